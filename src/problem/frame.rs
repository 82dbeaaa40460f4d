//! The coordinates of the transport loop. f32 resolves about 1e-7 of the distance from the origin,
//! so the origin is put at the point of the material's extent that is nearest the source.

use std::f64::consts::PI;

use super::approach::{Approach, range_of};
use super::fine_turns;
use crate::config::{
    Bins, Config, Coordinate, Estimator, Fill, Position, Region, Shape, Tally, Vector,
    narrowest_bin,
};
use crate::error::Result;
use crate::physics::transport_rate;

/// The least size, as a share of its distance from the origin, of a region and of a bin.
const LEAST_REGION: f64 = 1.0 / 65_536.0;
const LEAST_BIN: f64 = 1.0 / 262_144.0;
/// Rounding moves the edges of a bin this narrow by about 1% of its width.
pub const NARROW_BIN: f64 = 1.0 / 16_384.0;

pub struct Frame {
    pub origin: Vector,
    pub approach: Approach,
    /// The source's centre after its approach.
    pub launch: Vector,
    /// The corners of the box that holds every region, in this frame.
    pub low: [f32; 3],
    pub high: [f32; 3],
    /// Whether rays carry what rounding leaves of them.
    pub has_fine_turns: bool,
    /// The planes across each axis that the config names, which a grid's faces are welded to.
    planes: [Vec<f64>; 3],
}

/// Vacuum with nothing under it is no region at all.
pub fn filled_regions(config: &Config) -> &[Region] {
    let is_void = |region: &&Region| matches!(region.fill, Fill::Uniform(None));
    &config.regions[config.regions.iter().take_while(is_void).count()..]
}

/// The box that holds every region; inverted and infinite where there is none.
pub fn material_bounds(config: &Config) -> (Vector, Vector) {
    let (mut low, mut high) = ([f64::INFINITY; 3], [f64::NEG_INFINITY; 3]);
    for region in filled_regions(config) {
        let (least, most) = region.shape.bounds();
        low = [0, 1, 2].map(|axis| low[axis].min(least[axis]));
        high = [0, 1, 2].map(|axis| high[axis].max(most[axis]));
    }
    (low, high)
}

/// Whether these are bins of θ that are finest near 180°, and so are measured from there.
pub fn is_backward(Bins { coordinate, edges }: &Bins) -> bool {
    let finest_share = |pole: f64| {
        let distance = |pair: &[f64]| (pair[0] - pole).abs().max((pair[1] - pole).abs());
        edges.windows(2).map(|pair| (pair[1] - pair[0]) / distance(pair)).fold(1.0, f64::min)
    };
    *coordinate == Coordinate::Theta && finest_share(PI) > 2.0 * finest_share(0.0)
}

impl Frame {
    pub fn new(config: &Config) -> Self {
        let (approach, (low, high)) = (Approach::of(config), material_bounds(config));
        let (start, axis) = (config.source.position.center(), config.source.direction.axis());
        let center = [0, 1, 2].map(|i| start[i] + approach.distance * axis[i]);
        let nearest = |axis: usize| match low[axis] <= high[axis] {
            true => center[axis].clamp(low[axis], high[axis]),
            false => center[axis],
        };
        let (origin, planes) = ([0, 1, 2].map(nearest), center.map(|x| vec![x]));
        let mut frame = Self {
            origin,
            approach,
            launch: center,
            has_fine_turns: fine_turns::are_needed(config, origin),
            planes,
            low: [f32::INFINITY; 3],
            high: [f32::NEG_INFINITY; 3],
        };

        let mut corners = Vec::new();
        for source in config.sources() {
            if let Position::Box { low, high } = source.position {
                corners.extend([low, high]);
            }
        }
        for (planes, sides) in frame.planes.iter_mut().zip(config.periods) {
            planes.extend(sides.into_iter().flatten());
        }
        corners.extend(config.other_sources.iter().map(|source| source.position.center()));
        for region in config.regions.iter().filter(|region| matches!(region.fill, Fill::Uniform(_)))
        {
            corners.extend(<[Vector; 2]>::from(region.shape.bounds()));
        }
        for (axis, planes) in frame.planes.iter_mut().enumerate() {
            planes.extend(corners.iter().map(|corner| corner[axis]));
        }
        for tally in &config.tallies {
            if let Some((axis, position)) = tally.estimator.plane() {
                frame.planes[axis].push(position);
            }
            if let Estimator::Receiver(receiver) = &tally.estimator
                && receiver.is_along_z()
            {
                frame.planes[2].extend(receiver.centers.iter().map(|center| center[2]));
            }
        }
        for region in &config.regions {
            let Fill::Voxels { labels, .. } = &region.fill else { continue };
            for (axis, edges) in labels.edges.iter().enumerate() {
                let welded = frame.weld(axis, edges);
                frame.planes[axis].extend([welded[0], welded[edges.len() - 1]]);
            }
        }
        for region in filled_regions(config) {
            let (least, most) = frame.bounds(region);
            frame.low = [0, 1, 2].map(|axis| frame.low[axis].min(least[axis]));
            frame.high = [0, 1, 2].map(|axis| frame.high[axis].max(most[axis]));
        }
        frame
    }

