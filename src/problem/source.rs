//! The source as a standard sample and a matrix that shapes it.

use std::f64::consts::PI;

use super::frame::Frame;
use super::{Problem, flat};
use crate::config::{Config, Direction, Position, Source, Vector};
use crate::physics::quadrature::chi_of;

impl Problem {
    pub(super) fn add_source(&mut self, config: &Config, frame: &Frame) {
        let source = &config.source;
        let (position, spread) = shape(source);
        let (direction, widest) = match source.direction {
            Direction::Pencil(_) => (flat::PENCIL, 0.0),
            Direction::Isotropic => (flat::CONE, 2.0),
            Direction::Cone { half_angle, .. } => (flat::CONE, chi_of(half_angle.min(PI))),
            Direction::Cardioid { .. } => (flat::CARDIOID, 0.0),
        };
        self.scene.source = flat::Source {
            position,
            center: frame.point(frame.launch),
            spread: std::array::from_fn(|i| spread[i / 3][i % 3] as f32),
            direction,
            axis: source.direction.axis().map(|component| component as f32),
            widest: widest as f32,
            approach: if direction == flat::CONE { frame.approach.distance as f32 } else { 0.0 },
            delay: frame.approach.delay as f32,
        };
        self.need(flat::SPREAD_SOURCE, (position, direction) != (flat::POINT, flat::PENCIL));
    }
}

/// The least and the greatest z at which a trajectory can start.
pub fn depth_range(source: &Source, frame: &Frame) -> (f32, f32) {
    let (kind, spread) = shape(source);
    let reach = match libm::hypot(libm::hypot(spread[2][0], spread[2][1]), spread[2][2]) {
        reach if kind == flat::GAUSSIAN && reach > 0.0 => f64::INFINITY,
        reach => reach,
    };
    // After an approach, a cone is as wide as it has spread.
    let is_spread =
        frame.approach.distance > 0.0 && !matches!(source.direction, Direction::Pencil(_));
    let reach = if is_spread { f64::INFINITY } else { reach };
    let z = frame.launch[2];
    (frame.coordinate(2, z - reach) as f32, frame.coordinate(2, z + reach) as f32)
}

fn shape(source: &Source) -> (u32, [Vector; 3]) {
    let diagonal = |[x, y, z]: Vector| [[x, 0.0, 0.0], [0.0, y, 0.0], [0.0, 0.0, z]];
    match source.position {
        Position::Point(_) => (flat::POINT, diagonal([0.0; 3])),
        Position::Gaussian { sigma, .. } => (flat::GAUSSIAN, diagonal(sigma)),
        Position::Box { low, high } => {
            (flat::CUBOID, diagonal([0, 1, 2].map(|i| (high[i] - low[i]) / 2.0)))
        }
        Position::Disk { radius, .. } => {
            // The columns are two unit vectors across the axis.
            let [u, v, w] = source.direction.axis();
            let (tilt, sign) = (1.0 / (1.0 + w.abs()), if w < 0.0 { -1.0 } else { 1.0 });
            let across = [
                [1.0 - u * u * tilt, -u * v * tilt, 0.0],
                [-u * v * tilt, 1.0 - v * v * tilt, 0.0],
                [-sign * u, -sign * v, 0.0],
            ];
            (flat::DISK, across.map(|row| row.map(|entry| radius * entry)))
        }
    }
}
