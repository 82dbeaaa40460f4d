//! Checked access to a result file's attributes and variables.

use netcdf::{Attribute, AttributeValue, File, NcTypeDescriptor, Variable};

use super::chunks::{read_into, read_rows};
use crate::config::limits;

/// What is missing or malformed.
pub(super) struct Damage(pub String);

pub(super) type Read<T> = std::result::Result<T, Damage>;

impl From<netcdf::Error> for Damage {
    fn from(error: netcdf::Error) -> Self {
        Self(error.to_string())
    }
}

pub(super) trait Attributes {
    fn find(&self, name: &str) -> Option<Attribute<'_>>;

    fn typed<T>(&self, name: &str, convert: impl Fn(AttributeValue) -> Option<T>) -> Read<T> {
        let value = self.find(name).and_then(|attribute| attribute.value().ok());
        value.and_then(convert).ok_or_else(|| Damage(format!("attribute `{name}` is missing")))
    }

    /// xarray saves text that is not ASCII as a list of one string.
    fn text(&self, name: &str) -> Read<String> {
        self.typed(name, |value| match value {
            AttributeValue::Strs(mut one) if one.len() == 1 => one.pop(),
            other => other.try_into().ok(),
        })
    }

    fn number(&self, name: &str) -> Read<f64> {
        self.typed(name, |value| value.try_into().ok())
    }

    fn numbers(&self, name: &str) -> Read<Vec<f64>> {
        self.typed(name, |value| match value {
            AttributeValue::Double(one) => Some(vec![one]),
            AttributeValue::Doubles(many) => Some(many),
            _ => None,
        })
    }

    fn counts(&self, name: &str) -> Read<Vec<u64>> {
        let unsigned = |values: &[i64]| values.iter().map(|&value| value.try_into().ok()).collect();
        self.typed(name, |value| match value {
            AttributeValue::Int(one) => unsigned(&[one.into()]),
            AttributeValue::Longlong(one) => unsigned(&[one]),
            AttributeValue::Longlongs(many) if !many.is_empty() => unsigned(&many),
            _ => None,
        })
    }

    fn count(&self, name: &str) -> Read<u64> {
        Ok(self.counts(name)?[0])
    }
}

impl Attributes for File {
    fn find(&self, name: &str) -> Option<Attribute<'_>> {
        self.attribute(name)
    }
}

impl Attributes for Variable<'_> {
    fn find(&self, name: &str) -> Option<Attribute<'_>> {
        self.attribute(name)
    }
}

pub(super) fn variable<'f>(file: &'f File, name: &str) -> Read<Variable<'f>> {
    let found = file
        .variable(name)
        .filter(|variable| (1..=limits::SUMS).contains(&(variable.len() as u64)));
    found.ok_or_else(|| Damage(format!("variable `{name}` is missing")))
}

/// The variable of a tally's values, or of their real part.
pub(super) fn leading_variable<'f>(file: &'f File, tally: &str) -> Read<Variable<'f>> {
    variable(file, tally)
        .or_else(|damage| variable(file, &format!("{tally}_real")).map_err(|_| damage))
}

pub(super) fn values(file: &File, name: &str, len: usize) -> Read<Vec<f64>> {
    let mut values = vec![0.0; len];
    fill(file, name, &mut values).map(|()| values)
}

pub(super) fn fill<T: NcTypeDescriptor + bytemuck::Pod>(
    file: &File,
    name: &str,
    zeros: &mut [T],
) -> Read<()> {
    Ok(read_into(&sized(file, name, zeros.len())?, zeros)?)
}

/// Gives `take` each value that is not zero, with its index, from a variable of `len` values.
pub(super) fn scatter<T: NcTypeDescriptor + bytemuck::Pod + PartialEq>(
    file: &File,
    name: &str,
    len: usize,
    mut take: impl FnMut(usize, T),
) -> Read<()> {
    let take_row = |start: usize, values: &[T]| {
        (start..).zip(values).filter(|it| *it.1 != T::zeroed()).for_each(|(at, it)| take(at, *it));
    };
    Ok(read_rows(&sized(file, name, len)?, take_row)?)
}

fn sized<'f>(file: &'f File, name: &str, len: usize) -> Read<Variable<'f>> {
    let found = Some(variable(file, name)?).filter(|variable| variable.len() == len);
    found.ok_or_else(|| Damage(format!("variable `{name}` has the wrong size")))
}
