//! Maps with a colour bar.

use super::canvas::{Canvas, Rectangle};
use super::colours::Colours;
use super::options::Options;
use super::overlay::Overlay;
use super::scale::{Axes, Scale};
use crate::config::nearest_bin;

const BAR_ROOM: f64 = 88.0;
/// Pixels along an axis whose bins are uneven or very many.
const MOST_PIXELS: usize = 1024;
/// A map of two lengths is drawn to one scale, unless one is over so many times the other.
const MOST_ASPECT: f64 = 3.0;

pub struct Map {
    /// Of the horizontal axis, the vertical one, and the values.
    pub labels: [String; 3],
    pub edges: [Vec<f64>; 2],
    /// The vertical axis varies fastest.
    pub values: Vec<f64>,
    /// Whether the two axes are lengths, to be drawn to one scale.
    pub is_spatial: bool,
    /// Whether each axis only numbers a list, such as the detectors.
    pub is_counted: [bool; 2],
    /// Whether the vertical axis is z.
    pub has_depth: bool,
    /// Whether the values are logarithmic unless the user says otherwise.
    pub prefers_log: bool,
    pub overlay: Overlay,
}

/// The bin under each pixel of an axis.
fn pixel_bins(edges: &[f64]) -> Vec<usize> {
    let (bins, low, span) = (edges.len() - 1, edges[0], edges[edges.len() - 1] - edges[0]);
    let is_even =
        edges.windows(2).all(|pair| ((pair[1] - pair[0]) * bins as f64 / span - 1.0).abs() < 1e-6);
    let pixels = if is_even && bins <= MOST_PIXELS { bins } else { MOST_PIXELS };
    let bin = |pixel: usize| nearest_bin(edges, low + span * (pixel as f64 + 0.5) / pixels as f64);
    (0..pixels).map(bin).collect()
}

impl Map {
    /// Returns the part of `area` that its axes take.
    pub fn draw(&self, canvas: &mut Canvas, mut area: Rectangle, options: &Options) -> Rectangle {
        let [x, y] = self.edges.each_ref().map(|edges| Scale::around(edges.iter().copied(), false));
        area.right -= BAR_ROOM;
        let aspect = (x.high - x.low) / (y.high - y.low);
        if self.is_spatial && (1.0 / MOST_ASPECT..=MOST_ASPECT).contains(&aspect) {
            let width = area.width().min(aspect * area.height());
            let spare = (area.height() - width / aspect) / 2.0;
            (area.right, area.top, area.bottom) =
                (area.left + width, area.top + spare, area.bottom - spare);
        }
        let colours = Colours::of(&self.values, options.log_values.unwrap_or(self.prefers_log));
        // A matrix has its first row at the top.
        let is_hanging = self.is_counted == [true; 2] || (self.has_depth && options.is_depth_down);
        let axes = Axes { area, x, y, is_counted: self.is_counted, is_hanging };

        let [columns, mut rows] = self.edges.each_ref().map(|edges| pixel_bins(edges));
        if !is_hanging {
            rows.reverse();
        }
        axes.draw(canvas, [&self.labels[0], &self.labels[1]], |canvas| {
            canvas.image(area, [columns.len(), rows.len()], |column, row| {
                colours.at(self.values[columns[column] * (self.edges[1].len() - 1) + rows[row]])
            });
            self.overlay.draw_outlines(canvas, &axes);
        });
        self.overlay.draw_marks(canvas, &axes);
        let bar = Rectangle { left: area.right + 12.0, right: area.right + 26.0, ..area };
        colours.draw_bar(canvas, bar, &self.labels[2]);
        area
    }
}
