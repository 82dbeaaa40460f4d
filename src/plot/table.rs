//! Curves from CSV tables, a panel for each. The first column is the horizontal axis, and every
//! other is a curve, with gaps where its cells are empty. `NAME_rmse` is the error of `NAME`.

use std::path::{Path, PathBuf};

use super::curves::{Curve, Curves, Stroke};
use super::figure::{Content, Figure, Panel};
use super::options::Options;
use crate::config::{CsvTable, Flaw, LOOK_COORDINATES};
use crate::error::Result;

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
    let sheet = CsvTable::read_any(path, "a table of curves")?;
    let curves = curves(&sheet).map_err(|flaw| CsvTable::refuse(path, flaw))?;
    Ok(Curves {
        labels: [sheet.labels[0].clone(), label],
        span: None,
        is_counted: false,
        prefers_log_x: false,
        curves,
    })
}

fn curves(sheet: &CsvTable) -> std::result::Result<Vec<Curve>, Flaw> {
    let header = &sheet.labels;
    // `show --csv` also writes the edges of the bins and the coordinates of directions or receivers,
    // and names the error of `value` just `rmse`.
    let is_coordinate = |name: &str| {
        let own = name.strip_prefix("direction_").or(name.strip_prefix("receiver_"));
        own.is_some_and(|own| LOOK_COORDINATES.contains(&own))
    };
    let is_curve = |name: &str| {
        !["rmse", "relative_error", "_from", "_to"].iter().any(|ending| name.ends_with(ending))
            && !is_coordinate(name)
    };
    let columns: Vec<usize> =
        (1..header.len()).filter(|&it| is_curve(&header[it]) && !sheet.is_text(it)).collect();
    let mut curves = Vec::new();
    for (colour, &column) in columns.iter().enumerate() {
        let errors = header.iter().position(|name| {
            *name == format!("{}_rmse", header[column])
                || (name == "rmse" && header[column] == "value")
        });
        let mut points = Vec::new();
        for row in 0..sheet.rows.len() {
            let error = errors.map_or(Ok(0.0), |errors| sheet.float(row, errors))?;
            points.push([sheet.float(row, 0)?, sheet.float(row, column)?, error]);
        }
        points.retain(|point| !point[1].is_nan());
        let name = if columns.len() > 1 { header[column].clone() } else { String::new() };
        curves.push(Curve { name, colour, stroke: Stroke::Dashes(0), points });
    }
    Ok(curves)
}
