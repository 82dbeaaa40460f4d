//! From moments to tallies, with each truncation raised until the answer stops changing.

use std::f64::consts::{PI, TAU};

use num_complex::Complex64;

use super::moments::{System, decay_integral, exponential};
use super::reach::out_of_reach;
use super::source::{band_weights, direction_moments, extent, phase, position_transform, sinc};
use crate::config::{Config, Coordinate, Direction, Estimator, Material, Tally, narrowest_bin};
use crate::error::Result;
use crate::physics::{UniformLaw, transport_rate};
use crate::tally::{Estimate, Series, measures};

/// The accuracy of a transform or of an angular bin, as a share of the source's energy.
const ACCURACY: f64 = 1e-9;
/// The accuracy of bins of z, as a share of their peak.
const PROFILE_ACCURACY: f64 = 1e-6;
const LEAST_DEGREE: usize = 16;
const MOST_DEGREE: usize = 1 << 13;
/// Moments times steps for one tally: about a minute.
const MOST_WORK: usize = 2_000_000_000;

pub struct Solver<'a> {
    config: &'a Config,
    material: &'a Material,
    law: UniformLaw<'a>,
    eigenvalues: Vec<f64>,
    highest_degree: usize,
    most_frequencies: usize,
    work: usize,
}

/// What a tally asks at each ξ: a value for each time and each band of μ.
struct Request<'a> {
    tally: &'a Tally,
    /// Paths travelled: the instants of a snapshot, or the edges of the intervals to integrate over.
    paths: Vec<f64>,
    integrates: bool,
    bands: Vec<(f64, f64)>,
}

impl<'a> Solver<'a> {
    pub fn new(config: &'a Config, material: &'a Material) -> Self {
        let law = UniformLaw::of(&material.kernel).expect("the medium is uniform");
        Self {
            config,
            material,
            law,
            eigenvalues: Vec::new(),
            highest_degree: 0,
            most_frequencies: 0,
            work: 0,
        }
    }

    pub fn describe_truncation(&self) -> String {
        let (degree, frequencies) = (self.highest_degree, self.most_frequencies);
        let series = format!(
            "; {frequencies} terms in z, which settled to {PROFILE_ACCURACY:e} of the peak"
        );
        format!(
            "Legendre degree up to {degree}, which settled to {ACCURACY:e}{}",
            if frequencies > 0 { &series } else { "" }
        )
    }

    pub fn estimate(&mut self, tally: &Tally) -> Result<Estimate> {
        let mut held =
            self.config.used_materials().into_iter().map(|index| &self.config.materials[index]);
        if !held.all(|material| tally.scores_in(Some(material))) {
            let (key, problem) =
                (["tallies", &tally.name, "materials"], "the medium is not among these");
            return Err(self.config.document.refuse(&key, problem, "remove this key"));
        }
        let (request, center) = (self.request(tally), self.config.source.position.center()[2]);
        let (times, bands) =
            (request.paths.len() - usize::from(request.integrates), request.bands.len());
        self.work = 0;
        // Each column holds the values of one bin of z, or of one ξ.
        let (columns, is_transform) = match (&tally.estimator, tally.edges(Coordinate::Z)) {
            (_, Some(depths)) => (self.profile(&request, depths)?, false),
            (Estimator::Snapshot { .. }, _) if !tally.xi.is_empty() => {
                let column = |&xi: &f64| {
                    let start = position_transform(&self.config.source, xi) * phase(-xi * center);
                    let values =
                        self.converged(&request, xi, ACCURACY / start.norm().max(1e-9), &mut 0)?;
                    Ok(values.iter().map(|value| value * start).collect())
                };
                (tally.xi.iter().map(column).collect::<Result<_>>()?, true)
            }
            _ => (vec![self.converged(&request, 0.0, ACCURACY, &mut 0)?], false),
        };

        let azimuths = self.azimuth_shares(tally);
        let (depths, frequencies) =
            if is_transform { (1, columns.len()) } else { (columns.len(), 1) };
        let scale = self.config.energy
            * if tally.estimator == Estimator::Absorbed {
                self.material.absorption.greatest()
            } else {
                1.0
            };
        let mut estimate = Estimate::blank(tally, self.config.units.as_ref());
        let amount = |index: usize| {
            let (rest, frequency) = (index / frequencies, index % frequencies);
            let (rest, azimuth) = (rest / azimuths.len(), rest % azimuths.len());
            let (time, depth, band) = (rest / bands / depths, rest / bands % depths, rest % bands);
            scale * azimuths[azimuth] * columns[depth + frequency][time * bands + band]
        };
        let densities: Vec<Complex64> =
            measures(&estimate.dimensions).enumerate().map(|(i, size)| amount(i) / size).collect();
        let series = |part: fn(&Complex64) -> f64| Series {
            values: densities.iter().map(part).collect(),
            rmse: vec![0.0; densities.len()],
        };
        let has_total = !is_transform && (request.integrates || times == 1);
        estimate.total = has_total.then(|| ((0..densities.len()).map(|i| amount(i).re).sum(), 0.0));
        (estimate.real, estimate.imaginary) =
            (series(|value| value.re), is_transform.then(|| series(|value| value.im)));
        Ok(estimate)
    }

