//! The CUDA backend: a trajectory in each thread of one GPU. Only this part knows cudarc.
//!
//! The large tallies' sums are there in several copies, which take turns. So a batch can start while the
//! stragglers of those before it are still scoring.

mod cache;
mod compiler;
mod device;
mod driver;
mod launch;
mod ledger;
mod library;
mod program;
mod state;
mod transport;

#[cfg(test)]
mod tests;

use std::ops::Range;
use std::time::Duration;

pub use device::Obstacle;

use super::{Backend, by_high_word};
use crate::error::{Error, Result};
use crate::problem::Problem;
use crate::tally::ledger::Ledger;
use crate::tally::{Layout, Slot, Spread};
use device::Device;
use driver::Buffer;
use launch::{Launch, MOST_COPIES_OF_SUMS};
use ledger::DeviceLedger;
use transport::{Tables, Transport};

/// Leaves `Queue::taken` room to run past the end.
const MOST_IN_LAUNCH: u64 = 1 << 30;
/// Sums copied to the host at a time.
const PIECE: usize = 1 << 18;
/// There are more than two copies only within this many bytes.
const BYTES_FOR_COPIES: usize = 1 << 32;

pub struct Cuda {
    device: &'static Device,
    layout: Layout,
    transport: Transport,
    tables: Tables,
    sums: Buffer<u64>,
    /// One for each slot that has batches, or none if the GPU has no room for them.
    ledgers: Vec<DeviceLedger>,
    /// The copy of the large tallies' sums that new trajectories score in.
    copy: usize,
    /// Whether each copy may hold something.
    is_used: Vec<bool>,
    /// The size of the batch in each copy, if that only waits for its stragglers.
    closing: Vec<Option<u64>>,
}

fn failure(device: &Device, doing: &str, why: String) -> Error {
    Error::Failure(format!("{}: {doing} failed: {why}", device.description))
}

/// The number of copies, the sums and the ledgers. If memory is short there are two copies, and failing
/// that one, with no ledgers.
fn allocate_tallies(
    device: &Device,
    layout: &Layout,
) -> driver::Result<(usize, Buffer<u64>, Vec<DeviceLedger>)> {
    let batched = || layout.batched();
    let len = |copies: usize| layout.tiled.end + (copies - 1) * layout.tiled.len();
    let allocate = |copies: usize| -> driver::Result<_> {
        let sums = Buffer::zeroed(&device.context, len(copies))?;
        let ledgers = batched().filter(|_| copies > 1).map(|slot| DeviceLedger::new(device, slot));
        Ok((copies, sums, ledgers.collect::<driver::Result<_>>()?))
    };
    let Some(most) = BYTES_FOR_COPIES.checked_div(8 * program::copy_stride(layout)) else {
        return allocate(1);
    };
    allocate(most.clamp(2, MOST_COPIES_OF_SUMS)).or_else(|_| allocate(2)).or_else(|why| {
        let (least, name) = (allocate(1)?, &device.description);
        let megabytes = (8 * len(2) + batched().map(DeviceLedger::bytes).sum::<usize>()) / 1_000_000;
        log::warn!(
            "{name}: the host closes the batches of the large tallies, which is slower; the GPU would \
             need {megabytes} MB for it: {why}"
        );
        Ok(least)
    })
}

impl Cuda {
    /// The outer error says why this rank has no GPU that can run the problem.
    pub fn open(
        rank_on_node: usize,
        problem: &Problem,
    ) -> std::result::Result<Result<Self>, Obstacle> {
        let device = Device::find(rank_on_node)?;
        log::debug!("the kernel has features {:#x}", problem.scene.features);
        let loaded = device.kernel(program::source(problem), c"transport");
        let loaded = loaded.map_err(|why| Obstacle { why, sees_gpu: true })?;
        let transport = loaded.and_then(|kernel| Transport::new(device, kernel, problem));
        let transport = transport.map_err(|why| failure(device, "loading the kernel", why));
        Ok(transport.and_then(|transport| Self::new(device, transport, problem)))
    }

    fn new(device: &'static Device, transport: Transport, problem: &Problem) -> Result<Self> {
        let (layout, threads) = (problem.layout.clone(), transport.threads());
        let no_room = |why| {
            let [media, stacks] = Tables::bytes(problem, threads);
            let [all, tallies, media, stacks] =
                [8 * layout.tiled.end + media + stacks, 8 * layout.tiled.end, media, stacks]
                    .map(|bytes| bytes.div_ceil(1_000_000));
            let doing = format!(
                "allocating {all} MB ({tallies} for the tallies, {media} for the media, and {stacks} for \
                 the trajectories and their splits)"
            );
            failure(
                device,
                &doing,
                format!("{why}; use fewer bins, or a GPU with more free memory"),
            )
        };
        let tables = Tables::new(device, problem, threads).map_err(no_room)?;
        let (copies, sums, ledgers) = allocate_tallies(device, &layout).map_err(no_room)?;
        let (is_used, closing) = (vec![false; copies], vec![None; copies]);
        Ok(Self { device, layout, transport, tables, sums, ledgers, copy: 0, is_used, closing })
    }

