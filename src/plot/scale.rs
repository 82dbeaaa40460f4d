//! Linear and logarithmic scales, their ticks, and the axes that show them.

use super::canvas::{Anchor, Canvas, INK, Rectangle};
use super::text::text_width;

pub const TICK_SIZE: f64 = 13.0;
pub const LABEL_SIZE: f64 = 14.0;
/// A label may be so long even beside a short axis.
const LEAST_ROOM: f64 = 260.0;
const GRID: &str = "#e4e4e4";
/// A logarithmic scale shows no more than this, so that rounding errors do not squeeze it.
const MOST_DECADES: f64 = 8.0;

#[derive(Clone, Copy)]
pub struct Scale {
    pub low: f64,
    pub high: f64,
    pub is_log: bool,
}

pub fn superscript(power: i32) -> String {
    let raise = |c: char| {
        c.to_digit(10).and_then(|digit| "⁰¹²³⁴⁵⁶⁷⁸⁹".chars().nth(digit as usize)).unwrap_or('⁻')
    };
    power.to_string().chars().map(raise).collect()
}

impl Scale {
    /// The least scale that holds the values that it can show.
    pub fn around(values: impl Iterator<Item = f64>, is_log: bool) -> Self {
        let shown = values.filter(|value| value.is_finite() && (!is_log || *value > 0.0));
        let (low, high) = shown
            .fold((f64::INFINITY, f64::NEG_INFINITY), |(low, high), x| (low.min(x), high.max(x)));
        let (low, high) = match (low, high) {
            _ if low > high => (if is_log { 0.1 } else { 0.0 }, 1.0),
            (0.0, 0.0) => (0.0, 1.0),
            _ if high - low <= 1e-12 * high.abs() => {
                (low - 0.5 * low.abs(), high + 0.5 * high.abs())
            }
            _ if is_log => (low.max(high * 10f64.powf(-MOST_DECADES)), high),
            range => range,
        };
        Self { low, high, is_log }
    }

    /// Adds a margin, but not below a zero that the values stand on.
    pub fn padded(self) -> Self {
        let stands_on_zero =
            !self.is_log && self.low >= -0.02 * self.high && self.low <= 0.3 * self.high;
        Self {
            low: if stands_on_zero { self.low.min(0.0) } else { self.value_at(-0.05) },
            high: self.value_at(1.05),
            ..self
        }
    }

    /// Where a value lies: 0 at the low end and 1 at the high end, and far below 0 if a logarithm
    /// cannot show it.
    pub fn share(self, value: f64) -> f64 {
        let share = match self.is_log {
            true => (value.max(0.0) / self.low).ln() / (self.high / self.low).ln(),
            false => (value - self.low) / (self.high - self.low),
        };
        share.clamp(-10.0, 10.0)
    }

    pub fn value_at(self, share: f64) -> f64 {
        if self.is_log {
            self.low * (self.high / self.low).powf(share)
        } else {
            self.low + share * (self.high - self.low)
        }
    }

    /// Up to about `most` labelled values, and the factor that the labels leave out.
    pub fn ticks(self, most: f64) -> (Vec<(f64, String)>, String) {
        let decades = (self.high / self.low).log10();
        if self.is_log && decades > 0.8 {
            return (self.logarithmic_ticks(decades, most), String::new());
        }
        let rough = (self.high - self.low) / most;
        let decade = 10f64.powf(rough.log10().floor());
        let step =
            [1.0, 2.0, 5.0].into_iter().find(|factor| factor * decade >= rough).unwrap_or(10.0)
                * decade;
        let magnitude = self.high.abs().max(self.low.abs()).log10().floor() as i32;
        let power = if (-2..5).contains(&magnitude) { 0 } else { magnitude };
        let decimals = (power - (step * 1.001).log10().floor() as i32).max(0) as usize;
        let tick = |index: i64| {
            let value = index as f64 * step;
            (value, format!("{:.decimals$}", value / 10f64.powi(power)).replace('-', "−"))
        };
        let indices =
            (self.low / step - 1e-9).ceil() as i64..=(self.high / step + 1e-9).floor() as i64;
        (
            indices.map(tick).collect(),
            if power == 0 { String::new() } else { format!("×10{}", superscript(power)) },
        )
    }

