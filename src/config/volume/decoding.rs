//! From the numbers that a NetCDF file stores to the values that they stand for.

use std::io::Read;
use std::path::Path;

use netcdf::types::{FloatType, IntType, NcVariableType};
use netcdf::{AttributeValue, Variable};

use super::fault::{Fault, unreadable};
use super::packing::Packing;

/// The CF conventions for missing, valid and packed values. The first two are in stored numbers.
pub struct Decoder {
    missing: Vec<f64>,
    valid: [f64; 2],
    /// Added to a negative integer that the classic format had to store as signed.
    wrap: f64,
    scale: f64,
    offset: f64,
    is_integer: bool,
    /// Whether the values are in single precision: packed ones have the type of their packing.
    pub is_single: bool,
}

pub fn text_attribute(variable: &Variable, name: &str) -> Option<String> {
    match variable.attribute_value(name)?.ok()? {
        AttributeValue::Str(text) => Some(text),
        AttributeValue::Strs(texts) => texts.into_iter().next(),
        _ => None,
    }
}

/// None if there is no such attribute. `count` is how many there must be otherwise.
fn numbers(variable: &Variable, name: &str, count: Option<usize>) -> Result<Vec<f64>, Fault> {
    let Some(value) = variable.attribute_value(name) else { return Ok(Vec::new()) };
    macro_rules! widened {
        ($($one:ident $many:ident),*) => {
            match value.map_err(unreadable)? {
                $(AttributeValue::$one(number) => vec![number as f64],
                AttributeValue::$many(list) => list.into_iter().map(|number| number as f64).collect(),)*
                _ => Vec::new(),
            }
        };
    }
    let numbers: Vec<f64> = widened!(
        Uchar Uchars, Schar Schars, Ushort Ushorts, Short Shorts, Uint Uints, Int Ints,
        Ulonglong Ulonglongs, Longlong Longlongs, Float Floats, Double Doubles
    );
    if numbers.is_empty() || count.is_some_and(|count| count != numbers.len()) {
        let wanted = ["numbers", "one number", "two numbers"][count.unwrap_or(0)];
        let problem =
            format!("the attribute `{name}` of `{}` cannot be understood", variable.name());
        return Err((problem, format!("write it as {wanted}")));
    }
    Ok(numbers)
}

impl Decoder {
    pub fn new(variable: &Variable) -> Result<Self, Fault> {
        // What the library leaves in cells that nobody wrote. Every byte is a valid value.
        let unwritten = match variable.vartype() {
            NcVariableType::Int(IntType::I16) => Some(-32767.0),
            NcVariableType::Int(IntType::U16) => Some(65535.0),
            NcVariableType::Int(IntType::I32) => Some(-2147483647.0),
            NcVariableType::Int(IntType::U32) => Some(4294967295.0),
            NcVariableType::Int(IntType::I64) => Some(i64::MIN as f64),
            NcVariableType::Int(IntType::U64) => Some(u64::MAX as f64),
            NcVariableType::Float(FloatType::F32 | FloatType::F64) => Some(9.969209968386869e36),
            _ => None,
        };
        let is_integer = matches!(variable.vartype(), NcVariableType::Int(_));
        let is_unsigned = is_integer
            && text_attribute(variable, "_Unsigned")
                .is_some_and(|it| it.eq_ignore_ascii_case("true"));
        let wrap =
            if is_unsigned { libm::exp2(8.0 * variable.vartype().size() as f64) } else { 0.0 };
        let is_float = variable.vartype() == NcVariableType::Float(FloatType::F32);
        // An attribute in f64 must still match a value that f32 has rounded.
        let as_stored = |x: f64| if is_float { f64::from(x as f32) } else { unwrapped(x, wrap) };
        let one = |name| numbers(variable, name, Some(1)).map(|numbers| numbers.first().copied());
        let range = numbers(variable, "valid_range", Some(2))?;
        let valid = [
            one("valid_min")?.or(range.first().copied()),
            one("valid_max")?.or(range.last().copied()),
        ];
        let fill = one("_FillValue")?.or(unwritten.filter(|_| !is_unsigned));
        let packing =
            ["scale_factor", "add_offset"].map(|name| variable.attribute_value(name)?.ok());
        let is_packed_single =
            packing.iter().flatten().map(|it| matches!(it, AttributeValue::Float(_)));
        Ok(Self {
            missing: numbers(variable, "missing_value", None)?
                .into_iter()
                .chain(fill)
                .map(as_stored)
                .collect(),
            valid: [
                valid[0].map_or(f64::NEG_INFINITY, as_stored),
                valid[1].map_or(f64::INFINITY, as_stored),
            ],
            wrap,
            is_integer,
            scale: one("scale_factor")?.unwrap_or(1.0),
            offset: one("add_offset")?.unwrap_or(0.0),
            is_single: is_packed_single.reduce(|a, b| a && b).unwrap_or(is_float),
        })
    }

