//! Cutting a tally down to the one or two dimensions that a panel can show.

use super::scale::superscript;
use crate::config::{Coordinate, nearest_bin, suggest};
use crate::error::{Error, Result};
use crate::output::numbers::short;
use crate::tally::{Dimension, Estimate};

/// With no more snapshot times or values of ξ than this, each gets a curve or a map of its own.
const FEW: usize = 6;

/// An axis, and the values to cut it at.
pub struct Slice {
    pub axis: String,
    values: Vec<f64>,
}

/// One curve or map of a tally.
pub struct Cut {
    pub name: String,
    /// The index of its first value.
    pub start: usize,
}

pub struct Cuts<'a> {
    /// The dimensions that are left, each with its stride among the values.
    pub free: Vec<(&'a Dimension, usize)>,
    /// What all the cuts have in common, such as `y = 0`.
    pub common: Vec<String>,
    pub cuts: Vec<Cut>,
}

pub fn symbol(axis: &str) -> &str {
    [("theta", "θ"), ("phi", "φ"), ("mu", "μ"), ("xi", "ξ")]
        .iter()
        .find(|(name, _)| *name == axis)
        .map_or(axis, |(_, symbol)| symbol)
}

/// `fluence (mm⁻²)` from `fluence` and `mm-2`.
pub fn with_unit(name: &str, unit: &str) -> String {
    let pretty = |factor: &str| {
        let (base, power) =
            factor.split_at(factor.find(|c: char| !c.is_alphabetic()).unwrap_or(factor.len()));
        let base =
            if base == "um" || base == "us" { base.replace('u', "µ") } else { base.to_owned() };
        base + &power.parse().map_or(String::new(), superscript)
    };
    if unit == "1" {
        name.to_owned()
    } else {
        format!("{name} ({})", unit.split(' ').map(pretty).collect::<Vec<_>>().join(" "))
    }
}

impl Slice {
    pub fn parse(text: &str) -> Result<Self> {
        let refuse = |mend: &str| Error::Input(format!("--slice {text}: {mend}"));
        let form = "write AXIS=VALUE, as in y=0 or y=0,1.5";
        let (axis, values) = text.split_once('=').ok_or_else(|| refuse(form))?;
        let (axis, axes) = (
            axis.trim(),
            [&Coordinate::ALL.map(Coordinate::name)[..], &["xi", "detector", "parameter"]].concat(),
        );
        if !axes.contains(&axis) {
            return Err(refuse(&suggest(
                axis,
                &axes,
                &format!("the axes are {}", axes.join(", ")),
            )));
        }
        let values = values
            .split(',')
            .map(|value| value.trim().parse().ok().filter(|value: &f64| value.is_finite()));
        Ok(Self {
            axis: axis.to_owned(),
            values: values.collect::<Option<_>>().ok_or_else(|| refuse(form))?,
        })
    }

    /// The bin that holds each value, or the nearest point.
    fn indices(&self, tally: &str, dimension: &Dimension) -> Result<Vec<usize>> {
        let places = dimension.edges.as_ref().unwrap_or(&dimension.points);
        let (first, last) = (places[0], places[places.len() - 1]);
        let index = |&value: &f64| {
            let slack =
                if dimension.edges.is_some() { 0.0 } else { 0.01 * first.abs().max(last.abs()) };
            if value < first - slack || value > last + slack {
                let axis = &self.axis;
                return Err(Error::Input(format!(
                    "--slice {axis}={value}: in {tally}, {axis} runs from {first} to {last}"
                )));
            }
            let distance = |index: &usize| (places[*index] - value).abs();
            Ok(match dimension.edges {
                Some(_) => nearest_bin(places, value),
                None => (0..places.len())
                    .min_by(|a, b| distance(a).total_cmp(&distance(b)))
                    .unwrap_or(0),
            })
        };
        self.values.iter().map(index).collect()
    }
}

/// Cuts where the user asked, then at each of a few times or frequencies, and then, if over two
/// dimensions are left, through the peak of `leader`.
pub fn cut<'a>(estimate: &'a Estimate, slices: &[Slice], leader: &Estimate) -> Result<Cuts<'a>> {
    let shape = estimate.shape();
    let stride = |place: usize| shape[place + 1..].iter().product::<usize>();
    let mut chosen: Vec<Option<Vec<usize>>> = Vec::new();
    for dimension in &estimate.dimensions {
        let asked = slices.iter().rfind(|slice| slice.axis == dimension.name);
        let count = dimension.points.len();
        chosen.push(
            asked
                .map(|slice| slice.indices(&estimate.name, dimension))
                .transpose()?
                .or((count == 1 || !dimension.labels.is_empty()).then(|| (0..count).collect())),
        );
    }
    let left =
        |chosen: &[Option<Vec<usize>>]| chosen.iter().filter(|indices| indices.is_none()).count();
    for (place, dimension) in estimate.dimensions.iter().enumerate() {
        if left(&chosen) > 1
            && chosen[place].is_none()
            && dimension.edges.is_none()
            && shape[place] <= FEW
        {
            chosen[place] = Some((0..shape[place]).collect());
        }
    }
    let leader = if leader.shape() == shape { leader } else { estimate };
    let peak = leader
        .moduli()
        .enumerate()
        .filter(|(_, (modulus, _))| !modulus.is_nan())
        .max_by(|a, b| a.1.0.total_cmp(&b.1.0))
        .map_or(0, |(index, _)| index);
    for axis in ["phi", "mu", "theta", "xi", "t", "y"] {
        let place = estimate.dimensions.iter().position(|dimension| dimension.name == axis);
        if let Some(place) = place.filter(|&place| left(&chosen) > 2 && chosen[place].is_none()) {
            chosen[place] = Some(vec![peak / stride(place) % shape[place]]);
        }
    }

    let mut result = Cuts {
        free: Vec::new(),
        common: Vec::new(),
        cuts: vec![Cut { name: String::new(), start: 0 }],
    };
    for (place, (dimension, indices)) in estimate.dimensions.iter().zip(chosen).enumerate() {
        let Some(indices) = indices else {
            result.free.push((dimension, stride(place)));
            continue;
        };
        let describe = |index: usize| match &dimension.edges {
            _ if !dimension.labels.is_empty() => dimension.labels[index].clone(),
            Some(edges) if edges.len() == 2 => format!(
                "{} from {} to {}",
                symbol(dimension.name),
                short(edges[0], 3),
                short(edges[1], 3)
            ),
            _ => format!("{} = {}", symbol(dimension.name), short(dimension.points[index], 3)),
        };
        result.common.extend((indices.len() == 1).then(|| describe(indices[0])));
        let extend = |cut: &Cut, index: usize| Cut {
            name: join([
                cut.name.as_str(),
                &if indices.len() > 1 { describe(index) } else { String::new() },
            ]),
            start: cut.start + index * stride(place),
        };
        result.cuts = result
            .cuts
            .iter()
            .flat_map(|cut| indices.iter().map(|&index| extend(cut, index)))
            .collect();
    }
    Ok(result)
}

/// The parts that are not empty, with commas between.
pub fn join<'a>(parts: impl IntoIterator<Item = &'a str>) -> String {
    parts.into_iter().filter(|part| !part.is_empty()).collect::<Vec<_>>().join(", ")
}
