//! What is to be fitted: a config, its data and its unknowns; and how each slope is found.

use sha2::{Digest, Sha256};

use super::data::{DataSet, Instrument, Point};
use super::decay;
use super::histogram::Times;
use super::unknown::{Role, Unknown};
use crate::config::{Config, Kernel, Override, Parameter, Property};
use crate::error::{Error, Result};
use crate::output::fit::SUFFIXES;
use crate::output::numbers::short;

/// The noise of a likelihood ratio grows as the root of the events. Past so many, differences win.
const MANY_EVENTS: f64 = 200.0;
/// A tally of more histograms than this has too many sub-bins for its absorption to be applied later.
const MOST_LINES: usize = 32;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Slope {
    /// The same trajectories serve for any value.
    Exact,
    /// By likelihood ratios, as this derivative of the tallies.
    Ratios(usize),
    /// From this pair of runs, one on each side, which share their random numbers.
    Differences(usize),
}

pub struct Task {
    /// The config, with the unknowns at their first guess.
    pub config: Config,
    pub sets: Vec<DataSet>,
    /// Those of the scene, and then those of the instruments.
    pub unknowns: Vec<Unknown>,
    pub(super) slopes: Vec<Slope>,
    /// Whether absorption can be applied after the run.
    pub(super) decays: bool,
}

impl Task {
    pub fn new(config: Config, sets: Vec<DataSet>, unknowns: Vec<Unknown>) -> Result<Self> {
        let mut task = Self { config, sets, unknowns, slopes: Vec::new(), decays: false };
        // A thinner slab may leave a plane, or a gap, in vacuum.
        let thinnest = |it: &Unknown| {
            if matches!(it.role, Role::Thickness(_)) { it.bounds[0] } else { it.start }
        };
        let thinnest = task.config_at(&task.unknowns.iter().map(thinnest).collect::<Vec<_>>()).0;
        let is_histogram = |set| Times::of(set).is_some_and(|it| it.lines <= MOST_LINES);
        task.decays = task.sets.iter().all(is_histogram)
            && [&task.config, &thinnest].iter().all(|config| {
                decay::is_exact(config, task.sets.iter().map(|set| &config.tallies[set.tally]))
            });
        for place in 0..task.unknowns.len() {
            let differences = Slope::Differences(task.by_differences().len());
            task.slopes.push(match &task.unknowns[place].role {
                Role::Thickness(_) => differences,
                Role::Parameter(it) if task.has_many_events(it) => differences,
                Role::Parameter(Parameter { property: Property::Absorption, .. })
                    if task.sole_speed().is_some() =>
                {
                    Slope::Exact
                }
                Role::Parameter(_) => Slope::Ratios(task.by_ratios().len()),
                _ => Slope::Exact,
            });
        }
        task.check().map_err(Error::Input)?;
        Ok(task)
    }

    fn check(&self) -> std::result::Result<(), String> {
        let outlines = self.sets.iter().flat_map(DataSet::outlines);
        let mut names: Vec<String> =
            outlines.flat_map(|(_, it)| SUFFIXES.map(|end| it.name.clone() + end)).collect();
        names.sort();
        if let Some(pair) = names.windows(2).find(|pair| pair[0] == pair[1]) {
            return Err(format!("the result would have {} twice; rename a tally", pair[0]));
        }
        for set in self.sets.iter().filter(|set| set.instrument.moves_light()) {
            let (name, times) = (&set.outline.name, Times::of(set).expect("it has been checked"));
            let needed = times.reach(&self.config)[1];
            if self.end_time().is_some_and(|end| end < needed) {
                return Err(format!(
                    "the response or the shift of {name} needs light until {}; raise run.time past that",
                    short(needed, 4)
                ));
            }
            if self.sets.iter().filter(|other| other.tally == set.tally).count() > 1 {
                return Err(format!(
                    "{name} has a response or a shift, so its ratio cannot be fitted too; give that a tally of its own"
                ));
            }
        }
        Ok(())
    }

