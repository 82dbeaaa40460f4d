//! NumPy's .npy files.

use std::io::Read;
use std::path::Path;

use npyz::{DType, Endianness, NpyHeader, Order, TypeChar};

use super::fault::{Fault, fault, wrong_format};
use super::stored::{Kind, Number, Stored};
use super::stream::Stream;
use crate::config::array::Array;

/// NumPy itself reads no longer header.
const MOST_HEADER_BYTES: u64 = 10_012;

impl Array {
    pub fn from_npy(path: &Path) -> Result<Self, String> {
        read(path).map(|stored| stored.to_array()).map_err(|(problem, _)| problem)
    }
}

pub fn read(path: &Path) -> Result<Stored, Fault> {
    Stream::with(path, |stream| {
        let start = stream.next_bytes(16)?;
        if !start.starts_with(b"\x93NUMPY") {
            return Err(wrong_format(&start, "a NumPy array"));
        }
        let header = NpyHeader::from_reader(start.chain(&mut *stream).take(MOST_HEADER_BYTES))
            .map_err(|_| fault("its header is damaged or cut short", "save it again"))?;
        let shape = header.shape().iter().map(|&count| count as usize).collect();
        Stored::read(stream, shape, header.order() == Order::Fortran, number(header.dtype())?)
    })
}

fn number(dtype: DType) -> Result<Number, Fault> {
    let refuse =
        |what| fault(format!("it holds {what}"), "save it as integers, float32 or float64");
    let DType::Plain(plain) = dtype else { return Err(refuse("records")) };
    let bytes = plain.size_field() as usize;
    let kind = match (plain.type_char(), bytes) {
        (TypeChar::Bool, 1) | (TypeChar::Uint, 1 | 2 | 4 | 8) => Kind::Unsigned,
        (TypeChar::Int, 1 | 2 | 4 | 8) => Kind::Signed,
        (TypeChar::Float, 2 | 4 | 8) => Kind::Float,
        (TypeChar::Float, _) => return Err(refuse("long doubles")),
        (TypeChar::Complex, _) => return Err(refuse("complex numbers")),
        (TypeChar::Object, _) => return Err(refuse("Python objects")),
        _ => return Err(refuse(&format!("values of the type {plain}, which are no numbers"))),
    };
    Ok(Number { kind, bytes, is_big_endian: plain.endianness() == Endianness::Big })
}
