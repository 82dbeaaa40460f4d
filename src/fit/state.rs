//! The state of a search, which is all that a stopped fit must keep.

use serde::{Deserialize, Serialize};

use super::pose::Pose;
use super::task::Task;
use super::unknown::Unknown;
use crate::accuracy::MaterialSettings;
use crate::config::Windows;
use crate::output::fit::Fit;

/// The samples in one evaluation. Their spread gives its noise, with the correlations between bins.
pub const SAMPLES: usize = 32;
const FIRST_PARTICLES: u64 = 1 << 15;
/// Far from the answer, a difference goes this many steps to each side.
const ROUGH_SPAN: f64 = 0.2;

#[derive(Serialize, Deserialize)]
pub struct Search {
    pub identity: String,
    /// The best values so far.
    pub values: Vec<f64>,
    /// The evaluation under way has one run at this point, and then two for each difference, which
    /// are `spans` to each side of it.
    #[serde(default)]
    pub point: Vec<f64>,
    #[serde(default)]
    pub spans: Vec<f64>,
    /// The light's typical time under way at the last point, in the histogram where that is least.
    #[serde(default)]
    pub flight: f64,
    /// The count of the first run, and of each of the others.
    pub particles: u64,
    #[serde(default)]
    pub side_particles: u64,
    /// How many of those two counts the earlier evaluations at this point have run.
    #[serde(default)]
    pub kept: [u64; 2],
    /// The sums of each sample of each run, and how many of them this evaluation has added to.
    #[serde(default)]
    pub sums: Vec<Vec<f64>>,
    #[serde(default)]
    pub done: usize,
    /// The particles that the earlier evaluations used, and the events of all samples so far.
    pub spent: u64,
    #[serde(default)]
    pub events: u64,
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
        let values: Vec<f64> = task.unknowns.iter().map(|unknown| unknown.start).collect();
        Self {
            identity: task.identity(),
            point: values.clone(),
            values,
            spans: vec![ROUGH_SPAN; task.by_differences().len()],
            particles: whole_samples(FIRST_PARTICLES as f64, most),
            side_particles: whole_samples(FIRST_PARTICLES as f64 / 2.0, most),
            flight: 0.0,
            kept: [0; 2],
            sums: Vec::new(),
            done: 0,
            spent: 0,
            events: 0,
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

    /// Release 0.2 kept samples of another kind, so its last evaluation starts again.
    pub fn upgrade(&mut self, task: &Task) {
        if self.point.is_empty() {
            (self.point, self.side_particles) = (self.values.clone(), self.particles);
            self.spans = vec![ROUGH_SPAN / 4.0; task.by_differences().len()];
        }
    }

    pub fn runs(&self) -> usize {
        1 + 2 * self.spans.len()
    }

    /// The count of one of the runs.
    pub fn goal(&self, run: usize) -> u64 {
        if run == 0 { self.particles } else { self.side_particles }
    }

    /// The particles that the evaluation under way adds to a run.
    pub fn added(&self, run: usize) -> u64 {
        self.goal(run) - self.kept[run.min(1)]
    }

    /// Whether a state from a file has the task's shape.
    pub fn fits(&self, task: &Task) -> bool {
        let is_inside =
            |(value, it): (&f64, &Unknown)| (it.bounds[0]..=it.bounds[1]).contains(value);
        let is_point = |values: &[f64]| {
            values.len() == task.unknowns.len() && values.iter().zip(&task.unknowns).all(is_inside)
        };
        if !is_point(&self.values) || !is_point(&self.point) {
            return false;
        }
        let (len, all) = (Pose::new(task, &self.point).len(), self.runs() * SAMPLES);
        let is_whole = |(place, sums): (usize, &Vec<f64>)| {
            sums.len() == len * if place < SAMPLES { 1 + task.by_ratios().len() } else { 1 }
        };
        self.spans.len() == task.by_differences().len()
            && self.spans.iter().all(|span| *span > 0.0 && *span <= ROUGH_SPAN)
            && (0..2).all(|run| self.goal(run) >= self.kept[run].max(SAMPLES as u64))
            && self.done < all
            && self.sums.len() == if self.kept == [0; 2] { self.done } else { all }
            && self.sums.iter().enumerate().all(is_whole)
            && self.outcome.as_ref().is_some_and(|it| it.model.len() == task.points().count())
    }

    /// Goes on with a fit that ended for want of particles, if it may now have more.
    pub fn allow(&mut self, most: u64) {
        let was_noisy = self.outcome.as_ref().is_some_and(|it| it.is_noisy);
        self.is_over &= !(was_noisy && whole_samples(f64::INFINITY, most) > self.particles);
    }
}
