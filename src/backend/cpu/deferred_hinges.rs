//! Flights that wait, for hinges in one uniform medium. There a flight that waits is its trajectory's
//! last, so the clocks and the turns do not depend on the position, and are worked out beforehand.

use super::deferred_jumps::{Matter, fly_or_wait};
use super::draws::Draws;
use super::flight::{leave_beam, spend, wind_clock};
use super::particles::Particles;
use super::scattering::deflection::{from_octaves, logarithm_and_octaves, scatterer};
use super::scattering::rotation::{Deflection, sideways, tilt};
use super::simd::context::{Context, Loop};
use super::simd::lanes::{Mask, Real, Simd, xyz};
use super::simd::math::cos_sin;
use super::simd::random::{Block, exponential, turns, uniform};
use super::trace::Trace;
use crate::problem::{MOST_EVENTS, flat};

const LAST: usize = MOST_EVENTS - 1;

/// What each event of a block would be, if its trajectory lasted.
pub struct Plan<S: Simd> {
    depth: [Real<S>; MOST_EVENTS],
    kicks: [Mask<S>; MOST_EVENTS],
    length: [Real<S>; LAST],
    size: [Deflection<S>; MOST_EVENTS],
    sideways: [[Real<S>; 2]; MOST_EVENTS],
}

impl<S: Simd> Plan<S> {
    #[inline(always)]
    pub fn new(context: Context<S, impl Loop>) -> Self {
        let (zero, kicks) = (context.real(0.0), [context.mask(false); _]);
        Self {
            depth: [zero; _],
            kicks,
            length: [zero; _],
            size: [Deflection::forward(zero); _],
            sideways: [[zero; 2]; _],
        }
    }

    /// Runs a block up to its last flight, and returns how many flights there were.
    #[inline(always)]
    pub fn run_to_last_flight(
        &mut self,
        context: Context<S, impl Loop>,
        particles: &mut Particles<S>,
        born: Mask<S>,
        words: &Block<S>,
        trace: &mut Trace<S>,
    ) -> u64 {
        let last = Draws::deferred(words, LAST);
        let (mut deflects, mut moves) = (particles.jumps | particles.kicks, particles.live);
        self.time(context, particles, born, words);
        self.aim(context, particles, words, trace);
        let (matter, mut flights) = (Matter::of(context, &particles.place), 0);
        for event in 0..MOST_EVENTS {
            let tilted = tilt(particles.ray.direction, self.size[event].chi, self.sideways[event]);
            particles.ray.direction = context
                .whole(xyz!(axis => particles.ray.direction[axis].with(deflects, tilted[axis])));
            if context.has(flat::DERIVATIVES) {
                let (turn, kicks) = (&mut trace.records[event].turn, self.kicks[event]);
                (turn.jumps, turn.kicks) = (deflects & !kicks, deflects & kicks);
            }
            if event < LAST {
                let flight = (self.length[event], moves);
                moves = fly_or_wait(context, particles, &matter, flight, (trace, event));
                (deflects, flights) = (moves, flights + moves.count() as u64);
            }
        }

        (particles.jumps, particles.kicks) = (moves & !self.kicks[LAST], moves & self.kicks[LAST]);
        if context.has(flat::DIFFUSE) {
            leave_beam(context, particles, last.new_cell());
        }
        wind_clock(context, particles, particles.jumps, self.depth[LAST], last.depth());
        // A flight that has waited ends before its deflection.
        particles.jump_clock = particles.jump_clock.with(!moves, f32::INFINITY);
        particles.kick_clock = particles.kick_clock.with(!moves, f32::INFINITY);
        flights
    }

    /// Runs the clocks up to the last deflection.
    #[inline(always)]
    fn time(
        &mut self,
        context: Context<S, impl Loop>,
        particles: &mut Particles<S>,
        born: Mask<S>,
        words: &Block<S>,
    ) {
        for (event, depth) in self.depth.iter_mut().enumerate() {
            *depth = exponential(Draws::deferred(words, event).depth());
        }
        let (rates, mut jumped) = (particles.rates(context), particles.jumps | born);
        for event in 0..LAST {
            self.kicks[event] = particles.kicks;
            wind_clock(
                context,
                particles,
                jumped,
                self.depth[event],
                Draws::deferred(words, event).depth(),
            );
            let to_jump = particles.jump_clock * rates.jump_length;
            let to_kick = particles.kick_clock * rates.cell_length;
            let length = to_jump.min(to_kick);
            particles.jump_clock = spend(particles.jump_clock, rates.jump_rate, length);
            particles.kick_clock = spend(particles.kick_clock, rates.cell_rate, length);
            (self.length[event], jumped) = (length, to_jump.lt(to_kick));
            particles.kicks = !jumped;
        }
        self.kicks[LAST] = particles.kicks;
    }

    /// A loop for each short chain of arithmetic, so that the processor can overlap its turns.
    #[inline(always)]
    fn aim(
        &mut self,
        context: Context<S, impl Loop>,
        particles: &Particles<S>,
        words: &Block<S>,
        trace: &mut Trace<S>,
    ) {
        let here = scatterer(context, particles);
        for event in 0..MOST_EVENTS {
            let u = uniform(Draws::deferred(words, event).deflection());
            let [logarithm, octaves] = logarithm_and_octaves(context, &here, u, self.kicks[event]);
            self.size[event].chi = octaves;
            if context.has(flat::DERIVATIVES) {
                let turn = &mut trace.records[event].turn;
                (turn.logarithm, turn.kick_power) = (logarithm, here.kick);
                turn.is_diffuse = particles.is_diffuse;
            }
        }
        for ((size, kicks), record) in self.size.iter_mut().zip(&self.kicks).zip(&mut trace.records)
        {
            *size = from_octaves(context, particles.place.medium, size.chi, *kicks);
            if context.has(flat::DERIVATIVES) {
                record.turn.size = *size;
            }
        }
        for (event, (across, size)) in self.sideways.iter_mut().zip(&self.size).enumerate() {
            *across = sideways(*size, cos_sin(turns(Draws::deferred(words, event).azimuth())));
        }
    }
}
