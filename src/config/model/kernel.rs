//! How a material scatters, as the config gives it.

use std::sync::{Arc, OnceLock};

use super::field::{Coefficient, Table};

#[derive(Clone, Debug)]
pub enum Kernel {
    None,
    Singular(Singular),
    Finite(Finite),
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

/// A kernel with a finite rate: a scattering coefficient times a phase function.
#[derive(Clone, Debug)]
pub struct Finite {
    pub phase: Phase,
    /// 0 for a phase function that has no g.
    pub g: Coefficient,
    pub scattering: Coefficient,
    /// Whether `scattering` is μs′, which is μs times 1 less the mean cosine.
    pub is_reduced: bool,
}

#[derive(Clone, Debug)]
pub enum Phase {
    HenyeyGreenstein,
    Gegenbauer {
        alpha: f64,
    },
    Rayleigh {
        depolarisation: f64,
    },
    /// Values per steradian over the angle. If it `extends`, its first power law goes on to 0°.
    Table {
        table: Arc<Table>,
        extends: bool,
    },
    FournierForand(Particles),
    Mie(Arc<Mie>),
}

/// The particles of Fournier and Forand's law.
#[derive(Clone, Copy, Debug)]
pub enum Particles {
    BackscatterRatio(f64),
    /// Their relative index, and the slope of their distribution of sizes.
    Given {
        index: f64,
        slope: f64,
    },
}

#[derive(Debug)]
pub struct Mie {
    /// 2π times the effective radius, over the wavelength in the material.
    pub size: f64,
    pub variance: f64,
    /// The real and the imaginary part, relative to the material's.
    pub index: [f64; 2],
    /// The phase function, once it has been worked out.
    pub table: OnceLock<Table>,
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

    /// The two parameters that may vary in space: the one that shapes the law, and the factor of all rates.
    pub fn shape_and_strength(&self) -> Option<[&Coefficient; 2]> {
        match self {
            Self::Singular(kernel) => Some([&kernel.alpha, &kernel.lambda]),
            Self::Finite(kernel) => Some([&kernel.g, &kernel.scattering]),
            Self::Turbulence(kernel) => Some([&kernel.exponent, &kernel.cn2]),
            _ => None,
        }
    }

    /// The shapes and strengths of all the kernel's parts.
    pub fn coefficients(&self) -> impl Iterator<Item = &Coefficient> {
        self.parts().iter().filter_map(Self::shape_and_strength).flatten()
    }

    pub fn varies(&self) -> bool {
        self.coefficients().any(Coefficient::varies)
    }

    /// Whether the kernel's collisions are too many to draw one by one.
    pub fn must_be_split(&self) -> bool {
        self.parts().iter().any(|part| matches!(part, Self::Singular(_) | Self::Turbulence(_)))
    }
}