    fn has_many_events(&self, parameter: &Parameter) -> bool {
        let material = &self.config.materials[parameter.index(&self.config)];
        let (Kernel::Finite(kernel), Some(flight)) = (&material.kernel, self.typical_flight())
        else {
            return false;
        };
        let rate =
            kernel.scattering.mean() / if kernel.is_reduced { 1.0 - kernel.g.mean() } else { 1.0 };
        parameter.property.is_strength()
            && !material.is_split
            && rate * flight * self.config.light_speed() / material.index > MANY_EVENTS
    }

    /// The longest of the histograms' typical flights, if all the data are histograms.
    pub(super) fn typical_flight(&self) -> Option<f64> {
        let mut each =
            self.sets.iter().map(|set| Some(Times::of(set)?.typical_flight(&self.config)));
        each.try_fold(0.0, |longest: f64, flight| Some(longest.max(flight?)))
    }

    /// When the runs end. If all the data are histograms, that is once no more light can reach them.
    pub(super) fn end_time(&self) -> Option<f64> {
        let given = self.config.run.time;
        let needed = |set: &DataSet| {
            let end = Times::of(set)?.reach(&self.config)[1];
            Some(given.filter(|_| !set.instrument.moves_light()).map_or(end, |it| it.min(end)))
        };
        let latest = self.sets.iter().try_fold(0.0, |most: f64, set| Some(most.max(needed(set)?)));
        latest.filter(|&end| end > 0.0).or(given)
    }

    /// The speed of light in the scene's only material, if its absorption can be applied after the run.
    pub(super) fn sole_speed(&self) -> Option<f64> {
        let [only] = self.config.used_materials()[..] else { return None };
        self.decays.then(|| self.config.light_speed() / self.config.materials[only].index)
    }

    /// The unknown that is that absorption.
    pub(super) fn decaying(&self) -> Option<usize> {
        let mut each = self.unknowns.iter().zip(&self.slopes);
        each.position(|(it, &slope)| slope == Slope::Exact && it.parameter().is_some())
    }

    pub(super) fn by_ratios(&self) -> Vec<Parameter> {
        let each = self.unknowns.iter().zip(&self.slopes);
        let each = each.filter(|(_, slope)| matches!(slope, Slope::Ratios(_)));
        each.filter_map(|(it, _)| it.parameter().cloned()).collect()
    }

    /// The unknowns whose slopes are differences.
    pub(super) fn by_differences(&self) -> Vec<usize> {
        let is_one = |&it: &usize| matches!(self.slopes[it], Slope::Differences(_));
        (0..self.slopes.len()).filter(is_one).collect()
    }

    /// Every point, with its set.
    pub(super) fn points(&self) -> impl Iterator<Item = (&DataSet, &Point)> {
        self.sets.iter().flat_map(|set| set.points.iter().map(move |point| (set, point)))
    }

    /// A hash of everything that shapes the answer, by which a resumed fit is recognised.
    pub(super) fn identity(&self) -> String {
        let sets: Vec<_> = self.sets.iter().map(|set| (&set.outline.name, &set.points)).collect();
        let (problem, seed) = (&self.config.document.identity, self.config.run.seed);
        let mut text = format!("{problem:?}{seed}{sets:?}{:?}", self.unknowns);
        for (place, set) in self.sets.iter().enumerate() {
            let Instrument { response, counts, .. } = &set.instrument;
            if *counts || response.is_some() {
                text += &format!("{place}{counts}{:?}", response.as_ref().map(|it| &it.samples));
            }
        }
        Sha256::digest(text).iter().map(|byte| format!("{byte:02x}")).collect()
    }

    /// The config at these values, and the changes that give its text them.
    pub(super) fn config_at(&self, values: &[f64]) -> (Config, Vec<Override>) {
        let (mut config, mut changes) = (self.config.clone(), Vec::new());
        for (unknown, &value) in self.unknowns.iter().zip(values) {
            match &unknown.role {
                Role::Parameter(parameter) => {
                    parameter.turn(&mut config, value);
                    changes.push(Override::new(&parameter.path(), value));
                }
                Role::Thickness(layer) => changes.extend(layer.turn(&mut config, value)),
                _ => {}
            }
        }
        (config, changes)
    }
}
