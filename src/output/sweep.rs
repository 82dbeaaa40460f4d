//! The file of a Python sweep. It has the variables of a run, with a leading dimension for each
//! key; what a run keeps in an attribute FACT of NAME is the variable NAME_FACT.

use std::collections::BTreeMap;

use netcdf::File;

use super::mean_path::{self, MeanPaths};
use super::read_estimates::{any_variable, dimension, swept_keys, total_paths};
use super::read_netcdf::{Attributes, Damage, Read, leading_variable, values};
use super::record::Origin;
use super::report::Report;
pub use super::report::{Sweep, SweptRun};
use crate::tally::precision::Digest;
use crate::tally::{Dimension, Estimate};

pub const TOTAL_SUFFIX: &str = "_total";

pub(super) fn origin(file: &File) -> Origin {
    Origin {
        title: file.text("title").unwrap_or("Aureole sweep".into()),
        config: file.text("config").unwrap_or_default(),
        identity: BTreeMap::new(),
        inputs: String::new(),
        misses: String::new(),
        scene: Default::default(),
    }
}

/// NAME_total, for each tally that has bins and a total.
pub(super) fn totals(file: &File, report: &Report) -> Read<Vec<Estimate>> {
    let mut totals = Vec::new();
    for tally in report.tallies().filter(|tally| tally.has_bins()) {
        let name = format!("{}{TOTAL_SUFFIX}", tally.name);
        if file.variable(&name).is_some() && report.named(&name).is_none() {
            totals.push(Estimate {
                owner: tally.name.clone(),
                description: format!("total {}", tally.description),
                unit: tally.total_unit(),
                ..any_variable(file, &name, &[])?
            });
        }
    }
    Ok(totals)
}

/// `report` has the tallies and their derivatives.
pub(super) fn read(file: &File, report: &Report) -> Read<Sweep> {
    // A key that xarray has selected one value of is no dimension any more.
    let stored = |key: &String| file.dimensions().find(|it| it.name() == *key && it.len() > 0);
    let (keys, mut axes) = (swept_keys(file), Vec::new());
    for stored in keys.iter().filter_map(stored) {
        axes.push(dimension(file, &stored, "")?);
    }
    let count = axes.iter().fold(1, |count: usize, axis| count.saturating_mul(axis.points.len()));
    if let Some(odd) = report.estimates.iter().find(|it| !it.dimensions.starts_with(&axes)) {
        return Err(Damage(format!(
            "the swept keys are not the first dimensions of `{}`",
            odd.name
        )));
    }
    let run = |(number, particles): (usize, f64)| {
        let mut stride = count;
        let place = |axis: &Dimension| {
            stride /= axis.points.len();
            number / stride % axis.points.len()
        };
        let report = Report::new(Origin::default(), Vec::new());
        SweptRun { index: axes.iter().map(place).collect(), particles: particles as u64, report }
    };
    let mut runs: Vec<_> =
        fact(file, "particles", count)?.into_iter().enumerate().map(run).collect();

    // A tally may have taken the name of another's fact.
    let optional = |name: String, len: usize| match file.variable(&name) {
        Some(_) if report.named(&name).is_none() => fact(file, &name, len).map(Some),
        _ => Ok(None),
    };
    let with_errors = |name: String, width: usize| -> Read<Vec<Vec<(f64, f64)>>> {
        let Some(totals) = optional(name.clone(), count * width)? else {
            return Ok(vec![Vec::new(); count]);
        };
        let errors = fact(file, &format!("{name}_rmse"), count * width)?;
        let pairs: Vec<_> = totals.into_iter().zip(errors).collect();
        Ok(pairs.chunks(width).map(<[_]>::to_vec).collect())
    };
    for estimate in &report.estimates {
        let (name, width) = (&estimate.name, estimate.parameters().len());
        let totals = match width {
            0 => with_errors(format!("{name}{TOTAL_SUFFIX}"), 1)?,
            _ => with_errors(format!("{name}_totals"), width)?,
        };
        let floors = optional(format!("{name}_floor"), count)?;
        let len = estimate.real.values.len() / count;
        for (number, (run, mut totals)) in runs.iter_mut().zip(totals).enumerate() {
            let floor = floors.as_ref().map(|all| all[number]).filter(|floor| !floor.is_nan());
            let values = (number * len..(number + 1) * len).map(|index| estimate.value(index));
            let total = totals.pop_if(|_| width == 0).filter(|total| !total.0.is_nan());
            run.report.estimates.push(Estimate {
                dimensions: estimate.dimensions[axes.len()..].to_vec(),
                total,
                totals,
                floor,
                digest: Digest::of(values, floor, len > 1).into(),
                ..estimate.outline()
            });
        }
    }
    for [own, derivatives] in report.with_derivatives() {
        let name = format!("{}{}", own.name, mean_path::SUFFIX);
        let stored = with_errors(format!("{name}_totals"), derivatives.parameters().len())?;
        let are_bounds = optional(format!("{name}_rmse_is_bound"), count)?;
        for (number, (run, totals)) in runs.iter_mut().zip(stored).enumerate() {
            let paths = match (&are_bounds, [own, derivatives].map(|it| run.report.named(&it.name)))
            {
                (Some(all), _) => Some(MeanPaths { totals, is_bound: all[number] != 0.0 }),
                (None, [Some(own), Some(derivatives)]) => total_paths(file, [own, derivatives]),
                _ => None,
            };
            run.report.mean_paths.extend(paths.map(|paths| (own.name.clone(), paths)));
        }
    }
    Ok(Sweep { axes, runs })
}

/// The length is checked before any memory is taken, since the file's dimensions give it.
fn fact(file: &File, name: &str, len: usize) -> Read<Vec<f64>> {
    match leading_variable(file, name)?.len() == len {
        true => values(file, name, len),
        false => Err(Damage(format!("variable `{name}` has the wrong size"))),
    }
}
