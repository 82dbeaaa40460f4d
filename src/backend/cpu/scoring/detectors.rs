//! What detectors see of light that leaves the material.

use super::bins::bin;
use super::segment::Segment;
use super::sums::Sums;
use super::tallies::count_flight;
use crate::backend::cpu::simd::lanes::{Mask, Simd, Triple, xyz};
use crate::backend::cpu::simd::math::dot;
use crate::backend::cpu::simd::tables::Context;
use crate::problem::flat::Spot;

/// `segment` starts where each lane has just come out, through a surface with this `normal`.
#[inline(always)]
pub fn score_exits<S: Simd>(
    context: Context<S>,
    segment: &Segment<S>,
    normal: Triple<S>,
    sums: &mut Sums,
) {
    for tally in &context.problem().tallies[context.scene().tally_count as usize..] {
        let axis = if tally.facing == [0.0; 3] {
            normal
        } else {
            xyz!(i => context.real(tally.facing[i]))
        };
        let accepted =
            segment.lanes & !dot(segment.ray.direction, axis).abs().lt(tally.least_cosine);
        let words =
            &context.problem().words[tally.spots.start as usize..][..tally.spots.len as usize];
        let (spots, along): (&[Spot], _) = (bytemuck::cast_slice(words), tally.plane_axis as usize);
        let positions = xyz!(i => segment.ray.position[i].to_array());
        for lane in accepted.lanes() {
            let point = xyz!(i => positions[i][lane]);
            let first =
                spots.partition_point(|spot| spot.center[along] < point[along] - tally.reach);
            for spot in &spots[first..] {
                if spot.center[along] > point[along] + tally.reach {
                    break;
                }
                let [x, y, z] = xyz!(i => point[i] - spot.center[i]);
                if x.mul_add(x, y.mul_add(y, z * z)) <= spot.radius_squared {
                    let start =
                        (context.word(spot.index), Mask::from_bits(context.simd, 1 << lane));
                    let found = bin(context, tally, &segment.ray, segment.time, start);
                    count_flight(context, tally, segment, context.real(0.0), found, sums);
                }
            }
        }
    }
}
