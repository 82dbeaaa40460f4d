//! The diffuse component is the light that has turned far from the beam. It takes a coarser ε and h:
//! what a tally resolves of the beam is made by small turns alone, so fewer bounds hold for it.

use super::scene::{Refraction, Scene};
use crate::config::{Amplitude, Config, Kernel, Scheme};

/// The diffuse component's share of the allowance. Its bias and the beam's each count by their share of
/// a bin's light.
pub const SHARE: f64 = 0.8;
/// Fitted to timings: telling the two apart takes time, so it must save this share of the events.
pub const LEAST_SAVING: f64 = 0.4;
const WIDEST_CONE: f64 = 0.2;

/// There must be one narrow beam that stays straight, and plain singular kernels with nothing given.
/// A local estimate resolves the directions of all light, however far it is from the beam.
pub fn is_allowed(config: &Config, scenes: &[Scene]) -> bool {
    let [scene] = scenes else { return false };
    let is_plain = |&index: &usize| {
        let material = &config.materials[index];
        matches!(&material.kernel, Kernel::Singular(it) if matches!(it.a, Amplitude::Constant(_)))
            && !material.varies()
            && material.epsilon.or(material.step).is_none()
    };
    let method = &config.method;
    let is_free = method.epsilon.is_none() && method.step.is_none() && method.windows.is_none();
    let is_straight = scene.refraction == Refraction::None
        && scene.ambient_index == 1.0
        && config.materials.iter().all(|it| it.surface.is_none());
    (scene.beam.half_angle < WIDEST_CONE && is_straight)
        && (is_free && method.scheme == Scheme::Hinge && method.small_jumps)
        && !config.has_local_estimates()
        && config.split_materials().iter().all(is_plain)
}
