//! Coarser settings for light that has turned far from the beam. What a tally resolves of the beam
//! is made by small turns alone, so only the bounds for diffuse light and for details hold for it.

use super::views::refracts;
use super::{Bounds, Choice};
use crate::config::{Amplitude, Config, Direction, Kernel, Scheme};
use crate::problem::Settings;

/// Of the allowance. Its bias and the beam's each count by their share of a bin's light.
const STRAY_SHARE: f64 = 0.8;
/// Telling the two apart takes time, so it must save this share of the events.
const LEAST_SAVING: f64 = 0.4;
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

impl Bounds<'_> {
    pub(super) fn with_strays(&self, mut settings: Choice, allowance: f64) -> Choice {
        for (own, model) in settings.iter_mut().zip(&self.stray_models) {
            let (Some(own), Some(model)) = (own, model) else { continue };
            let stray = model.cheapest(STRAY_SHARE * allowance, None, None);
            if model.events(stray) < (1.0 - LEAST_SAVING) * model.events(*own) {
                *own = Settings { stray_epsilon: stray.epsilon, stray_step: stray.step, ..*own };
            }
        }
        settings
    }
}
