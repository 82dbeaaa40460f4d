//! Choosing ε and h. The bounds give a start, and a pilot refines it until no tally shows a bias
//! past the tolerance, or coarsens it while every bin is shown to be within it. The pilot has its
//! own seeds and counts, so the choice depends on the problem and the tolerance alone.

mod gauge;
mod map;
mod warning;
mod weighting;

pub use gauge::{Gauge, Reading, left_to_tolerance};

use super::engine::{Engine, Rig};
use crate::accuracy::{Bounds, Choice, Suspicion};
use crate::backend;
use crate::config::Config;
use crate::error::Result;
use crate::problem::Settings;
use crate::tally::bias::{Audit, Verdict};
use crate::tally::blocks::thinned;
use crate::tally::comparison::Comparison;
use gauge::Effort;

/// A measurement's events at a tolerance of 1%. They grow as its inverse square, up to a limit.
const EVENTS: f64 = 1.2e8;
const MOST_GROWTH: f64 = 10.0;
/// Costly trajectories get more events, to bring a total of 0.2 to half the tolerance.
const LEAST_COUNT: f64 = 3.2e5;
const MOST_EVENTS: f64 = 1e9;
/// A tally's values, and a fluence's bins along an axis, in a pilot.
const MOST_VALUES: usize = 1 << 14;
const MOST_WALKED: usize = 64;
/// Below this many events a CPU is done before a GPU's kernels are compiled.
const WORTH_A_GPU: f64 = 1e9;
/// The share of the tolerance left for a difference, as the reference keeps a quarter of the bias.
const SEEN_SHARE: f64 = 0.75;
const MOST_REFINEMENTS: usize = 5;
/// The bounds err on the safe side, so only a bias this many times the tolerance is suspected.
const SUSPECTED: f64 = 2.0;
/// What a long run spends on a sharper measurement, as a share of its own events.
const SHARPENING: f64 = 0.03;

#[derive(Default)]
pub struct Chosen {
    pub settings: Choice,
    /// `None` where nothing was measured.
    pub audit: Option<Audit>,
    pub warning: Option<String>,
}

struct Pilot<'a> {
    config: &'a Config,
    bounds: &'a Bounds<'a>,
    gauge: Gauge<'a>,
    effort: Effort,
    /// Whether the gauge sees every bin of the user's tallies.
    sees_all: bool,
}

/// The config with the weights that suit it, if it asks for any.
pub fn weigh(rig: Rig, mut config: Config) -> Result<Config> {
    if config.method.reduces_variance {
        let settings = Bounds::new(&config).settings(config.method.tolerance);
        config.method.windows = weighting::choose(rig, &config, &settings)?.map(Into::into);
    }
    Ok(config)
}

/// The settings for a config, or a judgement of the `stored` ones.
pub fn choose(rig: Rig, config: &Config, stored: Option<Choice>) -> Result<Chosen> {
    let (bounds, tolerance) = (Bounds::new(config), config.method.tolerance);
    let is_stored = stored.is_some();
    let settings = stored.unwrap_or_else(|| bounds.settings(tolerance));
    let Some(suspicion) = bounds.suspicion(&settings).filter(|_| !config.tallies.is_empty()) else {
        return Ok(Chosen { settings, ..Chosen::default() });
    };
    let (is_suspect, [is_given, is_free]) =
        (suspicion.bias > SUSPECTED * tolerance, givens(config));
    if !is_free && !is_suspect {
        return Ok(Chosen { settings, ..Chosen::default() });
    }
    log::info!("measuring the bias from epsilon and the step");
    let pilot = Pilot::new(rig, config, &bounds, usual_effort(tolerance));
    let (settings, reading) = match is_free && !is_stored && !is_suspect {
        true => pilot.search(settings, is_given)?,
        false => (settings.clone(), pilot.measure(&settings, 0)?.0),
    };
    Ok(pilot.judge(settings, &reading, is_suspect.then_some(suspicion), is_stored))
}

