//! The width of text in the program's font, and its breaking into lines.

use std::sync::LazyLock;

use skrifa::MetadataProvider;
use skrifa::instance::{LocationRef, Size};

use crate::output::numbers::printable;

/// The distance between lines, in sizes of the font.
pub const LEADING: f64 = 1.25;

static FONT: LazyLock<skrifa::FontRef> =
    LazyLock::new(|| skrifa::FontRef::new(dejavu::sans::regular()).expect("the font is sound"));

/// A letter that the font lacks is taken to be square, as another font may draw it.
pub fn text_width(text: &str, size: f64) -> f64 {
    let metrics = FONT.glyph_metrics(Size::new(size as f32), LocationRef::default());
    let glyphs = FONT.charmap();
    let advance = |letter: char| metrics.advance_width(glyphs.map(letter)?);
    text.chars().map(|letter| advance(letter).map_or(size, f64::from)).sum()
}

/// Lines no wider than `room`. They break at a space if they can, and else after a mark or a letter.
pub fn lines(text: &str, size: f64, room: f64) -> Vec<String> {
    let text = printable(text);
    let (mut lines, mut rest) = (Vec::new(), text.trim());
    while !rest.is_empty() {
        let mut width = 0.0;
        let overflow = rest.char_indices().find(|&(at, letter)| {
            width += text_width(letter.encode_utf8(&mut [0; 4]), size);
            width > room && at > 0 && letter != ' '
        });
        let end = overflow.map_or(rest.len(), |(most, _)| {
            let after = |mark: &str| rest[..most].rfind(mark).map(|at| at + 1);
            let late = |mark| after(mark).filter(|&at| 2 * at > most);
            late(", ").or(after(" ")).or(late("_")).or(late(".")).or(late("/")).unwrap_or(most)
        });
        lines.push(rest[..end].trim_end().to_owned());
        rest = rest[end..].trim_start();
    }
    lines
}
