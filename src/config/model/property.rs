//! The names of a material's parameters, and where a material keeps each.

use serde::{Deserialize, Serialize};

use super::field::Coefficient;
use super::kernel::{Amplitude, Kernel};
use super::material::Material;
use crate::config::overrides::dotted;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Property {
    Absorption,
    Scattering,
    G,
    Alpha,
    A,
    Lambda,
    Cn2,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Parameter {
    pub material: String,
    pub property: Property,
}

impl Property {
    /// Whether the property belongs to the scattering kernel.
    pub fn deflects(self) -> bool {
        self != Self::Absorption
    }

    pub const ALL: [Self; 7] = [
        Self::Absorption,
        Self::Scattering,
        Self::G,
        Self::Alpha,
        Self::A,
        Self::Lambda,
        Self::Cn2,
    ];

    pub fn name(self) -> &'static str {
        ["absorption", "scattering", "g", "alpha", "a", "lambda", "cn2"][self as usize]
    }

    /// Whether every rate of deflection is in proportion to the property.
    pub fn is_strength(self) -> bool {
        matches!(self, Self::Scattering | Self::A | Self::Lambda | Self::Cn2)
    }

    /// The property's value in `kernel`; `None` unless the kernel has it as one number.
    pub fn within(self, kernel: &mut Kernel) -> Option<&mut f64> {
        use Kernel::{Gegenbauer, HenyeyGreenstein, Singular, Table, Turbulence};
        let coefficient = match (self, kernel) {
            (Self::Scattering, HenyeyGreenstein { scattering: it, .. })
            | (
                Self::Scattering,
                Gegenbauer { scattering: it, .. } | Table { scattering: it, .. },
            )
            | (Self::G, HenyeyGreenstein { g: it, .. } | Gegenbauer { g: it, .. })
            | (Self::Alpha, Gegenbauer { alpha: it, .. })
            | (Self::A, Singular(super::kernel::Singular { a: Amplitude::Constant(it), .. })) => {
                return Some(it);
            }
            (Self::Alpha, Singular(it)) => &mut it.alpha,
            (Self::Lambda, Singular(it)) => &mut it.lambda,
            (Self::Cn2, Turbulence(it)) => &mut it.cn2,
            _ => return None,
        };
        if let Coefficient::Constant(value) = coefficient { Some(value) } else { None }
    }

    pub fn of(self, material: &Material) -> Option<f64> {
        match self {
            Self::Absorption => Some(material.absorption),
            _ => self.within(&mut material.kernel.clone()).copied(),
        }
    }
}

impl Parameter {
    pub fn path(&self) -> [&str; 3] {
        ["materials", &self.material, self.property.name()]
    }

    pub fn key(&self) -> String {
        dotted(&self.path())
    }
}
