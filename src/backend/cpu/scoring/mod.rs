//! What trajectories add to the tallies.

pub mod bins;
pub mod detectors;
pub mod endings;
pub mod fluence;
pub mod segment;
pub mod store;
pub mod sums;
pub mod tallies;
