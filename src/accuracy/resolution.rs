//! What each tally resolves of the beam: its width, its spread of directions, or its delay.

use std::f64::consts::TAU;

use super::beam::Ray;
use super::beam_core::{Core, Sight, View};
use super::scene::{Refraction, Scene};
use crate::config::{Bins, Coordinate, Detector, Estimator, Tally, narrowest_bin, nearest_bin};
use crate::problem::flat;

/// An axis counts as across or along the beam if it has this much of that direction.
const LEAST_SHARE: f64 = 0.3;
/// Distances at which a tally that fills a volume is judged, each this many times nearer than the last.
const STATIONS: usize = 6;
const STATION_RATIO: f64 = 3.0;
/// An edge within this share of a bin's width from the beam runs through its centre.
const CENTRAL: f64 = 1e-3;
/// A slanted plane stretches a footprint by at most 1 over this.
const LEAST_SLANT: f64 = 0.01;
/// The window of a bin that the beam may land anywhere in, and of one that ends at the source's own
/// edge, as shares of the narrowest bin.
const ANYWHERE_WINDOW: f64 = 0.25;
const EDGE_WINDOW: f64 = 0.125;
/// The end of a run is a gate no shorter than this share of the path.
const LEAST_GATE: f64 = 1e-6;

/// A tally, looking at the beam from one distance along a ray.
struct Station<'a> {
    scene: &'a Scene<'a>,
    tally: &'a Tally,
    refraction: Refraction,
    ray: Ray,
    distance: f64,
}

