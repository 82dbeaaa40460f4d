//! Absorption by path, where its coefficient varies. A flight is cut into a few equal parts, and each
//! scores its length times the coefficient at one point, at the same random share of the way.

use super::filters::Bin;
use super::scores::{Site, score_share};
use super::segment::Track;
use super::sums::Sums;
use crate::backend::cpu::coefficients::{point_ahead, value_of};
use crate::backend::cpu::simd::context::Context;
use crate::backend::cpu::simd::lanes::Simd;
use crate::backend::cpu::simd::look_up::{next_law, property};
use crate::problem::flat::{self, Tally};

#[inline(always)]
pub fn score_varying_absorption<S: Simd>(
    context: Context<S>,
    tally: &Tally,
    track: Track<S>,
    sums: &mut Sums,
) {
    let (segment, mut pending) = (track.segment, track.segment.lanes);
    let count = segment
        .length
        .fma(tally.points_per_length, 0.5)
        .round()
        .max(1.0)
        .min(flat::MOST_ABSORPTION_POINTS);
    let (part, laws) = (segment.length / count, property!(context, segment.medium, law).bits());
    while let Some((law, mut lanes)) = next_law(context, laws, &mut pending) {
        let mut number = context.real(0.0);
        while law.absorption.factor > 0.0 && lanes.any() {
            let path = (number + segment.other_dither()) * part;
            let (ray, time) = (&segment.ray.after(path), path.fma(segment.index, segment.time));
            let share = part * value_of(context, &law.absorption, &point_ahead(context, law, ray));
            let bin = Bin::first(context, lanes & share.gt(0.0));
            score_share(context, tally, track, (Site { ray, time, path, bin }, share), sums);
            number = number + 1.0;
            lanes = lanes & number.lt(count);
        }
    }
}
