//! Where each tally's integers sit in the one array of sums that a run fills.

use std::ops::Range;

use crate::config::Tally;

/// Trajectory i scores in replica i mod `REPLICAS`, in a tally that has replicas.
pub const REPLICAS: usize = 32;

/// The first sums of every run. The first four add up to the number of trajectories.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Counter {
    Escaped,
    Absorbed,
    Remaining,
    Lost,
    /// Those of the lost that total reflection held.
    Trapped,
    /// Flights, each of which ends at a deflection, a surface or the trajectory's end.
    Events,
    /// Track lengths too long for their tally's fixed point. Any of these voids the result.
    Overflows,
}

pub const COUNTERS: usize = 7;

/// What one unit of a tally's sums stands for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Score {
    Count,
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

impl Score {
    pub fn quantum(self) -> f64 {
        match self {
            Self::Count => 1.0,
            Self::Length { quantum } | Self::Fourier { quantum, .. } => quantum,
        }
    }

    /// The sums behind one value in one replica.
    pub fn parts(self) -> usize {
        if matches!(self, Self::Fourier { .. }) { 2 } else { 1 }
    }
}

/// One tally and its share of the sums, ordered by replica, snapshot time, the bins in the order
/// of `Tally::bins`, ξ, and real or imaginary part; the last varies fastest.
#[derive(Clone, Debug, PartialEq)]
pub struct Slot {
    pub tally: Tally,
    pub score: Score,
    /// 1 where a trajectory scores at most once in a bin, so that the error is binomial;
    /// otherwise `REPLICAS`.
    pub replicas: usize,
    pub offset: usize,
}

impl Slot {
    /// The sums in one replica.
    pub fn replica_len(&self) -> usize {
        self.tally.values() as usize * self.score.parts()
    }

    pub fn range(&self) -> Range<usize> {
        self.offset..self.offset + self.replicas * self.replica_len()
    }
}

/// The counters, then the tallies from the smallest to the largest, so that a backend can keep a
/// prefix of the array in fast memory.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Layout {
    /// In the config's order.
    pub slots: Vec<Slot>,
    pub len: usize,
}

impl Layout {
    /// Takes each tally with its score and its number of replicas.
    pub fn new(tallies: impl IntoIterator<Item = (Tally, Score, usize)>) -> Self {
        let unplaced = |(tally, score, replicas)| Slot { tally, score, replicas, offset: 0 };
        let mut slots: Vec<Slot> = tallies.into_iter().map(unplaced).collect();
        let mut by_size: Vec<&mut Slot> = slots.iter_mut().collect();
        by_size.sort_by_key(|slot| (slot.range().len(), slot.tally.name.clone()));
        let mut len = COUNTERS;
        for slot in by_size {
            slot.offset = len;
            len = slot.range().end;
        }
        Self { slots, len }
    }

    /// Whether each sum means the same in both, so that the two can be added.
    pub fn holds_same_sums(&self, other: &Self) -> bool {
        let has_twin = |ours: &Slot| {
            let twin = other.slots.iter().find(|theirs| theirs.tally.name == ours.tally.name);
            twin.is_some_and(|theirs| (theirs.score, theirs.range()) == (ours.score, ours.range()))
        };
        self.len == other.len && self.slots.iter().all(has_twin)
    }

    /// The longest prefix of at most `limit` sums that splits no tally. It holds the counters.
    pub fn prefix_within(&self, limit: usize) -> usize {
        let ends = self.slots.iter().map(|slot| slot.range().end);
        ends.filter(|&end| end <= limit).max().unwrap_or(COUNTERS)
    }
}
