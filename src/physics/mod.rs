//! The scattering laws in f64. χ = 1 − cos θ is the size of a deflection, and b = α/2.

mod collocation;
mod finite;
mod fournier_forand;
mod mie;
mod phase;
pub mod quadrature;
mod singular;
mod tabulated;

#[cfg(test)]
mod tests;

pub use collocation::{Collocation, chebyshev_fit};
pub use finite::FiniteLaw;
pub use singular::{SingularLaw, pareto_span};
pub use tabulated::{Inverse, Piece, Tabulated};

use crate::config::{Coefficient, Kernel};

/// The law of a kernel that is the same at every point.
pub enum UniformLaw<'a> {
    Singular(SingularLaw<'a>),
    Finite(FiniteLaw),
    Tabulated(Tabulated),
}

impl<'a> UniformLaw<'a> {
    /// `None` where the kernel varies.
    pub fn of(kernel: &'a Kernel) -> Option<Self> {
        let Kernel::Singular(singular) = kernel else {
            let tabulated =
                || Tabulated::of(kernel, |coefficients| coefficients.map(|it| it.range().0));
            return FiniteLaw::of(kernel)
                .map(Self::Finite)
                .or_else(|| (!kernel.varies()).then(|| Self::Tabulated(tabulated())));
        };
        let (&Coefficient::Constant(alpha), &Coefficient::Constant(lambda)) =
            (&singular.alpha, &singular.lambda)
        else {
            return None;
        };
        Some(Self::Singular(SingularLaw { alpha, lambda, a: &singular.a }))
    }

    /// The rate of all deflections, which is infinite for a singular law.
    pub fn rate(&self) -> f64 {
        match self {
            Self::Singular(_) => f64::INFINITY,
            Self::Finite(law) => law.scattering,
            Self::Tabulated(law) => law.rate_above(0.0),
        }
    }

    /// λ_0 to λ_degree, where E[P_l(k(s)·k(0))] = exp(λ_l s) after a path s.
    pub fn eigenvalues(&self, degree: usize) -> Vec<f64> {
        match self {
            Self::Singular(law) => law.eigenvalues(degree),
            Self::Finite(law) => law.eigenvalues(degree),
            Self::Tabulated(law) => law.eigenvalues(degree),
        }
    }
}

/// −λ_1 = 1/t_c; the greatest value where the kernel varies.
pub fn transport_rate(kernel: &Kernel) -> f64 {
    match (kernel, UniformLaw::of(kernel)) {
        (_, Some(law)) => -law.eigenvalues(1)[1],
        (Kernel::Singular(singular), None) => SingularLaw::extremes(singular)
            .iter()
            .map(|law| -law.eigenvalues(1)[1])
            .fold(0.0, f64::max),
        (_, None) => Tabulated::extremes(kernel)
            .iter()
            .map(|law| 2.0 * law.diffusion(2.0))
            .fold(0.0, f64::max),
    }
}

/// `None` where the rate of collisions is 0 or infinite, or the mean cosine may vary.
pub fn mean_cosine(kernel: &Kernel) -> Option<f64> {
    let rate = match kernel {
        Kernel::Finite(it) if it.scattering.varies() && !it.g.varies() => {
            Tabulated::extremes(kernel)[0].rate_above(0.0)
        }
        _ => UniformLaw::of(kernel)?.rate(),
    };
    // An even law's is 0, but for rounding.
    let cosine = Some(1.0 - transport_rate(kernel) / rate).filter(|_| rate.is_normal())?;
    Some(if cosine.abs() < 1e-12 { 0.0 } else { cosine })
}