    /// Makes one launch, and returns how many of these trajectories it started.
    fn launch(&mut self, stream_high: u32, lows: Range<u64>) -> Result<u32> {
        let (first, count) =
            (lows.start as u32, (lows.end - lows.start).min(MOST_IN_LAUNCH) as u32);
        let launch = Launch { stream_high, first, count, blocks: 0, copy: self.copy as u32 };
        // SAFETY: the tables and the sums were made with the kernel, from one problem, and the sums
        // have this copy.
        let started = unsafe { self.transport.launch(launch, &mut self.tables, &self.sums) };
        let started = started.map_err(|why| failure(self.device, "a kernel launch", why))?;
        self.close_finished_batches().map(|()| started)
    }

    fn close_finished_batches(&mut self) -> Result<()> {
        for copy in (0..self.closing.len()).filter(|&copy| self.transport.parked[copy] == 0) {
            let Some(size) = self.closing[copy].take() else { continue };
            for ledger in &mut self.ledgers {
                let first = ledger.slot.offset + copy * self.layout.tiled.len();
                let open = self.sums.address() + 8 * first as u64;
                // SAFETY: that is where the slot's sums are in this copy.
                let entered = unsafe { ledger.enter(size, open, self.transport.grid_blocks) };
                entered.map_err(|why| failure(self.device, "closing a batch", why))?;
            }
            let is_counted = |slot: &Slot| slot.is_large() && slot.spread != Spread::Batches;
            self.is_used[copy] = self.layout.slots.iter().any(is_counted);
        }
        Ok(())
    }

    /// Moves some of the sums to the host. On the GPU they lie `shift` further on.
    fn drain(&mut self, range: Range<usize>, shift: usize, sums: &mut [u64]) -> Result<()> {
        let mut buffer = vec![0; PIECE.min(range.len())];
        for start in range.clone().step_by(PIECE) {
            let buffer = &mut buffer[..PIECE.min(range.end - start)];
            let taken = self.sums.take(start + shift, buffer);
            taken.map_err(|why| failure(self.device, "copying the tallies", why))?;
            for (index, more) in (start..).zip(buffer).filter(|(_, more)| **more != 0) {
                sums[index] = sums[index].wrapping_add(*more);
                if let Some((word, bit)) = self.layout.mark_of(index) {
                    sums[word] |= bit;
                }
            }
        }
        Ok(())
    }
}

impl Backend for Cuda {
    fn run(&mut self, trajectories: Range<u64>, _: &mut [u64]) -> Result<Duration> {
        for (high, mut lows) in by_high_word(trajectories) {
            while !lows.is_empty() {
                self.is_used[self.copy] = true;
                lows.start += u64::from(self.launch(high, lows.clone())?);
            }
        }
        Ok(Duration::ZERO)
    }

    fn width(&self) -> u64 {
        self.transport.threads() as u64
    }

    fn close_batch(&mut self, size: u64) -> Result<bool> {
        if self.ledgers.is_empty() {
            return Ok(false);
        }
        let next = (self.copy + 1) % self.closing.len();
        while self.closing[next].is_some() {
            self.launch(0, 0..0)?;
        }
        self.closing[self.copy] = Some(size);
        self.copy = next;
        self.close_finished_batches().map(|()| true)
    }

    fn finish(&mut self) -> Result<()> {
        while self.transport.parked.iter().any(|&count| count > 0) {
            self.launch(0, 0..0)?;
        }
        Ok(())
    }

    fn collect(&mut self, sums: &mut [u64]) -> Result<()> {
        self.drain(0..self.layout.tiled.start, 0, sums)
    }

    fn collect_tiles(&mut self, sums: &mut [u64]) -> Result<()> {
        self.finish()?;
        let tiled = self.layout.tiled.clone();
        for copy in 0..self.is_used.len() {
            if std::mem::take(&mut self.is_used[copy]) {
                self.drain(tiled.clone(), copy * tiled.len(), sums)?;
            }
        }
        Ok(())
    }

    fn collect_shard(&mut self, offset: usize, shard: usize, ledger: &mut Ledger) -> Result<bool> {
        let Some(own) = self.ledgers.iter_mut().find(|it| it.slot.offset == offset) else {
            return Ok(true);
        };
        own.collect(shard, ledger).map_err(|why| failure(self.device, "copying the tallies", why))
    }

    fn name(&self) -> &'static str {
        "cuda"
    }

    fn describe(&self) -> String {
        self.device.description.clone()
    }

    fn versions(&self) -> Option<String> {
        Some(self.device.versions())
    }

    fn device_id(&self) -> Option<[u8; 16]> {
        Some(self.device.id)
    }
}
