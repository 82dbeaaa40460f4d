//! The settings of a whole problem: its run, its method and its units.

use std::sync::Arc;

use super::windows::Windows;

pub const MAX_COLLOCATION_NODES: usize = 32;

#[derive(Clone, Debug, PartialEq)]
pub struct Run {
    pub particles: u64,
    /// `None` is the stationary problem.
    pub time: Option<f64>,
    pub seed: u64,
    pub max_events: u32,
    /// Total reflections with no deflection between them, after which a trajectory is trapped.
    pub max_reflections: u32,
    /// Without it, an index changes only the speed.
    pub refracts: bool,
    /// Without it, what leaves the material for vacuum has escaped.
    pub reenters: bool,
    /// The refractive index of "vacuum".
    pub ambient_index: f64,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Method {
    pub scheme: Scheme,
    pub tolerance: f64,
    pub epsilon: Option<f64>,
    pub step: Option<Step>,
    pub small_jumps: bool,
    /// `None` chooses the count by the tolerance.
    pub collocation_nodes: Option<usize>,
    pub condenses: bool,
    pub reduces_variance: bool,
    /// What a pilot has chosen for that; `None` is whole trajectories.
    pub windows: Option<Arc<Windows>>,
    /// Whether the tallies resolve turns that single precision would round away. The bounds decide that.
    pub has_fine_turns: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scheme {
    Hinge,
    Euler,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Step {
    Length(f64),
    /// The paper's h₀: the step is h₀ over its bound on the large-jump rate.
    Factor(f64),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Units {
    /// Spelt as UDUNITS reads it.
    pub length: String,
    /// `None` measures time as the length that light covers in vacuum.
    pub time: Option<String>,
    /// The speed of light in vacuum, as `length` per `time`.
    pub light_speed: f64,
}
