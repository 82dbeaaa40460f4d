//! Reading a result file back. Nothing but the file is needed, and nothing in it is trusted.

use std::path::Path;

use netcdf::{Attribute, AttributeValue, File, NcTypeDescriptor, Variable};

use super::attributes::{COUNTER_NAMES, ENERGY_NAMES, SETTINGS};
use super::chunks::read_into;
use super::read_estimates::{any_variable, estimate, numeric_variables, paths, total_paths};
use super::record::{Ending, MaterialSettings, Origin, Streams, Timings, Weighting, Work};
use super::report::{Report, RunFacts};
use super::{FORMAT_VERSION, mean_path, sweep};
use crate::config::{Bins, SLOPES_SUFFIX, Windows, limits, stored_name};
use crate::error::{Error, Result};
use crate::problem::Settings;
use crate::tally::bias::{Audit, Bias, Verdict};
use crate::tally::{COUNTERS, Estimate};

/// What is missing or malformed.
pub(super) struct Damage(pub String);
pub(super) type Read<T> = std::result::Result<T, Damage>;

impl From<netcdf::Error> for Damage {
    fn from(error: netcdf::Error) -> Self {
        Self(error.to_string())
    }
}

pub fn read_report(path: &Path) -> Result<Report> {
    read_report_with(path, &[])
}

/// Also with the variables of these names that are no tallies, where the file has them.
pub fn read_report_with(path: &Path, names: &[String]) -> Result<Report> {
    let file = open(path)?;
    let read = || {
        let mut report = report(&file)?;
        names.iter().try_for_each(|name| add_variable(&file, &mut report, &stored_name(name)))?;
        Ok(report)
    };
    read().map_err(|damage| damaged(path, damage))
}

fn report(file: &File) -> Read<Report> {
    let names = series_names(file);
    let estimates = names.iter().map(|(name, owner)| estimate(file, name, owner));
    let estimates = estimates.collect::<Read<_>>()?;
    if sweep::is_sweep(file) {
        let mut report = Report::new(sweep::origin(file), estimates);
        report.sweep = Some(sweep::read(file, &report)?);
        report.estimates.extend(sweep::totals(file, &report)?);
        return Ok(report);
    }
    let report = Report::new(origin(file)?, estimates);
    let paths = |pair: [&Estimate; 2]| Some((pair[0].name.clone(), total_paths(file, pair)?));
    let fit = file.text("fit").ok().map(|text| serde_json::from_str(&text)).transpose();
    Ok(Report {
        mean_paths: report.with_slopes().filter_map(paths).collect(),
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
    let pair = report.with_slopes().find(|[own, _]| Some(own.name.as_str()) == owner);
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

pub(super) fn refuse(path: &Path, why: &str) -> Error {
    Error::Input(format!("{}: {why}", path.display()))
}

pub(super) fn damaged(path: &Path, Damage(what): Damage) -> Error {
    refuse(
        path,
        &format!("the result is damaged or was edited ({what}); restore it, or run it again"),
    )
}

pub(super) fn open(path: &Path) -> Result<File> {
    // An absolute path to a plain file, which the library cannot take for a URL.
    let plain = path.canonicalize().ok().filter(|path| path.is_file());
    let plain = plain.ok_or_else(|| refuse(path, "there is no such file; check the path"))?;
    let file = netcdf::open(plain).map_err(|error| {
        refuse(path, &format!("this is not a whole NetCDF file ({error}); it is truncated, or is no Aureole result"))
    })?;
    match file.number("format_version") {
        Ok(version) if version > FORMAT_VERSION as f64 => Err(refuse(
            path,
            &format!(
                "its format version, {version}, is newer than this program's; upgrade Aureole"
            ),
        )),
        Ok(_) if file.text("problem").is_ok() => Ok(file),
        _ if sweep::is_sweep(&file) => Ok(file),
        _ => Err(refuse(
            path,
            "this NetCDF file is no Aureole result; give one that `aureole run` wrote",
        )),
    }
}

pub(super) trait Attributes {
    fn find(&self, name: &str) -> Option<Attribute<'_>>;

    fn typed<T>(&self, name: &str, convert: impl Fn(AttributeValue) -> Option<T>) -> Read<T> {
        let value = self.find(name).and_then(|attribute| attribute.value().ok());
        value.and_then(convert).ok_or_else(|| Damage(format!("attribute `{name}` is missing")))
    }

    /// xarray saves text that is not ASCII as a list of one string.
    fn text(&self, name: &str) -> Read<String> {
        self.typed(name, |value| match value {
            AttributeValue::Strs(mut one) if one.len() == 1 => one.pop(),
            other => other.try_into().ok(),
        })
    }

    fn number(&self, name: &str) -> Read<f64> {
        self.typed(name, |value| value.try_into().ok())
    }

    fn numbers(&self, name: &str) -> Read<Vec<f64>> {
        self.typed(name, |value| match value {
            AttributeValue::Double(one) => Some(vec![one]),
            AttributeValue::Doubles(many) => Some(many),
            _ => None,
        })
    }

    fn counts(&self, name: &str) -> Read<Vec<u64>> {
        let unsigned = |values: &[i64]| values.iter().map(|&value| value.try_into().ok()).collect();
        self.typed(name, |value| match value {
            AttributeValue::Int(one) => unsigned(&[one.into()]),
            AttributeValue::Longlong(one) => unsigned(&[one]),
            AttributeValue::Longlongs(many) if !many.is_empty() => unsigned(&many),
            _ => None,
        })
    }

    fn count(&self, name: &str) -> Read<u64> {
        Ok(self.counts(name)?[0])
    }
}

impl Attributes for File {
    fn find(&self, name: &str) -> Option<Attribute<'_>> {
        self.attribute(name)
    }
}

impl Attributes for Variable<'_> {
    fn find(&self, name: &str) -> Option<Attribute<'_>> {
        self.attribute(name)
    }
}

