//! Deflections: their size, and the turn that they make.

pub mod collision;
pub mod deflection;
pub mod laws;
pub mod rotation;
pub mod tabulated;
