//! What the user asks of a picture.

pub struct Options<'a> {
    pub tallies: &'a [String],
    pub slices: &'a [String],
    pub labels: &'a [String],
    pub title: Option<&'a str>,
    pub log_values: bool,
    pub log_x: bool,
    pub columns: Option<usize>,
}
