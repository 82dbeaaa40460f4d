//! Result files, and what is made of them: summaries and tables.

mod attributes;
mod background;
mod chunks;
pub mod csv;
mod draft;
pub mod fit;
pub mod json;
mod mean_path;
mod merge;
pub mod nifti;
pub mod numbers;
mod open;
mod packing;
mod read;
mod read_estimates;
mod read_names;
mod read_netcdf;
mod read_run;
mod read_sums;
mod record;
mod report;
pub mod summary;
pub mod sweep;
mod tally_writer;
mod target;
mod write;
mod write_sums;
mod write_tally;

pub use merge::merge;
pub use read::{read_digested_report, read_report, read_report_with};
pub use read_sums::read_record;
pub use record::{Ending, MaterialSettings, Origin, Record, Streams, Weighting, Work, too_full};
pub use report::Report;
pub use target::{Target, overwrite};
pub use write::{Digests, write_record, write_spectral};
