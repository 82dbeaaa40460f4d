//! Bins along one coordinate.

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Bins {
    pub coordinate: Coordinate,
    /// Finite and strictly increasing; at least two.
    pub edges: Vec<f64>,
}

/// The coordinates, in the order of a tally's dimensions, slowest first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Coordinate {
    T,
    X,
    Y,
    Z,
    R,
    Theta,
    Mu,
    Phi,
}

impl Coordinate {
    pub const ALL: [Self; 8] =
        [Self::T, Self::X, Self::Y, Self::Z, Self::R, Self::Theta, Self::Mu, Self::Phi];

    pub fn name(self) -> &'static str {
        ["t", "x", "y", "z", "r", "theta", "mu", "phi"][self as usize]
    }

    /// The axis of x, y or z, as 0, 1 or 2.
    pub fn cartesian_axis(self) -> Option<usize> {
        [Self::X, Self::Y, Self::Z].iter().position(|&axis| axis == self)
    }
}

/// The least distance between neighbouring edges.
pub fn narrowest_bin(edges: &[f64]) -> f64 {
    edges.windows(2).map(|pair| pair[1] - pair[0]).fold(f64::INFINITY, f64::min)
}

/// The bin that holds x, or the nearest one. A bin holds its lower edge.
pub fn nearest_bin(edges: &[f64], x: f64) -> usize {
    edges[1..edges.len() - 1].partition_point(|&edge| edge <= x)
}
