//! The rank's sums, as its threads share them. An atomic addition costs several plain ones, so a
//! thread locks the replica that it is working in; only large tallies, which have none, are atomic.

use std::sync::Mutex;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use crate::tally::Layout;

/// How many additions ahead a sum is fetched.
const AHEAD: usize = 24;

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

pub struct Store<'a> {
    layout: &'a Layout,
    /// Each replica of the tallies that threads do not copy, with its first sum.
    replicas: Vec<(usize, Mutex<&'a mut [u64]>)>,
    /// The large tallies and their marks.
    tiled: &'a [AtomicU64],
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
            replicas.extend(starts.zip(whole.chunks_mut(slot.replica_len()).map(Mutex::new)));
        }
        replicas.sort_by_key(|(start, _)| *start);
        const { assert!(align_of::<AtomicU64>() == align_of::<u64>()) };
        // SAFETY: the two types have one size and alignment, and the borrow was exclusive.
        let tiled = unsafe { &*(std::ptr::from_mut(tiled) as *const [AtomicU64]) };
        Self { layout, replicas, tiled }
    }

    /// Adds each amount to its sum, or holds it back in the thread's own memory.
    #[inline(always)]
    pub fn add<T: Copy + Into<i64>>(&self, own: &mut Own, indices: &[u32], amounts: &[T]) {
        let mut done = 0;
        while let Some(index) = indices.get(done).map(|&index| index as usize) {
            let (indices, amounts) = (&indices[done..], &amounts[done..]);
            done += if index < own.sums.len() {
                add_while_within::<T, false>(own.sums, 0, indices, amounts)
            } else if index < self.layout.tiled.start {
                let (start, replica) =
                    &self.replicas[self.replicas.partition_point(|it| it.0 <= index) - 1];
                let mut replica = replica.lock().expect("no thread panics while it adds");
                add_while_within::<T, true>(&mut replica, *start, indices, amounts)
            } else {
                self.hold_while_tiled(own.held, indices, amounts)
            };
        }
    }

    #[inline(always)]
    fn hold_while_tiled<T: Copy + Into<i64>>(
        &self,
        held: &mut [Held],
        indices: &[u32],
        amounts: &[T],
    ) -> usize {
        let (mut evicted, mut count, mut done) = ([Held::default(); 128], 0, 0);
        let is_tiled = |(index, _): &(&u32, &T)| **index as usize >= self.layout.tiled.start;
        let place_of = |index: u32| (index.wrapping_mul(0x9e37_79b1) >> (32 - HELD_BITS)) as usize;
        indices
            .iter()
            .take(evicted.len())
            .for_each(|&index| prefetch(held.as_ptr().wrapping_add(place_of(index))));
        for (&index, &amount) in
            indices.iter().zip(amounts).take(evicted.len()).take_while(is_tiled)
        {
            let place = &mut held[place_of(index)];
            let (old, is_new) = (*place, place.index != index);
            evicted[count % evicted.len()] = old;
            *place = Held {
                index,
                amount: if is_new { 0 } else { old.amount }.wrapping_add_signed(amount.into()),
            };
            (count, done) = (count + usize::from(is_new & (old.amount != 0)), done + 1);
        }
        self.add_tiled(&evicted[..count]);
        done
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
        owed.iter().for_each(|held| prefetch(&self.tiled[held.index as usize - start]));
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

/// `sums` start at the index `start`. Returns how many amounts it has added.
#[inline(always)]
fn add_while_within<T: Copy + Into<i64>, const IS_COLD: bool>(
    sums: &mut [u64],
    start: usize,
    indices: &[u32],
    amounts: &[T],
) -> usize {
    for (place, (&index, &amount)) in indices.iter().zip(amounts).enumerate() {
        if IS_COLD && let Some(&later) = indices.get(place + AHEAD) {
            prefetch(sums.as_ptr().wrapping_add((later as usize).wrapping_sub(start)));
        }
        let Some(sum) = sums.get_mut((index as usize).wrapping_sub(start)) else { return place };
        *sum = sum.wrapping_add_signed(amount.into());
    }
    indices.len()
}

#[inline(always)]
fn prefetch<T>(_place: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 processor has SSE, and a prefetch of any address changes nothing.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(_place.cast());
    }
}
