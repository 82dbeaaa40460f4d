//! Track length: each flight is either sampled at points or walked from edge to edge.

use super::bins::within;
use super::point_sampler::PointSampler;
use super::segment::Flights;
use super::sums::Sums;
use super::track_queue::TrackQueue;
use crate::backend::cpu::simd::context::Context;
use crate::backend::cpu::simd::lanes::Simd;
use crate::problem::MOST_EVENTS;
use crate::problem::flat::{self, Tally};

/// What a thread has yet to score in one fluence.
pub struct Fluence {
    sampler: Box<PointSampler>,
    track_queue: Box<TrackQueue>,
}

impl Fluence {
    pub fn new(tally: &Tally) -> Self {
        Self { sampler: PointSampler::new(tally), track_queue: TrackQueue::new() }
    }

    /// With no flights, it finishes what waits.
    #[inline(always)]
    pub fn score<S: Simd>(
        &mut self,
        context: Context<S>,
        tally: &Tally,
        flights: Flights<S>,
        sums: &mut Sums,
    ) {
        let mut lanes = [context.mask(false); MOST_EVENTS];
        for (lanes, segment) in lanes.iter_mut().zip(flights.segments) {
            *lanes = within(context, tally, segment.medium, segment.lanes);
        }
        if tally.points_per_length > 0.0 {
            self.sampler.score(context, tally, (flights, &mut lanes), sums);
        }
        let [a, b, c, d, e, f, g] = lanes;
        if !(a | b | c | d | e | f | g).any() && !flights.segments.is_empty() {
            return;
        }
        let courses = tally.course_count as usize;
        let is_radial = courses > 0 && tally.axes[courses - 1].coordinate == flat::ALONG_R;
        macro_rules! specialised {
            ($($count:literal $radial:literal),*) => {
                match (courses, is_radial) {
                    $(($count, $radial) => context.out_of_line(
                        #[inline(always)]
                        || self.track_queue.score::<S, $count, $radial>(context, tally, (flights, &lanes), sums),
                    ),)*
                    _ => unreachable!("r is not binned with x or y"),
                }
            };
        }
        specialised!(0 false, 1 false, 2 false, 3 false, 4 false, 1 true, 2 true, 3 true);
    }
}
