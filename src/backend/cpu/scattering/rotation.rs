//! Turning a direction by a deflection.

use crate::backend::cpu::simd::lanes::{Real, Simd, Triple, xyz};
use crate::backend::cpu::simd::math::dot;

/// Turns a unit vector by χ, at an azimuth with this cosine and sine.
#[inline(always)]
pub fn rotate<S: Simd>(direction: Triple<S>, chi: Real<S>, azimuth: [Real<S>; 2]) -> Triple<S> {
    tilt(direction, chi, sideways(chi, azimuth))
}

/// The parts of the new direction that are across the old.
#[inline(always)]
pub fn sideways<S: Simd>(chi: Real<S>, [cos, sin]: [Real<S>; 2]) -> [Real<S>; 2] {
    let sine = (chi * chi.under(2.0)).sqrt();
    [sine * cos, sine * sin]
}

/// The axes of `sideways` are the images of x and y under the shortest rotation from the nearer pole,
/// so no direction is a special case.
#[inline(always)]
pub fn tilt<S: Simd>([u, v, w]: Triple<S>, chi: Real<S>, [e, f]: [Real<S>; 2]) -> Triple<S> {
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
