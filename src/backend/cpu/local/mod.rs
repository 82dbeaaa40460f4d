//! Local estimates. From a deflection, a leg goes to a sensor. It has deflections of its own, all within
//! the forward peak, and is turned as a whole so that it arrives. `bending.rs` gives its share of the path.

mod aim;
mod body;
mod derivatives;
mod leg;
pub mod leg_queue;
mod roulette;
pub mod vertex;
mod walk;
