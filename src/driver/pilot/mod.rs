//! Choosing ε and h. The bounds give a start, and a pilot refines it until no tally shows a bias
//! past the tolerance, or coarsens it while every bin is shown to be within it. The pilot has its
//! own seeds and counts, so the choice depends on the problem and the tolerance alone.

mod bias_estimator;
mod footprint;
mod map;
mod warning;
mod weighting;

pub use bias_estimator::{BiasEstimator, Reading, left_to_tolerance};

use super::engine::{Engine, Rig};
use crate::accuracy::{Bounds, Divisors, MaterialSettings, Suspicion, unknown_keys};
use crate::config::Config;
use crate::error::Result;
use crate::output::numbers::first_few;
use crate::problem::Settings;
use crate::tally::bias::{Audit, Verdict};
use crate::tally::blocks::thinned;
use crate::tally::comparison::Comparison;
use bias_estimator::Effort;

/// An event of a run with local estimates takes about so many times as long as another.
const LOCAL_PRICE: f64 = 4.0;
/// A measurement's events at a tolerance of 1%. They grow as its inverse square, up to a limit.
const EVENTS: f64 = 1.2e8;
const MOST_GROWTH: f64 = 10.0;
/// Costly trajectories get more events, to bring a total of 0.2 to half the tolerance: before the
/// run if a bias is hinted at, and else after it, as far as the run's own cost warrants.
const LEAST_COUNT: f64 = 3.2e5;
const MOST_EVENTS: f64 = 1e9;
/// A tally's values, and a fluence's bins along an axis, in a pilot.
const MOST_VALUES: usize = 1 << 14;
const MOST_WALKED: usize = 64;
/// The share of the tolerance left for a difference, as the reference keeps a quarter of the bias.
const SEEN_SHARE: f64 = 0.75;
const MOST_REFINEMENTS: u64 = 5;
/// A refinement aims at this share of the tolerance. A bias falls at least as fast as ε or h does,
/// and these are the least and the most by which one refinement divides each.
const AIM: f64 = 0.4;
const EPSILON_DIVISORS: [f64; 2] = [2.0, 64.0];
const STEP_DIVISORS: [f64; 2] = [1.5, 8.0];
/// A measurement seeks an error of the tolerance over this, and stops at a bias of so many times it.
const TOLERANCE_OVER_NOISE: f64 = 7.0;
const GROSS: f64 = 3.0;
/// Coarser settings are tried only if the error is below the tolerance over this, and while they cost
/// less than this share.
const SHARP: f64 = 2.5;
const WORTH_COARSENING: f64 = 0.95;
/// ε or h is at fault if its part of a bias is over this share of the other's.
const AT_FAULT: f64 = 1.0 / 3.0;
/// A sharper measurement divides the usual error by this.
const SHARPER: f64 = 4.0;
/// Coarsening multiplies the allowance by less than 2 to this power.
const MOST_DOUBLINGS: i32 = 8;
/// The first of the seeds' numbers for runs that lay blame, and for coarser trials.
const BLAMING_SEEDS: u64 = 500;
const COARSENING_SEEDS: u64 = 1000;
/// The bounds err on the safe side, so only a bias this many times the tolerance is suspected.
const SUSPECTED: f64 = 2.0;
/// What a long run spends on a sharper measurement, as a share of its own events.
const SHARPENING: f64 = 0.03;
/// The share that it may spend while trajectories are so costly that a measurement has fewer than
/// `LEAST_COUNT`.
const CATCHING_UP: f64 = 0.25;
/// About the events of a trial's and a reference's trajectory together, over a run's.
const PAIR_COST: f64 = 4.0;

/// What a run that has ended cost, and how its bias was last measured.
#[derive(Clone, Copy, serde::Serialize, serde::Deserialize)]
pub struct Spent {
    pub events: f64,
    pub particles: f64,
    pub budget: f64,
    pub was_exceeded: bool,
}

/// Whose bias a pilot measures.
#[derive(Clone, Copy, PartialEq)]
enum Scope {
    Values,
    ValuesAndDerivatives,
}

