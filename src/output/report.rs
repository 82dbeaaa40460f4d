//! What a result file tells a reader: estimates, and not the sums behind them.

use std::path::Path;

use super::record::{Ending, MaterialSettings, Origin, Streams, Work};
use crate::config::{stored_name, suggest};
use crate::error::{Error, Result};
use crate::tally::bias::Audit;
use crate::tally::{COUNTERS, Estimate};

pub struct Report {
    pub origin: Origin,
    pub estimates: Vec<Estimate>,
    /// `None` in a spectral solution.
    pub run: Option<RunFacts>,
}

pub struct RunFacts {
    pub counters: [u64; COUNTERS],
    pub streams: Vec<Streams>,
    pub requested: u64,
    pub ending: Ending,
    pub materials: Vec<MaterialSettings>,
    pub audit: Option<Audit>,
    pub work: Work,
}

impl Report {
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
    pub fn particles(&self) -> u64 {
        self.streams.iter().map(|streams| streams.count).sum()
    }
}
