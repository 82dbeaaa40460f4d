//! Which tiles of the large tallies may hold something, so that the rest need not be read.

use std::ops::Range;

use super::layout::{Layout, Slot, TILE};

/// The marks as one slot sees them. The default marks every tile.
#[derive(Clone, Copy, Default)]
pub struct Marks<'a> {
    bits: &'a [u64],
    /// The bit of the slot's first tile.
    first: usize,
}

impl<'a> Marks<'a> {
    /// `bits` are the sums in `Layout::marks`.
    pub fn of(layout: &Layout, slot: &Slot, bits: &'a [u64]) -> Self {
        match slot.offset.checked_sub(layout.tiled.start).filter(|_| slot.is_large()) {
            Some(offset) => Self { bits, first: offset / TILE },
            None => Self::default(),
        }
    }

    /// The marks of all the large tallies together.
    pub fn of_all(bits: &'a [u64]) -> Self {
        Self { bits, first: 0 }
    }

    /// The marked tiles of every slot.
    pub fn count(self) -> usize {
        self.bits.iter().map(|word| word.count_ones() as usize).sum()
    }

    /// The first sum of each marked tile that has some of these.
    pub fn tiles(self, sums: Range<usize>) -> impl Iterator<Item = usize> + Clone + use<'a> {
        let (mut next, end) =
            (self.first + sums.start / TILE, self.first + sums.end.div_ceil(TILE));
        std::iter::from_fn(move || {
            while next < end {
                let rest = self.bits.get(next / 64).unwrap_or(&!0) >> (next % 64);
                if rest != 0 {
                    next += rest.trailing_zeros() as usize + 1;
                    return (next <= end).then(|| (next - 1 - self.first) * TILE);
                }
                next = (next + 1).next_multiple_of(64);
            }
            None
        })
    }
}

/// Clears the marks of one large slot.
pub fn unmark(layout: &Layout, slot: &Slot, bits: &mut [u64]) {
    let first = (slot.offset - layout.tiled.start) / TILE;
    let end = first + slot.range().len().div_ceil(TILE);
    for (word, bits) in bits.iter_mut().enumerate().take(end.div_ceil(64)).skip(first / 64) {
        let [from, to] = [first, end].map(|bit| bit.saturating_sub(64 * word).min(64));
        *bits &= !(((1_u128 << to) - (1 << from)) as u64);
    }
}
