//! What each tally resolves of the beam: its width, its spread of directions, or its delay.

use std::f64::consts::TAU;

use super::beam::Beam;
use super::core::{Core, Sight, View};
use crate::config::{
    Bins, Config, Coordinate, Detector, Direction, Position, Shape, Source, Tally, TallyKind,
    narrowest_bin, nearest_bin,
};
use crate::physics::transport_rate;
use crate::problem::flat;

/// An axis counts as across or along the beam if it has this much of that direction.
const LEAST_SHARE: f64 = 0.3;
/// Distances at which a tally that fills a volume is judged.
const STATIONS: usize = 6;
/// Each of those is this many times nearer than the last.
const STATION_RATIO: f64 = 3.0;
/// A beam runs along an axis if its cosine to it is above this.
pub const HEAD_ON: f64 = 0.9;
/// A source is a beam up to this half angle, or this sine of one.
const WIDEST_CONE: f64 = 1.0;
const WIDEST_FIBRE: f64 = 0.8;
/// An edge within this share of a bin's width from the beam runs through its centre.
const CENTRAL: f64 = 1e-3;
/// A slanted plane stretches a footprint by at most 1 over this.
const LEAST_SLANT: f64 = 0.01;
/// A beam is spent after so many transport lengths.
const MEMORY: f64 = 2.0;
/// The window of a bin that the beam may land anywhere in, and of one that ends at the source's own
/// edge, as shares of the narrowest bin.
const ANYWHERE_WINDOW: f64 = 0.25;
const EDGE_WINDOW: f64 = 0.125;

/// What is known of where the beam lands among a tally's bins.
#[derive(Clone, Copy, PartialEq)]
pub enum Aim {
    Straight,
    /// Refraction may take it to any bin.
    Anywhere,
    /// A curved surface may also undo the source's width.
    Focused,
}

impl Aim {
    pub fn of(config: &Config) -> Self {
        let is_flat = config.regions.iter().all(|region| matches!(region.shape, Shape::Box { .. }));
        match (refracts(config), is_flat) {
            (false, _) => Self::Straight,
            (true, true) => Self::Anywhere,
            (true, false) => Self::Focused,
        }
    }

    /// The width of a Gaussian window that is as sharp as the bins are about `center`. An edge
    /// through the centre splits a symmetric beam evenly, and so does not count.
    fn window(self, edges: &[f64], center: f64) -> f64 {
        if self != Self::Straight {
            return narrowest_bin(edges) * ANYWHERE_WINDOW;
        }
        let place = nearest_bin(edges, center);
        let width = edges[place + 1] - edges[place];
        let gaps =
            edges.iter().map(|edge| (edge - center).abs()).filter(|&gap| gap > CENTRAL * width);
        gaps.fold(f64::INFINITY, f64::min) / 2.0
    }
}

pub fn refracts(config: &Config) -> bool {
    config.used_materials().iter().any(|&index| config.materials[index].index != 1.0)
}

/// The longest path of any trajectory.
pub fn horizon(config: &Config) -> f64 {
    config.run.time.map_or(f64::INFINITY, |time| time * config.light_speed())
}

pub fn cores(config: &Config, tally: &Tally, aim: Aim) -> Vec<Core> {
    let (beam, distances) = stations(config, tally);
    let mut by_sight: Vec<Vec<Core>> = Vec::new();
    for distance in distances.into_iter().filter(|distance| *distance > 0.0 && distance.is_finite())
    {
        let pieces = beam.pieces(config, distance);
        let views = [
            width(config, tally, &beam, distance, aim),
            spread(config, tally, aim),
            aperture(config, tally),
            delay(config, tally, &beam, distance, aim),
        ];
        by_sight.resize(views.len(), Vec::new());
        for (cores, views) in by_sight.iter_mut().zip(views) {
            let core = |view| Core::new(format!("tally {}", tally.name), &pieces, distance, view);
            cores.extend(views.into_iter().map(core));
        }
    }
    if tally.floor.is_some() {
        return by_sight.into_iter().flatten().map(Core::weighed_by_scattered_light).collect();
    }
    // The tolerance is a share of the tally's peak, which is at the brightest station.
    by_sight.iter_mut().for_each(|cores| Core::weigh_by_brightness(cores));
    by_sight.iter_mut().flatten().for_each(|core| core.is_on_beam = true);
    by_sight.concat()
}

