//! What detectors see of light that leaves the material.

use super::filters::Bin;
use super::scores::{Site, score_site};
use super::segment::{Segment, Track};
use super::sums::Sums;
use crate::backend::cpu::fine_turns::less;
use crate::backend::cpu::geometry::navigation::normal;
use crate::backend::cpu::simd::context::Context;
use crate::backend::cpu::simd::lanes::{Mask, Simd, Word, xyz};
use crate::backend::cpu::simd::math::sine_squared;
use crate::problem::flat::{self, Spot};

#[inline(always)]
fn holds(spot: &Spot, point: [f32; 3]) -> bool {
    let [x, y, z] = xyz!(i => point[i] - spot.center[i]);
    x.mul_add(x, y.mul_add(y, z * z)) <= spot.radius_squared
}

#[inline(always)]
fn is_hidden<'a>(spot: &Spot, mut near: impl Iterator<Item = &'a Spot>, point: [f32; 3]) -> bool {
    spot.hidden_below > 0 && near.any(|it| it.index < spot.hidden_below && holds(it, point))
}

/// The segment starts where each lane has just come out, through this `face`. Its
/// length and its derivatives are those of the flight that led there.
#[inline(always)]
pub fn score_exits<S: Simd>(context: Context<S>, track: Track<S>, face: Word<S>, sums: &mut Sums) {
    let &Segment { ref ray, time, length, lanes, .. } = track.segment;
    let flat::Scene { tally_count, first_local_tally, .. } = *context.scene();
    for tally in &context.problem().tallies[tally_count as usize..first_local_tally as usize] {
        let axis = if tally.facing == [0.0; 3] {
            normal(context, ray.position, face, lanes)
        } else {
            xyz!(i => context.real(tally.facing[i]))
        };
        // Only the part of a direction that is not along the axis counts, so the axis may be taken off.
        let way = match context.has(flat::FINE_TURNS) && tally.facing != [0.0; 3] {
            true => less(
                [ray.direction, track.segment.rest.direction],
                [tally.facing, tally.facing_rest],
            ),
            false => ray.direction,
        };
        let accepted = lanes & !sine_squared(way, axis).gt(tally.aperture_squared);
        let (spots, along): (&[Spot], _) =
            (bytemuck::cast_slice(context.words(tally.spots)), tally.plane_axis as usize);
        for lane in accepted.lanes() {
            let point = xyz!(i => ray.position[i].get(lane));
            let first =
                spots.partition_point(|spot| spot.center[along] < point[along] - tally.reach);
            let near = spots[first..]
                .iter()
                .take_while(|spot| spot.center[along] <= point[along] + tally.reach);
            for spot in near.clone() {
                if holds(spot, point) && !is_hidden(spot, near.clone(), point) {
                    let bin = Bin {
                        index: context.word(spot.index),
                        lanes: Mask::from_bits(context.simd, 1 << lane),
                    };
                    score_site(context, tally, track, Site { ray, time, path: length, bin }, sums);
                }
            }
        }
    }
}
