//! A figure of result files: which tallies it shows, and how each file is labelled.

use std::collections::BTreeSet;
use std::path::PathBuf;

use super::cuts::cut;
use super::figure::{Figure, Panel};
use super::options::{Options, Parts};
use super::panels::{Layer, curves, maps_of};
use super::polar::amplitude_and_phase;
use super::slice::Slice;
use crate::error::{Error, Result};
use crate::output::numbers::short;
use crate::output::sweep::TOTAL_SUFFIX;
use crate::output::{Report, read_report_with};
use crate::tally::Estimate;

const MOST_PANELS: usize = 48;
/// Files are named by their keys only if no value is longer.
const LONGEST_VALUE: usize = 40;

pub fn figure(files: &[PathBuf], options: &Options) -> Result<Figure> {
    let reports = files.iter().map(|file| read_report_with(file, options.tallies));
    let reports = reports.collect::<Result<Vec<_>>>()?;
    let sweeps = reports.iter().flat_map(|report| &report.sweep);
    let keys: Vec<&str> = sweeps.flat_map(|sweep| &sweep.axes).map(|axis| axis.name).collect();
    let slices =
        options.slices.iter().map(|text| Slice::parse(text, &keys)).collect::<Result<Vec<_>>>()?;
    if let [report @ Report { fit: Some(fit), .. }] = reports.as_slice() {
        return super::fit::figure(&files[0], report, fit, &slices, options);
    }
    let labels = if options.labels.is_empty() {
        name_files(files, &reports)
    } else {
        options.labels.to_vec()
    };
    let leaders = choose_tallies(files, &reports, options.tallies)?;
    let has_axis = |slice: &Slice| {
        leaders
            .iter()
            .flat_map(|tally| &tally.dimensions)
            .any(|dimension| dimension.name == slice.axis)
    };
    if let Some(slice) = slices.iter().find(|slice| !has_axis(slice)) {
        return Err(Error::Input(format!(
            "--slice {0}: no tally drawn has the axis {0}; drop the slice",
            slice.axis
        )));
    }

    let has_simulation = reports.iter().any(Report::is_simulation);
    let sketch = |report: &Report| (!options.is_bare).then(|| report.origin.scene.sketch())?;
    let sketches: Vec<_> = reports.iter().map(sketch).collect();
    let (mut panels, mut wanted, mut columns) = (Vec::new(), 0, None);
    for leader in leaders {
        let mut layers = Vec::new();
        for (file, report) in reports.iter().enumerate() {
            let Ok(estimate) = report.find(&files[file], &leader.name) else { continue };
            let axes = |tally: &Estimate| {
                tally
                    .dimensions
                    .iter()
                    .map(|axis| (axis.name, axis.unit.clone(), axis.points.len() > 1))
                    .collect::<Vec<_>>()
            };
            if (axes(estimate), &estimate.unit) != (axes(leader), &leader.unit) {
                let why = format!(
                    "its tally {} has other axes or units than the first file's",
                    leader.name
                );
                return Err(Error::Input(format!(
                    "{}: {why}; plot the two apart",
                    files[file].display()
                )));
            }
            let is_exact = has_simulation && !report.is_simulation();
            layers.push(Layer {
                file,
                label: labels[file].trim(),
                is_exact,
                estimate,
                cuts: cut(estimate, &slices, leader)?,
            });
        }
        let count: usize = match layers[0].cuts.free.len() {
            2 => layers.iter().map(|layer| layer.cuts.cuts.len()).sum(),
            _ => 1,
        };
        wanted += count * leader.parts().len();
        if wanted > MOST_PANELS {
            continue;
        }
        let draw = |layers: &[Layer], part| match layers[0].cuts.free.len() {
            2 => layers
                .iter()
                .flat_map(|it| maps_of(it, part, sketches[it.file].as_deref()))
                .collect(),
            _ => vec![curves(layers, part)],
        };
        if !is_polar(leader, options) {
            panels.extend((0..leader.parts().len()).flat_map(|part| draw(&layers, part)));
            continue;
        }
        let polar: Vec<_> = layers.iter().map(|it| amplitude_and_phase(it.estimate)).collect();
        let [amplitudes, phases] = [0, 1].map(|part| {
            let each = layers.iter().zip(&polar);
            let own = each.map(|(it, parts)| Layer {
                estimate: &parts[part],
                cuts: it.cuts.clone(),
                ..*it
            });
            draw(&own.collect::<Vec<_>>(), 0)
        });
        for (amplitude, phase) in amplitudes.into_iter().zip(phases) {
            panels.extend([amplitude, Panel { is_linear: true, ..phase }]);
        }
        // Each amplitude stays beside its phase.
        columns = Some(2);
    }
    if wanted > MOST_PANELS {
        return Err(Error::Input(format!(
            "this would draw {wanted} panels; choose up to {MOST_PANELS} with --tally and --slice"
        )));
    }
    Ok(Figure { title: reports[0].origin.title.clone(), panels, columns })
}

