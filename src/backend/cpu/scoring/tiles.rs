//! The sums of the large tallies, to which threads add atomically. Each thread holds back its latest
//! ones, or they would pass the cache lines of the brightest bins to and fro.

use std::hint::select_unpredictable;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use crate::prefetch::{prefetch, prefetch_to_write};
use crate::tally::Layout;

const HELD_BITS: u32 = 15;
/// How many sums a thread holds back, and how many it lets go together.
pub const HELD: usize = 1 << HELD_BITS;
const RUN: usize = 256;

#[derive(Clone, Copy, Default)]
#[repr(align(8))]
pub struct Held {
    index: u32,
    amount: i32,
}

pub struct Tiles<'a> {
    layout: &'a Layout,
    /// And then their marks.
    sums: &'a [AtomicU64],
}

impl<'a> Tiles<'a> {
    pub fn new(layout: &'a Layout, sums: &'a mut [u64]) -> Self {
        const { assert!(align_of::<AtomicU64>() == align_of::<u64>()) };
        // SAFETY: the two types have one size and alignment, and the borrow was exclusive.
        let sums = unsafe { &*(std::ptr::from_mut(sums) as *const [AtomicU64]) };
        Self { layout, sums }
    }

    /// Holds back the amounts that are for large tallies. Moves the others to the start of the lists,
    /// and returns how many they are.
    #[inline(never)]
    pub fn hold(&self, held: &mut [Held], indices: &mut [u32], amounts: &mut [i32]) -> usize {
        let (start, mut left) = (self.layout.tiled.start as u32, 0);
        if indices.iter().fold(false, |any, &index| any | (index < start)) {
            for next in 0..indices.len() {
                if indices[next] < start {
                    indices.swap(left, next);
                    amounts.swap(left, next);
                    left += 1;
                }
            }
        }
        let held: &mut [Held; HELD] = held.try_into().expect("a thread has a whole table");
        let mut evicted = [Held::default(); RUN];
        for (indices, amounts) in indices[left..].chunks(RUN).zip(amounts[left..].chunks(RUN)) {
            let count = exchange(held, indices, amounts, &mut evicted);
            self.add_held(&evicted[..count]);
        }
        left
    }

    /// Adds all that a thread has held back.
    pub fn release(&self, held: &mut [Held]) {
        for held in held.chunks_mut(RUN) {
            let (mut owed, mut count) = ([Held::default(); RUN], 0);
            for held in held {
                owed[count % RUN] = std::mem::take(held);
                count += usize::from(owed[count % RUN].amount != 0);
            }
            self.add_held(&owed[..count]);
        }
    }

    fn add_held(&self, owed: &[Held]) {
        // Atomic additions would wait for their cache misses one by one.
        for held in owed {
            prefetch_to_write(&self.sums[held.index as usize - self.layout.tiled.start]);
        }
        owed.iter().for_each(|held| self.add(held.index as usize, i64::from(held.amount) as u64));
    }

    #[inline(always)]
    pub fn add(&self, index: usize, amount: u64) {
        let start = self.layout.tiled.start;
        self.sums[index - start].fetch_add(amount, Relaxed);
        if let Some((word, bit)) = self.layout.mark_of(index)
            && self.sums[word - start].load(Relaxed) & bit == 0
        {
            self.sums[word - start].fetch_or(bit, Relaxed);
        }
    }
}

/// Puts the amounts in the table. Returns how many sums have had to leave it.
#[inline(never)]
fn exchange(
    held: &mut [Held; HELD],
    indices: &[u32],
    amounts: &[i32],
    evicted: &mut [Held; RUN],
) -> usize {
    let (mut entries, mut count) = ([0; RUN], 0);
    for (entry, index) in entries.iter_mut().zip(indices) {
        // Sums that share a cache line are held in one.
        *entry = ((index / 8).wrapping_mul(0x9e37_79b1) >> (32 - HELD_BITS)) ^ (index % 8);
        prefetch(&held[*entry as usize]);
    }
    for ((&index, &amount), &entry) in indices.iter().zip(amounts).zip(&entries) {
        let own = &mut held[entry as usize % HELD];
        let (old, (sum, overflows)) = (*own, own.amount.overflowing_add(amount));
        let leaves = (old.index != index) | overflows;
        *own = Held { index, amount: select_unpredictable(leaves, amount, sum) };
        evicted[count % RUN] = old;
        count += usize::from(leaves & (old.amount != 0));
    }
    count
}
