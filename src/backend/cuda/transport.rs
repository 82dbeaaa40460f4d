//! Launching the transport kernel. A thread keeps an unfinished trajectory for the next launch, even
//! if that belongs to the next round, so the GPU does not wait for the longest one.

use std::rc::Rc;
use std::time::{Duration, Instant};

use cudarc::driver::sys::CUdevice_attribute::CU_DEVICE_ATTRIBUTE_MULTIPROCESSOR_COUNT;

use super::device::Device;
use super::driver::{self, Buffer, Globals, Kernel};
use super::launch::{BLOCK_THREADS, Launch, MOST_COPIES_OF_SUMS, Queue};
use super::{program, state};
use crate::problem::{Problem, flat};

/// Far below a display's watchdog, and far above the cost of a launch.
const LAUNCH_TIME: Duration = Duration::from_millis(40);
/// The blocks of random words that a thread may run in a full launch. The most keeps the counts of
/// a block of threads within 32 bits.
const LEAST_BLOCKS: u32 = 16;
const MOST_BLOCKS: u32 = 1 << 16;
/// A launch that is to start the last trajectories is given this much more time than they should need.
const MARGIN: f64 = 1.02;

/// The kernel, and what sets the size of its launches.
pub struct Transport {
    kernel: Rc<Kernel>,
    globals: Globals,
    /// As many blocks of threads as the device holds at once.
    pub grid_blocks: u32,
    /// These two follow what the launches before have shown.
    blocks_per_launch: u32,
    starts_per_block: f64,
    /// The unfinished trajectories that score in each copy of the sums.
    pub parked: [u32; MOST_COPIES_OF_SUMS],
}

/// The kernel's arrays, but for the sums.
pub struct Tables {
    words: Buffer<u32>,
    cells: Buffer<u16>,
    /// Each thread's trajectory, and the branches that wait behind it.
    parked: Buffer<u32>,
    queue: Buffer<Queue>,
}

impl Tables {
    fn parked_words(problem: &Problem, threads: usize) -> usize {
        let waiting = if problem.scene.splitting_blocks > 0 { flat::MOST_WAITING } else { 0 };
        (1 + waiting) * state::parked_words(&problem.scene) * threads
    }

    /// The problem's own words, and then its fields.
    fn words(problem: &Problem) -> Vec<&[u32]> {
        let fields = problem.fields.iter().map(|field| bytemuck::cast_slice(&field.values));
        [&problem.words[..]].into_iter().chain(fields).collect()
    }

    /// The bytes of the media, and of the trajectories with their stacks of splits.
    pub fn bytes(problem: &Problem, threads: usize) -> [usize; 2] {
        [
            Self::words(problem).into_iter().map(size_of_val).sum::<usize>()
                + 2 * problem.cells.len(),
            4 * Self::parked_words(problem, threads),
        ]
    }

    pub fn new(device: &Device, problem: &Problem, threads: usize) -> driver::Result<Self> {
        Ok(Self {
            words: Buffer::joined(&device.context, &Self::words(problem))?,
            cells: Buffer::of(&device.context, &problem.cells)?,
            parked: Buffer::zeroed(&device.context, Self::parked_words(problem, threads))?,
            queue: Buffer::zeroed(&device.context, 1)?,
        })
    }
}

impl Transport {
    pub fn new(device: &Device, kernel: Rc<Kernel>, problem: &Problem) -> driver::Result<Self> {
        let globals: Globals =
            program::globals(problem).map(|it| (it.name, it.bytes.to_vec())).into();
        kernel.fill(&globals)?;
        let resident = kernel.resident_blocks(BLOCK_THREADS)?.max(1);
        let multiprocessors = device.context.attribute(CU_DEVICE_ATTRIBUTE_MULTIPROCESSOR_COUNT)?;
        Ok(Self {
            kernel,
            globals,
            grid_blocks: resident * multiprocessors as u32,
            blocks_per_launch: LEAST_BLOCKS,
            starts_per_block: 0.0,
            parked: Default::default(),
        })
    }

    pub fn threads(&self) -> usize {
        (self.grid_blocks * BLOCK_THREADS) as usize
    }

    /// Makes one launch, and returns how many of its trajectories it started. With none to start, it
    /// only goes on with the unfinished ones. `launch.blocks` is chosen here.
    ///
    /// # Safety
    /// The tables and the sums must be those of the problem that the kernel was compiled for.
    pub unsafe fn launch(
        &mut self,
        mut launch: Launch,
        tables: &mut Tables,
        sums: &Buffer<u64>,
    ) -> driver::Result<u32> {
        // Once the last has started, threads fall idle one by one, so the launch should end then.
        let needed = MARGIN * f64::from(launch.count) / self.starts_per_block + 2.0;
        launch.blocks = self.blocks_per_launch;
        if launch.count > 0 {
            launch.blocks = launch.blocks.min(needed as u32);
        }
        // Another problem may have used the same kernel since.
        self.kernel.fill(&self.globals)?;
        let Tables { words, cells, parked, queue } = tables;
        let buffers =
            [words.address(), cells.address(), sums.address(), parked.address(), queue.address()];
        let (started, mut outcome) = (Instant::now(), [bytemuck::Zeroable::zeroed()]);
        // SAFETY: these are the parameters of `transport` in kernels/transport.cu, in order, and the
        // caller vouches for the sizes.
        unsafe { self.kernel.launch(self.grid_blocks, BLOCK_THREADS, &mut launch, buffers) }?;
        queue.take(0, &mut outcome)?;
        let ([Queue { taken, parked }], elapsed) = (outcome, started.elapsed());
        self.parked = parked;

        // A launch that ran out of work says nothing of how long a full one takes.
        let was_full = taken < launch.count;
        if was_full {
            self.starts_per_block = f64::from(taken) / f64::from(launch.blocks);
        }
        if elapsed > 2 * LAUNCH_TIME {
            self.blocks_per_launch = (launch.blocks / 2).max(LEAST_BLOCKS);
        } else if was_full && elapsed < LAUNCH_TIME / 2 {
            self.blocks_per_launch = (2 * launch.blocks).clamp(self.blocks_per_launch, MOST_BLOCKS);
        }
        Ok(taken.min(launch.count))
    }
}
