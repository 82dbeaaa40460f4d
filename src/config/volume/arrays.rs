//! Laying out an array's cells along x, y and z.

use super::fault::{Fault, fault};
use super::packing::{Content, Packing};
use crate::config::array::describe_shape;
use crate::config::limits;

/// Where the cells of an array lie, along one axis of space.
#[derive(Clone, Copy)]
pub struct Placing {
    /// The array's own axis.
    pub along: usize,
    /// The outer face of its first cell, and the signed step to the next.
    pub start: f64,
    pub step: f64,
}

/// The faces, and the values with x, y and z ascending. `stored` takes the array's own indices, and
/// `convert` may refuse a value.
pub fn lay_out<T: Copy>(
    (own_shape, stored): (&[usize], impl Fn([usize; 3]) -> f64),
    placings: [Placing; 3],
    (packing, content): (Packing, Content),
    convert: impl Fn(f64) -> Result<T, String>,
) -> Result<([Vec<f64>; 3], Vec<T>), Fault> {
    let own_shape = match *own_shape {
        [nx, ny] if content == Content::Map => &[nx, ny, 1],
        _ => own_shape,
    };
    if own_shape.len() != 3 {
        let problem = format!("its shape is {}", describe_shape(own_shape));
        return Err(fault(problem, "give it three dimensions"));
    }
    let shape = placings.map(|it| own_shape[it.along]);
    let edges = [0, 1, 2].map(|axis| {
        let Placing { start, step, .. } = placings[axis];
        let faces = (0..=shape[axis]).map(|i| start + step * i as f64);
        if step > 0.0 { faces.collect() } else { faces.rev().collect::<Vec<f64>>() }
    });
    if !edges
        .iter()
        .all(|it| it.is_sorted_by(|a, b| a < b) && it.iter().all(|x| x.abs() <= limits::MAGNITUDE))
    {
        return Err((
            "its cells are too small or too far away".into(),
            "check their size and their origin".into(),
        ));
    }
    let mut values = Vec::new();
    values
        .try_reserve_exact(shape.iter().product())
        .map_err(|_| fault("it does not fit in memory", "coarsen it"))?;
    // Neighbours are often alike, and are then converted once.
    let mut last: Option<(u64, T)> = None;
    for (i, j, k) in ndarray::indices(shape) {
        let mut own = [0; 3];
        for ((it, place), count) in placings.iter().zip([i, j, k]).zip(shape) {
            own[it.along] = if it.step > 0.0 { place } else { count - 1 - place };
        }
        let raw = stored(own);
        let converted = match last {
            Some((bits, converted)) if bits == raw.to_bits() => converted,
            _ => checked(packing.restore(raw, content), content, own, &convert)?,
        };
        last = Some((raw.to_bits(), converted));
        values.push(converted);
    }
    Ok((edges, values))
}

fn checked<T>(
    value: f64,
    content: Content,
    [i, j, k]: [usize; 3],
    convert: impl Fn(f64) -> Result<T, String>,
) -> Result<T, Fault> {
    // A field is kept in single precision, so that is what must be allowed. Labels need every digit.
    let single = value as f32;
    let value = if content != Content::Labels { single.into() } else { value };
    let converted =
        if value.is_finite() { convert(value) } else { Err("give every cell a value".into()) };
    converted.map_err(|mend| {
        let shown = if f64::from(single) == value { single.to_string() } else { value.to_string() };
        (format!("it is {shown} at indices [{i}, {j}, {k}], from 0"), mend)
    })
}
