//! The closed batches of a large tally: each bin's Σx and its moments. Ledgers add in any order, so
//! a batch is closed on the rank or the GPU that ran it.
//!
//! A ledger has a page for each run of values in which something has scored, and takes memory only for those.
//! Its pages are in shards, each of which one thread fills and one message carries.

use std::ops::Range;
use std::sync::Mutex;

use super::layout::{LIMB, Slot, Spread, TILE};
use super::marks::Marks;
use super::memory::addresses;
use super::moments::Moments;
use crate::prefetch::prefetch;
use crate::threads::in_threads;

/// The values in a page, which has a header, then their sums, and then their moments.
/// The header is 0 in a page that holds nothing, and else 1 more than its number in its shard.
pub const PAGE: usize = TILE;
/// The pages in a shard.
pub const SHARD: usize = 1 << 12;
const MOMENT_WORDS: usize = size_of::<Moments>() / 8;
/// Closing fewer tiles than this is not worth another thread.
const TILES_FOR_THREAD: usize = 1 << 13;
/// Closing waits on memory, so it asks for a tile or an entry this many ahead.
const AHEAD: usize = 16;

#[derive(Clone, Debug, Default)]
pub struct Ledger {
    pub shards: Vec<Shard>,
    /// For the sum over all bins.
    pub total: Moments,
}

#[derive(Clone, Debug)]
pub struct Shard {
    /// The sums and the moments of one value.
    words: usize,
    parts: usize,
    /// For each page, 0 or 1 more than its place in `pages`. It is empty until room is reserved.
    places: Vec<u16>,
    pages: Vec<u64>,
}

/// The part of a page for one value, or for a run of them. A transform's moments are taken after its turn by `z_origin`.
pub struct Entry<'a> {
    pub value: usize,
    pub sums: &'a [u64],
    pub moments: &'a [Moments],
}

/// The words in a page, for values of so many sums and parts.
pub fn page_words(words: usize, parts: usize) -> usize {
    1 + PAGE * (words + MOMENT_WORDS * parts)
}

/// Whether a sum is still far from wrapping round.
pub fn has_room(sum: u64) -> bool {
    (sum as i64).unsigned_abs() < 1 << 62
}

impl Shard {
    fn page_words(&self) -> usize {
        page_words(self.words, self.parts)
    }

    #[inline]
    fn page(&self, number: usize) -> Option<(&[u64], &[Moments])> {
        let place = usize::from(*self.places.get(number)?).checked_sub(1)?;
        let page = &self.pages[place * self.page_words()..][1..self.page_words()];
        let (sums, moments) = page.split_at(PAGE * self.words);
        Some((sums, bytemuck::cast_slice(moments)))
    }

    /// Makes the page if there is none.
    #[inline]
    fn page_mut(&mut self, number: usize) -> (&mut [u64], &mut [Moments]) {
        let len = self.page_words();
        if !self.has_page(number) {
            self.add_page(&[number as u64 + 1]);
        }
        let page = &mut self.pages[(usize::from(self.places[number]) - 1) * len..][1..len];
        let (sums, moments) = page.split_at_mut(PAGE * self.words);
        (sums, bytemuck::cast_slice_mut(moments))
    }

    /// Room that is only reserved takes no memory.
    fn reserve(&mut self) {
        self.places.resize(SHARD, 0);
        self.pages.reserve_exact(SHARD * self.page_words() - self.pages.len());
    }

    fn has_page(&self, number: usize) -> bool {
        self.places.get(number).is_some_and(|&place| place != 0)
    }

    /// Adds a page that starts with these words, and has zeros after them.
    fn add_page(&mut self, start: &[u64]) {
        let count = self.pages.len() / self.page_words() + 1;
        self.reserve();
        self.pages.extend_from_slice(start);
        self.pages.resize(count * self.page_words(), 0);
        self.places[start[0] as usize - 1] = count as u16;
    }

