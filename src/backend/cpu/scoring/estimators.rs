//! The estimators that count a flight at a point: on a plane, at an instant, or where it is absorbed.

use super::filters::Bin;
use super::scores::{Site, score_share, score_site};
use super::segment::{Segment, Track};
use super::sums::Sums;
use crate::backend::cpu::geometry::shapes::{Ray, slowness};
use crate::backend::cpu::simd::context::Context;
use crate::backend::cpu::simd::lanes::{Real, Simd};
use crate::problem::flat::Tally;

/// Scores `tallies` that share a plane. The plane lies just past its coordinate, so a flight that ends
/// on it has yet to cross it.
#[inline(always)]
pub fn score_crossing<S: Simd>(
    context: Context<S>,
    tallies: &[Tally],
    track: Track<S>,
    sums: &mut Sums,
) {
    let (Tally { plane, heading, plane_axis, .. }, segment) = (tallies[0], track.segment);
    let (axis, ahead) = (plane_axis as usize, plane * heading);
    let (start, end) = (segment.ray.position[axis], segment.end[axis]);
    let crosses = segment.lanes & (start * heading).le(ahead) & (end * heading).gt(ahead);
    if !crosses.any() {
        return;
    }
    let path = start.under(plane) * slowness(segment.ray.direction[axis]);
    let path = path.max(0.0).min(segment.length);
    let (ray, time) = (&segment.ray.after(path), path.fma(segment.index, segment.time));
    for tally in tallies {
        let time = if tally.range == 0.0 { time } else { time_less_range(tally, segment) };
        score_site(
            context,
            tally,
            track,
            Site { ray, time, path, bin: Bin::first(context, crosses) },
            sums,
        );
    }
}

/// The time at a far plane, less that of a straight flight to it from the origin. The extra path
/// is range·(1/|k| − 1), from the other components of the direction, so that nothing cancels.
#[inline(always)]
fn time_less_range<S: Simd>(tally: &Tally, segment: &Segment<S>) -> Real<S> {
    let (axis, Ray { position, direction }) = (tally.plane_axis as usize, &segment.ray);
    let (u, v, cosine) =
        (direction[(axis + 1) % 3], direction[(axis + 2) % 3], direction[axis].abs());
    let extra = u.fma(u, v * v) / cosine.fma(cosine, cosine);
    let path = extra.fma(tally.range, -position[axis] * slowness(direction[axis]));
    (segment.index - tally.range_index).fma(tally.range, path.fma(segment.index, segment.time))
}

/// A flight holds the instant at its start, but not that at its end.
#[inline(always)]
pub fn score_snapshot<S: Simd>(
    context: Context<S>,
    tally: &Tally,
    track: Track<S>,
    sums: &mut Sums,
) {
    let (segment, mut lanes) = (track.segment, track.segment.lanes);
    let mut index = context.count_up_to(tally.times, segment.time, context.mask(true));
    loop {
        let time = context.entry(tally.times, index);
        lanes = lanes & time.lt(segment.end_time);
        if !lanes.any() {
            return;
        }
        let path = (time - segment.time) / segment.index;
        let site = Site { ray: &segment.ray.after(path), time, path, bin: Bin { index, lanes } };
        score_site(context, tally, track, site, sums);
        index = index.with(lanes, index + 1);
    }
}

/// The track starts where the trajectory was absorbed.
#[inline(always)]
pub fn score_absorption<S: Simd>(context: Context<S>, track: Track<S>, sums: &mut Sums) {
    let (scene, &Segment { ref ray, time, lanes, .. }) = (context.scene(), track.segment);
    let site = Site { ray, time, path: context.real(0.0), bin: Bin::first(context, lanes) };
    for tally in
        &context.problem().tallies[scene.flight_tally_count as usize..scene.tally_count as usize]
    {
        match tally.absorbs {
            0 => score_site(context, tally, track, site, sums),
            _ => score_share(context, tally, track, (site, context.real(1.0)), sums),
        }
    }
}
