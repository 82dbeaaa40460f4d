//! All that the bounds know of a scene: a beam, some parts with outlines, and what is at a point.
//! No other file of this folder reads a region or a source, and none follows a ray through a surface.

use std::collections::BTreeSet;

use super::beam::{Beam, Ray};
use super::small_angle::{SmallAngle, Spectra};
use crate::config::{
    Coefficient, Config, Fill, Material, Shape, Source, Vector, cell_at, material_at, value_at,
};
use crate::physics::transport_rate;
use crate::problem::material_bounds;

/// The keys that are read with `Node::newer_or`, and that the bounds allow for.
const KNOWN_KEYS: [&str; 11] = [
    "snap",
    "estimator",
    "factor",
    "extend",
    "time",
    "specular",
    "refraction",
    "reentry",
    "ambient_index",
    "condense",
    "variance_reduction",
];
/// The bounds look from at most so many sources.
const MOST_SOURCES: usize = 12;
/// A ray is cut into so many pieces between two cuts, and into about so many in all.
const PIECES_IN_A_STRETCH: usize = 24;
const PIECES: usize = 96;
/// A beam is spent after so many transport lengths.
const MEMORY: f64 = 2.0;
/// Two cells of a field are alike if they differ by less than this share.
const ALIKE: f64 = 0.25;

/// The scene as one source lights it.
pub struct Scene<'a> {
    config: &'a Config,
    pub beam: Beam,
    pub light_speed: f64,
    /// The longest path of any trajectory.
    pub horizon: f64,
    /// The distance after which no material has any beam left.
    pub memory: f64,
    pub refraction: Refraction,
    pub ambient_index: f64,
    pub greatest_index: f64,
    pub greatest_absorption: f64,
    /// The box round all material.
    pub bounds: (Vector, Vector),
    pub parts: Vec<Part<'a>>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Refraction {
    None,
    /// Flat surfaces may take the beam to any bin.
    Flat,
    /// Curved surfaces may also undo the source's width.
    Curved,
}

/// A region, or a grid within one.
pub struct Part<'a> {
    /// The number of the region.
    pub region: usize,
    pub outline: &'a Shape,
    pub cells: Option<Cells<'a>>,
    /// The materials that fill the region, or vary on the grid.
    pub materials: BTreeSet<usize>,
}

/// The planes at which a grid's values may change, and whether two points have like values.
pub struct Cells<'a> {
    pub planes: [&'a [f64]; 3],
    pub are_alike: Box<dyn Fn(Vector, Vector) -> bool + 'a>,
}

/// A short part of a ray that lies in a split material.
#[derive(Clone, Debug)]
pub struct Piece {
    pub material: usize,
    pub kernel: SmallAngle,
    /// The distance from the ray's start to the piece's middle.
    pub distance: f64,
    pub length: f64,
}

/// The keys of a config that the bounds do not allow for. Only a measurement can then judge ε and h.
pub fn unknown_keys(config: &Config) -> Vec<String> {
    let newer = config.document.newer_keys.iter();
    let unknown = newer.filter(|key| !KNOWN_KEYS.contains(&&*key[key.len() - 1]));
    let unseen = (config.sources().count() > MOST_SOURCES).then(|| "sources".to_owned());
    unknown.map(|key| key.join(".")).chain(unseen).collect()
}

impl<'a> Scene<'a> {
    pub fn from_each_source(config: &'a Config) -> impl Iterator<Item = Self> {
        let spacing = config.sources().count().div_ceil(MOST_SOURCES);
        config.sources().step_by(spacing).map(|source| Self::lit_by(config, source))
    }

    pub fn from_first_source(config: &'a Config) -> Self {
        Self::lit_by(config, &config.source)
    }

    fn lit_by(config: &'a Config, source: &Source) -> Self {
        let (beam, light_speed, used) =
            (Beam::of(source), config.light_speed(), config.used_materials());
        let materials = || used.iter().map(|&index| &config.materials[index]);
        let greatest = |of: fn(&Material) -> f64| materials().map(of).fold(0.0, f64::max);
        let is_flat = config.regions.iter().all(|region| matches!(region.shape, Shape::Box { .. }));
        let rates = materials().map(|it| transport_rate(&it.kernel)).filter(|&rate| rate > 0.0);
        Self {
            config,
            beam,
            light_speed,
            horizon: config
                .run
                .time
                .map_or(f64::INFINITY, |end| (end - beam.time).max(0.0) * light_speed),
            memory: rates.map(|rate| MEMORY / rate).fold(0.0, f64::max),
            refraction: match (materials().any(|it| it.index != 1.0), is_flat) {
                (false, _) => Refraction::None,
                (true, true) => Refraction::Flat,
                (true, false) => Refraction::Curved,
            },
            ambient_index: config.run.ambient_index,
            greatest_index: greatest(|it| it.index).max(config.run.ambient_index),
            greatest_absorption: greatest(|it| it.absorption.greatest()),
            bounds: material_bounds(config),
            parts: parts(config),
        }
    }

