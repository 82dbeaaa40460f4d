//! Walker's alias method: one of many choices, from a bucket and one comparison.

use super::{Problem, flat};

/// The chance that each of 2^bits buckets is kept, and the choice if it is not.
pub fn buckets(weights: &[f64], bits: u32) -> Vec<(f64, u32)> {
    let (count, total) = (1_usize << bits, weights.iter().sum::<f64>());
    let share = |i: usize| weights.get(i).map_or(0.0, |weight| weight / total * count as f64);
    let mut buckets: Vec<(f64, u32)> = (0..count).map(|i| (share(i), i as u32)).collect();
    let (mut light, mut heavy): (Vec<usize>, Vec<usize>) =
        (0..count).partition(|&i| buckets[i].0 < 1.0);
    while let Some(&donor) = heavy.last()
        && let Some(bucket) = light.pop()
    {
        buckets[bucket].1 = donor as u32;
        buckets[donor].0 -= 1.0 - buckets[bucket].0;
        if buckets[donor].0 < 1.0 {
            light.extend(heavy.pop());
        }
    }
    buckets
}

impl Problem {
    /// A threshold of 30 bits and an alias, for each bucket.
    pub(super) fn add_choices(&mut self, weights: &[f64]) -> flat::Span {
        let buckets = buckets(weights, weights.len().next_power_of_two().ilog2());
        self.add_words(
            buckets.into_iter().flat_map(|(kept, alias)| {
                [(kept.min(1.0) * f64::from(1 << 30)).round() as u32, alias]
            }),
        )
    }
}
