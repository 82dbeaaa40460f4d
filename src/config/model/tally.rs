//! A tally, as the config gives it. Its estimator finds where a trajectory counts, its filters give
//! that a bin or leave it out, and its scores say what is added there.

use serde::{Deserialize, Serialize};

use super::bins::{Bins, Coordinate};
use super::material::Material;
use super::property::Parameter;
use super::vector::Vector;

pub const DERIVATIVES_SUFFIX: &str = "_derivative";
pub const COUNTS_SUFFIX: &str = "_count";
/// The coordinates of a direction. A receiver's centre has the first three.
pub const LOOK_COORDINATES: [&str; 5] = ["x", "y", "z", "theta", "phi"];
pub const DEFAULT_FLOOR: f64 = 0.01;

#[derive(Clone, Debug, PartialEq)]
pub struct Tally {
    pub name: String,
    pub estimator: Estimator,
    pub absorptions: Absorptions,

    // Filters.
    /// In the order of `Coordinate`, each at most once. A snapshot has no `T`.
    pub bins: Vec<Bins>,
    /// The point of the xy plane from which `r` is measured.
    pub origin: [f64; 2],
    /// The names of the materials in which it scores; empty for all.
    pub materials: Vec<String>,
    /// Whether it leaves out light that has had no deflection and has left no Lambertian face.
    /// A radiance always does, and has this false.
    pub is_scattered: bool,

    // Scores.
    /// The wavenumbers of a transform along z, which is scored in place of the energy; or none.
    pub xi: Vec<f64>,
    pub derivatives: Vec<Parameter>,
    /// The unit that each derivative is summed in, if this stands for the derivatives of another tally;
    /// or none.
    pub derivative_scales: Vec<f64>,

    // How it is reported.
    pub precision: Option<f64>,
    /// The share of the peak above which bins are wanted, if the user gave one.
    pub floor: Option<f64>,
    /// The axes along which a value is a bin's whole content, and not a density.
    pub integrated: Vec<Coordinate>,
    /// Under a sheet, the periods along x and y. A value is then a mean over its bin's share of them.
    pub sheet: Option<[f64; 2]>,
}

/// How an `absorbed` tally is estimated in a run with no weights.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Absorptions {
    /// Only while a config is read.
    Undecided,
    /// A trajectory counts where it is absorbed. A tally of any other kind has this too.
    Counted,
    /// Each flight scores its length times the absorption.
    ByPath,
    /// By path, with the counts kept beside it.
    ByPathAndCounted,
    /// Those counts.
    CountedBeside,
}

/// The config's `kind`.
#[derive(Clone, Debug, PartialEq)]
pub enum Estimator {
    Crossing {
        axis: usize,
        position: f64,
        heading: Heading,
    },
    /// `times` increases strictly.
    Snapshot {
        times: Vec<f64>,
    },
    Fluence,
    Absorbed,
    Detector(Detector),
    Radiance(Radiance),
    Receiver(Receiver),
}

/// The radiance of scattered light at a plane: the energy per steradian that crosses it along a
/// direction, over the direction's |cos| to the normal.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Radiance {
    pub axis: usize,
    pub position: f64,
    /// Unit vectors of travel. None is parallel to the plane.
    pub directions: Vec<Vector>,
    /// Whether they make a dimension, as one `direction` does not.
    pub is_list: bool,
}

/// Like discs that cast no shadow. Each sees the energy that passes through it within its view.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Receiver {
    pub centers: Vec<Vector>,
    /// Whether they make a dimension, as one `center` does not.
    pub is_list: bool,
    pub radius: f64,
    /// The unit vector along which it looks. Light arrives travelling against it.
    pub axis: Vector,
    /// A half-angle, above 0 and at most π/2.
    pub field_of_view: f64,
}

/// A detector sees what leaves the material for vacuum, in any of some spheres.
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

impl Radiance {
    /// The way that its directions cross the plane, if they all cross it one way.
    pub fn heading(&self) -> Option<Heading> {
        let is_all =
            |way: &Heading| self.directions.iter().all(|it| way.sign() * it[self.axis] > 0.0);
        [Heading::Positive, Heading::Negative].into_iter().find(is_all)
    }
}

impl Receiver {
    /// Between periodic sides, a tilted receiver sees nothing further than this angle from z.
    pub const MOST_SLANT: f64 = 1.4;

    pub fn is_along_z(&self) -> bool {
        self.axis[..2] == [0.0; 2]
    }

    /// The least period at which light can pass through only one of a disc's images; `None` if it
    /// is tilted and its view comes too near the level.
    pub fn least_period(&self) -> Option<f64> {
        let level = 8.0 * self.radius;
        if self.is_along_z() {
            return Some(level);
        }
        let slant = libm::acos(self.axis[2].abs().min(1.0)) + self.field_of_view;
        // A little more, so that the bound of half a period is never reached.
        let tilted = 2.001 * self.radius * (1.0 + libm::tan(slant));
        (slant < Self::MOST_SLANT).then_some(level.max(tilted))
    }
}

impl Heading {
    pub fn sign(self) -> f64 {
        if self == Self::Positive { 1.0 } else { -1.0 }
    }
}

