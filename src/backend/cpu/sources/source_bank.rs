//! New trajectories, made a whole vector at a time and dealt to the lanes that fall empty.

use super::emission::emit;
use super::relaunch::relaunch;
use crate::backend::cpu::geometry::navigation::place_ahead;
use crate::backend::cpu::geometry::place::Place;
use crate::backend::cpu::geometry::shapes::Ray;
use crate::backend::cpu::geometry::sides::{folded, wrapped};
use crate::backend::cpu::particles::Particles;
use crate::backend::cpu::simd::context::{Context, Loop};
use crate::backend::cpu::simd::fields::Field;
use crate::backend::cpu::simd::lanes::{Mask, Simd, Word, lane_count, xyz};
use crate::backend::cpu::simd::queue::{BATCH, Queue};
use crate::backend::cpu::simd::random::{self, Key};
use crate::backend::cpu::work::Feed;
use crate::problem::flat;
use crate::tally::REPLICAS;

/// Visits what a spread source draws, in a `Birth` or in `Particles`.
macro_rules! each_drawn_word {
    ($state:expr, $context:expr, $visit:expr) => {
        $state.ray.each_word($context, &[], $visit);
        $state.rest.each_word($context, &[flat::FINE_TURNS], $visit);
        $state.time.each_word($context, &[], $visit);
        $state.reflections.each_word($context, &[flat::HOLDING], $visit);
    };
}
/// The drawn words, and the stream.
const MOST_WORDS: usize = 15;

pub struct SourceBank<'a, S: Simd> {
    waiting: Box<Batch<'a>>,
    /// Where every trajectory starts, unless the source is spread.
    birthplace: Place<S>,
}

struct Batch<'a> {
    key: Key,
    feed: Feed<'a>,
    queue: Queue,
    next: usize,
}

/// The ray that finds where a trajectory starts. A source on a surface arrives at it from behind, which
/// matters only if the surface turns light. A relaunched ray has already crossed its surface.
#[inline(always)]
fn looking<S: Simd>(context: Context<S>, mut ray: Ray<S>) -> Ray<S> {
    if context.has(flat::REFRACTION | flat::OPAQUE) && context.scene().source.attempts == 0 {
        ray.direction = xyz!(axis => -ray.direction[axis]);
    }
    ray
}

#[inline(always)]
fn birthplace<S: Simd>(context: Context<S>, ray: Ray<S>, wanted: Mask<S>) -> Place<S> {
    place_ahead(context, &looking(context, ray), wanted)
}

#[inline(always)]
fn pencil<S: Simd>(context: Context<S, impl Loop>) -> Ray<S> {
    let source = &context.scene().source;
    Ray {
        position: xyz!(axis => context.real(source.center[axis])),
        direction: xyz!(axis => context.real(source.axis[axis])),
    }
}

impl<'a, S: Simd> SourceBank<'a, S> {
    #[inline(always)]
    pub fn new(context: Context<S>, key: Key, feed: Feed<'a>) -> Self {
        let waiting = Box::new(Batch { key, feed, queue: Queue::new(), next: 0 });
        Self { waiting, birthplace: birthplace(context, pencil(context), context.mask(true)) }
    }

    /// Starts a trajectory in each empty lane, while there are any to start. Returns those lanes.
    #[inline(always)]
    pub fn refill(
        &mut self,
        context: Context<S, impl Loop>,
        particles: &mut Particles<S>,
    ) -> Mask<S> {
        let (waiting, mut born) = (&mut *self.waiting, !particles.live);
        if waiting.queue.len - waiting.next < born.count() {
            born = Mask::from_bits(context.simd, waiting.replenish(context.general(), born.bits()));
        }
        let deal = &mut waiting.queue.deal(waiting.next, born);
        waiting.next += born.count();
        deal(&mut particles.stream);
        if context.has(flat::SPREAD_SOURCE) {
            each_drawn_word!(particles, context, deal);
            if context.has(flat::LAYERS) {
                let place = birthplace(context.general(), particles.ray, born);
                particles.place.update(context, born, &place);
            }
        } else {
            particles.ray = context.whole(particles.ray.with(born, pencil(context)));
            particles.time = context.whole(particles.time.with(born, 0.0));
            particles.reflections =
                particles.reflections.with(born, context.scene().source.reflections);
            if context.has(flat::LAYERS) {
                particles.place.update(context, born, &self.birthplace);
            }
        }
        particles.begin(context, born);
        born
    }
}

impl Batch<'_> {
    /// Makes a batch, and returns as many of the `empty` lanes as can then be filled.
    #[inline(always)]
    fn replenish<S: Simd>(&mut self, context: Context<S>, mut empty: u64) -> u64 {
        let columns = if context.has(flat::SPREAD_SOURCE) { MOST_WORDS } else { 1 };
        self.queue.keep_from(std::mem::take(&mut self.next), columns);
        out_of_line!(context, self.fill(context));
        while empty.count_ones() as usize > self.queue.len {
            empty &= empty - 1;
        }
        empty
    }

    #[inline(always)]
    fn fill<S: Simd>(&mut self, context: Context<S>) {
        let (key, steps) = (self.key, Word::numbers(context.simd) * REPLICAS as u32);
        while self.queue.len < BATCH
            && let Some((first, count)) = self.feed.take(lane_count::<S>())
        {
            let (mut streams, push) =
                (steps + first, &mut self.queue.push(Mask::first(context.simd, count)));
            push(&mut streams);
            if context.has(flat::SPREAD_SOURCE) {
                let mut birth = if context.scene().source.attempts > 0 {
                    out_of_line!(context, relaunch(context, key, streams))
                } else {
                    let mut words = [streams; 16];
                    random::fill(context, key, streams, context.word(0), &mut words);
                    emit(context, &words)
                };
                if context.has(flat::PERIODIC) {
                    birth.ray.position =
                        wrapped(context, &looking(context, folded(context, birth.ray))).0;
                }
                each_drawn_word!(birth, context, push);
            }
        }
    }
}
