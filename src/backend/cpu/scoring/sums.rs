//! Where a thread adds its scores: small tallies in its own memory, large ones in the rank's.
//! Scores wait in queues, so that one long loop adds them with no branch to mispredict.

use std::sync::atomic::{AtomicU64, Ordering};

use crate::backend::cpu::simd::lanes::{MAX_LANES, Mask, Real, Simd, Word};
use crate::problem::flat;
use crate::tally::Counter;

const BATCH: usize = 512;

type Queue = Box<[u32; BATCH + MAX_LANES]>;

pub struct Sums<'a> {
    /// Stands in for the start of `shared`.
    own: &'a mut [u64],
    shared: &'a [AtomicU64],
    /// The sums that are owed 1.
    counts: Queue,
    waiting_counts: usize,
    /// The sums that are owed a track, and the bits of each one's quanta.
    tracks: [Queue; 2],
    waiting_tracks: usize,
}

impl<'a> Sums<'a> {
    pub fn new(own: &'a mut [u64], shared: &'a [AtomicU64]) -> Self {
        let queue = || Box::new([0; _]);
        Self {
            own,
            shared,
            counts: queue(),
            waiting_counts: 0,
            tracks: [queue(), queue()],
            waiting_tracks: 0,
        }
    }

    #[inline(always)]
    pub fn add_one<S: Simd>(&mut self, indices: Word<S>, lanes: Mask<S>) {
        indices.pack_into(lanes, &mut self.counts[self.waiting_counts.min(BATCH)..]);
        self.waiting_counts += lanes.count();
        if self.waiting_counts >= BATCH {
            self.flush();
        }
    }

    #[inline(always)]
    pub fn add_tracks<S: Simd>(&mut self, indices: Word<S>, quanta: Real<S>, lanes: Mask<S>) {
        let end = self.waiting_tracks.min(BATCH);
        indices.pack_into(lanes, &mut self.tracks[0][end..]);
        quanta.bits().pack_into(lanes, &mut self.tracks[1][end..]);
        self.waiting_tracks += lanes.count();
        if self.waiting_tracks >= BATCH {
            self.flush();
        }
    }

    #[inline(never)]
    pub fn flush(&mut self) {
        for place in 0..std::mem::take(&mut self.waiting_counts) {
            self.add(self.counts[place], 1);
        }
        let tracks = std::mem::take(&mut self.waiting_tracks);
        if self.shared.len() > self.own.len() {
            // Atomic additions wait for their cache misses one by one; plain loads overlap theirs.
            for &index in &self.tracks[0][..tracks] {
                std::hint::black_box(self.shared[index as usize].load(Ordering::Relaxed));
            }
        }
        for place in 0..tracks {
            match f32::from_bits(self.tracks[1][place]) {
                quanta @ ..flat::LONGEST_TRACK => {
                    self.add(self.tracks[0][place], quanta as i64 as u64)
                }
                _ => self.count(Counter::Overflows, 1),
            }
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
