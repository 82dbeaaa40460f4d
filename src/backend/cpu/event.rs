//! The ordinary event: deflect, fly, cross. It leaves its flight in the trace, for the tallies.

use super::draws::Draws;
use super::flight::{fly, leave_beam, wind_clock};
use super::geometry::fresnel::reflect_or_refract;
use super::geometry::grid::voxels_ahead;
use super::geometry::navigation::{arrive, is_outward_bound, locate, next_surface};
use super::geometry::place::refractive_index;
use super::particles::Particles;
use super::scattering::deflection::{Turn, deflection};
use super::scattering::rotation::rotate;
use super::simd::context::{Context, Loop};
use super::simd::lanes::{Mask, Simd, Triple, Word, xyz};
use super::simd::math::cos_sin;
use super::simd::random::{exponential, turns, uniform};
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

    let size = context.stage(
        #[inline(always)]
        || deflection(context, particles, jumps, [draws.deflection(), draws.thinning()], turn),
    );
    particles.ray.direction = rotate(particles.ray.direction, size, azimuth);
    if context.has(flat::STRAYS) && ends_block {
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
    let surface = context.stage(
        #[inline(always)]
        || next_surface(context, &ray, &particles.place),
    );
    let flight = fly(context, particles, surface.distance, owes_jump);
    particles.ray.position =
        xyz!(axis => flight.length.fma(ray.direction[axis], ray.position[axis]));
    let normal = arrive(context, &mut particles.ray.position, &surface, flight.hits_surface);
    trace.arrive(context, particles, flight.length, number);

    let exits = context.stage(
        #[inline(always)]
        || cross(context, particles, flight.hits_surface, normal, draws.surface()),
    );
    if context.has(flat::LAYERS) && context.has(flat::DETECTORS) && exits.any() {
        trace.exit(context, particles, flight.length, (exits, normal), number);
    }
}

/// Takes the lanes that `hit` a surface to the other side, unless it reflects them. Returns those
/// that have come out into vacuum.
#[inline(always)]
fn cross<S: Simd>(
    context: Context<S, impl Loop>,
    particles: &mut Particles<S>,
    hit: Mask<S>,
    normal: Triple<S>,
    word: &Word<S>,
) -> Mask<S> {
    let (mut escapes, mut left) = (hit, context.mask(false));
    if context.has(flat::LAYERS) {
        let mut ray = particles.ray;
        if !hit.any() {
            return left;
        }
        let (found, mut beyond) = voxels_ahead(context, &ray, hit, &particles.place);
        let (others, mut passes) = (hit & !found, hit);
        if others.any() {
            let located = locate(context, &ray, others);
            match context.has(flat::VOXELS) {
                true => beyond.update(context, others, &located),
                false => beyond = located,
            }
        }
        let (index, next_index) =
            (refractive_index(context, &particles.place), refractive_index(context, &beyond));
        let (was_outside, is_outside) =
            (particles.place.medium.eq(flat::VACUUM), beyond.medium.eq(flat::VACUUM));
        let mut is_interface = hit & !index.eq(next_index);
        if context.has(flat::REFRACTION) {
            let is_entering = hit & particles.reflections.eq(flat::ENTERING);
            is_interface = is_interface & !(is_entering & was_outside);
            particles.reflections =
                particles.reflections.with(is_entering & !(was_outside & is_outside), 0);
        }
        if context.has(flat::REFRACTION) && context.scene().refracts != 0 && is_interface.any() {
            let outcome =
                reflect_or_refract(ray.direction, normal, index / next_index, uniform(*word));
            ray.direction = context.whole(
                xyz!(axis => ray.direction[axis].with(is_interface, outcome.direction[axis])),
            );
            passes = hit & !(is_interface & outcome.reflects);

            particles.ray.direction = ray.direction;
            let is_held = is_interface & outcome.is_total;
            particles.reflections = particles.reflections.with(is_held, particles.reflections + 1);
            let is_trapped = is_held & !particles.reflections.lt(context.scene().max_reflections);
            (particles.trapped, particles.live) =
                (particles.trapped | is_trapped, particles.live & !is_trapped);
        }
        particles.place.update(context, passes, &beyond);
        escapes = hit & particles.live & is_outward_bound(context, &ray, &particles.place);
        left = passes & is_outside & !was_outside;
        if context.scene().reenters == 0 {
            escapes = escapes | left;
        }
    }
    (particles.escaped, particles.live) = (particles.escaped | escapes, particles.live & !escapes);
    left
}
