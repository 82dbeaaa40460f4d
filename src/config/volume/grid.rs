//! Comparing the faces of grids, to within rounding.

use crate::config::model::narrowest_bin;

/// Two faces closer than this are one: coordinates are often stored in single precision.
pub fn slack(edges: &[f64]) -> f64 {
    1e-3 * narrowest_bin(edges)
}

pub fn same_grid(a: &[Vec<f64>; 3], b: &[Vec<f64>; 3]) -> bool {
    a.iter().zip(b).all(|(a, b)| {
        let slack = slack(a);
        a.len() == b.len() && a.iter().zip(b).all(|(a, b)| (a - b).abs() <= slack)
    })
}
