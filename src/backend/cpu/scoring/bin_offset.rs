//! Where the pieces of a flight go in a fluence, and what a length of it is worth there.

use super::filters::Bin;
use super::segment::Segment;
use crate::backend::cpu::simd::context::Context;
use crate::backend::cpu::simd::lanes::{Mask, Real, Simd, Word};
use crate::backend::cpu::simd::look_up::property;
use crate::problem::flat::Tally;

#[derive(Clone, Copy)]
pub struct BinOffset<S: Simd> {
    /// The sum of the first bin of time and position, in the lane's replica.
    pub first_sum: Word<S>,
    /// The step from a sum of the tally to the same sum of a derivative, counted from that derivative's
    /// first.
    pub to_derivative: Word<S>,
    pub dither: Real<S>,
}

impl<S: Simd> BinOffset<S> {
    /// For a flight that `along_flight` has given a `bin`. Also gives the quanta for a unit of length,
    /// and the lanes that can score. Only a `RICH` tally may have such bins, weights or derivatives.
    #[inline(always)]
    pub fn open<const RICH: bool>(
        context: Context<S>,
        tally: &Tally,
        segment: &Segment<S>,
        bin: Bin<S>,
    ) -> (Self, Real<S>, Mask<S>) {
        let (mut first_sum, mut worth) =
            (segment.first_sum(tally), context.real(tally.quanta_per_length));
        let (to_derivative, mut lanes) =
            (segment.replica() * tally.derivative_replica_stride - first_sum, bin.lanes);
        if RICH {
            first_sum = first_sum + bin.index * tally.limbs.max(1);
        }
        if RICH && tally.limbs > 0 {
            worth = segment.weight * worth;
        }
        if tally.absorbs != 0 {
            worth = worth * property!(context, segment.medium, absorption_rate);
            lanes = lanes & worth.gt(0.0);
        }
        (Self { first_sum, to_derivative, dither: segment.dither() }, worth, lanes)
    }
}