pub fn cores(scene: &Scene, tally: &Tally, refraction: Refraction) -> Vec<Core> {
    let (ray, distances) = stations(scene, tally);
    let mut by_sight: [Vec<Core>; 4] = Default::default();
    let is_reached = |&it: &f64| it > 0.0 && it.is_finite() && it <= scene.horizon;
    for distance in distances.into_iter().filter(is_reached) {
        let (at, pieces) =
            (Station { scene, tally, refraction, ray, distance }, scene.pieces(ray, distance));
        for (cores, views) in
            by_sight.iter_mut().zip([at.width(), at.spread(), at.aperture(), at.delay()])
        {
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
fn stations(scene: &Scene, tally: &Tally) -> (Ray, Vec<f64>) {
    let mut ray = scene.beam.ray;
    let distances = match &tally.estimator {
        &Estimator::Crossing { axis, position, heading } => {
            let sign = heading.sign();
            if scene.beam.spread.is_infinite() {
                ray.direction = [0, 1, 2].map(|other| if other == axis { sign } else { 0.0 });
            }
            let distance = (position - ray.start[axis]) / ray.direction[axis];
            vec![if sign * ray.direction[axis] > 0.0 {
                distance
            } else {
                ghost_distance(scene, ray)
            }]
        }
        Estimator::Snapshot { times } => {
            let spaced = times.iter().step_by(times.len().div_ceil(STATIONS));
            let some = spaced.chain(times.get(1)).chain(times.last());
            some.map(|time| (time - scene.beam.time) * scene.light_speed).collect()
        }
        Estimator::Detector(_) | Estimator::Radiance(_) | Estimator::Receiver(_) => {
            vec![ray.within(scene.bounds).1]
        }
        Estimator::Fluence | Estimator::Absorbed => {
            let (enters, leaves) = ray.within(tally.extent());
            let depth = leaves.min(scene.horizon).min(enters + scene.memory) - enters;
            (0..STATIONS as i32).map(|k| enters + depth / STATION_RATIO.powi(k)).collect()
        }
    };
    (ray, distances)
}

/// A beam comes back only as a reflection from a refracting surface. Judge it at the deepest one.
fn ghost_distance(scene: &Scene, ray: Ray) -> f64 {
    let exits = scene.parts.iter().map(|part| ray.within(part.outline.bounds()).1);
    let refracts = scene.refraction != Refraction::None;
    exits.filter(|exit| refracts && *exit < flat::FAR.into()).fold(0.0, f64::max)
}

/// The beam as the source blurs it and, if the source has sharp edges, one of those.
fn blurred(
    sight: Sight,
    dimensions: i32,
    [window, narrowest]: [f64; 2],
    blur: f64,
    has_edges: bool,
) -> Vec<View> {
    let whole = View { sight, dimensions: dimensions.min(2), window: libm::hypot(window, blur) };
    // A bin may end right at the source's edge, and then feels all that leaks across it.
    let edge = View { sight, dimensions: 0, window: narrowest * EDGE_WINDOW };
    let views = [whole].into_iter().chain((has_edges && blur > 0.0).then_some(edge));
    views.filter(|view| dimensions > 0 && view.window.is_finite()).collect()
}

impl Station<'_> {
    /// The width of a Gaussian window that is as sharp as the bins are about `center`. An edge
    /// through the centre splits a symmetric beam evenly, and so does not count.
    fn window(&self, edges: &[f64], center: f64) -> f64 {
        if self.refraction != Refraction::None {
            return narrowest_bin(edges) * ANYWHERE_WINDOW;
        }
        let bin = nearest_bin(edges, center);
        let least = CENTRAL * (edges[bin + 1] - edges[bin]);
        let gaps = edges.iter().map(|edge| (edge - center).abs()).filter(|&gap| gap > least);
        gaps.fold(f64::INFINITY, f64::min) / 2.0
    }

    fn width(&self) -> Vec<View> {
        let (beam, tally, direction) = (&self.scene.beam, self.tally, self.ray.direction);
        let (center, fan) = (self.ray.at(self.distance), self.distance * beam.spread);
        let (mut dimensions, [mut sharpest, mut narrowest, mut blur]) = (0, [f64::INFINITY; 3]);
        for Bins { coordinate, edges } in &tally.bins {
            let (axis, at, count) = match (coordinate, coordinate.cartesian_axis()) {
                (Coordinate::R, _) => {
                    (1, libm::hypot(center[0] - tally.origin[0], center[1] - tally.origin[1]), 2)
                }
                (_, Some(axis)) if 1.0 - direction[axis].powi(2) > LEAST_SHARE.powi(2) => {
                    (axis, center[axis], 1)
                }
                _ => continue,
            };
            // On a slanted plane the beam's footprint is stretched.
            let stretch = match tally.estimator {
                Estimator::Crossing { axis: normal, .. } if count == 1 => {
                    direction[normal].abs() / libm::hypot(direction[normal], direction[axis])
                }
                _ => 1.0,
            };
            dimensions += count;
            sharpest = sharpest.min(self.window(edges, at) * stretch.max(LEAST_SLANT));
            narrowest = narrowest.min(narrowest_bin(edges));
            blur = blur.min(libm::hypot(beam.size[axis], fan));
        }
        let blur =
            if self.refraction == Refraction::Curved && fan.is_finite() { 0.0 } else { blur };
        let has_edges = (fan > 0.0 || beam.has_sharp_edges) && fan.is_finite();
        blurred(Sight::Width, dimensions, [sharpest, narrowest], blur, has_edges)
    }

    fn spread(&self) -> Vec<View> {
        let ([u, v, w], fan) = (self.scene.beam.ray.direction, self.scene.beam.spread);
        let (polar, sine) = (libm::acos(w), libm::hypot(u, v));
        let (mut dimensions, mut sharpest, mut narrowest) = (0, f64::INFINITY, f64::INFINITY);
        for Bins { coordinate, edges } in &self.tally.bins {
            let (angles, center): (Vec<f64>, f64) = match coordinate {
                Coordinate::Theta => (edges.clone(), polar),
                Coordinate::Mu => (edges.iter().rev().map(|&mu| libm::acos(mu)).collect(), polar),
                Coordinate::Phi if sine > 0.0 => (
                    edges.iter().map(|phi| sine * phi).collect(),
                    sine * libm::atan2(v, u).rem_euclid(TAU),
                ),
                _ => continue,
            };
            let found = self.window(&angles, center);
            dimensions += if sine < found { 2 } else { 1 };
            (sharpest, narrowest) = (sharpest.min(found), narrowest.min(narrowest_bin(&angles)));
        }
        blurred(Sight::Spread, dimensions, [sharpest, narrowest], fan, fan.is_finite())
    }

    /// A detector's aperture is one bin of angle, which is taken to be about the beam. It is narrower
    /// inside a material than in vacuum.
    fn aperture(&self) -> Vec<View> {
        let Estimator::Detector(Detector { aperture: Some(aperture), .. }) = self.tally.estimator
        else {
            return Vec::new();
        };
        let angle = libm::asin((aperture / self.scene.greatest_index).min(1.0));
        let fan = self.scene.beam.spread;
        blurred(Sight::Aperture, 2, [angle / 2.0, angle], fan, fan.is_finite())
    }

    /// A ray at an angle θ falls behind by Lθ²/2, so resolving delays is resolving angles.
    fn delay(&self) -> Vec<View> {
        let Self { scene, tally, ray, distance, .. } = *self;
        let (is_broad, speed) = (scene.beam.spread.is_infinite(), scene.light_speed);
        let (mut in_time, mut in_space) = (f64::INFINITY, f64::INFINITY);
        for Bins { coordinate, edges } in &tally.bins {
            match (coordinate, coordinate.cartesian_axis()) {
                (Coordinate::T, _) => {
                    in_time = 2.0 * self.window(edges, scene.beam.time + distance / speed) * speed;
                }
                (_, Some(axis)) if is_broad || ray.direction[axis].abs() > LEAST_SHARE => {
                    in_space = in_space.min(2.0 * self.window(edges, ray.at(distance)[axis]));
                }
                _ => {}
            }
        }
        // Absorption and the end of the run both favour the earliest arrivals.
        let time_left = (scene.horizon - distance).max(LEAST_GATE * distance);
        let gate =
            Some((2.0 / scene.greatest_absorption).min(time_left)).filter(|&it| it < distance);
        let resolution = match tally.estimator {
            Estimator::Crossing { .. }
            | Estimator::Detector(_)
            | Estimator::Radiance(_)
            | Estimator::Receiver(_) => in_time.min(gate.unwrap_or(in_time)),
            Estimator::Snapshot { .. } => {
                tally.xi.iter().map(|xi| 1.0 / xi.abs()).fold(in_space, f64::min)
            }
            Estimator::Fluence | Estimator::Absorbed => in_time.max(in_space),
        };
        let depth =
            (0..3).map(|axis| ray.direction[axis] * scene.beam.size[axis]).fold(0.0, libm::hypot);
        let angle = (2.0 * libm::hypot(resolution, depth) / distance).sqrt();
        // A source that shines every way gives a step, and not a pulse.
        let dimensions = if is_broad { 0 } else { 2 };
        let view = View { sight: Sight::Delay, dimensions, window: angle / 2.0 };
        Vec::from_iter(angle.is_finite().then_some(view))
    }
}
