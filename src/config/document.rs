//! The text of a config: parsed once, then kept to point at lines and to store in the result.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use toml_edit::Item;

use super::overrides::{Override, dotted};
use super::typing::syntax_hint;
use crate::error::{Error, Result};

#[derive(Clone, Debug)]
pub struct Document {
    pub path: PathBuf,
    /// The text with the overrides written into it.
    pub text: String,
    /// Every value that shapes the answer, defaults included, by key and in one spelling.
    /// Two configs with equal identities pose one problem.
    pub identity: BTreeMap<String, String>,
    /// The keys that `Node::newer_or` has read, and that differ from their defaults.
    pub newer_keys: Vec<Vec<String>>,
    /// Whether the text stands for another program's input, whose lines are not its own.
    pub(super) is_translated: bool,
    as_written: toml_edit::Document<String>,
    overrides: Vec<Override>,
}

impl Document {
    pub(super) fn parse(
        path: &Path,
        text: &str,
        overrides: &[Override],
    ) -> Result<(Self, toml::Value)> {
        let as_written = toml_edit::Document::parse(text.to_owned())
            .map_err(|error| syntax_error(path, text, error.span(), error.message()))?;
        let mut edited = as_written.clone().into_mut();
        for change in overrides {
            change.apply(&mut edited)?;
        }
        let text = edited.to_string();
        let tree: toml::Table = toml::from_str(&text)
            .map_err(|error| syntax_error(path, &text, error.span(), error.message()))?;
        let (path, overrides) = (path.to_owned(), overrides.to_vec());
        Ok((
            Self {
                path,
                text,
                identity: BTreeMap::new(),
                newer_keys: Vec::new(),
                is_translated: false,
                as_written,
                overrides,
            },
            tree.into(),
        ))
    }

    /// The text with more changes, each to a key that has been read.
    pub fn text_with(&self, changes: &[Override]) -> String {
        let edited = Self::parse(&self.path, &self.text, changes);
        edited.expect("those keys are in its tables").0.text
    }

    /// Whether an override shapes the answer in one of these sections, as a precision does not.
    pub fn changes(&self, sections: &[&str]) -> bool {
        let keys = self.overrides.iter().map(Override::key);
        keys.filter(|key| sections.contains(&&*key[0]))
            .any(|key| !["precision", "floor"].contains(&&*key[key.len() - 1]))
    }

    /// An input error that names the file, the line, the key and the mend.
    pub fn refuse(&self, key: &[impl AsRef<str>], problem: &str, mend: &str) -> Error {
        Error::Input(self.remark(key, problem, mend))
    }

    /// The words of `refuse`, for a warning.
    pub fn remark(&self, key: &[impl AsRef<str>], problem: &str, mend: &str) -> String {
        let key: Vec<&str> = key.iter().map(AsRef::as_ref).collect();
        let file = self.path.display();
        let place = match self.overrides.iter().rfind(|change| change.touches(&key)) {
            Some(change) => format!("{file} ({change})"),
            None if self.is_translated => format!("{file} (as `aureole convert` gives it)"),
            None => self.line_of(&key).map_or(file.to_string(), |line| format!("{file}:{line}")),
        };
        format!("{place}: {}: {problem}; {mend}", dotted(&key))
    }

    /// The line of the key, or of its nearest parent that the file has.
    fn line_of(&self, key: &[&str]) -> Option<usize> {
        let mut item: &Item = self.as_written.as_item();
        let mut offset = None;
        for &part in key {
            let by_index = || part.parse::<usize>().ok().and_then(|index| item.get(index));
            let Some(child) = item.get(part).or_else(by_index) else { break };
            let name_span = || item.as_table_like()?.key(part)?.span();
            offset = child.span().or_else(name_span).map(|span| span.start).or(offset);
            item = child;
        }
        offset.map(|offset| line_at(self.as_written.raw(), offset))
    }
}

fn line_at(text: &str, offset: usize) -> usize {
    1 + text.bytes().take(offset).filter(|&byte| byte == b'\n').count()
}

fn syntax_error(
    path: &Path,
    text: &str,
    span: Option<std::ops::Range<usize>>,
    message: &str,
) -> Error {
    let number = line_at(text, span.map_or(0, |span| span.start));
    let line = text.lines().nth(number - 1).unwrap_or("").trim();
    let shown: String = line.chars().filter(|c| !c.is_control()).take(100).collect();
    let mend = if message.contains("duplicate") { "keep one of them" } else { syntax_hint(line) };
    Error::Input(format!("{}:{number}: `{shown}`: {}; {mend}", path.display(), message.trim()))
}
