//! Tiny turns about an oblique beam. Single precision keeps seven digits of each component of a ray, so
//! the ray also carries what rounding leaves of it, and tallies measure from a point and an angle near it.

use std::f64::consts::{PI, TAU};

use libm::{atan2, hypot};

use super::flat::Beam;
use super::frame::NARROW_BIN;
use crate::config::{Bins, Config, Coordinate, Estimator, Tally, Vector, narrowest_bin};

/// Bins of angle are measured from the beam if one is narrower than this.
const NARROW_ANGLE: f64 = 1e-3;

/// What rounding to single precision leaves of a number.
pub fn rest_of(value: f64) -> f32 {
    if value.is_finite() { (value - f64::from(value as f32)) as f32 } else { 0.0 }
}

pub fn rests_of(vector: Vector) -> [f32; 3] {
    vector.map(rest_of)
}

/// Why a problem cannot have fine turns, if it cannot.
pub fn obstacle(config: &Config) -> Option<&'static str> {
    let relaunches = config.source.relaunch.is_some();
    [(config.is_periodic(), "periodic sides"), (relaunches, "`relaunch`")]
        .into_iter()
        .find(|it| it.0)
        .map(|it| it.1)
}

/// They are needed if the bounds say so, or if a tally has narrow bins about an oblique beam.
pub fn are_needed(config: &Config, origin: Vector) -> bool {
    let [u, v, _] = config.source.direction.axis();
    let is_narrow = |tally: &Tally| {
        let center = center_of(tally, origin);
        tally.bins.iter().any(|bins| {
            let aside = |axis: usize| center.map_or(0.0, |it| (it[axis] - origin[axis]).abs());
            let distance = match (bins.coordinate, bins.coordinate.cartesian_axis()) {
                (Coordinate::R, _) => aside(0).max(aside(1)),
                (_, Some(axis)) => aside(axis),
                _ => beam_angle(config, bins).unwrap_or(0.0),
            };
            narrowest_bin(&bins.edges) < NARROW_BIN * distance
        })
    };
    let is_wanted = config.method.has_fine_turns
        || config.tallies.iter().filter(|it| !it.estimator.is_local()).any(is_narrow);
    (u, v) != (0.0, 0.0) && obstacle(config).is_none() && is_wanted
}

/// A point among the bins of a tally that counts at points. It is on the plane of a crossing.
pub fn center_of(tally: &Tally, origin: Vector) -> Option<Vector> {
    let (low, high) = tally.extent();
    let mut center =
        [0, 1, 2].map(|i| if low[i].is_finite() { low[i].midpoint(high[i]) } else { origin[i] });
    if tally.edges(Coordinate::R).is_some() {
        center[..2].copy_from_slice(&tally.origin);
    }
    match tally.estimator {
        Estimator::Crossing { axis, position, .. } => center[axis] = position,
        Estimator::Snapshot { .. } => {}
        _ => return None,
    }
    Some(center)
}

/// The beam's own θ or φ, if these bins are measured from it.
pub fn beam_angle(config: &Config, Bins { coordinate, edges }: &Bins) -> Option<f64> {
    let [u, v, w] = config.source.direction.axis();
    let angle = match coordinate {
        Coordinate::Theta => atan2(hypot(u, v), w),
        Coordinate::Phi => atan2(v, u).rem_euclid(TAU),
        _ => return None,
    };
    // Bins near 2π are about a beam whose φ is near 0.
    let angle =
        if *coordinate == Coordinate::Phi && edges[0] > angle + PI { angle + TAU } else { angle };
    let is_near = edges.iter().all(|edge| (edge - angle).abs() < PI);
    let narrowest = edges.windows(2).min_by(|a, b| (a[1] - a[0]).total_cmp(&(b[1] - b[0])))?;
    // Bins that are finest at a pole are best measured from that.
    let is_about_beam = (narrowest[0] - angle).abs()
        < narrowest[0].min((PI - narrowest[0]).abs()).max(NARROW_ANGLE);
    (is_near && is_about_beam && narrowest[1] - narrowest[0] < NARROW_ANGLE).then_some(angle)
}

pub fn beam(config: &Config) -> Beam {
    let [u, v, w] = config.source.direction.axis();
    let sine = hypot(u, v);
    let [polar, azimuthal] = [[w * u / sine, w * v / sine, -sine], [-v / sine, u / sine, 0.0]];
    Beam {
        polar: polar.map(|it| it as f32),
        azimuthal: azimuthal.map(|it| it as f32),
        sine: sine as f32,
    }
}
