//! What a flight or an absorption adds to the tallies.

use super::bins::{bin, within};
use super::derivatives::{Scored, score_derivatives};
use super::fluence::Fluence;
use super::segment::{Flight, Flights, Segment};
use super::store::{Own, Store};
use super::sums::{Sums, in_limb};
use crate::backend::cpu::geometry::shapes::{Ray, slowness};
use crate::backend::cpu::simd::context::Context;
use crate::backend::cpu::simd::lanes::{Mask, Real, Simd, Word, lane_count};
use crate::backend::cpu::simd::math::cos_sin;
use crate::problem::Problem;
use crate::problem::flat::{self, Tally};
use crate::tally::LIMB;

/// A thread's scores, and those that it has yet to work out.
pub struct TallyBuffer<'a> {
    pub sums: Sums<'a>,
    /// For each tally that is a fluence.
    fluences: Vec<Option<Fluence>>,
}

impl<'a> TallyBuffer<'a> {
    pub fn new(problem: &'a Problem, own: Own<'a>, store: &'a Store<'a>) -> Self {
        let fluences = problem
            .tallies
            .iter()
            .map(|tally| (tally.kind == flat::FLUENCE).then(|| Fluence::new(tally)));
        Self { sums: Sums::new(own, store), fluences: fluences.collect() }
    }

    #[inline(always)]
    pub fn finish_fluences<S: Simd>(&mut self, context: Context<S>) {
        for (tally, fluence) in context.problem().tallies.iter().zip(&mut self.fluences) {
            if let Some(fluence) = fluence {
                fluence.score(context, tally, Flights::new(context, &[], &[]), &mut self.sums);
            }
        }
    }
}

#[inline(always)]
fn share_plane(a: &Tally, b: &Tally) -> bool {
    let plane = |tally: &Tally| (tally.kind, tally.plane_axis, tally.plane, tally.heading);
    a.kind == flat::CROSSING && plane(a) == plane(b)
}

/// Scores in the first `tally_count` tallies.
#[inline(always)]
pub fn score_flights<S: Simd>(
    context: Context<S>,
    flights: Flights<S>,
    tally_count: u32,
    TallyBuffer { sums, fluences }: &mut TallyBuffer,
) {
    context.out_of_line(
        #[inline(always)]
        || {
            let (tallies, mut place) = (&context.problem().tallies[..tally_count as usize], 0);
            for group in tallies.chunk_by(share_plane) {
                let (tally, fluence) = (&group[0], &mut fluences[place]);
                place += group.len();
                if let Some(fluence) = fluence {
                    fluence.score(context, tally, flights, sums);
                    continue;
                }
                for place in 0..flights.segments.len() {
                    let flight = flights.get(place);
                    match tally.kind {
                        flat::CROSSING => score_crossing(context, group, flight, sums),
                        _ => context.out_of_line(
                            #[inline(always)]
                            || score_snapshot(context, tally, flight, sums),
                        ),
                    }
                }
            }
        },
    );
}

/// The flight starts where the trajectory was absorbed.
#[inline(always)]
pub fn score_absorption<S: Simd>(context: Context<S>, flight: Flight<S>, sums: &mut Sums) {
    let (scene, segment) = (context.scene(), flight.0);
    for tally in
        &context.problem().tallies[scene.flight_tally_count as usize..scene.tally_count as usize]
    {
        let lanes = within(context, tally, segment.medium, segment.lanes);
        let found = bin(context, tally, &segment.ray, segment.time, (context.word(0), lanes));
        count_flight(context, tally, flight, context.real(0.0), found, sums);
    }
}

#[inline(always)]
fn count<S: Simd>(tally: &Tally, indices: Word<S>, lanes: Mask<S>, sums: &mut Sums) {
    if tally.axis_count == 0 && tally.replica_stride == 0 && tally.kind != flat::SNAPSHOT {
        return sums.add(tally.offset, lanes.count() as u64);
    }
    sums.add_each(indices, Word::splat(indices.simd(), 1), lanes);
}

/// Adds one, or the weight after `path`, to the bin `index`.
#[inline(always)]
pub fn count_flight<S: Simd>(
    context: Context<S>,
    tally: &Tally,
    flight: Flight<S>,
    path: Real<S>,
    (index, lanes): (Word<S>, Mask<S>),
    sums: &mut Sums,
) {
    let (segment, mut place, mut amount) = (flight.0, index, context.real(flat::FOURIER_ONE));
    if tally.limbs == 0 {
        count(tally, segment.first_sum(tally) + index, lanes, sums);
    } else {
        (place, amount) = (index * tally.limbs, segment.weight_after(context, path) * LIMB);
        let (index, amount) = in_limb(tally.limbs, segment.first_sum(tally) + place, amount);
        sums.add_each(index, (amount + segment.dither()).truncate(), lanes);
    }
    if tally.derivatives.len > 0 {
        score_derivatives(context, tally, flight, Scored { place, amount, path, lanes }, sums);
    }
}

