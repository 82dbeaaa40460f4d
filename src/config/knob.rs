//! A material's parameter that a slope is taken in, or that a fit turns.

use serde::{Deserialize, Serialize};

use super::overrides::{dotted, parse_key};
use super::{Amplitude, Config, Kernel, Material, Parameter, Scheme, limits, suggest};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Property {
    Absorption,
    Scattering,
    G,
    Alpha,
    A,
    Lambda,
    Cn2,
}

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Knob {
    pub material: String,
    pub property: Property,
}

/// What is wrong, and the mend.
pub type Fault = (String, String);

impl Property {
    /// Whether it is one of the kernel's.
    pub fn deflects(self) -> bool {
        self != Self::Absorption
    }

    const ALL: [Self; 7] = [
        Self::Absorption,
        Self::Scattering,
        Self::G,
        Self::Alpha,
        Self::A,
        Self::Lambda,
        Self::Cn2,
    ];

    pub fn name(self) -> &'static str {
        ["absorption", "scattering", "g", "alpha", "a", "lambda", "cn2"][self as usize]
    }

    /// Whether every rate of deflection is in proportion to it.
    pub fn is_strength(self) -> bool {
        matches!(self, Self::Scattering | Self::A | Self::Lambda | Self::Cn2)
    }

    /// `None` unless the kernel has it as one number.
    pub fn within(self, kernel: &mut Kernel) -> Option<&mut f64> {
        use Kernel::{Gegenbauer, HenyeyGreenstein, Singular, Table, Turbulence};
        let parameter = match (self, kernel) {
            (Self::Scattering, HenyeyGreenstein { scattering: it, .. })
            | (
                Self::Scattering,
                Gegenbauer { scattering: it, .. } | Table { scattering: it, .. },
            )
            | (Self::G, HenyeyGreenstein { g: it, .. } | Gegenbauer { g: it, .. })
            | (Self::Alpha, Gegenbauer { alpha: it, .. })
            | (Self::A, Singular(super::Singular { a: Amplitude::Constant(it), .. })) => {
                return Some(it);
            }
            (Self::Alpha, Singular(it)) => &mut it.alpha,
            (Self::Lambda, Singular(it)) => &mut it.lambda,
            (Self::Cn2, Turbulence(it)) => &mut it.cn2,
            _ => return None,
        };
        if let Parameter::Constant(value) = parameter { Some(value) } else { None }
    }

    fn of(self, material: &Material) -> Option<f64> {
        match self {
            Self::Absorption => Some(material.absorption),
            _ => self.within(&mut material.kernel.clone()).copied(),
        }
    }
}

impl Knob {
    pub fn parse(text: &str, materials: &[Material]) -> Result<Self, Fault> {
        let key = parse_key(text).unwrap_or_default();
        let [section, name, property] = key.as_slice() else { return Err(not_a_knob()) };
        if section != "materials" {
            return Err(not_a_knob());
        }
        let Some(material) = materials.iter().find(|material| material.name == *name) else {
            let names: Vec<&str> = materials.iter().map(|material| &*material.name).collect();
            let mend = suggest(name, &names, &format!("the materials are {}", names.join(", ")));
            return Err((format!("there is no material {}", super::quoted(name)), mend));
        };
        let own = || Property::ALL.into_iter().filter(|it| it.of(material).is_some());
        let Some(property) = own().find(|it| it.name() == property) else {
            let names: Vec<&str> = own().map(Property::name).collect();
            let problem = format!(
                "{} is no single number of {name} that has a slope",
                super::quoted(property)
            );
            return Err((problem, format!("use one of {}", names.join(", "))));
        };
        Ok(Self { material: name.clone(), property })
    }

    pub fn path(&self) -> [&str; 3] {
        ["materials", &self.material, self.property.name()]
    }

    pub fn key(&self) -> String {
        dotted(&self.path())
    }

    pub fn index(&self, config: &Config) -> usize {
        config.materials.partition_point(|material| material.name < self.material)
    }

    pub fn value(&self, config: &Config) -> f64 {
        self.property.of(&config.materials[self.index(config)]).expect("`parse` has found it")
    }

    /// The values between which it has a slope.
    pub fn range(&self, config: &Config) -> [f64; 2] {
        match (self.property, &config.materials[self.index(config)].kernel) {
            (Property::Absorption, _) => [0.0, limits::MAGNITUDE],
            (Property::G, _) => [-0.9999, 0.9999],
            (Property::Alpha, Kernel::Singular(_)) => [0.0, 1.999],
            (Property::Alpha, _) => [-0.999, 10.0],
            (Property::Cn2, _) => [1e-36, 1.0],
            _ => [1e-30, limits::MAGNITUDE],
        }
    }

    /// The materials in use that it changes, each with the place of a part of its kernel.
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

    /// Sets it in its own material and in every mixture of that.
    pub fn turn(&self, config: &mut Config, value: f64) {
        let own = self.index(config);
        match self.property.within(&mut config.materials[own].kernel) {
            Some(place) => *place = value,
            None => config.materials[own].absorption = value,
        }
        let kernel = config.materials[own].kernel.clone();
        for material in &mut config.materials {
            let Kernel::Mixture(parts) = &mut material.kernel else { continue };
            for (part, _) in parts.iter_mut().zip(&material.parts).filter(|it| *it.1 == own) {
                *part = kernel.clone();
            }
        }
    }

    /// Whether its slope can be taken in this problem.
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
            if !material.parts.is_empty() && material.kernel.varies() {
                let problem =
                    format!("it is part of {}, a mixture that varies in space", material.name);
                return fault(&problem, "take the difference of two runs");
            }
        }
        let kernel = &config.materials[self.index(config)].kernel;
        if matches!(kernel, Kernel::HenyeyGreenstein { g, .. } | Kernel::Gegenbauer { g, .. } if g.abs() == 1.0)
        {
            return fault("with g = 1 or -1 the kernel has no slope", "bring g inside that range");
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
    /// All that some tally has a slope in, each once, in an order that the config's does not change.
    pub fn knobs(&self) -> Vec<&Knob> {
        let mut knobs: Vec<&Knob> = self.tallies.iter().flat_map(|it| &it.derivatives).collect();
        knobs.sort_by_cached_key(|knob| knob.key());
        knobs.dedup();
        knobs
    }
}
