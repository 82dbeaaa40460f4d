//! Track length by sampling. A flight is cut into equal parts no longer than a bin is wide, and each
//! scores at one point, at the same random share of its length. That has no bias and keeps the total.

use super::bin_offset::BinOffset;
use super::derivatives::{DerivativeSource, Scored, score_derivatives};
use super::filters::Bin;
use super::segment::Segment;
use super::sums::{Scores, Sums, in_limb};
use crate::backend::cpu::simd::context::Context;
use crate::backend::cpu::simd::lanes::{Real, Simd, Word, unrolled};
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
    /// The number of parts; 0 where nothing is to be scored.
    pub count: Real<S>,
    length: Real<S>,
    /// The path to the first point.
    path: Real<S>,
    first_sum: Word<S>,
    /// What each scores; unless the tally is rich, with the dither added.
    quanta: Real<S>,
    extras: Option<Extras<S>>,
}

/// What a rich tally needs besides.
#[derive(Clone, Copy)]
struct Extras<S: Simd> {
    dither: Real<S>,
    octaves: Real<S>,
    to_derivative: Word<S>,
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
                    dither: Real::spread([&a.dither, &b.dither], lanes),
                    octaves: Real::spread([&a.octaves, &b.octaves], lanes),
                    to_derivative: Word::spread([&a.to_derivative, &b.to_derivative], lanes),
                }),
                _ => None,
            },
        }
    }
}

impl<S: Simd, const N: usize> Points<S, N> {
    /// Spreads one lane of `a` through the first register, and one of `b` through the second.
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
    /// A tally's lines, with lines of one bin put before them to make four.
    pub fn all(tally: &Tally) -> [Self; 4] {
        let line = |coordinate, scale, offset, upper, bins| {
            let end = bins as f32;
            Self { coordinate, scale, offset, upper, bins, end, last: end * flat::NEARLY }
        };
        let mut lines = [line(flat::ALONG_X, 0.0, 0.0, f32::INFINITY, 1); 4];
        let courses = tally.axes[..tally.course_count as usize].iter();
        let straight = courses.filter(|axis| axis.coordinate != flat::ALONG_R);
        for (i, Axis { coordinate, ruler, upper }) in lines.iter_mut().rev().zip(straight.rev()) {
            *i = line(*coordinate, ruler.scale, ruler.offset, *upper, ruler.edges.len - 1);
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
        left: &mut Bin<S>,
    ) -> Parts<S> {
        let (tally, scatters) = (self.tally, property!(context, segment.medium, jump_rate).gt(0.0));
        let (bin_offset, worth, scores) = BinOffset::open::<RICH>(context, tally, segment, *left);
        let count = segment.length.fma(tally.points_per_length, 0.5).round().max(1.0);
        let length = segment.length / count;
        let quanta = length * worth;
        let mut suits = scatters & count.le(flat::MOST_POINTS) & quanta.lt(flat::HEAVIEST_POINT);
        let (BinOffset { first_sum, to_derivative, dither }, mut extras) = (bin_offset, None);
        if RICH {
            let octaves = property!(context, segment.medium, octaves);
            if tally.limbs > 0 {
                suits = suits & octaves.lt(0.5 * tally.points_per_length);
            }
            extras = Some(Extras { dither, octaves, to_derivative });
        }
        left.lanes = left.lanes & !suits;
        Parts {
            count: context.real(0.0).with(suits & scores, count),
            length,
            path: length * segment.other_dither(),
            first_sum,
            quanta: if RICH { quanta } else { quanta + dither },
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
    fn line(&self, i: usize) -> &Line {
        &self.lines[4 - Self::LINES + i]
    }

    /// A coordinate's value after `path`, and its change over `part`.
    #[inline(always)]
    fn coordinate<S: Simd>(
        self,
        i: usize,
        segment: &Segment<S>,
        path: Real<S>,
        part: Real<S>,
    ) -> [Real<S>; 2] {
        if let Some(across) = i.checked_sub(Self::LINES) {
            let (start, rate) = (segment.ray.position[across], segment.ray.direction[across]);
            return [path.fma(rate, start) - self.tally.origin[across], rate * part];
        }
        let line = self.line(i);
        let (start, rate) = segment.along(line.coordinate);
        let value = path.fma(rate, start);
        let bin = value.abs().fma(flat::EDGE_SLACK, value).fma(line.scale, line.offset);
        [bin.with(value.le(line.upper), bin.min(line.last)), rate * part * line.scale]
    }

    /// The scores of the first points, or of those `number` further on. Their derivatives are added here.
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
            let scored = Scored {
                sum: first_limb + extras.to_derivative,
                amount,
                path,
                dither: extras.dither,
                lanes,
            };
            score_derivatives(context, tally, derivatives, scored, sums);
        }
        let (indices, amount) = in_limb(tally.limbs, first_limb, amount);
        Scores { indices, amounts: (amount + extras.dither).truncate(), lanes }
    }
}
