//! The summary that `run` ends with and that `show` prints.

use super::attributes::ENERGY_NAMES;
use super::numbers::{duration, grouped, percent, printable, short, table, with_error};
use super::record::{Ending, Weighting};
use super::report::{Report, RunFacts};
use crate::config::limits;
use crate::tally::bias::{Audit, Bias, Verdict};
use crate::tally::precision::Digest;
use crate::tally::{Counter, Estimate};

/// A relative error above this, in a tally with no `precision`, earns a hint.
const NOISY: f64 = 0.1;

pub fn summarise(report: &Report) -> String {
    let mut text = format!("{}\n", printable(&report.origin.title));
    if let Some(fit) = &report.fit {
        return text + &fit.summary();
    }
    let Some(run) = &report.run else {
        let row = |estimate: &Estimate| {
            let total = estimate.total.map_or("-".into(), |(total, _)| short(total, 7));
            [estimate.name.clone(), bins(estimate), total, short(estimate.digest().peak.0, 7)]
        };
        let rows: Vec<_> = report.tallies().map(row).collect();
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
            let mut error = estimate.digest().worst_error.map_or("-".into(), percent);
            if let unreliable @ 1.. = estimate.digest().unreliable {
                error += &format!(", {unreliable} unreliable");
            }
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
        let rows: Vec<_> = report.tallies().map(row).collect();
        text += &format!(
            "\n{}",
            table(["tally", "bins", "total", "peak", "error*", "bias", "particles needed*"], &rows)
        );
        text += "* in the worst bin above 1% of the peak, or above its floor; ± is one standard error\n";
        text += &slopes(report);
        let is_dim = |estimate: &Estimate| {
            let (digest, wanted) = (estimate.digest(), estimate.precision.unwrap_or(NOISY));
            !digest.reaches(wanted)
                || (estimate.floor.is_some() && estimate.moduli().any(|it| it.0 == 0.0))
        };
        if !run.weighting.is_auto && run.ending.is_complete() && report.tallies().any(is_dim) {
            text += "Some wanted bins are empty or noisy; for faint light, try --set method.variance_reduction=auto\n";
        }
    }
    text
}

fn slopes(report: &Report) -> String {
    let mut rows = Vec::new();
    for tally in report.tallies() {
        for slope in report.slopes_of(tally) {
            let path = slope.mean_path.map_or("-".into(), |path| short(path, 4));
            rows.push([
                tally.name.clone(),
                slope.key.into(),
                with_error(slope.total, slope.total_rmse),
                path,
            ]);
        }
    }
    if rows.is_empty() {
        String::new()
    } else {
        format!("\n{}", table(["tally", "parameter", "slope of its total", "mean path"], &rows))
    }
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
    let Some(needed) = digest.particles_needed(particles, wanted) else {
        return if digest.peak.0 > 0.0 { "-".into() } else { "nothing scored".into() };
    };
    let verdict = match estimate.precision {
        None => "",
        Some(_) if digest.reaches(wanted) => ", reached",
        Some(_) => ", not reached",
    };
    format!("{} for {}{verdict}", short(needed.max(1.0), 2), percent(wanted))
}

pub fn weighting(weighting: &Weighting) -> String {
    match &weighting.windows {
        None => "whole trajectories, since weights would gain too little".into(),
        Some(windows) if windows.splits() => {
            let axes: Vec<&str> = windows.mesh.iter().map(|bins| bins.coordinate.name()).collect();
            let least = short(windows.least_weight(), 2);
            format!(
                "splitting and roulette over ({}), with weights down to {least}",
                axes.join(", ")
            )
        }
        Some(_) => "weights that absorption lowers".into(),
    }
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
    let counts = [Counter::Escaped, Counter::Absorbed, Counter::Remaining, Counter::Lost];
    let shares = ENERGY_NAMES.map(|(counter, _)| run.share(counter));
    let ([escaped, absorbed, remaining, lost], whole) = match run.weighting.windows {
        None => (counts.map(|counter| grouped(count(counter))), String::new()),
        Some(_) => (
            shares.map(|share| short(share, 4)),
            format!(": {:.4} of the energy", shares.iter().sum::<f64>()),
        ),
    };
    text += &format!(
        "balance    {escaped} escaped, {absorbed} absorbed, {remaining} still in flight, {lost} lost{whole}\n"
    );
    if run.weighting.is_auto {
        text += &format!("variance   {}\n", weighting(&run.weighting));
    }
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
            let is_whole =
                settings.epsilon <= limits::MIN_EPSILON && settings.step >= limits::MAGNITUDE;
            let words = if is_whole {
                "exact, since condensing would not pay".into()
            } else if settings != settings.on_beam() {
                let [wider, longer] =
                    [settings.stray_epsilon, settings.stray_step].map(|it| short(it, 3));
                format!("epsilon {epsilon}, step {step}; {wider} and {longer} far from the beam")
            } else {
                format!("epsilon {epsilon}, step {step}")
            };
            text += &format!("material   {}: {words}\n", printable(&material.name));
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
    let lost_energy = run.share(Counter::LostEnergy);
    let branches = format!(
        "{} of the energy was lost to run.max_events or run.max_reflections",
        percent(lost_energy)
    );
    let warnings = [
        (lost == 0 && lost_energy > 0.0).then_some(branches),
        missing(capped, "having reached", "max_events"),
        missing(trapped, "trapped by total reflection beyond", "max_reflections"),
        (events > 1_000_000).then(|| rounding.to_owned()),
    ];
    warnings.into_iter().flatten().collect()
}
