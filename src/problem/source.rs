//! The source as a standard sample and a matrix that shapes it.

use std::f64::consts::PI;

use super::fine_turns::{rest_of, rests_of};
use super::frame::Frame;
use super::{Problem, flat};
use crate::config::{Config, Direction, Position, Pulse, Relaunch, Source, Table, Vector, Volume};
use crate::physics::quadrature::chi_of;

impl Problem {
    pub(super) fn add_source(&mut self, config: &Config, frame: &Frame) {
        let sources: Vec<flat::Source> =
            config.sources().map(|it| self.flatten_source(config, it, frame)).collect();
        let first = sources[0];
        self.scene.source = first;
        if sources.len() > 1 {
            self.scene.sources =
                self.add_words(bytemuck::cast_slice(&sources).iter().copied()).start;
            self.scene.source_choices =
                self.add_choices(&config.sources().map(|it| it.energy).collect::<Vec<_>>());
        }
        let is_pencil = (first.position, first.direction) == (flat::POINT, flat::PENCIL);
        self.need(
            flat::SPREAD_SOURCE,
            !is_pencil || sources.len() > 1 || !config.source.is_elementary(),
        );
        self.need(flat::SPREAD_SOURCE, config.is_periodic());
        if frame.has_fine_turns {
            self.scene.beam = super::fine_turns::beam(config);
            self.need(flat::FINE_TURNS | flat::SPREAD_SOURCE, true);
        }
        self.need(flat::LAYERS, first.attempts > 0);
    }

    fn flatten_source(&mut self, config: &Config, source: &Source, frame: &Frame) -> flat::Source {
        let (position, spread) = shape(source);
        let (direction, widest) = match source.direction {
            Direction::Pencil(_) => (flat::PENCIL, 0.0),
            Direction::Isotropic => (flat::CONE, 2.0),
            Direction::Cone { half_angle, .. } => (flat::CONE, chi_of(half_angle.min(PI))),
            Direction::Gaussian { sigma, .. } => (flat::DIVERGENT, sigma / (4.0 * PI)),
            Direction::Cardioid { .. } => (flat::CARDIOID, 0.0),
            Direction::Lambertian { sine, .. } => (flat::LAMBERTIAN, sine * sine),
            Direction::Focus { diverges, .. } => (flat::FOCUS, if diverges { -1.0 } else { 1.0 }),
        };
        let [start, duration, sigma] = match source.time {
            Pulse::At(time) => [time, 0.0, 0.0],
            Pulse::Table(_) => [0.0; 3],
            Pulse::Even { from, to } => [from, to - from, 0.0],
            Pulse::Gaussian { center, sigma } => [center, 0.0, sigma],
        }
        .map(|time| (time * config.light_speed()) as f32);
        let mut flat = flat::Source {
            position,
            center: frame.point(launch(source, frame)),
            spread: std::array::from_fn(|i| spread[i / 3][i % 3] as f32),
            direction,
            axis: source.direction.axis().map(|component| component as f32),
            center_rest: [0, 1, 2].map(|i| rest_of(frame.coordinate(i, launch(source, frame)[i]))),
            axis_rest: rests_of(source.direction.axis()),
            widest: widest as f32,
            approach: if [flat::CONE, flat::DIVERGENT].contains(&direction) {
                frame.approach.distance as f32
            } else {
                0.0
            },
            delay: frame.approach.delay as f32,
            start,
            duration,
            sigma,
            reflections: if source.specular { 0 } else { flat::ENTERING },
            ..Default::default()
        };
        if let Some(Relaunch { attempts, step }) = source.relaunch {
            (flat.attempts, flat.step) = (attempts, step as f32);
        }
        if let Direction::Focus { point, .. } = source.direction {
            flat.focus = frame.point(point);
        }
        match &source.position {
            Position::Disk { radius, hole, .. } => flat.hole = (hole / radius).powi(2) as f32,
            Position::Plane { pattern: Some(pattern), .. } => {
                (flat.pattern, flat.cells) =
                    (self.add_choices(&pattern.values), pattern.shape.map(|it| it as f32));
            }
            Position::Field { volume, .. } => self.add_cells(volume, frame, &mut flat),
            _ => {}
        }
        if let Pulse::Table(Table { at, values }) = &source.time {
            let energy = |(at, it): (&[f64], &[f64])| (at[1] - at[0]) * (it[0] + it[1]);
            flat.intervals = self
                .add_choices(&at.windows(2).zip(values.windows(2)).map(energy).collect::<Vec<_>>());
            let peak = values.iter().copied().fold(0.0, f64::max);
            let paths = at.iter().map(|time| time * config.light_speed());
            flat.pulse = self.add_curve(paths, values.iter().map(|value| value / peak));
        }
        flat
    }

