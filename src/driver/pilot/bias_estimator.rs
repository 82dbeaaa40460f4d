//! Measuring the bias of some settings: a run with them, beside one with far finer settings.

use crate::accuracy::{Bounds, MaterialSettings};
use crate::config::{Config, Scheme, Tally, limits};
use crate::driver::engine::{Engine, Rig};
use crate::error::Result;
use crate::output::Record;
use crate::problem::Settings;
use crate::tally::Counter;
use crate::tally::comparison::Comparison;

/// By how much a reference divides ε and h.
const FINER: (f64, f64) = (8.0, 4.0);
/// No user's seed is this large, so a pilot shares no trajectory with a run.
const FIRST_SEED: u64 = 1 << 63;
/// A measurement starts with so many trajectories, and goes on while it can grow by a factor between these.
const FIRST_COUNT: u64 = 1 << 10;
const LEAST_GROWTH: f64 = 1.2;
const MOST_GROWTH: f64 = 16.0;
/// A few trajectories may all agree, and so show no noise. So many are run for each 1/noise.
const LEAST_SAMPLE: f64 = 16.0;
/// What a trajectory's birth and end cost, in events.
const OVERHEAD: f64 = 4.0;

/// How far a measurement goes.
#[derive(Clone, Copy)]
pub struct Effort {
    /// A measurement stops once every bin has this error, as a share of the peak, or these events are
    /// spent.
    pub noise: f64,
    pub events: f64,
    /// While there is a hint of a bias above this, it spends up to `most_events` to run
    /// `least_count` trajectories.
    pub suspect: f64,
    pub least_count: f64,
    pub most_events: f64,
    /// A measurement also stops at a bias that is surely above this.
    pub gross: f64,
}

#[derive(Clone)]
pub struct Reading {
    /// A comparison for each of `BiasEstimator::tallies`.
    pub comparisons: Vec<Comparison>,
    pub count: u64,
    /// The cost of a trajectory in each run, in events.
    pub cost: f64,
    finer_cost: f64,
}

/// Every rank must make the same calls, and gets the same answers.
pub struct BiasEstimator<'a> {
    rig: Rig<'a>,
    config: Config,
    /// The problem with nothing given, in the hinge scheme, and what its bounds ask for.
    exact: Config,
    bounded: MaterialSettings,
}

/// The config with ε and h left to the tolerance.
pub fn left_to_tolerance(config: &Config) -> Config {
    let mut free = config.clone();
    (free.method.epsilon, free.method.step, free.method.collocation_nodes) = (None, None, None);
    free.materials.iter_mut().for_each(|material| (material.epsilon, material.step) = (None, None));
    free
}

impl<'a> BiasEstimator<'a> {
    /// `config` holds the tallies to compare; `bounds` are those of the user's own.
    pub fn new(rig: Rig<'a>, mut config: Config, bounds: &Bounds) -> Self {
        let exactly = |config: &Config| {
            let mut exact = left_to_tolerance(config);
            (exact.method.scheme, exact.method.small_jumps) = (Scheme::Hinge, true);
            exact
        };
        let (tolerance, mut exact) = (config.method.tolerance, exactly(&config));
        let bounded = bounds.for_method(&exactly(bounds.config)).settings(tolerance);
        exact.method.tolerance /= FINER.1;
        config.energy = 1.0;
        Self { rig, config, exact, bounded }
    }

    /// The config's, and then the derivatives of those that have any.
    pub fn tallies(&self) -> Vec<Tally> {
        let own = &self.config.tallies;
        let with_derivatives = own.iter().filter(|tally| !tally.derivatives.is_empty());
        let derivatives = with_derivatives
            .map(|tally| tally.derivative_tally(vec![1.0; tally.derivatives.len()]));
        own.iter().cloned().chain(derivatives).collect()
    }

    /// The settings with the reference's ε and their own h.
    pub fn with_finer_epsilon(&self, settings: &[Option<Settings>]) -> MaterialSettings {
        let mix = |(own, finer): (&Option<Settings>, Option<Settings>)| {
            let Settings { epsilon, diffuse_epsilon, .. } = finer?;
            Some(Settings { epsilon, diffuse_epsilon, ..(*own)? })
        };
        settings.iter().zip(self.finer_than(settings)).map(mix).collect()
    }

