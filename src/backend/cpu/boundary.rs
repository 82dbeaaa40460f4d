//! What a surface does to the light that reaches it. A surface is known by its face and by the places
//! on its two sides, and those give its boundary condition.

use super::geometry::fresnel::reflect_or_refract;
use super::geometry::navigation::{is_outward_bound, locate, normal};
use super::geometry::place::{Place, refractive_index};
use super::particles::Particles;
use super::simd::context::{Context, Loop};
use super::simd::lanes::{Mask, Real, Simd, Word, xyz};
use super::simd::random::uniform;
use crate::problem::flat;

/// The lanes that have reached a surface, and its `Surface::face`.
#[derive(Clone, Copy)]
pub struct Hit<S: Simd> {
    pub lanes: Mask<S>,
    pub face: Word<S>,
}

/// The lanes under each boundary condition. The rest pass straight on.
struct Conditions<S: Simd> {
    /// The index changes, so Fresnel's laws reflect or refract.
    fresnel: Mask<S>,
    /// The index on this side over that beyond.
    ratio: Real<S>,
    /// The material ends. Detectors see what passes, and without `run.reentry` it has escaped.
    vacuum: Mask<S>,
}

/// Takes the lanes of a `hit` to the other side, unless the surface turns them back. Returns those
/// that have come out into vacuum.
#[inline(always)]
pub fn cross<S: Simd>(
    context: Context<S, impl Loop>,
    particles: &mut Particles<S>,
    hit: Hit<S>,
    word: &Word<S>,
) -> Mask<S> {
    let none = context.mask(false);
    if !context.has(flat::LAYERS) {
        particles.escape(hit.lanes);
        return none;
    }
    if !hit.lanes.any() {
        return none;
    }
    let beyond = locate(context, &particles.ray, hit.lanes);
    let Conditions { fresnel, ratio, vacuum } = conditions(context, particles, hit.lanes, &beyond);
    let mut passes = hit.lanes;
    if context.has(flat::REFRACTION) && context.scene().refracts != 0 && fresnel.any() {
        passes = passes & !reflect(context, particles, Hit { lanes: fresnel, ..hit }, ratio, *word);
    }
    particles.place.update(context, passes, &beyond);

    let exits = passes & vacuum;
    let is_gone = particles.live & is_outward_bound(context, &particles.ray, &particles.place);
    particles
        .escape(hit.lanes & is_gone | if context.scene().reenters == 0 { exits } else { none });
    exits
}

/// Light from a source with `specular = false` passes straight into the material, once.
#[inline(always)]
fn conditions<S: Simd>(
    context: Context<S, impl Loop>,
    particles: &mut Particles<S>,
    lanes: Mask<S>,
    beyond: &Place<S>,
) -> Conditions<S> {
    let (index, next) =
        (refractive_index(context, &particles.place), refractive_index(context, beyond));
    let (was_outside, is_outside) =
        (particles.place.medium.eq(flat::VACUUM), beyond.medium.eq(flat::VACUUM));
    let mut fresnel = lanes & !index.eq(next);
    if context.has(flat::REFRACTION) {
        let is_entering = lanes & particles.reflections.eq(flat::ENTERING);
        fresnel = fresnel & !(is_entering & was_outside);
        particles.reflections =
            particles.reflections.with(is_entering & !(was_outside & is_outside), 0);
    }
    Conditions { fresnel, ratio: index / next, vacuum: is_outside & !was_outside }
}

/// Fresnel's condition. Returns the lanes that are reflected; the rest are refracted.
#[inline(always)]
fn reflect<S: Simd>(
    context: Context<S, impl Loop>,
    particles: &mut Particles<S>,
    Hit { lanes, face }: Hit<S>,
    ratio: Real<S>,
    word: Word<S>,
) -> Mask<S> {
    let (ray, normal) = (particles.ray, normal(context, particles.ray.position, face, lanes));
    let outcome = reflect_or_refract(ray.direction, normal, ratio, uniform(word));
    particles.ray.direction =
        context.whole(xyz!(i => ray.direction[i].with(lanes, outcome.direction[i])));

    let is_held = lanes & outcome.is_total;
    particles.reflections = particles.reflections.with(is_held, particles.reflections + 1);
    let is_trapped = is_held & !particles.reflections.lt(context.scene().max_reflections);
    (particles.trapped, particles.live) =
        (particles.trapped | is_trapped, particles.live & !is_trapped);
    lanes & outcome.reflects
}
