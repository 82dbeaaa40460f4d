//! Any law in the small-angle approximation: ψ(q) = ∫ (1 − J₀(qr)) ν dχ, tabulated over q and ε.

use libm::{exp10, j0, log10, pow};

use crate::physics::Tabulated;

/// A zero of J₁, beyond which J₀ adds almost nothing to the integral.
pub const SERIES_REACH: f64 = 7.0156;

/// Band i ends at χ = 0.5·10^((i − HALF)/PER_DECADE), as the candidates for ε do.
const PER_DECADE: f64 = 6.0;
const HALF: usize = 120;
const BANDS: usize = HALF + 5;
/// From q = 1, each this many in a factor of ten.
const WAVENUMBERS: usize = 90;
const WAVES_PER_DECADE: f64 = 8.0;

#[derive(Debug, PartialEq)]
pub struct Spectrum {
    /// σ² of the bands up to each.
    diffusion: [f64; BANDS],
    /// A row for each q: what the bands up to each add to ψ, and by how much σ²q² exceeds that.
    rows: Vec<[[f64; 2]; BANDS]>,
}

fn band_of(epsilon: f64) -> usize {
    ((HALF as f64 + PER_DECADE * log10(2.0 * epsilon) - 1e-6).ceil() as usize).min(BANDS - 1)
}

impl Spectrum {
    pub fn of(law: &Tabulated) -> Self {
        let end = |band: usize| 0.5 * exp10((band as f64 - HALF as f64) / PER_DECADE);
        // Each band acts as jumps of its mean χ.
        let bands: [(f64, f64); BANDS] = std::array::from_fn(|band| {
            let pieces = law.within(band.checked_sub(1).map_or(0.0, end), end(band));
            pieces.fold((0.0, 0.0), |sum, it| (sum.0 + it.moment() / 2.0, sum.1 + it.rate()))
        });
        let row = |rank: usize| {
            let (q, mut sums) = (exp10(rank as f64 / WAVES_PER_DECADE), [0.0; 2]);
            bands.map(|(diffusion, rate)| {
                // A jump fades a pattern by 1 − J₀(x), and its diffusion by x²/4.
                let quarter = if diffusion > 0.0 { q * q * diffusion / rate } else { 0.0 };
                let (kept, lost) = match 2.0 * quarter.sqrt() {
                    ..0.02 => (1.0 - quarter / 4.0, quarter / 4.0),
                    x => {
                        let kept = if x < SERIES_REACH { 1.0 - j0(x) } else { 1.0 } / quarter;
                        (kept, 1.0 - kept)
                    }
                };
                sums = [sums[0] + diffusion * q * q * kept, sums[1] + diffusion * q * q * lost];
                sums
            })
        };
        let mut sum = 0.0;
        let diffusion = bands.map(|band| {
            sum += band.0;
            sum
        });
        Self { diffusion, rows: (0..WAVENUMBERS).map(row).collect() }
    }

    pub fn diffusion(&self, epsilon: f64) -> f64 {
        self.diffusion[band_of(epsilon)]
    }

    /// Interpolates as a power of q between two rows, and goes on so beyond the last.
    pub fn small_jumps(&self, q: f64, epsilon: f64) -> [f64; 2] {
        let (rank, band) = (WAVES_PER_DECADE * log10(q.max(1e-30)), band_of(epsilon));
        if rank < 0.0 {
            let excess = self.rows[0][band][1] * q.powi(4);
            return [self.diffusion[band] * q * q - excess, excess];
        }
        let below = (rank as usize).min(WAVENUMBERS - 2);
        let [low, high] = [below, below + 1].map(|row| self.rows[row][band]);
        [0, 1].map(|i| {
            if low[i] > 0.0 { low[i] * pow(high[i] / low[i], rank - below as f64) } else { 0.0 }
        })
    }
}
