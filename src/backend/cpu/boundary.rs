//! What a surface does to the light that reaches it. A surface is known by its face and by the places
//! on its two sides, and those give its boundary condition.

use super::bending::{Passage, meet_surface};
use super::geometry::fresnel::reflect_or_refract;
use super::geometry::navigation::{is_outward_bound, locate, normal};
use super::geometry::place::{Place, refractive_index};
use super::geometry::sides::through_sides;
use super::opaque::{is_opaque, reflect_or_absorb};
use super::particles::Particles;
use super::simd::context::{Context, Loop};
use super::simd::lanes::{Mask, Real, Simd, Word, xyz};
use super::simd::look_up::property;
use super::simd::random::{Key, uniform};
use crate::problem::flat;

/// The lanes that have reached a surface, and its `Surface::face`.
#[derive(Clone, Copy)]
pub struct Hit<S: Simd> {
    pub lanes: Mask<S>,
    pub face: Word<S>,
}

/// The lanes that have come out into vacuum, and those that have met an opaque face.
pub struct Crossed<S: Simd> {
    pub exits: Mask<S>,
    pub opaque: Mask<S>,
    /// The rest is set only where a tally needs it. The chance is that of what Fresnel's laws did.
    pub passage: Passage<S>,
    pub chance: Real<S>,
}

/// The lanes under each boundary condition. The rest pass straight on.
struct Conditions<S: Simd> {
    /// The index changes, so Fresnel's laws reflect or refract.
    fresnel: Mask<S>,
    /// The index on this side over that beyond.
    ratio: Real<S>,
    /// What lies beyond is opaque.
    opaque: Mask<S>,
    /// The material ends. Detectors see what passes, and without `run.reentry` it has escaped.
    vacuum: Mask<S>,
}

/// Takes the lanes of a `hit` to the other side, unless the surface turns them back. `word`
/// decides Fresnel's reflection, and `key` is an opaque face's.
#[inline(always)]
pub fn cross<S: Simd>(
    context: Context<S, impl Loop>,
    particles: &mut Particles<S>,
    hit: Hit<S>,
    (word, key): (&Word<S>, Key),
) -> Crossed<S> {
    let none = context.mask(false);
    let mut crossed = Crossed {
        exits: none,
        opaque: none,
        passage: Passage::none(context),
        chance: context.real(1.0),
    };
    if !context.has(flat::LAYERS) {
        particles.escape(hit.lanes);
        return crossed;
    }
    if !hit.lanes.any() {
        return crossed;
    }
    let (mut ahead, mut wraps) = (particles.ray, none);
    if context.has(flat::PERIODIC) {
        (ahead.position, wraps) =
            through_sides(context, &mut particles.ray, &particles.place, hit.lanes);
    }
    let beyond = locate(context, &ahead, hit.lanes);
    let Conditions { fresnel, ratio, opaque, vacuum } =
        conditions(context, particles, hit.lanes, &beyond);
    let mut passes = hit.lanes;
    if context.has(flat::REFRACTION) && context.scene().refracts != 0 && fresnel.any() {
        let (reflects, chance) =
            reflect(context, particles, Hit { lanes: fresnel, ..hit }, ratio, *word);
        passes = passes & !reflects;
        if context.has(flat::LOCAL) {
            crossed.chance = crossed.chance.with(fresnel, chance);
        }
    }
    if context.has(flat::OPAQUE) && opaque.any() {
        let hit = Hit { lanes: opaque, ..hit };
        passes = passes & !reflect_or_absorb(context, particles, hit, (&mut ahead, &beyond), key);
    }
    if context.has(flat::PERIODIC | flat::OPAQUE) {
        let own = particles.ray.position;
        particles.ray.position = context.whole(xyz!(i => own[i].with(passes, ahead.position[i])));
        particles.hold(
            context,
            wraps & passes & particles.live & !particles.reflections.eq(flat::ENTERING),
        );
    }
    if context.has(flat::LOCAL | flat::SCATTERED) {
        let is_matte = property!(context, beyond.medium, surface).bits().eq(flat::MATTE);
        let refracts = if context.scene().refracts != 0 { fresnel & passes } else { none };
        let (reflects, rebounds) = (hit.lanes & !passes, opaque & !passes & is_matte);
        particles.is_scattered = particles.is_scattered | rebounds;
        crossed.passage = Passage { passes, refracts, reflects, rebounds, diverts: none };
        crossed.passage.diverts =
            meet_surface(context, particles, crossed.passage, (hit.face, &beyond));
    }
    particles.place.update(context, passes, &beyond);

    let exits = passes & vacuum;
    let is_gone = particles.live & is_outward_bound(context, &particles.ray, &particles.place);
    particles
        .escape(hit.lanes & is_gone | if context.scene().reenters == 0 { exits } else { none });
    Crossed { exits, opaque, ..crossed }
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
    let mut opaque = context.mask(false);
    if context.has(flat::OPAQUE) {
        opaque = lanes & is_opaque(context, beyond);
        fresnel = fresnel & !opaque & !is_opaque(context, &particles.place);
    }
    if context.has(flat::HOLDING) {
        let is_entering = lanes & particles.reflections.eq(flat::ENTERING);
        fresnel = fresnel & !(is_entering & was_outside);
        particles.reflections =
            particles.reflections.with(is_entering & !(was_outside & is_outside), 0);
    }
    Conditions { fresnel, ratio: index / next, opaque, vacuum: is_outside & !was_outside }
}

/// Fresnel's condition. Returns the lanes that are reflected, and the chance of what it did. The rest are
/// refracted.
#[inline(always)]
fn reflect<S: Simd>(
    context: Context<S, impl Loop>,
    particles: &mut Particles<S>,
    Hit { lanes, face }: Hit<S>,
    ratio: Real<S>,
    word: Word<S>,
) -> (Mask<S>, Real<S>) {
    let (ray, normal) = (particles.ray, normal(context, particles.ray.position, face, lanes));
    let outcome = reflect_or_refract(ray.direction, normal, ratio, uniform(word));
    particles.ray.direction =
        context.whole(xyz!(i => ray.direction[i].with(lanes, outcome.direction[i])));

    particles.hold(context, lanes & outcome.is_total);
    (lanes & outcome.reflects, outcome.chance)
}
