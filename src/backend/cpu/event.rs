//! The ordinary event: deflect, fly, cross. It leaves its flight in the trace, for the tallies.

use super::bending::{self, Passage};
use super::boundary::{Crossed, Hit, cross};
use super::draws::Draws;
use super::fine_turns;
use super::flight::{fly, leave_beam, wind_clock};
use super::geometry::navigation::{arrive, next_surface};
use super::geometry::place::refractive_index;
use super::opaque::is_opaque;
use super::particles::Particles;
use super::scattering::collision::{Collision, settle};
use super::scattering::deflection::deflection;
use super::scattering::rotation::rotate;
use super::simd::context::{Context, Loop};
use super::simd::lanes::{Mask, Simd};
use super::simd::look_up::property;
use super::simd::math::cos_sin;
use super::simd::random::{Key, exponential, turns};
use super::trace::Trace;
use crate::backend::draws::{EVENT_STRIDE, FOR_OPAQUE};
use crate::problem::flat;

/// The first half of an event: the deflection that the last flight ended in, and the clock for the
/// next. Returns the lanes that still owe a jump.
#[inline(always)]
pub fn turn<S: Simd>(
    context: Context<S, impl Loop>,
    particles: &mut Particles<S>,
    born: Mask<S>,
    ends_block: bool,
    draws: Draws<S>,
    (trace, number): (&mut Trace<S>, usize),
) -> Mask<S> {
    let turn = &mut trace.records[number].turn;
    // Work that waits on nothing comes first, to overlap the end of the last event.
    let (azimuth, depth) = (cos_sin(turns(draws.azimuth())), exponential(draws.depth()));
    let owes_jump = if context.has(flat::EULER) {
        particles.jumps & particles.kicks
    } else {
        context.mask(false)
    };
    let jumps = particles.jumps & !owes_jump;

    let (words, mut collision) = ([draws.deflection(), draws.thinning()], Collision::none(context));
    let size =
        stage!(context, deflection(context, particles, jumps, words, (turn, &mut collision)));
    if context.has(flat::FIELDS) {
        settle(context, particles, &collision, words[1], turn);
    }
    if context.has(flat::LOCAL) {
        let (lanes, words) = (size.chi.gt(0.0), [draws.azimuth(), draws.depth(), words[0]]);
        trace.vertices[number].note(context, particles, lanes, words);
        stage!(context, bending::deflect(context, particles, size, lanes));
    }
    if context.has(flat::SCATTERED) {
        let is_singular = property!(context, particles.place.medium, is_singular).bits().eq(1);
        particles.is_scattered = particles.is_scattered | size.chi.gt(0.0) | is_singular;
    }
    if context.has(flat::FINE_TURNS) {
        fine_turns::rotate(context.general(), particles, size, azimuth);
    } else {
        particles.ray.direction = rotate(particles.ray.direction, size, azimuth);
    }
    if context.has(flat::DIFFUSE) && ends_block {
        leave_beam(context, particles, draws.new_cell());
    }
    wind_clock(context, particles, jumps | born, depth, draws.depth());
    if context.has(flat::HOLDING) {
        particles.reflections = particles.reflections.with(size.chi.gt(0.0), 0);
    }
    owes_jump
}

/// The second half of the event with this `number` in its block.
#[inline(always)]
pub fn fly_and_cross<S: Simd>(
    context: Context<S, impl Loop>,
    particles: &mut Particles<S>,
    owes_jump: Mask<S>,
    (draws, key): (Draws<S>, Key),
    trace: &mut Trace<S>,
    number: usize,
) {
    trace.depart(context, particles, number);
    let surface = stage!(context, next_surface(context, &particles.ray, &particles.place));
    if context.has(flat::OPAQUE) {
        // A source may reach into an opaque material.
        let is_buried = is_opaque(context, &particles.place) & surface.distance.gt(0.0);
        particles.absorb(context, particles.live & is_buried);
    }
    let flight = fly(context, particles, surface.distance, owes_jump);
    if context.has(flat::FINE_TURNS) {
        fine_turns::travel(context.general(), particles, &flight, &surface);
    } else {
        particles.ray.position = particles.ray.after(flight.length).position;
        arrive(context, &mut particles.ray.position, &surface, flight.hits_surface);
    }
    trace.arrive(context, particles, flight.length, number);
    if context.has(flat::LOCAL) {
        bending::wait(particles, flight.length * refractive_index(context, &particles.place));
    }

    let hit = Hit { lanes: flight.hits_surface, face: surface.face };
    let key = Key { purpose: FOR_OPAQUE + EVENT_STRIDE * number as u32, ..key };
    let Crossed { exits, opaque, passage: Passage { rebounds, .. }, .. } =
        stage!(context, cross(context, particles, hit, (draws.surface(), key)));
    if context.has(flat::OPAQUE) && context.has(flat::INNER_PLANES) {
        trace.touch(opaque, number);
    }
    if context.has(flat::OPAQUE) && context.has(flat::LOCAL) && rebounds.any() {
        let (general, hit) = (context.general(), Hit { lanes: rebounds, ..hit });
        out_of_line!(general, trace.rebound(general, particles, (hit, key), number));
    }
    if context.has(flat::LAYERS) && context.has(flat::DETECTORS) && exits.any() {
        trace.exit(context, particles, flight.length, Hit { lanes: exits, ..hit }, number);
    }
}
