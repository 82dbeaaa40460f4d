//! A leg's deflections, as a rigid body that is then turned to arrive.
//!
//! They are drawn before its way is known, at a rate of 1 in its progress, until a reach that is itself
//! drawn. Most reaches are near the progress along the straight line. A few ignore it, so that any way
//! can be drawn and none has too great a weight.

use std::f32::consts::LOG2_E;

use super::aim::{Aim, Route, aim_at};
use crate::backend::cpu::bending::taper;
use crate::backend::cpu::geometry::shapes::across;
use crate::backend::cpu::scattering::rotation::{Deflection, rotate};
use crate::backend::cpu::scattering::tabulated::jump_from;
use crate::backend::cpu::simd::context::Context;
use crate::backend::cpu::simd::lanes::{Mask, Real, Simd, Triple, Word, xyz};
use crate::backend::cpu::simd::math::{cos_sin, cross, dot, exp2};
use crate::backend::cpu::simd::random::{self, Block, Key, exponential, turns, uniform};
use crate::backend::draws::{
    AZIMUTH_WORD, BLIND_WORD, DEFLECTION_WORD, DEPTH_WORD, GROUP_WORDS, PIECE_WORD, REACH_WORD,
};
use crate::problem::flat;

/// One deflection, with the direction after it before the body is turned.
#[derive(Clone, Copy)]
pub struct Bend<S: Simd> {
    pub progress: Real<S>,
    pub size: Deflection<S>,
    pub direction: Triple<S>,
    pub lanes: Mask<S>,
}

/// The law of a reach: an exponential from just before the straight line's, or a blind one from 0.
#[derive(Clone, Copy)]
pub struct Reach<S: Simd> {
    start: Real<S>,
    mean: Real<S>,
    blind_mean: Real<S>,
    blind_share: f32,
}

impl<S: Simd> Reach<S> {
    #[inline(always)]
    pub fn near(context: Context<S>, straight: Real<S>, scatters: Mask<S>) -> Self {
        let flat::Sight { reach_spread, blind_share, .. } = context.scene().sight;
        let mean = (straight / straight.fma(0.1, 1.0) + 0.1) * reach_spread;
        let start = mean.fma(-0.5, straight).max(0.0);
        // With no peak to draw from, the reach is 0.
        let (none, blind_mean) = (context.real(flat::LEAST_COSINE), straight + 1.0);
        Self {
            start,
            mean: none.with(scatters, mean),
            blind_mean: none.with(scatters, blind_mean),
            blind_share,
        }
    }

    #[inline(always)]
    pub fn draw(&self, words: &Block<S>) -> Real<S> {
        let (depth, is_blind) =
            (exponential(words[REACH_WORD]), uniform(words[BLIND_WORD]).le(self.blind_share));
        depth.fma(self.mean, self.start).with(is_blind, depth * self.blind_mean)
    }

    /// exp(−depth), over the density of a body whose last deflection is at the progress `last`.
    #[inline(always)]
    pub fn transmission(&self, last: Real<S>, depth: Real<S>) -> Real<S> {
        let near = beyond([last, depth], self.start, self.mean) * (1.0 - self.blind_share);
        let blind = beyond([last, depth], Real::splat(last.simd(), 0.0), self.blind_mean);
        blind.fma(self.blind_share, near).recip()
    }
}

/// The mean of exp(depth − reach) over the reaches beyond `last`, of one exponential law.
#[inline(always)]
fn beyond<S: Simd>([last, depth]: [Real<S>; 2], start: Real<S>, mean: Real<S>) -> Real<S> {
    let from = last.max(start);
    let exponent = (depth - from - (from - start) / mean) * LOG2_E;
    exp2(exponent.max(-100.0).min(125.0)).value() / (mean + 1.0)
}

/// A body before it is turned.
pub struct Body<S: Simd> {
    /// Its last direction; the progress of its last deflection; and where that is, in units of progress.
    pub direction: Triple<S>,
    pub last: Real<S>,
    pub end: Triple<S>,
    /// The lanes in which it has not bent so much that it keeps nothing.
    pub lanes: Mask<S>,
}

/// The random words of a leg.
pub struct Stream<S: Simd> {
    pub key: Key,
    pub counter: [Word<S>; 2],
    pub words: Block<S>,
}

