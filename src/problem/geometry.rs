//! Regions as a backdrop of layers across z, and solids on top of it.

use super::Problem;
use super::flat::{self, Solid};
use super::frame::{Frame, filled_regions};
use super::media::medium_of;
use super::sides::zone;
use super::source::depth_range;
use crate::config::{Config, Fill, Region, Shape, Vector};

const EVERYWHERE: ([f32; 3], [f32; 3]) = ([f32::NEG_INFINITY; 3], [f32::INFINITY; 3]);

impl Problem {
    pub(super) fn add_geometry(&mut self, config: &Config, frame: &Frame) {
        let (used, regions) = (config.used_materials(), filled_regions(config));
        let as_layer = |region: &Region| match (&region.shape, &region.fill) {
            (Shape::Box { low, high }, Fill::Uniform(material))
                if low[..2].iter().chain(&high[..2]).all(|limit| limit.is_infinite()) =>
            {
                Some((frame.point(*low)[2], frame.point(*high)[2], medium_of(&used, *material)))
            }
            _ => None,
        };
        // A slab listed after a solid must win over it, so it becomes a solid too.
        let slabs: Vec<(f32, f32, u32)> = regions.iter().map_while(as_layer).collect();
        let zones = [0, 1].map(|axis| zone(config, frame, axis));
        let (planes, media) = stack(&slabs, zones.iter().flatten().flatten().copied().collect());
        self.scene.planes = self.add_words(planes.iter().map(|plane| plane.to_bits()));
        self.scene.layer_media = self.add_words(media.iter().copied());

        (self.scene.solids_floor, self.scene.solids_ceiling) = (f32::INFINITY, f32::NEG_INFINITY);
        for region in &regions[slabs.len()..] {
            let solid = self.solid(region, &used, frame);
            self.scene.solids_floor = self.scene.solids_floor.min(solid.least[2]);
            self.scene.solids_ceiling = self.scene.solids_ceiling.max(solid.most[2]);
            self.need(flat::LAYERS | flat::SOLIDS, true);
            self.need(flat::FACES, solid.traits & flat::BOXED != 0);
            self.need(flat::ROUNDS, solid.traits & flat::ROUND != 0);
            self.voxel_solids
                .extend((solid.grid != flat::NONE).then_some(self.solids.len() as u32));
            self.solids.push(solid);
        }
        self.scene.solid_count = self.solids.len() as u32;
        self.add_sides(config, frame, zones, &planes);
        self.add_index();

        let (shallowest, deepest) = depth_range(config, frame);
        let mut filled = (0..media.len()).filter(|&layer| media[layer] != flat::VACUUM);
        let lone_slab = filled.next().filter(|&layer| {
            let holds_source = planes[layer] <= shallowest && deepest <= planes[layer + 1];
            // A beam along the upper face runs outside the slab.
            let skims = deepest == planes[layer + 1]
                && config.sources().any(|it| it.direction.axis()[2] == 0.0);
            filled.next().is_none() && self.media.len() == 2 && holds_source && !skims
        });
        if let Some(layer) = lone_slab {
            (self.scene.floor, self.scene.ceiling) = (planes[layer], planes[layer + 1]);
        }
        self.need(flat::LAYERS, lone_slab.is_none() || self.scene.features & flat::REFRACTION != 0);
    }

    fn solid(&mut self, region: &Region, used: &[usize], frame: &Frame) -> Solid {
        let (least, most) = frame.bounds(region);
        let (low, high) = EVERYWHERE;
        let mut solid = Solid {
            grid: flat::NONE,
            low,
            high,
            least,
            most,
            radius_squared: f32::INFINITY,
            half_length: flat::FAR,
            ..Solid::default()
        };
        match region.shape {
            Shape::Box { .. } => (solid.traits, solid.low, solid.high) = (flat::BOXED, least, most),
            Shape::Sphere { center, radius } => {
                set_round(&mut solid, flat::ROUND, center, radius, frame)
            }
            Shape::Cylinder { mut center, axis, radius, length } => {
                solid.axis = axis.map(|component| component as f32);
                match axis.iter().position(|component| component.abs() == 1.0) {
                    // Such caps are exact planes, which can meet other faces with no gap.
                    Some(along) => {
                        (solid.low[along], solid.high[along]) = (least[along], most[along]);
                        center[along] = frame.origin[along];
                    }
                    None if length.is_finite() => {
                        (solid.traits, solid.half_length) = (flat::CAPPED, (length / 2.0) as f32)
                    }
                    None => center = nearest_on_line(center, axis, frame.origin),
                }
                set_round(&mut solid, flat::ROUND | flat::AXIAL, center, radius, frame);
            }
        }
        match &region.fill {
            Fill::Uniform(material) => solid.medium = medium_of(used, *material),
            Fill::Voxels { labels, palette } => {
                let media: Vec<u32> =
                    palette.iter().map(|&material| medium_of(used, material)).collect();
                if labels.values.iter().all(|&label| label == labels.values[0]) {
                    solid.medium = media[usize::from(labels.values[0])];
                } else {
                    solid.grid = self.add_voxels(labels, &media, frame);
                    self.need(flat::VOXELS, true);
                }
            }
        }
        if (solid.low, solid.high) != EVERYWHERE {
            solid.traits |= flat::BOXED;
        }
        solid
    }
}

/// The planes between the layers that overlapping slabs leave, and the medium of each layer. The `kept`
/// planes divide layers too.
fn stack(slabs: &[(f32, f32, u32)], kept: Vec<f32>) -> (Vec<f32>, Vec<u32>) {
    let mut floors: Vec<f32> = slabs.iter().flat_map(|&(low, high, _)| [low, high]).collect();
    floors.extend(kept.iter().chain([&f32::NEG_INFINITY]));
    floors.retain(|&floor| floor < f32::INFINITY);
    floors.sort_by(f32::total_cmp);
    let medium_above = |floor: f32| {
        let topmost = slabs.iter().rfind(|&&(low, high, _)| low <= floor && floor < high);
        (floor, topmost.map_or(flat::VACUUM, |&(.., medium)| medium))
    };
    let mut layers: Vec<(f32, u32)> = floors.into_iter().map(medium_above).collect();
    layers.dedup_by(|above, below| {
        above.1 == below.1 && (above.0 == below.0 || !kept.contains(&above.0))
    });
    let (mut planes, media): (Vec<f32>, Vec<u32>) = layers.into_iter().unzip();
    planes.push(f32::INFINITY);
    (planes, media)
}

fn set_round(solid: &mut Solid, traits: u32, center: Vector, radius: f64, frame: &Frame) {
    solid.traits |= traits;
    solid.center = frame.point(center);
    solid.radius_squared = (radius * radius) as f32;
    let reach = solid.center.iter().fold(0.0, |most: f32, x| most.max(x.abs()))
        + if solid.traits & flat::CAPPED != 0 { solid.half_length } else { 0.0 };
    solid.look_ahead = radius as f32 / 65_536.0 + reach * flat::EDGE_SLACK;
}

fn nearest_on_line(through: Vector, axis: Vector, point: Vector) -> Vector {
    let along: f64 = (0..3).map(|i| (point[i] - through[i]) * axis[i]).sum();
    [0, 1, 2].map(|i| through[i] + along * axis[i])
}
