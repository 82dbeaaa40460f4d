//! The state of a trajectory, declared once. Both backends make their structs from these lists, and
//! the code that starts, splits and parks a trajectory. A new field needs one line here.
//!
//! A line is `name: kind, scope, needs;` or `name: kind = value at birth, scope, needs;`. A problem
//! that has none of the features in `needs` pays nothing for the field. An empty list means always,
//! and a list of three gives each axis its own.

/// How long a field lasts.
#[derive(Clone, Copy, PartialEq)]
pub enum Scope {
    /// Until the end of a block of events, so it is never saved.
    Block,
    /// The branches of a split share it, and run one after another.
    Family,
    /// Each branch has its own copy.
    Branch,
}

/// Gives the fields of a place to the macro `$then`.
macro_rules! place_state {
    ($then:ident) => {
        $then! {
            medium: Word, Branch, [flat::LAYERS];
            /// 1 + the index of the topmost solid here; 0 among the layers.
            solid: Word, Branch, [flat::SOLIDS];
            /// Where the index's list of the solids near here starts; 0 if that list is empty.
            list: Word, Branch, [flat::INDEXED];
            /// The plane faces that bound the layer, the solid, or the block of cells.
            low: Triple, Branch, [flat::FACES, flat::FACES, flat::LAYERS];
            high: Triple, Branch, [flat::FACES, flat::FACES, flat::LAYERS];
            /// What a field's block multiplies the medium's rates of jumps and of cells by.
            factors: Pair, Branch, [flat::FIELDS];
        }
    };
}

/// Gives the macro `$then` the fields that tallies can see, and any others after them.
macro_rules! scored_state {
    ($then:ident $($others:tt)*) => {
        $then! {
            ray: Ray, Branch, [];
            /// What rounding leaves of the ray's position and direction.
            rest: Ray, Branch, [flat::FINE_TURNS];
            /// The time, as the path of light in vacuum.
            time: Real, Branch, [];
            weight: Real = 1.0, Branch, [flat::WEIGHTS];
            /// The low word of the trajectory's number.
            stream: Word, Family, [];
            is_scattered: Mask = 0.0, Branch, [flat::SCATTERED];
            /// Σ χ, Σ χL and Σ χL² over the deflections that a leg could have started at, where L is
            /// the time since each. `bending.rs` gives their weights.
            bending: Real = 0.0, Branch, [flat::LOCAL];
            first_moment: Real = 0.0, Branch, [flat::LOCAL];
            second_moment: Real = 0.0, Branch, [flat::LOCAL];
            $($others)*
        }
    };
}

/// Gives all the fields of a trajectory to the macro `$then`.
macro_rules! particle_state {
    ($then:ident) => {
        $crate::backend::state::scored_state! { $then
            place: Place, Branch, [];
            /// What absorption has taken from the weight of this branch.
            deposited: Real, Family, [flat::WEIGHTS];
            /// The share of a leg that is left before the weight must meet its window.
            leg_clock: Real, Block, [flat::WEIGHTS];
            /// The optical depths left before the next large jump and before absorption.
            jump_clock: Real, Branch, [];
            absorption_clock: Real, Branch, [flat::ABSORPTION];
            /// The cells left before the next kick, and the rest of that kick's cell.
            kick_clock: Real, Branch, [flat::KICKS];
            cell_rest: Real, Branch, [flat::KICKS];
            /// Total reflections, opaque faces and periodic sides since the last deflection.
            reflections: Word, Branch, [flat::HOLDING];
            /// The last block of random words that it used.
            block: Word = 0.0, Family, [];
            /// The blocks that this branch and its ancestors have used.
            age: Word = 0.0, Branch, [flat::WEIGHTS];
            /// What the last flight ended in, which the next event begins with.
            jumps: Mask = 0.0, Branch, [];
            kicks: Mask = 0.0, Branch, [flat::KICKS];
            /// Whether it has left the beam, and so takes the coarser ε and h.
            is_diffuse: Mask = 0.0, Branch, [flat::DIFFUSE];
            /// Whether a leg from its last deflection could still be deflected here.
            is_unbroken: Mask = 0.0, Branch, [flat::LOCAL];
            /// Whether it has been reflected since then.
            is_reflected: Mask = 0.0, Branch, [flat::LOCAL];
        }
    };
}

pub(super) use {particle_state, place_state, scored_state};

/// The features that one of a field's words needs; `None` if every problem has it.
#[inline(always)]
pub fn needs_of(needs: &[u32], word: usize) -> Option<u32> {
    needs.get(word).or(needs.first()).copied()
}
