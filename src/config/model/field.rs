//! Quantities that vary: tabulated functions, and fields on a grid.

use std::sync::Arc;

/// Linear between points and constant beyond the ends. `at` increases strictly.
#[derive(Clone, Debug, PartialEq)]
pub struct Table {
    pub at: Vec<f64>,
    pub values: Vec<f64>,
}

/// An exponent or a strength, as a function of position.
#[derive(Clone, Debug)]
pub enum Coefficient {
    Constant(f64),
    Profile { axis: usize, table: Table },
    Field(Arc<Volume<f32>>),
}

/// Values that are constant in each cell of a rectilinear grid.
#[derive(Debug, PartialEq)]
pub struct Volume<T> {
    /// The faces of the cells along x, y and z, increasing.
    pub edges: [Vec<f64>; 3],
    /// z varies fastest: cell (i, j, k) is at (i·ny + j)·nz + k.
    pub values: Vec<T>,
    /// Where it came from, as the config names it: `file:variable`.
    pub origin: String,
    pub path: std::path::PathBuf,
    /// SHA-256 of the edges and the decoded values, in hexadecimal; the file's layout does not enter.
    pub checksum: String,
}

/// A volume, whatever its values are.
pub struct Input<'a> {
    pub origin: &'a str,
    pub path: &'a std::path::Path,
    pub checksum: &'a str,
    pub cells: usize,
    pub bytes: usize,
}

impl Table {
    pub fn value_at(&self, x: f64) -> f64 {
        let above = self.at.partition_point(|&at| at <= x);
        if above == 0 || above == self.at.len() {
            return self.values[above.saturating_sub(1)];
        }
        let share = (x - self.at[above - 1]) / (self.at[above] - self.at[above - 1]);
        self.values[above - 1] + share * (self.values[above] - self.values[above - 1])
    }
}

impl Coefficient {
    /// The least and the greatest value.
    pub fn range(&self) -> (f64, f64) {
        let widen = |(low, high): (f64, f64), value: f64| (low.min(value), high.max(value));
        let empty = (f64::INFINITY, f64::NEG_INFINITY);
        match self {
            Self::Constant(value) => (*value, *value),
            Self::Profile { table, .. } => table.values.iter().copied().fold(empty, widen),
            Self::Field(field) => field.values.iter().map(|&value| value.into()).fold(empty, widen),
        }
    }
}

impl<T> Volume<T> {
    pub fn as_input(&self) -> Input<'_> {
        let Self { origin, path, checksum, values, .. } = self;
        Input { origin, path, checksum, cells: values.len(), bytes: size_of_val(values.as_slice()) }
    }

    /// The number of cells along x, y and z.
    pub fn shape(&self) -> [usize; 3] {
        self.edges.each_ref().map(|edges| edges.len() - 1)
    }
}
