//! Reading the problem's tables with a different index in each lane.

use super::context::{Context, Loop};
use super::lanes::{Mask, Real, Simd, Word};
use super::specialisation::MANY_MEDIA;
use crate::problem::flat::{self, Curve, Law, Ruler, Span};

/// A property of the medium in each lane.
macro_rules! property {
    ($context:expr, $medium:expr, $name:ident) => {
        $context.property($medium, std::mem::offset_of!($crate::problem::flat::Medium, $name) / 4)
    };
}
pub(in crate::backend::cpu) use property;

impl<S: Simd, L: Loop> Context<'_, S, L> {
    /// Word `word` of each lane's `Medium`.
    #[inline(always)]
    pub fn property(self, medium: Word<S>, word: usize) -> Real<S> {
        if !self.has(flat::LAYERS) {
            return self.word(self.tables.lone_medium[word]).as_real_bits();
        }
        let count = self.problem().media.len();
        if L::MAYBE & MANY_MEDIA == 0 || count <= S::PERMUTED {
            return medium.permute(&self.tables.short_columns[word]).as_real_bits();
        }
        medium.look_up(&self.tables.columns[word * count..], count).as_real_bits()
    }

    #[inline(always)]
    pub fn entry(self, table: Span, index: Word<S>) -> Real<S> {
        index
            .look_up(&self.problem().words[table.start as usize..], table.len as usize)
            .as_real_bits()
    }

    /// The edge with this index; rubbish where there is none.
    #[inline(always)]
    pub fn edge(self, ruler: &Ruler, index: Word<S>) -> Real<S> {
        if ruler.width == 0.0 {
            self.entry(ruler.edges, index)
        } else {
            (index.signed_to_real() - ruler.anchor).fma(ruler.width, ruler.start)
        }
    }

    /// How many entries of an increasing table are at most x; in the `strict` lanes, below x.
    #[inline(always)]
    pub fn count_up_to(self, table: Span, x: Real<S>, strict: Mask<S>) -> Word<S> {
        let mut count = self.word(0);
        let mut step = (table.len + 1).next_power_of_two() / 2;
        while step > 0 {
            let candidate = (count + step).min(table.len);
            let entry = self.entry(table, candidate - 1);
            count = count.with(entry.lt(x) | (entry.eq(x) & !strict), candidate);
            step /= 2;
        }
        count
    }

    #[inline(always)]
    pub fn interpolate(self, curve: Curve, x: Real<S>) -> Real<S> {
        let count = self.count_up_to(curve.at, x, self.mask(false));
        let (below, above) = (count.max(1) - 1, count.min(curve.at.len - 1));
        let (from, low) = (self.entry(curve.at, below), self.entry(curve.values, below));
        let width = (self.entry(curve.at, above) - from).max(f32::MIN_POSITIVE);
        let share = ((x - from) / width).max(0.0).min(1.0);
        share.fma(self.entry(curve.values, above) - low, low)
    }
}

/// Takes from `pending` the lanes that share its first lane's law.
#[inline(always)]
pub fn next_law<'a, S: Simd>(
    context: Context<'a, S, impl Loop>,
    laws: Word<S>,
    pending: &mut Mask<S>,
) -> Option<(&'a Law, Mask<S>)> {
    *pending = *pending & !laws.eq(flat::NONE);
    let index = laws.to_array()[pending.lanes().next()?];
    let lanes = *pending & laws.eq(index);
    *pending = *pending & !lanes;
    Some((&context.problem().laws[index as usize], lanes))
}
