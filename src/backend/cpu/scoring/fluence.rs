//! Track length: a flight is cut at every edge of a bin that it crosses, in space and in time.
//! Flights that cross many bins wait in a queue and go on together, so they stall no other lane.

use std::f32::consts::LN_2;

use super::bins::{coordinate, rank, refine, within};
use super::segment::Segment;
use super::sums::{Owed, Sums, in_limb};
use crate::backend::cpu::geometry::shapes::{Ray, slowness};
use crate::backend::cpu::simd::lanes::{MAX_LANES, Mask, Real, Simd, Word, lane_count, unrolled};
use crate::backend::cpu::simd::math::fade;
use crate::backend::cpu::simd::tables::{Context, property};
use crate::problem::flat::{self, Axis, Tally};

/// Time and position: at most four of them are binned together.
const MOST_COURSES: usize = 4;
const BATCH: usize = 256;
/// Four for a walk, one for r, two for weights, and three for each cursor.
const COLUMNS: usize = 7 + 3 * MOST_COURSES;

/// The unfinished walks of one tally.
pub struct Walks {
    columns: [[u32; BATCH + 3 * MAX_LANES]; COLUMNS],
    len: usize,
}

/// The progress along one axis that changes during a flight.
#[derive(Clone, Copy)]
struct Cursor<S: Simd> {
    /// Along a line: the coordinate at the start, and the path per unit of it.
    /// Along r: the path to the closest approach, and the squared path per squared unit across z.
    /// The slowness is negative while the coordinate falls.
    start: Real<S>,
    slowness: Real<S>,
    /// As `bins::rank` gives it.
    rank: Word<S>,
}

/// A flight's way through the bins along `N` axes, of which the last is r if it is `RADIAL`.
#[derive(Clone, Copy)]
struct Walk<S: Simd, const N: usize, const RADIAL: bool> {
    cursors: [Cursor<S>; N],
    closest_squared: Real<S>,
    first_sum: Word<S>,
    rounding: Real<S>,
    done: Real<S>,
    length: Real<S>,
    /// With weights: the quanta for a unit of length here, and the octaves by which they fall in one.
    worth: Real<S>,
    octaves: Real<S>,
}

/// With no `segments`, it finishes the walks that wait.
#[inline(always)]
pub fn score_fluence<S: Simd>(
    context: Context<S>,
    tally: &Tally,
    segments: &[Segment<S>],
    walks: &mut Walks,
    sums: &mut Sums,
) {
    let courses = tally.course_count as usize;
    let is_radial = courses > 0 && tally.axes[courses - 1].coordinate == flat::ALONG_R;
    macro_rules! specialised {
        ($($count:literal $radial:literal),*) => {
            match (courses, is_radial) {
                $(($count, $radial) => context.out_of_line(
                    #[inline(always)]
                    || Walk::<S, $count, $radial>::score(context, tally, segments, walks, sums),
                ),)*
                _ => unreachable!("r is not binned with x or y"),
            }
        };
    }
    specialised!(0 false, 1 false, 2 false, 3 false, 4 false, 1 true, 2 true, 3 true);
}

impl Walks {
    pub fn new() -> Box<Self> {
        Box::new(Self { columns: [[0; _]; _], len: 0 })
    }
}

impl<S: Simd, const N: usize, const RADIAL: bool> Walk<S, N, RADIAL> {
    #[inline(always)]
    fn score(
        context: Context<S>,
        tally: &Tally,
        segments: &[Segment<S>],
        walks: &mut Walks,
        sums: &mut Sums,
    ) {
        let (mut fresh, mut waiting) = (segments.iter(), (0..0).step_by(1));
        let (mut len, mut owed) = (0, Owed::nothing(context));
        loop {
            // Each pass over the queue writes what is left behind the place that it reads from.
            let (walk, lanes) = if let Some(first) = waiting.next() {
                (Self::load(context, tally, walks, first), Mask::first(context.simd, len - first))
            } else if walks.len >= BATCH || (segments.is_empty() && walks.len > 0) {
                len = std::mem::take(&mut walks.len);
                waiting = (0..len).step_by(lane_count::<S>());
                continue;
            } else if let Some(segment) = fresh.next() {
                Self::begin(
                    context,
                    tally,
                    segment,
                    within(context, tally, segment.medium, segment.lanes),
                )
            } else {
                return owed.settle(sums);
            };
            walk.go(context, tally, lanes, walks, (&mut owed, sums));
        }
    }

