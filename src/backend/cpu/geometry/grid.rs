//! Voxels and fields: the cell that a ray is in, and the block of like cells round it.

use super::place::Place;
use super::shapes::Ray;
use crate::backend::cpu::simd::lanes::{MAX_LANES, Mask, Simd, Word, lane_count, xyz};
use crate::backend::cpu::simd::tables::Context;
use crate::problem::flat::{self, Grid, Span};

/// The bin that each ray is about to travel through; the nearest one if it is outside them all.
#[inline(always)]
fn bin_ahead<S: Simd>(context: Context<S>, grid: &Grid, ray: &Ray<S>, axis: usize) -> Word<S> {
    let (ruler, x, falls) = (&grid.rulers[axis], ray.position[axis], ray.direction[axis].lt(0.0));
    let last = ruler.edges.len - 2;
    if ruler.scale == 0.0 {
        let inner = Span { start: ruler.edges.start + 1, len: last };
        return context.out_of_line(
            #[inline(always)]
            move || context.count_up_to(inner, x, falls),
        );
    }
    // The guess is off by one at most; the edges have the last word.
    let guess = x.fma(ruler.scale, ruler.offset).max(0.0).min(last as f32).truncate();
    let (low, high) = (context.edge(ruler, guess), context.edge(ruler, guess + 1));
    let is_below = !guess.eq(0) & (x.lt(low) | (x.eq(low) & falls));
    let is_above = guess.lt(last) & (x.gt(high) | (x.eq(high) & !falls));
    guess.with(is_below, guess - 1).with(is_above, guess + 1)
}

#[inline(always)]
pub fn cell_ahead<S: Simd>(context: Context<S>, grid: &Grid, ray: &Ray<S>) -> [Word<S>; 3] {
    xyz!(axis => bin_ahead(context, grid, ray, axis))
}

#[inline(always)]
pub fn flatten<S: Simd>(grid: &Grid, [i, j, k]: [Word<S>; 3]) -> Word<S> {
    (i * (grid.rulers[1].edges.len - 1) + j) * (grid.rulers[2].edges.len - 1) + k
}

/// The value of the block ahead. Narrows the place to its faces, but for the grid's outer ones.
#[inline(always)]
pub fn enter_block<S: Simd>(
    context: Context<S>,
    grid: u32,
    ray: &Ray<S>,
    lanes: Mask<S>,
    place: &mut Place<S>,
) -> Word<S> {
    context.out_of_line(#[inline(always)] move || {
        let (problem, grid) = (context.problem(), &context.problem().grids[grid as usize]);
        let cell = cell_ahead(context, grid, ray);
        let mut entries = [0; MAX_LANES];
        let indices = (flatten(grid, cell) + grid.first_cell).to_array();
        for (entry, index) in entries.iter_mut().zip(&indices[..lane_count::<S>()]) {
            *entry = problem.cells[*index as usize].into();
        }
        let entry = Word::load(context.simd, &entries);
        // 2^level, by way of its bits as an f32.
        let size = (((entry >> flat::LEVEL_SHIFT) + 127) << 23).as_real_bits().truncate();
        xyz!(axis => {
            let (ruler, first) = (&grid.rulers[axis], cell[axis] & !(size - 1));
            let (has_low, has_high) = (lanes & !first.eq(0), lanes & (first + size).lt(ruler.edges.len - 1));
            place.low[axis] = place.low[axis].with(has_low, place.low[axis].max(context.edge(ruler, first)));
            place.high[axis] = place.high[axis].with(has_high, place.high[axis].min(context.edge(ruler, first + size)));
        });
        entry & ((1 << flat::LEVEL_SHIFT) - 1)
    })
}
