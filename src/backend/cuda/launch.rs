//! What the host and the kernel tell each other. `build.rs` gives the kernel these layouts too.

use bytemuck::{Pod, Zeroable};

pub const BLOCK_THREADS: u32 = 256;

#[repr(C)]
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
pub struct Launch {
    /// The batch: `count` trajectories whose numbers start at `stream_high`·2³² + `first`.
    pub stream_high: u32,
    pub first: u32,
    pub count: u32,
    /// The blocks of random words that each thread may use in this launch.
    pub blocks: u32,
}

#[repr(C)]
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
pub struct Queue {
    /// Trajectories of the batch that threads have asked for; it may pass their count.
    pub taken: u32,
    /// The trajectories that this launch left unfinished.
    pub parked: u32,
}
