//! Changes to a config from the command line: `--set materials.tissue.alpha=1.5`.

use std::fmt;
use std::str::FromStr;

use toml_edit::{DocumentMut, InlineTable, Item, Key, Table, Value};

use crate::error::{Error, Result};

#[derive(Clone, Debug)]
pub struct Override {
    key: Vec<String>,
    value: Value,
}

impl Override {
    pub fn new(key: &[&str], value: impl Into<Value>) -> Self {
        Self { key: key.iter().map(|&part| part.to_owned()).collect(), value: value.into() }
    }

    pub fn key(&self) -> &[String] {
        &self.key
    }

    /// Whether the override sets `key` or a table that holds it.
    pub(super) fn touches(&self, key: &[&str]) -> bool {
        key.len() >= self.key.len() && self.key.iter().zip(key).all(|(a, b)| a == b)
    }

    pub(super) fn apply(&self, document: &mut DocumentMut) -> Result<()> {
        let mut item = document.as_item_mut();
        for (depth, part) in self.key.iter().enumerate() {
            let parent = dotted(&self.key[..depth]);
            let length = item.as_array().map(|list| list.len());
            let length = length.or(item.as_array_of_tables().map(|list| list.len()));
            item = if let Some(length) = length {
                let index = part.parse::<usize>().ok().filter(|&index| index < length);
                let index = index.ok_or_else(|| {
                    self.refuse(format!("{parent} is a list of {length}; count its entries from 0"))
                })?;
                &mut item[index]
            } else {
                let is_inline = item.is_inline_table();
                let table = item.as_table_like_mut().ok_or_else(|| {
                    self.refuse(format!("{parent} is a single value; set it as a whole"))
                })?;
                let mut section = Table::new();
                section.set_implicit(true);
                let empty =
                    if is_inline { InlineTable::new().into() } else { Item::Table(section) };
                table.entry(part).or_insert(empty)
            };
        }
        let was_section = item.as_table().is_some_and(|table| !table.is_implicit());
        *item = match self.value.clone() {
            Value::InlineTable(table) if was_section => Item::Table(table.into_table()),
            _ if was_section => {
                return Err(self.refuse("that is a table; set one of its keys".into()));
            }
            value => Item::Value(value),
        };
        Ok(())
    }

    fn refuse(&self, why: String) -> Error {
        Error::Input(format!("{self}: {why}"))
    }
}

/// A key as TOML and `--set` spell it.
pub(super) fn dotted(key: &[impl AsRef<str>]) -> String {
    let spell = |part: &str| {
        let bare = part.chars().all(|c| c.is_ascii_alphanumeric() || c == '_' || c == '-');
        if bare && !part.is_empty() { part.to_owned() } else { format!("{part:?}") }
    };
    key.iter().map(|part| spell(part.as_ref())).collect::<Vec<_>>().join(".")
}

pub(super) fn parse_key(text: &str) -> Option<Vec<String>> {
    let key = Key::parse(&text.replace('[', ".").replace(']', "")).ok()?;
    Some(key.iter().map(|part| part.get().to_owned()).collect())
}

impl FromStr for Override {
    type Err = String;

    fn from_str(text: &str) -> std::result::Result<Self, String> {
        let expected = || "write KEY=VALUE, as in materials.tissue.alpha=1.5".to_owned();
        let (key, value) = text.split_once('=').ok_or_else(expected)?;
        let key = parse_key(key).ok_or_else(expected)?;
        let value = value.trim();
        // The shell has eaten the quotes of a word, and `.5` is a number to everyone but TOML.
        let loose = || value.parse::<f64>().map_or_else(|_| value.into(), Value::from);
        Ok(Self { key, value: value.parse().unwrap_or_else(|_| loose()) })
    }
}

impl fmt::Display for Override {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "--set {}={}", dotted(&self.key), self.value)
    }
}