pub(super) fn variable<'f>(file: &'f File, name: &str) -> Read<Variable<'f>> {
    let found = file
        .variable(name)
        .filter(|variable| (1..=limits::SUMS).contains(&(variable.len() as u64)));
    found.ok_or_else(|| Damage(format!("variable `{name}` is missing")))
}

pub(super) fn values(file: &File, name: &str, len: usize) -> Read<Vec<f64>> {
    let mut values = vec![0.0; len];
    fill(file, name, &mut values).map(|()| values)
}

pub(super) fn fill<T: NcTypeDescriptor + bytemuck::Pod>(
    file: &File,
    name: &str,
    zeros: &mut [T],
) -> Read<()> {
    let variable = variable(file, name)?;
    if variable.len() != zeros.len() {
        return Err(Damage(format!("variable `{name}` has the wrong size")));
    }
    Ok(read_into(&variable, zeros)?)
}

pub(super) fn has_trajectories(file: &File) -> bool {
    let is_derived = |backend: String| backend == "spectral" || backend == "fit";
    !file.text("backend").is_ok_and(is_derived) && !sweep::is_sweep(file)
}

pub(super) fn tally_names(file: &File) -> Vec<String> {
    match file.text("tallies") {
        Err(_) if sweep::is_sweep(file) => sweep::unlisted_tallies(file),
        listed => listed.unwrap_or_default().split_whitespace().map(str::to_owned).collect(),
    }
}

/// Each tally, and then the slopes, or the data and the residuals, of those that have any; each
/// with its owner.
pub(super) fn series_names(file: &File) -> Vec<(String, String)> {
    let tallies = tally_names(file);
    let suffixes =
        if file.text("fit").is_ok() { &super::fit::SUFFIXES[1..] } else { &[SLOPES_SUFFIX] };
    let others = tallies
        .iter()
        .flat_map(|owner| suffixes.iter().map(move |it| (format!("{owner}{it}"), owner.clone())));
    let others =
        others.filter(|(name, _)| !tallies.contains(name) && leading_variable(file, name).is_ok());
    tallies.iter().map(|name| (name.clone(), name.clone())).chain(others).collect()
}

pub(super) fn origin(file: &File) -> Read<Origin> {
    let problem = file.text("problem")?;
    let pairs = problem.lines().filter_map(|line| line.split_once('\t'));
    Ok(Origin {
        title: file.text("title")?,
        config: file.text("config")?,
        identity: pairs.map(|(key, value)| (key.to_owned(), value.to_owned())).collect(),
        inputs: file.text("input_checksums").unwrap_or_default(),
        misses: file.text("placement_warnings").unwrap_or_default(),
    })
}

