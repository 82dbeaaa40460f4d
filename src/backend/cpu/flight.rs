//! A straight flight: how long it is, and what it ends in.

use super::draws::Draws;
use super::geometry::place::refractive_index;
use super::particles::Particles;
use super::simd::context::{Context, Loop};
use super::simd::lanes::{Mask, Real, Simd, Word, xyz};
use super::simd::look_up::property;
use super::simd::math::{dot, fade};
use super::simd::random::{exponential, uniform, uniform_less_one};
use crate::problem::flat;

pub struct Flight<S: Simd> {
    /// The length is 0 in a lane that is not live, or that has escaped.
    pub length: Real<S>,
    pub hits_surface: Mask<S>,
}

/// A new trajectory's first event has no deflection, and the two words for that start its other clocks.
#[inline(always)]
pub fn start_clocks<S: Simd>(
    context: Context<S, impl Loop>,
    particles: &mut Particles<S>,
    born: Mask<S>,
    draws: Draws<S>,
) {
    let words = [draws.deflection(), draws.azimuth()];
    if context.has(flat::KICKS) {
        let first = if context.has(flat::EULER) { context.real(1.0) } else { uniform(words[0]) };
        particles.kick_clock = context.whole(particles.kick_clock.with(born, first));
        particles.cell_rest =
            context.whole(particles.cell_rest.with(born, -uniform_less_one(words[0])));
    }
    if context.has(flat::ABSORPTION) {
        particles.absorption_clock =
            context.whole(particles.absorption_clock.with(born, exponential(words[1])));
    }
    if context.has(flat::WEIGHTS) {
        (particles.leg_clock, particles.age) = (context.real(1.0), particles.age + 1);
    }
}

/// Gives the coarser settings to the lanes that have just turned far from the beam's direction. This
/// follows the last deflection of a block, so that all of a block's have one law.
///
/// The rest of a cell that has just had its kick counts for as much of a longer cell as that was worth.
/// At a jump the kicks have kept up with the path, on average, and a new cell starts.
#[inline(always)]
pub fn leave_beam<S: Simd>(
    context: Context<S, impl Loop>,
    particles: &mut Particles<S>,
    word: Word<S>,
) {
    let axis = xyz!(i => context.real(context.scene().source.axis[i]));
    let leaves = (particles.jumps | particles.kicks)
        & !particles.is_diffuse
        & dot(particles.ray.direction, axis).lt(flat::DIFFUSE_COSINE);
    let rest = particles.cell_rest * property!(context, particles.place.medium, diffuse_credit);
    let starts = leaves & particles.jumps;
    particles.cell_rest =
        particles.cell_rest.with(leaves, rest).with(starts, -uniform_less_one(word));
    particles.kick_clock = context.whole(particles.kick_clock.with(starts, uniform(word)));
    particles.is_diffuse = particles.is_diffuse | leaves;
}

/// Winds whichever clock has just run out.
#[inline(always)]
pub fn wind_clock<S: Simd>(
    context: Context<S, impl Loop>,
    particles: &mut Particles<S>,
    jumped: Mask<S>,
    depth: Real<S>,
    word: Word<S>,
) {
    // An optical depth has no memory, so the copies of a split may each draw their own.
    let jumped = if context.has(flat::WEIGHTS) { jumped | !particles.kicks } else { jumped };
    particles.jump_clock = context.whole(particles.jump_clock.with(jumped, depth));
    if context.has(flat::KICKS) {
        // A hinge's kick is at a uniform place in the next cell; Euler's is at its end.
        let next = if context.has(flat::EULER) {
            context.real(1.0)
        } else {
            particles.cell_rest + uniform(word)
        };
        particles.kick_clock = context.whole(particles.kick_clock.with(particles.kicks, next));
        particles.cell_rest =
            context.whole(particles.cell_rest.with(particles.kicks, -uniform_less_one(word)));
    }
}

