//! What the host and the kernel tell each other. `build.rs` gives the kernel these layouts too.

use bytemuck::{Pod, Zeroable};

pub const BLOCK_THREADS: u32 = 256;
/// The most copies of the large tallies' sums.
pub const MOST_COPIES_OF_SUMS: usize = 8;

#[repr(C)]
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
pub struct Launch {
    /// There are `count` trajectories to start, whose numbers begin at `stream_high`·2³² + `first`.
    pub stream_high: u32,
    pub first: u32,
    pub count: u32,
    /// The blocks of random words that each thread may use in this launch.
    pub blocks: u32,
    /// The copy of the large tallies' sums that they score in.
    pub copy: u32,
}

#[repr(C)]
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
pub struct Queue {
    /// The trajectories that threads have asked for; it may pass their count.
    pub taken: u32,
    /// The trajectories that this launch left unfinished, for each copy.
    pub parked: [u32; MOST_COPIES_OF_SUMS],
}
