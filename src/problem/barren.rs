//! The bins of a tally that hold nothing that it scores in. Where a bin's edge is a material's face,
//! single precision puts about a millionth of the light on the wrong side; this gives that back.

use std::collections::BTreeSet;
use std::ops::Range;

use super::frame::Frame;
use super::survey::{Cell, Nearby, RADIUS, Survey};
use crate::config::{Bins, Config, Coordinate, Estimator, MaterialId, Tally};
use crate::tally::ledger::Ledger;
use crate::tally::marks::Marks;
use crate::tally::moments::Moments;
use crate::tally::{Layout, Slot, Spread, TILE};

/// An edge is no surer than this share of its distance from the origin.
const ROUNDING: f64 = 1e-6;

pub struct BarrenBins {
    slot: usize,
    /// The numbers of bins of position.
    shape: Vec<usize>,
    is_barren: Vec<bool>,
    /// The values that lie side by side in one of those.
    stride: usize,
}

/// Finds them by halving blocks of bins, until a block is all barren or has none.
struct Search<'a> {
    survey: Survey<'a>,
    tally: &'a Tally,
    axes: Vec<&'a Bins>,
    frame_origin: [f64; 3],
    /// Whether vacuum scores, and then whether each material does.
    scores: Vec<bool>,
    is_barren: Vec<bool>,
}

fn axes_of_position(tally: &Tally) -> Vec<&Bins> {
    let is_position = |bins: &&Bins| (Coordinate::X..=Coordinate::R).contains(&bins.coordinate);
    tally.bins.iter().filter(is_position).collect()
}

/// The flat index of each bin of a block.
fn indices(block: &[Range<usize>], shape: &[usize]) -> Vec<usize> {
    block.iter().zip(shape).fold(vec![0], |outer, (range, count)| {
        outer.iter().flat_map(|index| range.clone().map(move |bin| index * count + bin)).collect()
    })
}

impl Search<'_> {
    fn shape(&self) -> Vec<usize> {
        self.axes.iter().map(|bins| bins.edges.len() - 1).collect()
    }

    fn cell(&self, block: &[Range<usize>]) -> Cell {
        let mut cell = Cell::everywhere();
        for (Bins { coordinate, edges }, range) in self.axes.iter().zip(block) {
            let axis = coordinate.cartesian_axis().unwrap_or(RADIUS);
            let origin = self.frame_origin.get(axis).unwrap_or(&0.0);
            let slack = |edge: f64| ROUNDING * (edge - origin).abs() + 1e-14 * edge.abs();
            let [from, to] = [edges[range.start], edges[range.end]];
            (cell.low[axis], cell.high[axis]) = (from + slack(from), to - slack(to));
        }
        for (axis, center) in self.tally.origin.into_iter().enumerate() {
            cell.low[axis] = cell.low[axis].max(center - cell.high[RADIUS]);
            cell.high[axis] = cell.high[axis].min(center + cell.high[RADIUS]);
        }
        cell
    }

    fn mark(&mut self, block: &[Range<usize>], regions: &Nearby) {
        let cell = self.cell(block);
        let regions = self.survey.near(&cell, regions);
        let scores = |material: MaterialId| self.scores[material.map_or(0, |index| index + 1)];
        if !self.survey.may_hold(cell, &regions, scores) {
            let barren = indices(block, &self.shape());
            return barren.into_iter().for_each(|bin| self.is_barren[bin] = true);
        }
        let longest = (0..block.len()).max_by_key(|&axis| block[axis].len()).unwrap_or(0);
        let Range { start, end } = block[longest];
        if end - start > 1 && self.survey.may_hold(cell, &regions, |it| !scores(it)) {
            let mut half = block.to_vec();
            for range in [start..start.midpoint(end), start.midpoint(end)..end] {
                half[longest] = range;
                self.mark(&half, &regions);
            }
        }
    }
}

/// Finds the barren bins of position, in a tally of tracks or of absorption that has some.
fn find(config: &Config, tally: &Tally, frame: &Frame) -> Option<(Vec<usize>, Vec<bool>)> {
    let (axes, needs_absorption) =
        (axes_of_position(tally), tally.estimator == Estimator::Absorbed);
    if axes.is_empty() || !(needs_absorption || tally.estimator == Estimator::Fluence) {
        return None;
    }
    // A material that does not absorb still has a derivative in its absorption.
    let has_derivatives = !tally.derivatives.is_empty();
    let materials = [None].into_iter().chain(config.materials.iter().map(Some));
    let scores = materials.map(|material| {
        let absorbs =
            material.is_some_and(|it| it.absorbs() || it.surface.is_some() || has_derivatives);
        tally.scores_in(material) && (absorbs || !needs_absorption)
    });
    let mut search = Search {
        survey: Survey::new(config, tally.edges(Coordinate::R).map(|_| tally.origin)),
        tally,
        axes,
        frame_origin: frame.origin,
        scores: scores.collect(),
        is_barren: Vec::new(),
    };
    if !search.scores.contains(&false) {
        return None;
    }
    let shape = search.shape();
    search.is_barren = vec![false; shape.iter().product()];
    search.mark(&shape.iter().map(|&count| 0..count).collect::<Vec<_>>(), &search.survey.all());
    search.is_barren.contains(&true).then_some((shape, search.is_barren))
}

