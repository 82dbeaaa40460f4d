//! The state of the trajectories in the lanes.

use super::geometry::place::Place;
use super::simd::lanes::{Mask, Real, Simd, Triple, Word};
use super::simd::tables::{Context, Loop};

pub struct Particles<S: Simd> {
    pub position: Triple<S>,
    pub direction: Triple<S>,
    pub time: Real<S>,
    pub place: Place<S>,
    /// With weights; and what absorption has taken from this branch.
    pub weight: Real<S>,
    pub deposited: Real<S>,
    /// With weights: the share of a leg that is left in this block.
    pub leg_clock: Real<S>,
    /// The optical depths left before the next large jump and before absorption.
    pub jump_clock: Real<S>,
    pub absorption_clock: Real<S>,
    /// The cells left before the next kick, and the rest of that kick's cell.
    pub kick_clock: Real<S>,
    pub cell_rest: Real<S>,
    /// Total reflections since the last deflection.
    pub reflections: Word<S>,
    pub stream: Word<S>,
    pub block: Word<S>,
    /// With weights: as many blocks ago as this branch and its ancestors have used.
    pub first_block: Word<S>,
    /// What the last flight ended in, which the next event begins with.
    pub jumps: Mask<S>,
    pub kicks: Mask<S>,
    /// A lane that is no longer live keeps its state until its block of words ends.
    pub live: Mask<S>,
    pub escaped: Mask<S>,
    pub absorbed: Mask<S>,
    pub trapped: Mask<S>,
}

impl<S: Simd> Particles<S> {
    #[inline(always)]
    pub fn end(&mut self, lanes: Mask<S>) {
        (self.live, self.jumps, self.kicks) =
            (self.live & !lanes, self.jumps & !lanes, self.kicks & !lanes);
    }

    /// No lane is live.
    #[inline(always)]
    pub fn idle(context: Context<S, impl Loop>) -> Self {
        let (zero, one, none) = (context.real(0.0), context.real(1.0), context.mask(false));
        Self {
            position: [zero; 3],
            direction: [zero, zero, one],
            time: zero,
            place: Place::unbounded(context),
            weight: one,
            deposited: zero,
            leg_clock: one,
            first_block: context.word(0),
            jump_clock: one,
            absorption_clock: one,
            kick_clock: one,
            cell_rest: one,
            reflections: context.word(0),
            stream: context.word(0),
            block: context.word(0),
            jumps: none,
            kicks: none,
            live: none,
            escaped: none,
            absorbed: none,
            trapped: none,
        }
    }
}