/// The ray that reaches the tally first, and the distances along it at which the tally looks.
fn stations(config: &Config, tally: &Tally) -> (Beam, Vec<f64>) {
    let source = &config.source;
    let mut beam = Beam { start: source.position.center(), direction: source.direction.axis() };
    let horizon = horizon(config);
    let distances = match &tally.kind {
        &TallyKind::Crossing { axis, position, heading } => {
            let sign = heading.sign();
            if angular_spread(&source.direction).is_infinite() {
                beam.direction = [0, 1, 2].map(|other| if other == axis { sign } else { 0.0 });
            }
            let distance = (position - beam.start[axis]) / beam.direction[axis];
            let is_ahead = sign * beam.direction[axis] > 0.0;
            vec![if is_ahead { distance } else { ghost_distance(config, &beam) }]
        }
        TallyKind::Snapshot { times, .. } => {
            let spaced = times
                .iter()
                .step_by(times.len().div_ceil(STATIONS))
                .chain(times.get(1))
                .chain(times.last());
            spaced.map(|time| time * config.light_speed()).collect()
        }
        TallyKind::Detector(_) => {
            let (low, high) = crate::problem::material_bounds(config);
            vec![beam.within(low, high).1]
        }
        TallyKind::Fluence | TallyKind::Absorbed => {
            let (low, high) = tally.extent();
            let (enters, leaves) = beam.within(low, high);
            let leaves = leaves.min(horizon).min(enters + longest_memory(config));
            (0..STATIONS)
                .map(|station| enters + (leaves - enters) / STATION_RATIO.powi(station as i32))
                .collect()
        }
    };
    (beam, distances.into_iter().filter(|&distance| distance <= horizon).collect())
}

/// A beam comes back only as a reflection from a refracting surface. Judge it at the deepest one.
fn ghost_distance(config: &Config, beam: &Beam) -> f64 {
    let refracts = refracts(config);
    let exits = config
        .regions
        .iter()
        .map(|region| region.shape.bounds())
        .map(|(low, high)| beam.within(low, high).1);
    exits.filter(|exit| refracts && *exit < flat::FAR.into()).fold(0.0, f64::max)
}

/// The distance after which no material has any beam left.
pub fn longest_memory(config: &Config) -> f64 {
    let rates = config
        .used_materials()
        .into_iter()
        .map(|index| transport_rate(&config.materials[index].kernel));
    rates.filter(|&rate| rate > 0.0).map(|rate| MEMORY / rate).fold(0.0, f64::max)
}

/// The standard deviation of the source's direction, along one axis across it.
fn angular_spread(direction: &Direction) -> f64 {
    match *direction {
        Direction::Pencil(_) => 0.0,
        Direction::Cone { half_angle, .. } if half_angle < WIDEST_CONE => half_angle / 2.0,
        Direction::Lambertian { sine, .. } if sine < WIDEST_FIBRE => sine / 2.0,
        // As the ray through its middle, from no width: sharper than it can be.
        Direction::Focus { .. } => 0.0,
        _ => f64::INFINITY,
    }
}

/// The least width that the source's own spread gives the beam at a distance.
pub fn source_blur(config: &Config, distance: f64) -> f64 {
    let Source { position, direction, .. } = &config.source;
    let beam = Beam { start: position.center(), direction: direction.axis() };
    let across = (0..3).filter(|&axis| beam.direction[axis].abs() < HEAD_ON);
    let least = across.map(|axis| size(position, axis, &beam).0).fold(f64::INFINITY, f64::min);
    libm::hypot(least, distance * angular_spread(direction))
}

/// The standard deviation of the source's position along an axis, and whether it has sharp edges.
fn size(position: &Position, axis: usize, beam: &Beam) -> (f64, bool) {
    match *position {
        Position::Point(_) => (0.0, false),
        Position::Gaussian { sigma, .. } => (sigma[axis], false),
        Position::Disk { radius, .. } => {
            (radius / 2.0 * (1.0 - beam.direction[axis].powi(2)).max(0.0).sqrt(), true)
        }
        Position::Box { low, high } => ((high[axis] - low[axis]) / 12f64.sqrt(), true),
        Position::Plane { u, v, .. } => (libm::hypot(u[axis], v[axis]) / 12f64.sqrt(), true),
    }
}

/// The beam as the source blurs it and, if the source has sharp edges, one of those.
fn blurred(
    sight: Sight,
    dimensions: i32,
    [window, narrowest]: [f64; 2],
    (blur, has_edges): (f64, bool),
) -> Vec<View> {
    let whole = View { sight, dimensions: dimensions.min(2), window: libm::hypot(window, blur) };
    // A bin may end right at the source's edge, and then feels all that leaks across it.
    let edge = (has_edges && blur > 0.0).then_some(View {
        sight,
        dimensions: 0,
        window: narrowest * EDGE_WINDOW,
    });
    [whole]
        .into_iter()
        .chain(edge)
        .filter(|view| dimensions > 0 && view.window.is_finite())
        .collect()
}