/// Measures again if a share of a run's `events` can do so far better than the last budget did.
pub fn sharpen(
    rig: Rig,
    config: &Config,
    settings: Choice,
    (last_budget, was_exceeded): (f64, bool),
    events: f64,
) -> Result<Option<Chosen>> {
    let usual = usual_effort(config.method.tolerance);
    // In whole doublings, so that a small extension of a run does not measure again.
    let budget = usual.events * (SHARPENING * events / usual.events).log2().floor().exp2();
    if budget < 4.0 * usual.events || budget <= last_budget {
        return Ok(None);
    }
    log::info!("measuring the bias more sharply, which changes no value");
    let noise = usual.noise / 4.0;
    let effort = Effort { noise, events: budget, least_count: 0.0, gross: f64::INFINITY, ..usual };
    let bounds = Bounds::new(config);
    let pilot = Pilot::new(rig, config, &bounds, effort);
    let (reading, _) = pilot.measure(&settings, 2 * MOST_REFINEMENTS as u64)?;
    let limit = SUSPECTED * config.method.tolerance;
    let suspicion = bounds.suspicion(&settings).filter(|suspicion| suspicion.bias > limit);
    let suspicion = suspicion.filter(|_| was_exceeded);
    Ok(Some(pilot.judge(settings, &reading, suspicion, false)))
}

fn usual_effort(tolerance: f64) -> Effort {
    let growth = (0.01 / tolerance).powi(2).min(MOST_GROWTH);
    Effort {
        noise: tolerance / 7.0,
        events: EVENTS * growth,
        least_count: LEAST_COUNT * growth,
        most_events: MOST_EVENTS * growth.max(1.0),
        gross: 3.0 * tolerance,
    }
}

/// Whether any ε or h of a split material is given, and whether any is left to choose.
fn givens(config: &Config) -> [bool; 2] {
    let method = &config.method;
    let split = config.split_materials();
    let each = split.iter().map(|&index| &config.materials[index]).flat_map(|material| {
        let step = material.step.is_some() || method.step.is_some();
        [material.epsilon.or(method.epsilon).is_some()]
            .into_iter()
            .chain(method.small_jumps.then_some(step))
    });
    [true, false].map(|is_given| each.clone().any(|given| given == is_given))
}

impl<'a> Pilot<'a> {
    fn new(mut rig: Rig<'a>, config: &'a Config, bounds: &'a Bounds<'a>, effort: Effort) -> Self {
        let mut seen = config.clone();
        seen.tallies.iter_mut().for_each(|tally| *tally = thinned(tally, MOST_VALUES, MOST_WALKED));
        // Weights alone only make the measurement dearer, unless it is of faint bins.
        if seen.tallies.iter().all(|tally| tally.floor.is_none()) {
            seen.method.windows.take_if(|windows| !windows.splits());
        }
        if effort.events < WORTH_A_GPU {
            rig.resources.backend = backend::Choice::Cpu;
        }
        let sees_all = seen
            .tallies
            .iter()
            .zip(&config.tallies)
            .all(|(seen, own)| seen.values() == own.values());
        Self { config, bounds, gauge: Gauge::new(rig, seen, bounds), effort, sees_all }
    }

    /// Also returns the reference.
    fn measure(&self, settings: &[Option<Settings>], round: u64) -> Result<(Reading, Engine<'a>)> {
        let mut trial = self.gauge.trial(settings, 2 * round)?;
        let mut reference = self.gauge.reference(settings, 2 * round + 1)?;
        let reading = self.gauge.measure([&mut trial, &mut reference], self.effort)?;
        self.log(settings, &reading);
        Ok((reading, reference))
    }

    fn log(&self, settings: &[Option<Settings>], reading: &Reading) {
        let settings: Vec<_> =
            settings.iter().flatten().map(|set| (set.epsilon, set.step)).collect();
        let (seen, most) = (reading.worst(|t| t.seen.size), reading.worst(|tally| tally.ceiling));
        log::debug!(
            "(epsilon, step) {settings:?}: {} particles at a cost of {:.1} show a bias of {seen:.4}, \
             and allow {most:.4}",
            reading.count,
            reading.cost
        );
    }

