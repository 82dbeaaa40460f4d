//! Kernels with a finite rate. Gegenbauer's density is ∝ (1 + g² − 2g cos θ)^(−1−b), which for
//! g > 0 is the shifted power law (χ + χ₀)^(−1−b) with χ₀ = (1−g)²/2g. Henyey-Greenstein is b = ½.
//! A negative g mirrors the law of |g|: χ becomes 2 − χ.

use libm::{exp, log1p, pow};

use super::quadrature::{deflection_rule, eigenvalues_from};
use crate::config::{Finite, Kernel, Phase};

#[derive(Clone, Copy, Debug)]
pub struct FiniteLaw {
    pub g: f64,
    pub alpha: f64,
    pub scattering: f64,
}

impl FiniteLaw {
    const CLEAR: Self = Self { g: 0.0, alpha: 1.0, scattering: 0.0 };

    /// `None` for a kernel of another family, or one that varies.
    pub fn of(kernel: &Kernel) -> Option<Self> {
        let kernel = match kernel {
            Kernel::None => return Some(Self::CLEAR),
            Kernel::Finite(kernel) => kernel,
            _ => return None,
        };
        let law = Self::at(kernel, kernel.g.constant()?)?;
        Some(Self { scattering: law.scattering * kernel.scattering.constant()?, ..law })
    }

    /// The law where the kernel has this g, and its `scattering` or `reduced_scattering` is 1.
    pub fn at(kernel: &Finite, g: f64) -> Option<Self> {
        let alpha = match kernel.phase {
            Phase::HenyeyGreenstein | Phase::Gegenbauer { .. } if g == 1.0 => {
                return Some(Self::CLEAR);
            }
            // At g = −1 every jump reverses the direction, whatever α is.
            Phase::Gegenbauer { alpha } if g != -1.0 => alpha,
            Phase::HenyeyGreenstein | Phase::Gegenbauer { .. } => 1.0,
            _ => return None,
        };
        let law = Self { g, alpha, scattering: 1.0 };
        Some(if kernel.is_reduced {
            Self { scattering: -law.eigenvalues(1)[1].recip(), ..law }
        } else {
            law
        })
    }

    /// α/2, kept off zero by less than f32 can see.
    pub fn b(&self) -> f64 {
        if self.alpha.abs() < 2e-12 { 1e-12 } else { self.alpha / 2.0 }
    }

    /// χ₀, with |g| kept off 0 and 1 by less than f32 can see.
    pub fn shift(&self) -> f64 {
        let g = self.g.abs().clamp(1e-9, 1.0 - 1e-14);
        (1.0 - g).powi(2) / (2.0 * g)
    }

    pub fn eigenvalues(&self, degree: usize) -> Vec<f64> {
        if self.alpha == 1.0 {
            return (0..=degree).map(|l| self.scattering * (pow(self.g, l as f64) - 1.0)).collect();
        }
        let shift = self.shift();
        let mut rule = deflection_rule(1e-16 * shift.min(1.0), 2.0, degree, &[]);
        for (chi, weight) in &mut rule {
            *weight *= exp((-1.0 - self.b()) * log1p(*chi / shift));
        }
        let total: f64 = rule.iter().map(|(_, weight)| weight).sum();
        let rates = rule.into_iter().map(|(chi, weight)| {
            (if self.g < 0.0 { 2.0 - chi } else { chi }, self.scattering * weight / total)
        });
        eigenvalues_from(rates, degree)
    }
}
