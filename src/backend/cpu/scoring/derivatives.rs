//! What a score in a tally adds to that tally's derivatives.

use super::segment::{Derivative, Flight, Segment};
use super::sums::{Sums, in_limb};
use crate::backend::cpu::simd::context::Context;
use crate::backend::cpu::simd::lanes::{Mask, Real, Simd, Word};
use crate::problem::flat::{self, Tally};
use crate::tally::REPLICAS;

/// A score, in the units of the tally's own first limb, or of `FOURIER_ONE` for a count.
#[derive(Clone, Copy)]
pub struct Scored<S: Simd> {
    /// From the first sum of its replica.
    pub place: Word<S>,
    pub amount: Real<S>,
    /// Along the flight.
    pub path: Real<S>,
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

/// The first sum of each lane's replica, within the sums of a derivative.
#[inline(always)]
pub fn replica_of<S: Simd>(tally: &Tally, segment: &Segment<S>) -> Word<S> {
    (segment.stream & (REPLICAS as u32 - 1)) * tally.derivative_replica_stride
}

#[inline(always)]
pub fn score_derivatives<S: Simd>(
    context: Context<S>,
    tally: &Tally,
    (segment, derivatives): Flight<S>,
    scored: Scored<S>,
    sums: &mut Sums,
) {
    let scored = Scored { place: replica_of(tally, segment) + scored.place, ..scored };
    context.out_of_line(
        #[inline(always)]
        move || add_to_derivatives(context, tally, (derivatives, segment.dither()), scored, sums),
    );
}

/// As `score_derivatives`, for a place that counts from the first replica.
#[inline(always)]
pub fn add_to_derivatives<S: Simd>(
    context: Context<S>,
    tally: &Tally,
    (derivatives, dither): (impl DerivativeSource<S>, Real<S>),
    Scored { place, amount, path, lanes }: Scored<S>,
    sums: &mut Sums,
) {
    let (amount, rounding) = (amount * flat::DERIVATIVE_GAIN, dither - 0.5);
    let table = &context.problem().words[tally.derivatives.start as usize..]
        [..tally.derivatives.len as usize];
    for &[derivative, offset] in table.as_chunks().0 {
        let amount = amount * derivatives.derivative(derivative as usize).at(path);
        let (index, amount) = in_limb(tally.limbs, place + offset, amount);
        sums.add_signed(index, (amount + rounding).round(), lanes);
    }
}
