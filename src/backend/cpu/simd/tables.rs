//! Reading the problem's tables with a different index in each lane.

use std::marker::PhantomData;
use std::sync::atomic::{Ordering, compiler_fence};

use super::lanes::{MAX_LANES, Mask, Real, Simd, Word};
use super::listed::Listed;
use crate::problem::flat::{self, Curve, Law, Medium, Ruler, Span};
use crate::problem::{Features, Problem};

const MEDIUM_WORDS: usize = size_of::<Medium>() / 4;
// Features of the CPU's loops alone, which change no arithmetic.
/// The media are too many for one permutation.
pub const MANY_MEDIA: u32 = 1 << 31;
/// The index lists some solid that is not a sphere.
pub const LISTED_SHAPES: u32 = 1 << 30;

/// A problem, with its media transposed so that one property of all of them is one register.
pub struct Tables {
    pub problem: Problem,
    columns: Vec<u32>,
    /// The start of each of those, at places that the compiler knows.
    short_columns: [[u32; MAX_LANES]; MEDIUM_WORDS],
    /// The medium of a problem without LAYERS.
    lone_medium: [u32; MEDIUM_WORDS],
    pub listed: Listed,
}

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

/// What every part of the transport loop is given.
#[derive(Clone, Copy)]
pub struct Context<'a, S: Simd, L: Loop = General> {
    pub simd: S,
    pub tables: &'a Tables,
    specialisation: PhantomData<L>,
}

/// A property of the medium in each lane.
macro_rules! property {
    ($context:expr, $medium:expr, $name:ident) => {
        $context.property($medium, std::mem::offset_of!($crate::problem::flat::Medium, $name) / 4)
    };
}
pub(in crate::backend::cpu) use property;

impl Tables {
    pub fn new(problem: Problem) -> Self {
        let rows: &[[u32; MEDIUM_WORDS]] =
            bytemuck::cast_slice::<Medium, u32>(&problem.media).as_chunks().0;
        let transposed = (0..MEDIUM_WORDS).flat_map(|word| rows.iter().map(move |row| row[word]));
        let columns: Vec<u32> = transposed.chain([0; flat::PADDING]).collect();
        let short_columns = std::array::from_fn(|word| {
            std::array::from_fn(|medium| columns[word * rows.len() + medium])
        });
        Self {
            lone_medium: rows[rows.len() - 1],
            listed: Listed::new(&problem),
            columns,
            short_columns,
            problem,
        }
    }

    /// The problem's, and the CPU's own.
    pub fn features<S: Simd>(&self) -> u32 {
        let Problem { scene, media, .. } = &self.problem;
        let many_media = if media.len() > S::PERMUTED { MANY_MEDIA } else { 0 };
        let shapes = if scene.solid_traits & !flat::ROUND != 0 { LISTED_SHAPES } else { 0 };
        scene.features | many_media | shapes
    }
}

impl<'a, S: Simd, L: Loop> Context<'a, S, L> {
    const IS_GENERAL: bool = L::MAYBE == General::MAYBE;

    #[inline(always)]
    pub fn new(simd: S, tables: &'a Tables) -> Self {
        Self { simd, tables, specialisation: PhantomData }
    }

    #[inline(always)]
    pub fn has(self, feature: u32) -> bool {
        L::ALWAYS & feature != 0 || (L::MAYBE & feature != 0 && self.features().has(feature))
    }

    #[inline(always)]
    pub fn features(self) -> Features {
        Features(self.scene().features & L::MAYBE | L::ALWAYS)
    }

    /// Of the solids that the index lists.
    #[inline(always)]
    pub fn listed_traits(self) -> u32 {
        if L::MAYBE & LISTED_SHAPES == 0 { flat::ROUND } else { self.scene().solid_traits }
    }

    /// For code outside the loop, which all specialisations share.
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

