//! The settings that theory allows each material of a scene.

use super::beam_core::Core;
use super::model::{self, Divisors, Model, Suspicion};
use super::scene::Scene;
use super::{diffuse_component, geometric_features, resolution};
use crate::config::{Config, Material, Step};
use crate::problem::{Settings, euler_bound};

/// The settings of each material, which are `Some` for a split one in use.
pub type MaterialSettings = Vec<Option<Settings>>;

pub struct Bounds<'a> {
    pub config: &'a Config,
    cores: Vec<Core>,
    runs_along_face: bool,
    models: Vec<Option<Model<'a>>>,
    /// The diffuse component's models; empty if it must keep the beam's settings.
    diffuse_models: Vec<Option<Model<'a>>>,
}

/// What finer settings for derivatives may add to the events of a passage.
const SPARE_EVENTS: f64 = 2.0;

impl<'a> Bounds<'a> {
    pub fn new(config: &'a Config) -> Self {
        let (mut cores, mut runs_along_face, tallies) = (Vec::new(), false, &config.tallies);
        if !config.split_materials().is_empty() && !tallies.is_empty() {
            for scene in Scene::from_each_source(config) {
                cores.extend(
                    tallies.iter().flat_map(|it| resolution::cores(&scene, it, scene.refraction)),
                );
                cores.extend(geometric_features::cores(&scene, tallies));
                runs_along_face |= geometric_features::runs_along_face(&scene);
            }
        }
        Self::from_cores(config, cores, runs_along_face)
    }

    /// The bounds of the same scene and tallies, with another `[method]`.
    pub fn for_method<'b>(&self, config: &'b Config) -> Bounds<'b> {
        Bounds::from_cores(config, self.cores.clone(), self.runs_along_face)
    }

    fn from_cores(config: &'a Config, cores: Vec<Core>, runs_along_face: bool) -> Self {
        let split = config.split_materials();
        let scenes: Vec<Scene> = Scene::from_each_source(config).take(2).collect();
        let models_of = |cores: &[Core]| -> Vec<_> {
            let model = |index| {
                split
                    .contains(&index)
                    .then(|| Model::new(config, &scenes[0], index, cores, runs_along_face))
            };
            (0..config.materials.len()).map(model).collect()
        };
        let lasting: Vec<Core> = cores.iter().filter(|core| !core.is_on_beam).cloned().collect();
        let has_diffuse =
            lasting.len() < cores.len() && diffuse_component::is_allowed(config, &scenes);
        let diffuse_models = if has_diffuse { models_of(&lasting) } else { Vec::new() };
        Self { config, models: models_of(&cores), diffuse_models, cores, runs_along_face }
    }

    /// Whether some derivative is in a parameter that ε and h depend on.
    pub fn has_derivatives(&self) -> bool {
        self.config.parameters().iter().any(|parameter| parameter.property.deflects())
    }

    /// Settings whose bias is bounded by `allowance`, but for those that are given. A derivative has
    /// several times the bias of its value, so it gets finer ones for as long as they are cheap.
    pub fn settings(&self, allowance: f64) -> MaterialSettings {
        let cheapest = self.cheapest(allowance);
        if !self.has_derivatives() {
            return cheapest;
        }
        let cost = |choice: &MaterialSettings| {
            let each = self.models.iter().zip(choice);
            let events =
                each.filter_map(|(model, settings)| Some(model.as_ref()?.events((*settings)?)));
            events.sum::<f64>()
        };
        let most = cost(&cheapest) + SPARE_EVENTS;
        let finer = [2.0, 4.0, 8.0].into_iter().map(|it| self.cheapest(allowance / it));
        finer.take_while(|finer| cost(finer) <= most).last().unwrap_or(cheapest)
    }

    fn cheapest(&self, allowance: f64) -> MaterialSettings {
        let (config, method) = (self.config, &self.config.method);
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
         -> MaterialSettings {
            let choose = |(index, model): (usize, &Option<Model>)| {
                Some(model.as_ref()?.cheapest(allowance, epsilon(index), step(index)))
            };
            self.models.iter().enumerate().map(choose).collect()
        };
        // The paper's h₀ gives a step only once every ε is known.
        let is_by_factor = matches!(method.step, Some(Step::Factor(_)));
        let settings =
            choose_all(&given_epsilon, &|index| given_step(index, 1.0).filter(|_| !is_by_factor));
        if !is_by_factor {
            return self.with_diffuse(settings, allowance);
        }
        let epsilon = |index: usize| settings[index].map(|settings| settings.epsilon);
        let bound = euler_bound(config, |index| epsilon(index).unwrap_or(1.0));
        choose_all(&epsilon, &|index| given_step(index, bound))
    }

    fn with_diffuse(&self, mut settings: MaterialSettings, allowance: f64) -> MaterialSettings {
        for (own, model) in settings.iter_mut().zip(&self.diffuse_models) {
            let (Some(own), Some(model)) = (own, model) else { continue };
            let coarse = model.cheapest(diffuse_component::SHARE * allowance, None, None);
            if model.events(coarse) < (1.0 - diffuse_component::LEAST_SAVING) * model.events(*own) {
                *own =
                    Settings { diffuse_epsilon: coarse.epsilon, diffuse_step: coarse.step, ..*own };
            }
        }
        settings
    }

    /// Finer settings, for a bias that the bounds did not foresee. What is given stays.
    pub fn refined(&self, settings: &MaterialSettings, divisors: Divisors) -> MaterialSettings {
        let (config, method) = (self.config, &self.config.method);
        let refine = |(index, material): (usize, &Material)| {
            let (model, own) = (self.models[index].as_ref()?, settings[index]?);
            let epsilon = material.epsilon.or(method.epsilon).map_or(divisors.epsilon, |_| 1.0);
            let step = if material.step.is_some() || method.step.is_some() {
                1.0
            } else if epsilon > 1.0 {
                divisors.step.max(model.cheap_step_divisor(own, epsilon))
            } else {
                divisors.step
            };
            Some(model.refined(own, Divisors { epsilon, step }))
        };
        let mut finer: MaterialSettings = config.materials.iter().enumerate().map(refine).collect();
        if let Some(Step::Factor(factor)) = method.step {
            let bound = euler_bound(config, |index| finer[index].map_or(1.0, |it| it.epsilon));
            let step = (factor / bound).min(model::LONGEST_STEP);
            for (own, _) in finer.iter_mut().zip(&config.materials).filter(|it| it.1.step.is_none())
            {
                *own = own.map(|it| Settings::new(it.epsilon, step, step));
            }
        }
        finer
    }

    /// `None` if no material is split.
    pub fn suspicion(&self, settings: &[Option<Settings>]) -> Option<Suspicion> {
        let each = self.models.iter().zip(settings);
        each.filter_map(|(model, settings)| Some(model.as_ref()?.suspicion((*settings)?)))
            .max_by(|a, b| a.bias.total_cmp(&b.bias))
    }
}
