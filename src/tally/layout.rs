//! Where each tally's integers sit in the one array of sums that a run fills.

use std::ops::Range;

use crate::config::Tally;
use crate::config::limits::MOST_REPLICATED;

/// Trajectory i scores in replica i mod `REPLICAS`, in a tally that has replicas.
pub const REPLICAS: usize = 32;
/// The sums that share a mark, which says that one of them has been added to.
pub const TILE: usize = 16;

/// The first sums of every run. The first four add up to the number of trajectories.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Counter {
    Escaped,
    Absorbed,
    Remaining,
    Lost,
    /// The lost trajectories that total reflection held.
    Trapped,
    /// Flights, each of which ends at a deflection, a surface or the trajectory's end.
    Events,
    /// Track lengths too long for their tally's fixed point. Any of these voids the result.
    Overflows,
    /// With weights, where the energy went, in units of 1/`ENERGY_ONE` of a trajectory's.
    EscapedEnergy,
    AbsorbedEnergy,
    RemainingEnergy,
    LostEnergy,
}

pub const COUNTERS: usize = 11;
/// 2²⁰.
pub const ENERGY_ONE: f32 = 1_048_576.0;
/// 2²⁶. A weighted score goes to the first limb of its sum in which it is `LEAST_IN_LIMB` units or
/// more, and each limb's unit is this many of the next's. Nothing ever carries between limbs.
pub const LIMB: f32 = 67_108_864.0;
pub const LEAST_IN_LIMB: f32 = 16.0;

/// What one unit of a tally's sums stands for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Score {
    Count,
    /// `quantum` of a whole trajectory.
    Weight {
        quantum: f64,
    },
    /// A track of length `quantum`, a power of two.
    Length {
        quantum: f64,
    },
    /// `quantum` of the real, then of the imaginary part of exp(−iξ(z − `z_origin`)).
    /// These sums are signed, in two's complement.
    Fourier {
        quantum: f64,
        z_origin: f64,
    },
}

/// Where a tally's standard errors come from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Spread {
    /// A trajectory scores at most once in a bin.
    Binomial,
    Replicas,
    /// The slot's sums hold the open batch alone, and a `Ledger` has the closed ones.
    Batches,
}

impl Score {
    pub fn quantum(self) -> f64 {
        match self {
            Self::Count => 1.0,
            Self::Weight { quantum } | Self::Length { quantum } | Self::Fourier { quantum, .. } => {
                quantum
            }
        }
    }

    /// The real and any imaginary one.
    pub fn parts(self) -> usize {
        if matches!(self, Self::Fourier { .. }) { 2 } else { 1 }
    }
}

/// One tally and its share of the sums, ordered by replica, snapshot time, the bins in the order
/// of `Tally::bins`, ξ, real or imaginary part, and limb; the last varies fastest.
#[derive(Clone, Debug, PartialEq)]
pub struct Slot {
    pub tally: Tally,
    pub score: Score,
    pub spread: Spread,
    /// The limbs of a part, with weights or in a local estimate. Otherwise 0, and each part is one sum.
    pub limbs: usize,
    pub offset: usize,
}

impl Slot {
    /// The slot of a tally in which a trajectory scores one, at most once.
    pub fn of_counts(tally: Tally) -> Self {
        Self { tally, score: Score::Count, spread: Spread::Binomial, limbs: 0, offset: 0 }
    }
    pub fn replicas(&self) -> usize {
        if self.spread == Spread::Replicas { REPLICAS } else { 1 }
    }

    /// The sums behind one value in one replica.
    pub fn words(&self) -> usize {
        self.score.parts() * self.limbs.max(1)
    }

    /// The sums in one replica.
    pub fn replica_len(&self) -> usize {
        self.tally.values() as usize * self.words()
    }

    pub fn range(&self) -> Range<usize> {
        self.offset..self.offset + self.replicas() * self.replica_len()
    }

