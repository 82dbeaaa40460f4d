//! What every part of the transport loop is given: the instruction set, the problem, and the
//! features that this loop was compiled for.

use std::marker::PhantomData;
use std::sync::atomic::{Ordering, compiler_fence};

use super::lanes::{Mask, Real, Simd, Word};
pub use super::specialisation::Loop;
use super::specialisation::{General, LISTED_SHAPES};
use super::tables::Tables;
use crate::problem::{Features, Problem, flat};

/// Runs `$work` in a function of its own, to keep a rare or a long path out of the loop.
/// With `move ||` it takes copies, so that the caller's vectors can stay in registers.
macro_rules! out_of_line {
    ($context:expr, move || $work:expr) => {
        $context.call(
            #[inline(always)]
            move || $work,
        )
    };
    ($context:expr, $work:expr) => {
        $context.call(
            #[inline(always)]
            || $work,
        )
    };
}

/// Runs a long stage of an event. The general loop calls it: one function of all its stages takes
/// minutes to compile, and has too few registers to gain from it.
macro_rules! stage {
    ($context:expr, $work:expr) => {
        $context.stage(
            #[inline(always)]
            || $work,
        )
    };
}

#[derive(Clone, Copy)]
pub struct Context<'a, S: Simd, L: Loop = General> {
    pub simd: S,
    pub tables: &'a Tables,
    specialisation: PhantomData<L>,
}

impl<'a, S: Simd, L: Loop> Context<'a, S, L> {
    const IS_GENERAL: bool = L::MAYBE == General::MAYBE;

    #[inline(always)]
    pub fn new(simd: S, tables: &'a Tables) -> Self {
        Self { simd, tables, specialisation: PhantomData }
    }

    #[inline(always)]
    pub fn has(self, feature: u32) -> bool {
        L::ALWAYS as u32 & feature != 0
            || (L::MAYBE as u32 & feature != 0 && self.features().has(feature))
    }

    #[inline(always)]
    pub fn features(self) -> Features {
        Features(self.scene().features & L::MAYBE as u32 | L::ALWAYS as u32)
    }

    /// The traits of the solids that the index lists.
    #[inline(always)]
    pub fn listed_traits(self) -> u32 {
        if L::MAYBE & LISTED_SHAPES == 0 { flat::ROUND } else { self.scene().solid_traits }
    }

    /// The context for code outside the loop, which all specialisations share.
    #[inline(always)]
    pub fn general(self) -> Context<'a, S> {
        Context::new(self.simd, self.tables)
    }

    #[inline(always)]
    pub fn problem(self) -> &'a Problem {
        &self.tables.problem
    }

    #[inline(always)]
    pub fn scene(self) -> &'a flat::Scene {
        &self.tables.problem.scene
    }

    #[inline(always)]
    pub fn words(self, table: flat::Span) -> &'a [u32] {
        &self.problem().words[table.start as usize..][..table.len as usize]
    }

    #[inline(always)]
    pub fn real(self, value: f32) -> Real<S> {
        Real::splat(self.simd, value)
    }

    #[inline(always)]
    pub fn word(self, value: u32) -> Word<S> {
        Word::splat(self.simd, value)
    }

    #[inline(always)]
    pub fn mask(self, value: bool) -> Mask<S> {
        Mask::splat(self.simd, value)
    }

    /// The function behind `out_of_line!`.
    #[inline(never)]
    pub fn call<R>(self, work: impl FnOnce() -> R) -> R {
        self.simd.vectorize(work)
    }

    /// The function behind `stage!`.
    #[inline(always)]
    pub fn stage<R>(self, work: impl FnOnce() -> R) -> R {
        if Self::IS_GENERAL { self.call(work) } else { work() }
    }

    /// For a blend that replaces one of its inputs. In memory the compiler would make that a masked
    /// store, which takes AMD's processors tens of cycles; the fence parts it from its load. The loops
    /// that cannot have weights keep their state out of memory, and a fence would only slow them.
    #[inline(always)]
    pub fn whole<T>(self, blend: T) -> T {
        if (L::ALWAYS | L::MAYBE) as u32 & flat::WEIGHTS != 0 {
            compiler_fence(Ordering::Release);
        }
        blend
    }
}
