//! What a list of directions or of receivers is drawn against, and which of its points a line joins.

use std::f64::consts::{PI, TAU};

use libm::{atan2, cos, hypot, sin};

use super::cuts::with_unit;
use crate::config::{Vector, cross, dot, length};
use crate::output::numbers::short;
use crate::tally::Dimension;

/// Directions that were typed with a few digits are alike within this share of their fan's width.
const ALIKE: f64 = 5e-3;
/// With more azimuths than this, a grid that has fewer θ is drawn against φ.
const MOST_AZIMUTHS: usize = 12;

pub struct Abscissa {
    pub label: String,
    pub points: Vec<f64>,
    pub families: Vec<Family>,
}

/// The points of a list that make one curve.
pub struct Family {
    pub name: String,
    pub members: Vec<usize>,
    pub is_joined: bool,
}

impl Abscissa {
    pub fn single(label: String, points: Vec<f64>, is_joined: bool) -> Self {
        let members = (0..points.len()).collect();
        Self { label, points, families: vec![Family { name: String::new(), members, is_joined }] }
    }
}

/// An angle for directions. For receivers, the one coordinate that tells them apart, if there is one.
pub fn abscissa(list: &Dimension) -> Option<Abscissa> {
    if list.name == "direction" {
        let [x, y, z] = [list.coordinate("x")?, list.coordinate("y")?, list.coordinate("z")?];
        let fan: Vec<Vector> = (0..z.len()).map(|i| [x[i], y[i], z[i]]).collect();
        let curve = in_a_plane(&fan).or_else(|| on_a_cone(&fan));
        return curve.or_else(|| on_a_grid(&fan)).or_else(|| on_a_circle(&fan)).or_else(|| {
            Some(Abscissa::single("θ (rad)".into(), fan.iter().map(theta).collect(), false))
        });
    }
    let mut varying = list.coordinates.iter().filter(|it| spread(&it.values) > 0.0);
    let (Some(only), None) = (varying.next(), varying.next()) else { return None };
    let label = with_unit(&format!("{} of the receiver", only.name), &only.unit);
    Some(Abscissa::single(label, only.values.clone(), true))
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

fn sine(&[x, y, _]: &Vector) -> f64 {
    hypot(x, y)
}

fn theta(direction: &Vector) -> f64 {
    atan2(sine(direction), direction[2])
}

fn phi(&[x, y, _]: &Vector) -> f64 {
    // The sine of a whole turn is a little below 0.
    if y.abs() < 1e-9 * x { 0.0 } else { atan2(y, x).rem_euclid(TAU) }
}

fn greatest(fan: &[Vector], size: impl Fn(&Vector) -> f64) -> Option<Vector> {
    fan.iter().copied().max_by(|a, b| size(a).total_cmp(&size(b)))
}

/// Angles from 0 to 2π, less a turn for those after a gap that is clearly wider than the one at 0.
/// No line then crosses the part of the circle that has no points.
fn opened(angles: Vec<f64>) -> Vec<f64> {
    let mut sorted = angles.clone();
    sorted.sort_by(f64::total_cmp);
    let at_zero = sorted[0] + TAU - sorted[sorted.len() - 1];
    let widest = sorted.windows(2).max_by(|a, b| (a[1] - a[0]).total_cmp(&(b[1] - b[0])));
    let Some(gap) = widest.filter(|it| it[1] - it[0] > 1.5 * at_zero) else { return angles };
    angles.iter().map(|&angle| if angle >= gap[1] { angle - TAU } else { angle }).collect()
}

/// θ in a plane through the z axis. It goes on through the pole, to below 0 or to above π.
fn in_a_plane(fan: &[Vector]) -> Option<Abscissa> {
    let widest = greatest(fan, sine)?;
    let (mut azimuth, slack) = (phi(&widest), ALIKE * sine(&widest));
    let along = |azimuth: f64, it: &Vector| it[0] * cos(azimuth) + it[1] * sin(azimuth);
    if fan.iter().any(|it| along(azimuth + PI / 2.0, it).abs() > slack) {
        return None;
    }
    if fan.iter().any(|it| along(azimuth, it) < -slack) {
        azimuth %= PI;
    }
    // The axis is centred on +z, unless all the light goes the other way.
    let start = if fan.iter().all(|it| it[2] < 0.0) { 0.0 } else { -PI };
    let angle = |it: &Vector| atan2(along(azimuth, it) + 0.0, it[2]) - start;
    let angles = fan.iter().map(angle).map(|it| if it < 0.0 { it + TAU } else { it }).collect();
    let label = format!("θ (rad), in the plane φ = {}", short(azimuth, 3));
    Some(Abscissa::single(label, opened(angles).iter().map(|it| it + start).collect(), true))
}

fn on_a_cone(fan: &[Vector]) -> Option<Abscissa> {
    let thetas: Vec<f64> = fan.iter().map(theta).collect();
    let label = format!("φ (rad), at θ = {}", short(thetas[0], 3));
    (spread(&thetas) < ALIKE * sine(&fan[0]))
        .then(|| Abscissa::single(label, opened(fan.iter().map(phi).collect()), true))
}

/// The `members` that share each value of an angle, from the least.
fn families(symbol: &str, angles: &[f64], mut members: Vec<usize>, slack: f64) -> Vec<Family> {
    members.sort_by(|&a, &b| angles[a].total_cmp(&angles[b]));
    let family = |members: &[usize]| Family {
        name: format!("{symbol} = {}", short(angles[members[members.len() / 2]], 3)),
        members: members.to_vec(),
        is_joined: true,
    };
    members.chunk_by(|&a, &b| angles[b] - angles[a] <= slack).map(family).collect()
}

/// A curve against θ for each azimuth, if most directions share theirs. A pole is on every curve.
fn on_a_grid(fan: &[Vector]) -> Option<Abscissa> {
    let [thetas, phis]: [Vec<f64>; 2] = [theta, phi].map(|angle| fan.iter().map(angle).collect());
    let width = sine(&greatest(fan, sine)?);
    let (poles, others): (Vec<usize>, Vec<usize>) =
        (0..fan.len()).partition(|&it| sine(&fan[it]) <= 1e-9 * width);
    let mut meridians = families("φ", &phis, others.clone(), ALIKE);
    let cones = families("θ", &thetas, others.clone(), ALIKE * width);
    let are_curves = |families: &[Family]| 2 * families.len() <= others.len();
    let are_few = meridians.len() <= MOST_AZIMUTHS.max(cones.len());
    if are_curves(&cones) && poles.is_empty() && !(are_curves(&meridians) && are_few) {
        return Some(Abscissa { label: "φ (rad)".into(), points: opened(phis), families: cones });
    }
    meridians.iter_mut().for_each(|family| family.members.extend(&poles));
    are_curves(&meridians).then(|| Abscissa {
        label: "θ (rad)".into(),
        points: thetas,
        families: meridians,
    })
}

/// The angle round any other circle of the sphere, such as a tilted fan or a ring round the sun.
fn on_a_circle(fan: &[Vector]) -> Option<Abscissa> {
    let first = fan[0];
    let chord = |to: &Vector| [0, 1, 2].map(|i| to[i] - first[i]);
    let longest = chord(&greatest(fan, |it| length(chord(it)))?);
    let normal = cross(chord(&greatest(fan, |it| length(cross(chord(it), longest)))?), longest);
    let axis = normal.map(|it| it / length(normal));
    let height = dot(axis, first);
    let is_great = height.abs() < 10.0 * ALIKE;
    let is_on_it = |it: &Vector| dot(chord(it), axis).abs() <= ALIKE * length(longest);
    // Any three directions lie on some circle.
    if !fan.iter().all(is_on_it) || (fan.len() < 4 && !is_great) {
        return None;
    }
    let outward = [0, 1, 2].map(|i| first[i] - height * axis[i]);
    let mut onward = cross(axis, outward);
    onward = onward.map(|it| it * dot(onward, fan[1]).signum());
    let angle = |it: &Vector| phi(&[dot(*it, outward), dot(*it, onward), 0.0]);
    let way = if is_great { "along the fan" } else { "round the cone" };
    let [theta, phi] = [theta, phi].map(|angle| short(angle(&first), 3));
    let label = format!("angle {way} (rad), from θ = {theta}, φ = {phi}");
    Some(Abscissa::single(label, opened(fan.iter().map(angle).collect()), true))
}
