//! The names of the tallies in a result file, and of the series that belong to them.

use netcdf::File;

use super::open::is_sweep;
use super::read_netcdf::{Attributes, leading_variable};
use crate::config::DERIVATIVES_SUFFIX;

pub(super) fn tally_names(file: &File) -> Vec<String> {
    match file.text("tallies") {
        Err(_) if is_sweep(file) => unlisted_tallies(file),
        listed => listed.unwrap_or_default().split_whitespace().map(str::to_owned).collect(),
    }
}

/// The name of each series, with the tally that owns it: first the tallies, and then their
/// derivatives, or a fit's data and residuals.
pub(super) fn series_names(file: &File) -> Vec<(String, String)> {
    let tallies = tally_names(file);
    let suffixes =
        if file.text("fit").is_ok() { &super::fit::SUFFIXES[1..] } else { &[DERIVATIVES_SUFFIX] };
    let others = tallies
        .iter()
        .flat_map(|owner| suffixes.iter().map(move |it| (format!("{owner}{it}"), owner.clone())));
    let others =
        others.filter(|(name, _)| !tallies.contains(name) && leading_variable(file, name).is_ok());
    tallies.iter().map(|name| (name.clone(), name.clone())).chain(others).collect()
}

/// The first sweeps did not list their tallies, but only tallies and derivatives have relative errors.
fn unlisted_tallies(file: &File) -> Vec<String> {
    let name = |it: netcdf::Variable| Some(it.name().strip_suffix("_relative_error")?.to_owned());
    let is_derivatives = |name: &str| {
        let owner = name.strip_suffix(DERIVATIVES_SUFFIX);
        owner.is_some_and(|owner| file.dimension(&format!("{owner}_parameter")).is_some())
    };
    let is_tally = |name: &String| leading_variable(file, name).is_ok() && !is_derivatives(name);
    file.variables().filter_map(name).filter(is_tally).collect()
}
