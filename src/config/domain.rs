//! The ranges of numbers that keys in several sections accept.

use super::limits::{self, MAGNITUDE};

/// The numbers that a key accepts.
#[derive(Clone, Copy)]
pub struct Domain {
    pub holds: fn(f64) -> bool,
    pub words: &'static str,
}

impl Domain {
    /// A field's value as it is kept, or else the mend.
    pub fn single(self, value: f64) -> Result<f32, String> {
        (self.holds)(value)
            .then_some(value as f32)
            .ok_or_else(|| format!("it must be {}", self.words))
    }
}

/// Values in any normalisation.
pub const BRIGHTNESS: Domain =
    Domain { holds: |x| (0.0..=f32::MAX.into()).contains(&x), words: "a number from 0 to 3e38" };
pub const SHARE: Domain =
    Domain { holds: |x| (0.0..=1.0).contains(&x), words: "a number from 0 to 1" };
pub const FINITE: Domain =
    Domain { holds: |x| x.abs() <= MAGNITUDE, words: "a number between -1e12 and 1e12" };
pub const POSITIVE: Domain = Domain {
    holds: |x| (1.0 / MAGNITUDE..=MAGNITUDE).contains(&x),
    words: "a positive number, from 1e-12 to 1e12",
};
pub const NOT_NEGATIVE: Domain =
    Domain { holds: |x| (0.0..=MAGNITUDE).contains(&x), words: "a number from 0 to 1e12" };
pub const EXTENDED: Domain = Domain {
    holds: |x| x.abs() <= MAGNITUDE || x.is_infinite(),
    words: "a number between -1e12 and 1e12, inf or -inf",
};
/// A time in seconds may be very small.
pub const DURATION: Domain =
    Domain { holds: |x| x > 0.0 && x <= MAGNITUDE, words: "a positive number, at most 1e12" };
pub const INDEX: Domain =
    Domain { holds: |x| (0.01..=100.0).contains(&x), words: "a refractive index from 0.01 to 100" };
pub const EPSILON: Domain = Domain {
    holds: |x| (limits::MIN_EPSILON..2.0).contains(&x),
    words: "a cut-off in 1 - cos(theta) of at least 1e-20 and below 2",
};
