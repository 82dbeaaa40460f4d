//! SVG elements, and their rendering as PNG.

use base64::Engine;
use resvg::{tiny_skia, usvg};

use super::text::{LEADING, lines, text_width};
use crate::error::{Error, Result};
use crate::output::numbers::printable;

pub const INK: &str = "#222222";
const TAG_SIZE: f64 = 11.0;
const PIXELS_PER_POINT: f32 = 2.0;

#[derive(Clone, Copy)]
pub struct Rectangle {
    pub left: f64,
    pub top: f64,
    pub right: f64,
    pub bottom: f64,
}

#[derive(Clone, Copy)]
pub enum Anchor {
    Start,
    Middle,
    End,
    /// Centred, and reading upwards.
    Upright,
}

pub struct Canvas {
    body: String,
    /// What tells its clips from those of other canvases in the picture.
    number: usize,
    clips: usize,
    written: Rectangle,
}

impl Rectangle {
    pub fn at((x, y): (f64, f64)) -> Self {
        Self { left: x, top: y, right: x, bottom: y }
    }

    pub fn grown(self, by: f64) -> Self {
        Self {
            left: self.left - by,
            top: self.top - by,
            right: self.right + by,
            bottom: self.bottom + by,
        }
    }

    /// The least rectangle that holds both.
    pub fn with(self, other: Self) -> Self {
        Self {
            left: self.left.min(other.left),
            top: self.top.min(other.top),
            right: self.right.max(other.right),
            bottom: self.bottom.max(other.bottom),
        }
    }

    pub fn width(self) -> f64 {
        self.right - self.left
    }

    pub fn height(self) -> f64 {
        self.bottom - self.top
    }

    pub fn holds(self, (x, y): (f64, f64)) -> bool {
        (self.left..=self.right).contains(&x) && (self.top..=self.bottom).contains(&y)
    }

    fn attributes(self) -> String {
        format!(
            r#"x="{:.2}" y="{:.2}" width="{:.2}" height="{:.2}""#,
            self.left,
            self.top,
            self.width(),
            self.height()
        )
    }
}

fn escaped(text: &str) -> String {
    let text = printable(text).replace(['\u{fffe}', '\u{ffff}'], " ");
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}

impl Canvas {
    /// `area` is the least that it counts as written on.
    pub fn new(number: usize, area: Rectangle) -> Self {
        Self { body: String::new(), number, clips: 0, written: area }
    }

    /// The rectangle that holds all its text.
    pub fn written(&self) -> Rectangle {
        self.written
    }

    pub fn paste(&mut self, other: &Self, (x, y): (f64, f64)) {
        self.body += &format!("<g transform=\"translate({x:.0} {y:.0})\">\n{}</g>\n", other.body);
    }

    /// Centred text in lines no longer than `room`. One line is at the given place, and the others
    /// come after it if `side` is 1, and before it if that is −1.
    pub fn paragraph(
        &mut self,
        (x, y): (f64, f64),
        anchor: Anchor,
        size: f64,
        text: &str,
        room: f64,
        side: f64,
    ) {
        let lines = lines(text, size, room);
        let first = if side < 0.0 { 1.0 - lines.len() as f64 } else { 0.0 };
        for (number, line) in lines.iter().enumerate() {
            let shift = (first + number as f64) * LEADING * size;
            let at = if let Anchor::Upright = anchor { (x + shift, y) } else { (x, y + shift) };
            self.text(at, anchor, size, line);
        }
    }

