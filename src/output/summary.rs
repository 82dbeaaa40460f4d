//! The summary that `run` ends with and that `show` prints.

use super::attributes::ENERGY_NAMES;
use super::numbers::{
    columns, counted, duration, first_few, grouped, percent, printable, short, table, with_error,
};
use super::record::{Ending, Weighting};
use super::report::{Report, RunFacts, Sweep, SweptRun};
use crate::config::{DERIVATIVES_SUFFIX, limits};
use crate::problem::Settings;
use crate::tally::bias::{Audit, Bias, Verdict};
use crate::tally::precision::Digest;
use crate::tally::{Counter, Estimate};

/// A relative error above this, in a tally with no `precision`, earns a hint.
const NOISY: f64 = 0.1;

const FOOTNOTE: &str =
    "* in the worst bin above 1% of the peak, or above its floor; ± is one standard error\n";
const DERIVATIVE_HEADINGS: [&str; 4] = ["tally", "parameter", "slope of its total", "mean path"];

pub fn summarise(report: &Report) -> String {
    let mut text = format!("{}\n", printable(&report.origin.title));
    if let Some(fit) = &report.fit {
        return text + &fit.summary();
    }
    if let Some(sweep) = &report.sweep {
        return text + &describe_sweep(sweep);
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
            let [total, peak, error] = figures(estimate);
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
        text += FOOTNOTE;
        let derivatives = derivatives(report);
        if !derivatives.is_empty() {
            let [tally, parameter, derivative, path] = DERIVATIVE_HEADINGS;
            let with_bias = |[tally, parameter, derivative, path]: [String; 4]| {
                let bias = bias(run.audit.as_ref(), &format!("{tally}{DERIVATIVES_SUFFIX}"));
                [tally, parameter, derivative, path, bias]
            };
            let rows: Vec<_> = derivatives.into_iter().map(with_bias).collect();
            text += &format!("\n{}", table([tally, parameter, derivative, path, "bias"], &rows));
        }
        let is_dim = |estimate: &Estimate| {
            let (digest, wanted) = (estimate.digest(), estimate.precision.unwrap_or(NOISY));
            !digest.reaches(wanted)
                || (estimate.floor.is_some() && estimate.moduli().any(|it| it.0 == 0.0))
        };
        let may_help = !run.weighting.is_auto && report.origin.misses.is_empty();
        if may_help && run.ending.is_complete() && report.tallies().any(is_dim) {
            text += "Some wanted bins are empty or noisy; for faint light, try --set method.variance_reduction=auto\n";
        }
    }
    text
}

/// A tally's total, its peak and its worst error.
fn figures(estimate: &Estimate) -> [String; 3] {
    let total = estimate.total.map_or("-".into(), |(total, rmse)| with_error(total, rmse));
    let (peak, rmse) = estimate.digest().peak;
    let peak = if estimate.dimensions.is_empty() { "-".into() } else { with_error(peak, rmse) };
    let mut error = estimate.digest().worst_error.map_or("-".into(), percent);
    if let unreliable @ 1.. = estimate.digest().unreliable {
        error += &format!(", {unreliable} unreliable");
    }
    [total, peak, error]
}

fn derivatives(report: &Report) -> Vec<[String; 4]> {
    let mut rows = Vec::new();
    for tally in report.tallies() {
        for derivative in report.derivatives_of(tally) {
            let bound =
                if derivative.mean_path_rmse_is_bound == Some(true) { " at most" } else { "" };
            let path = derivative.mean_path.zip(derivative.mean_path_rmse);
            rows.push([
                tally.name.clone(),
                derivative.key.into(),
                with_error(derivative.total, derivative.total_rmse),
                path.map_or("-".into(), |(path, rmse)| with_error(path, rmse) + bound),
            ]);
        }
    }
    rows
}

