//! Finding the line of headings in a table whose headings may be any words.

use super::cells::{fields, is_comment, is_like_number, labels};
use super::layout::{Layout, places_of_numbers};
use crate::config::units::{length_power, time_power};

/// The index of the headings among `lines`, and the separator. Some row lies below that line.
pub fn find(lines: &[(usize, &str)]) -> Option<(usize, u8)> {
    let Layout { separator, places } = Layout::of(lines)?;
    let (first, last) = (places[0], places[places.len() - 1]);
    let is_row = |&(_, line): &(usize, &str)| {
        let numbers = places_of_numbers(&fields(line, separator));
        !is_comment(line) && numbers.len() > 1 && numbers.contains(&first)
    };
    let first_row = lines.iter().position(is_row)?;
    let cells = |index: usize| labels(lines[index].1, separator);
    // Headings cover every column of numbers. Split at spaces, a title may have any more words.
    let width = fields(lines[first_row].1, separator).len();
    let may_head = |&index: &usize| {
        let cells = cells(index);
        cells.len() > last
            && (separator != b' ' || cells.len() <= width)
            && !is_like_number(&cells[first])
    };
    // The nearest such line is taken, but one with no numbers and no comment mark is preferred.
    let rank =
        |&index: &usize| (places_of_numbers(&cells(index)).is_empty(), !is_comment(lines[index].1));
    let nearest = (0..first_row).filter(may_head).max_by_key(rank)?;
    let above_units =
        nearest.checked_sub(1).filter(|above| is_unit(&cells(nearest)[first]) && may_head(above));
    Some((above_units.unwrap_or(nearest), separator))
}

/// Whether a cell gives the unit of a horizontal axis: a length, a time, an angle or any in brackets.
fn is_unit(cell: &str) -> bool {
    cell.starts_with(['(', '['])
        || length_power(cell).or(time_power(cell)).is_some()
        || ["deg", "degrees", "°", "rad", "radians"].contains(&cell)
}