    /// The parts of one value, in quanta, from their sums.
    #[inline]
    pub fn read(&self, value: usize, sums: &[u64]) -> [f64; 2] {
        let limbs = self.limbs.max(1);
        let part = |part: usize| {
            let own = sums[part * limbs..][..limbs].iter().rev();
            own.fold(0.0, |finer, &sum| sum as i64 as f64 + finer / f64::from(LIMB))
        };
        let Some([sin, cos]) = self.turn(value) else { return [part(0), 0.0] };
        let [real, imaginary] = [0, 1].map(part);
        [cos * real - sin * imaginary, sin * real + cos * imaginary]
    }

    /// In a transform, the sine and cosine of the phase −ξ·`z_origin` that a value's sums lack.
    #[inline]
    pub fn turn(&self, value: usize) -> Option<[f64; 2]> {
        let (Score::Fourier { z_origin, .. }, xi) = (self.score, &self.tally.xi) else {
            return None;
        };
        Some(libm::sincos(-xi[value % xi.len()] * z_origin).into())
    }

    /// The first sum of one parameter, in the first replica of a tally of derivatives.
    pub fn first_of_derivative(&self, parameter: usize) -> usize {
        self.offset + parameter * self.replica_len() / self.tally.derivative_scales.len()
    }

    /// Whether its values can be marked as unreliable.
    pub fn has_marks(&self) -> bool {
        self.limbs > 0 && !self.tally.is_derivatives()
    }

    pub fn is_large(&self) -> bool {
        self.spread != Spread::Replicas && self.tally.values() > MOST_REPLICATED as f64
    }
}

/// The counters, then the tallies from the smallest to the largest, so that a backend can keep a
/// prefix of the array in fast memory; and last a bit for each tile of the large tallies.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Layout {
    /// The tallies in the config's order, then their derivatives, and then the counts beside any.
    pub slots: Vec<Slot>,
    /// The large tallies, each of which starts a tile. The marks follow them.
    pub tiled: Range<usize>,
    pub len: usize,
}

impl Layout {
    /// Gives each slot its offset.
    pub fn new(mut slots: Vec<Slot>) -> Self {
        let mut by_size: Vec<&mut Slot> = slots.iter_mut().collect();
        by_size.sort_by_key(|slot| (slot.is_large(), slot.range().len(), slot.tally.name.clone()));
        let mut tiled = COUNTERS..COUNTERS;
        for slot in by_size {
            slot.offset = tiled.end;
            match slot.is_large() {
                true => tiled.end += slot.range().len().next_multiple_of(TILE),
                false => tiled = slot.range().end..slot.range().end,
            }
        }
        Self { slots, len: tiled.end + tiled.len().div_ceil(64 * TILE), tiled }
    }

    /// Whether each sum means the same in both, so that the two can be added.
    pub fn holds_same_sums(&self, other: &Self) -> bool {
        let key = |slot: &Slot| (slot.score, slot.spread, slot.limbs, slot.range());
        let has_twin = |ours: &Slot| {
            let twin = other.slots.iter().find(|theirs| theirs.tally.name == ours.tally.name);
            twin.is_some_and(|theirs| {
                key(theirs) == key(ours)
                    && theirs.tally.derivative_scales == ours.tally.derivative_scales
            })
        };
        self.len == other.len && self.slots.iter().all(has_twin)
    }

    /// The slots whose errors come from batches.
    pub fn batched(&self) -> impl Iterator<Item = &Slot> {
        self.slots.iter().filter(|slot| slot.spread == Spread::Batches)
    }

    pub fn has_batches(&self) -> bool {
        self.batched().next().is_some()
    }

    /// The longest prefix of at most `limit` sums that splits no tally. It holds the counters.
    pub fn prefix_within(&self, limit: usize) -> usize {
        let ends = self.slots.iter().map(|slot| slot.range().end);
        ends.filter(|&end| end <= limit).max().unwrap_or(COUNTERS)
    }

    pub fn marks(&self) -> Range<usize> {
        self.tiled.end..self.len
    }

    /// The word and the bit that mark a sum of a large tally.
    #[inline(always)]
    pub fn mark_of(&self, index: usize) -> Option<(usize, u64)> {
        let tile = index.checked_sub(self.tiled.start)? / TILE;
        Some((self.tiled.end + tile / 64, 1 << (tile % 64)))
    }
}
