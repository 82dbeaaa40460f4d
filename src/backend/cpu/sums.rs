//! Where a thread adds its scores: small tallies in its own memory, large ones in the rank's.

use std::sync::atomic::{AtomicU64, Ordering};

use super::lanes::{MAX_LANES, Mask, Simd, Word};
use crate::tally::Counter;

const BATCH: usize = 1024;

pub struct Sums<'a> {
    /// Stands in for the start of `shared`.
    own: &'a mut [u64],
    shared: &'a [AtomicU64],
    /// Sums that are owed 1. One long loop pays them with no branch to mispredict.
    owed: Box<[u32; BATCH + MAX_LANES]>,
    owed_count: usize,
}

impl<'a> Sums<'a> {
    pub fn new(own: &'a mut [u64], shared: &'a [AtomicU64]) -> Self {
        Self { own, shared, owed: Box::new([0; _]), owed_count: 0 }
    }

    #[inline(always)]
    pub fn add_one<S: Simd>(&mut self, indices: Word<S>, lanes: Mask<S>) {
        indices.pack_into(lanes, &mut self.owed[self.owed_count.min(BATCH)..]);
        self.owed_count += lanes.count();
        if self.owed_count >= BATCH {
            self.flush();
        }
    }

    #[inline(never)]
    pub fn flush(&mut self) {
        for place in 0..std::mem::take(&mut self.owed_count) {
            self.add(self.owed[place], 1);
        }
    }

    #[inline(always)]
    pub fn add(&mut self, index: u32, amount: u64) {
        match self.own.get_mut(index as usize) {
            Some(sum) => *sum = sum.wrapping_add(amount),
            None => drop(self.shared[index as usize].fetch_add(amount, Ordering::Relaxed)),
        }
    }

    #[inline(always)]
    pub fn count(&mut self, counter: Counter, amount: u64) {
        self.add(counter as u32, amount);
    }
}

pub fn share(sums: &mut [u64]) -> &[AtomicU64] {
    const { assert!(align_of::<AtomicU64>() == align_of::<u64>()) };
    // SAFETY: the two types have one size and alignment, and the borrow was exclusive.
    unsafe { &*(std::ptr::from_mut(sums) as *const [AtomicU64]) }
}
