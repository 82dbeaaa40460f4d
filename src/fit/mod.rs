//! Fitting a medium to measurements, by weighted least squares or Poisson's likelihood, within bounds.
//!
//! The method is Gauss and Newton's in a trust region. Libraries of optimisers take the objective
//! and its derivatives to be exact: they mistake noise for curvature or for a failed step, and none
//! decides how many particles the next point deserves. That decision is most of the cost here.

mod data;
mod decay;
mod histogram;
mod layer;
mod linear;
mod model;
mod outcome;
mod pose;
mod quantity;
mod response;
mod search;
mod simulation;
mod state;
mod symmetry;
mod task;
mod unknown;

#[cfg(test)]
mod tests;

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

pub use data::{DataSet, Measurements};
pub use task::Task;
pub use unknown::Unknown;

use crate::driver::Rig;
use crate::error::{Error, Result};
use crate::output::{Target, fit};
use state::Search;

pub struct Job {
    pub output: PathBuf,
    pub resume: bool,
    pub deadline: Option<Instant>,
    /// The most particles in one evaluation.
    pub most_particles: u64,
}

/// The file is rewritten after each evaluation, and within one this often.
const CHECKPOINT: Duration = Duration::from_secs(120);

impl Task {
    fn resumed(&self, path: &Path) -> Result<Search> {
        let refuse = |why: &str| {
            Error::Input(format!("{}: cannot resume: {why}; run without --resume", path.display()))
        };
        let state = fit::read_state(path)?.ok_or_else(|| refuse("this is no fit"))?;
        let mut search: Search =
            serde_json::from_str(&state).map_err(|_| refuse("its state is damaged"))?;
        search.upgrade(self);
        match search.identity == self.identity() && search.fits(self) {
            true => Ok(search),
            false => Err(refuse("it is a fit of another config, other data or other parameters")),
        }
    }
}

/// Runs the fit into `job.output`, and returns whether it has finished. Every rank must call this.
pub fn fit(rig: Rig, task: &Task, job: &Job) -> Result<bool> {
    let (ranks, inputs) = (rig.ranks, task.config.inputs());
    let inputs = inputs.iter().map(|input| input.path).chain([&*task.config.document.path]);
    let inputs: Vec<&Path> = inputs.chain(task.sets.iter().flat_map(DataSet::paths)).collect();
    let target = ranks.on_root(|| Target::claim(&job.output, &inputs))?;
    let resumable = target.as_ref().filter(|target| job.resume && target.exists());
    let past = ranks.agree(resumable.map(|target| task.resumed(&target.name)).transpose())?;
    let past = ranks.share(|| past);
    let mut is_fresh = past.is_none();
    let mut search = past.unwrap_or_else(|| Search::new(task, job.most_particles));
    search.allow(job.most_particles);

    let mut save = |search: &Search| {
        let is_first = std::mem::take(&mut is_fresh);
        let write = |target: &Target| {
            is_first.then(|| target.back_up()).transpose()?;
            target.replace(|path| outcome::write(path, task, search))
        };
        ranks.agree(target.as_ref().map_or(Ok(()), write))
    };
    while !search.is_over {
        let pause = job.deadline.into_iter().fold(Instant::now() + CHECKPOINT, Instant::min);
        let mut is_stopped = false;
        match simulation::sample(rig, task, &mut search, pause) {
            Ok(true) => search.learn(task, job.most_particles),
            Ok(false) => {}
            Err(Error::Stopped(_)) if search.outcome.is_some() => is_stopped = true,
            Err(error) => return Err(error),
        }
        if search.outcome.is_none() {
            continue;
        }
        save(&search)?;
        if is_stopped || ranks.share(|| job.deadline.is_some_and(|it| Instant::now() >= it)) {
            break;
        }
    }
    Ok(search.is_over)
}
