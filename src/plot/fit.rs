//! A fit: for each tally its data over its model, and beside them the residuals.

use std::path::Path;

use super::curves::{Curve, Curves, Stroke};
use super::cuts::cut;
use super::figure::{Content, Figure, Panel};
use super::options::Options;
use super::panels::{Layer, curves, maps};
use super::slice::Slice;
use crate::error::Result;
use crate::output::Report;
use crate::output::fit::{Fit, SUFFIXES};
use crate::output::numbers::{short, with_error};

/// The panel's curves, less the bins that have no data.
fn curves_of(panel: &mut Panel) -> Option<&mut Curves> {
    let Content::Curves(curves) = &mut panel.content else { return None };
    curves.curves.iter_mut().for_each(|curve| curve.points.retain(|point| !point[1].is_nan()));
    Some(curves)
}

pub fn figure(
    path: &Path,
    report: &Report,
    fit: &Fit,
    slices: &[Slice],
    options: &Options,
) -> Result<Figure> {
    let all: Vec<String> = report.tallies().map(|tally| tally.name.clone()).collect();
    let (mut panels, mut columns) = (Vec::new(), 2);
    for name in if options.tallies.is_empty() { &all } else { options.tallies } {
        let leader = report.find(path, name)?;
        let layer = |suffix: &str, label| -> Result<Layer> {
            let estimate = report.find(path, &format!("{name}{suffix}"))?;
            Ok(Layer {
                file: 0,
                label,
                is_exact: false,
                estimate,
                cuts: cut(estimate, slices, leader)?,
            })
        };
        let layers =
            [layer(SUFFIXES[0], "model")?, layer(SUFFIXES[1], "")?, layer(SUFFIXES[2], "")?];
        let mut row: Vec<Panel> = match layers[0].cuts.free.len() {
            2 => maps(&layers, 0),
            _ => layers.chunks(1).map(|layer| curves(layer, 0)).collect(),
        };
        if let [model, data, residuals] = row.as_mut_slice()
            && let (Some(model), Some(data), Some(residuals)) =
                (curves_of(model), curves_of(data), curves_of(residuals))
        {
            let is_alone = data.curves.len() == 1;
            for curve in data.curves.drain(..) {
                let (name, colour) =
                    if is_alone { ("data".into(), 1) } else { (String::new(), curve.colour) };
                model.curves.push(Curve { name, colour, stroke: Stroke::Dots, ..curve });
            }
            residuals.curves.iter_mut().for_each(|curve| curve.stroke = Stroke::Dots);
            let zero = residuals.span.into_iter().flatten().map(|x| [x, 0.0, 0.0]).collect();
            residuals.curves.push(Curve {
                name: String::new(),
                colour: 0,
                stroke: Stroke::Exact,
                points: zero,
            });
            row.remove(1);
        } else {
            columns = 3;
        }
        let residuals = if columns == 3 { row.len() / 3 * 2 } else { 1 };
        row.iter_mut().skip(residuals).for_each(|panel| panel.is_linear = true);
        panels.extend(row);
    }
    let found = |it: &crate::output::fit::Fitted| {
        format!("{} = {}", it.key.trim_start_matches("materials."), with_error(it.value, it.rmse))
    };
    let chi2 = format!("χ²/dof = {}/{}", short(fit.chi2, 3), fit.dof);
    let title = fit.parameters.iter().map(found).chain([chi2]).collect::<Vec<_>>().join(";  ");
    Ok(Figure { title, panels, columns: Some(columns) })
}
