//! An input as a config, but for its sources' energies, which may depend on how much of their light
//! meets the tissue.

use toml::Table;

use super::launch::Tissue;
use super::sources::Source;
use crate::formats::translation::Translation;
use crate::formats::values::{merged, table};

pub struct Draft {
    /// The config's sections before the sources.
    pub scene: Table,
    pub sources: Vec<Source>,
    pub tallies: Table,
    /// Whether the sources need the config's `relaunch` to give MCX's light.
    pub relaunches: bool,
    /// The share of the trajectories that start in the tissue or enter it.
    pub share: f64,
    pub tissue: Tissue,
    pub labels_file: String,
    pub takes_clock: bool,
}

impl Draft {
    pub fn translation(&self) -> Translation {
        let (share, total) = (self.share, self.sources.iter().map(|it| it.weight).sum::<f64>());
        let source = |source: &Source| {
            table! {
                position = source.position,
                direction = source.direction,
                specular = self.tissue.is_specular && !self.tissue.holds(source),
                relaunch = self.relaunches.then(|| table! { step = self.tissue.unit }),
                energy = source.weight / total / share,
            }
        };
        let sources = Vec::from_iter(self.sources.iter().map(source));
        let remark = format!("Each energy is over the {share:.4} that meets the tissue.");
        Translation {
            config: merged(&self.scene, table! { sources = sources, tallies = self.tallies }),
            remarks: Vec::from_iter((share < 1.0).then_some(remark)),
            labels: Some((self.labels_file.clone(), self.tissue.labels.clone())),
            takes_clock: self.takes_clock,
        }
    }
}
