//! Numbers and tables as people read them.

/// A few significant digits, in plain form unless that would be long.
pub fn short(value: f64, digits: usize) -> String {
    if value == 0.0 || !value.is_finite() {
        return value.to_string();
    }
    let scientific = format!("{value:.*e}", digits - 1);
    let rounded: f64 = scientific.parse().unwrap_or(value);
    if (1e-3..1e6).contains(&rounded.abs()) { rounded.to_string() } else { format!("{rounded:e}") }
}

/// The error to two digits, and the value to the same place.
pub fn with_error(value: f64, error: f64) -> String {
    if !(error > 0.0 && error.is_finite()) {
        return format!("{} ± {}", short(value, 7), if error == 0.0 { "0" } else { "?" });
    }
    let magnitude = value.abs().max(error).log10().floor() as i32;
    let power = if (-3..6).contains(&magnitude) { 0 } else { magnitude };
    let (value, error) = (value / 10f64.powi(power), error / 10f64.powi(power));
    let decimals = (1 - error.log10().floor() as i32).clamp(0, 12) as usize;
    let pair = format!("{value:.decimals$} ± {error:.decimals$}");
    if power == 0 { pair } else { format!("({pair})e{power}") }
}

pub fn percent(share: f64) -> String {
    format!("{}%", short(100.0 * share, if share < 0.1 { 2 } else { 3 }))
}

/// Writes a count with commas between the thousands.
pub fn grouped(count: u64) -> String {
    indicatif::HumanCount(count).to_string()
}

/// "1 file", or "2,000 files".
pub fn counted(count: u64, one: &str, many: &str) -> String {
    format!("{} {}", grouped(count), if count == 1 { one } else { many })
}

/// The first few, and how many more there are.
pub fn first_few(mut items: Vec<String>) -> String {
    const SHOWN: usize = 4;
    let more = items.len().saturating_sub(SHOWN);
    items.truncate(SHOWN);
    items.extend((more > 0).then(|| format!("and {more} more")));
    items.join(", ")
}

pub fn duration(seconds: f64) -> String {
    let (unit, length) = match seconds {
        ..120.0 => ("s", 1.0),
        ..7200.0 => ("min", 60.0),
        ..172_800.0 => ("h", 3600.0),
        _ => ("days", 86_400.0),
    };
    format!("{} {unit}", short(seconds / length, 3))
}

pub fn memory(bytes: u64) -> String {
    let megabytes = bytes as f64 / 1e6;
    if megabytes < 1e3 {
        format!("{megabytes:.0} MB")
    } else {
        format!("{} GB", short(megabytes / 1e3, 3))
    }
}

/// A user's text on one line, with nothing that a terminal would act on.
pub fn printable(text: &str) -> String {
    text.chars().map(|c| if c.is_control() { ' ' } else { c }).collect()
}

/// Left-aligned columns under a header.
pub fn table<const N: usize>(header: [&str; N], rows: &[[String; N]]) -> String {
    columns(&header, rows)
}

/// Writes a table whose number of columns is known only at run time.
pub fn columns(header: &[&str], rows: &[impl AsRef<[String]>]) -> String {
    let header: Vec<String> = header.iter().map(|&name| name.to_owned()).collect();
    let lines = || [header.as_slice()].into_iter().chain(rows.iter().map(AsRef::as_ref));
    let width = |column: usize| lines().map(|row| row[column].chars().count()).max().unwrap_or(0);
    let widths: Vec<usize> = (0..header.len()).map(width).collect();
    let line = |row: &[String]| {
        let cells: Vec<String> = row
            .iter()
            .zip(&widths)
            .map(|(cell, &width)| format!("{:width$}", printable(cell)))
            .collect();
        format!("{}\n", cells.join("  ").trim_end())
    };
    lines().map(line).collect()
}
