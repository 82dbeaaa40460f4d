//! Choosing ε and h for each material: the cheapest pair whose modelled bias, in every tally, is
//! within the tolerance. The model is arithmetic on the config and draws no random number, so the
//! choice depends on neither the seed, the particle count, the ranks nor the backend.

mod beam;
mod bulk;
mod core;
mod model;
mod small_angle;
mod views;
mod warning;

#[cfg(test)]
mod tests;

use crate::config::{Config, Kernel, Step};
use crate::problem::{Settings, euler_bound};
use model::Model;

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

    let warn = |index: usize| {
        warning::too_coarse(
            config,
            &config.materials[index],
            models[index].as_ref()?,
            settings[index]?,
        )
    };
    let warnings = (0..models.len()).filter_map(warn).collect();
    Chosen { settings, warnings }
}
