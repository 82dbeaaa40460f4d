//! Track length: a flight is cut at every edge of a bin that it crosses, in space and in time.

use super::bins::{coordinate, rank, refine};
use super::lanes::{MAX_LANES, Mask, Real, Simd};
use super::score::Segment;
use super::shapes::slowness;
use super::sums::Sums;
use super::tables::Context;
use crate::problem::flat::{self, Tally};
use crate::tally::Counter;

/// One axis that changes along a flight, for all the lanes.
#[derive(Clone, Copy)]
struct Course<'a> {
    edges: &'a [f32],
    stride: u32,
    is_radial: bool,
    rank: [u32; MAX_LANES],
    /// Along a line: the coordinate at the start, and the path per unit of it.
    /// Along r: the path to the closest approach, and the squared path per squared unit across z.
    start: [f32; MAX_LANES],
    slowness: [f32; MAX_LANES],
    closest_squared: [f32; MAX_LANES],
}

/// One trajectory's progress along a course.
#[derive(Clone, Copy)]
struct Cursor {
    /// As `bins::rank` gives it.
    rank: u32,
    falls: bool,
    /// The path at which the rank changes.
    next: f32,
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
    let (mut found, mut stride) = ((context.word(0), lanes), 1);
    for axis in angles {
        let angle = coordinate(context, tally, axis, &segment.ray, segment.time);
        found = refine(axis, rank(context, axis, angle), found);
        stride *= axis.ruler.edges.len - 1;
    }
    let zeros = [0.0; MAX_LANES];
    let blank = Course {
        edges: &[],
        stride,
        is_radial: false,
        rank: [0; _],
        start: zeros,
        slowness: zeros,
        closest_squared: zeros,
    };
    let mut courses = [blank; 4];
    for (course, axis) in courses.iter_mut().zip(moving).rev() {
        course.set(context, tally, axis, segment);
        course.stride = stride;
        stride *= axis.ruler.edges.len - 1;
    }
    let first_sums = (segment.first_sum(tally) + found.0).to_array();
    let (lengths, dithers) = (segment.length.to_array(), dither(segment).to_array());
    for lane in found.1.lanes() {
        let track = Track {
            length: lengths[lane],
            dither: dithers[lane],
            quanta_per_length: tally.quanta_per_length,
        };
        match moving.len() {
            0 => walk::<0>(&courses, lane, track, first_sums[lane], sums),
            1 => walk::<1>(&courses, lane, track, first_sums[lane], sums),
            2 => walk::<2>(&courses, lane, track, first_sums[lane], sums),
            3 => walk::<3>(&courses, lane, track, first_sums[lane], sums),
            _ => walk::<4>(&courses, lane, track, first_sums[lane], sums),
        }
    }
}

/// A uniform number in [0, 1) hashed from the flight. Added before rounding down, it leaves no bias.
#[inline(always)]
fn dither<S: Simd>(segment: &Segment<S>) -> Real<S> {
    let hash = (segment.stream * 0x9e37_79b1) ^ segment.time.bits();
    (((hash ^ (hash >> 15)) * 0x85eb_ca6b) >> 8).signed_to_real() * (1.0 / 16_777_216.0)
}

#[derive(Clone, Copy)]
struct Track {
    length: f32,
    dither: f32,
    quanta_per_length: f32,
}

