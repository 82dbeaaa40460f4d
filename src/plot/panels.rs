//! From results to panels: a map for two dimensions, and curves, overlaid, for one or none.

use super::abscissa::{Abscissa, abscissa};
use super::curves::{Curve, Curves, Stroke};
use super::cuts::{Cuts, is_jacobian, is_list, is_spatial, join, symbol, with_unit};
use super::figure::{Content, Panel};
use super::map::Map;
use super::overlay::Overlay;
use super::polar::{PHASE, unwrap};
use crate::output::sketch::Sketch;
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
    // Sources, detectors and receivers that lie on no line are only counted, and no curve joins them.
    let is_unordered = shared_label.is_none() && axis.is_some_and(is_list);
    let mut curves: Vec<Curve> = Vec::new();
    for (colour, layer) in layers
        .iter()
        .filter(|layer| !layer.is_exact)
        .chain(layers.iter().filter(|layer| layer.is_exact))
        .enumerate()
    {
        let series = layer.estimate.parts()[part].1;
        let (own, stride) =
            layer.cuts.free.first().map_or((vec![0.0], 0), |(it, by)| (it.points.clone(), *by));
        let along = abscissa_of(layer).filter(|_| shared_label.is_some());
        let along = along.unwrap_or_else(|| Abscissa::single(String::new(), own, !is_unordered));
        let each =
            layer.cuts.cuts.iter().flat_map(|it| along.families.iter().map(move |of| (it, of)));
        for (place, (cut, family)) in each.enumerate() {
            let count = 1.0 + if is_sweep { place } else { layer.file } as f64;
            let point = |&member: &usize| {
                let index = cut.start + member * stride;
                let x = if axis.is_some() { along.points[member] } else { count };
                [x, series.values[index], series.rmse[index]]
            };
            let mut points: Vec<[f64; 3]> = family.members.iter().map(point).collect();
            points.sort_by(|a, b| a[0].total_cmp(&b[0]));
            if layer.estimate.description == PHASE && family.is_joined {
                unwrap(points.iter_mut().map(|point| &mut point[1]));
            }
            // With several files a colour is a file and a pattern is a cut, each named once.
            let own = join([cut.name.as_str(), &family.name]);
            let (name, colour, stroke) = match simulations {
                _ if layer.is_exact => (layer.label.to_owned(), 0, Stroke::Exact),
                1 if !own.is_empty() => (own, place, Stroke::Dashes(0)),
                // Dots have no pattern.
                _ if !family.is_joined => (join([layer.label, &own]), curves.len(), Stroke::Dots),
                _ if colour == 0 => (join([layer.label, &own]), colour, Stroke::Dashes(place)),
                _ => (
                    if place == 0 { layer.label.to_owned() } else { String::new() },
                    colour,
                    Stroke::Dashes(place),
                ),
            };
            let name =
                if curves.iter().any(|curve| curve.name == name) { String::new() } else { name };
            let stroke = if family.is_joined { stroke } else { Stroke::Dots };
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
            prefers_log_x: axis.is_some_and(|it| it.name == "delay"),
            curves,
        }),
    }
}

pub fn maps(layers: &[Layer], part: usize) -> Vec<Panel> {
    layers.iter().flat_map(|layer| maps_of(layer, part, None)).collect()
}

/// A map for each cut. Those of two lengths show the scene, if there is a sketch of it.
pub fn maps_of(layer: &Layer, part: usize, sketch: Option<&Sketch>) -> Vec<Panel> {
    let Layer { label, estimate, cuts, .. } = layer;
    let mut panels = Vec::new();
    let mut axes = [cuts.free[0], cuts.free[1]];
    // Depth runs up the side of a map, and a matrix has a row for each source.
    if axes[0].0.name == "z" || is_list(axes[0].0) {
        axes.reverse();
    }
    let [(across, across_stride), (up, up_stride)] = axes;
    let (is_spatial, is_counted) =
        (is_spatial(across) && is_spatial(up), [across, up].map(is_list));
    let is_fluence = ["fluence", "amplitude"].iter().any(|it| estimate.description.starts_with(it));
    // These span many decades.
    let prefers_log = (is_spatial && (is_fluence || is_jacobian(estimate)))
        || (is_counted == [true; 2]
            && estimate.imaginary.is_none()
            && !estimate.is_derivatives()
            && !estimate.name.ends_with("_g1"));
    for cut in &cuts.cuts {
        let overlay = sketch.and_then(|it| Overlay::of(it, estimate, (cuts, cut), [across, up]));
        let column = |i: usize| {
            (0..up.points.len()).map(move |j| cut.start + i * across_stride + j * up_stride)
        };
        let values = &estimate.parts()[part].1.values;
        let map = Map {
            labels: [axis_label(across), axis_label(up), value_label(estimate, part)],
            edges: [cell_edges(across), cell_edges(up)],
            values: (0..across.points.len()).flat_map(column).map(|index| values[index]).collect(),
            is_spatial,
            is_counted,
            has_depth: up.name == "z",
            prefers_log,
            overlay: overlay.unwrap_or_default(),
        };
        let details = cuts.common.iter().map(String::as_str).chain([cut.name.as_str(), label]);
        panels.push(Panel {
            title: join([estimate.name.as_str()].into_iter().chain(details)),
            is_linear: false,
            content: Content::Map(map),
        });
    }
    panels
}

/// The bins' edges, or edges half way between points.
fn cell_edges(dimension: &Dimension) -> Vec<f64> {
    let points = &dimension.points;
    if is_list(dimension) {
        return (0..=points.len()).map(|edge| edge as f64 - 0.5).collect();
    }
    let between = points.windows(2).map(|pair| (pair[0] + pair[1]) / 2.0);
    dimension.edges.clone().unwrap_or_else(|| {
        [points[0]].into_iter().chain(between).chain(points.last().copied()).collect()
    })
}
