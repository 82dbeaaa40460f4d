//! Where the pieces of a flight go in a fluence, and what a length of it is worth there.

use super::bins::{coordinate, rank, refine};
use super::derivatives::replica_of;
use super::segment::Segment;
use crate::backend::cpu::simd::context::Context;
use crate::backend::cpu::simd::lanes::{Mask, Real, Simd, Word};
use crate::backend::cpu::simd::look_up::property;
use crate::problem::flat::Tally;

#[derive(Clone, Copy)]
pub struct BinOffset<S: Simd> {
    pub first_sum: Word<S>,
    pub rounding: Real<S>,
}

impl<S: Simd> BinOffset<S> {
    /// Also gives the quanta for a unit of length, and those of the `lanes` that can score.
    /// Only a `RICH` tally may have angles or weights.
    #[inline(always)]
    pub fn open<const RICH: bool>(
        context: Context<S>,
        tally: &Tally,
        segment: &Segment<S>,
        mut lanes: Mask<S>,
    ) -> (Self, Real<S>, Mask<S>) {
        // The angles come last, and are constant along a flight.
        let mut first_sum = segment.first_sum(tally);
        if RICH && tally.axis_count > tally.course_count {
            let mut angle = context.word(0);
            for axis in &tally.axes[tally.course_count as usize..tally.axis_count as usize] {
                let value = coordinate(context, tally, axis, &segment.ray, segment.time);
                (angle, lanes) = refine(axis, rank(context, axis, value), (angle, lanes));
            }
            first_sum = first_sum + angle * tally.limbs.max(1);
        }
        let mut worth = context.real(tally.quanta_per_length);
        if RICH && tally.limbs > 0 {
            worth = segment.weight * worth;
            if tally.absorbs != 0 {
                worth = worth * property!(context, segment.medium, absorption_rate);
                lanes = lanes & worth.gt(0.0);
            }
        }
        (Self { first_sum, rounding: segment.dither() }, worth, lanes)
    }

    /// From a sum of the tally to the same one of a derivative, but for that derivative's offset.
    #[inline(always)]
    pub fn derivative_shift(tally: &Tally, segment: &Segment<S>) -> Word<S> {
        replica_of(tally, segment) - segment.first_sum(tally)
    }
}
