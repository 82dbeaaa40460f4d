//! The names of curves: in a box among them, or under the axes if they are many or long.

use super::canvas::{Anchor, Canvas, Rectangle};
use super::curves::Curve;
use super::scale::Axes;
use super::text::{lines, text_width};

const SIZE: f64 = 12.0;
const LINE: f64 = 16.0;
/// The room before a name, for a sample of its curve.
const SAMPLE: f64 = 38.0;
const MOST_IN_A_BOX: usize = 12;

pub struct Legend<'a> {
    curves: &'a [Curve],
    named: Vec<&'a Curve>,
    /// Of the widest entry.
    width: f64,
}

impl<'a> Legend<'a> {
    pub fn of(curves: &'a [Curve]) -> Self {
        let named: Vec<&Curve> = curves.iter().filter(|curve| !curve.name.is_empty()).collect();
        let widest = named.iter().map(|curve| text_width(&curve.name, SIZE)).fold(0.0, f64::max);
        Self { curves, named, width: SAMPLE + widest + 8.0 }
    }

    pub fn fits(&self, area: Rectangle) -> bool {
        (1..=MOST_IN_A_BOX).contains(&self.named.len()) && self.width <= area.width() - 12.0
    }

    /// The place at the edge of the area that hides the least of the curves, and how much that is.
    pub fn place(&self, axes: &Axes) -> (Rectangle, usize) {
        let (area, width, height) = (axes.area, self.width, self.named.len() as f64 * LINE + 8.0);
        let mut drawn = Vec::new();
        for curve in self.curves {
            drawn.extend(curve.points.iter().map(|&[x, y, _]| axes.point(x, y)));
            for pair in curve.points.windows(2).filter(|_| curve.is_joined()) {
                let [from, to] = [pair[0], pair[1]].map(|[x, y, _]| axes.point(x, y));
                let between = |s: f64| (from.0 + s * (to.0 - from.0), from.1 + s * (to.1 - from.1));
                drawn.extend((1..8).map(|step| between(f64::from(step) / 8.0)));
            }
        }
        let candidate = |(across, down): (f64, f64)| {
            let left = area.left + 6.0 + across * (area.width() - width - 12.0);
            let top = area.top + 6.0 + down * (area.height() - height - 12.0);
            let place = Rectangle { left, top, right: left + width, bottom: top + height };
            (place, drawn.iter().filter(|&&point| place.holds(point)).count())
        };
        let places =
            [(1.0, 0.0), (0.0, 0.0), (1.0, 1.0), (0.0, 1.0), (0.5, 1.0), (0.5, 0.0), (1.0, 0.5)];
        places.into_iter().map(candidate).min_by_key(|it| it.1).expect("there are places")
    }

    pub fn draw_in(&self, canvas: &mut Canvas, place: Rectangle) {
        canvas.rectangle(place, r##"fill="white" fill-opacity="0.85" stroke="#cccccc" rx="3""##);
        self.draw_entries(canvas, (place.left, place.top + 4.0), place.width());
    }

    pub fn draw_under(&self, canvas: &mut Canvas, area: Rectangle) {
        self.draw_entries(canvas, (area.left, canvas.written().bottom + 8.0), area.width());
    }

    fn draw_entries(&self, canvas: &mut Canvas, (left, mut top): (f64, f64), room: f64) {
        for row in self.named.chunks(((room / self.width) as usize).max(1)) {
            let mut most = 0;
            for (column, curve) in row.iter().enumerate() {
                let left = left + column as f64 * self.width;
                curve.draw_sample(canvas, [left + 6.0, left + SAMPLE - 6.0], top + LINE / 2.0);
                for (number, line) in lines(&curve.name, SIZE, room - SAMPLE).iter().enumerate() {
                    let y = top + (number as f64 + 0.5) * LINE;
                    canvas.text((left + SAMPLE, y), Anchor::Start, SIZE, line);
                    most = most.max(number + 1);
                }
            }
            top += most as f64 * LINE;
        }
    }
}
