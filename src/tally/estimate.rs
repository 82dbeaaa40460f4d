//! A tally's values and standard errors, as users read them.

use std::f64::consts::TAU;
use std::sync::OnceLock;

use super::dimension::{Dimension, ListCoordinate};
use super::precision::Digest;
use super::value::Value;
use crate::config::{
    Bins, COUNTS_SUFFIX, Coordinate, DERIVATIVES_SUFFIX, Estimator, Heading, Parameter, Radiance,
    Tally, Units,
};

const ABSORBED: &str = "absorbed energy";

/// Values with their standard errors; the last dimension varies fastest.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Series {
    pub values: Vec<f64>,
    /// NaN where too few trajectories ran to tell; 0 in a spectral solution.
    pub rmse: Vec<f64>,
}

#[derive(Clone, Debug)]
pub struct Estimate {
    pub name: String,
    /// The tally whose dimensions it has: itself, unless it is the derivatives of one, or data for one.
    pub owner: String,
    /// What the values are, in words: "current through z = 40, heading +".
    pub description: String,
    pub unit: String,
    /// A total has no dimensions.
    pub dimensions: Vec<Dimension>,
    /// The values, or the real part of a transform.
    pub real: Series,
    pub imaginary: Option<Series>,
    /// A flag for each value with weights or by local estimates, which is 1 if it is unreliable; otherwise empty.
    pub unreliable: Vec<u8>,
    /// The integral over all bins, with its error, where that has a meaning.
    pub total: Option<(f64, f64)>,
    /// For derivatives, the integral over all bins for each parameter.
    pub totals: Vec<(f64, f64)>,
    /// The relative error that the user asked for.
    pub precision: Option<f64>,
    pub floor: Option<f64>,
    /// The peak and the worst error. They are found on first use, since a tally may be huge.
    pub digest: OnceLock<Digest>,
}

impl Estimate {
    /// The names, the units and the dimensions of a tally, with no values yet.
    pub fn blank(tally: &Tally, units: Option<&Units>) -> Self {
        let length = units.map_or("1", |units| &units.length);
        let time = units.and_then(|units| units.time.as_deref()).unwrap_or(length);
        let unit_of = |coordinate: Coordinate| match coordinate {
            Coordinate::T => time,
            Coordinate::Theta | Coordinate::Phi => "rad",
            Coordinate::Mu => "1",
            _ => length,
        };
        let mut powers = vec![(length, i32::from(tally.estimator == Estimator::Fluence))];
        powers.extend(tally.lit_area().map(|_| (length, 2)));
        let mut dimensions = Vec::new();
        for Bins { coordinate, edges } in &tally.bins {
            let (name, unit) = (coordinate.name(), unit_of(*coordinate));
            let is_integrated = tally.integrated.contains(coordinate);
            let points = edges.windows(2).map(|pair| (pair[0] + pair[1]) / 2.0).collect();
            let period = tally.sheet.and_then(|[x, y]| match coordinate {
                Coordinate::X => Some(x),
                Coordinate::Y => Some(y),
                Coordinate::R => Some(x * y),
                _ => None,
            });
            dimensions.push(Dimension {
                period,
                name,
                points,
                edges: Some(edges.clone()),
                is_integrated,
                is_swept: false,
                unit: unit.into(),
                labels: Vec::new(),
                coordinates: Vec::new(),
            });
            powers.extend(
                (!is_integrated && period.is_none())
                    .then_some((unit, if *coordinate == Coordinate::R { -2 } else { -1 })),
            );
        }
        powers.push(("sr", -i32::from(matches!(tally.estimator, Estimator::Radiance(_)))));
        let sampled = |name, points: &[f64], unit| Dimension {
            name,
            points: points.to_vec(),
            edges: None,
            period: None,
            is_integrated: false,
            is_swept: false,
            unit,
            labels: Vec::new(),
            coordinates: Vec::new(),
        };
        let is_lone = tally.estimator.is_lone();
        if let Some((name, points)) = tally.estimator.dimension().filter(|_| !is_lone) {
            let first = sampled(name, &points, if name == "t" { time } else { "1" }.into());
            let coordinates = coordinates_of(&tally.estimator, length);
            dimensions.insert(0, Dimension { coordinates, ..first });
        }
        let xi = &tally.xi;
        dimensions.extend((!xi.is_empty()).then(|| sampled("xi", xi, product(&[(length, -1)]))));
        let transform = if xi.is_empty() { "" } else { "transform along z of the " };
        let within = match tally.materials.is_empty() {
            true => String::new(),
            false => format!(" in {}", tally.materials.join(", ")),
        };
        let only = if tally.is_scattered { ", of scattered light" } else { "" };
        let (mut owner, mut description) = (
            tally.name.clone(),
            format!("{transform}{}{within}{only}", describe(&tally.estimator)),
        );
        if tally.is_counts() {
            owner.truncate(owner.len() - COUNTS_SUFFIX.len());
        }
        if tally.is_derivatives() {
            let labels: Vec<String> = tally.derivatives.iter().map(Parameter::key).collect();
            let numbers: Vec<f64> = (0..labels.len()).map(|number| number as f64).collect();
            dimensions
                .insert(0, Dimension { labels, ..sampled("parameter", &numbers, "1".into()) });
            owner.truncate(owner.len() - DERIVATIVES_SUFFIX.len());
            description = format!("slope of the {description}, per unit of each parameter");
        }
        Self {
            name: tally.name.clone(),
            owner,
            description,
            totals: Vec::new(),
            unit: product(&powers),
            dimensions,
            real: Series::default(),
            imaginary: None,
            total: None,
            precision: tally.precision,
            floor: tally.floor,
            unreliable: Vec::new(),
            digest: OnceLock::new(),
        }
    }

