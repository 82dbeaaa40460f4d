//! Voxel labels and fields from files, however their writer laid them out.

mod affine;
mod arrays;
mod coordinates;
mod decoding;
mod fault;
mod grid;
mod groups;
mod nifti;
mod npy;
mod packing;
mod stored;
mod stream;
mod variable;

use std::path::Path;

use sha2::{Digest, Sha256};

use super::array::Array;
use super::domain::{FINITE, POSITIVE};
use super::model::{Units, Volume};
use super::node::Node;
use crate::error::Result;
use arrays::Placing;
use fault::{Fault, fault};
pub use grid::{same_grid, slack};
use packing::{Content, Packing};
use stored::Stored;

/// Reads the field in the `file` that `node` names. `convert` checks each decoded value, and gives
/// the mend for one that it refuses.
pub fn read<T: bytemuck::Pod>(
    node: &Node,
    units: Option<&Units>,
    convert: impl Fn(f64) -> std::result::Result<T, String>,
) -> Result<Volume<T>> {
    read_as(Content::Field, node, units, convert)
}

/// As `read`, for a field that may have x and y alone.
pub fn read_map<T: bytemuck::Pod>(
    node: &Node,
    units: Option<&Units>,
    convert: impl Fn(f64) -> std::result::Result<T, String>,
) -> Result<Volume<T>> {
    read_as(Content::Map, node, units, convert)
}

/// Reads a volume whose values are meant to be whole numbers.
pub fn read_labels<T: bytemuck::Pod>(
    node: &Node,
    units: Option<&Units>,
    convert: impl Fn(f64) -> std::result::Result<T, String>,
) -> Result<Volume<T>> {
    read_as(Content::Labels, node, units, convert)
}

fn read_as<T: bytemuck::Pod>(
    content: Content,
    node: &Node,
    units: Option<&Units>,
    convert: impl Fn(f64) -> std::result::Result<T, String>,
) -> Result<Volume<T>> {
    let file = node.require("file", "add the path of a NetCDF, NIfTI or NumPy file")?;
    let (path, mut origin) = (file.path()?, file.text()?.to_owned());
    let only = |own: &[&str]| {
        let misplaced = ["variable", "spacing", "origin"]
            .into_iter()
            .filter(|key| !own.contains(key))
            .find_map(|key| node.get(key));
        misplaced.map_or(Ok(()), |key| {
            Err(key.refuse("this kind of file does not take this key", "remove it"))
        })
    };
    let refuse =
        |(problem, mend): Fault| file.refuse(&format!("{}: {problem}", path.display()), &mend);
    let lay_out = |stored: Stored, placings| {
        let array = (&stored.shape[..], |indices: [usize; 3]| stored.value(&indices));
        arrays::lay_out(array, placings, (stored.packing(), content), &convert)
    };
    let loaded = if origin.to_lowercase().ends_with(".npy") {
        only(&["spacing", "origin"])?;
        let placings = given_placings(node, content)?;
        match file.array().as_deref() {
            Some(Array { shape, values }) => {
                let value =
                    |[i, j, k]: [usize; 3]| values[(i * shape[1] + j) * shape[2] + k].into();
                arrays::lay_out((shape, value), placings, (Packing::default(), content), &convert)
            }
            None => npy::read(&path).and_then(|stored| lay_out(stored, placings)),
        }
    } else if nifti::is_named(&path) {
        only(&[])?;
        nifti(node, &path, units).and_then(|(stored, placings)| lay_out(stored, placings))
    } else {
        let netcdf = variable::open(&path).map_err(refuse)?;
        only(&["variable"])?;
        let name = node.require("variable", "add the name of a variable in that file")?.text()?;
        origin += &format!(":{name}");
        variable::load(node, &netcdf, name, units, content, convert)
    };
    let (edges, values) = loaded.map_err(refuse)?;

    let mut hash = Sha256::new();
    for axis in &edges {
        hash.update((axis.len() as u64).to_le_bytes());
        hash.update(bytemuck::cast_slice::<f64, u8>(axis));
    }
    hash.update(bytemuck::cast_slice::<T, u8>(&values));
    let checksum: String = hash.finalize().iter().map(|byte| format!("{byte:02x}")).collect();
    file.note(format!("sha256:{checksum}"));
    Ok(Volume { edges, values, origin, path, checksum })
}

/// `origin` is the low corner of the first cell.
fn given_placings(node: &Node, content: Content) -> Result<[Placing; 3]> {
    let triple = |list: Node, domain, along_z| match list.value.as_array().map(Vec::len) {
        Some(2) if content == Content::Map => list.tuple(domain).map(|[x, y]| [x, y, along_z]),
        _ => list.tuple(domain),
    };
    let spacing = node.require("spacing", "add the side of a cell, or three")?;
    let steps = if spacing.value.is_array() {
        triple(spacing, POSITIVE, 1.0)?
    } else {
        [spacing.number(POSITIVE)?; 3]
    };
    let corner = node.get("origin").map_or(Ok([0.0; 3]), |origin| triple(origin, FINITE, 0.0))?;
    Ok([0, 1, 2].map(|along| Placing { along, start: corner[along], step: steps[along] }))
}

fn nifti(
    node: &Node,
    path: &Path,
    units: Option<&Units>,
) -> std::result::Result<(Stored, [Placing; 3]), Fault> {
    let warn = |words: &str| log::warn!("{}: {words}", path.display());
    let (stored, header) = nifti::read(path)?;
    let geometry = header.geometry();
    let mut placings = affine::placings(&geometry, &stored.shape, warn)?;
    let Some(own) = geometry.unit else {
        if let Some(Units { length, .. }) = units.filter(|units| units.length != "mm") {
            warn(&format!(
                "it gives no unit, so its lengths are taken to be in {length}, though NIfTI's are \
                 mostly in mm; set its xyzt_units to say which"
            ));
        }
        return Ok((stored, placings));
    };
    let wanted = units.map_or_else(|| node.first_unit(own), |units| units.length.clone());
    let [from, to] = [own, &wanted].map(super::units::length_power);
    if units.is_none() && from != to {
        let problem = format!("it is in {own}, and another volume in {wanted}");
        return Err(fault(problem, "add [units] with a `length`, and they are converted"));
    }
    let scale = 10_f64.powi(from.unwrap_or(0) - to.unwrap_or(0));
    placings.iter_mut().for_each(|it| (it.start, it.step) = (it.start * scale, it.step * scale));
    Ok((stored, placings))
}
