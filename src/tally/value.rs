//! One value of a tally, with its standard error.

/// With weights, a larger relative error than this rests on too few families to be trusted.
pub const UNRELIABLE_ERROR: f64 = 0.1;
/// The limit for an error that one replica dominates.
pub const LOPSIDED_ERROR: f64 = 0.02;

#[derive(Clone, Copy, Debug, Default)]
pub struct Value {
    /// The real and the imaginary part, each with its error.
    pub parts: [(f64, f64); 2],
    /// Whether the error rests on only a few families.
    pub is_unreliable: bool,
}

impl Value {
    /// The modulus of a real and an imaginary part, with its error.
    pub fn modulus([real, imaginary]: [(f64, f64); 2]) -> (f64, f64) {
        match imaginary {
            (0.0, 0.0) => (real.0.abs(), real.1),
            _ => (real.0.hypot(imaginary.0), real.1.hypot(imaginary.1)),
        }
    }
}
