//! What each kind of field in `backend/state.rs` can do, for the lanes of a CPU.

use super::context::{Context, Loop};
use super::lanes::{Mask, Real, Simd, Word};
use crate::backend::state::needs_of;

pub trait Field<S: Simd> {
    /// For a lane that holds no trajectory.
    fn idle(context: Context<S, impl Loop>) -> Self;

    /// Replaces each of one lane's words that the problem needs by what `visit` makes of it.
    fn exchange(
        &mut self,
        context: Context<S>,
        needs: &[u32],
        lane: usize,
        visit: &mut impl FnMut(u32) -> u32,
    );
}

/// A field that may have a value at birth.
pub trait Resets<S: Simd> {
    fn reset(self, lanes: Mask<S>, value: f32) -> Self;
}

macro_rules! one_word {
    ($kind:ident, |$context:ident| $idle:expr, |$own:ident, $lane:ident| $get:expr, |$bits:ident| $set:expr) => {
        impl<S: Simd> Field<S> for $kind<S> {
            #[inline(always)]
            fn idle($context: Context<S, impl Loop>) -> Self {
                $idle
            }

            #[inline(always)]
            fn exchange(
                &mut self,
                $context: Context<S>,
                needs: &[u32],
                $lane: usize,
                visit: &mut impl FnMut(u32) -> u32,
            ) {
                if needs_of(needs, 0).is_none_or(|needs| $context.has(needs)) {
                    let $own = self;
                    let $bits = visit($get);
                    $set
                }
            }
        }
    };
}

one_word!(Word, |context| context.word(0), |own, lane| own.get(lane), |bits| own.set(lane, bits));
one_word!(Real, |context| context.real(1.0), |own, lane| own.get(lane).to_bits(), |bits| own
    .set(lane, f32::from_bits(bits)));
one_word!(
    Mask,
    |context| context.mask(false),
    |own, lane| (own.bits() >> lane & 1) as u32,
    |bit| {
        *own = Mask::from_bits(context.simd, own.bits() & !(1 << lane) | u64::from(bit) << lane)
    }
);

impl<S: Simd, const N: usize> Field<S> for [Real<S>; N] {
    #[inline(always)]
    fn idle(context: Context<S, impl Loop>) -> Self {
        [context.real(0.0); N]
    }

    #[inline(always)]
    fn exchange(
        &mut self,
        context: Context<S>,
        needs: &[u32],
        lane: usize,
        visit: &mut impl FnMut(u32) -> u32,
    ) {
        for (place, part) in self.iter_mut().enumerate() {
            part.exchange(context, needs_of(needs, place).as_slice(), lane, visit);
        }
    }
}

impl<S: Simd> Resets<S> for Real<S> {
    #[inline(always)]
    fn reset(self, lanes: Mask<S>, value: f32) -> Self {
        self.with(lanes, value)
    }
}

impl<S: Simd> Resets<S> for Word<S> {
    #[inline(always)]
    fn reset(self, lanes: Mask<S>, value: f32) -> Self {
        self.with(lanes, value as u32)
    }
}

impl<S: Simd> Resets<S> for Mask<S> {
    #[inline(always)]
    fn reset(self, lanes: Mask<S>, value: f32) -> Self {
        if value == 0.0 { self & !lanes } else { self | lanes }
    }
}
