//! A figure is a grid of titled panels.

use super::canvas::{Anchor, Canvas, Rectangle};
use super::curves::Curves;
use super::map::Map;
use super::options::Options;

/// A panel's least size, and the area of its axes. All panels grow alike if one's text needs more room.
const PANEL: Rectangle = Rectangle { left: 0.0, top: 0.0, right: 540.0, bottom: 410.0 };
const AREA: Rectangle = Rectangle { left: 84.0, top: 38.0, right: 518.0, bottom: 354.0 };
const MARGIN: f64 = 6.0;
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

impl Panel {
    fn draw(&self, number: usize, options: &Options) -> Canvas {
        let mut canvas = Canvas::new(number, AREA);
        let log_values = if self.is_linear { Some(false) } else { options.log_values };
        let options = &Options { log_values, ..*options };
        let area = match &self.content {
            Content::Curves(curves) => {
                curves.draw(&mut canvas, AREA, options);
                AREA
            }
            Content::Map(map) => map.draw(&mut canvas, AREA, options),
        };
        let (at, room) = ((area.left.midpoint(area.right), area.top - 18.0), AREA.width());
        canvas.paragraph(at, Anchor::Middle, PANEL_TITLE_SIZE, &self.title, room, -1.0);
        canvas
    }
}

impl Figure {
    pub fn to_svg(&self, options: &Options) -> String {
        let count = self.panels.len();
        let columns =
            options.columns.or(self.columns).unwrap_or(if count == 4 { 2 } else { 3 }).min(count);
        let panels = self.panels.iter().enumerate().map(|(number, it)| it.draw(number, options));
        let panels: Vec<Canvas> = panels.collect();
        let cell = |panels: &[Canvas]| {
            panels.iter().fold(PANEL, |cell, panel| cell.with(panel.written().grown(MARGIN)))
        };
        let (left, pitch) = (cell(&panels).left, cell(&panels).width().ceil());
        let width = columns as f64 * pitch;

        let mut canvas = Canvas::new(count, Rectangle::at((0.0, 0.0)));
        let (title, room) = (options.title.unwrap_or(&self.title), width - 4.0 * MARGIN);
        canvas.paragraph((width / 2.0, 23.0), Anchor::Middle, TITLE_SIZE, title, room, 1.0);
        let mut top = if title.is_empty() { 0.0 } else { canvas.written().bottom.ceil() + 3.0 };
        for row in panels.chunks(columns) {
            for (column, panel) in row.iter().enumerate() {
                canvas.paste(panel, (column as f64 * pitch - left, top - cell(row).top));
            }
            top += cell(row).height().ceil();
        }
        canvas.finish(width, top)
    }
}