#[derive(Default)]
pub struct Chosen {
    pub settings: MaterialSettings,
    /// `None` where nothing was measured.
    pub audit: Option<Audit>,
    pub warning: Option<String>,
}

struct Pilot<'a> {
    config: &'a Config,
    bounds: &'a Bounds<'a>,
    bias_estimator: BiasEstimator<'a>,
    effort: Effort,
    /// Whether the estimator sees every bin of the user's tallies.
    sees_all: bool,
    sees_derivatives: bool,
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
pub fn choose(rig: Rig, config: &Config, stored: Option<MaterialSettings>) -> Result<Chosen> {
    choose_for(Scope::ValuesAndDerivatives, rig, config, stored)
}

/// The settings for a fit. Its derivatives only steer it, so their bias does not move its answer.
pub fn choose_for_values(rig: Rig, config: &Config) -> Result<Chosen> {
    choose_for(Scope::Values, rig, config, None)
}

fn choose_for(
    scope: Scope,
    rig: Rig,
    config: &Config,
    stored: Option<MaterialSettings>,
) -> Result<Chosen> {
    let (bounds, tolerance) = (Bounds::new(config), config.method.tolerance);
    let is_stored = stored.is_some();
    let mut settings = stored.unwrap_or_else(|| bounds.settings(tolerance));
    let unmeasured = |settings| Ok(Chosen { settings, ..Chosen::default() });
    let Some(suspicion) = bounds.suspicion(&settings).filter(|_| !config.tallies.is_empty()) else {
        return unmeasured(settings);
    };
    let (is_suspect, [_, is_free]) = (suspicion.bias > SUSPECTED * tolerance, givens(config));
    let coarsest = || bounds.settings(2f64.powi(MOST_DOUBLINGS) * tolerance);
    let stays_exact = is_exact(config, &settings) && (is_stored || is_exact(config, &coarsest()));
    let unknown = unknown_keys(config);
    if stays_exact || (!is_free && !is_suspect && unknown.is_empty()) {
        return unmeasured(settings);
    }
    if !unknown.is_empty() {
        log::info!(
            "theory does not cover {}, so measurement alone judges epsilon and the step",
            first_few(unknown)
        );
    }
    log::info!("measuring the bias from epsilon and the step");
    let pilot_for = |scope| Pilot::new(rig, &bounds, scope, usual_effort(config));
    let (pilot, searches) = (pilot_for(scope), is_free && !is_stored && !is_suspect);
    // A derivative in absorption leaves the values as they are without it, unless it needs finer settings.
    if searches && pilot.sees_derivatives && !bounds.has_derivatives() {
        settings = pilot_for(Scope::Values).search(settings)?.0;
    }
    let (settings, reading) = match searches {
        true => pilot.search(settings)?,
        false => (settings.clone(), pilot.measure(&settings, 0)?.0),
    };
    if is_exact(config, &settings) {
        return unmeasured(settings);
    }
    Ok(pilot.judge(settings, &reading, is_suspect.then_some(suspicion), is_stored))
}

/// Whether every collision is drawn, so that there is no bias.
fn is_exact(config: &Config, settings: &MaterialSettings) -> bool {
    let mut each = config.materials.iter().zip(settings);
    each.all(|(material, settings)| settings.is_none_or(|it| it.is_exact(&material.kernel)))
}

/// Measures again if a share of a run's events can do so far better than the last budget did.
pub fn sharpen(
    rig: Rig,
    config: &Config,
    settings: MaterialSettings,
    run: Spent,
) -> Result<Option<Chosen>> {
    let usual = usual_effort(config);
    // A budget grows by whole doublings, so that a small extension of a run does not measure again.
    let doublings = |events: f64, least: f64| {
        Some((events / usual.events).log2().floor().exp2()).filter(|&times| times >= least)
    };
    let wanted =
        (PAIR_COST * usual.least_count * run.events / run.particles).min(usual.most_events);
    let budgets = [
        doublings(SHARPENING * run.events, 4.0),
        doublings((CATCHING_UP * run.events).min(wanted), 2.0),
    ];
    let budget = usual.events * budgets.into_iter().flatten().fold(0.0, f64::max);
    if budget <= run.budget || is_exact(config, &settings) {
        return Ok(None);
    }
    log::info!("measuring the bias more sharply, which changes no value");
    let noise = usual.noise / SHARPER;
    let effort = Effort { noise, events: budget, least_count: 0.0, gross: f64::INFINITY, ..usual };
    let bounds = Bounds::new(config);
    let pilot = Pilot::new(rig, &bounds, Scope::ValuesAndDerivatives, effort);
    let (reading, _) = pilot.measure(&settings, 2 * MOST_REFINEMENTS)?;
    let limit = SUSPECTED * config.method.tolerance;
    let suspicion = bounds.suspicion(&settings).filter(|suspicion| suspicion.bias > limit);
    let suspicion = suspicion.filter(|_| run.was_exceeded);
    Ok(Some(pilot.judge(settings, &reading, suspicion, false)))
}