impl BarrenBins {
    /// The barren bins of each slot that has any.
    pub fn all(config: &Config, layout: &Layout) -> Vec<Self> {
        let frame = Frame::new(config);
        let of_slot = |(at, slot): (usize, &Slot)| {
            let (shape, is_barren) = find(config, &slot.tally, &frame)?;
            let angles = slot.tally.bins.iter().filter(|bins| bins.coordinate > Coordinate::R);
            let stride = angles.map(|bins| bins.edges.len() - 1).product();
            Some(Self { slot: at, shape, is_barren, stride })
        };
        layout.slots.iter().enumerate().filter_map(of_slot).collect()
    }

    /// The nearest bin that touches this one and is not barren.
    fn neighbour(&self, bin: usize) -> Option<usize> {
        let (mut candidates, mut step) = (vec![(0, bin)], 1);
        for &count in self.shape.iter().rev() {
            let at = bin / step % count;
            let moved = |&(moves, from): &(u32, usize)| {
                let below = (at > 0).then(|| (moves + 1, from - step));
                below.into_iter().chain((at + 1 < count).then_some((moves + 1, from + step)))
            };
            candidates.extend(candidates.iter().flat_map(moved).collect::<Vec<_>>());
            step *= count;
        }
        candidates.into_iter().filter(|&(_, bin)| !self.is_barren[bin]).min().map(|(_, bin)| bin)
    }

    fn bin_of(&self, value: usize) -> usize {
        value / self.stride % self.is_barren.len()
    }

    /// The barren values that hold something.
    fn leaks(&self, layout: &Layout, sums: &[u64], ledger: &Ledger) -> BTreeSet<usize> {
        let slot = &layout.slots[self.slot];
        let (marks, sums) = (Marks::of(layout, slot, &sums[layout.marks()]), &sums[slot.range()]);
        let marked =
            marks.tiles(0..sums.len()).flat_map(|first| first..sums.len().min(first + TILE));
        let open = marked.filter(|&index| sums[index] != 0).map(|index| index / slot.words());
        let runs = ledger.runs(0..slot.tally.values() as usize);
        let values = runs.flat_map(|run| run.value..run.value + run.sums.len() / slot.words());
        let closed = values.filter_map(|value| ledger.entry(value));
        let closed = closed.filter(|it| {
            it.sums.iter().any(|&sum| sum != 0) || it.moments[0] != Moments::default()
        });
        let held = open.chain(closed.map(|it| it.value));
        held.filter(|&value| self.is_barren[self.bin_of(value)]).collect()
    }

    /// Moves what they hold to a neighbour. With none, it came from beyond the tally's bins.
    ///
    /// A batch must close alike whether or not this has come first. So an open batch keeps its
    /// sums, and the ledger makes up for them.
    pub fn clear(&self, layout: &Layout, sums: &mut [u64], ledgers: &mut [Ledger]) {
        let (slot, ledger) = (&layout.slots[self.slot], &mut ledgers[self.slot]);
        for value in self.leaks(layout, sums, ledger) {
            let bin = self.bin_of(value);
            let home = self.neighbour(bin).map(|it| value + it * self.stride - bin * self.stride);
            for word in 0..slot.words() {
                let index = |value: usize| slot.offset + value * slot.words() + word;
                if slot.spread == Spread::Batches {
                    let (open, (closed, moments)) = (sums[index(value)], ledger.entry_mut(value));
                    let amount = std::mem::replace(&mut closed[word], open.wrapping_neg())
                        .wrapping_add(open);
                    moments.fill(Moments::default());
                    if let Some(sum) = home.map(|home| &mut ledger.entry_mut(home).0[word]) {
                        *sum = sum.wrapping_add(amount);
                    }
                    continue;
                }
                let amount = std::mem::take(&mut sums[index(value)]);
                let Some(home) = home.map(index) else { continue };
                sums[home] = sums[home].wrapping_add(amount);
                if let Some((word, bit)) = layout.mark_of(home) {
                    sums[word] |= bit;
                }
            }
        }
    }
}
