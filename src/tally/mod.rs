//! Integer sums, and the estimates that they give.

pub mod bias;
pub mod blocks;
pub mod comparison;
mod estimate;
mod layout;
pub mod precision;
mod statistics;

pub use estimate::{Dimension, Estimate, Series, measures};
pub use layout::{COUNTERS, Counter, Layout, REPLICAS, Score, Slot};
pub use statistics::Sample;
