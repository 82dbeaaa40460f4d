//! Integer sums, and the estimates that they give.

pub mod batches;
pub mod bias;
pub mod blocks;
pub mod comparison;
mod estimate;
mod layout;
mod memory;
pub mod precision;
mod statistics;

pub use estimate::{Dimension, Estimate, Series, Value, measure_of, measures};
pub use layout::{
    COUNTERS, Counter, ENERGY_ONE, LEAST_IN_LIMB, LIMB, Layout, REPLICAS, Score, Slot, Spread, TILE,
};
pub use memory::zeros;
pub use statistics::{Sample, Scores};
