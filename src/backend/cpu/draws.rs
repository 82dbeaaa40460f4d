//! The random words of one event, by name. `backend/draws.rs` says where each lies in a block.

use super::simd::lanes::{Simd, Word};
use super::simd::random::{Block, mix};
use crate::backend::draws::{AZIMUTH_WORD, DEFLECTION_WORD, DEPTH_WORD, THINNING_WORD};
use crate::problem::{Features, MOST_EVENTS, flat};

#[derive(Clone, Copy)]
pub struct Draws<'a, S: Simd> {
    block: &'a Block<S>,
    first: usize,
    features: Features,
}

impl<'a, S: Simd> Draws<'a, S> {
    /// The draws of the event with this number in its block.
    #[inline(always)]
    pub fn new(features: Features, block: &'a Block<S>, event: usize) -> Self {
        Self { block, first: event * features.words_per_event(), features }
    }

    /// An event's draws, where crossings are known to be deferred.
    #[inline(always)]
    pub fn deferred(block: &'a Block<S>, event: usize) -> Self {
        Self::new(Features(flat::DEFERRED), block, event)
    }

    #[inline(always)]
    pub fn depth(self) -> Word<S> {
        self.block[self.first + DEPTH_WORD]
    }

    #[inline(always)]
    pub fn deflection(self) -> Word<S> {
        self.block[self.first + DEFLECTION_WORD]
    }

    #[inline(always)]
    pub fn azimuth(self) -> Word<S> {
        match self.features.has(flat::DEFERRED) {
            true => mix(self.depth(), self.deflection()),
            false => self.block[self.first + AZIMUTH_WORD],
        }
    }

    /// Tests a jump. Henyey and Greenstein's law spares the word, and takes the mix that is no azimuth.
    #[inline(always)]
    pub fn thinning(self) -> Word<S> {
        match self.features.has(flat::THINNING) {
            true => self.block[self.first + THINNING_WORD],
            false => mix(self.deflection(), self.depth()),
        }
    }

    /// Decides a reflection. Where crossings are deferred, one word serves the block's only surface.
    /// It is a reference, so that only a flight that meets a surface loads it.
    #[inline(always)]
    pub fn surface(self) -> &'a Word<S> {
        let stride = self.features.words_per_event();
        let is_deferred = self.features.has(flat::DEFERRED);
        &self.block[if is_deferred { MOST_EVENTS * stride } else { self.first + stride - 1 }]
    }

    /// The place of the first kick after leaving the beam. In the other order this mix may be the
    /// azimuth, which has a say in who leaves.
    #[inline(always)]
    pub fn new_cell(self) -> Word<S> {
        mix(self.deflection(), self.depth())
    }
}

/// Decides a block's roulette. No word is spare, but this mix of three azimuths tells nothing of any
/// two of them.
#[inline(always)]
pub fn roulette_word<S: Simd>(features: Features, block: &Block<S>) -> Word<S> {
    Draws::new(features, block, 0).azimuth() * 0x9e37_79b1
        + Draws::new(features, block, 1).azimuth() * 0x85eb_ca6b
        + Draws::new(features, block, 2).azimuth() * 0xc2b2_ae35
}
