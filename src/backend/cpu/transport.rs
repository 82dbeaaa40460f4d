//! The transport loop. Each pass starts trajectories in the empty lanes, draws one block of random
//! words, runs the events that it serves, scores them, and retires the trajectories that have ended.

use super::derivatives::Derivatives;
use super::draws::{Draws, roulette_word};
use super::event::{fly_and_cross, turn};
use super::fine_turns;
use super::flight::start_clocks;
use super::local::leg_queue::LegQueue;
use super::particles::Particles;
use super::scattering::rotation::renormalise;
use super::scoring::buffer::TallyBuffer;
use super::scoring::endings::Endings;
use super::simd::context::{Context, Loop};
use super::simd::lanes::{Mask, Simd};
use super::simd::random::{self, Block, Key};
use super::sources::source_bank::SourceBank;
use super::split_bank::SplitBank;
use super::strategy::FastPaths;
use super::trace::Trace;
use super::work::Feed;
use crate::problem::flat;
use crate::tally::Counter;

/// Runs every trajectory that `feed` gives. Lanes are emptied and refilled only between blocks, so
/// that the events have no branch for a birth or an end.
#[inline(always)]
pub fn transport<S: Simd>(
    context: Context<S, impl Loop>,
    key: Key,
    feed: Feed,
    buffer: &mut TallyBuffer,
) {
    let general = context.general();
    let (mut particles, mut words) = (Particles::idle(context), [context.word(0); 16]);
    let (mut source_bank, mut split_bank) = (SourceBank::new(general, key, feed), SplitBank::new());
    let (mut trace, mut derivatives) = (Trace::new(general), Derivatives::new(general));
    let (mut fast_paths, mut endings, mut events) = (FastPaths::new(context), Endings::new(), 0);
    let mut legs = LegQueue::new(general, key);
    loop {
        let born = source_bank.refill(context, &mut particles);
        let began = particles.live;
        if !began.any() {
            break;
        }
        particles.block = particles.block + 1;
        random::fill(general, key, particles.stream, particles.block, &mut words);
        events +=
            run_block(context, &mut particles, born, (&words, key), &mut fast_paths, &mut trace);

        if context.has(flat::PATH_TALLIES | flat::DETECTORS | flat::DERIVATIVES) {
            out_of_line!(general, trace.score(general, born, &mut derivatives, buffer));
        }
        if context.has(flat::LOCAL) {
            out_of_line!(general, trace.connect(general, &derivatives, &mut legs, buffer));
        }
        let derivatives = &mut derivatives.totals;
        if context.has(flat::WEIGHTS) {
            out_of_line!(general, {
                let word = roulette_word(general.features(), &words);
                split_bank.weigh(general, &mut particles, derivatives, word);
                let last = split_bank.last_branches(context.simd);
                endings.retire(general, &mut particles, derivatives, [began, last], buffer);
                split_bank.resume(general, &mut particles, derivatives);
            });
        } else {
            endings.retire(
                context,
                &mut particles,
                derivatives,
                [began, context.mask(true)],
                buffer,
            );
        }
        if context.has(flat::FINE_TURNS) {
            fine_turns::renormalise(general, &mut particles);
        } else {
            particles.ray.direction = renormalise(particles.ray.direction);
        }
    }
    legs.finish(general, &mut buffer.sums);
    endings.finish(general, buffer);
    buffer.sums.count(Counter::Events, events);
}

/// Runs the events of one block, and returns how many flights there were.
#[inline(always)]
fn run_block<S: Simd>(
    context: Context<S, impl Loop>,
    particles: &mut Particles<S>,
    mut born: Mask<S>,
    (words, key): (&Block<S>, Key),
    fast_paths: &mut FastPaths<S>,
    trace: &mut Trace<S>,
) -> u64 {
    let (features, count) = (context.features(), context.features().events_per_block());
    start_clocks(context, particles, born, Draws::new(features, words, 0));
    // A fast path runs all of the block but its last flight.
    let fast_flights = fast_paths.run(context, particles, born, words, trace);
    let (is_fast, mut flights) = (fast_flights.is_some(), fast_flights.unwrap_or(0));
    for event in if is_fast { count - 1 } else { 0 }..count {
        let (draws, mut owes_jump) = (Draws::new(features, words, event), context.mask(false));
        if !is_fast {
            owes_jump = turn(context, particles, born, event + 1 == count, draws, (trace, event));
            born = context.mask(false);
        }
        flights += particles.live.count() as u64;
        fly_and_cross(context, particles, owes_jump, (draws, key), trace, event);
    }
    flights
}
