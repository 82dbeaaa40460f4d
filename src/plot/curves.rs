//! Curves with bands of one standard error.

use super::canvas::{Canvas, Rectangle};
use super::legend::Legend;
use super::options::Options;
use super::scale::{Axes, Scale};

/// Okabe and Ito's colours, which the colour-blind can tell apart, and two more.
const COLOURS: [&str; 9] = [
    "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555", "#882255",
    "#999933",
];
const DASHES: [&str; 4] = ["none", "7 4", "2 3", "9 3 2 3"];
/// With no more points than this, each is marked.
const FEW: usize = 16;

pub struct Curves {
    pub labels: [String; 2],
    /// The ends of the horizontal axis, where they are known.
    pub span: Option<[f64; 2]>,
    /// Whether the horizontal axis only counts files or runs.
    pub is_counted: bool,
    /// Whether that axis is logarithmic unless the user says otherwise.
    pub prefers_log_x: bool,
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

    pub fn is_joined(&self) -> bool {
        self.stroke != Stroke::Dots
    }

    pub fn draw_sample(&self, canvas: &mut Canvas, [left, right]: [f64; 2], y: f64) {
        match self.is_joined() && self.points.len() > 1 {
            true => canvas.path([(left, y), (right, y)], &self.style()),
            false => canvas.dot((left.midpoint(right), y), self.colour()),
        }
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
            let is_joined = self.is_joined();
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
        let is_log = options.log_values == Some(true);
        let x = Scale::around(
            points().map(|point| point[0]).chain(self.span.into_iter().flatten()),
            options.log_x.unwrap_or(self.prefers_log_x) && !self.is_counted,
        );
        let x = if self.span.is_some() {
            x
        } else {
            Scale { low: x.value_at(-0.03), high: x.value_at(1.03), ..x }
        };
        let reach =
            points().flat_map(|&[_, y, error]| [y + error, if is_log { y } else { y - error }, y]);
        let y = Scale::around(reach, is_log).padded();
        let mut axes = Axes { area, x, y, is_counted: [self.is_counted, false], is_hanging: false };
        let legend = Legend::of(&self.curves);
        // Raise the top of the scale until the legend hides no curve, at most four times.
        for _ in 0..4 {
            if legend.fits(area) && legend.place(&axes).1 > 0 {
                axes.y.high = axes.y.value_at(1.12);
            }
        }
        axes.draw(canvas, [&self.labels[0], &self.labels[1]], |canvas| {
            let (exact, simulated): (Vec<&Curve>, _) =
                self.curves.iter().partition(|curve| curve.stroke == Stroke::Exact);
            simulated.iter().chain(&exact).for_each(|curve| curve.draw(canvas, &axes));
        });
        match legend.fits(area) {
            true => legend.draw_in(canvas, legend.place(&axes).0),
            false => legend.draw_under(canvas, area),
        }
    }
}
