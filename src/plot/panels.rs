//! From results to panels: a map for two dimensions, and curves, overlaid, for one or none.

use std::collections::BTreeSet;
use std::path::PathBuf;

use super::Options;
use super::curves::{Curve, Curves, Stroke};
use super::cuts::{Cuts, cut, join, symbol, with_unit};
use super::figure::{Content, Figure, Panel};
use super::map::Map;
use super::slice::Slice;
use crate::error::{Error, Result};
use crate::output::numbers::short;
use crate::output::sweep::TOTAL_SUFFIX;
use crate::output::{Report, read_report_with};
use crate::tally::{Dimension, Estimate};

const MOST_PANELS: usize = 48;

/// One file's share of one tally.
pub struct Layer<'a> {
    pub file: usize,
    pub label: &'a str,
    pub is_exact: bool,
    pub estimate: &'a Estimate,
    pub cuts: Cuts<'a>,
}

pub fn figure(files: &[PathBuf], options: &Options) -> Result<Figure> {
    let reports = files.iter().map(|file| read_report_with(file, options.tallies));
    let reports = reports.collect::<Result<Vec<_>>>()?;
    let sweeps = reports.iter().flat_map(|report| &report.sweep);
    let keys: Vec<&str> = sweeps.flat_map(|sweep| &sweep.axes).map(|axis| axis.name).collect();
    let slices =
        options.slices.iter().map(|text| Slice::parse(text, &keys)).collect::<Result<Vec<_>>>()?;
    if let [report @ Report { fit: Some(fit), .. }] = reports.as_slice() {
        return super::fit::figure(&files[0], report, fit, &slices, options);
    }
    let labels = if options.labels.is_empty() {
        name_files(files, &reports)
    } else {
        options.labels.to_vec()
    };
    let leaders = choose_tallies(files, &reports, options.tallies)?;
    let has_axis = |slice: &Slice| {
        leaders
            .iter()
            .flat_map(|tally| &tally.dimensions)
            .any(|dimension| dimension.name == slice.axis)
    };
    if let Some(slice) = slices.iter().find(|slice| !has_axis(slice)) {
        return Err(Error::Input(format!(
            "--slice {0}: no tally drawn has the axis {0}; drop the slice",
            slice.axis
        )));
    }

    let has_simulation = reports.iter().any(Report::is_simulation);
    let mut panels = Vec::new();
    for leader in leaders {
        let mut layers = Vec::new();
        for (file, report) in reports.iter().enumerate() {
            let Ok(estimate) = report.find(&files[file], &leader.name) else { continue };
            let axes = |tally: &Estimate| {
                tally
                    .dimensions
                    .iter()
                    .map(|axis| (axis.name, axis.unit.clone(), axis.points.len() > 1))
                    .collect::<Vec<_>>()
            };
            if (axes(estimate), &estimate.unit) != (axes(leader), &leader.unit) {
                let why = format!(
                    "its tally {} has other axes or units than the first file's",
                    leader.name
                );
                return Err(Error::Input(format!(
                    "{}: {why}; plot the two apart",
                    files[file].display()
                )));
            }
            let is_exact = has_simulation && !report.is_simulation();
            layers.push(Layer {
                file,
                label: labels[file].trim(),
                is_exact,
                estimate,
                cuts: cut(estimate, &slices, leader)?,
            });
        }
        for part in 0..leader.parts().len() {
            panels.extend(if layers[0].cuts.free.len() == 2 {
                maps(&layers, part)
            } else {
                vec![curves(&layers, part)]
            });
        }
    }
    if panels.len() > MOST_PANELS {
        return Err(Error::Input(format!(
            "this would draw {} panels; choose up to {MOST_PANELS} with --tally and --slice",
            panels.len()
        )));
    }
    Ok(Figure { title: reports[0].origin.title.clone(), panels, columns: None })
}

