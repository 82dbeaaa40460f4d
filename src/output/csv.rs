//! One tally as CSV, a row for each bin. Every cell is a number, or a name that starts with a letter.

use std::io::{self, Write};

use crate::tally::Estimate;

pub fn write(estimate: &Estimate, out: &mut impl Write) -> io::Result<()> {
    let mut header = Vec::new();
    for dimension in &estimate.dimensions {
        header.push(dimension.name.to_owned());
        if dimension.edges.is_some() {
            header.extend(["from", "to"].map(|end| format!("{}_{end}", dimension.name)));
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
        let (mut label, mut row, mut stride) = (String::new(), Vec::new(), count);
        for dimension in &estimate.dimensions {
            stride /= dimension.points.len();
            let index = bin / stride % dimension.points.len();
            match dimension.labels.get(index) {
                Some(key) => label = format!("\"{}\",", key.replace('"', "\"\"")),
                None => row.push(dimension.points[index]),
            }
            row.extend(dimension.edges.iter().flat_map(|edges| &edges[index..index + 2]));
        }
        row.extend(parts.iter().flat_map(|(_, series)| [series.values[bin], series.rmse[bin]]));
        row.push(rmse / modulus);
        let cell =
            |value: &f64| if value.is_finite() { format!("{value:?}") } else { String::new() };
        writeln!(out, "{label}{}", row.iter().map(cell).collect::<Vec<_>>().join(","))?;
    }
    Ok(())
}
