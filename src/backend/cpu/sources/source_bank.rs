//! New trajectories, made a whole vector at a time and dealt to the lanes that fall empty.

use super::emission::{Birth, emit};
use super::relaunch::relaunch;
use crate::backend::cpu::geometry::navigation::locate;
use crate::backend::cpu::geometry::place::Place;
use crate::backend::cpu::geometry::shapes::Ray;
use crate::backend::cpu::particles::Particles;
use crate::backend::cpu::simd::context::{Context, Loop};
use crate::backend::cpu::simd::lanes::{MAX_LANES, Mask, Simd, Word, lane_count, xyz};
use crate::backend::cpu::simd::random::{self, Key};
use crate::backend::cpu::work::Feed;
use crate::problem::flat;
use crate::tally::REPLICAS;

const BATCH: usize = 512;
const ROOM: usize = BATCH + 3 * MAX_LANES;

pub struct SourceBank<'a, S: Simd> {
    waiting: Box<Batch<'a>>,
    /// Where every trajectory starts, unless the source is spread.
    birthplace: Place<S>,
}

struct Batch<'a> {
    key: Key,
    feed: Feed<'a>,
    streams: [u32; ROOM],
    positions: [[u32; ROOM]; 3],
    directions: [[u32; ROOM]; 3],
    times: [u32; ROOM],
    reflections: [u32; ROOM],
    next: usize,
    end: usize,
}

/// A source on a surface arrives at it from behind, which matters only if the surface refracts.
/// A relaunched ray has already crossed its surface.
#[inline(always)]
fn birthplace<S: Simd>(context: Context<S>, mut ray: Ray<S>, wanted: Mask<S>) -> Place<S> {
    if context.has(flat::REFRACTION) && context.scene().source.attempts == 0 {
        ray.direction = xyz!(axis => -ray.direction[axis]);
    }
    context.out_of_line(
        #[inline(always)]
        || locate(context, &ray, wanted),
    )
}

#[inline(always)]
fn pencil<S: Simd>(context: Context<S, impl Loop>) -> Ray<S> {
    let source = &context.scene().source;
    Ray {
        position: xyz!(axis => context.real(source.center[axis])),
        direction: xyz!(axis => context.real(source.axis[axis])),
    }
}

#[inline(always)]
fn start<S: Simd>(
    context: Context<S, impl Loop>,
    particles: &mut Particles<S>,
    born: Mask<S>,
    birth: Birth<S>,
) {
    let Birth { ray, time, reflections } = birth;
    particles.ray.position =
        context.whole(xyz!(axis => particles.ray.position[axis].with(born, ray.position[axis])));
    particles.ray.direction =
        context.whole(xyz!(axis => particles.ray.direction[axis].with(born, ray.direction[axis])));
    particles.time = context.whole(particles.time.with(born, time));
    particles.reflections = particles.reflections.with(born, reflections);
}

impl<'a, S: Simd> SourceBank<'a, S> {
    #[inline(always)]
    pub fn new(context: Context<S>, key: Key, feed: Feed<'a>) -> Self {
        let (positions, directions) = ([[0; ROOM]; 3], [[0; ROOM]; 3]);
        Self {
            waiting: Box::new(Batch {
                key,
                feed,
                streams: [0; ROOM],
                positions,
                directions,
                times: [0; ROOM],
                reflections: [0; ROOM],
                next: 0,
                end: 0,
            }),
            birthplace: birthplace(context, pencil(context), context.mask(true)),
        }
    }

    /// Starts a trajectory in each empty lane, while there are any to start. Returns those lanes.
    #[inline(always)]
    pub fn refill(
        &mut self,
        context: Context<S, impl Loop>,
        particles: &mut Particles<S>,
    ) -> Mask<S> {
        let (waiting, mut born) = (&mut *self.waiting, !particles.live);
        if waiting.end - waiting.next < born.count() {
            born = Mask::from_bits(context.simd, waiting.replenish(context.general(), born.bits()));
        }
        let next = waiting.next;
        waiting.next += born.count();

        particles.stream = particles.stream.unpack_from(born, &waiting.streams[next..]);
        // Each arm starts its own lanes: a choice between whole births would copy them.
        if context.has(flat::SPREAD_SOURCE) {
            let zero = context.word(0);
            let ray = Ray {
                position: xyz!(axis => zero.unpack_from(born, &waiting.positions[axis][next..]).as_real_bits()),
                direction: xyz!(axis => zero.unpack_from(born, &waiting.directions[axis][next..]).as_real_bits()),
            };
            let time = zero.unpack_from(born, &waiting.times[next..]).as_real_bits();
            let reflections = zero.unpack_from(born, &waiting.reflections[next..]);
            start(context, particles, born, Birth { ray, time, reflections });
            if context.has(flat::LAYERS) {
                particles.place.update(context, born, &birthplace(context.general(), ray, born));
            }
        } else {
            let (time, reflections) =
                (context.real(0.0), context.word(context.scene().source.reflections));
            start(context, particles, born, Birth { ray: pencil(context), time, reflections });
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
        context.out_of_line(
            #[inline(always)]
            || self.make_batch(context),
        );
        while empty.count_ones() as usize > self.end {
            empty &= empty - 1;
        }
        empty
    }

    #[inline(always)]
    fn make_batch<S: Simd>(&mut self, context: Context<S>) {
        let columns = [&mut self.streams]
            .into_iter()
            .chain(&mut self.positions)
            .chain(&mut self.directions)
            .chain([&mut self.times, &mut self.reflections]);
        for column in columns.take(if context.has(flat::SPREAD_SOURCE) { 9 } else { 1 }) {
            column.copy_within(self.next..self.end, 0);
        }
        (self.next, self.end) = (0, self.end - self.next);
        let steps = Word::numbers(context.simd) * REPLICAS as u32;
        while self.end < BATCH
            && let Some((first, count)) = self.feed.take(lane_count::<S>())
        {
            let (streams, all) = (steps + first, context.mask(true));
            streams.pack_into(all, &mut self.streams[self.end..]);
            if context.has(flat::SPREAD_SOURCE) {
                let key = self.key;
                let birth = if context.scene().source.attempts > 0 {
                    context.out_of_line(
                        #[inline(always)]
                        || relaunch(context, key, streams),
                    )
                } else {
                    let mut words = [streams; 16];
                    random::fill(context, key, streams, context.word(0), &mut words);
                    emit(context, &words)
                };
                let Birth { ray: Ray { position, direction }, time, reflections } = birth;
                reflections.pack_into(all, &mut self.reflections[self.end..]);
                time.bits().pack_into(all, &mut self.times[self.end..]);
                for axis in 0..3 {
                    position[axis].bits().pack_into(all, &mut self.positions[axis][self.end..]);
                    direction[axis].bits().pack_into(all, &mut self.directions[axis][self.end..]);
                }
            }
            self.end += count;
        }
    }
}