impl<S: Simd> Body<S> {
    /// Starts along `direction`, and draws from the `peak` tables in these `lanes`.
    #[inline(always)]
    pub fn draw(
        context: Context<S>,
        (direction, peak, reach): (Triple<S>, Word<S>, Real<S>),
        mut lanes: Mask<S>,
        stream: &mut Stream<S>,
        bends: &mut Vec<Bend<S>>,
    ) -> Self {
        let (zero, groups) = (context.real(0.0), 16 / GROUP_WORDS);
        let (mut body, mut kept) = (
            Self { direction, last: zero, end: [zero; 3], lanes: context.mask(true) },
            context.real(1.0),
        );
        bends.clear();
        for group in 1.. {
            if group % groups == 0 {
                let [number, block] = stream.counter;
                random::fill(
                    context,
                    stream.key,
                    number,
                    block + group / groups,
                    &mut stream.words,
                );
            }
            let words = &stream.words[(group % groups * GROUP_WORDS) as usize..];
            let gap = exponential(words[DEPTH_WORD]);
            let progress = body.last + gap;
            lanes = lanes & progress.lt(reach);
            if !lanes.any() {
                break;
            }
            let table = (peak.with(!lanes, 0), context.scene().sight.peak_bits);
            let size = jump_from(context, table, [words[DEFLECTION_WORD], words[PIECE_WORD]]);
            let turned = rotate(body.direction, size, cos_sin(turns(words[AZIMUTH_WORD])));
            body.end = xyz!(i => body.end[i].with(lanes, gap.fma(body.direction[i], body.end[i])));
            body.direction = xyz!(i => body.direction[i].with(lanes, turned[i]));
            body.last = body.last.with(lanes, progress);
            kept = kept * taper(context, size.chi);
            let is_spent = lanes & kept.lt(flat::LEAST_KEPT);
            (lanes, body.lanes) = (lanes & !is_spent, body.lanes & !is_spent);
            bends.push(Bend { progress, size, direction: body.direction, lanes });
        }
        body
    }
}

/// The shortest rotation that takes one unit vector to another.
#[derive(Clone, Copy)]
pub struct Rotation<S: Simd> {
    from: Triple<S>,
    to: Triple<S>,
    /// 1/(1 + cos).
    scale: Real<S>,
}

impl<S: Simd> Rotation<S> {
    #[inline(always)]
    pub fn between(from: Triple<S>, to: Triple<S>) -> Self {
        Self { from, to, scale: (dot(from, to) + 1.0).max(flat::EDGE_SLACK).recip() }
    }

    #[inline(always)]
    pub fn of(&self, vector: Triple<S>) -> Triple<S> {
        let sum = xyz!(i => self.from[i] + self.to[i]);
        let (along, mirrored) = (dot(self.from, vector) * 2.0, dot(sum, vector) * self.scale);
        xyz!(i => along.fma(self.to[i], -mirrored * sum[i]) + vector[i])
    }
}

/// How a body is turned: so that it ends along the straight aim, and then onto a receiver.
pub struct Pose<S: Simd> {
    pub upright: Rotation<S>,
    pub closing: Option<Rotation<S>>,
    /// Its last flight.
    pub aim: Aim<S>,
}

impl<S: Simd> Pose<S> {
    /// The last direction is taken as it stands, so that no rounding spoils the aim.
    #[inline(always)]
    pub fn turned(&self, direction: Triple<S>, is_last: Mask<S>) -> Triple<S> {
        let mut direction = self.upright.of(direction);
        if let Some(closing) = &self.closing {
            direction = closing.of(direction);
        }
        xyz!(i => direction[i].with(is_last, self.aim.direction[i]))
    }
}

/// Turns a body whose last flight is along the straight `aim`, from the point `end`, until that flight
/// reaches the target. Gives its direction then, and the area across that for a unit of solid angle.
#[inline(always)]
pub fn close<S: Simd>(
    context: Context<S>,
    (point, index): (Triple<S>, Real<S>),
    (aim, route): (&Aim<S>, Route<S>),
    (end, coin): (Triple<S>, Mask<S>),
) -> (Aim<S>, Real<S>) {
    // With no refraction, the sine of the turn is the flight's offset over the distance. A body that
    // has gone further off than the target, and is coming back, can be turned in two ways.
    let ahead = dot(end, aim.direction);
    let aside = across(end, aim.direction, ahead);
    let lean = xyz!(i => aside[i] / aim.sagittal);
    let square = dot(lean, lean).under(1.0);
    let cosine = square.max(f32::MIN_POSITIVE).sqrt();
    let has_twin = !aim.is_refracted & aim.sagittal.fma(cosine, ahead).lt(0.0);
    let cosine = cosine.with(has_twin & coin, -cosine);
    let (direction, distance) =
        (xyz!(i => cosine.fma(aim.direction[i], -lean[i])), aim.sagittal * cosine);
    let mut closed = Aim {
        direction,
        tangential: distance,
        sagittal: distance,
        lanes: aim.lanes & square.gt(0.0),
        ..*aim
    };
    for _ in 0..if aim.is_refracted.any() { flat::CLOSING_TURNS } else { 0 } {
        let (offset, lanes) = (
            Rotation::between(aim.direction, closed.direction).of(aside),
            closed.lanes & aim.is_refracted,
        );
        let start = (xyz!(i => point[i] + offset[i]), point[2], index);
        closed = closed.with(lanes, aim_at(context, start, route, lanes));
    }
    // A turn out of its own plane also twists the body, which moves the last flight by u for each v.
    let (turn, Aim { direction, tangential, sagittal, .. }) =
        (Rotation::between(aim.direction, closed.direction), closed);
    let (u, v) = (cross(turn.of(aside), direction), cross(aim.direction, direction));
    let sine_squared =
        direction[0].fma(direction[0], direction[1] * direction[1]).max(flat::EDGE_SLACK);
    let twist = dot(u, v).fma(tangential, u[2] * v[2] / sine_squared * (sagittal - tangential));
    let area = twist.fma(turn.scale, tangential * sagittal).abs();
    (closed, area.with(has_twin, area * 0.5))
}
