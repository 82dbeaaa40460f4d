//! What a scene holds at a point.

use super::model::{Fill, MaterialId, Parameter, Region, Shape, Vector, Volume, nearest_bin};

pub fn material_at(regions: &[Region], point: Vector) -> MaterialId {
    match &regions.iter().rfind(|region| holds(region, point))?.fill {
        Fill::Uniform(material) => *material,
        Fill::Voxels { labels, palette } => palette[usize::from(cell_at(labels, point))],
    }
}

fn holds(region: &Region, point: Vector) -> bool {
    let squared_distance =
        |center: Vector| (0..3).map(|i| (point[i] - center[i]).powi(2)).sum::<f64>();
    match region.shape {
        Shape::Box { low, high } => {
            (0..3).all(|axis| (low[axis]..high[axis]).contains(&point[axis]))
        }
        Shape::Sphere { center, radius } => squared_distance(center) < radius * radius,
        Shape::Cylinder { center, axis, radius, length } => {
            let height: f64 = (0..3).map(|i| (point[i] - center[i]) * axis[i]).sum();
            height.abs() < length / 2.0
                && squared_distance(center) - height * height < radius * radius
        }
    }
}

pub fn cell_at<T: Copy>(volume: &Volume<T>, point: Vector) -> T {
    let shape = volume.shape();
    let [i, j, k] = [0, 1, 2].map(|axis| nearest_bin(&volume.edges[axis], point[axis]));
    volume.values[(i * shape[1] + j) * shape[2] + k]
}

pub fn value_at(parameter: &Parameter, point: Vector) -> f64 {
    match parameter {
        Parameter::Constant(value) => *value,
        Parameter::Profile { axis, table } => table.value_at(point[*axis]),
        Parameter::Field(field) => cell_at(field, point).into(),
    }
}
