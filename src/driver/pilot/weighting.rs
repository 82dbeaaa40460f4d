//! Choosing among whole trajectories, weights, and weight windows, by trying each. The measure is
//! the time to a given relative variance, averaged over the wanted bins.

use std::sync::Arc;

use super::map::Map;
use crate::config::{Config, Estimator, Tally, Windows};
use crate::driver::engine::{Engine, Rig};
use crate::error::Result;
use crate::problem::Settings;
use crate::tally::blocks::thinned;
use crate::tally::{Counter, Estimate};

const FIRST_SEED: u64 = 3 << 62;
/// The first trial's events, and their growth with each round of windows.
const EVENTS: f64 = 8e6;
const GROWTH: f64 = 1.25;
const MOST_ROUNDS: u64 = 16;
/// What a trajectory's birth and end cost, in events; and with a map, whose cells it walks through
/// even if it has one flight.
const OVERHEAD: f64 = 4.0;
const MAPPING_OVERHEAD: f64 = 60.0;
/// A tally's values, and a fluence's bins along an axis, in a trial.
const MOST_VALUES: usize = 1 << 12;
const MOST_WALKED: usize = 64;
/// Below this relative variance of one trajectory, in the worst bin, windows have nothing to gain.
const BRIGHT: f64 = 100.0;
/// A tally is dim as a whole if fewer than this share of the trajectories score in it.
const DIM: f64 = 1e-3;
/// With no mesh, roulette brings a weight back to this.
const PLAIN_CENTRE: f32 = 0.25;
/// The time that weights add to an event, and that each tally of tracks adds, in plain events.
const WEIGHT_COST: f64 = 0.5;
const TRACK_COST: f64 = 1.2;
/// A more elaborate method must be this much better, since the trials are noisy.
const LEAST_GAIN: f64 = 1.3;

/// A bin is known once its relative variance is below this, and rests on one score above the next.
const NOISY: f64 = 0.5;
const LONE_SCORE: f64 = 0.9;
/// The relative variance that a bin is taken to have if it is empty or rests on one score.
const UNSEEN_VARIANCE: f64 = 4.0;
/// Empty bins are taken to be below the floor once a bin this many times below it is known.
const BELOW_FLOOR: f64 = 3.0;
/// Windows go deeper while each round adds one known cell to the map for so many that it had.
const CELLS_PER_NEW_CELL: usize = 50;
/// A trial starts with so many trajectories, grows by at most this factor at a time, and ends once it
/// has spent this share of its events.
const FIRST_COUNT: u64 = 64;
const MOST_GROWTH: f64 = 16.0;
const ENOUGH: f64 = 0.75;

/// How far the search for windows has come.
#[derive(Clone, Copy)]
enum Stage {
    /// The map had so many known cells before the last round.
    Deepening { known_cells: usize },
    /// The windows that end at the wanted bins have been tried.
    Done,
}

struct Trial {
    windows: Option<Windows>,
    /// Each wanted tally's bins: the modulus, and the relative variance, which is 1 in an empty bin.
    bins: Vec<Vec<(f64, f64)>>,
    particles: u64,
    cost: f64,
}

struct WindowGenerator<'a> {
    rig: Rig<'a>,
    /// The user's config, with the wanted tallies alone.
    config: Config,
    settings: &'a [Option<Settings>],
    /// The share of each tally's peak above which bins are wanted.
    floors: Vec<f64>,
    map: Map,
    trials: Vec<Trial>,
}

/// `None` is whole trajectories. Every rank must call it.
pub fn choose(rig: Rig, config: &Config, settings: &[Option<Settings>]) -> Result<Option<Windows>> {
    if config.tallies.is_empty() || config.used_materials().is_empty() {
        return Ok(None);
    }
    log::info!("trying ways to reduce the variance");
    let mut generator = WindowGenerator::new(rig, config, settings);
    generator.run(None, EVENTS, false)?;
    let is_faint = rig.ranks.share(|| generator.is_faint());
    if generator.absorbs() {
        let plain = Windows { mesh: Vec::new(), origin: [0.0; 2], centres: vec![PLAIN_CENTRE] };
        generator.run(Some(plain), EVENTS, is_faint)?;
    } else if is_faint {
        generator.run(None, EVENTS, true)?;
    }
    let (mut events, mut stage) = (EVENTS, Stage::Deepening { known_cells: 0 });
    for round in 0..MOST_ROUNDS {
        let Some(windows) = rig.ranks.share(|| generator.next_windows(round, &mut stage)) else {
            break;
        };
        events *= GROWTH;
        generator.run(Some(windows), events, true)?;
    }
    Ok(rig.ranks.share(|| generator.best()))
}

