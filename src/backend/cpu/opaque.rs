//! The faces of opaque materials. Light is reflected with the chance of the albedo, or else absorbed.

use super::boundary::Hit;
use super::coefficients::{point_ahead, value_of};
use super::geometry::navigation::normal;
use super::geometry::place::Place;
use super::geometry::shapes::Ray;
use super::particles::Particles;
use super::scattering::rotation::{Deflection, rotate};
use super::simd::context::{Context, Loop};
use super::simd::lanes::{Mask, Simd, Word, xyz};
use super::simd::look_up::{next_law, property};
use super::simd::math::{cos_sin, dot};
use super::simd::random::{self, Key, turns, uniform};
use crate::backend::draws::{ALBEDO_WORD, REBOUND_WORDS};
use crate::problem::flat;

#[inline(always)]
pub fn is_opaque<S: Simd>(context: Context<S, impl Loop>, place: &Place<S>) -> Mask<S> {
    !property!(context, place.medium, surface).bits().eq(0)
}

/// Returns the lanes that are reflected. For the rest, the ray `ahead` is put just inside the face.
#[inline(always)]
pub fn reflect_or_absorb<S: Simd>(
    context: Context<S, impl Loop>,
    particles: &mut Particles<S>,
    hit: Hit<S>,
    (ahead, beyond): (&mut Ray<S>, &Place<S>),
    key: Key,
) -> Mask<S> {
    let (general, arriving, medium) = (context.general(), *ahead, beyond.medium);
    let counter = [particles.stream, particles.block];
    let (reflects, leaving) =
        out_of_line!(general, move || rebound(general, hit, arriving, medium, (key, counter)));
    let (way, absorbed) = (particles.ray.direction, hit.lanes & !reflects);
    particles.ray.direction = context.whole(xyz!(i => way[i].with(reflects, leaving.direction[i])));
    ahead.position = xyz!(i => ahead.position[i].with(absorbed, leaving.position[i]));
    particles.hold(context, reflects);
    particles.absorb(context, absorbed);
    reflects
}

/// The lanes that are reflected; the direction that they take, and the position of the rest.
#[inline(always)]
fn rebound<S: Simd>(
    context: Context<S>,
    Hit { lanes, face }: Hit<S>,
    ahead: Ray<S>,
    medium: Word<S>,
    (key, [stream, block]): (Key, [Word<S>; 2]),
) -> (Mask<S>, Ray<S>) {
    let mut words = [face; 16];
    random::fill(context, key, stream, block, &mut words);
    let (laws, mut pending) = (property!(context, medium, albedo).bits(), lanes);
    let mut reflects = context.mask(false);
    while let Some((law, own)) = next_law(context, laws, &mut pending) {
        let albedo = value_of(context, &law.strength, &point_ahead(context, law, &ahead));
        reflects = reflects | (own & uniform(words[ALBEDO_WORD]).le(albedo));
    }

    let (way, either) = (ahead.direction, normal(context, ahead.position, face, lanes));
    let along = dot(way, either);
    let outward = xyz!(i => (-either[i]).with(along.lt(0.0), either[i]));
    let tilt = Deflection::lambertian(uniform(words[REBOUND_WORDS]), 1.0);
    let diffuse = rotate(outward, tilt, cos_sin(turns(words[REBOUND_WORDS + 1])));
    let is_mirror = property!(context, medium, surface).bits().eq(flat::MIRROR);
    let direction = xyz!(i => diffuse[i].with(is_mirror, (along * -2.0).fma(either[i], way[i])));
    let position = xyz!(i => {
        let x = ahead.position[i];
        x.abs().fma(flat::SKIN, context.scene().skin).fma(-outward[i], x)
    });
    (reflects, Ray { position, direction })
}
