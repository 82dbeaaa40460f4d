//! An array as a file stores it: numbers of any type, in either order of bytes and of indices.

use super::fault::{Fault, fault};
use super::packing::Packing;
use super::stream::Stream;
use crate::config::array::{Array, count_cells};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Unsigned,
    Signed,
    Float,
}

#[derive(Clone, Copy, Debug)]
pub struct Number {
    pub kind: Kind,
    /// 1, 2, 4 or 8; a float has at least 2.
    pub bytes: usize,
    pub is_big_endian: bool,
}

impl Number {
    /// Decodes the number at the start of `bytes`.
    pub fn decode(self, bytes: &[u8]) -> f64 {
        let (bytes, join) = (bytes[..self.bytes].iter(), |bits, &byte| bits << 8 | u64::from(byte));
        let bits = if self.is_big_endian { bytes.fold(0, join) } else { bytes.rfold(0, join) };
        let spare = 64 - 8 * self.bytes;
        match (self.kind, self.bytes) {
            (Kind::Unsigned, _) => bits as f64,
            (Kind::Signed, _) => ((bits << spare) as i64 >> spare) as f64,
            (Kind::Float, 2) => half(bits),
            (Kind::Float, 4) => f32::from_bits(bits as u32).into(),
            (Kind::Float, _) => f64::from_bits(bits),
        }
    }
}

/// IEEE binary16: a sign, five bits of exponent and ten of fraction.
fn half(bits: u64) -> f64 {
    let (exponent, fraction) = ((bits >> 10 & 31) as i32, (bits & 1023) as f64);
    let size = match exponent {
        0 => libm::ldexp(fraction, -24),
        31 if fraction == 0.0 => f64::INFINITY,
        31 => f64::NAN,
        _ => libm::ldexp(1024.0 + fraction, exponent - 25),
    };
    if bits >> 15 == 1 { -size } else { size }
}

pub struct Stored {
    pub shape: Vec<usize>,
    /// The step along each axis, in bytes.
    strides: Vec<usize>,
    number: Number,
    /// A value is the stored number times the first, plus the second.
    pub scaling: Option<[f64; 2]>,
    bytes: Vec<u8>,
}

impl Stored {
    /// With `by_columns`, the first index varies fastest.
    pub fn read(
        stream: &mut Stream,
        shape: Vec<usize>,
        by_columns: bool,
        number: Number,
    ) -> Result<Self, Fault> {
        let cells = count_cells(&shape).map_err(|why| fault(why, "crop or coarsen it"))?;
        let needed = cells * number.bytes;
        let bytes = stream.next_bytes(needed as u64)?;
        if bytes.len() < needed {
            let problem =
                format!("it is cut short: it has {} of {needed} bytes of data", bytes.len());
            return Err(fault(problem, "copy or write it again"));
        }
        let stride = |axis: usize| {
            let faster = if by_columns { &shape[..axis] } else { &shape[axis + 1..] };
            number.bytes * faster.iter().product::<usize>()
        };
        let strides = (0..shape.len()).map(stride).collect();
        Ok(Self { shape, strides, number, scaling: None, bytes })
    }

    pub fn value(&self, indices: &[usize]) -> f64 {
        let start: usize = indices.iter().zip(&self.strides).map(|(i, stride)| i * stride).sum();
        let stored = self.number.decode(&self.bytes[start..]);
        self.scaling.map_or(stored, |[slope, intercept]| stored * slope + intercept)
    }

    pub fn packing(&self) -> Packing {
        let [slope, offset] = self.scaling.unwrap_or([1.0, 0.0]);
        Packing { step: if self.number.kind == Kind::Float { 0.0 } else { slope.abs() }, offset }
    }

    pub fn to_array(&self) -> Array {
        use ndarray::Dimension;
        let cells = ndarray::indices(&self.shape[..]).into_iter();
        let values = cells.map(|indices| self.value(indices.slice()) as f32).collect();
        Array { shape: self.shape.clone(), values }
    }
}
