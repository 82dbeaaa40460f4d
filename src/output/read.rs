//! Reading a result file back. Nothing but the file is needed, and nothing in it is trusted.

use std::path::Path;

use netcdf::File;

use super::open::{damaged, has_trajectories, is_sweep, open};
use super::read_estimates::{
    any_variable, digested, estimate, numeric_variables, paths, total_paths,
};
use super::read_names::{series_names, tally_names};
use super::read_netcdf::{Attributes, Damage, Read};
use super::read_run::{origin, run_facts};
use super::report::Report;
use super::write::Digests;
use super::{mean_path, sweep};
use crate::config::stored_name;
use crate::error::Result;
use crate::tally::Estimate;

pub fn read_report(path: &Path) -> Result<Report> {
    read_report_with(path, &[])
}

/// Reads a report for a summary. A tally with one of these digests may come without its values.
pub fn read_digested_report(path: &Path, digests: &Digests) -> Result<Report> {
    report(&open(path)?, digests).map_err(|damage| damaged(path, damage))
}

/// Reads a report, and adds any variables with these names that are not tallies.
pub fn read_report_with(path: &Path, names: &[String]) -> Result<Report> {
    let file = open(path)?;
    let read = || {
        let mut report = report(&file, &Digests::new())?;
        names.iter().try_for_each(|name| add_variable(&file, &mut report, &stored_name(name)))?;
        Ok(report)
    };
    read().map_err(|damage| damaged(path, damage))
}

fn report(file: &File, digests: &Digests) -> Read<Report> {
    let names = series_names(file);
    let estimates = names.iter().map(|(name, owner)| match digests.get(name) {
        Some(&digest) => digested(file, name, owner, digest),
        None => estimate(file, name, owner),
    });
    let estimates = estimates.collect::<Read<_>>()?;
    if is_sweep(file) {
        let mut report = Report::new(sweep::origin(file), estimates);
        report.sweep = Some(sweep::read(file, &report)?);
        report.estimates.extend(sweep::totals(file, &report)?);
        return Ok(report);
    }
    let report = Report::new(origin(file)?, estimates);
    let paths = |pair: [&Estimate; 2]| Some((pair[0].name.clone(), total_paths(file, pair)?));
    let fit = file.text("fit").ok().map(|text| serde_json::from_str(&text)).transpose();
    Ok(Report {
        mean_paths: report.with_derivatives().filter_map(paths).collect(),
        run: has_trajectories(file).then(|| run_facts(file)).transpose()?,
        fit: fit.map_err(|_| Damage("attribute `fit` is unsound".into()))?,
        ..report
    })
}

fn add_variable(file: &File, report: &mut Report, name: &str) -> Read<()> {
    if report.named(name).is_some() {
        return Ok(());
    }
    let owner = name.strip_suffix(mean_path::SUFFIX);
    let pair = report.with_derivatives().find(|[own, _]| Some(own.name.as_str()) == owner);
    if let Some(paths) = pair.map(|pair| paths(file, pair)).transpose()?.flatten() {
        report.estimates.push(paths);
        return Ok(());
    }
    report.variables = numeric_variables(file);
    if report.variables.iter().any(|known| known == name) {
        report.estimates.push(any_variable(file, name, &tally_names(file))?);
    }
    Ok(())
}
