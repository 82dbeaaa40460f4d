//! ChaCha8, word for word as `rand_chacha` gives it. A trajectory's number is its stream's.
//! Block 0 of the stream is the source's; each later block serves a fixed number of events.

use std::f32::consts::LN_2;

use super::lanes::{REGISTERS, Real, Simd, Word, unrolled};
use super::math::log2;
use super::tables::Context;

pub type Block<S> = [Word<S>; 16];

/// What all the trajectories of one batch share.
#[derive(Clone, Copy)]
pub struct Key {
    pub seed: [u32; 2],
    pub stream_high: u32,
}

/// Four quarter rounds, step by step together, so that the processor always has independent work.
/// `SLANT` is 0 for the columns and 1 for the diagonals.
#[inline(always)]
fn round<S: Simd, const SLANT: usize>(x: &mut [S::U; 16]) {
    let at = |row: usize, column: usize| 4 * row + (column + SLANT * row) % 4;
    macro_rules! mix {
        ($sum:literal, $term:literal, $rotated:literal, $bits:literal) => {
            unrolled!([0, 1, 2, 3] i => x[at($sum, i)] = S::add_u(x[at($sum, i)], x[at($term, i)]));
            let mixed = unrolled!([0, 1, 2, 3] i => S::xor(x[at($rotated, i)], x[at($sum, i)]));
            unrolled!([0, 1, 2, 3] i => x[at($rotated, i)] = S::or(S::shl(mixed[i], $bits), S::shr(mixed[i], 32 - $bits)));
        };
    }
    mix!(0, 1, 3, 16);
    mix!(2, 3, 1, 12);
    mix!(0, 1, 3, 8);
    mix!(2, 3, 1, 7);
}

#[inline(always)]
fn chacha8<S: Simd>(key: Key, stream: S::U, block: S::U, words: &mut Block<S>, register: usize) {
    let simd = S::of(stream);
    let mut input = [simd.splat(0); 16];
    let fixed = [0x6170_7865, 0x3320_646e, 0x7962_2d32, 0x6b20_6574, key.seed[0], key.seed[1]];
    unrolled!([0, 1, 2, 3, 4, 5] word => input[word] = simd.splat(fixed[word]));
    (input[12], input[14], input[15]) = (block, stream, simd.splat(key.stream_high));
    let mut x = input;
    for _ in 0..4 {
        round::<S, 0>(&mut x);
        round::<S, 1>(&mut x);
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
    context.out_of_line(
        #[inline(always)]
        move || {
            for register in 0..REGISTERS {
                chacha8(key, stream.0[register], number.0[register], words, register);
            }
        },
    );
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
