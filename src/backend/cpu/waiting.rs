//! The events of a block in which flights wait. A flight that would meet a surface, or end its
//! trajectory, keeps its clocks and so stays where it is until the last event. The events before that
//! need no distance and have no branch; and as no medium changes in them, all is drawn beforehand.

use super::geometry::place::refractive_index;
use super::particles::Particles;
use super::scattering::deflection::henyey_greenstein;
use super::scattering::rotation::{sideways, tilt};
use super::simd::lanes::{Mask, Real, Simd, Word, xyz};
use super::simd::math::cos_sin;
use super::simd::random::{Block, exponential, turns};
use super::simd::tables::{Context, Loop, property};
use super::trace::Trace;
use crate::problem::{MOST_EVENTS, flat};

/// What each event's jump would be, and the optical depth after it.
pub struct Draws<S: Simd> {
    chi: [Real<S>; MOST_EVENTS],
    sideways: [[Real<S>; 2]; MOST_EVENTS],
    depth: [Real<S>; MOST_EVENTS],
}

/// Of each lane's medium.
struct Matter<S: Simd> {
    jump_length: Real<S>,
    absorption_rate: Real<S>,
    index: Real<S>,
}

impl<S: Simd> Draws<S> {
    #[inline(always)]
    pub fn new(context: Context<S, impl Loop>) -> Self {
        let zero = context.real(0.0);
        Self { chi: [zero; _], sideways: [[zero; 2]; _], depth: [zero; _] }
    }

    /// A loop for each short chain of arithmetic, so that the processor can overlap its turns.
    #[inline(always)]
    pub fn fill(&mut self, context: Context<S, impl Loop>, medium: Word<S>, words: &Block<S>) {
        let words = &words.as_chunks::<3>().0[..MOST_EVENTS];
        for (chi, words) in self.chi.iter_mut().zip(words) {
            *chi = henyey_greenstein(context, medium, words[1]);
        }
        for (depth, words) in self.depth.iter_mut().zip(words) {
            *depth = exponential(words[0]);
        }
        for ((across, chi), words) in self.sideways.iter_mut().zip(&self.chi).zip(words) {
            *across = sideways(*chi, cos_sin(turns(words[2])));
        }
    }
}

/// Runs a block up to its last flight, and returns how many flights there were.
#[inline(always)]
pub fn run_to_last_flight<S: Simd>(
    context: Context<S, impl Loop>,
    particles: &mut Particles<S>,
    born: Mask<S>,
    draws: &Draws<S>,
    trace: &mut Trace<S>,
) -> u64 {
    let medium = particles.place.medium;
    let matter = Matter {
        jump_length: property!(context, medium, jump_length),
        absorption_rate: property!(context, medium, absorption_rate),
        index: refractive_index(context, &particles.place),
    };
    let (mut flights, mut has_turned) = (0, context.mask(false));
    particles.jump_clock = particles.jump_clock.with(born, draws.depth[0]);
    for place in 0..MOST_EVENTS {
        let (jumps, chi) = (particles.jumps, draws.chi[place]);
        let tilted = tilt(particles.direction, chi, draws.sideways[place]);
        particles.direction = xyz!(axis => particles.direction[axis].with(jumps, tilted[axis]));
        particles.jump_clock = particles.jump_clock.with(jumps, draws.depth[place]);
        has_turned = has_turned | (jumps & chi.gt(0.0));
        if context.has(flat::SLOPES) {
            let turn = &mut trace.steps[place].turn;
            (turn.jumps, turn.chi) = (jumps, chi);
        }
        if place + 1 < MOST_EVENTS {
            trace.depart(context, particles, place);
            let length = fly_or_wait(context, particles, &matter);
            trace.arrive(context, particles, length, place);
            flights += particles.jumps.count() as u64;
        }
    }
    if context.has(flat::REFRACTION) {
        particles.reflections = particles.reflections.with(has_turned, 0);
    }
    flights
}

/// Flies the lanes that reach their next jump with nothing in the way, and returns how far.
#[inline(always)]
fn fly_or_wait<S: Simd>(
    context: Context<S, impl Loop>,
    particles: &mut Particles<S>,
    matter: &Matter<S>,
) -> Real<S> {
    let Particles { position, direction, place, .. } = particles;
    let length = particles.jump_clock * matter.jump_length;
    let end = xyz!(axis => length.fma(direction[axis], position[axis]));
    let time = length.fma(matter.index, particles.time);
    let clock = (-length).fma(matter.absorption_rate, particles.absorption_clock);
    let lasts = time.lt(context.scene().end_time.min(flat::ENDLESS)) & clock.gt(flat::LEAST_CLOCK);
    let is_within = xyz!(axis => end[axis].gt(place.low[axis]) & end[axis].lt(place.high[axis]));
    let mut flies = particles.live & lasts & is_within[2];
    if context.has(flat::FACES) {
        flies = flies & is_within[0] & is_within[1];
    }
    *position = xyz!(axis => position[axis].with(flies, end[axis]));
    particles.absorption_clock = particles.absorption_clock.with(flies, clock);
    (particles.time, particles.jumps) = (particles.time.with(flies, time), flies);
    context.real(0.0).with(flies, length)
}
