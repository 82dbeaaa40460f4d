//! Vectors of trajectories, and the arithmetic, random numbers and look-ups on them. No physics.

pub mod lanes;
pub mod math;
pub mod random;
pub mod tables;
