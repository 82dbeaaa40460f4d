//! What a point measures, as a function of two numbers that are each a mean over trajectories.

use std::f64::consts::TAU;

use libm::{atan2, hypot, remainder};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Quantity {
    Value,
    /// The two numbers are the parts of a transform.
    Real,
    Imaginary,
    Amplitude,
    /// In radians.
    Phase,
    /// The first number over the second, as a correlation is a weighted tally over the plain one.
    Ratio,
}

impl Quantity {
    /// The heading of its column.
    pub fn heading(self) -> &'static str {
        match self {
            Self::Value | Self::Ratio => "value",
            Self::Real => "real",
            Self::Imaginary => "imag",
            Self::Amplitude => "amplitude",
            Self::Phase => "phase",
        }
    }

    pub fn is_of_transform(self) -> bool {
        !matches!(self, Self::Value | Self::Ratio)
    }

    /// The quantity and its gradient. Both are 0 where it is undefined.
    pub fn at(self, [a, b]: [f64; 2]) -> (f64, [f64; 2]) {
        let size = hypot(a, b);
        match self {
            Self::Value | Self::Real => (a, [1.0, 0.0]),
            Self::Imaginary => (b, [0.0, 1.0]),
            Self::Amplitude if size > 0.0 => (size, [a / size, b / size]),
            Self::Phase if size > 0.0 => (atan2(b, a), [-b / size / size, a / size / size]),
            Self::Ratio if b != 0.0 => (a / b, [1.0 / b, -a / b / b]),
            _ => (0.0, [0.0; 2]),
        }
    }

    /// The model's value; for a phase, in the turn that is nearest to the measured one.
    pub fn beside(self, model: f64, measured: f64) -> f64 {
        if self == Self::Phase { measured + remainder(model - measured, TAU) } else { model }
    }
}
