//! From integer sums to means and standard errors.

use std::ops::Range;

use super::batches::Batches;
use super::dimension::measure_of;
use super::estimate::{Estimate, Series};
use super::layout::{REPLICAS, Score, Slot, Spread, TILE};
use super::ledger::{Ledger, PAGE, from_limbs};
use super::marks::Marks;
use super::value::{LOPSIDED_ERROR, UNRELIABLE_ERROR, Value};
use crate::config::{Estimator, Units};

/// Single precision measures a track no better than this, however many trajectories agree on it.
const TRACK_ROUNDING: f64 = 1e-6;

/// This many values are read together.
const RUN: usize = 64;

/// How many trajectories scored in each replica, and in the batches.
#[derive(Clone, Copy, Debug)]
pub struct Sample {
    pub replicas: [u64; REPLICAS],
    /// Each replica's count and its inverse, or 0 for both.
    sizes: [(f64, f64); REPLICAS],
    /// How many replicas have trajectories.
    filled: usize,
    particles: u64,
    batches: Batches,
}

/// All that one tally's values come from.
#[derive(Clone, Copy)]
pub struct Scores<'a> {
    pub slot: &'a Slot,
    pub sample: Sample,
    /// The slot's part of the run's sums.
    pub sums: &'a [u64],
    pub marks: Marks<'a>,
    /// The closed batches, if the slot has any.
    pub ledger: &'a Ledger,
}

impl Sample {
    /// The sample of runs that each completed trajectories 0 to their count.
    pub fn new(counts: impl Iterator<Item = u64> + Clone, batches: Batches) -> Self {
        let in_replica = |replica: usize, count: u64| {
            count.saturating_sub(replica as u64).div_ceil(REPLICAS as u64)
        };
        let replicas: [u64; REPLICAS] = std::array::from_fn(|replica| {
            counts.clone().map(|count| in_replica(replica, count)).sum()
        });
        let sizes =
            replicas.map(|size| (size as f64, if size > 0 { 1.0 / size as f64 } else { 0.0 }));
        let filled = replicas.iter().filter(|&&size| size > 0).count();
        Self { replicas, sizes, filled, particles: counts.sum(), batches }
    }

    /// The degrees of freedom of an error from a spread. Unequal batches count as N²/Σn² equal ones.
    pub fn degrees_of_freedom(&self, spread: Spread) -> usize {
        let groups = match spread {
            Spread::Batches => {
                ((self.particles as f64).powi(2) / self.batches.all_squares()).round() as usize
            }
            _ => self.filled,
        };
        groups.saturating_sub(1)
    }

    /// The mean score of a trajectory and its standard error, √(Σ (S_k − n_k·mean)²/n_k / (K−1) / N).
    fn by_replicas(&self, sums: &[f64; REPLICAS]) -> (f64, f64) {
        let particles = self.particles as f64;
        let mean = sums.iter().sum::<f64>() / particles;
        let each = sums.iter().zip(&self.sizes);
        let spread: f64 =
            each.map(|(sum, (size, inverse))| (sum - size * mean).powi(2) * inverse).sum();
        match self.filled.saturating_sub(1) {
            0 => (mean, f64::NAN),
            freedom => (mean, (spread / freedom as f64 / particles).sqrt()),
        }
    }

    /// The sum's variance is Σ (x − n·mean)² / (1 − Σn²/N²). The `open` batch counts as the rest do.
    fn by_batches(&self, closed: f64, open: f64, [squares, cross]: [f64; 2]) -> (f64, f64) {
        let (particles, sizes) = (self.particles as f64, self.batches.all_squares());
        let (mean, cross) = ((closed + open) / particles, cross + self.batches.open as f64 * open);
        let spread = (squares + open * open - 2.0 * mean * cross + mean * mean * sizes).max(0.0);
        let freedom = particles * particles - sizes;
        (mean, if freedom > 0.0 { (spread / freedom).sqrt() } else { f64::NAN })
    }

