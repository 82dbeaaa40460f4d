//! Lanes that wait side by side, so that they are later worked on in full vectors. There is a column
//! for each word of their state, in the order in which it is visited.

use super::fields::Visitor;
use super::lanes::{MAX_LANES, Mask, Simd, Word};

/// A queue is to be emptied once it holds so many.
pub const BATCH: usize = 512;
const ROOM: usize = BATCH + 3 * MAX_LANES;
const COLUMNS: usize = 64;

pub struct Queue {
    words: Box<[u32; COLUMNS * ROOM]>,
    pub len: usize,
}

impl Queue {
    pub fn new() -> Self {
        Self { words: vec![0; COLUMNS * ROOM].try_into().expect("the lengths are one"), len: 0 }
    }

    /// Adds the `lanes` of the words that it is then given.
    #[inline(always)]
    pub fn push<S: Simd>(&mut self, lanes: Mask<S>) -> impl Visitor<S> {
        let (mut next, words) = (self.len.min(BATCH + MAX_LANES), &mut *self.words);
        self.len += lanes.count();
        #[inline(always)]
        move |word: &mut Word<S>| {
            word.pack_into(lanes, &mut words[next..]);
            next += ROOM;
        }
    }

    /// Fills every lane of the words that it is then given, from the `first` that waits.
    #[inline(always)]
    pub fn read<S: Simd>(&self, first: usize) -> impl Visitor<S> {
        let mut next = first.min(BATCH + MAX_LANES);
        #[inline(always)]
        move |word: &mut Word<S>| {
            *word = Word::load(word.simd(), &self.words[next..]);
            next += ROOM;
        }
    }

    /// Fills only the `lanes` of the words that it is then given, from the `first` that waits.
    #[inline(always)]
    pub fn deal<S: Simd>(&self, first: usize, lanes: Mask<S>) -> impl Visitor<S> {
        let mut next = first.min(BATCH + MAX_LANES);
        #[inline(always)]
        move |word: &mut Word<S>| {
            *word = word.unpack_from(lanes, &self.words[next..]);
            next += ROOM;
        }
    }

    /// Drops those before the `first`, in so many `columns`.
    pub fn keep_from(&mut self, first: usize, columns: usize) {
        for column in self.words.chunks_mut(ROOM).take(columns) {
            column.copy_within(first..self.len, 0);
        }
        self.len -= first;
    }
}
