//! Which features a compiled transport loop has.

// Features of the CPU's loops alone, which change no arithmetic.
/// The media are too many for one permutation.
pub const MANY_MEDIA: u64 = 1 << 32;
/// The index lists some solid that is not a sphere.
pub const LISTED_SHAPES: u64 = 1 << 33;

/// A specialisation of the transport loop: it takes the features in `ALWAYS` for granted, tests for
/// those in `MAYBE` at run time, and is compiled without the rest.
pub trait Loop: Copy {
    const ALWAYS: u64;
    const MAYBE: u64;
}

#[derive(Clone, Copy)]
pub struct Special<const ALWAYS: u64, const MAYBE: u64>;

pub type General = Special<0, { !0 }>;

impl<const ALWAYS: u64, const MAYBE: u64> Loop for Special<ALWAYS, MAYBE> {
    const ALWAYS: u64 = ALWAYS;
    const MAYBE: u64 = MAYBE;
}
