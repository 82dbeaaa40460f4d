//! What is added to a bin at a point of a flight: its energy, or a transform of that along z.

use super::derivatives::{Scored, score_derivatives};
use super::filters::{Bin, at_point};
use super::segment::{Segment, Track};
use super::sums::{Sums, in_limb};
use crate::backend::cpu::fine_turns::from_center;
use crate::backend::cpu::geometry::shapes::Ray;
use crate::backend::cpu::geometry::sides::folded;
use crate::backend::cpu::simd::context::Context;
use crate::backend::cpu::simd::lanes::{Real, Simd, Word, lane_count};
use crate::backend::cpu::simd::math::cos_sin;
use crate::problem::flat::{self, Tally};
use crate::tally::LIMB;

/// Where an estimator has found that a flight counts.
#[derive(Clone, Copy)]
pub struct Site<'a, S: Simd> {
    pub ray: &'a Ray<S>,
    pub time: Real<S>,
    /// The path from the flight's start.
    pub path: Real<S>,
    /// The bin along the estimator's own dimension.
    pub bin: Bin<S>,
}

/// Filters a site, and scores it.
#[inline(always)]
pub fn score_site<S: Simd>(
    context: Context<S>,
    tally: &Tally,
    track: Track<S>,
    site: Site<S>,
    sums: &mut Sums,
) {
    let site = filtered(context, tally, track, site);
    let Bin { index, lanes } = site.bin;
    if tally.frequencies.len > 0 {
        out_of_line!(context, move || transform(context, tally, track, site, sums));
    } else if tally.limbs > 0 || tally.derivatives.len > 0 {
        out_of_line!(context, move || energy(
            context,
            tally,
            track,
            scored(context, tally, track, site, 1),
            sums
        ));
    } else if tally.axis_count == 0 && tally.replica_stride == 0 && tally.times.len == 0 {
        sums.add(tally.offset, lanes.count() as u64);
    } else {
        sums.add_each(track.segment.first_sum(tally) + index, context.word(1), lanes);
    }
}

/// Filters a site, and scores a share of its energy as absorbed there.
#[inline(always)]
pub fn score_share<S: Simd>(
    context: Context<S>,
    tally: &Tally,
    track: Track<S>,
    (site, share): (Site<S>, Real<S>),
    sums: &mut Sums,
) {
    out_of_line!(context, move || {
        let (Bin { index, lanes }, segment) =
            (filtered(context, tally, track, site).bin, track.segment);
        let quanta = share * tally.quanta_per_length;
        let amount = if tally.limbs == 0 { quanta } else { quanta * segment.weight };
        let sum = index * tally.limbs.max(1);
        energy(
            context,
            tally,
            track,
            Scored { sum, amount, path: site.path, dither: segment.dither(), lanes },
            sums,
        )
    });
}

/// Filters a site, and scores an energy of any size.
#[inline(always)]
pub fn score_energy<S: Simd>(
    context: Context<S>,
    tally: &Tally,
    track: Track<S>,
    (site, energy): (Site<S>, Real<S>),
    sums: &mut Sums,
) {
    out_of_line!(context, move || {
        let (Bin { index, lanes }, segment) =
            (filtered(context, tally, track, site).bin, track.segment);
        let (sum, amount, dither) =
            (index * tally.limbs, energy * tally.quanta_per_length, segment.dither());
        let (index, quanta) = in_limb(tally.limbs, segment.first_sum(tally) + sum, amount);
        sums.add_signed(index, (quanta + (dither - 0.5)).round(), lanes);
        let sum = sum + segment.replica() * tally.derivative_replica_stride;
        score_derivatives(
            context,
            tally,
            track.derivatives,
            Scored { sum, amount, path: site.path, dither, lanes },
            sums,
        );
    });
}

#[inline(always)]
fn filtered<'a, S: Simd>(
    context: Context<S>,
    tally: &Tally,
    track: Track<S>,
    site: Site<'a, S>,
) -> Site<'a, S> {
    let seen;
    let ray = if context.has(flat::PERIODIC | flat::FINE_TURNS) {
        seen = out_of_line!(context, move || as_seen(context, tally, track.segment, site));
        &seen
    } else {
        site.ray
    };
    Site { bin: at_point(context, tally, track.segment, (ray, site.time), site.bin), ..site }
}

