//! A straight piece of a trajectory, as the tallies see it.

use crate::backend::cpu::geometry::shapes::Ray;
use crate::backend::cpu::particles::Particles;
use crate::backend::cpu::simd::context::{Context, Loop};
use crate::backend::cpu::simd::fields::{Field, Visitor};
use crate::backend::cpu::simd::lanes::{Mask, Real, Simd, Triple, Word};
use crate::backend::cpu::simd::look_up::property;
use crate::backend::cpu::simd::math::fade;
use crate::backend::state::scored_state;
use crate::problem::flat::{self, Tally};
use crate::tally::REPLICAS;

macro_rules! declare {
    ($($(#[$doc:meta])* $name:ident: $kind:ident $(= $birth:expr)?, $scope:ident, $needs:expr;)*) => {
        /// The scored fields of `backend/state.rs` and the medium, at the start of a flight; and its end.
        #[derive(Clone, Copy)]
        pub struct Segment<S: Simd> {
            $($(#[$doc])* pub $name: $kind<S>,)*
            pub medium: Word<S>,
            /// The refractive index.
            pub index: Real<S>,
            pub length: Real<S>,
            /// The position at the end, which is set only for tallies of crossings.
            pub end: Triple<S>,
            pub end_time: Real<S>,
            /// The lanes that hold a flight.
            pub lanes: Mask<S>,
        }

        impl<S: Simd> Segment<S> {
            #[inline(always)]
            pub fn none(context: Context<S, impl Loop>) -> Self {
                let zero = context.real(0.0);
                Self {
                    $($name: Field::idle(context),)*
                    medium: context.word(flat::VACUUM),
                    index: context.real(1.0),
                    length: zero,
                    end: [zero; 3],
                    end_time: zero,
                    lanes: context.mask(false),
                }
            }

            /// Starts it where the particles are.
            #[inline(always)]
            pub fn start_at(&mut self, context: Context<S, impl Loop>, particles: &Particles<S>) {
                $(if context.needs(&$needs) {
                    self.$name = particles.$name;
                })*
                self.medium = particles.place.medium;
            }

            /// Visits what `start_at` has set.
            #[inline(always)]
            pub fn each_start_word(&mut self, context: Context<S, impl Loop>, visit: &mut impl Visitor<S>) {
                $(self.$name.each_word(context, &$needs, visit);)*
                self.medium.each_word(context, &[flat::LAYERS], visit);
            }
        }
    };
}
scored_state!(declare);

/// The derivative in one parameter of the logarithm of a trajectory's probability, along a flight.
#[derive(Clone, Copy)]
pub struct Derivative<S: Simd> {
    pub start: Real<S>,
    pub rate: Real<S>,
}

/// A segment, with its derivative in each parameter.
#[derive(Clone, Copy)]
pub struct Track<'a, S: Simd> {
    pub segment: &'a Segment<S>,
    pub derivatives: &'a [Derivative<S>],
}

#[derive(Clone, Copy)]
pub struct Tracks<'a, S: Simd> {
    pub segments: &'a [Segment<S>],
    /// The derivatives of all the segments, `count` for each.
    derivatives: &'a [Derivative<S>],
    count: usize,
}

impl<S: Simd> Derivative<S> {
    /// One for each of the problem's parameters.
    #[inline(always)]
    pub fn zeros(context: Context<S>) -> Vec<Self> {
        let zero = context.real(0.0);
        vec![Self { start: zero, rate: zero }; context.scene().derivative_count as usize]
    }

    #[inline(always)]
    pub fn at(&self, path: Real<S>) -> Real<S> {
        self.rate.fma(path, self.start)
    }
}

impl<'a, S: Simd> Tracks<'a, S> {
    #[inline(always)]
    pub fn new(
        context: Context<S>,
        segments: &'a [Segment<S>],
        derivatives: &'a [Derivative<S>],
    ) -> Self {
        Self { segments, derivatives, count: context.scene().derivative_count as usize }
    }

    #[inline(always)]
    pub fn get(&self, number: usize) -> Track<'a, S> {
        let derivatives = &self.derivatives[number * self.count..][..self.count];
        Track { segment: &self.segments[number], derivatives }
    }
}

impl<S: Simd> Segment<S> {
    /// Time or a Cartesian coordinate at the start, and its change in a unit of length.
    #[inline(always)]
    pub fn along(&self, coordinate: u32) -> (Real<S>, Real<S>) {
        let (start, rate) = match coordinate.wrapping_sub(flat::ALONG_X) as usize {
            axis @ 0..3 => (&self.ray.position[axis], &self.ray.direction[axis]),
            _ => (&self.time, &self.index),
        };
        (*start, *rate)
    }

    #[inline(always)]
    pub fn weight_after(&self, context: Context<S>, path: Real<S>) -> Real<S> {
        self.weight * fade(path * property!(context, self.medium, octaves))[0]
    }

    /// A uniform number in [0, 1) hashed from the flight. Added before rounding down, it leaves no bias.
    #[inline(always)]
    pub fn dither(&self) -> Real<S> {
        share_of((self.stream * 0x9e37_79b1) ^ self.time.bits())
    }

    /// A second such number. The flight's length also scrambles it, so that it differs between seeds.
    #[inline(always)]
    pub fn other_dither(&self) -> Real<S> {
        share_of((self.stream * 0x9e37_79b1) ^ self.end_time.bits() ^ 0x5bd1_e995)
    }

    #[inline(always)]
    pub fn replica(&self) -> Word<S> {
        self.stream & (REPLICAS as u32 - 1)
    }

    /// The first sum of each lane's replica.
    #[inline(always)]
    pub fn first_sum(&self, tally: &Tally) -> Word<S> {
        self.replica() * tally.replica_stride + tally.offset
    }
}

#[inline(always)]
fn share_of<S: Simd>(hash: Word<S>) -> Real<S> {
    (((hash ^ (hash >> 15)) * 0x85eb_ca6b) >> 8).signed_to_real() * (1.0 / 16_777_216.0)
}
