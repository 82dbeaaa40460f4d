//! The pattern of a plane source: waves, or an image.

mod picture;
mod size;

use std::f64::consts::TAU;
use std::path::Path;

use libm::{cos, sin};

use super::array::Array;
use super::checksum::digest;
use super::columns::Columns;
use super::domain::{Domain, FINITE, NOT_NEGATIVE};
use super::model::Pattern;
use super::node::Node;
use crate::error::Result;
use size::{MOST_CELLS, check_size};

/// With this many cells of constant brightness in a cycle, the steps lower a wave's depth by 2e-4.
const CELLS_PER_CYCLE: f64 = 128.0;
const MODULATION: Domain =
    Domain { holds: |x| (0.0..=1.0).contains(&x), words: "a depth from 0 to 1" };

/// `sides` are the lengths of u and v.
pub fn read(node: Node, sides: [f64; 2]) -> Result<Pattern> {
    let node = node.table(&["file", "values", "frequency", "phase", "modulation"])?;
    let pattern = if let Some(file) = node.get("file") {
        let path = node.clone().table(&["file"]).and(file.path())?;
        let pattern = image(&path).map_err(|why| {
            // A table's own message starts with its path and line.
            let name = path.display().to_string();
            let problem = if why.starts_with(&name) { why } else { format!("{name}: {why}") };
            file.refuse(&problem, "give a whole PNG, or a table as .npy or .csv")
        })?;
        file.note(digest(&pattern.values) + &format!(", {:?}", pattern.shape));
        pattern
    } else if let Some(list) = node.get("values") {
        node.clone().table(&["values"])?;
        let rows = list.list(4096, "a list of lists, one for each cell along u")?;
        let rows: Vec<Vec<f64>> =
            rows.iter().map(|row| row.numbers(4096, NOT_NEGATIVE)).collect::<Result<_>>()?;
        if rows.is_empty() || rows.iter().any(|row| row.len() != rows[0].len()) {
            return Err(list.expected("lists of one length"));
        }
        Pattern { shape: [rows.len(), rows[0].len()], values: rows.concat() }
    } else {
        waves(&node, sides)?
    };
    let is_sound = pattern.values.iter().all(|value| (0.0..f64::INFINITY).contains(value));
    if !is_sound || pattern.values.iter().all(|&value| value == 0.0) {
        return Err(node.refuse(
            "it is all dark, or has a value that is negative or missing",
            "give brightnesses of at least 0",
        ));
    }
    Ok(pattern)
}

/// 1 + m cos(2π f·x + φ); or with two phases, 1 + m cos(2π f_u x_u + φ_u) cos(2π f_v x_v + φ_v).
fn waves(node: &Node, sides: [f64; 2]) -> Result<Pattern> {
    let given =
        node.require("frequency", "add cycles per unit length along u and v, or a `file`")?;
    let frequency: [f64; 2] = given.tuple(FINITE)?;
    let cycles = [0, 1].map(|axis| frequency[axis] * sides[axis]);
    let counts =
        cycles.map(|it| if it == 0.0 { 1.0 } else { (it.abs().max(1.0) * CELLS_PER_CYCLE).ceil() });
    if counts[0] * counts[1] > MOST_CELLS as f64 {
        return Err(given.refuse(
            "there are too many cycles across the plane",
            "lay u across the stripes, or shrink the plane",
        ));
    }
    let phases = node
        .get("phase")
        .filter(|it| it.value.is_array())
        .map(|it| it.tuple::<2>(FINITE))
        .transpose()?;
    let phase = if phases.is_none() { node.number_or("phase", 0.0, FINITE)? } else { 0.0 };
    // The mean of a wave over a cell is its value at the centre times a sinc.
    let sinc = |axis: usize| {
        Some(TAU / 2.0 * cycles[axis] / counts[axis])
            .filter(|x| *x != 0.0)
            .map_or(1.0, |x| sin(x) / x)
    };
    let depth = node.number_or("modulation", 1.0, MODULATION)? * sinc(0) * sinc(1);
    let shape = counts.map(|count| count as usize);
    let value = |cell: usize| {
        let [a, b] = [0, 1].map(|axis| {
            TAU * cycles[axis] * ([cell / shape[1], cell % shape[1]][axis] as f64 + 0.5)
                / counts[axis]
        });
        1.0 + depth * phases.map_or(cos(a + b + phase), |[u, v]| cos(a + u) * cos(b + v))
    };
    Ok(Pattern { shape, values: (0..shape[0] * shape[1]).map(value).collect() })
}

/// An array's first index runs along u. So does a row of a picture or of a CSV file.
fn image(path: &Path) -> std::result::Result<Pattern, String> {
    let by_rows = |width: usize, values: Vec<f64>| {
        let height = values.len() / width;
        Pattern {
            shape: [width, height],
            values: (0..values.len()).map(|i| values[i % height * width + i / height]).collect(),
        }
    };
    let pattern = match &*path.extension().unwrap_or_default().to_string_lossy().to_lowercase() {
        "npy" => {
            let Array { shape, values } = Array::from_npy(path)?;
            let shape = shape.try_into().map_err(|_| "it must have two dimensions")?;
            Pattern { shape, values: values.into_iter().map(f64::from).collect() }
        }
        "png" => picture::read(path).map(|(width, values)| by_rows(width, values))?,
        _ => {
            let table = Columns::read(path, "a table of brightness", &|_| false)
                .map_err(|it| it.to_string())?;
            if let Some(pair) = table.places.windows(2).find(|pair| pair[1] > pair[0] + 1) {
                return Err(format!("column {} has no numbers, and lies inside it", pair[0] + 2));
            }
            by_rows(table.headings.len(), table.rows.into_iter().flat_map(|row| row.1).collect())
        }
    };
    check_size(pattern.shape).map(|()| pattern)
}
