//! Weight windows: what a pilot decides when `method.variance_reduction` is "auto".

use serde::{Deserialize, Serialize};

use super::bins::Bins;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Windows {
    /// The bins in time and position. With none, weights only fall by absorption and are never split.
    pub mesh: Vec<Bins>,
    /// The point of the xy plane from which r is measured.
    pub origin: [f64; 2],
    /// The weight that a trajectory should have in each cell; the last axis varies fastest.
    pub centres: Vec<f32>,
}

impl Windows {
    pub fn splits(&self) -> bool {
        !self.mesh.is_empty()
    }

    pub fn least_weight(&self) -> f64 {
        self.centres.iter().copied().fold(1.0, f32::min).into()
    }
}
