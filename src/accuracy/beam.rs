//! A source, as the bounds see it: a central ray, with a width and a spread about it.

use crate::config::{Direction, Position, Source, Vector};

/// A beam runs along an axis if its cosine to it is above this.
pub const HEAD_ON: f64 = 0.9;
/// A source is a beam up to this half angle, or this sine of one.
const WIDEST_CONE: f64 = 1.0;
const WIDEST_FIBRE: f64 = 0.8;

#[derive(Clone, Copy)]
pub struct Ray {
    pub start: Vector,
    pub direction: Vector,
}

#[derive(Clone, Copy)]
pub struct Beam {
    pub ray: Ray,
    /// The standard deviation of its position along each axis.
    pub size: Vector,
    pub has_sharp_edges: bool,
    /// The standard deviation of its direction, along an axis across it. Infinite if it is no beam.
    pub spread: f64,
    /// The half angle of a pencil or a cone; infinite for any other source.
    pub half_angle: f64,
    /// Whether all of its light follows the ray.
    pub is_one_ray: bool,
    /// When its pulse starts out.
    pub time: f64,
}

impl Ray {
    pub fn at(&self, distance: f64) -> Vector {
        [0, 1, 2].map(|axis| self.start[axis] + distance * self.direction[axis])
    }

    /// The distances at which the ray enters a bounding box, and leaves it.
    pub fn within(&self, (low, high): (Vector, Vector)) -> (f64, f64) {
        let (mut enters, mut leaves) = (0.0_f64, f64::INFINITY);
        for axis in 0..3 {
            let rate = if self.direction[axis] == 0.0 { 1e-300 } else { self.direction[axis] };
            let [a, b] = [low, high].map(|corner| (corner[axis] - self.start[axis]) / rate);
            (enters, leaves) = (enters.max(a.min(b)), leaves.min(a.max(b)));
        }
        (enters, leaves)
    }
}

impl Beam {
    pub fn of(Source { position, direction, time, .. }: &Source) -> Self {
        let (ray, even) =
            (Ray { start: position.center(), direction: direction.axis() }, 12f64.sqrt());
        let (size, has_sharp_edges) = match *position {
            // A focus is judged as the ray through its middle: sharper than it can be.
            _ if matches!(direction, Direction::Focus { .. }) => ([0.0; 3], false),
            Position::Point(_) => ([0.0; 3], false),
            Position::Gaussian { sigma, .. } => (sigma, false),
            Position::Disk { radius, .. } => {
                (ray.direction.map(|k| radius / 2.0 * (1.0 - k * k).max(0.0).sqrt()), true)
            }
            Position::Box { low, high } => ([0, 1, 2].map(|i| (high[i] - low[i]) / even), true),
            Position::Sheet { low, high } => ([0, 1, 2].map(|i| high[i] - low[i]), false),
            Position::Field { sigma, .. } => (sigma, true),
            Position::Plane { u, v, .. } => {
                ([0, 1, 2].map(|i| libm::hypot(u[i], v[i]) / even), true)
            }
        };
        let (spread, half_angle) = match *direction {
            Direction::Pencil(_) => (0.0, 0.0),
            Direction::Cone { half_angle, .. } if half_angle < WIDEST_CONE => {
                (half_angle / 2.0, half_angle)
            }
            Direction::Gaussian { sigma, .. } if 2.0 * sigma < WIDEST_CONE => (sigma, 2.0 * sigma),
            Direction::Lambertian { sine, .. } if sine < WIDEST_FIBRE => {
                (sine / 2.0, f64::INFINITY)
            }
            Direction::Focus { .. } => (0.0, f64::INFINITY),
            _ => (f64::INFINITY, f64::INFINITY),
        };
        let is_one_ray = half_angle == 0.0 && matches!(position, Position::Point(_));
        Self { ray, size, has_sharp_edges, spread, half_angle, is_one_ray, time: time.center() }
    }

    /// The least width that the source's own size and spread give the beam at a distance.
    pub fn blur(&self, distance: f64) -> f64 {
        let across = (0..3).filter(|&axis| self.ray.direction[axis].abs() < HEAD_ON);
        let least = across.map(|axis| self.size[axis]).fold(f64::INFINITY, f64::min);
        libm::hypot(least, distance * self.spread)
    }
}
