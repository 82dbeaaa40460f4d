//! The `[units]` section.

use super::model::Units;
use super::node::Node;
use crate::error::Result;

const LIGHT_METRES_PER_SECOND: f64 = 299_792_458.0;

/// Symbols, the prefix of the long name, and the power of ten.
type Prefixes = [(&'static str, &'static str, i32); 6];
const LENGTHS: Prefixes = [
    ("nm", "nano", -9),
    ("um", "micro", -6),
    ("mm", "milli", -3),
    ("cm", "centi", -2),
    ("m", "", 0),
    ("km", "kilo", 3),
];
const TIMES: Prefixes = [
    ("fs", "femto", -15),
    ("ps", "pico", -12),
    ("ns", "nano", -9),
    ("us", "micro", -6),
    ("ms", "milli", -3),
    ("s", "", 0),
];

fn find(text: &str, table: &Prefixes, nouns: &[&str]) -> Option<(&'static str, i32)> {
    let text = text.trim().replace(['µ', 'μ', 'Μ'], "u");
    let singular = text.to_lowercase().trim_end_matches('s').to_owned();
    let is_named = |prefix: &str| nouns.iter().any(|noun| singular == format!("{prefix}{noun}"));
    // A capital M is mega, and the P of Ps is peta.
    let is_ambiguous = (text.len() > 1 && text.starts_with('M')) || text == "Ps";
    let is_symbol = |symbol: &str| !is_ambiguous && text.eq_ignore_ascii_case(symbol);
    let found = table.iter().find(|(symbol, prefix, _)| is_symbol(symbol) || is_named(prefix));
    found.map(|&(symbol, _, power)| (symbol, power))
}

/// The power of ten that takes a length in this unit to metres.
pub fn length_power(text: &str) -> Option<i32> {
    let text = if text.starts_with("micron") { "um" } else { text };
    find(text, &LENGTHS, &["metre", "meter"]).map(|(_, power)| power)
}

/// The power of ten that takes a time in this unit to seconds.
pub fn time_power(text: &str) -> Option<i32> {
    find(text, &TIMES, &["second"]).map(|(_, power)| power)
}

pub fn read(node: Node) -> Result<Units> {
    let node = node.table(&["length", "time"])?;
    let unit = |node: Node, table: &Prefixes, nouns: &[&str]| -> Result<(String, i32)> {
        let symbols = table.map(|(symbol, ..)| symbol).join("\", \"");
        let (symbol, power) = find(node.text()?, table, nouns)
            .ok_or_else(|| node.expected(&format!("one of \"{symbols}\", in lower case")))?;
        node.note(symbol);
        Ok((symbol.to_owned(), power))
    };
    let length = node.require("length", "add the unit of length, such as \"mm\"")?;
    let (length, length_power) = unit(length, &LENGTHS, &["metre", "meter"])?;
    let time = node.get("time").map(|node| unit(node, &TIMES, &["second"])).transpose()?;
    let speed = |power: i32| LIGHT_METRES_PER_SECOND * libm::exp10((power - length_power).into());
    let light_speed = time.as_ref().map_or(1.0, |(_, power)| speed(*power));
    Ok(Units { length, time: time.map(|(symbol, _)| symbol), light_speed })
}