    /// The standard error of Σ top / Σ bottom, by the jackknife: √((K−1)/K · Σ (q_k − q̄)²), where
    /// q_k is the ratio without replica k. It is NaN if only one replica has scored.
    fn ratio_error(&self, top: &[f64; REPLICAS], bottom: &[f64; REPLICAS]) -> f64 {
        let (above, below) = (top.iter().sum::<f64>(), bottom.iter().sum::<f64>());
        // The replicas that have trajectories come first.
        let ratios = (0..self.filled).map(|k| (above - top[k]) / (below - bottom[k]));
        let count = self.filled as f64;
        let mean = ratios.clone().sum::<f64>() / count;
        let spread: f64 = ratios.map(|ratio| (ratio - mean).powi(2)).sum();
        ((count - 1.0) / count * spread + (TRACK_ROUNDING * mean).powi(2)).sqrt()
    }

    /// Whether one replica gives over half of the variance.
    fn is_lopsided(&self, sums: &[f64; REPLICAS], (mean, rmse): (f64, f64)) -> bool {
        let half = (rmse * self.particles as f64).powi(2) / 2.0;
        sums.iter().zip(self.replicas).any(|(sum, size)| (sum - size as f64 * mean).powi(2) > half)
    }

    fn binomial(&self, count: f64) -> (f64, f64) {
        let mean = count / self.particles as f64;
        (mean, (mean * (1.0 - mean) / self.particles as f64).sqrt())
    }
}

impl<'a> Scores<'a> {
    /// Whether these values surely hold nothing.
    pub fn is_empty(&self, values: Range<usize>) -> bool {
        let range = self.slot.words() * values.start..self.slot.words() * values.end;
        if self.slot.spread != Spread::Replicas {
            return self.marks.tiles(range).next().is_none()
                && self.ledger.runs(values).next().is_none();
        }
        let mut copies = self.sums.chunks_exact(self.sums.len() / REPLICAS);
        copies.all(|sums| sums[range.clone()].iter().fold(0, |any, sum| any | sum) == 0)
    }

    #[inline]
    fn has_scored(&self, value: usize) -> bool {
        if self.slot.spread == Spread::Replicas {
            return !self.is_empty(value..value + 1);
        }
        let own = &self.sums[value * self.slot.words()..][..self.slot.words()];
        match self.ledger.entry(value) {
            Some(entry) => {
                own.iter().zip(entry.sums).any(|(open, closed)| open.wrapping_add(*closed) != 0)
            }
            None => own.iter().any(|&sum| sum != 0),
        }
    }

    /// Each tile of the sums that may hold something, with its first index.
    pub fn marked(self) -> impl Iterator<Item = (usize, &'a [u64])> {
        let Self { sums, marks, .. } = self;
        marks.tiles(0..sums.len()).map(|first| (first, &sums[first..sums.len().min(first + TILE)]))
    }

    /// The parts of these values in each replica, if there are any. A replica's are read together,
    /// since they lie far from the next one's.
    fn replicas(&self, values: Range<usize>) -> Vec<[f64; REPLICAS]> {
        let Self { slot, sums, .. } = self;
        if slot.spread != Spread::Replicas {
            return Vec::new();
        }
        let (parts, words) = (slot.score.parts(), slot.words());
        let mut all = vec![[0.0; REPLICAS]; values.len() * parts];
        for (replica, sums) in sums.chunks_exact(slot.replica_len()).enumerate() {
            let sums = &sums[words * values.start..words * values.end];
            if words == 1 {
                all.iter_mut().zip(sums).for_each(|(own, &sum)| own[replica] = sum as i64 as f64);
                continue;
            }
            let each = all.chunks_exact_mut(parts).zip(sums.chunks_exact(words));
            for (value, (own, sums)) in values.clone().zip(each) {
                own.iter_mut().zip(slot.read(value, sums)).for_each(|(own, it)| own[replica] = it);
            }
        }
        all
    }

