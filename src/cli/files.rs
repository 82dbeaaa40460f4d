//! The commands that run no trajectories.

use std::path::{Path, PathBuf};

use super::arguments::{Input, Plot, Show};
use super::terminal::{document, print, print_json, to_stdout};
use crate::accuracy::gain_from_condensing;
use crate::config::examples::{EXAMPLES, named};
use crate::config::{Config, suggest};
use crate::error::{Error, Result};
use crate::output::numbers::table;
use crate::output::{
    self, Origin, Target, csv, json, read_report, summary, write_record, write_spectral,
};
use crate::tally::Counter;
use crate::{plot, spectral};

/// The config's name with another ending, in the current folder.
pub fn default_output(config: &Config, ending: &str) -> PathBuf {
    let mut name = config.document.path.file_stem().unwrap_or_default().to_owned();
    name.push(ending);
    name.into()
}

pub fn example(name: Option<&str>) -> Result<()> {
    let Some(name) = name else {
        let about =
            |text: &str| text.lines().next().unwrap_or("").trim_start_matches("# ").to_owned();
        let rows: Vec<_> =
            EXAMPLES.iter().map(|(name, text)| [(*name).to_owned(), about(text)]).collect();
        return print(&table(["name", "problem"], &rows));
    };
    print(named(name).ok_or_else(|| {
        let names: Vec<&str> = EXAMPLES.iter().map(|(name, _)| *name).collect();
        Error::Input(format!(
            "there is no example {name:?}; {}",
            suggest(name, &names, "`aureole example` lists them")
        ))
    })?)
}

/// `config` is that of a run which has just ended.
pub fn print_summary(path: &Path, config: Option<&Config>, as_json: bool) -> Result<()> {
    let report = read_report(path)?;
    if !as_json {
        print(&summary::summarise(&report))?;
        let events = report
            .run
            .as_ref()
            .map(|run| run.counters[Counter::Events as usize] as f64 / run.particles() as f64);
        if config
            .zip(events)
            .and_then(|(config, events)| gain_from_condensing(config, events))
            .is_some()
        {
            print("Scattering is peaked: --set method.condense=true may be over twice as fast\n")?;
        }
    }
    report.run.iter().flat_map(summary::warnings).for_each(|warning| log::warn!("{warning}"));
    if as_json {
        let mut document = document(&json::Summary::of(&report));
        document["file"] = path.to_string_lossy().into();
        print_json(&document)?;
    }
    Ok(())
}

pub fn show(arguments: &Show) -> Result<()> {
    if arguments.config {
        return print(&read_report(&arguments.file)?.origin.config);
    }
    let Some(name) = &arguments.csv else {
        return print_summary(&arguments.file, None, arguments.json);
    };
    let report = read_report(&arguments.file)?;
    let estimate = report.find(&arguments.file, name)?;
    to_stdout(|out| csv::write(estimate, out))
}

pub fn merge(files: &[PathBuf], output: &Path) -> Result<()> {
    let target = Target::claim(output, &[])?;
    let pooled = output::merge(files)?;
    target.back_up()?;
    target.replace(|path| write_record(path, &pooled))?;
    drop(pooled);
    print_summary(output, None, false)
}

pub fn spectral(input: &Input, output: Option<&Path>) -> Result<()> {
    let config = Config::load(&input.config, &input.set)?;
    let output = output.map_or_else(|| default_output(&config, "_spectral.nc"), Path::to_owned);
    let target = Target::claim(&output, &[&input.config])?;
    let solution = spectral::solve(&config)?;
    target.back_up()?;
    target.replace(|path| {
        write_spectral(path, &Origin::of(&config), &solution.estimates, &solution.truncation)
    })?;
    log::info!("{}", solution.truncation);
    print_summary(&output, None, false)
}

pub fn plot(arguments: &Plot) -> Result<()> {
    let Plot { files, output, tally, slice, label, title, log, log_x, columns } = arguments;
    let options = plot::Options {
        tallies: tally,
        slices: slice,
        labels: label,
        title: title.as_deref(),
        log_values: *log,
        log_x: *log_x,
        columns: columns.map(usize::from),
    };
    plot::draw(files, &options, output)?;
    log::info!("wrote {}", output.display());
    Ok(())
}
