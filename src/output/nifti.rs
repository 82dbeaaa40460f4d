//! A field as a NIfTI file, which a viewer lays over the volume.

use std::path::Path;

use nifti::NiftiHeader;
use nifti::writer::WriterOptions;

use super::target::with_suffix;
use crate::config::{length_power, time_power};
use crate::tally::{Dimension, Estimate};

pub struct Field {
    header: NiftiHeader,
    array: ndarray::ArrayD<f32>,
}

/// NIfTI's code for seconds, in `xyzt_units`.
const SECONDS: u8 = 8;

/// The length of a gate, or the time between snapshots; and when the first begins. NIfTI has no unit
/// below a microsecond, so these are in seconds if they have a unit of time.
fn describe_times(header: &mut NiftiHeader, time: &Dimension) {
    let instants = time.edges.as_deref().unwrap_or(&time.points);
    let step = (instants[instants.len() - 1] - instants[0]) / (instants.len() - 1).max(1) as f64;
    let is_even = instants.windows(2).all(|pair| ((pair[1] - pair[0]) / step - 1.0).abs() <= 1e-4);
    if !is_even {
        log::warn!("the times are uneven, so the file's pixdim[4] is 0; the result has them");
    }
    let power = time_power(&time.unit);
    let scale = power.map_or(1.0, |power| 10_f64.powi(power));
    header.xyzt_units |= if power.is_some() { SECONDS } else { 0 };
    header.pixdim[4] = if is_even { (scale * step) as f32 } else { 0.0 };
    header.toffset = (scale * instants[0]) as f32;
}

impl Field {
    /// The error is why the tally is no such field.
    pub fn of(estimate: &Estimate) -> Result<Self, String> {
        let names: Vec<&str> = estimate.dimensions.iter().map(|dimension| dimension.name).collect();
        if !matches!(names[..], ["x", "y", "z"] | ["t", "x", "y", "z"]) {
            return Err(format!(
                "its axes are ({}); NIfTI takes x, y and z, and perhaps t",
                names.join(", ")
            ));
        }
        let (times, space) = estimate.dimensions.split_at(names.len() - 3);
        let mut header = NiftiHeader { sform_code: 1, qform_code: 0, ..NiftiHeader::default() };
        // Viewers expect millimetres.
        let power = length_power(&space[0].unit);
        let scale = power.map_or(1.0, |power| 10_f64.powi(power + 3));
        header.xyzt_units = if power.is_some() { 2 } else { 0 };
        let mut rows = [[0.0; 4]; 3];
        for (axis, dimension) in space.iter().enumerate() {
            let width = |bin: &[f64]| bin[1] - bin[0];
            let edges = dimension.edges.as_deref().unwrap_or_default();
            let step = (edges[edges.len() - 1] - edges[0]) / dimension.points.len() as f64;
            if edges.windows(2).any(|bin| (width(bin) / step - 1.0).abs() > 1e-4) {
                return Err(format!(
                    "its bins of {} are uneven; NIfTI takes even ones",
                    dimension.name
                ));
            }
            header.pixdim[axis + 1] = (scale * step) as f32;
            (rows[axis][axis], rows[axis][3]) =
                ((scale * step) as f32, (scale * dimension.points[0]) as f32);
        }
        [header.srow_x, header.srow_y, header.srow_z] = rows;
        if estimate.shape().iter().any(|&count| count > i16::MAX as usize) {
            return Err("it has over 32767 bins along an axis; use fewer".into());
        }
        if let [time] = times {
            describe_times(&mut header, time);
        }
        let values: Vec<f32> = estimate.real.values.iter().map(|&value| value as f32).collect();
        let mut array = ndarray::ArrayD::from_shape_vec(estimate.shape(), values)
            .map_err(|it| it.to_string())?;
        if !times.is_empty() {
            // The library can write only an array that is laid out by its own axes.
            array = array.permuted_axes(vec![1, 2, 3, 0]).as_standard_layout().into_owned();
        }
        Ok(Self { header, array })
    }

    pub fn write(&self, path: &Path, compressed: bool) -> std::io::Result<()> {
        // The library takes one ending off a name, and replaces the next with its own.
        let own = with_suffix(path, if compressed { ".nii.gz" } else { ".nii" });
        let options =
            WriterOptions::new(if compressed { own.clone() } else { with_suffix(&own, ".nii") });
        let written = options.reference_header(&self.header).write_nifti(&self.array);
        // The caller removes `path` after a failure, and knows no other name.
        written.map_err(std::io::Error::other).and(std::fs::rename(own, path))?;
        // The library does not check the last write of a plain file, whose header has 352 bytes.
        match compressed || path.metadata()?.len() == 352 + 4 * self.array.len() as u64 {
            true => Ok(()),
            false => Err(std::io::Error::other("the file was cut short")),
        }
    }
}
