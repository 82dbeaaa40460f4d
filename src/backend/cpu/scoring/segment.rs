//! A straight piece of a trajectory, as the tallies see it.

use crate::backend::cpu::geometry::shapes::Ray;
use crate::backend::cpu::simd::lanes::{Mask, Real, Simd, Triple, Word, xyz};
use crate::backend::cpu::simd::math::fade;
use crate::backend::cpu::simd::tables::{Context, Loop, property};
use crate::problem::flat::Tally;
use crate::tally::REPLICAS;

#[derive(Clone, Copy)]
pub struct Segment<S: Simd> {
    pub ray: Ray<S>,
    pub end: Triple<S>,
    pub time: Real<S>,
    pub end_time: Real<S>,
    pub length: Real<S>,
    pub index: Real<S>,
    /// Only with LAYERS.
    pub medium: Word<S>,
    pub stream: Word<S>,
    /// At its start; only with WEIGHTS.
    pub weight: Real<S>,
    /// Those that hold a flight.
    pub lanes: Mask<S>,
}

impl<S: Simd> Segment<S> {
    #[inline(always)]
    pub fn none(context: Context<S, impl Loop>) -> Self {
        let (zero, word, lanes) = (context.real(0.0), context.word(0), context.mask(false));
        let (ray, end) = (Ray { position: [zero; 3], direction: [zero; 3] }, [zero; 3]);
        Self {
            ray,
            end,
            time: zero,
            end_time: zero,
            length: zero,
            index: zero,
            medium: word,
            stream: word,
            weight: zero,
            lanes,
        }
    }

    #[inline(always)]
    pub fn after(&self, path: Real<S>) -> Ray<S> {
        let Ray { position, direction } = self.ray;
        Ray { position: xyz!(axis => path.fma(direction[axis], position[axis])), direction }
    }

    #[inline(always)]
    pub fn weight_after(&self, context: Context<S>, path: Real<S>) -> Real<S> {
        self.weight * fade(path * property!(context, self.medium, octaves))[0]
    }

    /// A uniform number in [0, 1) hashed from the flight. Added before rounding down, it leaves no bias.
    #[inline(always)]
    pub fn dither(&self) -> Real<S> {
        share_of((self.stream * 0x9e37_79b1) ^ self.time.bits())
    }

    /// Another, which the flight's length also scrambles, so that it differs between seeds.
    #[inline(always)]
    pub fn other_dither(&self) -> Real<S> {
        share_of((self.stream * 0x9e37_79b1) ^ self.end_time.bits() ^ 0x5bd1_e995)
    }

    /// The first sum of each lane's replica.
    #[inline(always)]
    pub fn first_sum(&self, tally: &Tally) -> Word<S> {
        (self.stream & (REPLICAS as u32 - 1)) * tally.replica_stride + tally.offset
    }
}

#[inline(always)]
fn share_of<S: Simd>(hash: Word<S>) -> Real<S> {
    (((hash ^ (hash >> 15)) * 0x85eb_ca6b) >> 8).signed_to_real() * (1.0 / 16_777_216.0)
}
