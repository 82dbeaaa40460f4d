//! Exact track length: a flight is cut at every edge of a bin that it crosses, in space and in time.

use std::f32::consts::LN_2;

use super::filters::{Bin, rank};
use super::segment::Segment;
use crate::backend::cpu::geometry::shapes::{Ray, slowness};
use crate::backend::cpu::simd::context::Context;
use crate::backend::cpu::simd::fields::Visitor;
use crate::backend::cpu::simd::lanes::{Mask, Real, Simd, Word};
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
    /// The coordinate's rank among the edges, as `filters::rank` gives it.
    rank: Word<S>,
}

/// A flight's way through the bins of time and position.
pub struct Walk<S: Simd> {
    cursors: [Cursor<S>; MOST_COURSES],
    closest_squared: Real<S>,
    done: Real<S>,
    length: Real<S>,
    /// The quanta for a unit of length here, and the octaves by which they fall in one. Only weights
    /// and absorption use them.
    worth: Real<S>,
    octaves: Real<S>,
}

/// What a walk leaves in one bin.
pub struct Piece<S: Simd> {
    /// The bin of time and position.
    pub bin: Bin<S>,
    /// Where it starts along the flight, and how far it reaches from there.
    path: Real<S>,
    reach: Real<S>,
    /// The octaves by which a weight falls in the piece.
    octaves: Real<S>,
    pub quanta: Real<S>,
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

#[inline(always)]
fn courses(tally: &Tally) -> &[Axis] {
    &tally.axes[..tally.course_count as usize]
}

impl<S: Simd> Walk<S> {
    #[inline(always)]
    pub fn blank(context: Context<S>) -> Self {
        let (zero, rank) = (context.real(0.0), context.word(0));
        let cursors = [Cursor { start: zero, slowness: zero, rank }; _];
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
    pub fn begin(
        &mut self,
        context: Context<S>,
        tally: &Tally,
        segment: &Segment<S>,
        worth: Real<S>,
    ) {
        (self.done, self.length, self.worth) = (context.real(0.0), segment.length, worth);
        if tally.limbs > 0 {
            self.octaves = property!(context, segment.medium, octaves);
        }
        let Ray { position, direction } = &segment.ray;
        for (axis, cursor) in courses(tally).iter().zip(&mut self.cursors) {
            let value = if axis.coordinate == flat::ALONG_R {
                let (x, y) = (position[0] - tally.origin[0], position[1] - tally.origin[1]);
                let (u, v) = (direction[0], direction[1]);
                let slowness = u.fma(u, v * v).max(flat::LEAST_COSINE).recip();
                cursor.start = -x.fma(u, y * v) * slowness;
                cursor.slowness = slowness.with(cursor.start.gt(0.0), -slowness);
                let closest = [cursor.start.fma(u, x), cursor.start.fma(v, y)];
                self.closest_squared = closest[0].fma(closest[0], closest[1] * closest[1]);
                x.fma(x, y * y).sqrt()
            } else {
                let (start, rate) = segment.along(axis.coordinate);
                (cursor.start, cursor.slowness) = (start, slowness(rate));
                start
            };
            cursor.rank = rank(context, axis, value);
        }
    }

    #[inline(always)]
    pub fn each_word(&mut self, tally: &Tally, visit: &mut impl Visitor<S>) {
        visit(self.done.as_word());
        visit(self.length.as_word());
        if tally.limbs + tally.absorbs > 0 {
            visit(self.worth.as_word());
            visit(self.octaves.as_word());
        }
        for (axis, cursor) in courses(tally).iter().zip(&mut self.cursors) {
            visit(cursor.start.as_word());
            visit(cursor.slowness.as_word());
            visit(&mut cursor.rank);
            if axis.coordinate == flat::ALONG_R {
                visit(self.closest_squared.as_word());
            }
        }
    }

    /// The next piece. It leaves in `lanes` those that go on to another.
    #[inline(always)]
    pub fn step(&mut self, context: Context<S>, tally: &Tally, lanes: &mut Mask<S>) -> Piece<S> {
        let (mut until, mut nexts) = (self.length, [self.length; MOST_COURSES]);
        let mut bin = Bin::first(context, context.mask(true));
        for ((axis, cursor), next) in courses(tally).iter().zip(&mut self.cursors).zip(&mut nexts) {
            let is_in_reach;
            (*next, is_in_reach) = cursor.aim(context, axis, self.closest_squared);
            (*lanes, until, bin) =
                (*lanes & is_in_reach, until.min(*next), bin.by_rank(axis, cursor.rank));
        }
        let reach = until - self.done;
        let mut quanta =
            if tally.absorbs == 0 { reach * tally.quanta_per_length } else { reach * self.worth };
        if tally.limbs > 0 {
            // The mean of a weight that falls by x octaves is (1 − 2^−x)/(x ln 2) of its start.
            let octaves = (reach * self.octaves).max(flat::LEAST_OCTAVES);
            let [kept, taken] = fade(octaves);
            quanta = self.worth * (reach * (taken / (octaves * LN_2)));
            self.worth = self.worth * kept;
        }
        bin.lanes = bin.lanes & *lanes & until.gt(self.done);
        let piece = Piece { bin, path: self.done, reach, octaves: reach * self.octaves, quanta };
        for (cursor, next) in self.cursors.iter_mut().zip(&nexts).take(courses(tally).len()) {
            let stepped = (cursor.rank + 1).with(cursor.slowness.lt(0.0), cursor.rank - 1);
            cursor.rank = context.whole(cursor.rank.with(next.eq(until), stepped));
        }
        (self.done, *lanes) = (self.done.max(until), *lanes & until.lt(self.length));
        piece
    }
}

impl<S: Simd> Cursor<S> {
    /// The path at which the rank next changes, and the lanes that have not left the bins for good.
    #[inline(always)]
    fn aim(
        &mut self,
        context: Context<S>,
        axis: &Axis,
        closest_squared: Real<S>,
    ) -> (Real<S>, Mask<S>) {
        let (ruler, mut falls) = (&axis.ruler, self.slowness.lt(0.0));
        let is_radial = axis.coordinate == flat::ALONG_R;
        let (ahead, next) = if is_radial {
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
        let is_still = if is_radial { self.slowness.abs() } else { self.slowness };
        (next.with(is_still.ge(0.5 / flat::LEAST_COSINE), f32::INFINITY), ahead.lt(ruler.edges.len))
    }
}
