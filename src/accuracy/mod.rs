//! Bounds on ε and h from the scene and its tallies, by small-angle theory. They are arithmetic on
//! the config and err on the safe side; the driver's pilot then measures what they leave.
//!
//! A constant that was fitted says so. The others set how finely something is sampled, or follow
//! from the theory beside them.

mod beam;
mod beam_core;
mod bounds;
mod coherence;
mod condensing;
mod diffuse_component;
mod geometric_features;
mod model;
mod patterns;
mod resolution;
mod scene;
mod small_angle;
mod spectrum;
mod turns;

#[cfg(test)]
mod tests;

pub use bounds::{Bounds, MaterialSettings};
pub use coherence::coherence_length;
pub use condensing::gain_from_condensing;
pub use model::{Divisors, Suspicion};
pub use scene::unknown_keys;
pub use turns::needs_fine_turns;

/// The bounds' own choice, for tests that need some settings and no pilot.
#[cfg(test)]
pub fn bounded(config: &crate::config::Config) -> MaterialSettings {
    Bounds::new(config).settings(config.method.tolerance)
}
