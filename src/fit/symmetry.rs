//! Copies of a detector. If a scene is the same after any turn about the beam, so is the light in a
//! detector that is turned with it. The mean over a ring of copies is then the same signal, less noisy.

use std::f64::consts::{PI, TAU};

use libm::{hypot, sincos};

use super::layer::slab_of;
use crate::config::{Config, Detector, Direction, Estimator, Position, Tally, Vector};

/// Each spot is tested at each escape, and each value is read for each sample.
const MOST_SPOTS: usize = 64;
const MOST_VALUES: f64 = 16384.0;

fn is_along_z(axis: Vector) -> bool {
    axis[..2] == [0.0; 2]
}

/// Whether the scene and its source are the same after any turn about the source's z axis.
fn is_round(config: &Config) -> bool {
    let source = &config.source;
    let is_spot_round = match source.position {
        Position::Point(_) | Position::Disk { .. } => true,
        Position::Gaussian { sigma: [x, y, _], .. } => x == y,
        _ => false,
    };
    let is_layer = |region| {
        slab_of(region).is_some() && (0..2).all(|axis| config.is_uniform_along(region, axis))
    };
    is_spot_round
        && is_along_z(source.direction.axis())
        && !matches!(source.direction, Direction::Focus { .. })
        && source.relaunch.is_none()
        && config.other_sources.is_empty()
        && !config.is_periodic()
        && config.regions.iter().all(is_layer)
}

/// How many copies of a tally fit round the beam; 1 if it can have none.
pub fn count_copies(config: &Config, tally: &Tally) -> usize {
    use crate::config::Coordinate::{Mu, T, Theta, Z};
    let Estimator::Detector(detector) = &tally.estimator else { return 1 };
    let turns_whole = !detector.is_exclusive
        && detector.axis.is_none_or(is_along_z)
        && tally.bins.iter().all(|bins| [T, Z, Theta, Mu].contains(&bins.coordinate));
    if !turns_whole || !is_round(config) {
        return 1;
    }
    let [x, y, _] = config.source.position.center();
    let room = |(center, radius): &(Vector, f64)| PI * hypot(center[0] - x, center[1] - y) / radius;
    let most = detector.spots.iter().map(room).fold(0.0, f64::max);
    (most.min(MOST_VALUES / tally.values()) as usize).min(MOST_SPOTS / detector.spots.len()).max(1)
}

/// Makes a detector a list of so many copies of all its spots, one copy after another.
pub fn add_copies(config: &Config, tally: &mut Tally, copies: usize) {
    let Estimator::Detector(Detector { spots, is_list, .. }) = &mut tally.estimator else { return };
    let ([x, y, _], own) = (config.source.position.center(), spots.clone());
    for copy in 1..copies {
        let (sin, cos) = sincos(TAU * copy as f64 / copies as f64);
        spots.extend(own.iter().map(|&([u, v, z], radius)| {
            let (u, v) = (u - x, v - y);
            ([x + cos * u - sin * v, y + sin * u + cos * v, z], radius)
        }));
        *is_list = true;
    }
}
