//! The transport loop. Each pass starts trajectories in the empty lanes, draws one block of random
//! words, runs the events that it serves, scores them, and retires the trajectories that have ended.

use super::draws::{Draws, roulette_word};
use super::event::{fly_and_cross, turn};
use super::families::Families;
use super::flight::start_clocks;
use super::particles::Particles;
use super::scattering::rotation::renormalise;
use super::scoring::endings::Endings;
use super::scoring::tallies::Board;
use super::simd::context::{Context, Loop};
use super::simd::lanes::{Mask, Simd};
use super::simd::random::{self, Block, Key};
use super::slopes::Slopes;
use super::sources::nursery::Nursery;
use super::strategy::FastPaths;
use super::trace::Trace;
use super::work::Feed;
use crate::problem::flat;
use crate::tally::Counter;

/// Runs every trajectory that `feed` gives. Lanes are emptied and refilled only between blocks, so
/// that the events have no branch for a birth or an end.
#[inline(always)]
pub fn transport<S: Simd>(context: Context<S, impl Loop>, key: Key, feed: Feed, board: &mut Board) {
    let general = context.general();
    let (mut particles, mut words) = (Particles::idle(context), [context.word(0); 16]);
    let (mut nursery, mut families) = (Nursery::new(general, key, feed), Families::new());
    let (mut trace, mut slopes) = (Trace::new(context), Slopes::new(general));
    let (mut fast_paths, mut endings, mut events) = (FastPaths::new(context), Endings::new(), 0);
    loop {
        let born = nursery.refill(context, &mut particles);
        let began = particles.live;
        if !began.any() {
            break;
        }
        particles.block = particles.block + 1;
        random::fill(general, key, particles.stream, particles.block, &mut words);
        events += run_block(context, &mut particles, born, &words, &mut fast_paths, &mut trace);

        if context.has(flat::PATH_TALLIES | flat::DETECTORS | flat::SLOPES) {
            general.out_of_line(
                #[inline(always)]
                || trace.score(general, born, &mut slopes, board),
            );
        }
        let slopes = &mut slopes.totals;
        if context.has(flat::WEIGHTS) {
            general.out_of_line(
                #[inline(always)]
                || {
                    let word = roulette_word(general.features(), &words);
                    families.weigh(general, &mut particles, slopes, word);
                    let last = families.last_branches(context.simd);
                    endings.retire(general, (&mut particles, slopes), (began, last), board);
                    families.resume(general, &mut particles, slopes);
                },
            );
        } else {
            endings.retire(context, (&mut particles, slopes), (began, context.mask(true)), board);
        }
        particles.ray.direction = renormalise(particles.ray.direction);
    }
    endings.finish(context, board);
    board.sums.count(Counter::Events, events);
}

/// Runs the events of one block, and returns how many flights there were.
#[inline(always)]
fn run_block<S: Simd>(
    context: Context<S, impl Loop>,
    particles: &mut Particles<S>,
    mut born: Mask<S>,
    words: &Block<S>,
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
            let noted = &mut trace.steps[event].turn;
            owes_jump = turn(context, particles, born, event + 1 == count, draws, noted);
            born = context.mask(false);
        }
        flights += particles.live.count() as u64;
        fly_and_cross(context, particles, owes_jump, draws, trace, event);
    }
    flights
}
