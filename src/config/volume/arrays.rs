//! Volumes from NumPy files and from memory, and any array laid out in space.

use std::fs::File;
use std::io::BufReader;
use std::path::Path;

use npyz::{DType, NpyFile, Order, TypeChar};

use crate::config::limits;

pub(super) type Result<T> = std::result::Result<T, String>;

/// The last index varies fastest.
#[derive(Clone, Debug, PartialEq)]
pub struct Array {
    pub shape: Vec<usize>,
    pub values: Vec<f32>,
}

/// Where the cells of an array lie, along one axis of space.
#[derive(Clone, Copy)]
pub struct Placing {
    /// The array's own axis.
    pub along: usize,
    /// The outer face of its first cell, and the signed step to the next.
    pub start: f64,
    pub step: f64,
}

pub(super) fn unreadable(error: impl std::fmt::Display) -> String {
    format!("cannot be read: {error}")
}

/// The count of cells, if it is within the limits.
pub fn count_cells(shape: &[usize]) -> Result<usize> {
    let cells: f64 = shape.iter().map(|&count| count as f64).product();
    let fits = (1.0..=limits::CELLS as f64).contains(&cells)
        && shape.iter().all(|&it| it <= limits::CELLS_PER_AXIS);
    fits.then_some(cells as usize).ok_or_else(|| {
        format!(
            "its shape is {shape:?}, and the limits are 1 to {} cells a side and {} in all",
            limits::CELLS_PER_AXIS,
            limits::CELLS
        )
    })
}

impl Array {
    /// From values whose first index varies fastest.
    pub fn from_columns(shape: Vec<usize>, values: &[f32]) -> Self {
        let reversed: Vec<usize> = shape.iter().rev().copied().collect();
        let view =
            ndarray::ArrayViewD::from_shape(reversed, values).expect("the caller has counted them");
        Self { shape, values: view.t().iter().copied().collect() }
    }

    pub fn from_npy(path: &Path) -> Result<Self> {
        let file = File::open(path).map_err(unreadable)?;
        let bytes = file.metadata().map_err(unreadable)?.len();
        let file = NpyFile::new(BufReader::new(file)).map_err(unreadable)?;
        let shape: Vec<usize> = file.shape().iter().map(|&count| count as usize).collect();
        let (cells, order) = (count_cells(&shape)?, file.order());
        let DType::Plain(kind) = file.dtype() else {
            return Err("it holds records, and not numbers".into());
        };
        if (cells as u64).saturating_mul(kind.size_field()) > bytes {
            return Err("it is cut short".into());
        }
        macro_rules! by_type {
            ($($kind:ident $size:literal $type:ty),*) => {
                match (kind.type_char(), kind.size_field()) {
                    $((TypeChar::$kind, $size) => file.into_vec::<$type>().map(|all| all.into_iter().map(|it| it as f32).collect()),)*
                    (TypeChar::Bool, _) => file.into_vec::<bool>().map(|all| all.into_iter().map(f32::from).collect()),
                    _ => return Err(format!("its type is {kind}, and not an integer, float32 or float64")),
                }
            };
        }
        let values: std::io::Result<Vec<f32>> = by_type!(
            Uint 1 u8, Uint 2 u16, Uint 4 u32, Uint 8 u64, Int 1 i8, Int 2 i16, Int 4 i32, Int 8 i64, Float 4 f32, Float 8 f64
        );
        let values = values.map_err(unreadable)?;
        Ok(if order == Order::C {
            Self { shape, values }
        } else {
            Self::from_columns(shape, &values)
        })
    }
}

/// The faces, and the values with x, y and z ascending. `convert` may refuse a value.
pub fn lay_out<T>(
    array: &Array,
    placings: [Placing; 3],
    convert: impl Fn(f64) -> Result<T>,
) -> std::result::Result<([Vec<f64>; 3], Vec<T>), super::Fault> {
    let &[_, rows, columns] = &array.shape[..] else {
        return Err((format!("its shape is {:?}", array.shape), "give it three dimensions".into()));
    };
    let shape = placings.map(|it| array.shape[it.along]);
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
    let value = |cell: usize| {
        let (place, mut own) =
            ([cell / shape[2] / shape[1], cell / shape[2] % shape[1], cell % shape[2]], [0; 3]);
        for (axis, it) in placings.iter().enumerate() {
            own[it.along] = if it.step > 0.0 { place[axis] } else { shape[axis] - 1 - place[axis] };
        }
        let value = array.values[(own[0] * rows + own[1]) * columns + own[2]];
        let converted = if value.is_finite() {
            convert(value.into())
        } else {
            Err("give every cell a value".into())
        };
        converted.map_err(|mend| (format!("it is {value} at indices {own:?}, from 0"), mend))
    };
    Ok((edges, (0..array.values.len()).map(value).collect::<std::result::Result<_, _>>()?))
}
