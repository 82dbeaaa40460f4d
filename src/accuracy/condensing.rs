//! Whether to advise `method.condense`. Its constants were fitted to timings of slabs and of a head.

use super::scene::{Part, Scene};
use crate::config::{Config, Estimator, Scheme};
use crate::physics::mean_cosine;

/// The hinge's events in each transport length, and at the ends of a trajectory.
const HINGE_EVENTS: f64 = 3.0;
/// The time of a fluence, in exact events; condensing does not shorten it.
const FLUENCE_COST: f64 = 0.25;
const LEAST_GAIN: f64 = 2.0;
/// The time of an event in a condensed run, over that in an exact one, whose loop is leaner.
const COST_IN_LAYERS: f64 = 2.0;
const COST_IN_SOLIDS: f64 = 4.0;

/// About the factor by which `method.condense` would speed up a run that took so many events for
/// each particle, if that is over `LEAST_GAIN`.
pub fn gain_from_condensing(config: &Config, events: f64) -> Option<f64> {
    let kernels = config.used_materials().into_iter().map(|index| &config.materials[index].kernel);
    let cosine = kernels.filter_map(mean_cosine).fold(0.0, f64::max);
    let walking = if config.tallies.iter().any(|it| it.estimator == Estimator::Fluence) {
        FLUENCE_COST
    } else {
        0.0
    };
    let is_layer = |part: &Part| part.outline.extents()[1].is_infinite();
    let cost = if Scene::from_first_source(config).parts.iter().all(is_layer) {
        COST_IN_LAYERS
    } else {
        COST_IN_SOLIDS
    };
    let gain = events / (cost * HINGE_EVENTS * ((1.0 - cosine) * events + 1.0) + walking * events);
    (!config.method.condenses && config.method.scheme == Scheme::Hinge && gain > LEAST_GAIN)
        .then_some(gain)
}
