//! A large tally's ledger on the GPU, so that closing a batch moves nothing to the host.

use std::rc::Rc;

use cudarc::driver::sys::CUdeviceptr;

use super::device::Device;
use super::driver::{self, Buffer, Kernel};
use super::launch::BLOCK_THREADS;
use super::program;
use crate::tally::Slot;
use crate::tally::ledger::{Ledger, PAGE, SHARD, from_limbs, page_words};
use crate::tally::moments::Moments;

pub struct DeviceLedger {
    pub slot: Slot,
    kernel: Rc<Kernel>,
    /// Every page, whether or not it holds anything.
    pages: Buffer<u64>,
    turns: Buffer<[f64; 2]>,
    totals: Buffer<u64>,
    total: Moments,
    has_batches: bool,
    /// Room for a shard on its way to the host.
    copy: Vec<u64>,
    is_full: bool,
}

fn words_of_pages(slot: &Slot, pages: usize) -> usize {
    pages * page_words(slot.words(), slot.score.parts())
}

impl DeviceLedger {
    pub fn bytes(slot: &Slot) -> usize {
        8 * words_of_pages(slot, (slot.tally.values() as usize).div_ceil(PAGE))
    }

    pub fn new(device: &Device, slot: &Slot) -> driver::Result<Self> {
        let turns: Vec<_> = (0..slot.tally.xi.len()).filter_map(|value| slot.turn(value)).collect();
        Ok(Self {
            pages: Buffer::zeroed(&device.context, Self::bytes(slot) / 8)?,
            turns: Buffer::of(&device.context, &turns)?,
            totals: Buffer::zeroed(&device.context, 2 * slot.limbs.max(1) + 1)?,
            kernel: device.kernel(program::ledger_source(slot), c"close_batch")??,
            slot: slot.clone(),
            total: Moments::default(),
            has_batches: false,
            copy: Vec::new(),
            is_full: false,
        })
    }

    /// Moves in a batch of `size` trajectories, with a grid of so many blocks.
    ///
    /// # Safety
    /// `open` must be the address of as many sums as the slot has.
    pub unsafe fn enter(
        &mut self,
        size: u64,
        open: CUdeviceptr,
        blocks: u32,
    ) -> driver::Result<()> {
        let (mut size, limbs) = (size as f64, self.slot.limbs.max(1));
        let buffers = [open, self.pages.address(), self.turns.address(), self.totals.address()];
        // SAFETY: these are the parameters of `close_batch` in kernels/ledger.cu, in order, and the
        // buffers have the sizes that it was compiled with.
        unsafe { self.kernel.launch(blocks, BLOCK_THREADS, &mut size, buffers) }?;
        let mut totals = vec![0; 2 * limbs + 1];
        self.totals.take(0, &mut totals)?;
        let joined = |words: &[u64]| i128::from(words[0]) + (i128::from(words[1] as i64) << 32);
        self.total.enter(from_limbs(&totals.chunks_exact(2).map(joined).collect::<Vec<_>>()), size);
        (self.has_batches, self.is_full) = (true, self.is_full || totals[2 * limbs] != 0);
        Ok(())
    }

    /// Moves one shard to the host's ledger; all must be moved, in order. It gives false if a sum is
    /// nearly full.
    pub fn collect(&mut self, shard: usize, ledger: &mut Ledger) -> driver::Result<bool> {
        if !self.has_batches {
            return Ok(true);
        }
        let (len, all) = (words_of_pages(&self.slot, SHARD), Self::bytes(&self.slot) / 8);
        self.copy.resize(len.min(all - shard * len), 0);
        self.pages.take(shard * len, &mut self.copy)?;
        self.has_batches = shard + 1 < ledger.shards.len();
        ledger.total.add(std::mem::take(&mut self.total));
        Ok(ledger.shards[shard].absorb(&self.copy) && !self.is_full)
    }
}
