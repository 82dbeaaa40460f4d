//! A region of the scene: a shape, and the materials that fill it.

use std::sync::Arc;

use super::field::Volume;
use super::material::MaterialId;
use super::vector::Vector;

#[derive(Clone, Debug)]
pub struct Region {
    pub shape: Shape,
    pub fill: Fill,
}

#[derive(Clone, Debug)]
pub enum Fill {
    Uniform(MaterialId),
    /// Each value indexes `palette`. The region's shape is the box of the volume's extent.
    Voxels {
        labels: Arc<Volume<u16>>,
        palette: Vec<MaterialId>,
    },
}

#[derive(Clone, Debug, PartialEq)]
pub enum Shape {
    /// Also `everywhere` and `slab`, whose other limits are infinite.
    Box {
        low: Vector,
        high: Vector,
    },
    Sphere {
        center: Vector,
        radius: f64,
    },
    /// `axis` is a unit vector; `length` may be infinite.
    Cylinder {
        center: Vector,
        axis: Vector,
        radius: f64,
        length: f64,
    },
}

impl Fill {
    pub fn materials(&self) -> &[MaterialId] {
        match self {
            Self::Uniform(material) => std::slice::from_ref(material),
            Self::Voxels { palette, .. } => palette,
        }
    }
}

impl Shape {
    /// The low and high corners of the smallest box that holds the shape.
    pub fn bounds(&self) -> (Vector, Vector) {
        let around = |center: &Vector, reach: Vector| {
            ([0, 1, 2].map(|i| center[i] - reach[i]), [0, 1, 2].map(|i| center[i] + reach[i]))
        };
        match self {
            Self::Box { low, high } => (*low, *high),
            Self::Sphere { center, radius } => around(center, [*radius; 3]),
            Self::Cylinder { center, axis, radius, length } => {
                let reach = |k: f64| {
                    let along = if k == 0.0 { 0.0 } else { k.abs() * length / 2.0 };
                    along + radius * (1.0 - k * k).max(0.0).sqrt()
                };
                around(center, axis.map(reach))
            }
        }
    }
}
