//! The shares of a path among the ways to make it. A leg could start at any deflection from the last
//! that is outside the peak, and a receiver could also count the path.
//!
//! Each deflection gets a share in proportion to χG, and for a receiver χGL². L is the time from it to
//! the receiver, and G is the product of what the later deflections keep. The shares add up to 1, so
//! there is no bias; and a score χp(χ)/Σχ is bounded however high the peak is.

use super::geometry::place::Place;
use super::particles::Particles;
use super::phase::{optics_at, phase_at};
use super::scattering::rotation::Deflection;
use super::simd::context::{Context, Loop};
use super::simd::lanes::{Mask, Real, Simd, Word};
use super::simd::look_up::property;
use crate::problem::flat;

/// What a deflection keeps of the shares before it, where legs draw it as often as the medium does.
#[inline(always)]
pub fn taper<S: Simd>(context: Context<S, impl Loop>, chi: Real<S>) -> Real<S> {
    chi.fma(-context.scene().sight.cut.recip(), 1.0).max(0.0)
}

/// Notes a deflection in these lanes. Gives what it keeps, times its true rate over that in a leg.
#[inline(always)]
pub fn deflect<S: Simd>(
    context: Context<S, impl Loop>,
    particles: &mut Particles<S>,
    size: Deflection<S>,
    lanes: Mask<S>,
) -> Real<S> {
    let (medium, general) = (particles.place.medium, context.general());
    let kept = taper(context, size.chi) * property!(context, medium, retention);
    let mut kept = context.real(0.0).with(particles.is_unbroken, kept);
    let mut gain = kept;
    if context.scene().sight.has_uneven_peaks != 0 {
        let table = property!(context, medium, peak_phase).bits();
        let uneven = lanes & kept.gt(0.0) & !table.eq(flat::NONE);
        let here = optics_at(general, (medium, &particles.ray), (size, uneven), flat::NONE);
        let drawn = here.peak * phase_at(general, table, size, uneven);
        let excess = (drawn / here.density.max(f32::MIN_POSITIVE)).max(f32::MIN_POSITIVE);
        gain = gain.with(uneven, kept * (context.real(flat::MOST_OVERDRAW) / excess).min(1.0));
        kept = kept.with(uneven, kept * excess.min(flat::MOST_OVERDRAW));
    }
    let kept = kept.with(!lanes, 1.0);
    let own = context.real(0.0).with(lanes, size.chi + flat::LEAST_BENDING);
    particles.bending = particles.bending.fma(kept, own);
    particles.first_moment = particles.first_moment * kept;
    particles.second_moment = particles.second_moment * kept;
    (particles.is_unbroken, particles.is_reflected) =
        (particles.is_unbroken | lanes, particles.is_reflected & !lanes);
    gain
}

/// Σ χL and Σ χL², so much time later.
#[inline(always)]
pub fn moments_after<S: Simd>(
    [bending, first, second]: [Real<S>; 3],
    time: Real<S>,
) -> [Real<S>; 2] {
    let later = bending.fma(time, first);
    [later, (first + later).fma(time, second)]
}

#[inline(always)]
pub fn wait<S: Simd>(particles: &mut Particles<S>, time: Real<S>) {
    let moments = [particles.bending, particles.first_moment, particles.second_moment];
    [particles.first_moment, particles.second_moment] = moments_after(moments, time);
}

/// A leg is deflected only while this stays the same. Thin blocks stand apart, so that no long gap
/// lies among its deflections.
#[inline(always)]
fn stretch<S: Simd>(context: Context<S, impl Loop>, place: &Place<S>) -> Word<S> {
    let own = property!(context, place.medium, stretch).bits();
    if context.has(flat::FIELDS) { own.with(place.factors[0].lt(flat::THIN), !own) } else { own }
}

/// What a surface has done to the lanes that met it.
#[derive(Clone, Copy)]
pub struct Passage<S: Simd> {
    /// It has let them through, and perhaps refracted them.
    pub passes: Mask<S>,
    pub refracts: Mask<S>,
    /// It has turned them back. If it is matte they also rebound, which is a deflection.
    pub reflects: Mask<S>,
    pub rebounds: Mask<S>,
    /// It has turned them in a way that no leg to a receiver is aimed for.
    pub diverts: Mask<S>,
}

impl<S: Simd> Passage<S> {
    #[inline(always)]
    pub fn none(context: Context<S, impl Loop>) -> Self {
        let none = context.mask(false);
        Self { passes: none, refracts: none, reflects: none, rebounds: none, diverts: none }
    }
}

/// Notes a surface, before the trajectory takes the place `beyond`. Gives the lanes that it diverts: legs
/// are aimed only through layers, and for one reflection at a layer.
#[inline(always)]
pub fn meet_surface<S: Simd>(
    context: Context<S, impl Loop>,
    particles: &mut Particles<S>,
    Passage { passes, refracts, reflects, rebounds, .. }: Passage<S>,
    (face, beyond): (Word<S>, &Place<S>),
) -> Mask<S> {
    let (sight, mut is_flat) = (&context.scene().sight, context.mask(false));
    for &depth in context.words(sight.reflectors) {
        is_flat = is_flat | particles.ray.position[2].eq(f32::from_bits(depth));
    }
    let mut diverts = rebounds | reflects & (particles.is_reflected | !(is_flat & face.eq(2)));
    if sight.refracts == 0 {
        diverts = diverts | refracts;
    }
    let leaves = passes & !stretch(context, &particles.place).eq(stretch(context, beyond));
    particles.is_unbroken = particles.is_unbroken & !(leaves | refracts | reflects) | rebounds;
    particles.is_reflected = (particles.is_reflected | reflects) & !rebounds;
    particles.bending = context.whole(particles.bending.with(diverts, 0.0).with(rebounds, 1.0));
    particles.first_moment = context.whole(particles.first_moment.with(diverts, 0.0));
    particles.second_moment = context.whole(particles.second_moment.with(diverts, 0.0));
    diverts
}
