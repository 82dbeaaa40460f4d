//! Track length by sampling. A flight is cut into equal parts no longer than a bin is wide, and each
//! scores at one point, at the same random share of its length. That has no bias and keeps the total.

use super::bin_offset::BinOffset;
use super::derivatives::{DerivativeSource, Scored, add_to_derivatives};
use super::segment::Segment;
use super::sums::{Scores, Sums, in_limb};
use crate::backend::cpu::simd::context::Context;
use crate::backend::cpu::simd::lanes::{Mask, Real, Simd, Word, unrolled};
use crate::backend::cpu::simd::look_up::property;
use crate::backend::cpu::simd::math::fade;
use crate::problem::flat::{self, Axis, Tally};

/// A coordinate that is counted in bins.
#[derive(Clone, Copy)]
pub struct Line {
    coordinate: u32,
    scale: f32,
    offset: f32,
    upper: f32,
    bins: u32,
    /// The number of bins, and a little less.
    end: f32,
    last: f32,
}

/// Even bins of r. Whether a point is in them is told from r², so that it waits for no root.
#[derive(Clone, Copy, Default)]
pub struct Rings {
    scale: f32,
    offset: f32,
    squares: [f32; 2],
    bins: u32,
}

/// A tally's bins as `N` coordinates that are linear along a flight. If it is `RADIAL`, the last two
/// are x and y from its origin. It is `RICH` if it has weights, derivatives or angles.
#[derive(Clone, Copy)]
pub struct Lattice<'a, const N: usize, const RADIAL: bool, const RICH: bool> {
    pub tally: &'a Tally,
    pub lines: &'a [Line; 4],
    pub rings: &'a Rings,
}

/// A flight in each lane, cut into parts.
#[derive(Clone, Copy)]
pub struct Parts<S: Simd> {
    /// 0 where nothing is to be scored.
    pub count: Real<S>,
    length: Real<S>,
    /// To the first point.
    path: Real<S>,
    first_sum: Word<S>,
    /// What each scores; unless the tally is rich, with the rounding added.
    quanta: Real<S>,
    extras: Option<Extras<S>>,
}

/// What a rich tally needs besides.
#[derive(Clone, Copy)]
struct Extras<S: Simd> {
    rounding: Real<S>,
    octaves: Real<S>,
    derivative_shift: Word<S>,
}

/// A flight's first point, and the way from each to the next; in bins, but for the x and y of r.
#[derive(Clone, Copy)]
pub struct Points<S: Simd, const N: usize> {
    first: [Real<S>; N],
    step: [Real<S>; N],
}

impl<S: Simd> Parts<S> {
    /// One lane of `a` all through the first register, and one of `b` through the second.
    #[inline(always)]
    pub fn spread([a, b]: [&Self; 2], lanes: [usize; 2]) -> Self {
        Self {
            count: Real::spread([&a.count, &b.count], lanes),
            length: Real::spread([&a.length, &b.length], lanes),
            path: Real::spread([&a.path, &b.path], lanes),
            first_sum: Word::spread([&a.first_sum, &b.first_sum], lanes),
            quanta: Real::spread([&a.quanta, &b.quanta], lanes),
            extras: match (&a.extras, &b.extras) {
                (Some(a), Some(b)) => Some(Extras {
                    rounding: Real::spread([&a.rounding, &b.rounding], lanes),
                    octaves: Real::spread([&a.octaves, &b.octaves], lanes),
                    derivative_shift: Word::spread(
                        [&a.derivative_shift, &b.derivative_shift],
                        lanes,
                    ),
                }),
                _ => None,
            },
        }
    }
}

impl<S: Simd, const N: usize> Points<S, N> {
    /// As `Parts::spread`.
    #[inline(always)]
    pub fn spread([a, b]: [&Self; 2], lanes: [usize; 2]) -> Self {
        let mut points = *a;
        unrolled!([0, 1, 2, 3] i => if i < N {
            points.first[i % N] = Real::spread([&a.first[i % N], &b.first[i % N]], lanes);
            points.step[i % N] = Real::spread([&a.step[i % N], &b.step[i % N]], lanes);
        });
        points
    }
}

impl Line {
    /// Those of a tally, after as many of one bin as make four.
    pub fn all(tally: &Tally) -> [Self; 4] {
        let line = |coordinate, scale, offset, upper, bins| {
            let end = bins as f32;
            Self { coordinate, scale, offset, upper, bins, end, last: end * flat::NEARLY }
        };
        let mut lines = [line(flat::ALONG_X, 0.0, 0.0, f32::INFINITY, 1); 4];
        let courses = tally.axes[..tally.course_count as usize].iter();
        let straight = courses.filter(|axis| axis.coordinate != flat::ALONG_R);
        for (place, Axis { coordinate, ruler, upper }) in lines.iter_mut().rev().zip(straight.rev())
        {
            *place = line(*coordinate, ruler.scale, ruler.offset, *upper, ruler.edges.len - 1);
        }
        lines
    }
}

impl Rings {
    pub fn of(tally: &Tally) -> Option<Self> {
        let courses = &tally.axes[..tally.course_count as usize];
        let Axis { ruler, upper, .. } =
            courses.last().filter(|it| it.coordinate == flat::ALONG_R)?;
        let scale = ruler.scale.mul_add(flat::EDGE_SLACK, ruler.scale);
        let lower = (-ruler.offset / scale).max(0.0);
        let squares = [lower * lower, upper * upper];
        Some(Self { scale, offset: ruler.offset, squares, bins: ruler.edges.len - 1 })
    }
}

