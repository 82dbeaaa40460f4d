//! Running a problem: ranks, rounds of work, and checkpoints. Only this part knows MPI.

mod dealing;
mod engine;
mod job;
mod launcher;
mod machine;
mod pace;
pub mod pilot;
mod pooling;
mod progress;
mod ranks;
mod signals;
mod thresholds;
mod watchdog;

#[cfg(test)]
mod tests;

pub use engine::{Engine, Resources, Rig};
pub use job::{Job, run};
pub use machine::{check_memory, predict_memory};
pub use progress::Progress;
pub use ranks::Ranks;
pub use signals::Signals;
pub use watchdog::Watchdog;
