//! Where to evaluate next, and with how many particles.

use nalgebra::DVector;

use super::linear::{Covariance, Direction, Linear};
use super::model::Model;
use super::pose::Pose;
use super::quantity::Quantity;
use super::state::{Outcome, SAMPLES, Search, whole_samples};
use super::task::{Slope, Task};
use super::unknown::Role;
use crate::output::numbers::{grouped, short};

const MOST_GROWTH: f64 = 16.0;
/// The last evaluation has about this many times the particles of the one that finds its point.
const LAST_GROWTH: f64 = 7.0;
/// The noise is known only to a quarter, so this much of what is allowed passes too.
const LENIENCE: f64 = 1.15;
const MOST_EVALUATIONS: u32 = 80;
const MOST_ROUGH_EVALUATIONS: u32 = 30;
const WIDEST_RADIUS: f64 = 2.0;
/// Noise is small once it adds this share to a variance, or to a curvature.
const SMALL: f64 = 0.1;
/// No count may cure noisy derivatives or empty bins, so they raise the count at most this often.
const MOST_SEARCHES: u32 = 3;
/// The steps that one evaluation's trajectories serve for, in the unknowns that need no new ones.
const MOST_EXACT_STEPS: u32 = 24;
/// An absorption that is applied after the run goes at most so far from the run's point, for which
/// the sub-bins were chosen; and the answer lies within the second distance.
const WIDEST_DECAY: f64 = 1.5;
const NEAR_DECAY: f64 = 0.5;
/// Near the answer, the light changes by about this share on each side of a difference. The slope of
/// an exponential is then 1% too steep.
const SPANNED_CHANGE: f64 = 0.25;
const SPANS: [f64; 2] = [0.002, 0.1];
/// A run for a difference has at least this share of the particles, and at most so many times them.
const LEAST_SIDE_SHARE: f64 = 1.0 / 16.0;
const MOST_SIDE_SHARE: u64 = 2;

/// The simulation's noise over what is allowed, in the answer or in a typical point.
fn excess_noise(linear: &Linear, covariance: &Covariance) -> f64 {
    let each = linear.noise_shares.iter();
    let mut shares: Vec<f64> = each.map(|share| share / (1.0 - share)).collect();
    shares.sort_by(f64::total_cmp);
    let Covariance { whole, noise } = covariance;
    let of_answer = (0..whole.nrows()).map(|i| noise[(i, i)] / (whole[(i, i)] - noise[(i, i)]));
    of_answer.fold(shares[shares.len() / 2] / 1.5, f64::max) / SMALL
}

impl Search {
    /// Takes in a finished evaluation, and plans the next.
    pub fn learn(&mut self, task: &Task, most: u64) {
        let linear = &self.settle(task);
        let chi2 = linear.residuals.norm_squared();
        let each = task.unknowns.iter().zip(&self.values);
        let point: Vec<String> =
            each.map(|(it, &value)| format!("{} {}", it.key, short(value, 4))).collect();
        let misfit = if self.is_rough { "rough misfit" } else { "chi2" };
        log::info!(
            "{}; {} particles, {misfit} {}",
            point.join(", "),
            grouped((0..self.runs()).map(|run| self.goal(run)).sum()),
            short(chi2, 4)
        );
        self.spent += (0..self.runs()).map(|run| self.added(run)).sum::<u64>();
        (self.kept, self.done) = ([self.particles, self.side_particles], 0);
        self.evaluations += 1;
        match self.before.take() {
            // Noise moves χ² by up to √(8χ²) between two evaluations.
            Some((before, least))
                if chi2 > least + 3.0 * (8.0 * least + 8.0).sqrt() && self.radius > 0.01 =>
            {
                self.step_back(task, &before);
                self.before = Some((before, least));
                self.move_runs(task, linear);
            }
            _ => self.step_on(task, linear, most),
        }
        self.is_over |= self.evaluations >= MOST_EVALUATIONS;
    }

