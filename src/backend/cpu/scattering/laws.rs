//! Kernels evaluated point by point: α and λ that vary, and a(r) sampled by rejection.

use std::f32::consts::LOG2_E;

use crate::backend::cpu::coefficients::{point_behind, value_of};
use crate::backend::cpu::particles::Particles;
use crate::backend::cpu::simd::context::{Context, Loop};
use crate::backend::cpu::simd::lanes::{Mask, Real, Simd, Word};
use crate::backend::cpu::simd::look_up::{next_law, property};
use crate::backend::cpu::simd::math::{clenshaw, clenshaw_sum, exp2};
use crate::problem::flat::{self};

/// The parts of a `Medium` that change from point to point where α or λ vary.
#[derive(Clone, Copy)]
pub struct Scatterer<S: Simd> {
    pub kick: Real<S>,
    pub span: Real<S>,
    pub power: Real<S>,
    pub acceptance: Real<S>,
}

/// Replaces the medium's constants by those of each lane's own point.
#[inline(always)]
pub fn localise<S: Simd>(
    context: Context<S, impl Loop>,
    particles: &Particles<S>,
    mut pending: Mask<S>,
    here: &mut Scatterer<S>,
) {
    let laws = property!(context, particles.place.medium, law).bits();
    let rates = particles.rates(context);
    while let Some((law, lanes)) = next_law(context, laws, &mut pending) {
        if law.varies == 0 {
            continue;
        }
        let point = point_behind(context, law, &particles.ray);
        let alpha = value_of(context, &law.shape, &point).min(1.999_999_9);
        let lambda = value_of(context, &law.strength, &point);

        let b = (alpha * 0.5).max(1e-12);
        let (span, inverse_b) = (exp2(b * law.octaves).less_one(), b.recip());
        let rate = lambda * law.envelope * exp2(-alpha).value() * (span * inverse_b);
        here.span = here.span.with(lanes, span);
        here.power = here.power.with(lanes, -inverse_b);
        here.acceptance = here.acceptance.with(lanes, rate * rates.jump_length);

        let s = alpha.fma(law.diffusion_scale, law.diffusion_offset);
        let mut sums = [context.real(0.0); 2];
        for term in (0..flat::DIFFUSION_TERMS).rev() {
            sums = clenshaw(sums, s, context.real(law.diffusion[term]));
        }
        let strength = exp2(clenshaw_sum(sums, s).max(-120.0)).value();
        let variance = lambda * strength / alpha.under(2.0) * rates.cell_length;
        let kick = if context.has(flat::EULER) { variance } else { hinge_power(variance) };
        here.kick = here.kick.with(lanes, kick);
    }
}

/// The p of a kick 2(1 − U^p) whose mean is 1 − exp(−variance).
#[inline(always)]
pub fn hinge_power<S: Simd>(variance: Real<S>) -> Real<S> {
    let mean = -exp2((variance * -LOG2_E).max(-100.0)).less_one();
    mean / mean.under(2.0)
}

/// a/sup a at the chord of each jump; 1 where the medium has no law.
#[inline(always)]
pub fn amplitude_share<S: Simd>(
    context: Context<S, impl Loop>,
    medium: Word<S>,
    mut pending: Mask<S>,
    chi: Real<S>,
) -> Real<S> {
    let (laws, mut shares) = (property!(context, medium, law).bits(), context.real(1.0));
    while let Some((law, lanes)) = next_law(context, laws, &mut pending) {
        let share = match law.amplitude.at.len {
            0 => exp2(((chi - law.epsilon) * law.decay).max(-100.0).min(0.0)).value(),
            _ => context.interpolate(law.amplitude, (chi + chi).sqrt()),
        };
        shares = shares.with(lanes, share);
    }
    shares
}
