//! Choosing, once, the instruction set and the specialisation of the transport loop.

use fearless_simd::Level;

use super::scoring::buffer::TallyBuffer;
use super::simd::context::Context;
use super::simd::lanes::Simd;
use super::simd::random::Key;
use super::simd::registers::Portable;
use super::simd::specialisation::{General, Loop, Special};
use super::simd::tables::Tables;
use super::transport::transport;
use super::work::Feed;
use crate::error::{Error, Result};
use crate::problem::flat::*;

#[derive(Clone, Copy, Debug)]
pub enum InstructionSet {
    #[cfg(target_arch = "x86_64")]
    Avx512(super::simd::avx512::Avx512),
    #[cfg(target_arch = "x86_64")]
    Avx2(fearless_simd::Avx2),
    #[cfg(target_arch = "aarch64")]
    Neon(fearless_simd::Neon),
    Baseline,
}

impl InstructionSet {
    /// The instruction sets that this processor has, the fastest first.
    pub fn available() -> Vec<Self> {
        let mut sets = Vec::new();
        #[cfg(target_arch = "x86_64")]
        sets.extend(
            super::simd::avx512::Avx512::detect()
                .map(Self::Avx512)
                .into_iter()
                .chain(Level::new().as_avx2().map(Self::Avx2)),
        );
        #[cfg(target_arch = "aarch64")]
        sets.extend(Level::new().as_neon().map(Self::Neon));
        sets.push(Self::Baseline);
        sets
    }

    /// The fastest, unless `AUREOLE_SIMD` names another.
    pub fn chosen() -> Result<Self> {
        let sets = Self::available();
        let wanted =
            std::env::var("AUREOLE_SIMD").unwrap_or_default().to_lowercase().replace('-', "");
        let found = sets.iter().find(|set| wanted.is_empty() || set.name() == wanted);
        found.copied().ok_or_else(|| {
            let names = sets.iter().map(|set| set.name()).collect::<Vec<_>>().join(", ");
            Error::Input(format!(
                "AUREOLE_SIMD={wanted} is not available here; unset it, or use one of {names}"
            ))
        })
    }

    pub fn name(self) -> &'static str {
        match self {
            #[cfg(target_arch = "x86_64")]
            Self::Avx512(_) => "avx512",
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(_) => "avx2",
            #[cfg(target_arch = "aarch64")]
            Self::Neon(_) => "neon",
            Self::Baseline => "baseline",
        }
    }

    pub fn run(self, job: Job) {
        match self {
            #[cfg(target_arch = "x86_64")]
            Self::Avx512(simd) => job.specialise(simd),
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(simd) => job.specialise(Portable(simd)),
            #[cfg(target_arch = "aarch64")]
            Self::Neon(simd) => job.specialise(Portable(simd)),
            Self::Baseline => job.run::<_, General>(baseline()),
        }
    }
}

#[cfg(target_arch = "x86_64")]
pub fn baseline() -> impl Simd {
    Portable(Level::baseline().as_sse2().expect("every x86-64 processor has SSE2"))
}

#[cfg(target_arch = "aarch64")]
pub fn baseline() -> impl Simd {
    Portable(Level::baseline().as_neon().expect("every aarch64 processor has NEON"))
}

#[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
pub fn baseline() -> impl Simd {
    Portable(fearless_simd::Fallback::new())
}

pub struct Job<'a> {
    pub tables: &'a Tables,
    pub key: Key,
    pub feed: Feed<'a>,
    pub buffer: TallyBuffer<'a>,
}

/// The features that cost little to test for at run time.
const ANYWHERE: u32 = SPREAD_SOURCE | PATH_TALLIES | INNER_PLANES | DETECTORS | DERIVATIVES;
const HINGE: u32 = POWER_LAW | KICKS;

impl Job<'_> {
    /// Runs the first loop that fits the problem. A row gives the features that its loop takes for
    /// granted, and then those that it tests for.
    fn specialise<S: Simd>(self, simd: S) {
        let features = self.tables.features::<S>();
        macro_rules! first_fit {
            ($($always:expr, $maybe:expr;)*) => {$(
                // Unit tests make do with the general loop, which halves the time to build.
                if !cfg!(test) && features & !u64::from($maybe) == ($always) as u64 {
                    return self.run::<S, Special<{ ($always) as u64 }, { ($maybe) as u64 }>>(simd);
                }
            )*};
        }
        first_fit! {
            // The singular kernel, or a condensed one, in one medium.
            HINGE | DEFERRED, DIFFUSE;
            HINGE | DEFERRED, ANYWHERE | ABSORPTION | SHIFTED | DIFFUSE;
            // Tissue: in one slab or in layers, with weights, in voxels, and with round inclusions.
            0, ANYWHERE | ABSORPTION | DEFERRED;
            LAYERS | ABSORPTION, ANYWHERE | REFRACTION | DEFERRED;
            LAYERS | WEIGHTS, ANYWHERE | REFRACTION;
            LAYERS | SOLIDS | FACES | ABSORPTION, ANYWHERE | REFRACTION | VOXELS | DEFERRED;
            LAYERS | SOLIDS | ROUNDS | ABSORPTION, ANYWHERE | REFRACTION | FACES;
            LAYERS | SOLIDS | ROUNDS | FACES | INDEXED | ABSORPTION, ANYWHERE | REFRACTION;
            // Fields of tissue, and of cloud.
            LAYERS | FACES | FIELDS | DEFERRED, ANYWHERE | SOLIDS | ABSORPTION | REFRACTION | PERIODIC | OPAQUE;
            // Condensed tissue in layers, with weights and without.
            HINGE | LAYERS | WEIGHTS, ANYWHERE | REFRACTION | SHIFTED;
            HINGE | SHIFTED | LAYERS | REFRACTION | ABSORPTION, ANYWHERE;
            // Local estimates in layers.
            POWER_LAW | TABULATED | THINNING | LAYERS | LOCAL, ANYWHERE | ABSORPTION | WEIGHTS;
            // The paper's scenes, in its own scheme and in the hinge.
            HINGE | EULER | THINNING, ANYWHERE | LAYERS | COLLOCATION | SOLIDS | ROUNDS;
            HINGE | LAYERS, COLLOCATION | DIFFUSE | SOLIDS | ROUNDS;
        }
        self.run::<S, General>(simd);
    }

    #[inline(never)]
    fn run<S: Simd, L: Loop>(mut self, simd: S) {
        let context = Context::<S, L>::new(simd, self.tables);
        simd.vectorize(
            #[inline(always)]
            || transport(context, self.key, self.feed, &mut self.buffer),
        );
        self.buffer.sums.finish();
    }
}
