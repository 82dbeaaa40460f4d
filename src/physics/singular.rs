//! The singular kernel at one point: ν(χ) = 2π λ a(√(2χ)) (2χ)^(−1−b) deflections per unit
//! length and unit χ.

use std::f64::consts::{PI, TAU};

use libm::{exp2, expm1, log, log1p, pow};

use super::quadrature::{deflection_rule, eigenvalues_from};
use crate::config::{Amplitude, Singular};

/// Below this χ, a(r) is a(0) and 1 − P_l is l(l+1)χ/2.
const NEGLIGIBLE_CHI: f64 = 1e-26;

#[derive(Clone, Copy, Debug)]
pub struct SingularLaw<'a> {
    pub alpha: f64,
    pub lambda: f64,
    pub a: &'a Amplitude,
}

/// c = (high/low)^b − 1, so that high·(1 + cU)^(−1/b) has density ∝ χ^(−1−b) on [low, high].
pub fn pareto_span(b: f64, low: f64, high: f64) -> f64 {
    expm1(b * log1p((high - low) / low))
}

impl<'a> SingularLaw<'a> {
    /// The laws at the least and the greatest α, both at the greatest λ.
    pub fn extremes(kernel: &'a Singular) -> [Self; 2] {
        let ((least, greatest), lambda) = (kernel.alpha.range(), kernel.lambda.range().1);
        [least, greatest].map(|alpha| Self { alpha, lambda, a: &kernel.a })
    }

    /// α/2, kept off zero by less than f32 can see, so that α = 0 needs no formulas of its own.
    pub fn b(&self) -> f64 {
        (self.alpha / 2.0).max(1e-12)
    }

    pub fn density(&self, chi: f64) -> f64 {
        TAU * self.lambda * self.a.at_chord((2.0 * chi).sqrt()) * pow(2.0 * chi, -1.0 - self.b())
    }

    /// Nodes χ in [from, to], each with the rate of deflections that it stands for.
    pub fn rates(&self, from: f64, to: f64, degree: usize) -> impl Iterator<Item = (f64, f64)> {
        let kinks = match self.a {
            Amplitude::Table(table) => table.at.iter().map(|r| r * r / 2.0).collect(),
            _ => Vec::new(),
        };
        let rule = deflection_rule(from, to, degree, &kinks);
        rule.into_iter().map(|(chi, weight)| (chi, weight * self.density(chi)))
    }

    /// Λ = ∫_ε^2 ν dχ.
    pub fn large_jump_rate(&self, epsilon: f64) -> f64 {
        match self.a {
            Amplitude::Constant(_) => self.envelope_rate(epsilon),
            _ => self.rates(epsilon, 2.0, 1).map(|(_, rate)| rate).sum(),
        }
    }

    /// Λ with a(r) raised to its greatest value over the large jumps.
    pub fn envelope_rate(&self, epsilon: f64) -> f64 {
        let (b, a) = (self.b(), self.a.supremum_from((2.0 * epsilon).sqrt()));
        PI * self.lambda * a * exp2(-2.0 * b) * pareto_span(b, epsilon, 2.0) / b
    }

    /// σ² = ½ ∫_0^ε χ ν dχ, which makes λ_1 exact for every ε and every a(r).
    pub fn matched_diffusion(&self, epsilon: f64) -> f64 {
        let b = self.b();
        let with_constant_a = |to: f64| {
            PI * self.lambda * self.a.at_chord(0.0) * exp2(-1.0 - b) * pow(to, 1.0 - b) / (1.0 - b)
        };
        if let Amplitude::Constant(_) = self.a {
            return with_constant_a(epsilon);
        }
        let rest = self.rates(NEGLIGIBLE_CHI, epsilon, 1).map(|(chi, rate)| chi * rate / 2.0);
        with_constant_a(NEGLIGIBLE_CHI) + rest.sum::<f64>()
    }

    /// The paper's σ² = 2^(1−α) π λ a(0) (ε/(2−ε))^(1−b) / (2−α).
    pub fn paper_diffusion(&self, epsilon: f64) -> f64 {
        let strength = exp2(1.0 - self.alpha) * PI * self.lambda * self.a.at_chord(0.0);
        strength * pow(epsilon / (2.0 - epsilon), 1.0 - self.b()) / (2.0 - self.alpha)
    }

    /// λ_l = −∫ (1 − P_l(1−χ)) ν dχ. For constant a the paper's ratio of gamma functions is
    /// −π λ a 2^(−α) (Π_{k≤l} (k+b)/(k−b) − 1) / b.
    pub fn eigenvalues(&self, degree: usize) -> Vec<f64> {
        let Amplitude::Constant(a) = *self.a else { return self.eigenvalues_by_quadrature(degree) };
        let b = self.b();
        let scale = -PI * self.lambda * a * exp2(-2.0 * b) / b;
        let products = (1..=degree).scan(0.0, |log_product, k| {
            let k = k as f64;
            *log_product += if b < 0.5 { log1p(2.0 * b / (k - b)) } else { log((k + b) / (k - b)) };
            Some(scale * expm1(*log_product))
        });
        [0.0].into_iter().chain(products).collect()
    }

    pub fn eigenvalues_by_quadrature(&self, degree: usize) -> Vec<f64> {
        let tiniest =
            (NEGLIGIBLE_CHI, 2.0 * self.matched_diffusion(NEGLIGIBLE_CHI) / NEGLIGIBLE_CHI);
        eigenvalues_from(self.rates(NEGLIGIBLE_CHI, 2.0, degree).chain([tiniest]), degree)
    }
}