fn is_polar(tally: &Estimate, options: &Options) -> bool {
    let is_modulated = tally.dimensions.iter().any(|it| it.name == "frequency");
    let by_default = is_modulated && !tally.is_derivatives();
    tally.imaginary.is_some() && options.parts.map_or(by_default, |it| it == Parts::Polar)
}

/// Each tally to draw, from the first file that has it.
fn choose_tallies<'a>(
    files: &[PathBuf],
    reports: &'a [Report],
    asked: &[String],
) -> Result<Vec<&'a Estimate>> {
    let anywhere = |name: &String| {
        let found = reports.iter().zip(files).map(|(report, file)| report.find(file, name));
        found.reduce(Result::or).expect("there is a file")
    };
    let all = || reports[0].tallies();
    let chosen: Vec<&Estimate> = match asked {
        [] if reports[0].sweep.is_some() => {
            let total = |tally: &Estimate| {
                reports[0]
                    .named(&format!("{}{TOTAL_SUFFIX}", tally.name))
                    .filter(|it| it.owner == tally.name)
            };
            all().flat_map(|tally| [Some(tally), total(tally)]).flatten().collect()
        }
        [] if all().any(|tally| !tally.dimensions.is_empty()) => {
            all().filter(|tally| !tally.dimensions.is_empty()).collect()
        }
        [] => all().collect(),
        _ => asked.iter().map(anywhere).collect::<Result<_>>()?,
    };
    if chosen.is_empty() {
        return Err(Error::Input(format!(
            "{}: there is no tally to draw; add one to the config",
            files[0].display()
        )));
    }
    Ok(chosen)
}

/// Labels the files by the one or two keys in which the problems differ, or else by name.
fn name_files(files: &[PathBuf], reports: &[Report]) -> Vec<String> {
    let keys: BTreeSet<&String> =
        reports.iter().flat_map(|report| report.origin.identity.keys()).collect();
    let differs = |key: &&String| {
        reports
            .iter()
            .any(|report| report.origin.identity.get(*key) != reports[0].origin.identity.get(*key))
    };
    let keys: Vec<&String> = keys.into_iter().filter(differs).collect();
    let by_keys = |report: &Report| {
        let setting = |key: &&String| {
            let (name, value) = (
                key.rsplit('.').next().unwrap_or(key),
                report.origin.identity.get(*key).map_or("default", String::as_str),
            );
            let name = [("alpha", "α"), ("epsilon", "ε"), ("lambda", "λ")]
                .iter()
                .find(|(word, _)| *word == name)
                .map_or(name, |pair| pair.1);
            format!(
                "{name} = {}",
                value.parse().map_or(value.to_owned(), |number| short(number, 4))
            )
        };
        if !report.is_simulation() && reports.iter().any(Report::is_simulation) {
            return if report.fit.is_some() { "fit" } else { "spectral" }.to_owned();
        }
        if keys.is_empty() {
            "Monte Carlo".into()
        } else {
            keys.iter().map(setting).collect::<Vec<_>>().join(", ")
        }
    };
    let names: Vec<String> = reports.iter().map(by_keys).collect();
    let own: Vec<&String> = names.iter().filter(|name| *name != "spectral").collect();
    let values =
        reports.iter().flat_map(|it| keys.iter().filter_map(|&key| it.origin.identity.get(key)));
    let are_short = keys.len() <= 2 && values.into_iter().all(|it| it.len() <= LONGEST_VALUE);
    match files.len() {
        1 => vec![String::new()],
        _ if are_short && own.iter().collect::<BTreeSet<_>>().len() == own.len() => names,
        _ => files.iter().map(|file| file.with_extension("").display().to_string()).collect(),
    }
}
