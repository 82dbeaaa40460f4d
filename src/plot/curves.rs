//! Curves with bands of one standard error, and their legend.

use super::canvas::{Anchor, Canvas, Rectangle, fitted, text_width};
use super::options::Options;
use super::scale::{Axes, Scale};

/// Okabe and Ito's colours, which the colour-blind can tell apart, and two more.
const COLOURS: [&str; 9] = [
    "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555", "#882255",
    "#999933",
];
const DASHES: [&str; 4] = ["none", "7 4", "2 3", "9 3 2 3"];
const LEGEND_SIZE: f64 = 12.0;
const LEGEND_LINE: f64 = 16.0;
/// With no more points than this, each is marked.
const FEW: usize = 16;

pub struct Curves {
    pub labels: [String; 2],
    /// The ends of the horizontal axis, where they are known.
    pub span: Option<[f64; 2]>,
    /// Whether the horizontal axis only counts files or runs.
    pub is_counted: bool,
    pub curves: Vec<Curve>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Stroke {
    /// The number of a pattern of dashes; 0 is solid.
    Dashes(usize),
    /// A thin black line, over the simulation that it checks.
    Exact,
    /// Each point alone, with its error bar.
    Dots,
}

pub struct Curve {
    /// The name in the legend. A curve with an empty name is not listed.
    pub name: String,
    pub colour: usize,
    pub stroke: Stroke,
    /// x, the value and its standard error.
    pub points: Vec<[f64; 3]>,
}

impl Curve {
    fn colour(&self) -> &'static str {
        if self.stroke == Stroke::Exact { "black" } else { COLOURS[self.colour % COLOURS.len()] }
    }

    fn style(&self) -> String {
        let (dashes, width) = match self.stroke {
            Stroke::Dashes(pattern) => {
                (DASHES[(pattern + self.colour / COLOURS.len()) % DASHES.len()], 2.0)
            }
            Stroke::Exact | Stroke::Dots => ("4 3", 1.1),
        };
        let colour = self.colour();
        format!(
            r#"fill="none" stroke="{colour}" stroke-width="{width}" stroke-dasharray="{dashes}" stroke-linejoin="round""#
        )
    }

