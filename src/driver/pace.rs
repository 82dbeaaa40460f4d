//! Sharing a round's trajectories among the ranks by their measured speeds.

use std::ops::Range;
use std::time::Duration;

use bytemuck::{Pod, Zeroable};

/// Short enough to answer SIGTERM before mpirun kills; long enough to hide a collective.
pub const ROUND_SECONDS: f64 = 0.3;
const LONGEST_ROUND_SECONDS: f64 = 10.0;
/// The most that a rank's share may grow from one round to the next.
pub const GROWTH: f64 = 8.0;
/// A speed counts as measured once a round has filled the hardware so many times over.
const FILLINGS: f64 = 4.0;
/// The weight that the past keeps in the measured speed after each round.
const MEMORY: f64 = 0.7;

/// What a rank knows of its own speed.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct Pace {
    /// Trajectories run and the seconds that they kept the hardware full, both fading with age.
    trajectories: f64,
    seconds: f64,
    /// How long the slowest trajectories of a round take to end.
    tail_seconds: f64,
    least_share: f64,
    most_share: f64,
}

impl Pace {
    pub fn new(width: u64) -> Self {
        let least_share = width as f64;
        Self {
            trajectories: 0.0,
            seconds: 0.0,
            tail_seconds: 0.0,
            least_share,
            most_share: least_share,
        }
    }

    pub fn observe(&mut self, trajectories: u64, elapsed: Duration, tail: Duration) {
        // While the tail is most of a round, it stands for the work too, or shares would leap.
        let busy = elapsed.saturating_sub(tail).max(elapsed / 8);
        self.trajectories = MEMORY * self.trajectories + trajectories as f64;
        self.seconds = MEMORY * self.seconds + busy.as_secs_f64();
        self.tail_seconds = MEMORY * self.tail_seconds + (1.0 - MEMORY) * tail.as_secs_f64();
        self.most_share = self.most_share.max(GROWTH * trajectories as f64);
    }

    /// About how many trajectories run at once.
    pub fn width(&self) -> f64 {
        self.least_share
    }

    fn measured_rate(&self) -> Option<f64> {
        (self.most_share >= GROWTH * FILLINGS * self.width())
            .then(|| self.trajectories / self.seconds.max(1e-9))
    }

    fn share_in(&self, seconds: f64) -> f64 {
        (seconds * self.trajectories / self.seconds.max(1e-9))
            .clamp(self.least_share, self.most_share)
    }
}

/// Each rank's trajectories a second, if any is measured. The rest are guessed from their widths.
pub fn measured_rates(paces: &[Pace]) -> Option<Vec<f64>> {
    let for_width: Vec<f64> =
        paces.iter().filter_map(|it| Some(it.measured_rate()? / it.width())).collect();
    let mean = for_width.iter().sum::<f64>() / for_width.len() as f64;
    let rate = |pace: &Pace| pace.measured_rate().unwrap_or(mean * pace.width());
    (!for_width.is_empty()).then(|| paces.iter().map(rate).collect())
}

/// Takes the next round from the start of `wanted`. Returns `rank`'s part, and the round's end.
/// Every rank computes the same split from the same paces.
pub fn split(paces: &[Pace], rank: usize, wanted: Range<u64>) -> (Range<u64>, u64) {
    // Where a few trajectories are very long, a short round would be mostly waiting for them.
    let tail = paces.iter().map(|pace| pace.tail_seconds).sum::<f64>() / paces.len() as f64;
    let seconds = (4.0 * tail).clamp(ROUND_SECONDS, LONGEST_ROUND_SECONDS);
    let shares: Vec<u128> = paces.iter().map(|pace| pace.share_in(seconds) as u128).collect();
    let total: u128 = shares.iter().sum();
    let size = total.min((wanted.end - wanted.start).into());
    let boundary =
        |ranks: usize| wanted.start + (shares[..ranks].iter().sum::<u128>() * size / total) as u64;
    (boundary(rank)..boundary(rank + 1), boundary(paces.len()))
}
