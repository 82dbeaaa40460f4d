//! Where a NIfTI header places its voxels.

use super::arrays::Placing;
use super::fault::{Fault, fault};
use super::nifti::Geometry;

/// A tilt that moves no voxel by this share of its size is rounding, or as good as none.
const MOST_DRIFT: f64 = 0.1;

/// Each row gives a coordinate of a voxel's centre from its three indices and 1.
type Affine = [[f64; 4]; 3];

/// Places the voxels by the sform, or else the qform, or else their sizes, in the file's own unit.
pub fn placings(
    geometry: &Geometry,
    shape: &[usize],
    warn: impl Fn(&str),
) -> Result<[Placing; 3], Fault> {
    let is_set = |name: &str, code: f64| {
        if !(0.0..=5.0).contains(&code) {
            warn(&format!("its {name}_code, {code}, is unknown, so that {name} is not used"));
        }
        (1.0..=5.0).contains(&code)
    };
    let sizes = || {
        let sizes = [1, 2, 3].map(|axis| geometry.pixdim[axis]);
        if sizes.iter().any(|&size| size <= 0.0) {
            warn("a size in its pixdim is not positive; its sign is dropped, and 0 is taken as 1");
        }
        sizes.map(|size| if size == 0.0 { 1.0 } else { size.abs() })
    };
    let affine = if is_set("sform", geometry.sform_code) {
        geometry.srow
    } else if is_set("qform", geometry.qform_code) {
        qform(geometry, sizes())?
    } else {
        warn(
            "it has no sform or qform, so the first voxel's centre is at the origin, as the standard \
             says; nibabel would centre the volume and mirror x. Save it with an affine",
        );
        let [x, y, z] = sizes();
        [[x, 0.0, 0.0, 0.0], [0.0, y, 0.0, 0.0], [0.0, 0.0, z, 0.0]]
    };

    let placings = affine.map(|row| {
        let along = (0..3).max_by(|&a, &b| row[a].abs().total_cmp(&row[b].abs())).unwrap_or(0);
        Placing { along, start: row[3] - row[along] / 2.0, step: row[along] }
    });
    if affine.as_flattened().iter().any(|it| !it.is_finite())
        || placings.iter().any(|it| it.step == 0.0)
    {
        return Err(fault(
            "its affine gives the voxels no size or no place",
            "save it with one that does",
        ));
    }
    let drift = |(row, placing): (&[f64; 4], &Placing)| {
        let across = (0..3).filter(|&axis| axis != placing.along);
        across.map(|axis| (row[axis] / placing.step).abs() * shape[axis] as f64).sum::<f64>()
    };
    let drift = affine.iter().zip(&placings).map(drift).fold(0.0, f64::max);
    if drift >= MOST_DRIFT || (0..3).any(|axis| placings.iter().all(|it| it.along != axis)) {
        let problem = format!("it is oblique, by {drift:.2} voxels across the volume");
        return Err(fault(problem, "resample it onto axes along x, y and z"));
    }
    Ok(placings)
}

/// The rotation of the unit quaternion (a, b, c, d), with z mirrored if pixdim[0] is −1.
fn qform(geometry: &Geometry, mut sizes: [f64; 3]) -> Result<Affine, Fault> {
    let ([b, c, d], [x, y, z]) = (geometry.quatern, geometry.qoffset);
    let square = 1.0 - b * b - c * c - d * d;
    if square < -1e-5 {
        return Err(fault("its qform's quaternion is longer than 1", "save it with an sform"));
    }
    // A half turn has a = 0, which single precision misses by this much.
    let a = if square > 3.0 * f64::from(f32::EPSILON) { square.sqrt() } else { 0.0 };
    sizes[2] *= if geometry.pixdim[0] == -1.0 { -1.0 } else { 1.0 };
    let rows = [
        [a * a + b * b - c * c - d * d, 2.0 * (b * c - a * d), 2.0 * (b * d + a * c), x],
        [2.0 * (b * c + a * d), a * a + c * c - b * b - d * d, 2.0 * (c * d - a * b), y],
        [2.0 * (b * d - a * c), 2.0 * (c * d + a * b), a * a + d * d - b * b - c * c, z],
    ];
    let whole = |x: f64| if (x - x.round()).abs() < 1e-5 { x.round() } else { x };
    Ok(rows.map(|[p, q, r, offset]| {
        [whole(p) * sizes[0], whole(q) * sizes[1], whole(r) * sizes[2], offset]
    }))
}
