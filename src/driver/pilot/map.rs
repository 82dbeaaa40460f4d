//! A map of the light in a scene, and the weight windows that spread trajectories evenly over it.

use super::footprint::footprint;
use crate::config::{
    Bins, Coefficient, Config, Coordinate, Estimator, Fill, Material, Region, Shape, Tally,
    Windows, nearest_bin,
};
use crate::physics::transport_rate;
use crate::problem::material_bounds;
use crate::tally::{Estimate, measures};

/// Cells along each axis, by the number of axes.
const CELLS: [usize; 5] = [1, 256, 64, 28, 14];
/// How far the mesh reaches beyond the wanted bins.
const MARGIN: f64 = 1.25;
/// A cell's estimate counts once its relative variance is below this.
const NOISY: f64 = 0.5;
/// An unknown cell is taken to be this much dimmer than its brightest neighbour.
const FALL: f64 = 0.25;
/// How far below the faintest known cell windows may reach, where they rest on that guess.
const BEYOND: f64 = 0.02;
/// The events of a family, over those of a whole trajectory.
const FAMILY_COST: f64 = 8.0;
/// The windows' scale is raised by this factor until families cost no more than that.
const SCALE_STEP: f64 = 1.25;
/// No run's estimate of a cell is trusted beyond this relative variance.
const LEAST_VARIANCE: f64 = 1e-4;
/// No light that we can hold is left after so many lengths of diffusion with absorption.
const FADING_LENGTHS: f64 = 80.0;
/// Single precision holds no weight much below this.
const LEAST_WEIGHT: f64 = 1e-34;

/// The track that a trajectory leaves in each cell, on average.
pub struct Map {
    pub tally: Tally,
    /// Each cell's Σ track/v and Σ 1/v over the runs so far, where v is the relative variance.
    cells: Vec<[f64; 2]>,
}

/// The low and high limit of the tally along a coordinate, if it has any.
fn limits(tally: &Tally, along: Coordinate) -> Option<[f64; 2]> {
    if let Some((axis, position)) = tally.estimator.plane()
        && along.cartesian_axis() == Some(axis)
    {
        return Some([position; 2]);
    }
    match &tally.estimator {
        Estimator::Snapshot { times } if along == Coordinate::T => {
            Some([times[0], times[times.len() - 1]])
        }
        Estimator::Detector(detector) if along.cartesian_axis().is_some() => {
            let axis = along.cartesian_axis()?;
            let ends = detector
                .spots
                .iter()
                .map(|(center, radius)| [center[axis] - radius, center[axis] + radius]);
            ends.reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])])
        }
        _ => tally.edges(along).map(|edges| [edges[0], edges[edges.len() - 1]]),
    }
}

/// The coordinates along which the wanted light can differ in importance.
fn coordinates(config: &Config, wanted: &[&Tally]) -> Vec<Coordinate> {
    let any = |along| wanted.iter().any(|tally| limits(tally, along).is_some());
    let is_layer = |region: &Region| match (&region.shape, &region.fill) {
        (Shape::Box { low, high }, Fill::Uniform(_)) => {
            low[..2].iter().chain(&high[..2]).all(|x| x.is_infinite())
        }
        _ => false,
    };
    let is_layered = |material: &Material| {
        material
            .coefficients()
            .all(|it| matches!(it, Coefficient::Constant(_) | Coefficient::Profile { axis: 2, .. }))
    };
    let [x, y, _] = config.source.position.center();
    let is_centred =
        |tally: &&Tally| tally.edges(Coordinate::R).is_none() || tally.origin == [x, y];
    let is_round = config.regions.iter().all(is_layer)
        && config.materials.iter().all(is_layered)
        && !any(Coordinate::X)
        && !any(Coordinate::Y)
        && wanted.iter().all(is_centred);
    let all = [
        (Coordinate::T, any(Coordinate::T)),
        (Coordinate::X, !is_round),
        (Coordinate::Y, !is_round),
        (Coordinate::Z, true),
        (Coordinate::R, is_round && any(Coordinate::R)),
    ];
    all.into_iter().filter(|(_, is_used)| *is_used).map(|(along, _)| along).collect()
}

/// The box that a tally's bins lie in, along x, y or z, with rings as their squares.
fn span(tally: &Tally, along: Coordinate) -> Option<[f64; 2]> {
    let lateral = along.cartesian_axis().filter(|&axis| axis < 2);
    let ring = lateral.zip(limits(tally, Coordinate::R));
    limits(tally, along)
        .or(ring.map(|(axis, [_, r])| [tally.origin[axis] - r, tally.origin[axis] + r]))
}

