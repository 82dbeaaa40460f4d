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
    #[inline(always)]
    pub fn in_cell(position: Triple<S>, cell: Word<S>) -> Self {
        Self { position, cell }
    }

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

/// A quicker `point_ahead` for even cells. A point that is within two roundings of a face is above it.
#[inline(always)]
pub fn point_on_lattice<S: Simd>(
    context: Context<S, impl Loop>,
    law: &Law,
    position: Triple<S>,
) -> Point<S> {
    let grid = &context.problem().grids[law.grid as usize];
    let cell = xyz!(axis => {
        let (ruler, x) = (&grid.rulers[axis], position[axis]);
        let place = x.abs().fma(flat::TWO_ROUNDINGS, x).fma(ruler.scale, ruler.offset);
        place.max(0.0).truncate().min(ruler.edges.len - 2)
    });
    Point { position, cell: grid::flatten(grid, cell) }
}

#[inline(always)]
pub fn value_of<S: Simd>(
    context: Context<S, impl Loop>,
    coefficient: &Coefficient,
    point: &Point<S>,
) -> Real<S> {
    let Coefficient { factor, curve, axis, .. } = *coefficient;
    if curve.at.len == 0 {
        return value_in_cell(context, coefficient, point);
    }
    let (general, [x, y, z]) = (context.general(), point.position);
    let along = if axis == 0 {
        x
    } else if axis == 1 {
        y
    } else {
        z
    };
    out_of_line!(general, move || general.interpolate(curve, along)) * factor
}

/// `value_of` a coefficient that is no profile.
#[inline(always)]
pub fn value_in_cell<S: Simd>(
    context: Context<S, impl Loop>,
    coefficient: &Coefficient,
    point: &Point<S>,
) -> Real<S> {
    if !context.has(flat::FIELDS | flat::OPAQUE) || coefficient.field == flat::NONE {
        return context.real(coefficient.factor);
    }
    let values = bytemuck::cast_slice(&context.problem().fields[coefficient.field as usize].values);
    point.cell.gather_words(values).as_real_bits() * coefficient.factor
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

/// The rate of jumps under Henyey and Greenstein's law, where it has this strength and this g.
#[inline(always)]
pub fn plain_rate<S: Simd>(law: &Law, strength: Real<S>, g: Real<S>) -> Real<S> {
    if law.is_reduced != 0 { strength / g.under(1.0) } else { strength }
}

/// The rate of a law's jumps, and its 2σ².
#[inline(always)]
pub fn rates_of<S: Simd>(context: Context<S>, law: &Law, point: &Point<S>) -> [Real<S>; 2] {
    let strength = value_of(context, &law.strength, point);
    if law.components == 0 {
        return [
            plain_rate(law, strength, value_of(context, &law.shape, point)),
            context.real(0.0),
        ];
    }
    let (level, share) = level_of(context, law, point);
    let mut rates = [context.real(0.0); 2];
    for side in 0..law.rates.len.min(2) {
        let weight = strength * if side == 0 { share.under(1.0) } else { share };
        rates[0] = weight.fma(context.entry(law.rates, level + side), rates[0]);
        rates[1] = weight.fma(context.entry(law.variances, level + side), rates[1]);
    }
    rates
}
