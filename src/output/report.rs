//! What a result file tells a reader: estimates, and not the sums behind them.

use std::path::Path;

use super::record::{Ending, MaterialSettings, Origin, Streams, Weighting, Work};
use crate::config::{stored_name, suggest};
use crate::error::{Error, Result};
use crate::tally::bias::Audit;
use crate::tally::{COUNTERS, Counter, ENERGY_ONE, Estimate};

pub struct Report {
    pub origin: Origin,
    pub estimates: Vec<Estimate>,
    /// `None` in a spectral solution, and in a fit.
    pub run: Option<RunFacts>,
    pub fit: Option<super::fit::Fit>,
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

/// The slope of a tally's total in one parameter.
#[derive(serde::Serialize)]
pub struct TotalSlope<'a> {
    #[serde(skip)]
    pub key: &'a str,
    pub total: f64,
    pub total_rmse: f64,
    /// In the material, of the light that the tally sees.
    pub mean_path: Option<f64>,
}

impl Report {
    /// Those that the config names.
    pub fn tallies(&self) -> impl Iterator<Item = &Estimate> {
        self.estimates.iter().filter(|estimate| estimate.owner == estimate.name)
    }

    pub fn slopes_of<'a>(&'a self, tally: &Estimate) -> Vec<TotalSlope<'a>> {
        let found = self.estimates.iter().find(|it| it.owner == tally.name && it.is_slopes());
        let (Some(slopes), Some((whole, _))) = (found, tally.total) else { return Vec::new() };
        let each = slopes.dimensions[0].labels.iter().zip(&slopes.totals).enumerate();
        let slope = |(place, (key, &(total, total_rmse))): (usize, (&'a String, _))| {
            let mean_path =
                (slopes.gives_path(place) && whole > 0.0).then_some((0.0 - total) / whole);
            TotalSlope { key, total, total_rmse, mean_path }
        };
        each.map(slope).collect()
    }

    pub fn find(&self, path: &Path, tally: &str) -> Result<&Estimate> {
        self.estimates.iter().find(|estimate| estimate.name == stored_name(tally)).ok_or_else(
            || {
                let names: Vec<&str> =
                    self.estimates.iter().map(|estimate| estimate.name.as_str()).collect();
                let mend = suggest(tally, &names, &format!("it has {}", names.join(", ")));
                Error::Input(format!("{}: there is no tally {tally:?}; {mend}", path.display()))
            },
        )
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
