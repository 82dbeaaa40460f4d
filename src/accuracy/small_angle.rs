//! Kernels in the small-angle approximation. A pattern of angular wavenumber q fades at a rate ψ(q),
//! which for the singular kernel is K ∫ (1 − J₀(qr)) r^(−1−α) dr over chords r, with K = 2π λ a(0).

use std::collections::BTreeMap;
use std::f64::consts::TAU;
use std::rc::Rc;

use libm::{exp, expm1, log, pow};

use super::spectrum::{SERIES_REACH, Spectrum};
use crate::config::{Amplitude, Coefficient, Kernel};
use crate::physics::{SingularLaw, Tabulated};

/// A tabulated spectrum serves the exponents that round alike at this spacing.
const EXPONENT_SPACING: f64 = 0.02;

/// A kernel at one point: the sum of its parts.
#[derive(Clone, Debug)]
pub struct SmallAngle(Vec<Term>);

#[derive(Clone, Debug)]
enum Term {
    Singular(PowerLaw),
    /// A strength, and the spectrum that it multiplies.
    Tabulated(f64, Rc<Spectrum>),
}

/// The spectra that have been tabulated: by material, part of its kernel, and the bits of an exponent.
#[derive(Default)]
pub struct Spectra(BTreeMap<(usize, usize, u64), Rc<Spectrum>>);

impl Spectra {
    /// The kernel of a material, where `values` takes a part's exponent and strength to numbers.
    pub fn at(
        &mut self,
        material: usize,
        kernel: &Kernel,
        values: impl Fn([&Coefficient; 2]) -> [f64; 2],
    ) -> SmallAngle {
        let term = |(number, part): (usize, &Kernel)| {
            let coefficients = part.shape_and_strength();
            let [exponent, strength] = coefficients.map_or([0.0, 1.0], &values);
            if let Kernel::Singular(kernel) = part {
                let law = SingularLaw { alpha: exponent, lambda: strength, a: &kernel.a };
                return Term::Singular(PowerLaw::of(&law));
            }
            let (least, greatest) = coefficients.map_or((0.0, 0.0), |it| it[0].range());
            // A phase function changes ever faster as g nears 1.
            let scale = if matches!(part, Kernel::Finite(_)) {
                libm::exp2(libm::log2(1.001 - exponent).ceil())
            } else {
                1.0
            };
            let per_unit = (scale * EXPONENT_SPACING).recip();
            let exponent = ((per_unit * exponent).round() / per_unit).clamp(least, greatest);
            let tabulate = || Spectrum::of(&Tabulated::of_part(part, exponent)).into();
            let known = self.0.entry((material, number, exponent.to_bits()));
            Term::Tabulated(strength, Rc::clone(known.or_insert_with(tabulate)))
        };
        SmallAngle(kernel.parts().iter().enumerate().map(term).collect())
    }
}

impl SmallAngle {
    pub fn fading(&self, q: f64) -> f64 {
        self.small_jumps(q, 2.0).0
    }

    /// What the small jumps truly add to ψ(q), and by how much their diffusion σ²q² exceeds that.
    pub fn small_jumps(&self, q: f64, epsilon: f64) -> (f64, f64) {
        let each = self.0.iter().map(|term| match term {
            Term::Singular(law) => law.small_jumps(q, epsilon),
            Term::Tabulated(strength, it) => {
                it.small_jumps(q, epsilon).map(|x| strength * x).into()
            }
        });
        each.fold((0.0, 0.0), |a, b| (a.0 + b.0, a.1 + b.1))
    }

    /// σ².
    pub fn diffusion(&self, epsilon: f64) -> f64 {
        let each = self.0.iter().map(|term| match term {
            Term::Singular(law) => law.diffusion(epsilon),
            Term::Tabulated(strength, spectrum) => strength * spectrum.diffusion(epsilon),
        });
        each.sum()
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
struct PowerLaw {
    alpha: f64,
    strength: f64,
    /// The chord at which a constant a would have to stop, to give the true t_c.
    longest_chord: f64,
    /// The excess over the diffusion is (q·chord)⁴ times this series in (q·chord)².
    series: [f64; 18],
}

impl PowerLaw {
    fn of(law: &SingularLaw) -> Self {
        let unit = SingularLaw { lambda: 1.0, ..*law };
        let flat = Amplitude::Constant(law.a.at_chord(0.0));
        let share =
            unit.matched_diffusion(2.0) / SingularLaw { a: &flat, ..unit }.matched_diffusion(2.0);
        let (alpha, longest_chord) =
            (2.0 * law.b(), 2.0 * pow(share, 1.0 / (2.0 - law.alpha)).clamp(1e-6, 1.0));
        let mut term = -0.25;
        let series = std::array::from_fn(|number| {
            let k = number as f64 + 2.0;
            term /= -4.0 * k * k;
            term / (2.0 * k - alpha)
        });
        Self { alpha, strength: TAU * law.lambda * law.a.at_chord(0.0), longest_chord, series }
    }

    fn small_jumps(&self, q: f64, epsilon: f64) -> (f64, f64) {
        self.fading_up_to(q, (2.0 * epsilon).sqrt().min(self.longest_chord))
    }

    fn diffusion(&self, epsilon: f64) -> f64 {
        let chord = (2.0 * epsilon).sqrt().min(self.longest_chord);
        self.strength * pow(chord, 2.0 - self.alpha) / (4.0 * (2.0 - self.alpha))
    }

    /// By the series of J₀, whose first term is the diffusion. Every choice of settings takes some
    /// 10⁵ of these, so it does without `pow`, which is slow.
    fn fading_up_to(&self, q: f64, chord: f64) -> (f64, f64) {
        let (alpha, x) = (self.alpha, q * chord);
        let square = x.min(SERIES_REACH).powi(2);
        let first = square / (4.0 * (2.0 - alpha));
        let excess = square * square * self.series.iter().rfold(0.0, |sum, it| sum * square + it);
        let scale = self.strength * exp(-alpha * log(chord));
        if x <= SERIES_REACH {
            return (scale * (first - excess), scale * excess);
        }
        let growth = expm1(alpha * log(x / SERIES_REACH));
        let fading = scale * ((1.0 + growth) * (first - excess) + growth / alpha);
        (fading, scale * first * x * x / square - fading)
    }
}
