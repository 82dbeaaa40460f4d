//! The difference between two independent runs of one tally, told apart from their noise. Bins are
//! compared one by one, and then in ever larger blocks, where a smooth difference outgrows the noise.

use bytemuck::{Pod, Zeroable};

use super::bias::Bias;
use super::blocks::coarser;
use super::marks::Marks;
use super::{Estimate, Scores, Series};

/// The chance that noise alone is taken for a difference in a tally.
const FALSE_ALARM: f64 = 2e-3;
/// The standard errors between a difference and what it may be at most, or must be at least.
const MARGIN: f64 = 2.0;

/// Every figure is a share of the peak; in a tally with a `floor`, of each wanted bin's own value.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub struct Comparison {
    /// The largest difference that stands out from the noise; of size 0 if none does.
    pub seen: Bias,
    /// The bias at the peak, in the smallest blocks that resolve the tolerance, or else in the largest.
    at_peak: Bias,
    /// What the difference may be at most, in any single bin.
    pub ceiling: f64,
    /// The largest standard error of a single bin's difference.
    pub noise: f64,
}

/// How many standard errors one of so many tests may reach by chance, allowing for errors that
/// are themselves estimated from some 60 degrees of freedom.
pub fn significance(tests: usize) -> f64 {
    let tail = FALSE_ALARM / tests.max(1) as f64;
    let z =
        (0..1000).map(|step| 0.01 * f64::from(step)).find(|z| libm::erfc(z / 2f64.sqrt()) <= tail);
    z.map_or(10.0, |z| z + (z.powi(3) + z) / 240.0)
}

impl Comparison {
    /// Derivatives are judged for each parameter against its own peak, and the worst speaks for all.
    pub fn new(runs: [Scores; 2], tolerance: f64) -> Self {
        let count = runs[0].slot.tally.derivative_scales.len().max(1);
        let sizes = runs.map(at_every_size);
        let of_parameter = |number: usize| {
            let own = |all: &Vec<Estimate>| all.iter().map(|it| share(it, number, count)).collect();
            Self::of(sizes.each_ref().map(own), count, tolerance)
        };
        (1..count).map(of_parameter).fold(of_parameter(0), Self::worse)
    }

    fn worse(self, other: Self) -> Self {
        Self {
            seen: if least(other.seen) > least(self.seen) { other.seen } else { self.seen },
            at_peak: if most(other.at_peak) > most(self.at_peak) { other } else { self }.at_peak,
            ceiling: self.ceiling.max(other.ceiling),
            noise: self.noise.max(other.noise),
        }
    }

    /// Compares two runs at every size of block. This is one of so many `comparisons` of its tally.
    fn of([ours, theirs]: [Vec<Estimate>; 2], comparisons: usize, tolerance: f64) -> Self {
        let values = ours[0].real.values.len() as f64;
        let hidden = Bias { size: 0.0, rmse: f64::INFINITY, bins: values };
        let (ceiling, noise) = (f64::INFINITY, f64::INFINITY);
        let mut found = Self { seen: Bias::default(), at_peak: hidden, ceiling, noise };
        for (level, pair) in ours.iter().zip(&theirs).enumerate() {
            let bins = (values / pair.0.real.values.len() as f64).round();
            let Some((differences, at_peak)) = differences(pair, bins) else { continue };
            let threshold = significance(differences.len() * ours.len() * comparisons);
            let seen = differences.iter().filter(|bias| bias.size > threshold * bias.rmse);
            found.seen = seen.fold(found.seen, |a, &b| if least(b) > least(a) { b } else { a });
            let largest =
                |of: fn(Bias) -> f64| differences.iter().copied().map(of).fold(0.0, f64::max);
            if level == 0 {
                (found.ceiling, found.noise) = (largest(most), largest(|bias| bias.rmse));
            }
            if !found.at_peak.is_resolved(tolerance) {
                found.at_peak = at_peak;
            }
        }
        found
    }

