//! NIfTI-1 volumes, and where their headers place them.

use std::path::Path;

use nifti::{IntoNdArray, NiftiHeader, NiftiObject, ReaderOptions};

use super::arrays::{Array, Placing, Result, count_cells, unreadable};

impl Array {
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
