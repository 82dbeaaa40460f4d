//! Where a local estimate can be made: it needs a known way from each event to the instrument.

use super::frame::filled_regions;
use crate::config::{Config, Fill, MaterialId, Region};

/// The slabs that come first in the regions, after any vacuum that has nothing under it.
fn layers(config: &Config) -> &[Region] {
    let is_slab = |region: &&Region| {
        matches!(region.fill, Fill::Uniform(_))
            && (0..2).all(|axis| region.shape.is_endless_along(axis))
    };
    let void = config.regions.len() - filled_regions(config).len();
    &config.regions[..void + config.regions[void..].iter().take_while(is_slab).count()]
}

fn index_of(config: &Config, material: MaterialId) -> f64 {
    material.map_or(config.run.ambient_index, |it| config.materials[it].index)
}

fn is_opaque(config: &Config, material: MaterialId) -> bool {
    material.is_some_and(|it| config.materials[it].surface.is_some())
}

fn depths(region: &Region) -> [f64; 2] {
    let (low, high) = region.shape.bounds();
    [low[2], high[2]]
}

/// What the layers hold between two depths, in order. Beyond them is vacuum.
fn layers_between(config: &Config, [from, to]: [f64; 2]) -> Vec<MaterialId> {
    let layers = layers(config);
    let mut tops: Vec<f64> = layers.iter().flat_map(depths).collect();
    tops.retain(|&z| from < z && z < to);
    tops.push(from);
    tops.sort_by(f64::total_cmp);
    let just_above = |z: f64| {
        let holds = |layer: &&Region| (depths(layer)[0]..depths(layer)[1]).contains(&z);
        layers.iter().rfind(holds).and_then(|layer| layer.fill.materials()[0])
    };
    tops.into_iter().map(just_above).collect()
}

/// The number of the first region after the layers that has a refracting surface of its own.
fn first_lens(config: &Config) -> Option<usize> {
    let refracts = |region: &Region| {
        let around = layers_between(config, depths(region));
        let mut own = region.fill.materials().iter().filter(|&&it| !is_opaque(config, it));
        own.any(|&own| around.iter().any(|&it| index_of(config, it) != index_of(config, own)))
    };
    (layers(config).len()..config.regions.len())
        .find(|&number| config.run.refracts && refracts(&config.regions[number]))
}

/// Whether every refracting surface is a plane between the leading slabs and the vacuum. With
/// `run.refraction = false` nothing refracts, so this holds, though solids may still change the speed.
pub fn refracts_only_in_layers(config: &Config) -> bool {
    first_lens(config).is_none()
}
