//! Voxel labels and fields from files, however their writer laid them out.

mod arrays;
mod coordinates;
mod decoding;
mod groups;
mod nifti;

use std::path::Path;

use sha2::{Digest, Sha256};

use super::limits;
use super::model::{Units, Volume, narrowest_bin};
use super::node::{FINITE, Node, POSITIVE, suggest};
use crate::error::Result;
use arrays::Placing;
pub use arrays::{Array, count_cells};
use coordinates::GridAxis;
use decoding::Decoder;
use groups::Scope;

/// What is wrong with the file, and the mend.
type Fault = (String, String);

fn unreadable(error: impl std::fmt::Display) -> Fault {
    (arrays::unreadable(error), "check that it is a whole NetCDF file".to_owned())
}

/// Two faces closer than this are one: coordinates are often stored in single precision.
pub fn slack(edges: &[f64]) -> f64 {
    1e-3 * narrowest_bin(edges)
}

pub fn same_grid(a: &[Vec<f64>; 3], b: &[Vec<f64>; 3]) -> bool {
    a.iter().zip(b).all(|(a, b)| {
        let slack = slack(a);
        a.len() == b.len() && a.iter().zip(b).all(|(a, b)| (a - b).abs() <= slack)
    })
}

/// Reads the `variable` in the `file` that `node` names. `convert` checks each decoded value,
/// and gives the mend for one that it refuses.
pub fn read<T: bytemuck::Pod>(
    node: &Node,
    units: Option<&Units>,
    convert: impl Fn(f64) -> std::result::Result<T, String>,
) -> Result<Volume<T>> {
    let file = node.require("file", "add the path of a NetCDF, NIfTI or NumPy file")?;
    let (path, mut origin) = (file.path()?, file.text()?.to_owned());
    let has_ending =
        |endings: &[&str]| endings.iter().any(|it| origin.to_lowercase().ends_with(it));
    let only = |own: &[&str]| {
        let stray = ["variable", "spacing", "origin"]
            .into_iter()
            .filter(|key| !own.contains(key))
            .find_map(|key| node.get(key));
        stray.map_or(Ok(()), |key| {
            Err(key.refuse("this kind of file does not take this key", "remove it"))
        })
    };
    let damaged = |problem| (problem, "check the file".to_owned());
    let loaded = if has_ending(&[".npy"]) {
        only(&["spacing", "origin"])?;
        let (placings, array) = (given_placings(node)?, file.array());
        let array = array.map_or_else(|| Array::from_npy(&path).map(Into::into), Ok);
        array.map_err(damaged).and_then(|array| arrays::lay_out(&array, placings, convert))
    } else if has_ending(&[".nii", ".nii.gz"]) {
        only(&[])?;
        nifti(node, &path, units)
            .map_err(damaged)
            .and_then(|(array, placings)| arrays::lay_out(&array, placings, convert))
    } else {
        only(&["variable"])?;
        let name = node.require("variable", "add the name of a variable in that file")?.text()?;
        origin += &format!(":{name}");
        load(node, &path, name, units, convert)
    };
    let (edges, values) = loaded
        .map_err(|(problem, mend)| file.refuse(&format!("{}: {problem}", path.display()), &mend))?;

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
fn given_placings(node: &Node) -> Result<[Placing; 3]> {
    let spacing = node.require("spacing", "add the side of a cell, or three")?;
    let steps = if spacing.value.is_array() {
        spacing.tuple(POSITIVE)?
    } else {
        [spacing.number(POSITIVE)?; 3]
    };
    let corner = node.get("origin").map_or(Ok([0.0; 3]), |origin| origin.tuple(FINITE))?;
    Ok([0, 1, 2].map(|along| Placing { along, start: corner[along], step: steps[along] }))
}

fn nifti(
    node: &Node,
    path: &Path,
    units: Option<&Units>,
) -> std::result::Result<(Array, [Placing; 3]), String> {
    let (array, header) = Array::from_nifti(path)?;
    let (mut placings, own) = (nifti::placings(&header)?, nifti::unit_of(&header));
    let Some(own) = own else { return Ok((array, placings)) };
    let wanted = units.map_or_else(|| node.first_unit(own), |units| units.length.clone());
    let [from, to] = [own, &wanted].map(super::units::length_power);
    if units.is_none() && from != to {
        return Err(format!(
            "it is in {own}, and another volume in {wanted}, with no [units] to convert them"
        ));
    }
    let scale = 10_f64.powi(from.unwrap_or(0) - to.unwrap_or(0));
    placings.iter_mut().for_each(|it| (it.start, it.step) = (it.start * scale, it.step * scale));
    Ok((array, placings))
}

fn load<T: bytemuck::Pod>(
    node: &Node,
    path: &Path,
    name: &str,
    units: Option<&Units>,
    convert: impl Fn(f64) -> std::result::Result<T, String>,
) -> std::result::Result<([Vec<f64>; 3], Vec<T>), Fault> {
    // An absolute path to a plain file, which the library cannot take for a URL.
    let path = path.canonicalize().ok().filter(|path| path.is_file()).ok_or_else(|| {
        ("there is no such file".to_owned(), "paths are relative to the config".to_owned())
    })?;
    let file = netcdf::open(&path).map_err(unreadable)?;
    decoding::check_not_truncated(&path, &file)?;
    let no_group = || (format!("there is no variable `{name}`"), "check its group".to_owned());
    let (scope, own_name) = Scope::of(&file, name).ok_or_else(no_group)?;
    let variable = scope.variables(0).into_iter().find(|variable| variable.name() == own_name);
    let variable = variable.ok_or_else(|| {
        let names: Vec<String> = scope.variables(0).iter().map(|it| it.name()).collect();
        let names: Vec<&str> = names.iter().map(String::as_str).collect();
        let mend = suggest(own_name, &names, &format!("it has {}", names.join(", ")));
        (format!("there is no variable `{name}`"), mend)
    })?;
    let axes = coordinates::read(&scope, &variable, units)?;
    for unit in axes.iter().filter_map(|axis| axis.unit.as_deref()).filter(|_| units.is_none()) {
        let first = node.first_unit(unit);
        let powers = [&*first, unit].map(super::units::length_power);
        if first != unit && (powers[0].is_none() || powers[0] != powers[1]) {
            let problem = format!("coordinates are in both {first:?} and {unit:?}");
            return Err((
                problem,
                "add [units] with a `length`, and they are converted".to_owned(),
            ));
        }
    }
    let shape = axes.each_ref().map(|axis| axis.centres.len());
    let cells: usize = shape.iter().product();
    let mut values = Vec::new();
    if cells > limits::CELLS || values.try_reserve_exact(cells).is_err() {
        let mend = format!("coarsen it; the limit is {}, if memory allows", limits::CELLS);
        return Err((format!("`{name}` has {cells} cells"), mend));
    }
    values.resize(cells, T::zeroed());

    // One plane of the file at a time, in the file's own order.
    let mut order = [0, 1, 2];
    order.sort_by_key(|&axis| axes[axis].dimension);
    let [outer, middle, inner] = order;
    let decoder = Decoder::new(&variable)?;
    let mut extents: Vec<_> =
        variable.dimensions().iter().map(|dimension| 0..dimension.len()).collect();
    for plane in 0..shape[outer] {
        extents[axes[outer].dimension] = plane..plane + 1;
        let stored = variable.get_values::<f64, _>(extents.as_slice()).map_err(unreadable)?;
        // Neighbours are often alike, and are then converted once.
        let mut last = (f64::NAN, T::zeroed());
        for (row, stored) in stored.chunks(shape[inner]).enumerate() {
            for (column, &stored) in stored.iter().enumerate() {
                let along = |axis| {
                    [plane, row, column]
                        [usize::from(axis == middle) + 2 * usize::from(axis == inner)]
                };
                let [i, j, k] = [0, 1, 2].map(|axis| axes[axis].ascending_index(along(axis)));
                if stored.is_nan() || stored.to_bits() != last.0.to_bits() {
                    let place = || describe_place(&axes, [i, j, k]);
                    let value = decoder.decode(stored).map_err(|what| {
                        (
                            format!("`{name}` is {what} at {}", place()),
                            "give every cell a value".to_owned(),
                        )
                    })?;
                    let value = if decoder.may_be_zero(value) { 0.0 } else { value };
                    let refuse = |mend| (format!("`{name}` is {value} at {}", place()), mend);
                    last = (stored, convert(value).map_err(refuse)?);
                }
                values[(i * shape[1] + j) * shape[2] + k] = last.1;
            }
        }
    }
    Ok((axes.map(|axis| axis.edges), values))
}

fn describe_place(axes: &[GridAxis; 3], cell: [usize; 3]) -> String {
    let [x, y, z] = [0, 1, 2].map(|axis| axes[axis].centres[cell[axis]]);
    let [i, j, k] = [0, 1, 2].map(|axis| axes[axis].ascending_index(cell[axis]));
    format!("x = {x}, y = {y}, z = {z} (indices {i}, {j}, {k} in the file, from 0)")
}
