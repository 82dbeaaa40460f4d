//! Drawing from tabulated laws: a component by its rate at this point, then a piece by alias.

use super::collision::Collision;
use super::laws::{Scatterer, hinge_power};
use super::rotation::Deflection;
use crate::backend::cpu::coefficients::{level_of, point_behind, value_of};
use crate::backend::cpu::particles::Particles;
use crate::backend::cpu::simd::context::Context;
use crate::backend::cpu::simd::lanes::{Mask, Real, Simd, Word, unrolled};
use crate::backend::cpu::simd::look_up::{next_law, property};
use crate::backend::cpu::simd::math::{exp2, log2};
use crate::backend::cpu::simd::random::uniform;
use crate::problem::flat;

/// In `lanes`, a jump is χ = anchor + scale·((1 + span·U)^power − 1). Beyond 90° the anchor has a
/// minus sign, and that is χ − 2.
#[derive(Clone, Copy)]
pub struct Drawn<S: Simd> {
    pub lanes: Mask<S>,
    pub anchor: Real<S>,
    pub scale: Real<S>,
    pub u: Real<S>,
    /// Which of its law's it is from; NONE in the other lanes.
    pub component: Word<S>,
}

/// Sets `here` for the lanes whose medium is tabulated, and `collision` where that varies.
/// `words` choose the piece and the component.
#[inline(always)]
pub fn draw<S: Simd>(
    context: Context<S>,
    particles: &Particles<S>,
    mut pending: Mask<S>,
    words: [Word<S>; 2],
    (here, collision): (&mut Scatterer<S>, &mut Collision<S>),
) -> Drawn<S> {
    let (zero, problem) = (context.real(0.0), context.problem());
    let laws = property!(context, particles.place.medium, law).bits();
    let bounds = particles.rates(context);
    let target = uniform(words[1]) * bounds.jump_rate;
    let (mut found, mut tabulated, mut bucket) =
        (context.mask(false), context.mask(false), context.word(0));
    let mut component = context.word(flat::NONE);
    while let Some((first, lanes)) = next_law(context, laws, &mut pending) {
        if first.components == 0 {
            continue;
        }
        let index = laws.get(lanes.lanes().next().unwrap_or(0)) as usize;
        let (point, mut rate, mut variance) =
            (point_behind(context, first, &particles.ray), zero, zero);
        for (place, law) in (0..first.components).zip(&problem.laws[index..]) {
            let (level, share) = level_of(context, law, &point);
            let strength = value_of(context, &law.strength, &point);
            for side in 0..law.rates.len.min(2) {
                let weight = strength * if side == 0 { share.under(1.0) } else { share };
                rate = weight.fma(context.entry(law.rates, level + side), rate);
                variance = weight.fma(context.entry(law.variances, level + side), variance);
                let picks = lanes & !found & target.le(rate) & particles.jumps;
                if picks.any() {
                    let table =
                        (level + side) * (flat::BUCKET_WORDS << law.bucket_bits) + law.buckets;
                    bucket = bucket.with(picks, pick(context, (table, law.bucket_bits), words[0]));
                    (found, component) = (found | picks, component.with(picks, place));
                }
            }
        }
        if first.grid != flat::NONE {
            here.kick = here.kick.with(lanes, hinge_power(variance * bounds.cell_length));
            let misses = lanes & particles.jumps & !found;
            collision.note(misses, rate, value_of(context, &first.absorption, &point.only(misses)));
            collision.misses = collision.misses | misses;
            collision.variance = collision.variance.with(lanes, variance);
        }
        tabulated = tabulated | lanes;
    }
    let [anchor, scale, span, power] = piece_at(context, bucket);
    (here.span, here.power) = (here.span.with(found, span), here.power.with(found, power));
    here.acceptance = here.acceptance.with(tabulated, zero.with(found, 1.0));
    // Whatever the two words have chosen, this mix of them is still uniform.
    Drawn {
        lanes: found,
        anchor,
        scale,
        component,
        u: uniform(words[0] * 0x9e37_79b1 + words[1] * 0x85eb_ca6b),
    }
}

/// A piece's anchor, scale, span and power.
#[inline(always)]
fn piece_at<S: Simd>(context: Context<S>, first: Word<S>) -> [Real<S>; 4] {
    let words = (first + 2).words_from(&context.problem().words);
    unrolled!([0, 1, 2, 3] word => words[word].as_real_bits())
}

/// The first word of a piece, from an alias table of 2^bits buckets.
#[inline(always)]
fn pick<S: Simd>(context: Context<S>, (table, bits): (Word<S>, u32), word: Word<S>) -> Word<S> {
    let own = table + (word & ((1 << bits) - 1)) * flat::BUCKET_WORDS;
    let [threshold, alias, ..] = own.words_from(&context.problem().words);
    (table + alias * flat::BUCKET_WORDS).with((word >> bits).lt(threshold), own)
}

/// A jump of under 90° from such a table. `words` choose the piece, and the place in it.
#[inline(always)]
pub fn jump_from<S: Simd>(
    context: Context<S>,
    table: (Word<S>, u32),
    words: [Word<S>; 2],
) -> Deflection<S> {
    let [anchor, scale, span, power] = piece_at(context, pick(context, table, words[0]));
    let excess = span * uniform(words[1]);
    let octaves = log2(excess + 1.0, excess) * power;
    Deflection::forward(scale.fma(exp2(octaves.max(-100.0)).less_one(), anchor).abs())
}
