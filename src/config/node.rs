//! Typed access to one value of the TOML tree, with errors that say where and how to mend it.

use std::cell::{OnceCell, RefCell};
use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::sync::Arc;

use toml::Value;

use super::array::Array;
use super::count::exact_count;
use super::document::Document;
use super::domain::{Domain, FINITE};
use super::encoding::quoted;
use super::limits::POINTS;
use super::model::{Table, Vector};
use super::overrides::dotted;
use super::spelling::suggest;
use crate::error::{Error, Result};

/// Notes each value as it is read, which gives the problem's identity.
pub struct Reader<'a> {
    document: &'a Document,
    seen: RefCell<BTreeMap<String, String>>,
    pub newer_keys: RefCell<Vec<Vec<String>>>,
    /// The first unit of length that a volume's coordinates declared.
    unit: OnceCell<String>,
    empty: Value,
    /// An array in memory, and the name of the file that it replaces.
    array: Option<(String, Arc<Array>)>,
}

#[derive(Clone)]
pub struct Node<'a> {
    reader: &'a Reader<'a>,
    key: Vec<String>,
    pub value: &'a Value,
}

const AXES: [(&str, usize); 3] = [("x", 0), ("y", 1), ("z", 2)];

impl<'a> Reader<'a> {
    pub fn new(document: &'a Document, array: Option<(String, Arc<Array>)>) -> Self {
        Self {
            document,
            array,
            seen: RefCell::default(),
            newer_keys: RefCell::default(),
            unit: OnceCell::new(),
            empty: toml::Table::new().into(),
        }
    }

    pub fn root(&'a self, value: &'a Value) -> Node<'a> {
        Node { reader: self, key: Vec::new(), value }
    }

    pub fn into_identity(self) -> BTreeMap<String, String> {
        let mut seen = self.seen.into_inner();
        let says_how_long = |key: &str| key.starts_with("tallies.") && key.ends_with(".precision");
        seen.retain(|key, _| key != "run.particles" && key != "run.seed" && !says_how_long(key));
        seen
    }
}

impl<'a> Node<'a> {
    pub fn refuse(&self, problem: &str, mend: &str) -> Error {
        self.reader.document.refuse(&self.key, problem, mend)
    }

    /// Enters the value in the problem's identity.
    pub fn note(&self, value: impl ToString) {
        self.reader.seen.borrow_mut().insert(dotted(&self.key), value.to_string());
    }

    /// The first unit that any coordinate declared. On the first call, that is `unit`.
    pub fn first_unit(&self, unit: &str) -> String {
        self.reader.unit.get_or_init(|| unit.to_owned()).clone()
    }

    /// The array that this value names, if the array is in memory.
    pub fn array(&self) -> Option<Arc<Array>> {
        self.reader
            .array
            .clone()
            .filter(|(name, _)| self.value.as_str() == Some(name))
            .map(|it| it.1)
    }

    pub fn key(&self) -> String {
        dotted(&self.key)
    }

    /// The last part of the key.
    pub fn name(&self) -> &str {
        self.key.last().map_or("", String::as_str)
    }

    fn child(&self, name: &str, value: &'a Value) -> Self {
        let key = self.key.iter().cloned().chain([name.to_owned()]).collect();
        Self { reader: self.reader, key, value }
    }

    pub fn expected(&self, wanted: &str) -> Error {
        let found = match self.value {
            Value::Table(_) => "a table".to_owned(),
            Value::Array(list) => format!("a list of {}", list.len()),
            Value::Float(x) if x.abs() >= 1e7 || x.abs() < 1e-5 => format!("{x:e}"),
            other => other.to_string().chars().take(60).collect(),
        };
        self.refuse(&format!("{found} is not allowed"), &format!("write {wanted}"))
    }

    /// The entries of a table whose keys are the user's own names.
    pub fn entries(&self, most: usize) -> Result<Vec<Self>> {
        let table =
            self.value.as_table().ok_or_else(|| self.expected("a table of named entries"))?;
        self.at_most(table.len(), most)?;
        Ok(table.iter().map(|(name, value)| self.child(name, value)).collect())
    }

    pub fn list(&self, most: usize, wanted: &str) -> Result<Vec<Self>> {
        let list = self.value.as_array().ok_or_else(|| self.expected(wanted))?;
        self.at_most(list.len(), most)?;
        Ok(list.iter().enumerate().map(|(i, value)| self.child(&i.to_string(), value)).collect())
    }

    fn at_most(&self, found: usize, most: usize) -> Result<()> {
        if found > most {
            return Err(
                self.refuse(&format!("there are {found} entries"), &format!("the limit is {most}"))
            );
        }
        Ok(())
    }

