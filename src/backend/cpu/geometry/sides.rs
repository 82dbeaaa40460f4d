//! Periodic sides. `problem/sides.rs` says in which layers a flight stops at them.

use super::place::Place;
use super::shapes::Ray;
use crate::backend::cpu::simd::context::{Context, Loop};
use crate::backend::cpu::simd::lanes::{Mask, Real, Simd, Triple, Word, unrolled};
use crate::problem::flat::{self, Sides};

/// Takes a coordinate by whole periods to between the sides.
#[inline(always)]
fn fold<S: Simd>(sides: &Sides, x: Real<S>) -> Real<S> {
    let periods = (x - sides.low).fma(sides.inverse_width, -0.5).round();
    let folded = periods.fma(-sides.width, x).max(sides.low).min(sides.high);
    x.with(x.lt(sides.low) | x.gt(sides.high), folded)
}

#[inline(always)]
pub fn folded<S: Simd>(context: Context<S, impl Loop>, mut ray: Ray<S>) -> Ray<S> {
    unrolled!([0, 1] axis => {
        let sides = &context.scene().sides[axis];
        if context.has(flat::PERIODIC) && sides.width > 0.0 {
            ray.position[axis] = fold(sides, ray.position[axis]);
        }
    });
    ray
}

/// The position from which each ray goes on, and the lanes in which that is on the other side.
#[inline(always)]
pub fn wrapped<S: Simd>(context: Context<S, impl Loop>, ray: &Ray<S>) -> (Triple<S>, Mask<S>) {
    let (mut position, mut wraps) = (ray.position, context.mask(false));
    unrolled!([0, 1] axis => {
        let &Sides { low, high, width, .. } = &context.scene().sides[axis];
        if width > 0.0 {
            let (x, falls) = (position[axis], ray.direction[axis].lt(0.0));
            let (down, up) = (falls & x.le(low), !falls & x.ge(high));
            position[axis] = x.max(low).min(high).with(down, high).with(up, low);
            wraps = wraps | down | up;
        }
    });
    (position, wraps)
}

/// For rays that have met a surface: folds those that have flown freely, and then gives `wrapped`.
#[inline(always)]
pub fn through_sides<S: Simd>(
    context: Context<S, impl Loop>,
    ray: &mut Ray<S>,
    place: &Place<S>,
    lanes: Mask<S>,
) -> (Triple<S>, Mask<S>) {
    let inside = folded(context, *ray).position;
    unrolled!([0, 1] axis => {
        let is_free = lanes & place.low[axis].eq(f32::NEG_INFINITY);
        ray.position[axis] = context.whole(ray.position[axis].with(is_free, inside[axis]));
    });
    wrapped(context, ray)
}

/// Narrows a place to the `depths` of its layer, and to the sides if that layer has them.
#[inline(always)]
pub fn bound_by_sides<S: Simd>(
    context: Context<S, impl Loop>,
    layer: Word<S>,
    depths: [Real<S>; 2],
    place: &mut Place<S>,
) {
    (place.low[2], place.high[2]) = (place.low[2].max(depths[0]), place.high[2].min(depths[1]));
    unrolled!([0, 1] axis => {
        let &Sides { low, high, width, layers, .. } = &context.scene().sides[axis];
        if width > 0.0 {
            let is_free = !(layer - layers.start).lt(layers.len);
            place.low[axis] = place.low[axis].max(low).with(is_free, f32::NEG_INFINITY);
            place.high[axis] = place.high[axis].min(high).with(is_free, f32::INFINITY);
        }
    });
}