impl<'a> WindowGenerator<'a> {
    fn new(rig: Rig<'a>, config: &Config, settings: &'a [Option<Settings>]) -> Self {
        let asks = |tally: &Tally| tally.precision.or(tally.floor).is_some();
        let any_asks = config.tallies.iter().any(asks);
        let wanted: Vec<&Tally> =
            config.tallies.iter().filter(|tally| asks(tally) || !any_asks).collect();
        let floors = wanted
            .iter()
            .map(|tally| if any_asks { tally.floor_or_default() } else { 0.0 })
            .collect();
        let (map, mut config) = (Map::new(config, &wanted), config.clone());
        let tried = |&tally: &&Tally| {
            thinned(&Tally { derivatives: Vec::new(), ..tally.clone() }, MOST_VALUES, MOST_WALKED)
        };
        config.tallies = wanted.iter().map(tried).collect();
        config.energy = 1.0;
        Self { rig, config, settings, floors, map, trials: Vec::new() }
    }

    fn run(&mut self, windows: Option<Windows>, events: f64, maps: bool) -> Result<()> {
        let mut config = self.config.clone();
        config
            .tallies
            .extend((maps && !self.map.tally.bins.is_empty()).then(|| self.map.tally.clone()));
        config.method.windows = windows.clone().map(Arc::new);
        config.run.seed = FIRST_SEED + self.trials.len() as u64;
        let (mut engine, mut count) =
            (Engine::new(self.rig, &config, self.settings, None)?, FIRST_COUNT);
        // The count grows by steps, since families may cost far more than the first few did.
        let spent = loop {
            let record = engine.run_to(count)?;
            let flights: f64 = self.rig.ranks.share(|| record.count(Counter::Events) as f64);
            let spent = flights + OVERHEAD * count as f64;
            let work = (spent * super::event_price(&config)).max(if maps {
                MAPPING_OVERHEAD * count as f64
            } else {
                0.0
            });
            if work > ENOUGH * events {
                break spent;
            }
            count = (count as f64 * (events / work).min(MOST_GROWTH)) as u64;
        };
        let least = windows.as_ref().map_or(1.0, Windows::least_weight);
        log::debug!("weights down to {least:.1e}: {count} particles, {spent:.1e} events");
        if !self.rig.ranks.is_root() {
            self.trials.push(Trial { windows, bins: Vec::new(), particles: count, cost: spent });
            return Ok(());
        }
        let estimates = engine.record.estimates();
        let (wanted, map) = estimates.split_at(self.floors.len());
        map.iter().for_each(|fluence| self.map.learn(fluence));
        let walks = |tally: &&Tally| {
            tally.estimator == Estimator::Fluence
                || (tally.estimator == Estimator::Absorbed
                    && (windows.is_some() || tally.is_by_path()))
        };
        let tracks = self.config.tallies.iter().filter(walks).count() as f64;
        let cost =
            spent * (1.0 + TRACK_COST * tracks + if windows.is_some() { WEIGHT_COST } else { 0.0 });
        let relative = |(value, rmse): (f64, f64)| (value, (rmse / value).powi(2).min(1.0));
        let bins = wanted.iter().map(|it: &Estimate| it.moduli().map(relative).collect()).collect();
        self.trials.push(Trial { windows, bins, particles: count, cost });
        Ok(())
    }

    /// For each tally, the bins that are known to be wanted; and whether any empty one may be.
    fn wanted(&self) -> (Vec<Vec<usize>>, bool) {
        let mut may_lack = false;
        let of_tally = |(tally, floor): (usize, &f64)| {
            let best = |bin: usize| {
                let scored =
                    self.trials.iter().map(|trial| trial.bins[tally][bin]).filter(|it| it.0 > 0.0);
                scored.min_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or((0.0, 1.0))
            };
            let bins: Vec<(f64, f64)> = (0..self.trials[0].bins[tally].len()).map(best).collect();
            let least = floor * bins.iter().map(|bin| bin.0).fold(0.0, f64::max);
            // Once bins far below the floor have scored, the empty ones are below it too.
            let is_deep_enough = bins
                .iter()
                .any(|&(value, variance)| variance < NOISY && value < least / BELOW_FLOOR);
            may_lack |= !is_deep_enough && bins.iter().any(|bin| bin.1 > NOISY);
            (0..bins.len()).filter(|&bin| bins[bin].0 > 0.0 && bins[bin].0 >= least).collect()
        };
        (self.floors.iter().enumerate().map(of_tally).collect(), may_lack)
    }

