//! How a beam enters: the normal of the surface that voxels stand for, a face that the beam does
//! not graze, and a start from which all of a wide beam is outside.

use std::f64::consts::TAU;

use super::surface::{Landing, Side, Surface, across, moved, unit};
use crate::config::{Vector, dot, length};

/// The normal is smoothed with a Gaussian of this σ, in voxels, cut off at this many.
const SMOOTHING: f64 = 2.5;
const SMOOTHING_REACH: i32 = 8;
/// Every direction has a cosine of at least 1/√3 to one of the axes.
const LEAST_COSINE: f64 = 0.55;
/// A beam should stay in the material for so many voxels, and may move so many to a face where it does.
const CLEAR_DEPTH: f64 = 2.0;
const MOST_SHIFT: f64 = 3.0;
/// A wide beam moves back in steps of this share of its radius, and by at most so many radii.
const RETREAT_STEP: f64 = 1.0 / 64.0;
const MOST_RETREAT: f64 = 8.0;

impl Surface<'_> {
    /// The inward normal. On voxels it is the gradient of the material's share, after smoothing.
    pub fn normal(&self, landing: &Landing) -> Vector {
        let Some(voxel) = landing.voxel else { return landing.inward };
        let offsets = || (-SMOOTHING_REACH..SMOOTHING_REACH).map(|it| f64::from(it) + 0.5);
        let square = offsets().flat_map(|i| offsets().map(move |j| [i, j]));
        let cube = square.flat_map(|[i, j]| offsets().map(move |k| [i, j, k]));
        let mut gradient = [0.0; 3];
        for offset in cube.filter(|&it| dot(it, it) < f64::from(SMOOTHING_REACH.pow(2))) {
            let point = [0, 1, 2].map(|i| landing.point[i] + offset[i] * voxel[i]);
            if self.side_at(point) != Side::Vacuum {
                let weight = libm::exp(-dot(offset, offset) / (2.0 * SMOOTHING * SMOOTHING));
                gradient = moved(gradient, [0, 1, 2].map(|i| offset[i] / voxel[i]), weight);
            }
        }
        // What rounding leaves of a symmetric sum is no tilt.
        let size = length(gradient);
        let gradient = gradient.map(|it| if it.abs() > 1e-9 * size { it } else { 0.0 });
        // In a crack the two walls cancel.
        if size * length(voxel) > 1.0 { unit(gradient) } else { landing.inward }
    }

    /// The nearest place at which a beam along `axis` meets a voxel's face squarely, and goes on in
    /// the material. `normal` is the smoothed one.
    pub fn entrance(&self, nearest: Landing, normal: Vector, axis: Vector) -> Option<Landing> {
        let Some(voxel) = nearest.voxel else { return Some(nearest) };
        let least = LEAST_COSINE.min(0.95 * dot(axis, normal));
        let side = 1.0 / length([0, 1, 2].map(|i| axis[i] / voxel[i]));
        let suits = |it: &Landing| {
            let mut depths = (1..=400).map(|step| CLEAR_DEPTH * side * f64::from(step) / 400.0);
            dot(it.inward, axis) >= least
                && depths.all(|depth| self.side_at(moved(it.point, axis, depth)) != Side::Vacuum)
        };
        let reach = MOST_SHIFT * voxel.into_iter().fold(0.0, f64::max);
        (least > 0.0).then(|| self.nearest(nearest.point, reach, &suits).ok()?)?
    }

    /// The first centre, back along `axis`, about which a disc across that axis lies in vacuum.
    pub fn clear_of(&self, point: Vector, axis: Vector, radius: f64) -> Option<Vector> {
        let ([u, v], skin) = (across(axis), 0.1 * self.margin(point));
        let is_clear = |&center: &Vector| {
            let mut places = (0..=16).rev().flat_map(|ring| (0..64).map(move |it| (ring, it)));
            places.all(|(ring, spoke)| {
                let (r, angle) = (radius * f64::from(ring) / 16.0, TAU * f64::from(spoke) / 64.0);
                let at = moved(moved(center, u, r * libm::cos(angle)), v, r * libm::sin(angle));
                self.side_at(moved(at, axis, -skin)) == Side::Vacuum
            })
        };
        let steps = 0..=(MOST_RETREAT / RETREAT_STEP) as u32;
        steps.map(|it| moved(point, axis, -radius * RETREAT_STEP * f64::from(it))).find(is_clear)
    }
}
