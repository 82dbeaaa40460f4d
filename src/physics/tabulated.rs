//! The general law: ν(χ), the deflections per unit length and unit χ, as pieces of the form
//! |χ − pole|^slope. One piece holds a singular, a Gegenbauer or a von Kármán kernel exactly, and
//! one joins two points of a table. Pieces may overlap, so a mixture is those of its parts.

use std::f64::consts::{PI, TAU};

use libm::{cos, exp, expm1, log, log1p, pow, tgamma};

use super::finite::FiniteLaw;
use super::phase;
use super::quadrature::{chi_of, deflection_rule, eigenvalues_from};
use super::singular::SingularLaw;
use crate::config::{Amplitude, Finite, Kernel, Phase, Table, Turbulence};

/// Between the points in ln χ at which a smooth factor is taken. Rates err by 2e-4 of its curvature.
const SPACING: f64 = 0.05;
/// Quadrature starts at this χ, and the rest is a pure diffusion.
const LEAST_CHI: f64 = 1e-26;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Piece {
    pub low: f64,
    pub high: f64,
    /// The pole is never between `low` and `high`.
    pole: f64,
    slope: f64,
    /// A χ other than the pole, and ν there.
    through: (f64, f64),
}

/// χ = anchor + scale·((1 + span·U)^power − 1) has a piece's density.
pub struct Inverse {
    pub anchor: f64,
    pub scale: f64,
    pub span: f64,
    pub power: f64,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Tabulated(pub Vec<Piece>);

impl Piece {
    /// A power of the distance from the pole; or a line, where an end is the pole or ν is 0.
    fn between((low, first): (f64, f64), (high, last): (f64, f64), pole: f64) -> Option<Self> {
        let through = if first > last { (low, first) } else { (high, last) };
        let (pole, slope) = if (first - last).abs() <= 1e-7 * through.1 {
            (-1.0, 0.0)
        } else if first == 0.0 {
            (low, 1.0)
        } else if last == 0.0 {
            (high, 1.0)
        } else if low == pole {
            (low - first * (high - low) / (last - first), 1.0)
        } else {
            (pole, log(last / first) / log1p((high - low) / (low - pole)))
        };
        (through.1 > 0.0 && high > low).then_some(Self { low, high, pole, slope, through })
    }

    /// Deflections that are even below a `width`, and have this σ².
    pub fn even(width: f64, diffusion: f64) -> Self {
        let density = 4.0 * diffusion / (width * width);
        Self { low: 0.0, high: width, pole: -1.0, slope: 0.0, through: (0.0, density) }
    }

    /// +1 if the piece lies above its pole.
    fn side(&self) -> f64 {
        if self.low + self.high > 2.0 * self.pole { 1.0 } else { -1.0 }
    }

    pub fn density(&self, chi: f64) -> f64 {
        self.through.1 * pow(((chi - self.pole) / (self.through.0 - self.pole)).abs(), self.slope)
    }

    pub fn within(&self, from: f64, to: f64) -> Option<Self> {
        let (low, high) = (self.low.max(from), self.high.min(to));
        (low < high).then_some(Self { low, high, ..*self })
    }

    /// Inverts the law |χ − pole|^(rise − 1), from the end that holds most of it.
    fn inverse_of(&self, rise: f64) -> Inverse {
        let rise = if rise.abs() < 1e-12 { 1e-12 } else { rise };
        let anchor = if (rise > 0.0) == (self.side() > 0.0) { self.high } else { self.low };
        let (scale, width) = (anchor - self.pole, self.high - self.low);
        let reach = log1p((-rise.signum() * width / scale.abs()).max(-1.0));
        Inverse { anchor, scale, span: expm1(rise * reach), power: 1.0 / rise }
    }

    pub fn inverse(&self) -> Inverse {
        self.inverse_of(self.slope + 1.0)
    }

    /// ∫ |χ − pole|^order ν dχ.
    fn integral(&self, order: i32) -> f64 {
        let Inverse { anchor, scale, span, power } =
            self.inverse_of(self.slope + 1.0 + f64::from(order));
        match scale == 0.0 {
            true => f64::INFINITY,
            false => self.density(anchor) * scale.abs().powi(order + 1) * (span * power).abs(),
        }
    }

    pub fn rate(&self) -> f64 {
        self.integral(0)
    }

    /// ∫ χ ν dχ.
    pub fn moment(&self) -> f64 {
        if self.pole == 0.0 && self.side() > 0.0 {
            return self.integral(1);
        }
        let rate = self.rate();
        // Far from the pole the two terms cancel, and the piece is all but flat.
        match self.slope.abs() * (self.high - self.low) < 1e-5 * (self.low - self.pole).abs() {
            true => rate * (self.low + self.high) / 2.0,
            false => (self.pole * rate + self.side() * self.integral(1))
                .max(self.low * rate)
                .min(self.high * rate),
        }
    }

