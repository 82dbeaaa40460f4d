//! What each kind of field in `backend/state.rs` can do, for the lanes of a CPU.

use super::context::{Context, Loop};
use super::lanes::{Mask, Real, Simd, Word};
use crate::backend::state::needs_of;

/// What is done to each word of some state in turn: saving it, restoring it, or queueing it.
pub trait Visitor<S: Simd>: FnMut(&mut Word<S>) {}

impl<S: Simd, F: FnMut(&mut Word<S>)> Visitor<S> for F {}

pub trait Field<S: Simd> {
    /// The value in a lane that holds no trajectory.
    fn idle(context: Context<S, impl Loop>) -> Self;

    /// Visits the words that the problem needs, by a list of `backend/state.rs`.
    fn each_word(
        &mut self,
        context: Context<S, impl Loop>,
        needs: &[u32],
        visit: &mut impl Visitor<S>,
    );
}

/// A field that may have a value at birth.
pub trait Resets<S: Simd> {
    fn reset(self, lanes: Mask<S>, value: f32) -> Self;
}

impl<S: Simd, L: Loop> Context<'_, S, L> {
    /// Whether the problem needs a field of one word, by a list of `backend/state.rs`.
    #[inline(always)]
    pub fn needs(self, needs: &[u32]) -> bool {
        needs.is_empty() || self.has(needs[0])
    }
}

macro_rules! one_word {
    ($($kind:ident = $idle:ident($value:expr), |$own:ident, $context:ident, $visit:ident| $body:expr,
       |$old:ident, $lanes:ident, $birth:ident| $reset:expr;)*) => {$(
        impl<S: Simd> Field<S> for $kind<S> {
            #[inline(always)]
            fn idle(context: Context<S, impl Loop>) -> Self {
                context.$idle($value)
            }

            #[inline(always)]
            fn each_word(&mut self, $context: Context<S, impl Loop>, needs: &[u32], $visit: &mut impl Visitor<S>) {
                let $own = self;
                if $context.needs(needs) {
                    $body
                }
            }
        }

        impl<S: Simd> Resets<S> for $kind<S> {
            #[inline(always)]
            fn reset(self, $lanes: Mask<S>, $birth: f32) -> Self {
                let $old = self;
                $reset
            }
        }
    )*};
}

one_word! {
    Word = word(0), |own, context, visit| visit(own), |old, lanes, value| old.with(lanes, value as u32);
    Real = real(1.0), |own, context, visit| visit(own.as_word()), |old, lanes, value| old.with(lanes, value);
    Mask = mask(false), |own, context, visit| {
        let mut word = context.word(0).with(*own, 1);
        visit(&mut word);
        *own = word.eq(1)
    }, |old, lanes, value| if value == 0.0 { old & !lanes } else { old | lanes };
}

impl<S: Simd, const N: usize> Field<S> for [Real<S>; N] {
    #[inline(always)]
    fn idle(context: Context<S, impl Loop>) -> Self {
        [context.real(0.0); N]
    }

    #[inline(always)]
    fn each_word(
        &mut self,
        context: Context<S, impl Loop>,
        needs: &[u32],
        visit: &mut impl Visitor<S>,
    ) {
        for (axis, part) in self.iter_mut().enumerate() {
            part.each_word(context, needs_of(needs, axis).as_slice(), visit);
        }
    }
}
