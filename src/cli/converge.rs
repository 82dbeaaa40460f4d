//! `aureole converge`: the three terms of the paper's error bound, measured.
//!
//! Three independent runs: A at the config's settings, B with the pilot's finer cut-off, and C with
//! its finer step as well. A − B is the bias from the cut-off, and B − C the bias from the step.

use std::collections::BTreeMap;

use serde::Serialize;

use super::arguments::Simulation;
use super::terminal::{document, print, print_json};
use crate::accuracy::{Bounds, MaterialSettings};
use crate::config::{Config, Scheme, Tally, limits};
use crate::driver::Ranks;
use crate::driver::pilot::{self, BiasEstimator, Reading, left_to_tolerance};
use crate::error::Result;
use crate::output::numbers::{grouped, percent, short, table};
use crate::problem::Settings;
use crate::tally::bias::Bias;
use crate::tally::blocks::thinned;
use crate::tally::comparison::{Comparison, significance};

/// Each is a difference between two of the runs.
struct Readings {
    /// The config's, and their derivatives.
    tallies: Vec<Tally>,
    from_epsilon: Reading,
    from_step: Reading,
    whole: Reading,
}

/// What `--json` prints.
#[derive(Serialize)]
struct Findings<'a> {
    particles: u64,
    tolerance: f64,
    exceeds_tolerance: bool,
    tallies: BTreeMap<&'a str, Errors>,
    advised: BTreeMap<&'a str, Settings>,
}

#[derive(Serialize)]
struct Errors {
    #[serde(flatten)]
    whole: Bias,
    from_epsilon: Bias,
    from_step: Bias,
    statistical: f64,
}

impl<'a> Findings<'a> {
    fn new(
        config: &'a Config,
        readings: Option<&'a Readings>,
        advised: &MaterialSettings,
        exceeds: bool,
    ) -> Self {
        let errors = |(index, tally): (usize, &'a Tally)| {
            let readings = readings?;
            let [whole, from_epsilon, from_step] =
                [&readings.whole, &readings.from_epsilon, &readings.from_step]
                    .map(|reading| reading.comparisons[index].bias());
            Some((
                &*tally.name,
                Errors { whole, from_epsilon, from_step, statistical: readings.statistical(index) },
            ))
        };
        let named = config.materials.iter().zip(advised);
        Self {
            particles: config.run.particles,
            tolerance: config.method.tolerance,
            exceeds_tolerance: exceeds,
            tallies: readings
                .iter()
                .flat_map(|it| &it.tallies)
                .enumerate()
                .filter_map(errors)
                .collect(),
            advised: named.filter_map(|(it, settings)| Some((&*it.name, (*settings)?))).collect(),
        }
    }
}

impl Readings {
    /// A difference has the noise of two runs.
    fn statistical(&self, tally: usize) -> f64 {
        self.from_epsilon.comparisons[tally].noise / 2f64.sqrt()
    }
}

