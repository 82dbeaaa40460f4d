//! The ordinary event: deflect, fly, cross. It leaves its flight in the trace, for the tallies.

use super::boundary::{Hit, cross};
use super::draws::Draws;
use super::flight::{fly, leave_beam, wind_clock};
use super::geometry::navigation::{arrive, next_surface};
use super::particles::Particles;
use super::scattering::deflection::{Turn, deflection};
use super::scattering::rotation::rotate;
use super::simd::context::{Context, Loop};
use super::simd::lanes::{Mask, Simd};
use super::simd::math::cos_sin;
use super::simd::random::{exponential, turns};
use super::trace::Trace;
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
    turn: &mut Turn<S>,
) -> Mask<S> {
    // Work that waits on nothing comes first, to overlap the end of the last event.
    let (azimuth, depth) = (cos_sin(turns(draws.azimuth())), exponential(draws.depth()));
    let owes_jump = if context.has(flat::EULER) {
        particles.jumps & particles.kicks
    } else {
        context.mask(false)
    };
    let jumps = particles.jumps & !owes_jump;

    let size = stage!(
        context,
        deflection(context, particles, jumps, [draws.deflection(), draws.thinning()], turn)
    );
    particles.ray.direction = rotate(particles.ray.direction, size, azimuth);
    if context.has(flat::DIFFUSE) && ends_block {
        leave_beam(context, particles, draws.new_cell());
    }
    wind_clock(context, particles, jumps | born, depth, draws.depth());
    if context.has(flat::REFRACTION) {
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
    draws: Draws<S>,
    trace: &mut Trace<S>,
    number: usize,
) {
    trace.depart(context, particles, number);
    let ray = particles.ray;
    let surface = stage!(context, next_surface(context, &ray, &particles.place));
    let flight = fly(context, particles, surface.distance, owes_jump);
    particles.ray = ray.after(flight.length);
    arrive(context, &mut particles.ray.position, &surface, flight.hits_surface);
    trace.arrive(context, particles, flight.length, number);

    let hit = Hit { lanes: flight.hits_surface, face: surface.face };
    let exits = stage!(context, cross(context, particles, hit, draws.surface()));
    if context.has(flat::LAYERS) && context.has(flat::DETECTORS) && exits.any() {
        trace.exit(context, particles, flight.length, Hit { lanes: exits, ..hit }, number);
    }
}
