//! A leg's deflections, as a rigid body that is then turned to arrive.
//!
//! They are drawn from the last to the first, at the peak's own rate, until the body has come as far
//! along a normal as its reach. In layers, that is just how light that arrives has come. The reach is itself
//! drawn. Most are near the straight line's, and a few ignore that, so that any way can be drawn and none
//! has too great a weight.

use std::f32::consts::LOG2_E;

use super::aim::{Aim, Route, aim_at};
use crate::backend::cpu::bending::taper;
use crate::backend::cpu::geometry::shapes::across;
use crate::backend::cpu::scattering::rotation::{Deflection, rotate};
use crate::backend::cpu::scattering::tabulated::jump_from;
use crate::backend::cpu::simd::context::Context;
use crate::backend::cpu::simd::lanes::{Mask, Real, Simd, Triple, Word, xyz};
use crate::backend::cpu::simd::look_up::property;
use crate::backend::cpu::simd::math::{cos_sin, cross, dot, exp2};
use crate::backend::cpu::simd::random::{self, Block, Key, exponential, turns, uniform};
use crate::backend::draws::{
    AZIMUTH_WORD, BLIND_WORD, DEFLECTION_WORD, DEPTH_WORD, GROUP_WORDS, PIECE_WORD, REACH_WORD,
};
use crate::problem::flat;

/// One deflection, and the progress from it to the next.
#[derive(Clone, Copy)]
pub struct Bend<S: Simd> {
    pub size: Deflection<S>,
    pub azimuth: [Real<S>; 2],
    pub gap: Real<S>,
    pub lanes: Mask<S>,
}

/// A direction, and a unit vector across it from which azimuths are measured.
#[derive(Clone, Copy)]
pub struct Heading<S: Simd> {
    pub direction: Triple<S>,
    pub side: Triple<S>,
}

impl<S: Simd> Heading<S> {
    /// The side is carried along, so the opposite azimuth undoes a turn.
    #[inline(always)]
    pub fn turn(&mut self, size: Deflection<S>, [cos, sin]: [Real<S>; 2], lanes: Mask<S>) {
        let (Self { direction, side }, sine) = (*self, size.sine());
        let other = cross(direction, side);
        xyz!(i => {
            let towards = cos.fma(side[i], sin * other[i]);
            let (along, aside) = (sine.fma(towards, -size.chi * direction[i]), size.chi.fma(towards, sine * direction[i]));
            self.direction[i] = direction[i].with(lanes, direction[i] + along);
            self.side[i] = side[i].with(lanes, (-cos).fma(aside, side[i]));
        });
    }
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
        let flat::Sight { reach_spread, widest_spread, blind_share, .. } = context.scene().sight;
        let mean = ((straight + 0.1) * reach_spread).min(widest_spread);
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

    /// exp(−depth), over the mean of exp(−reach) among the reaches beyond `last`.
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

/// A body that ends along the straight aim.
pub struct Body<S: Simd> {
    /// Its first flight, and the progress along that.
    pub heading: Heading<S>,
    pub gap: Real<S>,
    /// Its last deflection: how far along the normal that is, the progress up to it, and the way to it.
    pub last: Real<S>,
    pub progress: Real<S>,
    pub end: Triple<S>,
    /// How far its first flight goes along the normal, in a unit of progress.
    pub slant: Real<S>,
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
    /// Draws from the peak of a `medium`, in these `lanes`. The `normal` is scaled so that the `aim` has
    /// a part of 1 along it. The bends are left with the last first.
    #[inline(always)]
    pub fn draw(
        context: Context<S>,
        [aim, normal]: [Triple<S>; 2],
        (medium, reach, mut lanes): (Word<S>, Real<S>, Mask<S>),
        stream: &mut Stream<S>,
        bends: &mut Vec<Bend<S>>,
    ) -> Self {
        let (zero, one, groups) = (context.real(0.0), context.real(1.0), 16 / GROUP_WORDS);
        let heading =
            Heading { direction: aim, side: rotate(aim, Deflection::forward(one), [one, zero]) };
        let mut body = Self {
            heading,
            gap: zero,
            last: zero,
            progress: zero,
            end: [zero; 3],
            slant: one,
            lanes: context.mask(true),
        };
        let (peak, retention) =
            (property!(context, medium, peak).bits(), property!(context, medium, retention));
        let (mut left, mut kept) = (reach, one);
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
            let further = (-gap).fma(body.slant, left);
            let goes_on = lanes & further.gt(0.0);
            if group == 1 {
                body.last = zero.with(goes_on, further);
            } else {
                body.gap = body.gap.with(lanes, (left / body.slant).with(goes_on, gap));
                body.progress = body.progress.with(lanes, body.progress + body.gap);
                body.end = xyz!(i => body.end[i].with(lanes, body.gap.fma(body.heading.direction[i], body.end[i])));
            }
            (left, lanes) = (further, goes_on);
            if !lanes.any() {
                break;
            }
            let table = (peak.with(!lanes, 0), context.scene().sight.peak_bits);
            let size = jump_from(context, table, [words[DEFLECTION_WORD], words[PIECE_WORD]]);
            let [cos, sin] = cos_sin(turns(words[AZIMUTH_WORD]));
            body.heading.turn(size, [-cos, -sin], lanes);
            body.slant = body
                .slant
                .with(lanes, dot(body.heading.direction, normal).abs().max(flat::LEAST_SLANT));
            kept = kept * (taper(context, size.chi) * retention);
            let is_spent = lanes & kept.lt(flat::LEAST_KEPT);
            (lanes, body.lanes) = (lanes & !is_spent, body.lanes & !is_spent);
            bends.push(Bend { size, azimuth: [cos, sin], gap, lanes });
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
