//! What a leg adds to the derivatives of its score. Its share of the path does not count, since the
//! shares add up to 1.

use crate::backend::cpu::derivatives::{jump_derivative, local_rates};
use crate::backend::cpu::geometry::shapes::Ray;
use crate::backend::cpu::phase::optics_at;
use crate::backend::cpu::scattering::rotation::Deflection;
use crate::backend::cpu::simd::context::Context;
use crate::backend::cpu::simd::lanes::{Mask, Real, Simd, Word};
use crate::backend::cpu::simd::look_up::property;
use crate::problem::flat;

/// A flight adds −∂(extinction)·length. The ray is at its middle.
#[inline(always)]
pub fn add_flight<S: Simd>(
    context: Context<S>,
    (medium, ray): (Word<S>, &Ray<S>),
    (length, lanes): (Real<S>, Mask<S>),
    derivatives: &mut [Real<S>],
) {
    for term in &context.problem().terms {
        let rate = match term.law {
            flat::NONE => property!(context, medium, jump_rate),
            _ => local_rates(context, term, ray)[0],
        };
        let (total, loss) = (
            &mut derivatives[term.derivative as usize],
            rate.fma(term.per_jump[0], term.per_length),
        );
        *total = total.with(lanes & medium.eq(term.medium), (-loss).fma(length, *total));
    }
}

/// A deflection adds ∂ ln ν(χ). In a mixture, each part counts by its share of ν.
#[inline(always)]
pub fn add_deflection<S: Simd>(
    context: Context<S>,
    place @ (medium, _): (Word<S>, &Ray<S>),
    (size, lanes): (Deflection<S>, Mask<S>),
    derivatives: &mut [Real<S>],
) {
    for term in context.problem().terms.iter().filter(|it| it.per_length == 0.0 && it.absorbs == 0)
    {
        let (mut jump, lanes) =
            (jump_derivative(context, term, size), lanes & medium.eq(term.medium));
        if term.component != flat::NONE {
            let all = optics_at(context, place, (size, lanes), flat::NONE).density;
            let own = optics_at(context, place, (size, lanes), term.component).density;
            jump = jump * (own / all.max(f32::MIN_POSITIVE));
        }
        let total = &mut derivatives[term.derivative as usize];
        *total = total.with(lanes, *total + jump);
    }
}
