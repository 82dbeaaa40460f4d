//! Phase functions as tables that the loops can read at any angle. A table is linear in
//! x = χ/(2 − χ) between its nodes, and has a guide that finds them from the bits of x.

use std::f64::consts::TAU;

use super::flat;
use crate::physics::Piece;

/// A table follows its law to this share of its value.
const TOLERANCE: f64 = 1e-4;
/// Nodes are no nearer than this share of their x, which is a few roundings.
const LEAST_SPACING: f64 = 1e-6;

/// The table of these pieces, per steradian and with a sum of 1, for the word `first`. The guide comes
/// first: for each range of x, the first word of the node at or below its start.
pub fn phase_table(pieces: &[Piece], first: usize) -> Vec<u32> {
    let (nodes, total) = (nodes(pieces), TAU * pieces.iter().map(Piece::rate).sum::<f64>());
    let entries = ((flat::MOST_RATIO_BITS - flat::LEAST_RATIO_BITS) >> flat::GUIDE_SHIFT) + 2;
    let guide = (0..entries).map(|entry| {
        let x = f32::from_bits(flat::LEAST_RATIO_BITS + (entry << flat::GUIDE_SHIFT));
        let below = nodes.partition_point(|node| node.x <= f64::from(x)).max(1) - 1;
        (first + entries as usize) as u32 + below as u32 * flat::NODE_WORDS
    });
    let words = |&Node { x, width, values: [start, end] }: &Node| {
        let start = start.max(1e-6 * end);
        match start > 0.0 {
            true => [x, start / total, (end / start - 1.0) / width],
            false => [x, 0.0, 0.0],
        }
    };
    guide.chain(nodes.iter().flat_map(words).map(|it| (it as f32).to_bits())).collect()
}

/// An interval of x, and ν at its two ends.
struct Node {
    x: f64,
    width: f64,
    values: [f64; 2],
}

fn nodes(pieces: &[Piece]) -> Vec<Node> {
    let [least, most] =
        [flat::LEAST_RATIO_BITS, flat::MOST_RATIO_BITS].map(|bits| f64::from(f32::from_bits(bits)));
    let ratio = |chi: f64| f64::from((chi / (2.0 - chi)).clamp(least, most) as f32);
    let ends = pieces.iter().flat_map(|it| [it.low, it.high]).map(ratio);
    let mut ends: Vec<f64> = ends.chain([least, most]).collect();
    ends.sort_by(f64::total_cmp);
    ends.dedup();
    let mut waiting = pieces.to_vec();
    waiting.sort_by(|a, b| b.low.total_cmp(&a.low));
    let (mut nodes, mut active) = (Vec::new(), Vec::new());
    for pair in ends.windows(2) {
        while let Some(piece) = waiting.pop_if(|it| ratio(it.low) <= pair[0]) {
            active.push(piece);
        }
        active.retain(|it| ratio(it.high) > pair[0]);
        let density = |x: f64| {
            let chi = 2.0 * x / (1.0 + x);
            active.iter().map(|it| it.density(chi.clamp(it.low, it.high))).sum()
        };
        divide([pair[0], pair[1]].map(|x| (x, density(x))), &density, &mut nodes);
    }
    nodes
}

/// Halves an interval, in the logarithm of x, until a line follows the density all through it.
fn divide(ends: [(f64, f64); 2], density: &impl Fn(f64) -> f64, nodes: &mut Vec<Node>) {
    let [(low, first), (high, last)] = ends;
    let follows = |x: f64, value: f64| {
        (first + (last - first) * (x - low) / (high - low) - value).abs() <= TOLERANCE * value
    };
    let middle = f64::from((low * high).sqrt() as f32);
    let (value, halfway) = (density(middle), (low + high) / 2.0);
    let is_straight =
        follows(middle, value) && (high < 1.1 * low || follows(halfway, density(halfway)));
    if is_straight || high - low < LEAST_SPACING * high {
        return nodes.push(Node { x: low, width: high - low, values: [first, last] });
    }
    divide([ends[0], (middle, value)], density, nodes);
    divide([(middle, value), ends[1]], density, nodes);
}