    #[inline(always)]
    fn begin(
        context: Context<S>,
        tally: &Tally,
        segment: &Segment<S>,
        mut lanes: Mask<S>,
    ) -> (Self, Mask<S>) {
        // The angles come last, and are constant along a flight.
        let (mut angle, zero) = (context.word(0), context.real(0.0));
        for axis in &tally.axes[N..tally.axis_count as usize] {
            let value = coordinate(context, tally, axis, &segment.ray, segment.time);
            (angle, lanes) = refine(axis, rank(context, axis, value), (angle, lanes));
        }
        let mut walk = Self {
            cursors: [Cursor { start: zero, slowness: zero, rank: angle }; N],
            closest_squared: zero,
            first_sum: segment.first_sum(tally) + angle * tally.limbs.max(1),
            rounding: segment.dither(),
            done: zero,
            length: segment.length,
            worth: zero,
            octaves: zero,
        };
        if tally.limbs > 0 {
            (walk.worth, walk.octaves) = (
                segment.weight * tally.quanta_per_length,
                property!(context, segment.medium, octaves),
            );
            if tally.absorbs != 0 {
                walk.worth = walk.worth * property!(context, segment.medium, absorption_rate);
                lanes = lanes & walk.worth.gt(0.0);
            }
        }
        let Ray { position, direction } = &segment.ray;
        unrolled!([0, 1, 2, 3] place => if place < N {
            let (axis, cursor) = (&tally.axes[place], &mut walk.cursors[place % N.max(1)]);
            if RADIAL && place + 1 == N {
                let (x, y) = (position[0] - tally.origin[0], position[1] - tally.origin[1]);
                let (u, v) = (direction[0], direction[1]);
                cursor.rank = rank(context, axis, x.fma(x, y * y).sqrt());
                let slowness = u.fma(u, v * v).max(flat::LEAST_COSINE).recip();
                cursor.start = -x.fma(u, y * v) * slowness;
                let (x, y) = (cursor.start.fma(u, x), cursor.start.fma(v, y));
                walk.closest_squared = x.fma(x, y * y);
                cursor.slowness = slowness.with(cursor.start.gt(0.0), -slowness);
            } else {
                let (start, rate) = match axis.coordinate.checked_sub(flat::ALONG_X) {
                    Some(along) => (position[along as usize], direction[along as usize]),
                    None => (segment.time, segment.index),
                };
                *cursor = Cursor { start, slowness: slowness(rate), rank: rank(context, axis, start) };
            }
        });
        (walk, lanes)
    }

    /// Steps for as long as most lanes are busy, and leaves the rest waiting.
    #[inline(always)]
    fn go(
        mut self,
        context: Context<S>,
        tally: &Tally,
        mut lanes: Mask<S>,
        walks: &mut Walks,
        (owed, sums): (&mut Owed<S>, &mut Sums),
    ) {
        loop {
            lanes = self.step(context, tally, lanes, (owed, sums));
            if 2 * lanes.count() < lane_count::<S>() {
                break;
            }
        }
        if N > 0 {
            let (end, columns) = (walks.len.min(BATCH + MAX_LANES), &mut walks.columns);
            self.each_word(
                tally,
                #[inline(always)]
                |column, word| {
                    word.pack_into(lanes, &mut columns[column][end..]);
                    word
                },
            );
            walks.len += lanes.count();
        }
    }

    #[inline(always)]
    fn load(context: Context<S>, tally: &Tally, walks: &Walks, first: usize) -> Self {
        let (zero, rank) = (context.real(0.0), context.word(0));
        let cursors = [Cursor { start: zero, slowness: zero, rank }; N];
        let mut walk = Self {
            cursors,
            closest_squared: zero,
            first_sum: rank,
            rounding: zero,
            done: zero,
            length: zero,
            worth: zero,
            octaves: zero,
        };
        walk.each_word(
            tally,
            #[inline(always)]
            |column, _| Word::load(context.simd, &walks.columns[column][first..]),
        );
        walk
    }

