//! The singular kernel in the small-angle approximation. A pattern of angular wavenumber q fades
//! at the rate ψ(q) = K ∫ (1 − J₀(qr)) r^(−1−α) dr over chords r, with K = 2π λ a(0).

use std::f64::consts::TAU;

use libm::{expm1, log, pow};

use crate::config::Amplitude;
use crate::physics::SingularLaw;

/// A zero of J₁, beyond which J₀ adds almost nothing to the integral.
const SERIES_REACH: f64 = 7.0156;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct SmallAngle {
    alpha: f64,
    strength: f64,
    /// The chord at which a constant a would have to stop, to give the true t_c.
    longest_chord: f64,
}

impl SmallAngle {
    pub fn of(law: &SingularLaw) -> Self {
        let unit = SingularLaw { lambda: 1.0, ..*law };
        let flat = Amplitude::Constant(law.a.at_chord(0.0));
        let share =
            unit.matched_diffusion(2.0) / SingularLaw { a: &flat, ..unit }.matched_diffusion(2.0);
        let (alpha, longest_chord) =
            (2.0 * law.b(), 2.0 * pow(share, 1.0 / (2.0 - law.alpha)).clamp(1e-6, 1.0));
        Self { alpha, strength: TAU * law.lambda * law.a.at_chord(0.0), longest_chord }
    }

    pub fn fading(&self, q: f64) -> f64 {
        self.fading_up_to(q, self.longest_chord).0
    }

    /// What the small jumps truly add to ψ(q), and by how much their diffusion σ²q² exceeds that.
    pub fn small_jumps(&self, q: f64, epsilon: f64) -> (f64, f64) {
        self.fading_up_to(q, (2.0 * epsilon).sqrt().min(self.longest_chord))
    }

    /// σ².
    pub fn diffusion(&self, epsilon: f64) -> f64 {
        let chord = (2.0 * epsilon).sqrt().min(self.longest_chord);
        self.strength * pow(chord, 2.0 - self.alpha) / (4.0 * (2.0 - self.alpha))
    }

    /// By the series of J₀, whose first term is the diffusion.
    fn fading_up_to(&self, q: f64, chord: f64) -> (f64, f64) {
        let (alpha, x) = (self.alpha, q * chord);
        let near = x.min(SERIES_REACH);
        let (mut term, mut excess) = (near * near / 4.0, 0.0);
        let first = term / (2.0 - alpha);
        for k in (2..20).map(f64::from) {
            term *= -near * near / (4.0 * k * k);
            excess -= term / (2.0 * k - alpha);
        }
        if x <= SERIES_REACH {
            let scale = self.strength * pow(chord, -alpha);
            return (scale * (first - excess), scale * excess);
        }
        let (scale, octaves) = (self.strength * pow(q / near, alpha), log(x / near));
        let fading = scale * (first - excess - expm1(-alpha * octaves) / alpha);
        (fading, scale * first * pow(x / near, 2.0 - alpha) - fading)
    }
}
