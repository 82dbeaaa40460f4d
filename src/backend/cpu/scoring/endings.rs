//! Trajectories that have ended: counted at once, and queued so that they are binned in full vectors.

use super::buffer::TallyBuffer;
use super::estimators::score_absorption;
use super::segment::{Derivative, Segment, Track, Tracks};
use super::sums::Sums;
use crate::backend::cpu::particles::Particles;
use crate::backend::cpu::simd::context::{Context, Loop};
use crate::backend::cpu::simd::lanes::{Mask, Real, Simd, Word, lane_count, unrolled};
use crate::backend::cpu::simd::look_up::property;
use crate::backend::cpu::simd::math::fade;
use crate::backend::cpu::simd::queue::{BATCH, Queue};
use crate::problem::flat;
use crate::tally::{Counter, ENERGY_ONE};

/// The trajectories that have met one fate.
struct Ended {
    queue: Queue,
    fate: Counter,
}

pub struct Endings {
    escaped: Box<Ended>,
    absorbed: Box<Ended>,
    /// How many families have escaped, been absorbed, and remained.
    counts: [u64; 3],
}

impl Endings {
    pub fn new() -> Self {
        let ended = |fate| Box::new(Ended { queue: Queue::new(), fate });
        Self {
            escaped: ended(Counter::Escaped),
            absorbed: ended(Counter::Absorbed),
            counts: [0; 3],
        }
    }

    /// Accounts for every lane that `began` the block and did not live through it. A family counts
    /// once, with the fate of its `last` branch.
    #[inline(always)]
    pub fn retire<S: Simd>(
        &mut self,
        context: Context<S, impl Loop>,
        particles: &mut Particles<S>,
        derivatives: &[Real<S>],
        [began, last]: [Mask<S>; 2],
        buffer: &mut TallyBuffer,
    ) {
        let (scene, none, escaped) = (context.scene(), context.mask(false), particles.escaped);
        let absorbed =
            if context.has(flat::ABSORPTION | flat::WEIGHTS) { particles.absorbed } else { none };
        self.escaped.push(context, particles, derivatives, escaped, buffer);
        if context.has(flat::ABSORPTION | flat::OPAQUE)
            && scene.tally_count > scene.flight_tally_count
        {
            self.absorbed.push(context, particles, derivatives, absorbed, buffer);
        }
        let age = if context.has(flat::WEIGHTS) { particles.age } else { particles.block };
        let mut lost = particles.live & age.eq(scene.max_blocks);
        if context.has(flat::HOLDING) {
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
        (particles.escaped, particles.absorbed, particles.trapped) = (none, none, none);
    }

    #[inline(always)]
    pub fn finish<S: Simd>(mut self, context: Context<S>, buffer: &mut TallyBuffer) {
        self.escaped.drain(context, buffer);
        self.absorbed.drain(context, buffer);
        buffer.score(
            context,
            Tracks::new(context, &[], &[]),
            0..context.scene().flight_tally_count,
        );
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

impl Ended {
    #[inline(always)]
    fn push<S: Simd>(
        &mut self,
        context: Context<S, impl Loop>,
        particles: &Particles<S>,
        derivatives: &[Real<S>],
        lanes: Mask<S>,
        buffer: &mut TallyBuffer,
    ) {
        {
            let (mut end, push) = (Segment::none(context), &mut self.queue.push(lanes));
            end.start_at(context, particles);
            end.each_start_word(context, push);
            for derivative in if context.has(flat::DERIVATIVES) { derivatives } else { &[] } {
                push(&mut derivative.bits());
            }
        }
        if self.queue.len >= BATCH {
            self.drain(context.general(), buffer);
        }
    }

    #[inline(always)]
    fn drain<S: Simd>(&mut self, context: Context<S>, buffer: &mut TallyBuffer) {
        out_of_line!(context, {
            let (mut end, mut derivatives) = (Segment::none(context), Derivative::zeros(context));
            let len = std::mem::take(&mut self.queue.len);
            for first in (0..len).step_by(lane_count::<S>()) {
                let read = &mut self.queue.read(first);
                end.each_start_word(context, read);
                end.lanes = Mask::first(context.simd, len - first);
                for Derivative { start, rate } in &mut derivatives {
                    read(start.as_word());
                    *rate = context.real(0.0);
                }
                if self.fate == Counter::Absorbed {
                    score_absorption(
                        context,
                        Track { segment: &end, derivatives: &derivatives },
                        &mut buffer.sums,
                    );
                } else {
                    score_escape(context, &mut end, &mut derivatives, buffer);
                }
            }
        });
    }
}

/// Scores the rest of a flight that meets nothing, until the end time.
#[inline(always)]
fn score_escape<S: Simd>(
    context: Context<S>,
    last: &mut Segment<S>,
    derivatives: &mut [Derivative<S>],
    buffer: &mut TallyBuffer,
) {
    // A trajectory that escapes in a clear material still has a derivative in that material's
    // absorption.
    for term in context.problem().terms.iter().filter(|_| context.has(flat::LAYERS)) {
        let rate = &mut derivatives[term.derivative as usize].rate;
        *rate = rate.with(last.medium.eq(term.medium), *rate - term.per_length);
    }
    if context.has(flat::REFRACTION) {
        last.index = property!(context, last.medium, index);
    }
    last.length =
        (last.time.under(context.scene().end_time).max(0.0) / last.index).min(flat::ENDLESS);
    (last.end, last.end_time) =
        (last.ray.after(last.length).position, last.length.fma(last.index, last.time));
    if context.has(flat::WEIGHTS) {
        let [kept, taken] = fade(last.length * property!(context, last.medium, octaves));
        add_energy(Counter::EscapedEnergy, last.weight * kept, last.lanes, &mut buffer.sums);
        add_energy(Counter::AbsorbedEnergy, last.weight * taken, last.lanes, &mut buffer.sums);
    }
    let tracks = Tracks::new(context, std::slice::from_ref(last), derivatives);
    let scene = context.scene();
    buffer.score(context, tracks, scene.absorbing_tally_count..scene.flight_tally_count);
}
