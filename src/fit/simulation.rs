//! The model at one point: independent samples of its values and their derivatives, at the data.

use std::time::Instant;

use super::data::DataSet;
use super::state::{SAMPLES, Search};
use super::task::Task;
use crate::accuracy::{Bounds, MaterialSettings};
use crate::config::{Absorptions, Config, Tally};
use crate::driver::{Engine, Progress, Rig, pilot};
use crate::error::Result;
use crate::output::Record;
use crate::problem::Settings;

/// Far from the answer, a bias of this size does no harm.
const ROUGH_TOLERANCE: f64 = 0.03;
/// A bias that all points share moves the answer by its size over the error of their mean. The
/// bounds on the bias are cautious, so the tolerance is this many of those errors.
const BOUNDED_ERRORS: f64 = 2.0;
/// The data never ask for a finer tolerance than this.
const FINEST_TOLERANCE: f64 = 0.001;

impl DataSet {
    /// The faintest point that stands out from its error, as a share of the brightest.
    fn floor(&self) -> Option<f64> {
        let sizes = || self.points.iter().filter(|it| it.value > 3.0 * it.error).map(|it| it.value);
        let least = sizes().reduce(f64::min)?;
        Some((least / sizes().fold(0.0, f64::max)).max(1e-30)).filter(|_| self.points.len() > 1)
    }
}

impl Task {
    /// The config at these values, with only the tallies that have data.
    fn posed(&self, values: &[f64]) -> Config {
        let mut config = self.config_at(values);
        let derivatives: Vec<_> =
            self.unknowns.iter().filter_map(|it| it.parameter().cloned()).collect();
        let tally = |set: &DataSet| {
            let own = self.config.tallies[set.tally].clone();
            Tally {
                absorptions: if own.is_by_path() { Absorptions::ByPath } else { own.absorptions },
                derivatives: derivatives.clone(),
                precision: None,
                floor: own.floor.or(set.floor()),
                ..own
            }
        };
        config.tallies = self.sets.iter().map(tally).collect();
        // A run with the user's seed may have made the data, so the fit draws other trajectories.
        config.run.seed ^= 1 << 62;
        config
    }

    fn tolerance(&self) -> f64 {
        let points = self.sets.iter().flat_map(|set| &set.points);
        let sharpness = points.map(|it| (it.value / it.error).powi(2)).sum::<f64>().sqrt();
        (BOUNDED_ERRORS / sharpness).max(FINEST_TOLERANCE).min(self.config.method.tolerance)
    }

    /// Each point's value and then its derivatives, from the last `count` trajectories.
    fn read(&self, record: &Record, count: u64) -> Vec<f64> {
        let (mut sample, share) =
            (Vec::new(), record.energy * record.particles() as f64 / count as f64);
        for (place, set) in self.sets.iter().enumerate() {
            let (own, derivatives) = (record.scores(place), record.scores(self.sets.len() + place));
            let (bins, parameters) =
                (own.slot.tally.values() as usize, own.slot.tally.derivatives.len());
            for point in &set.points {
                let means =
                    (0..parameters).map(|parameter| derivatives.mean(parameter * bins + point.bin));
                let measure = crate::tally::measure_of(&set.outline.dimensions, point.bin);
                let means = [own.mean(point.bin)].into_iter().chain(means);
                sample.extend(means.map(|mean| mean.parts[0].0 * share / measure));
            }
        }
        sample
    }
}

/// The finer of two choices, in each of their numbers.
fn finer(ours: MaterialSettings, theirs: &MaterialSettings) -> MaterialSettings {
    let least = |(a, b): (Option<Settings>, &Option<Settings>)| {
        let [a, b] = [a?, b.unwrap_or(a?)].map(bytemuck::cast::<_, [f64; 5]>);
        Some(bytemuck::cast::<[f64; 5], _>(std::array::from_fn(|i| a[i].min(b[i]))))
    };
    ours.into_iter().zip(theirs).map(least).collect()
}

/// Adds samples to the search until it has them all or until `pause`. Returns whether it has all.
pub fn sample(rig: Rig, task: &Task, search: &mut Search, pause: Instant) -> Result<bool> {
    let mut config = task.posed(&search.values);
    if search.needs_pilots {
        let weighed = pilot::weigh(rig, config.clone())?;
        if !search.is_rough {
            let chosen = pilot::choose_for_values(rig, &weighed)?;
            search.piloted = rig.ranks.share(|| Some(chosen.settings));
            search.bias_warning = rig.ranks.share(|| chosen.warning);
        }
        (search.windows, search.needs_pilots) = (weighed.method.windows.as_deref().cloned(), false);
    }
    config.method.windows = search.windows.clone().map(Into::into);
    let settings = match &search.piloted {
        Some(piloted) => finer(Bounds::new(&config).settings(task.tolerance()), piloted),
        None => Bounds::new(&config).settings(config.method.tolerance.max(ROUGH_TOLERANCE)),
    };
    for Settings { epsilon, step, .. } in settings.iter().flatten() {
        log::debug!("epsilon {epsilon:e}, step {step}");
    }
    let (mut engine, each) =
        (Engine::new(rig, &config, &settings, None)?, search.particles / SAMPLES as u64);
    let mut progress = Progress::new(each * search.samples.len() as u64, search.particles);
    while search.samples.len() < SAMPLES {
        let done = each * search.samples.len() as u64;
        let record =
            engine.run_afresh(search.spent + done, each, |count| progress.show(done + count))?;
        let (sample, is_late) =
            rig.ranks.share(|| (task.read(record, each), Instant::now() >= pause));
        search.samples.push(sample);
        search.has_lost |= rig.ranks.share(|| record.count(crate::tally::Counter::Lost) > 0);
        if is_late {
            break;
        }
    }
    Ok(search.samples.len() == SAMPLES)
}