impl<const N: usize, const RADIAL: bool, const RICH: bool> Lattice<'_, N, RADIAL, RICH> {
    const LINES: usize = if RADIAL { N - 2 } else { N };

    /// Cuts the flights that it samples, and takes them from those that are `left`. The rest are
    /// walked: the long, those in which a weight is heavy or falls fast, and those in clear media,
    /// where a beam's fluence has no noise.
    #[inline(always)]
    pub fn cut<S: Simd>(
        self,
        context: Context<S>,
        segment: &Segment<S>,
        left: &mut Mask<S>,
    ) -> Parts<S> {
        let (tally, scatters) = (self.tally, property!(context, segment.medium, jump_rate).gt(0.0));
        let (bin_offset, worth, scores) = BinOffset::open::<RICH>(context, tally, segment, *left);
        let count = segment.length.fma(tally.points_per_length, 0.5).round().max(1.0);
        let length = segment.length / count;
        let quanta = length * worth;
        let mut suits = scatters & count.le(flat::MOST_POINTS) & quanta.lt(flat::HEAVIEST_POINT);
        let (BinOffset { first_sum, rounding }, mut extras) = (bin_offset, None);
        if RICH {
            let octaves = property!(context, segment.medium, octaves);
            if tally.limbs > 0 {
                suits = suits & octaves.lt(0.5 * tally.points_per_length);
            }
            let derivative_shift = BinOffset::derivative_shift(tally, segment);
            extras = Some(Extras { rounding, octaves, derivative_shift });
        }
        *left = *left & !suits;
        Parts {
            count: context.real(0.0).with(suits & scores, count),
            length,
            path: length * segment.other_dither(),
            first_sum,
            quanta: if RICH { quanta } else { quanta + rounding },
            extras,
        }
    }

    #[inline(always)]
    pub fn points<S: Simd>(self, segment: &Segment<S>, parts: &Parts<S>) -> Points<S, N> {
        let (mut first, mut step) = ([parts.path; N], [parts.path; N]);
        unrolled!([0, 1, 2, 3] i => if i < N {
            [first[i % N], step[i % N]] = self.coordinate(i, segment, parts.path, parts.length);
        });
        Points { first, step }
    }

    #[inline(always)]
    fn line(&self, place: usize) -> &Line {
        &self.lines[4 - Self::LINES + place]
    }

    /// Its value after `path`, and its change in `part`.
    #[inline(always)]
    fn coordinate<S: Simd>(
        self,
        place: usize,
        segment: &Segment<S>,
        path: Real<S>,
        part: Real<S>,
    ) -> [Real<S>; 2] {
        if let Some(across) = place.checked_sub(Self::LINES) {
            let (start, rate) = (segment.ray.position[across], segment.ray.direction[across]);
            return [path.fma(rate, start) - self.tally.origin[across], rate * part];
        }
        let line = self.line(place);
        let (start, rate) = segment.along(line.coordinate);
        let value = path.fma(rate, start);
        let bin = value.abs().fma(flat::EDGE_SLACK, value).fma(line.scale, line.offset);
        [bin.with(value.le(line.upper), bin.min(line.last)), rate * part * line.scale]
    }

    /// What the first points, or those so many further on, add to the tally. It scores their derivatives itself.
    #[inline(always)]
    pub fn point<S: Simd>(
        self,
        context: Context<S>,
        (parts, points, derivatives): (&Parts<S>, &Points<S, N>, impl DerivativeSource<S>),
        number: Option<Real<S>>,
        sums: &mut Sums,
    ) -> Scores<S> {
        let (is_first, number) = (number.is_none(), number.unwrap_or(context.real(0.0)));
        let (tally, mut bin, mut lanes) = (self.tally, context.word(0), number.lt(parts.count));
        let at = unrolled!([0, 1, 2, 3] i => match is_first {
            true => points.first[i % N],
            false => number.fma(points.step[i % N], points.first[i % N]),
        });
        unrolled!([0, 1, 2, 3] i => if i < Self::LINES {
            // As words, negative numbers are above all positive ones.
            lanes = lanes & at[i].bits().lt(self.line(i).end.to_bits());
            bin = bin * self.line(i).bins + at[i].truncate();
        });
        if RADIAL {
            let Rings { scale, offset, squares: [least, most], bins } = *self.rings;
            let square = at[N - 2].fma(at[N - 2], at[N - 1] * at[N - 1]);
            lanes = lanes & square.ge(least) & square.le(most);
            bin = bin * bins + square.sqrt().fma(scale, offset).truncate().min(bins - 1);
        }
        let Some(extras) = parts.extras.as_ref().filter(|_| RICH) else {
            let (indices, amounts) = (parts.first_sum + bin, parts.quanta.truncate());
            return Scores { indices, amounts, lanes };
        };
        let (path, mut amount) = (number.fma(parts.length, parts.path), parts.quanta);
        if tally.limbs > 0 {
            amount = amount * fade(path * extras.octaves)[0];
        }
        let first_limb = parts.first_sum + bin * tally.course_stride;
        if tally.derivatives.len > 0 {
            let scored =
                Scored { place: first_limb + extras.derivative_shift, amount, path, lanes };
            add_to_derivatives(context, tally, (derivatives, extras.rounding), scored, sums);
        }
        let (indices, amount) = in_limb(tally.limbs, first_limb, amount);
        Scores { indices, amounts: (amount + extras.rounding).truncate(), lanes }
    }
}
