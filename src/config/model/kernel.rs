//! How a material scatters, as the config gives it.

use std::sync::Arc;

use super::field::{Coefficient, Table};

#[derive(Clone, Debug)]
pub enum Kernel {
    None,
    Singular(Singular),
    HenyeyGreenstein {
        g: f64,
        scattering: f64,
    },
    Gegenbauer {
        g: f64,
        alpha: f64,
        scattering: f64,
    },
    /// The phase function per steradian, tabulated over the scattering angle.
    Table {
        phase: Arc<Table>,
        scattering: f64,
    },
    Turbulence(Turbulence),
    /// No part is a mixture.
    Mixture(Vec<Kernel>),
}

#[derive(Clone, Debug)]
pub struct Singular {
    pub alpha: Coefficient,
    pub lambda: Coefficient,
    pub a: Amplitude,
}

#[derive(Clone, Debug)]
pub struct Turbulence {
    pub cn2: Coefficient,
    /// The exponent β of the refractive index's spectrum.
    pub exponent: Coefficient,
    pub wavelength: f64,
    pub outer_scale: Option<f64>,
    pub inner_scale: Option<f64>,
}

/// The kernel's a(r), for the chord r = |p − k| in [0, 2]. Never negative; a(0) > 0.
#[derive(Clone, Debug, PartialEq)]
pub enum Amplitude {
    Constant(f64),
    Gaussian { peak: f64, width: f64 },
    Table(Table),
}

impl Amplitude {
    pub fn at_chord(&self, r: f64) -> f64 {
        match self {
            Self::Constant(a) => *a,
            Self::Gaussian { peak, width } => peak * libm::exp(-r * r / (2.0 * width * width)),
            Self::Table(table) => table.value_at(r),
        }
    }

    /// The largest value at any chord from `r` to 2.
    pub fn supremum_from(&self, r: f64) -> f64 {
        let at_ends = self.at_chord(r).max(self.at_chord(2.0));
        let Self::Table(table) = self else { return at_ends };
        let points = table.at.iter().zip(&table.values);
        points.filter(|(at, _)| (r..=2.0).contains(*at)).fold(at_ends, |most, (_, &a)| most.max(a))
    }
}

impl Kernel {
    pub fn parts(&self) -> &[Self] {
        match self {
            Self::Mixture(parts) => parts,
            _ => std::slice::from_ref(self),
        }
    }

    /// The two parameters that may vary in space: the power law's exponent, and the factor of all rates.
    pub fn exponent_and_strength(&self) -> Option<[&Coefficient; 2]> {
        match self {
            Self::Singular(kernel) => Some([&kernel.alpha, &kernel.lambda]),
            Self::Turbulence(kernel) => Some([&kernel.exponent, &kernel.cn2]),
            _ => None,
        }
    }

    /// The exponents and strengths of all the kernel's parts.
    pub fn coefficients(&self) -> impl Iterator<Item = &Coefficient> {
        self.parts().iter().filter_map(Self::exponent_and_strength).flatten()
    }

    pub fn varies(&self) -> bool {
        self.coefficients().any(|coefficient| !matches!(coefficient, Coefficient::Constant(_)))
    }

    /// Whether the kernel's collisions are too many to draw one by one.
    pub fn must_be_split(&self) -> bool {
        self.coefficients().next().is_some()
    }
}
