//! Vectors of trajectories, and the arithmetic, random numbers and look-ups on them. No physics.

#[cfg(target_arch = "x86_64")]
mod avx2;
#[cfg(target_arch = "x86_64")]
pub mod avx512;
#[macro_use]
pub mod context;
pub mod fields;
pub mod lanes;
pub mod listed;
pub mod look_up;
pub mod math;
pub mod queue;
pub mod random;
pub mod registers;
pub mod specialisation;
pub mod tables;
