//! The rank's sums, as its threads share them. An atomic addition costs several plain ones, so a
//! thread locks the replica that it is working in; only large tallies, which have none, are atomic.

use std::sync::{Mutex, MutexGuard};

use super::tiles::{Held, Tiles};
use crate::prefetch::prefetch;
use crate::tally::Layout;

/// How many additions ahead a sum is fetched, from a replica that may be far out in the caches.
const AHEAD: usize = 48;

/// A thread's own memory.
pub struct Own<'a> {
    /// Stands in for the start of the rank's sums.
    pub sums: &'a mut [u64],
    /// The large tallies' sums that the thread holds back; empty if no tally is large.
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
    pub tiles: Tiles<'a>,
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
        Self { layout, replicas, tiles: Tiles::new(layout, tiled) }
    }

    /// Adds each amount to its sum, or holds it back in the thread's own memory. Each pass takes
    /// those for one piece of memory, and leaves the rest at the start of the lists.
    #[inline(always)]
    pub fn add_all(&self, own: &mut Own, indices: &mut [u32], amounts: &mut [i32]) {
        let mut left = indices.len();
        while let Some(index) = indices[..left].last().map(|&index| index as usize) {
            let (indices, amounts) = (&mut indices[..left], &mut amounts[..left]);
            left = if index < own.sums.len() {
                add_within::<false>(own.sums, 0, indices, amounts)
            } else if index < self.layout.tiled.start {
                let (start, mut replica) = self.replica_of(index);
                let left = add_within::<true>(replica.sums, start, indices, amounts);
                replica.warm_up(indices.len() - left);
                left
            } else {
                self.tiles.hold(own.held, indices, amounts)
            };
        }
    }

    /// Adds to a sum that is not the thread's own.
    pub fn add(&self, index: usize, amount: u64) {
        if index >= self.layout.tiled.start {
            return self.tiles.add(index, amount);
        }
        let (start, mut replica) = self.replica_of(index);
        replica.sums[index - start] = replica.sums[index - start].wrapping_add(amount);
    }

    /// Locks the replica that holds a sum, and gives the index of its first.
    fn replica_of(&self, index: usize) -> (usize, MutexGuard<'_, Replica<'a>>) {
        let (start, replica) =
            &self.replicas[self.replicas.partition_point(|it| it.0 <= index) - 1];
        (*start, replica.lock().expect("no thread panics while it adds"))
    }
}

/// Adds the amounts that are for `sums`, which start at the index `start`. Moves the others to the
/// start of the lists, and returns how many they are.
#[inline(never)]
fn add_within<const IS_FAR: bool>(
    sums: &mut [u64],
    start: usize,
    indices: &mut [u32],
    amounts: &mut [i32],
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
