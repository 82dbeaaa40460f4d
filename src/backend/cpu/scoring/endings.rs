//! Trajectories that have ended: counted at once, and queued so that they are binned in full vectors.

use super::segment::{Derivative, Flights, Segment};
use super::sums::Sums;
use super::tallies::{TallyBuffer, score_absorption, score_flights};
use crate::backend::cpu::geometry::shapes::Ray;
use crate::backend::cpu::particles::Particles;
use crate::backend::cpu::simd::context::{Context, Loop};
use crate::backend::cpu::simd::lanes::{
    MAX_LANES, Mask, Real, Simd, Word, lane_count, unrolled, xyz,
};
use crate::backend::cpu::simd::look_up::property;
use crate::backend::cpu::simd::math::fade;
use crate::config::limits;
use crate::problem::flat;
use crate::tally::{Counter, ENERGY_ONE};

const BATCH: usize = 512;

struct Queue {
    /// Position, direction, time, medium, stream and weight; then the derivatives.
    columns: [[u32; BATCH + 3 * MAX_LANES]; 10 + limits::DERIVATIVES],
    len: usize,
    fate: Counter,
}

pub struct Endings {
    escaped: Box<Queue>,
    absorbed: Box<Queue>,
    /// Of the families that have escaped, been absorbed, and remained.
    counts: [u64; 3],
}

impl Endings {
    pub fn new() -> Self {
        let queue = |fate| Box::new(Queue { columns: [[0; _]; _], len: 0, fate });
        Self {
            escaped: queue(Counter::Escaped),
            absorbed: queue(Counter::Absorbed),
            counts: [0; 3],
        }
    }

    /// Accounts for every lane that `began` the block and did not live through it. A family counts
    /// once, with the fate of its `last` branch.
    #[inline(always)]
    pub fn retire<S: Simd>(
        &mut self,
        context: Context<S, impl Loop>,
        (particles, derivatives): (&mut Particles<S>, &[Real<S>]),
        (began, last): (Mask<S>, Mask<S>),
        buffer: &mut TallyBuffer,
    ) {
        let (escaped, mut absorbed) = (particles.escaped, context.mask(false));
        self.escaped.push(context, (particles, derivatives), escaped, buffer);
        if context.has(flat::ABSORPTION | flat::WEIGHTS) {
            absorbed = particles.absorbed;
        }
        let scene = context.scene();
        if context.has(flat::ABSORPTION) && scene.tally_count > scene.flight_tally_count {
            self.absorbed.push(context, (particles, derivatives), absorbed, buffer);
        }
        let age = if context.has(flat::WEIGHTS) { particles.age } else { particles.block };
        let mut lost = particles.live & age.eq(scene.max_blocks);
        if context.has(flat::REFRACTION) {
            lost = lost | particles.trapped;
        }
        let remains = began & !(particles.live | escaped | absorbed | lost);
        let fates = [escaped, absorbed, remains];
        unrolled!([0, 1, 2] fate => self.counts[fate] += (fates[fate] & last).count() as u64);
        if lost.any() {
            buffer.sums.count(Counter::Lost, (lost & last).count() as u64);
            buffer.sums.count(Counter::Trapped, (particles.trapped & last).count() as u64);
            particles.end(lost);
        }
        if context.has(flat::WEIGHTS) {
            let ended = began & !particles.live;
            add_energy(Counter::AbsorbedEnergy, particles.deposited, ended, &mut buffer.sums);
            add_energy(Counter::RemainingEnergy, particles.weight, remains, &mut buffer.sums);
            add_energy(Counter::LostEnergy, particles.weight, lost, &mut buffer.sums);
            particles.deposited = context.whole(particles.deposited.with(ended, 0.0));
        }
        let none = context.mask(false);
        (particles.escaped, particles.absorbed, particles.trapped) = (none, none, none);
    }

    #[inline(always)]
    pub fn finish<S: Simd>(mut self, context: Context<S, impl Loop>, buffer: &mut TallyBuffer) {
        self.escaped.drain(context.general(), buffer);
        self.absorbed.drain(context.general(), buffer);
        buffer.finish_fluences(context.general());
        for (fate, count) in
            [Counter::Escaped, Counter::Absorbed, Counter::Remaining].into_iter().zip(self.counts)
        {
            buffer.sums.count(fate, count);
        }
    }
}

#[inline(always)]
fn add_energy<S: Simd>(counter: Counter, energy: Real<S>, lanes: Mask<S>, sums: &mut Sums) {
    if lanes.any() {
        let amounts = (energy.min(1024.0) * ENERGY_ONE).round().truncate();
        sums.add_each(Word::splat(energy.simd(), counter as u32), amounts, lanes);
    }
}

