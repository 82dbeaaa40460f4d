//! The state of a search, which is all that a stopped fit must keep.

use serde::{Deserialize, Serialize};

use super::task::Task;
use super::unknown::Unknown;
use crate::accuracy::MaterialSettings;
use crate::config::Windows;
use crate::output::fit::Fit;

/// The samples in one evaluation. Their spread gives its noise, with the correlations between bins.
pub const SAMPLES: usize = 32;
const FIRST_PARTICLES: u64 = 1 << 15;

#[derive(Serialize, Deserialize)]
pub struct Search {
    pub identity: String,
    /// The evaluation under way: its point, its count, and its samples so far.
    pub values: Vec<f64>,
    pub particles: u64,
    pub samples: Vec<Vec<f64>>,
    /// The particles that the earlier evaluations used.
    pub spent: u64,
    pub evaluations: u32,
    /// Whether the search is still far from the answer.
    pub is_rough: bool,
    pub needs_pilots: bool,
    pub windows: Option<Windows>,
    pub piloted: Option<MaterialSettings>,
    pub bias_warning: Option<String>,
    pub has_lost: bool,
    pub radius: f64,
    /// The point before the last step and its χ², if that χ² is comparable with the present one.
    pub before: Option<(Vec<f64>, f64)>,
    pub searches: u32,
    pub outcome: Option<Outcome>,
    pub is_over: bool,
}

#[derive(Serialize, Deserialize)]
pub struct Outcome {
    pub fit: Fit,
    /// Each point's value, its Monte Carlo error, and the residual in whole errors.
    pub model: Vec<[f64; 3]>,
    pub is_noisy: bool,
}

pub fn whole_samples(particles: f64, most: u64) -> u64 {
    ((particles as u64).min(most) / SAMPLES as u64).max(2) * SAMPLES as u64
}

impl Search {
    pub fn new(task: &Task, most: u64) -> Self {
        Self {
            identity: task.identity(),
            values: task.unknowns.iter().map(|unknown| unknown.start).collect(),
            particles: whole_samples(FIRST_PARTICLES as f64, most),
            samples: Vec::new(),
            spent: 0,
            evaluations: 0,
            is_rough: true,
            needs_pilots: true,
            windows: None,
            piloted: None,
            bias_warning: None,
            has_lost: false,
            radius: 1.0,
            before: None,
            searches: 0,
            outcome: None,
            is_over: false,
        }
    }

    /// Whether a state from a file has the task's shape.
    pub fn fits(&self, task: &Task) -> bool {
        let points: usize = task.sets.iter().map(|set| set.points.len()).sum();
        let numbers = points * (1 + task.unknowns.iter().filter_map(|it| it.parameter()).count());
        let is_inside =
            |(value, it): (&f64, &Unknown)| (it.bounds[0]..=it.bounds[1]).contains(value);
        (self.values.len() == task.unknowns.len()
            && self.values.iter().zip(&task.unknowns).all(is_inside))
            && (self.samples.len() < SAMPLES && self.samples.iter().all(|it| it.len() == numbers))
            && self.particles >= SAMPLES as u64
            && self.outcome.as_ref().is_some_and(|it| it.model.len() == points)
    }

    /// Goes on with a fit that ended for want of particles, if it may now have more.
    pub fn allow(&mut self, most: u64) {
        let was_noisy = self.outcome.as_ref().is_some_and(|it| it.is_noisy);
        self.is_over &= !(was_noisy && whole_samples(f64::INFINITY, most) > self.particles);
    }
}