    /// Gives up its pages.
    pub fn take(&mut self) -> Vec<u64> {
        self.places = Vec::new();
        std::mem::take(&mut self.pages)
    }

    /// Adds the pages of another copy of this shard. Returns false if a sum is nearly full.
    pub fn absorb(&mut self, pages: &[u64]) -> bool {
        let mut fits = true;
        for page in pages.chunks_exact(self.page_words()).filter(|page| page[0] != 0) {
            if !self.has_page(page[0] as usize - 1) {
                self.add_page(page);
                continue;
            }
            let (more_sums, more_moments) = page[1..].split_at(PAGE * self.words);
            let (sums, moments) = self.page_mut(page[0] as usize - 1);
            for (sum, more) in sums.iter_mut().zip(more_sums) {
                *sum = sum.wrapping_add(*more);
                fits &= has_room(*sum);
            }
            let each = moments.iter_mut().zip(bytemuck::cast_slice(more_moments));
            each.for_each(|(own, more)| own.add(*more));
        }
        fits
    }

    /// Here and in `entry_mut`, the value may be counted from the first of any shard.
    #[inline]
    fn entry(&self, value: usize) -> Option<Entry<'_>> {
        let ((sums, moments), at) = (self.page(value / PAGE % SHARD)?, value % PAGE);
        let (sums, moments) =
            (&sums[at * self.words..][..self.words], &moments[at * self.parts..][..self.parts]);
        Some(Entry { value, sums, moments })
    }
    #[inline]
    fn entry_mut(&mut self, value: usize) -> (&mut [u64], &mut [Moments]) {
        let (words, parts, at) = (self.words, self.parts, value % PAGE);
        let (sums, moments) = self.page_mut(value / PAGE % SHARD);
        (&mut sums[at * words..][..words], &mut moments[at * parts..][..parts])
    }

    /// Moves in a batch's sums of this shard, whose values start at `first`. `used` are the places of
    /// those that are not zero. Returns their total in each word, and whether every sum has room.
    fn enter(
        &mut self,
        slot: &Slot,
        size: f64,
        first: usize,
        open: &mut [u64],
        used: &[u32],
    ) -> (Vec<i128>, bool) {
        let (words, mut totals, mut fits) = (self.words, vec![0; self.words], true);
        let mut last = u32::MAX;
        for (number, at) in used.iter().map(|index| index / words as u32).enumerate() {
            if let Some(later) =
                used.get(number + AHEAD).and_then(|it| self.entry((it / words as u32) as usize))
            {
                prefetch(later.sums.as_ptr());
                prefetch(later.moments.as_ptr());
                prefetch(later.moments.as_ptr_range().end.cast::<f64>().wrapping_sub(1));
            }
            if std::mem::replace(&mut last, at) == at {
                continue;
            }
            let (value, sums) = (first + at as usize, &mut open[at as usize * words..][..words]);
            let (closed, moments) = self.entry_mut(value);
            moments.iter_mut().zip(slot.read(value, sums)).for_each(|(own, x)| own.enter(x, size));
            for ((closed, sum), total) in closed.iter_mut().zip(sums).zip(&mut totals) {
                *total += i128::from(*sum as i64);
                *closed = closed.wrapping_add(std::mem::take(sum));
                fits &= has_room(*closed);
            }
        }
        (totals, fits)
    }
}

/// The places of the sums that are not zero, in these tiles. With no branch for each sum, many loads
/// are under way at once.
fn used_sums(sums: &[u64], tiles: impl Iterator<Item = usize>) -> Vec<u32> {
    let tiles: Vec<usize> = tiles.collect();
    let (mut used, mut count) = (vec![0; TILE * tiles.len()], 0);
    for (number, &first) in tiles.iter().enumerate() {
        if let Some(&later) = tiles.get(number + AHEAD) {
            [0, TILE / 2, TILE - 1]
                .into_iter()
                .for_each(|it| prefetch(sums.as_ptr().wrapping_add(later + it)));
        }
        for (index, &sum) in (first as u32..).zip(&sums[first..sums.len().min(first + TILE)]) {
            used[count] = index;
            count += usize::from(sum != 0);
        }
    }
    used.truncate(count);
    used
}