/// Each tally to draw, from the first file that has it.
fn choose_tallies<'a>(
    files: &[PathBuf],
    reports: &'a [Report],
    asked: &[String],
) -> Result<Vec<&'a Estimate>> {
    let anywhere = |name: &String| {
        let found = reports.iter().zip(files).map(|(report, file)| report.find(file, name));
        found.reduce(Result::or).expect("there is a file")
    };
    let all = || reports[0].tallies();
    let chosen: Vec<&Estimate> = match asked {
        [] if reports[0].sweep.is_some() => {
            let total = |tally: &Estimate| {
                reports[0]
                    .named(&format!("{}{TOTAL_SUFFIX}", tally.name))
                    .filter(|it| it.owner == tally.name)
            };
            all().flat_map(|tally| [Some(tally), total(tally)]).flatten().collect()
        }
        [] if all().any(|tally| !tally.dimensions.is_empty()) => {
            all().filter(|tally| !tally.dimensions.is_empty()).collect()
        }
        [] => all().collect(),
        _ => asked.iter().map(anywhere).collect::<Result<_>>()?,
    };
    if chosen.is_empty() {
        return Err(Error::Input(format!(
            "{}: there is no tally to draw; add one to the config",
            files[0].display()
        )));
    }
    Ok(chosen)
}

/// By the one or two keys in which the problems differ, or else by the files' names.
fn name_files(files: &[PathBuf], reports: &[Report]) -> Vec<String> {
    let keys: BTreeSet<&String> =
        reports.iter().flat_map(|report| report.origin.identity.keys()).collect();
    let differs = |key: &&String| {
        reports
            .iter()
            .any(|report| report.origin.identity.get(*key) != reports[0].origin.identity.get(*key))
    };
    let keys: Vec<&String> = keys.into_iter().filter(differs).collect();
    let by_keys = |report: &Report| {
        let setting = |key: &&String| {
            let (name, value) = (
                key.rsplit('.').next().unwrap_or(key),
                report.origin.identity.get(*key).map_or("default", String::as_str),
            );
            let name = [("alpha", "α"), ("epsilon", "ε"), ("lambda", "λ")]
                .iter()
                .find(|(word, _)| *word == name)
                .map_or(name, |pair| pair.1);
            format!(
                "{name} = {}",
                value.parse().map_or(value.chars().take(15).collect(), |number| short(number, 4))
            )
        };
        if !report.is_simulation() && reports.iter().any(Report::is_simulation) {
            return if report.fit.is_some() { "fit" } else { "spectral" }.to_owned();
        }
        if keys.is_empty() {
            "Monte Carlo".into()
        } else {
            keys.iter().map(setting).collect::<Vec<_>>().join(", ")
        }
    };
    let names: Vec<String> = reports.iter().map(by_keys).collect();
    let own: Vec<&String> = names.iter().filter(|name| *name != "spectral").collect();
    match files.len() {
        1 => vec![String::new()],
        _ if keys.len() <= 2 && own.iter().collect::<BTreeSet<_>>().len() == own.len() => names,
        _ => files.iter().map(|file| file.with_extension("").display().to_string()).collect(),
    }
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

pub fn curves(layers: &[Layer], part: usize) -> Panel {
    let first = &layers[0];
    let simulations = layers.iter().filter(|layer| !layer.is_exact).count();
    let is_sweep = first.estimate.dimensions.iter().any(|dimension| dimension.is_swept);
    let mut curves: Vec<Curve> = Vec::new();
    for (colour, layer) in layers
        .iter()
        .filter(|layer| !layer.is_exact)
        .chain(layers.iter().filter(|layer| layer.is_exact))
        .enumerate()
    {
        let series = layer.estimate.parts()[part].1;
        for (place, cut) in layer.cuts.cuts.iter().enumerate() {
            let point = |x: f64, index: usize| [x, series.values[index], series.rmse[index]];
            let mut points: Vec<[f64; 3]> = match layer.cuts.free.first() {
                Some((axis, stride)) => axis
                    .points
                    .iter()
                    .enumerate()
                    .map(|(i, &x)| point(x, cut.start + i * stride))
                    .collect(),
                None => {
                    vec![point(1.0 + if is_sweep { place } else { layer.file } as f64, cut.start)]
                }
            };
            if is_sweep {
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
            curves.push(Curve { name, colour, stroke, points });
        }
    }
    let axis = first.cuts.free.first().map(|(axis, _)| *axis);
    let span =
        axis.and_then(|axis| axis.edges.as_ref()).map(|edges| [edges[0], edges[edges.len() - 1]]);
    let labels = [
        axis.map_or(if is_sweep { "run" } else { "file" }.into(), axis_label),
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
        content: Content::Curves(Curves { labels, span, is_counted: axis.is_none(), curves }),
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
