//! Which columns of a table hold numbers, and what the lines are that do not fit them.

use std::collections::BTreeMap;

use super::cells::{fields, is_comment, is_like_number, is_remark, is_word, number};
use super::flaw::Flaw;
use crate::config::encoding::quoted;

/// The layout is judged from this many lines at the end, where no title is.
const MOST_SAMPLED: usize = 200;

pub struct Line<'a> {
    /// The line number, from 1.
    pub number: usize,
    pub text: &'a str,
    pub cells: Vec<String>,
}

/// How most lines hold their numbers.
pub struct Layout {
    pub separator: u8,
    pub places: Vec<usize>,
}

pub fn places_of_numbers(cells: &[String]) -> Vec<usize> {
    (0..cells.len()).filter(|&place| number(&cells[place]).is_some()).collect()
}

/// "1,5;2,5" is no two numbers with the text "5;2" between them, and "1, 2" has no decimal comma.
fn is_split_wrongly(line: &str, cells: &[String], separator: u8) -> bool {
    let mut texts = cells.iter().filter(|cell| number(cell).is_none());
    let is_numbers = |text: &str| text.split(' ').all(|it| it.is_empty() || number(it).is_some());
    match separator {
        b',' => {
            texts.any(|it| it.contains([';', '|', '\t']) || (it.contains(' ') && is_numbers(it)))
        }
        b' ' => {
            line.trim_end().contains(", ")
                || line.contains(" ,")
                || texts.any(|it| it.contains([',', ';']))
        }
        _ => false,
    }
}

impl Layout {
    pub fn of(lines: &[(usize, &str)]) -> Option<Self> {
        // Each layout's count of lines, its separator's rank and its last line.
        let mut votes = BTreeMap::new();
        let sample = lines.iter().rev().filter(|it| !is_comment(it.1)).take(MOST_SAMPLED);
        for &(line, text) in sample {
            for (rank, &separator) in b", \t|;".iter().enumerate() {
                let cells = fields(text, separator);
                let places = places_of_numbers(&cells);
                if places.len() > 1 && !is_split_wrongly(text, &cells, separator) {
                    votes.entry((separator, places)).or_insert((0, rank, line)).0 += 1;
                }
            }
        }
        let ((separator, places), _) = votes.into_iter().max_by_key(|it| it.1)?;
        Some(Self { separator, places })
    }

    fn cell<'a>(&self, cells: &'a [String], column: usize) -> &'a str {
        cells.get(self.places[column]).map_or("", String::as_str)
    }

    fn damaged(&self, line: &Line) -> Flaw {
        let (found, width) = (places_of_numbers(&line.cells).len(), self.places.len());
        let why = if found > width {
            format!(
                "this row has {found} numbers, and most have {width}; give each row the same columns, \
                 and use ; between numbers with decimal commas"
            )
        } else {
            format!(
                "{} is not a row of numbers like the rest; mend it, or start it with #",
                quoted(line.text)
            )
        };
        (line.number, why)
    }

    /// A line above the first row, which may be a title, a heading, or a row that is damaged.
    fn judge(&self, cells: &[String], row: &[String], names: &dyn Fn(&str) -> bool) -> Verdict {
        // A row has words in its columns of text, so those tell nothing.
        let is_text = |place: usize| {
            !self.places.contains(&place) && row.get(place).is_some_and(|it| !it.is_empty())
        };
        let telling = cells.iter().enumerate().filter(|it| !is_text(it.0)).map(|it| it.1.as_str());
        let [words, numbers] =
            [is_word, is_like_number].map(|test| telling.clone().filter(|it| test(it)).count());
        let own = (0..self.places.len()).map(|column| self.cell(cells, column));
        let (first, fits) = (self.cell(cells, 0), cells.len() == row.len());
        if own.clone().all(is_word) && numbers == 0
            || own.clone().any(|it| is_word(it) && names(it))
        {
            Verdict::Heading
        } else if numbers == 0 || (is_word(first) && words > numbers) {
            Verdict::Title
        } else if words == 0
            || (fits && (numbers > words || first.contains(|c: char| c.is_ascii_digit())))
        {
            Verdict::Damaged
        } else {
            Verdict::Doubtful
        }
    }

    /// Refuses a damaged row above the first sound one, and gives the lines that may be one.
    pub fn check_titles(
        &self,
        above: &[Line],
        body: &[Line],
        names: &dyn Fn(&str) -> bool,
    ) -> Result<Vec<Flaw>, Flaw> {
        let (mut doubts, mut is_above_heading) = (Vec::new(), false);
        let verdicts: Vec<_> =
            above.iter().map(|it| self.judge(&it.cells, &body[0].cells, names)).collect();
        let first_heading = verdicts.iter().position(|it| matches!(it, Verdict::Heading));
        for (place, line) in above.iter().enumerate().rev() {
            // Under a heading, a line as wide as a row is one.
            let is_row = first_heading.is_some_and(|it| it < place)
                && line.cells.len() == body[0].cells.len();
            let is_alone = !line.text.trim_matches(' ').contains(char::from(self.separator));
            match verdicts[place] {
                Verdict::Heading => is_above_heading = true,
                Verdict::Title => {}
                // Notes such as "wavelength,633" come before the heading.
                Verdict::Doubtful if is_above_heading => {}
                Verdict::Doubtful if is_row => return Err(self.damaged(line)),
                // Some programs start with the count of rows.
                _ if is_alone && number(line.text) == Some(body.len() as f64) => {}
                Verdict::Damaged if !is_alone && !is_above_heading => {
                    return Err(self.damaged(line));
                }
                _ => {
                    let mend = "mend it if it is a row, or else start it with #";
                    doubts.push((
                        line.number,
                        format!("{} is taken as a title; {mend}", quoted(line.text)),
                    ));
                }
            }
        }
        Ok(doubts)
    }

    pub fn check_rows(&self, body: &[Line]) -> Result<(), Flaw> {
        let shared = body.iter().map(|row| row.cells.len()).min().unwrap_or(0);
        let shared = shared.max(self.places[self.places.len() - 1] + 1);
        let is_sound = |row: &&Line| {
            places_of_numbers(&row.cells) == self.places
                && row.cells.iter().skip(shared).all(|cell| is_remark(cell, self.separator))
        };
        if let Some(row) = body.iter().find(|row| !is_sound(row)) {
            return Err(self.damaged(row));
        }
        // With both marks in one column, one of them stands between thousands.
        for &place in &self.places {
            let marked =
                ['.', ','].map(|mark| body.iter().find(|row| row.cells[place].contains(mark)));
            if let [Some(point), Some(comma)] = marked {
                let [with_point, with_comma] = [point, comma].map(|row| quoted(&row.cells[place]));
                let why = format!(
                    "{with_comma} has a comma, and {with_point} on line {} a point; write every number \
                     as 1234.5, with no mark between thousands",
                    point.number
                );
                return Err((comma.number, why));
            }
        }
        Ok(())
    }
}

enum Verdict {
    Title,
    Heading,
    Doubtful,
    Damaged,
}
