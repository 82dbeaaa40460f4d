//! What `--json` prints for a result. A number that is not known is `null`.

use std::collections::BTreeMap;

use serde::Serialize;

use super::attributes::ENERGY_NAMES;
use super::report::{Report, RunFacts, Sweep, TotalDerivative};
use crate::problem::Settings;
use crate::tally::bias::{Audit, Bias};
use crate::tally::precision::Digest;
use crate::tally::{Counter, Dimension, Estimate};

#[derive(Serialize)]
pub struct Summary<'a> {
    title: &'a str,
    #[serde(flatten)]
    run: Option<Run<'a>>,
    tallies: BTreeMap<&'a str, Tally<'a>>,
}

#[derive(Serialize)]
pub struct SweepSummary<'a> {
    title: &'a str,
    /// The keys, in the order of their dimensions.
    sweep: Vec<&'static str>,
    runs: Vec<SweptRun<'a>>,
}

#[derive(Serialize)]
struct SweptRun<'a> {
    /// The value of each key.
    set: BTreeMap<&'static str, serde_json::Value>,
    particles: u64,
    tallies: BTreeMap<&'a str, Tally<'a>>,
}

#[derive(Serialize)]
struct Run<'a> {
    particles: u64,
    particles_requested: u64,
    complete: bool,
    stopped_by: &'static str,
    balance: BTreeMap<&'static str, u64>,
    variance_reduction: &'static str,
    /// With weights, the energy of each fate as a share of the source's.
    energy: Option<BTreeMap<&'static str, f64>>,
    events: u64,
    seeds: Vec<u64>,
    #[serde(flatten)]
    work: &'a super::record::Work,
    materials: BTreeMap<&'a str, Option<Settings>>,
    tolerance: Option<f64>,
    bias_verdict: Option<&'static str>,
}

#[derive(Serialize)]
pub struct Tally<'a> {
    description: &'a str,
    unit: &'a str,
    dimensions: Vec<&'static str>,
    shape: Vec<usize>,
    total: Option<f64>,
    total_rmse: Option<f64>,
    peak: f64,
    peak_rmse: f64,
    /// The relative error of the worst bin that matters.
    relative_error: Option<f64>,
    unreliable_bins: usize,
    precision: Option<f64>,
    particles_needed: Option<f64>,
    #[serde(flatten)]
    bias: Option<Bias>,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    derivatives: BTreeMap<&'a str, TotalDerivative<'a>>,
}

impl<'a> Summary<'a> {
    pub fn of(report: &'a Report) -> Self {
        let (particles, audit) = match &report.run {
            Some(run) => (run.particles(), run.audit.as_ref()),
            None => (0, None),
        };
        Self {
            title: &report.origin.title,
            run: report.run.as_ref().map(Run::of),
            tallies: tallies(report, particles, audit),
        }
    }
}

impl<'a> SweepSummary<'a> {
    pub fn of(report: &'a Report, Sweep { axes, runs }: &'a Sweep) -> Self {
        let setting = |(axis, &index): (&Dimension, &usize)| {
            let label = axis.labels.get(index).map(|label| label.as_str().into());
            (axis.name, label.unwrap_or(axis.points[index].into()))
        };
        let runs = runs.iter().map(|run| SweptRun {
            set: axes.iter().zip(&run.index).map(setting).collect(),
            particles: run.particles,
            tallies: tallies(&run.report, run.particles, None),
        });
        let sweep = axes.iter().map(|axis| axis.name).collect();
        Self { title: &report.origin.title, sweep, runs: runs.collect() }
    }
}

fn tallies<'a>(
    report: &'a Report,
    particles: u64,
    audit: Option<&Audit>,
) -> BTreeMap<&'a str, Tally<'a>> {
    let tally = |it: &'a Estimate| {
        let derivatives = report
            .derivatives_of(it)
            .into_iter()
            .map(|derivative| (derivative.key, derivative))
            .collect();
        (it.name.as_str(), Tally { derivatives, ..Tally::of(it, it.digest(), particles, audit) })
    };
    report.tallies().map(tally).collect()
}

impl<'a> Run<'a> {
    fn of(run: &'a RunFacts) -> Self {
        let fates = [
            ("escaped", Counter::Escaped),
            ("absorbed", Counter::Absorbed),
            ("remaining", Counter::Remaining),
            ("lost", Counter::Lost),
        ];
        Self {
            particles: run.particles(),
            particles_requested: run.requested,
            complete: run.ending.is_complete(),
            stopped_by: run.ending.name(),
            balance: fates.map(|(name, counter)| (name, run.counters[counter as usize])).into(),
            variance_reduction: run.weighting.name(),
            energy: run.weighting.windows.as_ref().map(|_| {
                fates
                    .iter()
                    .zip(ENERGY_NAMES)
                    .map(|((name, _), (counter, _))| (*name, run.share(counter)))
                    .collect()
            }),
            events: run.counters[Counter::Events as usize],
            seeds: run.streams.iter().map(|streams| streams.seed).collect(),
            work: &run.work,
            materials: run.materials.iter().map(|it| (it.name.as_str(), it.settings)).collect(),
            tolerance: run.audit.as_ref().map(|audit| audit.tolerance),
            bias_verdict: run.audit.as_ref().map(|audit| audit.verdict.name()),
        }
    }
}

impl<'a> Tally<'a> {
    pub fn of(
        estimate: &'a Estimate,
        digest: &Digest,
        particles: u64,
        audit: Option<&Audit>,
    ) -> Self {
        let ((total, total_rmse), (peak, peak_rmse)) = (estimate.total.unzip(), digest.peak);
        Self {
            description: &estimate.description,
            unit: &estimate.unit,
            dimensions: estimate.dimensions.iter().map(|dimension| dimension.name).collect(),
            shape: estimate.shape(),
            total,
            total_rmse,
            peak,
            peak_rmse,
            relative_error: digest.worst_error,
            unreliable_bins: digest.unreliable,
            precision: estimate.precision,
            particles_needed: digest.particles_needed(particles, estimate.wanted_precision()),
            bias: audit.and_then(|audit| audit.biases.get(&estimate.name)).copied(),
            derivatives: BTreeMap::new(),
        }
    }
}
