//! What is to be fitted: a config, its data and its unknowns.

use sha2::{Digest, Sha256};

use super::data::DataSet;
use super::unknown::Unknown;
use crate::config::Config;

pub struct Task {
    /// The config, with the unknowns at their first guess.
    pub config: Config,
    pub sets: Vec<DataSet>,
    /// The parameters of materials, and then the scales.
    pub unknowns: Vec<Unknown>,
}

impl Task {
    /// A hash of everything that shapes the answer, by which a resumed fit is recognised.
    pub(super) fn identity(&self) -> String {
        let sets: Vec<_> = self.sets.iter().map(|set| (&set.outline.name, &set.points)).collect();
        let (problem, seed) = (&self.config.document.identity, self.config.run.seed);
        let digest = Sha256::digest(format!("{problem:?}{seed}{sets:?}{:?}", self.unknowns));
        digest.iter().map(|byte| format!("{byte:02x}")).collect()
    }

    pub(super) fn config_at(&self, values: &[f64]) -> Config {
        let mut config = self.config.clone();
        for (unknown, &value) in self.unknowns.iter().zip(values) {
            unknown.parameter().inspect(|parameter| parameter.turn(&mut config, value));
        }
        config
    }
}
