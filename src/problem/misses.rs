//! Sources and detectors that are placed where they can do nothing.

use std::f64::consts::{FRAC_PI_2, PI};

use libm::{acos, asin, cos};

use super::frame::material_bounds;
use super::survey::{Cell, Nearby, Survey};
use crate::config::{
    Config, Direction, Estimator, Position, Receiver, Source, Tally, Vector, length, limits,
    material_at,
};

/// A detector's sphere is halved so many times, so a near miss by a fiftieth of its radius is seen.
const HALVINGS: u32 = 7;
/// A beam is followed in at most so many stretches.
const MOST_STRETCHES: usize = 2000;
/// No trajectory starts further out in a Gaussian, in standard deviations.
const GAUSSIAN_REACH: f64 = 7.0;
/// A beam or a view is followed so far.
const FARTHEST: f64 = 10.0 * limits::MAGNITUDE;
/// So many of a list get a warning each, and the rest share one.
const MOST_WARNINGS: usize = 8;

/// A warning for each.
pub fn misses(config: &Config) -> Vec<String> {
    let survey = Survey::new(config, None);
    let mut warnings = lost_sources(config, &survey);
    warnings.extend(config.tallies.iter().flat_map(|tally| lost_detectors(config, &survey, tally)));
    warnings.extend(config.tallies.iter().flat_map(|tally| lost_receivers(config, &survey, tally)));
    warnings.extend(config.tallies.iter().filter_map(|tally| lost_directions(config, tally)));
    warnings
}

/// `lost` has the places in the list at `key`, each with its trouble.
fn warn_of_each(
    config: &Config,
    key: &[&str],
    lost: &[(usize, String)],
    mend: &str,
) -> Vec<String> {
    let (first, rest) = lost.split_at(lost.len().min(MOST_WARNINGS));
    let own = |(number, problem): &(usize, String)| {
        config.document.remark(&[key, &[&number.to_string()]].concat(), problem, mend)
    };
    let numbers: Vec<String> = rest.iter().map(|(number, _)| number.to_string()).collect();
    let shared = format!("the like holds for number {}", numbers.join(", "));
    let shared = (!rest.is_empty()).then(|| config.document.remark(key, &shared, mend));
    first.iter().map(own).chain(shared).collect()
}

fn lost_detectors(config: &Config, survey: &Survey, tally: &Tally) -> Vec<String> {
    let Estimator::Detector(detector) = &tally.estimator else { return Vec::new() };
    let trouble = |(number, &(center, radius)): (usize, &(Vector, f64))| {
        let cube = Cell::new(center.map(|x| x - radius), center.map(|x| x + radius));
        let mut contents = Contents::default();
        contents.add(survey, (center, radius), (cube, &survey.all()), HALVINGS);
        let lies = match contents {
            Contents { vacuum: true, material: true } => return None,
            Contents { vacuum: true, .. } => "in vacuum",
            Contents { .. } => "inside the material",
        };
        let [x, y, z] = center;
        let problem = format!(
            "the detector at [{x}, {y}, {z}] lies wholly {lies} and touches no surface, so it \
             sees nothing"
        );
        Some((number, problem))
    };
    let seeing = detector.spots.iter().enumerate().filter(|(it, _)| !detector.masks.contains(it));
    let lost: Vec<_> = seeing.filter_map(trouble).collect();
    let mend = "put it within its radius of a surface where light comes out into vacuum";
    warn_of_centers(config, tally, &lost, mend)
}

fn warn_of_centers(
    config: &Config,
    tally: &Tally,
    lost: &[(usize, String)],
    mend: &str,
) -> Vec<String> {
    if !tally.estimator.is_lone() {
        return warn_of_each(config, &["tallies", &tally.name, "centers"], lost, mend);
    }
    let key = ["tallies", &tally.name, "center"];
    lost.iter().map(|(_, problem)| config.document.remark(&key, problem, mend)).collect()
}