    fn request<'t>(&self, tally: &'t Tally) -> Request<'t> {
        let end = self.config.run.time.unwrap_or(f64::INFINITY);
        let (times, integrates) = match &tally.estimator {
            Estimator::Snapshot { times } => (times.clone(), false),
            _ => (tally.edges(Coordinate::T).map_or(vec![0.0, end], <[f64]>::to_vec), true),
        };
        let speed = self.config.light_speed() / self.material.index;
        let cosine = |angle: f64| libm::cos(angle.min(PI));
        let bands = match (tally.edges(Coordinate::Theta), tally.edges(Coordinate::Mu)) {
            (Some(angles), _) => {
                angles.windows(2).map(|pair| (cosine(pair[1]), cosine(pair[0]))).collect()
            }
            (_, Some(cosines)) => cosines.windows(2).map(|pair| (pair[0], pair[1])).collect(),
            _ => vec![(-1.0, 1.0)],
        };
        Request {
            tally,
            paths: times.iter().map(|time| time.clamp(0.0, end) * speed).collect(),
            integrates,
            bands,
        }
    }

    fn azimuth_shares(&self, tally: &Tally) -> Vec<f64> {
        let share = |pair: &[f64]| (pair[1].min(TAU) - pair[0].min(TAU)) / TAU;
        tally
            .edges(Coordinate::Phi)
            .map_or(vec![1.0], |edges| edges.windows(2).map(share).collect())
    }

    /// The integrals over the bins of z, by a Fourier series whose period no trajectory spans.
    fn profile(&mut self, request: &Request, depths: &[f64]) -> Result<Vec<Vec<Complex64>>> {
        let (source, absorption) = (&self.config.source, self.material.absorption.greatest());
        // The density decays at least this fast with distance.
        let attenuation = absorption.max(
            0.5 * (3.0 * absorption * (absorption + transport_rate(&self.material.kernel))).sqrt(),
        );
        let reach =
            request.paths[request.paths.len() - 1].min(20.0 / attenuation) + extent(source) + 1e-12;
        let offsets: Vec<f64> = depths
            .iter()
            .map(|z| (z - source.position.center()[2]).clamp(-1.01 * reach, 1.01 * reach))
            .collect();
        let period = 2.02 * reach;

        let (mut columns, mut degree) = (vec![Vec::new(); depths.len() - 1], 0);
        let (mut quiet_terms, mut first_size) = (0, 0.0);
        for term in 0.. {
            let xi = TAU * term as f64 / period;
            let weight = position_transform(source, xi) * if term == 0 { 1.0 } else { 2.0 };
            let envelope = weight.abs().max(1e-9) / (1.0 + term as f64 / 100.0);
            let values =
                self.converged(request, xi, 0.1 * PROFILE_ACCURACY / envelope, &mut degree)?;
            for (column, bin) in columns.iter_mut().zip(offsets.windows(2)) {
                let (middle, width) = ((bin[0] + bin[1]) / 2.0, bin[1] - bin[0]);
                let window = weight * width / period * sinc(xi * width / 2.0) * phase(xi * middle);
                column.resize(values.len(), Complex64::ZERO);
                column
                    .iter_mut()
                    .zip(&values)
                    .for_each(|(sum, value)| sum.re += (window * value).re);
            }
            // A slowly falling series still lacks about as many terms as it has.
            let size = weight.abs() * values.iter().map(|value| value.norm()).fold(0.0, f64::max);
            first_size = if term == 0 { size } else { first_size };

            let rest = size * term as f64 * (2.0 / (xi * narrowest_bin(depths))).min(1.0);
            quiet_terms = if rest <= PROFILE_ACCURACY * first_size { quiet_terms + 1 } else { 0 };
            if quiet_terms > 8 + term / 16 {
                self.most_frequencies = self.most_frequencies.max(term);
                break;
            }
            self.work += columns.len() * values.len();
        }
        Ok(columns)
    }

    /// Raises the degree by half until two in a row agree. `degree` is where the last ξ ended.
    fn converged(
        &mut self,
        request: &Request,
        xi: f64,
        accuracy: f64,
        degree: &mut usize,
    ) -> Result<Vec<Complex64>> {
        let scale = if request.integrates {
            request.paths[request.paths.len() - 1].min(1.0 / self.material.absorption.greatest())
        } else {
            1.0
        };
        let mut trial = (*degree * 4 / 9).max(LEAST_DEGREE);
        let mut last = self.values(request, xi, accuracy, trial);
        while trial < MOST_DEGREE && self.work < MOST_WORK {
            trial += trial / 2;
            let values = self.values(request, xi, accuracy, trial);
            if values.iter().zip(&last).all(|(a, b)| (a - b).norm() <= accuracy * scale) {
                (*degree, self.highest_degree) = (trial, self.highest_degree.max(trial));
                return Ok(values);
            }
            last = values;
        }
        let why = "needs a smooth solution: its expansion of this tally does not settle";
        let mend = "give the source a wider Gaussian position or a smoother direction, or tally later times";
        Err(out_of_reach(self.config, &["tallies", &request.tally.name], why, mend))
    }

    /// The values for a source of unit energy at z = 0, with the expansion cut at `degree`.
    fn values(
        &mut self,
        request: &Request,
        xi: f64,
        accuracy: f64,
        degree: usize,
    ) -> Vec<Complex64> {
        if self.eigenvalues.len() <= degree {
            self.eigenvalues = self.law.eigenvalues(degree + degree / 2);
        }
        let system = System {
            eigenvalues: &self.eigenvalues[..=degree],
            absorption: self.material.absorption.greatest(),
            xi,
        };
        let start = direction_moments(&self.config.source.direction, degree);
        let weights: Vec<Vec<f64>> =
            request.bands.iter().map(|&(low, high)| band_weights(low, high, degree)).collect();
        let beam = self.unscattered_beam(xi);

        let mut moments: Vec<Complex64> = start.iter().map(|&moment| moment.into()).collect();
        let (mut values, mut travelled) = (Vec::new(), 0.0);
        for (place, &path) in request.paths.iter().enumerate() {
            let (before, step, from) = (moments.clone(), path - travelled, travelled);
            self.work += degree
                * (request.bands.len()
                    + if step.is_finite() { 1 + system.steps(step, accuracy) } else { 1 });
            if self.work > MOST_WORK {
                return vec![f64::NAN.into()];
            }
            system.advance(&mut moments, step, accuracy);
            travelled = path;
            let (observed, in_beam) = match request.integrates {
                true if place == 0 => continue,
                true => (
                    system.integral(&before, &moments, step),
                    beam.map(|(rate, _)| exponential(rate * from) * decay_integral(rate, step)),
                ),
                false => (moments.clone(), beam.map(|(rate, _)| exponential(rate * path))),
            };
            // No series of Legendre polynomials sums to a beam, so it is taken out and put in its bin.
            let in_beam = in_beam.unwrap_or_default();
            let beam_band = beam.and_then(|(_, mu)| request.band_of(mu));
            for (band, weights) in weights.iter().enumerate() {
                // The truncation spoils the beam's highest moments, which would then not cancel.
                let trusted = if beam.is_some() { 2 * degree / 3 } else { degree };
                let terms = weights[..=trusted].iter().zip(&observed).zip(&start);
                let scattered: Complex64 = terms
                    .map(|((weight, moment), start)| weight * (moment - in_beam * start))
                    .sum();
                values.push(
                    scattered + if beam_band == Some(band) { in_beam } else { Complex64::ZERO },
                );
            }
        }
        values
    }

    /// The rate at which the transform of a pencil beam's unscattered part changes, and its μ.
    fn unscattered_beam(&self, xi: f64) -> Option<(Complex64, f64)> {
        let Direction::Pencil([.., mu]) = &self.config.source.direction else { return None };
        let rate = Some(self.law.rate()).filter(|rate| rate.is_finite())?;
        Some((Complex64::new(-rate - self.material.absorption.greatest(), -xi * mu), *mu))
    }
}

impl Request<'_> {
    /// Bins hold their lower edge, and the last holds both.
    fn band_of(&self, mu: f64) -> Option<usize> {
        self.bands.iter().rposition(|&(low, high)| low - 1e-12 <= mu && mu <= high + 1e-12)
    }
}
