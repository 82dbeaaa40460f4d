//! Small inputs for MCX, as changes to one cube.

use serde_json::{Value, json};

use crate::lab::{Lab, Outcome, Results};

/// mm in a second.
pub const LIGHT_SPEED: f64 = 2.997_924_58e11;

/// A pencil on a cube of 20 voxels, which absorbs 0.597 of it.
fn cube() -> Value {
    json!({
        "Session": {"Photons": 100_000, "RNGSeed": 1234, "OutputType": "e"},
        "Forward": {"T0": 0, "T1": 5e-9, "Dt": 5e-9},
        "Optode": {"Source": {"Pos": [10.5, 10.5, 0], "Dir": [0, 0, 1]}},
        "Domain": {"OriginType": 1, "Media": [[0, 0, 1, 1], [0.05, 1, 0.01, 1.37]]},
        "Shapes": [{"Grid": {"Tag": 1, "Size": [20, 20, 20]}}],
    })
}

pub struct Input {
    pub lab: Lab,
    json: Value,
}

impl Input {
    /// Each key of `changes` is a dotted path, where `Source` is short for `Optode.Source`.
    pub fn new(changes: Value) -> Self {
        Self { lab: Lab::new(), json: cube() }.with(changes)
    }

    pub fn with(mut self, changes: Value) -> Self {
        for (path, value) in changes.as_object().unwrap() {
            let path = path.replace("Source", "Optode.Source");
            *path.split('.').fold(&mut self.json, |parent, key| &mut parent[key]) = value.clone();
        }
        self.lab.write("in.json", self.json.to_string());
        self
    }

    pub fn outcome(&self) -> Outcome {
        self.lab.aureole("run in.json")
    }

    /// With each of these in its log.
    #[track_caller]
    pub fn run_warning(&self, phrases: &[&str]) -> Results {
        self.outcome().ends(0, phrases);
        self.lab.results("in.nc")
    }

    #[track_caller]
    pub fn run(&self) -> Results {
        self.run_warning(&[])
    }

    #[track_caller]
    pub fn absorbed(&self) -> (f64, f64) {
        self.run().estimates("absorbed")[0]
    }
}

/// The mean over the absorptions of a function of their voxel's centre, and its standard error.
pub fn mean_of(results: &Results, function: impl Fn([f64; 3]) -> f64) -> (f64, f64) {
    let [xs, ys, zs] = ["x", "y", "z"].map(|axis| results.values(&format!("energy_{axis}")));
    let mut sums = [0.0; 3];
    for (cell, count) in results.values("energy_count").into_iter().enumerate() {
        let (row, z) = (cell / zs.len(), zs[cell % zs.len()]);
        let value = function([xs[row / ys.len() % xs.len()], ys[row % ys.len()], z]);
        sums = [0, 1, 2].map(|power| sums[power] + count * value.powi(power as i32));
    }
    let mean = sums[1] / sums[0];
    (mean, ((sums[2] / sums[0] - mean * mean).max(0.0) / sums[0]).sqrt())
}
