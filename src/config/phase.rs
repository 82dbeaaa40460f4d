//! A phase function given as a table: in the config, or in a file.

use std::f64::consts::{FRAC_PI_2, PI};

use super::checksum::digest;
use super::columns::Columns;
use super::domain::Domain;
use super::encoding::quoted;
use super::model::{Phase, Table};
use super::node::Node;
use crate::error::{Error, Result};

/// π is often written as 3.1416 or 3.142.
const LAST_ANGLE: f64 = PI + 5e-4;
/// At −2 a power of the angle has no finite integral.
const STEEPEST_POWER: f64 = -1.99;
const ANGLE: Domain = Domain {
    holds: |x| (0.0..=LAST_ANGLE).contains(&x),
    words: "an angle in radians from 0 to pi",
};
const VALUE: Domain =
    Domain { holds: |x| (0.0..f64::INFINITY).contains(&x), words: "a number of at least 0" };

const DEGREES: [&str; 4] = ["deg", "degree", "degrees", "°"];
const RADIANS: [&str; 3] = ["rad", "radian", "radians"];
const ERRORS: [&str; 6] = ["error", "err", "std", "stderr", "rmse", "uncertainty"];

fn has(heading: &str, words: &[&str]) -> bool {
    let heading = heading.to_lowercase();
    heading.split(|c: char| !c.is_alphabetic() && c != '°').any(|own| words.contains(&own))
}

/// Whether a heading names the angle. A heading such as P(θ) names the values instead.
fn names_angle(heading: &str) -> bool {
    [&["angle", "angles", "theta", "θ"][..], &DEGREES, &RADIANS].iter().any(|it| has(heading, it))
        && !["(theta)", "(θ)"].iter().any(|it| heading.contains(it))
}

pub fn read(node: &Node) -> Result<Phase> {
    let (table, extends) = (table(node)?, node.newer_or("extend", false, |node| node.flag())?);
    if extends {
        check_extension(&node.section("extend"), &table)?;
    }
    Ok(Phase::Table { table: table.into(), extends })
}

/// The first two points must give a power law whose integral from 0° is finite.
fn check_extension(node: &Node, Table { at, values }: &Table) -> Result<()> {
    if at.len() < 2 || at[0] == 0.0 || values[0] == 0.0 || values[1] == 0.0 {
        let problem =
            "the table does not start with a power law: two angles above 0, with values above 0";
        return Err(node.refuse(problem, "drop a row at 0 degrees, or remove this key"));
    }
    let chords = libm::sin(at[1] / 2.0) / libm::sin(at[0] / 2.0);
    let power = libm::log(values[1] / values[0]) / libm::log(chords);
    if power < STEEPEST_POWER {
        let problem = format!(
            "the table starts as the angle to the power {power:.3}, which has no finite integral or nearly none"
        );
        return Err(node.refuse(&problem, "use kernel = \"singular\", or remove this key"));
    }
    Ok(())
}

/// Reads the phase function over the angle in radians, scaled to a greatest value of 1.
fn table(node: &Node) -> Result<Table> {
    let (mut table, place) =
        match (node.get("file"), node.get("theta").or(node.get("values")), node.get("angles")) {
            (Some(file), None, _) => (from_file(node, &file)?, file),
            (Some(_), Some(other), _) => {
                return Err(other.refuse("`file` is also given", "keep one of the two"));
            }
            (None, _, Some(angles)) => {
                return Err(
                    angles.refuse("this is for a `file`", "remove it, and give `theta` in radians")
                );
            }
            (None, _, None) => (node.function("theta", ANGLE, VALUE)?, node.section("theta")),
        };
    let (last, peak) =
        (table.at[table.at.len() - 1], table.values.iter().copied().fold(0.0, f64::max));
    if peak == 0.0 {
        return Err(
            place.refuse("every value is 0", "give the phase function, or use kernel = \"none\"")
        );
    }
    if last < FRAC_PI_2 && table.values[table.at.len() - 1] > 0.0 {
        let problem = format!(
            "the table ends at {:.3} degrees, and its last value would hold for the rest",
            last.to_degrees()
        );
        return Err(place.refuse(
            &problem,
            "check the unit of its angles, or end it with a 0 or at 180 degrees",
        ));
    }
    table.at.iter_mut().for_each(|angle| *angle = angle.min(PI));
    table.values.iter_mut().for_each(|value| *value /= peak);
    Ok(table)
}

fn from_file(node: &Node, file: &Node) -> Result<Table> {
    let unit = node.require("angles", "add \"degrees\" or \"radians\"")?;
    let in_degrees = unit.word(&[("degrees", true), ("radians", false)])?;
    let path = file.path()?;
    let Columns { headings, other_headings, rows, .. } =
        Columns::read(&path, "a table of angles and values", &names_angle)?;
    let refuse =
        |line: usize, why: String| Error::Input(format!("{}:{line}: {why}", path.display()));

    if headings.len() != 2 {
        let mend = "keep the angle and the value, and use ; between numbers with decimal commas";
        let problem = format!("there are {} columns of numbers; {mend}", headings.len());
        return Err(refuse(rows[0].0, problem));
    }
    let is_angle = [0, 1].map(|column| names_angle(&headings[column]));
    let [angles, values] = if is_angle == [false, true] { [1, 0] } else { [0, 1] };
    // Where a column has no numbers, two others must not pass for the angle and the value.
    let lost_angle = other_headings.iter().find(|it| !is_angle[angles] && names_angle(it));
    if let Some(heading) = lost_angle {
        let problem =
            format!("the column {} has no plain numbers; write each as 12.5", quoted(heading));
        return Err(refuse(rows[0].0, problem));
    }
    if !other_headings.is_empty() && has(&headings[values], &ERRORS) {
        let heading = quoted(&headings[values]);
        let problem = format!("the only numbers beside the angles are {heading}; add the values");
        return Err(refuse(rows[0].0, problem));
    }
    let heading = &headings[angles];
    if has(heading, if in_degrees { &RADIANS } else { &DEGREES })
        || has(heading, &["mrad", "cos", "mu"])
    {
        let problem = format!("the heading in {} is {}", path.display(), quoted(heading));
        return Err(unit.refuse(
            &problem,
            "give the file's angles in degrees or radians, and name that unit here",
        ));
    }

    let mut points = Vec::new();
    for (line, row) in &rows {
        let (given, value) = (row[angles], row[values]);
        let angle = if in_degrees { given.to_radians() } else { given };
        if !(ANGLE.holds)(angle) {
            let range = if in_degrees { "180 degrees" } else { "pi radians" };
            return Err(refuse(
                *line,
                format!(
                    "the angle {given} is not from 0 to {range}; check `angles`, and put the angle first"
                ),
            ));
        }
        if value < 0.0 {
            return Err(refuse(
                *line,
                format!(
                    "the value {value} is negative; give the phase function, and not its logarithm"
                ),
            ));
        }
        points.push((angle, value, *line));
    }
    points.sort_by(|a, b| a.0.total_cmp(&b.0));
    if let Some(pair) = points.windows(2).find(|pair| pair[0].0 == pair[1].0) {
        return Err(refuse(
            pair[1].2,
            format!("this angle is repeated from line {}; keep one of the two", pair[0].2),
        ));
    }
    let numbers: Vec<f64> = points.iter().flat_map(|point| [point.0, point.1]).collect();
    file.note(digest(&numbers));
    Ok(Table {
        at: points.iter().map(|it| it.0).collect(),
        values: points.iter().map(|it| it.1).collect(),
    })
}
