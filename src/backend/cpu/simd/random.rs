//! ChaCha8, word for word as `rand_chacha` gives it. A trajectory's number is its stream's, and
//! a purpose is the high word of the block's number.

use std::f32::consts::LN_2;

use super::context::Context;
use super::lanes::{REGISTERS, Real, Simd, Word, unrolled};
use super::math::log2;
use super::registers::Shuffles;
use crate::problem::flat;

pub type Block<S> = [Word<S>; 16];

/// What all the trajectories of one batch share.
#[derive(Clone, Copy)]
pub struct Key {
    pub seed: [u32; 2],
    pub stream_high: u32,
    /// One of those in `backend/draws.rs`.
    pub purpose: u32,
}

/// Four quarter rounds, one after another: taken step by step together, they overflow sixteen
/// registers. `SLANT` is 0 for the columns and 1 for the diagonals.
#[inline(always)]
fn round<S: Simd, const SLANT: usize>(x: &mut [S::U; 16], shuffles: &Shuffles) {
    unrolled!([0, 1, 2, 3] column => {
        let [a, b, c, d] = unrolled!([0, 1, 2, 3] row => 4 * row + (column + SLANT * row) % 4);
        let steps = [(a, b, d, 16), (c, d, b, 12), (a, b, d, 8), (c, d, b, 7)];
        unrolled!([0, 1, 2, 3] step => {
            let (sum, term, rotated, bits) = steps[step];
            x[sum] = S::add_u(x[sum], x[term]);
            x[rotated] = S::rotate(S::xor(x[rotated], x[sum]), bits, shuffles);
        });
    });
}

#[inline(always)]
fn chacha8<S: Simd>(key: Key, stream: S::U, block: S::U, words: &mut Block<S>, register: usize) {
    let simd = S::of(stream);
    let mut input = [simd.splat(0); 16];
    let fixed = [0x6170_7865, 0x3320_646e, 0x7962_2d32, 0x6b20_6574, key.seed[0], key.seed[1]];
    unrolled!([0, 1, 2, 3, 4, 5] word => input[word] = simd.splat(fixed[word]));
    (input[12], input[13]) = (block, simd.splat(key.purpose));
    (input[14], input[15]) = (stream, simd.splat(key.stream_high));
    let mut x = input;
    let shuffles = Shuffles::hidden();
    for _ in 0..4 {
        round::<S, 0>(&mut x, shuffles);
        round::<S, 1>(&mut x, shuffles);
    }
    unrolled!([0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15] word => words[word].0[register] = S::add_u(x[word], input[word]));
}

/// Block `number` of each lane's stream. One register at a time: its state fills the others.
#[inline(always)]
pub fn fill<S: Simd>(
    context: Context<S>,
    key: Key,
    stream: Word<S>,
    number: Word<S>,
    words: &mut Block<S>,
) {
    out_of_line!(context, move || {
        // A register on the stack aligns it, so that no spill straddles two cache lines.
        std::hint::black_box(stream.0[0]);
        for register in 0..REGISTERS {
            chacha8(key, stream.0[register], number.0[register], words, register);
        }
    });
}

/// A third word from two. It is exactly independent of either; and of both, but in patterns that
/// repeat over 50,000 times across each one's range.
#[inline(always)]
pub fn mix<S: Simd>(first: Word<S>, second: Word<S>) -> Word<S> {
    first * flat::GOLDEN + second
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

/// `uniform` and 1 less it, each with all 32 bits near 0.
#[inline(always)]
pub fn uniform_and_rest<S: Simd>(word: Word<S>) -> [Real<S>; 2] {
    let signed = word.signed_to_real().fma(WORD, WORD / 2.0);
    let wrap = Real::splat(word.simd(), 0.0).with(signed.lt(0.0), 1.0);
    [signed + wrap, wrap.under(1.0) - signed]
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
