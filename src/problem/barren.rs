//! The bins of a tally that hold nothing that it scores in. Where a bin's edge is a material's face,
//! single precision puts about a millionth of the light on the wrong side; this gives that back.

use std::ops::Range;

use super::frame::Frame;
use super::survey::{Cell, Nearby, RADIUS, Survey};
use crate::config::{Bins, Config, Coordinate, Estimator, MaterialId, Tally};
use crate::tally::{Layout, Slot, TILE};

/// An edge is no surer than this share of its distance from the origin.
const ROUNDING: f64 = 1e-6;

pub struct BarrenBins {
    slot: usize,
    /// The numbers of bins of position.
    shape: Vec<usize>,
    is_barren: Vec<bool>,
    /// The sums that lie side by side in one of those.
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
        let absorbs = material.is_some_and(|it| it.absorption > 0.0 || has_derivatives);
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
            let stride = angles.map(|bins| bins.edges.len() - 1).product::<usize>() * slot.words();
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

    /// Moves what they hold to a neighbour. With none, it came from beyond the tally's bins.
    pub fn clear(&self, layout: &Layout, sums: &mut [u64]) {
        let (slot, bins) = (&layout.slots[self.slot], self.is_barren.len());
        let (all, mut leaks) = (slot.range(), Vec::new());
        let mut look_in = |range: Range<usize>| {
            let at = range.start - all.start;
            let (mut bin, mut left) = (at / self.stride % bins, self.stride - at % self.stride);
            for index in range {
                if self.is_barren[bin] && sums[index] != 0 {
                    leaks.push((index, bin));
                }
                left -= 1;
                if left == 0 {
                    (bin, left) = (if bin + 1 == bins { 0 } else { bin + 1 }, self.stride);
                }
            }
        };
        if slot.is_large() {
            let tiles = layout.marked_tiles(&sums[layout.marks()]).filter(|it| all.contains(it));
            tiles.for_each(|first| look_in(first..all.end.min(first + TILE)));
        } else {
            look_in(all.clone());
        }
        for (index, bin) in leaks {
            let amount = std::mem::take(&mut sums[index]);
            let Some(neighbour) = self.neighbour(bin) else { continue };
            let home = index + neighbour * self.stride - bin * self.stride;
            sums[home] = sums[home].wrapping_add(amount);
            if let Some((word, bit)) = layout.mark_of(home) {
                sums[word] |= bit;
            }
        }
    }
}
