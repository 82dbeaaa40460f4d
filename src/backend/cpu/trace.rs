//! What the events of one block leave behind, to be scored after them and outside their loop.

use super::geometry::place::refractive_index;

use super::derivatives::{Derivatives, Step};
use super::particles::Particles;
use super::scattering::deflection::Turn;
use super::scoring::detectors::score_exits;
use super::scoring::segment::{Flights, Segment};
use super::scoring::tallies::{TallyBuffer, score_flights};
use super::simd::context::{Context, Loop};
use super::simd::lanes::{Mask, Real, Simd, Triple};
use crate::problem::{MOST_EVENTS, flat};

/// An event writes only what the problem needs.
pub struct Trace<S: Simd> {
    pub segments: [Segment<S>; MOST_EVENTS],
    pub steps: [Step<S>; MOST_EVENTS],
    /// What came out into vacuum, with the normal there.
    pub exits: [(Segment<S>, Triple<S>); MOST_EVENTS],
    pub has_exits: [bool; MOST_EVENTS],
}

impl<S: Simd> Trace<S> {
    #[inline(always)]
    pub fn new(context: Context<S, impl Loop>) -> Self {
        let (segment, zero) = (Segment::none(context), context.real(0.0));
        let step =
            Step { turn: Turn::none(context), jump_rate: zero, has_strayed: context.mask(false) };
        Self {
            segments: [segment; _],
            steps: [step; _],
            exits: [(segment, [zero; 3]); _],
            has_exits: [false; _],
        }
    }

    /// Notes the start of the flight at this place in the block.
    #[inline(always)]
    pub fn depart(
        &mut self,
        context: Context<S, impl Loop>,
        particles: &Particles<S>,
        place: usize,
    ) {
        if !context.has(flat::PATH_TALLIES | flat::DERIVATIVES) {
            return;
        }
        let segment = &mut self.segments[place];
        segment.ray = particles.ray;
        (segment.time, segment.stream) = (particles.time, particles.stream);
        segment.medium = particles.place.medium;
        segment.index = refractive_index(context, &particles.place);
        if context.has(flat::WEIGHTS) {
            segment.weight = particles.weight;
        }
        if context.has(flat::DERIVATIVES) {
            let step = &mut self.steps[place];
            step.jump_rate = particles.rates(context).jump_rate;
            step.has_strayed = particles.has_strayed;
        }
    }

    /// Notes its end.
    #[inline(always)]
    pub fn arrive(
        &mut self,
        context: Context<S, impl Loop>,
        particles: &Particles<S>,
        length: Real<S>,
        place: usize,
    ) {
        if !context.has(flat::PATH_TALLIES | flat::DERIVATIVES) {
            return;
        }
        let segment = &mut self.segments[place];
        (segment.length, segment.lanes, segment.end_time) =
            (length, length.gt(0.0), particles.time);
        if context.has(flat::INNER_PLANES) {
            segment.end = particles.ray.position;
        }
    }

    /// Notes the lanes that it took out into vacuum, through a surface with this normal.
    #[inline(always)]
    pub fn exit(
        &mut self,
        context: Context<S, impl Loop>,
        &Particles { ray, time, stream, weight, .. }: &Particles<S>,
        length: Real<S>,
        (lanes, normal): (Mask<S>, Triple<S>),
        place: usize,
    ) {
        let exit = Segment { ray, time, length, stream, weight, lanes, ..Segment::none(context) };
        (self.exits[place], self.has_exits[place]) = ((exit, normal), true);
    }

    #[inline(always)]
    pub fn score(
        &mut self,
        context: Context<S>,
        born: Mask<S>,
        derivatives: &mut Derivatives<S>,
        buffer: &mut TallyBuffer,
    ) {
        let segments = &self.segments[..context.features().events_per_block()];
        if context.has(flat::DERIVATIVES) {
            derivatives.advance(context, born, &self.steps, segments);
        }
        let flights = Flights::new(context, segments, &derivatives.flights);
        if context.has(flat::PATH_TALLIES) {
            score_flights(context, flights, context.scene().path_tally_count, buffer);
        }
        for (place, (exit, normal)) in self.exits.iter().enumerate() {
            if std::mem::take(&mut self.has_exits[place]) {
                context.out_of_line(
                    #[inline(always)]
                    || {
                        score_exits(
                            context,
                            (exit, flights.get(place).1),
                            *normal,
                            &mut buffer.sums,
                        )
                    },
                );
            }
        }
    }
}
