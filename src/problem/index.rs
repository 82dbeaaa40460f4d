//! An index of many solids: a grid whose blocks each list the few solids that a ray there can meet.

use std::collections::HashMap;

use super::Problem;
use super::flat::{self, Grid, Solid};

/// Up to this many solids are all tested in every event.
const MOST_UNINDEXED: usize = 6;
const CELLS_PER_SOLID: f64 = 128.0;
const MOST_CELLS: f64 = 2e6;

type Point = [f64; 3];

#[derive(Clone, Copy, PartialEq)]
enum Overlap {
    Misses,
    Crosses,
    Covers,
}

/// Errs towards `Crosses`, by far more than the loop's rounding.
fn overlap(solid: &Solid, low: Point, high: Point) -> Overlap {
    let wide = |point: [f32; 3]| point.map(f64::from);
    let (least, most, center, axis) =
        (wide(solid.least), wide(solid.most), wide(solid.center), wide(solid.axis));
    let slack = 4.0 * f64::from(solid.look_ahead);
    if (0..3).any(|i| high[i] < least[i] - slack || low[i] > most[i] + slack) {
        return Overlap::Misses;
    }
    let is_in_box =
        (0..3).all(|i| f64::from(solid.low[i]) < low[i] && high[i] < f64::from(solid.high[i]));
    let within =
        |is_within: bool| if is_within && is_in_box { Overlap::Covers } else { Overlap::Crosses };
    let norm = |each: &dyn Fn(usize) -> f64| (0..3).map(|i| each(i).powi(2)).sum::<f64>().sqrt();
    let (radius, reach) =
        (f64::from(solid.radius_squared).sqrt(), norm(&|i| (high[i] - low[i]) / 2.0));
    let (nearest, farthest) = match solid.traits & (flat::ROUND | flat::AXIAL) {
        0 => return within(true),
        flat::ROUND => (
            norm(&|i| center[i].clamp(low[i], high[i]) - center[i]),
            norm(&|i| (center[i] - low[i]).max(high[i] - center[i])),
        ),
        _ if reach.is_infinite() => return Overlap::Crosses,
        _ => {
            let offset = [0, 1, 2].map(|i| (low[i] + high[i]) / 2.0 - center[i]);
            let height: f64 = (0..3).map(|i| offset[i] * axis[i]).sum();
            let across = norm(&|i| offset[i] - height * axis[i]);
            let is_between_caps = height.abs() + reach + slack < solid.half_length.into();
            (across - reach, if is_between_caps { across + reach } else { f64::INFINITY })
        }
    };
    if nearest > radius + slack { Overlap::Misses } else { within(farthest < radius - slack) }
}

/// Nearly cubic cells over the finite limits of the solids, and one more each way, which reaches
/// to infinity.
fn cell_edges(solids: &[Solid]) -> [Vec<f64>; 3] {
    let span = |axis: usize| {
        let limits = solids.iter().flat_map(|solid| [solid.least[axis], solid.most[axis]]);
        let finite = limits.filter(|limit| limit.is_finite()).map(f64::from);
        finite
            .clone()
            .reduce(f64::min)
            .zip(finite.reduce(f64::max))
            .filter(|(low, high)| low < high)
    };
    let spans = [0, 1, 2].map(span);
    let counts = |width: f64| {
        spans.map(|span| span.map_or(1.0, |(low, high)| ((high - low) / width).ceil() + 3.0))
    };
    let wanted = (CELLS_PER_SOLID * solids.len() as f64).min(MOST_CELLS);
    let mut width = spans.iter().flatten().map(|(low, high)| high - low).fold(1e-12, f64::max);
    // A cell stays far wider than rounding.
    let least =
        spans.iter().flatten().map(|(low, high)| low.abs().max(high.abs())).fold(width, f64::max)
            / 1024.0;
    while counts(width).iter().product::<f64>() < wanted && width > least {
        width /= 1.1;
    }
    [0, 1, 2].map(|axis| {
        let start = spans[axis].map_or(0.0, |(low, _)| low - 1.5 * width);
        (0..=counts(width)[axis] as u32).map(|i| start + f64::from(i) * width).collect()
    })
}

impl Problem {
    pub(super) fn add_index(&mut self) {
        if self.solids.len() <= MOST_UNINDEXED {
            return;
        }
        self.need(flat::INDEXED | flat::FACES, true);
        let edges = cell_edges(&self.solids);
        let rulers = edges.each_ref().map(|edges| self.add_ruler(edges, |_| false));
        let shape = edges.each_ref().map(|edges| edges.len() - 1);
        // The faces as the loop sees them.
        let face = |axis: usize, index: usize| match index {
            0 => f64::NEG_INFINITY,
            _ if index >= shape[axis] => f64::INFINITY,
            _ => f32::from_bits(self.words[rulers[axis].edges.start as usize + index]).into(),
        };
        let top = shape.into_iter().max().unwrap_or(1).next_power_of_two().trailing_zeros();
        let (mut cells, mut lists) = (vec![0; shape.iter().product()], vec![flat::NONE]);
        // Blocks share their lists, which are then few enough to stay in the cache.
        let mut starts = HashMap::from([(Vec::new(), 0)]);
        let mut pending = vec![(top, [0; 3], Vec::from_iter(0..self.solids.len() as u32))];
        while let Some((level, first, candidates)) = pending.pop() {
            let [low, high] =
                [0, 1 << level].map(|size| [0, 1, 2].map(|axis| face(axis, first[axis] + size)));
            let (mut list, mut crossing) = (Vec::new(), 0);
            for solid in candidates {
                match overlap(&self.solids[solid as usize], low, high) {
                    Overlap::Misses => {}
                    Overlap::Crosses => {
                        list.push(solid);
                        crossing += 1;
                    }
                    // A solid that covers the cell hides those before it.
                    Overlap::Covers => (list, crossing) = (vec![solid], 0),
                }
            }
            if crossing > 1 && level > 0 {
                let child = |corner: usize| {
                    [0, 1, 2].map(|axis| first[axis] + ((corner >> axis & 1) << (level - 1)))
                };
                let children =
                    (0..8).map(child).filter(|first| (0..3).all(|axis| first[axis] < shape[axis]));
                pending.extend(children.map(|first| (level - 1, first, list.clone())));
                continue;
            }
            let start = *starts.entry(list).or_insert_with_key(|list| {
                lists.extend(list.iter().chain([&flat::NONE]));
                (lists.len() - list.len() - 1) as u32
            });
            let block =
                [0, 1, 2].map(|axis| first[axis]..(first[axis] + (1 << level)).min(shape[axis]));
            for cell in super::grids::indices(block) {
                cells[super::grids::flatten(shape, cell)] = start << flat::LEVEL_BITS | level;
            }
        }
        self.scene.index = Grid { rulers, first_cell: self.add_words(cells).start };
        self.scene.lists = self.add_words(lists);
        self.scene.solid_traits = self.solids.iter().fold(0, |kinds, solid| kinds | solid.traits);
    }
}