    /// Finds the best values of the unknowns that need no new trajectories, with the others at the
    /// point of the runs.
    fn settle(&mut self, task: &Task) -> Linear {
        let (pose, is_exact) = (Pose::new(task, &self.point), |it| task.slopes[it] == Slope::Exact);
        let linear_at =
            |values: &[f64]| Linear::new(task, Model::new(&pose, self, values), self.is_rough);
        let start = |it: usize| if is_exact(it) { self.values[it] } else { self.point[it] };
        let mut values: Vec<f64> = (0..self.values.len()).map(start).collect();
        let (mut linear, mut radius) = (linear_at(&values), 1.0);
        if set_scales(task, &linear, &mut values) {
            linear = linear_at(&values);
        }
        for _ in 0..MOST_EXACT_STEPS {
            let mut room: Vec<[f64; 2]> = (0..values.len())
                .map(|it| if is_exact(it) { task.unknowns[it].room(values[it]) } else { [0.0; 2] })
                .collect();
            if let Some(it) = task.decaying() {
                let (gone, [down, up]) = (self.decay_gone(task, &values), room[it]);
                room[it] = [down.max(-WIDEST_DECAY - gone), up.min(WIDEST_DECAY - gone)];
            }
            let (step, chi2) = (linear.step(&room, radius), linear.residuals.norm_squared());
            if chi2 - linear.chi2_after(&step) < 0.02 + 1e-4 * chi2 {
                break;
            }
            let moved = moved(task, &values, &step);
            let trial = linear_at(&moved);
            if linear.chi2_of(&trial) < chi2 {
                (values, linear, radius) = (moved, trial, (2.0 * radius).min(WIDEST_RADIUS));
            } else {
                radius = step.amax() / 3.0;
            }
        }
        self.values = values;
        linear
    }

    /// The steps from the runs' point to the absorption in `values`, if that is applied after them.
    fn decay_gone(&self, task: &Task, values: &[f64]) -> f64 {
        task.decaying().map_or(0.0, |it| {
            task.unknowns[it].place_of(values[it]) - task.unknowns[it].place_of(self.point[it])
        })
    }

    /// Drops the samples, so that the next runs are at the best values.
    fn move_runs(&mut self, task: &Task, linear: &Linear) {
        self.flight = Pose::new(task, &self.point).shortest_flight(&self.sums[..SAMPLES]);
        (self.point, self.kept) = (self.values.clone(), [0; 2]);
        self.sums.clear();
        if !self.is_rough {
            let span = |it| (SPANNED_CHANGE / linear.steepness(it)).clamp(SPANS[0], SPANS[1]);
            self.spans = task.by_differences().into_iter().map(span).collect();
        }
    }

    fn step_back(&mut self, task: &Task, before: &[f64]) {
        self.radius = 0.0;
        for ((value, unknown), &before) in self.values.iter_mut().zip(&task.unknowns).zip(before) {
            let step = (unknown.place_of(*value) - unknown.place_of(before)) / 3.0;
            (*value, self.radius) = (unknown.moved(before, step), self.radius.max(step.abs()));
        }
    }

