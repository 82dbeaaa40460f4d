//! The size of a jump or a kick.

use std::f32::consts::LN_2;
use std::mem::offset_of;

use super::collision::{Collision, plain_collision};
use super::laws::{self, Scatterer};
use super::rotation::Deflection;
use super::tabulated::{Drawn, draw};

use crate::backend::cpu::particles::Particles;
use crate::backend::cpu::simd::context::{Context, Loop};
use crate::backend::cpu::simd::lanes::{Mask, Real, Simd, Word};
use crate::backend::cpu::simd::look_up::property;
use crate::backend::cpu::simd::math::{clenshaw, clenshaw_sum, exp2, log2};
use crate::backend::cpu::simd::random::{uniform, uniform_and_rest};
use crate::problem::flat::{self, Medium};

/// What derivatives need to know of a deflection.
#[derive(Clone, Copy)]
pub struct Turn<S: Simd> {
    /// Fictitious jumps count too, with the χ that they would have had; but for the `nulls`.
    pub jumps: Mask<S>,
    /// The fictitious jumps under a majorant that no parameter moves, and their rate here.
    pub nulls: Mask<S>,
    pub null_rate: Real<S>,
    /// 2σ² here, in a material that varies.
    pub variance: Real<S>,
    pub size: Deflection<S>,
    pub component: Word<S>,
    pub kicks: Mask<S>,
    /// A kick's p, and its log₂ U.
    pub kick_power: Real<S>,
    pub logarithm: Real<S>,
    pub is_diffuse: Mask<S>,
}

impl<S: Simd> Turn<S> {
    #[inline(always)]
    pub fn none(context: Context<S, impl Loop>) -> Self {
        let (none, zero, component) =
            (context.mask(false), context.real(0.0), context.word(flat::NONE));
        Self {
            jumps: none,
            nulls: none,
            null_rate: zero,
            variance: zero,
            size: Deflection::forward(zero),
            component,
            kicks: none,
            kick_power: zero,
            logarithm: zero,
            is_diffuse: none,
        }
    }
}

/// For the lanes that jump or kick; no turn for the rest, or for a fictitious jump.
/// `words` are the one for χ and the one that tests a jump. A `collision` is left to be settled.
#[inline(always)]
pub fn deflection<S: Simd>(
    context: Context<S, impl Loop>,
    particles: &Particles<S>,
    mut jumps: Mask<S>,
    words: [Word<S>; 2],
    (turn, collision): (&mut Turn<S>, &mut Collision<S>),
) -> Deflection<S> {
    let (medium, kicks) = (particles.place.medium, particles.kicks);
    if !context.has(flat::POWER_LAW) {
        let mut anisotropy = anisotropy(context, medium);
        if context.has(flat::FIELDS) {
            *collision = plain_collision(context, particles, words[1], &mut anisotropy);
            jumps = jumps & !collision.misses;
        }
        let size = henyey_greenstein(anisotropy, words[0]);
        if context.has(flat::DERIVATIVES) {
            (turn.jumps, turn.size) = (jumps, size);
        }
        return size.only(jumps);
    }
    let mut here = scatterer(context, particles);
    if context.has(flat::VARYING) {
        laws::localise(context, particles, jumps | kicks, &mut here);
    }

    let (mut u, mut drawn) = (uniform(words[0]), None);
    if context.has(flat::TABULATED) {
        let piece =
            draw(context.general(), particles, jumps | kicks, words, (&mut here, collision));
        (u, drawn) = (u.with(piece.lanes, piece.u), Some(piece));
    }

    let [logarithm, octaves] = logarithm_and_octaves(context, &here, u, kicks);
    let mut size = from_octaves(context, medium, octaves, kicks);
    if context.has(flat::COLLOCATION) {
        size = size.with(jumps, collocate(context, medium, size));
    }
    if let Some(Drawn { lanes, anchor, scale, .. }) = drawn {
        let from_end = scale.fma(exp2(octaves.max(-100.0)).less_one(), anchor).abs();
        let is_backward = !anchor.bits().lt(1 << 31);
        size = size.with(lanes, Deflection::forward(from_end).mirrored(is_backward));
    }
    if context.has(flat::EULER) && context.has(flat::KICKS) {
        size = size.with(kicks, euler_kick(here.kick * particles.kick_clock.under(1.0), logarithm));
    }
    if context.has(flat::DERIVATIVES) {
        let (kick_power, is_diffuse) = (here.kick, particles.is_diffuse);
        let component = match drawn {
            Some(drawn) => drawn.component,
            None => turn.component,
        };
        *turn = Turn { jumps, size, component, kicks, kick_power, logarithm, is_diffuse, ..*turn };
    }
    if context.has(flat::THINNING) {
        if context.has(flat::REJECTION) {
            here.acceptance =
                here.acceptance * laws::amplitude_share(context, medium, jumps, size.chi);
        }
        jumps = jumps & uniform(words[1]).le(here.acceptance);
    }
    size.only(jumps | kicks)
}