/// A site's ray in the tally's own coordinates.
#[inline(always)]
fn as_seen<S: Simd>(
    context: Context<S>,
    tally: &Tally,
    segment: &Segment<S>,
    site: Site<S>,
) -> Ray<S> {
    if context.has(flat::FINE_TURNS) && tally.kind <= flat::SNAPSHOT {
        let position = from_center(tally, [&segment.ray, &segment.rest], site.path);
        return Ray { position, ..*site.ray };
    }
    folded(context, *site.ray)
}

/// The energy at a site, for a bin that has so many `parts`.
#[inline(always)]
fn scored<S: Simd>(
    context: Context<S>,
    tally: &Tally,
    track: Track<S>,
    site: Site<S>,
    parts: u32,
) -> Scored<S> {
    let (segment, Site { path, bin, .. }) = (track.segment, site);
    let amount = match tally.limbs {
        0 => context.real(flat::FOURIER_ONE),
        _ => segment.weight_after(context, path) * LIMB,
    };
    let sum = bin.index * (parts * tally.limbs.max(1));
    Scored { sum, amount, path, dither: segment.dither(), lanes: bin.lanes }
}

/// Adds one, or else the quanta.
#[inline(always)]
fn energy<S: Simd>(
    context: Context<S>,
    tally: &Tally,
    track: Track<S>,
    own: Scored<S>,
    sums: &mut Sums,
) {
    let (index, amount) =
        in_limb(tally.limbs, track.segment.first_sum(tally) + own.sum, own.amount);
    let amount = if tally.limbs + tally.absorbs == 0 {
        context.word(1)
    } else {
        (amount + own.dither).truncate()
    };
    sums.add_each(index, amount, own.lanes);
    let sum = own.sum + track.segment.replica() * tally.derivative_replica_stride;
    score_derivatives(context, tally, track.derivatives, Scored { sum, ..own }, sums);
}

/// Adds the energy times exp(−iξz), for every ξ.
#[inline(always)]
fn transform<S: Simd>(
    context: Context<S>,
    tally: &Tally,
    track: Track<S>,
    site: Site<S>,
    sums: &mut Sums,
) {
    let (own, z) =
        (scored(context, tally, track, site, 2 * tally.frequencies.len), site.ray.position[2]);
    let (first_sums, limbs) = (track.segment.first_sum(tally) + own.sum, tally.limbs.max(1));
    let (table, count) = (
        &context.problem().words[tally.frequencies.start as usize..],
        tally.frequencies.len as usize,
    );
    // Few trajectories score at once, so here the lanes hold frequencies.
    for lane in own.lanes.lanes() {
        let rounding = if tally.limbs == 0 { 0.0 } else { own.dither.get(lane) - 0.5 };
        for first in (0..count).step_by(lane_count::<S>()) {
            let turns = Word::load(context.simd, &table[first..]).as_real_bits() * -z.get(lane);
            for (part, value) in (0..).zip(cos_sin(turns - turns.round())) {
                let (limb, amount) = in_limb(limbs, context.word(0), value * own.amount.get(lane));
                let amounts = (amount + rounding).round().truncate();
                for i in 0..lane_count::<S>().min(count - first) {
                    let sum = first_sums.get(lane)
                        + (2 * (first + i) as u32 + part) * limbs
                        + limb.get(i);
                    sums.add(sum, amounts.get(i) as i32 as u64);
                }
            }
        }
    }
    let mut sum = own.sum + track.segment.replica() * tally.derivative_replica_stride;
    for &frequency in table[..count].iter().filter(|_| tally.derivatives.len > 0) {
        let turns = -z * f32::from_bits(frequency);
        for value in cos_sin(turns - turns.round()) {
            let part = Scored { sum, amount: value * own.amount, ..own };
            score_derivatives(context, tally, track.derivatives, part, sums);
            sum = sum + limbs;
        }
    }
}
