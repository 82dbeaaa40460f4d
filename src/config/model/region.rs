//! A region of the scene: a shape, and the materials that fill it.

use std::sync::Arc;

use super::field::Volume;
use super::material::MaterialId;
use super::vector::{Vector, dot, length};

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
    /// A box; also `everywhere` and `slab`, whose other limits are infinite.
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

/// A face of a shape, or the nearer of two opposite ones, as seen from a point.
#[derive(Clone, Copy, Debug)]
pub struct Face {
    /// How far outside it the point is; negative inside.
    pub gap: f64,
    /// A unit vector of either sign; 0 at the centre of a round face.
    pub normal: Vector,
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
    /// A shape with under three faces is made up with ones that are infinitely far.
    pub fn faces(&self, point: Vector) -> [Face; 3] {
        let none = Face { gap: f64::NEG_INFINITY, normal: [0.0; 3] };
        let round = |offset: Vector, radius: f64| {
            let distance = length(offset);
            let normal = offset.map(|x| if distance > 0.0 { x / distance } else { 0.0 });
            Face { gap: distance - radius, normal }
        };
        let from = |center: Vector| [0, 1, 2].map(|axis| point[axis] - center[axis]);
        match *self {
            Self::Box { low, high } => [0, 1, 2].map(|i| Face {
                gap: (low[i] - point[i]).max(point[i] - high[i]),
                normal: [0, 1, 2].map(|axis| f64::from(axis == i)),
            }),
            Self::Sphere { center, radius } => [round(from(center), radius), none, none],
            Self::Cylinder { center, axis, radius, length } => {
                let (offset, height) = (from(center), dot(from(center), axis));
                let side = round([0, 1, 2].map(|i| offset[i] - height * axis[i]), radius);
                [side, Face { gap: height.abs() - length / 2.0, normal: axis }, none]
            }
        }
    }

    /// How far inside the shape a point is; below 0, it is at least so far outside.
    pub fn depth_of(&self, point: Vector) -> f64 {
        self.faces(point).iter().fold(f64::INFINITY, |depth, face| depth.min(-face.gap))
    }

    /// Whether the shape is the same all along an axis.
    pub fn is_endless_along(&self, axis: usize) -> bool {
        let (low, high) = self.bounds();
        let is_slanted = matches!(self, Self::Cylinder { axis: own, .. } if own[axis].abs() != 1.0);
        low[axis].is_infinite() && high[axis].is_infinite() && !is_slanted
    }

    /// The shape's three sizes, from the least.
    pub fn extents(&self) -> [f64; 3] {
        let mut extents = match *self {
            Self::Box { low, high } => [0, 1, 2].map(|axis| high[axis] - low[axis]),
            Self::Sphere { radius, .. } => [2.0 * radius; 3],
            Self::Cylinder { radius, length, .. } => [2.0 * radius, 2.0 * radius, length],
        };
        extents.sort_by(f64::total_cmp);
        extents
    }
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
