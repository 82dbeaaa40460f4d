//! Running a problem: ranks, rounds of work, and checkpoints. Only this part knows MPI.

mod engine;
mod job;
mod launcher;
mod machine;
mod pace;
mod progress;
mod ranks;
mod signals;

#[cfg(test)]
mod tests;

pub use engine::{Engine, Resources};
pub use job::{Job, run};
pub use machine::predict_memory;
pub use ranks::Ranks;
pub use signals::Signals;
