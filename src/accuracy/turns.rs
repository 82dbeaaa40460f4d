//! Whether single precision can follow the turns that a tally resolves. A direction keeps about
//! seven digits of each component, so tiny turns survive only in the components that are near zero.

use std::f64::consts::PI;

use super::beam_core::Sight;
use super::resolution;
use super::scene::{Refraction, Scene};
use crate::config::{Config, Direction};
use crate::error::Result;
use crate::problem::obstacle_to_fine_turns;

/// The least turn that can be told to 1%, as a share of the component or angle that it changes: where
/// every event rounds it, and where only a few do.
const LEAST_TURN: f64 = 1.0 / 16_384.0;
const LEAST_TURN_AT_SURFACES: f64 = 1.0 / 131_072.0;

/// Whether a ray must carry what rounding leaves of it. Refuses a config in which that is not enough.
pub fn needs_fine_turns(config: &Config) -> Result<bool> {
    let scene = Scene::from_first_source(config);
    let axis = scene.beam.ray.direction;
    let mut sizes = axis.map(f64::abs);
    sizes.sort_by(f64::total_cmp);
    let polar = libm::atan2(libm::hypot(axis[0], axis[1]), axis[2]);
    let is_opaque = |&index: &usize| config.materials[index].surface.is_some();
    let rounding = [
        (scene.refraction != Refraction::None && config.run.refracts, "refracting surfaces"),
        (config.used_materials().iter().any(is_opaque), "opaque surfaces"),
        (matches!(config.source.direction, Direction::Focus { .. }), "a focus"),
    ];
    let rounding = rounding.into_iter().find(|it| it.0).map(|it| (it.1, LEAST_TURN_AT_SURFACES));
    let obstacle = obstacle_to_fine_turns(config).map(|it| (it, LEAST_TURN)).or(rounding);
    let (tallies, mut needs) = (config.tallies.iter().filter(|_| axis[..2] != [0.0; 2]), false);
    for core in tallies.flat_map(|tally| resolution::cores(&scene, tally, Refraction::Flat)) {
        let blurred = if core.sight() == Sight::Spread { polar.min(PI - polar) } else { sizes[1] };
        let Some(angle) = core.finest_turn() else { continue };
        needs |= angle < LEAST_TURN * blurred;
        if let Some((obstacle, _)) = obstacle.filter(|(_, least)| angle < least * blurred) {
            let problem = format!(
                "{} resolves turns of {angle:.0e} rad, which single precision cannot follow in an \
                 oblique beam with {obstacle}",
                core.witness
            );
            let mend = "do without that, or turn the scene so that the beam runs along z";
            return Err(config.document.refuse(&["source", "direction"], &problem, mend));
        }
    }
    Ok(needs)
}
