//! The dimensions of an estimate, and the measures of their bins.

/// The dimensions of a tally that are no coordinate of its bins.
pub const OTHER_AXES: [&str; 5] = ["xi", "detector", "direction", "receiver", "parameter"];

/// One coordinate of each direction or receiver in a list.
#[derive(Clone, Debug, PartialEq)]
pub struct ListCoordinate {
    pub name: &'static str,
    pub unit: String,
    pub values: Vec<f64>,
}

/// One dimension of an estimate.
#[derive(Clone, Debug, PartialEq)]
pub struct Dimension {
    /// A coordinate's name, one of `OTHER_AXES` or a swept key. A snapshot's times are `t`.
    pub name: &'static str,
    /// Bin centres, snapshot times or ξ.
    pub points: Vec<f64>,
    /// The bins' edges; `None` for snapshot times and ξ.
    pub edges: Option<Vec<f64>>,
    /// Whether a value is its bin's whole content, and not a density.
    pub is_integrated: bool,
    /// Under a sheet, the period along x or y, or the area of both for r. A value is then a mean over
    /// its bin.
    pub period: Option<f64>,
    /// Whether its points are the runs of a sweep, in any order.
    pub is_swept: bool,
    /// The unit as UDUNITS reads it; `1` for a pure number.
    pub unit: String,
    /// Text for each point, such as the keys of the parameters; the points then only count them.
    pub labels: Vec<String>,
    /// Where each direction or receiver is; the points then only count them.
    pub coordinates: Vec<ListCoordinate>,
}

impl Dimension {
    pub fn coordinate(&self, name: &str) -> Option<&[f64]> {
        self.coordinates.iter().find(|it| it.name == name).map(|it| it.values.as_slice())
    }

    /// A point's label, or else all of its digits.
    pub fn text(&self, index: usize) -> String {
        let point = self.points[index];
        let number = || match point == 0.0 || (1e-4..1e9).contains(&point.abs()) {
            true => point.to_string(),
            false => format!("{point:e}"),
        };
        self.labels.get(index).cloned().unwrap_or_else(number)
    }

    /// The measure that a density is divided by along this dimension: a bin's width, a ring's area, or 1.
    pub fn measure(&self, index: usize) -> f64 {
        let (Some(edges), false) = (&self.edges, self.is_integrated) else { return 1.0 };
        let (low, high) = (edges[index], edges[index + 1]);
        let across = if self.name == "r" { std::f64::consts::PI * (high + low) } else { 1.0 };
        across * (high - low) / self.period.unwrap_or(1.0)
    }
}

/// The measure of each bin, in the order of the values.
pub fn measures(dimensions: &[Dimension]) -> impl Iterator<Item = f64> {
    let count: usize = dimensions.iter().map(|dimension| dimension.points.len()).product();
    (0..count).map(move |index| measure_of(dimensions, index))
}

pub fn measure_of(dimensions: &[Dimension], mut index: usize) -> f64 {
    let mut measure = 1.0;
    for dimension in dimensions.iter().rev() {
        measure *= dimension.measure(index % dimension.points.len());
        index /= dimension.points.len();
    }
    measure
}
