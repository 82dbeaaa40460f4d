//! Coarser settings for light that has turned far from the beam. What a tally resolves of the beam
//! is made by small turns alone, so only the bounds for diffuse light and for details hold for it.

use super::resolution::refracts;
use crate::config::{Amplitude, Config, Direction, Kernel, Scheme};

/// Of the allowance. Its bias and the beam's each count by their share of a bin's light.
pub const SHARE: f64 = 0.8;
/// Telling the two apart takes time, so it must save this share of the events.
pub const LEAST_SAVING: f64 = 0.4;
const WIDEST_CONE: f64 = 0.2;

/// There must be one narrow beam that stays straight, and plain singular kernels with nothing given.
pub fn are_allowed(config: &Config) -> bool {
    let is_narrow = match config.source.direction {
        Direction::Pencil(_) => true,
        Direction::Cone { half_angle, .. } => half_angle < WIDEST_CONE,
        _ => false,
    };
    let is_plain = |&index: &usize| {
        let material = &config.materials[index];
        matches!(&material.kernel, Kernel::Singular(it) if matches!(it.a, Amplitude::Constant(_)))
            && !material.kernel.varies()
            && material.epsilon.or(material.step).is_none()
    };
    let method = &config.method;
    let is_free = method.epsilon.is_none() && method.step.is_none() && method.windows.is_none();
    (is_narrow
        && config.other_sources.is_empty()
        && !refracts(config)
        && config.run.ambient_index == 1.0)
        && (is_free && method.scheme == Scheme::Hinge && method.small_jumps)
        && config.split_materials().iter().all(is_plain)
}
