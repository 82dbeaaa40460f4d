//! What a fit may change, and the coordinate that it moves each in: one in which a step of 1 is large.

use libm::{asinh, atanh, cosh, exp, log, sinh, tanh};

use super::data::{DataSet, Measurements, set_named};
use super::histogram::Times;
use super::layer::Layer;
use crate::config::{Config, Parameter, Property, limits};
use crate::error::{Error, Result};
use crate::problem::{self, scale_of};

/// A thickness stays within this factor of its first guess.
const THICKNESS_RANGE: f64 = 1000.0;

#[derive(Clone, PartialEq)]
pub enum Role {
    Parameter(Parameter),
    Thickness(Layer),
    /// A factor on the model of the data set with this index.
    Scale(usize),
    /// How much later its data are than its model.
    Shift(usize),
    /// A steady level in its data.
    Background(usize),
}

/// A fit's file keeps a hash of this text, so it must not change.
impl std::fmt::Debug for Role {
    fn fmt(&self, text: &mut std::fmt::Formatter) -> std::fmt::Result {
        match self {
            Self::Parameter(Parameter { material, property, .. }) => {
                write!(text, "Knob(Knob {{ material: {material:?}, property: {property:?} }})")
            }
            Self::Scale(set) => write!(text, "Scale({set})"),
            Self::Thickness(layer) => write!(text, "{layer:?}"),
            Self::Shift(set) => write!(text, "Shift({set})"),
            Self::Background(set) => write!(text, "Background({set})"),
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
    /// A step is this long.
    Linear(f64),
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
    /// Builds the unknowns from the texts of `--vary`, and from the instruments' flags.
    pub fn all(
        varied: &[String],
        given: &Measurements,
        config: &Config,
        sets: &[DataSet],
    ) -> Result<Vec<Self>> {
        let mut all = Vec::new();
        for text in varied {
            let refuse = |why| Error::Input(format!("--vary {text}: {why}"));
            all.push(Self::varied(text, config).map_err(refuse)?);
        }
        for name in given.scales {
            all.push(Self::scale(name, set_named(sets, "scale", name, false)?));
        }
        for name in given.shifts {
            all.push(Self::shift(name, set_named(sets, "shift", name, true)?, sets));
        }
        for name in given.backgrounds {
            all.push(Self::background(name, set_named(sets, "background", name, true)?, sets));
        }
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

    fn shift(name: &str, set: usize, sets: &[DataSet]) -> Self {
        let most = Times::of(&sets[set]).expect("it has been checked").widest_shift();
        let (key, role, bounds) = (format!("shift.{name}"), Role::Shift(set), [-most, most]);
        Self { key, role, start: 0.0, bounds, coordinate: Coordinate::Linear(most / 4.0) }
    }

    /// A background starts near the faintest points. One of counts cannot be negative.
    fn background(name: &str, set: usize, sets: &[DataSet]) -> Self {
        let (points, counts) = (&sets[set].points, sets[set].instrument.counts);
        let each = points.iter().zip(sets[set].exposures());
        let mut levels: Vec<f64> = each.map(|(it, exposure)| it.value / exposure).collect();
        levels.sort_by(f64::total_cmp);
        let least_error = points.iter().map(|it| it.error).fold(f64::INFINITY, f64::min);
        Self {
            key: format!("background.{name}"),
            role: Role::Background(set),
            start: levels[levels.len() / 20].max(0.0),
            bounds: [if counts { 0.0 } else { -1e140 }, 1e140],
            coordinate: Coordinate::Softened(10.0 * least_error),
        }
    }

    /// The bounds that `LOW:HIGH` asks for, where an end that is left out is the `widest`.
    fn asked(range: &str, widest: [f64; 2], start: f64) -> std::result::Result<[f64; 2], String> {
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
        Ok([low, high])
    }

    fn thickness(layer: Layer, range: &str, config: &Config) -> std::result::Result<Self, String> {
        let start = layer.thickness(config);
        let widest = [start / THICKNESS_RANGE, start * THICKNESS_RANGE];
        let [low, high] = Self::asked(range, widest, start)?;
        let (key, role) = (layer.key(), Role::Thickness(layer));
        let bounds = [low.max(widest[0]), high.min(widest[1])];
        Ok(Self { key, role, start, bounds, coordinate: Coordinate::Logarithm })
    }

    fn varied(text: &str, config: &Config) -> std::result::Result<Self, String> {
        let (key, range) = text.rsplit_once('=').unwrap_or((text, ":"));
        if let Some(rest) = key.strip_prefix("regions") {
            return Self::thickness(Layer::parse(rest, config)?, range, config);
        }
        let parameter = Parameter::parse(key, &config.materials)
            .and_then(|parameter| parameter.check(config).map(|()| parameter));
        let parameter = parameter.map_err(|(problem, mend)| format!("{problem}; {mend}"))?;
        let (widest, start) = (parameter.range(config), parameter.value(config));
        let [low, high] = Self::asked(range, widest, start)?;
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
            Coordinate::Linear(unit) => value / unit,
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
            Coordinate::Linear(unit) => place * unit,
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
            Coordinate::Linear(unit) => unit,
        }
    }
}
