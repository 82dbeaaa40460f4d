//! `aureole run`.

use std::path::{Path, PathBuf};
use std::time::Instant;

use super::arguments::Run;
use super::files::{default_output, print_documents, summarise};
use super::inputs::{Loaded, numbered, write_file};
use super::terminal::print_json;
use crate::driver::{self, Job, Ranks, Signals, Watchdog};
use crate::error::{Result, STOPPED_EARLY};
use crate::output::read_report;

pub fn run(ranks: &Ranks, arguments: &Run, started: Instant) -> Result<u8> {
    ranks.check_joined()?;
    let deadline = arguments.max_time.and_then(|time| started.checked_add(time));
    let signals = ranks.agree(Signals::listen(deadline))?;
    let (simulation, mut documents) = (&arguments.simulation, Vec::new());
    let watchdog = Watchdog::start(&signals, ranks.speaks(), None);
    let mut runs = ranks.agree(simulation.load_all())?;
    drop(watchdog);
    let count = runs.len();
    let mut job = Job {
        output: PathBuf::new(),
        resume: arguments.resume,
        checkpoint_every: arguments.checkpoint_every,

        resources: simulation.hardware.rig(ranks).resources,
        signals,
        started,
    };
    let mut status = 0;
    for run in &mut runs {
        job.output = match &arguments.output {
            Some(output) => numbered(output, run.number.filter(|_| count > 1)),
            None => numbered(&default_output(&run.config, ".nc"), run.number),
        };
        run.settle_seed(ranks, job.resume.then_some(&job.output));
        let is_complete = driver::run(ranks, &run.config, &job)?.is_complete();
        documents.extend(
            ranks.on_root(|| conclude(run, &job.output, is_complete, simulation.json))?.flatten(),
        );
        log::info!("the result is in {}", job.output.display());
        if !is_complete {
            status = STOPPED_EARLY;
            break;
        }
    }
    ranks.on_root(|| match count > 1 && simulation.json {
        true => print_json(&documents.into()),
        false => print_documents(documents),
    })?;
    Ok(status)
}

fn conclude(
    run: &Loaded,
    result: &Path,
    is_complete: bool,
    as_json: bool,
) -> Result<Option<serde_json::Value>> {
    let report = read_report(result)?;
    if let Some(mcml) = run.mcml.as_ref().filter(|_| is_complete) {
        let name = &mcml.output;
        // MCML's output has the layers and the grid of the input.
        let output = mcml.output_of(&report).filter(|_| {
            !run.config.document.changes(&["materials", "regions", "source", "tallies", "units"])
        });
        if let Some(text) = output {
            write_file(name.as_ref(), &[&run.config.document.path, result], |draft| {
                std::fs::write(draft, text)
            })?;
            log::info!("MCML's own output is in {name}");
        } else {
            log::warn!("{name} is not written, since --set has changed what it needs");
        }
    }
    summarise(result, &report, Some(&run.config), as_json)
}
