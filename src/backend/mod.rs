//! Backends turn trajectory numbers into integer sums. All give the same integers.

pub mod cpu;
mod cuda;
mod draws;
mod state;

use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use crate::error::{Error, Result};
use crate::problem::Problem;
use cuda::{Cuda, Obstacle};

pub trait Backend {
    /// Runs whole trajectories and adds their scores to `sums`, modulo 2⁶⁴.
    /// Some scores may be held back until `collect`. Returns how long the last trajectories took
    /// to end once all had started, in which time the hardware was partly idle.
    fn run(&mut self, trajectories: Range<u64>, sums: &mut [u64]) -> Result<Duration>;

    /// About how many trajectories run at once.
    fn width(&self) -> u64;

    /// Adds every score held back to `sums`, but for those of the large tallies.
    fn collect(&mut self, sums: &mut [u64]) -> Result<()>;

    /// Adds those, and marks their tiles.
    fn collect_tiles(&mut self, _sums: &mut [u64]) -> Result<()> {
        Ok(())
    }

    /// `cpu` or `cuda`.
    fn name(&self) -> &'static str;

    /// The hardware in use, for the log.
    fn describe(&self) -> String;

    /// The UUID of its GPU.
    fn device_id(&self) -> Option<[u8; 16]> {
        None
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Choice {
    /// A GPU if there is one that can be used, and otherwise the CPU
    Auto,
    Cpu,
    Cuda,
}

/// A rank's place on its node.
#[derive(Clone, Copy, Debug)]
pub struct Seat {
    pub threads: usize,
    pub rank_on_node: usize,
}

pub fn open(choice: Choice, problem: Problem, seat: Seat) -> Result<Box<dyn Backend>> {
    let instruction_set = cpu::InstructionSet::chosen()?;
    // A fit opens a backend for each of its steps.
    static HAS_SAID: AtomicBool = AtomicBool::new(false);
    if choice != Choice::Cpu {
        match cuda::prepare(seat.rank_on_node, &problem) {
            Ok((device, image)) => return Ok(Box::new(Cuda::new(device, &image, &problem)?)),
            Err(Obstacle { why, .. }) if choice == Choice::Cuda => {
                return Err(Error::Failure(format!("--backend cuda cannot run: {why}")));
            }
            Err(_) if HAS_SAID.swap(true, Ordering::Relaxed) => {}
            Err(Obstacle { why, sees_gpu: true }) => {
                log::warn!(
                    "THIS MACHINE HAS A GPU THAT CANNOT BE USED, so the CPU runs instead: {why}"
                );
            }
            Err(Obstacle { why, .. }) => log::info!("using the CPU, since {why}"),
        }
    }
    Ok(Box::new(cpu::Cpu::new(problem, instruction_set, seat.threads)))
}

/// Splits trajectories into runs whose numbers share a high word, and gives each run's low words.
fn by_high_word(trajectories: Range<u64>) -> impl Iterator<Item = (u32, Range<u64>)> {
    let Range { start, end } = trajectories;
    (start >> 32..end.div_ceil(1 << 32)).map(move |high| {
        let base = high << 32;
        (high as u32, start.max(base) - base..end.min(base + (1 << 32)) - base)
    })
}
