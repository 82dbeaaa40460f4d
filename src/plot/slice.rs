//! What `--slice` asks for.

use crate::config::{Coordinate, nearest_bin, suggest};
use crate::error::{Error, Result};
use crate::tally::{Dimension, OTHER_AXES};

/// An axis, and the values to cut it at.
pub struct Slice {
    pub axis: String,
    values: String,
}

const FORM: &str = "write AXIS=VALUE, as in y=0 or y=0,1.5";

impl Slice {
    /// The `keys` of a sweep are axes too.
    pub fn parse(text: &str, keys: &[&str]) -> Result<Self> {
        let refuse = |mend: &str| Error::Input(format!("--slice {text}: {mend}"));
        let (axis, values) = text.split_once('=').ok_or_else(|| refuse(FORM))?;
        let own = Coordinate::ALL.map(Coordinate::name);
        let (axis, axes) = (axis.trim(), [&own[..], &OTHER_AXES, keys].concat());
        if !axes.contains(&axis) {
            return Err(refuse(&suggest(
                axis,
                &axes,
                &format!("the axes are {}", axes.join(", ")),
            )));
        }
        Ok(Self { axis: axis.to_owned(), values: values.trim().to_owned() })
    }

    /// For each value: the point with that label, the bin that holds it, or the nearest point.
    pub fn indices(&self, tally: &str, dimension: &Dimension) -> Result<Vec<usize>> {
        let Self { axis, values } = self;
        let unspaced = |text: &str| text.replace(' ', "");
        let labelled =
            |text: &str| dimension.labels.iter().position(|it| unspaced(it) == unspaced(text));
        // A label may hold commas of its own.
        if let Some(index) = labelled(values) {
            return Ok(vec![index]);
        }
        let places = dimension.edges.as_ref().unwrap_or(&dimension.points);
        let [first, last] =
            [f64::min, f64::max].map(|end| places.iter().copied().fold(places[0], end));
        let slack =
            if dimension.edges.is_some() { 0.0 } else { 0.01 * first.abs().max(last.abs()) };
        let refuse = |mend: String| Error::Input(format!("--slice {axis}={values}: {mend}"));
        let index = |text: &str| {
            if let Some(index) = labelled(text) {
                return Ok(index);
            }
            let value = text.trim().parse().ok().filter(|value: &f64| value.is_finite());
            let Some(value) = value.filter(|_| dimension.labels.is_empty() || !dimension.is_swept)
            else {
                return Err(refuse(match dimension.labels.is_empty() {
                    true => FORM.into(),
                    false => format!("give one of {}", dimension.labels.join("; ")),
                }));
            };
            if value < first - slack || value > last + slack {
                return Err(refuse(format!("in {tally}, {axis} runs from {first} to {last}")));
            }
            let distance = |index: &usize| (places[*index] - value).abs();
            Ok(match dimension.edges {
                Some(_) => nearest_bin(places, value),
                None => (0..places.len())
                    .min_by(|a, b| distance(a).total_cmp(&distance(b)))
                    .unwrap_or(0),
            })
        };
        values.split(',').map(index).collect()
    }
}
