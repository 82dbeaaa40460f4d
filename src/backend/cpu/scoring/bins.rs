//! Which bin a point of phase space is in.

use std::f32::consts::TAU;

use crate::backend::cpu::geometry::shapes::Ray;
use crate::backend::cpu::simd::context::Context;
use crate::backend::cpu::simd::lanes::{Mask, Real, Simd, Word};
use crate::backend::cpu::simd::math::atan2;
use crate::problem::flat::{self, Axis, Tally};

#[inline(always)]
pub fn coordinate<S: Simd>(
    context: Context<S>,
    tally: &Tally,
    axis: &Axis,
    ray: &Ray<S>,
    time: Real<S>,
) -> Real<S> {
    match axis.coordinate {
        flat::ALONG_T => time,
        flat::ALONG_X..=flat::ALONG_Z => ray.position[(axis.coordinate - flat::ALONG_X) as usize],
        flat::ALONG_R => {
            let (x, y) = (ray.position[0] - tally.origin[0], ray.position[1] - tally.origin[1]);
            x.fma(x, y * y).sqrt()
        }
        flat::ALONG_MU => ray.direction[2].max(-1.0).min(1.0),
        _ => context.out_of_line(
            #[inline(always)]
            || {
                // θ comes from its sine, since the cosine of a small angle rounds to 1.
                let [u, v, w] = ray.direction;
                if axis.coordinate == flat::ALONG_BACK_THETA {
                    return -atan2(u.fma(u, v * v).sqrt(), -w);
                }
                let (y, x) = if axis.coordinate == flat::ALONG_PHI {
                    (v, u)
                } else {
                    (u.fma(u, v * v).sqrt(), w)
                };
                let angle = atan2(y, x);
                angle.with(angle.lt(0.0), angle + TAU)
            },
        ),
    }
}

/// 0 below the first bin, 1 in it, and so on to one more than the number of bins above the last.
#[inline(always)]
pub fn rank<S: Simd>(context: Context<S>, axis: &Axis, value: Real<S>) -> Word<S> {
    let (ruler, raised) = (&axis.ruler, value.abs().fma(flat::EDGE_SLACK, value));
    let rank = if ruler.scale == 0.0 {
        context.out_of_line(
            #[inline(always)]
            move || context.count_up_to(ruler.edges, raised, context.mask(false)),
        )
    } else {
        let bin = raised.fma(ruler.scale, ruler.offset);
        (bin.max(0.0).min(ruler.edges.len as f32).truncate() + 1).with(bin.lt(0.0), 0)
    };
    rank.min(ruler.edges.len - 1).with(value.gt(axis.upper), ruler.edges.len)
}

/// Extends `index` by the bin along one more axis, and drops the lanes that are outside it.
#[inline(always)]
pub fn refine<S: Simd>(
    axis: &Axis,
    rank: Word<S>,
    (index, lanes): (Word<S>, Mask<S>),
) -> (Word<S>, Mask<S>) {
    let (bins, bin) = (axis.ruler.edges.len - 1, rank - 1);
    (index * bins + bin, lanes & bin.lt(bins))
}

/// `refine` by the `rank` of a value, in fewer steps, for an axis with even bins.
#[inline(always)]
pub fn extend<S: Simd>(
    axis: &Axis,
    value: Real<S>,
    (index, lanes): (Word<S>, Mask<S>),
) -> (Word<S>, Mask<S>) {
    let (ruler, bins) = (&axis.ruler, axis.ruler.edges.len - 1);
    let bin = value.abs().fma(flat::EDGE_SLACK, value).fma(ruler.scale, ruler.offset);
    (index * bins + bin.truncate().min(bins - 1), lanes & bin.ge(0.0) & value.le(axis.upper))
}

/// The flat index of the bin, counting on from `index`, and the lanes that are in some bin.
#[inline(always)]
pub fn bin<S: Simd>(
    context: Context<S>,
    tally: &Tally,
    ray: &Ray<S>,
    time: Real<S>,
    mut found: (Word<S>, Mask<S>),
) -> (Word<S>, Mask<S>) {
    for axis in &tally.axes[..tally.axis_count as usize] {
        let value = coordinate(context, tally, axis, ray, time);
        found = if axis.ruler.scale == 0.0 {
            refine(axis, rank(context, axis, value), found)
        } else {
            extend(axis, value, found)
        };
    }
    found
}

/// Those of the lanes that are in one of the tally's media.
#[inline(always)]
pub fn within<S: Simd>(
    context: Context<S>,
    tally: &Tally,
    medium: Word<S>,
    lanes: Mask<S>,
) -> Mask<S> {
    if tally.media.len == 0 {
        lanes
    } else {
        lanes & context.entry(tally.media, medium).bits().eq(1)
    }
}
