//! A jump in a material that varies. Jumps come at the rate of a majorant. By the rates at its point,
//! each then scatters, is absorbed, or is fictitious and does nothing.

use super::deflection::Turn;
use crate::backend::cpu::coefficients::{
    Point, plain_rate, point_behind, point_on_lattice, value_in_cell, value_of,
};
use crate::backend::cpu::particles::Particles;
use crate::backend::cpu::simd::context::{Context, Loop};
use crate::backend::cpu::simd::lanes::{Mask, Real, Simd, Word};
use crate::backend::cpu::simd::look_up::{next_law, property};
use crate::backend::cpu::simd::random::{uniform, uniform_less_one};
use crate::problem::flat::{self, Coefficient, Law};

pub struct Collision<S: Simd> {
    /// The lanes whose jump does not scatter.
    pub misses: Mask<S>,
    /// The rates at the point, and 2σ² there.
    scattering: Real<S>,
    absorption: Real<S>,
    pub variance: Real<S>,
}

impl<S: Simd> Collision<S> {
    #[inline(always)]
    pub fn none(context: Context<S, impl Loop>) -> Self {
        let (misses, zero) = (context.mask(false), context.real(0.0));
        Self { misses, scattering: zero, absorption: zero, variance: zero }
    }

    /// Notes the rates in the `lanes` of one law.
    #[inline(always)]
    pub fn note(&mut self, lanes: Mask<S>, scattering: Real<S>, absorption: Real<S>) {
        self.scattering = self.scattering.with(lanes, scattering);
        self.absorption = self.absorption.with(lanes, absorption);
    }

    /// Tests the `lanes` of one law. It reads a field only in those that the law's bounds leave in doubt.
    #[inline(always)]
    fn test(
        &mut self,
        context: Context<S, impl Loop>,
        (law, lanes): (&Law, Mask<S>),
        point: Point<S>,
        [target, rest]: [Real<S>; 2],
        [less, plus]: &mut [Real<S>; 2],
    ) {
        let (g, in_doubt) = (read(context, &law.shape, &point), lanes & target.gt(law.least_rate));
        let scattering = plain_rate(law, read(context, &law.strength, &point.only(in_doubt)), g);
        let misses = in_doubt & target.gt(scattering);
        let may_absorb = match context.has(flat::WEIGHTS | flat::DERIVATIVES) {
            true => misses,
            false => in_doubt & rest.lt(law.most_absorption),
        };
        if may_absorb.any() {
            self.note(
                may_absorb,
                scattering,
                read(context, &law.absorption, &point.only(may_absorb)),
            );
        }
        self.misses = self.misses | misses;
        if law.varies != 0 {
            (*less, *plus) = (less.with(lanes, g.under(1.0)), plus.with(lanes, g + 1.0));
        }
    }
}

/// Where crossings are deferred there is no profile, and that loop is quicker with no call in it.
#[inline(always)]
fn read<S: Simd>(
    context: Context<S, impl Loop>,
    coefficient: &Coefficient,
    point: &Point<S>,
) -> Real<S> {
    match context.has(flat::DEFERRED) {
        true => value_in_cell(context, coefficient, point),
        false => value_of(context, coefficient, point),
    }
}

/// Tests the jumps under Henyey and Greenstein's law, and sets 1 ∓ g where that varies.
#[inline(always)]
pub fn plain_collision<S: Simd>(
    context: Context<S, impl Loop>,
    particles: &Particles<S>,
    word: Word<S>,
    anisotropy: &mut [Real<S>; 2],
) -> Collision<S> {
    let (laws, mut pending) =
        (property!(context, particles.place.medium, law).bits(), particles.jumps);
    let (mut collision, bound) = (Collision::none(context), particles.rates(context).jump_rate);
    let targets = [uniform(word) * bound, -uniform_less_one(word) * bound];
    if context.has(flat::DEFERRED) {
        let law = &context.problem().laws[context.scene().lattice_law as usize];
        let point = point_on_lattice(context, law, particles.ray.position);
        collision.test(context, (law, pending & !laws.eq(flat::NONE)), point, targets, anisotropy);
        return collision;
    }
    while let Some((law, lanes)) = next_law(context, laws, &mut pending) {
        collision.test(
            context,
            (law, lanes),
            point_behind(context, law, &particles.ray),
            targets,
            anisotropy,
        );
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