    /// What a trajectory scores in each part of a value, on average, with the error of that.
    /// `replicas` start with the value's own.
    fn mean_from(&self, value: usize, replicas: &[[f64; REPLICAS]]) -> Value {
        let Self { slot, sample, sums, ledger, .. } = self;
        let parts = slot.score.parts();
        let read = |sums: &[u64]| slot.read(value, &sums[slot.words() * value..]);
        let (mut means, mut is_lopsided) = ([(0.0, 0.0); 2], false);
        match slot.spread {
            Spread::Binomial => means[0] = sample.binomial(read(sums)[0]),
            Spread::Replicas => {
                for (mean, replicas) in means[..parts].iter_mut().zip(replicas) {
                    *mean = sample.by_replicas(replicas);
                }
                is_lopsided = slot.limbs > 0 && sample.is_lopsided(&replicas[0], means[0]);
            }
            Spread::Batches => {
                let (entry, open) = (ledger.entry(value), read(sums));
                let closed = entry.as_ref().map_or([0.0; 2], |it| slot.read(value, it.sums));
                for (part, mean) in means[..parts].iter_mut().enumerate() {
                    let moments = entry.as_ref().map_or([0.0; 2], |it| it.moments[part].nearest());
                    *mean = sample.by_batches(closed[part], open[part], moments);
                }
            }
        }
        let (modulus, rmse) = Value::modulus(means);
        let limit = if is_lopsided { LOPSIDED_ERROR } else { UNRELIABLE_ERROR };
        let is_unreliable = slot.has_marks() && (rmse > limit * modulus || rmse.is_nan());
        let imaginary = if parts == 2 { self.in_units(means[1], value) } else { (0.0, 0.0) };
        Value { parts: [self.in_units(means[0], value), imaginary], is_unreliable }
    }

