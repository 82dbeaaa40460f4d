//! The legs that have won their roulette, queued so that they are followed in full vectors.

use super::body::Bend;
use super::leg::follow;
use super::roulette::Outlook;
use super::vertex::{Start, Vertex};
use crate::backend::cpu::geometry::sides::folded;
use crate::backend::cpu::scoring::arrivals::sensors;
use crate::backend::cpu::scoring::sums::Sums;
use crate::backend::cpu::simd::context::Context;
use crate::backend::cpu::simd::lanes::{Mask, Real, Simd, lane_count};
use crate::backend::cpu::simd::queue::{BATCH, Queue};
use crate::backend::cpu::simd::random::Key;
use crate::problem::flat::Tally;

pub struct LegQueue<S: Simd> {
    key: Key,
    /// One for each local estimate.
    queues: Vec<Queue>,
    bends: Vec<Bend<S>>,
}

#[inline(always)]
fn local_tallies<'a, S: Simd>(context: Context<'a, S>) -> &'a [Tally] {
    &context.problem().tallies[context.scene().first_local_tally as usize..]
}

impl<S: Simd> LegQueue<S> {
    #[inline(always)]
    pub fn new(context: Context<S>, key: Key) -> Self {
        let queues = local_tallies(context).iter().map(|_| Queue::new()).collect();
        Self { key, queues, bends: Vec::new() }
    }

    /// Plays roulette for each sensor. `derivatives` are the trajectories' as they arrive.
    #[inline(always)]
    pub fn send(
        &mut self,
        context: Context<S>,
        vertex: &Vertex<S>,
        derivatives: &[Real<S>],
        sums: &mut Sums,
    ) {
        if !vertex.at.lanes.any() {
            return;
        }
        out_of_line!(context, {
            let mut vertex = *vertex;
            vertex.at.ray = folded(context, vertex.at.ray);
            let outlook = Outlook::new(context, &vertex);
            for (which, tally) in local_tallies(context).iter().enumerate() {
                let (mut octaves, mut depth) = (context.real(0.0), f32::NAN);
                for (number, sensor) in (0..).zip(sensors(context, tally)) {
                    if sensor.z != depth {
                        (octaves, depth) = (outlook.octaves_to(context, sensor), sensor.z);
                    }
                    let (wins, choice) = outlook.play(context, (tally, sensor, number), octaves);
                    if !wins.any() {
                        continue;
                    }
                    {
                        let push = &mut self.queues[which].push(wins);
                        outlook.start(context, number, choice).each_word(context, push);
                        for derivative in derivatives {
                            push(&mut derivative.bits());
                        }
                    }
                    if self.queues[which].len >= BATCH {
                        self.drain(context, which, sums);
                    }
                }
            }
        });
    }

    #[inline(always)]
    pub fn finish(mut self, context: Context<S>, sums: &mut Sums) {
        for which in 0..self.queues.len() {
            self.drain(context, which, sums);
        }
    }

    #[inline(always)]
    fn drain(&mut self, context: Context<S>, which: usize, sums: &mut Sums) {
        out_of_line!(context, {
            let (tally, zero) = (&local_tallies(context)[which], context.real(0.0));
            let mut start = Start {
                vertex: Vertex::none(context),
                sensor: context.word(0),
                target: [zero; 3],
                worth: zero,
            };
            let mut derivatives = vec![zero; context.scene().derivative_count as usize];
            let len = std::mem::take(&mut self.queues[which].len);
            for first in (0..len).step_by(lane_count::<S>()) {
                let read = &mut self.queues[which].read(first);
                start.each_word(context, read);
                for derivative in &mut derivatives {
                    read(derivative.as_word());
                }
                start.vertex.at.lanes = Mask::first(context.simd, len - first);
                follow(
                    context,
                    (tally, self.key),
                    (&start, &mut derivatives),
                    &mut self.bends,
                    sums,
                );
            }
        });
    }
}
