//! What the user asked for, in f64 and the user's units. Every value here has been checked.

mod bins;
mod emitter;
mod field;
mod kernel;
mod material;
mod property;
mod region;
mod settings;
mod tally;
mod vector;
mod windows;

pub use bins::{Bins, Coordinate, narrowest_bin, nearest_bin};
pub(super) use emitter::Pattern;
pub use emitter::{Direction, Position, Pulse, Relaunch, Source};
pub use field::{Coefficient, Input, Table, Volume};
pub use kernel::{Amplitude, Kernel, Singular, Turbulence};
pub use material::{Material, MaterialId};
pub use property::{Parameter, Property};
pub use region::{Face, Fill, Region, Shape};
pub use settings::{MAX_COLLOCATION_NODES, Method, Run, Scheme, Step, Units};
pub use tally::{DEFAULT_FLOOR, DERIVATIVES_SUFFIX, Detector, Estimator, Heading, Tally};
pub use vector::{Vector, dot, length};
pub use windows::Windows;

use super::document::Document;

#[derive(Clone, Debug)]
pub struct Config {
    pub title: String,
    pub run: Run,
    pub method: Method,
    pub units: Option<Units>,
    /// The materials, sorted by name.
    pub materials: Vec<Material>,
    /// A later region wins where they overlap; the rest is vacuum.
    pub regions: Vec<Region>,
    /// The first, about which the scene is framed.
    pub source: Source,
    pub other_sources: Vec<Source>,
    /// The energy of all sources together.
    pub energy: f64,
    /// The tallies, in the order written.
    pub tallies: Vec<Tally>,
    pub document: Document,
}

impl Config {
    /// Length per unit of time, in vacuum.
    pub fn light_speed(&self) -> f64 {
        self.units.as_ref().map_or(1.0, |units| units.light_speed)
    }

    pub fn sources(&self) -> impl Iterator<Item = &Source> + Clone {
        [&self.source].into_iter().chain(&self.other_sources)
    }

    /// Every NetCDF variable that was read.
    pub fn inputs(&self) -> Vec<Input<'_>> {
        let mut inputs = Vec::new();
        for material in &self.materials {
            for coefficient in material.kernel.coefficients() {
                if let Coefficient::Field(field) = coefficient {
                    inputs.push(field.as_input());
                }
            }
        }
        for region in &self.regions {
            if let Fill::Voxels { labels, .. } = &region.fill {
                inputs.push(labels.as_input());
            }
        }
        inputs
    }

    /// The indices of the materials that some region holds.
    pub fn used_materials(&self) -> Vec<usize> {
        let held = self.regions.iter().flat_map(|region| region.fill.materials());
        let used: std::collections::BTreeSet<usize> = held.flatten().copied().collect();
        used.into_iter().collect()
    }

    /// The used materials that need an ε and an h.
    pub fn split_materials(&self) -> Vec<usize> {
        let mut split = self.used_materials();
        split.retain(|&index| self.materials[index].is_split);
        split
    }
}
