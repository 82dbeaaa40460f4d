//! From integer sums to means and standard errors.

use super::estimate::{Estimate, Series, measures};
use super::layout::{REPLICAS, Score, Slot};
use crate::config::{TallyKind, Units};

/// Single precision measures a track no better than this, however many trajectories agree on it.
const TRACK_ROUNDING: f64 = 1e-6;

/// How many trajectories scored in each replica.
#[derive(Clone, Copy, Debug)]
pub struct Sample([u64; REPLICAS]);

impl Sample {
    /// Of runs that each completed trajectories 0 to their count.
    pub fn new(counts: impl Iterator<Item = u64> + Clone) -> Self {
        let in_replica = |replica: usize, count: u64| {
            count.saturating_sub(replica as u64).div_ceil(REPLICAS as u64)
        };
        Self(std::array::from_fn(|replica| {
            counts.clone().map(|count| in_replica(replica, count)).sum()
        }))
    }

    pub fn particles(&self) -> u64 {
        self.0.iter().sum()
    }

    /// Of the errors that come from the spread of the replicas.
    pub fn degrees_of_freedom(&self) -> usize {
        self.0.iter().filter(|&&size| size > 0).count().saturating_sub(1)
    }

    /// The mean score of a trajectory and its standard error, from each replica's sum. With one
    /// replica that is √(P(1−P)/N); with K, it is √(Σ (S_k − n_k·mean)²/n_k / (K−1) / N).
    fn mean(&self, sums: &[f64]) -> (f64, f64) {
        let particles = self.particles() as f64;
        let mean = sums.iter().sum::<f64>() / particles;
        if sums.len() == 1 {
            return (mean, (mean * (1.0 - mean) / particles).sqrt());
        }
        let filled = sums.iter().zip(self.0).filter(|&(_, size)| size > 0);
        let spread: f64 =
            filled.map(|(sum, size)| (sum - size as f64 * mean).powi(2) / size as f64).sum();
        match self.degrees_of_freedom() {
            0 => (mean, f64::NAN),
            freedom => (mean, (spread / freedom as f64 / particles).sqrt()),
        }
    }

    /// `sums` are all the sums of the run.
    pub fn estimate(
        &self,
        slot: &Slot,
        sums: &[u64],
        energy: f64,
        units: Option<&Units>,
    ) -> Estimate {
        let mut estimate = Estimate::blank(&slot.tally, units);
        let replicas: Vec<&[u64]> = sums[slot.range()].chunks_exact(slot.replica_len()).collect();
        let (mut real, mut imaginary) = (Series::default(), Series::default());
        let (mut column, mut totals) = (vec![0.0; replicas.len()], vec![0.0; replicas.len()]);
        let unit = energy * slot.score.quantum();
        let mean_of = |sums: &[f64]| {
            let (mean, rmse) = self.mean(sums);
            let rounding = if matches!(slot.score, Score::Length { .. }) {
                TRACK_ROUNDING * mean
            } else {
                0.0
            };
            (mean, libm::hypot(rmse, rounding))
        };
        for (bin, measure) in measures(&estimate.dimensions).enumerate() {
            let mut push = |series: &mut Series, read: &dyn Fn(&[u64]) -> f64| {
                for ((entry, total), replica) in column.iter_mut().zip(&mut totals).zip(&replicas) {
                    *entry = read(replica);
                    *total += *entry;
                }
                let (mean, rmse) = mean_of(&column);
                series.values.push(unit * mean / measure);
                series.rmse.push(unit * rmse / measure);
            };
            let (Score::Fourier { z_origin, .. }, TallyKind::Snapshot { xi, .. }) =
                (slot.score, &slot.tally.kind)
            else {
                push(&mut real, &|replica| replica[bin] as f64);
                continue;
            };
            let (sin, cos) = libm::sincos(-xi[bin % xi.len()] * z_origin);
            let signed = |replica: &[u64], part: usize| replica[2 * bin + part] as i64 as f64;
            push(&mut real, &|replica| cos * signed(replica, 0) - sin * signed(replica, 1));
            push(&mut imaginary, &|replica| sin * signed(replica, 0) + cos * signed(replica, 1));
        }
        let has_total = !matches!(&slot.tally.kind, TallyKind::Snapshot { times, xi } if times.len() > 1 || !xi.is_empty());
        estimate.total =
            has_total.then(|| mean_of(&totals)).map(|(mean, rmse)| (unit * mean, unit * rmse));
        estimate.real = real;
        estimate.imaginary = (slot.score.parts() == 2).then_some(imaginary);
        estimate
    }
}
