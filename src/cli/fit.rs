//! `aureole fit`.

use std::time::Instant;

use super::arguments::Fit;
use super::files::{default_output, print_summary};
use crate::driver::{Ranks, Rig, Signals, Watchdog};
use crate::error::{Result, STOPPED_EARLY};
use crate::fit::{self, Job, Measurements, Task, Unknown};

const MOST_PARTICLES: u64 = 1_000_000_000;

fn task(arguments: &Fit) -> Result<Task> {
    let config = arguments.simulation.load()?;
    let given = Measurements {
        data: &arguments.data,
        responses: &arguments.response,
        counts: &arguments.counts,
        scales: &arguments.scale,
        shifts: &arguments.shift,
        backgrounds: &arguments.background,
        relative_error: arguments.relative_error,
    };
    let sets = given.read(&config)?;
    let unknowns = Unknown::all(&arguments.vary, &given, &config, &sets)?;
    Task::new(config, sets, unknowns)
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
