//! New trajectories.

pub mod emission;
pub mod nursery;
mod relaunch;
