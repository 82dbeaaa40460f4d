//! Whole numbers, which may be written as floats.

pub fn exact_count(number: f64) -> Option<u64> {
    (number >= 0.0 && number.fract() == 0.0 && number <= (1u64 << 53) as f64)
        .then_some(number as u64)
}

/// A whole number as people type it on a command line: `1000`, `1e9` or `1_000_000`.
pub fn parse_count(text: &str) -> Result<i64, String> {
    let digits = text.replace('_', "");
    let count = digits.parse::<u64>().ok().or_else(|| exact_count(digits.parse().ok()?));
    let count = count.and_then(|count| i64::try_from(count).ok());
    count.ok_or_else(|| "write a whole number, such as 1000, 1e9 or 1_000_000".to_owned())
}