fn width(config: &Config, tally: &Tally, beam: &Beam, distance: f64, aim: Aim) -> Vec<View> {
    let mut narrowest = f64::INFINITY;
    let (center, fan) = (beam.at(distance), distance * angular_spread(&config.source.direction));
    let (mut dimensions, mut sharpest, mut blur, mut has_edges) =
        (0, f64::INFINITY, f64::INFINITY, fan > 0.0);
    for Bins { coordinate, edges } in &tally.bins {
        let (axis, at, count) = match (coordinate, coordinate.cartesian_axis()) {
            (Coordinate::R, _) => {
                (1, libm::hypot(center[0] - tally.origin[0], center[1] - tally.origin[1]), 2)
            }
            (_, Some(axis)) if 1.0 - beam.direction[axis].powi(2) > LEAST_SHARE.powi(2) => {
                (axis, center[axis], 1)
            }
            _ => continue,
        };
        // On a slanted plane the beam's footprint is stretched.
        let stretch = match tally.kind {
            TallyKind::Crossing { axis: normal, .. } if count == 1 => {
                beam.direction[normal].abs()
                    / libm::hypot(beam.direction[normal], beam.direction[axis])
            }
            _ => 1.0,
        };
        narrowest = narrowest.min(narrowest_bin(edges));
        let (deviation, is_sharp) = size(&config.source.position, axis, beam);
        (dimensions, sharpest) =
            (dimensions + count, sharpest.min(aim.window(edges, at) * stretch.max(LEAST_SLANT)));
        (blur, has_edges) = (blur.min(libm::hypot(deviation, fan)), has_edges || is_sharp);
    }
    let blur = if aim == Aim::Focused && fan.is_finite() { 0.0 } else { blur };
    blurred(Sight::Width, dimensions, [sharpest, narrowest], (blur, has_edges && fan.is_finite()))
}

fn spread(config: &Config, tally: &Tally, aim: Aim) -> Vec<View> {
    let ([u, v, w], fan) =
        (config.source.direction.axis(), angular_spread(&config.source.direction));
    let (polar, sine) = (libm::acos(w), libm::hypot(u, v));
    let (mut dimensions, mut sharpest, mut narrowest) = (0, f64::INFINITY, f64::INFINITY);
    for Bins { coordinate, edges } in &tally.bins {
        let (angles, center): (Vec<f64>, f64) = match coordinate {
            Coordinate::Theta => (edges.clone(), polar),
            Coordinate::Mu => (edges.iter().rev().map(|&mu| libm::acos(mu)).collect(), polar),
            Coordinate::Phi if sine > 0.0 => (
                edges.iter().map(|phi| sine * phi).collect(),
                sine * libm::atan2(v, u).rem_euclid(TAU),
            ),
            _ => continue,
        };
        let found = aim.window(&angles, center);
        dimensions += if sine < found { 2 } else { 1 };
        (sharpest, narrowest) = (sharpest.min(found), narrowest.min(narrowest_bin(&angles)));
    }
    blurred(Sight::Spread, dimensions, [sharpest, narrowest], (fan, fan.is_finite()))
}

/// A detector's aperture is one bin of angle, which is taken to be about the beam. It is narrower
/// inside a material than in vacuum.
fn aperture(config: &Config, tally: &Tally) -> Vec<View> {
    let TallyKind::Detector(Detector { aperture: Some(aperture), .. }) = tally.kind else {
        return Vec::new();
    };
    let indices = config.used_materials().into_iter().map(|index| config.materials[index].index);
    let angle = libm::asin((aperture / indices.fold(config.run.ambient_index, f64::max)).min(1.0));
    let fan = angular_spread(&config.source.direction);
    blurred(Sight::Aperture, 2, [angle / 2.0, angle], (fan, fan.is_finite()))
}

/// A ray at an angle θ falls behind by Lθ²/2, so resolving delays is resolving angles.
fn delay(config: &Config, tally: &Tally, beam: &Beam, distance: f64, aim: Aim) -> Vec<View> {
    let is_broad = angular_spread(&config.source.direction).is_infinite();
    let (mut in_time, mut in_space, mut depth) = (f64::INFINITY, f64::INFINITY, 0.0);
    for Bins { coordinate, edges } in &tally.bins {
        match (coordinate, coordinate.cartesian_axis()) {
            (Coordinate::T, _) => {
                in_time =
                    2.0 * aim.window(edges, distance / config.light_speed()) * config.light_speed()
            }
            (_, Some(axis)) if is_broad || beam.direction[axis].abs() > LEAST_SHARE => {
                in_space = in_space.min(2.0 * aim.window(edges, beam.at(distance)[axis]));
            }
            _ => {}
        }
    }
    for axis in 0..3 {
        depth =
            libm::hypot(depth, beam.direction[axis] * size(&config.source.position, axis, beam).0);
    }
    let resolution = match &tally.kind {
        TallyKind::Crossing { .. } | TallyKind::Detector(_) => in_time,
        TallyKind::Snapshot { xi, .. } => {
            xi.iter().map(|xi| 1.0 / xi.abs()).fold(in_space, f64::min)
        }
        _ => in_time.max(in_space),
    };
    // Absorption and the end of the run both favour the earliest arrivals.
    let absorptions = config.used_materials().into_iter().map(|i| config.materials[i].absorption);
    let (absorption, time_left) = (absorptions.fold(0.0, f64::max), horizon(config) - distance);
    let gate = (2.0 / absorption).min(time_left.max(1e-6 * distance));
    let is_gated = matches!(tally.kind, TallyKind::Crossing { .. } | TallyKind::Detector(_))
        && gate < distance;
    let resolution = if is_gated { resolution.min(gate) } else { resolution };
    let angle = (2.0 * libm::hypot(resolution, depth) / distance).sqrt();
    // A source that shines every way gives a step, and not a pulse.
    let view =
        View { sight: Sight::Delay, dimensions: if is_broad { 0 } else { 2 }, window: angle / 2.0 };
    if angle.is_finite() { vec![view] } else { Vec::new() }
}
