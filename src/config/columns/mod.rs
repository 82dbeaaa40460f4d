//! Columns of numbers in a text file, as spreadsheets and instruments save them.

pub mod cells;
mod flaw;
pub mod heading;
mod layout;

use std::path::Path;

use super::encoding::{self, quoted};
use crate::error::{Error, Result};
use cells::{fields, is_blank, is_comment, is_like_number, number};
pub use flaw::Flaw;
use layout::{Layout, Line, places_of_numbers};

const MOST_WARNINGS: usize = 5;

pub struct Columns {
    /// The words above each column of numbers, in lower case.
    pub headings: Vec<String>,
    /// The index of each column of numbers among all the columns.
    pub places: Vec<usize>,
    /// The headings of the columns that are left out: empty ones, text, and a data frame's index.
    pub other_headings: Vec<String>,
    /// The rows, each with its line number from 1. All are as long as `headings`.
    pub rows: Vec<(usize, Vec<f64>)>,
    /// What was left out, though it may have been meant as data.
    pub doubts: Vec<Flaw>,
}

impl Columns {
    /// `names` says whether a cell is surely a heading, whatever number stands beside it.
    pub fn read(path: &Path, what: &str, names: &dyn Fn(&str) -> bool) -> Result<Self> {
        let placed = |(line, why): &Flaw| format!("{}:{line}: {why}", path.display());
        let text = encoding::read_text(path, what)?.text;
        let columns = Self::parse(&text, names).map_err(|flaw| Error::Input(placed(&flaw)))?;
        columns.doubts.iter().take(MOST_WARNINGS).for_each(|doubt| log::warn!("{}", placed(doubt)));
        Ok(columns)
    }

    pub fn parse(text: &str, names: &dyn Fn(&str) -> bool) -> std::result::Result<Self, Flaw> {
        let lines: Vec<(usize, &str)> =
            (1..).zip(text.lines()).filter(|it| !is_blank(it.1)).collect();
        let layout = Layout::of(&lines).ok_or((
            1,
            "there are no rows of numbers; give at least two columns of them".to_owned(),
        ))?;
        let split = |&(number, text)| Line { number, text, cells: fields(text, layout.separator) };
        let mut above: Vec<Line> = lines.iter().filter(|it| !is_comment(it.1)).map(split).collect();
        let start = above.iter().position(|it| places_of_numbers(&it.cells) == layout.places);
        let body = above.split_off(start.expect("some line has the layout"));
        let mut doubts = layout.check_titles(&above, &body, names)?;
        layout.check_rows(&body)?;

        let (first, Layout { separator, mut places }) = (&body[0], layout);
        for (place, cell) in first.cells.iter().enumerate() {
            if !places.contains(&place) && is_like_number(cell) {
                let why = format!(
                    "column {} is left out, since {} is no number",
                    place + 1,
                    quoted(cell)
                );
                doubts.push((first.number, why));
            }
        }
        // A heading has a cell for each column of numbers, and none past the table's edge.
        let width = match separator {
            b' ' => first.cells.len(),
            _ => first.text.split(char::from(separator)).count(),
        };
        let titles = lines.iter().take_while(|it| it.0 < first.number);
        let mut titles: Vec<_> = titles.map(|it| cells::headings(it.1, separator)).collect();
        titles.retain(|cells| (places[places.len() - 1] + 1..=width).contains(&cells.len()));
        let heading = |place: usize| {
            let words =
                titles.iter().filter_map(|cells| cells.get(place).filter(|it| !it.is_empty()));
            words.cloned().collect::<Vec<_>>().join(" ")
        };
        // A data frame's index has no heading.
        if places.len() > 2 && heading(places[0]).is_empty() && !heading(places[1]).is_empty() {
            places.remove(0);
        }
        let numbers =
            |row: &Line| places.iter().filter_map(|&place| number(&row.cells[place])).collect();
        Ok(Self {
            headings: places.iter().map(|&place| heading(place)).collect(),
            other_headings: (0..width).filter(|it| !places.contains(it)).map(heading).collect(),
            rows: body.iter().map(|row| (row.number, numbers(row))).collect(),
            places,
            doubts,
        })
    }
}
