//! The warnings for settings that may be too coarse for the tolerance.

use crate::accuracy::{Suspicion, unknown_keys};
use crate::config::{Config, Material, Step};
use crate::output::numbers::percent;
use crate::tally::bias::Bias;

/// `excess` is the tally whose bias was measured past the tolerance, if one's was.
pub fn too_coarse(
    config: &Config,
    blame: &Suspicion,
    excess: Option<(&str, Bias)>,
    is_stored: bool,
) -> String {
    let evidence = match excess {
        Some((tally, Bias { size, rmse, .. })) => {
            format!("tally {tally} is biased by {} ± {} of its peak", percent(size), percent(rmse))
        }
        None => format!(
            "for {}, theory allows a bias of {}, which noise hides from the pilot",
            blame.witness,
            if blame.bias > 0.5 { "half or more".into() } else { percent(blame.bias) }
        ),
    };
    let material = &config.materials[blame.material];
    let (epsilon, step) = (epsilon_key(config, material), step_key(config, material));
    let culprit = if blame.is_from_step { step.or(epsilon) } else { epsilon.or(step) };
    let any_given = || {
        let mut materials = config.materials.iter();
        materials.find_map(|other| epsilon_key(config, other).or(step_key(config, other)))
    };
    let culprit = culprit.or_else(any_given);
    let (problem, mend) = match (&culprit, is_stored) {
        (Some(_), _) => (
            format!("in {} the settings are too coarse", material.name),
            "remove epsilon and step to let method.tolerance choose, or measure with `aureole converge`",
        ),
        (None, true) => (
            "the settings that the result was begun with are too coarse".to_owned(),
            "they are kept so that the run stays whole; run afresh, without --resume, for finer ones",
        ),
        (None, false) => (
            "the tolerance is out of reach".to_owned(),
            "keep the small jumps, widen the bins, or give a finer epsilon and step",
        ),
    };
    let key = culprit.unwrap_or(vec!["method", "tolerance"]);
    config.document.remark(&key, &format!("{problem}: {evidence}"), mend)
}

/// The warning for a bias that noise has left unresolved; `None` if theory bounds it.
pub fn unvouched(config: &Config) -> Option<String> {
    let key = unknown_keys(config).into_iter().next()?;
    let problem = format!("theory does not cover {key}, and noise hides the bias from the pilot");
    let mend = "run more particles, or measure with `aureole converge`";
    Some(config.document.remark(&["method", "tolerance"], &problem, mend))
}

/// The key that gave the material its ε, if one did.
fn epsilon_key<'a>(config: &Config, material: &'a Material) -> Option<Vec<&'a str>> {
    let own = material.epsilon.map(|_| vec!["materials", &material.name, "epsilon"]);
    own.or(config.method.epsilon.map(|_| vec!["method", "epsilon"]))
}

fn step_key<'a>(config: &Config, material: &'a Material) -> Option<Vec<&'a str>> {
    let own = material.step.map(|_| vec!["materials", &material.name, "step"]);
    own.or(config.method.step.map(|step| match step {
        Step::Length(_) => vec!["method", "step"],
        Step::Factor(_) => vec!["method", "step_factor"],
    }))
}
