//! What a score in a tally adds to that tally's slopes.

use super::segment::{Flight, Segment, Slope};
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

/// The slopes of what is in the lanes, in each parameter.
pub trait SlopeSource<S: Simd>: Copy {
    fn slope(self, parameter: usize) -> Slope<S>;
}

impl<S: Simd> SlopeSource<S> for &[Slope<S>] {
    #[inline(always)]
    fn slope(self, parameter: usize) -> Slope<S> {
        self[parameter]
    }
}

/// A lane of each of two flights, as `Real::spread` gives them.
impl<S: Simd> SlopeSource<S> for ([&[Slope<S>]; 2], [usize; 2]) {
    #[inline(always)]
    fn slope(self, parameter: usize) -> Slope<S> {
        let (a, b, lanes) = (&self.0[0][parameter], &self.0[1][parameter], self.1);
        Slope {
            start: Real::spread([&a.start, &b.start], lanes),
            rate: Real::spread([&a.rate, &b.rate], lanes),
        }
    }
}

/// The first sum of each lane's replica, within the sums of a slope.
#[inline(always)]
pub fn replica_of<S: Simd>(tally: &Tally, segment: &Segment<S>) -> Word<S> {
    (segment.stream & (REPLICAS as u32 - 1)) * tally.slope_replica_stride
}

#[inline(always)]
pub fn score_slopes<S: Simd>(
    context: Context<S>,
    tally: &Tally,
    (segment, slopes): Flight<S>,
    scored: Scored<S>,
    sums: &mut Sums,
) {
    let scored = Scored { place: replica_of(tally, segment) + scored.place, ..scored };
    context.out_of_line(
        #[inline(always)]
        move || add_to_slopes(context, tally, (slopes, segment.dither()), scored, sums),
    );
}

/// As `score_slopes`, for a place that counts from the first replica.
#[inline(always)]
pub fn add_to_slopes<S: Simd>(
    context: Context<S>,
    tally: &Tally,
    (slopes, dither): (impl SlopeSource<S>, Real<S>),
    Scored { place, amount, path, lanes }: Scored<S>,
    sums: &mut Sums,
) {
    let (amount, rounding) = (amount * flat::SLOPE_GAIN, dither - 0.5);
    let table =
        &context.problem().words[tally.slopes.start as usize..][..tally.slopes.len as usize];
    for &[slope, offset] in table.as_chunks().0 {
        let amount = amount * slopes.slope(slope as usize).at(path);
        let (index, amount) = in_limb(tally.limbs, place + offset, amount);
        sums.add_signed(index, (amount + rounding).round(), lanes);
    }
}
