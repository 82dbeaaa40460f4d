//! Reading the variables of a result as estimates, each with its dimensions.

use netcdf::types::NcVariableType;
use netcdf::{File, Variable};

use super::mean_path::{self, MeanPaths};
use super::open::has_trajectories;
use super::read_netcdf::{Attributes, Read, fill, leading_variable, values, variable};
use crate::config::{Coordinate, LOOK_COORDINATES};
use crate::tally::precision::Digest;
use crate::tally::{Dimension, Estimate, ListCoordinate, OTHER_AXES, Series};

pub(super) fn dimensions(file: &File, of: &Variable, owner: &str) -> Read<Vec<Dimension>> {
    of.dimensions().iter().map(|stored| dimension(file, stored, owner)).collect()
}

/// The keys that a sweep's file has dimensions for; empty in any other result.
pub(super) fn swept_keys(file: &File) -> Vec<String> {
    file.text("sweep").ok().and_then(|keys| serde_json::from_str(&keys).ok()).unwrap_or_default()
}

/// A dimension of the tally `owner` goes by its short name, and any other by the file's.
pub(super) fn dimension(file: &File, stored: &netcdf::Dimension, owner: &str) -> Read<Dimension> {
    let (stored_name, len) = (stored.name(), stored.len());
    let mut own = Coordinate::ALL.map(Coordinate::name).into_iter().chain(OTHER_AXES);
    let own = own.find(|name| stored_name == format!("{owner}_{name}"));
    let mut dimension = Dimension {
        // The few other names live as long as the command does.
        name: own.unwrap_or_else(|| stored_name.clone().leak()),
        points: (0..len).map(|index| index as f64).collect(),
        edges: None,
        period: None,
        is_integrated: false,
        is_swept: own.is_none() && swept_keys(file).contains(&stored_name),
        unit: "1".into(),
        labels: Vec::new(),
        coordinates: Vec::new(),
    };
    let coordinate_name = if stored_name == "material" { "material_name" } else { &stored_name };
    let coordinate = match variable(file, coordinate_name) {
        Err(_) if own.is_none() => return Ok(dimension),
        found => found?,
    };
    if coordinate.vartype() == NcVariableType::String {
        let labels = (0..len).map(|index| coordinate.get_string(index));
        dimension.labels = labels.collect::<netcdf::Result<_>>()?;
        return Ok(dimension);
    }
    let points = values(file, coordinate_name, len)?;
    // xarray keeps true and false as numbers.
    if coordinate.text("dtype").is_ok_and(|dtype| dtype == "bool") {
        dimension.labels = points.iter().map(|&it| (it != 0.0).to_string()).collect();
        return Ok(dimension);
    }
    for name in
        LOOK_COORDINATES.into_iter().filter(|_| matches!(own, Some("direction" | "receiver")))
    {
        let stored = format!("{stored_name}_{name}");
        let is_along =
            |it: &Variable| matches!(it.dimensions(), [only] if only.name() == stored_name);
        if let Some(found) = file.variable(&stored).filter(is_along) {
            let (unit, values) = (found.text("units")?, values(file, &stored, len)?);
            dimension.coordinates.push(ListCoordinate { name, unit, values });
        }
    }
    let bounds = coordinate.text("bounds").ok().map(|name| values(file, &name, 2 * len));
    let edges = |bounds: Vec<f64>| bounds.iter().step_by(2).chain(bounds.last()).copied().collect();
    Ok(Dimension {
        points,
        edges: bounds.transpose()?.map(edges),
        is_integrated: coordinate.number("integrated").is_ok(),
        period: coordinate.number("period").ok().filter(|period| period.is_normal()),
        unit: if own.is_some() { coordinate.text("units")? } else { dimension.unit },
        ..dimension
    })
}

/// The attribute `totals`, with its errors.
fn totals(variable: &Variable) -> Vec<(f64, f64)> {
    let [totals, errors] =
        ["totals", "totals_rmse"].map(|it| variable.numbers(it).unwrap_or_default());
    totals.into_iter().zip(errors).collect()
}

/// A tally, or its derivatives, data or residuals.
pub(super) fn estimate(file: &File, name: &str, owner: &str) -> Read<Estimate> {
    let leading = leading_variable(file, name)?;
    let series = |name: &str| -> Read<Series> {
        Ok(Series {
            values: values(file, name, leading.len())?,
            rmse: values(file, &format!("{name}_rmse"), leading.len())?,
        })
    };
    let (marks, mut unreliable) = (format!("{name}_unreliable"), Vec::new());
    // A tally may have that name, but marks have no errors.
    let found = file.variable(&marks).filter(|_| file.variable(&format!("{marks}_rmse")).is_none());
    match found.map(|marks| marks.vartype()) {
        Some(NcVariableType::Int(_)) => {
            unreliable = vec![0; leading.len()];
            fill(file, &marks, &mut unreliable)?;
        }
        // A sweep has NaN for a run that had no weights.
        Some(_) if file.text("sweep").is_ok() => {
            let marks = values(file, &marks, leading.len())?;
            unreliable = marks.into_iter().map(|mark| u8::from(mark == 1.0)).collect();
        }
        _ => {}
    }
    Ok(Estimate {
        description: leading.text("long_name")?,
        unit: leading.text("units")?,
        real: series(&leading.name())?,
        imaginary: (leading.name() != name).then(|| series(&format!("{name}_imag"))).transpose()?,
        unreliable,
        ..outline(file, &leading, name, owner)?
    })
}