    /// Finer than both the settings and the bounds: two coarse levels can agree, and both be wrong.
    pub fn finer_than(&self, settings: &[Option<Settings>]) -> MaterialSettings {
        let refine = |(own, bound): (&Option<Settings>, &Option<Settings>)| {
            let (own, bound) = ((*own)?, (*bound)?);
            Some(Settings::new(
                own.epsilon.min(bound.epsilon) / FINER.0,
                own.step.min(bound.step) / FINER.1,
                own.longest_step.min(bound.longest_step) / FINER.1,
            ))
        };
        settings.iter().zip(&self.bounded).map(refine).collect()
    }

    /// A run of the problem as the user posed it, on the `number`th of the pilots' seeds.
    pub fn trial(&self, settings: &[Option<Settings>], number: u64) -> Result<Engine<'a>> {
        self.start(self.config.clone(), settings, number)
    }

    pub fn reference(&self, settings: &[Option<Settings>], number: u64) -> Result<Engine<'a>> {
        // The reference's trajectories have more events, and should not be lost sooner for that.
        let mut exact = self.exact.clone();
        exact.run.max_events =
            exact.run.max_events.saturating_mul(FINER.1 as u32).min(limits::EVENTS as u32);
        self.start(exact, &self.finer_than(settings), number)
    }

    fn start(
        &self,
        mut config: Config,
        settings: &[Option<Settings>],
        number: u64,
    ) -> Result<Engine<'a>> {
        config.run.seed = FIRST_SEED + number;
        Engine::new(self.rig, &config, settings, None)
    }

    /// The cost of a trajectory in events, from the first few.
    pub fn cost(&self, run: &mut Engine) -> Result<f64> {
        let cost = cost_of(run.run_to(4 * FIRST_COUNT)?);
        Ok(self.rig.ranks.broadcast(0, vec![cost])[0])
    }

    /// Runs both to `count` trajectories, and compares them.
    pub fn read(&self, [ours, finer]: [&mut Engine<'a>; 2], count: u64) -> Result<Reading> {
        let records = [ours.run_to(count)?, finer.run_to(count)?];
        let (ranks, tolerance) = (self.rig.ranks, self.config.method.tolerance);
        let compare = |tally| Comparison::new(records.map(|run| run.scores(tally)), tolerance);
        let slots = (0..records[0].layout.slots.len()).filter(|_| ranks.is_root());
        let comparisons = ranks.broadcast(0, slots.map(compare).collect());
        let costs = ranks.broadcast(0, records.map(cost_of).to_vec());
        Ok(Reading { comparisons, count, cost: costs[0], finer_cost: costs[1] })
    }

    /// Raises the count for as long as `effort` allows.
    pub fn measure(&self, [ours, finer]: [&mut Engine<'a>; 2], effort: Effort) -> Result<Reading> {
        let mut count = FIRST_COUNT;
        loop {
            let reading = self.read([ours, finer], count)?;
            let cost = reading.cost + reading.finer_cost;
            let mut affordable = effort.events / cost;
            if reading.comparisons.iter().any(|tally| tally.hints_at(effort.suspect)) {
                affordable = affordable.max(effort.least_count.min(effort.most_events / cost));
            }
            let noise = reading.worst(|tally| tally.noise);
            let wanted =
                (count as f64 * (noise / effort.noise).powi(2)).max(LEAST_SAMPLE / effort.noise);
            let next = wanted.min(affordable).min(MOST_GROWTH * count as f64);
            if next < LEAST_GROWTH * count as f64 || reading.worst(Comparison::floor) > effort.gross
            {
                return Ok(reading);
            }
            count = next as u64;
        }
    }
}

fn cost_of(run: &Record) -> f64 {
    run.count(Counter::Events) as f64 / run.particles() as f64 + OVERHEAD
}

impl Reading {
    pub fn worst(&self, of: impl Fn(&Comparison) -> f64) -> f64 {
        self.comparisons.iter().map(of).fold(0.0, f64::max)
    }
}
