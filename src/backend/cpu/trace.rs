//! What the events of one block leave behind, to be scored after them and outside their loop.

use super::boundary::Hit;
use super::derivatives::{Derivatives, EventRecord};
use super::geometry::place::refractive_index;
use super::particles::Particles;
use super::scattering::deflection::Turn;
use super::scoring::buffer::TallyBuffer;
use super::scoring::detectors::score_exits;
use super::scoring::segment::{Segment, Track, Tracks};
use super::simd::context::{Context, Loop};
use super::simd::lanes::{Mask, Real, Simd, Word, xyz};
use crate::problem::{MOST_EVENTS, flat};

/// Each array has an entry for each event, which writes only what the problem needs.
pub struct Trace<S: Simd> {
    segments: [Segment<S>; MOST_EVENTS],
    pub records: [EventRecord<S>; MOST_EVENTS],
    /// What came out into vacuum, and through which face.
    exits: [(Segment<S>, Word<S>); MOST_EVENTS],
    has_exits: [bool; MOST_EVENTS],
}

impl<S: Simd> Trace<S> {
    #[inline(always)]
    pub fn new(context: Context<S>) -> Self {
        let (segment, turn) = (Segment::none(context), Turn::none(context));
        let record =
            EventRecord { turn, jump_rate: context.real(0.0), is_diffuse: context.mask(false) };
        let exits = [(segment, context.word(0)); _];
        Self { segments: [segment; _], records: [record; _], exits, has_exits: [false; _] }
    }

    /// Notes the start of an event's flight.
    #[inline(always)]
    pub fn depart(
        &mut self,
        context: Context<S, impl Loop>,
        particles: &Particles<S>,
        event: usize,
    ) {
        if context.has(flat::PATH_TALLIES | flat::DERIVATIVES) {
            self.segments[event].start_at(context, particles);
            self.segments[event].index = refractive_index(context, &particles.place);
        }
        if context.has(flat::DERIVATIVES) {
            let record = &mut self.records[event];
            (record.jump_rate, record.is_diffuse) =
                (particles.rates(context).jump_rate, particles.is_diffuse);
        }
    }

    /// Notes the end of that flight.
    #[inline(always)]
    pub fn arrive(
        &mut self,
        context: Context<S, impl Loop>,
        particles: &Particles<S>,
        length: Real<S>,
        event: usize,
    ) {
        if !context.has(flat::PATH_TALLIES | flat::DERIVATIVES) {
            return;
        }
        let segment = &mut self.segments[event];
        (segment.length, segment.lanes, segment.end_time) =
            (length, length.gt(0.0), particles.time);
        if context.has(flat::INNER_PLANES) {
            segment.end = particles.ray.position;
        }
    }

    /// Takes the end of that flight just past the opaque face that these lanes have met, so that a
    /// plane there sees them arrive.
    #[inline(always)]
    pub fn touch(&mut self, lanes: Mask<S>, event: usize) {
        let Segment { ray, end, .. } = &mut self.segments[event];
        *end = xyz!(i => {
            let step = end[i].abs().fma(flat::TWO_ROUNDINGS, flat::LEAST_COSINE);
            let (rises, falls) = (lanes & ray.direction[i].gt(0.0), lanes & ray.direction[i].lt(0.0));
            end[i].with(rises, end[i] + step).with(falls, end[i] - step)
        });
    }

    /// Notes the lanes that a flight of this `length` has taken out into vacuum.
    #[inline(always)]
    pub fn exit(
        &mut self,
        context: Context<S, impl Loop>,
        particles: &Particles<S>,
        length: Real<S>,
        hit: Hit<S>,
        event: usize,
    ) {
        let (exit, face) = &mut self.exits[event];
        exit.start_at(context, particles);
        (exit.length, exit.lanes, *face, self.has_exits[event]) =
            (length, hit.lanes, hit.face, true);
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
            derivatives.advance(context, born, &self.records, segments);
        }
        let tracks = Tracks::new(context, segments, &derivatives.flights);
        if context.has(flat::PATH_TALLIES) {
            buffer.score(context, tracks, 0..context.scene().path_tally_count);
        }
        for (event, (segment, face)) in self.exits.iter().enumerate() {
            if std::mem::take(&mut self.has_exits[event]) {
                let track = Track { segment, ..tracks.get(event) };
                out_of_line!(context, score_exits(context, track, *face, &mut buffer.sums));
            }
        }
    }
}