/// A tally with no values, unless it has a floor: its summary then looks for empty bins.
pub(super) fn digested(file: &File, name: &str, owner: &str, digest: Digest) -> Read<Estimate> {
    let leading = leading_variable(file, name)?;
    let outline = outline(file, &leading, name, owner)?;
    if outline.floor.is_some() {
        return estimate(file, name, owner);
    }
    let imaginary = (leading.name() != name).then(Series::default);
    Ok(Estimate { imaginary, digest: digest.into(), ..outline })
}

fn outline(file: &File, leading: &Variable, name: &str, owner: &str) -> Read<Estimate> {
    Ok(Estimate {
        name: name.to_owned(),
        owner: owner.to_owned(),
        totals: totals(leading),
        description: leading.text("long_name").unwrap_or(name.to_owned()),
        unit: leading.text("units").unwrap_or("1".into()),
        dimensions: dimensions(file, leading, owner)?,
        real: Series::default(),
        imaginary: None,
        total: leading.number("total").ok().zip(leading.number("total_rmse").ok()),
        precision: leading.number("precision_target").ok(),
        floor: leading.number("floor").ok(),
        unreliable: Vec::new(),
        digest: Default::default(),
    })
}

/// The names of all the variables that hold numbers.
pub(super) fn numeric_variables(file: &File) -> Vec<String> {
    let is_numeric =
        |it: &Variable| matches!(it.vartype(), NcVariableType::Int(_) | NcVariableType::Float(_));
    file.variables().filter(is_numeric).map(|it| it.name()).collect()
}

/// Any variable of numbers. Its errors are NaN if the file has none.
pub(super) fn any_variable(file: &File, name: &str, tallies: &[String]) -> Read<Estimate> {
    let stored = variable(file, name)?;
    let is_owner = |tally: &&String| {
        let has_axis = |it: &netcdf::Dimension| {
            it.name().rsplit_once('_').is_some_and(|(owner, _)| owner == *tally)
        };
        stored.dimensions().iter().any(has_axis)
    };
    let errors = if name == "fit_value" { "fit_rmse".into() } else { format!("{name}_rmse") };
    let rmse = match variable(file, &errors) {
        Ok(_) => values(file, &errors, stored.len())?,
        Err(_) => vec![f64::NAN; stored.len()],
    };
    Ok(Estimate {
        real: Series { values: values(file, name, stored.len())?, rmse },
        ..outline(file, &stored, name, tallies.iter().find(is_owner).map_or("", String::as_str))?
    })
}

fn is_binomial(file: &File, tally: &str) -> bool {
    has_trajectories(file) && file.variable(&format!("{tally}_sums")).is_none()
}

/// Large tallies keep no mean paths, and earlier releases kept no errors for them.
fn stored_paths<'f>(file: &'f File, tally: &str) -> Option<Variable<'f>> {
    let name = format!("{tally}{}", mean_path::SUFFIX);
    file.variable(&format!("{name}_rmse")).and(file.variable(&name))
}

/// The mean path in each bin, from a tally and its derivatives.
pub(super) fn paths(file: &File, [own, derivatives]: [&Estimate; 2]) -> Read<Option<Estimate>> {
    if let Some(stored) = stored_paths(file, &own.name) {
        return estimate(file, &stored.name(), &own.name).map(Some);
    }
    let stored = file.variable(&format!("{}{}", own.name, mean_path::SUFFIX));
    let unit = stored.and_then(|it| it.text("units").ok()).or(file.text("length_unit").ok());
    Ok(mean_path::bounded(
        [own, derivatives],
        is_binomial(file, &own.name),
        unit.as_deref().unwrap_or("1"),
    ))
}

/// The mean paths over all the bins together.
pub(super) fn total_paths(file: &File, [own, derivatives]: [&Estimate; 2]) -> Option<MeanPaths> {
    let stored = stored_paths(file, &own.name).and_then(|it| {
        Some(MeanPaths { totals: totals(&it), is_bound: it.number("rmse_is_bound").ok()? != 0.0 })
    });
    stored.or_else(|| {
        let outlines = [own, derivatives].map(Estimate::outline);
        let paths = mean_path::bounded(outlines.each_ref(), is_binomial(file, &own.name), "1")?;
        Some(MeanPaths { totals: paths.totals, is_bound: true })
    })
}
