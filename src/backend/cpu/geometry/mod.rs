//! Shapes, grids and surfaces.

pub mod bodies;
pub mod fresnel;
pub mod grid;
pub mod navigation;
pub mod place;
pub mod shapes;
pub mod sides;
