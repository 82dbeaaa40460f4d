//! Where a ray is inside a box, a sphere or a cylinder.

use super::bodies::Body;
use crate::backend::cpu::simd::context::{Context, Loop};
use crate::backend::cpu::simd::fields::{Field, Visitor};
use crate::backend::cpu::simd::lanes::{Mask, Real, Simd, Triple, Word, xyz};
use crate::backend::cpu::simd::math::dot;
use crate::problem::flat::{self, Solid};

/// A surface's identity is its `face`. One below this is a plane across that axis. Then come the side
/// and the caps of each solid.
pub const FIRST_ROUND_FACE: u32 = 3;

#[derive(Clone, Copy)]
pub struct Ray<S: Simd> {
    pub position: Triple<S>,
    pub direction: Triple<S>,
}

#[derive(Clone, Copy)]
pub struct Surface<S: Simd> {
    pub distance: Real<S>,
    pub face: Word<S>,
    /// The coordinate of a plane face, which the trajectory is put on exactly.
    pub plane: Real<S>,
}

/// The part of a ray's line that is inside a round shape; empty if `enters` is not below `leaves`.
pub struct Chord<S: Simd> {
    pub enters: Surface<S>,
    pub leaves: Surface<S>,
    /// Whether the ray is heading into the surface that it would enter by.
    pub approaches: Mask<S>,
    /// The two distances less a look ahead, whose signs rounding cannot change.
    pub settled: [Real<S>; 2],
}

impl<S: Simd> Surface<S> {
    #[inline(always)]
    pub fn with(self, mask: Mask<S>, other: Self) -> Self {
        Self {
            distance: self.distance.with(mask, other.distance),
            face: self.face.with(mask, other.face),
            plane: self.plane.with(mask, other.plane),
        }
    }

    #[inline(always)]
    pub fn or_nearer(self, other: Self) -> Self {
        self.with(other.distance.lt(self.distance), other)
    }

    #[inline(always)]
    pub fn or_farther(self, other: Self) -> Self {
        self.with(other.distance.gt(self.distance), other)
    }
}

/// 1/k, with a zero taken as slightly positive: a ray along a face is on its upper side.
#[inline(always)]
pub fn slowness<S: Simd>(cosine: Real<S>) -> Real<S> {
    cosine.with(cosine.abs().lt(flat::LEAST_COSINE), flat::LEAST_COSINE).recip()
}

impl<S: Simd> Field<S> for Ray<S> {
    #[inline(always)]
    fn idle(context: Context<S, impl Loop>) -> Self {
        let zero = context.real(0.0);
        Self { position: [zero; 3], direction: [zero, zero, context.real(1.0)] }
    }

    #[inline(always)]
    fn each_word(
        &mut self,
        context: Context<S, impl Loop>,
        needs: &[u32],
        visit: &mut impl Visitor<S>,
    ) {
        self.position.each_word(context, needs, visit);
        self.direction.each_word(context, needs, visit);
    }
}

impl<S: Simd> Ray<S> {
    #[inline(always)]
    pub fn after(self, path: Real<S>) -> Self {
        Self { position: xyz!(i => path.fma(self.direction[i], self.position[i])), ..self }
    }

    #[inline(always)]
    pub fn with(self, lanes: Mask<S>, other: Self) -> Self {
        Self {
            position: xyz!(i => self.position[i].with(lanes, other.position[i])),
            direction: xyz!(i => self.direction[i].with(lanes, other.direction[i])),
        }
    }
    /// Where the ray meets `rising` if it rises along `axis`, and `falling` if not.
    #[inline(always)]
    pub fn plane_ahead(&self, axis: usize, falling: Real<S>, rising: Real<S>) -> Surface<S> {
        let plane = rising.with(self.direction[axis].lt(0.0), falling);
        let distance = (plane - self.position[axis]) * slowness(self.direction[axis]);
        Surface { distance, face: Word::splat(plane.simd(), axis as u32), plane }
    }

    /// Where the ray's line enters the solid's box, and how far on it leaves.
    #[inline(always)]
    pub fn through_box(&self, Body { low, high, .. }: &Body<S>) -> (Surface<S>, Real<S>) {
        let [x, y, z] = xyz!(axis => self.plane_ahead(axis, high[axis], low[axis]));
        let leaves = xyz!(axis => self.plane_ahead(axis, low[axis], high[axis]).distance);
        (z.or_farther(x).or_farther(y), leaves[0].min(leaves[1]).min(leaves[2]))
    }

