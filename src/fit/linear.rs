//! The model near one point, as a linear one with noise: the best step, and the errors of the answer.

use libm::{asinh, hypot};
use nalgebra::{DMatrix, DVector};

use super::state::Search;
use super::task::Task;
use super::unknown::Role;

/// Far from the answer, residuals are logarithmic for values above this many errors.
const KNEE: f64 = 3.0;
/// Far from the answer, every point has at least this relative error.
const ROUGH_ERROR: f64 = 0.03;
/// A direction that the data do not see is given an error of 1/√this steps.
const LEAST_CURVATURE: f64 = 1e-4;

/// Rows are points, each divided by its whole error; columns are unit steps of the unknowns.
pub struct Linear {
    pub residuals: DVector<f64>,
    pub derivatives: DMatrix<f64>,
    /// The share of each point's variance that is the data's.
    pub data_shares: DVector<f64>,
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

impl Linear {
    pub fn new(task: &Task, search: &Search) -> Self {
        let (count, width) = (search.samples.len(), task.unknowns.len());
        let points = task
            .sets
            .iter()
            .enumerate()
            .flat_map(|(set, it)| it.points.iter().map(move |point| (set, point)));
        let (rows, parameters) =
            (points.clone().count(), task.unknowns.iter().filter_map(|it| it.parameter()).count());
        let mut linear = Self {
            residuals: DVector::zeros(rows),
            derivatives: DMatrix::zeros(rows, width),
            data_shares: DVector::zeros(rows),
            value_noise: DMatrix::zeros(rows, count),
            derivative_noise: vec![DMatrix::zeros(rows, width); count],
            model: Vec::new(),
            errors: Vec::new(),
            has_gaps: false,
        };
        let strides: Vec<f64> =
            task.unknowns.iter().zip(&search.values).map(|(it, &at)| it.stride(at)).collect();
        for (row, (set, point)) in points.enumerate() {
            let scale = task.unknowns.iter().position(|it| it.role == Role::Scale(set));
            let factor = scale.map_or(1.0, |place| search.values[place]);
            // A sample in each row: its value, and then its derivatives.
            let mut samples = DMatrix::from_fn(count, 1 + width, |sample, column| {
                let own = &search.samples[sample][row * (1 + parameters)..];
                factor
                    * match column.checked_sub(1) {
                        Some(parameter) if parameter < parameters => {
                            own[column] * strides[parameter]
                        }
                        Some(other) if scale != Some(other) => 0.0,
                        _ => own[0],
                    }
            });
            let means = samples.row_mean();
            samples.row_iter_mut().for_each(|mut sample| sample -= &means);
            samples /= ((count * (count - 1)) as f64).sqrt();
            let (model, noise) = (means[0], samples.column(0).norm());
            let is_gap = model == 0.0 && point.value > KNEE * point.error;
            let (residual, gain, [data_error, noise]) = if search.is_rough {
                let knee = KNEE * point.error;
                let (gain, noise) = (1.0 / hypot(model, knee), if is_gap { knee } else { noise });
                let errors =
                    [hypot(point.error / hypot(point.value, knee), ROUGH_ERROR), gain * noise];
                (asinh(point.value / knee) - asinh(model / knee), gain, errors)
            } else {
                // The noise as it would be at the data's level, or low values would weigh too much.
                let level = if model > 0.0 { (point.value / model).clamp(0.25, 4.0) } else { 1.0 };
                (point.value - model, 1.0, [point.error, noise * level.sqrt()])
            };
            let error = hypot(data_error, noise);
            (linear.residuals[row], linear.data_shares[row]) =
                (residual / error, (data_error / error).powi(2));
            linear.derivatives.set_row(row, &(means.columns(1, width) * (gain / error)));
            for (place, sample) in (samples * (gain / error)).row_iter().enumerate() {
                linear.value_noise[(row, place)] = sample[0];
                linear.derivative_noise[place].set_row(row, &sample.columns(1, width));
            }
            linear.model.push(model);
            linear.errors.push(error / gain);
            linear.has_gaps |= is_gap;
        }
        linear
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
    pub fn step(&self, room: &[[f64; 2]], radius: f64) -> DVector<f64> {
        let (mut held, mut free): (_, Vec<usize>) =
            (DVector::zeros(room.len()), (0..room.len()).collect());
        while !free.is_empty() {
            let gradient = self.derivatives.tr_mul(&(&self.residuals - &self.derivatives * &held));
            let seen: Vec<Direction> =
                self.directions(&free).into_iter().filter(|it| !it.is_blind).collect();
            let damped = |damping: f64| {
                let part = |it: &Direction| {
                    &it.vector * (it.vector.dot(&gradient) / (it.curvature + damping))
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

    /// The answer is a linear map of the points, so each noise goes through that map.
    pub fn covariance(&self, directions: &[Direction]) -> Covariance {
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
        let of_noise = self.value_noise.tr_mul(&map);
        let noise = of_noise.tr_mul(&of_noise);
        Covariance { whole: of_data.tr_mul(&of_data) + &noise + unseen, noise }
    }
}
