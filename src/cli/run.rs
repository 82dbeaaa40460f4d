//! `aureole run`.

use std::time::Instant;

use super::arguments::Run;
use super::files::{default_output, print_summary};
use crate::driver::{self, Job, Ranks, Signals};
use crate::error::{Result, STOPPED_EARLY};

pub fn run(ranks: &Ranks, arguments: &Run, started: Instant) -> Result<u8> {
    ranks.check_joined()?;
    let signals = ranks.agree(Signals::listen())?;
    let config = ranks.agree(arguments.simulation.load())?;
    let job = Job {
        output: arguments.output.clone().unwrap_or_else(|| default_output(&config, ".nc")),
        resume: arguments.resume,
        checkpoint_every: arguments.checkpoint_every,
        max_time: arguments.max_time,
        resources: arguments.simulation.hardware.rig(ranks).resources,
        signals,
        started,
    };
    let ending = driver::run(ranks, &config, &job)?;
    ranks.on_root(|| print_summary(&job.output, Some(&config), arguments.simulation.json))?;
    log::info!("the result is in {}", job.output.display());
    Ok(if ending.is_complete() { 0 } else { STOPPED_EARLY })
}
