//! MCX's launch. A trajectory starts in the material, and a ray that fails to enter is drawn again.

use super::emission::{Birth, emit};
use crate::backend::cpu::geometry::fresnel::reflect_or_refract;
use crate::backend::cpu::geometry::navigation::{arrive, next_surface, normal, place_ahead};
use crate::backend::cpu::geometry::place::{Place, refractive_index};
use crate::backend::cpu::simd::context::Context;
use crate::backend::cpu::simd::lanes::{Mask, Real, Simd, Triple, Word, xyz};
use crate::backend::cpu::simd::random::{self, Key, uniform};
use crate::backend::draws::{ENTRY_WORD, FOR_RELAUNCH, SOURCE_WORDS};
use crate::problem::flat;

/// Where the rays that started in vacuum have met the material.
struct Entry<S: Simd> {
    lanes: Mask<S>,
    normal: Triple<S>,
    /// The refractive index of vacuum over that of the material.
    ratio: Real<S>,
}

/// A face belongs to the voxel above it. A start is moved just inside that voxel, so that a ray from
/// an edge or a corner crosses the faces there one by one, each with its own normal.
#[inline(always)]
fn off_the_faces<S: Simd>(position: Triple<S>, step: f32) -> Triple<S> {
    xyz!(i => position[i] + position[i].abs().fma(flat::TWO_ROUNDINGS, flat::START_MARGIN * step))
}

/// Moves some rays on by `length`, at the speed of light in an index of 1.
#[inline(always)]
fn fly_on<S: Simd>(birth: &mut Birth<S>, lanes: Mask<S>, length: Real<S>) {
    birth.ray = birth.ray.with(lanes, birth.ray.after(length));
    birth.time = birth.time.with(lanes, birth.time + length);
}

/// Takes the rays that `seek` the material to it. They look for it at each whole `step` from their
/// start, so they pass through a corner that lies between two looks. One that misses is left beyond it.
#[inline(always)]
fn cross_vacuum<S: Simd>(
    context: Context<S>,
    birth: &mut Birth<S>,
    mut place: Place<S>,
    mut seek: Mask<S>,
) -> Entry<S> {
    let (step, mut path) = (context.scene().source.step, context.real(0.0));
    let mut entry = Entry { lanes: context.mask(false), normal: [path; 3], ratio: path };
    for _ in 0..flat::MOST_VACUUM_SURFACES {
        if !seek.any() {
            break;
        }
        let surface = next_surface(context, &birth.ray, &place);
        seek = seek & surface.distance.le(flat::ENDLESS);
        fly_on(birth, seek, surface.distance);
        path = path.with(seek, path + surface.distance);
        arrive(context, &mut birth.ray.position, &surface, seek);
        let normal = normal(context, birth.ray.position, surface.face, seek);
        let beyond = place_ahead(context, &birth.ray, seek);
        let meets = seek & !beyond.medium.eq(flat::VACUUM);
        let ratio = refractive_index(context, &place) / refractive_index(context, &beyond);
        place.update(context, seek, &beyond);
        if !meets.any() {
            continue;
        }
        let steps = (path / context.real(step)).min(flat::MOST_STEPS);
        let rest = (steps - steps.truncate().signed_to_real()).under(1.0);
        let rest = rest.max(flat::STEP_MARGIN).min(1.0 - flat::STEP_MARGIN) * step;
        let seen = place_ahead(context, &birth.ray.after(rest), meets);
        let passes = meets & seen.medium.eq(flat::VACUUM);
        fly_on(birth, passes, rest);
        path = path.with(passes, path + rest);
        place.update(context, passes, &seen);

        let enters = meets & !passes;
        entry.normal = xyz!(i => entry.normal[i].with(enters, normal[i]));
        (entry.lanes, entry.ratio) = (entry.lanes | enters, entry.ratio.with(enters, ratio));
        seek = seek & !enters;
    }
    entry
}

/// A ray that misses, or that is totally reflected, is
/// drawn again from its own source. One that is partly reflected is drawn from all of them, so that
/// a source's share is in proportion to what it transmits. The last attempt stands, whatever it does.
#[inline(always)]
pub fn relaunch<S: Simd>(context: Context<S>, key: Key, streams: Word<S>) -> Birth<S> {
    let (mut words, mut choice) = ([streams; 16], [streams; 2]);
    let (mut pending, mut chooses) = (context.mask(true), context.mask(true));
    let (mut all, mut attempt) = (Birth::none(context), 0_u32);
    while attempt < context.scene().source.attempts && pending.any() {
        let key = Key { purpose: FOR_RELAUNCH, ..key };
        random::fill(context, key, streams, context.word(attempt), &mut words);
        for (kept, word) in choice.iter_mut().zip(SOURCE_WORDS..) {
            *kept = kept.with(chooses, words[word]);
            words[word] = *kept;
        }
        let mut birth = emit(context, &words);
        birth.ray.position = off_the_faces(birth.ray.position, context.scene().source.step);
        let place = place_ahead(context, &birth.ray, pending);
        let outside = pending & place.medium.eq(flat::VACUUM);
        let entry = cross_vacuum(context, &mut birth, place, outside);
        let refracts = entry.lanes & birth.reflections.eq(0) & !entry.ratio.eq(1.0);
        let (way, word) = (birth.ray.direction, words[ENTRY_WORD]);
        let outcome = reflect_or_refract(way, entry.normal, entry.ratio, uniform(word));
        birth.ray.direction = xyz!(i => way[i].with(refracts, outcome.direction[i]));
        let reflects = refracts & outcome.reflects;
        all.update(pending, &birth);
        (pending, chooses) = ((outside & !entry.lanes) | reflects, reflects & !outcome.is_total);
        attempt += 1;
    }
    Birth { reflections: context.word(0), ..all }
}