    /// Divides the piece into parts whose distances from the pole differ by at most 16 times, so that
    /// f32 follows each.
    pub fn divided(self) -> Vec<Self> {
        let [first, last] = [self.low, self.high].map(|end| (end - self.pole).abs());
        let count = if first.min(last) > 0.0 {
            (log(last / first).abs() / log(16.0)).ceil() as usize
        } else {
            1
        };
        let cut =
            |i: usize| self.pole + self.side() * first * pow(last / first, i as f64 / count as f64);
        let cuts: Vec<f64> =
            [self.low].into_iter().chain((1..count).map(cut)).chain([self.high]).collect();
        cuts.windows(2).filter_map(|ends| self.within(ends[0], ends[1])).collect()
    }
}

impl Tabulated {
    /// The law of a kernel that is no mixture, at a strength of 1. `shape` is its α, its β or its g.
    pub fn of_part(kernel: &Kernel, shape: f64) -> Self {
        match kernel {
            Kernel::Singular(kernel) => {
                Self::singular(&SingularLaw { alpha: shape, lambda: 1.0, a: &kernel.a })
            }
            Kernel::Turbulence(kernel) => Self::turbulence(kernel, shape),
            Kernel::Finite(kernel) => Self::of_finite(kernel, shape),
            Kernel::None | Kernel::Mixture(_) => Self::default(),
        }
    }

    fn of_finite(kernel: &Finite, g: f64) -> Self {
        let law = match &kernel.phase {
            Phase::HenyeyGreenstein | Phase::Gegenbauer { .. } => {
                return FiniteLaw::at(kernel, g).map(|law| Self::finite(&law)).unwrap_or_default();
            }
            Phase::Rayleigh { depolarisation } => Self::rayleigh(*depolarisation),
            Phase::Table { table, extends } => Self::table(table, *extends),
            Phase::FournierForand(particles) => {
                Self::table(&phase::fournier_forand(*particles), true)
            }
            Phase::Mie(spheres) => Self::table(phase::mie(spheres), false),
        };
        let whole = if kernel.is_reduced { 2.0 * law.diffusion(2.0) } else { law.rate_above(0.0) };
        law.times(1.0 / whole)
    }

    /// 1 + cos²θ (1 − δ)/(1 + δ), where cos θ is the distance from a pole at χ = 1.
    fn rayleigh(depolarisation: f64) -> Self {
        let even = Piece { low: 0.0, high: 2.0, pole: -1.0, slope: 0.0, through: (0.0, 1.0) };
        let through = (0.0, (1.0 - depolarisation) / (1.0 + depolarisation));
        let lobe = |low: f64| Piece { low, high: low + 1.0, pole: 1.0, slope: 2.0, through };
        Self(vec![even, lobe(0.0), lobe(1.0)])
    }

    /// The law of any kernel, where `choose` takes the ranges of a shape and a strength to one of
    /// each.
    pub fn of(
        kernel: &Kernel,
        choose: impl Fn([&crate::config::Coefficient; 2]) -> [f64; 2],
    ) -> Self {
        let pieces = kernel.parts().iter().flat_map(|part| {
            let [shape, strength] = part.shape_and_strength().map_or([0.0, 1.0], &choose);
            Self::of_part(part, shape).times(strength).0
        });
        Self(pieces.collect())
    }

    /// The laws at the least and the greatest shapes, both at the greatest strengths.
    pub fn extremes(kernel: &Kernel) -> [Self; 2] {
        [0, 1].map(|end| {
            Self::of(kernel, |[shape, strength]| {
                [<[f64; 2]>::from(shape.range())[end], strength.greatest()]
            })
        })
    }

    /// A pole must lie a few roundings beyond χ = 2.
    fn finite(law: &FiniteLaw) -> Self {
        let (pole, peak) =
            if law.g < 0.0 { (2.0 + law.shift().max(2e-15), 2.0) } else { (-law.shift(), 0.0) };
        let piece =
            Piece { low: 0.0, high: 2.0, pole, slope: -1.0 - law.b(), through: (peak, 1.0) };
        Self(vec![piece]).with_rate(law.scattering)
    }

    /// Constant beyond the last angle; and below the first, unless the first power law `extends` to 0°.
    fn table(phase: &Table, extends: bool) -> Self {
        let inner =
            phase.at.iter().zip(&phase.values).map(|(&angle, &value)| (chi_of(angle), value));
        let (first, last) = (phase.values[0], phase.values[phase.values.len() - 1]);
        let points: Vec<(f64, f64)> =
            [(0.0, first)].into_iter().chain(inner).chain([(2.0, last)]).collect();
        let pieces = points[usize::from(extends)..].windows(2);
        let mut pieces: Vec<Piece> =
            pieces.filter_map(|pair| Piece::between(pair[0], pair[1], 0.0)).collect();
        if extends {
            pieces.insert(0, Piece { low: 0.0, high: pieces[0].low, ..pieces[0] });
        }
        Self(pieces)
    }

