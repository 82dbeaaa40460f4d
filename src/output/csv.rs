//! One estimate as CSV, a row for each bin. No spreadsheet takes a cell of it for a formula.

use std::io::{self, Write};

use crate::tally::Estimate;

/// A user's text as a cell. An apostrophe goes before what would start a formula.
fn quoted(text: &str) -> String {
    let is_formula = text.trim_start().starts_with(['=', '+', '-', '@']);
    format!("\"{}{}\"", if is_formula { "'" } else { "" }, text.replace('"', "\"\""))
}

fn heading(name: &str) -> String {
    let is_plain = name.chars().all(|c| c.is_alphanumeric() || "._".contains(c));
    if is_plain { name.to_owned() } else { quoted(name) }
}

fn number(value: f64) -> String {
    if value.is_finite() { format!("{value:?}") } else { String::new() }
}

pub fn write(estimate: &Estimate, out: &mut impl Write) -> io::Result<()> {
    let mut header = Vec::new();
    for dimension in &estimate.dimensions {
        header.push(heading(dimension.name));
        header.extend(
            dimension.coordinates.iter().map(|it| format!("{}_{}", dimension.name, it.name)),
        );
        if dimension.edges.is_some() {
            header.extend(["from", "to"].map(|end| heading(&format!("{}_{end}", dimension.name))));
        }
    }
    let names: &[&str] = match estimate.imaginary {
        None => &["value", "rmse", "relative_error"],
        Some(_) => &["real", "real_rmse", "imag", "imag_rmse", "relative_error"],
    };
    header.extend(names.iter().map(|&name| name.to_owned()));
    writeln!(out, "{}", header.join(","))?;

    let (parts, count) = (estimate.parts(), estimate.real.values.len());
    for (bin, (modulus, rmse)) in estimate.moduli().enumerate() {
        let (mut row, mut stride) = (Vec::new(), count);
        for dimension in &estimate.dimensions {
            stride /= dimension.points.len();
            let index = bin / stride % dimension.points.len();
            row.push(match dimension.labels.get(index) {
                Some(label) => quoted(label),
                None => number(dimension.points[index]),
            });
            row.extend(dimension.coordinates.iter().map(|it| number(it.values[index])));
            let edges = dimension.edges.iter().flat_map(|edges| &edges[index..index + 2]);
            row.extend(edges.copied().map(number));
        }
        let values = parts.iter().flat_map(|(_, series)| [series.values[bin], series.rmse[bin]]);
        row.extend(values.chain([rmse / modulus]).map(number));
        writeln!(out, "{}", row.join(","))?;
    }
    Ok(())
}
