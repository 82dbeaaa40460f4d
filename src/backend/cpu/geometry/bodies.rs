//! The solids that a ray must be tested against: all of them, or those that the index lists.

use super::place::Place;
use crate::backend::cpu::simd::context::{Context, Loop};
use crate::backend::cpu::simd::lanes::{Mask, Real, Simd, Triple, Word, xyz};
use crate::problem::flat::{self, Solid};

/// A solid in each lane. A part that `traits` leaves out is not set.
pub struct Body<S: Simd> {
    /// The traits are the same in every lane. A solid that lacks one has numbers that give it no
    /// effect.
    pub traits: u32,
    /// The solid's number.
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
    /// Where there is an index, each lane's entry in its list, and the lanes whose lists go on.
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

    /// The solid at each of these entries of the index's lists, and the entry after it.
    #[inline(always)]
    fn listed(context: Context<S, impl Loop>, entries: Word<S>) -> (Self, Word<S>) {
        let (listed, traits) = (&context.tables.listed, context.listed_traits());
        let row = entries.rows(&listed.spheres);
        let (zero, center) = (context.real(0.0), xyz!(i => row[3 + i].as_real_bits()));
        let mut body = Self {
            traits,
            number: row[0],
            medium: row[2],
            center,
            radius_squared: row[6].as_real_bits(),
            look_ahead: row[7].as_real_bits(),
            low: [context.real(f32::NEG_INFINITY); 3],
            high: [context.real(f32::INFINITY); 3],
            axis: [zero; 3],
            half_length: zero,
        };
        if traits & flat::AXIAL != 0 {
            let row = entries.rows(&listed.axes);
            (body.axis, body.half_length) =
                (xyz!(i => row[i].as_real_bits()), row[3].as_real_bits());
        }
        if traits & flat::BOXED != 0 {
            let row = entries.rows(&listed.boxes);
            (body.low, body.high) =
                (xyz!(i => row[i].as_real_bits()), xyz!(i => row[3 + i].as_real_bits()));
        }
        (body, row[1])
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
        let body;
        (body, self.entries) = Body::listed(context, self.entries);
        Some((body, self.lanes))
    }
}
