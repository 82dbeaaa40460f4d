//! Turning a direction by a deflection.

use crate::backend::cpu::simd::lanes::{Mask, Real, Simd, Triple, xyz};
use crate::backend::cpu::simd::math::dot;

/// A turn by θ. χ = 1 − cos θ keeps its digits near 0°, and the complement 1 + cos θ near 180°,
/// so a sampler works out both.
#[derive(Clone, Copy)]
pub struct Deflection<S: Simd> {
    pub chi: Real<S>,
    pub complement: Real<S>,
}

impl<S: Simd> Deflection<S> {
    /// A turn that is not near 180°, whose complement needs no care.
    #[inline(always)]
    pub fn forward(chi: Real<S>) -> Self {
        Self { chi, complement: chi.under(2.0) }
    }

    /// θ becomes π − θ in `lanes`.
    #[inline(always)]
    pub fn mirrored(self, lanes: Mask<S>) -> Self {
        self.with(lanes, Self { chi: self.complement, complement: self.chi })
    }

    #[inline(always)]
    pub fn with(self, lanes: Mask<S>, other: Self) -> Self {
        let complement = self.complement.with(lanes, other.complement);
        Self { chi: self.chi.with(lanes, other.chi), complement }
    }

    /// No turn outside `lanes`.
    #[inline(always)]
    pub fn only(self, lanes: Mask<S>) -> Self {
        Self { chi: Real::splat(self.chi.simd(), 0.0).with(lanes, self.chi), ..self }
    }

    /// The angle to its axis of light that has even radiance up to this sin².
    #[inline(always)]
    pub fn lambertian(uniform: Real<S>, widest: f32) -> Self {
        let sine_squared = uniform * widest;
        Self::forward(sine_squared / (sine_squared.under(1.0).sqrt() + 1.0))
    }

    /// A factor may be a rounding below 0.
    #[inline(always)]
    pub fn sine(self) -> Real<S> {
        (self.chi * self.complement).abs().sqrt()
    }
}

/// Turns a unit vector, at an azimuth with this cosine and sine.
#[inline(always)]
pub fn rotate<S: Simd>(
    direction: Triple<S>,
    deflection: Deflection<S>,
    azimuth: [Real<S>; 2],
) -> Triple<S> {
    tilt(direction, deflection.chi, sideways(deflection, azimuth))
}

/// The parts of the new direction that are across the old.
#[inline(always)]
pub fn sideways<S: Simd>(deflection: Deflection<S>, [cos, sin]: [Real<S>; 2]) -> [Real<S>; 2] {
    let sine = deflection.sine();
    [sine * cos, sine * sin]
}

#[inline(always)]
pub fn tilt<S: Simd>(direction: Triple<S>, chi: Real<S>, sideways: [Real<S>; 2]) -> Triple<S> {
    let change = change(direction, chi, sideways);
    [direction[0] + change[0], direction[1] + change[1], direction[2] - change[2]]
}

/// What a turn adds to u and to v, and what it takes from w. The axes of `sideways` are the images of
/// x and y under the shortest rotation from the nearer pole, so no direction is a special case.
#[inline(always)]
pub fn change<S: Simd>([u, v, w]: Triple<S>, chi: Real<S>, [e, f]: [Real<S>; 2]) -> Triple<S> {
    let overlap = e.fma(u, f * v);
    let loss = overlap.fma((w.abs() + 1.0).recip(), chi);
    [(-loss).fma(u, e), (-loss).fma(v, f), chi.fma(w, overlap.with(w.lt(0.0), -overlap))]
}

/// One Newton step towards unit length, which undoes the rounding of a few rotations.
#[inline(always)]
pub fn renormalise<S: Simd>(direction: Triple<S>) -> Triple<S> {
    let correction = dot(direction, direction).fma(-0.5, 0.5);
    xyz!(axis => direction[axis].fma(correction, direction[axis]))
}
