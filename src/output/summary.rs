//! The summary that `run` ends with and that `show` prints.

use super::numbers::{duration, grouped, percent, printable, short, table, with_error};
use super::record::Ending;
use super::report::{Report, RunFacts};
use crate::tally::bias::{Audit, Bias, Verdict};
use crate::tally::precision::Digest;
use crate::tally::{Counter, Estimate};

pub fn summarise(report: &Report) -> String {
    let mut text = format!("{}\n", printable(&report.origin.title));
    let Some(run) = &report.run else {
        let row = |estimate: &Estimate| {
            let total = estimate.total.map_or("-".into(), |(total, _)| short(total, 7));
            [estimate.name.clone(), bins(estimate), total, short(estimate.digest().peak.0, 7)]
        };
        let rows: Vec<_> = report.estimates.iter().map(row).collect();
        return format!(
            "{text}spectral solution\n\n{}",
            table(["tally", "bins", "total", "peak"], &rows)
        );
    };
    text += &describe_run(run);
    if !report.estimates.is_empty() {
        let row = |estimate: &Estimate| {
            let total = estimate.total.map_or("-".into(), |(total, rmse)| with_error(total, rmse));
            let (peak, rmse) = estimate.digest().peak;
            let peak =
                if estimate.dimensions.is_empty() { "-".into() } else { with_error(peak, rmse) };
            let error = estimate.digest().worst_error.map_or("-".into(), percent);
            [
                estimate.name.clone(),
                bins(estimate),
                total,
                peak,
                error,
                bias(run.audit.as_ref(), &estimate.name),
                need(estimate, estimate.digest(), run.particles()),
            ]
        };
        let rows: Vec<_> = report.estimates.iter().map(row).collect();
        text += &format!(
            "\n{}",
            table(["tally", "bins", "total", "peak", "error*", "bias", "particles needed*"], &rows)
        );
        text += "* in the worst bin above 1% of the peak; ± is one standard error\n";
    }
    text
}

/// A tally's measured bias, as a share of its peak.
pub fn bias(audit: Option<&Audit>, tally: &str) -> String {
    let Some(audit) = audit else { return "-".into() };
    let stands_out =
        |bias: &&Bias| bias.is_resolved(audit.tolerance) || bias.size > 3.0 * bias.rmse;
    let Some(bias) = audit.biases.get(tally).filter(stands_out) else {
        return "not resolved".into();
    };
    let blocks = if bias.bins > 1.0 { format!(" over {} bins", bias.bins) } else { String::new() };
    format!("{:.2}% ± {:.2}%{blocks}", 100.0 * bias.size, 100.0 * bias.rmse)
}

pub fn bins(estimate: &Estimate) -> String {
    let axes = estimate
        .dimensions
        .iter()
        .map(|dimension| format!("{} {}", dimension.points.len(), dimension.name));
    if estimate.dimensions.is_empty() { "-".into() } else { axes.collect::<Vec<_>>().join(" × ") }
}

/// How the tally stands against its target, after so many particles.
pub fn need(estimate: &Estimate, digest: &Digest, particles: u64) -> String {
    let wanted = estimate.wanted_precision();
    let (Some(error), Some(needed)) =
        (digest.worst_error, digest.particles_needed(particles, wanted))
    else {
        return if digest.peak.0 > 0.0 { "-".into() } else { "nothing scored".into() };
    };
    let verdict = match estimate.precision {
        None => "",
        Some(_) if error <= wanted => ", reached",
        Some(_) => ", not reached",
    };
    format!("{} for {}{verdict}", short(needed.max(1.0), 2), percent(wanted))
}

fn describe_run(run: &RunFacts) -> String {
    let (particles, work) = (run.particles(), &run.work);
    let count = |counter: Counter| run.counters[counter as usize];
    let of_requested = format!(" of {}", grouped(run.requested));
    let (of, why) = match run.ending {
        Ending::Particles => ("", "all that were asked for"),
        Ending::Precision => ("", "enough to reach every precision target"),
        Ending::NothingScored => {
            ("", "stopped since a tally with a precision target scores nothing")
        }
        Ending::Checkpoint => (&*of_requested, "a checkpoint; --resume goes on"),
        Ending::Signal => (&*of_requested, "stopped by a signal; --resume goes on"),
        Ending::TimeLimit => (&*of_requested, "stopped by --max-time; --resume goes on"),
    };
    let plural =
        |count: u64, noun: &str| format!("{count} {noun}{}", if count == 1 { "" } else { "s" });
    let mut text = format!("particles  {}{of}: {why}\n", grouped(particles));
    text += &format!(
        "balance    {} escaped, {} absorbed, {} still in flight, {} lost\n",
        grouped(count(Counter::Escaped)),
        grouped(count(Counter::Absorbed)),
        grouped(count(Counter::Remaining)),
        grouped(count(Counter::Lost)),
    );
    text += &format!(
        "speed      {} particles/s for {}, {} events each; {}, {} of {}\n",
        short(particles as f64 / work.seconds.transport, 3),
        duration(work.seconds.transport),
        short(count(Counter::Events) as f64 / particles as f64, 3),
        printable(&work.backend),
        plural(work.ranks, "rank"),
        plural(work.threads, "thread"),
    );
    for material in &run.materials {
        if let Some(settings) = material.settings {
            let (epsilon, step) = (short(settings.epsilon, 3), short(settings.step, 3));
            text += &format!(
                "material   {}: epsilon {epsilon}, step {step}\n",
                printable(&material.name)
            );
        }
    }
    let is_approximate = run.materials.iter().any(|material| material.settings.is_some());
    let verdict = run.audit.as_ref().map(|audit| {
        let tolerance = format!("the tolerance of {}", percent(audit.tolerance));
        match audit.verdict {
            Verdict::Met => format!("none seen past {tolerance}, against finer settings"),
            Verdict::Unresolved => format!("none seen past {tolerance}, but noise could hide some"),
            Verdict::Exceeded => format!("TOO LARGE: {tolerance} is not reached"),
        }
    });
    let unmeasured =
        is_approximate.then(|| "not measured; `aureole converge` does that".to_owned());
    if let Some(verdict) = verdict.or(unmeasured) {
        text += &format!("bias       {verdict}\n");
    }
    text
}

/// What a reader of the numbers must know.
pub fn warnings(run: &RunFacts) -> Vec<String> {
    let (trapped, lost) =
        (run.counters[Counter::Trapped as usize], run.counters[Counter::Lost as usize]);
    let capped = lost.saturating_sub(trapped);
    let events = run.counters[Counter::Events as usize] / run.particles();
    let missing = |count: u64, why: &str, key: &str| {
        let share = percent(count as f64 / run.particles() as f64);
        let what = format!("{} trajectories ({share}) were lost, {why} run.{key}", grouped(count));
        (count > 0).then(|| format!("{what}; the tallies lack the rest of their paths"))
    };
    let rounding = "trajectories have over a million events each; single precision may bias times by 0.1% or more";
    let warnings = [
        missing(capped, "having reached", "max_events"),
        missing(trapped, "trapped by total reflection beyond", "max_reflections"),
        (events > 1_000_000).then(|| rounding.to_owned()),
    ];
    warnings.into_iter().flatten().collect()
}