    /// `settings` are those that the bounds give for the tolerance.
    fn search(&self, mut settings: Choice, is_partly_given: bool) -> Result<(Choice, Reading)> {
        let tolerance = self.config.method.tolerance;
        let mut allowance = tolerance;
        let (mut reading, reference) = self.measure(&settings, 0)?;
        let may_exceed = |reading: &Reading| {
            reading.comparisons.iter().any(|tally| tally.may_exceed(SEEN_SHARE * tolerance))
        };
        let is_sharp = reading.worst(|tally| tally.noise) <= tolerance / 2.5;
        if self.sees_all && !self.bounds.has_slopes() && is_sharp && !may_exceed(&reading) {
            return self.coarsen(settings, reading, reference);
        }
        for round in 1..=MOST_REFINEMENTS as u64 {
            if !may_exceed(&reading) {
                break;
            }
            let least = reading.worst(Comparison::floor);
            allowance *= (0.25 * tolerance / least).clamp(1.0 / 32.0, 0.5);
            let finer = self.bounds.settings(allowance);
            if finer == settings {
                break;
            }
            let (next, _) = self.measure(&finer, round)?;
            // What is given may be the cause, and then no refinement of the rest is worth its cost.
            if is_partly_given && next.worst(|tally| tally.seen.size) > 0.75 * least {
                break;
            }
            (settings, reading) = (finer, next);
        }
        Ok((settings, reading))
    }

    /// Whether every single bin is shown to be within this share of the tolerance.
    fn certifies(&self, reading: &Reading, share: f64) -> bool {
        let limit = share * self.config.method.tolerance;
        let is_within = |tally: &Comparison| tally.ceiling <= limit && !tally.may_exceed(limit);
        self.sees_all && reading.comparisons.iter().all(is_within)
    }

    /// Bisects for the largest allowance that the reference certifies.
    fn coarsen(
        &self,
        mut settings: Choice,
        mut reading: Reading,
        mut reference: Engine<'a>,
    ) -> Result<(Choice, Reading)> {
        // As powers of two.
        let (mut passes, mut fails) = (0, 8);
        while fails - passes > 1 {
            let power = passes + ((fails - passes) / 2).min(2);
            let factor = 2f64.powi(power);
            let coarser = self.bounds.settings(factor * self.config.method.tolerance);
            let mut trial = self.gauge.trial(&coarser, 1000 + power as u64)?;
            if self.gauge.cost(&mut trial)? > 0.95 * reading.cost {
                break;
            }
            let next = self.gauge.read([&mut trial, &mut reference], reading.count)?;
            self.log(&coarser, &next);
            if self.certifies(&next, 1.0 - (1.0 - SEEN_SHARE) / factor) {
                (settings, reading, passes) = (coarser, next, power);
            } else {
                fails = power;
            }
        }
        Ok((settings, reading))
    }

    fn judge(
        &self,
        settings: Choice,
        reading: &Reading,
        suspicion: Option<Suspicion>,
        is_stored: bool,
    ) -> Chosen {
        let (config, tolerance) = (self.config, self.config.method.tolerance);
        let named = || config.tallies.iter().map(|tally| &tally.name).zip(&reading.comparisons);
        let excess = named()
            .filter(|(_, tally)| tally.floor() > tolerance)
            .max_by(|a, b| a.1.floor().total_cmp(&b.1.floor()));
        let suspicion = suspicion.filter(|_| !self.certifies(reading, SUSPECTED));
        let is_out_of_reach = suspicion.is_some() && !is_stored && !givens(config)[0];
        let verdict = if excess.is_some() || is_out_of_reach {
            Verdict::Exceeded
        } else if suspicion.is_none() && named().all(|(_, t)| t.bias().is_resolved(tolerance)) {
            Verdict::Met
        } else {
            Verdict::Unresolved
        };
        let excess = excess.map(|(name, tally)| (name.as_str(), tally.seen));
        let warning = (excess.is_some() || suspicion.is_some())
            .then(|| self.bounds.suspicion(&settings))
            .flatten()
            .map(|blame| warning::too_coarse(config, &blame, excess, is_stored));
        let biases = named().map(|(name, tally)| (name.clone(), tally.bias())).collect();
        let audit = Audit { tolerance, verdict, budget: self.effort.events, biases };
        Chosen { settings, audit: Some(audit), warning }
    }
}
