//! Reading tables for some of the lanes, one at a time, which is quicker than a gather where the
//! lanes are few or the rows are wide.

use super::lanes::{MAX_LANES, Mask, Real, Simd, Word};

/// The indices in the lanes of a mask, side by side.
pub struct Picked<S: Simd> {
    indices: [u32; 2 * MAX_LANES],
    lanes: Mask<S>,
    simd: S,
}

impl<S: Simd> Picked<S> {
    #[inline(always)]
    pub fn new(indices: Word<S>, lanes: Mask<S>) -> Self {
        let mut picked = Self { indices: [0; _], lanes, simd: indices.simd() };
        indices.pack_into(lanes, &mut picked.indices);
        picked
    }

    /// What `read` gives for each index; 0 in the other lanes.
    #[inline(always)]
    pub fn each<const N: usize>(&self, read: impl Fn(usize) -> [u32; N]) -> [Word<S>; N] {
        let mut columns = [[0; MAX_LANES]; N];
        for (place, &index) in self.indices[..self.lanes.count().min(MAX_LANES)].iter().enumerate()
        {
            for (column, word) in columns.iter_mut().zip(read(index as usize)) {
                column[place] = word;
            }
        }
        let mut words = [Word::splat(self.simd, 0); N];
        for (word, column) in words.iter_mut().zip(&columns) {
            *word = word.unpack_from(self.lanes, column);
        }
        words
    }

    #[inline(always)]
    pub fn rows<T, const N: usize>(
        &self,
        table: &[T],
        read: impl Fn(&T) -> [f32; N],
    ) -> [Real<S>; N] {
        let words = self.each(
            #[inline(always)]
            |index| read(&table[index]).map(f32::to_bits),
        );
        let mut numbers = [Real::splat(self.simd, 0.0); N];
        for (number, word) in numbers.iter_mut().zip(words) {
            *number = word.as_real_bits();
        }
        numbers
    }
}
