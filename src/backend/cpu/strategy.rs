//! The fast paths beside the ordinary event. Each changes the time that a block takes, and not the
//! law of a trajectory. `problem/deferral.rs` says which problems take them.

use super::deferred_hinges::Plan;
use super::deferred_jumps::Jumps;
use super::particles::Particles;
use super::simd::context::{Context, Loop};
use super::simd::lanes::{Mask, Simd};
use super::simd::random::Block;
use super::trace::Trace;
use crate::problem::Strategy;

/// The working space of each.
pub struct FastPaths<S: Simd> {
    jumps: Jumps<S>,
    plan: Plan<S>,
}

impl<S: Simd> FastPaths<S> {
    #[inline(always)]
    pub fn new(context: Context<S, impl Loop>) -> Self {
        Self { jumps: Jumps::new(context), plan: Plan::new(context) }
    }

    /// Runs a block up to its last flight, and returns how many flights there were; `None` if the
    /// problem takes ordinary events.
    #[inline(always)]
    pub fn run(
        &mut self,
        context: Context<S, impl Loop>,
        particles: &mut Particles<S>,
        born: Mask<S>,
        words: &Block<S>,
        trace: &mut Trace<S>,
    ) -> Option<u64> {
        let Self { jumps, plan } = self;
        match context.features().strategy() {
            Strategy::Ordinary => None,
            Strategy::DeferredJumps => {
                let medium = particles.place.medium;
                out_of_line!(context, jumps.draw(context, medium, words));
                Some(stage!(
                    context,
                    jumps.run_to_last_flight(context, particles, (born, words), trace)
                ))
            }
            Strategy::DeferredHinges => Some(stage!(
                context,
                plan.run_to_last_flight(context, particles, born, words, trace)
            )),
        }
    }
}
