//! Voxels and fields, one trajectory at a time: these are table look-ups and little else.

use super::lanes::xyz;
use crate::problem::Problem;
use crate::problem::flat::{self, Grid, Ruler};

/// The bin that a ray at x is about to travel through; the nearest one if it is outside them all.
#[inline(always)]
fn bin_ahead(edges: &[f32], ruler: &Ruler, x: f32, descends: bool) -> u32 {
    let last = edges.len() - 2;
    let is_past = |edge: f32| edge < x || (edge == x && !descends);
    if ruler.scale == 0.0 {
        return edges[1..=last].partition_point(|&edge| is_past(edge)) as u32;
    }
    // The guess is off by one at most; the table of edges has the last word.
    let guess = (x.mul_add(ruler.scale, ruler.offset) as u32 as usize).min(last);
    let (is_below, is_above) =
        (guess > 0 && !is_past(edges[guess]), guess < last && is_past(edges[guess + 1]));
    (guess + usize::from(is_above) - usize::from(is_below)) as u32
}

#[inline(always)]
pub fn cell_ahead(
    problem: &Problem,
    grid: &Grid,
    position: [f32; 3],
    direction: [f32; 3],
) -> [u32; 3] {
    xyz!(axis => {
        let ruler = &grid.rulers[axis];
        bin_ahead(problem.numbers(ruler.edges), ruler, position[axis], direction[axis] < 0.0)
    })
}

#[inline(always)]
pub fn flatten(grid: &Grid, [i, j, k]: [u32; 3]) -> u32 {
    (i * (grid.rulers[1].edges.len - 1) + j) * (grid.rulers[2].edges.len - 1) + k
}

/// The value of the block ahead. Narrows `low` and `high` to its faces, but for the grid's outer ones.
#[inline(always)]
pub fn enter_block(
    problem: &Problem,
    grid: u32,
    [position, direction]: [[f32; 3]; 2],
    [low, high]: [&mut [f32; 3]; 2],
) -> u32 {
    let grid = &problem.grids[grid as usize];
    let cell = cell_ahead(problem, grid, position, direction);
    let entry = u32::from(problem.cells[(grid.first_cell + flatten(grid, cell)) as usize]);
    let level = entry >> flat::LEVEL_SHIFT;
    for axis in 0..3 {
        let edges = problem.numbers(grid.rulers[axis].edges);
        let first = (cell[axis] >> level << level) as usize;
        if first > 0 {
            low[axis] = low[axis].max(edges[first]);
        }
        if first + (1 << level) < edges.len() - 1 {
            high[axis] = high[axis].min(edges[first + (1 << level)]);
        }
    }
    entry & ((1 << flat::LEVEL_SHIFT) - 1)
}
