//! What a fit may change, and the coordinate that it moves each in: one in which a step of 1 is large.

use libm::{asinh, atanh, cosh, exp, log, sinh, tanh};

use super::data::DataSet;
use crate::config::{Config, Parameter, Property, limits, stored_name};
use crate::error::{Error, Result};
use crate::problem::{self, scale_of};

#[derive(Clone, PartialEq)]
pub enum Role {
    Parameter(Parameter),
    /// A factor on the model of the data set with this index.
    Scale(usize),
}

/// A fit's file keeps a hash of this text, so it must not change.
impl std::fmt::Debug for Role {
    fn fmt(&self, text: &mut std::fmt::Formatter) -> std::fmt::Result {
        match self {
            Self::Parameter(Parameter { material, property, .. }) => {
                write!(text, "Knob(Knob {{ material: {material:?}, property: {property:?} }})")
            }
            Self::Scale(set) => write!(text, "Scale({set})"),
        }
    }
}

#[derive(Clone, Copy, Debug)]
enum Coordinate {
    Logarithm,
    /// The coordinate is linear up to this value, and logarithmic above.
    Softened(f64),
    Cosine,
    Exponent,
}

#[derive(Clone, Debug)]
pub struct Unknown {
    pub key: String,
    pub role: Role,
    pub start: f64,
    pub bounds: [f64; 2],
    coordinate: Coordinate,
}

impl Unknown {
    /// Builds the unknowns from the texts of `--vary` and of `--scale`.
    pub fn all(
        varied: &[String],
        scaled: &[String],
        config: &Config,
        sets: &[DataSet],
    ) -> Result<Vec<Self>> {
        let parameters = varied
            .iter()
            .map(|text| Self::varied(text, config).map_err(|why| format!("--vary {text}: {why}")));
        let scales = scaled.iter().map(|name| {
            let set = sets.iter().position(|set| set.outline.name == stored_name(name));
            set.map(|set| Self::scale(name, set))
                .ok_or(format!("--scale {name}: it has no data; name a tally of --data"))
        });
        let all = parameters
            .chain(scales)
            .collect::<std::result::Result<Vec<_>, _>>()
            .map_err(Error::Input)?;
        if let Some(twice) =
            (1..all.len()).find(|&it| all[..it].iter().any(|other| other.role == all[it].role))
        {
            return Err(Error::Input(format!("{} is named twice; keep one", all[twice].key)));
        }
        if varied.len() > limits::DERIVATIVES {
            return Err(Error::Input(format!(
                "over {} parameters vary; fix some",
                limits::DERIVATIVES
            )));
        }
        Ok(all)
    }

    fn scale(name: &str, set: usize) -> Self {
        let (key, role) = (format!("scale.{name}"), Role::Scale(set));
        Self { key, role, start: 1.0, bounds: [1e-140, 1e140], coordinate: Coordinate::Logarithm }
    }

    fn varied(text: &str, config: &Config) -> std::result::Result<Self, String> {
        let (key, range) = text.rsplit_once('=').unwrap_or((text, ":"));
        let parameter = Parameter::parse(key, &config.materials)
            .and_then(|parameter| parameter.check(config).map(|()| parameter));
        let parameter = parameter.map_err(|(problem, mend)| format!("{problem}; {mend}"))?;
        let (widest, start) = (parameter.range(config), parameter.value(config));
        let form = || "write KEY or KEY=LOW:HIGH, with LOW below HIGH".to_owned();
        let ends: [&str; 2] = range.split_once(':').ok_or_else(form)?.into();
        let end = |side: usize| match ends[side].trim() {
            "" => Ok(widest[side]),
            number => number.parse::<f64>().map_err(|_| form()),
        };
        let [low, high] = [end(0)?, end(1)?];
        if low.partial_cmp(&high) != Some(std::cmp::Ordering::Less) {
            return Err(form());
        }
        if !(low..=high).contains(&start) {
            return Err(format!(
                "the first guess, {start}, is outside these bounds; change it with --set"
            ));
        }
        let mut bounds = [low.max(widest[0]), high.min(widest[1])];
        // With no absorption at all, light may wander for ever.
        let mut least = config.clone();
        parameter.turn(&mut least, bounds[0]);
        let warnings =
            |config| problem::check(config).map_or(usize::MAX, |warnings| warnings.len());
        if parameter.property == Property::Absorption && warnings(&least) > warnings(config) {
            bounds[0] = start / 1000.0;
        }
        // A bound of 0, 1 or 2 is only the open end of the range.
        if bounds[0] - low > 0.0011 || high - bounds[1] > 0.0011 {
            log::warn!(
                "{key} can vary only from {:e} to {:e}, so those are its bounds",
                bounds[0],
                bounds[1]
            );
        }
        let coordinate = match parameter.property {
            Property::Absorption if !parameter.is_factor => {
                Coordinate::Softened(scale_of(config, &parameter) / 10.0)
            }
            Property::G => Coordinate::Cosine,
            Property::Alpha => Coordinate::Exponent,
            _ => Coordinate::Logarithm,
        };
        Ok(Self {
            key: parameter.key(),
            role: Role::Parameter(parameter),
            start,
            bounds,
            coordinate,
        })
    }

    pub fn parameter(&self) -> Option<&Parameter> {
        if let Role::Parameter(parameter) = &self.role { Some(parameter) } else { None }
    }

    pub fn place_of(&self, value: f64) -> f64 {
        match self.coordinate {
            Coordinate::Logarithm => log(value),
            Coordinate::Softened(knee) => asinh(value / knee),
            Coordinate::Cosine => 2.0 * atanh(value),
            Coordinate::Exponent => 2.0 * value,
        }
    }

    /// The value after a step, which is exactly a bound if it reaches one.
    pub fn moved(&self, value: f64, step: f64) -> f64 {
        let ([down, up], place) = (self.room(value), self.place_of(value) + step);
        match self.coordinate {
            _ if step <= down => self.bounds[0],
            _ if step >= up => self.bounds[1],
            Coordinate::Logarithm => exp(place),
            Coordinate::Softened(knee) => knee * sinh(place),
            Coordinate::Cosine => tanh(place / 2.0),
            Coordinate::Exponent => place / 2.0,
        }
        .clamp(self.bounds[0], self.bounds[1])
    }

    /// The steps from `value` to the two bounds.
    pub fn room(&self, value: f64) -> [f64; 2] {
        self.bounds.map(|bound| self.place_of(bound) - self.place_of(value))
    }

    /// The change in the unknown's value for a unit step.
    pub fn stride(&self, value: f64) -> f64 {
        match self.coordinate {
            Coordinate::Logarithm => value,
            Coordinate::Softened(knee) => knee * cosh(self.place_of(value)),
            Coordinate::Cosine => (1.0 - value * value) / 2.0,
            Coordinate::Exponent => 0.5,
        }
    }
}
