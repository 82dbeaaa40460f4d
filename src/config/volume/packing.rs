//! Values that were scaled to integers on saving, which moved each by up to half a step.

/// A zero may unpack to a little below zero, if the packing is finer than this share of its offset.
const FINE_PACKING: f64 = 2e-4;

/// What a volume's values are.
#[derive(Clone, Copy, PartialEq)]
pub enum Content {
    Labels,
    Field,
    /// A field that may lack its z axis, and is then the same at any z.
    Map,
}

#[derive(Clone, Copy, Default)]
pub struct Packing {
    /// Between neighbouring values; 0 if they are stored as floats.
    pub step: f64,
    pub offset: f64,
}

impl Packing {
    /// The label, or the field's zero, that `value` stands for; or else `value` itself.
    pub fn restore(self, value: f64, content: Content) -> f64 {
        let Self { step, offset } = self;
        if content != Content::Labels {
            let is_fine = step <= FINE_PACKING * offset.abs();
            return if is_fine && value < 0.0 && -value <= 0.501 * step { 0.0 } else { value };
        }
        // Writers scale in single precision.
        let rounding = 2.0 * f64::from(f32::EPSILON) * ((value - offset).abs() + offset.abs());
        // From a step of 1, two labels may be stored as one number.
        let slack = if step < 1.0 { step / 2.0 + rounding } else { rounding };
        if slack < 0.5 && (value - value.round()).abs() <= slack {
            value.round() + 0.0
        } else {
            value
        }
    }
}
