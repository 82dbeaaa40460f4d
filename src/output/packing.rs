//! Writing a large variable's chunks straight into the file. NetCDF would compress them on one
//! thread, so each is compressed here, on any thread, and given to HDF5 as it is to be stored.

use std::cell::RefCell;
use std::ffi::{CStr, CString};
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use bytemuck::Pod;
use flate2::{Compress, Compression, FlushCompress, Status};
use hdf5_sys::h5d::{H5Dclose, H5Dopen2, H5Dwrite_chunk};
use hdf5_sys::h5e::{H5E_DEFAULT, H5Eset_auto2};
use hdf5_sys::h5f::{H5F_ACC_RDWR, H5Fclose, H5Fopen};
use hdf5_sys::h5i::hid_t;
use hdf5_sys::h5p::H5P_DEFAULT;
use netcdf::Result;

use super::chunks::{Extents, rows};
use crate::config::stored_name;

/// Of zlib's nine.
pub const COMPRESSION: u32 = 1;

/// A chunk after HDF5's filters: its bytes shuffled into planes, and then deflated.
pub struct Packed {
    variable: String,
    corner: Vec<u64>,
    bytes: Vec<u8>,
}

impl Packed {
    /// `values` fill the `extents`, which are smaller than a `chunk` at the array's edge.
    /// It is `None` if they all equal `fill`, as a chunk that is never written does.
    pub fn new<T: Pod>(
        variable: String,
        extents: &Extents,
        chunk: &[usize],
        values: &[T],
        fill: T,
    ) -> Option<Self> {
        let (len, fill) = (chunk.iter().product::<usize>(), bytemuck::bytes_of(&fill));
        let is_set = |value: &T| bytemuck::bytes_of(value) != fill;
        values.iter().any(is_set).then_some(())?;
        let mut planes = Vec::with_capacity(len * fill.len());
        fill.iter().for_each(|&byte| planes.resize(planes.len() + len, byte));
        let rows = rows(chunk, &extents.iter().map(|it| 0..it.len()).collect::<Extents>());
        for (row, values) in rows.iter().zip(values.chunks_exact(rows[0].len())) {
            if !values.iter().fold(false, |any, it| any | is_set(it)) {
                continue;
            }
            for (at, value) in row.clone().zip(values).filter(|it| is_set(it.1)) {
                for (plane, &byte) in bytemuck::bytes_of(value).iter().enumerate() {
                    planes[plane * len + at] = byte;
                }
            }
        }
        let corner = extents.iter().map(|it| it.start as u64).collect();
        Some(Self { variable, corner, bytes: deflated(&planes) })
    }
}

fn deflated(plain: &[u8]) -> Vec<u8> {
    // A compressor's tables are aligned, and making them anew for each chunk fragments the heap.
    thread_local!(static COMPRESSOR: RefCell<Compress> = Compress::new(Compression::new(COMPRESSION), true).into());
    COMPRESSOR.with_borrow_mut(|compressor| {
        compressor.reset();
        let mut bytes = Vec::new();
        loop {
            bytes.reserve(plain.len() / 2 + 64);
            let rest = &plain[compressor.total_in() as usize..];
            let status = compressor.compress_vec(rest, &mut bytes, FlushCompress::Finish);
            if status.expect("any bytes can be compressed") == Status::StreamEnd {
                return bytes;
            }
        }
    })
}

/// A result that NetCDF has defined and closed, opened again by HDF5.
pub struct ChunkFile {
    file: hid_t,
    /// Each variable that has been written to.
    datasets: Vec<(String, hid_t)>,
}

/// Runs a call of HDF5 under its lock, with its own reports of errors turned off.
fn call(doing: &str, function: impl FnOnce() -> i64) -> Result<i64> {
    let _lock = netcdf_sys::libnetcdf_lock.lock();
    // SAFETY: a null function and null data are the documented way to do that.
    unsafe { H5Eset_auto2(H5E_DEFAULT, None, std::ptr::null_mut()) };
    Some(function()).filter(|&status| status >= 0).ok_or(format!("HDF5 failed in {doing}").into())
}

fn with_name(name: &[u8], function: impl FnOnce(&CStr) -> i64) -> i64 {
    CString::new(name).map_or(-1, |name| function(&name))
}

impl ChunkFile {
    pub fn open(path: &Path) -> Result<Self> {
        // SAFETY: the name ends in zero.
        let open = |name: &CStr| unsafe { H5Fopen(name.as_ptr(), H5F_ACC_RDWR, H5P_DEFAULT) };
        let file = call("opening it", || with_name(path.as_os_str().as_bytes(), open))?;
        Ok(Self { file, datasets: Vec::new() })
    }

    fn dataset(&mut self, variable: &str) -> Result<hid_t> {
        if let Some((_, dataset)) = self.datasets.iter().find(|it| it.0 == variable) {
            return Ok(*dataset);
        }
        // SAFETY: the file is open, and the name ends in zero.
        let open = |name: &CStr| unsafe { H5Dopen2(self.file, name.as_ptr(), H5P_DEFAULT) };
        let dataset =
            call("opening a variable", || with_name(stored_name(variable).as_bytes(), open))?;
        self.datasets.push((variable.to_owned(), dataset));
        Ok(dataset)
    }

    pub fn write(&mut self, Packed { variable, corner, bytes }: &Packed) -> Result<()> {
        let (dataset, data) = (self.dataset(variable)?, bytes.as_ptr().cast());
        // SAFETY: the corner has an index for each of the variable's dimensions, and the data have this length.
        let write = || unsafe {
            H5Dwrite_chunk(dataset, H5P_DEFAULT, 0, corner.as_ptr(), bytes.len(), data)
        };
        call("writing a chunk", || write().into()).map(drop)
    }

    pub fn close(self) -> Result<()> {
        // SAFETY: each is open, and is closed once.
        let close = || unsafe {
            let failures = self.datasets.iter().fold(0, |any, it| any | H5Dclose(it.1));
            failures | H5Fclose(self.file)
        };
        call("closing it", || close().into()).map(drop)
    }
}