    /// A copy of the estimate with no values.
    pub fn outline(&self) -> Self {
        Self {
            name: self.name.clone(),
            owner: self.owner.clone(),
            description: self.description.clone(),
            unit: self.unit.clone(),
            dimensions: self.dimensions.clone(),
            real: Series::default(),
            imaginary: self.imaginary.as_ref().map(|_| Series::default()),
            unreliable: Vec::new(),
            totals: self.totals.clone(),
            digest: OnceLock::new(),
            ..*self
        }
    }

    /// For derivatives, the keys of their parameters; otherwise empty.
    pub fn parameters(&self) -> &[String] {
        let found = self.dimensions.iter().find(|dimension| dimension.name == "parameter");
        found.map_or(&[], |dimension| &dimension.labels)
    }

    pub fn is_derivatives(&self) -> bool {
        !self.parameters().is_empty()
    }

    /// Whether the estimate has a dimension other than a sweep's keys.
    pub fn has_bins(&self) -> bool {
        self.dimensions.iter().any(|dimension| !dimension.is_swept)
    }

    /// The unit of the total: a value's unit, times the units of the bins that it is a density over.
    pub fn total_unit(&self) -> String {
        fn factor(text: &str) -> (&str, i32) {
            let (unit, power) =
                text.split_at(text.find(|c: char| !c.is_alphabetic()).unwrap_or(text.len()));
            if unit.is_empty() { ("1", 0) } else { (unit, power.parse().unwrap_or(1)) }
        }
        let densities = self
            .dimensions
            .iter()
            .filter(|it| it.edges.is_some() && !it.is_integrated && it.period.is_none());
        let measures = densities.map(|it| (&*it.unit, if it.name == "r" { 2 } else { 1 }));
        product(&self.unit.split(' ').map(factor).chain(measures).collect::<Vec<_>>())
    }

    /// The names of its dimensions in a result file.
    pub fn stored_dimensions(&self) -> Vec<String> {
        self.dimensions.iter().map(|it| format!("{}_{}", self.owner, it.name)).collect()
    }