    /// The total in quanta of some runs of sums, each of which starts with a first limb.
    fn total_of<'b>(&self, runs: impl Iterator<Item = &'b [u64]>) -> f64 {
        let mut limbs = vec![0; self.slot.words()];
        runs.for_each(|sums| {
            if let [total] = &mut limbs[..] {
                return *total += sums.iter().map(|&sum| i128::from(sum as i64)).sum::<i128>();
            }
            for (limb, total) in limbs.iter_mut().enumerate() {
                let own = sums[limb..].iter().step_by(self.slot.words());
                *total += own.map(|&sum| i128::from(sum as i64)).sum::<i128>();
            }
        });
        from_limbs(&limbs)
    }

    /// All the values; for derivatives, those of one parameter.
    fn values_of(&self, parameter: usize) -> Range<usize> {
        let len =
            self.slot.tally.values() as usize / self.slot.tally.derivative_scales.len().max(1);
        parameter * len..(parameter + 1) * len
    }

    /// The total of the sums in one replica, or in the open batch.
    fn total_in(&self, replica: usize, parameter: usize) -> f64 {
        let (words, values) = (self.slot.words(), self.values_of(parameter));
        let (sums, end) = (&self.sums[replica * self.slot.replica_len()..], words * values.end);
        let runs = (words * values.start..end)
            .step_by(RUN * words)
            .map(|at| at..end.min(at + RUN * words));
        self.total_of(
            runs.filter(|run| self.marks.tiles(run.clone()).next().is_some()).map(|run| &sums[run]),
        )
    }

    fn replica_totals(&self, parameter: usize) -> [f64; REPLICAS] {
        std::array::from_fn(|replica| self.total_in(replica, parameter))
    }

    /// The standard error of each ratio of a derivative to its value in `own`. Both need replicas.
    pub fn ratio_errors(&self, own: &Scores) -> Vec<f64> {
        let bins = own.slot.tally.values() as usize;
        let mut errors = Vec::with_capacity(self.slot.tally.values() as usize);
        for start in (0..self.slot.tally.values() as usize).step_by(bins) {
            let unit = self.quantum(start) / own.quantum(0);
            for run in (0..bins).step_by(RUN).map(|first| first..bins.min(first + RUN)) {
                let tops = self.replicas(start + run.start..start + run.end);
                let each = tops.iter().zip(own.replicas(run));
                errors
                    .extend(each.map(|(top, bottom)| unit * self.sample.ratio_error(top, &bottom)));
            }
        }
        errors
    }

    /// The errors of those ratios, for the sums over all bins.
    pub fn total_ratio_errors(&self, own: &Scores) -> Vec<f64> {
        let (bins, bottom) = (own.slot.tally.values() as usize, own.replica_totals(0));
        let error = |parameter: usize| {
            let unit = self.quantum(parameter * bins) / own.quantum(0);
            unit * self.sample.ratio_error(&self.replica_totals(parameter), &bottom)
        };
        (0..self.slot.tally.derivative_scales.len()).map(error).collect()
    }

    /// The sum over all bins, where that has a meaning; for derivatives, one for each parameter.
    fn totals(&self) -> Vec<(f64, f64)> {
        let Self { slot, sample, ledger, .. } = self;
        if matches!(&slot.tally.estimator, Estimator::Snapshot { times } if times.len() > 1)
            || matches!(&slot.tally.estimator, Estimator::Radiance(it) if it.directions.len() > 1)
            || !slot.tally.xi.is_empty()
        {
            return Vec::new();
        }
        let count = slot.tally.derivative_scales.len().max(1);
        let total = |parameter: usize| {
            let closed = || self.total_of(ledger.runs(self.values_of(parameter)).map(|it| it.sums));
            let (mean, rmse) = match slot.spread {
                Spread::Binomial => sample.binomial(self.total_in(0, parameter)),
                Spread::Replicas => sample.by_replicas(&self.replica_totals(parameter)),
                Spread::Batches => {
                    sample.by_batches(closed(), self.total_in(0, parameter), ledger.total.nearest())
                }
            };
            // A ledger knows only the spread of its whole sum.
            let is_known = count == 1 || slot.spread != Spread::Batches;
            self.in_units(
                (mean, if is_known { rmse } else { f64::NAN }),
                self.values_of(parameter).start,
            )
        };
        (0..count).map(total).collect()
    }

    /// What one unit of a value's sums stands for.
    fn quantum(&self, value: usize) -> f64 {
        let Slot { score, tally, .. } = self.slot;
        let parameter = || value * tally.derivative_scales.len() / tally.values() as usize;
        score.quantum() * tally.lit_area().unwrap_or(1.0)
            / if tally.is_derivatives() { tally.derivative_scales[parameter()] } else { 1.0 }
    }

    fn in_units(&self, (mean, rmse): (f64, f64), value: usize) -> (f64, f64) {
        let is_track = self.slot.score != Score::Count && self.slot.score.parts() == 1;
        let rounding = if is_track { TRACK_ROUNDING * mean } else { 0.0 };
        let quantum = self.quantum(value);
        (quantum * mean, quantum * (rmse * rmse + rounding * rounding).sqrt())
    }

    /// The tally with its total, but no values yet.
    pub fn outline(&self, energy: f64, units: Option<&Units>) -> Estimate {
        let mut totals: Vec<_> = self
            .totals()
            .into_iter()
            .map(|(total, rmse)| (energy * total, energy * rmse))
            .collect();
        let total = totals.pop_if(|_| !self.slot.tally.is_derivatives());
        let imaginary = (self.slot.score.parts() == 2).then(Series::default);
        Estimate { total, totals, imaginary, ..Estimate::blank(&self.slot.tally, units) }
    }

    /// Each of these values in which something scored: its index, and its parts with their errors.
    pub fn scored<'b>(
        &'b self,
        values: Range<usize>,
        outline: &'b Estimate,
        energy: f64,
    ) -> impl Iterator<Item = (usize, Value)> + Clone + 'b {
        // Without replicas, the runs are a ledger's pages, most of which may be empty.
        let (Range { start, end }, len) =
            (values, if self.slot.spread == Spread::Replicas { RUN } else { PAGE });
        let runs = (start / len..end.div_ceil(len))
            .map(move |it| start.max(it * len)..end.min((it + 1) * len));
        runs.filter(|run| !self.is_empty(run.clone())).flat_map(move |run| {
            let (first, replicas) = (run.start, self.replicas(run.clone()));
            run.filter(|&value| self.has_scored(value)).map(move |value| {
                let own = replicas.get((value - first) * self.slot.score.parts()..);
                let mean = self.mean_from(value, own.unwrap_or_default());
                let measure = measure_of(&outline.dimensions, value);
                let scale = |(mean, rmse)| (energy * mean / measure, energy * rmse / measure);
                (value, Value { parts: [scale(mean.parts[0]), scale(mean.parts[1])], ..mean })
            })
        })
    }

    pub fn estimate(&self, energy: f64, units: Option<&Units>) -> Estimate {
        let (outline, count) = (self.outline(energy, units), self.slot.tally.values() as usize);
        let empty = |_| Series { values: vec![0.0; count], rmse: vec![0.0; count] };
        let mut parts: Vec<Series> = (0..self.slot.score.parts()).map(empty).collect();
        let mut unreliable = vec![0; if self.slot.has_marks() { count } else { 0 }];
        for (value, mean) in self.scored(0..count, &outline, energy) {
            if mean.is_unreliable {
                unreliable[value] = 1;
            }
            for (series, (mean, rmse)) in parts.iter_mut().zip(mean.parts) {
                (series.values[value], series.rmse[value]) = (mean, rmse);
            }
        }
        Estimate { real: parts.remove(0), imaginary: parts.pop(), unreliable, ..outline }
    }
}
