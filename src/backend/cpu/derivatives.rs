//! What a block of events adds to each trajectory's derivatives. `problem/derivatives.rs` gives the method.

use std::f32::consts::LN_2;

use super::coefficients::{point_behind, rates_of, value_of};
use super::geometry::shapes::Ray;
use super::scattering::deflection::Turn;
use super::scattering::rotation::Deflection;
use super::scoring::segment::{Derivative, Segment};
use super::simd::context::Context;
use super::simd::lanes::{Mask, Real, Simd};
use super::simd::math::log2;
use crate::problem::MOST_EVENTS;
use crate::problem::flat::{self, Term};

/// An event, as far as its probability goes.
#[derive(Clone, Copy)]
pub struct EventRecord<S: Simd> {
    pub turn: Turn<S>,
    /// The rate of jumps along the flight after the turn.
    pub jump_rate: Real<S>,
    pub is_diffuse: Mask<S>,
}

/// Each trajectory's derivatives. Both lists are empty in a problem that has none.
pub struct Derivatives<S: Simd> {
    /// The derivative in each parameter, after the last flight.
    pub totals: Vec<Real<S>>,
    /// The derivative along each flight of the block, in each parameter.
    pub flights: Vec<Derivative<S>>,
    /// The derivatives before each event's turn, and after the last flight.
    pub vertices: Vec<Real<S>>,
}

impl<S: Simd> Derivatives<S> {
    #[inline(always)]
    pub fn new(context: Context<S>) -> Self {
        let (count, zero) = (context.scene().derivative_count as usize, context.real(0.0));
        Self {
            totals: vec![zero; count],
            flights: vec![Derivative { start: zero, rate: zero }; MOST_EVENTS * count],
            vertices: vec![zero; (MOST_EVENTS + 1) * count],
        }
    }

    #[inline(always)]
    pub fn advance(
        &mut self,
        context: Context<S>,
        born: Mask<S>,
        records: &[EventRecord<S>],
        segments: &[Segment<S>],
    ) {
        let (count, terms) = (self.totals.len(), &context.problem().terms);
        for total in &mut self.totals {
            *total = context.whole(total.with(born, 0.0));
        }
        let (events, is_local) = (records.iter().zip(segments), context.has(flat::LOCAL));
        self.vertices[..count].copy_from_slice(&self.totals);
        for (((record, segment), derivatives), after) in events
            .zip(self.flights.chunks_exact_mut(count))
            .zip(self.vertices[count..].chunks_exact_mut(count))
        {
            let kick = if context.has(flat::KICKS) {
                kick_derivative(&record.turn)
            } else {
                context.real(0.0)
            };
            let mut terms = terms.iter().peekable();
            for (number, (derivative, total)) in
                (0..).zip(derivatives.iter_mut().zip(&mut self.totals))
            {
                *derivative = Derivative { start: *total, rate: context.real(0.0) };
                while let Some(term) = terms.next_if(|term| term.derivative == number) {
                    let lanes = match context.has(flat::LAYERS) {
                        true => segment.medium.eq(term.medium),
                        false => context.mask(true),
                    };
                    add_term(context, term, (record, &segment.ray, kick), lanes, derivative);
                }
                *total = derivative.at(segment.length);
            }
            if is_local {
                after.copy_from_slice(&self.totals);
            }
        }
    }
}

#[inline(always)]
fn add_term<S: Simd>(
    context: Context<S>,
    term: &Term,
    (record, ray, kick): (&EventRecord<S>, &Ray<S>, Real<S>),
    lanes: Mask<S>,
    derivative: &mut Derivative<S>,
) {
    if term.per_length != 0.0 {
        derivative.rate = derivative.rate.with(lanes, derivative.rate - term.per_length);
        return;
    }
    let turn = &record.turn;
    let per_jump = context.real(term.per_jump[0]).with(record.is_diffuse, term.per_jump[1]);
    let mut per_kick = context.real(term.per_kick[0]).with(turn.is_diffuse, term.per_kick[1]);
    if term.law == flat::NONE {
        derivative.rate =
            derivative.rate.with(lanes, (-per_jump).fma(record.jump_rate, derivative.rate));
    } else {
        let [rate, variance] = out_of_line!(context, local_rates(context, term, ray));
        let start = (-per_jump).fma(rate / turn.null_rate, derivative.start);
        derivative.start = derivative.start.with(lanes & turn.nulls, start);
        per_kick = per_kick * (variance / turn.variance.max(f32::MIN_POSITIVE));
    }
    if term.absorbs != 0 {
        return;
    }

    let jump = jump_derivative(context, term, turn.size);
    let jumps = if term.component == flat::NONE {
        turn.jumps
    } else {
        turn.jumps & turn.component.eq(term.component)
    };
    derivative.start = derivative
        .start
        .with(lanes & jumps, derivative.start + jump)
        .with(lanes & turn.kicks, kick.fma(per_kick, derivative.start));
}

/// ∂ ln ν(χ).
#[inline(always)]
pub fn jump_derivative<S: Simd>(context: Context<S>, term: &Term, size: Deflection<S>) -> Real<S> {
    let (Deflection { chi, complement }, constant) = (size, context.real(term.constant));
    if term.bottom[0] + term.bottom[1] == 0.0 {
        return constant;
    }
    let bottom = chi.fma(term.bottom[1], complement * term.bottom[0]).max(flat::LEAST_COSINE);
    let jump = match term.logarithm == 0.0 {
        true => chi.fma(term.top[1], complement * term.top[0]) / bottom + constant,
        false => log2(bottom, bottom - 1.0).fma(term.logarithm, constant),
    };
    jump.with(chi.lt(term.epsilon), term.per_kick[0])
}

/// The rate of the term's own jumps or absorption where a ray starts, and its 2σ².
#[inline(always)]
pub fn local_rates<S: Simd>(context: Context<S>, term: &Term, ray: &Ray<S>) -> [Real<S>; 2] {
    let law = &context.problem().laws[term.law as usize];
    let point = point_behind(context, law, ray);
    match term.absorbs {
        0 => rates_of(context, law, &point),
        _ => [value_of(context, &law.absorption, &point), context.real(0.0)],
    }
}

/// A kick's derivative in ln σ². Its power is p = tanh(σ²h), so ∂ ln p/∂ ln σ² = (1 − p²) atanh(p)/p.
#[inline(always)]
fn kick_derivative<S: Simd>(turn: &Turn<S>) -> Real<S> {
    let power = turn.kick_power.max(1e-6).min(0.9999);
    let excess = (power + power) / power.under(1.0);
    let gain = (-power).fma(power, 1.0) * log2(excess + 1.0, excess) * (0.5 * LN_2) / power;
    turn.logarithm.fma(-LN_2, -1.0) * gain
}
