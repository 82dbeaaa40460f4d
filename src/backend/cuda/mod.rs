//! The CUDA backend: a trajectory in each thread of one GPU. Only this part knows cudarc.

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
use cudarc::driver::{
    CudaFunction, CudaSlice, CudaStream, DriverError, LaunchConfig, PushKernelArg,
};
use cudarc::nvrtc::Ptx;

pub use device::{Device, Obstacle};

use super::{Backend, by_high_word};
use crate::error::{Error, Result};
use crate::problem::Problem;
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

pub struct Cuda {
    device: Device,
    stream: Arc<CudaStream>,
    kernel: CudaFunction,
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
        let compiled = device
            .compiler
            .compile(&program::source(problem), device.capability)
            .map_err(Error::Failure)?;
        log::debug!("{}", compiled.log.trim());
        let load = || -> std::result::Result<_, DriverError> {
            let kernel = device
                .context
                .load_module(Ptx::from_binary(compiled.image))?
                .load_function("transport")?;
            // As many blocks as the device holds at once: each runs until the batch is empty.
            let resident =
                kernel.occupancy_max_active_blocks_per_multiprocessor(BLOCK_THREADS, 0, None)?;
            let multiprocessors =
                device.context.attribute(CU_DEVICE_ATTRIBUTE_MULTIPROCESSOR_COUNT)?;
            Ok((kernel, resident.max(1) * multiprocessors as u32))
        };
        let (kernel, grid_blocks) =
            load().map_err(|error| failure(&device, "loading the kernel", error))?;

        let stream = device.context.default_stream();
        let megabytes =
            (8 * problem.layout.len + 4 * problem.words.len() + 2 * problem.cells.len())
                / 1_000_000;
        let no_room = |error| {
            failure(&device, &format!("allocating {megabytes} MB for the tallies and media"), error)
        };
        // An allocation may not be empty.
        let cells: &[u16] = if problem.cells.is_empty() { &[0] } else { &problem.cells };
        let cuda = Self {
            words: stream.clone_htod(&problem.words).map_err(no_room)?,
            cells: stream.clone_htod(cells).map_err(no_room)?,
            sums: stream.alloc_zeros(problem.layout.len).map_err(no_room)?,
            parked: stream
                .alloc_zeros(PARKED_WORDS * (grid_blocks * BLOCK_THREADS) as usize)
                .map_err(no_room)?,
            queue: stream.alloc_zeros(size_of::<Queue>() / 4).map_err(no_room)?,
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

    fn drain_into(&mut self, sums: &mut [u64]) -> std::result::Result<(), DriverError> {
        let mut buffer = vec![0; PIECE.min(sums.len())];
        for (start, piece) in (0..).step_by(PIECE).zip(sums.chunks_mut(PIECE)) {
            let buffer = &mut buffer[..piece.len()];
            self.stream.memcpy_dtoh(&self.sums.slice(start..start + piece.len()), buffer)?;
            self.stream.synchronize()?;
            for (sum, more) in piece.iter_mut().zip(buffer) {
                *sum = sum.wrapping_add(*more);
            }
        }
        self.stream.memset_zeros(&mut self.sums)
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
        self.drain_into(sums).map_err(|error| failure(&self.device, "copying the tallies", error))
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
