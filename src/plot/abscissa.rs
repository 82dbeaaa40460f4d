//! What a list of directions or of receivers is drawn against.

use std::f64::consts::TAU;

use libm::{atan2, hypot};

use super::cuts::with_unit;
use crate::output::numbers::short;
use crate::tally::Dimension;

/// Directions that were typed with a few digits are alike within this angle.
const SAME_ANGLE: f64 = 1e-3;

pub struct Abscissa {
    pub label: String,
    pub points: Vec<f64>,
}

/// The one coordinate that tells the points of a list apart, if there is one.
pub fn abscissa(list: &Dimension) -> Option<Abscissa> {
    if list.name == "direction" {
        return in_a_plane(list).or_else(|| on_a_cone(list));
    }
    let mut varying = list.coordinates.iter().filter(|it| spread(&it.values) > 0.0);
    let (Some(only), None) = (varying.next(), varying.next()) else { return None };
    let label = with_unit(&format!("{} of the receiver", only.name), &only.unit);
    Some(Abscissa { label, points: only.values.clone() })
}

/// One point of a list in words.
pub fn describe(list: &Dimension, index: usize) -> Option<String> {
    let at = |name| Some(short(list.coordinate(name)?[index], 3));
    Some(match list.name {
        "direction" => format!("θ = {}, φ = {}", at("theta")?, at("phi")?),
        _ => format!("at ({}, {}, {})", at("x")?, at("y")?, at("z")?),
    })
}

fn spread(values: &[f64]) -> f64 {
    values.iter().map(|value| (value - values[0]).abs()).fold(0.0, f64::max)
}

/// θ in a plane through the z axis. It goes on through the pole, to below 0 or to above π.
fn in_a_plane(list: &Dimension) -> Option<Abscissa> {
    let [x, y, z] = [list.coordinate("x")?, list.coordinate("y")?, list.coordinate("z")?];
    let each = || 0..z.len();
    let sine = |&i: &usize| hypot(x[i], y[i]);
    let widest = each().max_by(|a, b| sine(a).total_cmp(&sine(b)))?;
    let mut azimuth = atan2(y[widest], x[widest]).rem_euclid(TAU);
    let along = |azimuth: f64, i: usize| x[i] * libm::cos(azimuth) + y[i] * libm::sin(azimuth);
    let slack = SAME_ANGLE * sine(&widest);
    if each().any(|i| along(azimuth + TAU / 4.0, i).abs() > slack) {
        return None;
    }
    if each().any(|i| along(azimuth, i) < -slack) {
        azimuth %= TAU / 2.0;
    }
    let is_backward = z.iter().all(|&z| z < 0.0);
    let angle = |i: usize| match atan2(along(azimuth, i) + 0.0, z[i]) {
        angle if is_backward => angle.rem_euclid(TAU),
        angle => angle,
    };
    let label = format!("θ (rad), in the plane φ = {}", short(azimuth, 3));
    Some(Abscissa { label, points: each().map(angle).collect() })
}

fn on_a_cone(list: &Dimension) -> Option<Abscissa> {
    let (theta, phi) = (list.coordinate("theta")?, list.coordinate("phi")?);
    let label = format!("φ (rad), at θ = {}", short(theta[0], 3));
    (spread(theta) < SAME_ANGLE).then(|| Abscissa { label, points: phi.to_vec() })
}
