//! A straight piece of a trajectory, as the tallies see it.

use crate::backend::cpu::geometry::shapes::Ray;
use crate::backend::cpu::simd::context::{Context, Loop};
use crate::backend::cpu::simd::lanes::{Mask, Real, Simd, Triple, Word, xyz};
use crate::backend::cpu::simd::look_up::property;
use crate::backend::cpu::simd::math::fade;
use crate::problem::flat::{self, Tally};
use crate::tally::REPLICAS;

#[derive(Clone, Copy)]
pub struct Segment<S: Simd> {
    pub ray: Ray<S>,
    /// Only for tallies of crossings.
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

/// The derivative in one parameter of the logarithm of a trajectory's probability, along a flight.
#[derive(Clone, Copy)]
pub struct Derivative<S: Simd> {
    pub start: Real<S>,
    pub rate: Real<S>,
}

/// A segment, with its derivative in each parameter.
pub type Flight<'a, S> = (&'a Segment<S>, &'a [Derivative<S>]);

#[derive(Clone, Copy)]
pub struct Flights<'a, S: Simd> {
    pub segments: &'a [Segment<S>],
    /// So many for each segment.
    pub derivatives: &'a [Derivative<S>],
    pub derivative_count: usize,
}

impl<S: Simd> Derivative<S> {
    #[inline(always)]
    pub fn at(&self, path: Real<S>) -> Real<S> {
        self.rate.fma(path, self.start)
    }
}

impl<'a, S: Simd> Flights<'a, S> {
    #[inline(always)]
    pub fn new(
        context: Context<S>,
        segments: &'a [Segment<S>],
        derivatives: &'a [Derivative<S>],
    ) -> Self {
        Self { segments, derivatives, derivative_count: context.scene().derivative_count as usize }
    }

    #[inline(always)]
    pub fn get(&self, place: usize) -> Flight<'a, S> {
        (
            &self.segments[place],
            &self.derivatives[place * self.derivative_count..][..self.derivative_count],
        )
    }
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

    /// Time or a Cartesian coordinate at the start, and its change in a unit of length.
    #[inline(always)]
    pub fn along(&self, coordinate: u32) -> (Real<S>, Real<S>) {
        let (start, rate) = match coordinate.wrapping_sub(flat::ALONG_X) as usize {
            axis @ 0..3 => (&self.ray.position[axis], &self.ray.direction[axis]),
            _ => (&self.time, &self.index),
        };
        (*start, *rate)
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
