//! Large variables, piece by piece. A chunk in which nothing scored is never written, and takes no
//! memory when it is read.

use std::ffi::CString;
use std::ops::Range;
use std::os::unix::ffi::OsStrExt;
use std::path::Path;

use netcdf::{NcTypeDescriptor, Variable};

/// The most values in a chunk that we write, and in a piece of any other file that we read.
const CHUNK: usize = 1 << 13;
const PIECE: usize = 1 << 18;

/// A box of an array: its range along each dimension.
pub type Extents = Vec<Range<usize>>;

/// A chunk's shape: near a cube, since light fills a compact part of a tally. A leading axis of
/// time is cut finest.
pub fn chunk_shape(shape: &[usize]) -> Vec<usize> {
    let mut chunk = shape.to_vec();
    if chunk.len() > 3 {
        chunk[0] = 1;
    }
    while chunk.iter().product::<usize>() > CHUNK {
        let longest = chunk.iter_mut().rev().max_by_key(|len| **len).expect("it has an axis");
        *longest = longest.div_ceil(2);
    }
    chunk
}

pub fn chunks(shape: &[usize], chunk: &[usize]) -> impl Iterator<Item = Extents> {
    let counts = shape.iter().zip(chunk).map(|(len, chunk)| len.div_ceil(*chunk));
    (0..counts.clone().product()).map(move |mut index: usize| {
        let axes = counts.clone().zip(shape.iter().zip(chunk)).rev();
        let along = |(count, (len, chunk)): (usize, (&usize, &usize))| {
            let start = index % count * chunk;
            index /= count;
            start..(start + chunk).min(*len)
        };
        let mut extents: Extents = axes.map(along).collect();
        extents.reverse();
        extents
    })
}

/// The runs of the whole array that make up a box, in order.
pub fn rows(shape: &[usize], extents: &[Range<usize>]) -> Vec<Range<usize>> {
    // Axes at the end that the box spans are part of each run.
    let cut = (0..shape.len()).rfind(|&axis| extents[axis].len() < shape[axis]).unwrap_or(0);
    let (Some(last), mut starts) = (extents.get(cut), vec![0]) else {
        return std::iter::once(0..1).collect();
    };
    for (len, range) in shape.iter().zip(extents).take(cut) {
        starts =
            starts.iter().flat_map(|start| range.clone().map(move |i| start * len + i)).collect();
    }
    let inner: usize = shape[cut + 1..].iter().product();
    let flat = |start: usize, index: usize| (start * shape[cut] + index) * inner;
    starts.into_iter().map(|start| flat(start, last.start)..flat(start, last.end)).collect()
}

/// Reads a variable into zeros, and writes only where it is not zero.
pub fn read_into<T>(variable: &Variable, zeros: &mut [T]) -> netcdf::Result<()>
where
    T: NcTypeDescriptor + bytemuck::Pod,
{
    if zeros.len() <= PIECE {
        return variable.get_values_into(zeros, ..);
    }
    read_rows(variable, |start, values| zeros[start..][..values.len()].copy_from_slice(values))
}

/// Gives `take` each run of a variable that is not all zero, with the place of its first value.
pub fn read_rows<T>(variable: &Variable, mut take: impl FnMut(usize, &[T])) -> netcdf::Result<()>
where
    T: NcTypeDescriptor + bytemuck::Pod,
{
    let shape: Vec<usize> = variable.dimensions().iter().map(|dimension| dimension.len()).collect();
    let slab =
        |axis: usize| (PIECE / shape[axis + 1..].iter().product::<usize>()).clamp(1, shape[axis]);
    let chunk = variable.chunking()?.unwrap_or_else(|| (0..shape.len()).map(slab).collect());
    let is_empty = |values: &[T]| {
        bytemuck::cast_slice::<T, u8>(values).iter().fold(0, |any, byte| any | byte) == 0
    };
    let mut piece = Vec::new();
    for extents in chunks(&shape, &chunk) {
        piece.resize(extents.iter().map(Range::len).product(), T::zeroed());
        variable.get_values_into(&mut piece, extents.as_slice())?;
        if is_empty(&piece) {
            continue;
        }
        let rows = rows(&shape, &extents);
        for (values, row) in piece.chunks_exact(rows[0].len()).zip(&rows) {
            if !is_empty(values) {
                take(row.start, values);
            }
        }
    }
    Ok(())
}

/// Drops `_FillValue` from these variables. Their unwritten chunks still read as zero, but no reader
/// takes a zero for a missing value.
pub fn unmark_zeros(path: &Path, variables: &[String]) -> netcdf::Result<()> {
    let text =
        |bytes: &[u8]| CString::new(bytes).map_err(|error| netcdf::Error::from(error.to_string()));
    let check = |status| if status == 0 { Ok(()) } else { Err(netcdf::Error::Netcdf(status)) };
    let names =
        variables.iter().map(|name| text(name.as_bytes())).collect::<netcdf::Result<Vec<_>>>()?;
    let (path, mut file, mut variable) = (text(path.as_os_str().as_bytes())?, 0, 0);
    let _lock = netcdf_sys::libnetcdf_lock.lock();
    // SAFETY: the library's lock is held, every string ends in zero, and the pointers are to live integers.
    unsafe {
        check(netcdf_sys::nc_open(path.as_ptr(), netcdf_sys::NC_WRITE, &raw mut file))?;
        let dropped = names.iter().try_for_each(|name| {
            check(netcdf_sys::nc_inq_varid(file, name.as_ptr(), &raw mut variable))?;
            check(netcdf_sys::nc_del_att(file, variable, c"_FillValue".as_ptr()))
        });
        check(netcdf_sys::nc_close(file)).and(dropped)
    }
}
