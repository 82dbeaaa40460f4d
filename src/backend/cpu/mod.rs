//! The CPU backend: a trajectory in each SIMD lane, on every core.
//! kernels/ has the same folders, and a file of the same name for each one here that holds physics.
//! Each module below uses only those before it.

#[macro_use]
mod simd;

mod geometry;

mod opaque;
mod particles;

mod draws;

mod fine_turns;
mod flight;

mod bending;
mod phase;

mod boundary;

mod scattering;

mod work;

mod sources;

mod scoring;

mod derivatives;

mod local;

mod trace;

mod deferred_jumps;

mod coefficients;
mod deferred_hinges;

mod strategy;

mod event;

mod split_bank;

mod transport;

mod dispatch;

#[cfg(test)]
mod tests;

use std::ops::Range;
use std::time::Duration;

pub use dispatch::InstructionSet;

use super::draws::FOR_TRANSPORT;
use super::{Backend, by_high_word};
use crate::error::{Error, Result};
use crate::problem::Problem;
use crate::tally::Layout;
use dispatch::Job;
use scoring::buffer::TallyBuffer;
use scoring::store::{Own, Store};
use scoring::tiles::{HELD, Held};
use simd::random::Key;
use simd::tables::Tables;
use work::Work;

/// A thread keeps its own copy of the smallest tallies, up to this many sums.
const MOST_OWN_SUMS: usize = 1 << 18;

pub struct Cpu {
    tables: Tables,
    instruction_set: InstructionSet,
    /// One for each thread.
    own_sums: Vec<(Vec<u64>, Vec<Held>)>,
}

impl Cpu {
    pub fn new(problem: Problem, instruction_set: InstructionSet, threads: usize) -> Self {
        let held = vec![Held::default(); if problem.layout.tiled.is_empty() { 0 } else { HELD }];
        let own_sums = vec![(vec![0; Self::sums_per_thread(&problem.layout)], held); threads];
        Self { tables: Tables::new(problem), instruction_set, own_sums }
    }

    pub fn problem_mut(&mut self) -> &mut Problem {
        &mut self.tables.problem
    }

    /// The sums that a thread owns, with a cache line to spare so that no two threads' counters share
    /// one.
    pub fn sums_per_thread(layout: &Layout) -> usize {
        layout.prefix_within(MOST_OWN_SUMS) + 16
    }
}

impl Backend for Cpu {
    fn run(&mut self, trajectories: Range<u64>, sums: &mut [u64]) -> Result<Duration> {
        let mut tail = Duration::ZERO;
        let (tables, set) = (&self.tables, self.instruction_set);
        let own_len = tables.problem.layout.prefix_within(MOST_OWN_SUMS);
        for (stream_high, low_words) in by_high_word(trajectories) {
            let key = Key { seed: tables.problem.seed, stream_high, purpose: FOR_TRANSPORT };
            let work = Work::new(low_words, self.own_sums.len());
            let store = Store::new(&tables.problem.layout, sums, own_len);
            let mut jobs = self.own_sums.iter_mut().map(|(own, held)| Job {
                tables,
                key,
                feed: work.feed(),
                buffer: TallyBuffer::new(
                    &tables.problem,
                    Own { sums: &mut own[..own_len], held },
                    &store,
                ),
            });
            let ours = jobs.next().expect("a backend has a thread");
            std::thread::scope(|scope| {
                for job in jobs {
                    std::thread::Builder::new().spawn_scoped(scope, move || set.run(job))?;
                }
                set.run(ours);
                Ok(())
            })
            .map_err(|error: std::io::Error| {
                Error::Failure(format!("cannot start a thread: {error}; lower --threads"))
            })?;
            tail = work.since_last_deal();
        }
        Ok(tail)
    }

    fn width(&self) -> u64 {
        (self.own_sums.len() * simd::lanes::MAX_LANES) as u64
    }

    fn collect(&mut self, sums: &mut [u64]) -> Result<()> {
        for (own, _) in &mut self.own_sums {
            for (sum, own) in sums.iter_mut().zip(own).filter(|(_, own)| **own != 0) {
                *sum = sum.wrapping_add(std::mem::take(own));
            }
        }
        Ok(())
    }

    fn name(&self) -> &'static str {
        "cpu"
    }

    fn describe(&self) -> String {
        let threads = self.own_sums.len();
        format!(
            "{threads} CPU thread{} with {}",
            if threads == 1 { "" } else { "s" },
            self.instruction_set.name()
        )
    }
}
