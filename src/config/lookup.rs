//! What a scene holds at a point.

use super::model::{Coefficient, Fill, MaterialId, Region, Shape, Vector, Volume, nearest_bin};

pub fn material_at(regions: &[Region], point: Vector) -> MaterialId {
    match &regions.iter().rfind(|region| holds(region, point))?.fill {
        Fill::Uniform(material) => *material,
        Fill::Voxels { labels, palette } => palette[usize::from(cell_at(labels, point))],
    }
}

/// A box holds its low faces.
fn holds(region: &Region, point: Vector) -> bool {
    match region.shape {
        Shape::Box { low, high } => (0..3).all(|i| (low[i]..high[i]).contains(&point[i])),
        _ => region.shape.depth_of(point) > 0.0,
    }
}

pub fn cell_at<T: Copy>(volume: &Volume<T>, point: Vector) -> T {
    let shape = volume.shape();
    let [i, j, k] = [0, 1, 2].map(|axis| nearest_bin(&volume.edges[axis], point[axis]));
    volume.values[(i * shape[1] + j) * shape[2] + k]
}

pub fn value_at(coefficient: &Coefficient, point: Vector) -> f64 {
    match coefficient {
        Coefficient::Constant(value) => *value,
        Coefficient::Profile { axis, table, factor } => factor * table.value_at(point[*axis]),
        Coefficient::Field(field) => field.factor * f64::from(cell_at(&field.volume, point)),
    }
}
