//! Rays that carry what rounding leaves of them, which doubles their digits. Geometry sees the rounded
//! ray, and tallies see the sum. `problem/fine_turns.rs` says when.

use super::flight::Flight;
use super::geometry::navigation::arrive;
use super::geometry::shapes::{Ray, Surface, slowness};
use super::particles::Particles;
use super::scattering::rotation::{Deflection, change, sideways};
use super::simd::context::Context;
use super::simd::lanes::{Real, Simd, Triple, xyz};
use super::simd::math::dot;
use crate::problem::flat::{self, Tally};

/// a + b, and what rounding leaves of that, by Knuth's method.
#[inline(always)]
fn two_sum<S: Simd>(a: Real<S>, b: Real<S>) -> [Real<S>; 2] {
    let sum = a + b;
    let part = sum - a;
    [sum, (a - (sum - part)) + (b - part)]
}

/// A turn's `change`, as what it adds to each component.
#[inline(always)]
pub fn signed<S: Simd>([u, v, w]: Triple<S>) -> Triple<S> {
    [u, v, -w]
}

/// The difference of two vectors that are near each other, each with its rest.
#[inline(always)]
pub fn less<S: Simd>([own, rest]: [Triple<S>; 2], [other, other_rest]: [[f32; 3]; 2]) -> Triple<S> {
    xyz!(i => (own[i] - other[i]) + (rest[i] - other_rest[i]))
}

#[inline(always)]
pub fn rotate<S: Simd>(
    context: Context<S>,
    particles: &mut Particles<S>,
    size: Deflection<S>,
    azimuth: [Real<S>; 2],
) {
    out_of_line!(context, {
        let (direction, rest) = (&mut particles.ray.direction, &mut particles.rest.direction);
        let (turn, turns) =
            (signed(change(*direction, size.chi, sideways(size, azimuth))), size.chi.gt(0.0));
        xyz!(i => {
            let [sum, left] = two_sum(direction[i], turn[i] + rest[i]);
            (direction[i], rest[i]) = (direction[i].with(turns, sum), rest[i].with(turns, left));
        });
    });
}

#[inline(always)]
pub fn renormalise<S: Simd>(context: Context<S>, particles: &mut Particles<S>) {
    out_of_line!(context, {
        let (direction, rest) = (&mut particles.ray.direction, &mut particles.rest.direction);
        let correction = dot(*direction, *direction).fma(-0.5, 0.5);
        xyz!(i => [direction[i], rest[i]] = two_sum(direction[i], direction[i].fma(correction, rest[i])));
    });
}

/// The position after a path, and its rest.
#[inline(always)]
fn advance<S: Simd>([ray, rest]: [&Ray<S>; 2], path: Real<S>) -> [Triple<S>; 2] {
    let sums = xyz!(i => {
        let step = path * ray.direction[i];
        let [sum, left] = two_sum(ray.position[i], step);
        let small = path.fma(rest.direction[i], path.fma(ray.direction[i], -step) + rest.position[i]);
        two_sum(sum, left + small)
    });
    [xyz!(i => sums[i][0]), xyz!(i => sums[i][1])]
}

/// Moves the rays through a flight. The rest makes up for putting one exactly on its surface.
#[inline(always)]
pub fn travel<S: Simd>(
    context: Context<S>,
    particles: &mut Particles<S>,
    flight: &Flight<S>,
    surface: &Surface<S>,
) {
    out_of_line!(context, {
        let (ray, rest, moves) = (&mut particles.ray, &mut particles.rest, flight.length.gt(0.0));
        let [end, left] = advance([ray, rest], flight.length);
        let end = xyz!(i => ray.position[i].with(moves, end[i]));
        ray.position = end;
        arrive(context, &mut ray.position, surface, flight.hits_surface);
        rest.position =
            xyz!(i => rest.position[i].with(moves, left[i]) + (end[i] - ray.position[i]));
    });
}

/// The point after a path, measured from the tally's centre. A crossing's is slid exactly onto its plane.
#[inline(always)]
pub fn from_center<S: Simd>(tally: &Tally, rays: [&Ray<S>; 2], path: Real<S>) -> Triple<S> {
    let (point, way) =
        (less(advance(rays, path), [tally.center, tally.center_rest]), rays[0].direction);
    if tally.kind != flat::CROSSING {
        return point;
    }
    let back = -point[tally.plane_axis as usize] * slowness(way[tally.plane_axis as usize]);
    xyz!(i => back.fma(way[i], point[i]))
}

/// The two sides of the angle by which θ or φ exceeds the beam's.
#[inline(always)]
pub fn from_beam<S: Simd>(
    context: Context<S>,
    coordinate: u32,
    direction: [Triple<S>; 2],
) -> (Real<S>, Real<S>) {
    let (source, beam) = (&context.scene().source, &context.scene().beam);
    let (aside, sine, cosine) =
        (less(direction, [source.axis, source.axis_rest]), beam.sine, source.axis[2]);
    let polar = dot(aside, xyz!(i => context.real(beam.polar[i])));
    let azimuthal = dot(aside, xyz!(i => context.real(beam.azimuthal[i])));
    let along = dot(aside, xyz!(i => context.real(source.axis[i]))) + 1.0;
    let level = polar.fma(cosine, along * sine);
    if coordinate == flat::ALONG_FINE_PHI {
        return (azimuthal, level);
    }
    // Turning the direction about z into the beam's plane lengthens its level part by this.
    let (square, whole) = (azimuthal * azimuthal, level.fma(level, azimuthal * azimuthal).sqrt());
    let gain = (whole - level).with(level.gt(0.0), square / (whole + level));
    (gain.fma(cosine, polar), gain.fma(sine, along))
}
