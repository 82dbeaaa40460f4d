//! The model near one point, as a linear one with noise: the best step, and the errors of the answer.

use libm::{asinh, hypot};
use nalgebra::{DMatrix, DVector};

use super::data::Point;
use super::model::Model;
use super::quantity::Quantity;
use super::task::Task;

/// Far from the answer, residuals are logarithmic for values above this many errors.
const KNEE: f64 = 3.0;
/// Far from the answer, every point has at least this relative error.
const ROUGH_ERROR: f64 = 0.03;
/// A bin that expects fewer counts than this is weighed as if it expected so many, since the
/// simulation cannot tell how few they are.
const LEAST_COUNTS: f64 = 0.1;
/// A direction that the data do not see is given an error of 1/√this steps.
const LEAST_CURVATURE: f64 = 1e-4;

/// Rows are points, each divided by its whole error; columns are unit steps of the unknowns.
pub struct Linear {
    pub residuals: DVector<f64>,
    pub derivatives: DMatrix<f64>,
    /// The share of each point's variance that is the data's.
    pub data_shares: DVector<f64>,
    /// The share that is the simulation's. The two sum to under 1 only where few counts are expected.
    pub noise_shares: DVector<f64>,
    /// The variance that a right model gives χ².
    pub chi2_variance: f64,
    /// What each residual has been divided by.
    units: DVector<f64>,
    /// The part of each point's model that is no background, over its error.
    pub light: DVector<f64>,
    /// Each sample's departure from the mean, scaled so that their squares sum to its variance.
    value_noise: DMatrix<f64>,
    derivative_noise: Vec<DMatrix<f64>>,
    /// Each point's model and whole error, in the units of the data.
    pub model: Vec<f64>,
    pub errors: Vec<f64>,
    /// Whether nothing has scored at some point where there is light.
    pub has_gaps: bool,
}

/// An eigenvector of χ²/2.
pub struct Direction {
    pub vector: DVector<f64>,
    /// The measured curvature, and the part of it that is noise.
    pub curvature: f64,
    pub noise: f64,
    /// Whether noise alone could have given the curvature.
    pub is_blind: bool,
}

/// The covariance of the unknowns in unit steps, and the part of it that is Monte Carlo noise.
pub struct Covariance {
    pub whole: DMatrix<f64>,
    pub noise: DMatrix<f64>,
}

/// How one point is compared with the model.
struct Comparison {
    residual: f64,
    /// The slope, in the model, of the function that is compared.
    gain: f64,
    /// The standard errors of the residual from the data and from the simulation.
    errors: [f64; 2],
}

impl Comparison {
    fn rough(point: &Point, model: f64, noise: f64, is_gap: bool) -> Self {
        if point.quantity == Quantity::Phase {
            let errors = [hypot(point.error, ROUGH_ERROR), noise];
            return Self { residual: point.value - model, gain: 1.0, errors };
        }
        let knee = KNEE * point.error;
        let (gain, noise) = (1.0 / hypot(model, knee), if is_gap { knee } else { noise });
        let errors = [hypot(point.error / hypot(point.value, knee), ROUGH_ERROR), gain * noise];
        Self { residual: asinh(point.value / knee) - asinh(model / knee), gain, errors }
    }

    /// With the model as the variance of a count, steps end where Poisson's likelihood is greatest.
    fn counted(point: &Point, model: f64, noise: f64) -> Self {
        Self { residual: point.value - model, gain: 1.0, errors: [model.max(0.0).sqrt(), noise] }
    }

    fn plain(point: &Point, model: f64, noise: f64) -> Self {
        // The noise as it would be at the data's level, or low values would weigh too much.
        let grows = model > 0.0 && point.quantity == Quantity::Value;
        let level = if grows { (point.value / model).clamp(0.25, 4.0) } else { 1.0 };
        let errors = [point.error, noise * level.sqrt()];
        Self { residual: point.value - model, gain: 1.0, errors }
    }
}

