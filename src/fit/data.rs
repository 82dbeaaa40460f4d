//! Measurements of one tally, each matched to its bin.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use crate::config::{Config, CsvTable, Flaw, nearest_bin, stored_name, suggest};
use crate::error::{Error, Result};
use crate::output::numbers::short;
use crate::tally::{Dimension, Estimate};

/// A point may be this share of its bin's width from the centre, as rounded centres are.
const SLACK: f64 = 0.1;
const MOST_POINTS: usize = 1 << 16;
const ERROR_HEADINGS: [&str; 6] = ["rmse", "error", "err", "sigma", "stderr", "uncertainty"];

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Point {
    pub bin: usize,
    pub value: f64,
    pub error: f64,
}

pub struct DataSet {
    pub path: PathBuf,
    /// The number of the tally in the config.
    pub tally: usize,
    pub outline: Estimate,
    /// The points, in the order of their bins.
    pub points: Vec<Point>,
}

/// The bin or the instant that a coordinate names.
fn place_along(dimension: &Dimension, at: f64) -> std::result::Result<usize, String> {
    let points = &dimension.points;
    let between: Vec<f64> = points.windows(2).map(|pair| (pair[0] + pair[1]) / 2.0).collect();
    let (place, width) = match &dimension.edges {
        Some(edges) => {
            let place = nearest_bin(edges, at);
            (place, edges[place + 1] - edges[place])
        }
        None => {
            let place = between.partition_point(|&edge| edge < at);
            let gaps = between.iter().map(|edge| 2.0 * (edge - points[place]).abs());
            (place, gaps.fold(points[place].abs() / 10.0, f64::min))
        }
    };
    if (at - points[place]).abs() <= SLACK * width {
        return Ok(place);
    }
    let (name, nearest) = (dimension.name, short(points[place], 6));
    let unit = if dimension.unit == "1" { String::new() } else { format!(" {}", dimension.unit) };
    Err(format!(
        "{name} = {at} is the centre of no bin, and the nearest is {nearest}{unit}; give the tally the bins of the data, in the same unit"
    ))
}

/// Reads a table's points, and also returns the lines that have no value.
pub fn points(
    sheet: &CsvTable,
    tally: &Estimate,
    relative_error: Option<f64>,
) -> std::result::Result<(Vec<Point>, Vec<usize>), Flaw> {
    let heading = |why: String| (sheet.heading_line, why);
    let (values, errors) =
        (sheet.column(&["value"])?.expect("the sheet has it"), sheet.column(&ERROR_HEADINGS)?);
    if errors.is_some_and(|column| sheet.headings[column].contains('%')) {
        return Err(heading(
            "the errors are in percent; give them in the unit of the values".into(),
        ));
    }
    let mut axes = Vec::new();
    for dimension in &tally.dimensions {
        let (name, column) = (dimension.name, sheet.column(&[dimension.name])?);
        if column.is_none() && dimension.points.len() > 1 {
            return Err(heading(format!(
                "there is no column `{name}`; add the centre of each point's bin along it"
            )));
        }
        axes.push((dimension, column));
    }
    let (mut points, mut gaps, mut lines) = (Vec::new(), Vec::new(), HashMap::new());
    for (row, &(line, _)) in sheet.rows.iter().enumerate() {
        let mut bin = 0;
        for &(dimension, column) in &axes {
            let at =
                column.map_or(Ok(Some(dimension.points[0])), |column| sheet.number(row, column))?;
            let at = at.ok_or((
                line,
                format!("this row has no {}; add it, or remove the row", dimension.name),
            ))?;
            bin = bin * dimension.points.len()
                + place_along(dimension, at).map_err(|why| (line, why))?;
        }
        let Some(value) = sheet.number(row, values)? else {
            gaps.push(line);
            continue;
        };
        let given = errors.map(|column| sheet.number(row, column)).transpose()?.flatten();
        let error = given.or(relative_error.map(|share| share * value.abs()));
        let error = error.ok_or((
            line,
            "this point has no error; add a column `error`, or give --relative-error".into(),
        ))?;
        if error <= 0.0 {
            return Err((
                line,
                format!("this point's error is {error}; give a positive one, or remove the row"),
            ));
        }
        if error < 1e-100 || value.abs().max(error) > 1e100 || value.abs() > 1e12 * error {
            return Err((line, "this point or its error is too large or too small to weigh; mend or remove the row".into()));
        }
        if let Some(earlier) = lines.insert(bin, line) {
            return Err((
                line,
                format!("line {earlier} has the same bin; keep one, or give their mean"),
            ));
        }
        if points.len() == MOST_POINTS {
            return Err((
                line,
                format!("there are over {MOST_POINTS} points; join them in wider bins"),
            ));
        }
        points.push(Point { bin, value, error });
    }
    points.sort_by_key(|point| point.bin);
    Ok((points, gaps))
}

impl DataSet {
    /// Reads the data set that `TALLY=FILE` names.
    pub fn read(text: &str, config: &Config, relative_error: Option<f64>) -> Result<Self> {
        let refuse = |why: String| Error::Input(format!("--data {text}: {why}"));
        let (name, path) = text
            .split_once('=')
            .ok_or_else(|| refuse("write TALLY=FILE, as in reflected=rings.csv".into()))?;
        let Some(tally) = config.tallies.iter().position(|it| it.name == stored_name(name)) else {
            let names: Vec<&str> = config.tallies.iter().map(|it| &*it.name).collect();
            let mend = suggest(name, &names, &format!("it has {}", names.join(", ")));
            return Err(refuse(format!(
                "{} has no such tally; {mend}",
                config.document.path.display()
            )));
        };
        if !config.tallies[tally].xi.is_empty() {
            return Err(refuse(
                "a transform cannot be fitted; give the tally bins of z in place of `xi`".into(),
            ));
        }
        if name == "fit" || name.starts_with("fit_") {
            return Err(refuse(
                "the result has its own variables of this name; rename the tally".into(),
            ));
        }
        let (path, outline) =
            (Path::new(path), Estimate::blank(&config.tallies[tally], config.units.as_ref()));
        let sheet = CsvTable::read(path, "a table of data", "value")?;
        let (points, gaps) = points(&sheet, &outline, relative_error)
            .map_err(|flaw| CsvTable::refuse(path, flaw))?;
        if let Some(line) = gaps.first() {
            let others = match gaps.len() - 1 {
                0 => String::new(),
                1 => "; so is 1 more".into(),
                more => format!("; so are {more} more"),
            };
            log::warn!("{}:{line}: this row has no value, and is left out{others}", path.display());
        }
        Ok(Self { path: path.to_owned(), tally, outline, points })
    }
}