#[inline(always)]
pub fn scatterer<S: Simd>(
    context: Context<S, impl Loop>,
    particles: &Particles<S>,
) -> Scatterer<S> {
    let (place, is_diffuse) = (&particles.place, particles.is_diffuse);
    let mut here = Scatterer {
        kick: property!(context, place.medium, kick),
        span: property!(context, place.medium, span),
        power: property!(context, place.medium, power),
        acceptance: property!(context, place.medium, acceptance),
    };
    if context.has(flat::DIFFUSE) {
        here.kick = here.kick.with(is_diffuse, property!(context, place.medium, diffuse_kick));
        here.span = here.span.with(is_diffuse, property!(context, place.medium, diffuse_span));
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

/// A jump is χ = (2 + χ₀)·2^octaves − χ₀. A kick has no χ₀, and χ and its complement change places.
#[inline(always)]
pub fn from_octaves<S: Simd>(
    context: Context<S, impl Loop>,
    medium: Word<S>,
    octaves: Real<S>,
    kicks: Mask<S>,
) -> Deflection<S> {
    let jump = if context.has(flat::SHIFTED) {
        let shift = property!(context, medium, shift).with(kicks, 0.0);
        let (power, whole) = (exp2(octaves.max(-100.0)), shift + 2.0);
        let top = whole * power.scale;
        // Near g = 0 the shift is so large that adding 2 does not change it.
        let chi = top.fma(power.excess, (top - shift).with(power.scale.eq(1.0), 2.0)).abs();
        Deflection { chi, complement: (-top).fma(power.excess, whole - top) }
    } else {
        let power = exp2(octaves);
        let top = power.scale + power.scale;
        let complement = (-top).fma(power.excess, top.under(2.0));
        Deflection { chi: top.fma(power.excess, top), complement }
    };
    jump.mirrored(kicks)
}

/// 1 − g and 1 + g of each lane's medium.
#[inline(always)]
pub fn anisotropy<S: Simd>(context: Context<S, impl Loop>, medium: Word<S>) -> [Real<S>; 2] {
    [property!(context, medium, one_less_g), property!(context, medium, one_plus_g)]
}

/// With V = 1 − U, p = (1 − g)V and q = (1 + g)U, χ = 2(1 − g)p(V + q)/(p + q)², and its complement
/// is the same with −g for g and V for U. Nothing cancels, at any g or any angle.
#[inline(always)]
pub fn henyey_greenstein<S: Simd>([less, plus]: [Real<S>; 2], word: Word<S>) -> Deflection<S> {
    let [u, v] = uniform_and_rest(word);
    let (p, q) = (less * v, plus * u);
    let scale = Real::splat(word.simd(), 2.0) / ((p + q) * (p + q));
    Deflection { chi: less * p * (v + q) * scale, complement: plus * q * (u + p) * scale }
}

/// `physics/collocation.rs` gives the map.
#[inline(always)]
fn collocate<S: Simd>(
    context: Context<S, impl Loop>,
    medium: Word<S>,
    jump: Deflection<S>,
) -> Deflection<S> {
    let excess = jump.chi - property!(context, medium, collocation_epsilon);
    let s = excess.fma(property!(context, medium, collocation_scale), -1.0);
    let mut sums = [context.real(0.0); 2];
    for term in (0..context.scene().collocation_terms as usize).rev() {
        sums =
            clenshaw(sums, s, context.property(medium, offset_of!(Medium, collocation) / 4 + term));
    }
    let gap = property!(context, medium, collocation_gap);
    let loss = excess * jump.complement.fma(clenshaw_sum(sums, s), gap);
    Deflection { chi: (jump.chi - loss).max(0.0), complement: jump.complement + loss }
}

/// The paper's step, (1 − v)k + √v W × k and then normalised, where v = 2σ² times the path since
/// the last one. W × k is normal in the plane across k, so its squared length is −2 ln U.
#[inline(always)]
fn euler_kick<S: Simd>(variance: Real<S>, log2_uniform: Real<S>) -> Deflection<S> {
    let (along, across_squared) = (variance.under(1.0), variance * log2_uniform * (-2.0 * LN_2));
    let norm = along.fma(along, across_squared).sqrt();
    let from_end = (across_squared / (norm * (norm + along.abs()))).max(0.0);
    Deflection::forward(from_end).mirrored(along.lt(0.0))
}
