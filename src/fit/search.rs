//! Where to evaluate next, and with how many particles.

use super::linear::{Direction, Linear};
use super::state::{Outcome, Search, whole_samples};
use super::task::Task;
use super::unknown::Role;
use crate::output::numbers::{grouped, short};

const MOST_GROWTH: f64 = 16.0;
const MOST_EVALUATIONS: u32 = 80;
const MOST_ROUGH_EVALUATIONS: u32 = 30;
const WIDEST_RADIUS: f64 = 2.0;
/// Noise is small once it adds this share to a variance, or to a curvature.
const SMALL: f64 = 0.1;
/// No count may cure noisy derivatives or empty bins, so they raise the count at most this often.
const MOST_SEARCHES: u32 = 3;

impl Search {
    /// Takes in a finished evaluation, and plans the next.
    pub fn learn(&mut self, task: &Task, linear: &Linear, most: u64) {
        let chi2 = linear.residuals.norm_squared();
        let each = task.unknowns.iter().zip(&self.values);
        let point: Vec<String> =
            each.map(|(it, &value)| format!("{} {}", it.key, short(value, 4))).collect();
        let misfit = if self.is_rough { "rough misfit" } else { "chi2" };
        log::info!(
            "{}; {} particles, {misfit} {}",
            point.join(", "),
            grouped(self.particles),
            short(chi2, 4)
        );
        (self.spent, self.evaluations) = (self.spent + self.particles, self.evaluations + 1);
        self.samples.clear();
        if self.evaluations == 1 && self.set_scales(task, linear) {
            return;
        }
        match self.before.take() {
            // Noise moves χ² by up to √(8χ²) between two evaluations.
            Some((before, least))
                if chi2 > least + 3.0 * (8.0 * least + 8.0).sqrt() && self.radius > 0.01 =>
            {
                self.step_back(task, &before);
                self.before = Some((before, least));
            }
            _ => self.step_on(task, linear, most),
        }
        self.is_over |= self.evaluations >= MOST_EVALUATIONS;
    }

    /// A scale may be off by any power of ten, so it starts at the ratio of the sums.
    fn set_scales(&mut self, task: &Task, linear: &Linear) -> bool {
        let (start, mut first) = (self.values.clone(), 0);
        for (place, set) in task.sets.iter().enumerate() {
            let model: f64 = linear.model[first..][..set.points.len()].iter().sum();
            let ratio = set.points.iter().map(|point| point.value).sum::<f64>() / model;
            let scale = task.unknowns.iter().position(|it| it.role == Role::Scale(place));
            if let Some(scale) = scale.filter(|_| (1e-140..1e140).contains(&ratio)) {
                self.values[scale] = ratio;
            }
            first += set.points.len();
        }
        self.values != start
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
        let gain = (chi2 - least) / misfit / width as f64;
        let directions = linear.directions(&(0..width).collect::<Vec<_>>());
        let covariance = linear.covariance(&directions);

        let mut shares: Vec<f64> =
            linear.data_shares.iter().map(|share| 1.0 / share - 1.0).collect();
        shares.sort_by(f64::total_cmp);
        let of_answer = (0..width).map(|i| {
            covariance.noise[(i, i)] / (covariance.whole[(i, i)] - covariance.noise[(i, i)])
        });
        let noise =
            of_answer.fold(shares[shares.len() / 2] / 1.5, f64::max) / SMALL / misfit.min(100.0);
        let is_unsure = |it: &Direction| {
            if it.is_blind { it.noise > SMALL } else { it.noise > SMALL * it.curvature }
        };
        let searches = noise <= 1.0
            && self.searches < MOST_SEARCHES
            && (linear.has_gaps || directions.iter().any(is_unsure));
        let growth = if searches { 4.0 } else { noise };
        let particles =
            whole_samples(self.particles as f64 * (1.25 * growth).clamp(2.0, MOST_GROWTH), most);
        let grows = growth > 1.0 && particles > self.particles;

        let before = self.values.clone();
        for ((value, unknown), &step) in self.values.iter_mut().zip(&task.unknowns).zip(&step) {
            *value = unknown.moved(*value, step);
        }
        self.radius = (2.0 * self.radius).min(WIDEST_RADIUS);
        if self.is_rough && (gain < 4.0 || self.evaluations >= MOST_ROUGH_EVALUATIONS) {
            (self.is_rough, self.needs_pilots) = (false, true);
            self.particles = whole_samples(4.0 * self.particles as f64, most);
        } else if !self.is_rough && grows && gain < 12.0 {
            (self.particles, self.searches) = (particles, self.searches + u32::from(searches));
        } else {
            // No evaluation checks the last step, so the model must be linear along it.
            let is_short = gain < 1.0 || (gain < 6.0 && step.amax() < 0.1);
            self.is_over = !self.is_rough && is_short;
            self.before = Some((before, chi2)).filter(|_| !self.is_over);
        }
        self.outcome = Some(Outcome::new(
            task,
            self,
            (linear, &step),
            (&directions, &covariance),
            noise > 1.0,
        ));
    }
}
