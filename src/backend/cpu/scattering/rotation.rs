//! Turning a direction by a deflection.

use crate::backend::cpu::simd::lanes::{Real, Simd, Triple, xyz};
use crate::backend::cpu::simd::math::dot;

/// Turns a unit vector by χ, at an azimuth with this cosine and sine. The axes across it are the images of x
/// and y under the shortest rotation from the nearer pole, so no direction is a special case.
#[inline(always)]
pub fn rotate<S: Simd>([u, v, w]: Triple<S>, chi: Real<S>, [cos, sin]: [Real<S>; 2]) -> Triple<S> {
    let sine = (chi * chi.under(2.0)).sqrt();
    let (e, f) = (sine * cos, sine * sin);
    let overlap = e.fma(u, f * v);
    let loss = overlap.fma((w.abs() + 1.0).recip(), chi);
    [
        u + (-loss).fma(u, e),
        v + (-loss).fma(v, f),
        w - chi.fma(w, overlap.with(w.lt(0.0), -overlap)),
    ]
}

/// One Newton step towards unit length, which undoes the rounding of a few rotations.
#[inline(always)]
pub fn renormalise<S: Simd>(direction: Triple<S>) -> Triple<S> {
    let correction = dot(direction, direction).fma(-0.5, 0.5);
    xyz!(axis => direction[axis].fma(correction, direction[axis]))
}
