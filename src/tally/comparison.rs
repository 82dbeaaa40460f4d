//! The difference between two independent estimates of one tally, told apart from their noise.

use super::{Estimate, Series};

/// The chance that noise alone is taken for a difference.
const FALSE_ALARM: f64 = 1e-3;

/// As shares of the peak.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Difference {
    /// The largest that stands out from the noise, with its standard error.
    Seen { size: f64, rmse: f64 },
    /// None stands out; one this large would have.
    Hidden { bound: f64 },
}

/// How many standard errors one of so many tests may reach by chance, allowing for errors that
/// are themselves estimated from some 60 degrees of freedom.
pub fn significance(tests: usize) -> f64 {
    let tail = FALSE_ALARM / tests.max(1) as f64;
    let z =
        (0..1000).map(|step| 0.01 * f64::from(step)).find(|z| libm::erfc(z / 2f64.sqrt()) <= tail);
    z.map_or(10.0, |z| z + (z.powi(3) + z) / 240.0)
}

/// Compares bin by bin, and then in ever larger blocks of neighbouring bins, in which a smooth
/// difference outgrows the noise.
pub fn compare(ours: &Estimate, reference: &Estimate) -> Difference {
    let peak = reference.peak().0.max(ours.peak().0).max(f64::MIN_POSITIVE);
    // Neighbours' errors add in full where one trajectory can score in both.
    let are_independent = ours.total.is_some_and(|(_, rmse)| {
        let measures = super::measures(&ours.dimensions);
        let variance: f64 = ours
            .real
            .rmse
            .iter()
            .zip(measures)
            .map(|(rmse, measure)| (rmse * measure).powi(2))
            .sum();
        rmse * rmse <= 1.001 * variance
    });
    let mut blocks = Vec::new();
    for ((_, ours_part), (_, theirs)) in ours.parts().into_iter().zip(reference.parts()) {
        let mut level = Level::of_bins(ours.shape(), ours_part, theirs);
        blocks.extend(level.means());
        while are_independent && level.shape.iter().any(|&count| count > 1) {
            level = level.coarser();
            blocks.extend(level.means());
        }
    }
    let threshold = significance(blocks.len());
    let seen = blocks.iter().filter(|(size, rmse)| *size > threshold * rmse);
    match seen.max_by(|a, b| (a.0 - 2.0 * a.1).total_cmp(&(b.0 - 2.0 * b.1))) {
        Some((size, rmse)) => Difference::Seen { size: size / peak, rmse: rmse / peak },
        None => Difference::Hidden {
            bound: threshold * blocks.iter().map(|block| block.1).fold(0.0, f64::max) / peak,
        },
    }
}

/// For each block: the sum of the differences, the sum of their variances, and its number of bins.
struct Level {
    shape: Vec<usize>,
    blocks: Vec<[f64; 3]>,
}

impl Level {
    fn of_bins(shape: Vec<usize>, a: &Series, b: &Series) -> Self {
        let bin =
            |i: usize| [a.values[i] - b.values[i], a.rmse[i].powi(2) + b.rmse[i].powi(2), 1.0];
        Self { shape, blocks: (0..a.values.len()).map(bin).collect() }
    }

    fn means(&self) -> impl Iterator<Item = (f64, f64)> {
        self.blocks.iter().map(|[sum, variance, bins]| (sum.abs() / bins, variance.sqrt() / bins))
    }

    fn coarser(&self) -> Self {
        let shape: Vec<usize> = self.shape.iter().map(|count| count.div_ceil(2)).collect();
        let mut blocks = vec![[0.0; 3]; shape.iter().product()];
        for (mut index, block) in self.blocks.iter().enumerate() {
            let (mut parent, mut stride) = (0, 1);
            for (count, coarse) in self.shape.iter().zip(&shape).rev() {
                (parent, stride, index) =
                    (parent + index % count / 2 * stride, stride * coarse, index / count);
            }
            blocks[parent] = [0, 1, 2].map(|part| blocks[parent][part] + block[part]);
        }
        Self { shape, blocks }
    }
}
