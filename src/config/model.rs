//! What the user asked for, in f64 and the user's units. Every value here has been checked.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Document, Kernel, Knob, Source, Windows};

pub type Vector = [f64; 3];

#[derive(Clone, Debug)]
pub struct Config {
    pub title: String,
    pub run: Run,
    pub method: Method,
    pub units: Option<Units>,
    /// Sorted by name.
    pub materials: Vec<Material>,
    /// A later region wins where they overlap; the rest is vacuum.
    pub regions: Vec<Region>,
    /// The first, about which the scene is framed.
    pub source: Source,
    pub other_sources: Vec<Source>,
    /// Of all sources.
    pub energy: f64,
    /// In the order written.
    pub tallies: Vec<Tally>,
    pub document: Document,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Run {
    pub particles: u64,
    /// `None` is the stationary problem.
    pub time: Option<f64>,
    pub seed: u64,
    pub max_events: u32,
    /// Total reflections with no deflection between them, after which a trajectory is trapped.
    pub max_reflections: u32,
    /// Without it, an index changes only the speed.
    pub refracts: bool,
    /// Without it, what leaves the material for vacuum has escaped.
    pub reenters: bool,
    /// That of "vacuum".
    pub ambient_index: f64,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Method {
    pub scheme: Scheme,
    pub tolerance: f64,
    pub epsilon: Option<f64>,
    pub step: Option<Step>,
    pub small_jumps: bool,
    /// `None` chooses the count by the tolerance.
    pub collocation_nodes: Option<usize>,
    pub condenses: bool,
    pub reduces_variance: bool,
    /// What a pilot has chosen for that; `None` is whole trajectories.
    pub windows: Option<Arc<Windows>>,
}

pub const SLOPES_SUFFIX: &str = "_derivative";
pub const DEFAULT_FLOOR: f64 = 0.01;
pub const MAX_COLLOCATION_NODES: usize = 32;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scheme {
    Hinge,
    Euler,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Step {
    Length(f64),
    /// The paper's h₀: the step is h₀ over its bound on the large-jump rate.
    Factor(f64),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Units {
    /// Spelt as UDUNITS reads it.
    pub length: String,
    /// `None` measures time as the length that light covers in vacuum.
    pub time: Option<String>,
    /// In vacuum, as `length` per `time`.
    pub light_speed: f64,
}

#[derive(Clone, Debug)]
pub struct Material {
    pub name: String,
    pub kernel: Kernel,
    /// Whether it has an ε and an h.
    pub is_split: bool,
    /// Of a mixture: the material that each part is.
    pub parts: Vec<usize>,
    pub absorption: f64,
    pub index: f64,
    pub epsilon: Option<f64>,
    pub step: Option<f64>,
}

/// The kernel's a(r), for the chord r = |p − k| in [0, 2]. Never negative; a(0) > 0.
#[derive(Clone, Debug, PartialEq)]
pub enum Amplitude {
    Constant(f64),
    Gaussian { peak: f64, width: f64 },
    Table(Table),
}

/// Linear between points and constant beyond the ends. `at` increases strictly.
#[derive(Clone, Debug, PartialEq)]
pub struct Table {
    pub at: Vec<f64>,
    pub values: Vec<f64>,
}

/// An exponent or a strength, as a function of position.
#[derive(Clone, Debug)]
pub enum Parameter {
    Constant(f64),
    Profile { axis: usize, table: Table },
    Field(Arc<Volume<f32>>),
}

/// Values that are constant in each cell of a rectilinear grid.
#[derive(Debug, PartialEq)]
pub struct Volume<T> {
    /// The faces of the cells along x, y and z, increasing.
    pub edges: [Vec<f64>; 3],
    /// z varies fastest: cell (i, j, k) is at (i·ny + j)·nz + k.
    pub values: Vec<T>,
    /// Where it came from, as the config names it: `file:variable`.
    pub origin: String,
    pub path: std::path::PathBuf,
    /// SHA-256 of the edges and the decoded values, in hexadecimal; the file's layout does not enter.
    pub checksum: String,
}

#[derive(Clone, Debug)]
pub struct Region {
    pub shape: Shape,
    pub fill: Fill,
}

/// An index into `Config::materials`; `None` is the built-in material `vacuum`.
pub type MaterialId = Option<usize>;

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

#[derive(Clone, Debug, PartialEq)]
pub struct Tally {
    pub name: String,
    pub kind: TallyKind,
    /// In the order of `Coordinate`, each at most once. A snapshot has no `T`.
    pub bins: Vec<Bins>,
    /// The point of the xy plane from which `r` is measured.
    pub origin: [f64; 2],
    pub precision: Option<f64>,
    /// The share of the peak above which bins are wanted, if the user gave one.
    pub floor: Option<f64>,
    /// The axes along which a value is a bin's whole content, and not a density.
    pub integrated: Vec<Coordinate>,
    /// The names of the materials in which it scores; empty for all.
    pub materials: Vec<String>,
    pub derivatives: Vec<Knob>,
    /// Empty, unless this stands for the slopes of another tally: then the unit that each is summed in.
    pub slope_scales: Vec<f64>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum TallyKind {
    Crossing {
        axis: usize,
        position: f64,
        heading: Heading,
    },
    /// `times` increases strictly. An empty `xi` means no transform.
    Snapshot {
        times: Vec<f64>,
        xi: Vec<f64>,
    },
    Fluence,
    Absorbed,
    Detector(Detector),
}

/// It sees what leaves the material for vacuum, in any of some spheres.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Detector {
    /// Each a centre and a radius.
    pub spots: Vec<(Vector, f64)>,
    /// Whether they make a dimension, as one `center` does not.
    pub is_list: bool,
    /// `None` is the surface's normal.
    pub axis: Option<Vector>,
    pub aperture: Option<f64>,
    /// Whether light goes only to the first of the spheres that hold it.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_exclusive: bool,
    /// The numbers of the spheres that see nothing, and only hide those after them.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub masks: Vec<usize>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Heading {
    Positive,
    Negative,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Bins {
    pub coordinate: Coordinate,
    /// Finite and strictly increasing; at least two.
    pub edges: Vec<f64>,
}

/// In the order of a tally's dimensions, slowest first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Coordinate {
    T,
    X,
    Y,
    Z,
    R,
    Theta,
    Mu,
    Phi,
}

impl Config {
    /// Length per unit of time, in vacuum.
    pub fn light_speed(&self) -> f64 {
        self.units.as_ref().map_or(1.0, |units| units.light_speed)
    }
}

pub fn dot(a: Vector, b: Vector) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

pub fn length(vector: Vector) -> f64 {
    libm::hypot(libm::hypot(vector[0], vector[1]), vector[2])
}

/// The least distance between neighbouring edges.
pub fn narrowest_bin(edges: &[f64]) -> f64 {
    edges.windows(2).map(|pair| pair[1] - pair[0]).fold(f64::INFINITY, f64::min)
}

/// The bin that holds x, or the nearest one. A bin holds its lower edge.
pub fn nearest_bin(edges: &[f64], x: f64) -> usize {
    edges[1..edges.len() - 1].partition_point(|&edge| edge <= x)
}

impl Heading {
    pub fn sign(self) -> f64 {
        if self == Self::Positive { 1.0 } else { -1.0 }
    }
}

impl Tally {
    /// A total.
    pub fn new(name: &str, kind: TallyKind) -> Self {
        let (name, bins, materials) = (name.to_owned(), Vec::new(), Vec::new());
        Self {
            name,
            kind,
            bins,
            origin: [0.0; 2],
            precision: None,
            floor: None,
            integrated: Vec::new(),
            materials,
            derivatives: Vec::new(),
            slope_scales: Vec::new(),
        }
    }

    /// Its slopes, as a tally whose first dimension is the parameter.
    pub fn slopes(&self, slope_scales: Vec<f64>) -> Self {
        let name = format!("{}{SLOPES_SUFFIX}", self.name);
        Self { name, slope_scales, precision: None, floor: None, ..self.clone() }
    }

    pub fn is_slopes(&self) -> bool {
        !self.slope_scales.is_empty()
    }

    pub fn floor_or_default(&self) -> f64 {
        self.floor.unwrap_or(DEFAULT_FLOOR)
    }

    pub fn edges(&self, along: Coordinate) -> Option<&[f64]> {
        self.bins.iter().find(|bins| bins.coordinate == along).map(|bins| bins.edges.as_slice())
    }

    pub fn scores_in(&self, material: Option<&Material>) -> bool {
        let name = material.map_or("vacuum", |material| &material.name);
        self.materials.is_empty() || self.materials.iter().any(|listed| listed == name)
    }

    /// The low and high corners of the box that its bins of x, y and z fill.
    pub fn extent(&self) -> (Vector, Vector) {
        let edges = [Coordinate::X, Coordinate::Y, Coordinate::Z].map(|axis| self.edges(axis));
        (
            edges.map(|edges| edges.map_or(f64::NEG_INFINITY, |edges| edges[0])),
            edges.map(|edges| edges.map_or(f64::INFINITY, |edges| edges[edges.len() - 1])),
        )
    }

    /// How many values it reports; a float, since a mistaken config can ask for any number.
    pub fn values(&self) -> f64 {
        let bins: f64 = self.bins.iter().map(|bins| (bins.edges.len() - 1) as f64).product();
        let bins = bins * self.slope_scales.len().max(1) as f64;
        match &self.kind {
            TallyKind::Snapshot { times, xi } => bins * (times.len() * xi.len().max(1)) as f64,
            TallyKind::Detector(detector) => bins * detector.spots.len() as f64,
            _ => bins,
        }
    }
}

impl Coordinate {
    pub const ALL: [Self; 8] =
        [Self::T, Self::X, Self::Y, Self::Z, Self::R, Self::Theta, Self::Mu, Self::Phi];

    pub fn name(self) -> &'static str {
        ["t", "x", "y", "z", "r", "theta", "mu", "phi"][self as usize]
    }

    /// 0, 1 or 2 for x, y or z.
    pub fn cartesian_axis(self) -> Option<usize> {
        [Self::X, Self::Y, Self::Z].iter().position(|&axis| axis == self)
    }
}

impl Table {
    pub fn value_at(&self, x: f64) -> f64 {
        let above = self.at.partition_point(|&at| at <= x);
        if above == 0 || above == self.at.len() {
            return self.values[above.saturating_sub(1)];
        }
        let share = (x - self.at[above - 1]) / (self.at[above] - self.at[above - 1]);
        self.values[above - 1] + share * (self.values[above] - self.values[above - 1])
    }
}

impl Amplitude {
    pub fn at_chord(&self, r: f64) -> f64 {
        match self {
            Self::Constant(a) => *a,
            Self::Gaussian { peak, width } => peak * libm::exp(-r * r / (2.0 * width * width)),
            Self::Table(table) => table.value_at(r),
        }
    }

    /// The largest value at any chord from `r` to 2.
    pub fn supremum_from(&self, r: f64) -> f64 {
        let at_ends = self.at_chord(r).max(self.at_chord(2.0));
        let Self::Table(table) = self else { return at_ends };
        let points = table.at.iter().zip(&table.values);
        points.filter(|(at, _)| (r..=2.0).contains(*at)).fold(at_ends, |most, (_, &a)| most.max(a))
    }
}

impl Parameter {
    /// The least and the greatest value.
    pub fn range(&self) -> (f64, f64) {
        let widen = |(low, high): (f64, f64), value: f64| (low.min(value), high.max(value));
        let empty = (f64::INFINITY, f64::NEG_INFINITY);
        match self {
            Self::Constant(value) => (*value, *value),
            Self::Profile { table, .. } => table.values.iter().copied().fold(empty, widen),
            Self::Field(field) => field.values.iter().map(|&value| value.into()).fold(empty, widen),
        }
    }
}

/// A volume, whatever its values are.
pub struct Input<'a> {
    pub origin: &'a str,
    pub path: &'a std::path::Path,
    pub checksum: &'a str,
    pub cells: usize,
    pub bytes: usize,
}

impl<T> Volume<T> {
    pub fn as_input(&self) -> Input<'_> {
        let Self { origin, path, checksum, values, .. } = self;
        Input { origin, path, checksum, cells: values.len(), bytes: size_of_val(values.as_slice()) }
    }

    /// The number of cells along x, y and z.
    pub fn shape(&self) -> [usize; 3] {
        self.edges.each_ref().map(|edges| edges.len() - 1)
    }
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
