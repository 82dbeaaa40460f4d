//! The mean path in a material, L = −S/V, from a tally's value V and its derivative S in the absorption.
//!
//! S and V come from the same trajectories, and to first order V² var L = var (S + LV). Where both
//! have replicas, a jackknife over those gives the error. Elsewhere only a bound is known:
//!
//! - If a trajectory scores 0 or 1, cov(S, V) = −L var V, so V² var L = var S − L² var V ≤ var S.
//! - In any case, the error of S + LV is at most the sum of the errors of S and of LV.

use super::draft::{Draft, label};
use super::record::Record;
use crate::tally::{Estimate, Series, Spread};

pub const SUFFIX: &str = "_mean_path";

/// The mean paths of all the light in a tally.
#[derive(Clone, Debug)]
pub struct MeanPaths {
    /// For each parameter, the path and its error; NaN where there is none.
    pub totals: Vec<(f64, f64)>,
    /// Whether the errors are upper bounds.
    pub is_bound: bool,
}

/// The paths, with bounds for their errors; `None` if no derivative gives one. Outlines give an outline.
pub fn bounded(
    [own, derivatives]: [&Estimate; 2],
    is_binomial: bool,
    unit: &str,
) -> Option<Estimate> {
    let gives_path: Vec<bool> =
        (0..derivatives.parameters().len()).map(|it| derivatives.gives_path(it)).collect();
    let along = derivatives.dimensions.iter().position(|it| it.name == "parameter")?;
    let shape = derivatives.shape();
    if !gives_path.contains(&true) || [&shape[..along], &shape[along + 1..]].concat() != own.shape()
    {
        return None;
    }
    let path =
        |parameter: usize, (value, rmse): (f64, f64), (derivative, derivative_rmse): (f64, f64)| {
            let path = (0.0 - derivative) / value;
            let error = derivative_rmse + if is_binomial { 0.0 } else { path.abs() * rmse };
            match gives_path.get(parameter) {
                Some(true) if value > 0.0 => (path, error / value),
                _ => (f64::NAN, f64::NAN),
            }
        };
    let (count, bins) = (shape[along], shape[along + 1..].iter().product::<usize>());
    let of_bin = |index: usize| {
        let value = own.value(index / (count * bins) * bins + index % bins);
        path(index / bins % count, value.parts[0], derivatives.value(index).parts[0])
    };
    let (values, rmse) = (0..derivatives.real.values.len()).map(of_bin).unzip();
    let totals = derivatives.totals.iter().enumerate();
    Some(Estimate {
        name: format!("{}{SUFFIX}", own.name),
        description: format!("mean path in each material of the light in {}", own.name),
        unit: unit.to_owned(),
        real: Series { values, rmse },
        totals: totals
            .filter_map(|(it, &derivative)| Some(path(it, own.total?, derivative)))
            .collect(),
        ..derivatives.outline()
    })
}

/// Defines the variables, if the derivatives give a path. `slots` are the tally's and its derivatives'.
pub fn add<'a>(
    draft: &mut Draft<'a>,
    record: &'a Record,
    slots: [usize; 2],
    outlines: [&Estimate; 2],
) -> netcdf::Result<()> {
    let [own, derivatives] = slots.map(|it| record.scores(it));
    let is_binomial = own.slot.spread == Spread::Binomial;
    let is_bound = [own, derivatives].iter().any(|it| it.slot.spread != Spread::Replicas);
    let unit = record.units.as_ref().map_or("1", |it| &it.length);
    let Some(outline) =
        bounded(outlines, is_binomial, unit).filter(|_| !derivatives.slot.is_large())
    else {
        return Ok(());
    };
    let dimensions = outline.stored_dimensions();
    let dimensions: Vec<&str> = dimensions.iter().map(String::as_str).collect();
    let (name, rmse_name) = (outline.name.clone(), format!("{}_rmse", outline.name));
    let error = if is_bound { "upper bound on the standard error" } else { "standard error" };
    for (name, about) in [(&name, outline.description), (&rmse_name, format!("{error} of {name}"))]
    {
        let mut variable = draft.file.add_variable::<f64>(name, &dimensions)?;
        variable.set_fill_value(f64::NAN)?;
        label(&mut variable, &about, unit)?;
    }
    let mut variable = draft.defined(&name);
    variable.put_attribute("ancillary_variables", rmse_name.as_str())?;
    variable.put_attribute("rmse_is_bound", i32::from(is_bound))?;
    if !outline.totals.is_empty() {
        let (totals, bounds): (Vec<f64>, _) = outline.totals.into_iter().unzip();
        let errors =
            if is_bound { bounds } else { only_for(&totals, derivatives.total_ratio_errors(&own)) };
        variable.put_attribute("totals", totals)?;
        variable.put_attribute("totals_rmse", errors)?;
    }
    draft.defer(move |draft| {
        let estimates = [own, derivatives].map(|it| it.estimate(record.energy, None));
        let Series { values, rmse } =
            bounded(estimates.each_ref(), is_binomial, unit).expect("the outline has paths").real;
        let rmse = if is_bound { rmse } else { only_for(&values, derivatives.ratio_errors(&own)) };
        draft.defined(&name).put_values(&values, ..)?;
        draft.defined(&rmse_name).put_values(&rmse, ..)
    });
    Ok(())
}

/// An error is missing where its path is.
fn only_for(paths: &[f64], errors: Vec<f64>) -> Vec<f64> {
    paths.iter().zip(errors).map(|(path, it)| if path.is_nan() { f64::NAN } else { it }).collect()
}