impl Estimator {
    pub fn name(&self) -> &'static str {
        match self {
            Self::Crossing { .. } => "crossing",
            Self::Snapshot { .. } => "snapshot",
            Self::Fluence => "fluence",
            Self::Absorbed => "absorbed",
            Self::Detector(_) => "detector",
            Self::Radiance(_) => "radiance",
            Self::Receiver(_) => "receiver",
        }
    }

    /// Whether it scores by local estimates: from each event, the light that would reach it.
    pub fn is_local(&self) -> bool {
        matches!(self, Self::Radiance(_) | Self::Receiver(_))
    }

    /// The axis and the position of the plane that it lies in, if it has one.
    pub fn plane(&self) -> Option<(usize, f64)> {
        match *self {
            Self::Crossing { axis, position, .. }
            | Self::Radiance(Radiance { axis, position, .. }) => Some((axis, position)),
            _ => None,
        }
    }

    /// Whether it has one `center` or one `direction`, whose dimension users do not see.
    pub fn is_lone(&self) -> bool {
        match self {
            Self::Detector(Detector { is_list, .. })
            | Self::Radiance(Radiance { is_list, .. })
            | Self::Receiver(Receiver { is_list, .. }) => !is_list,
            _ => false,
        }
    }

    /// Keeps only the directions or the receivers that have these numbers.
    pub fn keep_looks(&mut self, numbers: &[usize]) {
        if let Self::Radiance(Radiance { directions: all, .. })
        | Self::Receiver(Receiver { centers: all, .. }) = self
        {
            *all = numbers.iter().map(|&number| all[number]).collect();
        }
    }

    /// A radiance's directions, or a receiver's centres. Any other kind has none.
    pub fn looks(&self) -> &[Vector] {
        match self {
            Self::Radiance(radiance) => &radiance.directions,
            Self::Receiver(receiver) => &receiver.centers,
            _ => &[],
        }
    }

    /// The names of the coordinates that a result gives for each of those.
    pub fn look_coordinates(&self) -> &'static [&'static str] {
        match self {
            Self::Radiance(_) => &LOOK_COORDINATES,
            Self::Receiver(_) => &LOOK_COORDINATES[..3],
            _ => &[],
        }
    }

    /// The name and the points of the dimension that it puts before the filters' bins, if any.
    pub fn dimension(&self) -> Option<(&'static str, Vec<f64>)> {
        let numbers = |count: usize| (0..count).map(|i| i as f64).collect();
        match self {
            Self::Snapshot { times } => Some(("t", times.clone())),
            Self::Detector(it) => Some(("detector", numbers(it.spots.len()))),
            Self::Radiance(it) => Some(("direction", numbers(it.directions.len()))),
            Self::Receiver(it) => Some(("receiver", numbers(it.centers.len()))),
            _ => None,
        }
    }
}

impl Tally {
    /// A total.
    pub fn new(name: &str, estimator: Estimator) -> Self {
        let (name, bins, materials) = (name.to_owned(), Vec::new(), Vec::new());
        Self {
            name,
            estimator,
            absorptions: Absorptions::Counted,
            sheet: None,
            bins,
            xi: Vec::new(),
            origin: [0.0; 2],
            precision: None,
            floor: None,
            integrated: Vec::new(),
            materials,
            is_scattered: false,
            derivatives: Vec::new(),
            derivative_scales: Vec::new(),
        }
    }

    /// The tally's derivatives, as a tally whose first dimension is the parameter.
    pub fn derivative_tally(&self, derivative_scales: Vec<f64>) -> Self {
        let name = format!("{}{DERIVATIVES_SUFFIX}", self.name);
        Self { name, derivative_scales, precision: None, floor: None, ..self.clone() }
    }

    /// The counts that are kept beside a tally of absorption by path.
    pub fn counts_tally(&self) -> Self {
        let name = format!("{}{COUNTS_SUFFIX}", self.name);
        let absorptions = Absorptions::CountedBeside;
        Self {
            name,
            absorptions,
            derivatives: Vec::new(),
            precision: None,
            floor: None,
            ..self.clone()
        }
    }

    pub fn is_counts(&self) -> bool {
        self.absorptions == Absorptions::CountedBeside
    }

    pub fn is_by_path(&self) -> bool {
        matches!(self.absorptions, Absorptions::ByPath | Absorptions::ByPathAndCounted)
    }

    /// The least and the greatest x, which is axis 0, or y in its bins. Rings lie along both.
    pub fn lateral_extent(&self, axis: usize) -> Option<[f64; 2]> {
        let ends = |edges: &[f64]| [edges[0], edges[edges.len() - 1]];
        let rings = self.edges(Coordinate::R).map(ends);
        let rings =
            rings.map(|[_, radius]| [self.origin[axis] - radius, self.origin[axis] + radius]);
        self.edges([Coordinate::X, Coordinate::Y][axis]).map(ends).or(rings)
    }

    /// The area that a value is multiplied by. Under a sheet a trajectory stands for the light on a
    /// unit area, and a receiver's value is the energy through one disc.
    pub fn lit_area(&self) -> Option<f64> {
        let is_receiver = matches!(self.estimator, Estimator::Receiver(_));
        self.sheet.filter(|_| is_receiver).map(|[x, y]| x * y)
    }

    pub fn is_derivatives(&self) -> bool {
        !self.derivative_scales.is_empty()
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
        let first = self.estimator.dimension().map_or(1, |(_, points)| points.len());
        bins * (first * self.xi.len().max(1) * self.derivative_scales.len().max(1)) as f64
    }
}
