//! The CUDA backend: a trajectory in each thread of one GPU. Only this part knows cudarc.

mod cache;
mod compiler;
mod device;
mod driver;
mod launch;
mod library;
mod program;
mod state;

#[cfg(test)]
mod tests;

use std::ops::Range;
use std::time::{Duration, Instant};

use cudarc::driver::sys::CUdevice_attribute::CU_DEVICE_ATTRIBUTE_MULTIPROCESSOR_COUNT;

pub use device::{Device, Obstacle};

use super::{Backend, by_high_word};
use crate::error::{Error, Result};
use crate::problem::{Problem, flat};
use crate::tally::{Layout, TILE};
use driver::{Buffer, Kernel};
use launch::{BLOCK_THREADS, Launch, Queue};

/// Far below a display's watchdog, and far above the cost of a launch.
const LAUNCH_TIME: Duration = Duration::from_millis(40);
/// Keeps a block's counts within 32 bits.
const MOST_BLOCKS: u32 = 1 << 16;
/// Leaves `Queue::taken` room to run past the end.
const MOST_IN_BATCH: u64 = 1 << 30;
/// Sums copied to the host at a time.
const PIECE: usize = 1 << 20;
/// Fewer sums than this between two marked runs cost less to copy than another call does.
const LEAST_GAP: usize = 1 << 15;

pub struct Cuda {
    device: Device,
    kernel: Kernel,
    layout: Layout,
    grid_blocks: u32,
    /// The blocks of random words that each thread runs in a launch. The number follows the measured
    /// time.
    blocks_per_launch: u32,
    words: Buffer<u32>,
    cells: Buffer<u16>,
    sums: Buffer<u64>,
    parked: Buffer<u32>,
    queue: Buffer<Queue>,
}

fn failure(device: &Device, doing: &str, why: String) -> Error {
    Error::Failure(format!("{}: {doing} failed: {why}", device.description))
}

/// This rank's GPU, and the problem's kernel for it.
pub fn prepare(
    rank_on_node: usize,
    problem: &Problem,
) -> std::result::Result<(Device, Vec<u8>), Obstacle> {
    let device = Device::find(rank_on_node)?;
    let image = device.compiler.cached(&program::source(problem), device.architecture);
    Ok((device, image.map_err(|why| Obstacle { why, sees_gpu: true })?))
}

impl Cuda {
    /// `image` is what the device's compiler made of this problem.
    pub fn new(device: Device, image: &[u8], problem: &Problem) -> Result<Self> {
        let context = &device.context;
        let load = || -> driver::Result<_> {
            let kernel = Kernel::load(context, image, c"transport")?;
            for global in program::globals(problem) {
                kernel.set(global.name, global.bytes)?;
            }
            // As many blocks as the device holds at once: each runs until the batch is empty.
            let resident = kernel.resident_blocks(BLOCK_THREADS)?;
            let multiprocessors = context.attribute(CU_DEVICE_ATTRIBUTE_MULTIPROCESSOR_COUNT)?;
            Ok((kernel, resident.max(1) * multiprocessors as u32))
        };
        let (kernel, grid_blocks) =
            load().map_err(|error| failure(&device, "loading the kernel", error))?;

        let megabytes =
            (8 * problem.layout.len + 4 * problem.words.len() + 2 * problem.cells.len())
                / 1_000_000;
        let no_room = |error| {
            failure(&device, &format!("allocating {megabytes} MB for the tallies and media"), error)
        };
        let waiting = if problem.scene.splitting_blocks > 0 { flat::MOST_WAITING } else { 0 };
        let parked_words = (1 + waiting)
            * state::parked_words(&problem.scene)
            * (grid_blocks * BLOCK_THREADS) as usize;
        Ok(Self {
            words: Buffer::of(context, &problem.words).map_err(no_room)?,
            cells: Buffer::of(context, &problem.cells).map_err(no_room)?,
            sums: Buffer::zeroed(context, problem.layout.len).map_err(no_room)?,
            parked: Buffer::zeroed(context, parked_words).map_err(no_room)?,
            queue: Buffer::zeroed(context, 1).map_err(no_room)?,
            layout: problem.layout.clone(),
            blocks_per_launch: 4,
            grid_blocks,
            kernel,
            device,
        })
    }

