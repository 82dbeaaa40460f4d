//! The limit on the size of a pattern.

pub const MOST_CELLS: usize = 1 << 22;

pub fn check_size([width, height]: [usize; 2]) -> Result<(), String> {
    let fits = width.saturating_mul(height) <= MOST_CELLS;
    fits.then_some(()).ok_or_else(|| {
        format!("it has {width} × {height} cells, and the limit is {MOST_CELLS} in all")
    })
}