impl Linear {
    pub fn new(task: &Task, model: Model, is_rough: bool) -> Self {
        let (Model { mut samples, backgrounds }, width) = (model, task.unknowns.len());
        let (count, rows) = (samples.len(), backgrounds.len());
        let mut means = samples.iter().sum::<DMatrix<f64>>() / count as f64;
        for sample in &mut samples {
            *sample -= &means;
            *sample /= ((count * (count - 1)) as f64).sqrt();
        }
        let zeros = || DVector::zeros(rows);
        let mut linear = Self {
            residuals: zeros(),
            derivatives: DMatrix::zeros(0, 0),
            data_shares: zeros(),
            noise_shares: zeros(),
            chi2_variance: 0.0,
            units: zeros(),
            light: zeros(),
            value_noise: DMatrix::zeros(0, 0),
            derivative_noise: Vec::new(),
            model: means.column(0).iter().copied().collect(),
            errors: Vec::new(),
            has_gaps: false,
        };
        for (row, (set, point)) in task.points().enumerate() {
            let (model, background) = (linear.model[row], backgrounds[row]);
            let noise = samples.iter().map(|it| it[(row, 0)].powi(2)).sum::<f64>().sqrt();
            let is_dark = (model - background).abs() <= 1e-12 * background.abs();
            let is_gap = is_dark && (point.value - background).abs() > KNEE * point.error;
            let is_counted = set.instrument.counts && !is_rough;
            let Comparison { residual, gain, errors: [data_error, noise] } = match is_rough {
                true => Comparison::rough(point, model, noise, is_gap),
                false if is_counted => Comparison::counted(point, model, noise),
                false => Comparison::plain(point, model, noise),
            };
            let least = if is_counted { LEAST_COUNTS.sqrt() } else { 0.0 };
            let error = hypot(data_error.max(least), noise);
            let shares = [data_error, noise].map(|it| (it / error).powi(2));
            [linear.data_shares[row], linear.noise_shares[row]] = shares;
            // The square of a count's residual has the variance 2m² + m.
            linear.chi2_variance += 2.0 * (shares[0] + shares[1]).powi(2)
                + if is_counted { shares[0] / (error * error) } else { 0.0 };
            (linear.residuals[row], linear.units[row]) = (residual / error, error);
            linear.light[row] = (model - background) * gain / error;
            linear.errors.push(error / gain);
            linear.has_gaps |= is_gap;
        }
        let errors = DVector::from_column_slice(&linear.errors);
        for matrix in samples.iter_mut().chain([&mut means]) {
            matrix.column_iter_mut().for_each(|mut column| column.component_div_assign(&errors));
        }
        linear.derivatives = means.columns(1, width).into();
        linear.value_noise = DMatrix::from_fn(rows, count, |row, sample| samples[sample][(row, 0)]);
        linear.derivative_noise = samples.into_iter().map(|it| it.remove_column(0)).collect();
        linear
    }

    /// The χ² of another model, with this one's weights.
    pub fn chi2_of(&self, other: &Self) -> f64 {
        other.residuals.component_mul(&other.units).component_div(&self.units).norm_squared()
    }

    /// The typical change in the logarithm of the light, for a unit step of one unknown.
    pub fn steepness(&self, unknown: usize) -> f64 {
        let noise: f64 =
            self.derivative_noise.iter().map(|it| it.column(unknown).norm_squared()).sum();
        let curvature = (self.derivatives.column(unknown).norm_squared() - noise).max(0.0);
        (curvature / self.light.norm_squared().max(f64::MIN_POSITIVE)).sqrt()
    }

