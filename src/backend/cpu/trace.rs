//! What the events of one block leave behind, to be scored after them and outside their loop.

use super::boundary::Hit;
use super::derivatives::{Derivatives, EventRecord};
use super::geometry::navigation::normal;
use super::geometry::place::refractive_index;
use super::local::leg_queue::LegQueue;
use super::local::vertex::Vertex;
use super::particles::Particles;
use super::scattering::deflection::Turn;
use super::scoring::buffer::TallyBuffer;
use super::scoring::detectors::score_exits;
use super::scoring::segment::{Segment, Track, Tracks};
use super::simd::context::{Context, Loop};
use super::simd::lanes::{Mask, Real, Simd, Word, xyz};
use super::simd::math::dot;
use super::simd::random::{self, Key};
use crate::backend::draws::VERTEX_WORDS;
use crate::problem::{MOST_EVENTS, flat};

/// Each array has an entry for each event, which writes only what the problem needs.
pub struct Trace<S: Simd> {
    segments: [Segment<S>; MOST_EVENTS],
    pub records: [EventRecord<S>; MOST_EVENTS],
    /// What came out into vacuum, and through which face.
    exits: [(Segment<S>, Word<S>); MOST_EVENTS],
    has_exits: [bool; MOST_EVENTS],
    /// For local estimates: each event's deflection, and then any reflection at a matte face.
    pub vertices: Vec<Vertex<S>>,
}

impl<S: Simd> Trace<S> {
    #[inline(always)]
    pub fn new(context: Context<S>) -> Self {
        let (segment, turn) = (Segment::none(context), Turn::none(context));
        let record =
            EventRecord { turn, jump_rate: context.real(0.0), is_diffuse: context.mask(false) };
        let exits = [(segment, context.word(0)); _];
        let vertices =
            vec![Vertex::none(context); if context.has(flat::LOCAL) { 2 * MOST_EVENTS } else { 0 }];
        Self {
            segments: [segment; _],
            records: [record; _],
            exits,
            has_exits: [false; _],
            vertices,
        }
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

    /// Notes the lanes that a matte face has just reflected. `key` is that face's.
    #[inline(always)]
    pub fn rebound(
        &mut self,
        context: Context<S>,
        particles: &Particles<S>,
        (hit, key): (Hit<S>, Key),
        event: usize,
    ) {
        let (vertex, mut words) = (&mut self.vertices[MOST_EVENTS + event], [hit.face; 16]);
        random::fill(context, key, particles.stream, particles.block, &mut words);
        vertex.note(context, particles, hit.lanes, xyz!(i => words[VERTEX_WORDS + i]));
        let either = normal(context, particles.ray.position, hit.face, hit.lanes);
        let is_inward = dot(either, particles.ray.direction).lt(0.0);
        vertex.at.ray.direction = xyz!(i => either[i].with(is_inward, -either[i]));
        vertex.is_rebound = hit.lanes;
    }

    /// Sends legs from the block's vertices. It follows `score`.
    #[inline(always)]
    pub fn connect(
        &mut self,
        context: Context<S>,
        derivatives: &Derivatives<S>,
        legs: &mut LegQueue<S>,
        buffer: &mut TallyBuffer,
    ) {
        let count = derivatives.totals.len();
        for (number, vertex) in self.vertices.iter_mut().enumerate() {
            let flights = number % MOST_EVENTS + number / MOST_EVENTS;
            legs.send(
                context,
                vertex,
                &derivatives.vertices[flights * count..][..count],
                &mut buffer.sums,
            );
            vertex.at.lanes = context.mask(false);
        }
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