impl Map {
    pub fn new(config: &Config, wanted: &[&Tally]) -> Self {
        let footprints: Vec<Tally> = wanted.iter().map(|tally| footprint(config, tally)).collect();
        let wanted = &footprints.iter().collect::<Vec<_>>();
        let ((mut low, mut high), center) =
            (material_bounds(config), config.source.position.center());
        for (axis, sides) in config.periods.iter().enumerate() {
            [low[axis], high[axis]] = sides.unwrap_or([low[axis], high[axis]]);
        }
        let start = [0, 1, 2].map(|axis| center[axis].max(low[axis]).min(high[axis]));
        // Far enough for the wanted bins and the finite solids, or for light to fade.
        let axes = [Coordinate::X, Coordinate::Y, Coordinate::Z];
        let binned = wanted
            .iter()
            .flat_map(|tally| axes.map(|along| span(tally, along)).into_iter().enumerate());
        let boxes = config.regions.iter().map(|region| region.shape.bounds());
        let solid = boxes
            .flat_map(|(low, high)| [0, 1, 2].map(|axis| (axis, Some([low[axis], high[axis]]))));
        let sources = config.sources().map(|it| it.position.center());
        let sources = sources.flat_map(|at| [0, 1, 2].map(|axis| (axis, Some([at[axis]; 2]))));
        let farthest = |spans: &mut dyn Iterator<Item = (usize, Option<[f64; 2]>)>| {
            let offsets = spans.flat_map(|(axis, ends)| {
                ends.into_iter()
                    .flatten()
                    .map(move |end| (end.max(low[axis]).min(high[axis]) - start[axis]).abs())
            });
            offsets.filter(|offset| offset.is_finite()).fold(0.0, f64::max)
        };
        let (binned, solid) = (farthest(&mut binned.chain(sources)), farthest(&mut { solid }));
        let duration =
            wanted.iter().filter_map(|tally| limits(tally, Coordinate::T)).map(|[_, end]| end);
        let duration = duration.fold(0.0, f64::max);
        let gap = (0..3).map(|axis| (start[axis] - center[axis]).powi(2)).sum::<f64>().sqrt();
        // An instrument sees into the material, as far as light gets by the last of its gates.
        let seen = |tally: &&Tally| match limits(tally, Coordinate::T) {
            Some([_, end]) if solid > 0.0 => solid.min(end * config.light_speed() - gap),
            Some([_, end]) => end * config.light_speed() - gap,
            None => solid,
        };
        let binned = wanted
            .iter()
            .filter(|tally| tally.estimator.is_local())
            .map(seen)
            .fold(binned, f64::max);
        let reach = match if binned > 0.0 { solid.clamp(binned, 2.0 * binned) } else { solid } {
            0.0 => {
                fading_length(config).min(config.run.time.unwrap_or(1e12) * config.light_speed())
            }
            reach => MARGIN * reach,
        };
        let coordinates = coordinates(config, wanted);
        let count = CELLS[coordinates.len()];
        let bins = |coordinate: Coordinate| {
            let [from, to] = match (coordinate, coordinate.cartesian_axis()) {
                (_, Some(axis)) => {
                    [low[axis].max(start[axis] - reach), high[axis].min(start[axis] + reach)]
                }
                (Coordinate::T, _) => {
                    [gap / config.light_speed() + config.source.time.center().min(0.0), duration]
                }
                _ => [0.0, reach],
            };
            let edge = |i: usize| from + (to - from) * i as f64 / count as f64;
            (to - from > 1e-9 * to.abs())
                .then(|| Bins { coordinate, edges: (0..=count).map(edge).collect() })
        };
        let bins = coordinates.iter().copied().filter_map(bins).collect();
        let tally = Tally {
            origin: [center[0], center[1]],
            bins,
            ..Tally::new("/map", Estimator::Fluence)
        };
        Self { cells: vec![[0.0; 2]; tally.values() as usize], tally }
    }

    pub fn learn(&mut self, fluence: &Estimate) {
        let tracks = fluence.moduli().zip(measures(&fluence.dimensions));
        for (cell, ((value, rmse), measure)) in
            self.cells.iter_mut().zip(tracks).filter(|it| it.1.0.0 > 0.0)
        {
            let trust = 1.0 / (rmse / value).powi(2).max(LEAST_VARIANCE);
            *cell = [cell[0] + trust * value * measure, cell[1] + trust];
        }
    }

    pub fn known_cells(&self) -> usize {
        self.cells.iter().filter(|[_, trust]| trust * NOISY > 1.0).count()
    }

    fn faintest_known(&self) -> f64 {
        let known = self.cells.iter().filter(|[_, trust]| trust * NOISY > 1.0);
        known.map(|[sum, trust]| sum / trust).fold(f64::INFINITY, f64::min)
    }

