//! What a result file tells a reader: estimates, and not the sums behind them.

use std::collections::BTreeMap;
use std::path::Path;

use super::mean_path::{self, MeanPaths};
use super::record::{Ending, MaterialSettings, Origin, Streams, Weighting, Work};
use crate::config::{DERIVATIVES_SUFFIX, stored_name, suggest};
use crate::error::{Error, Result};
use crate::tally::bias::{Audit, Bias};
use crate::tally::{COUNTERS, Counter, Dimension, ENERGY_ONE, Estimate};

pub struct Report {
    pub origin: Origin,
    pub estimates: Vec<Estimate>,
    /// The mean paths, by the name of their tally.
    pub mean_paths: BTreeMap<String, MeanPaths>,
    /// The file's other variables, listed only if a name has been looked for among them.
    pub variables: Vec<String>,
    /// `None` in a spectral solution, a fit and a sweep.
    pub run: Option<RunFacts>,
    pub fit: Option<super::fit::Fit>,
    pub sweep: Option<Sweep>,
}

pub struct Sweep {
    /// One axis for each swept key.
    pub axes: Vec<Dimension>,
    /// The last key varies fastest.
    pub runs: Vec<SweptRun>,
}

pub struct SweptRun {
    /// The run's index along each axis.
    pub index: Vec<usize>,
    pub particles: u64,
    /// The run's estimates have totals and digests, but no values.
    pub report: Report,
}

pub struct RunFacts {
    pub counters: [u64; COUNTERS],
    pub streams: Vec<Streams>,
    pub requested: u64,
    pub ending: Ending,
    pub materials: Vec<MaterialSettings>,
    pub audit: Option<Audit>,
    pub weighting: Weighting,
    pub work: Work,
}

/// The derivative of a tally's total in one parameter.
#[derive(serde::Serialize)]
pub struct TotalDerivative<'a> {
    #[serde(skip)]
    pub key: &'a str,
    pub total: f64,
    pub total_rmse: f64,
    /// The mean path in the material of the light that the tally scores.
    pub mean_path: Option<f64>,
    pub mean_path_rmse: Option<f64>,
    pub mean_path_rmse_is_bound: Option<bool>,
    /// The bias over all the tally's derivatives.
    #[serde(flatten)]
    pub bias: Option<Bias>,
}

impl Report {
    pub fn new(origin: Origin, estimates: Vec<Estimate>) -> Self {
        let (mean_paths, variables) = Default::default();
        Self { origin, estimates, mean_paths, variables, run: None, fit: None, sweep: None }
    }

    /// Whether it is the Monte Carlo result of one run or of several.
    pub fn is_simulation(&self) -> bool {
        self.run.is_some() || self.sweep.is_some()
    }

    /// The estimates of the tallies that the config names.
    pub fn tallies(&self) -> impl Iterator<Item = &Estimate> {
        self.estimates.iter().filter(|estimate| estimate.owner == estimate.name)
    }

    pub fn named(&self, name: &str) -> Option<&Estimate> {
        self.estimates.iter().find(|estimate| estimate.name == name)
    }

    fn derivatives(&self, tally: &Estimate) -> Option<&Estimate> {
        self.named(&format!("{}{DERIVATIVES_SUFFIX}", tally.name))
            .filter(|it| it.owner == tally.name)
    }

    /// Each tally that has derivatives, paired with them.
    pub fn with_derivatives(&self) -> impl Iterator<Item = [&Estimate; 2]> {
        self.tallies().filter_map(|tally| Some([tally, self.derivatives(tally)?]))
    }

    pub fn derivatives_of<'a>(&'a self, tally: &Estimate) -> Vec<TotalDerivative<'a>> {
        let Some(derivatives) = self.derivatives(tally) else { return Vec::new() };
        let paths = self.mean_paths.get(&tally.name);
        let audit = self.run.as_ref().and_then(|run| run.audit.as_ref());
        let bias = audit.and_then(|audit| audit.biases.get(&derivatives.name)).copied();
        let each = derivatives.parameters().iter().zip(&derivatives.totals).enumerate();
        let derivative = |(place, (key, &(total, total_rmse))): (usize, (&'a String, _))| {
            let path = paths.and_then(|it| it.totals.get(place)).filter(|it| it.0.is_finite());
            TotalDerivative {
                key,
                total,
                total_rmse,
                mean_path: path.map(|it| it.0),
                mean_path_rmse: path.map(|it| it.1),
                mean_path_rmse_is_bound: path.and(paths).map(|it| it.is_bound),
                bias,
            }
        };
        each.map(derivative).collect()
    }

    pub fn find(&self, path: &Path, name: &str) -> Result<&Estimate> {
        self.named(&stored_name(name)).ok_or_else(|| {
            let gives_path = |it: &Estimate| (0..it.parameters().len()).any(|place| it.gives_path(place));
            let paths = self.with_derivatives().filter(|[_, derivatives]| gives_path(derivatives));
            let paths: Vec<String> =
                paths.map(|[own, _]| format!("{}{}", own.name, mean_path::SUFFIX)).collect();
            let main = self.estimates.iter().map(|estimate| &estimate.name).chain(&paths);
            let mut names: Vec<&str> = main.map(String::as_str).collect();
            let listed = match names.is_empty() {
                true => "it has none; add one to the config".to_owned(),
                false => format!("it has {}", names.join(", ")),
            };
            names.extend(self.variables.iter().map(String::as_str));
            let is_path = |tally: &Estimate| name == format!("{}{}", tally.name, mean_path::SUFFIX);
            let mend = match self.tallies().any(is_path) {
                true => "a mean path needs `derivatives` in an absorption, on a tally that is neither `absorbed` nor a transform".into(),
                false => suggest(name, &names, &listed),
            };
            Error::Input(format!("{}: there is no tally {}; {mend}", path.display(), crate::config::quoted(name)))
        })
    }
}

impl RunFacts {
    /// The share of the source's energy that a counter of energy holds.
    pub fn share(&self, counter: Counter) -> f64 {
        self.counters[counter as usize] as f64 / f64::from(ENERGY_ONE) / self.particles() as f64
    }

    pub fn particles(&self) -> u64 {
        self.streams.iter().map(|streams| streams.count).sum()
    }
}
