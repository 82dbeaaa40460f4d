//! From the bytes that an editor saved to plain text, and hints for what people type in it.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use super::limits;
use crate::error::{Error, Result};

pub fn read_text(path: &Path) -> Result<String> {
    let refuse = |why: String| Error::Input(format!("{}: {why}", path.display()));
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(limits::FILE_BYTES + 1).read_to_end(&mut bytes))
        .map_err(|error| refuse(format!("cannot read the config: {error}; check the path")))?;
    if bytes.starts_with(b"\x89HDF") || bytes.starts_with(b"CDF\x01") {
        return Err(refuse("this is a NetCDF file; give a TOML config".into()));
    }
    if bytes.len() as u64 > limits::FILE_BYTES {
        return Err(refuse(format!(
            "a config may be at most {} MiB; put large data in a NetCDF file",
            limits::FILE_BYTES >> 20
        )));
    }
    decode(&bytes).map_err(refuse)
}

/// Reads UTF-8, or UTF-16 in either byte order, and makes every line end in `\n`.
pub fn decode(bytes: &[u8]) -> std::result::Result<String, String> {
    let utf16 = |unit: fn([u8; 2]) -> u16| {
        let (pairs, odd) = bytes.as_chunks::<2>();
        let text = String::from_utf16(&pairs.iter().map(|&pair| unit(pair)).collect::<Vec<_>>());
        let whole = text.ok().filter(|text| odd.is_empty() && !text.contains('\0'));
        whole.ok_or("the text is neither UTF-8 nor UTF-16; save it as UTF-8".to_owned())
    };
    let text = match bytes {
        [0xff, 0xfe, ..] | [1..=255, 0, ..] => utf16(u16::from_le_bytes)?,
        [0xfe, 0xff, ..] | [0, _, ..] => utf16(u16::from_be_bytes)?,
        _ => String::from_utf8(bytes.to_vec()).map_err(|error| {
            let good = &bytes[..error.utf8_error().valid_up_to()];
            let line = 1 + good.iter().filter(|&&byte| byte == b'\n').count();
            format!(
                "line {line} is not UTF-8, and its code page is unknown; save the file as UTF-8"
            )
        })?,
    };
    let text = text.trim_start_matches('\u{feff}').trim_end_matches('\x1a');
    Ok(text.replace("\r\n", "\n").replace('\r', "\n"))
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
    } else if code.contains(|c: char| !c.is_ascii() && (c.is_whitespace() || c == '\u{200b}')) {
        "the line holds a non-breaking or invisible space; type a plain one"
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
