//! The scattering laws in f64. χ = 1 − cos θ is the size of a deflection, and b = α/2.

mod collocation;
mod finite;
pub mod quadrature;
mod singular;

#[cfg(test)]
mod tests;

pub use collocation::{Collocation, chebyshev_fit};
pub use finite::FiniteLaw;
pub use singular::{SingularLaw, pareto_span};

use crate::config::{Kernel, Parameter};

/// The law of a kernel that is the same at every point.
pub enum UniformLaw<'a> {
    Singular(SingularLaw<'a>),
    Finite(FiniteLaw),
}

impl<'a> UniformLaw<'a> {
    /// `None` where α or λ vary.
    pub fn of(kernel: &'a Kernel) -> Option<Self> {
        let Kernel::Singular(singular) = kernel else {
            return FiniteLaw::of(kernel).map(Self::Finite);
        };
        let (&Parameter::Constant(alpha), &Parameter::Constant(lambda)) =
            (&singular.alpha, &singular.lambda)
        else {
            return None;
        };
        Some(Self::Singular(SingularLaw { alpha, lambda, a: &singular.a }))
    }

    /// λ_0 to λ_degree, where E[P_l(k(s)·k(0))] = exp(λ_l s) after a path s.
    pub fn eigenvalues(&self, degree: usize) -> Vec<f64> {
        match self {
            Self::Singular(law) => law.eigenvalues(degree),
            Self::Finite(law) => law.eigenvalues(degree),
        }
    }
}

/// −λ_1 = 1/t_c; the greatest value where α or λ vary.
pub fn transport_rate(kernel: &Kernel) -> f64 {
    match (kernel, UniformLaw::of(kernel)) {
        (_, Some(law)) => -law.eigenvalues(1)[1],
        (Kernel::Singular(singular), None) => SingularLaw::extremes(singular)
            .iter()
            .map(|law| -law.eigenvalues(1)[1])
            .fold(0.0, f64::max),
        (_, None) => 0.0,
    }
}
