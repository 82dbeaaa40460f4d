//! A complex tally as an amplitude and a phase.

use std::f64::consts::TAU;

use crate::tally::{Estimate, Series};

pub const PHASE: &str = "phase";

/// Adds whole turns, so that no step between neighbours is over half a turn.
pub fn unwrap<'a>(phases: impl Iterator<Item = &'a mut f64>) {
    let mut last = None;
    for phase in phases.filter(|phase| phase.is_finite()) {
        *phase += last.map_or(0.0, |last: f64| TAU * ((last - *phase) / TAU).round());
        last = Some(*phase);
    }
}

/// The phase is unwrapped along the last dimension, which is the transform's.
///
/// A file has no covariance of the two parts, so each error is the greatest that any allows:
/// |cos φ| σ_re + |sin φ| σ_im for the amplitude A, and (|sin φ| σ_re + |cos φ| σ_im)/A for φ.
pub fn amplitude_and_phase(estimate: &Estimate) -> [Estimate; 2] {
    let [mut amplitudes, mut phases]: [Series; 2] = Default::default();
    for value in estimate.values() {
        let [(real, real_error), (imaginary, imaginary_error)] = value.parts;
        let size = libm::hypot(real, imaginary);
        let [cosine, sine] = [real, imaginary].map(|it| it.abs() / size);
        amplitudes.values.push(size);
        amplitudes.rmse.push(cosine * real_error + sine * imaginary_error);
        phases.values.push(if size > 0.0 { libm::atan2(imaginary, real) } else { f64::NAN });
        phases.rmse.push((sine * real_error + cosine * imaginary_error) / size);
    }
    let along = estimate.shape().last().copied().unwrap_or(1);
    phases.values.chunks_mut(along).for_each(|row| unwrap(row.iter_mut()));
    let part = |real, description: &str, unit: &str| Estimate {
        real,
        imaginary: None,
        description: description.into(),
        unit: unit.into(),
        ..estimate.outline()
    };
    [part(amplitudes, "amplitude", &estimate.unit), part(phases, PHASE, "rad")]
}
