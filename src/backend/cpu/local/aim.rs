//! The direction in which a ray must start to reach a point, through layers that refract.

use crate::backend::cpu::scoring::arrivals::less;
use crate::backend::cpu::simd::context::Context;
use crate::backend::cpu::simd::lanes::{Mask, Real, Simd, Triple, xyz};
use crate::backend::cpu::simd::math::dot;
use crate::problem::flat;

#[derive(Clone, Copy)]
pub struct Aim<S: Simd> {
    pub direction: Triple<S>,
    /// How far the ray's end moves across this direction, for a unit of angle: if the ray is turned in
    /// its vertical plane, and if it is turned out of that. With no refraction both are the distance.
    pub tangential: Real<S>,
    pub sagittal: Real<S>,
    pub is_refracted: Mask<S>,
    /// The lanes in which there is such a ray.
    pub lanes: Mask<S>,
}

impl<S: Simd> Aim<S> {
    #[inline(always)]
    pub fn with(self, lanes: Mask<S>, other: Self) -> Self {
        Self {
            direction: xyz!(i => self.direction[i].with(lanes, other.direction[i])),
            tangential: self.tangential.with(lanes, other.tangential),
            sagittal: self.sagittal.with(lanes, other.sagittal),
            is_refracted: self.is_refracted,
            lanes: self.lanes & !lanes | other.lanes & lanes,
        }
    }
}

/// A point to aim at, by way of a reflection at the depth `via`. That is infinite if there is none.
#[derive(Clone, Copy)]
pub struct Route<S: Simd> {
    pub target: Triple<S>,
    pub via: Real<S>,
}

impl<S: Simd> Route<S> {
    #[inline(always)]
    fn turning_depth(&self) -> Real<S> {
        self.via.with(self.via.eq(f32::INFINITY), self.target[2])
    }

    /// The target's mirror image.
    #[inline(always)]
    pub fn unfolded(&self) -> Triple<S> {
        [self.target[0], self.target[1], self.turning_depth().fma(2.0, -self.target[2])]
    }

    /// Whether the target and a depth are on one side of the reflector.
    #[inline(always)]
    pub fn is_open_from(&self, z: Real<S>) -> Mask<S> {
        let (via, to) = (self.turning_depth(), self.target[2]);
        z.le(via) & to.le(via) | z.ge(via) & to.ge(via)
    }
}

/// The height of a zone that a ray crosses from one depth to the next, unless it has the ray's own index.
#[inline(always)]
fn height_in<S: Simd>(zone: &[f32; 3], depths: [Real<S>; 3], index: Real<S>) -> Real<S> {
    let [from, via, to] = xyz!(i => depths[i].max(zone[0]).min(zone[1]));
    ((via - from).abs() + (to - via).abs()).with(index.eq(zone[2]), 0.0)
}

/// The w of `refracted`, for this t².
#[inline(always)]
fn root_of<S: Simd>(index: Real<S>, least: Real<S>, square: Real<S>) -> Real<S> {
    ((index - least) * (index + least)).max(0.0).fma(square, index * index).sqrt()
}

/// Aims from a `point` in a layer of this `index`. That layer is the one at the depth `z`, and is taken
/// to go on as far as the point.
#[inline(always)]
pub fn aim_at<S: Simd>(
    context: Context<S>,
    (point, z, index): (Triple<S>, Real<S>, Real<S>),
    route: Route<S>,
    lanes: Mask<S>,
) -> Aim<S> {
    let (way, lanes) = (less(route.unfolded(), point), lanes & route.is_open_from(z));
    let distance = dot(way, way).sqrt().max(flat::LEAST_COSINE);
    let (direction, is_refracted) = (xyz!(i => way[i] / distance), context.mask(false));
    let straight = Aim { direction, tangential: distance, sagittal: distance, is_refracted, lanes };
    if context.scene().sight.refracts == 0 {
        return straight;
    }
    out_of_line!(context, move || refracted(
        context,
        straight,
        way,
        [z, route.turning_depth(), route.target[2]],
        index
    ))
}

/// With t the tangent of its angle in the layer of least index m, a ray moves sideways by m t h/w in a
/// layer of height h and index n, where w² = n² + (n² − m²)t². The sum is concave in t, so Newton's
/// method rises to it from 0.
#[inline(always)]
fn refracted<S: Simd>(
    context: Context<S>,
    straight: Aim<S>,
    way: Triple<S>,
    depths: [Real<S>; 3],
    index: Real<S>,
) -> Aim<S> {
    let zones: &[[f32; 3]] = bytemuck::cast_slice(context.words(context.scene().sight.zones));
    let (zero, falls) = (context.real(0.0), depths[1].lt(depths[0]));
    let (mut others, mut least) = (zero, index);
    for zone in zones {
        let height = height_in(zone, depths, index);
        (others, least) = (others + height, least.with(height.gt(0.0), least.min(zone[2])));
    }
    let is_refracted = straight.lanes & others.gt(0.0);
    let own = (way[2].with(falls, -way[2]) - others).max(0.0);
    let across = way[0].fma(way[0], way[1] * way[1]).sqrt();
    let (mut tangent, mut searching, mut aim) = (zero, is_refracted, straight);
    for _ in 0..flat::MOST_NEWTON_STEPS {
        if !searching.any() {
            break;
        }
        let square = tangent * tangent;
        let root = root_of(index, least, square);
        let (mut first, mut third) = (own / root, own * index * index / (root * root * root));
        for zone in zones {
            let (height, n) = (height_in(zone, depths, index), context.real(zone[2]));
            let root = root_of(n, least, square);
            (first, third) = (first + height / root, third + height * n * n / (root * root * root));
        }
        let secant = (square + 1.0).sqrt();
        let (sagittal, cosine) = (index * secant * first, root / (index * secant));
        let direction = [way[0] / sagittal, way[1] / sagittal, cosine.with(falls, -cosine)];
        let tangential = root * root * secant * third / index;
        aim = aim.with(searching, Aim { direction, tangential, sagittal, ..straight });
        let miss = across - least * tangent * first;
        searching = searching & miss.gt(across * flat::EDGE_SLACK);
        tangent = tangent.with(searching, (tangent + miss / (least * third)).min(1e6));
    }
    Aim { is_refracted, lanes: straight.lanes & !searching, ..aim }
}
