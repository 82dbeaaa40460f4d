//! The solids that a ray must be tested against: all of them, or those that the index lists.

use super::place::Place;
use crate::backend::cpu::simd::lanes::{Mask, Real, Simd, Triple, Word, xyz};
use crate::backend::cpu::simd::picked::Picked;
use crate::backend::cpu::simd::tables::{Context, Loop};
use crate::problem::flat::{self, Solid};

/// A solid in each lane. A part that `traits` leaves out is not set.
pub struct Body<S: Simd> {
    /// The same in every lane; a solid that lacks one has numbers that make it idle.
    pub traits: u32,
    /// Its place among the solids.
    pub number: Word<S>,
    pub medium: Word<S>,
    pub low: Triple<S>,
    pub high: Triple<S>,
    pub center: Triple<S>,
    pub axis: Triple<S>,
    pub radius_squared: Real<S>,
    pub half_length: Real<S>,
    pub look_ahead: Real<S>,
}

/// Goes through the solids in order.
pub struct Candidates<S: Simd> {
    next: u32,
    /// With an index: each lane's place in its list, and the lanes whose lists go on.
    entries: Word<S>,
    lanes: Mask<S>,
}

impl<S: Simd> Body<S> {
    #[inline(always)]
    fn everywhere(context: Context<S, impl Loop>, solid: &Solid, number: u32) -> Self {
        Self {
            traits: solid.traits,
            number: context.word(number),
            medium: context.word(solid.medium),
            low: xyz!(i => context.real(solid.low[i])),
            high: xyz!(i => context.real(solid.high[i])),
            center: xyz!(i => context.real(solid.center[i])),
            axis: xyz!(i => context.real(solid.axis[i])),
            radius_squared: context.real(solid.radius_squared),
            half_length: context.real(solid.half_length),
            look_ahead: context.real(solid.look_ahead),
        }
    }

    /// The solid at each of these entries of the index's lists, and the entry after it. One pass reads
    /// all that a sphere needs, since a pass costs more than what it reads.
    #[inline(always)]
    fn listed(context: Context<S, impl Loop>, entries: Word<S>, lanes: Mask<S>) -> (Self, Word<S>) {
        let (solids, traits) = (&context.problem().solids, context.scene().solid_traits);
        let lists = &context.problem().words[context.scene().lists.start as usize..];
        let [number, after, medium, x, y, z, radius_squared, look_ahead] =
            Picked::new(entries, lanes).each(
                #[inline(always)]
                |entry| {
                    let (after, number) = (lists[entry + 1], lists[entry]);
                    let Solid { medium, center: [x, y, z], radius_squared, look_ahead, .. } =
                        solids[number as usize];
                    let [x, y, z, radius_squared, look_ahead] =
                        [x, y, z, radius_squared, look_ahead].map(f32::to_bits);
                    [number, after, medium, x, y, z, radius_squared, look_ahead]
                },
            );
        let mut body = Self {
            traits,
            number,
            medium,
            center: [x.as_real_bits(), y.as_real_bits(), z.as_real_bits()],
            radius_squared: radius_squared.as_real_bits(),
            look_ahead: look_ahead.as_real_bits(),
            ..Self::everywhere(context, &solids[0], 0)
        };
        if traits & (flat::AXIAL | flat::BOXED) == 0 {
            return (body, after);
        }
        let picked = Picked::new(number, lanes);
        if traits & flat::AXIAL != 0 {
            let [u, v, w, half_length] =
                picked.rows(solids, |it| [it.axis[0], it.axis[1], it.axis[2], it.half_length]);
            (body.axis, body.half_length) = ([u, v, w], half_length);
        }
        if traits & flat::BOXED != 0 {
            (body.low, body.high) =
                (picked.rows(solids, |it| it.low), picked.rows(solids, |it| it.high));
        }
        (body, after)
    }
}

impl<S: Simd> Candidates<S> {
    #[inline(always)]
    pub fn new(place: &Place<S>, lanes: Mask<S>) -> Self {
        Self { next: 0, entries: place.list, lanes }
    }

    /// The next solid, and the lanes that have one.
    #[inline(always)]
    pub fn next(&mut self, context: Context<S, impl Loop>) -> Option<(Body<S>, Mask<S>)> {
        if !context.has(flat::INDEXED) {
            let solid = context.problem().solids.get(self.next as usize)?;
            self.next += 1;
            return Some((Body::everywhere(context, solid, self.next - 1), self.lanes));
        }
        self.lanes = self.lanes & !self.entries.eq(0);
        if !self.lanes.any() {
            return None;
        }
        // The entry after each is read with it, so that a list's end costs no turn of its own.
        let (body, after) = Body::listed(context, self.entries, self.lanes);
        self.entries = (self.entries + 1).with(after.eq(flat::NONE), 0);
        Some((body, self.lanes))
    }
}
