//! A straight piece of a trajectory, as the tallies see it.

use crate::backend::cpu::geometry::shapes::Ray;
use crate::backend::cpu::simd::lanes::{Mask, Real, Simd, Triple, Word, xyz};
use crate::backend::cpu::simd::tables::{Context, Loop};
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
            lanes,
        }
    }

    #[inline(always)]
    pub fn after(&self, path: Real<S>) -> Ray<S> {
        let Ray { position, direction } = self.ray;
        Ray { position: xyz!(axis => path.fma(direction[axis], position[axis])), direction }
    }

    /// The first sum of each lane's replica.
    #[inline(always)]
    pub fn first_sum(&self, tally: &Tally) -> Word<S> {
        (self.stream & (REPLICAS as u32 - 1)) * tally.replica_stride + tally.offset
    }
}
