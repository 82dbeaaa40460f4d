//! Reflection and refraction of unpolarised light.

use super::shapes::across;
use crate::backend::cpu::simd::lanes::{Mask, Real, Simd, Triple, xyz};
use crate::backend::cpu::simd::math::dot;

pub struct Outcome<S: Simd> {
    pub direction: Triple<S>,
    pub reflects: Mask<S>,
    pub is_total: Mask<S>,
    /// The chance of that outcome.
    pub chance: Real<S>,
}

/// `ratio` is the index on this side over that beyond; `normal` may point either way.
#[inline(always)]
pub fn reflect_or_refract<S: Simd>(
    direction: Triple<S>,
    normal: Triple<S>,
    ratio: Real<S>,
    uniform: Real<S>,
) -> Outcome<S> {
    let along = dot(direction, normal);
    let (tangent, incident) = (across(direction, normal, along), along.abs());
    let refracted_squared = (-(ratio * ratio)).fma((-incident).fma(incident, 1.0), 1.0);
    let (is_total, refracted) =
        (refracted_squared.le(0.0), refracted_squared.max(f32::MIN_POSITIVE).sqrt());

    let s = ratio.fma(incident, -refracted) / ratio.fma(incident, refracted);
    let p = ratio.fma(refracted, -incident) / ratio.fma(refracted, incident);
    let reflectance = s.fma(s, p * p) * 0.5;
    let reflects = is_total | uniform.le(reflectance);

    let normal_part = refracted.with(along.lt(0.0), -refracted).with(reflects, -along);
    let stretch = ratio.with(reflects, 1.0);
    Outcome {
        direction: xyz!(i => normal_part.fma(normal[i], stretch * tangent[i])),
        reflects,
        is_total,
        chance: reflectance.under(1.0).with(reflects, reflectance).with(is_total, 1.0),
    }
}
