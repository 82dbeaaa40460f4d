//! The commands that run no trajectories.

use std::path::{Path, PathBuf};

use super::arguments::{Input, Plot, Show};
use super::inputs::write_file;
use super::terminal::{document, print, print_json, to_stdout};
use crate::accuracy::gain_from_condensing;
use crate::config::examples::{EXAMPLES, named};
use crate::config::{Config, suggest};
use crate::error::{Error, Result};
use crate::output::numbers::printable;
use crate::output::numbers::table;
use crate::output::{
    self, Origin, Report, Target, csv, json, read_report, read_report_with, summary, write_record,
    write_spectral,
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
            "there is no example {}; {}",
            crate::config::quoted(name),
            suggest(name, &names, "`aureole example` lists them")
        ))
    })?)
}

/// Prints it, or else returns it as JSON. `config` is that of a run which has just ended.
pub fn summarise(
    path: &Path,
    report: &Report,
    config: Option<&Config>,
    as_json: bool,
) -> Result<Option<serde_json::Value>> {
    if !as_json {
        print(&summary::summarise(report))?;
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
    // A run has given these already, from its config.
    let misses = report.origin.misses.lines().filter(|_| config.is_none());
    misses.for_each(|warning| log::warn!("{}", printable(warning)));
    summary::warnings(report).iter().for_each(|warning| log::warn!("{warning}"));
    Ok(as_json.then(|| {
        let mut document = match (&report.fit, &report.sweep) {
            (Some(fit), _) => document(&fit.document()),
            (_, Some(sweep)) => document(&json::SweepSummary::of(report, sweep)),
            _ => document(&json::Summary::of(report)),
        };
        document["file"] = path.to_string_lossy().into();
        document
    }))
}

pub fn print_summary(path: &Path, as_json: bool) -> Result<()> {
    print_documents(summarise(path, &read_report(path)?, None, as_json)?.into_iter().collect())
}

/// Several make a list.
pub fn print_documents(mut documents: Vec<serde_json::Value>) -> Result<()> {
    match documents.len() {
        0 => Ok(()),
        1 => print_json(&documents.remove(0)),
        _ => print_json(&documents.into()),
    }
}

fn show_as_nifti(result: &Path, tally: &str, output: &Path) -> Result<()> {
    let (report, name) = (read_report(result)?, output.to_string_lossy());
    if !name.ends_with(".nii") && !name.ends_with(".nii.gz") {
        return Err(Error::Input(format!("{name}: give -o a name that ends in .nii or .nii.gz")));
    }
    let field = output::nifti::Field::of(report.find(result, tally)?);
    let field =
        field.map_err(|why| Error::Input(format!("{}: {tally}: {why}", result.display())))?;
    write_file(output, &[result], |draft| field.write(draft, name.ends_with(".gz")))
}

pub fn show(arguments: &Show) -> Result<()> {
    if let (Some(tally), Some(output)) = (&arguments.nifti, &arguments.output) {
        return show_as_nifti(&arguments.file, tally, output);
    }
    if arguments.config {
        let report = read_report(&arguments.file)?;
        if report.sweep.is_some() && report.origin.config.is_empty() {
            let name = arguments.file.display();
            return Err(Error::Input(format!(
                "{name}: this sweep holds no config; show that of one of its runs, in {name}.runs"
            )));
        }
        return print(&report.origin.config);
    }
    let Some(name) = &arguments.csv else {
        return print_summary(&arguments.file, arguments.json);
    };
    let report = read_report_with(&arguments.file, std::slice::from_ref(name))?;
    let estimate = report.find(&arguments.file, name)?;
    to_stdout(|out| csv::write(estimate, out))
}

pub fn merge(files: &[PathBuf], output: &Path) -> Result<()> {
    let target = Target::claim(output, &[])?;
    let pooled = output::merge(files)?;
    target.back_up()?;
    let threads = std::thread::available_parallelism().map_or(1, usize::from);
    let digests = target.replace(|path| write_record(path, &pooled, threads))?;
    drop(pooled);
    summarise(output, &output::read_digested_report(output, &digests)?, None, false).map(drop)
}

pub fn spectral(input: &Input, output: Option<&Path>) -> Result<()> {
    let config = input.load_one()?;
    let output = output.map_or_else(|| default_output(&config, "_spectral.nc"), Path::to_owned);
    let target = Target::claim(&output, &[&input.config])?;
    let solution = spectral::solve(&config)?;
    target.back_up()?;
    target.replace(|path| {
        write_spectral(path, &Origin::of(&config), &solution.estimates, &solution.truncation)
    })?;
    log::info!("{}", solution.truncation);
    print_summary(&output, false)
}

pub fn plot(arguments: &Plot) -> Result<()> {
    let Plot { files, output, tally, slice, label, title, log, log_x, columns, .. } = arguments;
    let scale = |is_asked: bool| (is_asked || arguments.linear).then_some(is_asked);
    let options = plot::Options {
        tallies: tally,
        slices: slice,
        labels: label,
        title: title.as_deref(),
        log_values: scale(*log),
        log_x: scale(*log_x),
        is_depth_down: arguments.depth_down,
        is_bare: arguments.bare,
        parts: arguments.parts,
        columns: columns.map(usize::from),
    };
    plot::draw(files, &options, output)?;
    log::info!("wrote {}", output.display());
    Ok(())
}