    /// The corners of a region's box.
    pub fn bounds(&self, region: &Region) -> ([f32; 3], [f32; 3]) {
        let Fill::Voxels { labels, .. } = &region.fill else {
            let (least, most) = region.shape.bounds();
            return (self.point(least), self.point(most));
        };
        let faces = [0, 1, 2].map(|axis| self.faces(axis, &labels.edges[axis]));
        (
            faces.each_ref().map(|faces| faces[0] as f32),
            faces.map(|faces| faces[faces.len() - 1] as f32),
        )
    }

    /// Takes planes that differ by f64 rounding alone to one value.
    pub fn coordinate(&self, axis: usize, x: f64) -> f64 {
        let is_same =
            |plane: &&f64| (**plane - x).abs() <= 1e-14 * x.abs().max(self.origin[axis].abs());
        let candidates = [&self.origin[axis]].into_iter().chain(&self.planes[axis]);
        candidates.filter(|_| x.is_finite()).find(is_same).unwrap_or(&x) - self.origin[axis]
    }

    /// Whether the config puts a face, a tally's plane or the source at x, in this frame.
    pub fn is_named(&self, axis: usize, x: f64) -> bool {
        self.planes[axis].iter().any(|plane| (plane - self.origin[axis]) as f32 == x as f32)
    }

    pub fn point(&self, point: Vector) -> [f32; 3] {
        [0, 1, 2].map(|axis| self.coordinate(axis, point[axis]) as f32)
    }

    /// A grid's faces in this frame.
    pub fn faces(&self, axis: usize, edges: &[f64]) -> Vec<f64> {
        self.weld(axis, edges).iter().map(|&edge| self.coordinate(axis, edge)).collect()
    }

    /// Moves each face that misses a named plane by a file's rounding onto it. A gap of vacuum
    /// there, however thin, would reflect totally.
    fn weld(&self, axis: usize, edges: &[f64]) -> Vec<f64> {
        let rounding = 1e-6 * edges[0].abs().max(edges[edges.len() - 1].abs());
        let slack = rounding.min(1e-3 * narrowest_bin(edges));
        let weld = |edge: &f64| {
            *self.planes[axis].iter().find(|plane| (*plane - edge).abs() <= slack).unwrap_or(edge)
        };
        edges.iter().map(weld).collect()
    }

    /// A time as the transport loop measures it.
    pub fn path(&self, config: &Config, time: f64) -> f64 {
        time * config.light_speed() - self.approach.delay
    }

    /// The point from which a tally's coordinates are measured.
    pub fn center_of(&self, tally: &Tally) -> Vector {
        fine_turns::center_of(tally, self.origin)
            .filter(|_| self.has_fine_turns)
            .unwrap_or(self.origin)
    }

