//! The rank's sums, as its threads share them. An atomic addition costs several plain ones, so a
//! thread locks the replica that it is working in; only large tallies, which have none, are atomic.

use std::sync::Mutex;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use crate::tally::Layout;

/// How many additions ahead a sum is fetched, from a replica that may be far out in the caches.
const AHEAD: usize = 48;

/// A thread holds back up to 2^this sums of the large tallies. Threads would otherwise pass the
/// cache lines of the brightest bins to and fro.
pub const HELD_BITS: u32 = 15;

#[derive(Clone, Copy, Default)]
#[repr(C, packed(4))]
pub struct Held {
    index: u32,
    amount: u64,
}

/// A thread's own memory.
pub struct Own<'a> {
    /// Stands in for the start of the rank's sums.
    pub sums: &'a mut [u64],
    /// Empty if no tally is large.
    pub held: &'a mut [Held],
}

struct Replica<'a> {
    sums: &'a mut [u64],
    /// How many of them have been fetched into the cache.
    warm: usize,
}

pub struct Store<'a> {
    layout: &'a Layout,
    /// Each replica of the tallies that threads do not copy, with its first sum.
    replicas: Vec<(usize, Mutex<Replica<'a>>)>,
    /// The large tallies and their marks.
    tiled: &'a [AtomicU64],
}

impl Replica<'_> {
    /// Fetches a cache line for every few `additions`. In order they come far faster than they would
    /// one by one, as scores first reach them.
    fn warm_up(&mut self, additions: usize) {
        const LINE: usize = 8;
        let end = self.sums.len().min(self.warm + additions / 2 * LINE);
        self.sums[self.warm..end].iter().step_by(LINE).for_each(|sum| prefetch(sum));
        self.warm = end;
    }
}

impl<'a> Store<'a> {
    /// The first `own` sums are left to the threads.
    pub fn new(layout: &'a Layout, sums: &'a mut [u64], own: usize) -> Self {
        let (mut rest, tiled) = sums.split_at_mut(layout.tiled.start);
        let mut slots: Vec<_> =
            layout.slots.iter().filter(|it| it.offset >= own && !it.is_large()).collect();
        slots.sort_by_key(|slot| slot.offset);
        let mut replicas = Vec::new();
        for slot in slots.into_iter().rev() {
            let whole;
            (rest, whole) = rest.split_at_mut(slot.offset);
            let starts = slot.range().step_by(slot.replica_len());
            let each = whole.chunks_mut(slot.replica_len()).map(|sums| Replica { sums, warm: 0 });
            replicas.extend(starts.zip(each.map(Mutex::new)));
        }
        replicas.sort_by_key(|(start, _)| *start);
        const { assert!(align_of::<AtomicU64>() == align_of::<u64>()) };
        // SAFETY: the two types have one size and alignment, and the borrow was exclusive.
        let tiled = unsafe { &*(std::ptr::from_mut(tiled) as *const [AtomicU64]) };
        Self { layout, replicas, tiled }
    }

    /// Adds each amount to its sum, or holds it back in the thread's own memory. Each pass takes
    /// those for one piece of memory, and leaves the rest at the start of the lists.
    #[inline(always)]
    pub fn add<T: Copy + Into<i64>>(&self, own: &mut Own, indices: &mut [u32], amounts: &mut [T]) {
        let mut left = indices.len();
        while let Some(index) = indices[..left].last().map(|&index| index as usize) {
            let (indices, amounts) = (&mut indices[..left], &mut amounts[..left]);
            left = if index < own.sums.len() {
                add_within::<T, false>(own.sums, 0, indices, amounts)
            } else if index < self.layout.tiled.start {
                let (start, replica) =
                    &self.replicas[self.replicas.partition_point(|it| it.0 <= index) - 1];
                let mut replica = replica.lock().expect("no thread panics while it adds");
                let left = add_within::<T, true>(replica.sums, *start, indices, amounts);
                replica.warm_up(indices.len() - left);
                left
            } else {
                self.hold_tiled(own.held, indices, amounts)
            };
        }
    }