#[inline(always)]
fn walk<const N: usize>(
    courses: &[Course; 4],
    lane: usize,
    track: Track,
    mut sum: u32,
    sums: &mut Sums,
) {
    let mut cursors = [Cursor { rank: 0, falls: false, next: 0.0 }; N];
    let mut outside = 0;
    for (cursor, course) in cursors.iter_mut().zip(courses) {
        let falls =
            if course.is_radial { course.start[lane] > 0.0 } else { course.slowness[lane] < 0.0 };
        (cursor.rank, cursor.falls) = (course.rank[lane], falls);
        if !course.aim(lane, cursor) {
            return;
        }
        outside += u32::from(cursor.rank == 0 || cursor.rank as usize == course.edges.len());
        sum = sum.wrapping_add(cursor.rank.wrapping_sub(1).wrapping_mul(course.stride));
    }
    let mut done = 0.0;
    loop {
        let (mut nearest, mut until) = (N, track.length);
        for (axis, cursor) in cursors.iter().enumerate() {
            if cursor.next < until {
                (nearest, until) = (axis, cursor.next);
            }
        }
        if until > done {
            if outside == 0 {
                let quanta = (until - done).mul_add(track.quanta_per_length, track.dither);
                match quanta < flat::LONGEST_TRACK {
                    true => sums.add(sum, quanta as i64 as u64),
                    false => sums.count(Counter::Overflows, 1),
                }
            }
            done = until;
        }
        let (Some(cursor), Some(course)) = (cursors.get_mut(nearest), courses.get(nearest)) else {
            return;
        };
        outside -= u32::from(cursor.rank == 0 || cursor.rank as usize == course.edges.len());
        let step = if cursor.falls { u32::MAX } else { 1 };
        cursor.rank = cursor.rank.wrapping_add(step);
        sum = sum.wrapping_add(step.wrapping_mul(course.stride));
        outside += u32::from(cursor.rank == 0);
        if !course.aim(lane, cursor) {
            return;
        }
    }
}

impl<'a> Course<'a> {
    #[inline(always)]
    fn set<S: Simd>(
        &mut self,
        context: Context<'a, S>,
        tally: &Tally,
        axis: &flat::Axis,
        segment: &Segment<S>,
    ) {
        let value = coordinate(context, tally, axis, &segment.ray, segment.time);
        self.edges = context.problem().numbers(axis.ruler.edges);
        self.rank = rank(context, axis, value).to_array();
        self.is_radial = axis.coordinate == flat::ALONG_R;
        let ([x, y, _], [u, v, _]) = (segment.ray.position, segment.ray.direction);
        if self.is_radial {
            let (x, y) = (x - tally.origin[0], y - tally.origin[1]);
            let inverse = u.fma(u, v * v).max(flat::LEAST_COSINE).recip();
            let closest = -x.fma(u, y * v) * inverse;
            let (x, y) = (closest.fma(u, x), closest.fma(v, y));
            (self.start, self.slowness) = (closest.to_array(), inverse.to_array());
            self.closest_squared = x.fma(x, y * y).to_array();
        } else {
            let rate = match axis.coordinate {
                flat::ALONG_T => segment.index,
                along => segment.ray.direction[(along - flat::ALONG_X) as usize],
            };
            (self.start, self.slowness) = (value.to_array(), slowness(rate).to_array());
        }
    }

    /// Finds where the cursor next changes rank. False if it has left the bins for good.
    #[inline(always)]
    fn aim(&self, lane: usize, cursor: &mut Cursor) -> bool {
        let (start, slowness, rank) = (self.start[lane], self.slowness[lane], cursor.rank as usize);
        let room = |edge: f32| edge.mul_add(edge, -self.closest_squared[lane]);
        if self.is_radial && cursor.falls {
            // Past the closest approach r rises again.
            cursor.falls = rank > 0 && room(self.edges[rank - 1]) > 0.0;
        }
        let Some(&edge) = self.edges.get(rank.wrapping_sub(usize::from(cursor.falls))) else {
            return false;
        };
        cursor.next = if self.is_radial {
            let half_chord = (room(edge).max(0.0) * slowness).sqrt();
            if cursor.falls { start - half_chord } else { start + half_chord }
        } else {
            (edge - start) * slowness
        };
        // A coordinate that does not change stays in its bin, even on the last edge.
        if slowness >= 0.5 / flat::LEAST_COSINE {
            cursor.next = f32::INFINITY;
        }
        true
    }
}
