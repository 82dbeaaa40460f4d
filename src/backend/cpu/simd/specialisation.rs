//! Which features a compiled transport loop has.

// Features of the CPU's loops alone, which change no arithmetic.
/// The media are too many for one permutation.
pub const MANY_MEDIA: u32 = 1 << 31;
/// The index lists some solid that is not a sphere.
pub const LISTED_SHAPES: u32 = 1 << 30;

/// A specialisation of the transport loop: it takes the features in `ALWAYS` for granted, tests for
/// those in `MAYBE` at run time, and is compiled without the rest.
pub trait Loop: Copy {
    const ALWAYS: u32;
    const MAYBE: u32;
}

#[derive(Clone, Copy)]
pub struct Special<const ALWAYS: u32, const MAYBE: u32>;

pub type General = Special<0, { !0 }>;

impl<const ALWAYS: u32, const MAYBE: u32> Loop for Special<ALWAYS, MAYBE> {
    const ALWAYS: u32 = ALWAYS;
    const MAYBE: u32 = MAYBE;
}
