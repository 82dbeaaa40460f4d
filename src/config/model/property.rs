//! The names of a material's parameters, and where a material keeps each.

use serde::{Deserialize, Serialize};

use super::field::Coefficient;
use super::kernel::{Amplitude, Finite, Kernel, Phase, Singular};
use super::material::Material;
use crate::config::overrides::dotted;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Property {
    Absorption,
    Scattering,
    #[serde(rename = "reduced_scattering")]
    ReducedScattering,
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
    /// Whether the property is a profile or a field, and this is its factor.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_factor: bool,
}

impl Property {
    /// Whether the property belongs to the scattering kernel.
    pub fn deflects(self) -> bool {
        self != Self::Absorption
    }

    pub const ALL: [Self; 8] = [
        Self::Absorption,
        Self::Scattering,
        Self::ReducedScattering,
        Self::G,
        Self::Alpha,
        Self::A,
        Self::Lambda,
        Self::Cn2,
    ];

    pub fn name(self) -> &'static str {
        ["absorption", "scattering", "reduced_scattering", "g", "alpha", "a", "lambda", "cn2"]
            [self as usize]
    }

    /// Whether every rate of deflection is in proportion to the property.
    pub fn is_strength(self) -> bool {
        matches!(
            self,
            Self::Scattering | Self::ReducedScattering | Self::A | Self::Lambda | Self::Cn2
        )
    }

    /// The property's value in `kernel`, and whether that is the factor of a strength that varies.
    /// `None` if the kernel has it as neither.
    pub fn within(self, kernel: &mut Kernel) -> Option<(&mut f64, bool)> {
        let coefficient: &mut Coefficient = match (self, kernel) {
            (
                Self::Alpha,
                Kernel::Finite(Finite { phase: Phase::Gegenbauer { alpha: it }, .. }),
            )
            | (Self::A, Kernel::Singular(Singular { a: Amplitude::Constant(it), .. })) => {
                return Some((it, false));
            }
            (Self::Scattering, Kernel::Finite(it @ Finite { is_reduced: false, .. }))
            | (Self::ReducedScattering, Kernel::Finite(it @ Finite { is_reduced: true, .. })) => {
                &mut it.scattering
            }
            (
                Self::G,
                Kernel::Finite(Finite {
                    phase: Phase::HenyeyGreenstein | Phase::Gegenbauer { .. },
                    g,
                    ..
                }),
            ) => g,
            (Self::Alpha, Kernel::Singular(it)) => &mut it.alpha,
            (Self::Lambda, Kernel::Singular(it)) => &mut it.lambda,
            (Self::Cn2, Kernel::Turbulence(it)) => &mut it.cn2,
            _ => return None,
        };
        let varies = coefficient.varies();
        (!varies || self.is_strength()).then(|| (coefficient.scale_mut(), varies))
    }

    /// As `within`, for any property of a material.
    pub fn of_mut(self, material: &mut Material) -> Option<(&mut f64, bool)> {
        if self.deflects() {
            return self.within(&mut material.kernel);
        }
        let varies = material.absorption.varies();
        material.surface.is_none().then(|| (material.absorption.scale_mut(), varies))
    }

    pub fn of(self, material: &Material) -> Option<(f64, bool)> {
        self.of_mut(&mut material.clone()).map(|(value, is_factor)| (*value, is_factor))
    }
}

impl Parameter {
    pub fn path(&self) -> Vec<&str> {
        let path = ["materials", &self.material, self.property.name()];
        path.into_iter().chain(self.is_factor.then_some("factor")).collect()
    }

    pub fn key(&self) -> String {
        dotted(&self.path())
    }
}
