//! What trajectories add to the tallies. An estimator finds where a flight counts, the filters give
//! that a bin or leave it out, and the scores are added there.

pub mod store;
pub mod sums;
pub mod tiles;

pub mod filters;
pub mod segment;

mod derivatives;
mod scores;

mod absorption;
pub mod arrivals;
mod bin_offset;
pub mod detectors;
mod estimators;
mod fluence;
mod point_sampler;
mod points;
mod track_queue;
mod walks;

pub mod buffer;
pub mod endings;
