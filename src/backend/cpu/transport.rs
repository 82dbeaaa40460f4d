//! The transport loop: deflect, fly, score, cross.

use super::families::Families;
use super::flight::{fly, leave_beam, start_clocks, wind_clock};
use super::geometry::fresnel::reflect_or_refract;
use super::geometry::grid::voxels_ahead;
use super::geometry::navigation::{arrive, is_outward_bound, locate, next_surface};
use super::geometry::place::refractive_index;
use super::geometry::shapes::Ray;
use super::particles::Particles;
use super::planning::Plan;
use super::scattering::deflection::{Turn, deflection};
use super::scattering::rotation::{renormalise, rotate};
use super::scoring::endings::Endings;
use super::scoring::segment::Segment;
use super::scoring::tallies::Board;
use super::simd::lanes::{Mask, Simd, Triple, Word, xyz};
use super::simd::math::cos_sin;
use super::simd::random::{self, Key, azimuth_word, exponential, turns, uniform};
use super::simd::tables::{Context, Loop};
use super::slopes::Slopes;
use super::sources::nursery::Nursery;
use super::trace::Trace;
use super::waiting::{Draws, run_to_last_flight};
use super::work::Feed;
use crate::problem::{MOST_EVENTS, flat};
use crate::tally::Counter;

/// Runs every trajectory that `feed` gives. A trajectory starts with a block of random words, so
/// lanes are emptied and refilled once a block, and the events between have no such branches.
#[inline(always)]
pub fn transport<S: Simd>(context: Context<S, impl Loop>, key: Key, feed: Feed, board: &mut Board) {
    let mut particles = Particles::idle(context);
    let (mut nursery, mut endings) = (Nursery::new(context.general(), key, feed), Endings::new());
    let (features, mut events) = (context.features(), 0);
    let (stride, count) = (features.words_per_event(), features.events_per_block());
    let (mut words, mut trace) = ([context.word(0); 16], Trace::new(context));
    let (mut families, mut slopes) = (Families::new(), Slopes::new(context.general()));
    let (mut draws, mut plan) = (Draws::new(context), Plan::new(context));
    loop {
        let born = nursery.refill(context, &mut particles);
        let began = particles.live;
        if !began.any() {
            break;
        }
        particles.block = particles.block + 1;
        random::fill(context.general(), key, particles.stream, particles.block, &mut words);
        start_clocks(context, &mut particles, born, [words[1], azimuth_word(context, &words)]);
        let waits = context.has(flat::WAITS);
        if waits && context.has(flat::KICKS) {
            events += context.stage(
                #[inline(always)]
                || plan.run_to_last_flight(context, &mut particles, (born, &words), &mut trace),
            );
        } else if waits {
            let medium = particles.place.medium;
            context.out_of_line(
                #[inline(always)]
                || draws.fill(context, medium, &words),
            );
            events += context.stage(
                #[inline(always)]
                || run_to_last_flight(context, &mut particles, born, &draws, &mut trace),
            );
        }
        let mut is_new = born;
        for place in if waits { count - 1 } else { 0 }..count {
            let (mut owes_jump, mut word) = (context.mask(false), &words[2 * MOST_EVENTS]);
            if !waits {
                let (own, step) = (&words[place * stride..][..stride], &mut trace.steps[place]);
                owes_jump = turn(
                    context,
                    &mut particles,
                    (is_new, place + 1 == count),
                    own,
                    &mut step.turn,
                );
                (is_new, word) = (context.mask(false), &own[stride - 1]);
            }
            events += particles.live.count() as u64;
            flight(context, &mut particles, owes_jump, word, (&mut trace, place));
        }
        if context.has(flat::PATH_TALLIES | flat::DETECTORS | flat::SLOPES) {
            context.general().out_of_line(
                #[inline(always)]
                || trace.score(context.general(), born, &mut slopes, board),
            );
        }
        if context.has(flat::WEIGHTS) {
            context.general().out_of_line(
                #[inline(always)]
                || {
                    families.weigh(
                        context.general(),
                        (&mut particles, &slopes.totals),
                        &words,
                        stride,
                    );
                    let last = families.last_branches(context.simd);
                    endings.retire(
                        context.general(),
                        (&mut particles, &slopes.totals),
                        (began, last),
                        board,
                    );
                    families.resume(context.simd, &mut particles, &mut slopes.totals);
                },
            );
        } else {
            endings.retire(
                context,
                (&mut particles, &slopes.totals),
                (began, context.mask(true)),
                board,
            );
        }
        particles.direction = renormalise(particles.direction);
    }
    endings.finish(context, board);
    board.sums.count(Counter::Events, events);
}

/// The first half of an event. Returns the lanes that still owe a jump.
#[inline(always)]
fn turn<S: Simd>(
    context: Context<S, impl Loop>,
    particles: &mut Particles<S>,
    (born, ends_block): (Mask<S>, bool),
    words: &[Word<S>],
    turn: &mut Turn<S>,
) -> Mask<S> {
    // Work that waits on nothing comes first, to overlap the end of the last event.
    let (azimuth, depth) = (cos_sin(turns(words[2])), exponential(words[0]));
    let owes_jump = if context.has(flat::EULER) {
        particles.jumps & particles.kicks
    } else {
        context.mask(false)
    };
    let jumps = particles.jumps & !owes_jump;
    let test_word = words[if context.has(flat::THINNING) { 3 } else { 0 }];
    let size = context.stage(
        #[inline(always)]
        || deflection(context, particles, jumps, [words[1], test_word], turn),
    );
    particles.direction = rotate(particles.direction, size, azimuth);
    if context.has(flat::STRAYS) && ends_block {
        leave_beam(context, particles, words);
    }
    wind_clock(context, particles, jumps | born, depth, words[0]);
    if context.has(flat::REFRACTION) {
        particles.reflections = particles.reflections.with(size.chi.gt(0.0), 0);
    }
    owes_jump
}

/// The second half of an event. `word` decides a reflection.
#[inline(always)]
fn flight<S: Simd>(
    context: Context<S, impl Loop>,
    particles: &mut Particles<S>,
    owes_jump: Mask<S>,
    word: &Word<S>,
    (trace, place): (&mut Trace<S>, usize),
) {
    trace.depart(context, particles, place);
    let ray = Ray { position: particles.position, direction: particles.direction };
    let surface = context.stage(
        #[inline(always)]
        || next_surface(context, &ray, &particles.place),
    );
    let flight = fly(context, particles, surface.distance, owes_jump);
    particles.position = xyz!(axis => flight.length.fma(ray.direction[axis], ray.position[axis]));
    let normal = arrive(context, &mut particles.position, &surface, flight.hits_surface);
    trace.arrive(context, particles, flight.length, place);

    let lanes = context.stage(
        #[inline(always)]
        || cross(context, particles, flight.hits_surface, normal, word),
    );
    if context.has(flat::LAYERS) && context.has(flat::DETECTORS) && lanes.any() {
        let Particles { position, direction, time, stream, weight, .. } = *particles;
        let (ray, length) = (Ray { position, direction }, flight.length);
        trace.exits[place] = (
            Segment { ray, time, length, stream, weight, lanes, ..Segment::none(context) },
            normal,
        );
        trace.has_exits[place] = true;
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
        let mut ray = Ray { position: particles.position, direction: particles.direction };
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

            particles.direction = ray.direction;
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
