//! Tallies with neighbouring bins joined into blocks, which hold more light and so less noise.

use super::Slot;
use crate::config::{Absorptions, Estimator, Tally};

/// A pilot keeps so many of a tally's directions or receivers, since each adds to an event's time.
const MOST_LOOKS: usize = 16;

/// At most `most` of the numbers below `count`, evenly spread, with the first and the last.
pub fn some_of(count: usize, most: usize) -> Vec<usize> {
    let kept = count.min(most);
    (0..kept).map(|i| i * (count - 1) / (kept - 1).max(1)).collect()
}

/// Joins the bins in pairs; an odd one at the end stays alone.
fn halve(edges: &[f64]) -> Vec<f64> {
    let last = edges.len() - 1;
    edges[..last].iter().step_by(2).chain([&edges[last]]).copied().collect()
}

/// The tally with at most so many values or derivatives, and so many bins along an axis of a fluence.
/// A detector keeps its spots, however many they are.
pub fn thinned(tally: &Tally, most_values: usize, most_walked: usize) -> Tally {
    let mut tally = tally.clone();
    tally.estimator.keep_looks(&some_of(tally.estimator.looks().len(), MOST_LOOKS));
    if tally.is_by_path() {
        tally.absorptions = Absorptions::ByPath;
    }
    loop {
        let is_large = tally.values() * tally.derivatives.len().max(1) as f64 > most_values as f64;
        let is_walked = tally.estimator == Estimator::Fluence || tally.is_by_path();
        let bins =
            tally.bins.iter_mut().map(|bins| &mut bins.edges).max_by_key(|edges| edges.len());
        let points = match &mut tally.estimator {
            Estimator::Snapshot { times } if times.len() >= tally.xi.len() => times,
            _ => &mut tally.xi,
        };
        let most_bins = bins.as_ref().map_or(0, |edges| edges.len() - 1);
        match (points, bins) {
            (points, _) if is_large && points.len() > most_bins => *points = halve(points),
            (_, Some(edges))
                if (is_large && most_bins > 1) || (is_walked && most_bins > most_walked) =>
            {
                *edges = halve(edges);
            }
            _ => return tally,
        }
    }
}

/// The slot with every axis halved, and its sums; `None` if it has one bin. It must have no batches.
pub fn coarser(slot: &Slot, sums: &[u64]) -> Option<(Slot, Vec<u64>)> {
    let shape: Vec<usize> = slot.tally.bins.iter().map(|bins| bins.edges.len() - 1).collect();
    let bins: usize = shape.iter().product();
    if bins == 1 {
        return None;
    }
    let mut coarse = Slot { offset: 0, ..slot.clone() };
    coarse.tally.bins.iter_mut().for_each(|bins| bins.edges = halve(&bins.edges));
    let block_of = |mut bin: usize| {
        let (mut block, mut stride) = (0, 1);
        for count in shape.iter().rev() {
            (block, stride, bin) =
                (block + bin % count / 2 * stride, stride * count.div_ceil(2), bin / count);
        }
        block
    };
    let blocks: Vec<usize> = (0..bins).map(block_of).collect();
    // Replicas and snapshot times come before the bins, and ξ and the parts after them.
    let inner = slot.tally.xi.len().max(1) * slot.words();
    let mut joined = vec![0_u64; coarse.range().end];
    let layers = sums.chunks_exact(bins * inner);
    for (layer, joined) in layers.zip(joined.chunks_exact_mut((blocks[bins - 1] + 1) * inner)) {
        for (parts, block) in layer.chunks_exact(inner).zip(&blocks) {
            for (sum, part) in joined[block * inner..].iter_mut().zip(parts) {
                *sum = sum.wrapping_add(*part);
            }
        }
    }
    Some((coarse, joined))
}
