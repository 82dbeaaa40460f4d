//! What each tally resolves of the beam: its width, its spread of directions, or its delay.

use std::f64::consts::TAU;

use super::beam::Ray;
use super::beam_core::{Core, Sight, View};
use super::scene::{Refraction, Scene};
use crate::config::{
    Bins, Coordinate, Detector, Estimator, Radiance, Receiver, Tally, Vector, dot, length,
    narrowest_bin, nearest_bin,
};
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
/// The bin of angle that a radiance along the beam is taken for.
const FINE_ANGLE: f64 = 1e-3;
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
            vec![to_plane(scene, &mut ray, (axis, position), heading.sign())]
        }
        Estimator::Radiance(radiance) => {
            let (axis, position) = (radiance.axis, radiance.position);
            let away = (position - ray.start[axis]).signum();
            let sign = radiance.heading().map_or(away, |heading| heading.sign());
            vec![to_plane(scene, &mut ray, (axis, position), sign)]
        }
        Estimator::Receiver(receiver) if faces_beam(scene, receiver) => {
            if scene.beam.spread.is_infinite() {
                ray.direction = receiver.axis.map(|part| -part);
            }
            vec![dot(from(ray.start, nearest_center(receiver, ray)), ray.direction)]
        }
        Estimator::Receiver(_) => through(scene, ray, scene.bounds),
        Estimator::Snapshot { times } => {
            let spaced = times.iter().step_by(times.len().div_ceil(STATIONS));
            let some = spaced.chain(times.get(1)).chain(times.last());
            some.map(|time| (time - scene.beam.time) * scene.light_speed).collect()
        }
        Estimator::Detector(_) => vec![ray.within(scene.bounds).1],
        Estimator::Fluence | Estimator::Absorbed => through(scene, ray, tally.extent()),
    };
    (ray, distances)
}

/// The distance to a plane that is crossed with this sign. A source that is no beam is aimed at it.
fn to_plane(scene: &Scene, ray: &mut Ray, (axis, position): (usize, f64), sign: f64) -> f64 {
    if scene.beam.spread.is_infinite() {
        ray.direction = [0, 1, 2].map(|other| if other == axis { sign } else { 0.0 });
    }
    let distance = (position - ray.start[axis]) / ray.direction[axis];
    if sign * ray.direction[axis] > 0.0 { distance } else { ghost_distance(scene, *ray) }
}

/// Distances at which the beam is in a box.
fn through(scene: &Scene, ray: Ray, corners: (Vector, Vector)) -> Vec<f64> {
    let (enters, leaves) = ray.within(corners);
    let depth = leaves.min(scene.horizon).min(enters + scene.memory) - enters;
    (0..STATIONS as i32).map(|k| enters + depth / STATION_RATIO.powi(k)).collect()
}

fn from(start: Vector, end: Vector) -> Vector {
    [0, 1, 2].map(|axis| end[axis] - start[axis])
}

/// Whether light can come straight from the source to the disc's front. If not, it is a lidar's.
fn faces_beam(scene: &Scene, receiver: &Receiver) -> bool {
    scene.beam.spread.is_infinite() || dot(receiver.axis, scene.beam.ray.direction) < 0.0
}

/// The centre that is nearest to the ray's line.
fn nearest_center(receiver: &Receiver, ray: Ray) -> Vector {
    let aside = |&center: &Vector| {
        length(from(ray.at(dot(from(ray.start, center), ray.direction)), center))
    };
    let nearest = receiver.centers.iter().min_by(|a, b| aside(a).total_cmp(&aside(b)));
    *nearest.expect("a receiver has a centre")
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
            let stretch = match tally.estimator.plane() {
                Some((normal, _)) if count == 1 => {
                    direction[normal].abs() / libm::hypot(direction[normal], direction[axis])
                }
                _ => 1.0,
            };
            dimensions += count;
            sharpest = sharpest.min(self.window(edges, at) * stretch.max(LEAST_SLANT));
            narrowest = narrowest.min(narrowest_bin(edges));
            blur = blur.min(libm::hypot(beam.size[axis], fan));
        }
        // A lidar's view is a window on the beam, as wide as it has grown on its way there.
        if let Estimator::Receiver(receiver) = &tally.estimator
            && !faces_beam(self.scene, receiver)
        {
            let range = length(from(nearest_center(receiver, self.ray), center));
            narrowest = receiver.radius + range * libm::tan(receiver.field_of_view);
            (dimensions, sharpest, blur) = (2, narrowest / 2.0, beam.blur(self.distance));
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
        // A receiver's bins of θ are from its own axis, and count as apertures.
        for Bins { coordinate, edges } in
            self.tally.bins.iter().filter(|_| !self.tally.estimator.is_local())
        {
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
        let inside = |sine: f64| libm::asin((sine / self.scene.greatest_index).min(1.0));
        let angle = match &self.tally.estimator {
            Estimator::Detector(Detector { aperture, .. }) => aperture.map(inside),
            Estimator::Receiver(receiver) if faces_beam(self.scene, receiver) => {
                let bin = self.tally.edges(Coordinate::Theta).map_or(f64::INFINITY, narrowest_bin);
                Some(inside(libm::sin(receiver.field_of_view.min(bin))))
            }
            Estimator::Radiance(radiance) => self.angle_resolved_by(radiance),
            _ => None,
        };
        let Some(angle) = angle else { return Vec::new() };
        let fan = self.scene.beam.spread;
        blurred(Sight::Aperture, 2, [angle / 2.0, angle], fan, fan.is_finite())
    }

    /// A radiance resolves the angle from the beam to its nearest direction. On the beam itself it is
    /// a fine bin, or as fine as its directions are spaced. Refraction may take the beam to any of them.
    fn angle_resolved_by(&self, radiance: &Radiance) -> Option<f64> {
        let (beam, axis) = (self.ray.direction, radiance.axis);
        let onward = || radiance.directions.iter().filter(|it| it[axis] * beam[axis] > 0.0);
        let chord = |a: &Vector, b: &Vector| length(from(*a, *b));
        let nearest = onward().min_by(|a, b| chord(a, &beam).total_cmp(&chord(b, &beam)))?;
        let spacings = onward().map(|other| chord(nearest, other)).filter(|&it| it > 0.0);
        let off_beam =
            if self.refraction == Refraction::None { chord(nearest, &beam) } else { 0.0 };
        Some(spacings.fold(FINE_ANGLE, f64::min).max(off_beam))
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
