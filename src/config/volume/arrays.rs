//! Volumes from NumPy and NIfTI files, and from memory.

use std::fs::File;
use std::io::BufReader;
use std::path::Path;

use nifti::{IntoNdArray, NiftiHeader, NiftiObject, ReaderOptions};
use npyz::{DType, NpyFile, Order, TypeChar};

use crate::config::limits;

type Result<T> = std::result::Result<T, String>;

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

fn unreadable(error: impl std::fmt::Display) -> String {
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

    /// As it is stored, with its scaling applied.
    pub fn from_nifti(path: &Path) -> Result<(Self, NiftiHeader)> {
        let header = NiftiHeader::from_file(path)
            .map_err(|why| format!("cannot be read as NIfTI-1: {why}"))?;
        let dimensions: Vec<usize> =
            header.dim().map_err(unreadable)?.iter().map(|&it| it.into()).collect();
        if dimensions.iter().skip(3).any(|&count| count != 1) {
            return Err(format!("its shape is {dimensions:?}, and a volume has three dimensions"));
        }
        let shape: Vec<usize> =
            (0..3).map(|axis| dimensions.get(axis).copied().unwrap_or(1)).collect();
        let (cells, kind) = (count_cells(&shape)?, header.data_type().map_err(unreadable)?);
        // Deflate packs at most about 1032 bytes into one.
        let packing = if path.extension().is_some_and(|it| it == "gz") { 1100 } else { 1 };
        let room = packing * path.metadata().map_err(unreadable)?.len();
        if (cells * kind.size_of()) as u64 > room
            || !(352.0..=room as f32).contains(&header.vox_offset)
        {
            return Err("it is cut short, or its header is damaged".into());
        }
        if kind.size_of() * 8 != header.bitpix as usize {
            return Err("its datatype and bitpix disagree".into());
        }
        let object = ReaderOptions::new().read_file(path).map_err(unreadable)?;
        let mut volume = object.into_volume();
        if !header.scl_slope.is_finite() {
            // The library would multiply by it, where the standard means no scaling.
            let plain = NiftiHeader { scl_slope: 0.0, scl_inter: 0.0, ..header.clone() };
            volume = nifti::InMemNiftiVolume::from_raw_data(&plain, volume.into_raw_data())
                .map_err(unreadable)?;
        }
        let array = volume.into_ndarray::<f64>().map_err(unreadable)?;
        Ok((Self { shape, values: array.iter().map(|&it| it as f32).collect() }, header))
    }
}

/// From the sform, or else the qform, or else the sizes alone; in the file's own unit.
pub fn placings(header: &NiftiHeader) -> Result<[Placing; 3]> {
    // 0.1 in single precision is meant as 0.1.
    let meant = |x: f32| x.to_string().parse::<f64>().unwrap_or(f64::NAN);
    let mut sizes = [1, 2, 3].map(|axis| meant(header.pixdim[axis]));
    let affine = if header.sform_code > 0 {
        [header.srow_x, header.srow_y, header.srow_z].map(|row| row.map(meant))
    } else {
        let given = [
            header.quatern_b,
            header.quatern_c,
            header.quatern_d,
            header.quatern_x,
            header.quatern_y,
            header.quatern_z,
        ];
        let [b, c, d, x, y, z] = if header.qform_code > 0 { given.map(meant) } else { [0.0; 6] };
        let a = Some(1.0 - b * b - c * c - d * d).filter(|it| *it > 1e-6).map_or(0.0, f64::sqrt);
        sizes[2] *= if header.qform_code > 0 && header.pixdim[0] < 0.0 { -1.0 } else { 1.0 };
        let rows = [
            [a * a + b * b - c * c - d * d, 2.0 * (b * c - a * d), 2.0 * (b * d + a * c), x],
            [2.0 * (b * c + a * d), a * a + c * c - b * b - d * d, 2.0 * (c * d - a * b), y],
            [2.0 * (b * d - a * c), 2.0 * (c * d + a * b), a * a + d * d - b * b - c * c, z],
        ];
        let whole = |x: f64| if (x - x.round()).abs() < 1e-5 { x.round() } else { x };
        rows.map(|[p, q, r, offset]| {
            [whole(p) * sizes[0], whole(q) * sizes[1], whole(r) * sizes[2], offset]
        })
    };
    let placings = affine.map(|row| {
        let along = (0..3).max_by(|&a, &b| row[a].abs().total_cmp(&row[b].abs())).unwrap_or(0);
        Placing { along, start: row[3] - row[along] / 2.0, step: row[along] }
    });
    if affine.as_flattened().iter().any(|it| !it.is_finite())
        || placings.iter().any(|it| it.step == 0.0)
    {
        return Err("its header gives the voxels no size".into());
    }
    let is_square = affine
        .iter()
        .zip(&placings)
        .all(|(row, it)| (0..3).all(|i| i == it.along || row[i].abs() <= 1e-5 * it.step.abs()));
    if !is_square || (0..3).any(|axis| placings.iter().all(|it| it.along != axis)) {
        return Err("it is oblique, so resample it onto axes along x, y and z".into());
    }
    Ok(placings)
}

pub fn unit_of(header: &NiftiHeader) -> Option<&'static str> {
    [None, Some("m"), Some("mm"), Some("um")]
        .get(usize::from(header.xyzt_units & 7))
        .copied()
        .flatten()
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
