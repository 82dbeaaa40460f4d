//! Bounds on ε and h from the scene and its tallies, by small-angle theory. They are arithmetic on
//! the config and err on the safe side; the driver's pilot then measures what they leave.

mod beam;
mod bounds;
mod coherence;
mod condensing;
mod core;
mod diffuse;
mod geometric_features;
mod model;
mod resolution;
mod small_angle;
mod spectrum;
mod strays;
mod turns;

#[cfg(test)]
mod tests;

pub use bounds::{Bounds, Choice};
pub use coherence::coherence_length;
pub use condensing::gain_from_condensing;
pub use model::{Divisors, Suspicion};
pub use turns::check_turns;

/// The bounds' own choice, for tests that need some settings and no pilot.
#[cfg(test)]
pub fn bounded(config: &crate::config::Config) -> Choice {
    Bounds::new(config).settings(config.method.tolerance)
}