    /// A tally's edges as the transport loop measures them.
    pub fn edges(&self, config: &Config, tally: &Tally, bins: &Bins) -> Vec<f64> {
        let Bins { coordinate, edges } = bins;
        let pole = match fine_turns::beam_angle(config, bins).filter(|_| self.has_fine_turns) {
            // A receiver's θ is from its own axis.
            _ if tally.estimator.is_local() => 0.0,
            Some(angle) => angle,
            None if is_backward(bins) => PI,
            None => 0.0,
        };
        let center = self.center_of(tally);
        let homeward =
            range_of(config, tally, self.origin).map_or(0.0, |(range, index)| range * index);
        let convert = |&edge: &f64| match (coordinate, coordinate.cartesian_axis()) {
            (Coordinate::T, _) => self.path(config, edge) - homeward,
            (_, Some(axis)) => edge - center[axis],
            _ => edge - pole,
        };
        edges.iter().map(convert).collect()
    }

    /// Refuses what f32 cannot resolve, and returns warnings for what it barely can.
    pub fn check_resolution(&self, config: &Config) -> Result<Vec<String>> {
        let mut warnings = Vec::new();
        for index in 0..config.regions.len() {
            warnings.extend(self.check_region(config, index)?);
        }
        for tally in &config.tallies {
            for bins in &tally.bins {
                let edges = self.edges(config, tally, bins);
                // Rings about a far beam are blurred as its coordinates are.
                let aside =
                    [0, 1].map(|axis| (tally.origin[axis] - self.center_of(tally)[axis]).abs());
                let is_aside = self.has_fine_turns && bins.coordinate == Coordinate::R;
                let least = if is_aside { aside[0].max(aside[1]) } else { 0.0 };
                let share = |pair: &[f64]| {
                    (pair[1] - pair[0]) / pair[0].abs().max(pair[1].abs()).max(least)
                };
                let narrowest = edges.windows(2).map(share).fold(f64::INFINITY, f64::min);
                let key = ["tallies", &tally.name, "bins", bins.coordinate.name()];
                let mend = match bins.coordinate {
                    Coordinate::Mu => "bin in theta near the axis",
                    _ => "widen the bins",
                };
                let problem = |limit: &str| {
                    format!(
                        "a bin's width is {narrowest:.1e} of its distance from the origin, {limit}"
                    )
                };
                if narrowest < LEAST_BIN {
                    let problem = problem("which single precision cannot resolve");
                    return Err(config.document.refuse(&key, &problem, mend));
                } else if narrowest < NARROW_BIN {
                    let problem = problem("so rounding moves its edges by over 1% of its width");
                    warnings.push(config.document.remark(&key, &problem, mend));
                }
            }
        }
        Ok(warnings)
    }

    fn check_region(&self, config: &Config, index: usize) -> Result<Option<String>> {
        let region = &config.regions[index];
        let key = ["regions", &index.to_string()];
        let (low, high) = region.shape.bounds();
        let gap = |axis: usize| {
            (low[axis] - self.origin[axis]).max(self.origin[axis] - high[axis]).max(0.0)
        };
        let distance = (0..3).map(gap).fold(0.0, f64::max);
        let is_too_small = match region.shape {
            Shape::Box { .. } => {
                (0..3).any(|axis| high[axis] - low[axis] < LEAST_REGION * gap(axis))
            }
            Shape::Sphere { radius, .. } | Shape::Cylinder { radius, .. } => {
                radius < 4.0 * LEAST_REGION * distance
            }
        };
        let mend = "move the source or the regions closer together, or enlarge this one";
        if is_too_small {
            let problem =
                format!("it is too small for single precision, {distance:e} from the source");
            return Err(config.document.refuse(&key, &problem, mend));
        }
        let Fill::Uniform(Some(material)) = region.fill else { return Ok(None) };
        let material = &config.materials[material];
        let is_dense = LEAST_REGION
            * distance
            * (transport_rate(&material.kernel) + material.absorption.greatest())
            > 1.0;
        let problem =
            format!("its mean free path is barely resolved, {distance:e} from the source");
        Ok(is_dense.then(|| config.document.remark(&key, &problem, mend)))
    }
}