    /// The time to a relative variance of 1, in plain events.
    fn time_to_unit_variance(trial: &Trial, wanted: &[Vec<usize>]) -> f64 {
        let mean = |(bins, wanted): (&Vec<(f64, f64)>, &Vec<usize>)| {
            // A bin that is empty, or rests on one score, may be far fainter than that suggests.
            let variance =
                |&bin: &usize| if bins[bin].1 < LONE_SCORE { bins[bin].1 } else { UNSEEN_VARIANCE };
            wanted.iter().map(variance).sum::<f64>() / wanted.len().max(1) as f64
        };
        trial.cost * trial.bins.iter().zip(wanted).map(mean).sum::<f64>()
    }

    /// The windows that end at the wanted bins.
    fn fitted(&self, wanted: &[Vec<usize>]) -> Windows {
        let each = self.config.tallies.iter().zip(wanted);
        let needed: Vec<_> =
            each.flat_map(|(tally, bins)| bins.iter().map(move |&bin| (tally, bin))).collect();
        self.map.windows(&self.config, Some(&needed))
    }

    /// Whether windows may gain anything over whole trajectories.
    fn is_faint(&self) -> bool {
        let ((wanted, may_lack), plain) = (self.wanted(), &self.trials[0]);
        let each = plain.bins.iter().zip(&wanted);
        let variances = each.flat_map(|(bins, wanted)| wanted.iter().map(|&bin| bins[bin].1));
        let particles = plain.particles as f64;
        let is_noisy =
            may_lack || particles <= BRIGHT || variances.fold(0.0, f64::max) * particles >= BRIGHT;
        // With no absorption, a bright tally's noise comes from its small bins, which no window aims at.
        let is_dim = |bins: &Vec<(f64, f64)>| {
            bins.iter().map(|bin| 1.0 / bin.1 - 1.0).sum::<f64>() < DIM * particles
        };
        let has_floor = self.config.tallies.iter().any(|tally| tally.floor.is_some());
        is_noisy && (self.absorbs() || has_floor || plain.bins.iter().any(is_dim))
    }

    fn absorbs(&self) -> bool {
        self.config
            .used_materials()
            .iter()
            .any(|&index| self.config.materials[index].absorption.greatest() > 0.0)
    }

    /// Windows go ever deeper while wanted bins may be dark and the map still grows. Then those that
    /// end at the wanted bins are tried.
    fn next_windows(&self, round: u64, stage: &mut Stage) -> Option<Windows> {
        let ((wanted, may_lack), known) = (self.wanted(), self.map.known_cells());
        let (Stage::Deepening { known_cells: before }, 1..) = (*stage, known) else { return None };
        let has_grown = known > before + before / CELLS_PER_NEW_CELL;
        let goes_deeper = may_lack && has_grown && round + 1 < MOST_ROUNDS;
        *stage = if goes_deeper { Stage::Deepening { known_cells: known } } else { Stage::Done };
        Some(if goes_deeper { self.map.windows(&self.config, None) } else { self.fitted(&wanted) })
    }

    fn best(&self) -> Option<Windows> {
        let (wanted, _) = self.wanted();
        let splits = |trial: &Trial| trial.windows.as_ref().is_some_and(Windows::splits);
        let mut best = &self.trials[0];
        // Only windows that have been tried are chosen, since a guess can make families huge.
        for trial in &self.trials {
            let time_to_unit_variance = Self::time_to_unit_variance(trial, &wanted);
            let least = trial.windows.as_ref().map_or(1.0, Windows::least_weight);
            log::debug!(
                "weights down to {least:.1e} take {time_to_unit_variance:.2e} events to a relative variance of 1"
            );
            // One score says little of a variance, but is better than none.
            let is_dark = |bins: &Vec<(f64, f64)>| bins.iter().all(|bin| bin.0 == 0.0);
            let sees_more =
                best.bins.iter().zip(&trial.bins).any(|(old, new)| is_dark(old) && !is_dark(new));
            let gain = if splits(best) { 1.0 } else { LEAST_GAIN };
            if gain * time_to_unit_variance < Self::time_to_unit_variance(best, &wanted)
                || sees_more
            {
                best = trial;
            }
        }
        best.windows.clone()
    }
}
