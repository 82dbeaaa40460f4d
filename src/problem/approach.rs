//! Long flights through clear space, which single precision would blur: from a far source to the
//! scene, and from the scene to a far plane. Their common length is taken out in f64.

use crate::config::{
    Config, Coordinate, Direction, Estimator, Fill, Heading, Position, Receiver, Region, Shape,
    Tally, Vector, dot, narrowest_bin,
};
use crate::physics::transport_rate;

/// A flight is long if a bin is narrower than this share of it.
const NARROW: f64 = 1.0 / 4096.0;
/// No Gaussian sample from 32 random bits is further out than this.
const GAUSSIAN_REACH: f64 = 6.8;

/// How far the source is moved along its axis, and the time that this takes as a path in vacuum.
#[derive(Clone, Copy, Debug, Default)]
pub struct Approach {
    pub distance: f64,
    pub delay: f64,
}

/// Where the source's rays can be, and how fast they can move, along each axis.
struct Fan {
    low: Vector,
    high: Vector,
    /// How far a ray can move for a unit of progress along the source's axis: towards lower values, and
    /// towards higher.
    slopes: [Vector; 2],
    /// The greatest angle of a ray to that axis.
    half_angle: f64,
}

fn finest_bin(config: &Config, tally: &Tally) -> f64 {
    let lengths = tally.bins.iter().filter(|bins| bins.coordinate <= Coordinate::R);
    let speed = |along| if along == Coordinate::T { config.light_speed() } else { 1.0 };
    lengths
        .map(|bins| speed(bins.coordinate) * narrowest_bin(&bins.edges))
        .fold(f64::INFINITY, f64::min)
}

/// The index of a region in which light only flies.
fn clear_index(config: &Config, region: &Region) -> Option<f64> {
    let Fill::Uniform(material) = region.fill else { return None };
    let Some(material) = material.map(|index| &config.materials[index]) else {
        return Some(config.run.ambient_index);
    };
    (!material.absorbs() && material.surface.is_none() && transport_rate(&material.kernel) == 0.0)
        .then_some(material.index)
}

impl Approach {
    /// Nothing, unless the flight is long and no tally looks at it.
    pub fn of(config: &Config) -> Self {
        Self::find(config).unwrap_or_default()
    }

    fn find(config: &Config) -> Option<Self> {
        let fan = Fan::of(config).filter(|_| {
            config.other_sources.is_empty()
                && config.source.is_elementary()
                && !config.is_periodic()
        })?;
        let (mut distance, mut index) = (f64::INFINITY, config.run.ambient_index);
        for region in &config.regions {
            let (low, high) = region.shape.bounds();
            let inside =
                fan.to_leave(low, high).filter(|_| matches!(region.shape, Shape::Box { .. }));
            match (inside, clear_index(config, region)) {
                (Some(to_leave), Some(own)) => (distance, index) = (to_leave, own),
                _ => distance = distance.min(fan.to_reach(low, high)),
            }
        }
        let finest = config.tallies.iter().map(|tally| finest_bin(config, tally));
        let finest = finest.fold(f64::INFINITY, f64::min);
        let unseen = config.tallies.iter().map(|tally| fan.unseen_by(config, tally, index));
        let end = config.run.time.map_or(f64::INFINITY, |time| time * config.light_speed());
        // The source is moved a little less than it could be, so that it starts on no surface.
        let distance = unseen.fold(distance, f64::min).min(end / index / fan.longest()) - finest;
        (distance.is_finite() && finest < NARROW * distance)
            .then_some(Self { distance, delay: index * distance })
    }
}

impl Fan {
    fn of(config: &Config) -> Option<Self> {
        let tangent = match config.source.direction {
            Direction::Pencil(_) => 0.0,
            Direction::Cone { half_angle: half_angle @ ..1.0, .. } => libm::tan(half_angle),
            Direction::Gaussian { sigma, .. } if GAUSSIAN_REACH * sigma < 1.0 => {
                libm::tan(GAUSSIAN_REACH * sigma)
            }
            _ => return None,
        };
        let (axis, center) = (config.source.direction.axis(), config.source.position.center());
        let across = axis.map(|k| (1.0 - k * k).max(0.0).sqrt());
        let reach = match config.source.position {
            Position::Point(_) => [0.0; 3],
            Position::Gaussian { sigma, .. } => sigma.map(|sigma| GAUSSIAN_REACH * sigma),
            Position::Disk { radius, .. } => across.map(|sine| radius * sine),
            Position::Box { low, high } => [0, 1, 2].map(|i| (high[i] - low[i]) / 2.0),
            Position::Plane { .. } | Position::Sheet { .. } | Position::Field { .. } => {
                return None;
            }
        };
        let slopes = [-1.0, 1.0]
            .map(|sign| [0, 1, 2].map(|i| (sign * axis[i] + tangent * across[i]).max(0.0)));
        let [low, high] = [-1.0, 1.0].map(|sign| [0, 1, 2].map(|i| center[i] + sign * reach[i]));
        Some(Self { low, high, slopes, half_angle: libm::atan(tangent) })
    }

    /// A bound on the path of any ray, for a unit of progress.
    fn longest(&self) -> f64 {
        (0..3).map(|i| self.slopes[0][i].max(self.slopes[1][i]).powi(2)).sum::<f64>().sqrt()
    }

    /// The progress before which no ray can be in a box.
    fn to_reach(&self, low: Vector, high: Vector) -> f64 {
        let gaps = (0..3).flat_map(|i| {
            [(self.low[i] - high[i], self.slopes[0][i]), (low[i] - self.high[i], self.slopes[1][i])]
        });
        gaps.filter(|(gap, _)| *gap > 0.0).map(|(gap, slope)| gap / slope).fold(0.0, f64::max)
    }

