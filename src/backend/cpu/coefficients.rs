//! A material's coefficients at a point: constants, profiles and fields.

use super::geometry::grid;
use super::geometry::shapes::Ray;
use super::simd::context::{Context, Loop};
use super::simd::lanes::{Mask, Real, Simd, Triple, Word, xyz};
use crate::problem::flat::{self, Coefficient, Law};

/// A position, and its cell in the grid of a law.
pub struct Point<S: Simd> {
    position: Triple<S>,
    cell: Word<S>,
}

impl<S: Simd> Point<S> {
    /// Fields read as 0 in the other lanes, which then miss no cache.
    #[inline(always)]
    pub fn only(&self, lanes: Mask<S>) -> Self {
        Self { position: self.position, cell: self.cell.with(!lanes, flat::NONE) }
    }
}

/// Where each ray starts, in the cell that it is about to fly through.
#[inline(always)]
pub fn point_ahead<S: Simd>(context: Context<S, impl Loop>, law: &Law, ray: &Ray<S>) -> Point<S> {
    let mut point = Point { position: ray.position, cell: context.word(0) };
    if context.has(flat::FIELDS | flat::OPAQUE) && law.has_field != 0 {
        let grid = &context.problem().grids[law.grid as usize];
        point.cell = stage!(context, grid::flatten(grid, grid::cell_ahead(context, grid, ray)));
    }
    point
}

/// The same, in the cell that it has just flown through.
#[inline(always)]
pub fn point_behind<S: Simd>(context: Context<S, impl Loop>, law: &Law, ray: &Ray<S>) -> Point<S> {
    point_ahead(context, law, &Ray { direction: xyz!(axis => -ray.direction[axis]), ..*ray })
}

#[inline(always)]
pub fn value_of<S: Simd>(
    context: Context<S, impl Loop>,
    coefficient: &Coefficient,
    point: &Point<S>,
) -> Real<S> {
    let Coefficient { factor, curve, axis, field, .. } = *coefficient;
    if context.has(flat::FIELDS | flat::OPAQUE) && field != flat::NONE {
        let values = bytemuck::cast_slice(&context.problem().fields[field as usize].values);
        point.cell.gather_words(values).as_real_bits() * factor
    } else if curve.at.len > 0 {
        let (general, x) = (context.general(), point.position[axis as usize]);
        out_of_line!(general, move || general.interpolate(curve, x)) * factor
    } else {
        context.real(factor)
    }
}

/// The level below a tabulated law's shape, and the share of the way to the next.
#[inline(always)]
pub fn level_of<S: Simd>(context: Context<S>, law: &Law, point: &Point<S>) -> (Word<S>, Real<S>) {
    if law.rates.len < 2 {
        return (context.word(0), context.real(0.0));
    }
    let place = context.interpolate(law.levels, value_of(context, &law.shape, point));
    let level = place.truncate().min(law.rates.len - 2);
    (level, place - level.signed_to_real())
}

/// The rate of jumps under Henyey and Greenstein's law, where it has this g.
#[inline(always)]
pub fn plain_rate<S: Simd>(
    context: Context<S, impl Loop>,
    law: &Law,
    point: &Point<S>,
    g: Real<S>,
) -> Real<S> {
    let strength = value_of(context, &law.strength, point);
    if law.is_reduced != 0 { strength / g.under(1.0) } else { strength }
}

/// The rate of a law's jumps, and its 2σ².
#[inline(always)]
pub fn rates_of<S: Simd>(context: Context<S>, law: &Law, point: &Point<S>) -> [Real<S>; 2] {
    if law.components == 0 {
        return [
            plain_rate(context, law, point, value_of(context, &law.shape, point)),
            context.real(0.0),
        ];
    }
    let ((level, share), strength) =
        (level_of(context, law, point), value_of(context, &law.strength, point));
    let mut rates = [context.real(0.0); 2];
    for side in 0..law.rates.len.min(2) {
        let weight = strength * if side == 0 { share.under(1.0) } else { share };
        rates[0] = weight.fma(context.entry(law.rates, level + side), rates[0]);
        rates[1] = weight.fma(context.entry(law.variances, level + side), rates[1]);
    }
    rates
}
