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
pub use emitter::{Direction, Position, Pulse, Relaunch, Snapped, Source};
pub use field::{Coefficient, Field, Input, Table, Volume};
pub use kernel::{Amplitude, Finite, Kernel, Mie, Particles, Phase, Singular, Turbulence};
pub use material::{Material, MaterialId, Surface};
pub use property::{Parameter, Property};
pub use region::{Face, Fill, Region, Shape};
pub use settings::{MAX_COLLOCATION_NODES, Method, Run, Scheme, Step, Units};
pub use tally::{
    Absorptions, COUNTS_SUFFIX, DEFAULT_FLOOR, DERIVATIVES_SUFFIX, Detector, Estimator, Heading,
    LOOK_COORDINATES, Radiance, Receiver, Tally,
};
pub use vector::{Vector, cross, dot, length};
pub use windows::Windows;

use super::document::Document;

/// The low and high side along x and along y, where the scene repeats.
pub type Periods = [Option<[f64; 2]>; 2];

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
    /// The sides along x and along y. Under a sheet, a uniform scene has some that hold its tallies.
    pub periods: Periods,
    /// The first, about which the scene is framed.
    pub source: Source,
    pub other_sources: Vec<Source>,
    /// The energy of all sources together.
    pub energy: f64,
    /// The tallies, in the order written.
    pub tallies: Vec<Tally>,
    /// The sources and detectors that `snap` has moved.
    pub snapped: Vec<Snapped>,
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

    pub fn has_local_estimates(&self) -> bool {
        self.tallies.iter().any(|tally| tally.estimator.is_local())
    }

    pub fn is_periodic(&self) -> bool {
        self.periods.iter().any(Option::is_some)
    }

    /// Whether a region, with all that fills it, is the same all along an axis.
    pub fn is_uniform_along(&self, region: &Region, axis: usize) -> bool {
        let Fill::Uniform(material) = region.fill else { return false };
        let mut coefficients = material.iter().flat_map(|&it| self.materials[it].coefficients());
        region.shape.is_endless_along(axis) && !coefficients.any(|it| it.varies_along(axis))
    }

    /// Every volume that was read.
    pub fn inputs(&self) -> Vec<Input<'_>> {
        let coefficients = self.materials.iter().flat_map(Material::coefficients);
        let fields = coefficients.filter_map(Coefficient::field).map(|it| &it.volume);
        let sources = self.sources().filter_map(|source| match &source.position {
            Position::Field { volume, .. } => Some(volume),
            _ => None,
        });
        // A field has blocks, and a source an alias table, each with its working space.
        let mut inputs: Vec<Input> =
            fields.map(|it| it.as_input(4)).chain(sources.map(|it| it.as_input(64))).collect();
        for region in &self.regions {
            if let Fill::Voxels { labels, .. } = &region.fill {
                inputs.push(labels.as_input(2));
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