/// The plane lies just past its coordinate: a flight that ends on it has yet to cross it.
#[inline(always)]
fn score_crossing<S: Simd>(
    context: Context<S>,
    tallies: &[Tally],
    flight: Flight<S>,
    sums: &mut Sums,
) {
    let (tally, segment) = (&tallies[0], flight.0);
    let (axis, plane) = (tally.plane_axis as usize, tally.plane * tally.heading);
    let (start, end) = (segment.ray.position[axis], segment.end[axis]);
    let crosses =
        segment.lanes & (start * tally.heading).le(plane) & (end * tally.heading).gt(plane);
    if !crosses.any() {
        return;
    }
    let path = start.under(tally.plane) * slowness(segment.ray.direction[axis]);
    let path = path.max(0.0).min(segment.length);
    let (ray, time) = (segment.after(path), path.fma(segment.index, segment.time));
    for tally in tallies {
        let time = if tally.range == 0.0 { time } else { time_less_range(tally, segment) };
        let (index, lanes) = bin(context, tally, &ray, time, (context.word(0), crosses));
        count_flight(context, tally, flight, path, (index, lanes), sums);
    }
}

/// The time at a far plane, less that of a straight flight to it from the origin. The extra path
/// is range·(1/|k| − 1), from the other components of the direction, so that nothing cancels.
#[inline(always)]
fn time_less_range<S: Simd>(tally: &Tally, segment: &Segment<S>) -> Real<S> {
    let (axis, Ray { position, direction }) = (tally.plane_axis as usize, segment.ray);
    let (u, v, cosine) =
        (direction[(axis + 1) % 3], direction[(axis + 2) % 3], direction[axis].abs());
    let extra = u.fma(u, v * v) / cosine.fma(cosine, cosine);
    let path = extra.fma(tally.range, -position[axis] * slowness(direction[axis]));
    (segment.index - tally.range_index).fma(tally.range, path.fma(segment.index, segment.time))
}

/// A flight holds the instant at its start, but not that at its end.
#[inline(always)]
fn score_snapshot<S: Simd>(context: Context<S>, tally: &Tally, flight: Flight<S>, sums: &mut Sums) {
    let (segment, mut lanes) = (flight.0, flight.0.lanes);
    let mut instant = context.count_up_to(tally.times, segment.time, context.mask(true));
    loop {
        let time = context.entry(tally.times, instant);
        lanes = lanes & time.lt(segment.end_time);
        if !lanes.any() {
            return;
        }
        let path = (time - segment.time) / segment.index;
        let ray = segment.after(path);
        let (index, binned) = bin(context, tally, &ray, time, (instant, lanes));
        if tally.frequencies.len == 0 {
            count_flight(context, tally, flight, path, (index, binned), sums);
        } else {
            let first_sums =
                segment.first_sum(tally) + index * (2 * tally.frequencies.len * tally.limbs.max(1));
            let (weights, dither) = (segment.weight_after(context, path), segment.dither());
            for lane in binned.lanes() {
                let weighted = [ray.position[2], weights, dither].map(|part| part.get(lane));
                score_transform(context, tally, weighted, first_sums.get(lane), sums);
            }
            if tally.derivatives.len > 0 {
                let amount =
                    if tally.limbs == 0 { context.real(flat::FOURIER_ONE) } else { weights * LIMB };
                let scored = Scored {
                    place: first_sums - segment.first_sum(tally),
                    amount,
                    path,
                    lanes: binned,
                };
                score_transform_derivatives(
                    context,
                    tally,
                    flight,
                    (ray.position[2], scored),
                    sums,
                );
            }
        }
        instant = instant.with(lanes, instant + 1);
    }
}

/// Adds exp(−iξz) for every ξ. Here the lanes hold frequencies, not trajectories.
#[inline(always)]
fn score_transform<S: Simd>(
    context: Context<S>,
    tally: &Tally,
    [z, weight, dither]: [f32; 3],
    first_sum: u32,
    sums: &mut Sums,
) {
    let table = &context.problem().words[tally.frequencies.start as usize..];
    let count = tally.frequencies.len as usize;
    for first in (0..count).step_by(lane_count::<S>()) {
        let turns = Word::load(context.simd, &table[first..]).as_real_bits() * -z;
        for (part, value) in (0..).zip(cos_sin(turns - turns.round())) {
            let (limb, amount) = match tally.limbs {
                0 => (context.word(0), value * flat::FOURIER_ONE),
                limbs => {
                    let (limb, amount) = in_limb(limbs, context.word(0), value * (weight * LIMB));
                    (limb, amount + (dither - 0.5))
                }
            };
            let amounts = amount.round().truncate();
            for lane in 0..lane_count::<S>().min(count - first) {
                let sum = first_sum
                    + (2 * (first + lane) as u32 + part) * tally.limbs.max(1)
                    + limb.get(lane);
                sums.add(sum, amounts.get(lane) as i32 as u64);
            }
        }
    }
}

#[inline(always)]
fn score_transform_derivatives<S: Simd>(
    context: Context<S>,
    tally: &Tally,
    flight: Flight<S>,
    (z, mut scored): (Real<S>, Scored<S>),
    sums: &mut Sums,
) {
    let table = &context.problem().words[tally.frequencies.start as usize..];
    for &frequency in &table[..tally.frequencies.len as usize] {
        let turns = -z * f32::from_bits(frequency);
        for value in cos_sin(turns - turns.round()) {
            score_derivatives(
                context,
                tally,
                flight,
                Scored { amount: value * scored.amount, ..scored },
                sums,
            );
            scored.place = scored.place + tally.limbs.max(1);
        }
    }
}
