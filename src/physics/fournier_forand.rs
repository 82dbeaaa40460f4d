//! Fournier and Forand's phase function for particles in water, in the form of Fournier and Jonasz
//! (1999). The particles have a relative index n, and sizes of density ∝ r^(−slope).
//!
//! With s = sin²(θ/2), δ = 4s / (3(n − 1)²), q = (slope − 3)/2 and G(δ) = (δ^q − 1)/(δ − 1), the
//! share of light scattered by less than θ is 1 − (1 − s) G(δ) + G(δ_π) cos θ sin²θ / 8.

use std::f64::consts::PI;

use libm::{expm1, log, pow};

use super::quadrature::{angle_of, chi_of};

/// The slopes that `from_backscatter_ratio` searches.
const SLOPES: [f64; 2] = [3.01, 4.99];
const LEAST_ANGLE: f64 = 1e-8;
/// The relative error of a power law in χ, halfway between two angles.
const TOLERANCE: f64 = 1e-4;

struct FournierForand {
    q: f64,
    /// δ at θ = π.
    back: f64,
}

impl FournierForand {
    fn new(index: f64, slope: f64) -> Self {
        Self { q: (slope - 3.0) / 2.0, back: 4.0 / (3.0 * (index - 1.0) * (index - 1.0)) }
    }

    /// G(δ) and its derivative. Both are 0/0 at δ = 1, where the binomial series takes over.
    fn quotient(&self, delta: f64) -> (f64, f64) {
        let (q, excess) = (self.q, delta - 1.0);
        if excess.abs() < 1e-4 {
            let second = q * (q - 1.0) / 2.0;
            let third = second * (q - 2.0) / 3.0;
            return (q + excess * (second + excess * third), second + 2.0 * excess * third);
        }
        let value = expm1(q * log(delta)) / excess;
        (value, (q * pow(delta, q - 1.0) - value) / excess)
    }

    /// Per steradian.
    fn density(&self, chi: f64) -> f64 {
        let (s, cosine) = (chi / 2.0, 1.0 - chi);
        let (value, derivative) = self.quotient(self.back * s);
        let symmetric = self.quotient(self.back).0 * (3.0 * cosine * cosine - 1.0) / 4.0;
        (value - (1.0 - s) * self.back * derivative + symmetric) / (4.0 * PI)
    }

    fn backscatter_ratio(&self) -> f64 {
        self.quotient(self.back / 2.0).0 / 2.0
    }

    /// The relative error of the power law in χ that joins two angles, at its middle.
    fn interpolation_error(&self, from: f64, to: f64) -> f64 {
        let (low, high) = (chi_of(from), chi_of(to));
        let joined = (self.density(low) * self.density(high)).sqrt();
        (joined / self.density((low * high).sqrt()) - 1.0).abs()
    }
}

/// Increasing angles in radians up to π, and the phase function there, per steradian, to be joined
/// by power laws in χ. The first power law holds down to θ = 0. `index` is from 1.001 to 2, and
/// `slope` from 3.01 to 4.99.
pub fn phase_function(index: f64, slope: f64) -> (Vec<f64>, Vec<f64>) {
    let law = FournierForand::new(index, slope);
    // A power law continued from δ down to 0 misplaces about δ/q² of the light.
    let delta = 1e-6 * law.q * law.q;
    let mut angle = angle_of(2.0 * delta / law.back).max(LEAST_ANGLE);
    let mut angles = vec![angle];
    while angle < PI {
        let mut step = angle.min(0.05);
        // The last interval takes up what would be left as a sliver.
        let end = |step: f64| if angle + 1.5 * step < PI { angle + step } else { PI };
        while law.interpolation_error(angle, end(step)) > TOLERANCE {
            step *= 0.8;
        }
        angle = end(step);
        angles.push(angle);
    }
    let values = angles.iter().map(|&angle| law.density(chi_of(angle))).collect();
    (angles, values)
}

/// The [index, slope] that scatter `ratio` of the light by more than 90°, on the line of Mobley,
/// Sundman and Boss (2002). `ratio` is from 5e-6 to 0.49.
pub fn from_backscatter_ratio(ratio: f64) -> [f64; 2] {
    let index = |slope: f64| 1.01 + 0.1542 * (slope - 3.0);
    let [mut low, mut high] = SLOPES;
    for _ in 0..52 {
        let slope = (low + high) / 2.0;
        match FournierForand::new(index(slope), slope).backscatter_ratio() < ratio {
            true => low = slope,
            false => high = slope,
        }
    }
    [index(low), low]
}

#[cfg(test)]
mod tests {
    use std::f64::consts::{FRAC_PI_2, TAU};

    use libm::{cos, sin};

    use super::*;

    /// The cumulative distribution as it is published, with ν = −q.
    fn cumulative(index: f64, slope: f64, angle: f64) -> f64 {
        let (nu, s) = ((3.0 - slope) / 2.0, chi_of(angle) / 2.0);
        let back = 4.0 / (3.0 * (index - 1.0) * (index - 1.0));
        let (delta, power, back_power) = (back * s, pow(back * s, nu), pow(back, nu));
        let symmetric = (1.0 - back_power) / (8.0 * (back - 1.0) * back_power);
        (1.0 - delta * power - (1.0 - power) * s) / ((1.0 - delta) * power)
            + symmetric * cos(angle) * sin(angle) * sin(angle)
    }

    #[test]
    fn the_joined_table_has_the_cumulative_distribution() {
        for index in [1.001, 1.01, 1.1, 1.33, 2.0] {
            for slope in [3.01, 3.05, 3.2, 3.5835, 4.0, 4.5, 4.99] {
                let (angles, values) = phase_function(index, slope);
                assert!(angles[0] >= LEAST_ANGLE && angles.last() == Some(&PI));
                assert!(angles.is_sorted_by(|a, b| a < b) && angles.len() < 600);
                let mut share = 0.0;
                for i in 1..angles.len() {
                    let (low, high) = (chi_of(angles[i - 1]), chi_of(angles[i]));
                    let rise = 1.0 + log(values[i] / values[i - 1]) / log(high / low);
                    let start = if i == 1 { 0.0 } else { low * values[i - 1] };
                    share += TAU * (high * values[i] - start) / rise;
                    let error = share - cumulative(index, slope, angles[i]);
                    assert!(error.abs() < 1e-4, "{index}, {slope}: {error} at {}", angles[i]);
                }
            }
        }
    }

    #[test]
    fn the_density_is_smooth_where_delta_is_one() {
        let law = FournierForand::new(1.1, 3.5835);
        let at = |excess: f64| law.density(2.0 * (1.0 + excess) / law.back);
        for excess in [0.0, 1e-15, -1e-9, 0.99e-4, -1.01e-4] {
            let mean = (at(excess - 3e-4) + at(excess + 3e-4)) / 2.0;
            assert!((at(excess) / mean - 1.0).abs() < 1e-6, "{excess}");
        }
    }

    #[test]
    fn a_backscatter_ratio_is_met() {
        let [index, slope] = from_backscatter_ratio(0.0183);
        assert!((index - 1.1).abs() < 1e-3 && (slope - 3.5835).abs() < 1e-3, "{index}, {slope}");
        for ratio in [5e-6, 1e-4, 0.0183, 0.2, 0.49] {
            let [index, slope] = from_backscatter_ratio(ratio);
            let found = 1.0 - cumulative(index, slope, FRAC_PI_2);
            assert!((found / ratio - 1.0).abs() < 1e-8, "{found} for {ratio}");
        }
    }
}
