//! Which of a variable's dimensions are x, y and z, and where their cells lie.

use netcdf::Variable;

use super::decoding::{Decoder, text_attribute};
use super::fault::{Fault, unreadable};
use super::grid::slack;
use super::groups::Scope;
use super::packing::Content;
use crate::config::encoding::quoted;
use crate::config::model::Units;
use crate::config::{limits, units};

pub struct GridAxis {
    /// The place of this axis among the variable's dimensions; the place after them if it lacks this one.
    pub dimension: usize,
    /// The cells' centres. They increase, as `edges` do.
    pub centres: Vec<f64>,
    pub edges: Vec<f64>,
    /// The unit that the file declares.
    pub unit: Option<String>,
    descends_in_file: bool,
}

impl GridAxis {
    /// Takes an index in the file to one along increasing coordinates, and back.
    pub fn ascending_index(&self, index: usize) -> usize {
        if self.descends_in_file { self.centres.len() - 1 - index } else { index }
    }
}

pub fn read(
    scope: &Scope,
    variable: &Variable,
    units: Option<&Units>,
    content: Content,
) -> Result<[GridAxis; 3], Fault> {
    let flat = GridAxis {
        dimension: 2,
        centres: vec![0.5],
        edges: vec![0.0, 1.0],
        unit: None,
        descends_in_file: false,
    };
    let is_flat = content == Content::Map && variable.dimensions().len() == 2;
    let axes = [
        axis(scope, variable, "x", units)?,
        axis(scope, variable, "y", units)?,
        if is_flat { flat } else { axis(scope, variable, "z", units)? },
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
    scope: &Scope,
    variable: &Variable,
    name: &str,
    units: Option<&Units>,
) -> Result<GridAxis, Fault> {
    let place_of = |candidate: &Variable| {
        let [dimension] = candidate.dimensions() else { return None };
        let is_marked =
            text_attribute(candidate, "axis").is_some_and(|a| a.eq_ignore_ascii_case(name));
        let place = variable
            .dimensions()
            .iter()
            .position(|other| (other.name(), other.len()) == (dimension.name(), dimension.len()));
        // A result's coordinates are named after their tally.
        let is_of_tally = candidate.name() == format!("{}_{name}", variable.name());
        place.filter(|_| is_marked || is_of_tally || candidate.name().eq_ignore_ascii_case(name))
    };
    let found = scope.visible().find_map(|(level, it)| Some((place_of(&it)?, level, it)));
    let (dimension, level, coordinate) = found.ok_or_else(|| {
        let problem = format!("`{}` has no coordinate `{name}`", variable.name());
        (problem, format!("add a variable `{name}` of cell centres along one of its dimensions"))
    })?;
    if !(1..=limits::CELLS_PER_AXIS).contains(&coordinate.len()) {
        let problem = format!("`{name}` has {} cells", coordinate.len());
        return Err((problem, format!("use from 1 to {}", limits::CELLS_PER_AXIS)));
    }

    let unit = text_attribute(&coordinate, "units").map(|unit| unit.trim().to_owned());
    let unit = unit.filter(|unit| !["", "1"].contains(&unit.as_str()));
    let scale = unit_scale(name, unit.as_deref(), units)?;
    let mut centres = lengths(&coordinate, scale)?;
    let descends_in_file = centres[0] > centres[centres.len() - 1];
    if descends_in_file {
        centres.reverse();
    }
    if !centres.is_sorted_by(|a, b| a < b) {
        return Err((format!("`{name}` is out of order"), "sort the data along it".to_owned()));
    }
    let edges = match text_attribute(&coordinate, "bounds") {
        Some(bounds) => {
            let found = scope.find(level, &bounds).ok_or_else(|| {
                let problem = format!("`{name}` has its bounds in `{bounds}`, which is missing");
                (problem, "keep that variable, or drop the attribute `bounds`".to_owned())
            })?;
            edges_from_bounds(lengths(&found, scale)?, &centres, descends_in_file)
        }
        None => edges_between(&centres),
    };
    let edges = edges.ok_or_else(|| {
        let problem = format!("the widths of the cells along `{name}` are unknown");
        (
            problem,
            "give two or more centres, or CF `bounds` round them with no gaps or overlaps"
                .to_owned(),
        )
    })?;
    let widths = || edges.windows(2).map(|pair| pair[1] - pair[0]);
    let is_even = widths().all(|width| (width - (edges[1] - edges[0])).abs() <= slack(&edges));
    if coordinate.attribute("integrated").is_some() && !is_even {
        let problem =
            format!("the tally is integrated over uneven bins of {name}, so it is no density");
        return Err((problem, format!("take {name} out of that tally's `integrated`")));
    }
    Ok(GridAxis { dimension, centres, edges, unit, descends_in_file })
}

/// The factor from the coordinate's own unit to the config's.
fn unit_scale(name: &str, theirs: Option<&str>, ours: Option<&Units>) -> Result<f64, Fault> {
    let Some(theirs) = theirs else { return Ok(1.0) };
    let is_angle = ["deg", "rad"].iter().any(|angle| theirs.to_lowercase().starts_with(angle));
    let scale = match ours {
        None => (!is_angle).then_some(1.0),
        Some(ours) => units::length_power(theirs)
            .zip(units::length_power(&ours.length))
            .map(|(theirs, ours)| libm::exp10((theirs - ours).into())),
    };
    scale.ok_or_else(|| {
        (format!("`{name}` is in {}", quoted(theirs)), "give it in a metric unit of length".into())
    })
}

fn lengths(variable: &Variable, scale: f64) -> Result<Vec<f64>, Fault> {
    let decoder = Decoder::new(variable)?;
    let length = |stored: f64| {
        let value = decoder.decode(stored).ok()?;
        // The decimal that was typed: 0.1, and not the 0.10000000149 that f32 made of it.
        let value =
            if decoder.is_single { (value as f32).to_string().parse().ok()? } else { value };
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

fn edges_from_bounds(bounds: Vec<f64>, centres: &[f64], descends: bool) -> Option<Vec<f64>> {
    let (pairs, []) = bounds.as_chunks::<2>() else { return None };
    let mut cells: Vec<[f64; 2]> = pairs.iter().map(|&[a, b]| [a.min(b), a.max(b)]).collect();
    if descends {
        cells.reverse();
    }
    // Of two faces that differ by rounding, the lower stands for both.
    let inner = cells.windows(2).map(|pair| pair[0][1].min(pair[1][0]));
    let edges: Vec<f64> =
        [cells.first()?[0]].into_iter().chain(inner).chain([cells.last()?[1]]).collect();
    let slack = slack(&edges);
    let abut = cells.windows(2).all(|pair| (pair[1][0] - pair[0][1]).abs() <= slack);
    let holds =
        |([low, high], centre): (&[f64; 2], &f64)| (low - slack..=high + slack).contains(centre);
    let hold_centres = cells.len() == centres.len() && cells.iter().zip(centres).all(holds);
    (slack > 0.0 && abut && hold_centres).then_some(edges)
}
