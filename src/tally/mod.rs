//! Integer sums, and the estimates that they give.

pub mod batches;
pub mod bias;
pub mod blocks;
pub mod comparison;
mod dimension;
mod estimate;
mod layout;
pub mod ledger;
pub mod marks;
mod memory;
pub mod moments;
pub mod precision;
mod statistics;
mod value;

pub use dimension::{Dimension, ListCoordinate, OTHER_AXES, measure_of, measures};
pub use estimate::{Estimate, Series};
pub use layout::{
    COUNTERS, Counter, ENERGY_ONE, LEAST_IN_LIMB, LIMB, Layout, REPLICAS, Score, Slot, Spread, TILE,
};
pub use memory::{addresses, back_meanwhile, zeros};
pub use statistics::{Sample, Scores};
pub use value::Value;