    /// Runs `work` in a function of its own, to keep a rare or a long path out of the loop.
    #[inline(never)]
    pub fn out_of_line<R>(self, work: impl FnOnce() -> R) -> R {
        self.simd.vectorize(work)
    }

    /// A long stage of an event. The general loop calls it: one function of all its stages takes
    /// minutes to compile, and has too few registers to gain from it.
    #[inline(always)]
    pub fn stage<R>(self, work: impl FnOnce() -> R) -> R {
        if Self::IS_GENERAL { self.out_of_line(work) } else { work() }
    }

    /// For a blend that replaces one of its inputs. In memory the compiler would make that a masked
    /// store, which takes AMD's processors tens of cycles; the fence parts it from its load. The loops
    /// that cannot have weights keep their state out of memory, and a fence would only slow them.
    #[inline(always)]
    pub fn whole<T>(self, blend: T) -> T {
        if (L::ALWAYS | L::MAYBE) & flat::WEIGHTS != 0 {
            compiler_fence(Ordering::Release);
        }
        blend
    }

    /// Word `word` of each lane's `Medium`.
    #[inline(always)]
    pub fn property(self, medium: Word<S>, word: usize) -> Real<S> {
        if !self.has(flat::LAYERS) {
            return self.word(self.tables.lone_medium[word]).as_real_bits();
        }
        let count = self.problem().media.len();
        if L::MAYBE & MANY_MEDIA == 0 || count <= S::PERMUTED {
            return medium.permute(&self.tables.short_columns[word]).as_real_bits();
        }
        medium.look_up(&self.tables.columns[word * count..], count).as_real_bits()
    }

    #[inline(always)]
    pub fn entry(self, table: Span, index: Word<S>) -> Real<S> {
        index
            .look_up(&self.problem().words[table.start as usize..], table.len as usize)
            .as_real_bits()
    }

    /// Rubbish where there is no such edge.
    #[inline(always)]
    pub fn edge(self, ruler: &Ruler, index: Word<S>) -> Real<S> {
        if ruler.width == 0.0 {
            self.entry(ruler.edges, index)
        } else {
            (index.signed_to_real() - ruler.anchor).fma(ruler.width, ruler.start)
        }
    }

    /// How many entries of an increasing table are at most x; in the `strict` lanes, below x.
    #[inline(always)]
    pub fn count_up_to(self, table: Span, x: Real<S>, strict: Mask<S>) -> Word<S> {
        let mut count = self.word(0);
        let mut step = (table.len + 1).next_power_of_two() / 2;
        while step > 0 {
            let candidate = (count + step).min(table.len);
            let entry = self.entry(table, candidate - 1);
            count = count.with(entry.lt(x) | (entry.eq(x) & !strict), candidate);
            step /= 2;
        }
        count
    }

    #[inline(always)]
    pub fn interpolate(self, curve: Curve, x: Real<S>) -> Real<S> {
        let count = self.count_up_to(curve.at, x, self.mask(false));
        let (below, above) = (count.max(1) - 1, count.min(curve.at.len - 1));
        let (from, low) = (self.entry(curve.at, below), self.entry(curve.values, below));
        let width = (self.entry(curve.at, above) - from).max(f32::MIN_POSITIVE);
        let share = ((x - from) / width).max(0.0).min(1.0);
        share.fma(self.entry(curve.values, above) - low, low)
    }
}

/// Takes from `pending` the lanes that share its first lane's law.
#[inline(always)]
pub fn next_law<'a, S: Simd>(
    context: Context<'a, S, impl Loop>,
    laws: Word<S>,
    pending: &mut Mask<S>,
) -> Option<(&'a Law, Mask<S>)> {
    *pending = *pending & !laws.eq(flat::NONE);
    let index = laws.to_array()[pending.lanes().next()?];
    let lanes = *pending & laws.eq(index);
    *pending = *pending & !lanes;
    Some((&context.problem().laws[index as usize], lanes))
}
