//! The faces of opaque materials. Light is reflected with the chance of the albedo, or else absorbed.

use super::boundary::Hit;
use super::coefficients::{point_ahead, value_of};
use super::geometry::navigation::normal;
use super::geometry::place::Place;
use super::geometry::shapes::Ray;
use super::particles::Particles;
use super::scattering::rotation::{Deflection, rotate};
use super::simd::context::{Context, Loop};
use super::simd::lanes::{Mask, Simd, xyz};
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
    context: Context<S>,
    particles: &mut Particles<S>,
    Hit { lanes, face }: Hit<S>,
    (ahead, beyond): (&mut Ray<S>, &Place<S>),
    key: Key,
) -> Mask<S> {
    let mut words = [face; 16];
    random::fill(context, key, particles.stream, particles.block, &mut words);
    let (laws, mut pending) = (property!(context, beyond.medium, albedo).bits(), lanes);
    let mut reflects = context.mask(false);
    while let Some((law, own)) = next_law(context, laws, &mut pending) {
        let albedo = value_of(context, &law.strength, &point_ahead(context, law, ahead));
        reflects = reflects | (own & uniform(words[ALBEDO_WORD]).le(albedo));
    }

    let (way, either) = (ahead.direction, normal(context, ahead.position, face, lanes));
    let along = dot(way, either);
    let outward = xyz!(i => (-either[i]).with(along.lt(0.0), either[i]));
    let tilt = Deflection::lambertian(uniform(words[REBOUND_WORDS]), 1.0);
    let diffuse = rotate(outward, tilt, cos_sin(turns(words[REBOUND_WORDS + 1])));
    let is_mirror = property!(context, beyond.medium, surface).bits().eq(flat::MIRROR);
    let back = xyz!(i => diffuse[i].with(is_mirror, (along * -2.0).fma(either[i], way[i])));
    particles.ray.direction = xyz!(i => particles.ray.direction[i].with(reflects, back[i]));
    particles.hold(context, reflects);

    let (absorbed, skin) = (lanes & !reflects, context.scene().skin);
    ahead.position = xyz!(i => {
        let x = ahead.position[i];
        x.with(absorbed, x.abs().fma(flat::SKIN, skin).fma(-outward[i], x))
    });
    particles.absorb(context, absorbed);
    reflects
}
