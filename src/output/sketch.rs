//! What a picture needs of the scene: its regions, its sources and its detectors. A result keeps
//! them as deflated JSON, with each volume's labels as runs.

use std::io::Read;
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::config::{
    Config, Direction, Estimator, Fill, MaterialId, Position, Region, Shape, Source, Tally, Vector,
    Volume, limits,
};

/// A scene whose voxels take more runs than this has no outlines.
const MOST_RUNS: usize = 1 << 22;
const MOST_BYTES: u64 = 1 << 28;

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Sketch {
    #[serde(skip)]
    pub regions: Vec<Region>,
    pub length_unit: String,
    pub sources: Optodes,
    pub tallies: Vec<View>,
}

/// The sources, or the detectors or receivers of one tally.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Optodes {
    pub each: Vec<Optode>,
    pub is_snapped: bool,
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Optode {
    pub center: Vector,
    /// The way that a source shines, or the way in from a snapped detector; otherwise 0.
    pub axis: Vector,
    /// Whether it has a place to mark, as a sheet, a field or a mask has not.
    pub is_marked: bool,
}

/// Where a tally lies, beyond what its bins say.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct View {
    pub name: String,
    pub plane: Option<(usize, f64)>,
    /// The point of the xy plane from which r is measured.
    pub origin: [f64; 2],
    pub optodes: Optodes,
    pub is_list: bool,
}

/// A sketch as a config gives it, or as a file does. Few readers of a file need it unpacked.
#[derive(Clone, Debug, Default)]
pub enum Scene {
    #[default]
    Unknown,
    Posed(Arc<Sketch>),
    Packed(Arc<[u8]>),
}

/// JSON has no infinity, so `None` stands for an endless side.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
enum Stored {
    Box([Option<f64>; 3], [Option<f64>; 3], MaterialId),
    Sphere(Vector, f64, MaterialId),
    Cylinder(Vector, Vector, f64, Option<f64>, MaterialId),
    Voxels { edges: [Vec<f64>; 3], palette: Vec<MaterialId>, runs: Vec<(u16, usize)> },
}

impl Scene {
    pub fn of(config: &Config) -> Self {
        let snapped =
            |tally: Option<String>| config.snapped.iter().filter(move |it| it.tally == tally);
        let source = |Source { position, direction, .. }: &Source| Optode {
            center: position.center(),
            axis: if *direction == Direction::Isotropic { [0.0; 3] } else { direction.axis() },
            is_marked: !matches!(position, Position::Sheet { .. } | Position::Field { .. }),
        };
        let view = |tally: &Tally| {
            let (centers, masks): (Vec<Vector>, &[usize]) = match &tally.estimator {
                Estimator::Detector(it) => (it.spots.iter().map(|it| it.0).collect(), &it.masks),
                Estimator::Receiver(it) => (it.centers.clone(), &[]),
                _ => Default::default(),
            };
            let ways: Vec<Vector> = snapped(Some(tally.name.clone())).map(|it| it.inward).collect();
            let optode = |(number, center)| Optode {
                center,
                axis: ways.get(number).copied().unwrap_or_default(),
                is_marked: !masks.contains(&number),
            };
            let each = centers.into_iter().enumerate().map(optode).collect();
            View {
                name: tally.name.clone(),
                plane: tally.estimator.plane(),
                origin: tally.origin,
                optodes: Optodes { each, is_snapped: !ways.is_empty() },
                is_list: !tally.estimator.is_lone(),
            }
        };
        Self::Posed(Arc::new(Sketch {
            regions: config.regions.clone(),
            length_unit: config.units.as_ref().map_or("1".into(), |it| it.length.clone()),
            sources: Optodes {
                each: config.sources().map(source).collect(),
                is_snapped: snapped(None).next().is_some(),
            },
            tallies: config.tallies.iter().map(view).collect(),
        }))
    }

    /// `None` if the file has none, or an unsound one.
    pub fn sketch(&self) -> Option<Arc<Sketch>> {
        match self {
            Self::Unknown => None,
            Self::Posed(sketch) => Some(sketch.clone()),
            Self::Packed(bytes) => Sketch::unpack(bytes).map(Arc::new),
        }
    }
}

