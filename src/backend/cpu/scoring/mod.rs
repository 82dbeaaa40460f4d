//! What trajectories add to the tallies.

pub mod account;
pub mod backlog;
pub mod bins;
pub mod detectors;
pub mod endings;
pub mod fluence;
pub mod points;
pub mod prefetch;
pub mod sampler;
pub mod segment;
pub mod slopes;
pub mod store;
pub mod sums;
pub mod tallies;
pub mod tiles;
pub mod walks;