    /// `envelope` times a factor that is 1 up to the first of `nodes`, and 0 beyond the last.
    fn modulated(envelope: Piece, factor: impl Fn(f64) -> f64, nodes: &[f64]) -> Self {
        let point = |chi: f64| (chi, envelope.density(chi) * factor(chi));
        let rest = nodes
            .windows(2)
            .filter_map(|pair| Piece::between(point(pair[0]), point(pair[1]), envelope.pole));
        Self(envelope.within(0.0, nodes[0]).into_iter().chain(rest).collect())
    }

    /// `envelope` times exp(−χ/reach).
    fn damped(envelope: Piece, reach: f64) -> Self {
        Self::modulated(envelope, |chi| exp(-chi / reach), &geometric(1e-4 * reach, 40.0 * reach))
    }

    fn singular(law: &SingularLaw) -> Self {
        let (a, slope) = (law.a.at_chord(0.0), -1.0 - law.b());
        let envelope = Piece { low: 0.0, high: 2.0, pole: 0.0, slope, through: (0.5, TAU * a) };
        match law.a {
            Amplitude::Constant(_) => Self(vec![envelope]),
            Amplitude::Gaussian { width, .. } => Self::damped(envelope, width * width),
            Amplitude::Table(table) => {
                let kinks: Vec<f64> =
                    table.at.iter().filter(|&&r| r > 0.0).map(|r| r * r / 2.0).collect();
                let mut nodes =
                    [geometric(1e-8 * kinks.first().unwrap_or(&2.0), 2.0), kinks].concat();
                nodes.sort_by(f64::total_cmp);
                Self::modulated(envelope, |chi| table.value_at((2.0 * chi).sqrt()) / a, &nodes)
            }
        }
    }

    /// ν = 4π²k⁴ Φ(kr), with Φ = A exp(−κ²/κ_m²) (κ² + κ₀²)^(−β/2) and A = Γ(β − 1) cos(πβ/2)/4π².
    fn turbulence(kernel: &Turbulence, beta: f64) -> Self {
        let k = TAU / kernel.wavelength;
        let chi_at = |wavenumber: f64| (wavenumber / k).powi(2) / 2.0;
        let pole = -kernel.outer_scale.map_or(0.0, |scale| chi_at(TAU / scale));
        let strength = tgamma(beta - 1.0) * cos(PI * beta / 2.0) * pow(k, 4.0 - beta);
        let envelope = Piece {
            low: 0.0,
            high: 2.0,
            pole,
            slope: -beta / 2.0,
            through: (0.5 + pole, strength),
        };
        kernel
            .inner_scale
            .map_or(Self(vec![envelope]), |scale| Self::damped(envelope, chi_at(5.92 / scale)))
    }

    pub fn times(mut self, factor: f64) -> Self {
        self.0.iter_mut().for_each(|piece| piece.through.1 *= factor);
        self.0.retain(|piece| piece.through.1 > 0.0);
        self
    }

    fn with_rate(self, rate: f64) -> Self {
        let factor = rate / self.rate_above(0.0);
        self.times(factor)
    }

    pub fn within(&self, from: f64, to: f64) -> impl Iterator<Item = Piece> {
        self.0.iter().filter_map(move |piece| piece.within(from, to))
    }

    /// Λ; infinite at ε = 0 for a singular law.
    pub fn rate_above(&self, epsilon: f64) -> f64 {
        self.within(epsilon, 2.0).fold(0.0, |sum, piece| sum + piece.rate())
    }

    /// σ² = ½ ∫_0^ε χ ν dχ.
    pub fn diffusion(&self, epsilon: f64) -> f64 {
        self.within(0.0, epsilon).fold(0.0, |sum, piece| sum + piece.moment() / 2.0)
    }

    pub fn eigenvalues(&self, degree: usize) -> Vec<f64> {
        if degree == 1 {
            return vec![0.0, -2.0 * self.diffusion(2.0)];
        }
        // Each piece's nodes are scaled to its exact moment, in case it is too steep for them.
        let nodes = self.within(LEAST_CHI, 2.0).flat_map(Piece::divided).flat_map(|piece| {
            let mut rule = deflection_rule(piece.low, piece.high, degree, &[]);
            rule.iter_mut().for_each(|(chi, weight)| *weight *= piece.density(*chi));
            let factor = piece.moment() / rule.iter().map(|(chi, rate)| chi * rate).sum::<f64>();
            rule.into_iter()
                .map(move |(chi, rate)| (chi, rate * factor))
                .filter(|node| node.1.is_finite())
        });
        eigenvalues_from(
            nodes.chain([(LEAST_CHI, 2.0 * self.diffusion(LEAST_CHI) / LEAST_CHI)]),
            degree,
        )
    }
}

/// Values of χ up to `to` or 2, evenly spaced in their logarithm.
fn geometric(from: f64, to: f64) -> Vec<f64> {
    let (from, to) = (from.min(2.0), to.min(2.0));
    let count = (log(to / from) / SPACING).ceil() as usize;
    (0..count).map(|i| from * exp(SPACING * i as f64)).chain([to]).collect()
}
