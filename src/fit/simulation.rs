//! The model at one point: independent samples of its values and their derivatives, at the data.

use std::time::Instant;

use libm::exp;

use super::pose::Pose;
use super::quantity::Quantity;
use super::state::{SAMPLES, Search};
use super::task::Task;
use crate::accuracy::{Bounds, MaterialSettings};
use crate::config::{Coefficient, Config, Finite, Kernel, Material, Phase};
use crate::driver::{Engine, Progress, Rig, pilot};
use crate::error::Result;
use crate::physics::transport_rate;
use crate::problem::Settings;
use crate::tally::Counter;

/// Far from the answer, a bias of this size does no harm.
const ROUGH_TOLERANCE: f64 = 0.03;
/// A bias that all points share moves the answer by its size over the error of their mean. The
/// bounds on the bias are cautious, so the tolerance is this many of those errors.
const BOUNDED_ERRORS: f64 = 2.0;
/// The data never ask for a finer tolerance than this.
const FINEST_TOLERANCE: f64 = 0.001;
/// Light is diffuse after so many transport lengths, and its slopes are then taken at this g.
const DIFFUSE_PATH: f64 = 20.0;
const WIDE_G: f64 = 0.6;

impl Task {
    fn tolerance(&self) -> f64 {
        let points = self.points().map(|it| it.1).filter(|it| it.quantity != Quantity::Phase);
        let sharpness = points.map(|it| (it.value / it.error).powi(2)).sum::<f64>().sqrt();
        (BOUNDED_ERRORS / sharpness).max(FINEST_TOLERANCE).min(self.config.method.tolerance)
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

/// Diffuse light depends on μs and g almost only through μs(1 − g). So in a scene of one material, a
/// slope may come from fewer and wider deflections. Slopes steer the search, and do not bias its answer.
fn widen_scattering(config: &mut Config, flight: f64) {
    let ([only], light_speed) = (&config.used_materials()[..], config.light_speed()) else {
        return;
    };
    let Material { kernel, index, is_split: false, .. } = &mut config.materials[*only] else {
        return;
    };
    let is_diffuse = transport_rate(kernel) * flight * light_speed / *index > DIFFUSE_PATH;
    if let Kernel::Finite(Finite {
        phase: Phase::HenyeyGreenstein,
        g: Coefficient::Constant(g),
        scattering: Coefficient::Constant(scattering),
        is_reduced,
    }) = kernel
        && is_diffuse
        && *g > WIDE_G
    {
        *scattering *= if *is_reduced { 1.0 } else { (1.0 - *g) / (1.0 - WIDE_G) };
        *g = WIDE_G;
    }
}

/// The config of one of an evaluation's runs. Those for differences need no derivatives.
fn config_of(pose: &Pose, search: &Search, run: usize) -> Config {
    let mut point = search.point.clone();
    if let Some(side) = run.checked_sub(1) {
        let span = search.spans[side / 2] * [-1.0, 1.0][side % 2];
        point[pose.task.by_differences()[side / 2]] *= exp(span);
    }
    let mut config = pose.config(&point);
    if run > 0 {
        config.tallies.iter_mut().for_each(|tally| tally.derivatives.clear());
        widen_scattering(&mut config, search.flight);
    }
    config.method.windows = search.windows.clone().map(Into::into);
    pose.divide(&mut config);
    config
}

/// The settings that all of an evaluation's runs share, after any pilots that are due.
fn settings(rig: Rig, pose: &Pose, search: &mut Search) -> Result<MaterialSettings> {
    let (task, mut config) = (pose.task, pose.config(&search.point));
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
    Ok(settings)
}

/// Adds to the search's samples until it has done them all or until `pause`. Returns whether it has.
pub fn sample(rig: Rig, task: &Task, search: &mut Search, pause: Instant) -> Result<bool> {
    let pose = Pose::new(task, &search.point);
    let (settings, all) = (settings(rig, &pose, search)?, search.runs() * SAMPLES);
    let each: Vec<u64> = (0..search.runs()).map(|run| search.added(run) / SAMPLES as u64).collect();
    let before = |done: usize| (0..done).map(|it| each[it / SAMPLES]).sum::<u64>();
    let mut progress = Progress::new(before(search.done), before(all));
    for (run, &count) in each.iter().enumerate().skip(search.done / SAMPLES) {
        if count == 0 {
            search.done += SAMPLES;
            continue;
        }
        let config = config_of(&pose, search, run);
        let mut engine = Engine::new(rig, &config, &settings, None)?;
        while search.done < (run + 1) * SAMPLES {
            // All runs for differences share their trajectories' numbers, which follow the first run's.
            let first = search.spent + before(run.min(1) * SAMPLES + search.done % SAMPLES);
            let shown = before(search.done);
            let record = engine.run_afresh(first, count, |count| progress.show(shown + count))?;
            let (sums, [events, lost], is_late) = rig.ranks.share(|| {
                let counts = [Counter::Events, Counter::Lost].map(|it| record.count(it));
                (pose.read(record, config.parameters().len()), counts, Instant::now() >= pause)
            });
            match search.sums.get_mut(search.done) {
                Some(kept) => kept.iter_mut().zip(sums).for_each(|(kept, sum)| *kept += sum),
                None => search.sums.push(sums),
            }
            (search.done, search.events) = (search.done + 1, search.events + events);
            search.has_lost |= lost > 0;
            if is_late {
                return Ok(search.done == all);
            }
        }
    }
    Ok(true)
}