    fn launch(&mut self, mut launch: Launch, taken: u32) -> driver::Result<Queue> {
        let mut queue = [Queue { taken, parked: 0 }];
        self.queue.write(&queue)?;
        let mut buffers = [
            self.words.address(),
            self.cells.address(),
            self.sums.address(),
            self.parked.address(),
            self.queue.address(),
        ];
        let mut parameters = vec![(&raw mut launch).cast()];
        parameters.extend(buffers.iter_mut().map(|it| std::ptr::from_mut(it).cast()));
        // SAFETY: these are the parameters of `transport` in kernels/transport.cu, in order, and the
        // buffers have the sizes that the same problem was compiled with.
        unsafe { self.kernel.launch(self.grid_blocks, BLOCK_THREADS, &mut parameters) }?;
        self.queue.read(0, &mut queue)?;
        Ok(queue[0])
    }

    /// Returns how long it went on after the last trajectory had started.
    fn run_batch(&mut self, stream_high: u32, first: u32, count: u32) -> driver::Result<Duration> {
        let (mut taken, mut tail) = (0, Duration::ZERO);
        loop {
            let (started, blocks) = (Instant::now(), self.blocks_per_launch);
            let queue = self.launch(Launch { stream_high, first, count, blocks }, taken)?;
            let elapsed = started.elapsed();
            if taken == count {
                tail += elapsed;
            }
            taken = queue.taken.min(count);
            // A launch that ran out of work says nothing of how long a full one takes.
            if elapsed > 2 * LAUNCH_TIME {
                self.blocks_per_launch = (blocks / 2).max(1);
            } else if elapsed < LAUNCH_TIME / 2 && taken < count {
                self.blocks_per_launch = (blocks * 2).min(MOST_BLOCKS);
            }
            if taken == count && queue.parked == 0 {
                return Ok(tail);
            }
        }
    }

    /// Moves a range of the sums to the host, where `join` takes each that is not zero.
    fn drain(&mut self, range: Range<usize>, mut join: impl FnMut(usize, u64)) -> Result<()> {
        let mut buffer = vec![0; PIECE.min(range.len())];
        let mut copy = || {
            for start in range.clone().step_by(PIECE) {
                let piece = start..range.end.min(start + PIECE);
                let buffer = &mut buffer[..piece.len()];
                self.sums.read(start, buffer)?;
                self.sums.clear(start, buffer.len())?;
                piece
                    .zip(buffer)
                    .filter(|(_, sum)| **sum != 0)
                    .for_each(|(at, sum)| join(at, *sum));
            }
            Ok(())
        };
        copy().map_err(|error| failure(&self.device, "copying the tallies", error))
    }
}

impl Backend for Cuda {
    fn run(&mut self, trajectories: Range<u64>, _: &mut [u64]) -> Result<Duration> {
        let mut tail = Duration::ZERO;
        for (high, lows) in by_high_word(trajectories) {
            for first in lows.clone().step_by(MOST_IN_BATCH as usize) {
                let outcome = self.run_batch(
                    high,
                    first as u32,
                    (lows.end - first).min(MOST_IN_BATCH) as u32,
                );
                tail = outcome.map_err(|error| failure(&self.device, "a kernel launch", error))?;
            }
        }
        Ok(tail)
    }

    fn width(&self) -> u64 {
        u64::from(self.grid_blocks * BLOCK_THREADS)
    }

    fn collect(&mut self, sums: &mut [u64]) -> Result<()> {
        self.drain(0..self.layout.tiled.start, |at, more| sums[at] = sums[at].wrapping_add(more))
    }

    fn collect_tiles(&mut self, sums: &mut [u64]) -> Result<()> {
        let (marks, tiled) = (self.layout.marks(), self.layout.tiled.clone());
        let mut runs: Vec<Range<usize>> = Vec::new();
        self.drain(marks.clone(), |word, bits| {
            sums[word] |= bits;
            let start = tiled.start + (word - marks.start) * 64 * TILE;
            let end = tiled.end.min(start + 64 * TILE);
            match runs.last_mut().filter(|run| start - run.end < LEAST_GAP) {
                Some(run) => run.end = end,
                None => runs.push(start..end),
            }
        })?;
        runs.into_iter()
            .try_for_each(|run| self.drain(run, |at, more| sums[at] = sums[at].wrapping_add(more)))
    }

    fn name(&self) -> &'static str {
        "cuda"
    }

    fn describe(&self) -> String {
        self.device.description.clone()
    }

    fn device_id(&self) -> Option<[u8; 16]> {
        Some(self.device.id)
    }
}
