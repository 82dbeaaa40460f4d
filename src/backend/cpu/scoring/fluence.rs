//! The track-length estimator. Each flight is either sampled at points or walked from edge to edge.

use super::filters::{Bin, along_flight};
use super::point_sampler::PointSampler;
use super::segment::Tracks;
use super::sums::Sums;
use super::track_queue::TrackQueue;
use crate::backend::cpu::simd::context::Context;
use crate::backend::cpu::simd::lanes::Simd;
use crate::problem::MOST_EVENTS;
use crate::problem::flat::Tally;

/// What a thread has yet to score in one fluence.
pub struct Fluence {
    sampler: Box<PointSampler>,
    track_queue: TrackQueue,
}

impl Fluence {
    pub fn new(tally: &Tally) -> Self {
        Self { sampler: PointSampler::new(tally), track_queue: TrackQueue::new() }
    }

    /// With no tracks, it flushes what it holds.
    #[inline(always)]
    pub fn score<S: Simd>(
        &mut self,
        context: Context<S>,
        tally: &Tally,
        tracks: Tracks<S>,
        sums: &mut Sums,
    ) {
        let mut bins = [Bin::first(context, context.mask(false)); MOST_EVENTS];
        for (bin, segment) in bins.iter_mut().zip(tracks.segments) {
            *bin = along_flight(context, tally, segment, Bin::first(context, segment.lanes));
        }
        if tally.points_per_length > 0.0 {
            self.sampler.score(context, tally, tracks, &mut bins, sums);
        }
        let mut left = context.mask(tracks.segments.is_empty());
        for bin in &bins {
            left = left | bin.lanes;
        }
        if left.any() {
            out_of_line!(context, self.track_queue.score(context, tally, tracks, &bins, sums));
        }
    }
}