/// The tables of a run, with a column for each key and each row once for each run.
fn describe_sweep(Sweep { axes, runs }: &Sweep) -> String {
    let each = axes.iter().map(|it| {
        format!("{} of {}", counted(it.points.len() as u64, "value", "values"), printable(it.name))
    });
    let over = if axes.is_empty() { "" } else { ": " };
    let count = counted(runs.len() as u64, "run", "runs");
    let mut text = format!("sweep      {count}{over}{}\n", each.collect::<Vec<_>>().join(" × "));
    let particles = || runs.iter().map(|run| run.particles);
    let [least, most] = [particles().min(), particles().max()].map(|it| grouped(it.unwrap_or(0)));
    let range = if least == most { least } else { format!("{least} to {most}") };
    text += &format!("particles  {range} in each run\n");

    // The first two columns say what a row is of, and the keys follow them.
    let spread = |header: &[&str], rows_of: &dyn Fn(&Report) -> Vec<Vec<String>>| {
        let mut rows = Vec::new();
        for SweptRun { index, report, .. } in runs {
            for (place, mut row) in rows_of(report).into_iter().enumerate() {
                row.splice(2..2, axes.iter().zip(index).map(|(axis, &it)| axis.text(it)));
                rows.push((place, row));
            }
        }
        rows.sort_by_key(|(place, _)| *place);
        let rows: Vec<_> = rows.into_iter().map(|(_, row)| row).collect();
        let mut header = header.to_vec();
        header.splice(2..2, axes.iter().map(|axis| axis.name));
        (!rows.is_empty()).then(|| format!("\n{}", columns(&header, &rows)))
    };
    let row = |it: &Estimate| [it.name.clone(), bins(it)].into_iter().chain(figures(it)).collect();
    let header = ["tally", "bins", "total", "peak", "error*"];
    text.extend(spread(&header, &|run| run.tallies().map(row).collect()).map(|it| it + FOOTNOTE));
    text.extend(spread(&DERIVATIVE_HEADINGS, &|run| {
        derivatives(run).into_iter().map(Vec::from).collect()
    }));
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

/// Whether these are the settings of a kernel that was left exact.
fn is_whole(settings: Settings) -> bool {
    settings.epsilon <= limits::MIN_EPSILON && settings.step >= limits::MAGNITUDE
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
        counted(work.ranks, "rank", "ranks"),
        counted(work.threads, "thread", "threads"),
    );
    for material in &run.materials {
        if let Some(settings) = material.settings {
            let (epsilon, step) = (short(settings.epsilon, 3), short(settings.step, 3));
            let words = if is_whole(settings) {
                "exact, since condensing would not pay".into()
            } else if settings != settings.on_beam() {
                let [wider, longer] =
                    [settings.diffuse_epsilon, settings.diffuse_step].map(|it| short(it, 3));
                format!("epsilon {epsilon}, step {step}; {wider} and {longer} far from the beam")
            } else {
                format!("epsilon {epsilon}, step {step}")
            };
            text += &format!("material   {}: {words}\n", printable(&material.name));
        }
    }
    let is_approximate = run.materials.iter().filter_map(|it| it.settings).any(|it| !is_whole(it));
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
    if let Some(verdict) = verdict.filter(|_| is_approximate).or(unmeasured) {
        text += &format!("bias       {verdict}\n");
    }
    text
}

/// The warnings that go with a result.
pub fn warnings(report: &Report) -> Vec<String> {
    let findings = report.fit.iter().flat_map(|fit| fit.findings.iter().cloned());
    report.run.iter().flat_map(run_warnings).chain(empty_tallies(report)).chain(findings).collect()
}

fn empty_tallies(report: &Report) -> Option<String> {
    let is_empty = |tally: &Estimate| tally.digest().peak.0 == 0.0;
    let named = |tally: &Estimate| {
        let Some(Sweep { runs, .. }) = &report.sweep else {
            return is_empty(tally).then(|| tally.name.clone());
        };
        let empty = runs.iter().filter(|run| run.report.named(&tally.name).is_some_and(is_empty));
        let (empty, all) = (empty.count(), counted(runs.len() as u64, "run", "runs"));
        (empty > 0).then(|| format!("{} (in {empty} of {all})", tally.name))
    };
    let names: Vec<String> = report.tallies().filter_map(named).collect();
    // The zeros of a spectral solution are exact.
    if names.is_empty() || !(report.is_simulation() || report.fit.is_some()) {
        return None;
    }
    let (noun, zeros) = if names.len() == 1 { ("tally", "its") } else { ("tallies", "their") };
    Some(format!(
        "nothing scored in {noun} {}, so {zeros} values and errors of 0 are no measurement; check that light can get there, or run more particles",
        printable(&first_few(names))
    ))
}

fn run_warnings(run: &RunFacts) -> Vec<String> {
    let (trapped, lost) =
        (run.counters[Counter::Trapped as usize], run.counters[Counter::Lost as usize]);
    let capped = lost.saturating_sub(trapped);
    let events = run.counters[Counter::Events as usize] / run.particles();
    let missing = |count: u64, why: &str, key: &str| {
        let share = percent(count as f64 / run.particles() as f64);
        let (verb, paths) = if count == 1 { ("was", "its path") } else { ("were", "their paths") };
        let lost = counted(count, "trajectory", "trajectories");
        let what = format!("{lost} ({share}) {verb} lost, {why} run.{key}");
        (count > 0).then(|| format!("{what}; the tallies lack the rest of {paths}"))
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
        missing(
            trapped,
            "trapped by total reflection, opaque faces or periodic sides beyond",
            "max_reflections",
        ),
        (events > 1_000_000).then(|| rounding.to_owned()),
    ];
    warnings.into_iter().flatten().collect()
}
