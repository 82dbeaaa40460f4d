//! A material's rates at a point and its density of deflections at an angle, for local estimates.
//! `problem/phases.rs` lays out the tables.

use super::coefficients::{Point, level_of, point_behind, value_of};
use super::geometry::shapes::Ray;
use super::scattering::rotation::Deflection;
use super::simd::context::Context;
use super::simd::lanes::{Mask, Real, Simd, Word};
use super::simd::look_up::{next_law, property};
use crate::problem::flat::{self, Law};

/// The rates at a point.
#[derive(Clone, Copy)]
pub struct Optics<S: Simd> {
    pub scattering: Real<S>,
    /// The rate of the deflections below the cut.
    pub peak: Real<S>,
    /// The deflections in a unit of length and of solid angle, at some angle.
    pub density: Real<S>,
}

impl<S: Simd> Optics<S> {
    #[inline(always)]
    pub fn none(context: Context<S>) -> Self {
        let zero = context.real(0.0);
        Self { scattering: zero, peak: zero, density: zero }
    }

    #[inline(always)]
    pub fn with(self, lanes: Mask<S>, other: Self) -> Self {
        Self {
            scattering: self.scattering.with(lanes, other.scattering),
            peak: self.peak.with(lanes, other.peak),
            density: self.density.with(lanes, other.density),
        }
    }
}

/// Takes from `pending` the lanes in its first lane's medium, and gives that medium's components.
#[inline(always)]
pub fn next_components<'a, S: Simd>(
    context: Context<'a, S>,
    medium: Word<S>,
    pending: &mut Mask<S>,
) -> Option<(&'a [Law], Mask<S>)> {
    let laws = property!(context, medium, law).bits();
    let (first, lanes) = next_law(context, laws, pending)?;
    let index = laws.get(lanes.lanes().next()?) as usize;
    Some((&context.problem().laws[index..][..first.components as usize], lanes))
}

/// The phase function whose table starts at this word.
#[inline(always)]
pub fn phase_at<S: Simd>(
    context: Context<S>,
    table: Word<S>,
    size: Deflection<S>,
    lanes: Mask<S>,
) -> Real<S> {
    out_of_line!(context, move || {
        let words = &context.problem().words;
        let ratio = (size.chi / size.complement.max(f32::MIN_POSITIVE))
            .max(f32::from_bits(flat::LEAST_RATIO_BITS))
            .min(f32::from_bits(flat::MOST_RATIO_BITS));
        let entry = table + ((ratio.bits() - flat::LEAST_RATIO_BITS) >> flat::GUIDE_SHIFT);
        let [mut node, mut last, ..] = entry.words_from(words);
        let mut searching = lanes & node.lt(last);
        while searching.any() {
            let half = ((last - node).signed_to_real() * (0.5 / flat::NODE_WORDS as f32) + 0.75)
                .truncate();
            let middle = node + half * flat::NODE_WORDS;
            let is_below = middle.gather_words(words).as_real_bits().le(ratio);
            node = node.with(searching & is_below, middle);
            last = last.with(searching & !is_below, middle - flat::NODE_WORDS);
            searching = searching & node.lt(last);
        }
        let [from, value, slope, ..] = node.words_from(words);
        (value.as_real_bits() * (ratio - from.as_real_bits()).fma(slope.as_real_bits(), 1.0))
            .max(0.0)
    })
}

/// The sum over some components at a point. With no `angle`, the density is 0.
#[inline(always)]
pub fn optics_of<S: Simd>(
    context: Context<S>,
    components: &[Law],
    point: &Point<S>,
    angle: Option<(Deflection<S>, Mask<S>)>,
) -> Optics<S> {
    let mut sum = Optics::none(context);
    for law in components {
        let ((level, share), strength) =
            (level_of(context, law, point), value_of(context, &law.strength, point));
        for side in 0..law.rates.len.min(2) {
            let weight = strength * if side == 0 { share.under(1.0) } else { share };
            let rate = weight * context.entry(law.rates, level + side);
            sum.scattering = sum.scattering + rate;
            sum.peak = weight.fma(context.entry(law.peak_rates, level + side), sum.peak);
            if let Some((size, lanes)) = angle {
                let table = context.entry(law.phases, level + side).bits();
                sum.density = rate.fma(phase_at(context, table, size, lanes), sum.density);
            }
        }
    }
    sum
}

/// For a deflection where each ray starts. It is of all the medium's components, or of just one.
#[inline(always)]
pub fn optics_at<S: Simd>(
    context: Context<S>,
    (medium, ray): (Word<S>, &Ray<S>),
    (size, mut pending): (Deflection<S>, Mask<S>),
    component: u32,
) -> Optics<S> {
    out_of_line!(context, move || {
        let mut optics = Optics::none(context);
        while let Some((all, lanes)) = next_components(context, medium, &mut pending) {
            let own = all.get(component as usize).map_or(all, std::slice::from_ref);
            let point = point_behind(context, &all[0], ray);
            optics = optics.with(lanes, optics_of(context, own, &point, Some((size, lanes))));
        }
        optics
    })
}