    /// The eigenvectors of χ²/2 in the space of the `free` unknowns.
    pub fn directions(&self, free: &[usize]) -> Vec<Direction> {
        let derivatives = self.derivatives.select_columns(free);
        let eigen = derivatives.tr_mul(&derivatives).symmetric_eigen();
        let direction = |(own, &curvature): (nalgebra::DVectorView<f64>, &f64)| {
            let mut vector = DVector::zeros(self.derivatives.ncols());
            free.iter().zip(&own).for_each(|(&unknown, &part)| vector[unknown] = part);
            let squares =
                self.derivative_noise.iter().map(|noise| (noise * &vector).map(|it| it * it));
            let variances: DVector<f64> = squares.sum();
            // Noise alone gives a χ² of about this many terms, whose tail is allowed for.
            let noise = variances.sum();
            let terms = (noise * noise / variances.norm_squared()).max(1.0);
            let most = noise * (1.0 + 4.0 * (2.0 / terms).sqrt() + 6.0 / terms);
            let is_blind = curvature <= most + 1e-12 * eigen.eigenvalues.max() + LEAST_CURVATURE;
            Direction { vector, curvature, noise, is_blind }
        };
        eigen.eigenvectors.column_iter().zip(&eigen.eigenvalues).map(direction).collect()
    }

    /// The step to the least χ² within each unknown's `room` and about a `radius`, avoiding blind directions.
    /// An unknown with no room is held.
    pub fn step(&self, room: &[[f64; 2]], radius: f64) -> DVector<f64> {
        let mut free: Vec<usize> = (0..room.len()).filter(|&it| room[it] != [0.0; 2]).collect();
        let mut held = DVector::zeros(room.len());
        while !free.is_empty() {
            let gradient = self.derivatives.tr_mul(&(&self.residuals - &self.derivatives * &held));
            let seen: Vec<Direction> =
                self.directions(&free).into_iter().filter(|it| !it.is_blind).collect();
            let damped = |damping: f64| {
                let part = |it: &Direction| {
                    let curvature = (it.curvature - it.noise).max(it.curvature / 2.0);
                    &it.vector * (it.vector.dot(&gradient) / (curvature + damping))
                };
                seen.iter().map(part).fold(DVector::zeros(room.len()), |sum, part| sum + part)
            };
            let dampings =
                std::iter::successors(Some(LEAST_CURVATURE), |it| Some(1.5 * it)).take(400);
            let step =
                dampings.map(damped).find(|step| step.amax() <= radius).unwrap_or(&held * 0.0);
            let within = |it: usize| step[it].clamp(room[it][0].min(0.0), room[it][1].max(0.0));
            // Hold the first unknown that the step would take past a bound.
            let beyond = free.iter().copied().filter(|&it| within(it) != step[it]);
            let Some(first) =
                beyond.min_by(|&a, &b| (within(a) / step[a]).total_cmp(&(within(b) / step[b])))
            else {
                return held + step;
            };
            held[first] = within(first);
            free.retain(|&it| it != first);
        }
        held
    }

    pub fn chi2_after(&self, step: &DVector<f64>) -> f64 {
        (&self.residuals - &self.derivatives * step).norm_squared()
    }

    /// The answer is a linear map of the points, so each noise goes through that map. The model after
    /// a `step` also has the noise of its derivatives.
    pub fn covariance(&self, directions: &[Direction], step: &DVector<f64>) -> Covariance {
        let width = self.derivatives.ncols();
        let (mut inverse, mut unseen) =
            (DMatrix::zeros(width, width), DMatrix::zeros(width, width));
        for Direction { vector, curvature, noise, is_blind } in directions {
            match is_blind {
                true => unseen += vector * vector.transpose() / LEAST_CURVATURE,
                false => inverse += vector * vector.transpose() / (curvature - noise),
            }
        }
        let map = &self.derivatives * inverse;
        let of_data = DMatrix::from_fn(map.nrows(), width, |row, column| {
            map[(row, column)] * self.data_shares[row].sqrt()
        });
        let along: Vec<_> = self.derivative_noise.iter().map(|noise| noise * step).collect();
        let of_noise = (&self.value_noise + DMatrix::from_columns(&along)).tr_mul(&map);
        let noise = of_noise.tr_mul(&of_noise);
        Covariance { whole: of_data.tr_mul(&of_data) + &noise + unseen, noise }
    }
}