    /// Whether −derivative/value is the mean path in a material. That holds for a derivative in
    /// absorption, unless the tally is a transform or scores absorbed energy.
    pub fn gives_path(&self, derivative: usize) -> bool {
        let is_energy =
            self.imaginary.is_none() && !self.description.contains(&format!("of the {ABSORBED}"));
        is_energy && self.parameters()[derivative].ends_with(".absorption")
    }

    /// The relative error for which the particles needed are quoted: `precision`, or else 1%.
    pub fn wanted_precision(&self) -> f64 {
        self.precision.unwrap_or(0.01)
    }

    pub fn shape(&self) -> Vec<usize> {
        self.dimensions.iter().map(|dimension| dimension.points.len()).collect()
    }

    /// The real part and then any imaginary one, each with the suffix of its variable's name.
    pub fn parts(&self) -> Vec<(&'static str, &Series)> {
        match &self.imaginary {
            None => vec![("", &self.real)],
            Some(imaginary) => vec![("_real", &self.real), ("_imag", imaginary)],
        }
    }

    pub fn value(&self, index: usize) -> Value {
        let at = |series: &Series| (series.values[index], series.rmse[index]);
        Value {
            parts: [at(&self.real), self.imaginary.as_ref().map_or((0.0, 0.0), at)],
            is_unreliable: self.unreliable.get(index) == Some(&1),
        }
    }

    pub fn values(&self) -> impl Iterator<Item = Value> + Clone {
        (0..self.real.values.len()).map(|index| self.value(index))
    }

    /// The modulus of each value, with its error.
    pub fn moduli(&self) -> impl Iterator<Item = (f64, f64)> + Clone {
        self.values().map(|value| Value::modulus(value.parts))
    }

    pub fn digest(&self) -> &Digest {
        self.digest
            .get_or_init(|| Digest::of(self.values(), self.floor, self.real.values.len() > 1))
    }
}

/// The coordinates of a radiance's directions or of a receiver's centres.
fn coordinates_of(estimator: &Estimator, length: &str) -> Vec<ListCoordinate> {
    let coordinate = |(number, &name): (usize, &&'static str)| {
        let value = |&[x, y, z]: &[f64; 3]| {
            [x, y, z, libm::atan2(libm::hypot(x, y), z), libm::atan2(y, x).rem_euclid(TAU)][number]
        };
        let unit = match estimator {
            Estimator::Radiance(_) if number < 3 => "1",
            Estimator::Radiance(_) => "rad",
            _ => length,
        };
        ListCoordinate {
            name,
            unit: unit.into(),
            values: estimator.looks().iter().map(value).collect(),
        }
    };
    estimator.look_coordinates().iter().enumerate().map(coordinate).collect()
}

fn describe(estimator: &Estimator) -> String {
    match estimator {
        Estimator::Crossing { axis, position, heading } => {
            let (axis, sign) =
                (["x", "y", "z"][*axis], if *heading == Heading::Positive { '+' } else { '-' });
            format!("current through {axis} = {position}, heading {sign}")
        }
        Estimator::Snapshot { .. } => "energy in flight".into(),
        Estimator::Fluence => "fluence".into(),
        Estimator::Absorbed => ABSORBED.into(),
        Estimator::Detector(_) => "detected energy".into(),
        Estimator::Radiance(Radiance { axis, position, .. }) => {
            format!("radiance at {} = {position}", ["x", "y", "z"][*axis])
        }
        Estimator::Receiver(_) => "received energy".into(),
    }
}

/// A product of powers of units, such as `mm-2 ps-1`.
fn product(powers: &[(&str, i32)]) -> String {
    let mut factors = Vec::new();
    for (number, &(unit, _)) in powers.iter().enumerate() {
        let is_first = powers[..number].iter().all(|(other, _)| *other != unit);
        match powers.iter().filter(|(other, _)| *other == unit).map(|(_, power)| power).sum::<i32>()
        {
            power if power == 0 || unit == "1" || !is_first => {}
            1 => factors.push(unit.to_owned()),
            power => factors.push(format!("{unit}{power}")),
        }
    }
    if factors.is_empty() { "1".into() } else { factors.join(" ") }
}
