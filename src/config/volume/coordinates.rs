//! Which of a variable's dimensions are x, y and z, and where their cells lie.

use netcdf::types::{FloatType, NcVariableType};
use netcdf::{File, Variable};

use super::decoding::{Decoder, text_attribute};
use super::{Fault, slack, unreadable};
use crate::config::model::Units;
use crate::config::{limits, units};

pub struct GridAxis {
    /// The place of this axis among the variable's dimensions.
    pub dimension: usize,
    /// Increasing, as are `edges`.
    pub centres: Vec<f64>,
    pub edges: Vec<f64>,
    descends_in_file: bool,
}

impl GridAxis {
    /// Takes an index in the file to one along increasing coordinates, and back.
    pub fn ascending_index(&self, index: usize) -> usize {
        if self.descends_in_file { self.centres.len() - 1 - index } else { index }
    }
}

pub fn read(
    file: &File,
    variable: &Variable,
    units: Option<&Units>,
) -> Result<[GridAxis; 3], Fault> {
    let axes = [
        axis(file, variable, "x", units)?,
        axis(file, variable, "y", units)?,
        axis(file, variable, "z", units)?,
    ];
    for (place, dimension) in variable.dimensions().iter().enumerate() {
        let uses = axes.iter().filter(|axis| axis.dimension == place).count();
        if uses > 1 || (uses == 0 && dimension.len() != 1) {
            let problem = format!("dimension `{}` is not one of x, y and z", dimension.name());
            return Err((problem, "select one slice of it, to leave three dimensions".to_owned()));
        }
    }
    Ok(axes)
}

fn axis(
    file: &File,
    variable: &Variable,
    name: &str,
    units: Option<&Units>,
) -> Result<GridAxis, Fault> {
    let place_of = |candidate: &Variable| {
        let [dimension] = candidate.dimensions() else { return None };
        let is_marked =
            text_attribute(candidate, "axis").is_some_and(|a| a.eq_ignore_ascii_case(name));
        let place = variable.dimensions().iter().position(|other| other.name() == dimension.name());
        place.filter(|_| is_marked || candidate.name().eq_ignore_ascii_case(name))
    };
    let found = file.variables().find_map(|candidate| Some((place_of(&candidate)?, candidate)));
    let (dimension, coordinate) = found.ok_or_else(|| {
        let problem = format!("`{}` has no coordinate `{name}`", variable.name());
        (problem, format!("add a variable `{name}` of cell centres along one of its dimensions"))
    })?;
    if !(1..=limits::CELLS_PER_AXIS).contains(&coordinate.len()) {
        let problem = format!("`{name}` has {} cells", coordinate.len());
        return Err((problem, format!("use from 1 to {}", limits::CELLS_PER_AXIS)));
    }

    let scale = unit_scale(&coordinate, units)?;
    let mut centres = lengths(&coordinate, scale)?;
    let descends_in_file = centres[0] > centres[centres.len() - 1];
    if descends_in_file {
        centres.reverse();
    }
    if !centres.is_sorted_by(|a, b| a < b) {
        return Err((format!("`{name}` is out of order"), "sort the data along it".to_owned()));
    }
    let bounds = text_attribute(&coordinate, "bounds").and_then(|bounds| file.variable(&bounds));
    let edges = match bounds {
        Some(bounds) => edges_from_bounds(lengths(&bounds, scale)?, &centres),
        None => edges_between(&centres),
    };
    let edges = edges.ok_or_else(|| {
        let problem = format!("the widths of the cells along `{name}` are unknown");
        (problem, "give two or more centres, or CF `bounds` with no gaps".to_owned())
    })?;
    Ok(GridAxis { dimension, centres, edges, descends_in_file })
}

/// The factor from the coordinate's own unit to the config's.
fn unit_scale(coordinate: &Variable, units: Option<&Units>) -> Result<f64, Fault> {
    let theirs =
        text_attribute(coordinate, "units").filter(|unit| !["", "1"].contains(&unit.trim()));
    let (Some(theirs), Some(ours)) = (theirs, units) else { return Ok(1.0) };
    let powers = units::length_power(&theirs).zip(units::length_power(&ours.length));
    powers.map(|(theirs, ours)| libm::exp10((theirs - ours).into())).ok_or_else(|| {
        let problem = format!("`{}` is in {theirs:?}", coordinate.name());
        (problem, "give it in a metric unit of length".to_owned())
    })
}

fn lengths(variable: &Variable, scale: f64) -> Result<Vec<f64>, Fault> {
    let decoder = Decoder::new(variable);
    let is_single = variable.vartype() == NcVariableType::Float(FloatType::F32);
    let length = |stored: f64| {
        let value = decoder.decode(stored).ok()?;
        // The decimal that was typed: 0.1, and not the 0.10000000149 that f32 made of it.
        let value = if is_single { (value as f32).to_string().parse().ok()? } else { value };
        Some(value * scale).filter(|value| value.abs() <= limits::MAGNITUDE)
    };
    let stored = variable.get_values::<f64, _>(..).map_err(unreadable)?;
    stored.into_iter().map(length).collect::<Option<_>>().ok_or_else(|| {
        let problem = format!("`{}` has a missing or huge value", variable.name());
        (problem, "give every cell its coordinate".to_owned())
    })
}

/// Faces half way between centres; the outer cells are symmetric about theirs.
fn edges_between(centres: &[f64]) -> Option<Vec<f64>> {
    let ([first, second, ..], [.., last_but_one, last]) = (centres, centres) else { return None };
    let cells = centres.len();
    let width = (last - first) / (cells - 1) as f64;
    let on_lattice =
        |(i, centre): (usize, &f64)| (centre - first - i as f64 * width).abs() <= 1e-3 * width;
    if centres.iter().enumerate().all(on_lattice) {
        return Some((0..=cells).map(|i| first + (i as f64 - 0.5) * width).collect());
    }
    let inner = centres.windows(2).map(|pair| (pair[0] + pair[1]) / 2.0);
    let (low, high) = (first - (second - first) / 2.0, last + (last - last_but_one) / 2.0);
    Some([low].into_iter().chain(inner).chain([high]).collect())
}

fn edges_from_bounds(mut bounds: Vec<f64>, centres: &[f64]) -> Option<Vec<f64>> {
    if bounds.len() != 2 * centres.len() {
        return None;
    }
    bounds.sort_by(f64::total_cmp);
    let edges: Vec<f64> = bounds.iter().step_by(2).chain(bounds.last()).copied().collect();
    let slack = slack(&edges);
    let is_gapless = bounds[1..].chunks_exact(2).all(|face| face[1] - face[0] <= slack);
    (slack > 0.0 && is_gapless).then_some(edges)
}
