//! Whether a tally is as precise as the user asked, and how many particles that would take.

/// The bins that matter hold at least this share of the peak.
const SHARE_OF_PEAK: f64 = 0.01;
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
    /// From each value's modulus and error; those that are zero may be left out.
    pub fn of(moduli: impl Iterator<Item = (f64, f64)> + Clone, has_bins: bool) -> Self {
        let peak =
            moduli.clone().fold((0.0, 0.0), |peak, it| if it.0 > peak.0 { it } else { peak });
        let matter = moduli.filter(|(value, _)| peak.0 > 0.0 && *value >= SHARE_OF_PEAK * peak.0);
        let errors =
            matter.map(|(value, rmse)| if rmse.is_nan() { f64::INFINITY } else { rmse / value });
        Self { peak, worst_error: errors.reduce(f64::max), has_bins }
    }

    /// About how many particles would bring the bins that matter to the `wanted` relative error.
    pub fn particles_needed(&self, particles: u64, wanted: f64) -> Option<f64> {
        let (mut worst, (peak, peak_rmse)) = (self.worst_error?, self.peak);
        // With so few scores, some bins that matter are still empty: scale from the peak.
        if worst > 0.3 && self.has_bins {
            worst = worst.max(peak_rmse / peak / SHARE_OF_PEAK.sqrt());
        }
        Some(particles as f64 * (worst / wanted).powi(2)).filter(|needed| needed.is_finite())
    }

    pub fn judge(&self, wanted: f64, particles: u64, most: u64) -> Verdict {
        match self.worst_error {
            Some(error) if error <= wanted => Verdict::Reached,
            // The target needs 1/wanted² scores from `most` particles.
            None if particles as f64 >= EXPECTED_SCORES * most as f64 * wanted * wanted => {
                Verdict::OutOfReach
            }
            _ => Verdict::NotYet,
        }
    }
}
