//! TOML as people type it: wide spaces, legacy bytes, and hints for a line that does not parse.

use super::encoding::Text;

#[derive(Clone, Copy, PartialEq)]
enum Inside {
    Code,
    Comment,
    /// Inside a string, which these quotes will end.
    Quotes(&'static str),
}

/// The text with plain spaces between its tokens, and a warning if its title had to be guessed.
/// A guess anywhere else but in a comment could change the problem, and is refused.
pub fn tidy(
    Text { text, guessed_lines, code_page }: &Text,
) -> Result<(String, Option<String>), String> {
    let (mut tidied, mut warning) = (String::with_capacity(text.len()), None);
    let (mut inside, mut rest, mut line, mut is_title) = (Inside::Code, text.as_str(), 1, false);
    let mut has_sections = false;
    while let Some(first) = rest.chars().next() {
        if inside == Inside::Code && (tidied.is_empty() || tidied.ends_with('\n')) {
            let statement = rest.trim_start_matches(|c: char| c != '\n' && c.is_whitespace());
            has_sections |= statement.starts_with('[');
            let key = statement.strip_prefix("title").map(str::trim_start);
            is_title = !has_sections && key.is_some_and(|key| key.starts_with('='));
        }
        let opening =
            ["\"\"\"", "'''", "\"", "'"].into_iter().find(|quotes| rest.starts_with(quotes));
        let (length, next) = match (inside, first, opening) {
            (Inside::Code, '#', _) => (1, Inside::Comment),
            (Inside::Code, _, Some(quotes)) => (quotes.len(), Inside::Quotes(quotes)),
            (Inside::Comment | Inside::Quotes("\"" | "'"), '\n', _) => (1, Inside::Code),
            (Inside::Quotes(quotes), ..) if rest.starts_with(quotes) => {
                (quotes.len(), Inside::Code)
            }
            (Inside::Quotes("\"" | "\"\"\""), '\\', _) if rest[1..].starts_with(['"', '\\']) => {
                (2, inside)
            }
            _ => (first.len_utf8(), inside),
        };
        let is_space = inside == Inside::Code && !first.is_ascii() && first.is_whitespace();
        let is_guess = !first.is_ascii() && guessed_lines.binary_search(&line).is_ok();
        if is_guess && !is_space && inside != Inside::Comment {
            let problem = format!("line {line} is not UTF-8");
            if !is_title {
                return Err(format!(
                    "{problem}, and its code page is unknown; save the file as UTF-8"
                ));
            }
            warning = Some(format!(
                "{problem}, so the title was read as {code_page}; if it looks wrong, save the file as UTF-8"
            ));
        }
        tidied += if is_space { " " } else { &rest[..length] };
        (inside, rest, line) = (next, &rest[length..], line + usize::from(first == '\n'));
    }
    Ok((tidied, warning))
}

/// The likely mend for a line that is not TOML.
pub fn syntax_hint(line: &str) -> &'static str {
    let code = line.split('#').next().unwrap_or(line);
    let value = code.split_once('=').map_or("", |(_, value)| value.trim());
    let padded = format!(" {value} ").into_bytes();
    let has = |pattern: fn(u8, u8, u8) -> bool| {
        padded.windows(3).any(|window| pattern(window[0], window[1], window[2]))
    };
    if code.contains(['“', '”', '‘', '’']) {
        "replace the curly quotes with straight ones (\")"
    } else if code.contains(['−', '–', '—']) {
        "replace the typographic dash with a plain minus sign (-)"
    } else if code.contains(['\u{200b}', '\u{feff}']) {
        "the line holds an invisible character; type it again"
    } else if value.contains('\\') {
        "a backslash starts an escape; write paths with / or in 'single quotes'"
    } else if !value.contains('[')
        && has(|a, b, c| a.is_ascii_digit() && b == b',' && c.is_ascii_digit())
    {
        "this looks like a decimal comma or a thousands separator; write 1.5, or 1_000_000"
    } else if !value.contains('"')
        && has(|a, b, c| b == b'.' && a.is_ascii_digit() != c.is_ascii_digit())
    {
        "a number needs a digit on each side of its point, as in 0.5 or 5.0"
    } else if value.starts_with(|c: char| c.is_ascii_alphabetic()) {
        "put text in \"quotes\"; true, false and inf are in lower case"
    } else if value.starts_with(|c: char| c.is_ascii_digit()) {
        "write one plain number, such as 0.5 or 1e9, with no unit and no arithmetic"
    } else {
        "mend the TOML there; `aureole example slab` prints a valid config"
    }
}
