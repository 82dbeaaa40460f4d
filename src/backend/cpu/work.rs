//! Dealing trajectories to threads. They are dealt replica by replica, so that a thread works in
//! one copy of a large tally at a time: it stays in cache, and other threads are elsewhere.

use std::ops::Range;
use std::sync::{Mutex, OnceLock};
use std::time::{Duration, Instant};

use crate::tally::REPLICAS;

const LEAST_SHARE: u64 = 32;

pub struct Work {
    /// The low words of the trajectories' numbers.
    trajectories: Range<u64>,
    threads: u64,
    /// The replica being dealt, counted from the first trajectory's, and how much of it has gone.
    dealt: Mutex<(u64, u64)>,
    ran_out: OnceLock<Instant>,
}

/// One thread's hand.
pub struct Feed<'a> {
    work: &'a Work,
    next: u64,
    left: u64,
}

impl Work {
    pub fn new(trajectories: Range<u64>, threads: usize) -> Self {
        Self {
            trajectories,
            threads: threads as u64,
            dealt: Mutex::new((0, 0)),
            ran_out: OnceLock::new(),
        }
    }

    pub fn since_last_deal(&self) -> Duration {
        self.ran_out.get().map_or(Duration::ZERO, Instant::elapsed)
    }

    pub fn feed(&self) -> Feed<'_> {
        Feed { work: self, next: 0, left: 0 }
    }

    /// Shares shrink as the work runs out, so that threads finish together.
    fn deal(&self) -> Option<(u64, u64)> {
        let (replicas, total) = (REPLICAS as u64, self.trajectories.end - self.trajectories.start);
        let mut dealt = self.dealt.lock().expect("no thread panics while it deals");
        let (replica, taken) = *dealt;
        if replica == replicas.min(total) {
            self.ran_out.get_or_init(Instant::now);
            return None;
        }
        let in_replica = (total - replica).div_ceil(replicas);
        let undealt = (replicas - replica) * in_replica - taken;
        let count = (undealt / (4 * self.threads)).max(LEAST_SHARE).min(in_replica - taken);
        *dealt =
            if taken + count == in_replica { (replica + 1, 0) } else { (replica, taken + count) };
        Some((self.trajectories.start + replica + taken * replicas, count))
    }
}

impl Feed<'_> {
    /// A first trajectory and a count of up to `most`; the others follow at steps of `REPLICAS`.
    pub fn take(&mut self, most: usize) -> Option<(u32, usize)> {
        if self.left == 0 {
            (self.next, self.left) = self.work.deal()?;
        }
        let (first, count) = (self.next, self.left.min(most as u64));
        (self.next, self.left) = (first + count * REPLICAS as u64, self.left - count);
        Some((first as u32, count as usize))
    }
}