    /// The progress before which no ray can have left a box; `None` if some start outside it.
    fn to_leave(&self, low: Vector, high: Vector) -> Option<f64> {
        let mut gaps = (0..3).flat_map(|i| {
            [(self.low[i] - low[i], self.slopes[0][i]), (high[i] - self.high[i], self.slopes[1][i])]
        });
        gaps.try_fold(f64::INFINITY, |least, (gap, slope)| {
            (gap > 0.0).then(|| least.min(gap / slope))
        })
    }

    /// The progress before which a tally cannot score.
    fn unseen_by(&self, config: &Config, tally: &Tally, index: f64) -> f64 {
        let (mut low, mut high) = tally.extent();
        let first_time = match &tally.estimator {
            _ if tally.is_scattered => return f64::INFINITY,
            Estimator::Absorbed | Estimator::Detector(_) | Estimator::Radiance(_) => {
                return f64::INFINITY;
            }
            &Estimator::Crossing { axis, position, heading } => {
                if self.slopes[usize::from(heading == Heading::Positive)][axis] == 0.0 {
                    return f64::INFINITY;
                }
                (low[axis], high[axis]) = (position, position);
                tally.edges(Coordinate::T).map_or(0.0, |edges| edges[0])
            }
            Estimator::Receiver(receiver) => {
                let cosine = -dot(receiver.axis, config.source.direction.axis());
                if libm::acos(cosine.clamp(-1.0, 1.0)) > receiver.field_of_view + self.half_angle {
                    return f64::INFINITY;
                }
                let to_disc = |center: &Vector| {
                    let [low, high] =
                        [-1.0, 1.0].map(|sign| center.map(|x| x + sign * receiver.radius));
                    self.to_reach(low, high)
                };
                return receiver.centers.iter().map(to_disc).fold(f64::INFINITY, f64::min);
            }
            Estimator::Snapshot { times } => times[0],
            Estimator::Fluence => tally.edges(Coordinate::T).map_or(0.0, |edges| edges[0]),
        };
        self.to_reach(low, high).max(first_time * config.light_speed() / index / self.longest())
    }
}

/// The distance from `origin` of a far plane with fine gates, and the index of the space there.
/// The plane is a crossing's, a radiance's, or that of a lone receiver's disc.
pub fn range_of(config: &Config, tally: &Tally, origin: Vector) -> Option<(f64, f64)> {
    let gate = narrowest_bin(tally.edges(Coordinate::T)?) * config.light_speed();
    let FarPlane { point, range, depth } = match &tally.estimator {
        &Estimator::Crossing { axis, position, heading } => {
            FarPlane::across(config, origin, (axis, position), heading)?
        }
        Estimator::Radiance(it) => {
            FarPlane::across(config, origin, (it.axis, it.position), it.heading()?)?
        }
        Estimator::Receiver(receiver) => FarPlane::of_disc(config, origin, receiver)?,
        _ => return None,
    };
    let holds = |region: &&Region| {
        let (low, high) = region.shape.bounds();
        (0..3).all(|i| low[i] < point[i] && point[i] < high[i])
    };
    let index = config
        .regions
        .iter()
        .rfind(holds)
        .map_or(Some(config.run.ambient_index), |it| clear_index(config, it))?;
    // Only a clear flight is taken out exactly: the time spent in matter must still resolve a gate.
    (NARROW * depth / 4.0 < gate && gate < NARROW * range).then_some((range, index))
}

/// A tally's plane, as the frame's origin sees it.
struct FarPlane {
    point: Vector,
    range: f64,
    /// How far matter reaches from the origin towards the plane.
    depth: f64,
}

/// The box of each region in which light does more than fly.
fn matter(config: &Config) -> impl Iterator<Item = (Vector, Vector)> {
    let regions = config.regions.iter().filter(|region| clear_index(config, region).is_none());
    regions.map(|region| region.shape.bounds())
}

impl FarPlane {
    fn across(
        config: &Config,
        origin: Vector,
        (axis, position): (usize, f64),
        heading: Heading,
    ) -> Option<Self> {
        if config.periods.get(axis).is_some_and(Option::is_some) {
            return None;
        }
        let ahead = |x: f64| (x - origin[axis]) * heading.sign();
        let ends = matter(config).flat_map(|(low, high)| [low[axis], high[axis]]);
        let mut point = origin;
        point[axis] = position;
        Some(Self { point, range: ahead(position), depth: ends.map(ahead).fold(0.0, f64::max) })
    }

    /// A slab is endless along a tilted axis, so matter is looked for along the line of sight.
    fn of_disc(config: &Config, origin: Vector, receiver: &Receiver) -> Option<Self> {
        let (&[center], axis) = (receiver.centers.as_slice(), receiver.axis) else { return None };
        if config.is_periodic() && !receiver.is_along_z() {
            return None;
        }
        let range = dot([0, 1, 2].map(|i| origin[i] - center[i]), axis);
        let to_enter = |(low, high): (Vector, Vector)| {
            let to_face =
                |i: usize| ((if axis[i] > 0.0 { low } else { high })[i] - center[i]) / axis[i];
            (0..3).filter(|&i| axis[i] != 0.0).map(to_face).fold(0.0, f64::max)
        };
        let clear = matter(config).map(to_enter).fold(range, f64::min);
        Some(Self { point: center, range, depth: range - clear })
    }
}
