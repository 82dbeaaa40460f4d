//! Exact track length: a flight is cut at every edge of a bin that it crosses, in space and in time.

use std::f32::consts::LN_2;

use super::bins::{rank, refine};
use super::segment::Segment;
use crate::backend::cpu::geometry::shapes::{Ray, slowness};
use crate::backend::cpu::simd::context::Context;
use crate::backend::cpu::simd::lanes::{Mask, Real, Simd, Word, unrolled};
use crate::backend::cpu::simd::look_up::property;
use crate::backend::cpu::simd::math::fade;
use crate::problem::flat::{self, Axis, Tally};

/// Time and position: at most four of them are binned together.
const MOST_COURSES: usize = 4;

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
pub struct Walk<S: Simd, const N: usize, const RADIAL: bool> {
    cursors: [Cursor<S>; N],
    closest_squared: Real<S>,
    done: Real<S>,
    length: Real<S>,
    /// With weights: the quanta for a unit of length here, and the octaves by which they fall in one.
    worth: Real<S>,
    octaves: Real<S>,
}

/// What a walk leaves in one bin.
pub struct Piece<S: Simd> {
    /// Among the bins of time and position.
    pub bin: Word<S>,
    /// Where it starts along the flight, and how far it reaches from there.
    path: Real<S>,
    reach: Real<S>,
    /// By which a weight falls over that.
    octaves: Real<S>,
    pub quanta: Real<S>,
    pub lanes: Mask<S>,
}

impl<S: Simd> Piece<S> {
    /// The mean path of its light. If a weight falls by x e-folds in it, that is 1/x − 1/(eˣ − 1) of the way.
    #[inline(always)]
    pub fn centroid(&self, context: Context<S>, tally: &Tally) -> Real<S> {
        let mut share = context.real(0.5);
        if tally.limbs > 0 {
            let ([kept, taken], x) = (fade(self.octaves), self.octaves * LN_2);
            share = x.fma(-1.0 / 12.0, 0.5).with(x.gt(0.1), x.recip() - kept / taken);
        }
        self.reach.fma(share, self.path)
    }
}

impl<S: Simd, const N: usize, const RADIAL: bool> Walk<S, N, RADIAL> {
    #[inline(always)]
    pub fn blank(context: Context<S>) -> Self {
        let (zero, rank) = (context.real(0.0), context.word(0));
        let cursors = [Cursor { start: zero, slowness: zero, rank }; N];
        Self {
            cursors,
            closest_squared: zero,
            done: zero,
            length: zero,
            worth: zero,
            octaves: zero,
        }
    }

    #[inline(always)]
    pub fn begin(context: Context<S>, tally: &Tally, segment: &Segment<S>, worth: Real<S>) -> Self {
        let mut walk = Self { length: segment.length, worth, ..Self::blank(context) };
        if tally.limbs > 0 {
            walk.octaves = property!(context, segment.medium, octaves);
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
                let (start, rate) = segment.along(axis.coordinate);
                *cursor = Cursor { start, slowness: slowness(rate), rank: rank(context, axis, start) };
            }
        });
        walk
    }

    /// Replaces each word of the state, given with the number of its column, from 2 up.
    #[inline(always)]
    pub fn each_word(&mut self, tally: &Tally, mut visit: impl FnMut(usize, Word<S>) -> Word<S>) {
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

    /// The next piece, and the lanes that go on to another.
    #[inline(always)]
    pub fn step(
        &mut self,
        context: Context<S>,
        tally: &Tally,
        mut lanes: Mask<S>,
    ) -> (Piece<S>, Mask<S>) {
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
        let reach = until - self.done;
        let mut quanta = reach * tally.quanta_per_length;
        if tally.limbs > 0 {
            // The mean of a weight that falls by x octaves is (1 − 2^−x)/(x ln 2) of its start.
            let octaves = (reach * self.octaves).max(flat::LEAST_OCTAVES);
            let [kept, taken] = fade(octaves);
            quanta = self.worth * (reach * (taken / (octaves * LN_2)));
            self.worth = self.worth * kept;
        }
        let scores = lanes & found.1 & until.gt(self.done);
        let piece = Piece {
            bin: found.0,
            path: self.done,
            reach,
            octaves: reach * self.octaves,
            quanta,
            lanes: scores,
        };
        self.done = self.done.max(until);
        unrolled!([0, 1, 2, 3] place => if place < N {
            let cursor = &mut self.cursors[place % N.max(1)];
            let stepped = (cursor.rank + 1).with(cursor.slowness.lt(0.0), cursor.rank - 1);
            cursor.rank = cursor.rank.with(next[place].eq(until), stepped);
        });
        (piece, lanes & until.lt(self.length))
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
