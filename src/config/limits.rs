//! Bounds on the size of a config, far above real use, so that a mistake is refused at once.

pub const FILE_BYTES: u64 = 4 << 20;
pub const MATERIALS: usize = 4000;
pub const REGIONS: usize = 1024;
pub const TALLIES: usize = 256;
pub const BINS_PER_AXIS: u64 = 100_000;
/// Points in a table, snapshot times, or values of ξ.
pub const POINTS: usize = 4096;
pub const CELLS_PER_AXIS: usize = 4096;
pub const CELLS: usize = 1 << 30;
/// All the integer sums of a run; the transport loop indexes them with 32 bits.
pub const SUMS: u64 = 1 << 31;
/// A tally of more values than this is large: it has no replicas, and is kept by tiles.
pub const MOST_REPLICATED: usize = 1 << 20;
pub const PARTICLES: u64 = 1_000_000_000_000_000;
pub const EVENTS: u64 = 2_000_000_000;
/// Lengths and rates lie between 1 over this and this, so that their squares fit in f32.
pub const MAGNITUDE: f64 = 1e12;
pub const MIN_EPSILON: f64 = 1e-20;
/// Parameters that one run takes derivatives in.
pub const DERIVATIVES: usize = 16;