    /// A short name that can be read on any colour.
    pub fn tag(&mut self, at: (f64, f64), text: &str) {
        for style in
            [r#"stroke="black" stroke-width="2.2" stroke-linejoin="round""#, r#"fill="white""#]
        {
            self.body += &format!("<g {style}>");
            self.text(at, Anchor::Middle, TAG_SIZE, text);
            self.body += "</g>\n";
        }
    }

    pub fn segments(&mut self, segments: &[[(f64, f64); 2]], style: &str) {
        let step = |[from, to]: &[(f64, f64); 2]| {
            format!("M{:.1} {:.1}L{:.1} {:.1}", from.0, from.1, to.0, to.1)
        };
        if !segments.is_empty() {
            let steps: String = segments.iter().map(step).collect();
            self.body += &format!("<path d=\"{steps}\" fill=\"none\" {style}/>\n");
        }
    }

    /// `y` is the middle of the line of text.
    pub fn text(&mut self, (x, y): (f64, f64), anchor: Anchor, size: f64, text: &str) {
        let (length, half) = (text_width(text, size), LEADING * size / 2.0);
        let ([left, right], [top, bottom]) = match anchor {
            Anchor::Start => ([x, x + length], [y - half, y + half]),
            Anchor::Middle => ([x - length / 2.0, x + length / 2.0], [y - half, y + half]),
            Anchor::End => ([x - length, x], [y - half, y + half]),
            Anchor::Upright => ([x - half, x + half], [y - length / 2.0, y + length / 2.0]),
        };
        self.written = self.written.with(Rectangle { left, top, right, bottom });
        let (anchor, turn) = match anchor {
            Anchor::Start => ("start", 0),
            Anchor::Middle => ("middle", 0),
            Anchor::End => ("end", 0),
            Anchor::Upright => ("middle", -90),
        };
        let (place, drop) = (format!("translate({x:.2} {y:.2}) rotate({turn})"), 0.35 * size);
        self.body += &format!(
            "<text transform=\"{place}\" y=\"{drop:.2}\" font-size=\"{size}\" text-anchor=\"{anchor}\">{}</text>\n",
            escaped(text)
        );
    }

    /// `style` is a list of SVG attributes.
    pub fn path(&mut self, points: impl IntoIterator<Item = (f64, f64)>, style: &str) {
        let points: Vec<String> =
            points.into_iter().map(|(x, y)| format!("{x:.2},{y:.2}")).collect();
        self.body += &format!("<polyline points=\"{}\" {style}/>\n", points.join(" "));
    }

    pub fn line(&mut self, from: (f64, f64), to: (f64, f64), colour: &str) {
        self.path([from, to], &format!(r#"stroke="{colour}""#));
    }

    pub fn dot(&mut self, (x, y): (f64, f64), colour: &str) {
        self.body +=
            &format!("<circle cx=\"{x:.2}\" cy=\"{y:.2}\" r=\"3.2\" fill=\"{colour}\"/>\n");
    }

    pub fn rectangle(&mut self, area: Rectangle, style: &str) {
        self.body += &format!("<rect {} {style}/>\n", area.attributes());
    }

    /// Fills `area` with pixels, counted from its top left corner.
    pub fn image(
        &mut self,
        area: Rectangle,
        [width, height]: [usize; 2],
        colour: impl Fn(usize, usize) -> [u8; 3],
    ) {
        let mut pixels =
            tiny_skia::Pixmap::new(width as u32, height as u32).expect("the image is not empty");
        for (place, pixel) in pixels.data_mut().chunks_exact_mut(4).enumerate() {
            let [red, green, blue] = colour(place % width, place / width);
            pixel.copy_from_slice(&[red, green, blue, 255]);
        }
        let data = base64::prelude::BASE64_STANDARD
            .encode(pixels.encode_png().expect("it is encoded in memory"));
        let sharp = r#"preserveAspectRatio="none" image-rendering="optimizeSpeed" style="image-rendering:pixelated""#;
        self.body += &format!(
            "<image {} {sharp} xlink:href=\"data:image/png;base64,{data}\"/>\n",
            area.attributes()
        );
    }

    pub fn clipped(&mut self, area: Rectangle, draw: impl FnOnce(&mut Self)) {
        self.clips += 1;
        let (name, area) = (format!("{}-{}", self.number, self.clips), area.attributes());
        self.body += &format!(
            "<clipPath id=\"c{name}\"><rect {area}/></clipPath>\n<g clip-path=\"url(#c{name})\">\n"
        );
        draw(self);
        self.body += "</g>\n";
    }

    pub fn finish(self, width: f64, height: f64) -> String {
        format!(
            "<svg xmlns=\"http://www.w3.org/2000/svg\" xmlns:xlink=\"http://www.w3.org/1999/xlink\" width=\"{width}\" \
             height=\"{height}\" viewBox=\"0 0 {width} {height}\" font-family=\"DejaVu Sans, Verdana, sans-serif\" \
             fill=\"{INK}\">\n<rect width=\"100%\" height=\"100%\" fill=\"white\"/>\n{}</svg>\n",
            self.body
        )
    }
}

struct BuiltInFont;

impl usvg::FontResolver for BuiltInFont {
    fn select_font(&self, _: &usvg::Font) -> Option<usvg::FontKey> {
        Some(usvg::FontKey(0))
    }

    fn select_fallback(
        &self,
        _: char,
        _: &usvg::Font,
        _: &[usvg::FontKey],
    ) -> Option<usvg::FontKey> {
        None
    }

    fn load(&self, _: usvg::FontKey) -> Option<usvg::FontData> {
        Some(usvg::FontData::new(dejavu::sans::regular(), 0))
    }
}

pub fn rasterise(svg: &str) -> Result<Vec<u8>> {
    let failure = |why: String| Error::Failure(format!("cannot draw the picture: {why}"));
    let resolvers = usvg::Resolvers { font: &BuiltInFont, ..Default::default() };
    let tree = usvg::Tree::from_str(svg, &Default::default(), &resolvers)
        .map_err(|error| failure(error.to_string()))?;
    let [width, height] =
        [tree.size().width(), tree.size().height()].map(|side| (side * PIXELS_PER_POINT) as u32);
    let mut pixels =
        tiny_skia::Pixmap::new(width, height).ok_or_else(|| failure("it is too large".into()))?;
    resvg::render(
        &tree,
        tiny_skia::Transform::from_scale(PIXELS_PER_POINT, PIXELS_PER_POINT),
        &mut pixels.as_mut(),
    );
    pixels.encode_png().map_err(|error| failure(error.to_string()))
}
