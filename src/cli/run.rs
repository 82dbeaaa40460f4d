//! `aureole run`.

use std::path::{Path, PathBuf};
use std::time::Instant;

use clap::Parser;

use super::arguments::Run;
use super::files::{default_output, print_documents, summarise};
use super::inputs::{Loaded, numbered, write_file};
use super::terminal::print_json;
use crate::driver::{self, Job, Ranks, Signals, Watchdog};
use crate::error::{Error, Result, STOPPED_EARLY};
use crate::output::{Digests, read_digested_report};

/// The words after `aureole run`.
#[derive(Parser)]
#[command(name = "aureole run", no_binary_name = true)]
struct Words {
    #[command(flatten)]
    run: Run,
}

pub fn run(ranks: &Ranks, arguments: &Run, started: Instant) -> Result<u8> {
    ranks.check_joined()?;
    let deadline = arguments.max_time.and_then(|time| started.checked_add(time));
    run_listening(ranks, arguments, ranks.agree(Signals::listen(deadline))?, started)
}

/// Makes each run in turn, until one fails or is stopped. The log says when each is complete.
pub fn run_each(ranks: &Ranks, list: &Path) -> Result<u8> {
    ranks.check_joined()?;
    let signals = ranks.agree(Signals::listen(None))?;
    let refuse = |why: String| Error::Input(format!("{}: {why}", list.display()));
    let text = std::fs::read_to_string(list).map_err(|it| refuse(it.to_string()));
    let runs: Vec<Vec<String>> = ranks.agree(
        text.and_then(|it| serde_json::from_str(&it).map_err(|it| refuse(it.to_string()))),
    )?;
    for (number, words) in (1..).zip(runs) {
        let parsed = Words::try_parse_from(words);
        let Words { run } =
            parsed.map_err(|it| Error::Input(it.to_string().replacen("error: ", "", 1)))?;
        if let status @ 1.. = run_listening(ranks, &run, signals.clone(), Instant::now())? {
            return Ok(status);
        }
        log::info!("run {number} is complete");
    }
    Ok(0)
}

fn run_listening(ranks: &Ranks, arguments: &Run, signals: Signals, started: Instant) -> Result<u8> {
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
        let (ending, digests) = driver::run(ranks, &run.config, &job)?;
        let is_complete = ending.is_complete();
        documents.extend(
            ranks
                .on_root(|| conclude(run, &job.output, digests, is_complete, simulation.json))?
                .flatten(),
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
    mut digests: Digests,
    is_complete: bool,
    as_json: bool,
) -> Result<Option<serde_json::Value>> {
    // MCML's output needs every value.
    digests.retain(|_, _| run.mcml.is_none());
    let report = read_digested_report(result, &digests)?;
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
