//! JSON as MCX takes it: line breaks in strings, keys in any case, and dotted keys at the top.

use std::cell::Cell;
use std::fmt;
use std::path::Path;

use serde::de::{Deserialize, Deserializer, MapAccess, SeqAccess, Visitor};

use crate::error::{Error, Result};

/// Volumes may be written out in full.
const MOST_BYTES: u64 = 1 << 29;

pub enum Json {
    Null,
    Number(f64),
    Text(String),
    List(Vec<Json>),
    /// An object's entries, in the order written.
    Object(Vec<Entry>),
}

/// A key, its value, and whether it has been asked for.
type Entry = (String, Json, Cell<bool>);

struct Builder;

impl<'de> Visitor<'de> for Builder {
    type Value = Json;

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("JSON")
    }

    fn visit_unit<E>(self) -> std::result::Result<Json, E> {
        Ok(Json::Null)
    }

    fn visit_bool<E>(self, value: bool) -> std::result::Result<Json, E> {
        Ok(Json::Number(value.into()))
    }

    fn visit_i64<E>(self, value: i64) -> std::result::Result<Json, E> {
        Ok(Json::Number(value as f64))
    }

    fn visit_u64<E>(self, value: u64) -> std::result::Result<Json, E> {
        Ok(Json::Number(value as f64))
    }

    fn visit_f64<E>(self, value: f64) -> std::result::Result<Json, E> {
        Ok(Json::Number(value))
    }

    fn visit_str<E>(self, value: &str) -> std::result::Result<Json, E> {
        Ok(Json::Text(value.into()))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> std::result::Result<Json, A::Error> {
        std::iter::from_fn(|| items.next_element().transpose())
            .collect::<std::result::Result<_, _>>()
            .map(Json::List)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut entries: A) -> std::result::Result<Json, A::Error> {
        let entries = std::iter::from_fn(|| entries.next_entry().transpose());
        entries
            .map(|entry| entry.map(|(key, value)| (key, value, false.into())))
            .collect::<std::result::Result<_, _>>()
            .map(Json::Object)
    }
}

impl<'de> Deserialize<'de> for Json {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> std::result::Result<Self, D::Error> {
        deserializer.deserialize_any(Builder)
    }
}

/// Control characters in a string become spaces. Its line breaks follow it, so lines keep their numbers.
fn strict(text: &str) -> String {
    let (mut out, mut in_string, mut is_escaped, mut breaks) =
        (String::with_capacity(text.len()), false, false, 0);
    for c in text.chars() {
        breaks += usize::from(in_string && c == '\n');
        out.push(if in_string && c < ' ' { ' ' } else { c });
        in_string ^= c == '"' && !is_escaped;
        is_escaped = in_string && c == '\\' && !is_escaped;
        if !in_string {
            out.extend(std::iter::repeat_n('\n', std::mem::take(&mut breaks)));
        }
    }
    out
}

impl Json {
    pub fn read(path: &Path) -> Result<Self> {
        let text = crate::config::read_long_text(path, "an MCX input", MOST_BYTES)?.text;
        Self::parse(path, &text)
    }

    pub fn parse(path: &Path, text: &str) -> Result<Self> {
        let mut json = serde_json::from_str(&strict(text)).map_err(|why| {
            Error::Input(format!(
                "{}:{}: this is not JSON: {why}; check the commas and brackets there",
                path.display(),
                why.line()
            ))
        })?;
        if let Self::Object(entries) = &mut json {
            let dotted: Vec<_> = entries.extract_if(.., |entry| entry.0.contains('.')).collect();
            dotted.into_iter().for_each(|(key, value, _)| insert(entries, &key, value));
        }
        Ok(json)
    }
}

/// A dotted key that leads through something other than an object stays whole, and so is unread.
fn insert(entries: &mut Vec<Entry>, key: &str, value: Json) {
    if let Some((first, rest)) = key.split_once('.').filter(|_| key.len() < 100) {
        let found = entries.iter().position(|entry| entry.0.eq_ignore_ascii_case(first));
        let place = found.unwrap_or_else(|| {
            entries.push((first.into(), Json::Object(Vec::new()), false.into()));
            entries.len() - 1
        });
        if let Json::Object(inner) = &mut entries[place].1 {
            return insert(inner, rest, value);
        }
    }
    entries.push((key.into(), value, false.into()));
}

/// A place in a file, which may hold nothing.
#[derive(Clone)]
pub struct Key<'a> {
    pub file: &'a Path,
    name: String,
    /// `None` for a null too.
    pub value: Option<&'a Json>,
    is_null: bool,
}

impl<'a> Key<'a> {
    pub fn root(file: &'a Path, json: &'a Json) -> Self {
        Self { file, name: String::new(), value: Some(json), is_null: false }
    }

    fn child(&self, name: &str, value: Option<&'a Json>) -> Self {
        let name =
            format!("{}.{}", self.name, name.escape_debug()).trim_start_matches('.').to_owned();
        let is_null = matches!(value, Some(Json::Null));
        Self { file: self.file, name, value: value.filter(|_| !is_null), is_null }
    }

