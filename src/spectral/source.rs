//! The source as the spectral solution sees it.

use libm::{cos, exp, j1, sin};
use num_complex::Complex64;

use crate::config::{Direction, Position, Source};
use crate::physics::quadrature::legendre;

pub fn sinc(x: f64) -> f64 {
    if x == 0.0 { 1.0 } else { sin(x) / x }
}

pub fn phase(angle: f64) -> Complex64 {
    Complex64::new(cos(angle), sin(angle))
}

/// The half width along z of a box or a disk, or a Gaussian's σ.
fn spread(source: &Source) -> f64 {
    match source.position {
        Position::Point(_)
        | Position::Plane { .. }
        | Position::Sheet { .. }
        | Position::Field { .. } => 0.0,
        Position::Gaussian { sigma, .. } => sigma[2],
        Position::Box { low, high } => (high[2] - low[2]) / 2.0,
        Position::Disk { radius, .. } => {
            radius * (1.0 - source.direction.axis()[2].powi(2)).max(0.0).sqrt()
        }
    }
}

/// How far along z from its centre the source reaches.
pub fn extent(source: &Source) -> f64 {
    spread(source) * if matches!(source.position, Position::Gaussian { .. }) { 8.0 } else { 1.0 }
}

/// E exp(−iξ(z − centre)) at the start.
pub fn position_transform(source: &Source, xi: f64) -> f64 {
    let x = xi * spread(source);
    match source.position {
        Position::Gaussian { .. } => exp(-x * x / 2.0),
        Position::Disk { .. } if x != 0.0 => 2.0 * j1(x) / x,
        _ => sinc(x),
    }
}

/// E P_l(μ) at the start, by the addition theorem from the moments about the source's own axis.
pub fn direction_moments(direction: &Direction, degree: usize) -> Vec<f64> {
    let mut moments = vec![0.0; degree + 1];
    match *direction {
        Direction::Isotropic => moments[0] = 1.0,
        Direction::Cardioid { .. } => moments[..2].copy_from_slice(&[1.0, 1.0 / 3.0]),
        Direction::Cone { half_angle, .. } if cos(half_angle) < 1.0 - 1e-12 => {
            let shares = band_weights(cos(half_angle), 1.0, degree);
            let scale = |l: usize| 1.0 / (shares[0] * (2 * l + 1) as f64);
            moments = shares.iter().enumerate().map(|(l, share)| share * scale(l)).collect();
        }
        // A pencil; `reach` has refused the rest.
        _ => moments.fill(1.0),
    }
    moments.iter().zip(legendre(direction.axis()[2])).map(|(moment, tilt)| moment * tilt).collect()
}

/// (l + ½) ∫ P_l dμ from `low` to `high`: what each moment adds to the share of energy in that band.
pub fn band_weights(low: f64, high: f64, degree: usize) -> Vec<f64> {
    let rises: Vec<f64> =
        legendre(high).zip(legendre(low)).map(|(high, low)| high - low).take(degree + 2).collect();
    (0..=degree).map(|l| (rises[l + 1] - if l == 0 { 0.0 } else { rises[l - 1] }) / 2.0).collect()
}
