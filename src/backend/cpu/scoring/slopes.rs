//! What a score in a tally adds to that tally's slopes.

use super::segment::{Segment, Slope};
use super::sums::{Sums, in_limb};
use crate::backend::cpu::simd::lanes::{Mask, Real, Simd, Word};
use crate::backend::cpu::simd::tables::Context;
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

/// `slopes` are those of the flight.
#[inline(always)]
pub fn score_slopes<S: Simd>(
    context: Context<S>,
    tally: &Tally,
    (segment, slopes): (&Segment<S>, &[Slope<S>]),
    Scored { place, amount, path, lanes }: Scored<S>,
    sums: &mut Sums,
) {
    context.out_of_line(
        #[inline(always)]
        move || {
            let place =
                (segment.stream & (REPLICAS as u32 - 1)) * tally.slope_replica_stride + place;
            let (amount, rounding) = (amount * flat::SLOPE_GAIN, segment.dither() - 0.5);
            let table = &context.problem().words[tally.slopes.start as usize..]
                [..tally.slopes.len as usize];
            for &[slope, offset] in table.as_chunks().0 {
                let amount = amount * slopes[slope as usize].at(path);
                let (index, amount) = in_limb(tally.limbs, place + offset, amount);
                sums.add_signed(index, (amount + rounding).round(), lanes);
            }
        },
    );
}
