//! Long flights through clear space, which single precision would blur: from a far source to the
//! scene, and from the scene to a far plane. Their common length is taken out in f64.

use crate::config::{
    Config, Coordinate, Direction, Estimator, Fill, Heading, Position, Region, Shape, Tally,
    Vector, narrowest_bin,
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
        Some(Self { low, high, slopes })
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
            Estimator::Absorbed | Estimator::Detector(_) => return f64::INFINITY,
            &Estimator::Crossing { axis, position, heading } => {
                if self.slopes[usize::from(heading == Heading::Positive)][axis] == 0.0 {
                    return f64::INFINITY;
                }
                (low[axis], high[axis]) = (position, position);
                tally.edges(Coordinate::T).map_or(0.0, |edges| edges[0])
            }
            Estimator::Radiance(_) | Estimator::Receiver(_) => return 0.0,
            Estimator::Snapshot { times } => times[0],
            Estimator::Fluence => tally.edges(Coordinate::T).map_or(0.0, |edges| edges[0]),
        };
        self.to_reach(low, high).max(first_time * config.light_speed() / index / self.longest())
    }
}

/// The distance from `origin` of a far plane with fine gates, and the index of the space there.
pub fn range_of(config: &Config, tally: &Tally, origin: Vector) -> Option<(f64, f64)> {
    let Estimator::Crossing { axis, position, heading } = tally.estimator else { return None };
    if config.periods.get(axis).is_some_and(Option::is_some) {
        return None;
    }
    let range = (position - origin[axis]) * heading.sign();
    let gate = narrowest_bin(tally.edges(Coordinate::T)?) * config.light_speed();
    let mut point = origin;
    point[axis] = position;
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
    let matter = config.regions.iter().filter(|region| clear_index(config, region).is_none());
    let depths =
        matter.map(|region| region.shape.bounds()).flat_map(|(low, high)| [low[axis], high[axis]]);
    let depth = depths.map(|end| (end - origin[axis]) * heading.sign()).fold(0.0, f64::max);
    (NARROW * depth / 4.0 < gate && gate < NARROW * range).then_some((range, index))
}
