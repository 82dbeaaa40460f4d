//! `aureole fit`.

use std::time::Instant;

use super::arguments::Fit;
use super::files::{default_output, print_summary};
use crate::driver::{Ranks, Rig, Signals, Watchdog};
use crate::error::{Error, Result, STOPPED_EARLY};
use crate::fit::{self, DataSet, Job, Task, Unknown};

const MOST_PARTICLES: u64 = 1_000_000_000;

fn task(arguments: &Fit) -> Result<Task> {
    let (config, mut sets) = (arguments.simulation.load()?, Vec::<DataSet>::new());
    for text in &arguments.data {
        let set = DataSet::read(text, &config, arguments.relative_error)?;
        if sets.iter().any(|other| other.tally == set.tally) {
            return Err(Error::Input(format!(
                "--data {text}: this tally has data already; join the two files"
            )));
        }
        sets.push(set);
    }
    let unknowns = Unknown::all(&arguments.vary, &arguments.scale, &config, &sets)?;
    Ok(Task { config, sets, unknowns })
}

pub fn fit(ranks: &Ranks, arguments: &Fit, started: Instant) -> Result<u8> {
    ranks.check_joined()?;
    let deadline = arguments.max_time.and_then(|time| started.checked_add(time));
    let signals = ranks.agree(Signals::listen(deadline))?;
    let watchdog = Watchdog::start(&signals, ranks.speaks(), None);
    let (task, simulation) = (ranks.agree(task(arguments))?, &arguments.simulation);
    drop(watchdog);
    let job = Job {
        output: arguments.output.clone().unwrap_or_else(|| default_output(&task.config, "_fit.nc")),
        resume: arguments.resume,
        deadline,
        most_particles: simulation.particles.map_or(MOST_PARTICLES, |_| task.config.run.particles),
    };
    let is_over =
        fit::fit(Rig { signals: Some(&signals), ..simulation.hardware.rig(ranks) }, &task, &job)?;
    ranks.on_root(|| print_summary(&job.output, simulation.json))?;
    log::info!("the result is in {}", job.output.display());
    Ok(if is_over { 0 } else { STOPPED_EARLY })
}
