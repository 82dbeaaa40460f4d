//! An array in memory, and the limits on its shape.

use super::limits;

/// The last index varies fastest.
#[derive(Clone, Debug, PartialEq)]
pub struct Array {
    pub shape: Vec<usize>,
    pub values: Vec<f32>,
}

/// A shape as text, such as 4 × 3 × 2.
pub fn describe_shape(shape: &[usize]) -> String {
    let counts: Vec<String> = shape.iter().map(usize::to_string).collect();
    if counts.is_empty() { "a single number".into() } else { counts.join(" × ") }
}

/// The count of cells, if it is within the limits.
pub fn count_cells(shape: &[usize]) -> Result<usize, String> {
    let cells: f64 = shape.iter().map(|&count| count as f64).product();
    let fits = (1.0..=limits::CELLS as f64).contains(&cells)
        && shape.iter().all(|&it| it <= limits::CELLS_PER_AXIS);
    fits.then_some(cells as usize).ok_or_else(|| {
        format!(
            "its shape is {}, and the limits are 1 to {} cells a side and {} in all",
            describe_shape(shape),
            limits::CELLS_PER_AXIS,
            limits::CELLS
        )
    })
}

impl Array {
    /// Builds an array from values whose first index varies fastest.
    pub fn from_columns(shape: Vec<usize>, values: &[f32]) -> Self {
        let reversed: Vec<usize> = shape.iter().rev().copied().collect();
        let view =
            ndarray::ArrayViewD::from_shape(reversed, values).expect("the caller has counted them");
        Self { shape, values: view.t().iter().copied().collect() }
    }
}