    /// The figure to report.
    pub fn bias(&self) -> Bias {
        if least(self.seen) > least(self.at_peak).max(0.0) { self.seen } else { self.at_peak }
    }

    /// Whether a difference shows that could be larger than `limit`.
    pub fn may_exceed(&self, limit: f64) -> bool {
        most(self.seen) > limit
    }

    /// Whether more trajectories are likely to show a difference larger than `limit`.
    pub fn hints_at(&self, limit: f64) -> bool {
        self.may_exceed(limit) || (least(self.at_peak) > 0.0 && self.at_peak.size > limit)
    }

    /// The least that the difference must be somewhere.
    pub fn floor(&self) -> f64 {
        least(self.seen)
    }
}

fn least(bias: Bias) -> f64 {
    bias.size - MARGIN * bias.rmse
}

fn most(bias: Bias) -> f64 {
    bias.size + MARGIN * bias.rmse
}

/// One of so many equal runs of an estimate's values.
fn share(whole: &Estimate, number: usize, count: usize) -> Estimate {
    let cut = |Series { values, rmse }: &Series| {
        let range = number * values.len() / count..(number + 1) * values.len() / count;
        Series { values: values[range.clone()].to_vec(), rmse: rmse[range].to_vec() }
    };
    let (real, imaginary) = (cut(&whole.real), whole.imaginary.as_ref().map(cut));
    Estimate { real, imaginary, unreliable: Vec::new(), ..whole.clone() }
}

fn at_every_size(scores: Scores) -> Vec<Estimate> {
    let first = coarser(scores.slot, scores.sums);
    let blocks = std::iter::successors(first, |(slot, sums)| coarser(slot, sums));
    let marks = Marks::default();
    let blocks = blocks.map(|(slot, sums)| {
        Scores { slot: &slot, sums: &sums, marks, ..scores }.estimate(1.0, None)
    });
    [scores.estimate(1.0, None)].into_iter().chain(blocks).collect()
}

/// The difference in each bin, and in the brightest; `None` if no bin stands clear of zero.
fn differences((ours, theirs): (&Estimate, &Estimate), bins: f64) -> Option<(Vec<Bias>, Bias)> {
    // The largest of many noisy values is too large, so each is lowered by its error.
    let lowered = |(value, rmse): (f64, f64)| value - rmse;
    let peak = ours.moduli().chain(theirs.moduli()).map(lowered).fold(0.0, f64::max);
    let sums = ours.moduli().zip(theirs.moduli()).map(|(a, b)| lowered(a) + lowered(b));
    let (brightest, _) = sums.enumerate().max_by(|a, b| a.1.total_cmp(&b.1))?;
    let brighter = ours.moduli().zip(theirs.moduli()).map(|(a, b)| a.0.max(b.0));
    let scales: Vec<f64> = brighter.map(|value| ours.floor.map_or(peak, |_| value)).collect();
    let wanted = (0..scales.len()).filter(|&bin| scales[bin] >= ours.floor.unwrap_or(0.0) * peak);
    let (mut all, mut at_peak) = (Vec::new(), None);
    for ((_, a), (_, b)) in ours.parts().into_iter().zip(theirs.parts()) {
        let difference = |bin: usize| Bias {
            size: (a.values[bin] - b.values[bin]).abs() / scales[bin],
            rmse: libm::hypot(a.rmse[bin], b.rmse[bin]) / scales[bin],
            bins,
        };
        all.extend(wanted.clone().map(difference));
        at_peak.get_or_insert(difference(brightest));
    }
    // With a floor every wanted bin counts alike, so the noisiest speaks for them.
    let noisiest = all.iter().copied().max_by(|a, b| a.rmse.total_cmp(&b.rmse));
    let typical = if ours.floor.is_some() { noisiest? } else { at_peak? };
    (peak > 0.0 && typical.rmse.is_finite()).then_some((all, typical))
}