/// A sum in quanta, from its total in each limb.
pub fn from_limbs(limbs: &[i128]) -> f64 {
    limbs.iter().rev().fold(0.0, |finer, &limb| limb as f64 + finer / f64::from(LIMB))
}

impl Ledger {
    /// It has no shards unless the slot has batches.
    pub fn new(slot: &Slot) -> Self {
        let values = if slot.spread == Spread::Batches { slot.tally.values() as usize } else { 0 };
        let (words, parts) = (slot.words(), slot.score.parts());
        let empty = Shard { words, parts, places: Vec::new(), pages: Vec::new() };
        Self { shards: vec![empty; values.div_ceil(PAGE * SHARD)], total: Moments::default() }
    }

    /// Reserves room for every page, and gives its addresses.
    pub fn reserve(&mut self) -> impl Iterator<Item = Range<usize>> {
        self.shards.iter_mut().map(|shard| {
            shard.reserve();
            addresses(&shard.pages)
        })
    }

    #[inline]
    pub fn entry(&self, value: usize) -> Option<Entry<'_>> {
        self.shards.get(value / PAGE / SHARD)?.entry(value)
    }

    /// These values in runs, one for each page that there is. `value` is a run's first.
    pub fn runs(&self, values: Range<usize>) -> impl Iterator<Item = Entry<'_>> + Clone {
        (values.start / PAGE..values.end.div_ceil(PAGE)).filter_map(move |number| {
            let (shard, first) = (self.shards.get(number / SHARD)?, number * PAGE);
            let (sums, moments) = shard.page(number % SHARD)?;
            let (from, to) = (values.start.saturating_sub(first), PAGE.min(values.end - first));
            let (sums, moments) = (
                &sums[from * shard.words..to * shard.words],
                &moments[from * shard.parts..to * shard.parts],
            );
            Some(Entry { value: first + from, sums, moments })
        })
    }

    /// The sums and the moments of one value.
    pub fn entry_mut(&mut self, value: usize) -> (&mut [u64], &mut [Moments]) {
        self.shards[value / PAGE / SHARD].entry_mut(value)
    }

    /// Moves in the `open` sums of a batch of `size` trajectories. Returns false if a sum is nearly full.
    pub fn enter(
        &mut self,
        slot: &Slot,
        size: u64,
        open: &mut [u64],
        marks: Marks,
        threads: usize,
    ) -> bool {
        let (words, size) = (slot.words(), size as f64);
        let in_shard = SHARD * PAGE * words;
        let threads = threads.min(marks.count() / TILES_FOR_THREAD);
        let outcome = Mutex::new((vec![0; words], true));
        let shards = self.shards.iter_mut().zip(open.chunks_mut(in_shard)).enumerate();
        in_threads(threads, shards, |(number, (shard, open))| {
            let start = number * in_shard;
            let used = used_sums(open, marks.tiles(start..start + open.len()).map(|it| it - start));
            let (totals, fits) = shard.enter(slot, size, start / words, open, &used);
            let (all, all_fit) = &mut *outcome.lock().expect("no thread panics");
            all.iter_mut().zip(totals).for_each(|(all, own)| *all += own);
            *all_fit &= fits;
        });
        let (totals, fits) = outcome.into_inner().expect("no thread panics");
        self.total.enter(from_limbs(&totals[..slot.limbs.max(1)]), size);
        fits
    }

    /// Adds another's batches. Returns false if a sum is nearly full.
    pub fn absorb(&mut self, other: Self) -> bool {
        self.total.add(other.total);
        self.shards.iter_mut().zip(other.shards).all(|(own, more)| own.absorb(&more.pages))
    }
}
