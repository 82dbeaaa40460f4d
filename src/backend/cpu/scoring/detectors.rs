//! What detectors see of light that leaves the material.

use super::bins::bin;
use super::segment::Flight;
use super::sums::Sums;
use super::tallies::count_flight;
use crate::backend::cpu::simd::context::Context;
use crate::backend::cpu::simd::lanes::{Mask, Simd, Triple, xyz};
use crate::backend::cpu::simd::math::sine_squared;
use crate::problem::flat::Spot;

#[inline(always)]
fn holds(spot: &Spot, point: [f32; 3]) -> bool {
    let [x, y, z] = xyz!(i => point[i] - spot.center[i]);
    x.mul_add(x, y.mul_add(y, z * z)) <= spot.radius_squared
}

#[inline(always)]
fn is_hidden<'a>(spot: &Spot, mut near: impl Iterator<Item = &'a Spot>, point: [f32; 3]) -> bool {
    spot.hidden_below > 0 && near.any(|it| it.index < spot.hidden_below && holds(it, point))
}

/// The segment starts where each lane has just come out, through a surface with this `normal`. Its
/// length and its derivatives are those of the flight that led there.
#[inline(always)]
pub fn score_exits<S: Simd>(
    context: Context<S>,
    flight: Flight<S>,
    normal: Triple<S>,
    sums: &mut Sums,
) {
    let segment = flight.0;
    for tally in &context.problem().tallies[context.scene().tally_count as usize..] {
        let axis = if tally.facing == [0.0; 3] {
            normal
        } else {
            xyz!(i => context.real(tally.facing[i]))
        };
        let accepted =
            segment.lanes & !sine_squared(segment.ray.direction, axis).gt(tally.aperture_squared);
        let words =
            &context.problem().words[tally.spots.start as usize..][..tally.spots.len as usize];
        let (spots, along): (&[Spot], _) = (bytemuck::cast_slice(words), tally.plane_axis as usize);
        let positions = xyz!(i => segment.ray.position[i].to_array());
        for lane in accepted.lanes() {
            let point = xyz!(i => positions[i][lane]);
            let first =
                spots.partition_point(|spot| spot.center[along] < point[along] - tally.reach);
            let near = spots[first..]
                .iter()
                .take_while(|spot| spot.center[along] <= point[along] + tally.reach);
            for spot in near.clone() {
                if holds(spot, point) && !is_hidden(spot, near.clone(), point) {
                    let start =
                        (context.word(spot.index), Mask::from_bits(context.simd, 1 << lane));
                    let found = bin(context, tally, &segment.ray, segment.time, start);
                    count_flight(context, tally, flight, segment.length, found, sums);
                }
            }
        }
    }
}
