//! Dealing trajectories to threads. A thread keeps to one replica for as long as that has any left, so
//! its copy of a tally stays in that thread's cache. Threads share one only when all have been begun.

use std::ops::Range;
use std::sync::{Mutex, OnceLock};
use std::time::{Duration, Instant};

use crate::tally::REPLICAS;

const LEAST_SHARE: u64 = 32;

pub struct Work {
    threads: u64,
    piles: Mutex<[Pile; REPLICAS]>,
    ran_out: OnceLock<Instant>,
}

/// The low words of the numbers of some trajectories, which are `REPLICAS` apart.
#[derive(Clone, Copy, Default)]
struct Run {
    next: u64,
    left: u64,
}

/// What is left of one replica, and how many threads have come to it.
struct Pile {
    run: Run,
    threads: u64,
}

/// One thread's hand.
pub struct Feed<'a> {
    work: &'a Work,
    pile: Option<usize>,
    hand: Run,
}

impl Run {
    fn split_off(&mut self, most: u64) -> Self {
        let first = Self { next: self.next, left: self.left.min(most) };
        (self.next, self.left) = (self.next + first.left * REPLICAS as u64, self.left - first.left);
        first
    }
}

impl Work {
    pub fn new(trajectories: Range<u64>, threads: usize) -> Self {
        let pile = |replica: usize| {
            let next = trajectories.start + replica as u64;
            let left = trajectories.end.saturating_sub(next).div_ceil(REPLICAS as u64);
            Pile { run: Run { next, left }, threads: 0 }
        };
        let piles = Mutex::new(std::array::from_fn(pile));
        Self { threads: threads as u64, piles, ran_out: OnceLock::new() }
    }

    pub fn since_last_deal(&self) -> Duration {
        self.ran_out.get().map_or(Duration::ZERO, Instant::elapsed)
    }

    pub fn feed(&self) -> Feed<'_> {
        Feed { work: self, pile: None, hand: Run::default() }
    }

    /// From the thread's `own` pile, or else from the one with the most left for each thread.
    /// Shares shrink as the work runs out, so that threads finish together.
    fn deal(&self, own: &mut Option<usize>) -> Option<Run> {
        let mut piles = self.piles.lock().expect("no thread panics while it deals");
        let undealt: u64 = piles.iter().map(|pile| pile.run.left).sum();
        if undealt == 0 {
            self.ran_out.get_or_init(Instant::now);
            return None;
        }
        if own.is_none_or(|own| piles[own].run.left == 0) {
            let share =
                |&replica: &usize| piles[replica].run.left.div_ceil(piles[replica].threads + 1);
            *own = (0..REPLICAS).max_by_key(share);
            piles[(*own)?].threads += 1;
        }
        Some(piles[(*own)?].run.split_off((undealt / (4 * self.threads)).max(LEAST_SHARE)))
    }
}

impl Feed<'_> {
    /// A first trajectory and a count of up to `most`; the others follow at steps of `REPLICAS`.
    pub fn take(&mut self, most: usize) -> Option<(u32, usize)> {
        if self.hand.left == 0 {
            self.hand = self.work.deal(&mut self.pile)?;
        }
        let Run { next, left } = self.hand.split_off(most as u64);
        Some((next as u32, left as usize))
    }
}