/// The time that an event takes, in the events by which the pilots' budgets are set.
fn event_price(config: &Config) -> f64 {
    if config.has_local_estimates() { LOCAL_PRICE } else { 1.0 }
}

fn usual_effort(config: &Config) -> Effort {
    let (tolerance, price) = (config.method.tolerance, event_price(config));
    let growth = (0.01 / tolerance).powi(2).min(MOST_GROWTH);
    Effort {
        noise: tolerance / TOLERANCE_OVER_NOISE,
        events: EVENTS * growth / price,
        suspect: SEEN_SHARE * tolerance,
        least_count: LEAST_COUNT * growth,
        most_events: MOST_EVENTS * growth.max(1.0) / price,
        gross: GROSS * tolerance,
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
    fn new(rig: Rig<'a>, bounds: &'a Bounds<'a>, scope: Scope, effort: Effort) -> Self {
        let (config, mut seen) = (bounds.config, bounds.config.clone());
        for tally in &mut seen.tallies {
            tally.derivatives.retain(|_| scope == Scope::ValuesAndDerivatives);
            *tally = thinned(tally, MOST_VALUES, MOST_WALKED);
        }
        let sees_derivatives = !seen.parameters().is_empty();
        // Weights alone only make the measurement dearer, unless it is of faint bins.
        if seen.tallies.iter().all(|tally| tally.floor.is_none()) {
            seen.method.windows.take_if(|windows| !windows.splits());
        }
        let sees_all = seen
            .tallies
            .iter()
            .zip(&config.tallies)
            .all(|(seen, own)| seen.values() == own.values());
        Self {
            config,
            bounds,
            bias_estimator: BiasEstimator::new(rig, seen, bounds),
            effort,
            sees_all,
            sees_derivatives,
        }
    }

    /// Measures the bias of some settings, and also returns the two runs: the trial and the reference.
    fn measure(
        &self,
        settings: &MaterialSettings,
        round: u64,
    ) -> Result<(Reading, [Engine<'a>; 2])> {
        let mut trial = self.bias_estimator.trial(settings, 2 * round)?;
        let mut reference = self.bias_estimator.reference(settings, 2 * round + 1)?;
        let reading = self.bias_estimator.measure([&mut trial, &mut reference], self.effort)?;
        self.log(settings, &reading);
        Ok((reading, [trial, reference]))
    }

    fn log(&self, settings: &[Option<Settings>], reading: &Reading) {
        let each = settings.iter().flatten().map(|it| format!("({:e}, {})", it.epsilon, it.step));
        let settings = first_few(each.collect());
        let (seen, most) = (reading.worst(|t| t.seen.size), reading.worst(|tally| tally.ceiling));
        log::debug!(
            "(epsilon, step) {settings}: {} particles at a cost of {:.1} show a bias of {seen:.4}, \
             and allow {most:.4}",
            reading.count,
            reading.cost
        );
    }

    /// `settings` are those that the bounds give for the tolerance.
    fn search(&self, mut settings: MaterialSettings) -> Result<(MaterialSettings, Reading)> {
        let (mut reading, [mut trial, mut reference]) = self.measure(&settings, 0)?;
        let is_sharp = reading.worst(|tally| tally.noise) <= self.config.method.tolerance / SHARP;
        let may_coarsen = self.sees_all && !self.sees_derivatives && !self.bounds.has_derivatives();
        if may_coarsen && is_sharp && !self.may_exceed(&reading) {
            return self.coarsen(settings, reading, reference);
        }
        for round in 1..=MOST_REFINEMENTS {
            if !self.may_exceed(&reading) {
                break;
            }
            let divisors = self.blame(&settings, &reading, [&mut trial, &mut reference], round)?;
            let finer = self.bounds.refined(&settings, divisors);
            // What is at fault may be given, or already as fine as it can be.
            if finer == settings {
                break;
            }
            (reading, [trial, reference]) = self.measure(&finer, round)?;
            settings = finer;
        }
        Ok((settings, reading))
    }

    fn may_exceed(&self, reading: &Reading) -> bool {
        reading.comparisons.iter().any(|tally| tally.may_exceed(self.effort.suspect))
    }

    /// Finds which of ε and h is at fault, by a third run that has the reference's ε and the trial's
    /// h. It differs from the trial by ε alone, and from the reference by h alone.
    fn blame(
        &self,
        settings: &MaterialSettings,
        whole: &Reading,
        [trial, reference]: [&mut Engine<'a>; 2],
        round: u64,
    ) -> Result<Divisors> {
        let size = |reading: &Reading| reading.worst(|tally| tally.seen.size);
        let divisor = |bias: f64, [least, most]: [f64; 2]| {
            (bias / (AIM * self.config.method.tolerance)).clamp(least, most)
        };
        let mut shares = [size(whole), 0.0];
        if self.config.method.small_jumps {
            let between = self.bias_estimator.with_finer_epsilon(settings);
            let between = &mut self.bias_estimator.trial(&between, BLAMING_SEEDS + round)?;
            let from_epsilon = self.bias_estimator.read([trial, between], whole.count)?;
            let from_step = self.bias_estimator.read([between, reference], whole.count)?;
            shares = [from_epsilon, from_step].map(|it| size(&it));
        }
        log::debug!("of that, {:.4} is from epsilon and {:.4} from the step", shares[0], shares[1]);
        // Noise may hide both halves of a bias that it shows whole.
        if shares == [0.0; 2] {
            shares = [size(whole) / 2.0; 2];
        }
        let is_at_fault = shares.map(|share| share > shares[0].max(shares[1]) * AT_FAULT);
        Ok(Divisors {
            epsilon: if is_at_fault[0] { divisor(shares[0], EPSILON_DIVISORS) } else { 1.0 },
            step: if is_at_fault[1] { divisor(shares[1], STEP_DIVISORS) } else { 1.0 },
        })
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
        mut settings: MaterialSettings,
        mut reading: Reading,
        mut reference: Engine<'a>,
    ) -> Result<(MaterialSettings, Reading)> {
        // The allowance is known to pass at 2 to the first power, and taken to fail at 2 to the second.
        let (mut passes, mut fails) = (0, MOST_DOUBLINGS);
        while fails - passes > 1 {
            let power = passes + ((fails - passes) / 2).min(2);
            let factor = 2f64.powi(power);
            let coarser = self.bounds.settings(factor * self.config.method.tolerance);
            let mut trial = self.bias_estimator.trial(&coarser, COARSENING_SEEDS + power as u64)?;
            if self.bias_estimator.cost(&mut trial)? > WORTH_COARSENING * reading.cost {
                break;
            }
            let next = self.bias_estimator.read([&mut trial, &mut reference], reading.count)?;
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
        settings: MaterialSettings,
        reading: &Reading,
        suspicion: Option<Suspicion>,
        is_stored: bool,
    ) -> Chosen {
        let (config, tolerance) = (self.config, self.config.method.tolerance);
        let tallies = self.bias_estimator.tallies();
        let named = || tallies.iter().map(|tally| &tally.name).zip(&reading.comparisons);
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
            .map(|blame| warning::too_coarse(config, &blame, excess, is_stored))
            .or_else(|| warning::unvouched(config).filter(|_| verdict == Verdict::Unresolved));
        let biases = named().map(|(name, tally)| (name.clone(), tally.bias())).collect();
        let audit = Audit { tolerance, verdict, budget: self.effort.events, biases };
        Chosen { settings, audit: Some(audit), warning }
    }
}
