//! Voxels and fields: the cell that a ray is in, and the block of like cells round it.

use super::place::Place;
use super::shapes::Ray;
use crate::backend::cpu::simd::lanes::{Mask, Simd, Word, xyz};
use crate::backend::cpu::simd::picked::Picked;
use crate::backend::cpu::simd::tables::{Context, Loop};
use crate::problem::flat::{self, Grid, Ruler, Span};

/// More lanes than this cross faster together.
const MOST_ALONE: usize = 10;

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

/// Narrows the place to the faces of the block of 2^level cells, but for the grid's outer ones.
#[inline(always)]
fn narrow<S: Simd>(
    context: Context<S, impl Loop>,
    grid: &Grid,
    (cell, level): ([Word<S>; 3], Word<S>),
    lanes: Mask<S>,
    place: &mut Place<S>,
) {
    // 2^level, by way of its bits as an f32.
    let size = ((level + 127) << 23).as_real_bits().truncate();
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
    context.stage(
        #[inline(always)]
        move || {
            let (problem, grid) = (context.problem(), &context.problem().grids[grid as usize]);
            let (cell, cells) =
                (cell_ahead(context, grid, ray), &problem.cells[grid.first_cell as usize..]);
            let [entry] =
                Picked::new(flatten(grid, cell), lanes).each(|index| [cells[index].into()]);
            narrow(context, grid, (cell, entry >> flat::LEVEL_SHIFT), lanes, place);
            entry & ((1 << flat::LEVEL_SHIFT) - 1)
        },
    )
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
    let [entry] = Picked::new(flatten(grid, cell), lanes).each(|index| [cells[index]]);
    narrow(context, grid, (cell, entry & ((1 << flat::LEVEL_BITS) - 1)), lanes, place);
    entry >> flat::LEVEL_BITS
}

/// The commonest crossing in a voxel model, done lane by lane: to a block of the same grid and the
/// same index. Returns the lanes that it has moved, to the places that `locate` would give.
#[inline(always)]
pub fn pass_between_voxels<S: Simd>(
    context: Context<S, impl Loop>,
    ray: &Ray<S>,
    hit: Mask<S>,
    place: &mut Place<S>,
) -> Mask<S> {
    let problem = context.problem();
    let (Some(solid), false) = (problem.solids.last(), context.has(flat::FIELDS | flat::INDEXED))
    else {
        return context.mask(false);
    };
    let (Some(grid), true) = (problem.grids.get(solid.grid as usize), hit.count() <= MOST_ALONE)
    else {
        return context.mask(false);
    };
    let mut moved = 0;
    for lane in (hit & place.solid.eq(problem.solids.len() as u32)).lanes() {
        let [Some(i), Some(j), Some(k)] = xyz!(axis => inner_bin(&grid.rulers[axis], ray.position[axis].get(lane), ray.direction[axis].get(lane)))
        else {
            continue;
        };
        let [_, rows, columns] = xyz!(axis => grid.rulers[axis].edges.len - 1);
        let entry =
            u32::from(problem.cells[(grid.first_cell + (i * rows + j) * columns + k) as usize]);
        let (medium, level) = (entry & ((1 << flat::LEVEL_SHIFT) - 1), entry >> flat::LEVEL_SHIFT);
        let index_of = |medium: u32| problem.media[medium as usize].index;
        if index_of(medium) != index_of(place.medium.get(lane)) || medium == flat::VACUUM {
            continue;
        }
        place.medium.set(lane, medium);
        xyz!(axis => {
            let (ruler, first) = (&grid.rulers[axis], [i, j, k][axis] >> level << level);
            let end = first + (1 << level);
            place.low[axis].set(lane, if first == 0 { solid.low[axis] } else { ruled(ruler, first) });
            place.high[axis].set(lane, if end < ruler.edges.len - 1 { ruled(ruler, end) } else { solid.high[axis] });
        });
        moved |= 1 << lane;
    }
    Mask::from_bits(context.simd, moved)
}

#[inline(always)]
fn ruled(ruler: &Ruler, index: u32) -> f32 {
    (index as f32 - ruler.anchor).mul_add(ruler.width, ruler.start)
}

/// As `bin_ahead`; `None` unless the edges are ruled and the bin is not one of the outer two.
#[inline(always)]
fn inner_bin(ruler: &Ruler, x: f32, cosine: f32) -> Option<u32> {
    let (guess, falls) = (x.mul_add(ruler.scale, ruler.offset) as u32, cosine < 0.0);
    let (low, high) = (ruled(ruler, guess), ruled(ruler, guess.wrapping_add(1)));
    let (is_below, is_above) =
        ((x < low) | ((x == low) & falls), (x > high) | ((x == high) & !falls));
    let bin = guess.wrapping_add(is_above.into()).wrapping_sub(is_below.into());
    (ruler.width != 0.0 && bin.wrapping_sub(1) < ruler.edges.len.saturating_sub(3)).then_some(bin)
}
