//! Where a trajectory starts, and in which direction.

use crate::backend::cpu::geometry::shapes::Ray;
use crate::backend::cpu::scattering::rotation::rotate;
use crate::backend::cpu::simd::lanes::{Real, Simd, Triple, xyz};
use crate::backend::cpu::simd::math::{cos_sin, dot};
use crate::backend::cpu::simd::random::{Block, exponential, turns, uniform};
use crate::backend::cpu::simd::tables::{Context, Loop};
use crate::problem::flat;

/// From words 0 to 3 of the source's block.
#[inline(always)]
fn starting_position<S: Simd>(context: Context<S, impl Loop>, words: &Block<S>) -> Triple<S> {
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

/// A ray, and its time. Its direction is from words 4 and 5 of the source's block.
#[inline(always)]
pub fn emit<S: Simd>(context: Context<S, impl Loop>, words: &Block<S>) -> (Ray<S>, Real<S>) {
    let source = &context.scene().source;
    let chi = match source.direction {
        // The density of χ is 1 − χ/2, so (1 − χ/2)² is uniform.
        flat::CARDIOID => uniform(words[4]).sqrt().fma(-2.0, 2.0),
        _ => uniform(words[4]) * source.widest,
    };
    let (axis, azimuth) = (xyz!(i => context.real(source.axis[i])), cos_sin(turns(words[5])));
    let mut ray =
        Ray { position: starting_position(context, words), direction: rotate(axis, chi, azimuth) };
    if source.approach == 0.0 {
        return (ray, context.real(0.0));
    }
    // It has strayed by tan θ, and fallen behind by 1/cos θ − 1, for each unit of the approach.
    let (across, secant) = (rotate(axis, context.real(1.0), azimuth), chi.under(1.0).recip());
    let stray = (chi * chi.under(2.0)).sqrt() * secant * source.approach;
    ray.position = xyz!(i => stray.fma(across[i], ray.position[i]));
    (ray, chi * secant * source.delay)
}