    /// Replaces each word of the state, given with the number of its column.
    #[inline(always)]
    fn each_word(&mut self, tally: &Tally, mut visit: impl FnMut(usize, Word<S>) -> Word<S>) {
        self.first_sum = visit(0, self.first_sum);
        self.rounding = visit(1, self.rounding.bits()).as_real_bits();
        self.done = visit(2, self.done.bits()).as_real_bits();
        self.length = visit(3, self.length.bits()).as_real_bits();
        if tally.limbs > 0 {
            self.worth = visit(5, self.worth.bits()).as_real_bits();
            self.octaves = visit(6, self.octaves.bits()).as_real_bits();
        }
        if RADIAL {
            self.closest_squared = visit(4, self.closest_squared.bits()).as_real_bits();
        }
        unrolled!([0, 1, 2, 3] place => if place < N {
            let cursor = &mut self.cursors[place % N.max(1)];
            cursor.start = visit(7 + 3 * place, cursor.start.bits()).as_real_bits();
            cursor.slowness = visit(8 + 3 * place, cursor.slowness.bits()).as_real_bits();
            cursor.rank = visit(9 + 3 * place, cursor.rank);
        });
    }

    /// Scores the piece in the present bin. Returns the lanes that go on to another.
    #[inline(always)]
    fn step(
        &mut self,
        context: Context<S>,
        tally: &Tally,
        mut lanes: Mask<S>,
        (owed, sums): (&mut Owed<S>, &mut Sums),
    ) -> Mask<S> {
        let (mut until, mut next) = (self.length, [self.length; MOST_COURSES]);
        let mut found = (context.word(0), context.mask(true));
        unrolled!([0, 1, 2, 3] place => if place < N {
            let (axis, cursor) = (&tally.axes[place], &mut self.cursors[place % N.max(1)]);
            let closest_squared = (RADIAL && place + 1 == N).then_some(self.closest_squared);
            let is_in_reach;
            (next[place], is_in_reach) = cursor.aim(context, axis, closest_squared);
            (lanes, until) = (lanes & is_in_reach, until.min(next[place]));
            found = refine(axis, cursor.rank, found);
        });
        let (index, piece) = (self.first_sum + found.0 * tally.course_stride, until - self.done);
        let (index, quanta) = if tally.limbs == 0 {
            (index, piece.fma(tally.quanta_per_length, self.rounding))
        } else {
            // The mean of a weight that falls by x octaves is (1 − 2^−x)/(x ln 2) of its start.
            let octaves = (piece * self.octaves).max(flat::LEAST_OCTAVES);
            let [kept, taken] = fade(octaves);
            let (index, quanta) =
                in_limb(tally.limbs, index, self.worth * (piece * (taken / (octaves * LN_2))));
            self.worth = self.worth * kept;
            (index, quanta + self.rounding)
        };
        owed.add(index, quanta, lanes & found.1 & until.gt(self.done), sums);
        self.done = self.done.max(until);
        unrolled!([0, 1, 2, 3] place => if place < N {
            let cursor = &mut self.cursors[place % N.max(1)];
            let stepped = (cursor.rank + 1).with(cursor.slowness.lt(0.0), cursor.rank - 1);
            cursor.rank = cursor.rank.with(next[place].eq(until), stepped);
        });
        lanes & until.lt(self.length)
    }
}

impl<S: Simd> Cursor<S> {
    /// The path at which the rank next changes, and the lanes that have not left the bins for good.
    #[inline(always)]
    fn aim(
        &mut self,
        context: Context<S>,
        axis: &Axis,
        closest_squared: Option<Real<S>>,
    ) -> (Real<S>, Mask<S>) {
        let (ruler, mut falls) = (&axis.ruler, self.slowness.lt(0.0));
        let (ahead, next) = if let Some(closest_squared) = closest_squared {
            // Past the closest approach r rises again.
            let inner = context.edge(ruler, self.rank - 1);
            falls = falls & !self.rank.eq(0) & inner.fma(inner, -closest_squared).gt(0.0);
            let (ahead, slowness) = (self.rank.with(falls, self.rank - 1), self.slowness.abs());
            self.slowness = slowness.with(falls, self.slowness);
            let edge = context.edge(ruler, ahead);
            let half_chord = (edge.fma(edge, -closest_squared).max(0.0) * slowness).sqrt();
            (ahead, self.start + half_chord.with(falls, -half_chord))
        } else {
            let ahead = self.rank.with(falls, self.rank - 1);
            (ahead, (context.edge(ruler, ahead) - self.start) * self.slowness)
        };
        // A coordinate that does not change stays in its bin, even on the last edge.
        let is_still = if closest_squared.is_some() { self.slowness.abs() } else { self.slowness };
        (next.with(is_still.ge(0.5 / flat::LEAST_COSINE), f32::INFINITY), ahead.lt(ruler.edges.len))
    }
}
