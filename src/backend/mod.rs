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
use crate::tally::ledger::Ledger;
use cuda::{Cuda, Obstacle};

pub trait Backend {
    /// Runs trajectories and adds their scores to `sums`, modulo 2⁶⁴. Some may go on until `finish`,
    /// and some scores may be held back until `collect`. Returns how long it waited for the last
    /// trajectories once all had started, in which time the hardware was partly idle.
    fn run(&mut self, trajectories: Range<u64>, sums: &mut [u64]) -> Result<Duration>;

    /// About how many trajectories run at once.
    fn width(&self) -> u64;

    /// Runs every trajectory that has started to its end.
    fn finish(&mut self) -> Result<()> {
        Ok(())
    }

    /// After `finish`, adds every score held back to `sums`, but for those of the large tallies.
    fn collect(&mut self, sums: &mut [u64]) -> Result<()>;

    /// Finishes, adds those, and marks their tiles.
    fn collect_tiles(&mut self, _sums: &mut [u64]) -> Result<()> {
        Ok(())
    }

    /// Ends a batch of `size` trajectories in ledgers of the backend's own, or returns false if it has none.
    fn close_batch(&mut self, _size: u64) -> Result<bool> {
        Ok(false)
    }

    /// After `collect`, moves one shard of such a ledger to that of the slot at `offset`. Returns
    /// false if a sum is nearly full.
    fn collect_shard(
        &mut self,
        _offset: usize,
        _shard: usize,
        _ledger: &mut Ledger,
    ) -> Result<bool> {
        Ok(true)
    }

    /// `cpu` or `cuda`.
    fn name(&self) -> &'static str;

    /// The hardware in use, for the log.
    fn describe(&self) -> String;

    /// The versions of its libraries.
    fn versions(&self) -> Option<String> {
        None
    }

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
        match Cuda::open(seat.rank_on_node, &problem) {
            Ok(cuda) => return Ok(Box::new(cuda?)),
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
