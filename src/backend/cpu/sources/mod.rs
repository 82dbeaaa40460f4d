//! New trajectories.

pub mod emission;
mod relaunch;
pub mod source_bank;
