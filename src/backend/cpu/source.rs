//! Where a trajectory starts, and in which direction.

use super::deflection::rotate;
use super::lanes::{Simd, Triple, xyz};
use super::math::{cos_sin, dot};
use super::random::{Block, exponential, turns, uniform};
use super::tables::{Context, Loop};
use crate::problem::flat;

/// From words 0 to 3 of the source's block.
#[inline(always)]
pub fn starting_position<S: Simd>(context: Context<S, impl Loop>, words: &Block<S>) -> Triple<S> {
    let source = &context.scene().source;
    let [cos, sin] = cos_sin(turns(words[1]));
    let standard = match source.position {
        // Box and Muller.
        flat::GAUSSIAN => {
            let (radius, other) =
                ((exponential(words[0]) * 2.0).sqrt(), (exponential(words[2]) * 2.0).sqrt());
            [radius * cos, radius * sin, other * cos_sin(turns(words[3]))[0]]
        }
        flat::DISK => {
            let radius = uniform(words[0]).sqrt();
            [radius * cos, radius * sin, context.real(0.0)]
        }
        _ => xyz!(axis => turns(words[axis]) * 2.0),
    };
    xyz!(row => dot(standard, xyz!(column => context.real(source.spread[3 * row + column]))) + source.center[row])
}

/// From words 4 and 5 of the source's block.
#[inline(always)]
pub fn starting_direction<S: Simd>(context: Context<S, impl Loop>, words: &Block<S>) -> Triple<S> {
    let source = &context.scene().source;
    let chi = match source.direction {
        // The density of χ is 1 − χ/2, so (1 − χ/2)² is uniform.
        flat::CARDIOID => uniform(words[4]).sqrt().fma(-2.0, 2.0),
        _ => uniform(words[4]) * source.widest,
    };
    rotate(xyz!(axis => context.real(source.axis[axis])), chi, cos_sin(turns(words[5])))
}
