//! The result of a fit: its file, its summary and its JSON.

use std::path::Path;

use serde::{Deserialize, Serialize};

use super::draft::label;
use super::numbers::{counted, short, table, with_error};
use super::open::open;
use super::read_netcdf::Attributes;
use super::record::Origin;
use super::write::create;
use super::write_tally::add_estimate;
use crate::error::Result;
use crate::tally::{Estimate, Series};

/// The suffixes of each tally's variables: the model, the data, and the residuals.
pub const SUFFIXES: [&str; 3] = ["", "_data", "_residual"];

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Fitted {
    pub key: String,
    pub value: f64,
    /// The standard error from the data and the simulation, and from the simulation alone.
    pub rmse: f64,
    pub monte_carlo_rmse: f64,
    pub bounds: [f64; 2],
    pub at_bound: bool,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Fit {
    pub parameters: Vec<Fitted>,
    pub covariance: Vec<Vec<f64>>,
    pub correlation: Vec<Vec<f64>>,
    pub chi2: f64,
    pub dof: usize,
    pub p_value: f64,
    pub converged: bool,
    /// Whether the fit has ended, so that `--resume` would not go on.
    pub complete: bool,
    pub evaluations: u32,
    /// The particles in all the evaluations.
    pub particles: u64,
    /// Their events; 0 in a result of release 0.2.
    #[serde(default)]
    pub events: u64,
    /// Warnings about the fit, in words.
    pub findings: Vec<String>,
}

pub struct Compared {
    pub outline: Estimate,
    /// Each bin that has data, with a value and an error for each of `SUFFIXES`.
    pub points: Vec<(usize, [[f64; 2]; 3])>,
}

impl Compared {
    fn estimate(&self, which: usize) -> Estimate {
        let (outline, gaps) =
            (&self.outline, vec![f64::NAN; self.outline.shape().iter().product()]);
        let mut real = Series { values: gaps.clone(), rmse: gaps };
        for &(bin, pairs) in &self.points {
            [real.values[bin], real.rmse[bin]] = pairs[which];
        }
        let (description, unit) = match which {
            0 => (outline.description.clone(), &*outline.unit),
            1 => (format!("measured {}", outline.description), &*outline.unit),
            _ => ("data less model, in standard errors".into(), "1"),
        };
        let name = format!("{}{}", outline.name, SUFFIXES[which]);
        Estimate { name, description, unit: unit.into(), real, ..outline.clone() }
    }
}

/// `state` is what the fit resumes from.
pub fn write(
    path: &Path,
    origin: &Origin,
    fit: &Fit,
    tallies: &[Compared],
    state: &str,
) -> netcdf::Result<()> {
    let each = tallies.iter().flat_map(|it| (0..SUFFIXES.len()).map(|which| it.estimate(which)));
    let estimates: Vec<Estimate> = each.collect();
    let mut draft = create(path, origin, tallies.iter().map(|it| it.outline.name.as_str()))?;
    let file = &mut draft.file;
    file.add_attribute("backend", "fit")?;
    file.add_attribute("complete", i32::from(fit.complete))?;
    file.add_attribute("converged", i32::from(fit.converged))?;
    file.add_attribute("chi2", fit.chi2)?;
    file.add_attribute("dof", fit.dof as i32)?;
    file.add_attribute("fit", serde_json::json!(fit).to_string())?;
    file.add_attribute("fit_state", state)?;
    let (keys, axes): (Vec<String>, _) = (
        fit.parameters.iter().map(|it| it.key.clone()).collect(),
        ["fit_parameter", "fit_other_parameter"],
    );
    for axis in axes {
        draft.add_labels(axis, axis, "key of the parameter", keys.clone())?;
    }
    let variables = [
        ("fit_value", "fitted value", 1, fit.parameters.iter().map(|it| it.value).collect()),
        (
            "fit_rmse",
            "standard error of fit_value",
            1,
            fit.parameters.iter().map(|it| it.rmse).collect(),
        ),
        ("fit_covariance", "covariance of fit_value", 2, fit.covariance.concat()),
    ];
    for (name, about, rank, values) in variables {
        label(&mut draft.add(name, &axes[..rank], values)?, about, "1")?;
    }
    estimates.iter().try_for_each(|estimate| add_estimate(&mut draft, estimate))?;
    super::places::add(&mut draft, &origin.scene)?;
    draft.finish()
}

/// `None` if the result is no fit.
pub fn read_state(path: &Path) -> Result<Option<String>> {
    Ok(open(path)?.text("fit_state").ok())
}

impl Fit {
    /// χ² with its degrees of freedom, in words.
    pub fn misfit(&self) -> String {
        let freedom = counted(self.dof as u64, "degree", "degrees");
        format!("{} for {freedom} of freedom", short(self.chi2, 4))
    }

    pub fn summary(&self) -> String {
        let ending = match (self.complete, self.converged) {
            (false, _) => "stopped early; --resume goes on",
            (true, true) => "converged",
            (true, false) => "NOT converged",
        };
        let evaluations = counted(self.evaluations.into(), "evaluation", "evaluations");
        let particles = counted(self.particles, "particle", "particles");
        let mut text = format!("fit   {ending}, after {evaluations} with {particles} in all\n");
        let chance = short(self.p_value, 2);
        text += &format!(
            "chi2  {}; a right model gives more with a chance of {chance}\n\n",
            self.misfit()
        );
        let row = |(it, correlations): (&Fitted, &Vec<f64>)| {
            let correlations: Vec<String> =
                correlations.iter().map(|it| format!("{it:5.2}")).collect();
            let value =
                with_error(it.value, it.rmse) + if it.at_bound { ", at a bound" } else { "" };
            [it.key.clone(), value, short(it.monte_carlo_rmse, 2), correlations.join(" ")]
        };
        let rows: Vec<_> = self.parameters.iter().zip(&self.correlation).map(row).collect();
        text + &table(["parameter", "value", "Monte Carlo part", "correlations"], &rows)
    }

    /// The fit as JSON, with the parameters listed by key.
    pub fn document(&self) -> serde_json::Value {
        let mut document = serde_json::json!(self);
        document["parameters"] =
            self.parameters.iter().map(|it| (it.key.clone(), serde_json::json!(it))).collect();
        document
    }
}