impl Sketch {
    pub fn pack(&self, with_regions: bool) -> Vec<u8> {
        let regions = self.regions.iter().filter(|_| with_regions).map(Stored::of);
        let regions = regions.collect::<Option<Vec<_>>>().unwrap_or_default();
        let text = serde_json::to_vec(&(self, regions)).expect("it has only lists and numbers");
        let mut bytes = Vec::new();
        let mut encoder = flate2::read::ZlibEncoder::new(&*text, flate2::Compression::new(3));
        encoder.read_to_end(&mut bytes).expect("it is read from memory");
        bytes
    }

    fn unpack(bytes: &[u8]) -> Option<Self> {
        let mut text = Vec::new();
        flate2::read::ZlibDecoder::new(bytes).take(MOST_BYTES).read_to_end(&mut text).ok()?;
        let (sketch, regions): (Self, Vec<Stored>) = serde_json::from_slice(&text).ok()?;
        let regions = regions.into_iter().map(Stored::region).collect::<Option<_>>()?;
        let is_sound = sketch.tallies.iter().all(|it| it.plane.is_none_or(|(axis, _)| axis < 3));
        is_sound.then_some(Self { regions, ..sketch })
    }
}

impl Stored {
    fn of(Region { shape, fill }: &Region) -> Option<Self> {
        let finite = |it: f64| it.is_finite().then_some(it);
        let material = match fill {
            Fill::Uniform(material) => *material,
            Fill::Voxels { labels, palette } => {
                let runs = labels.values.chunk_by(|a, b| a == b).map(|run| (run[0], run.len()));
                let runs: Vec<_> = runs.take(MOST_RUNS).collect();
                let (edges, palette) = (labels.edges.clone(), palette.clone());
                return (runs.len() < MOST_RUNS).then_some(Self::Voxels { edges, palette, runs });
            }
        };
        Some(match *shape {
            Shape::Box { low, high } => Self::Box(low.map(finite), high.map(finite), material),
            Shape::Sphere { center, radius } => Self::Sphere(center, radius, material),
            Shape::Cylinder { center, axis, radius, length } => {
                Self::Cylinder(center, axis, radius, finite(length), material)
            }
        })
    }

    fn region(self) -> Option<Region> {
        let endless = f64::INFINITY;
        let (shape, material) = match self {
            Self::Box(low, high, material) => {
                let (low, high) =
                    (low.map(|it| it.unwrap_or(-endless)), high.map(|it| it.unwrap_or(endless)));
                (Shape::Box { low, high }, material)
            }
            Self::Sphere(center, radius, material) => (Shape::Sphere { center, radius }, material),
            Self::Cylinder(center, axis, radius, length, material) => {
                let length = length.unwrap_or(endless);
                (Shape::Cylinder { center, axis, radius, length }, material)
            }
            Self::Voxels { edges, palette, runs } => return voxels(edges, palette, &runs),
        };
        Some(Region { shape, fill: Fill::Uniform(material) })
    }
}

fn voxels(edges: [Vec<f64>; 3], palette: Vec<MaterialId>, runs: &[(u16, usize)]) -> Option<Region> {
    let cells =
        edges.iter().try_fold(1_usize, |all, it| all.checked_mul(it.len().checked_sub(1)?))?;
    let listed = runs.iter().try_fold(0_usize, |all, &(label, count)| {
        palette.get(usize::from(label)).and(all.checked_add(count))
    })?;
    if cells != listed || !(1..=limits::CELLS).contains(&cells) {
        return None;
    }
    let mut values = Vec::with_capacity(cells);
    runs.iter().for_each(|&(label, count)| values.resize(values.len() + count, label));
    let (origin, path, checksum) = Default::default();
    let labels = Arc::new(Volume { edges, values, origin, path, checksum });
    let (low, high) = labels.bounds();
    Some(Region { shape: Shape::Box { low, high }, fill: Fill::Voxels { labels, palette } })
}