pub(super) fn run_facts(file: &File) -> Read<RunFacts> {
    let mut counters = [0; COUNTERS];
    let weighting = weighting(file)?;
    let energies = ENERGY_NAMES.into_iter().filter(|_| weighting.windows.is_some());
    for (counter, name) in COUNTER_NAMES.into_iter().chain(energies) {
        counters[counter as usize] = file.count(name)?;
    }
    let streams = file.counts("seed")?.into_iter().zip(file.counts("seed_particles")?);
    let streams: Vec<Streams> = streams.map(|(seed, count)| Streams { seed, count }).collect();
    let ended: u128 = counters[..4].iter().map(|&count| u128::from(count)).sum();
    if ended == 0 || ended != streams.iter().map(|streams| u128::from(streams.count)).sum() {
        return Err(Damage("its counts of particles do not add up".into()));
    }
    let stopped_by = file.text("stopped_by")?;
    let ending = Ending::ALL.into_iter().find(|ending| ending.name() == stopped_by);
    let seconds = |part: &str| file.number(&format!("{part}_seconds"));
    Ok(RunFacts {
        counters,
        streams,
        requested: file.count("particles_requested")?,
        ending: ending.ok_or_else(|| Damage("attribute `stopped_by` is unknown".into()))?,
        materials: materials(file)?,
        audit: audit(file)?,
        weighting,
        work: Work {
            backend: file.text("backend")?,
            ranks: file.count("ranks")?,
            threads: file.count("threads")?,
            seconds: Timings {
                setup: seconds("setup")?,
                transport: seconds("transport")?,
                reduction: seconds("reduction")?,
                output: seconds("output")?,
            },
        },
    })
}

fn weighting(file: &File) -> Read<Weighting> {
    let name = file.text("variance_reduction").unwrap_or("none".into());
    if !["weights", "windows"].contains(&&*name) {
        return Ok(Weighting { is_auto: name != "none", windows: None });
    }
    let (stored, unsound) =
        (variable(file, "window_centre")?, || Damage("its windows are unsound".into()));
    let (mesh, origin): (Vec<Bins>, _) =
        serde_json::from_str(&stored.text("mesh")?).map_err(|_| unsound())?;
    let centres = stored.get_values::<f32, _>(..)?;
    let cells: f64 = mesh.iter().map(|bins| bins.edges.len().saturating_sub(1) as f64).product();
    let is_sound = mesh.len() <= 4
        && mesh.iter().all(|bins| bins.edges.is_sorted_by(|a, b| a < b))
        && cells == centres.len() as f64
        && centres.iter().all(|centre| (1e-35..=1.0).contains(centre));
    let windows = is_sound.then_some(Windows { mesh, origin, centres }).ok_or_else(unsound)?;
    Ok(Weighting { is_auto: true, windows: Some(windows.into()) })
}

fn audit(file: &File) -> Read<Option<Audit>> {
    let Ok(word) = file.text("bias_verdict") else { return Ok(None) };
    let verdict = Verdict::ALL.into_iter().find(|verdict| verdict.name() == word);
    let bias = |name: String| {
        let values = leading_variable(file, &name).ok()?;
        let [size, rmse, bins] =
            ["bias", "bias_rmse", "bias_bins"].map(|it| values.number(it).ok());
        Some((name, Bias { size: size?, rmse: rmse?, bins: bins? }))
    };
    Ok(Some(Audit {
        tolerance: file.number("tolerance")?,
        verdict: verdict.ok_or_else(|| Damage("attribute `bias_verdict` is unknown".into()))?,
        budget: file.number("bias_budget")?,
        biases: series_names(file).into_iter().map(|(name, _)| name).filter_map(bias).collect(),
    }))
}

fn materials(file: &File) -> Read<Vec<MaterialSettings>> {
    let Some(names) = file.variable("material_name") else { return Ok(Vec::new()) };
    let [epsilon, step, longest_step] = SETTINGS.map(|(name, ..)| values(file, name, names.len()));
    let (epsilon, step, longest_step) = (epsilon?, step?, longest_step?);
    let strays = |name: &str, on_beam: &[f64]| -> Read<Vec<f64>> {
        let strays = variable(file, name)?.numbers("stray").unwrap_or(on_beam.to_vec());
        let unfit = || Damage(format!("attribute `stray` of `{name}` does not fit the materials"));
        Some(strays).filter(|strays| strays.len() == on_beam.len()).ok_or_else(unfit)
    };
    let (stray_epsilon, stray_step) = (strays("epsilon", &epsilon)?, strays("step", &step)?);
    let material = |i: usize| {
        let settings = Settings {
            stray_epsilon: stray_epsilon[i],
            stray_step: stray_step[i],
            ..Settings::new(epsilon[i], step[i], longest_step[i])
        };
        Ok(MaterialSettings {
            name: names.get_string(i)?,
            settings: (!epsilon[i].is_nan()).then_some(settings),
        })
    };
    (0..names.len()).map(material).collect()
}

/// The variable of a tally's values, or of their real part.
pub(super) fn leading_variable<'f>(file: &'f File, tally: &str) -> Read<Variable<'f>> {
    variable(file, tally)
        .or_else(|damage| variable(file, &format!("{tally}_real")).map_err(|_| damage))
}
