//! Curves from CSV tables, a panel for each. The first column is the horizontal axis, and every
//! other is a curve, with gaps where its cells are empty. `NAME_rmse` is the error of `NAME`.

use std::path::{Path, PathBuf};

use super::curves::{Curve, Curves, Stroke};
use super::figure::{Content, Figure, Panel};
use super::options::Options;
use crate::error::{Error, Result};

pub fn figure(files: &[PathBuf], options: &Options) -> Result<Figure> {
    let panel = |(place, path): (usize, &PathBuf)| {
        let stem = || path.file_stem().unwrap_or_default().to_string_lossy().replace('_', " ");
        let label = options.labels.get(place).cloned().unwrap_or_else(stem);
        Ok(Panel {
            title: String::new(),
            is_linear: false,
            content: Content::Curves(read(path, label)?),
        })
    };
    Ok(Figure {
        title: String::new(),
        columns: None,
        panels: files.iter().enumerate().map(panel).collect::<Result<_>>()?,
    })
}

fn read(path: &Path, label: String) -> Result<Curves> {
    let refuse = |why: String| {
        Error::Input(format!(
            "{}: {why}; give a header and rows of numbers, split by commas",
            path.display()
        ))
    };
    let mut reader = csv::ReaderBuilder::new()
        .trim(csv::Trim::All)
        .from_path(path)
        .map_err(|error| refuse(error.to_string()))?;
    let header: Vec<String> = reader
        .headers()
        .map_err(|error| refuse(error.to_string()))?
        .iter()
        .map(str::to_owned)
        .collect();
    let mut rows: Vec<Vec<f64>> = Vec::new();
    for (row, record) in (2..).zip(reader.records()) {
        let number = |cell: &str| {
            if cell.is_empty() {
                Ok(f64::NAN)
            } else {
                cell.parse().map_err(|_| {
                    refuse(format!("{} in row {row} is no number", crate::config::quoted(cell)))
                })
            }
        };
        rows.push(
            record
                .map_err(|error| refuse(error.to_string()))?
                .iter()
                .map(number)
                .collect::<Result<_>>()?,
        );
    }
    if header.len() < 2 || rows.is_empty() {
        return Err(refuse("there is no curve".into()));
    }
    // `show --csv` also writes the edges of the bins, and names the errors of `value` so.
    let is_curve = |name: &str| {
        !["rmse", "relative_error", "_from", "_to"].iter().any(|ending| name.ends_with(ending))
    };
    let columns: Vec<usize> =
        (1..header.len()).filter(|&column| is_curve(&header[column])).collect();
    let curve = |(colour, &column): (usize, &usize)| {
        let errors = header.iter().position(|name| {
            *name == format!("{}_rmse", header[column])
                || (name == "rmse" && header[column] == "value")
        });
        let points =
            rows.iter().map(|row| [row[0], row[column], errors.map_or(0.0, |errors| row[errors])]);
        let name = if columns.len() > 1 { header[column].clone() } else { String::new() };
        Curve {
            name,
            colour,
            stroke: Stroke::Dashes(0),
            points: points.filter(|point| !point[1].is_nan()).collect(),
        }
    };
    Ok(Curves {
        labels: [header[0].clone(), label],
        span: None,
        is_counted: false,
        curves: columns.iter().enumerate().map(curve).collect(),
    })
}
