//! Where a thread adds its scores: small tallies in its own memory, large ones in the rank's.

use std::sync::atomic::{AtomicU64, Ordering};

use crate::tally::Counter;

pub struct Sums<'a> {
    /// Stands in for the start of `shared`.
    pub own: &'a mut [u64],
    pub shared: &'a [AtomicU64],
}

impl Sums<'_> {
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
