//! The errors of a large tally, from the spread of batches of trajectories. A batch of n
//! trajectories gives a bin the sum x, and a ledger keeps Σx exactly, with Σx² and Σnx.
//!
//! Each batch is a sixteenth of all before it, so there are always some thirty that matter. They
//! end at fixed counts and are closed in order on one rank, so every run rounds alike.

use super::layout::{LIMB, Score, Slot, Spread};
use super::memory::zeros;

const LEAST_BATCH: u64 = 512;
const GROWTH: u64 = 16;

/// The count at which the batch that holds trajectory `done` of a seed ends.
pub fn batch_end(done: u64) -> u64 {
    let mut end = 0;
    while end <= done {
        end += (end / GROWTH).max(LEAST_BATCH);
    }
    end
}

/// The sizes of a run's batches.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Batches {
    /// Σn² over the closed ones.
    pub squares: f64,
    /// The trajectories in the open one.
    pub open: u64,
}

/// The closed batches of one tally. Pages of these that stay zero take no memory.
#[derive(Clone, Debug, Default)]
pub struct Ledger {
    pub sums: Vec<u64>,
    /// The sums of squares, in quanta. A transform's are taken after its turn by `z_origin`.
    pub squares: Vec<f64>,
    pub cross: Vec<f64>,
    /// Σx² and Σnx for the sum over all bins.
    pub total: [f64; 2],
}

impl Batches {
    pub fn all_squares(self) -> f64 {
        self.squares + (self.open as f64).powi(2)
    }

    /// Ends a batch that has just been entered in the ledgers.
    pub fn close(&mut self) {
        *self = Self { squares: self.all_squares(), open: 0 };
    }
}

impl Slot {
    /// The parts of one value, in quanta, from their sums.
    pub fn read(&self, value: usize, sums: &[u64]) -> [f64; 2] {
        let limbs = self.limbs.max(1);
        let part = |part: usize| {
            let own = sums[part * limbs..][..limbs].iter().rev();
            own.fold(0.0, |finer, &sum| sum as i64 as f64 + finer / f64::from(LIMB))
        };
        let (Score::Fourier { z_origin, .. }, xi) = (self.score, &self.tally.xi) else {
            return [part(0), 0.0];
        };
        let ((sin, cos), [real, imaginary]) =
            (libm::sincos(-xi[value % xi.len()] * z_origin), [0, 1].map(part));
        [cos * real - sin * imaginary, sin * real + cos * imaginary]
    }
}

impl Ledger {
    pub fn new(slot: &Slot) -> Self {
        let len = if slot.spread == Spread::Batches { slot.replica_len() } else { 0 };
        let numbers = len / slot.limbs.max(1);
        Self { sums: zeros(len), squares: zeros(numbers), cross: zeros(numbers), total: [0.0; 2] }
    }

    /// Moves in a batch of `size` trajectories. `pieces` are its sums that may not be zero, each
    /// with its place in the tally. False if a sum is nearly full.
    pub fn enter<'a>(
        &mut self,
        slot: &Slot,
        size: u64,
        pieces: impl Iterator<Item = (usize, &'a mut [u64])>,
    ) -> bool {
        let (words, size, mut total, mut fits) = (slot.words(), size as f64, 0.0, true);
        for (start, piece) in pieces {
            // This loop has no branch for each sum, and every load is under way at once.
            if words == 1 && !slot.tally.is_derivatives() {
                let ledger = self.sums[start..]
                    .iter_mut()
                    .zip(&mut self.squares[start..])
                    .zip(&mut self.cross[start..]);
                let (mut all, mut high) = (0, 0);
                for (sum, ((closed, square), cross)) in piece.iter_mut().zip(ledger) {
                    let (sum, x) = (*sum, std::mem::take(sum) as i64 as f64);
                    (*closed, *square, *cross) =
                        (closed.wrapping_add(sum), *square + x * x, *cross + size * x);
                    (all, high) = (all + u128::from(sum), high | *closed);
                }
                (total, fits) = (total + all as f64, fits && has_room(high));
                continue;
            }
            for (first, sums) in (start..).step_by(words).zip(piece.chunks_exact_mut(words)) {
                if sums.iter().all(|&sum| sum == 0) {
                    continue;
                }
                let (values, parts) = (slot.read(first / words, sums), slot.score.parts());
                for (closed, sum) in self.sums[first..].iter_mut().zip(sums) {
                    *closed = closed.wrapping_add(std::mem::take(sum));
                    fits &= has_room(*closed);
                }
                for (at, x) in (first / words * parts..).zip(&values[..parts]) {
                    self.squares[at] += x * x;
                    self.cross[at] += size * x;
                }
                total += values[0];
            }
        }
        self.total = [self.total[0] + total * total, self.total[1] + size * total];
        fits
    }

    /// Adds another's sums. Returns false if a sum is nearly full.
    pub fn absorb(&mut self, other: &Self) -> bool {
        let mut fits = true;
        for (at, _) in other.squares.iter().enumerate().filter(|(_, square)| **square != 0.0) {
            self.squares[at] += other.squares[at];
            self.cross[at] += other.cross[at];
        }
        for (sum, more) in self.sums.iter_mut().zip(&other.sums).filter(|(_, more)| **more != 0) {
            *sum = sum.wrapping_add(*more);
            fits &= has_room(*sum);
        }
        self.total = [0, 1].map(|i| self.total[i] + other.total[i]);
        fits
    }
}

/// Whether a sum is still far from wrapping round.
pub fn has_room(sum: u64) -> bool {
    (sum as i64).unsigned_abs() < 1 << 62
}
