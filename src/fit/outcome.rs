//! What a fit has found, in numbers and in plain words.

use std::path::Path;

use nalgebra::DVector;
use statrs::distribution::{ChiSquared, ContinuousCDF};

use super::linear::{Covariance, Direction, Linear};
use super::state::{Outcome, Search};
use super::task::Task;
use crate::output::Origin;
use crate::output::fit::{self, Compared, Fit, Fitted};
use crate::output::numbers::short;

/// A χ² that a right model gives less often than this is a misfit.
const UNLIKELY: f64 = 1e-3;
/// An unknown takes part in a direction if it has this much of it, or enough to show in the data.
const PART: f64 = 0.15;

fn weak_directions(task: &Task, linear: &Linear, directions: &[Direction]) -> Vec<String> {
    let weak = directions.iter().filter(|it| it.is_blind || it.curvature - it.noise < 1.0);
    let words = |direction: &Direction| {
        let takes_part = |&it: &usize| {
            let (part, felt) = (direction.vector[it].abs(), linear.derivatives.column(it).norm());
            part > PART || part * felt > 0.3 + 3.0 * direction.noise.sqrt()
        };
        let keys: Vec<&str> =
            (0..task.unknowns.len()).filter(takes_part).map(|it| &*task.unknowns[it].key).collect();
        match keys.as_slice() {
            [key] => format!("the data do not determine {key}; fix it, or add data that feel it"),
            _ => format!(
                "the data cannot tell {} apart, so these values are only one of many that fit; fix one, or add data of another kind",
                keys.join(" and ")
            ),
        }
    };
    let mut findings: Vec<String> = weak.map(words).collect();
    findings.sort();
    findings.dedup();
    findings
}

impl Outcome {
    /// The `step` has just been taken from the point that `linear` is about.
    pub fn new(
        task: &Task,
        search: &Search,
        (linear, step): (&Linear, &DVector<f64>),
        (directions, covariance): (&[Direction], &Covariance),
        is_noisy: bool,
    ) -> Self {
        let strides: Vec<f64> =
            task.unknowns.iter().zip(&search.values).map(|(it, &at)| it.stride(at)).collect();
        let (width, whole) = (strides.len(), &covariance.whole);
        let matrix = |entry: &dyn Fn(usize, usize) -> f64| {
            (0..width).map(|i| (0..width).map(|j| entry(i, j)).collect()).collect()
        };
        let fitted = |i: usize| Fitted {
            key: task.unknowns[i].key.clone(),
            value: search.values[i],
            rmse: strides[i] * whole[(i, i)].sqrt(),
            monte_carlo_rmse: strides[i] * covariance.noise[(i, i)].sqrt(),
            bounds: task.unknowns[i].bounds,
            at_bound: task.unknowns[i].bounds.contains(&search.values[i]),
        };
        // A bin that expects almost no counts adds less than 1 to χ², and has a longer tail.
        let expected = (linear.data_shares.sum() + linear.noise_shares.sum()).max(1.0);
        let (chi2, dof) =
            (linear.chi2_after(step), (expected.round() as usize).saturating_sub(width));
        let seen = directions.iter().filter(|it| !it.is_blind).count();
        let spread = (linear.chi2_variance / (2.0 * expected)).max(1.0);
        let freedom = (expected - seen as f64).max(1.0) / spread;
        let mut fit = Fit {
            parameters: (0..width).map(fitted).collect(),
            covariance: matrix(&|i, j| strides[i] * strides[j] * whole[(i, j)]),
            correlation: matrix(&|i, j| whole[(i, j)] / (whole[(i, i)] * whole[(j, j)]).sqrt()),
            chi2,
            dof,
            p_value: ChiSquared::new(freedom).map_or(0.0, |law| law.sf(chi2 / spread)),
            converged: search.is_over && seen > 0,
            findings: Vec::new(),
            ..Fit::default()
        };
        if search.is_over {
            fit.findings = findings(&fit, search, is_noisy);
            fit.findings.extend(weak_directions(task, linear, directions));
        }
        let change = &linear.derivatives * step;
        let point = |row: usize| {
            let (error, share) = (linear.errors[row], linear.noise_shares[row]);
            [
                linear.model[row] + change[row] * error,
                error * share.sqrt(),
                linear.residuals[row] - change[row],
            ]
        };
        Self { fit, model: (0..change.len()).map(point).collect(), is_noisy }
    }
}

fn findings(fit: &Fit, search: &Search, is_noisy: bool) -> Vec<String> {
    let at_bound = |it: &Fitted| {
        let side = if it.value == it.bounds[0] { "lower" } else { "upper" };
        format!(
            "{} is at its {side} bound, {}; the best value may lie beyond it",
            it.key,
            short(it.value, 4)
        )
    };
    let misfit = format!(
        "the model does not fit: chi2 is {}, so trust neither the values nor their errors; check the model, the units and the data's errors, or try --scale or another first guess",
        fit.misfit()
    );
    let others = [
        (fit.p_value < UNLIKELY).then_some(misfit),
        is_noisy.then(|| "Monte Carlo noise is not small beside the data's, though the errors include it; raise --particles, with --resume".into()),
        search.has_lost.then(|| "some trajectories were lost, so the model lacks their light; raise run.max_events or run.max_reflections".into()),
        search.bias_warning.clone(),
    ];
    fit.parameters
        .iter()
        .filter(|it| it.at_bound)
        .map(at_bound)
        .chain(others.into_iter().flatten())
        .collect()
}

pub fn write(path: &Path, task: &Task, search: &Search) -> netcdf::Result<()> {
    let outcome = search.outcome.as_ref().expect("there has been an evaluation");
    let (particles, events, evaluations) = (search.spent, search.events, search.evaluations);
    let mut fit =
        Fit { particles, events, evaluations, complete: search.is_over, ..outcome.fit.clone() };
    if search.is_over && !fit.converged {
        fit.findings
            .push("the fit has not converged; try another first guess, or fewer parameters".into());
    }
    let found: Vec<f64> = fit.parameters.iter().map(|it| it.value).collect();
    let changes = task.config_at(&found).1;
    let origin =
        Origin { config: task.config.document.text_with(&changes), ..Origin::of(&task.config) };
    let (mut compared, mut first) = (Vec::new(), 0);
    for set in &task.sets {
        for (quantity, outline) in set.outlines() {
            let each = set.points.iter().zip(&outcome.model[first..]);
            let own = each.filter(|(point, _)| point.quantity == quantity);
            let points = own.map(|(it, &[value, noise, residual])| {
                let error = if set.instrument.counts { value.max(0.0).sqrt() } else { it.error };
                (it.bin, [[value, noise], [it.value, error], [residual, 1.0]])
            });
            compared.push(Compared { outline, points: points.collect() });
        }
        first += set.points.len();
    }
    fit::write(path, &origin, &fit, &compared, &serde_json::json!(search).to_string())
}