    fn shape(&self) -> Vec<usize> {
        self.tally.bins.iter().map(|bins| bins.edges.len() - 1).collect()
    }

    /// Where too little is known, by falling away from the cells that are.
    fn tracks(&self) -> Vec<f64> {
        let is_known = |cell: usize| self.cells[cell][1] * NOISY > 1.0;
        let known = |(cell, [sum, trust]): (usize, &[f64; 2])| {
            if is_known(cell) { sum / trust } else { 0.0 }
        };
        let mut tracks: Vec<f64> = self.cells.iter().enumerate().map(known).collect();
        let shape = self.shape();
        // A sweep each way along each axis carries a value to every cell.
        for (axis, count) in shape.iter().enumerate().chain(shape.iter().enumerate()) {
            let stride: usize = shape[axis + 1..].iter().product();
            let inner = (0..tracks.len()).filter(|cell| !(cell / stride).is_multiple_of(*count));
            let rising = inner.clone().map(|cell| (cell - stride, cell));
            for (from, to) in rising.chain(inner.rev().map(|cell| (cell, cell - stride))) {
                if !is_known(to) {
                    tracks[to] = tracks[to].max(FALL * tracks[from]);
                }
            }
        }
        tracks
    }

    /// Windows that reach no lower than the faintest of the `needed` bins asks. Each is a tally
    /// and one of its values. With `None` they go a little beyond the map.
    pub fn windows(&self, config: &Config, needed: Option<&[(&Tally, usize)]>) -> Windows {
        let tracks = self.tracks();
        let whole: f64 = tracks.iter().sum();
        let needs = needed.map(|bins| {
            bins.iter().map(|&(tally, value)| self.brightest(config, &tracks, tally, value))
        });
        let floor = needs.map_or(0.0, |needs| FALL * needs.fold(whole, f64::min));
        let floor = floor.max(BEYOND * self.faintest_known()).min(whole);
        let centre = |scale: f64, track: f64| (scale * track.max(floor)).clamp(LEAST_WEIGHT, 1.0);
        let known = || tracks.iter().zip(&self.cells).filter(|(_, [_, trust])| *trust > 0.0);
        let mut scale = 1.0 / whole;
        while known().map(|(&track, _)| track / centre(scale, track)).sum::<f64>()
            > FAMILY_COST * whole
        {
            scale *= SCALE_STEP;
        }
        let centres =
            tracks.iter().map(|&track| if whole > 0.0 { centre(scale, track) as f32 } else { 1.0 });
        Windows {
            mesh: self.tally.bins.clone(),
            origin: self.tally.origin,
            centres: centres.collect(),
        }
    }

    /// The longest track among the cells that one value of a tally draws on.
    fn brightest(&self, config: &Config, tracks: &[f64], tally: &Tally, mut value: usize) -> f64 {
        let mut alone = tally.clone();
        value /= tally.xi.len().max(1);
        for Bins { edges, .. } in alone.bins.iter_mut().rev() {
            let bin = value % (edges.len() - 1);
            (value, *edges) = (value / (edges.len() - 1), edges[bin..bin + 2].to_vec());
        }
        if let Estimator::Snapshot { times } = &mut alone.estimator {
            *times = vec![times[value]];
        }
        if let Estimator::Detector(detector) = &mut alone.estimator {
            detector.spots = vec![detector.spots[value]];
        }
        alone.estimator.keep_looks(&[value]);
        let alone = footprint(config, &alone);
        // Of a tally in some materials, nothing says where it is but its bins.
        if !tally.materials.is_empty() && tally.bins.is_empty() {
            return 0.0;
        }
        let mut cells = vec![0];
        for Bins { coordinate, edges } in &self.tally.bins {
            let [from, to] =
                span(&alone, *coordinate).unwrap_or([f64::NEG_INFINITY, f64::INFINITY]);
            let range = nearest_bin(edges, from)..=nearest_bin(edges, to);
            cells = cells
                .iter()
                .flat_map(|cell| range.clone().map(move |i| cell * (edges.len() - 1) + i))
                .collect();
        }
        cells.into_iter().map(|cell| tracks[cell]).fold(0.0, f64::max)
    }
}

fn fading_length(config: &Config) -> f64 {
    let is_clear = |&index: &usize| config.materials[index].surface.is_none();
    let rates = config.used_materials().into_iter().filter(is_clear).map(|index| {
        let material = &config.materials[index];
        let absorption = material.absorption.mean();
        (3.0 * absorption * (absorption + transport_rate(&material.kernel))).sqrt()
    });
    FADING_LENGTHS / rates.fold(f64::INFINITY, f64::min)
}
