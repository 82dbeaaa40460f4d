//! Voxels and fields: the cell that a ray is in, and the block of like cells round it.

use super::place::Place;
use super::shapes::Ray;
use crate::backend::cpu::simd::context::{Context, Loop};
use crate::backend::cpu::simd::lanes::{Mask, Simd, Word, xyz};
use crate::problem::flat::{self, Grid, Span};

/// The bin that each ray is about to travel through; the nearest one if it is outside them all.
#[inline(always)]
fn bin_ahead<S: Simd>(
    context: Context<S, impl Loop>,
    grid: &Grid,
    ray: &Ray<S>,
    axis: usize,
) -> Word<S> {
    let (ruler, x, falls) = (&grid.rulers[axis], ray.position[axis], ray.direction[axis].lt(0.0));
    let last = ruler.edges.len - 2;
    if ruler.scale == 0.0 {
        let inner = Span { start: ruler.edges.start + 1, len: last };
        return out_of_line!(context, move || context.count_up_to(inner, x, falls));
    }
    // The nearest inner edge has the last word.
    let nearest = x.fma(ruler.scale, ruler.offset).round().min(last as f32).max(1.0).truncate();
    let edge = context.edge(ruler, nearest);
    nearest.with(x.lt(edge) | (x.eq(edge) & falls), nearest - 1).min(last)
}

#[inline(always)]
pub fn cell_ahead<S: Simd>(
    context: Context<S, impl Loop>,
    grid: &Grid,
    ray: &Ray<S>,
) -> [Word<S>; 3] {
    xyz!(axis => bin_ahead(context, grid, ray, axis))
}

#[inline(always)]
pub fn flatten<S: Simd>(grid: &Grid, [i, j, k]: [Word<S>; 3]) -> Word<S> {
    (i * (grid.rulers[1].edges.len - 1) + j) * (grid.rulers[2].edges.len - 1) + k
}

/// 2^level, by way of its bits as an f32.
#[inline(always)]
fn block_size<S: Simd>(level: Word<S>) -> Word<S> {
    ((level + 127) << 23).as_real_bits().truncate()
}

/// Narrows the place to the faces of the block of 2^level cells, but for the grid's outer ones.
#[inline(always)]
pub fn narrow<S: Simd>(
    context: Context<S, impl Loop>,
    grid: &Grid,
    (cell, level): ([Word<S>; 3], Word<S>),
    lanes: Mask<S>,
    place: &mut Place<S>,
) {
    let size = block_size(level);
    xyz!(axis => {
        let (ruler, first) = (&grid.rulers[axis], cell[axis] & !(size - 1));
        let (has_low, has_high) = (lanes & !first.eq(0), lanes & (first + size).lt(ruler.edges.len - 1));
        place.low[axis] = place.low[axis].with(has_low, place.low[axis].max(context.edge(ruler, first)));
        place.high[axis] = place.high[axis].with(has_high, place.high[axis].min(context.edge(ruler, first + size)));
    });
}

/// Narrows the place to the block ahead, and returns its value.
#[inline(always)]
pub fn enter_block<S: Simd>(
    context: Context<S, impl Loop>,
    grid: u32,
    ray: &Ray<S>,
    lanes: Mask<S>,
    place: &mut Place<S>,
) -> Word<S> {
    stage!(context, {
        let (problem, grid) = (context.problem(), &context.problem().grids[grid as usize]);
        let (cell, cells) =
            (cell_ahead(context, grid, ray), &problem.cells[grid.first_cell as usize..]);
        let entry = context.word(0).with(lanes, flatten(grid, cell)).gather(cells);
        narrow(context, grid, (cell, entry >> flat::LEVEL_SHIFT), lanes, place);
        entry & ((1 << flat::LEVEL_SHIFT) - 1)
    })
}

/// Narrows the place to the index's block ahead, and returns the start of its list.
#[inline(always)]
pub fn enter_index<S: Simd>(
    context: Context<S, impl Loop>,
    ray: &Ray<S>,
    lanes: Mask<S>,
    place: &mut Place<S>,
) -> Word<S> {
    let (grid, words) = (&context.scene().index, &context.problem().words);
    let (cell, cells) = (cell_ahead(context, grid, ray), &words[grid.first_cell as usize..]);
    let entry = context.word(0).with(lanes, flatten(grid, cell)).look_up(cells, cells.len());
    narrow(context, grid, (cell, entry & ((1 << flat::LEVEL_BITS) - 1)), lanes, place);
    entry >> flat::LEVEL_BITS
}
