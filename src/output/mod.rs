//! Result files, and what is made of them: summaries and tables.

mod attributes;
pub mod csv;
pub mod json;
mod merge;
pub mod numbers;
mod read;
mod record;
mod report;
pub mod summary;
mod target;
mod write;

pub use merge::merge;
pub use read::{read_record, read_report};
pub use record::{Ending, MaterialSettings, Origin, Record, Streams, Work};
pub use report::Report;
pub use target::Target;
pub use write::{write_record, write_spectral};

/// Raised when a reader of the version before could misread a file.
const FORMAT_VERSION: i64 = 1;
