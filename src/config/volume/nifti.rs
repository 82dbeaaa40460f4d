//! NIfTI-1 and NIfTI-2 volumes, in one file or as a pair, read as nibabel reads them.

use std::path::{Path, PathBuf};

use super::fault::{Fault, fault, wrong_format};
use super::stored::Kind::{self, Float, Signed, Unsigned};
use super::stored::{Number, Stored};
use super::stream::{Stream, is_named_as_packed};
use crate::config::array::Array;

/// Where a field starts in the header, and the kind and the size of its numbers.
type Field = (usize, Kind, usize);

struct Layout {
    bytes: usize,
    dim: Field,
    datatype: Field,
    pixdim: Field,
    vox_offset: Field,
    /// `scl_slope` and `scl_inter`.
    scaling: Field,
    /// `qform_code` and `sform_code`.
    codes: Field,
    /// The quaternion's b, c and d, its offset, and the sform's three rows.
    transforms: Field,
    xyzt_units: Field,
}

const NIFTI_1: Layout = Layout {
    bytes: 348,
    dim: (40, Signed, 2),
    datatype: (70, Signed, 2),
    pixdim: (76, Float, 4),
    vox_offset: (108, Float, 4),
    scaling: (112, Float, 4),
    codes: (252, Signed, 2),
    transforms: (256, Float, 4),
    xyzt_units: (123, Unsigned, 1),
};
const NIFTI_2: Layout = Layout {
    bytes: 540,
    dim: (16, Signed, 8),
    datatype: (12, Signed, 2),
    pixdim: (104, Float, 8),
    vox_offset: (168, Signed, 8),
    scaling: (176, Float, 8),
    codes: (344, Signed, 4),
    transforms: (352, Float, 8),
    xyzt_units: (500, Signed, 4),
};
/// The bytes after the header that say whether extensions follow.
const EXTENDER_BYTES: usize = 4;
const DAMAGED: &str = "its header is damaged, so write it again";

pub struct Header {
    bytes: Vec<u8>,
    layout: &'static Layout,
    is_big_endian: bool,
}

/// What a header says of its voxels' places, by the standard's names.
pub struct Geometry {
    pub pixdim: [f64; 4],
    pub qform_code: f64,
    pub sform_code: f64,
    pub quatern: [f64; 3],
    pub qoffset: [f64; 3],
    pub srow: [[f64; 4]; 3],
    pub unit: Option<&'static str>,
}

impl Header {
    fn read(stream: &mut Stream) -> Result<Self, Fault> {
        let mut bytes = stream.next_bytes(NIFTI_1.bytes as u64)?;
        let has = |at: usize, marks: [&[u8]; 2]| {
            marks.iter().any(|mark| bytes.get(at..at + 4) == Some(mark))
        };
        let is_sized = |size: i32| has(0, [&size.to_le_bytes(), &size.to_be_bytes()]);
        let is_short = bytes.len() < NIFTI_1.bytes;
        let layout = if has(344, [b"n+1\0", b"ni1\0"]) || (is_sized(348) && is_short) {
            &NIFTI_1
        } else if has(4, [b"n+2\0", b"ni2\0"]) {
            &NIFTI_2
        } else if is_sized(348) {
            let problem =
                "it has no NIfTI magic, so it is Analyze 7.5, whose left and right are unknown";
            return Err(fault(problem, "save it as NIfTI"));
        } else {
            return Err(wrong_format(&bytes, "a NIfTI file"));
        };
        let is_second = layout.bytes == NIFTI_2.bytes;
        if is_second && bytes.len() >= 12 && !has(8, [b"\r\n\x1a\n", &[0; 4]]) {
            return Err(fault("a transfer as text has changed its line ends", "copy it as binary"));
        }
        bytes.extend(stream.next_bytes((layout.bytes + EXTENDER_BYTES - bytes.len()) as u64)?);
        if bytes.len() < layout.bytes {
            return Err(fault("it is cut short inside its header", "copy or write it again"));
        }
        // A count of dimensions is below 8, so only its low byte is set.
        let (at, _, size) = layout.dim;
        let is_big_endian = bytes[at] == 0 && bytes[at + size - 1] != 0;
        Ok(Self { bytes, layout, is_big_endian })
    }

    fn get<const N: usize>(&self, (at, kind, bytes): Field) -> [f64; N] {
        let number = Number { kind, bytes, is_big_endian: self.is_big_endian };
        std::array::from_fn(|i| number.decode(&self.bytes[at + i * bytes..]))
    }

    fn shape(&self) -> Result<Vec<usize>, Fault> {
        let dim: [f64; 8] = self.get(self.layout.dim);
        if !(1.0..=7.0).contains(&dim[0]) {
            return Err(fault(format!("dim[0] is {}, and not from 1 to 7", dim[0]), DAMAGED));
        }
        let used = 1..=dim[0] as usize;
        if let Some(axis) = used.clone().find(|&axis| dim[axis] < 1.0) {
            let problem = format!("dim[{axis}] is {}, so it holds no voxels", dim[axis]);
            return Err(fault(problem, "write it again, with every dimension at least 1"));
        }
        if let Some(axis) = used.clone().skip(3).find(|&axis| dim[axis] > 1.0) {
            let problem = format!("dim[{axis}] is {}, so it holds several volumes", dim[axis]);
            return Err(fault(problem, "save the one that is wanted, in three dimensions"));
        }
        Ok((1..=3).map(|axis| if used.contains(&axis) { dim[axis] as usize } else { 1 }).collect())
    }