    pub fn refuse(&self, problem: &str, mend: &str) -> Error {
        Error::Input(format!("{}: {}: {problem}; {mend}", self.file.display(), self.name))
    }

    pub fn warn(&self, remark: &str) {
        log::warn!("{}: {}: {remark}", self.file.display(), self.name);
    }

    pub fn unmodelled(&self, what: &str) -> Error {
        self.refuse(
            &format!("Aureole does not model {what}"),
            "remove it, or run this input in MCX",
        )
    }

    fn expected(&self, wanted: &str) -> Error {
        self.refuse(
            if self.value.is_some() { "this has the wrong form" } else { "this key is missing" },
            &format!("give {wanted}"),
        )
    }

    /// Of two keys with one name, the first counts.
    pub fn at(&self, name: &str) -> Self {
        let entries = if let Some(Json::Object(entries)) = self.value { &entries[..] } else { &[] };
        let found = entries.iter().find(|entry| entry.0.eq_ignore_ascii_case(name));
        self.child(name, found.inspect(|entry| entry.2.set(true)).map(|entry| &entry.1))
    }

    pub fn given(self) -> Option<Self> {
        self.value.is_some().then_some(self)
    }

    pub fn entries(&self) -> Vec<(&'a str, Self)> {
        let entries = if let Some(Json::Object(entries)) = self.value { &entries[..] } else { &[] };
        entries
            .iter()
            .inspect(|entry| entry.2.set(true))
            .map(|entry| (&*entry.0, self.child(&entry.0, Some(&entry.1))))
            .collect()
    }

    /// One value is a list of one.
    pub fn items(&self) -> Vec<Self> {
        match self.value {
            Some(Json::List(items)) => items
                .iter()
                .enumerate()
                .map(|(i, it)| self.child(&i.to_string(), Some(it)))
                .collect(),
            _ => self.clone().given().into_iter().collect(),
        }
    }

    /// One row of numbers is a list of one.
    pub fn rows(&self) -> Vec<Self> {
        match self.value {
            Some(Json::List(items)) if !matches!(items.first(), Some(Json::List(_)) | None) => {
                vec![self.clone()]
            }
            _ => self.items(),
        }
    }

    pub fn text_or(&self, default: &'a str) -> Result<&'a str> {
        match self.value {
            Some(Json::Text(text)) => Ok(text),
            None => Ok(default),
            _ => Err(self.expected("a string")),
        }
    }

    /// MCX reads any string as 0, which is what the user meant only if it spells 0.
    pub fn number(&self) -> Result<f64> {
        match self.value {
            Some(&Json::Number(number)) => Ok(number),
            Some(Json::Text(text)) if text.trim().parse() == Ok(0.0) => Ok(0.0),
            Some(Json::Text(_)) => {
                Err(self.refuse("MCX would read this string as 0", "give a number, with no quotes"))
            }
            _ => Err(self.expected("a number")),
        }
    }

    pub fn number_or(&self, default: f64) -> Result<f64> {
        self.value.map_or(Ok(default), |_| self.number())
    }

    /// A switch or a count, as MCX reads it: with no fraction, and 0 for a null.
    pub fn whole_or(&self, default: i64) -> Result<i64> {
        Ok(self.number_or(if self.is_null { 0.0 } else { default as f64 })? as i64)
    }

    /// Reads `least` numbers or more, and puts zeros after them. JData spells NaN and ∞ as strings.
    pub fn numbers<const N: usize>(&self, least: usize) -> Result<[f64; N]> {
        let (items, mut numbers) = (self.items(), [0.0; N]);
        if !(least..=N).contains(&items.len()) {
            return Err(self.expected(&format!(
                "a list of {} numbers",
                if least == N { N.to_string() } else { format!("{least} to {N}") }
            )));
        }
        for (number, item) in numbers.iter_mut().zip(items) {
            *number = match item.text_or("").unwrap_or("") {
                "_NaN_" => f64::NAN,
                "_Inf_" => f64::INFINITY,
                "-_Inf_" => f64::NEG_INFINITY,
                _ => item.number()?,
            };
        }
        Ok(numbers)
    }

    /// The keys that nothing has asked for, below those that something has read into.
    pub fn unread(&self) -> Vec<String> {
        match self.value {
            Some(Json::Object(entries)) if entries.iter().any(|entry| entry.2.get()) => {
                let each = entries
                    .iter()
                    .map(|entry| (self.child(&entry.0, Some(&entry.1)), entry.2.get()));
                each.flat_map(|(key, is_read)| if is_read { key.unread() } else { vec![key.name] })
                    .collect()
            }
            Some(Json::List(items)) if matches!(items.first(), Some(Json::Object(_))) => {
                self.items().iter().flat_map(Self::unread).collect()
            }
            _ => Vec::new(),
        }
    }
}
