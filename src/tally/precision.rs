//! Whether a tally is as precise as the user asked, and how many particles that would take.

use super::value::{UNRELIABLE_ERROR, Value};
use crate::config::DEFAULT_FLOOR;

const FIRST_CHECK: u64 = 1 << 14;
/// An empty tally is given up when one that could reach its target would have scored this often.
const EXPECTED_SCORES: f64 = 10.0;

/// The first count above `done` at which precision is tested. The counts grow by a quarter and
/// depend on nothing, so a run stops at the same one however it is divided.
pub fn next_check(done: u64) -> u64 {
    let mut check = FIRST_CHECK;
    while check <= done {
        check += check / 4;
    }
    check
}

/// How bright and how noisy a tally is.
#[derive(Clone, Copy, Debug)]
pub struct Digest {
    /// The greatest modulus, with its error.
    pub peak: (f64, f64),
    /// The worst relative error in the bins that matter; `None` if nothing scored.
    pub worst_error: Option<f64>,
    /// How many of the bins that matter are unreliable.
    pub unreliable: usize,
    floor: f64,
    has_bins: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Verdict {
    Reached,
    /// Nothing has scored, so the `most` particles allowed could not reach the target.
    OutOfReach,
    NotYet,
}

impl Digest {
    /// The bins that matter hold at least `floor` of the peak. Values that are zero may be left out.
    pub fn of(
        values: impl Iterator<Item = Value> + Clone,
        floor: Option<f64>,
        has_bins: bool,
    ) -> Self {
        let moduli = values.map(|value| (Value::modulus(value.parts), value.is_unreliable));
        let peak =
            moduli.clone().fold((0.0, 0.0), |peak, (it, _)| if it.0 > peak.0 { it } else { peak });
        let floor = floor.unwrap_or(DEFAULT_FLOOR);
        let mut digest = Self { peak, worst_error: None, unreliable: 0, floor, has_bins };
        for ((value, rmse), is_unreliable) in
            moduli.filter(|((value, _), _)| *value > 0.0 && *value >= floor * peak.0)
        {
            let error = if rmse.is_nan() { f64::INFINITY } else { rmse / value };
            digest.worst_error = Some(digest.worst_error.map_or(error, |worst| worst.max(error)));
            digest.unreliable += usize::from(is_unreliable);
        }
        digest
    }

    pub fn reaches(&self, wanted: f64) -> bool {
        self.unreliable == 0 && self.worst_error.is_some_and(|error| error <= wanted)
    }

    /// About how many particles would bring the bins that matter to the `wanted` relative error.
    pub fn particles_needed(&self, particles: u64, wanted: f64) -> Option<f64> {
        let (mut worst, (peak, peak_rmse)) = (self.worst_error?, self.peak);
        // With so few scores, some bins that matter are still empty: scale from the peak.
        if worst > 0.3 && self.has_bins {
            worst = worst.max(peak_rmse / peak / self.floor.max(DEFAULT_FLOOR).sqrt());
        }
        let wanted = if self.unreliable > 0 {
            wanted.min(UNRELIABLE_ERROR).min(0.7 * worst)
        } else {
            wanted
        };
        Some(particles as f64 * (worst / wanted).powi(2)).filter(|needed| needed.is_finite())
    }

    pub fn judge(&self, wanted: f64, particles: u64, most: u64) -> Verdict {
        match self.worst_error {
            _ if self.reaches(wanted) => Verdict::Reached,
            // The target needs 1/wanted² scores from `most` particles.
            None if particles as f64 >= EXPECTED_SCORES * most as f64 * wanted * wanted => {
                Verdict::OutOfReach
            }
            _ => Verdict::NotYet,
        }
    }
}
