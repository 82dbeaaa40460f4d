//! Light that comes to a sensor's plane, and what a receiver counts of it.

use super::filters::Bin;
use super::scores::{Site, score_energy};
use super::segment::{Segment, Track};
use super::sums::Sums;
use crate::backend::cpu::bending::moments_after;
use crate::backend::cpu::geometry::shapes::{Ray, slowness};
use crate::backend::cpu::simd::context::Context;
use crate::backend::cpu::simd::lanes::{Mask, Real, Simd, Triple, unrolled, xyz};
use crate::backend::cpu::simd::math::{dot, sine_squared};
use crate::problem::flat::{self, Sensor, Tally};

/// A sensor's plane in each lane.
#[derive(Clone, Copy)]
pub struct Plane<S: Simd> {
    pub normal: Triple<S>,
    pub offset: Real<S>,
    /// A receiver's centre.
    pub center: Triple<S>,
}

#[inline(always)]
pub fn sensors<'a, S: Simd>(context: Context<'a, S>, tally: &Tally) -> &'a [Sensor] {
    bytemuck::cast_slice(context.words(tally.sensors))
}

impl<S: Simd> Plane<S> {
    #[inline(always)]
    pub fn of(context: Context<S>, sensor: &Sensor) -> Self {
        Self {
            normal: xyz!(i => context.real(sensor.normal[i])),
            offset: context.real(sensor.offset),
            center: xyz!(i => context.real(sensor.target[i])),
        }
    }

    /// How far in front of it a point is.
    #[inline(always)]
    pub fn height(&self, point: Triple<S>) -> Real<S> {
        dot(point, self.normal) + self.offset
    }

    /// The cosine at which a ray comes towards it.
    #[inline(always)]
    pub fn cosine(&self, direction: Triple<S>) -> Real<S> {
        -dot(direction, self.normal)
    }

    /// The whole periods from a disc to the image of it that a ray comes nearest.
    #[inline(always)]
    pub fn image(&self, context: Context<S>, ray: &Ray<S>) -> Triple<S> {
        let mut shift = [context.real(0.0); 3];
        if context.has(flat::PERIODIC) {
            let path = (self.center[2] - ray.position[2]) * slowness(ray.direction[2]);
            let landing = ray.after(path.max(-flat::ENDLESS).min(flat::ENDLESS)).position;
            unrolled!([0, 1] axis => {
                let sides = &context.scene().sides[axis];
                shift[axis] = ((landing[axis] - self.center[axis]) * sides.inverse_width).round() * sides.width;
            });
        }
        shift
    }

    /// When a flight reaches it, after this `path`. At a far plane that leaves out a straight flight
    /// from the origin, in a form in which nothing cancels.
    #[inline(always)]
    pub fn time(&self, tally: &Tally, flight: &Segment<S>, path: Real<S>) -> Real<S> {
        let Segment { ray, time, index, .. } = *flight;
        if tally.range == 0.0 {
            return path.fma(index, time);
        }
        let slant = xyz!(i => ray.direction[i] + self.normal[i]);
        let extra = dot(slant, slant).fma(0.5 * tally.range, dot(ray.position, self.normal));
        let path = extra * slowness(self.cosine(ray.direction));
        (index - tally.range_index).fma(tally.range, path.fma(index, time))
    }

    /// Scores the `energy` that a flight brings after this `path`, if that is in time and in view.
    #[inline(always)]
    pub fn receive(
        &self,
        context: Context<S>,
        tally: &Tally,
        track: Track<S>,
        (path, energy, mut bin): (Real<S>, Real<S>, Bin<S>),
        sums: &mut Sums,
    ) {
        let mut seen = Segment { time: self.time(tally, track.segment, path), ..*track.segment };
        let ray = seen.ray.after(path);
        bin.lanes = bin.lanes & seen.time.le(tally.latest) & energy.gt(0.0);
        if tally.kind != flat::RADIANCE {
            // A receiver's θ is from its own axis.
            let aslant = sine_squared(ray.direction, self.normal);
            seen.ray.direction = [aslant.sqrt(), context.real(0.0), self.cosine(ray.direction)];
            bin.lanes = bin.lanes & aslant.le(tally.aperture_squared);
        }
        let site = Site { ray: &ray, time: seen.time, path, bin };
        score_energy(context, tally, Track { segment: &seen, ..track }, (site, energy), sums);
    }
}

/// The sum of the weights of all the ways to make a path to a receiver, after a `path` of its last flight.
#[inline(always)]
pub fn all_weights<S: Simd>(tally: &Tally, flight: &Segment<S>, path: Real<S>) -> Real<S> {
    let moments = [flight.bending, flight.first_moment, flight.second_moment];
    moments_after(moments, path * flight.index)[1] + counting_weight(tally)
}

#[inline(always)]
fn counting_weight(tally: &Tally) -> f32 {
    flat::COUNTING_WEIGHT * tally.reach * tally.reach
}

#[inline(always)]
pub fn less<S: Simd>(point: Triple<S>, shift: Triple<S>) -> Triple<S> {
    xyz!(i => point[i] - shift[i])
}

/// Counts the flights through each disc, with the share that legs leave to that.
#[inline(always)]
pub fn score_arrivals<S: Simd>(
    context: Context<S>,
    tally: &Tally,
    track: Track<S>,
    sums: &mut Sums,
) {
    let segment = track.segment;
    for sensor in sensors(context, tally) {
        let plane = Plane::of(context, sensor);
        let shift = plane.image(context, &segment.ray);
        let ray = Ray { position: less(segment.ray.position, shift), ..segment.ray };
        let (height, cosine) = (plane.height(ray.position), plane.cosine(ray.direction));
        let crosses: Mask<S> =
            segment.lanes & height.ge(0.0) & plane.height(less(segment.end, shift)).lt(0.0);
        if !crosses.any() {
            continue;
        }
        let path = (height * slowness(cosine)).max(0.0).min(segment.length);
        let miss = less(ray.after(path).position, plane.center);
        let lanes = crosses & dot(miss, miss).le(tally.reach * tally.reach);
        if lanes.any() {
            let mut energy =
                context.real(counting_weight(tally)) / all_weights(tally, segment, path);
            if context.has(flat::WEIGHTS) {
                energy = energy * segment.weight_after(context, path);
            }
            let bin = Bin { index: context.word(sensor.bin), lanes };
            plane.receive(context, tally, track, (path, energy, bin), sums);
        }
    }
}
