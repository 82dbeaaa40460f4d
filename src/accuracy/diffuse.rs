//! The bias in light that has left the beam.
//!
//! Both approximations keep the mean of χ, so they err only in finer patterns of direction. A
//! pattern of wavenumber q lasts for a path 1/ψ(q), and its bias is the error in its fading there.

use super::core::Bias;
use super::small_angle::SmallAngle;
use crate::config::{Config, Fill, Method, Parameter, Scheme, Shape, narrowest_bin};

/// √(l(l+1)) at l = 2, the first harmonic that is not exact.
const BROADEST: f64 = 2.449_489_742_783_178;

/// The e-folds in which a signal gathers the bias of one whole pattern.
const FADINGS_PER_PATTERN: f64 = 4.0;

/// The search for the grazing pattern goes by this ratio, up to this wavenumber.
const SEARCH_RATIO: f64 = 1.1;
const FINEST: f64 = 1e9;
/// A solid is a rod if it is this many times longer than wide.
const ROD_ASPECT: f64 = 4.0;

/// Fitted: rings of light from condensed slabs felt at most 0.22 of a pattern's bias.
const FELT_IF_CONDENSED: f64 = 0.4;

/// A pattern, and the share of the light that holds it.
#[derive(Clone, Copy, Debug)]
pub struct Pattern {
    wavenumber: f64,
    share: f64,
}

/// The broadest pattern, and that of the rays which graze the material's thinnest part: those
/// within 1/q of a layer d thick stay in it for a path d·q, and so q·ψ(q) = 1/d.
pub fn patterns(config: &Config, material: usize, kernel: &SmallAngle) -> [Pattern; 2] {
    let (thickness, guides) = thinnest_part(config, material);
    let mut wavenumber = BROADEST;
    while wavenumber < FINEST && wavenumber * kernel.fading(wavenumber) * thickness < 1.0 {
        wavenumber *= SEARCH_RATIO;
    }
    // Total reflection keeps light grazing, where otherwise few rays are.
    let share = if guides { 1.0 } else { BROADEST / wavenumber };
    // Faint light errs again in each length over which it fades.
    let is_relative =
        config.tallies.iter().any(|tally| tally.floor.is_some() || tally.bins.is_empty());
    let floors = config
        .tallies
        .iter()
        .filter(|tally| !tally.bins.is_empty())
        .filter_map(|tally| tally.floor);
    let weight = config.method.windows.as_ref().filter(|_| is_relative).map(|it| it.least_weight());
    let depth = -libm::log(weight.unwrap_or(floors.fold(1.0, f64::min)));
    let lengths = (depth / FADINGS_PER_PATTERN).max(1.0);
    let felt =
        if config.materials[material].kernel.must_be_split() { 1.0 } else { FELT_IF_CONDENSED };
    [
        Pattern { wavenumber: BROADEST, share: felt * lengths },
        Pattern { wavenumber, share: felt * share },
    ]
}

/// Its thickness, and whether it is a rod that can guide light.
fn thinnest_part(config: &Config, material: usize) -> (f64, bool) {
    let finest =
        |edges: &[Vec<f64>]| edges.iter().map(|edges| narrowest_bin(edges)).reduce(f64::min);
    let holders =
        config.regions.iter().filter(|region| region.fill.materials().contains(&Some(material)));
    let regions = holders.map(|region| match &region.fill {
        Fill::Voxels { labels, .. } => (finest(&labels.edges).unwrap_or(f64::INFINITY), false),
        Fill::Uniform(_) => {
            let [least, middle, most] = extents(&region.shape);
            (least, config.materials[material].index > 1.0 && most > ROD_ASPECT * middle)
        }
    });
    let cells =
        config.materials[material].kernel.parameters().filter_map(|parameter| match parameter {
            Parameter::Constant(_) => None,
            Parameter::Profile { table, .. } => Some(narrowest_bin(&table.at)),
            Parameter::Field(field) => finest(&field.edges),
        });
    let parts = regions.chain(cells.map(|cell| (cell, false)));
    parts.min_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or((f64::INFINITY, false))
}

/// A shape's three sizes, from the least.
pub fn extents(shape: &Shape) -> [f64; 3] {
    let mut extents = match *shape {
        Shape::Box { low, high } => [0, 1, 2].map(|axis| high[axis] - low[axis]),
        Shape::Sphere { radius, .. } => [2.0 * radius; 3],
        Shape::Cylinder { radius, length, .. } => [2.0 * radius, 2.0 * radius, length],
    };
    extents.sort_by(f64::total_cmp);
    extents
}

impl Pattern {
    pub fn bias(self, method: &Method, kernel: &SmallAngle, alpha: f64, epsilon: f64) -> Bias {
        let (q, weight) = (self.wavenumber, self.share / kernel.fading(self.wavenumber));
        let (dropped, excess) = kernel.small_jumps(q, epsilon);
        if !method.small_jumps {
            return Bias { from_epsilon: weight * dropped, from_step: [0.0; 3] };
        }
        // A cell fades the pattern by rate·h, and a cell that a surface cuts errs by about that.
        let rate = kernel.diffusion(epsilon) * q * q;
        let partial_cell = self.share * rate * rate / 8.0;
        match method.scheme {
            Scheme::Hinge => Bias {
                from_epsilon: weight * excess,
                from_step: [weight * rate * rate / 8.0, partial_cell, 0.0],
            },
            // The paper's σ² is too large by a share (1 − b)ε/2, and its kick is half a cell late.
            Scheme::Euler => Bias {
                from_epsilon: weight * (excess + rate * (1.0 - alpha / 2.0) * epsilon / 2.0),
                from_step: [weight * rate * rate / 2.0, partial_cell, 0.0],
            },
        }
    }
}
