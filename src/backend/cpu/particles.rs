//! The trajectories in the lanes. `backend/state.rs` lists what each one carries.

use super::geometry::place::{Place, Rates, rates};
use super::geometry::shapes::Ray;
use super::simd::context::{Context, Loop};
use super::simd::fields::{Field, Resets, Visitor};
use super::simd::lanes::{Mask, Real, Simd, Word};
use crate::backend::state::{Scope, particle_state};
use crate::problem::flat;

macro_rules! declare {
    ($($(#[$doc:meta])* $name:ident: $kind:ident $(= $birth:expr)?, $scope:ident, $needs:expr;)*) => {
        pub struct Particles<S: Simd> {
            $($(#[$doc])* pub $name: $kind<S>,)*
            /// A lane that is no longer live keeps its state until its block of events ends.
            pub live: Mask<S>,
            /// How those lanes ended; the rest of them reached the end time.
            pub escaped: Mask<S>,
            pub absorbed: Mask<S>,
            pub trapped: Mask<S>,
        }

        impl<S: Simd> Particles<S> {
            /// No lane is live.
            #[inline(always)]
            pub fn idle(context: Context<S, impl Loop>) -> Self {
                let none = context.mask(false);
                Self {
                    $($name: Field::idle(context),)*
                    live: none,
                    escaped: none,
                    absorbed: none,
                    trapped: none,
                }
            }

            /// Makes the `born` lanes live, and sets the fields that have a value at birth.
            #[inline(always)]
            pub fn begin(&mut self, context: Context<S, impl Loop>, born: Mask<S>) {
                $($(if context.needs(&$needs) {
                    self.$name = context.whole(self.$name.reset(born, $birth));
                })?)*
                self.live = self.live | born;
            }

            /// Visits the words of which each branch has its own copy.
            #[inline(always)]
            pub fn each_branch_word(&mut self, context: Context<S>, visit: &mut impl Visitor<S>) {
                $(if Scope::$scope == Scope::Branch {
                    self.$name.each_word(context, &$needs, visit);
                })*
            }
        }
    };
}
particle_state!(declare);

impl<S: Simd> Particles<S> {
    #[inline(always)]
    pub fn end(&mut self, lanes: Mask<S>) {
        (self.live, self.jumps, self.kicks) =
            (self.live & !lanes, self.jumps & !lanes, self.kicks & !lanes);
    }

    #[inline(always)]
    pub fn absorb(&mut self, context: Context<S, impl Loop>, lanes: Mask<S>) {
        if context.has(flat::WEIGHTS) {
            self.deposited =
                context.whole(self.deposited.with(lanes, self.deposited + self.weight));
        }
        self.absorbed = self.absorbed | lanes;
        self.end(lanes);
    }

    /// Counts a surface that has turned these lanes back. One that has met too many is trapped.
    #[inline(always)]
    pub fn hold(&mut self, context: Context<S, impl Loop>, lanes: Mask<S>) {
        self.reflections = self.reflections.with(lanes, self.reflections + 1);
        let is_trapped = lanes & !self.reflections.lt(context.scene().max_reflections);
        (self.trapped, self.live) = (self.trapped | is_trapped, self.live & !is_trapped);
    }

    #[inline(always)]
    pub fn escape(&mut self, lanes: Mask<S>) {
        (self.escaped, self.live) = (self.escaped | lanes, self.live & !lanes);
    }

    #[inline(always)]
    pub fn rates(&self, context: Context<S, impl Loop>) -> Rates<S> {
        rates(context, &self.place, self.is_diffuse)
    }
}
