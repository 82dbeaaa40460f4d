//! ChaCha8, word for word as `rand_chacha` gives it. A trajectory's number is its stream's.
//! Block 0 of the stream is the source's; each later block serves a fixed number of events.

use std::f32::consts::LN_2;

use fearless_simd::prelude::*;

use super::lanes::{Real, Simd, Word};
use super::math::log2;

pub type Block<S> = [Word<S>; 16];

/// What all the trajectories of one batch share.
#[derive(Clone, Copy)]
pub struct Key {
    pub seed: [u32; 2],
    pub stream_high: u32,
}

#[inline(always)]
fn quarter_round<S: Simd>(x: &mut [S::u32s; 16], a: usize, b: usize, c: usize, d: usize) {
    macro_rules! mix {
        ($sum:ident, $term:ident, $rotated:ident, $bits:literal) => {
            x[$sum] += x[$term];
            let mixed = x[$rotated] ^ x[$sum];
            x[$rotated] = mixed << $bits | mixed >> (32 - $bits);
        };
    }
    mix!(a, b, d, 16);
    mix!(c, d, b, 12);
    mix!(a, b, d, 8);
    mix!(c, d, b, 7);
}

#[inline(always)]
fn chacha8<S: Simd>(key: Key, stream: S::u32s, block: S::u32s) -> [S::u32s; 16] {
    let simd = stream.token();
    let mut input = [S::u32s::splat(simd, 0); 16];
    let fixed = [0x6170_7865, 0x3320_646e, 0x7962_2d32, 0x6b20_6574, key.seed[0], key.seed[1]];
    for word in 0..fixed.len() {
        input[word] = S::u32s::splat(simd, fixed[word]);
    }
    (input[12], input[14], input[15]) = (block, stream, S::u32s::splat(simd, key.stream_high));
    let mut x = input;
    for _ in 0..4 {
        quarter_round::<S>(&mut x, 0, 4, 8, 12);
        quarter_round::<S>(&mut x, 1, 5, 9, 13);
        quarter_round::<S>(&mut x, 2, 6, 10, 14);
        quarter_round::<S>(&mut x, 3, 7, 11, 15);
        quarter_round::<S>(&mut x, 0, 5, 10, 15);
        quarter_round::<S>(&mut x, 1, 6, 11, 12);
        quarter_round::<S>(&mut x, 2, 7, 8, 13);
        quarter_round::<S>(&mut x, 3, 4, 9, 14);
    }
    for word in 0..16 {
        x[word] += input[word];
    }
    x
}

#[inline(always)]
pub fn block<S: Simd>(key: Key, stream: Word<S>, number: Word<S>) -> Block<S> {
    let (streams, numbers) = (stream.registers(), number.registers());
    let first = chacha8::<S>(key, streams[0], numbers[0]);
    let second = chacha8::<S>(key, streams[1], numbers[1]);
    let mut words = [stream; 16];
    for word in 0..16 {
        words[word] = Word::from_registers([first[word], second[word]]);
    }
    words
}

const WORD: f32 = 1.0 / 4_294_967_296.0;

/// Uniform in (0, 1], with all 32 bits near 0.
#[inline(always)]
pub fn uniform<S: Simd>(word: Word<S>) -> Real<S> {
    word.to_real().fma(WORD, WORD / 2.0)
}

/// `uniform` − 1, with all 32 bits near 0.
#[inline(always)]
pub fn uniform_less_one<S: Simd>(word: Word<S>) -> Real<S> {
    (!word).to_real().fma(-WORD, -WORD / 2.0)
}

/// Exp(1), which is −ln U; never 0.
#[inline(always)]
pub fn exponential<S: Simd>(word: Word<S>) -> Real<S> {
    log2(uniform(word), uniform_less_one(word)) * -LN_2
}

/// Uniform in [−½, ½].
#[inline(always)]
pub fn turns<S: Simd>(word: Word<S>) -> Real<S> {
    word.signed_to_real() * WORD
}
