//! A material: how it scatters, absorbs and refracts.

use super::field::Coefficient;
use super::kernel::Kernel;

#[derive(Clone, Debug)]
pub struct Material {
    pub name: String,
    pub kernel: Kernel,
    /// Whether it has an ε and an h.
    pub is_split: bool,
    /// The material that each part of a mixture is.
    pub parts: Vec<usize>,
    pub absorption: Coefficient,
    pub index: f64,
    /// `Some` if it is opaque. It then has no kernel and no absorption.
    pub surface: Option<Surface>,
    pub epsilon: Option<f64>,
    pub step: Option<f64>,
}

/// The faces of an opaque material, which absorb what they do not reflect.
#[derive(Clone, Debug)]
pub struct Surface {
    /// Otherwise it is Lambertian.
    pub is_mirror: bool,
    pub albedo: Coefficient,
}

impl Material {
    /// The coefficients that light meets inside it.
    pub fn bulk_coefficients(&self) -> impl Iterator<Item = &Coefficient> {
        self.kernel.coefficients().chain([&self.absorption])
    }

    pub fn coefficients(&self) -> impl Iterator<Item = &Coefficient> {
        self.bulk_coefficients().chain(self.surface.iter().map(|surface| &surface.albedo))
    }

    /// Whether its scattering or its absorption varies in space.
    pub fn varies(&self) -> bool {
        self.bulk_coefficients().any(Coefficient::varies)
    }

    /// Whether light is absorbed anywhere in it, or on it.
    pub fn absorbs(&self) -> bool {
        self.absorption.greatest() > 0.0
            || self.surface.as_ref().is_some_and(|surface| surface.albedo.range().0 < 1.0)
    }
}

/// An index into `Config::materials`; `None` is the built-in material `vacuum`.
pub type MaterialId = Option<usize>;