fn lost_receivers(config: &Config, survey: &Survey, tally: &Tally) -> Vec<String> {
    let Estimator::Receiver(receiver) = &tally.estimator else { return Vec::new() };
    let trouble = |(number, &center): (usize, &Vector)| {
        let view = Beam::of_view(config, receiver, center);
        let ahead = [0, 1, 2].map(|i| center[i] + 1e-3 * receiver.radius * receiver.axis[i]);
        let around = material_at(&config.regions, ahead).map(|it| &config.materials[it]);
        let sees_source =
            || !tally.is_scattered && config.sources().any(|it| view.may_meet(&Beam::of(it)));
        // On a face, it may see light that the face reflects.
        let behind = [0, 1, 2].map(|i| 2.0 * center[i] - ahead[i]);
        let is_on_face = material_at(&config.regions, behind).is_some() && around.is_none();
        let why = if around.is_some_and(|it| it.surface.is_some()) {
            "has its centre in an opaque material"
        } else if !is_on_face && !sees_source() && !view.may_meet_material(survey, FARTHEST) {
            "has nothing in its view that could send it light"
        } else {
            return None;
        };
        let [x, y, z] = center;
        Some((number, format!("the receiver at [{x}, {y}, {z}] {why}")))
    };
    let lost: Vec<_> = receiver.centers.iter().enumerate().filter_map(trouble).collect();
    warn_of_centers(
        config,
        tally,
        &lost,
        "check its place, and that `axis` is the way that it looks",
    )
}

fn lost_directions(config: &Config, tally: &Tally) -> Option<String> {
    let Estimator::Radiance(radiance) = &tally.estimator else { return None };
    let (axis, (low, high)) = (radiance.axis, material_bounds(config));
    // A plane on an opaque face sees what leaves it, and that material lies behind the plane too.
    let is_dark = |direction: &&Vector| match direction[axis] > 0.0 {
        true => radiance.position <= low[axis],
        false => radiance.position >= high[axis],
    };
    let (dark, all) =
        (radiance.directions.iter().filter(is_dark).count(), radiance.directions.len());
    let which =
        if all == 1 { "its direction".into() } else { format!("{dark} of its {all} directions") };
    let problem = format!("along {which}, no material lies before the plane, so it sees nothing");
    let key = ["tallies", &tally.name, if radiance.is_list { "directions" } else { "direction" }];
    let mend = "give the way that the light travels, and not the way that one looks";
    (dark > 0).then(|| config.document.remark(&key, &problem, mend))
}

/// What a sphere may hold.
#[derive(Default)]
struct Contents {
    vacuum: bool,
    material: bool,
}

impl Contents {
    fn add(
        &mut self,
        survey: &Survey,
        sphere @ (center, radius): (Vector, f64),
        (cube, regions): (Cell, &Nearby),
        halvings: u32,
    ) {
        if (self.vacuum && self.material) || cube.distance_to(center) > radius {
            return;
        }
        let regions = survey.near(&cube, regions);
        let vacuum = survey.may_hold(cube, &regions, |it| it.is_none());
        let material = survey.may_hold(cube, &regions, |it| it.is_some());
        if !(vacuum && material) || halvings == 0 {
            return *self =
                Self { vacuum: self.vacuum | vacuum, material: self.material | material };
        }
        for corner in (0..8).map(|number| cube.corner(number)) {
            let ends =
                |pick: fn(f64, f64) -> f64| [0, 1, 2].map(|i| pick(corner[i], cube.middle()[i]));
            let eighth = Cell::new(ends(f64::min), ends(f64::max));
            self.add(survey, sphere, (eighth, &regions), halvings - 1);
        }
    }
}

fn lost_sources(config: &Config, survey: &Survey) -> Vec<String> {
    // Periodic sides may bring a beam anywhere.
    if config.used_materials().is_empty() || config.is_periodic() {
        return Vec::new();
    }
    let trouble = |(number, source): (usize, &Source)| {
        let problem = "no light from this source meets any material";
        (!Beam::of(source).may_meet_material(survey, FARTHEST))
            .then(|| (number, problem.to_owned()))
    };
    let lost: Vec<_> = config.sources().enumerate().filter_map(trouble).collect();
    let mend = "check its position and its direction against the regions, and their unit";
    if !config.other_sources.is_empty() {
        return warn_of_each(config, &["sources"], &lost, mend);
    }
    lost.iter().map(|(_, problem)| config.document.remark(&["source"], problem, mend)).collect()
}

/// Along each axis, the least and the most of a source's positions and of its directions.
struct Beam {
    starts: [[f64; 2]; 3],
    ways: [[f64; 2]; 3],
}

