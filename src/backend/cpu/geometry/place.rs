//! Where a trajectory is: its medium, the faces round it, and the rates there.

use crate::backend::cpu::simd::context::{Context, Loop};
use crate::backend::cpu::simd::fields::{Field, Visitor};
use crate::backend::cpu::simd::lanes::{Mask, Pair, Real, Simd, Triple, Word, unrolled};
use crate::backend::cpu::simd::look_up::property;
use crate::backend::state::place_state;
use crate::problem::flat;

macro_rules! declare {
    ($($(#[$doc:meta])* $name:ident: $kind:ident, $scope:ident, $needs:expr;)*) => {
        #[derive(Clone, Copy)]
        pub struct Place<S: Simd> {
            $($(#[$doc])* pub $name: $kind<S>,)*
        }

        impl<S: Simd> Field<S> for Place<S> {
            #[inline(always)]
            fn idle(context: Context<S, impl Loop>) -> Self {
                Self::unbounded(context)
            }

            #[inline(always)]
            fn each_word(&mut self, context: Context<S, impl Loop>, _: &[u32], visit: &mut impl Visitor<S>) {
                $(self.$name.each_word(context, &$needs, visit);)*
            }
        }
    };
}
place_state!(declare);

impl<S: Simd> Place<S> {
    #[inline(always)]
    pub fn unbounded(context: Context<S, impl Loop>) -> Self {
        Self {
            medium: context.word(flat::VACUUM),
            solid: context.word(0),
            list: context.word(0),
            low: [context.real(f32::NEG_INFINITY); 3],
            high: [context.real(f32::INFINITY); 3],
            factors: [context.real(1.0); 2],
        }
    }

    /// Takes `other` in the lanes of `mask`, in the parts that the problem uses.
    #[inline(always)]
    pub fn update(&mut self, context: Context<S, impl Loop>, mask: Mask<S>, other: &Self) {
        self.medium = self.medium.with(mask, other.medium);
        self.bound_along(context, 2, mask, other);
        if context.has(flat::SOLIDS) {
            self.solid = self.solid.with(mask, other.solid);
        }
        if context.has(flat::INDEXED) {
            self.list = self.list.with(mask, other.list);
        }
        if context.has(flat::FACES) {
            self.bound_along(context, 0, mask, other);
            self.bound_along(context, 1, mask, other);
        }
        if context.has(flat::FIELDS) {
            self.factors =
                context.whole(unrolled!([0, 1] i => self.factors[i].with(mask, other.factors[i])));
        }
    }

    #[inline(always)]
    fn bound_along(
        &mut self,
        context: Context<S, impl Loop>,
        axis: usize,
        mask: Mask<S>,
        other: &Self,
    ) {
        let (low, high) = (other.low[axis], other.high[axis]);
        (self.low[axis], self.high[axis]) =
            context.whole((self.low[axis].with(mask, low), self.high[axis].with(mask, high)));
    }
}

pub struct Rates<S: Simd> {
    pub jump_rate: Real<S>,
    pub jump_length: Real<S>,
    pub cell_rate: Real<S>,
    pub cell_length: Real<S>,
}

#[inline(always)]
pub fn rates<S: Simd>(
    context: Context<S, impl Loop>,
    place: &Place<S>,
    is_diffuse: Mask<S>,
) -> Rates<S> {
    let mut rates = Rates {
        jump_rate: property!(context, place.medium, jump_rate),
        jump_length: property!(context, place.medium, jump_length),
        cell_rate: property!(context, place.medium, cell_rate),
        cell_length: property!(context, place.medium, cell_length),
    };
    if context.has(flat::DIFFUSE) {
        let (medium, lanes) = (place.medium, is_diffuse);
        rates = Rates {
            jump_rate: rates.jump_rate.with(lanes, property!(context, medium, diffuse_jump_rate)),
            jump_length: rates
                .jump_length
                .with(lanes, property!(context, medium, diffuse_jump_length)),
            cell_rate: rates.cell_rate.with(lanes, property!(context, medium, diffuse_cell_rate)),
            cell_length: rates
                .cell_length
                .with(lanes, property!(context, medium, diffuse_cell_length)),
        };
    }
    if context.has(flat::FIELDS) {
        let [jumps, cells] = place.factors;
        (rates.jump_rate, rates.jump_length) = (rates.jump_rate * jumps, rates.jump_length / jumps);
        (rates.cell_rate, rates.cell_length) = (rates.cell_rate * cells, rates.cell_length / cells);
    }
    rates
}

#[inline(always)]
pub fn refractive_index<S: Simd>(context: Context<S, impl Loop>, place: &Place<S>) -> Real<S> {
    if context.has(flat::REFRACTION) {
        property!(context, place.medium, index)
    } else {
        context.real(1.0)
    }
}