    /// Checks that this is a table and has no key but these.
    pub fn table(self, keys: &[&str]) -> Result<Self> {
        let listed = keys.join(", ");
        let table = self.value.as_table();
        let table =
            table.ok_or_else(|| self.expected(&format!("a table with the keys {listed}")))?;
        match table.iter().find(|(name, _)| !keys.contains(&name.as_str())) {
            None => Ok(self),
            Some((name, value)) => {
                let mend = suggest(name, keys, &format!("the keys here are {listed}"));
                Err(self.child(name, value).refuse("unknown key", &mend))
            }
        }
    }

    /// Checks a table whose other keys depend on the word under `selector`, and returns that word.
    pub fn variant(
        &self,
        selector: &str,
        common: &[&str],
        variants: &[(&'static str, &[&str])],
    ) -> Result<&'static str> {
        let keys_of = |own: &[&'_ str]| -> Vec<String> {
            [&[selector], own, common].concat().into_iter().map(str::to_owned).collect()
        };
        let check = |keys: Vec<String>| {
            self.clone().table(&keys.iter().map(String::as_str).collect::<Vec<_>>()).map(drop)
        };
        let words: Vec<_> = variants.iter().map(|&(word, own)| (word, (word, own))).collect();
        if self.get(selector).is_none() {
            let any = variants.iter().flat_map(|(_, own)| own.iter().copied());
            let any: std::collections::BTreeSet<&str> = any.collect();
            check(keys_of(&Vec::from_iter(any)))?;
        }
        let listed = variants.iter().map(|(word, _)| *word).collect::<Vec<_>>().join(", ");
        let (word, own) = self.require(selector, &format!("add one of {listed}"))?.word(&words)?;
        check(keys_of(own))?;
        Ok(word)
    }

    pub fn get(&self, name: &str) -> Option<Self> {
        self.value.get(name).map(|value| self.child(name, value))
    }

    /// A table that may be left out.
    pub fn section(&self, name: &str) -> Self {
        self.child(name, self.value.get(name).unwrap_or(&self.reader.empty))
    }

    pub fn require(&self, name: &str, mend: &str) -> Result<Self> {
        self.get(name).ok_or_else(|| self.section(name).refuse("this key is missing", mend))
    }

    pub fn text(&self) -> Result<&'a str> {
        let text = self.value.as_str().filter(|text| !text.contains('\0'));
        text.ok_or_else(|| self.expected("text in \"quotes\""))
    }

    /// A path relative to the config.
    pub fn path(&self) -> Result<PathBuf> {
        let folder = self.reader.document.path.parent().unwrap_or(".".as_ref());
        Ok(folder.join(self.text()?))
    }

    /// One of a few words, in any letter case.
    pub fn word<T: Copy>(&self, choices: &[(&str, T)]) -> Result<T> {
        let words: Vec<&str> = choices.iter().map(|(word, _)| *word).collect();
        let listed = format!("one of \"{}\"", words.join("\", \""));
        let typed = self.value.as_str().ok_or_else(|| self.expected(&listed))?;
        let plain = typed.trim().to_lowercase().replace(['_', ' '], "-");
        let &(word, meaning) =
            choices.iter().find(|(word, _)| *word == plain).ok_or_else(|| {
                let mend = suggest(&plain, &words, &format!("write {listed}"));
                self.refuse(&format!("{} is unknown", quoted(typed)), &mend)
            })?;
        self.note(word);
        Ok(meaning)
    }

    pub fn flag(&self) -> Result<bool> {
        let flag = self.value.as_bool().ok_or_else(|| self.expected("true or false"))?;
        self.note(flag);
        Ok(flag)
    }

    pub fn axis(&self) -> Result<usize> {
        self.word(&AXES)
    }

    pub fn number(&self, domain: Domain) -> Result<f64> {
        let number = match self.value {
            Value::Integer(whole) => *whole as f64,
            // Adding zero turns −0 into 0.
            Value::Float(number) => number + 0.0,
            Value::String(text) if text.replace(',', ".").trim().parse::<f64>().is_ok() => {
                let comma =
                    if text.contains(',') { ", with a point for the decimal comma" } else { "" };
                return Err(self.expected(&format!("the number without quotes{comma}")));
            }
            _ => f64::NAN,
        };
        if !(domain.holds)(number) {
            return Err(self.expected(domain.words));
        }
        self.note(number);
        Ok(number)
    }

