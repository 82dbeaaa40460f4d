//! Building a config as values, and writing those as TOML in the layout of the manual.

use serde::Serialize;
use toml::{Table, Value};

/// A table of these keys, but for those whose value is `None`.
macro_rules! table {
    ($($key:ident = $value:expr),* $(,)?) => {{
        let mut table = toml::Table::new();
        $($crate::formats::values::insert(&mut table, stringify!($key), &$value);)*
        table
    }};
}
pub(super) use table;

pub fn insert(table: &mut Table, key: &str, value: &dyn ToValue) {
    table.extend(value.to_value().map(|value| (key.to_owned(), value)));
}

pub trait ToValue {
    /// TOML has every value of ours but `None`.
    fn to_value(&self) -> Option<Value>;
}

impl<T: Serialize> ToValue for T {
    fn to_value(&self) -> Option<Value> {
        Value::try_from(self).ok()
    }
}

pub fn merged(first: &Table, rest: Table) -> Table {
    first.clone().into_iter().chain(rest).collect()
}

/// One of MCML's or MCX's media.
pub fn tissue([absorption, scattering, g, index]: [f64; 4]) -> Table {
    let kernel = "henyey-greenstein";
    table! { kernel = kernel, absorption = absorption, scattering = scattering, g = g, index = index }
}

pub fn bins(from: f64, to: f64, count: usize) -> Table {
    table! { from = from, to = to, count = count }
}

/// A section for each table, material, region, source and tally, with one line for each of its keys.
pub fn to_text(config: &Table) -> String {
    let section = |heading: String, table: &Value| {
        let keys = table.as_table().into_iter().flatten();
        format!("\n{heading}\n{}", keys.map(|it| pair(it) + "\n").collect::<String>())
    };
    let part = |(key, value): (&String, &Value)| match value {
        Value::Array(tables) => tables.iter().map(|it| section(format!("[[{key}]]"), it)).collect(),
        Value::Table(named) if named.values().all(Value::is_table) => {
            named.iter().map(|(name, it)| section(format!("[{key}.{name}]"), it)).collect()
        }
        Value::Table(_) => section(format!("[{key}]"), value),
        _ => pair((key, value)) + "\n",
    };
    config.iter().map(part).collect()
}

fn pair((key, value): (&String, &Value)) -> String {
    format!("{key} = {}", inline(value))
}

/// The `toml` crate would write 5e-9 with all its zeros.
fn inline(value: &Value) -> String {
    match value {
        Value::Float(number) if number.is_finite() => format!("{number:?}"),
        Value::Array(items) => format!("[{}]", Vec::from_iter(items.iter().map(inline)).join(", ")),
        Value::Table(keys) => format!("{{ {} }}", Vec::from_iter(keys.iter().map(pair)).join(", ")),
        other => other.to_string(),
    }
}
