//! Track length by sampling. A flight is cut into equal parts no longer than a bin is wide, and each
//! scores at one point, at the same random share of its length. That has no bias and keeps the total.

use super::backlog::{Piece, Track};
use super::bins::extend;
use super::segment::Segment;
use crate::backend::cpu::geometry::shapes::Ray;
use crate::backend::cpu::simd::lanes::{Mask, Real, Simd, Word, xyz};
use crate::backend::cpu::simd::math::fade;
use crate::backend::cpu::simd::tables::{Context, property};
use crate::problem::flat::{self, Tally};

#[derive(Clone, Copy)]
pub struct Points<S: Simd> {
    /// The next point, and the way from it to the one after.
    ray: Ray<S>,
    time: Real<S>,
    lapse: Real<S>,
    /// How many are left, and what the next one scores.
    count: Real<S>,
    quanta: Real<S>,
    /// With weights: the share that is left from one point to the next.
    kept: Real<S>,
    /// With slopes: the path to the next point, and from it to the one after.
    path: Real<S>,
    part: Real<S>,
}

/// The flights that are sampled. The rest are walked: the long, those in which a weight falls fast,
/// and those in clear media, where a beam's fluence has no noise.
#[inline(always)]
pub fn is_sampled<S: Simd>(context: Context<S>, tally: &Tally, segment: &Segment<S>) -> Mask<S> {
    let is_short = (segment.length * tally.points_per_length).lt(flat::MOST_POINTS);
    let lanes = is_short & property!(context, segment.medium, jump_rate).gt(0.0);
    match tally.limbs {
        0 => lanes,
        _ => lanes & property!(context, segment.medium, octaves).lt(0.5 * tally.points_per_length),
    }
}

impl<S: Simd> Track<S> for Points<S> {
    #[inline(always)]
    fn blank(context: Context<S>) -> Self {
        let zero = context.real(0.0);
        let ray = Ray { position: [zero; 3], direction: [zero; 3] };
        Self {
            ray,
            time: zero,
            lapse: zero,
            count: zero,
            quanta: zero,
            kept: zero,
            path: zero,
            part: zero,
        }
    }

    #[inline(always)]
    fn begin(context: Context<S>, tally: &Tally, segment: &Segment<S>, worth: Real<S>) -> Self {
        let count = segment.length.fma(tally.points_per_length, 0.5).round().max(1.0);
        let part = segment.length / count;
        let path = part * segment.other_dither();
        let mut points = Self {
            ray: Ray {
                position: segment.after(path).position,
                direction: xyz!(axis => segment.ray.direction[axis] * part),
            },
            time: path.fma(segment.index, segment.time),
            lapse: part * segment.index,
            count,
            quanta: part * worth,
            kept: context.real(1.0),
            path,
            part,
        };
        if tally.limbs > 0 {
            let octaves = property!(context, segment.medium, octaves);
            points.quanta = points.quanta * fade(path * octaves)[0];
            points.kept = fade(part * octaves)[0];
        }
        points
    }

    #[inline(always)]
    fn each_word(&mut self, tally: &Tally, mut visit: impl FnMut(usize, Word<S>) -> Word<S>) {
        let Ray { position, direction } = &mut self.ray;
        xyz!(axis => {
            position[axis] = visit(2 + axis, position[axis].bits()).as_real_bits();
            direction[axis] = visit(5 + axis, direction[axis].bits()).as_real_bits();
        });
        self.count = visit(8, self.count.bits()).as_real_bits();
        self.quanta = visit(9, self.quanta.bits()).as_real_bits();
        if tally.axes[0].coordinate == flat::ALONG_T {
            self.time = visit(10, self.time.bits()).as_real_bits();
            self.lapse = visit(11, self.lapse.bits()).as_real_bits();
        }
        if tally.slopes.len > 0 {
            self.path = visit(13, self.path.bits()).as_real_bits();
            self.part = visit(14, self.part.bits()).as_real_bits();
        }
        if tally.limbs > 0 {
            self.kept = visit(12, self.kept.bits()).as_real_bits();
        }
    }

    #[inline(always)]
    fn step(&mut self, context: Context<S>, tally: &Tally, lanes: Mask<S>) -> (Piece<S>, Mask<S>) {
        let [x, y, z] = self.ray.position;
        let (mut found, mut axes) =
            ((context.word(0), lanes), &tally.axes[..tally.course_count as usize]);
        // In the order of the axes, so that the point stays in registers.
        macro_rules! along {
            ($($coordinate:ident => $value:expr),*) => {$(
                if let [axis, rest @ ..] = axes && axis.coordinate == flat::$coordinate {
                    (found, axes) = (extend(axis, $value, found), rest);
                }
            )*};
        }
        along!(ALONG_T => self.time, ALONG_X => x, ALONG_Y => y, ALONG_Z => z);
        if let [axis] = axes {
            let (x, y) = (x - tally.origin[0], y - tally.origin[1]);
            found = extend(axis, x.fma(x, y * y).sqrt(), found);
        }
        let reach = context.real(0.0);
        let piece = Piece {
            bin: found.0,
            path: self.path,
            reach,
            octaves: reach,
            quanta: self.quanta,
            lanes: found.1,
        };
        self.ray.position = xyz!(axis => self.ray.position[axis] + self.ray.direction[axis]);
        (self.time, self.path) = (self.time + self.lapse, self.path + self.part);
        self.count = self.count - 1.0;
        if tally.limbs > 0 {
            self.quanta = self.quanta * self.kept;
        }
        (piece, lanes & self.count.gt(0.0))
    }
}
