//! How a material scatters, as the config gives it.

use std::sync::Arc;

use super::model::{Amplitude, Parameter, Table};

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
    /// Per steradian, over the angle.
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
    pub alpha: Parameter,
    pub lambda: Parameter,
    pub a: Amplitude,
}

#[derive(Clone, Debug)]
pub struct Turbulence {
    pub cn2: Parameter,
    /// β, of the refractive spectrum.
    pub exponent: Parameter,
    pub wavelength: f64,
    pub outer_scale: Option<f64>,
    pub inner_scale: Option<f64>,
}

impl Kernel {
    pub fn parts(&self) -> &[Self] {
        match self {
            Self::Mixture(parts) => parts,
            _ => std::slice::from_ref(self),
        }
    }

    /// What may vary in space: the exponent of the law, and the factor of all its rates.
    pub fn exponent_and_strength(&self) -> Option<[&Parameter; 2]> {
        match self {
            Self::Singular(kernel) => Some([&kernel.alpha, &kernel.lambda]),
            Self::Turbulence(kernel) => Some([&kernel.exponent, &kernel.cn2]),
            _ => None,
        }
    }

    /// Of all its parts.
    pub fn parameters(&self) -> impl Iterator<Item = &Parameter> {
        self.parts().iter().filter_map(Self::exponent_and_strength).flatten()
    }

    pub fn varies(&self) -> bool {
        self.parameters().any(|parameter| !matches!(parameter, Parameter::Constant(_)))
    }

    /// Whether its collisions are too many to draw one by one.
    pub fn must_be_split(&self) -> bool {
        self.parameters().next().is_some()
    }
}
