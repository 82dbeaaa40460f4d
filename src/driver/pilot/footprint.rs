//! Where and when light must be, to score in a tally. A local estimate needs none at the instrument,
//! only in the material: that nearest to it, and earlier by the way back.

use crate::config::{Bins, Config, Coordinate, Estimator, Tally, Vector, length};
use crate::problem::material_bounds;

/// A tally whose bins cover that light. It is never run, so its bins may have no width.
pub fn footprint(config: &Config, tally: &Tally) -> Tally {
    let (mut seen, (low, high)) = (tally.clone(), material_bounds(config));
    let gap = |axis: usize, x: f64| (low[axis] - x).max(x - high[axis]).max(0.0);
    let way_back = match &tally.estimator {
        Estimator::Radiance(radiance) => gap(radiance.axis, radiance.position),
        Estimator::Receiver(receiver) => {
            let [x, y, _] = config.source.position.center();
            seen.bins.retain(|bins| bins.coordinate == Coordinate::T);
            seen.bins.extend(around(config, &receiver.centers));
            seen.origin = [x, y];
            let distance = |center: &Vector| length([0, 1, 2].map(|axis| gap(axis, center[axis])));
            receiver.centers.iter().map(distance).fold(f64::INFINITY, f64::min)
        }
        _ => return seen,
    };
    let delay = way_back * config.run.ambient_index / config.light_speed();
    for bins in seen.bins.iter_mut().filter(|bins| bins.coordinate == Coordinate::T) {
        bins.edges.iter_mut().for_each(|edge| *edge -= delay);
    }
    seen
}

/// A bin along each coordinate that sets these points apart from the source.
fn around(config: &Config, points: &[Vector]) -> Vec<Bins> {
    let along = |axis: usize| {
        let each = || points.iter().map(|point| point[axis]);
        let edges = vec![each().fold(f64::MAX, f64::min), each().fold(f64::MIN, f64::max)];
        Bins { coordinate: [Coordinate::X, Coordinate::Y, Coordinate::Z][axis], edges }
    };
    let source = config.source.position.center();
    if config.source.is_sheet() {
        vec![along(2)]
    } else if points.iter().all(|point| point[..2] == source[..2]) {
        vec![along(2), Bins { coordinate: Coordinate::R, edges: vec![0.0; 2] }]
    } else {
        (0..3).map(along).collect()
    }
}
