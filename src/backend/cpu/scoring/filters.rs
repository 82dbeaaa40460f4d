//! A tally's filters, which give light a bin or leave it out. Every estimator calls `along_flight`.

use std::f32::consts::TAU;

use super::segment::Segment;
use crate::backend::cpu::fine_turns::from_beam;
use crate::backend::cpu::geometry::shapes::Ray;
use crate::backend::cpu::simd::context::Context;
use crate::backend::cpu::simd::lanes::{Mask, Real, Simd, Word};
use crate::backend::cpu::simd::math::atan2;
use crate::problem::flat::{self, Axis, Tally};

/// The flat index of a bin along the axes so far, and the lanes that are in one.
#[derive(Clone, Copy)]
pub struct Bin<S: Simd> {
    pub index: Word<S>,
    pub lanes: Mask<S>,
}

/// Goes on from `bin` with all of the filters, at a point of a flight.
#[inline(always)]
pub fn at_point<S: Simd>(
    context: Context<S>,
    tally: &Tally,
    segment: &Segment<S>,
    (ray, time): (&Ray<S>, Real<S>),
    mut bin: Bin<S>,
) -> Bin<S> {
    for axis in &tally.axes[..tally.course_count as usize] {
        bin = bin.by_value(context, axis, coordinate(tally, axis, ray, time));
    }
    along_flight(context, tally, segment, bin)
}

/// Goes on from `bin` with the filters that give one answer all along a flight.
#[inline(always)]
pub fn along_flight<S: Simd>(
    context: Context<S>,
    tally: &Tally,
    segment: &Segment<S>,
    mut bin: Bin<S>,
) -> Bin<S> {
    if tally.is_scattered != 0 {
        bin.lanes = bin.lanes & segment.is_scattered;
    }
    if tally.media.len > 0 {
        bin.lanes = bin.lanes & context.entry(tally.media, segment.medium).bits().eq(1);
    }
    for axis in &tally.axes[tally.course_count as usize..tally.axis_count as usize] {
        bin = bin.by_value(context, axis, angle(context, axis, segment));
    }
    bin
}

/// The value along an axis of time or position.
#[inline(always)]
pub fn coordinate<S: Simd>(tally: &Tally, axis: &Axis, ray: &Ray<S>, time: Real<S>) -> Real<S> {
    match axis.coordinate {
        flat::ALONG_X..=flat::ALONG_Z => ray.position[(axis.coordinate - flat::ALONG_X) as usize],
        flat::ALONG_R => {
            let (x, y) = (ray.position[0] - tally.origin[0], ray.position[1] - tally.origin[1]);
            x.fma(x, y * y).sqrt()
        }
        _ => time,
    }
}

/// θ comes from its sine, since the cosine of a small angle rounds to 1.
#[inline(always)]
fn angle<S: Simd>(context: Context<S>, axis: &Axis, segment: &Segment<S>) -> Real<S> {
    let [u, v, w] = segment.ray.direction;
    if axis.coordinate == flat::ALONG_MU {
        return w.max(-1.0).min(1.0);
    }
    out_of_line!(context, move || {
        let sine = u.fma(u, v * v).sqrt();
        let (y, x) = match axis.coordinate {
            flat::ALONG_FINE_THETA | flat::ALONG_FINE_PHI => {
                from_beam(context, axis.coordinate, [segment.ray.direction, segment.rest.direction])
            }
            flat::ALONG_PHI => (v, u),
            flat::ALONG_BACK_THETA => (sine, -w),
            _ => (sine, w),
        };
        let angle = atan2(y, x);
        match axis.coordinate {
            flat::ALONG_BACK_THETA => -angle,
            flat::ALONG_FINE_THETA | flat::ALONG_FINE_PHI => angle,
            _ => angle.with(angle.lt(0.0), angle + TAU),
        }
    })
}

/// A value's rank is 0 below the first bin, 1 in it, and so on to one more than the number of bins
/// above the last.
#[inline(always)]
pub fn rank<S: Simd>(context: Context<S>, axis: &Axis, value: Real<S>) -> Word<S> {
    let (ruler, raised) = (&axis.ruler, value.abs().fma(flat::EDGE_SLACK, value));
    let rank = if ruler.scale == 0.0 {
        out_of_line!(context, move || context.count_up_to(ruler.edges, raised, context.mask(false)))
    } else {
        let bin = raised.fma(ruler.scale, ruler.offset);
        (bin.max(0.0).min(ruler.edges.len as f32).truncate() + 1).with(bin.lt(0.0), 0)
    };
    rank.min(ruler.edges.len - 1).with(value.gt(axis.upper), ruler.edges.len)
}

impl<S: Simd> Bin<S> {
    /// The only bin of a tally with no axes.
    #[inline(always)]
    pub fn first(context: Context<S>, lanes: Mask<S>) -> Self {
        Self { index: context.word(0), lanes }
    }

    /// Goes on along one more axis, with a value that has this `rank`.
    #[inline(always)]
    pub fn by_rank(self, axis: &Axis, rank: Word<S>) -> Self {
        let (bins, bin) = (axis.ruler.edges.len - 1, rank - 1);
        Self { index: self.index * bins + bin, lanes: self.lanes & bin.lt(bins) }
    }

    /// Even bins need fewer steps than `rank` takes.
    #[inline(always)]
    fn by_value(self, context: Context<S>, axis: &Axis, value: Real<S>) -> Self {
        let (ruler, bins) = (&axis.ruler, axis.ruler.edges.len - 1);
        if ruler.scale == 0.0 {
            return self.by_rank(axis, rank(context, axis, value));
        }
        let bin = value.abs().fma(flat::EDGE_SLACK, value).fma(ruler.scale, ruler.offset);
        let lanes = self.lanes & bin.ge(0.0) & value.le(axis.upper);
        Self { index: self.index * bins + bin.truncate().min(bins - 1), lanes }
    }
}