    fn logarithmic_ticks(self, decades: f64, most: f64) -> Vec<(f64, String)> {
        let leads: &[i32] = if 3.0 * decades <= most { &[1, 2, 5] } else { &[1] };
        let stride = (decades / most).ceil() as i32;
        let powers = (self.low.log10().floor() as i32..=self.high.log10().ceil() as i32)
            .filter(|power| power % stride == 0);
        let is_plain = self.low >= 1e-3 && self.high < 1e4;
        let tick = |lead: i32, power: i32| {
            let value: f64 = format!("{lead}e{power}").parse().unwrap_or(f64::NAN);
            let lead = if lead == 1 { String::new() } else { format!("{lead}·") };
            (
                value,
                if is_plain {
                    value.to_string()
                } else {
                    format!("{lead}10{}", superscript(power))
                },
            )
        };
        let ticks = powers.flat_map(|power| leads.iter().map(move |&lead| tick(lead, power)));
        ticks.filter(|(value, _)| (-1e-9..=1.0 + 1e-9).contains(&self.share(*value))).collect()
    }
}

/// A plotting area with its two scales.
#[derive(Clone, Copy)]
pub struct Axes {
    pub area: Rectangle,
    pub x: Scale,
    pub y: Scale,
    /// Whether x, and y, have ticks only at whole numbers.
    pub is_counted: [bool; 2],
    /// Whether y grows downwards.
    pub is_hanging: bool,
}

impl Axes {
    fn height_of(&self, y: f64) -> f64 {
        if self.is_hanging { 1.0 - self.y.share(y) } else { self.y.share(y) }
    }

    pub fn point(&self, x: f64, y: f64) -> (f64, f64) {
        (
            self.area.left + self.x.share(x) * self.area.width(),
            self.area.bottom - self.height_of(y) * self.area.height(),
        )
    }

    fn ticks(&self, axis: usize, most: f64) -> (Vec<(f64, String)>, String) {
        let scale = [self.x, self.y][axis];
        if !self.is_counted[axis] {
            return scale.ticks(most.max(3.0));
        }
        let all = scale.ticks(2.0 * most).0.into_iter().map(|it| it.0);
        let whole = all.filter(|value| (value - value.round()).abs() < 1e-6);
        (whole.map(|value| (value, (value.round() + 0.0).to_string())).collect(), String::new())
    }

    /// The frame, the ticks and the labels; the data is drawn over the grid.
    pub fn draw(
        &self,
        canvas: &mut Canvas,
        [x_label, y_label]: [&str; 2],
        data: impl FnOnce(&mut Canvas),
    ) {
        let area = self.area;
        let (x_ticks, x_factor) = self.ticks(0, area.width() / 50.0);
        // A number that would touch the one before it is left out.
        let mut free = f64::NEG_INFINITY;
        for (value, label) in x_ticks {
            let (x, half) = (self.point(value, self.y.low).0, text_width(&label, TICK_SIZE) / 2.0);
            canvas.line((x, area.top), (x, area.bottom), GRID);
            canvas.line((x, area.bottom), (x, area.bottom + 5.0), INK);
            if x - half >= free {
                canvas.text((x, area.bottom + 16.0), Anchor::Middle, TICK_SIZE, &label);
                free = x + half + 5.0;
            }
        }
        let at = (area.left.midpoint(area.right), area.bottom + 38.0);
        let (x_label, room) = (format!("{x_label} {x_factor}"), area.width().max(LEAST_ROOM));
        canvas.paragraph(at, Anchor::Middle, LABEL_SIZE, &x_label, room, 1.0);
        let (y_ticks, y_factor) = self.ticks(1, area.height() / 40.0);
        for (value, _) in &y_ticks {
            let (_, y) = self.point(self.x.low, *value);
            canvas.line((area.left, y), (area.right, y), GRID);
        }
        let y_ticks: Vec<_> = y_ticks.into_iter().map(|it| (self.height_of(it.0), it.1)).collect();
        draw_upright_axis(canvas, area, &y_ticks, &format!("{y_label} {y_factor}"), -1.0);
        canvas.clipped(area, data);
        canvas.rectangle(area, &format!(r#"fill="none" stroke="{INK}""#));
    }
}

/// Draws the axis on the left of `area` if `side` is −1, and on its right if it is 1. Each tick
/// comes with its share of the height.
pub fn draw_upright_axis(
    canvas: &mut Canvas,
    area: Rectangle,
    ticks: &[(f64, String)],
    label: &str,
    side: f64,
) {
    let (edge, anchor) =
        if side < 0.0 { (area.left, Anchor::End) } else { (area.right, Anchor::Start) };
    for (share, text) in ticks {
        let y = area.bottom - share * area.height();
        canvas.line((edge, y), (edge + 5.0 * side, y), INK);
        canvas.text((edge + 8.0 * side, y), anchor, TICK_SIZE, text);
    }
    let widest = ticks.iter().map(|(_, text)| text_width(text, TICK_SIZE)).fold(0.0, f64::max);
    let at = (edge + side * (widest + 24.0), area.top.midpoint(area.bottom));
    canvas.paragraph(at, Anchor::Upright, LABEL_SIZE, label, area.height().max(LEAST_ROOM), side);
}
