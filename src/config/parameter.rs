//! Finding, checking and setting a material's parameter in a config, for a derivative or a fit.

use super::encoding::quoted;
use super::limits;
use super::model::{Config, Finite, Kernel, Material, Parameter, Property, Scheme};
use super::overrides::parse_key;
use super::spelling::suggest;

/// What is wrong, and the mend.
pub type Fault = (String, String);

impl Parameter {
    pub fn parse(text: &str, materials: &[Material]) -> Result<Self, Fault> {
        let key = parse_key(text).unwrap_or_default();
        let [section, name, property, rest @ ..] = key.as_slice() else { return Err(not_a_knob()) };
        if section != "materials" || !(rest.is_empty() || rest == ["factor"]) {
            return Err(not_a_knob());
        }
        let Some(material) = materials.iter().find(|material| material.name == *name) else {
            let names: Vec<&str> = materials.iter().map(|material| &*material.name).collect();
            let mend = suggest(name, &names, &format!("the materials are {}", names.join(", ")));
            return Err((format!("there is no material {}", quoted(name)), mend));
        };
        let own = || Property::ALL.into_iter().filter(|it| it.of(material).is_some());
        let Some(property) = own().find(|it| it.name() == property) else {
            let names: Vec<&str> = own().map(Property::name).collect();
            let problem =
                format!("{} is no single number of {name} that has a slope", quoted(property));
            let mend = match material.surface {
                Some(_) => "an opaque material has none, so take the difference of two runs".into(),
                None => format!("use one of {}", names.join(", ")),
            };
            return Err((problem, mend));
        };
        let is_factor = property.of(material).is_some_and(|(_, is_factor)| is_factor);
        if !is_factor && !rest.is_empty() {
            let problem = "only a profile or a field has a factor".to_owned();
            return Err((problem, "remove `.factor`".to_owned()));
        }
        Ok(Self { material: name.clone(), property, is_factor })
    }

    pub fn index(&self, config: &Config) -> usize {
        config.materials.partition_point(|material| material.name < self.material)
    }

    pub fn value(&self, config: &Config) -> f64 {
        self.property.of(&config.materials[self.index(config)]).expect("`parse` has found it").0
    }

    /// The range of values in which the parameter has a derivative.
    pub fn range(&self, config: &Config) -> [f64; 2] {
        match (self.property, &config.materials[self.index(config)].kernel) {
            (Property::Absorption, _) if !self.is_factor => [0.0, limits::MAGNITUDE],
            (Property::G, _) => [-0.9999, 0.9999],
            (Property::Alpha, Kernel::Singular(_)) => [0.0, 1.999],
            (Property::Alpha, _) => [-0.999, 10.0],
            (Property::Cn2, _) if !self.is_factor => [1e-36, 1.0],
            _ => [1e-30, limits::MAGNITUDE],
        }
    }

    /// The materials in use that the parameter changes, each with the index of its kernel's part.
    pub fn holders(&self, config: &Config) -> Vec<(usize, usize)> {
        let (own, mut holders) = (self.index(config), Vec::new());
        for index in config.used_materials() {
            holders.extend((index == own).then_some((index, 0)));
            let parts = config.materials[index].parts.iter().enumerate();
            let parts = parts.filter(|it| *it.1 == own && self.property.deflects());
            holders.extend(parts.map(|(part, _)| (index, part)));
        }
        holders
    }

    /// Sets the parameter in its own material, and in every mixture that holds that material.
    pub fn turn(&self, config: &mut Config, value: f64) {
        let own = self.index(config);
        *self.property.of_mut(&mut config.materials[own]).expect("`parse` has found it").0 = value;
        let kernel = config.materials[own].kernel.clone();
        for material in &mut config.materials {
            let Kernel::Mixture(parts) = &mut material.kernel else { continue };
            for (part, _) in parts.iter_mut().zip(&material.parts).filter(|it| *it.1 == own) {
                *part = kernel.clone();
            }
        }
    }

    /// Checks that the parameter's derivative can be taken in this problem.
    pub fn check(&self, config: &Config) -> Result<(), Fault> {
        let fault = |problem: &str, mend: &str| Err((problem.to_owned(), mend.to_owned()));
        let ([low, high], value, holders) =
            (self.range(config), self.value(config), self.holders(config));
        if holders.is_empty() {
            return fault("no region feels this parameter", "name one of a material in use");
        }
        if !(low..=high).contains(&value) {
            let problem = format!("it is {value}, and has a slope only from {low:e} to {high:e}");
            return fault(&problem, "start inside that range");
        }
        if self.property == Property::Absorption {
            return Ok(());
        }
        for material in holders.into_iter().map(|(index, _)| &config.materials[index]) {
            if material.is_split && config.method.scheme == Scheme::Euler {
                return fault(
                    "the paper's scheme gives no slope in scattering",
                    "remove method.scheme",
                );
            }
        }
        let kernel = &config.materials[self.index(config)].kernel;
        if matches!(kernel, Kernel::Finite(Finite { g, .. }) if g.constant().is_some_and(|g| g.abs() == 1.0))
        {
            return fault("with g = 1 or -1 the kernel has no slope", "bring g inside that range");
        }
        let shape = kernel.shape_and_strength().map(|[shape, _]| shape);
        if !self.property.is_strength() && shape.is_some_and(|shape| shape.varies()) {
            return fault("the kernel's g varies in space", "take the difference of two runs");
        }
        Ok(())
    }
}

fn not_a_knob() -> Fault {
    (
        "this is no parameter of a material".into(),
        "write one such as materials.tissue.absorption".into(),
    )
}

impl Config {
    /// Every parameter in which some tally has a derivative, each once, sorted by key.
    pub fn parameters(&self) -> Vec<&Parameter> {
        let mut parameters: Vec<&Parameter> =
            self.tallies.iter().flat_map(|it| &it.derivatives).collect();
        parameters.sort_by_cached_key(|parameter| parameter.key());
        parameters.dedup();
        parameters
    }
}
