//! The media that a ray from the source passes through.

use super::small_angle::{SmallAngle, Spectra};
use crate::config::{Config, Parameter, Vector, material_at, value_at};

/// Pieces that a stretch of one region is cut into.
const PIECES: usize = 24;

/// A short part of the ray that lies in a split material.
#[derive(Clone, Debug)]
pub struct Piece {
    pub material: usize,
    pub kernel: SmallAngle,
    /// From the source, to the piece's middle.
    pub distance: f64,
    pub length: f64,
}

#[derive(Clone, Copy)]
pub struct Beam {
    pub start: Vector,
    pub direction: Vector,
}

impl Beam {
    pub fn at(&self, distance: f64) -> Vector {
        [0, 1, 2].map(|axis| self.start[axis] + distance * self.direction[axis])
    }

    /// The distances at which the ray is between two planes across each axis.
    pub fn within(&self, low: Vector, high: Vector) -> (f64, f64) {
        let (mut enters, mut leaves) = (0.0_f64, f64::INFINITY);
        for axis in 0..3 {
            let rate = if self.direction[axis] == 0.0 { 1e-300 } else { self.direction[axis] };
            let [a, b] = [low, high].map(|corner| (corner[axis] - self.start[axis]) / rate);
            (enters, leaves) = (enters.max(a.min(b)), leaves.min(a.max(b)));
        }
        (enters, leaves)
    }

    /// Up to a distance. It is cut at the box of every region and at the points of every profile,
    /// so no thin layer is stepped over.
    pub fn pieces(&self, config: &Config, distance: f64) -> Vec<Piece> {
        let mut cuts = vec![0.0, distance];
        for (low, high) in config.regions.iter().map(|region| region.shape.bounds()) {
            let (enters, leaves) = self.within(low, high);
            cuts.extend(
                [enters, leaves].into_iter().filter(|&cut| enters < leaves && cut < distance),
            );
        }
        for (axis, at) in profile_points(config) {
            let cut = (at - self.start[axis]) / self.direction[axis];
            cuts.extend((0.0 < cut && cut < distance).then_some(cut));
        }
        cuts.sort_by(f64::total_cmp);
        cuts.dedup();
        let count = (4 * PIECES / (cuts.len() - 1).max(1)).clamp(1, PIECES);
        let (mut pieces, mut spectra) = (Vec::new(), Spectra::default());
        for stretch in cuts.windows(2) {
            let length = (stretch[1] - stretch[0]) / count as f64;
            for distance in (0..count).map(|place| stretch[0] + (place as f64 + 0.5) * length) {
                let point = self.at(distance);
                let Some(material) = material_at(&config.regions, point) else { continue };
                if config.materials[material].is_split {
                    let here = |both: [&Parameter; 2]| both.map(|it| value_at(it, point));
                    let kernel = spectra.at(material, &config.materials[material].kernel, here);
                    pieces.push(Piece { material, kernel, distance, length });
                }
            }
        }
        pieces
    }
}

/// With their axes; of a long table, only some.
fn profile_points(config: &Config) -> Vec<(usize, f64)> {
    let mut points = Vec::new();
    for material in &config.materials {
        for parameter in material.kernel.parameters() {
            let Parameter::Profile { axis, table } = parameter else { continue };
            let spaced = table.at.iter().step_by(table.at.len().div_ceil(4 * PIECES));
            points.extend(spaced.map(|&at| (*axis, at)));
        }
    }
    points
}
