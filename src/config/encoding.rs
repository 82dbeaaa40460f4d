//! From the bytes that an editor saved to plain text.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};

use super::limits;
use crate::error::{Error, Result};

pub struct Text {
    /// Every line ends in `\n`.
    pub text: String,
    /// The lines, from 1, that were not Unicode, and the code page that they were guessed to be in.
    pub guessed_lines: Vec<usize>,
    pub code_page: &'static str,
}

/// Binary files that users may give by mistake, by how they start.
const FORMATS: [(&[u8], &str); 17] = [
    (b"\x89HDF", "a NetCDF file"),
    (b"CDF\x01", "a NetCDF file"),
    (b"CDF\x02", "a NetCDF file"),
    (b"\x93NUMPY", "a NumPy array"),
    (b"\x89PNG\r\n\x1a\n", "a PNG picture"),
    (b"\xff\xd8\xff", "a JPEG picture"),
    (b"II*\0", "a TIFF picture"),
    (b"MM\0*", "a TIFF picture"),
    (b"PK\x03\x04", "a zip archive, as .npz and .xlsx files are"),
    (b"\xd0\xcf\x11\xe0", "an Excel workbook"),
    (b"\x1f\x8b", "compressed with gzip"),
    (b"BZh91AY", "compressed with bzip2"),
    (b"BZh11AY", "compressed with bzip2"),
    (b"\x28\xb5\x2f\xfd", "compressed with zstd"),
    (b"\xfd7zXZ", "compressed with xz"),
    (b"NRRD000", "an NRRD volume"),
    (b"MATLAB 5.0 MAT", "a MATLAB file"),
];

pub fn format_of(start: &[u8]) -> Option<&'static str> {
    FORMATS.iter().find(|(mark, _)| start.starts_with(mark)).map(|&(_, format)| format)
}

/// The start of the user's own text, for a message.
pub fn quoted(text: &str) -> String {
    let shown = text.trim().chars().take(60).map(|c| if c.is_control() { ' ' } else { c });
    format!("\"{}\"", shown.collect::<String>())
}

/// `what` names the file's job in messages, as in "a config".
pub fn read_text(path: &Path, what: &str) -> Result<Text> {
    read_long_text(path, what, limits::FILE_BYTES)
}

pub fn read_long_text(path: &Path, what: &str, most_bytes: u64) -> Result<Text> {
    let refuse = |why: String| Error::Input(format!("{}: {why}", path.display()));
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(most_bytes + 1).read_to_end(&mut bytes))
        .map_err(|error| refuse(format!("cannot be read: {error}; check the path")))?;
    if let Some(format) = format_of(&bytes) {
        return Err(refuse(format!("this is {format}; give {what}")));
    }
    if bytes.len() as u64 > most_bytes {
        return Err(refuse(format!(
            "{what} may be at most {} MiB; put large data in a NetCDF file",
            most_bytes >> 20
        )));
    }
    decode(&bytes).map_err(refuse)
}

/// Reads UTF-16 in either byte order, or UTF-8 with any other lines in one legacy code page.
pub fn decode(bytes: &[u8]) -> std::result::Result<Text, String> {
    let utf16 = |unit: fn([u8; 2]) -> u16| {
        let (pairs, odd) = bytes.as_chunks::<2>();
        let text = String::from_utf16(&pairs.iter().map(|&pair| unit(pair)).collect::<Vec<_>>());
        let whole = text.ok().filter(|text| odd.is_empty() && !text.contains('\0'));
        whole.ok_or("the text is neither UTF-8 nor UTF-16; save it as UTF-8".to_owned())
    };
    let bytes = match bytes {
        [0xff, 0xfe, ..] | [1..=255, 0, ..] => utf16(u16::from_le_bytes)?.into_bytes(),
        [0xfe, 0xff, ..] | [0, _, ..] => utf16(u16::from_be_bytes)?.into_bytes(),
        _ => bytes.to_vec(),
    };
    // No code page uses these two bytes inside a character.
    let lines =
        bytes.split(|&byte| byte == b'\n').map(|line| line.strip_suffix(b"\r").unwrap_or(line));
    let lines: Vec<&[u8]> = lines.flat_map(|line| line.split(|&byte| byte == b'\r')).collect();
    let is_legacy = |line: &[u8]| str::from_utf8(line).is_err();
    let legacy: Vec<&[u8]> = lines.iter().copied().filter(|line| is_legacy(line)).collect();
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(&legacy.join(&b'\n'), true);
    let encoding = detector.guess(None, Utf8Detection::Deny);
    let decoded = lines.iter().map(|line| match str::from_utf8(line) {
        Ok(line) => line.into(),
        Err(_) => encoding.decode_without_bom_handling(line).0,
    });
    let text = decoded.collect::<Vec<_>>().join("\n");
    Ok(Text {
        text: text.trim_start_matches('\u{feff}').trim_end_matches('\x1a').to_owned(),
        guessed_lines: (1..=lines.len()).filter(|line| is_legacy(lines[line - 1])).collect(),
        code_page: encoding.name(),
    })
}
