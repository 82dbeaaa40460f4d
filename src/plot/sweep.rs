//! Which runs of a sweep a picture shows.

use crate::output::numbers::{printable, short};
use crate::tally::{Dimension, Estimate};

/// The most runs drawn unasked: as curves in one panel, and as maps.
const MOST_CURVES: usize = 9;
const MOST_MAPS: usize = 6;

/// A key and one of its values, short enough for a legend.
pub fn setting(axis: &Dimension, index: usize) -> String {
    let rounded = |digits: usize| axis.points.iter().map(move |&point| short(point, digits));
    let tells_apart = |&digits: &usize| {
        rounded(digits).collect::<std::collections::BTreeSet<_>>().len() == axis.points.len()
    };
    let digits = [4, 8].into_iter().find(tells_apart).filter(|_| axis.labels.is_empty());
    let value = digits.map_or_else(|| axis.text(index), |digits| short(axis.points[index], digits));
    format!("{} = {value}", axis.name.strip_prefix("materials.").unwrap_or(axis.name))
}

/// Fills in the keys that the user has not sliced. With no `free` dimension of the tally's own, the
/// key that has the most numbers is left as the horizontal axis. Every other gets evenly spaced
/// values, all of them if there is room.
pub fn choose_runs(estimate: &Estimate, chosen: &mut [Option<Vec<usize>>], free: usize) {
    let axes = &estimate.dimensions;
    let len = |key: usize| axes[key].points.len();
    let mut open: Vec<usize> = (0..chosen.len()).filter(|&key| chosen[key].is_none()).collect();
    let numeric = open.iter().copied().filter(|&key| free == 0 && axes[key].labels.is_empty());
    let across = numeric.rev().max_by_key(|&key| len(key));
    open.retain(|&key| Some(key) != across);

    let mut counts: Vec<usize> = open.iter().map(|&key| len(key)).collect();
    while counts.iter().product::<usize>() > if free == 2 { MOST_MAPS } else { MOST_CURVES } {
        *counts.iter_mut().max().expect("a product over 1 has a factor") -= 1;
    }
    for (key, count) in open.into_iter().zip(counts) {
        let Dimension { name, points, .. } = &axes[key];
        let mut order: Vec<usize> = (0..len(key)).collect();
        order.sort_by(|&a, &b| points[a].total_cmp(&points[b]));
        let spaced = |place: usize| order[place * (len(key) - 1) / (count - 1).max(1)];
        chosen[key] = Some((0..count).map(spaced).collect());
        if count < len(key) {
            let (tally, name) = (&estimate.name, printable(name));
            log::warn!(
                "{tally} is drawn at {count} of the {} values of {name}; choose others with --slice",
                len(key)
            );
        }
    }
}
