//! A rough map of what a leg loses on its way along z. Only the legs' roulette reads it, so it
//! changes the variance and not the mean.

use std::f64::consts::LOG2_E;

use super::Problem;
use super::frame::{Frame, filled_regions};
use super::grids::indices;
use crate::config::{Coefficient, Config, Fill, Kernel, Material, Vector, Volume, nearest_bin};
use crate::physics::Tabulated;

/// The most cells along z, and the most questions of a region in all.
const MOST_LAYERS: usize = 128;
const MOST_QUESTIONS: usize = 1 << 18;
/// The cells across a solid.
const CELLS_IN_A_SOLID: usize = 16;

fn value_in<T: Copy>(volume: &Volume<T>, point: Vector) -> T {
    let cell = [0, 1, 2].map(|axis| nearest_bin(&volume.edges[axis], point[axis]));
    volume.values[super::grids::flatten(volume.shape(), cell)]
}

fn value_at(coefficient: &Coefficient, point: Vector) -> f64 {
    match coefficient {
        Coefficient::Constant(value) => *value,
        Coefficient::Profile { axis, table, factor } => factor * table.value_at(point[*axis]),
        Coefficient::Field(field) => field.factor * f64::from(value_in(&field.volume, point)),
    }
}

/// For each part of a kernel at a strength of 1, the rate at which legs lose weight: the deflections
/// above the cut, and χ/cut of each one below it.
fn losses(material: &Material, cut: f64) -> Vec<f64> {
    let loss = |part: &Kernel| {
        let law =
            Tabulated::of_part(part, part.shape_and_strength().map_or(0.0, |it| it[0].mean()));
        law.rate_above(cut) + 2.0 * law.diffusion(cut) / cut
    };
    material.kernel.parts().iter().map(loss).collect()
}

/// The faces of the map's cells along an axis. The outer cells go on without end.
fn faces(config: &Config, axis: usize, most: usize) -> Vec<f64> {
    let mut faces = Vec::new();
    for region in filled_regions(config) {
        let (low, high) = region.shape.bounds();
        let is_slab = (0..2).all(|it| region.shape.is_endless_along(it));
        let count = if is_slab { 1 } else { CELLS_IN_A_SOLID };
        faces.extend(
            (0..count).map(|i| low[axis] + (high[axis] - low[axis]) * i as f64 / count as f64),
        );
        faces.extend([low[axis], high[axis]]);
        if let Fill::Voxels { labels, .. } = &region.fill {
            faces.extend(&labels.edges[axis]);
        }
    }
    let used = config.used_materials();
    for coefficient in used.iter().flat_map(|&it| config.materials[it].bulk_coefficients()) {
        match coefficient {
            Coefficient::Field(field) => faces.extend(&field.volume.edges[axis]),
            Coefficient::Profile { axis: own, table, .. } if *own == axis => {
                faces.extend(&table.at)
            }
            _ => {}
        }
    }
    faces.retain(|it| it.is_finite());
    faces.sort_by(f64::total_cmp);
    faces.dedup_by(|a, b| (*a - *b).abs() <= 1e-5 * b.abs());
    let (Some(&first), Some(&last)) = (faces.first(), faces.last()) else { return vec![-1.0, 1.0] };
    let margin = 1e-3 * (last - first).max(first.abs()).max(1e-9);
    let inner = faces[..faces.len() - 1].iter().copied().step_by(faces.len().div_ceil(most));
    [first - margin].into_iter().chain(inner).chain([last, last + margin]).collect()
}

impl Problem {
    pub(super) fn add_depth_map(&mut self, config: &Config, frame: &Frame) {
        let (regions, cut) = (filled_regions(config), f64::from(self.scene.sight.cut));
        let mut all_losses = vec![Vec::new(); config.materials.len()];
        for index in config.used_materials() {
            all_losses[index] = losses(&config.materials[index], cut);
        }
        let rate_at = |point: Vector| {
            let region = regions.iter().rfind(|it| it.shape.depth_of(point) > 0.0)?;
            let index = match &region.fill {
                Fill::Uniform(material) => *material,
                Fill::Voxels { labels, palette } => palette[usize::from(value_in(labels, point))],
            }?;
            let material = &config.materials[index];
            let strengths = material.kernel.parts().iter().map(Kernel::shape_and_strength);
            let parts = strengths.zip(&all_losses[index]);
            let each = parts.map(|(it, loss)| loss * it.map_or(0.0, |it| value_at(it[1], point)));
            Some(each.sum::<f64>() + value_at(&material.absorption, point))
        };

        let z = faces(config, 2, MOST_LAYERS);
        let varies = [0, 1].map(|axis| regions.iter().any(|it| !config.is_uniform_along(it, axis)));
        let columns = (MOST_QUESTIONS / z.len() / regions.len().max(1)).max(1);
        let most = if varies == [true; 2] { columns.isqrt() } else { columns };
        let [x, y] =
            [0, 1].map(|it| if varies[it] { faces(config, it, most) } else { vec![-1.0, 1.0] });
        let (edges, mut numbers, mut depth) = ([x, y, z], Vec::new(), 0.0);
        for cell in indices(edges.each_ref().map(|it| 0..it.len() - 1)) {
            let centre = [0, 1, 2].map(|it| (edges[it][cell[it]] + edges[it][cell[it] + 1]) / 2.0);
            let rate = LOG2_E * rate_at(centre).unwrap_or(0.0);
            let [low, high] = [0, 1].map(|end| edges[2][cell[2] + end] - frame.origin[2]);
            depth = if cell[2] == 0 { 0.0 } else { depth };
            numbers.extend([depth - rate * low, rate]);
            depth += rate * (high - low);
        }
        let in_frame =
            [0, 1, 2].map(|it| edges[it].iter().map(|x| x - frame.origin[it]).collect::<Vec<_>>());
        self.scene.sight.map.rulers = in_frame.each_ref().map(|it| self.add_ruler(it, |_| false));
        self.scene.sight.octaves = self.add_numbers(numbers);
    }
}
