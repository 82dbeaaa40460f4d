//! From results to panels: a map for two dimensions, and curves, overlaid, for one or none.

use super::abscissa::{Abscissa, abscissa};
use super::curves::{Curve, Curves, Stroke};
use super::cuts::{Cuts, join, symbol, with_unit};
use super::figure::{Content, Panel};
use super::map::Map;
use crate::tally::{Dimension, Estimate};

/// One tally of one file, cut for drawing.
pub struct Layer<'a> {
    pub file: usize,
    pub label: &'a str,
    pub is_exact: bool,
    pub estimate: &'a Estimate,
    pub cuts: Cuts<'a>,
}

fn axis_label(dimension: &Dimension) -> String {
    with_unit(symbol(dimension.name), &dimension.unit)
}

fn value_label(estimate: &Estimate, part: usize) -> String {
    let quantity = match estimate.imaginary {
        Some(_) => ["real part", "imaginary part"][part],
        None => [" through", " in each material"]
            .iter()
            .fold(&*estimate.description, |text, rest| text.split(rest).next().unwrap_or(text)),
    };
    with_unit(quantity, &estimate.unit)
}

/// What a layer's directions or receivers are drawn against, if it is drawn along those.
fn abscissa_of(layer: &Layer) -> Option<Abscissa> {
    abscissa(layer.cuts.free.first()?.0)
}

pub fn curves(layers: &[Layer], part: usize) -> Panel {
    let first = &layers[0];
    let simulations = layers.iter().filter(|layer| !layer.is_exact).count();
    let is_sweep = first.estimate.dimensions.iter().any(|dimension| dimension.is_swept);
    let axis = first.cuts.free.first().map(|(axis, _)| *axis);
    let shared_label = abscissa_of(first).map(|it| it.label).filter(|label| {
        layers.iter().all(|layer| abscissa_of(layer).is_some_and(|it| it.label == *label))
    });
    // Directions or receivers that lie on no line are only counted, and no curve joins them.
    let is_unordered = shared_label.is_none() && axis.is_some_and(|it| !it.coordinates.is_empty());
    let mut curves: Vec<Curve> = Vec::new();
    for (colour, layer) in layers
        .iter()
        .filter(|layer| !layer.is_exact)
        .chain(layers.iter().filter(|layer| layer.is_exact))
        .enumerate()
    {
        let series = layer.estimate.parts()[part].1;
        let along = abscissa_of(layer).filter(|_| shared_label.is_some());
        for (place, cut) in layer.cuts.cuts.iter().enumerate() {
            let point = |x: f64, index: usize| [x, series.values[index], series.rmse[index]];
            let mut points: Vec<[f64; 3]> = match layer.cuts.free.first() {
                Some((axis, stride)) => along
                    .as_ref()
                    .map_or(&axis.points, |it| &it.points)
                    .iter()
                    .enumerate()
                    .map(|(i, &x)| point(x, cut.start + i * stride))
                    .collect(),
                None => {
                    vec![point(1.0 + if is_sweep { place } else { layer.file } as f64, cut.start)]
                }
            };
            if is_sweep || along.is_some() {
                points.sort_by(|a, b| a[0].total_cmp(&b[0]));
            }
            // With several files a colour is a file and a pattern is a cut, each named once.
            let (name, colour, stroke) = match simulations {
                _ if layer.is_exact => (layer.label.to_owned(), 0, Stroke::Exact),
                1 if !cut.name.is_empty() => (cut.name.clone(), place, Stroke::Dashes(0)),
                _ if colour == 0 => (join([layer.label, &cut.name]), colour, Stroke::Dashes(place)),
                _ => (
                    if place == 0 { layer.label.to_owned() } else { String::new() },
                    colour,
                    Stroke::Dashes(place),
                ),
            };
            let name =
                if curves.iter().any(|curve| curve.name == name) { String::new() } else { name };
            let stroke = if is_unordered { Stroke::Dots } else { stroke };
            curves.push(Curve { name, colour, stroke, points });
        }
    }
    let span =
        axis.and_then(|axis| axis.edges.as_ref()).map(|edges| [edges[0], edges[edges.len() - 1]]);
    let labels = [
        shared_label
            .or(axis.map(axis_label))
            .unwrap_or(if is_sweep { "run" } else { "file" }.into()),
        value_label(first.estimate, part),
    ];
    let title = join(
        [first.estimate.name.as_str()]
            .into_iter()
            .chain(first.cuts.common.iter().map(String::as_str)),
    );
    Panel {
        title,
        is_linear: false,
        content: Content::Curves(Curves {
            labels,
            span,
            is_counted: axis.is_none() || is_unordered,
            curves,
        }),
    }
}

pub fn maps(layers: &[Layer], part: usize) -> Vec<Panel> {
    let mut panels = Vec::new();
    for Layer { label, estimate, cuts, .. } in layers {
        let mut axes = [cuts.free[0], cuts.free[1]];
        // Depth runs up the side of a map of r and z, as it does for x and z.
        if axes[1].0.name == "r" && axes[0].0.name == "z" {
            axes.reverse();
        }
        let [(across, across_stride), (up, up_stride)] = axes;
        for cut in &cuts.cuts {
            let column = |i: usize| {
                (0..up.points.len()).map(move |j| cut.start + i * across_stride + j * up_stride)
            };
            let values = &estimate.parts()[part].1.values;
            let map = Map {
                labels: [axis_label(across), axis_label(up), value_label(estimate, part)],
                edges: [cell_edges(across), cell_edges(up)],
                values: (0..across.points.len())
                    .flat_map(column)
                    .map(|index| values[index])
                    .collect(),
                is_spatial: [across, up]
                    .iter()
                    .all(|axis| ["x", "y", "z", "r"].contains(&axis.name)),
            };
            let details = cuts.common.iter().map(String::as_str).chain([cut.name.as_str(), label]);
            panels.push(Panel {
                title: join([estimate.name.as_str()].into_iter().chain(details)),
                is_linear: false,
                content: Content::Map(map),
            });
        }
    }
    panels
}

/// The bins' edges, or edges half way between points.
fn cell_edges(dimension: &Dimension) -> Vec<f64> {
    let points = &dimension.points;
    let between = points.windows(2).map(|pair| (pair[0] + pair[1]) / 2.0);
    dimension.edges.clone().unwrap_or_else(|| {
        [points[0]].into_iter().chain(between).chain(points.last().copied()).collect()
    })
}
