//! Choosing ε and h for each material: the cheapest pair whose modelled bias, in every tally, is
//! within the tolerance. The model is arithmetic on the config and draws no random number, so the
//! choice depends on neither the seed, the particle count, the ranks nor the backend.

mod beam;
mod bulk;
mod core;
mod model;
mod small_angle;
mod views;

#[cfg(test)]
mod tests;

use crate::config::{Config, Kernel, Step};
use crate::problem::{Settings, euler_bound};
use model::Model;

/// A modelled bias this many times the tolerance earns a warning.
const WARNING_RATIO: f64 = 2.0;

pub struct Chosen {
    /// For each material; `Some` for a singular one in use.
    pub settings: Vec<Option<Settings>>,
    pub warnings: Vec<String>,
}

fn strongest_absorption(config: &Config) -> f64 {
    config
        .used_materials()
        .iter()
        .map(|&index| config.materials[index].absorption)
        .fold(0.0, f64::max)
}

fn models(config: &Config) -> Vec<Option<Model<'_>>> {
    let used = config.used_materials();
    let is_singular =
        |index: &usize| matches!(config.materials[*index].kernel, Kernel::Singular(_));
    let tallies = config.tallies.iter().filter(|_| used.iter().any(is_singular));
    let cores: Vec<_> = tallies.map(|tally| views::cores(config, tally)).collect();
    (0..config.materials.len())
        .map(|index| used.contains(&index).then(|| Model::new(config, index, &cores)).flatten())
        .collect()
}

/// What the tolerance would choose if the config gave no ε and no h.
pub fn by_tolerance(config: &Config) -> Vec<Option<Settings>> {
    models(config)
        .iter()
        .map(|model| model.as_ref().map(|model| model.cheapest(None, None)))
        .collect()
}

pub fn choose(config: &Config) -> Chosen {
    let (models, method) = (models(config), &config.method);
    let given_epsilon = |index: usize| config.materials[index].epsilon.or(method.epsilon);
    let given_step = |index: usize, bound: f64| {
        let from_method = method.step.map(|step| match step {
            Step::Length(length) => length,
            Step::Factor(factor) => (factor / bound).min(model::LONGEST_STEP),
        });
        config.materials[index].step.or(from_method)
    };
    let choose_all = |epsilon: &dyn Fn(usize) -> Option<f64>,
                      step: &dyn Fn(usize) -> Option<f64>|
     -> Vec<Option<Settings>> {
        let choose = |(index, model): (usize, &Option<Model>)| {
            Some(model.as_ref()?.cheapest(epsilon(index), step(index)))
        };
        models.iter().enumerate().map(choose).collect()
    };
    // The paper's h₀ gives a step only once every ε is known.
    let is_by_factor = matches!(method.step, Some(Step::Factor(_)));
    let mut settings =
        choose_all(&given_epsilon, &|index| given_step(index, 1.0).filter(|_| !is_by_factor));
    if is_by_factor {
        let epsilon = |index: usize| settings[index].map(|settings| settings.epsilon);
        let bound = euler_bound(config, |index| epsilon(index).unwrap_or(1.0));
        settings = choose_all(&epsilon, &|index| given_step(index, bound));
    }

    let warn = |(index, (model, settings)): (usize, (&Option<Model>, &Option<Settings>))| {
        let (model, settings) = (model.as_ref()?, (*settings)?);
        let (bias, tally) = model.worst_bias(settings);
        let material = &config.materials[index];
        let own = |key| vec!["materials", material.name.as_str(), key];
        let keys = [
            (material.epsilon.is_some(), own("epsilon")),
            (method.epsilon.is_some(), vec!["method", "epsilon"]),
            (material.step.is_some(), own("step")),
            (
                method.step.is_some(),
                vec!["method", if is_by_factor { "step_factor" } else { "step" }],
            ),
        ];
        let blames_step =
            model.worst_bias(Settings { step: 0.0, longest_step: 0.0, ..settings }).0 < bias / 2.0;
        let key = keys
            .iter()
            .cycle()
            .skip(if blames_step { 2 } else { 0 })
            .take(4)
            .find(|(is_given, _)| *is_given);
        let size =
            if bias > 0.5 { "half or more".into() } else { format!("about {:.2}%", 100.0 * bias) };
        let problem = format!(
            "in {} the settings look too coarse: tally {} may be biased by {size} of its peak",
            material.name, tally?
        );
        let mend = match key {
            Some(_) => {
                "remove epsilon and step to let method.tolerance choose, or measure with `aureole converge`"
            }
            None => {
                "finer ones would cost too much; keep the small jumps, widen the bins, or raise the tolerance"
            }
        };
        let key = key.map_or(vec!["method", "tolerance"], |(_, key)| key.clone());
        (bias > WARNING_RATIO * method.tolerance)
            .then(|| config.document.remark(&key, &problem, mend))
    };
    let warnings = models.iter().zip(&settings).enumerate().filter_map(warn).collect();
    Chosen { settings, warnings }
}
