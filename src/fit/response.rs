//! An instrument's measured response to an instant of light.

use std::path::{Path, PathBuf};

use crate::config::{Columns, CsvTable, Flaw, read_long_text, time_power};
use crate::error::{Error, Result};

const MOST_BYTES: u64 = 16 << 20;
const TIME_HEADINGS: [&str; 3] = ["t", "time", "delay"];

#[derive(Clone, Debug, PartialEq)]
pub struct Response {
    pub path: PathBuf,
    /// Increasing times, each with the response's density there in any unit.
    pub samples: Vec<[f64; 2]>,
}

/// Each row's line, with its time and its value.
type Rows = Vec<(usize, [f64; 2])>;

fn words(heading: &str) -> impl Iterator<Item = &str> {
    heading.split(|c: char| !c.is_alphabetic()).filter(|word| !word.is_empty())
}

fn names_time(heading: &str) -> bool {
    words(&heading.to_lowercase()).next().is_some_and(|word| TIME_HEADINGS.contains(&word))
}

/// The times' heading and the rows, from a table that has more columns, as `show --csv` writes.
fn from_headed(sheet: &CsvTable) -> std::result::Result<Option<(String, Rows)>, Flaw> {
    let (Some(times), Some(values)) = (sheet.column(&TIME_HEADINGS)?, sheet.column(&["value"])?)
    else {
        return Ok(None);
    };
    let row = |(row, &(line, _)): (usize, &(usize, _))| {
        let cell = |column| {
            let lacks = || (line, "this row lacks its time or its value; add it".to_owned());
            sheet.number(row, column)?.ok_or_else(lacks)
        };
        Ok((line, [cell(times)?, cell(values)?]))
    };
    let rows = sheet.rows.iter().enumerate().map(row).collect::<std::result::Result<_, Flaw>>()?;
    Ok(Some((sheet.headings[times].clone(), rows)))
}

/// The same from any two columns of numbers, and the doubts about them.
fn from_pairs(text: &str) -> std::result::Result<(String, Rows, Vec<Flaw>), Flaw> {
    let Columns { headings, rows, doubts, .. } = Columns::parse(text, &names_time)?;
    if headings.len() != 2 {
        let mend = "head the two that count `t` and `value`, and use ; between numbers with decimal commas";
        return Err((
            rows[0].0,
            format!("there are {} columns of numbers; {mend}", headings.len()),
        ));
    }
    let times = usize::from(names_time(&headings[1]) && !names_time(&headings[0]));
    let rows = rows.into_iter().map(|(line, row)| (line, [row[times], row[1 - times]]));
    Ok((headings[times].clone(), rows.collect(), doubts))
}

/// The samples in a table whose times should be in `unit`, and the doubts about them.
pub fn samples(text: &str, unit: &str) -> std::result::Result<(Vec<[f64; 2]>, Vec<Flaw>), Flaw> {
    let (heading, rows, doubts) = from_pairs(text).or_else(|flaw| {
        let sheet = CsvTable::parse(text, "value").map_err(|_| flaw.clone())?;
        from_headed(&sheet)?.map(|(heading, rows)| (heading, rows, Vec::new())).ok_or(flaw)
    })?;
    let first_line = rows.first().map_or(1, |row| row.0);
    let given = words(&heading).find(|word| time_power(word).is_some());
    if let Some(given) = given.filter(|given| time_power(given) != time_power(unit)) {
        let mend = match time_power(unit) {
            Some(_) => format!("convert them to {unit}, as the config has"),
            None => "give the config that unit, as units.time".to_owned(),
        };
        return Err((first_line, format!("the times are in {given}; {mend}")));
    }
    let mut samples: Vec<[f64; 2]> = Vec::new();
    for (line, [time, value]) in rows {
        if !(time.abs() < 1e100 && value.abs() < 1e100) {
            return Err((line, "this time or value is too large; mend or remove the row".into()));
        }
        if samples.last().is_some_and(|last| time <= last[0]) {
            let why = format!("the time {time} is out of order; give each once, increasing");
            return Err((line, why));
        }
        samples.push([time, value]);
    }
    // A dark level that was taken away leaves some values below 0.
    let sum = |of: fn(f64) -> f64| samples.iter().map(|it| of(it[1])).sum::<f64>();
    if sum(|it| it) <= sum(f64::abs) / 2.0 {
        let why = "this response is empty, or much of it is negative; give the counts of a pulse";
        return Err((first_line, why.into()));
    }
    // Of the zeros at each end, only the one beside the pulse is needed.
    let is_lit = |it: &[f64; 2]| it[1] != 0.0;
    samples.truncate(samples.iter().rposition(is_lit).unwrap_or(0) + 2);
    samples.drain(..samples.iter().position(is_lit).unwrap_or(0).saturating_sub(1));
    Ok((samples, doubts))
}

impl Response {
    pub fn read(path: &Path, unit: &str) -> Result<Self> {
        let text = read_long_text(path, "a table of times and values", MOST_BYTES)?.text;
        let refuse = |flaw| -> Error { CsvTable::refuse(path, flaw) };
        let (samples, doubts) = samples(&text, unit).map_err(refuse)?;
        for (line, why) in doubts.iter().take(5) {
            log::warn!("{}:{line}: {why}", path.display());
        }
        Ok(Self { path: path.to_owned(), samples })
    }

    pub fn ends(&self) -> [f64; 2] {
        [self.samples[0][0], self.samples[self.samples.len() - 1][0]]
    }

    /// Delays, each with its share of the light. Between samples that are further apart than `gap`,
    /// a cubic gives more: straight lines would widen the pulse.
    pub fn delays(&self, gap: f64) -> Vec<[f64; 2]> {
        let (samples, last) = (&self.samples, self.samples.len() - 1);
        let slope = |place: usize| {
            let [before, after] = [samples[place.saturating_sub(1)], samples[last.min(place + 1)]];
            (after[1] - before[1]) / (after[0] - before[0])
        };
        let mut close = Vec::new();
        for (place, pair) in samples.windows(2).enumerate() {
            let ([from, low], [to, high]) = (pair[0], pair[1]);
            let pieces = ((to - from) / gap - 0.1).ceil().max(1.0);
            let bends = [place, place + 1].map(|it| slope(it) * (to - from) - (high - low));
            close.extend((0..pieces as usize).map(|piece| {
                let s = piece as f64 / pieces;
                let bend = s * (1.0 - s) * ((1.0 - s) * bends[0] - s * bends[1]);
                [
                    from + s * (to - from),
                    (low + s * (high - low) + bend).max(low.min(high).min(0.0)),
                ]
            }));
        }
        close.push(samples[last]);
        // A sample stands for the time half way to each neighbour, and as far beyond an end.
        let weighed = |place: usize| {
            let (before, after) = (place.saturating_sub(1), (place + 1).min(close.len() - 1));
            let width = (close[after][0] - close[before][0]) / (after - before) as f64;
            [close[place][0], close[place][1] * if last == 0 { 1.0 } else { width }]
        };
        let delays: Vec<[f64; 2]> = (0..close.len()).map(weighed).collect();
        let whole: f64 = delays.iter().map(|it| it[1]).sum();
        delays.into_iter().map(|[time, weight]| [time, weight / whole]).collect()
    }
}
