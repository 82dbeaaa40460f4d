//! The size χ = 1 − cos θ of a jump or a kick.

use std::f32::consts::LN_2;
use std::mem::offset_of;

use super::laws::{self, Scatterer};
use super::tabulated::{Drawn, draw};
use crate::backend::cpu::geometry::place::Place;
use crate::backend::cpu::particles::Particles;
use crate::backend::cpu::simd::lanes::{Mask, Real, Simd, Word};
use crate::backend::cpu::simd::math::{clenshaw, clenshaw_sum, exp2, log2};
use crate::backend::cpu::simd::random::uniform;
use crate::backend::cpu::simd::tables::{Context, Loop, property};
use crate::problem::flat::{self, Medium};

/// What slopes need to know of a deflection.
#[derive(Clone, Copy)]
pub struct Turn<S: Simd> {
    /// Fictitious jumps count too, with the χ that they would have had.
    pub jumps: Mask<S>,
    pub chi: Real<S>,
    pub component: Word<S>,
    pub kicks: Mask<S>,
    /// A kick's p, and its log₂ U.
    pub kick_power: Real<S>,
    pub logarithm: Real<S>,
    pub has_strayed: Mask<S>,
}

impl<S: Simd> Turn<S> {
    #[inline(always)]
    pub fn none(context: Context<S, impl Loop>) -> Self {
        let (none, zero, component) =
            (context.mask(false), context.real(0.0), context.word(flat::NONE));
        Self {
            jumps: none,
            chi: zero,
            component,
            kicks: none,
            kick_power: zero,
            logarithm: zero,
            has_strayed: none,
        }
    }
}

/// χ for the lanes that jump or kick; 0 for the rest, and for a fictitious jump.
/// `words` are the one for χ and the one that tests a jump.
#[inline(always)]
pub fn deflection<S: Simd>(
    context: Context<S, impl Loop>,
    particles: &Particles<S>,
    mut jumps: Mask<S>,
    words: [Word<S>; 2],
    turn: &mut Turn<S>,
) -> Real<S> {
    let (medium, kicks) = (particles.place.medium, particles.kicks);
    if !context.has(flat::POWER_LAW) {
        let chi = henyey_greenstein(anisotropy(context, medium), words[0]);
        if context.has(flat::SLOPES) {
            (turn.jumps, turn.chi) = (jumps, chi);
        }
        return context.real(0.0).with(jumps, chi);
    }
    let mut here = scatterer(context, &particles.place);
    if context.has(flat::VARYING) {
        laws::localise(context, particles, jumps | kicks, &mut here);
    }

    let (mut u, mut drawn) = (uniform(words[0]), None);
    if context.has(flat::TABULATED) {
        let piece = draw(context.general(), particles, jumps | kicks, words, &mut here);
        (u, drawn) = (u.with(piece.lanes, piece.u), Some(piece));
    }

    let [logarithm, octaves] = logarithm_and_octaves(context, &here, u, kicks);
    let mut chi = chi_from_octaves(context, medium, octaves, kicks);
    if context.has(flat::COLLOCATION) {
        chi = chi.with(jumps, collocate(context, medium, chi));
    }
    if let Some(Drawn { lanes, anchor, scale, .. }) = drawn {
        chi = chi.with(lanes, scale.fma(exp2(octaves.max(-100.0)).less_one(), anchor).max(0.0));
    }
    if context.has(flat::EULER) && context.has(flat::KICKS) {
        chi = chi.with(kicks, euler_kick(here.kick * particles.kick_clock.under(1.0), logarithm));
    }
    if context.has(flat::SLOPES) {
        let (kick_power, has_strayed) = (here.kick, particles.place.has_strayed);
        let component = match drawn {
            Some(drawn) => drawn.component,
            None => turn.component,
        };
        *turn = Turn { jumps, chi, component, kicks, kick_power, logarithm, has_strayed };
    }
    if context.has(flat::THINNING) {
        if context.has(flat::REJECTION) {
            here.acceptance = here.acceptance * laws::amplitude_share(context, medium, jumps, chi);
        }
        jumps = jumps & uniform(words[1]).le(here.acceptance);
    }
    context.real(0.0).with(jumps | kicks, chi.min(2.0))
}

#[inline(always)]
pub fn scatterer<S: Simd>(context: Context<S, impl Loop>, place: &Place<S>) -> Scatterer<S> {
    let mut here = Scatterer {
        kick: property!(context, place.medium, kick),
        span: property!(context, place.medium, span),
        power: property!(context, place.medium, power),
        acceptance: property!(context, place.medium, acceptance),
    };
    if context.has(flat::STRAYS) {
        here.kick = here.kick.with(place.has_strayed, property!(context, place.medium, stray_kick));
        here.span = here.span.with(place.has_strayed, property!(context, place.medium, stray_span));
    }
    here
}

