//! Quantities that vary: tabulated functions, and fields on a grid.

use std::sync::Arc;

/// Linear between points and constant beyond the ends. `at` increases strictly.
#[derive(Clone, Debug, PartialEq)]
pub struct Table {
    pub at: Vec<f64>,
    pub values: Vec<f64>,
}

/// A number of a material, as a function of position. Only a strength has a `factor` other than 1.
#[derive(Clone, Debug)]
pub enum Coefficient {
    Constant(f64),
    Profile { axis: usize, table: Table, factor: f64 },
    Field(Field),
}

/// A volume times a factor.
#[derive(Clone, Debug)]
pub struct Field {
    pub volume: Arc<Volume<f32>>,
    pub factor: f64,
    /// Its key in the config, for messages.
    pub key: String,
    /// The volume's least, greatest and mean value, which are asked for often.
    summary: [f64; 3],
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
    pub bytes: usize,
    /// The most that the transport loop's tables for it take.
    pub added_bytes: usize,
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

    /// The least and the greatest value in an interval.
    pub fn range_between(&self, from: f64, to: f64) -> (f64, f64) {
        let inner =
            self.at.partition_point(|&at| at < from)..self.at.partition_point(|&at| at <= to);
        let values =
            self.values[inner].iter().copied().chain([from, to].map(|it| self.value_at(it)));
        values.fold((f64::INFINITY, f64::NEG_INFINITY), |(least, most), it| {
            (least.min(it), most.max(it))
        })
    }
}

impl Field {
    pub fn new(volume: Volume<f32>, factor: f64, key: String) -> Self {
        let widen = |[least, most, sum]: [f64; 3], &value: &f32| {
            let value = f64::from(value);
            [least.min(value), most.max(value), sum + value]
        };
        let [least, most, sum] =
            volume.values.iter().fold([f64::INFINITY, f64::NEG_INFINITY, 0.0], widen);
        let summary = [least, most, sum / volume.values.len() as f64];
        Self { volume: Arc::new(volume), factor, key, summary }
    }

    pub fn in_cell(&self, cell: usize) -> f64 {
        self.factor * f64::from(self.volume.values[cell])
    }
}

impl Coefficient {
    pub const ZERO: Self = Self::Constant(0.0);

    pub fn constant(&self) -> Option<f64> {
        if let Self::Constant(value) = self { Some(*value) } else { None }
    }

    pub fn field(&self) -> Option<&Field> {
        if let Self::Field(field) = self { Some(field) } else { None }
    }

    pub fn varies(&self) -> bool {
        self.constant().is_none()
    }

    pub fn varies_along(&self, along: usize) -> bool {
        match self {
            Self::Constant(_) => false,
            Self::Profile { axis, .. } => *axis == along,
            Self::Field(field) => field.volume.shape()[along] > 1,
        }
    }

    /// The number that all its values are in proportion to: the constant, or the factor.
    pub fn scale_mut(&mut self) -> &mut f64 {
        match self {
            Self::Constant(it)
            | Self::Profile { factor: it, .. }
            | Self::Field(Field { factor: it, .. }) => it,
        }
    }

    /// The least and the greatest value.
    pub fn range(&self) -> (f64, f64) {
        match self {
            Self::Constant(value) => (*value, *value),
            Self::Profile { table, factor, .. } => {
                let (least, most) = table.range_between(f64::NEG_INFINITY, f64::INFINITY);
                (factor * least, factor * most)
            }
            Self::Field(Field { factor, summary, .. }) => {
                (factor * summary[0], factor * summary[1])
            }
        }
    }

    pub fn greatest(&self) -> f64 {
        self.range().1
    }

    /// The mean over a field's cells, or between a profile's ends.
    pub fn mean(&self) -> f64 {
        match self {
            Self::Profile { table: Table { at, values }, factor, .. } if at.len() > 1 => {
                let steps = at.windows(2).zip(values.windows(2));
                let area: f64 = steps.map(|(at, it)| (at[1] - at[0]) * (it[0] + it[1]) / 2.0).sum();
                factor * area / (at[at.len() - 1] - at[0])
            }
            Self::Field(field) => field.factor * field.summary[2],
            _ => self.greatest(),
        }
    }
}

impl<T> Volume<T> {
    pub fn as_input(&self, added_per_cell: usize) -> Input<'_> {
        let Self { origin, path, checksum, values, .. } = self;
        Input {
            origin,
            path,
            checksum,
            added_bytes: added_per_cell * values.len(),
            bytes: size_of_val(values.as_slice()),
        }
    }

    /// The low and high corners.
    pub fn bounds(&self) -> ([f64; 3], [f64; 3]) {
        (self.edges.each_ref().map(|it| it[0]), self.edges.each_ref().map(|it| it[it.len() - 1]))
    }

    /// The number of cells along x, y and z.
    pub fn shape(&self) -> [usize; 3] {
        self.edges.each_ref().map(|edges| edges.len() - 1)
    }
}
