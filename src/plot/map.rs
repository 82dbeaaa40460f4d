//! Maps with a colour bar.

use super::canvas::{Canvas, INK, Rectangle};
use super::scale::{Axes, Scale, draw_upright_axis};
use crate::config::nearest_bin;

const BAR_ROOM: f64 = 88.0;
/// Pixels along an axis whose bins are uneven or very many.
const MOST_PIXELS: usize = 1024;
/// Where a logarithmic scale has nothing to show.
const EMPTY: [u8; 3] = [225, 225, 225];

pub struct Map {
    /// Of the horizontal axis, the vertical one, and the values.
    pub labels: [String; 3],
    pub edges: [Vec<f64>; 2],
    /// The vertical axis varies fastest.
    pub values: Vec<f64>,
    /// Whether the two axes are lengths, to be drawn to one scale.
    pub is_spatial: bool,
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
    pub fn draw(&self, canvas: &mut Canvas, mut area: Rectangle, is_log: bool) {
        let [x, y] = self.edges.each_ref().map(|edges| Scale::around(edges.iter().copied(), false));
        area.right -= BAR_ROOM;
        let aspect = (x.high - x.low) / (y.high - y.low);
        if self.is_spatial && (0.5..=2.0).contains(&aspect) {
            let width = area.width().min(aspect * area.height());
            let spare = (area.height() - width / aspect) / 2.0;
            (area.right, area.top, area.bottom) =
                (area.left + width, area.top + spare, area.bottom - spare);
        }
        let mut values = Scale::around(self.values.iter().copied().chain([0.0]), is_log);
        let is_signed = !is_log && values.low < -0.01 * values.high;
        if is_signed {
            values.high = values.high.max(-values.low);
            values.low = -values.high;
        }
        let colour = |share: f64| match is_signed {
            true => colorous::RED_BLUE.eval_continuous(1.0 - share.clamp(0.0, 1.0)).into_array(),
            false => colorous::VIRIDIS.eval_continuous(share.clamp(0.0, 1.0)).into_array(),
        };

        let [columns, rows] = self.edges.each_ref().map(|edges| pixel_bins(edges));
        Axes { area, x, y, is_counted: false }.draw(
            canvas,
            [&self.labels[0], &self.labels[1]],
            |canvas| {
                canvas.image(area, [columns.len(), rows.len()], |column, row| {
                    let value = self.values
                        [columns[column] * (self.edges[1].len() - 1) + rows[rows.len() - 1 - row]];
                    if value.is_nan() || (is_log && value <= 0.0) {
                        EMPTY
                    } else {
                        colour(values.share(value))
                    }
                });
            },
        );
        let bar = Rectangle { left: area.right + 12.0, right: area.right + 26.0, ..area };
        canvas.image(bar, [1, 256], |_, row| colour(1.0 - row as f64 / 255.0));
        canvas.rectangle(bar, &format!(r#"fill="none" stroke="{INK}""#));
        draw_upright_axis(canvas, bar, values, &self.labels[2], 1.0);
    }
}