/// A jump is 2(1 + cU)^(−1/b) and a kick 2(1 − U^p), so they share a logarithm and a power.
/// Gives log₂ of the base, and of the power.
#[inline(always)]
pub fn logarithm_and_octaves<S: Simd>(
    context: Context<S, impl Loop>,
    here: &Scatterer<S>,
    u: Real<S>,
    kicks: Mask<S>,
) -> [Real<S>; 2] {
    let mut base_less_one = here.span * u;
    let (mut base, mut exponent) = (base_less_one + 1.0, here.power);
    if context.has(flat::KICKS) {
        base_less_one = base_less_one.with(kicks, u - 1.0);
        (base, exponent) = (base.with(kicks, u), exponent.with(kicks, here.kick));
    }
    let logarithm = log2(base, base_less_one);
    [logarithm, logarithm * exponent]
}

#[inline(always)]
pub fn chi_from_octaves<S: Simd>(
    context: Context<S, impl Loop>,
    medium: Word<S>,
    octaves: Real<S>,
    kicks: Mask<S>,
) -> Real<S> {
    if context.has(flat::SHIFTED) {
        return shifted_power(context, medium, octaves, kicks);
    }
    let power = exp2(octaves);
    let top = power.scale + power.scale;
    top.fma(power.excess, top.with(kicks, top - 2.0)).abs()
}

/// What `henyey_greenstein` needs of each lane's medium.
#[inline(always)]
pub fn anisotropy<S: Simd>(context: Context<S, impl Loop>, medium: Word<S>) -> [Real<S>; 3] {
    [
        property!(context, medium, g),
        property!(context, medium, g_complement),
        property!(context, medium, mirror),
    ]
}

/// χ = 2(1−g)²(1−U)(1+gU)/(1−g+2gU)², in which nothing cancels at g = 0 or near g = 1.
#[inline(always)]
pub fn henyey_greenstein<S: Simd>([g, complement, mirror]: [Real<S>; 3], word: Word<S>) -> Real<S> {
    let u = uniform(word);
    let ratio = complement / (g + g).fma(u, complement);
    let chi = ratio * ratio * (u.fma(-2.0, 2.0) * g.fma(u, 1.0));
    (mirror - chi).abs().min(2.0)
}

/// (2 + χ₀)·2^octaves − χ₀, mirrored; or for a kick 2(1 − 2^octaves).
#[inline(always)]
fn shifted_power<S: Simd>(
    context: Context<S, impl Loop>,
    medium: Word<S>,
    octaves: Real<S>,
    kicks: Mask<S>,
) -> Real<S> {
    let shift = property!(context, medium, shift).with(kicks, 0.0);
    let power = exp2(octaves.max(-100.0));
    let top = (shift + 2.0) * power.scale;
    // Near g = 0 the shift is so large that adding 2 does not change it.
    let base = (top - shift).with(power.scale.eq(1.0), 2.0);
    let chi = top.fma(power.excess, base.with(kicks, base - 2.0)).abs();
    (property!(context, medium, mirror) - chi).abs()
}

#[inline(always)]
fn collocate<S: Simd>(context: Context<S, impl Loop>, medium: Word<S>, jump: Real<S>) -> Real<S> {
    let epsilon = property!(context, medium, collocation_epsilon);
    let s = (jump - epsilon).fma(property!(context, medium, collocation_scale), -1.0);
    let mut sums = [context.real(0.0); 2];
    for term in (0..context.scene().collocation_terms as usize).rev() {
        sums =
            clenshaw(sums, s, context.property(medium, offset_of!(Medium, collocation) / 4 + term));
    }
    (jump - epsilon).fma(clenshaw_sum(sums, s), epsilon).max(0.0)
}

/// The paper's step, (1 − v)k + √v W × k and then normalised, where v = 2σ² times the path since
/// the last one. W × k is normal in the plane across k, so its squared length is −2 ln U.
#[inline(always)]
fn euler_kick<S: Simd>(variance: Real<S>, log2_uniform: Real<S>) -> Real<S> {
    let (along, across_squared) = (variance.under(1.0), variance * log2_uniform * (-2.0 * LN_2));
    let norm = along.fma(along, across_squared).sqrt();
    let chi = across_squared / (norm * (norm + along.abs()));
    chi.with(along.lt(0.0), chi.under(2.0)).max(0.0)
}