    pub fn parts_of(&self, material: usize) -> impl Iterator<Item = &Part<'a>> {
        self.parts.iter().filter(move |part| part.materials.contains(&material))
    }

    /// Samples a ray up to a distance. It is cut at the box of every part and at the points of every
    /// profile, so no thin layer is stepped over.
    pub fn pieces(&self, ray: Ray, distance: f64) -> Vec<Piece> {
        let boxes = self.parts.iter().map(|part| ray.within(part.outline.bounds()));
        let faces = boxes.filter(|(enters, leaves)| enters < leaves).flat_map(<[f64; 2]>::from);
        let points =
            self.profile_points().map(|(axis, at)| (at - ray.start[axis]) / ray.direction[axis]);
        let inner = faces.chain(points).filter(|&cut| 0.0 < cut && cut < distance);
        let mut cuts: Vec<f64> = inner.chain([0.0, distance]).collect();
        cuts.sort_by(f64::total_cmp);
        cuts.dedup();
        let count = (PIECES / (cuts.len() - 1).max(1)).clamp(1, PIECES_IN_A_STRETCH);
        let (mut pieces, mut spectra) = (Vec::new(), Spectra::default());
        for stretch in cuts.windows(2) {
            let length = (stretch[1] - stretch[0]) / count as f64;
            for distance in (0..count).map(|i| stretch[0] + (i as f64 + 0.5) * length) {
                let point = ray.at(distance);
                let Some(material) = material_at(&self.config.regions, point) else { continue };
                let Material { kernel, is_split: true, .. } = &self.config.materials[material]
                else {
                    continue;
                };
                let kernel =
                    spectra.at(material, kernel, |both| both.map(|it| value_at(it, point)));
                pieces.push(Piece { material, kernel, distance, length });
            }
        }
        pieces
    }

    /// The axes and points of all profiles. A long table gives only some of its points.
    fn profile_points(&self) -> impl Iterator<Item = (usize, f64)> {
        let coefficients = self.config.materials.iter().flat_map(|it| it.kernel.coefficients());
        let profiles = coefficients.filter_map(|coefficient| match coefficient {
            Coefficient::Profile { axis, table, .. } => Some((*axis, &table.at)),
            _ => None,
        });
        profiles.flat_map(|(axis, at)| {
            at.iter().step_by(at.len().div_ceil(PIECES)).map(move |&at| (axis, at))
        })
    }
}

fn parts(config: &Config) -> Vec<Part<'_>> {
    let mut parts = Vec::new();
    for (number, region) in config.regions.iter().enumerate() {
        let held: BTreeSet<usize> = region.fill.materials().iter().flatten().copied().collect();
        let part =
            |cells, materials| Part { region: number, outline: &region.shape, cells, materials };
        parts.push(part(None, held.clone()));
        if let Fill::Voxels { labels, palette } = &region.fill {
            let material = move |point| palette[usize::from(cell_at(labels, point))];
            let planes = labels.edges.each_ref().map(Vec::as_slice);
            let are_alike = Box::new(move |a, b| material(a) == material(b));
            parts.push(part(Some(Cells { planes, are_alike }), held.clone()));
        }
        for material in held {
            let varying = config.materials[material].bulk_coefficients().filter_map(cells_of);
            parts.extend(varying.map(|cells| part(Some(cells), [material].into())));
        }
    }
    parts
}

fn cells_of(coefficient: &Coefficient) -> Option<Cells<'_>> {
    let planes = match coefficient {
        Coefficient::Constant(_) => return None,
        Coefficient::Profile { axis, table, .. } => {
            [0, 1, 2].map(|other| if other == *axis { table.at.as_slice() } else { &[] })
        }
        Coefficient::Field(field) => field.volume.edges.each_ref().map(Vec::as_slice),
    };
    let are_alike = move |a, b| {
        let (a, b) = (value_at(coefficient, a), value_at(coefficient, b));
        (a - b).abs() <= ALIKE * a.abs().max(b.abs())
    };
    Some(Cells { planes, are_alike: Box::new(are_alike) })
}
