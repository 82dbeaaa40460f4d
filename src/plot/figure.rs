//! A figure is a grid of titled panels.

use super::canvas::{Anchor, Canvas, Rectangle, fitted};
use super::curves::Curves;
use super::map::Map;
use super::options::Options;

const PANEL: [f64; 2] = [540.0, 410.0];
const TITLE_SIZE: f64 = 19.0;
const PANEL_TITLE_SIZE: f64 = 15.0;

pub struct Figure {
    pub title: String,
    pub panels: Vec<Panel>,
    /// The number of columns, unless the user gives one.
    pub columns: Option<usize>,
}

pub struct Panel {
    pub title: String,
    /// Whether the values keep a linear scale even with `--log`.
    pub is_linear: bool,
    pub content: Content,
}

pub enum Content {
    Curves(Curves),
    Map(Map),
}

impl Figure {
    pub fn to_svg(&self, options: &Options) -> String {
        let count = self.panels.len();
        let columns =
            options.columns.or(self.columns).unwrap_or(if count == 4 { 2 } else { 3 }).min(count);
        let title = options.title.unwrap_or(&self.title);
        let top = if title.is_empty() { 0.0 } else { 38.0 };
        let (width, height) =
            (columns as f64 * PANEL[0], top + count.div_ceil(columns) as f64 * PANEL[1]);

        let mut canvas = Canvas::default();
        canvas.text(
            (width / 2.0, 23.0),
            Anchor::Middle,
            TITLE_SIZE,
            &fitted(title, TITLE_SIZE, width),
        );
        for (place, panel) in self.panels.iter().enumerate() {
            let (left, top) =
                ((place % columns) as f64 * PANEL[0], top + (place / columns) as f64 * PANEL[1]);
            let heading = fitted(&panel.title, PANEL_TITLE_SIZE, PANEL[0] - 30.0);
            canvas.text(
                (left + PANEL[0] / 2.0 + 15.0, top + 20.0),
                Anchor::Middle,
                PANEL_TITLE_SIZE,
                &heading,
            );
            let area = Rectangle {
                left: left + 84.0,
                top: top + 38.0,
                right: left + PANEL[0] - 22.0,
                bottom: top + PANEL[1] - 56.0,
            };
            let options =
                &Options { log_values: options.log_values && !panel.is_linear, ..*options };
            match &panel.content {
                Content::Curves(curves) => curves.draw(&mut canvas, area, options),
                Content::Map(map) => map.draw(&mut canvas, area, options.log_values),
            }
        }
        canvas.finish(width, height)
    }
}
