//! From the numbers that a NetCDF file stores to the values that they stand for.

use std::io::Read;
use std::path::Path;

use netcdf::types::{FloatType, IntType, NcVariableType};
use netcdf::{AttributeValue, Variable};

use super::{Fault, unreadable};

/// The CF conventions for missing and packed values.
pub struct Decoder {
    missing: Vec<f64>,
    /// Added to a negative integer that the classic format had to store as signed.
    wrap: f64,
    scale: f64,
    offset: f64,
}

pub fn text_attribute(variable: &Variable, name: &str) -> Option<String> {
    match variable.attribute_value(name)?.ok()? {
        AttributeValue::Str(text) => Some(text),
        AttributeValue::Strs(texts) => texts.into_iter().next(),
        _ => None,
    }
}

fn number_attribute(variable: &Variable, name: &str) -> Option<f64> {
    match variable.attribute_value(name)?.ok()? {
        AttributeValue::Longlong(whole) => Some(whole as f64),
        AttributeValue::Ulonglong(whole) => Some(whole as f64),
        other => other.try_into().ok(),
    }
}

impl Decoder {
    pub fn new(variable: &Variable) -> Self {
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
        let fill = number_attribute(variable, "_FillValue").or(unwritten);
        let is_unsigned = text_attribute(variable, "_Unsigned").is_some_and(|flag| flag == "true");
        Self {
            missing: fill.into_iter().chain(number_attribute(variable, "missing_value")).collect(),
            wrap: if is_unsigned {
                libm::exp2(8.0 * variable.vartype().size() as f64)
            } else {
                0.0
            },
            scale: number_attribute(variable, "scale_factor").unwrap_or(1.0),
            offset: number_attribute(variable, "add_offset").unwrap_or(0.0),
        }
    }

    pub fn decode(&self, stored: f64) -> Result<f64, &'static str> {
        if stored.is_nan() {
            return Err("NaN");
        }
        if self.missing.contains(&stored) {
            return Err("the fill value");
        }
        let value =
            (stored + if stored < 0.0 { self.wrap } else { 0.0 }) * self.scale + self.offset;
        // A packed zero comes back up to half a step away, perhaps below zero.
        let is_packed_zero =
            self.offset != 0.0 && value < 0.0 && -value <= 0.501 * self.scale.abs();
        Ok(if is_packed_zero { 0.0 } else { value })
    }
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
