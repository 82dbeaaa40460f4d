//! The CUDA backend: a trajectory in each thread of one GPU. Only this part knows cudarc.

mod cache;
mod compiler;
mod device;
mod launch;
mod program;

#[cfg(test)]
mod tests;

use std::ops::Range;
use std::sync::Arc;
use std::time::{Duration, Instant};

use cudarc::driver::sys::CUdevice_attribute::CU_DEVICE_ATTRIBUTE_MULTIPROCESSOR_COUNT;
use cudarc::driver::sys::CUresult;
use cudarc::driver::{
    CudaFunction, CudaSlice, CudaStream, DriverError, LaunchConfig, PushKernelArg,
};
use cudarc::nvrtc::Ptx;

pub use device::{Device, Obstacle};

use super::{Backend, by_high_word};
use crate::error::{Error, Result};
use crate::problem::{Problem, flat};
use crate::tally::{Layout, TILE};
use device::explain;
use launch::{BLOCK_THREADS, Launch, PARKED_WORDS, Queue};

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
    stream: Arc<CudaStream>,
    kernel: CudaFunction,
    layout: Layout,
    grid_blocks: u32,
    /// Of random words for each thread in a launch; it follows the measured time.
    blocks_per_launch: u32,
    words: CudaSlice<u32>,
    cells: CudaSlice<u16>,
    sums: CudaSlice<u64>,
    parked: CudaSlice<u32>,
    queue: CudaSlice<u32>,
}

fn failure(device: &Device, doing: &str, error: DriverError) -> Error {
    Error::Failure(format!("{}: {doing} failed: {}", device.description, explain(error)))
}

impl Cuda {
    pub fn new(device: Device, problem: &Problem) -> Result<Self> {
        let image = device
            .compiler
            .cached(&program::source(problem), device.capability)
            .map_err(Error::Failure)?;
        let stream = device.context.default_stream();
        let load = || -> std::result::Result<_, DriverError> {
            let module = device.context.load_module(Ptx::from_binary(image))?;
            // A global that the kernel never reads may have been left out.
            for (name, bytes) in
                program::globals(problem).into_iter().filter(|(_, bytes)| !bytes.is_empty())
            {
                match module.get_global(name, &stream) {
                    Err(DriverError(CUresult::CUDA_ERROR_NOT_FOUND)) => {}
                    global => stream.memcpy_htod(bytes, &mut global?)?,
                }
            }
            let kernel = module.load_function("transport")?;
            // As many blocks as the device holds at once: each runs until the batch is empty.
            let resident =
                kernel.occupancy_max_active_blocks_per_multiprocessor(BLOCK_THREADS, 0, None)?;
            let multiprocessors =
                device.context.attribute(CU_DEVICE_ATTRIBUTE_MULTIPROCESSOR_COUNT)?;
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
        let cuda = Self {
            words: stream.clone_htod(&problem.words).map_err(no_room)?,
            cells: stream.clone_htod(&problem.cells).map_err(no_room)?,
            sums: stream.alloc_zeros(problem.layout.len).map_err(no_room)?,
            parked: stream
                .alloc_zeros(
                    (1 + waiting)
                        * (PARKED_WORDS + problem.scene.slope_count as usize)
                        * (grid_blocks * BLOCK_THREADS) as usize,
                )
                .map_err(no_room)?,
            queue: stream.alloc_zeros(size_of::<Queue>() / 4).map_err(no_room)?,
            layout: problem.layout.clone(),
            blocks_per_launch: 4,
            grid_blocks,
            kernel,
            stream: Arc::clone(&stream),
            device,
        };
        // The copies borrow the problem, and may be under way still.
        stream
            .synchronize()
            .map_err(|error| failure(&cuda.device, "copying the problem", error))?;
        Ok(cuda)
    }

    fn launch(&mut self, launch: Launch, taken: u32) -> std::result::Result<Queue, DriverError> {
        let mut queue: [u32; 2] = bytemuck::cast(Queue { taken, parked: 0 });
        self.stream.memcpy_htod(&queue, &mut self.queue)?;
        let by_value: [u32; 4] = bytemuck::cast(launch);
        let shape = LaunchConfig {
            grid_dim: (self.grid_blocks, 1, 1),
            block_dim: (BLOCK_THREADS, 1, 1),
            shared_mem_bytes: 0,
        };
        let mut call = self.stream.launch_builder(&self.kernel);
        call.arg(&by_value)
            .arg(&self.words)
            .arg(&self.cells)
            .arg(&mut self.sums)
            .arg(&mut self.parked)
            .arg(&mut self.queue);
        // SAFETY: these are the parameters of `transport` in kernels/transport.cu, in order, and the
        // buffers have the sizes that the same problem was compiled with.
        unsafe { call.launch(shape) }?;
        self.stream.memcpy_dtoh(&self.queue, &mut queue)?;
        self.stream.synchronize()?;
        Ok(bytemuck::cast(queue))
    }

    /// Returns how long it went on after the last trajectory had started.
    fn run_batch(
        &mut self,
        stream_high: u32,
        first: u32,
        count: u32,
    ) -> std::result::Result<Duration, DriverError> {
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
                self.stream.memcpy_dtoh(&self.sums.slice(piece.clone()), buffer)?;
                self.stream.memset_zeros(&mut self.sums.slice_mut(piece.clone()))?;
                self.stream.synchronize()?;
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