    pub fn decode(&self, stored: f64) -> Result<f64, &'static str> {
        let stored = unwrapped(stored, self.wrap);
        if stored.is_nan() {
            return Err("NaN");
        }
        if self.missing.contains(&stored) {
            return Err("the fill value, or a missing value,");
        }
        if stored < self.valid[0] || stored > self.valid[1] {
            return Err("outside its valid range");
        }
        if (self.scale, self.offset) == (1.0, 0.0) {
            return Ok(stored);
        }
        let (value, rounding) = match self.is_single {
            true => (
                (stored as f32 * self.scale as f32 + self.offset as f32).into(),
                f32::EPSILON.into(),
            ),
            false => (stored * self.scale + self.offset, f64::EPSILON),
        };
        // 30 × 0.1 is 3, though not in binary.
        let slack: f64 = 2.0 * rounding * (stored * self.scale).abs();
        let is_whole = (value - value.round()).abs() <= slack.min(1e-3 * self.scale.abs());
        Ok(if is_whole { value.round() + 0.0 } else { value })
    }

    pub fn packing(&self) -> Packing {
        Packing { step: if self.is_integer { self.scale.abs() } else { 0.0 }, offset: self.offset }
    }
}

fn unwrapped(stored: f64, wrap: f64) -> f64 {
    if stored < 0.0 { stored + wrap } else { stored }
}

/// The library reads zeros past the end of a classic file, so compare the file's length with
/// the least that its header and its data need.
pub fn check_not_truncated(path: &Path, file: &netcdf::File) -> Result<(), Fault> {
    let mut magic = [0; 4];
    let mut raw = std::fs::File::open(path).map_err(unreadable)?;
    raw.read_exact(&mut magic).map_err(unreadable)?;
    if !magic.starts_with(b"CDF") {
        return Ok(());
    }
    let name = |name: &str| 4 + name.len().next_multiple_of(4);
    let attribute = |attribute: netcdf::Attribute| {
        let value = match attribute.value() {
            Ok(AttributeValue::Str(text)) => text.len().next_multiple_of(4),
            Ok(AttributeValue::Double(_)) => 8,
            _ => 4,
        };
        name(attribute.name()) + 8 + value
    };
    let variable = |variable: Variable| {
        let header = name(&variable.name()) + 4 * variable.dimensions().len() + 24;
        let wide_offset = if magic[3] == 1 { 0 } else { 4 };
        let attributes: usize = variable.attributes().map(attribute).sum();
        header + wide_offset + attributes + variable.len() * variable.vartype().size()
    };
    let dimensions: usize = file.dimensions().map(|dimension| name(&dimension.name()) + 4).sum();
    let needed = 32
        + dimensions
        + file.attributes().map(attribute).sum::<usize>()
        + file.variables().map(variable).sum::<usize>();
    let length = raw.metadata().map_err(unreadable)?.len();
    if length < needed as u64 {
        let problem = format!("the file is truncated: it has {length} of {needed} bytes");
        return Err((problem, "copy or write it again".to_owned()));
    }
    Ok(())
}
