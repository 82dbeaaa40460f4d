//! Track length: a flight is cut at every edge of a bin that it crosses, in space and in time.

use super::bins::{coordinate, rank, refine};
use super::segment::Segment;
use super::sums::Sums;
use crate::backend::cpu::geometry::shapes::slowness;
use crate::backend::cpu::simd::lanes::{Mask, Real, Simd, Word};
use crate::backend::cpu::simd::tables::Context;
use crate::problem::flat::{self, Axis, Tally};

/// The progress along one axis that changes during a flight.
#[derive(Clone, Copy)]
struct Cursor<S: Simd> {
    /// Along a line: the coordinate at the start, and the path per unit of it.
    /// Along r: the path to the closest approach, and the squared path per squared unit across z.
    start: Real<S>,
    slowness: Real<S>,
    closest_squared: Real<S>,
    /// As `bins::rank` gives it.
    rank: Word<S>,
    falls: Mask<S>,
    /// The path at which the rank changes.
    next: Real<S>,
}

#[inline(always)]
pub fn score_fluence<S: Simd>(
    context: Context<S>,
    tally: &Tally,
    segment: &Segment<S>,
    lanes: Mask<S>,
    sums: &mut Sums,
) {
    // Time and position come before the angles, which are constant along a flight.
    let axes = &tally.axes[..tally.axis_count as usize];
    let (moving, angles) =
        axes.split_at(axes.partition_point(|axis| axis.coordinate <= flat::ALONG_R));
    let (mut angle, mut walking, mut angle_bins) = (context.word(0), lanes, 1);
    for axis in angles {
        let value = coordinate(context, tally, axis, &segment.ray, segment.time);
        (angle, walking) = refine(axis, rank(context, axis, value), (angle, walking));
        angle_bins *= axis.ruler.edges.len - 1;
    }
    let zero = context.real(0.0);
    let mut cursors = [Cursor {
        start: zero,
        slowness: zero,
        closest_squared: zero,
        rank: angle,
        falls: lanes,
        next: zero,
    }; 4];
    for (cursor, axis) in cursors.iter_mut().zip(moving) {
        cursor.set(context, tally, axis, segment);
    }

    let (first_sum, rounding, mut done) = (segment.first_sum(tally) + angle, dither(segment), zero);
    while walking.any() {
        let (mut until, mut found) = (segment.length, (context.word(0), context.mask(true)));
        for (cursor, axis) in cursors.iter_mut().zip(moving) {
            walking = walking & cursor.aim(context, axis);
            until = until.min(cursor.next);
            found = refine(axis, cursor.rank, found);
        }
        let quanta = (until - done).fma(tally.quanta_per_length, rounding);
        sums.add_tracks(
            first_sum + found.0 * angle_bins,
            quanta,
            walking & found.1 & until.gt(done),
        );
        done = done.max(until);
        walking = walking & until.lt(segment.length);
        for cursor in &mut cursors[..moving.len()] {
            let stepped = (cursor.rank + 1).with(cursor.falls, cursor.rank - 1);
            cursor.rank = cursor.rank.with(walking & cursor.next.eq(until), stepped);
        }
    }
}

/// A uniform number in [0, 1) hashed from the flight. Added before rounding down, it leaves no bias.
#[inline(always)]
fn dither<S: Simd>(segment: &Segment<S>) -> Real<S> {
    let hash = (segment.stream * 0x9e37_79b1) ^ segment.time.bits();
    (((hash ^ (hash >> 15)) * 0x85eb_ca6b) >> 8).signed_to_real() * (1.0 / 16_777_216.0)
}

impl<S: Simd> Cursor<S> {
    #[inline(always)]
    fn set(&mut self, context: Context<S>, tally: &Tally, axis: &Axis, segment: &Segment<S>) {
        self.start = coordinate(context, tally, axis, &segment.ray, segment.time);
        self.rank = rank(context, axis, self.start);
        if axis.coordinate == flat::ALONG_R {
            let ([x, y, _], [u, v, _]) = (segment.ray.position, segment.ray.direction);
            let (x, y) = (x - tally.origin[0], y - tally.origin[1]);
            self.slowness = u.fma(u, v * v).max(flat::LEAST_COSINE).recip();
            self.start = -x.fma(u, y * v) * self.slowness;
            let (x, y) = (self.start.fma(u, x), self.start.fma(v, y));
            (self.closest_squared, self.falls) = (x.fma(x, y * y), self.start.gt(0.0));
        } else {
            self.slowness = slowness(match axis.coordinate {
                flat::ALONG_T => segment.index,
                along => segment.ray.direction[(along - flat::ALONG_X) as usize],
            });
            self.falls = self.slowness.lt(0.0);
        }
    }

    #[inline(always)]
    fn room(&self, edge: Real<S>) -> Real<S> {
        edge.fma(edge, -self.closest_squared)
    }

    /// Finds where the rank next changes. Returns the lanes that have not left the bins for good.
    #[inline(always)]
    fn aim(&mut self, context: Context<S>, axis: &Axis) -> Mask<S> {
        let (ruler, is_radial) = (&axis.ruler, axis.coordinate == flat::ALONG_R);
        if is_radial {
            // Past the closest approach r rises again.
            let inner = context.edge(ruler, self.rank - 1);
            self.falls = self.falls & !self.rank.eq(0) & self.room(inner).gt(0.0);
        }
        let ahead = self.rank.with(self.falls, self.rank - 1);
        let edge = context.edge(ruler, ahead);
        self.next = if is_radial {
            let half_chord = (self.room(edge).max(0.0) * self.slowness).sqrt();
            self.start + half_chord.with(self.falls, -half_chord)
        } else {
            (edge - self.start) * self.slowness
        };
        // A coordinate that does not change stays in its bin, even on the last edge.
        self.next = self.next.with(self.slowness.ge(0.5 / flat::LEAST_COSINE), f32::INFINITY);
        ahead.lt(ruler.edges.len)
    }
}