impl Beam {
    fn of(source: &Source) -> Self {
        let (center, axis) = (source.position.center(), source.direction.axis());
        let reach = [0, 1, 2].map(|i| match &source.position {
            Position::Point(_) => 0.0,
            Position::Gaussian { sigma, .. } => GAUSSIAN_REACH * sigma[i],
            Position::Disk { radius, .. } => radius * (1.0 - axis[i] * axis[i]).max(0.0).sqrt(),
            Position::Box { low, high } | Position::Sheet { low, high } => (high[i] - low[i]) / 2.0,
            Position::Field { volume, .. } => {
                let (low, high) = volume.bounds();
                (center[i] - low[i]).max(high[i] - center[i])
            }
            Position::Plane { u, v, .. } => (u[i].abs() + v[i].abs()) / 2.0,
        });
        let half_angle = match source.direction {
            Direction::Pencil(_) => 0.0,
            Direction::Cone { half_angle, .. } => half_angle,
            Direction::Gaussian { sigma, .. } => GAUSSIAN_REACH * sigma,
            Direction::Lambertian { sine, .. } => asin(sine.min(1.0)),
            Direction::Focus { point, .. } => {
                let sine = length(reach) / length([0, 1, 2].map(|i| point[i] - center[i]));
                if sine < 1.0 { asin(sine) } else { PI }
            }
            _ => PI,
        };
        Self::new(center, reach, axis, half_angle)
    }

    /// The lines of sight of one disc. Along a periodic axis they may be anywhere between the sides.
    fn of_view(config: &Config, receiver: &Receiver, center: Vector) -> Self {
        let reach = receiver.axis.map(|k| receiver.radius * (1.0 - k * k).max(0.0).sqrt());
        let mut view = Self::new(center, reach, receiver.axis, receiver.field_of_view);
        for (axis, sides) in config.periods.into_iter().enumerate() {
            if let Some(sides) = sides {
                (view.starts[axis], view.ways[axis]) = (sides, [0.0; 2]);
            }
        }
        view
    }

    /// Whether the box round all its rays holds a point at which another beam starts.
    fn may_meet(&self, other: &Self) -> bool {
        let Cell { low, high, .. } = self.envelope([0.0, FARTHEST]);
        (0..3).all(|axis| low[axis] <= other.starts[axis][1] && other.starts[axis][0] <= high[axis])
    }

    fn new(center: Vector, reach: Vector, axis: Vector, half_angle: f64) -> Self {
        let way = |angle: f64| match (angle - FRAC_PI_2).abs() < 1e-12 {
            true => 0.0,
            false => cos(angle.clamp(0.0, PI)),
        };
        Self {
            starts: [0, 1, 2].map(|i| [center[i] - reach[i], center[i] + reach[i]]),
            ways: axis
                .map(|k| [half_angle, -half_angle].map(|it| way(acos(k.clamp(-1.0, 1.0)) + it))),
        }
    }

    /// The box round all its rays between two paths. A ray that runs in a face may be on either side.
    fn envelope(&self, [near, far]: [f64; 2]) -> Cell {
        let range = |axis: usize| {
            let ([first, last], [least, most]) = (self.starts[axis], self.ways[axis]);
            let (low, high) =
                (first + (near * least).min(far * least), last + (near * most).max(far * most));
            let margin = if low == high { 1e-9 * low.abs() + 1e-30 } else { 0.0 };
            [low - margin, high + margin]
        };
        let ranges = [0, 1, 2].map(range);
        Cell::new(ranges.map(|it| it[0]), ranges.map(|it| it[1]))
    }

    /// Halves each stretch whose envelope may hold a material, until one is too short to doubt.
    fn may_meet_material(&self, survey: &Survey, farthest: f64) -> bool {
        let mut open = vec![([0.0, farthest], survey.all())];
        for _ in 0..MOST_STRETCHES {
            let Some(([near, far], regions)) = open.pop() else { return false };
            let envelope = self.envelope([near, far]);
            let regions = survey.near(&envelope, &regions);
            if !survey.may_hold(envelope, &regions, |it| it.is_some()) {
                continue;
            }
            if far - near < 1e-3 * far || far < 1.0 / limits::MAGNITUDE {
                return true;
            }
            let middle = if near == 0.0 { far / 16.0 } else { near.midpoint(far) };
            open.extend([([middle, far], regions.clone()), ([near, middle], regions)]);
        }
        true
    }
}
