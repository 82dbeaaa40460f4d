//! MCML's files: its input, the config that stands for one, and its output.

mod config;
pub(super) mod input;
mod output;

pub use config::translate;
pub use input::{Mcml, read};
