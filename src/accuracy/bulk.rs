//! The bias outside the beam's core, where light has turned through large angles.
//!
//! Both approximations keep the mean of χ and change its second moment, which shows at the finest
//! angle θ that matters: that of a grazing beam, or of the grazing rays in a thin layer. The forms
//! follow from this; the constants are fitted to slabs, and `scripts/study.sh accuracy` checks them.

use libm::pow;

use super::core::Bias;
use super::small_angle::SmallAngle;
use super::strongest_absorption;
use crate::config::{Config, Coordinate, Direction, Scheme, Tally, TallyKind, narrowest_bin};
use crate::problem::material_bounds;

const FROM_EPSILON: f64 = 0.4;
const FROM_HINGE: f64 = 0.35;
const FROM_EULER: f64 = 0.9;
/// A total's bias beside that of bins.
const TOTAL_SHARE: f64 = 0.15;
/// An infinite medium has no grazing rays, and so less bias.
const UNBOUNDED_SHARE: f64 = 0.3;
const LEAST_COSINE: f64 = 0.02;

/// An angle that a tally feels, and how strongly.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Feel {
    angle_squared: f64,
    weight: f64,
}

/// `t_c` and `alpha` are the material's.
pub fn feels(config: &Config, tally: &Tally, t_c: f64, alpha: f64) -> Vec<Feel> {
    let (low, high) = material_bounds(config);
    let (source, direction) = (config.source.position.center(), config.source.direction.axis());
    let is_total = tally.bins.is_empty()
        && !matches!(&tally.kind, TallyKind::Snapshot { xi, .. } if !xi.is_empty());
    if low.iter().chain(&high).all(|limit| limit.is_infinite()) && config.regions.len() == 1 {
        return vec![Feel { angle_squared: 1.0, weight: UNBOUNDED_SHARE }];
    }
    let is_beam = matches!(
        config.source.direction,
        Direction::Pencil(_) | Direction::Cone { half_angle: ..0.5, .. }
    );
    let extent = |axis: &usize| high[*axis] - low[*axis];
    let thinnest =
        [2, 1, 0].into_iter().min_by(|a, b| extent(a).total_cmp(&extent(b))).unwrap_or(2);
    let is_slab = (0..3).all(|axis| axis == thinnest || extent(&axis) > 2.0 * extent(&thinnest))
        || extent(&thinnest).is_infinite();
    let cosine = if is_beam && is_slab { direction[thinnest].abs().max(LEAST_COSINE) } else { 1.0 };

    let (is_ahead, to_face) = match tally.kind {
        TallyKind::Crossing { axis, position, heading } => {
            (!is_beam || heading.sign() * direction[axis] > 0.0, (position - source[axis]).abs())
        }
        _ => (true, 0.0),
    };
    // A small reflection is all grazing rays and far tails, so its total is as fragile as a bin.
    let slant_depth = extent(&thinnest) / t_c / (cosine * cosine);
    let reflection = 1.0 / (1.0 + 2.0 / slant_depth);
    // Absorption makes a total depend on the lengths of the paths, as bins of time do.
    let absorption = strongest_absorption(config);
    let least = (TOTAL_SHARE * (1.0 + 2.0 * (absorption * extent(&thinnest).min(t_c)))).min(1.0);
    let weight = match (is_total, is_ahead) {
        (false, _) => 1.0,
        (true, true) => least,
        (true, false) => (0.08 / reflection).clamp(least, 1.0),
    };
    let mut feels = vec![Feel { angle_squared: cosine * cosine, weight }];
    if !is_ahead {
        // Rays within θ of a layer τ thick, in units of t_c, turn by θ in it if θ^(1+α) = τ.
        let depth = extent(&thinnest).min(to_face + finest_length(config, tally)) / t_c;
        let angle_squared =
            (1.8 * pow(depth, 2.0 / (1.0 + alpha))).clamp(LEAST_COSINE.powi(2), 1.0);
        feels.push(Feel { angle_squared, weight: weight * (2.0 * angle_squared.sqrt()).min(1.0) });
    }
    feels
}

/// The narrowest bin of space or time.
fn finest_length(config: &Config, tally: &Tally) -> f64 {
    let widths = tally.bins.iter().filter(|bins| bins.coordinate <= Coordinate::R).map(|bins| {
        let speed = if bins.coordinate == Coordinate::T { config.light_speed() } else { 1.0 };
        speed * narrowest_bin(&bins.edges)
    });
    widths.fold(f64::INFINITY, f64::min)
}

impl Feel {
    pub fn bias(self, config: &Config, kernel: &SmallAngle, alpha: f64, epsilon: f64) -> Bias {
        let (cut, diffusion) = (epsilon / self.angle_squared, kernel.diffusion(epsilon));
        // The small jumps' share of the turning at this angle.
        let share = self.weight * (diffusion / kernel.diffusion(2.0 * self.angle_squared)).min(1.0);
        if !config.method.small_jumps {
            return Bias { from_epsilon: share / self.weight, from_step: [0.0; 3] };
        }
        let from_epsilon =
            FROM_EPSILON * share * cut * (1.0 + 2.0 * cut) * (2.0 - alpha) / (4.0 - alpha);
        let kick = 2.0 * diffusion / self.angle_squared;
        match config.method.scheme {
            Scheme::Hinge => Bias {
                from_epsilon,
                from_step: [kick, 2.0 * kick * kick, 0.0].map(|term| FROM_HINGE * share * term),
            },
            // The paper's σ² is too large by a share (1 − b)ε/2, and its step errs even in a total.
            Scheme::Euler => Bias {
                from_epsilon: from_epsilon
                    + share / self.weight * (1.0 - alpha / 2.0) * epsilon / 2.0,
                from_step: [
                    FROM_EULER * share / self.weight * self.weight.max(0.5) * kick,
                    0.0,
                    0.0,
                ],
            },
        }
    }
}