pub fn converge(ranks: &Ranks, arguments: &Simulation) -> Result<()> {
    ranks.check_joined()?;
    let config = ranks.agree(arguments.load())?;
    let rig = arguments.hardware.rig(ranks);
    let why_none = match (config.tallies.is_empty(), config.split_materials().is_empty()) {
        (true, _) => Some("there is no tally"),
        (_, true) => Some("no kernel is singular, so the simulation is exact"),
        _ => None,
    };
    if let Some(why) = why_none {
        let say = || match arguments.json {
            true => print_json(&document(&Findings::new(&config, None, &Vec::new(), false))),
            false => print(&format!("There is no bias to measure: {why}.\n")),
        };
        return ranks.on_root(say).map(drop);
    }
    let config = pilot::weigh(rig, config)?;
    let settings = pilot::choose(rig, &config, None)?.settings;
    let (bounds, mut config) = (Bounds::new(&config), config.clone());
    for tally in &mut config.tallies {
        *tally = thinned(tally, limits::MOST_REPLICATED, usize::MAX);
    }
    let gauge = BiasEstimator::new(rig, config.clone(), &bounds);
    let finer = gauge.finer_than(&settings);
    let between = gauge.with_finer_epsilon(&settings);

    let (count, first) = (config.run.particles, config.run.seed.wrapping_mul(3) % (1 << 62) + 2000);
    log::info!("three runs of {} particles", grouped(count));
    let (mut a, mut b) = (gauge.trial(&settings, first)?, gauge.trial(&between, first + 1)?);
    let mut c = gauge.reference(&settings, first + 2)?;
    let readings = Readings {
        tallies: gauge.tallies(),
        from_epsilon: gauge.read([&mut a, &mut b], count)?,
        from_step: gauge.read([&mut b, &mut c], count)?,
        whole: gauge.read([&mut a, &mut c], count)?,
    };
    drop((a, b, c));

    let is_too_coarse = readings.whole.worst(|tally| tally.seen.size) > config.method.tolerance;
    let mut advised = settings.clone();
    if is_too_coarse {
        advised = pilot::choose(rig, &left_to_tolerance(bounds.config), None)?.settings;
        advised = if advised == settings { finer } else { advised };
    }
    if arguments.json {
        let findings = Findings::new(&config, Some(&readings), &advised, is_too_coarse);
        return ranks.on_root(|| print_json(&document(&findings))).map(drop);
    }
    let text = report(&config, &readings) + &advise(&config, &advised, is_too_coarse, &readings);
    ranks.on_root(|| print(&text)).map(drop)
}

/// The bias that noise could hide in a single bin.
fn hidden(tally: &Comparison, values: f64) -> f64 {
    significance(values as usize) * tally.noise
}

fn report(config: &Config, readings: &Readings) -> String {
    let row = |(index, tally): (usize, &Tally)| {
        let words = |reading: &Reading| match &reading.comparisons[index] {
            Comparison { seen, .. } if seen.size > 0.0 => {
                format!("{} ± {}", percent(seen.size), percent(seen.rmse))
            }
            Comparison { noise: 0.0, .. } => "none seen".to_owned(),
            Comparison { noise: f64::INFINITY, .. } => "too little scored".to_owned(),
            found => format!("hidden by noise (< {})", percent(hidden(found, tally.values()))),
        };
        let statistical = readings.statistical(index);
        let statistical = if statistical.is_finite() { percent(statistical) } else { "-".into() };
        [tally.name.clone(), words(&readings.from_epsilon), words(&readings.from_step), statistical]
    };
    let rows: Vec<_> = readings.tallies.iter().enumerate().map(row).collect();
    format!(
        "The largest errors, as shares of each tally's peak, at {} particles:\n\n{}\n",
        grouped(config.run.particles),
        table(["tally", "bias from ε", "bias from h", "statistical"], &rows),
    )
}

fn advise(
    config: &Config,
    advised: &MaterialSettings,
    is_too_coarse: bool,
    readings: &Readings,
) -> String {
    let tolerance = config.method.tolerance;
    let mut text = match is_too_coarse {
        true => format!(
            "The bias exceeds the tolerance of {}. Try these settings, and converge again:\n",
            percent(tolerance)
        ),
        false => format!(
            "No bias above the tolerance of {} was seen. Keep these settings:\n",
            percent(tolerance)
        ),
    };
    for (material, settings) in config.materials.iter().zip(advised) {
        let Some(Settings { epsilon, step, .. }) = *settings else { continue };
        let (name, [epsilon, step]) =
            (toml_edit::Key::new(material.name.as_str()), [epsilon, step].map(|x| short(x, 2)));
        text += &format!("\n[materials.{name}]\nepsilon = {epsilon}\nstep = {step}\n");
    }
    if is_too_coarse && config.method.scheme == Scheme::Euler {
        text += "\nThe hinge scheme reaches the same bias with far fewer events.\n";
    }
    let each = readings.whole.comparisons.iter().zip(&readings.tallies);
    let blind = each.map(|(found, tally)| hidden(found, tally.values()));
    let blind = blind.filter(|bias| bias.is_finite()).fold(0.0, f64::max);
    if blind > tolerance {
        let needed = short(config.run.particles as f64 * (blind / tolerance).powi(2), 1);
        text += &format!(
            "\nNoise could hide a bias of {}; to test the tolerance, give --particles {needed} or coarser bins.\n",
            percent(blind)
        );
    }
    text
}
