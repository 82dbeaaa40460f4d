//! A point from which legs may start: a deflection, or a reflection at a matte face.

use crate::backend::cpu::particles::Particles;
use crate::backend::cpu::scoring::segment::Segment;
use crate::backend::cpu::simd::context::{Context, Loop};
use crate::backend::cpu::simd::fields::{Field, Visitor};
use crate::backend::cpu::simd::lanes::{Mask, Real, Simd, Triple, Word};

#[derive(Clone, Copy)]
pub struct Vertex<S: Simd> {
    /// The trajectory as it arrives. At a face, the direction is the outward normal.
    pub at: Segment<S>,
    pub is_unbroken: Mask<S>,
    pub is_rebound: Mask<S>,
    /// Random words that have had no say in the trajectory so far. The first plays roulette.
    pub words: [Word<S>; 3],
}

/// A leg that is to be followed.
#[derive(Clone, Copy)]
pub struct Start<S: Simd> {
    pub vertex: Vertex<S>,
    /// The number of its sensor; and its last direction, or the centre of the disc's image.
    pub sensor: Word<S>,
    pub target: Triple<S>,
    /// What its score is multiplied by.
    pub worth: Real<S>,
}

impl<S: Simd> Vertex<S> {
    #[inline(always)]
    pub fn none(context: Context<S>) -> Self {
        let (at, none) = (Segment::none(context), context.mask(false));
        Self { at, is_unbroken: none, is_rebound: none, words: [context.word(0); 3] }
    }

    /// Notes that these lanes are about to be deflected.
    #[inline(always)]
    pub fn note(
        &mut self,
        context: Context<S, impl Loop>,
        particles: &Particles<S>,
        lanes: Mask<S>,
        words: [Word<S>; 3],
    ) {
        self.at.start_at(context, particles);
        (self.at.lanes, self.is_unbroken, self.words) = (lanes, particles.is_unbroken, words);
    }
}

impl<S: Simd> Start<S> {
    #[inline(always)]
    pub fn each_word(&mut self, context: Context<S>, visit: &mut impl Visitor<S>) {
        let Vertex { at, is_unbroken, is_rebound, words: [_, first, second] } = &mut self.vertex;
        at.each_start_word(context, visit);
        is_unbroken.each_word(context, &[], visit);
        is_rebound.each_word(context, &[crate::problem::flat::OPAQUE], visit);
        self.target.each_word(context, &[], visit);
        for word in [first, second, &mut self.sensor, self.worth.as_word()] {
            visit(word);
        }
    }
}