    /// A whole number, which may be written as `1e9`.
    pub fn count(&self, range: RangeInclusive<u64>) -> Result<u64> {
        let count = match *self.value {
            Value::Integer(whole) => u64::try_from(whole).ok(),
            Value::Float(number) => exact_count(number),
            _ => None,
        };
        let count = count.filter(|count| range.contains(count)).ok_or_else(|| {
            let bare = if self.value.is_str() { ", without quotes" } else { "" };
            self.expected(&format!(
                "a whole number from {} to {}{bare}",
                range.start(),
                range.end()
            ))
        })?;
        self.note(count);
        Ok(count)
    }

    /// The value under `name` as `read` takes it, or the default.
    pub fn or<T: ToString>(
        &self,
        name: &str,
        default: T,
        read: impl Fn(Self) -> Result<T>,
    ) -> Result<T> {
        self.get(name).map_or_else(
            || {
                self.section(name).note(default.to_string());
                Ok(default)
            },
            read,
        )
    }

    /// As `or`, for a key that earlier releases lack: its default stays out of the identity, so that
    /// their results still resume.
    pub fn newer_or<T: PartialEq>(
        &self,
        name: &str,
        default: T,
        read: impl Fn(Self) -> Result<T>,
    ) -> Result<T> {
        let Some(node) = self.get(name) else { return Ok(default) };
        let value = read(node.clone())?;
        if value == default {
            self.reader.seen.borrow_mut().remove(&dotted(&node.key));
        } else {
            node.mark_as_newer();
        }
        Ok(value)
    }

    /// Lists the key among those that the bounds on ε and h may not know.
    pub fn mark_as_newer(&self) {
        self.reader.newer_keys.borrow_mut().push(self.key.clone());
    }

    pub fn number_or(&self, name: &str, default: f64, domain: Domain) -> Result<f64> {
        self.or(name, default, |node| node.number(domain))
    }

    pub fn number_at(&self, name: &str, domain: Domain) -> Result<f64> {
        self.require(name, &format!("add {}", domain.words))?.number(domain)
    }

    pub fn optional_number(&self, name: &str, domain: Domain) -> Result<Option<f64>> {
        self.get(name).map(|node| node.number(domain)).transpose()
    }

    pub fn numbers(&self, most: usize, domain: Domain) -> Result<Vec<f64>> {
        let list = self.list(most, "a list of numbers in [brackets]")?;
        if list.is_empty() {
            return Err(self.expected("at least one number"));
        }
        list.iter().map(|node| node.number(domain)).collect()
    }

    pub fn increasing(&self, most: usize, domain: Domain) -> Result<Vec<f64>> {
        let numbers = self.numbers(most, domain)?;
        match numbers.windows(2).find(|pair| pair[0] >= pair[1]) {
            None => Ok(numbers),
            Some(pair) => Err(self.refuse(
                &format!("{} follows {}", pair[1], pair[0]),
                "write the numbers in increasing order, each once, with no decimal commas",
            )),
        }
    }

    pub fn tuple<const N: usize>(&self, domain: Domain) -> Result<[f64; N]> {
        let length = self.value.as_array().map_or(0, Vec::len);
        if length != N {
            let comma = if length > N { " (a decimal comma splits a number in two)" } else { "" };
            return Err(self.expected(&format!("a list of {N} numbers{comma}")));
        }
        let numbers = self.numbers(N, domain)?;
        Ok(std::array::from_fn(|i| numbers[i]))
    }

    pub fn point_at(&self, name: &str) -> Result<Vector> {
        self.require(name, "add a point, as [x, y, z]")?.tuple(FINITE)
    }

    pub fn unit_vector(&self) -> Result<Vector> {
        let vector: Vector = self.tuple(FINITE)?;
        let norm = libm::hypot(libm::hypot(vector[0], vector[1]), vector[2]);
        if norm == 0.0 {
            return Err(
                self.refuse("the zero vector has no direction", "write one such as [0, 0, 1]")
            );
        }
        Ok(vector.map(|component| component / norm))
    }

    pub fn direction_at(&self, name: &str) -> Result<Vector> {
        self.require(name, "add a direction, such as [0, 0, 1]")?.unit_vector()
    }

    /// A piecewise linear function: its points under `at`, and `values`.
    pub fn function(&self, at: &str, at_domain: Domain, domain: Domain) -> Result<Table> {
        let at =
            self.require(at, "add a list of increasing points")?.increasing(POINTS, at_domain)?;
        let node = self.require("values", "add one value for each point")?;
        let values = node.numbers(POINTS, domain)?;
        if values.len() != at.len() {
            let problem = format!("there are {} values for {} points", values.len(), at.len());
            return Err(node.refuse(&problem, "give one for each, with no decimal commas"));
        }
        Ok(Table { at, values })
    }
}