    /// A cell is chosen by its density times its volume.
    fn add_cells(&mut self, density: &Volume<f32>, frame: &Frame, flat: &mut flat::Source) {
        let width = |axis: usize, i: usize| density.edges[axis][i + 1] - density.edges[axis][i];
        let energy =
            |((i, j, k), &value)| f64::from(value) * width(0, i) * width(1, j) * width(2, k);
        let cells = ndarray::indices(density.shape()).into_iter().zip(&density.values);
        flat.pattern = self.add_choices(&cells.map(energy).collect::<Vec<_>>());
        flat.faces =
            [0, 1, 2].map(|axis| self.add_numbers(frame.faces(axis, &density.edges[axis])));
    }
}

/// Only a lone source has an approach.
fn launch(source: &Source, frame: &Frame) -> Vector {
    if frame.approach.distance > 0.0 { frame.launch } else { source.position.center() }
}

/// The least and the greatest z at which a trajectory can start.
pub fn depth_range(config: &Config, frame: &Frame) -> (f32, f32) {
    let range = |source: &Source| {
        let (kind, [.., row]) = shape(source);
        // After an approach, a cone is as wide as it has spread.
        let is_spread =
            frame.approach.distance > 0.0 && !matches!(source.direction, Direction::Pencil(_));
        let reach = match libm::hypot(libm::hypot(row[0], row[1]), row[2]) {
            _ if kind == flat::CELLS => f64::INFINITY,
            reach if is_spread || (kind == flat::GAUSSIAN && reach > 0.0) => f64::INFINITY,
            _ if kind == flat::CUBOID => row.iter().map(|entry| entry.abs()).sum(),
            reach => reach,
        };
        let z = launch(source, frame)[2];
        (frame.coordinate(2, z - reach) as f32, frame.coordinate(2, z + reach) as f32)
    };
    config
        .sources()
        .map(range)
        .fold((f32::INFINITY, f32::NEG_INFINITY), |a, b| (a.0.min(b.0), a.1.max(b.1)))
}

/// The columns are two vectors of this length across a unit vector.
fn across([u, v, w]: Vector, length: f64) -> [Vector; 3] {
    let (tilt, sign) = (1.0 / (1.0 + w.abs()), if w < 0.0 { -1.0 } else { 1.0 });
    let rows = [
        [1.0 - u * u * tilt, -u * v * tilt, 0.0],
        [-u * v * tilt, 1.0 - v * v * tilt, 0.0],
        [-sign * u, -sign * v, 0.0],
    ];
    rows.map(|row| row.map(|entry| length * entry))
}

fn shape(source: &Source) -> (u32, [Vector; 3]) {
    let diagonal = |[x, y, z]: Vector| [[x, 0.0, 0.0], [0.0, y, 0.0], [0.0, 0.0, z]];
    match source.position {
        Position::Point(_) => (flat::POINT, diagonal([0.0; 3])),
        Position::Gaussian { across: Some(sigma), .. } => {
            (flat::GAUSSIAN, across(source.direction.axis(), sigma))
        }
        Position::Gaussian { sigma, .. } => (flat::GAUSSIAN, diagonal(sigma)),
        Position::Field { .. } => (flat::CELLS, diagonal([0.0; 3])),
        Position::Box { low, high } | Position::Sheet { low, high } => {
            (flat::CUBOID, diagonal([0, 1, 2].map(|i| (high[i] - low[i]) / 2.0)))
        }
        Position::Disk { radius, .. } => (flat::DISK, across(source.direction.axis(), radius)),
        Position::Plane { u, v, .. } => {
            (flat::CUBOID, [0, 1, 2].map(|i| [u[i] / 2.0, v[i] / 2.0, 0.0]))
        }
    }
}
