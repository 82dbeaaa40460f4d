//! What trajectories add to the tallies.

pub mod bin_offset;
pub mod bins;
pub mod derivatives;
pub mod detectors;
pub mod endings;
pub mod fluence;
pub mod point_sampler;
pub mod points;
pub mod prefetch;
pub mod segment;
pub mod store;
pub mod sums;
pub mod tallies;
pub mod tiles;
pub mod track_queue;
pub mod walks;
