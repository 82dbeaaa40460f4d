//! Columns of numbers in a text file, as spreadsheets and instruments save them.

use std::path::Path;

use super::encoding;
use crate::error::{Error, Result};

/// They start as a comment does.
const SPREADSHEET_ERRORS: [&str; 7] =
    ["#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NUM!", "#NAME?", "#NULL!"];

pub struct Columns {
    /// For each column, its words in the lines above the numbers, in lower case.
    pub headings: Vec<String>,
    /// Each with its line, from 1. All are as long as `headings`.
    pub rows: Vec<(usize, Vec<f64>)>,
}

pub(super) fn is_blank(line: &str) -> bool {
    line.chars().all(|c| c.is_whitespace() || ",;\"".contains(c))
}

pub(super) fn is_comment(line: &str) -> bool {
    let line = line.trim_start();
    line.starts_with(['#', '%']) && !SPREADSHEET_ERRORS.iter().any(|error| line.starts_with(error))
}

/// With `b' '`, any run of white space divides.
pub(super) fn fields(line: &str, separator: u8) -> Vec<String> {
    if separator == b' ' {
        return line.split_whitespace().map(|field| field.trim_matches('"').to_owned()).collect();
    }
    let mut reader = csv::ReaderBuilder::new();
    reader.delimiter(separator).has_headers(false).trim(csv::Trim::All);
    let record = reader.from_reader(line.as_bytes()).into_records().next();
    let mut fields: Vec<String> = record
        .into_iter()
        .flatten()
        .flat_map(|it| it.iter().map(str::to_owned).collect::<Vec<_>>())
        .collect();
    while fields.pop_if(|last| last.is_empty()).is_some() {}
    fields
}

/// A decimal comma, a typeset minus and Fortran's 1D-3 all serve.
pub(super) fn number(field: &str) -> Option<f64> {
    let plain =
        field.trim_matches(['"', ' ']).replace(',', ".").replace('−', "-").replace(['d', 'D'], "e");
    plain.trim_end_matches('°').parse().ok().filter(|value: &f64| value.is_finite())
}

fn numbers(line: &str, separator: u8) -> Option<Vec<f64>> {
    let numbers: Option<Vec<f64>> = fields(line, separator).iter().map(|it| number(it)).collect();
    numbers.filter(|numbers| numbers.len() > 1)
}

impl Columns {
    pub fn read(path: &Path, what: &str) -> Result<Self> {
        let text = encoding::read_text(path, what)?.text;
        Self::parse(&text)
            .map_err(|(line, why)| Error::Input(format!("{}:{line}: {why}", path.display())))
    }

    pub fn parse(text: &str) -> std::result::Result<Self, (usize, String)> {
        let lines: Vec<(usize, &str)> =
            (1..).zip(text.lines()).filter(|it| !is_blank(it.1)).collect();
        // "1, 2" has a comma between its numbers, and "1,5 2" has one inside the first.
        let has_loose_commas = |line: &str| line.trim_end().contains(", ") || line.contains(" ,");
        let reads = |separator: &u8| {
            let lines = lines.iter().filter(|it| *separator != b' ' || !has_loose_commas(it.1));
            lines.filter(|it| numbers(it.1, *separator).is_some()).count()
        };
        // Of equals, the last wins.
        let separator = b", \t|;".iter().copied().max_by_key(reads).unwrap_or(b',');

        let (mut above, mut rows) = (Vec::new(), Vec::<(usize, Vec<f64>)>::new());
        for &(line, text) in &lines {
            let uncommented = text.trim_start_matches(['#', '%', ' ', '\t']);
            let is_comment = is_comment(text);
            let own = fields(if is_comment { uncommented } else { text }, separator);
            let may_be_data = own.len() == 2 && own.iter().any(|field| number(field).is_some());
            match numbers(text, separator) {
                Some(numbers) => rows.push((line, numbers)),
                None if rows.is_empty() && (is_comment || !may_be_data) => above.push(own),
                None if is_comment => {}
                None => {
                    let shown: String = text.chars().take(60).collect();
                    return Err((
                        line,
                        format!("{shown:?} is not a row of numbers; mend it, or start it with #"),
                    ));
                }
            }
        }
        let width = rows
            .first()
            .ok_or((
                1,
                "there are no rows of numbers; give at least two columns, and none of text"
                    .to_owned(),
            ))?
            .1
            .len();
        if let Some((line, row)) = rows.iter().find(|row| row.1.len() != width) {
            let mend =
                "give each row the same columns, and use ; between numbers with decimal commas";
            return Err((
                *line,
                format!("this row has {} numbers, and the first has {width}; {mend}", row.len()),
            ));
        }
        above.retain(|fields| fields.len() == width);
        let heading = |column: usize| {
            above.iter().map(|it| it[column].to_lowercase()).collect::<Vec<_>>().join(" ")
        };
        Ok(Self { headings: (0..width).map(heading).collect(), rows })
    }
}
