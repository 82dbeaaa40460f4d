//! The warning for settings that look too coarse for the tallies.

use super::model::Model;
use crate::config::{Config, Material, Step};
use crate::problem::Settings;

/// The model errs on the safe side, so only a bias this many times the tolerance is warned of.
const MARGIN: f64 = 2.0;

pub fn too_coarse(
    config: &Config,
    material: &Material,
    model: &Model,
    settings: Settings,
) -> Option<String> {
    let (bias, tally) = model.worst_bias(settings);
    let tally = tally.filter(|_| bias > MARGIN * config.method.tolerance)?;
    let size =
        if bias > 0.5 { "half or more".into() } else { format!("about {:.2}%", 100.0 * bias) };
    let name = &material.name;
    let problem = format!(
        "in {name} the settings look too coarse: tally {tally} may be biased by {size} of its peak"
    );

    let (from_epsilon, _) = model.worst_bias(Settings { step: 0.0, longest_step: 0.0, ..settings });
    let (epsilon, step) = (epsilon_key(config, material), step_key(config, material));
    let culprit = if from_epsilon < bias / 2.0 { step.or(epsilon) } else { epsilon.or(step) };
    let mend = match culprit {
        Some(_) => {
            "remove epsilon and step to let method.tolerance choose, or measure with `aureole converge`"
        }
        None => {
            "finer ones would cost too much; keep the small jumps, widen the bins, or raise the tolerance"
        }
    };
    Some(config.document.remark(&culprit.unwrap_or(vec!["method", "tolerance"]), &problem, mend))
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
