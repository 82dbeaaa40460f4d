//! A source, as the config gives it.

use std::sync::Arc;

use super::field::{Table, Volume};
use super::vector::Vector;

#[derive(Clone, Debug, PartialEq)]
pub struct Source {
    pub position: Position,
    pub direction: Direction,
    pub time: Pulse,
    pub energy: f64,
    /// Without it, light passes straight through the first surface that it meets from outside.
    pub specular: bool,
    /// All sources have the same `relaunch`.
    pub relaunch: Option<Relaunch>,
}

/// A source or a detector that has been moved to the surface.
#[derive(Clone, Debug, serde::Serialize)]
pub struct Snapped {
    pub key: String,
    /// `None` for a source.
    #[serde(skip)]
    pub tally: Option<String>,
    #[serde(rename = "given")]
    pub from: Vector,
    #[serde(rename = "position")]
    pub to: Vector,
    /// The axis of a source's light, or else the surface's normal.
    #[serde(rename = "direction")]
    pub inward: Vector,
}

/// MCX's launch: a trajectory starts where its ray enters the material, and a ray that does not
/// enter is drawn again.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Relaunch {
    /// The distance between a ray's looks for the material.
    pub step: f64,
    pub attempts: u32,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Position {
    Point(Vector),
    /// With `across`, it is round and flat across the direction's axis, and `sigma` is what each axis sees.
    Gaussian {
        center: Vector,
        sigma: Vector,
        across: Option<f64>,
    },
    /// Lies across the direction's axis, or across z when that is isotropic. A ring has a `hole`.
    Disk {
        center: Vector,
        radius: f64,
        hole: f64,
    },
    Box {
        low: Vector,
        high: Vector,
    },
    /// A whole plane of z. The box is the part of it that lies within the periodic sides, or a point
    /// along an axis that has none.
    Sheet {
        low: Vector,
        high: Vector,
    },
    /// In proportion to a density, which has this mean and this standard deviation.
    Field {
        volume: Arc<Volume<f32>>,
        center: Vector,
        sigma: Vector,
    },
    /// The points corner + s·u + t·v for s and t from 0 to 1. A line has no v.
    Plane {
        corner: Vector,
        u: Vector,
        v: Vector,
        pattern: Option<Arc<Pattern>>,
    },
}

/// The brightness of each cell of a plane; the index along v varies fastest.
#[derive(Clone, Debug, PartialEq)]
pub struct Pattern {
    pub shape: [usize; 2],
    pub values: Vec<f64>,
}

/// Every axis is a unit vector.
#[derive(Clone, Debug, PartialEq)]
pub enum Direction {
    Pencil(Vector),
    Isotropic,
    Cone {
        axis: Vector,
        half_angle: f64,
    },
    /// The angle along each axis across the beam is normal, with this standard deviation.
    Gaussian {
        axis: Vector,
        sigma: f64,
    },
    Cardioid {
        axis: Vector,
    },
    /// A source of even radiance, up to the angle that has this sine.
    Lambertian {
        axis: Vector,
        sine: f64,
    },
    /// Rays go towards the point, or away from it. `axis` is the way of the ray from the source's
    /// centre.
    Focus {
        axis: Vector,
        point: Vector,
        diverges: bool,
    },
}

#[derive(Clone, Debug, PartialEq)]
pub enum Pulse {
    At(f64),
    Gaussian {
        center: f64,
        sigma: f64,
    },
    Even {
        from: f64,
        to: f64,
    },
    /// The power at two times or more. It is 0 beyond them.
    Table(Table),
}

impl Source {
    pub fn is_sheet(&self) -> bool {
        matches!(self.position, Position::Sheet { .. })
    }

    /// Whether it is an instant at time 0 with one of the shapes that have a simple transform.
    pub fn is_elementary(&self) -> bool {
        self.time == Pulse::At(0.0)
            && self.relaunch.is_none()
            && !matches!(
                self.position,
                Position::Plane { .. }
                    | Position::Sheet { .. }
                    | Position::Field { .. }
                    | Position::Disk { hole: 1e-300.., .. }
            )
            && !matches!(self.direction, Direction::Lambertian { .. } | Direction::Focus { .. })
    }
}

impl Position {
    pub fn center(&self) -> Vector {
        match self {
            Self::Point(center)
            | Self::Gaussian { center, .. }
            | Self::Disk { center, .. }
            | Self::Field { center, .. } => *center,
            Self::Box { low, high } | Self::Sheet { low, high } => {
                [0, 1, 2].map(|i| low[i] / 2.0 + high[i] / 2.0)
            }
            Self::Plane { corner, u, v, .. } => [0, 1, 2].map(|i| corner[i] + (u[i] + v[i]) / 2.0),
        }
    }
}

impl Direction {
    pub fn axis(&self) -> Vector {
        match self {
            Self::Pencil(axis)
            | Self::Cone { axis, .. }
            | Self::Gaussian { axis, .. }
            | Self::Cardioid { axis }
            | Self::Lambertian { axis, .. }
            | Self::Focus { axis, .. } => *axis,
            Self::Isotropic => [0.0, 0.0, 1.0],
        }
    }
}

impl Pulse {
    pub fn center(&self) -> f64 {
        match *self {
            Self::Table(Table { ref at, ref values }) => {
                let moment: f64 = at.iter().zip(values).map(|(at, value)| at * value).sum();
                moment / values.iter().sum::<f64>()
            }
            Self::At(center) | Self::Gaussian { center, .. } => center,
            Self::Even { from, to } => (from + to) / 2.0,
        }
    }
}
