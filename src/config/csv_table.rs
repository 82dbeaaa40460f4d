//! A table whose columns are known by their headings, as spreadsheets and instruments save one.

use std::path::Path;

use super::columns::cells::{
    fields, headings, is_blank, is_comment, is_gap, is_like_number, is_remark, labels, number,
    records,
};
use super::columns::{Flaw, heading};
use super::encoding::{self, quoted};
use crate::error::{Error, Result};

/// The headings are looked for in this many lines at the top.
const MOST_ABOVE: usize = 500;

pub struct CsvTable {
    /// The headings in lower case.
    pub headings: Vec<String>,
    /// The headings as written.
    pub labels: Vec<String>,
    pub heading_line: usize,
    /// The rows, each with its line number from 1. No row is longer than `headings`.
    pub rows: Vec<(usize, Vec<String>)>,
    has_decimal_points: bool,
}

/// A heading without the unit that may follow it.
fn bare(heading: &str) -> &str {
    heading.split(['(', '[', '/']).next().unwrap_or("").trim_matches(['"', '\'', ' '])
}

/// The lines that are not blank, each with its number from 1.
fn filled_lines(text: &str) -> Vec<(usize, &str)> {
    (1..).zip(text.lines()).filter(|it| !is_blank(it.1)).collect()
}

impl CsvTable {
    /// Reads a table that must have a column headed `leading`.
    pub fn read(path: &Path, what: &str, leading: &str) -> Result<Self> {
        let text = encoding::read_long_text(path, what, 16 * super::limits::FILE_BYTES)?.text;
        Self::parse(&text, leading).map_err(|flaw| Self::refuse(path, flaw))
    }

    /// Reads a table of any size, whose headings may be any words.
    pub fn read_any(path: &Path, what: &str) -> Result<Self> {
        let text = encoding::read_long_text(path, what, i64::MAX as u64)?.text;
        Self::parse_any(&text).map_err(|flaw| Self::refuse(path, flaw))
    }

    pub fn refuse(path: &Path, (line, why): Flaw) -> Error {
        Error::Input(format!("{}:{line}: {why}", path.display()))
    }

    pub fn parse(text: &str, leading: &str) -> std::result::Result<Self, Flaw> {
        let lines = filled_lines(text);
        // Comments may hold the word too, so take the last line with it above the first numbers.
        let mut found: [Option<(usize, usize)>; 5] = [None; 5];
        for (place, &(_, line)) in lines.iter().enumerate().take(MOST_ABOVE) {
            for (&separator, found) in b",;\t| ".iter().zip(&mut found) {
                if let Some((heading, column)) = *found
                    && !is_comment(line)
                    && fields(line, separator)
                        .get(column)
                        .is_some_and(|cell| number(cell).is_some())
                {
                    return Self::below(&lines[heading..], separator);
                }
                let column = headings(line, separator).iter().position(|it| bare(it) == leading);
                *found = column.map(|column| (place, column)).or(*found);
            }
        }
        let mend = format!("put a line of headings first, such as: r,{leading},error");
        Err((1, format!("there is no column of numbers headed `{leading}`; {mend}")))
    }

    fn parse_any(text: &str) -> std::result::Result<Self, Flaw> {
        if let Some(sheet) = Self::plain(text) {
            return Ok(sheet);
        }
        let lines = filled_lines(text);
        let (first, separator) = heading::find(&lines).ok_or_else(|| {
            let mend = "give a line of headings, and under it at least two columns of numbers";
            (1, format!("there is no table of numbers with headings; {mend}"))
        })?;
        Self::below(&lines[first..], separator)
    }

    /// Plain CSV needs no guessing: if only numbers and empty cells follow the first record, in rows
    /// of its width, then that record is the headings, even if it looks like a comment or a row.
    fn plain(text: &str) -> Option<Self> {
        let mut records = records(text, b',');
        let (heading_line, labels) = records.next().filter(|(_, labels)| labels.len() > 1)?;
        let is_row = |(_, cells): &(usize, Vec<String>)| {
            cells.len() == labels.len()
                && cells.iter().all(|cell| cell.is_empty() || cell.parse::<f64>().is_ok())
        };
        let rows: Vec<_> = records.map(|row| Some(row).filter(is_row)).collect::<Option<_>>()?;
        let headings = labels.iter().map(|label| label.to_lowercase()).collect();
        let sheet = Self { headings, labels, heading_line, rows, has_decimal_points: true };
        (!sheet.rows.is_empty()).then_some(sheet)
    }

