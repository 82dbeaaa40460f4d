//! What a score in a tally adds to that tally's derivatives. Every estimator comes here.

use super::segment::Derivative;
use super::sums::{Sums, in_limb};
use crate::backend::cpu::simd::context::Context;
use crate::backend::cpu::simd::lanes::{Mask, Real, Simd, Word};
use crate::problem::flat::{self, Tally};

/// A score, in the units of the tally's own first limb, or of `FOURIER_ONE` for a count.
#[derive(Clone, Copy)]
pub struct Scored<S: Simd> {
    /// The score's first limb, counted from the first sum of a derivative.
    pub sum: Word<S>,
    pub amount: Real<S>,
    /// The path from the flight's start.
    pub path: Real<S>,
    pub dither: Real<S>,
    pub lanes: Mask<S>,
}

/// The derivatives of what is in the lanes, in each parameter.
pub trait DerivativeSource<S: Simd>: Copy {
    fn derivative(self, parameter: usize) -> Derivative<S>;
}

impl<S: Simd> DerivativeSource<S> for &[Derivative<S>] {
    #[inline(always)]
    fn derivative(self, parameter: usize) -> Derivative<S> {
        self[parameter]
    }
}

/// A lane of each of two flights, as `Real::spread` gives them.
impl<S: Simd> DerivativeSource<S> for ([&[Derivative<S>]; 2], [usize; 2]) {
    #[inline(always)]
    fn derivative(self, parameter: usize) -> Derivative<S> {
        let (a, b, lanes) = (&self.0[0][parameter], &self.0[1][parameter], self.1);
        Derivative {
            start: Real::spread([&a.start, &b.start], lanes),
            rate: Real::spread([&a.rate, &b.rate], lanes),
        }
    }
}

#[inline(always)]
pub fn score_derivatives<S: Simd>(
    context: Context<S>,
    tally: &Tally,
    derivatives: impl DerivativeSource<S>,
    scored: Scored<S>,
    sums: &mut Sums,
) {
    let Scored { sum, amount, path, dither, lanes } = scored;
    let (amount, rounding) = (amount * flat::DERIVATIVE_GAIN, dither - 0.5);
    for &[derivative, offset] in context.words(tally.derivatives).as_chunks().0 {
        let amount = amount * derivatives.derivative(derivative as usize).at(path);
        let (index, amount) = in_limb(tally.limbs, sum + offset, amount);
        sums.add_signed(index, (amount + rounding).round(), lanes);
    }
}