    fn draw(&self, canvas: &mut Canvas, axes: &Axes) {
        let can_show =
            |scale: Scale, value: f64| value.is_finite() && (!scale.is_log || value > 0.0);
        for run in self
            .points
            .split(|&[x, y, _]| !can_show(axes.x, x) || !can_show(axes.y, y))
            .filter(|run| !run.is_empty())
        {
            let side = |sign: f64| {
                move |&[x, y, error]: &[f64; 3]| axes.point(x, y + sign * error.max(0.0))
            };
            let is_joined = self.stroke != Stroke::Dots;
            if is_joined && run.iter().any(|point| point[2] > 0.0) {
                let band = run.iter().map(side(1.0)).chain(run.iter().rev().map(side(-1.0)));
                canvas.path(band, &format!(r#"fill="{}" fill-opacity="0.25""#, self.colour()));
            }
            if is_joined {
                canvas.path(run.iter().map(side(0.0)), &self.style());
            }
            for point in run.iter().filter(|_| {
                !is_joined
                    || self.points.len() <= FEW && (self.stroke != Stroke::Exact || run.len() == 1)
            }) {
                canvas.line(side(-1.0)(point), side(1.0)(point), self.colour());
                canvas.dot(side(0.0)(point), self.colour());
            }
        }
    }
}

impl Curves {
    pub fn draw(&self, canvas: &mut Canvas, area: Rectangle, options: &Options) {
        let points = || self.curves.iter().flat_map(|curve| &curve.points);
        let x = Scale::around(
            points().map(|point| point[0]).chain(self.span.into_iter().flatten()),
            options.log_x,
        );
        let x = if self.span.is_some() {
            x
        } else {
            Scale { low: x.value_at(-0.03), high: x.value_at(1.03), ..x }
        };
        let reach = points().flat_map(|&[_, y, error]| {
            [y + error, if options.log_values { y } else { y - error }, y]
        });
        let y = Scale::around(reach, options.log_values).padded();
        let mut axes = Axes { area, x, y, is_counted: self.is_counted };
        // Raise the top of the scale until the legend hides no curve, at most four times.
        let (mut legend, mut covered) = self.place_legend(&axes);
        for _ in 0..4 {
            if covered > 0 {
                axes.y.high = axes.y.value_at(1.12);
                (legend, covered) = self.place_legend(&axes);
            }
        }
        axes.draw(canvas, [&self.labels[0], &self.labels[1]], |canvas| {
            let (exact, simulated): (Vec<&Curve>, _) =
                self.curves.iter().partition(|curve| curve.stroke == Stroke::Exact);
            simulated.iter().chain(&exact).for_each(|curve| curve.draw(canvas, &axes));
            self.draw_legend(canvas, legend);
        });
    }

    fn named(&self) -> impl Iterator<Item = &Curve> {
        self.curves.iter().filter(|curve| !curve.name.is_empty())
    }

    /// The place at the edge of the area that hides the least of the curves, and how much that is.
    fn place_legend(&self, axes: &Axes) -> (Rectangle, usize) {
        let area = axes.area;
        let widest =
            self.named().map(|curve| text_width(&curve.name, LEGEND_SIZE)).fold(0.0, f64::max);
        let (width, height) = (
            (widest + 44.0).min(area.width() - 12.0),
            self.named().count() as f64 * LEGEND_LINE + 8.0,
        );
        let lone = self.curves.iter().filter(|curve| widest > 0.0 && curve.points.len() == 1);
        let mut drawn: Vec<_> =
            lone.map(|it| axes.point(it.points[0][0], it.points[0][1])).collect();
        for pair in
            self.curves.iter().flat_map(|curve| curve.points.windows(2)).filter(|_| widest > 0.0)
        {
            let [from, to] = [pair[0], pair[1]].map(|[x, y, _]| axes.point(x, y));
            drawn.extend(
                (0..=8)
                    .map(|step| f64::from(step) / 8.0)
                    .map(|s| (from.0 + s * (to.0 - from.0), from.1 + s * (to.1 - from.1))),
            );
        }
        let candidate = |(across, down): (f64, f64)| {
            let left = area.left + 6.0 + across * (area.width() - width - 12.0);
            let top = area.top + 6.0 + down * (area.height() - height - 12.0).max(0.0);
            let place = Rectangle { left, top, right: left + width, bottom: top + height };
            (place, drawn.iter().filter(|&&point| place.holds(point)).count())
        };
        let places =
            [(1.0, 0.0), (0.0, 0.0), (1.0, 1.0), (0.0, 1.0), (0.5, 1.0), (0.5, 0.0), (1.0, 0.5)];
        places
            .into_iter()
            .map(candidate)
            .min_by_key(|(_, covered)| *covered)
            .expect("there are places")
    }

    fn draw_legend(&self, canvas: &mut Canvas, place: Rectangle) {
        if self.named().next().is_some() {
            canvas
                .rectangle(place, r##"fill="white" fill-opacity="0.85" stroke="#cccccc" rx="3""##);
        }
        for (row, curve) in self.named().enumerate() {
            let y = place.top + 4.0 + (row as f64 + 0.5) * LEGEND_LINE;
            match curve.stroke {
                Stroke::Dots => canvas.dot((place.left + 19.0, y), curve.colour()),
                _ => canvas.path([(place.left + 6.0, y), (place.left + 32.0, y)], &curve.style()),
            }
            canvas.text(
                (place.left + 38.0, y),
                Anchor::Start,
                LEGEND_SIZE,
                &fitted(&curve.name, LEGEND_SIZE, place.width() - 40.0),
            );
        }
    }
}
