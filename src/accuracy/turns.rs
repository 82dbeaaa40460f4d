//! Whether single precision can follow the turns that a tally resolves. A direction keeps about
//! seven digits of each component, so tiny turns survive only in the components that are near zero.

use super::beam_core::Sight;
use super::resolution;
use super::scene::{Refraction, Scene};
use crate::config::Config;
use crate::error::Result;

/// The least turn that can be told to 1%, as a share of the component or angle that it changes.
const LEAST_TURN: f64 = 1.0 / 16_384.0;

pub fn check_turns(config: &Config) -> Result<()> {
    let scene = Scene::from_first_source(config);
    let axis = scene.beam.ray.direction;
    let mut sizes = axis.map(f64::abs);
    sizes.sort_by(f64::total_cmp);
    let polar = libm::atan2(libm::hypot(axis[0], axis[1]), axis[2]);
    let tallies = config.tallies.iter().filter(|_| polar > 0.0);
    for core in tallies.flat_map(|tally| resolution::cores(&scene, tally, Refraction::Flat)) {
        let blurred = if core.sight() == Sight::Spread { polar } else { sizes[1] };
        let Some(angle) = core.finest_turn().filter(|&angle| angle < LEAST_TURN * blurred) else {
            continue;
        };
        let problem = format!(
            "{} resolves turns of {angle:.0e} rad, which single precision cannot follow in a beam \
             that is oblique to +z",
            core.witness
        );
        let mend = "turn the scene so that the beam runs along [0, 0, 1], with the regions and the \
                    tallies placed about it";
        return Err(config.document.refuse(&["source", "direction"], &problem, mend));
    }
    Ok(())
}
