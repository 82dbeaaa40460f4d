//! The scene over a map: the outlines of its materials, and marks for its sources and detectors.

use super::canvas::Canvas;
use super::cuts::{Cut, Cuts};
use super::outline::{Segment, outlines};
use super::scale::Axes;
use crate::config::{Coordinate, Region, Vector, material_at};
use crate::output::sketch::{Optodes, Sketch};
use crate::tally::{Dimension, Estimate};

/// An optode is marked if it is within this share of the map's longer side from the cut.
const NEAR: f64 = 0.05;
/// More marks than this have no names.
const MOST_NAMED: usize = 40;

#[derive(Default)]
pub struct Overlay {
    outlines: Vec<Segment>,
    marks: Vec<Mark>,
}

struct Mark {
    at: [f64; 2],
    is_source: bool,
    /// Otherwise it is projected on the map from further away.
    is_near: bool,
    name: String,
}

/// The plane of the scene that a map shows.
struct Section {
    /// The scene's axes that run across the map and up it. Rings lie along x.
    axes: [usize; 2],
    /// The scene's point at the map's (0, 0).
    origin: Vector,
    is_radial: bool,
    /// The range along the third axis that the map's values come from.
    depth: [f64; 2],
}

fn axis_of(dimension: &Dimension) -> Option<usize> {
    let coordinate = Coordinate::ALL.into_iter().find(|it| it.name() == dimension.name)?;
    coordinate.cartesian_axis().or((coordinate == Coordinate::R).then_some(0))
}

impl Section {
    fn point(&self, at: [f64; 2]) -> Vector {
        let mut point = self.origin;
        (0..2).for_each(|it| point[self.axes[it]] += at[it]);
        point
    }

    fn third(&self) -> usize {
        3 - self.axes[0] - self.axes[1]
    }

    /// Where a point falls on the map, and how far it is from what the map shows.
    fn project(&self, mut point: Vector) -> ([f64; 2], f64) {
        if self.is_radial {
            point[0] = libm::hypot(point[0] - self.origin[0], point[1] - self.origin[1]);
        }
        let height = point[self.third()];
        (self.axes.map(|it| point[it]), (self.depth[0] - height).max(height - self.depth[1]))
    }
}

impl Overlay {
    /// `None` unless both of the map's axes are lengths. A map that sums over the third axis has the
    /// outlines in the plane of the source.
    pub fn of(
        sketch: &Sketch,
        estimate: &Estimate,
        (cuts, cut): (&Cuts, &Cut),
        shown: [&Dimension; 2],
    ) -> Option<Self> {
        let view = sketch.tallies.iter().find(|it| it.name == estimate.owner)?;
        let axes = [axis_of(shown[0])?, axis_of(shown[1])?];
        let ends =
            |it: &Dimension| Some([*it.edges.as_ref()?.first()?, *it.edges.as_ref()?.last()?]);
        let window = [ends(shown[0])?, ends(shown[1])?];
        let chosen = |name: &str| cuts.chosen(cut, name);
        let own_source = chosen("source").map(|it| it.1);
        let own_detector = chosen("detector").or(chosen("receiver")).map(|it| it.1);

        let is_radial = shown.iter().any(|it| it.name == "r");
        let depth = [f64::NEG_INFINITY, f64::INFINITY];
        let mut section = Section { axes, origin: [0.0; 3], is_radial, depth };
        if axes[0] == axes[1] {
            return None;
        }
        let third = section.third();
        let bin = chosen(["x", "y", "z"][third])
            .and_then(|(it, index)| it.edges.as_ref()?.get(index..)?.first_chunk().copied());
        if is_radial {
            section.origin[..2].copy_from_slice(&view.origin);
        } else if let Some([low, high]) = bin.or(view.plane.map(|(_, at)| [at; 2])) {
            (section.origin[third], section.depth) = (low.midpoint(high), [low, high]);
        } else {
            section.origin[third] = sketch.sources.each.get(own_source.unwrap_or(0))?.center[third];
        }

        let near = NEAR * window.iter().map(|[low, high]| high - low).fold(0.0, f64::max);
        let mut marks: Vec<Mark> = Vec::new();
        let mut add = |Optodes { each, .. }: &Optodes, is_source: bool, only: Option<usize>| {
            for (number, optode) in each.iter().enumerate().filter(|(_, it)| it.is_marked) {
                let (at, far) = section.project(optode.center);
                let letter = if is_source { "S" } else { "D" };
                let name = if each.len() > 1 { format!("{letter}{number}") } else { letter.into() };
                let is_new = marks.iter().all(|it| (it.at, it.is_source) != (at, is_source));
                if is_new && only.map_or(far <= near, |only| only == number) {
                    marks.push(Mark { at, is_source, is_near: far <= near, name });
                }
            }
        };
        add(&sketch.sources, true, own_source);
        match view.optodes.each.len() {
            0 => sketch.tallies.iter().for_each(|it| add(&it.optodes, false, None)),
            count => add(&view.optodes, false, own_detector.or((count == 1).then_some(0))),
        }

        let height = section.origin[third];
        let is_cut = |it: &&Region| {
            let (low, high) = it.shape.bounds();
            (low[third]..=high[third]).contains(&height)
        };
        let regions: Vec<Region> = sketch.regions.iter().filter(is_cut).cloned().collect();
        let outlines = outlines(window, |at| material_at(&regions, section.point(at)));
        Some(Self { outlines, marks })
    }

