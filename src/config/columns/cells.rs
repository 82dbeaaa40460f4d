//! The cells of one line of a table, and what each holds.

/// What stands in a cell that has no number, in lower case.
const GAPS: [&str; 8] = ["", "-", "nan", "na", "n/a", "#n/a", "null", "none"];
/// A spreadsheet's error values, which start with # as a comment does.
const SPREADSHEET_ERRORS: [&str; 7] =
    ["#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NUM!", "#NAME?", "#NULL!"];

pub fn is_blank(line: &str) -> bool {
    line.chars().all(|c| c.is_whitespace() || ",;\"".contains(c))
}

/// Whether a cell is an error value in any language, as #WERT! or #NV, or a narrow column's ####.
fn is_spreadsheet_error(cell: &str) -> bool {
    cell.strip_prefix('#').is_some_and(|name| {
        let is_capitals = name.len() > 2 && !name.contains(char::is_lowercase);
        (is_capitals && name.ends_with(['!', '?']))
            || ["N/A", "NV", "N/D", "N/B", "Н/Д"].contains(&name)
            || (name.len() > 2 && name.chars().all(|c| c == '#'))
    })
}

pub fn is_comment(line: &str) -> bool {
    let line = line.trim_start();
    let is_failed_row = || {
        let mut cells = line.split([',', ';', '|', '\t', ' ']).filter(|it| !it.is_empty());
        // "#### 2 spheres" is a banner, but "####,2,spheres" is a row.
        let is_prose = line.split([',', ';', '|', '\t']).count() == 1 && cells.clone().any(is_word);
        cells.next().is_some_and(is_spreadsheet_error) && cells.any(is_like_number) && !is_prose
    };
    line.starts_with(['#', '%'])
        && !SPREADSHEET_ERRORS.iter().any(|error| line.starts_with(error))
        && !is_failed_row()
}

/// The records of CSV text, each with its line number from 1. A quoted cell may span lines.
pub fn records(text: &str, separator: u8) -> impl Iterator<Item = (usize, Vec<String>)> {
    let mut reader = csv::ReaderBuilder::new();
    reader.delimiter(separator).has_headers(false).flexible(true).trim(csv::Trim::All);
    reader.from_reader(text.as_bytes()).into_records().flatten().map(|record| {
        let line = record.position().map_or(1, |position| position.line() as usize);
        (line, record.iter().map(str::to_owned).collect())
    })
}

/// The cells of a line. With the separator `b' '`, any run of white space divides them.
pub fn fields(line: &str, separator: u8) -> Vec<String> {
    if separator == b' ' {
        return line.split_whitespace().map(|field| field.trim_matches('"').to_owned()).collect();
    }
    let mut fields: Vec<String> = if line.contains('"') {
        records(line, separator).next().map(|(_, cells)| cells).unwrap_or_default()
    } else {
        line.split(char::from(separator)).map(|field| field.trim().to_owned()).collect()
    };
    while fields.pop_if(|last| last.is_empty()).is_some() {}
    fields
}

/// The headings of a line in lower case, for matching.
pub fn headings(line: &str, separator: u8) -> Vec<String> {
    labels(&line.to_lowercase(), separator)
}

/// The headings of a line as written, even in a comment. A unit in brackets stays with its heading.
pub fn labels(line: &str, separator: u8) -> Vec<String> {
    let mut headings: Vec<String> = Vec::new();
    let is_open = |it: &str| it.matches(['(', '[']).count() > it.matches([')', ']']).count();
    for field in fields(line.trim_start_matches(['#', '%', ' ']), separator) {
        let is_unit = field.starts_with(['(', '[']);
        match headings.last_mut() {
            Some(last)
                if separator == b' '
                    && (is_open(last) || (is_unit && !last.ends_with([')', ']']))) =>
            {
                *last += &format!(" {field}");
            }
            _ => headings.push(field),
        }
    }
    headings
}

/// A decimal comma, a typeset minus and Fortran's 1D-3 all serve.
pub fn number(field: &str) -> Option<f64> {
    let plain =
        field.trim_matches(['"', ' ']).replace(',', ".").replace('−', "-").replace(['d', 'D'], "e");
    plain.trim_end_matches('°').parse().ok().filter(|value: &f64| value.is_finite())
}

pub fn is_gap(cell: &str) -> bool {
    GAPS.contains(&&*cell.to_lowercase())
}

/// Whether a cell is a number, a damaged one or a failed calculation. A unit such as 1/sr is not.
pub fn is_like_number(cell: &str) -> bool {
    let bare = cell.trim_start_matches(['+', '-', '−', '.', '"', '\'']).to_lowercase();
    let is_unit = bare.split_once('/').is_some_and(|(_, below)| starts_word(below));
    (bare.starts_with(|c: char| c.is_ascii_digit()) && !is_unit)
        || (!bare.is_empty() && is_gap(&bare))
        || ["inf", "infinity", "∞"].contains(&&*bare)
        || is_spreadsheet_error(cell)
        || number(&cell.replace(['O', 'o'], "0")).is_some()
}

fn starts_word(cell: &str) -> bool {
    cell.trim_start_matches(['(', '[', '"', '\''])
        .starts_with(|c: char| c.is_alphabetic() || c == '°')
}

pub fn is_word(cell: &str) -> bool {
    starts_word(cell) && !is_like_number(cell)
}

/// Whether a cell that only some rows have is a remark, and not the broken end of a number.
pub fn is_remark(cell: &str, separator: u8) -> bool {
    !cell.contains(|c: char| c.is_ascii_digit()) || (separator != b' ' && is_word(cell))
}
