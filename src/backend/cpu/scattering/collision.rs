//! A jump in a material that varies. Jumps come at the rate of a majorant. By the rates at its point,
//! each then scatters, is absorbed, or is fictitious and does nothing.

use super::deflection::Turn;
use crate::backend::cpu::coefficients::{Point, plain_rate, point_behind, value_of};
use crate::backend::cpu::particles::Particles;
use crate::backend::cpu::simd::context::{Context, Loop};
use crate::backend::cpu::simd::lanes::{Mask, Real, Simd, Word};
use crate::backend::cpu::simd::look_up::{next_law, property};
use crate::backend::cpu::simd::random::{uniform, uniform_less_one};
use crate::problem::flat::{self, Law};

pub struct Collision<S: Simd> {
    /// The lanes whose jump does not scatter.
    pub misses: Mask<S>,
    /// The rates at the point, and 2σ² there.
    scattering: Real<S>,
    absorption: Real<S>,
    pub variance: Real<S>,
    /// Whether g varies in some lane.
    pub has_own_g: bool,
}

impl<S: Simd> Collision<S> {
    #[inline(always)]
    pub fn none(context: Context<S, impl Loop>) -> Self {
        let (misses, zero) = (context.mask(false), context.real(0.0));
        Self { misses, scattering: zero, absorption: zero, variance: zero, has_own_g: false }
    }

    /// Notes the rates in the `lanes` of one law.
    #[inline(always)]
    pub fn note(
        &mut self,
        context: Context<S, impl Loop>,
        law: &Law,
        point: &Point<S>,
        lanes: Mask<S>,
        scattering: Real<S>,
    ) {
        self.scattering = self.scattering.with(lanes, scattering);
        self.absorption =
            self.absorption.with(lanes, value_of(context, &law.absorption, &point.only(lanes)));
    }
}

/// Tests the jumps under Henyey and Greenstein's law, and sets 1 ∓ g where that varies.
#[inline(always)]
pub fn plain_collision<S: Simd>(
    context: Context<S, impl Loop>,
    particles: &Particles<S>,
    word: Word<S>,
    [less, plus]: &mut [Real<S>; 2],
) -> Collision<S> {
    let (laws, mut pending) =
        (property!(context, particles.place.medium, law).bits(), particles.jumps);
    let (mut collision, bound) = (Collision::none(context), particles.rates(context).jump_rate);
    let (target, rest) = (uniform(word) * bound, -uniform_less_one(word) * bound);
    while let Some((law, lanes)) = next_law(context, laws, &mut pending) {
        let (point, in_doubt) =
            (point_behind(context, law, &particles.ray), lanes & target.gt(law.least_rate));
        let g = value_of(context, &law.shape, &point);
        let scattering = plain_rate(context, law, &point.only(in_doubt), g);
        let misses = in_doubt & target.gt(scattering);
        let may_absorb = match context.has(flat::WEIGHTS | flat::DERIVATIVES) {
            true => misses,
            false => in_doubt & rest.lt(law.most_absorption),
        };
        if may_absorb.any() {
            collision.note(context, law, &point, may_absorb, scattering);
        }
        collision.misses = collision.misses | misses;
        if law.varies != 0 {
            (*less, *plus, collision.has_own_g) =
                (less.with(lanes, g.under(1.0)), plus.with(lanes, g + 1.0), true);
        }
    }
    collision
}

/// Absorbs at the jumps that do not scatter. The `word` that tested them scatters from its low end,
/// so it absorbs from its high end. A weight loses its share at each instead.
#[inline(always)]
pub fn settle<S: Simd>(
    context: Context<S, impl Loop>,
    particles: &mut Particles<S>,
    &Collision { misses, scattering, absorption, variance, .. }: &Collision<S>,
    word: Word<S>,
    turn: &mut Turn<S>,
) {
    let bound = particles.rates(context).jump_rate;
    let (spare, mut nulls) = ((bound - scattering).max(f32::MIN_POSITIVE), misses);
    if context.has(flat::WEIGHTS) {
        let taken =
            context.real(0.0).with(misses, particles.weight * (absorption / spare).min(1.0));
        (particles.weight, particles.deposited) =
            (particles.weight - taken, particles.deposited + taken);
    } else {
        let absorbed = misses & (-uniform_less_one(word) * bound).lt(absorption);
        particles.absorb(context, absorbed);
        nulls = misses & !absorbed;
    }
    if context.has(flat::DERIVATIVES) {
        (turn.jumps, turn.nulls, turn.variance) = (turn.jumps & !misses, nulls, variance);
        turn.null_rate = (spare - absorption).max(f32::MIN_POSITIVE);
    }
}