    /// The lines have a dark edge, so that they show on any colour.
    pub fn draw_outlines(&self, canvas: &mut Canvas, axes: &Axes) {
        let segments: Vec<_> =
            self.outlines.iter().map(|it| it.map(|[x, y]| axes.point(x, y))).collect();
        canvas.segments(&segments, r#"stroke="black" stroke-opacity="0.45" stroke-width="1.7""#);
        canvas.segments(&segments, r#"stroke="white" stroke-width="0.7" stroke-linecap="round""#);
    }

    /// A source is a red disc, and a detector a blue square. One that is far from the cut is white inside.
    pub fn draw_marks(&self, canvas: &mut Canvas, axes: &Axes) {
        let placed = self.marks.iter().map(|mark| (mark, axes.point(mark.at[0], mark.at[1])));
        let placed: Vec<_> = placed.filter(|(_, at)| axes.area.grown(1.0).holds(*at)).collect();
        for &(mark, at) in placed.iter().rev() {
            let colours = [if mark.is_source { "#e41a1c" } else { "#1f78e0" }, "white"];
            let [fill, edge] = if mark.is_near { colours } else { [colours[1], colours[0]] };
            let corner = if mark.is_source { 4.5 } else { 0.0 };
            let style =
                format!(r#"rx="{corner}" fill="{fill}" stroke="{edge}" stroke-width="1.3""#);
            canvas.rectangle(super::canvas::Rectangle::at(at).grown(4.5), &style);
        }
        // Each mark and name so far, with how far to its side a name must stay.
        let mut taken: Vec<_> = placed.iter().map(|it| (it.1, 17.0)).collect();
        for &(mark, (x, y)) in placed.iter().filter(|_| placed.len() <= MOST_NAMED) {
            let places = [
                (0.0, -14.0),
                (0.0, 14.0),
                (18.0, 0.0),
                (-18.0, 0.0),
                (16.0, 14.0),
                (-16.0, 14.0),
                (16.0, -14.0),
                (-16.0, -14.0),
            ];
            let is_free = |&at: &(f64, f64)| {
                axes.area.grown(-8.0).holds(at)
                    && taken
                        .iter()
                        .all(|&(it, side)| (it.0 - at.0).abs() > side || (it.1 - at.1).abs() > 11.0)
            };
            if let Some(at) = places.into_iter().map(|it| (x + it.0, y + it.1)).find(is_free) {
                canvas.tag(at, &mark.name);
                taken.push((at, 26.0));
            }
        }
    }
}