    /// Whether the solid's box holds the points just ahead.
    #[inline(always)]
    pub fn is_in_box(&self, solid: &Body<S>) -> Mask<S> {
        let [x, y, z] = xyz!(axis => {
            let (at, falls) = (self.position[axis], self.direction[axis].lt(0.0));
            let (low, high) = (solid.low[axis], solid.high[axis]);
            (at.gt(low) | (at.eq(low) & !falls)) & (at.lt(high) | (at.eq(high) & falls))
        });
        x & y & z
    }

    /// The half chord comes from the point of closest approach, which does not cancel far away.
    #[inline(always)]
    pub fn chord(&self, solid: &Body<S>) -> Chord<S> {
        let offset = xyz!(axis => self.position[axis] - solid.center[axis]);
        let side = solid.number + solid.number + FIRST_ROUND_FACE;
        let look_ahead = solid.look_ahead;
        if solid.traits & flat::AXIAL == 0 {
            let closest = -dot(offset, self.direction);
            let half = clearance(solid, offset, self.direction, closest).sqrt();
            return Chord::around(closest, half, look_ahead, side);
        }
        let axis = solid.axis;
        let (height, climb) = (dot(offset, axis), dot(self.direction, axis));
        let (offset, drift) = (across(offset, axis, height), across(self.direction, axis, climb));
        let speed_squared = dot(drift, drift);
        let inverse = speed_squared.max(flat::LEAST_COSINE).recip();
        let closest = -dot(offset, drift) * inverse;
        let clearance = clearance(solid, offset, drift, closest);
        let is_along_axis = speed_squared.le(flat::LEAST_COSINE) & clearance.gt(0.0);
        let half = (clearance * inverse).sqrt().with(is_along_axis, flat::FAR);
        // A ray near the axis must look further, to move as far across it.
        let mut chord = Chord::around(closest, half, inverse.sqrt() * look_ahead, side);
        if solid.traits & flat::CAPPED != 0 {
            let slowness = slowness(climb);
            let caps = Chord::around(
                -height * slowness,
                slowness.abs() * solid.half_length,
                look_ahead,
                side + 1,
            );
            let by_cap = caps.enters.distance.gt(chord.enters.distance);
            chord.approaches = (by_cap & caps.approaches) | (!by_cap & chord.approaches);
            chord.enters = chord.enters.with(by_cap, caps.enters);
            chord.leaves = chord.leaves.or_nearer(caps.leaves);
            chord.settled =
                [chord.settled[0].max(caps.settled[0]), chord.settled[1].min(caps.settled[1])];
        }
        chord
    }
}

impl<S: Simd> Chord<S> {
    #[inline(always)]
    fn around(middle: Real<S>, half: Real<S>, look_ahead: Real<S>, face: Word<S>) -> Self {
        let (middle, half) = (middle.max(-flat::FAR).min(flat::FAR), half.min(2.0 * flat::FAR));
        let plane = Real::splat(middle.simd(), 0.0);
        let (enters, leaves) = (middle - half, middle + half);
        Self {
            enters: Surface { distance: enters, face, plane },
            leaves: Surface { distance: leaves, face, plane },
            approaches: middle.gt(0.0),
            settled: [enters - look_ahead, leaves - look_ahead],
        }
    }
}

/// The part of a vector that is across `axis`, given its component along it.
#[inline(always)]
pub fn across<S: Simd>(vector: Triple<S>, axis: Triple<S>, along: Real<S>) -> Triple<S> {
    xyz!(i => (-along).fma(axis[i], vector[i]))
}

/// R² less the square of the line's least distance from the centre; 0 for a miss.
#[inline(always)]
fn clearance<S: Simd>(
    solid: &Body<S>,
    offset: Triple<S>,
    drift: Triple<S>,
    closest: Real<S>,
) -> Real<S> {
    let nearest = xyz!(i => closest.fma(drift[i], offset[i]));
    (solid.radius_squared - dot(nearest, nearest)).max(0.0)
}

/// A unit normal, of either sign, to the side or to the caps of a round solid.
#[inline(always)]
pub fn round_normal<S: Simd>(
    context: Context<S, impl Loop>,
    solid: &Solid,
    position: Triple<S>,
    on_cap: Mask<S>,
) -> Triple<S> {
    let (offset, axis) =
        (xyz!(i => position[i] - solid.center[i]), xyz!(i => context.real(solid.axis[i])));
    let outward = across(offset, axis, dot(offset, axis));
    let scale = dot(outward, outward).max(f32::MIN_POSITIVE).sqrt().recip();
    xyz!(i => (outward[i] * scale).with(on_cap, axis[i]))
}
