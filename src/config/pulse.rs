//! A source's `time`.

use super::checksum::digest;
use super::columns::Columns;
use super::domain::{BRIGHTNESS, DURATION, FINITE};
use super::model::{Pulse, Table};
use super::node::Node;
use crate::error::{Error, Result};

pub fn read(node: Node) -> Result<Pulse> {
    let has = |keys: &[&str]| keys.iter().any(|key| node.get(key).is_some());
    if !node.value.is_table() {
        node.number(FINITE).map(Pulse::At)
    } else if has(&["at", "values", "file"]) {
        table(node).map(Pulse::Table)
    } else if has(&["from", "to"]) {
        let node = node.table(&["from", "to"])?;
        let (from, to) = (node.number_at("from", FINITE)?, node.number_at("to", FINITE)?);
        if from > to {
            return Err(node.refuse("the interval is reversed", "make `to` the later"));
        }
        Ok(Pulse::Even { from, to })
    } else {
        node.variant("shape", &[], &[("gaussian", &["center", "sigma"])])?;
        let center = node.number_at("center", FINITE)?;
        Ok(Pulse::Gaussian { center, sigma: node.number_at("sigma", DURATION)? })
    }
}

fn table(node: Node) -> Result<Table> {
    let table = match node.get("file") {
        Some(file) => node.clone().table(&["file"]).and_then(|_| from_file(&file))?,
        None => node.clone().table(&["at", "values"])?.function("at", FINITE, BRIGHTNESS)?,
    };
    if table.at.len() < 2 || table.values.iter().all(|&value| value == 0.0) {
        let mend = "give two times or more, and some value above 0";
        return Err(node.refuse("this pulse has no energy", mend));
    }
    Ok(table)
}

fn names_time(heading: &str) -> bool {
    let heading = heading.to_lowercase();
    let first = heading.split(|c: char| !c.is_alphabetic()).next();
    matches!(first, Some("t" | "time" | "delay"))
}

fn from_file(file: &Node) -> Result<Table> {
    let path = file.path()?;
    let Columns { headings, rows, .. } =
        Columns::read(&path, "a table of times and values", &names_time)?;
    let refuse = |line: usize, why: &str| Error::Input(format!("{}:{line}: {why}", path.display()));
    if headings.len() != 2 {
        let mend = "keep the time and the value, and use ; between numbers with decimal commas";
        let problem = format!("there are {} columns of numbers; {mend}", headings.len());
        return Err(refuse(rows[0].0, &problem));
    }
    let times = usize::from(names_time(&headings[1]) && !names_time(&headings[0]));
    let mut table = Table { at: Vec::new(), values: Vec::new() };
    for (line, row) in &rows {
        let (time, value) = (row[times], row[1 - times]);
        if !(FINITE.holds)(time) || table.at.last().is_some_and(|&last| time <= last) {
            let why =
                format!("the time {time} is too large or out of order; give each once, increasing");
            return Err(refuse(*line, &why));
        }
        if !(BRIGHTNESS.holds)(value) {
            let why = format!("the value {value} is not allowed; write {}", BRIGHTNESS.words);
            return Err(refuse(*line, &why));
        }
        table.at.push(time);
        table.values.push(value);
    }
    file.note(digest(&[&table.at[..], &table.values].concat()));
    Ok(table)
}