    /// The datatype decides, whatever `bitpix` says.
    fn number(&self) -> Result<Number, Fault> {
        let [code] = self.get(self.layout.datatype);
        let refuse = |what| {
            Err(fault(
                format!("its datatype, {code}, is {what}"),
                "save it as integers, float32 or float64",
            ))
        };
        let (kind, bytes) = match code as i32 {
            2 => (Unsigned, 1),
            512 => (Unsigned, 2),
            768 => (Unsigned, 4),
            1280 => (Unsigned, 8),
            256 => (Signed, 1),
            4 => (Signed, 2),
            8 => (Signed, 4),
            1024 => (Signed, 8),
            16 => (Float, 4),
            64 => (Float, 8),
            1 => return refuse("single bits"),
            1536 => return refuse("float128"),
            32 | 1792 | 2048 => return refuse("complex numbers"),
            128 | 2304 => return refuse("RGB colours"),
            _ => return refuse("unknown"),
        };
        Ok(Number { kind, bytes, is_big_endian: self.is_big_endian })
    }

    /// A slope of 0 or NaN means no scaling.
    fn scaling(&self) -> Result<Option<[f64; 2]>, Fault> {
        let [slope, intercept] = self.get(self.layout.scaling);
        let is_scaled = slope != 0.0 && slope.is_finite();
        if is_scaled && !intercept.is_finite() {
            return Err(fault(
                format!("scl_slope is {slope}, but scl_inter is {intercept}"),
                DAMAGED,
            ));
        }
        Ok(is_scaled.then_some([slope, intercept]))
    }

    /// The voxels, from a stream of which `passed` bytes have been read.
    fn voxels(&self, stream: &mut Stream, passed: usize) -> Result<Stored, Fault> {
        let (shape, number, scaling) = (self.shape()?, self.number()?, self.scaling()?);
        let [offset] = self.get(self.layout.vox_offset);
        // Old writers leave the offset at 0 when the voxels follow the header at once.
        let has_extensions = self.bytes.get(self.layout.bytes).is_some_and(|&flag| flag != 0);
        let start = if offset == 0.0 && !has_extensions { passed as f64 } else { offset };
        if !(passed as f64..f64::INFINITY).contains(&start) {
            return Err(fault(
                format!("vox_offset is {offset}, which is not past the header"),
                DAMAGED,
            ));
        }
        let gap = start as u64 - passed as u64;
        if (stream.next_bytes(gap)?.len() as u64) < gap {
            let problem = format!("it is cut short: it ends before its vox_offset, {offset}");
            return Err(fault(problem, "copy or write it again"));
        }
        let mut stored = Stored::read(stream, shape, true, number)?;
        stored.scaling = scaling;
        Ok(stored)
    }

    pub fn geometry(&self) -> Geometry {
        // 0.1 in single precision is meant as 0.1.
        let is_single = self.layout.pixdim.2 == 4;
        let meant =
            |x: f64| if is_single { (x as f32).to_string().parse().unwrap_or(x) } else { x };
        let [qform_code, sform_code] = self.get(self.layout.codes);
        let [b, c, d, x, y, z, rows @ ..] = self.get::<18>(self.layout.transforms).map(meant);
        let [units] = self.get(self.layout.xyzt_units);
        Geometry {
            pixdim: self.get(self.layout.pixdim).map(meant),
            qform_code,
            sform_code,
            quatern: [b, c, d],
            qoffset: [x, y, z],
            srow: bytemuck::cast(rows),
            unit: match units as i64 & 7 {
                1 => Some("m"),
                2 => Some("mm"),
                3 => Some("um"),
                _ => None,
            },
        }
    }
}

/// The name less any ending of compression, and its own ending in lower case.
fn unpacked(path: &Path) -> (PathBuf, String) {
    let plain = if is_named_as_packed(path) { path.with_extension("") } else { path.to_owned() };
    let ending = plain.extension().unwrap_or_default().to_string_lossy().to_lowercase();
    (plain, ending)
}

pub fn is_named(path: &Path) -> bool {
    ["nii", "hdr", "img"].contains(&&*unpacked(path).1)
}

/// The other file of a pair. One that is compressed alike is taken first.
fn partner(path: &Path, ending: &str) -> Result<PathBuf, Fault> {
    let plain = unpacked(path).0;
    let mut endings = [ending.to_owned(), format!("{ending}.gz")];
    if plain != path {
        endings.reverse();
    }
    let names = endings.iter().flat_map(|it| [it.clone(), it.to_uppercase()]);
    let found = names.map(|ending| plain.with_extension(ending)).find(|it| it.is_file());
    found.ok_or_else(|| {
        let name = plain.with_extension(&endings[0]);
        fault(
            format!("it is half of a pair, and {} is missing", name.display()),
            "keep the two together",
        )
    })
}

pub fn read(path: &Path) -> Result<(Stored, Header), Fault> {
    let of = |other: &Path| {
        let name = other.display().to_string();
        move |(problem, mend)| (format!("with {name}: {problem}"), mend)
    };
    match &*unpacked(path).1 {
        "hdr" => {
            let (header, image) = (Stream::with(path, Header::read)?, partner(path, "img")?);
            Ok((Stream::with(&image, |it| header.voxels(it, 0)).map_err(of(&image))?, header))
        }
        "img" => Stream::with(path, |stream| {
            let other = partner(path, "hdr")?;
            let header = Stream::with(&other, Header::read).map_err(of(&other))?;
            Ok((header.voxels(stream, 0).map_err(of(&other))?, header))
        }),
        _ => Stream::with(path, |stream| {
            let header = Header::read(stream)?;
            Ok((header.voxels(stream, header.layout.bytes + EXTENDER_BYTES)?, header))
        }),
    }
}

impl Array {
    /// Reads the array in its stored order, with its scaling applied.
    pub fn from_nifti(path: &Path) -> Result<(Self, Header), String> {
        let (stored, header) = read(path).map_err(|(problem, _)| problem)?;
        Ok((stored.to_array(), header))
    }
}