    fn below(lines: &[(usize, &str)], separator: u8) -> std::result::Result<Self, Flaw> {
        let (heading_line, headings) = (lines[0].0, headings(lines[0].1, separator));
        let rows = lines[1..].iter().filter(|it| !is_comment(it.1));
        let mut rows: Vec<_> = rows.map(|&(line, text)| (line, fields(text, separator))).collect();
        if !rows[0].1.iter().any(|cell| is_like_number(cell)) {
            // A first row with no numbers gives the units.
            rows.remove(0);
        }
        // A column of notes may have no heading, or several words in a cell.
        for (_, cells) in &mut rows {
            if cells.iter().skip(headings.len()).all(|it| is_remark(it, separator)) {
                cells.truncate(headings.len());
            }
        }
        // White space cannot show which cell of a short row is the empty one.
        let is_odd =
            |cells: usize| cells > headings.len() || (separator == b' ' && cells < headings.len());
        if let Some((line, cells)) = rows.iter().find(|row| is_odd(row.1.len())) {
            let (cells, columns) = (cells.len(), headings.len());
            let mend =
                "give each row the same columns, and use ; between numbers with decimal commas";
            return Err((
                *line,
                format!("this row has {cells} cells under {columns} headings; {mend}"),
            ));
        }
        let has_point = |cell: &String| cell.contains('.') && number(cell).is_some();
        let has_decimal_points = rows.iter().flat_map(|row| &row.1).any(has_point);
        let labels = labels(lines[0].1, separator);
        Ok(Self { headings, labels, heading_line, rows, has_decimal_points })
    }

    /// The one column that has any of these headings.
    pub fn column(&self, names: &[&str]) -> std::result::Result<Option<usize>, Flaw> {
        let mut found =
            (0..self.headings.len()).filter(|&it| names.contains(&bare(&self.headings[it])));
        match (found.next(), found.next()) {
            (Some(first), Some(second)) => {
                let [first, second] = [first, second].map(|it| quoted(&self.headings[it]));
                Err((
                    self.heading_line,
                    format!("the columns {first} and {second} mean the same; keep one"),
                ))
            }
            (column, _) => Ok(column),
        }
    }

    /// The number in a cell; `None` where the cell is left empty.
    pub fn number(&self, row: usize, column: usize) -> std::result::Result<Option<f64>, Flaw> {
        let (line, cells) = &self.rows[row];
        let cell = cells.get(column).map_or("", String::as_str);
        let is_grouped = self.has_decimal_points && cell.contains(',');
        match number(cell).filter(|_| !is_grouped) {
            None if !is_gap(cell) => {
                let [shown, heading] = [cell, &self.headings[column]].map(quoted);
                let mend = "write it as 1234.5, or start the line with #";
                Err((*line, format!("{shown}, under {heading}, is no plain number; {mend}")))
            }
            number => Ok(number),
        }
    }

    /// Reads a cell as `number` does, but it may be infinite, and an empty one is NaN.
    pub fn float(&self, row: usize, column: usize) -> std::result::Result<f64, Flaw> {
        match self.rows[row].1.get(column).and_then(|cell| cell.parse().ok()) {
            Some(value) => Ok(value),
            None => Ok(self.number(row, column)?.unwrap_or(f64::NAN)),
        }
    }

    /// Whether a column holds notes: it has some text, and no number.
    pub fn is_text(&self, column: usize) -> bool {
        let cells = || (0..self.rows.len()).map(|row| self.float(row, column));
        cells().any(|cell| cell.is_err()) && !cells().any(|cell| cell.is_ok_and(f64::is_finite))
    }
}
