//! A material: how it scatters, absorbs and refracts.

use super::kernel::Kernel;

#[derive(Clone, Debug)]
pub struct Material {
    pub name: String,
    pub kernel: Kernel,
    /// Whether it has an ε and an h.
    pub is_split: bool,
    /// The material that each part of a mixture is.
    pub parts: Vec<usize>,
    pub absorption: f64,
    pub index: f64,
    pub epsilon: Option<f64>,
    pub step: Option<f64>,
}

/// An index into `Config::materials`; `None` is the built-in material `vacuum`.
pub type MaterialId = Option<usize>;
