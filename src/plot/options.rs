//! What the user asks of a picture.

#[derive(Default)]
pub struct Options<'a> {
    pub tallies: &'a [String],
    pub slices: &'a [String],
    pub labels: &'a [String],
    pub title: Option<&'a str>,
    /// Whether each scale is logarithmic; `None` leaves it to the panel.
    pub log_values: Option<bool>,
    pub log_x: Option<bool>,
    pub is_depth_down: bool,
    /// Whether maps go without the scene's outlines and marks.
    pub is_bare: bool,
    pub parts: Option<Parts>,
    pub columns: Option<usize>,
}

/// How a complex tally is drawn.
#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Parts {
    /// Amplitude and phase
    Polar,
    /// Real and imaginary parts
    Cartesian,
}
