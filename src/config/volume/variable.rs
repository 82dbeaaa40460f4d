//! A variable of a NetCDF file, as a volume.

use std::path::Path;

use super::coordinates::{self, GridAxis};
use super::decoding::{self, Decoder};
use super::fault::{Fault, fault, unreadable, wrong_format};
use super::groups::Scope;
use super::packing::Content;
use super::stream::Stream;
use crate::config::encoding::quoted;
use crate::config::limits;
use crate::config::model::Units;
use crate::config::node::Node;
use crate::config::spelling::suggest;
use crate::config::units::length_power;

pub fn open(path: &Path) -> Result<netcdf::File, Fault> {
    // An absolute path to a plain file, which the library cannot take for a URL.
    let path = path.canonicalize().ok().filter(|path| path.is_file());
    let path =
        path.ok_or_else(|| fault("there is no such file", "paths are relative to the config"))?;
    let file = netcdf::open(&path).map_err(|error| {
        let plain = std::fs::File::open(&path).map(|it| Stream::Plain(std::io::BufReader::new(it)));
        match plain.map(|mut it| it.next_bytes(16)) {
            Ok(Ok(start)) if !start.starts_with(b"CDF") && !start.starts_with(b"\x89HDF") => {
                wrong_format(&start, "a NetCDF file")
            }
            _ => unreadable(error),
        }
    })?;
    decoding::check_not_truncated(&path, &file).map(|()| file)
}

pub fn load<T: bytemuck::Pod>(
    node: &Node,
    file: &netcdf::File,
    name: &str,
    units: Option<&Units>,
    content: Content,
    convert: impl Fn(f64) -> Result<T, String>,
) -> Result<([Vec<f64>; 3], Vec<T>), Fault> {
    let no_group = || (format!("there is no variable `{name}`"), "check its group".to_owned());
    let (scope, own_name) = Scope::of(file, name).ok_or_else(no_group)?;
    let variable = scope.variables(0).into_iter().find(|variable| variable.name() == own_name);
    let variable = variable.ok_or_else(|| {
        let names: Vec<String> = scope.variables(0).iter().map(|it| it.name()).collect();
        let names: Vec<&str> = names.iter().map(String::as_str).collect();
        let mend = suggest(own_name, &names, &format!("it has {}", names.join(", ")));
        (format!("there is no variable `{name}`"), mend)
    })?;
    let axes = coordinates::read(&scope, &variable, units, content)?;
    for unit in axes.iter().filter_map(|axis| axis.unit.as_deref()).filter(|_| units.is_none()) {
        let first = node.first_unit(unit);
        let powers = [&*first, unit].map(length_power);
        if first != unit && (powers[0].is_none() || powers[0] != powers[1]) {
            let problem =
                format!("coordinates are in both {} and {}", quoted(&first), quoted(unit));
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
                    let value = decoder.packing().restore(value, content);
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