    /// As `add_within`, for the large tallies.
    #[inline(always)]
    fn hold_tiled<T: Copy + Into<i64>>(
        &self,
        held: &mut [Held],
        indices: &mut [u32],
        amounts: &mut [T],
    ) -> usize {
        let (mut evicted, mut left) = ([Held::default(); 128], 0);
        let place_of = |index: u32| (index.wrapping_mul(0x9e37_79b1) >> (32 - HELD_BITS)) as usize;
        let (held, start) = (&mut held[..1 << HELD_BITS], self.layout.tiled.start);
        for first in (0..indices.len()).step_by(evicted.len()) {
            let (run, mut count) = (first..indices.len().min(first + evicted.len()), 0);
            indices[run.clone()].iter().for_each(|&index| prefetch(&held[place_of(index)]));
            for next in run {
                let (index, amount) = (indices[next], amounts[next]);
                if (index as usize) < start {
                    (indices[left], amounts[left], left) = (index, amount, left + 1);
                    continue;
                }
                let place = &mut held[place_of(index)];
                let (old, is_new) = (*place, place.index != index);
                evicted[count % evicted.len()] = old;
                let kept = if is_new { 0 } else { old.amount };
                *place = Held { index, amount: kept.wrapping_add_signed(amount.into()) };
                count += usize::from(is_new & (old.amount != 0));
            }
            self.add_tiled(&evicted[..count]);
        }
        left
    }

    /// Adds all that a thread has held back of the large tallies.
    pub fn release(&self, held: &mut [Held]) {
        for held in held.chunks_mut(128) {
            let (mut owed, mut count) = ([Held::default(); 128], 0);
            for held in held {
                owed[count % 128] = std::mem::take(held);
                count += usize::from({ owed[count % 128].amount } != 0);
            }
            self.add_tiled(&owed[..count]);
        }
    }

    #[inline(always)]
    fn add_tiled(&self, owed: &[Held]) {
        let start = self.layout.tiled.start;
        // Atomic additions would wait for their cache misses one by one.
        owed.iter().for_each(|held| prefetch_to_write(&self.tiled[held.index as usize - start]));
        for &Held { index, amount } in owed {
            self.tiled[index as usize - start].fetch_add(amount, Relaxed);
            if let Some((word, bit)) = self.layout.mark_of(index as usize)
                && self.tiled[word - start].load(Relaxed) & bit == 0
            {
                self.tiled[word - start].fetch_or(bit, Relaxed);
            }
        }
    }
}

/// Adds the amounts that are for `sums`, which start at the index `start`. Moves the others to the
/// start of the lists, and returns how many they are.
#[inline(never)]
fn add_within<T: Copy + Into<i64>, const IS_FAR: bool>(
    sums: &mut [u64],
    start: usize,
    indices: &mut [u32],
    amounts: &mut [T],
) -> usize {
    let (amounts, mut left) = (&mut amounts[..indices.len()], 0);
    for next in 0..indices.len() {
        if IS_FAR && let Some(&later) = indices.get(next + AHEAD) {
            prefetch(sums.as_ptr().wrapping_add((later as usize).wrapping_sub(start)));
        }
        let (index, amount) = (indices[next], amounts[next]);
        match sums.get_mut((index as usize).wrapping_sub(start)) {
            Some(sum) => *sum = sum.wrapping_add_signed(amount.into()),
            None => (indices[left], amounts[left], left) = (index, amount, left + 1),
        }
    }
    left
}

#[inline(always)]
fn prefetch<T>(_place: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 processor has SSE, and a prefetch of any address changes nothing.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(_place.cast());
    }
}

/// Also takes the line from any other core that has it.
#[inline(always)]
fn prefetch_to_write<T>(_place: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: it changes nothing, and the processors that lack it take it for no operation.
    unsafe {
        std::arch::asm!("prefetchw [{}]", in(reg) _place, options(nostack, preserves_flags, readonly));
    }
}