impl Queue {
    #[inline(always)]
    fn push<S: Simd>(
        &mut self,
        context: Context<S, impl Loop>,
        (particles, derivatives): (&Particles<S>, &[Real<S>]),
        lanes: Mask<S>,
        buffer: &mut TallyBuffer,
    ) {
        let len = self.len.min(BATCH);
        unrolled!([0, 1, 2] axis => {
            particles.ray.position[axis].bits().pack_into(lanes, &mut self.columns[axis][len..]);
            particles.ray.direction[axis].bits().pack_into(lanes, &mut self.columns[3 + axis][len..]);
        });
        particles.time.bits().pack_into(lanes, &mut self.columns[6][len..]);
        if context.has(flat::LAYERS) {
            particles.place.medium.pack_into(lanes, &mut self.columns[7][len..]);
        }
        if context.has(flat::WEIGHTS) {
            particles.weight.bits().pack_into(lanes, &mut self.columns[9][len..]);
        }
        if context.has(flat::DERIVATIVES) {
            for (derivative, column) in derivatives.iter().zip(&mut self.columns[10..]) {
                derivative.bits().pack_into(lanes, &mut column[len..]);
            }
        }
        if context.has(flat::PATH_TALLIES | flat::WEIGHTS | flat::DERIVATIVES) {
            particles.stream.pack_into(lanes, &mut self.columns[8][len..]);
        }
        self.len += lanes.count();
        if self.len >= BATCH {
            self.drain(context.general(), buffer);
        }
    }

    #[inline(always)]
    fn drain<S: Simd>(&mut self, context: Context<S>, buffer: &mut TallyBuffer) {
        context.out_of_line(
            #[inline(always)]
            || self.score(context, buffer),
        );
    }

    #[inline(always)]
    fn score<S: Simd>(&mut self, context: Context<S>, buffer: &mut TallyBuffer) {
        let (scene, zero) = (context.scene(), context.real(0.0));
        let mut derivatives =
            vec![Derivative { start: zero, rate: zero }; scene.derivative_count as usize];
        for first in (0..self.len).step_by(lane_count::<S>()) {
            let [x, y, z, u, v, w, time, medium, stream, weight] = unrolled!([0, 1, 2, 3, 4, 5, 6, 7, 8, 9] column => {
                Word::load(context.simd, &self.columns[column][first..]).as_real_bits()
            });
            let (ray, lanes) = (
                Ray { position: [x, y, z], direction: [u, v, w] },
                Mask::first(context.simd, self.len - first),
            );
            for (derivative, column) in derivatives.iter_mut().zip(&self.columns[10..]) {
                *derivative = Derivative {
                    start: Word::load(context.simd, &column[first..]).as_real_bits(),
                    rate: zero,
                };
            }
            if self.fate == Counter::Absorbed {
                let (medium, stream) = (medium.bits(), stream.bits());
                let end = Segment { ray, time, medium, stream, lanes, ..Segment::none(context) };
                score_absorption(context, (&end, &derivatives), &mut buffer.sums);
                continue;
            }
            // Only a clear material lets a trajectory escape in it.
            for term in context.problem().terms.iter().filter(|_| context.has(flat::LAYERS)) {
                let derivative = &mut derivatives[term.derivative as usize];
                derivative.rate = derivative
                    .rate
                    .with(medium.bits().eq(term.medium), derivative.rate - term.per_length);
            }
            // The rest of the flight, until the end time.
            let index = if context.has(flat::REFRACTION) {
                property!(context, medium.bits(), index)
            } else {
                context.real(1.0)
            };
            let length = (time.under(scene.end_time).max(0.0) / index).min(flat::ENDLESS);
            let end = xyz!(axis => length.fma(ray.direction[axis], ray.position[axis]));
            let segment = Segment {
                ray,
                end,
                time,
                end_time: length.fma(index, time),
                length,
                index,
                medium: medium.bits(),
                stream: stream.bits(),
                weight,
                lanes,
            };
            if context.has(flat::WEIGHTS) {
                let [kept, taken] = fade(length * property!(context, segment.medium, octaves));
                add_energy(Counter::EscapedEnergy, weight * kept, lanes, &mut buffer.sums);
                add_energy(Counter::AbsorbedEnergy, weight * taken, lanes, &mut buffer.sums);
            }
            score_flights(
                context,
                Flights::new(context, &[segment], &derivatives),
                scene.flight_tally_count,
                buffer,
            );
        }
        self.len = 0;
    }
}