    fn step_on(&mut self, task: &Task, linear: &Linear, most: u64) {
        let room: Vec<[f64; 2]> =
            task.unknowns.iter().zip(&self.values).map(|(it, &at)| it.room(at)).collect();
        let (step, width) = (linear.step(&room, self.radius), room.len());
        let (chi2, least) = (
            linear.residuals.norm_squared(),
            linear.chi2_after(&linear.step(&room, WIDEST_RADIUS)),
        );
        // The reduced χ², at least 1, scales the variances of a model that does not fit.
        let misfit = (least / linear.residuals.len().saturating_sub(width).max(1) as f64).max(1.0);
        // The exact unknowns have settled, so together they count as one.
        let simulated = task.slopes.iter().filter(|&&slope| slope != Slope::Exact).count();
        let gain = (chi2 - least) / misfit / width.min(simulated + 1) as f64;
        let directions = linear.directions(&(0..width).collect::<Vec<_>>());
        let before = self.values.clone();
        self.values = moved(task, &before, &step);
        self.radius = (2.0 * self.radius).min(WIDEST_RADIUS);

        // No evaluation checks the last step, so the model must be linear along it.
        let is_near = !self.is_rough && self.decay_gone(task, &self.values).abs() < NEAR_DECAY;
        let is_short = |gain: f64| is_near && (gain < 1.0 || (gain < 6.0 && step.amax() < 0.1));
        let noise_of =
            |covariance: &Covariance| excess_noise(linear, covariance) / misfit.min(100.0);
        let (covariance, at_rest) =
            (linear.covariance(&directions, &step), linear.covariance(&directions, &(0.0 * &step)));
        // More particles are added to the samples, if the step would still be short after them.
        let stays = is_short(gain * (1.0 + 2.0 * SMALL * (noise_of(&at_rest) - 1.0).max(0.0)))
            && noise_of(&covariance) < 1.5 * noise_of(&at_rest).max(1.0);
        let noise = noise_of(if stays { &covariance } else { &at_rest });

        // The noise in the curvature, over what is allowed.
        let doubt =
            |it: &Direction| it.noise / if it.is_blind { SMALL } else { SMALL * it.curvature };
        let doubt = directions.iter().map(doubt).fold(0.0, f64::max);
        let most_side = |particles| whole_samples((MOST_SIDE_SHARE * particles) as f64, most);
        let widens =
            doubt > 1.0 && self.runs() > 1 && self.side_particles < most_side(self.particles);
        let searches = noise <= LENIENCE
            && self.searches < MOST_SEARCHES
            && (linear.has_gaps || (doubt > 1.0 && !widens));
        let is_last = noise < 2.0 * LAST_GROWTH;
        let growth = match noise {
            _ if searches => 5.0,
            ..=LENIENCE => 1.0,
            _ if is_last => noise,
            _ => (noise / LAST_GROWTH).min(MOST_GROWTH),
        };
        let particles = whole_samples(self.particles as f64 * growth, most).max(self.particles);
        // The last differences aim at half the noise that is allowed.
        let side_growth = if is_last { (2.0 * doubt).max(1.0) } else { doubt.max(1.0) };
        let side_particles = whole_samples(
            (self.side_particles as f64 * side_growth).max(LEAST_SIDE_SHARE * particles as f64),
            if is_last { most_side(particles) } else { particles / 2 },
        );
        let grows = particles > self.particles || (widens && side_particles > self.side_particles);

        if self.is_rough && (gain < 4.0 || self.evaluations >= MOST_ROUGH_EVALUATIONS) {
            (self.is_rough, self.needs_pilots) = (false, true);
            let growth = (noise / LAST_GROWTH).clamp(1.0, 4.0);
            let grown = |count: u64| whole_samples(growth * count as f64, most);
            (self.particles, self.side_particles) =
                (grown(self.particles), grown(self.side_particles));
            self.move_runs(task, linear);
        } else if !self.is_rough && grows && gain < 12.0 {
            (self.particles, self.searches) = (particles, self.searches + u32::from(searches));
            self.side_particles = side_particles.max(self.side_particles);
            if !stays {
                self.move_runs(task, linear);
            }
        } else {
            self.is_over = is_short(gain);
            self.before = Some((before, chi2)).filter(|_| !self.is_over);
            self.move_runs(task, linear);
        }
        self.outcome = Some(Outcome::new(
            task,
            self,
            (linear, &step),
            (&directions, &covariance),
            noise > LENIENCE,
        ));
    }
}

fn moved(task: &Task, values: &[f64], step: &DVector<f64>) -> Vec<f64> {
    let each = task.unknowns.iter().zip(values).zip(step);
    each.map(|((it, &value), &step)| if step == 0.0 { value } else { it.moved(value, step) })
        .collect()
}

/// A scale may be off by any power of ten, so it starts at the ratio of the sums, once there is
/// light. Returns whether any has been set.
fn set_scales(task: &Task, linear: &Linear, values: &mut [f64]) -> bool {
    let (start, mut first) = (values.to_vec(), 0);
    for (place, set) in task.sets.iter().enumerate() {
        let (mut measured, mut modelled) = (0.0, 0.0);
        for (row, point) in (first..).zip(&set.points).filter(|it| it.1.quantity != Quantity::Phase)
        {
            let light = linear.light[row] * linear.errors[row];
            let own = point.value - (linear.model[row] - light);
            measured += if set.is_plain() { own } else { own.abs() };
            modelled += light.abs();
        }
        let (ratio, scale) = (
            measured / modelled,
            task.unknowns.iter().position(|it| it.role == Role::Scale(place)),
        );
        let is_due = |&it: &usize| values[it] == 1.0 && (1e-140..1e140).contains(&ratio);
        if let Some(scale) = scale.filter(is_due) {
            values[scale] = ratio;
        }
        first += set.points.len();
    }
    values != start
}