/// Flies until the first clock runs out, or to the surface, and notes what is to happen there.
/// A lane that `owes_jump` stays where it is: Euler's step and the jump after it are two events.
/// One whose leg has ended waits, with flights of no length, for the end of the block.
#[inline(always)]
pub fn fly<S: Simd>(
    context: Context<S, impl Loop>,
    particles: &mut Particles<S>,
    to_surface: Real<S>,
    owes_jump: Mask<S>,
) -> Flight<S> {
    let (place, never) = (&particles.place, context.real(f32::INFINITY));
    let (rates, index) = (particles.rates(context), refractive_index(context, place));
    let to_jump = (particles.jump_clock * rates.jump_length).with(owes_jump, 0.0);
    let to_kick =
        if context.has(flat::KICKS) { particles.kick_clock * rates.cell_length } else { never };
    let to_deflection = if context.has(flat::KICKS) { to_jump.min(to_kick) } else { to_jump };
    let time_left = particles.time.under(context.scene().end_time).max(0.0);
    let to_end = if context.has(flat::REFRACTION) { time_left / index } else { time_left };
    let mut to_stop = to_end;
    if context.has(flat::ABSORPTION) {
        to_stop = to_stop
            .min(particles.absorption_clock * property!(context, place.medium, absorption_length));
    }
    let (mut free, mut pauses) = (to_deflection.min(to_stop), context.mask(false));
    if context.has(flat::WEIGHTS) {
        let to_pause = particles.leg_clock * property!(context, place.medium, leg_length);
        (pauses, free) = (to_pause.lt(free) & to_pause.lt(flat::ENDLESS), free.min(to_pause));
    }

    let mut is_endless = free.gt(flat::ENDLESS);
    if context.has(flat::LAYERS) {
        is_endless = is_endless | place.medium.eq(flat::VACUUM);
    }
    let escapes = particles.live & is_endless & to_surface.gt(flat::ENDLESS);
    let flies = particles.live & !escapes;
    let hits_surface = flies & !owes_jump & (to_surface * flat::NEARLY).le(free);
    let pauses = flies & !hits_surface & pauses;
    let deflects = flies & !hits_surface & !pauses & to_deflection.lt(to_stop);
    let length = context.real(0.0).with(flies, free.with(hits_surface, to_surface));

    particles.escaped = particles.escaped | escapes;
    particles.live = hits_surface | deflects | pauses;
    particles.jumps = deflects;
    particles.jump_clock = spend(particles.jump_clock, rates.jump_rate, length);
    if context.has(flat::KICKS) {
        let jump_is_first = to_jump.lt(to_kick);
        particles.jumps = deflects & jump_is_first;
        particles.kicks =
            deflects & if context.has(flat::EULER) { !owes_jump } else { !jump_is_first };
        particles.kick_clock = spend(particles.kick_clock, rates.cell_rate, length);
    }
    if context.has(flat::ABSORPTION) {
        particles.absorbed = particles.absorbed | (flies & !particles.live & to_stop.lt(to_end));
        let rate = property!(context, place.medium, absorption_rate);
        particles.absorption_clock = spend(particles.absorption_clock, rate, length);
    }
    if context.has(flat::WEIGHTS) {
        let [kept, taken] = fade(length * property!(context, place.medium, octaves));
        particles.deposited = particles.weight.fma(taken, particles.deposited);
        particles.weight = particles.weight * kept;
        let rate = property!(context, place.medium, leg_rate);
        particles.leg_clock = spend(particles.leg_clock, rate, length).with(pauses, 0.0);
    }
    particles.time = if context.has(flat::REFRACTION) {
        length.fma(index, particles.time)
    } else {
        length + particles.time
    };
    Flight { length, hits_surface }
}

#[inline(always)]
pub fn spend<S: Simd>(clock: Real<S>, rate: Real<S>, length: Real<S>) -> Real<S> {
    (-length).fma(rate, clock).max(flat::LEAST_CLOCK)
}
