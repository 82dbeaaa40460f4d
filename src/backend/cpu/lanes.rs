//! Vectors of trajectories. Each value is two of the processor's registers, so that one's
//! arithmetic fills the other's latency. Only correctly rounded operations are offered, which is
//! why every instruction set gives the same bits.
//!
//! Everything that touches these types is `#[inline(always)]`: it must be compiled inside the
//! function that enables the instruction set. That is also why `xyz!` stands in for `array::map`.

use std::ops::{Add, BitAnd, BitOr, BitXor, Div, Mul, Neg, Not, Shl, Shr, Sub};

pub use fearless_simd::Simd;
use fearless_simd::prelude::*;

/// No instruction set has more lanes than this.
pub const MAX_LANES: usize = 32;

#[derive(Clone, Copy)]
pub struct Real<S: Simd>([S::f32s; 2]);

#[derive(Clone, Copy)]
pub struct Word<S: Simd>([S::u32s; 2]);

#[derive(Clone, Copy)]
pub struct Mask<S: Simd>([S::mask32s; 2]);

pub type Triple<S> = [Real<S>; 3];

/// An array of the expression at each of the listed indices.
macro_rules! unrolled {
    ([$($index:literal),*] $name:ident => $value:expr) => {
        [$({ let $name: usize = $index; $value }),*]
    };
}

macro_rules! xyz {
    ($axis:ident => $value:expr) => { $crate::backend::cpu::lanes::unrolled!([0, 1, 2] $axis => $value) };
}

macro_rules! halves {
    ($half:ident => $value:expr) => { unrolled!([0, 1] $half => $value) };
}

pub(super) use {unrolled, xyz};

/// A vector, or a scalar that stands for the same value in every lane.
pub trait Lanes<V, S>: Copy {
    fn lanes(self, simd: S) -> V;
}

#[inline(always)]
pub fn lane_count<S: Simd>() -> usize {
    2 * S::u32s::LEN
}

macro_rules! vector {
    ($type:ident, $native:ident, $scalar:ty, [$($trait:ident $method:ident),*]) => {
        impl<S: Simd> Lanes<$type<S>, S> for $type<S> {
            #[inline(always)]
            fn lanes(self, _: S) -> Self {
                self
            }
        }

        impl<S: Simd> Lanes<$type<S>, S> for $scalar {
            #[inline(always)]
            fn lanes(self, simd: S) -> $type<S> {
                $type([S::$native::splat(simd, self); 2])
            }
        }

        $(impl<S: Simd, Other: Lanes<Self, S>> $trait<Other> for $type<S> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Other) -> Self {
                let other = other.lanes(self.simd());
                Self(halves!(half => $trait::$method(self.0[half], other.0[half])))
            }
        })*

        impl<S: Simd> $type<S> {
            #[inline(always)]
            pub fn splat(simd: S, value: $scalar) -> Self {
                value.lanes(simd)
            }

            #[inline(always)]
            pub fn simd(self) -> S {
                self.0[0].token()
            }

            /// From the start of `values`.
            #[inline(always)]
            pub fn load(simd: S, values: &[$scalar]) -> Self {
                let len = S::$native::LEN;
                Self(halves!(half => S::$native::from_slice(simd, &values[half * len..][..len])))
            }

            #[inline(always)]
            pub fn to_array(self) -> [$scalar; MAX_LANES] {
                let (mut values, len) = ([<$scalar>::default(); MAX_LANES], S::$native::LEN);
                self.0[0].store_slice(&mut values[..len]);
                self.0[1].store_slice(&mut values[len..2 * len]);
                values
            }

            /// This, with `other` in the lanes of `mask`.
            #[inline(always)]
            pub fn with(self, mask: Mask<S>, other: impl Lanes<Self, S>) -> Self {
                let other = other.lanes(self.simd());
                Self(halves!(half => mask.0[half].select(other.0[half], self.0[half])))
            }

            vector!(@same min max);
            vector!(@compare lt simd_lt, le simd_le, eq simd_eq);
        }
    };
    (@same $($method:ident)*) => {$(
        #[inline(always)]
        pub fn $method(self, other: impl Lanes<Self, S>) -> Self {
            let other = other.lanes(self.simd());
            Self(halves!(half => self.0[half].$method(other.0[half])))
        }
    )*};
    (@compare $($method:ident $native:ident),*) => {$(
        #[inline(always)]
        pub fn $method(self, other: impl Lanes<Self, S>) -> Mask<S> {
            let other = other.lanes(self.simd());
            Mask(halves!(half => self.0[half].$native(other.0[half])))
        }
    )*};
}

vector!(Real, f32s, f32, [Add add, Sub sub, Mul mul, Div div]);
vector!(Word, u32s, u32, [Add add, Sub sub, Mul mul, BitAnd bitand, BitOr bitor, BitXor bitxor]);

macro_rules! operators {
    ($($type:ident: $trait:ident $method:ident($this:ident $(, $other:ident: $kind:ty)?) $half:ident => $value:expr;)*) => {$(
        impl<S: Simd> $trait$(<$kind>)? for $type<S> {
            type Output = Self;

            #[inline(always)]
            fn $method($this $(, $other: $kind)?) -> Self {
                Self(halves!($half => $value))
            }
        }
    )*};
}

operators! {
    Real: Neg neg(self) half => -self.0[half];
    Word: Not not(self) half => !self.0[half];
    Word: Shl shl(self, bits: u32) half => self.0[half] << bits;
    Word: Shr shr(self, bits: u32) half => self.0[half] >> bits;
    Mask: Not not(self) half => !self.0[half];
    Mask: BitAnd bitand(self, other: Self) half => self.0[half] & other.0[half];
    Mask: BitOr bitor(self, other: Self) half => self.0[half] | other.0[half];
}

impl<S: Simd> Real<S> {
    vector!(@compare gt simd_gt, ge simd_ge);

    /// self·factor + term, rounded once.
    #[inline(always)]
    pub fn fma(self, factor: impl Lanes<Self, S>, term: impl Lanes<Self, S>) -> Self {
        let (factor, term) = (factor.lanes(self.simd()), term.lanes(self.simd()));
        Self(halves!(half => self.0[half].mul_add_precise(factor.0[half], term.0[half])))
    }

    /// value − self.
    #[inline(always)]
    pub fn under(self, value: f32) -> Self {
        Self::splat(self.simd(), value) - self
    }

    #[inline(always)]
    pub fn recip(self) -> Self {
        Self::splat(self.simd(), 1.0) / self
    }

    #[inline(always)]
    pub fn sqrt(self) -> Self {
        Self(halves!(half => self.0[half].sqrt()))
    }

    #[inline(always)]
    pub fn abs(self) -> Self {
        Self(halves!(half => self.0[half].abs()))
    }

    /// To the nearest whole number, and to the even one at a tie.
    #[inline(always)]
    pub fn round(self) -> Self {
        Self(halves!(half => self.0[half].round_ties_even()))
    }

    #[inline(always)]
    pub fn bits(self) -> Word<S> {
        Word(halves!(half => self.0[half].to_bits()))
    }

    /// Towards zero, in two's complement. The value must fit in an i32.
    #[inline(always)]
    pub fn truncate(self) -> Word<S> {
        Word(halves!(half => self.0[half].to_int::<S::i32s>().bitcast()))
    }
}

impl<S: Simd> Word<S> {
    #[inline(always)]
    pub fn as_real_bits(self) -> Real<S> {
        Real(halves!(half => S::f32s::from_bits(self.0[half])))
    }

    #[inline(always)]
    pub fn to_real(self) -> Real<S> {
        Real(halves!(half => S::f32s::float_from(self.0[half])))
    }

    /// Reads the words in two's complement.
    #[inline(always)]
    pub fn signed_to_real(self) -> Real<S> {
        Real(halves!(half => S::f32s::float_from(self.0[half].bitcast::<S::i32s>())))
    }

    #[inline(always)]
    pub fn registers(self) -> [S::u32s; 2] {
        self.0
    }

    #[inline(always)]
    pub fn from_registers(registers: [S::u32s; 2]) -> Self {
        Self(registers)
    }

    /// Writes the lanes of `mask` side by side at the start of `queue`, and rubbish after them.
    #[inline(always)]
    pub fn pack_into(self, mask: Mask<S>, queue: &mut [u32]) {
        let (len, second) = (S::u32s::LEN, mask.0[0].to_bitmask().count_ones() as usize);
        self.0[0].compress(mask.0[0]).store_slice(&mut queue[..len]);
        self.0[1].compress(mask.0[1]).store_slice(&mut queue[second..][..len]);
    }

    /// This, with the first values of `queue` in the lanes of `mask`.
    #[inline(always)]
    pub fn unpack_from(self, mask: Mask<S>, queue: &[u32]) -> Self {
        let starts = [0, mask.0[0].to_bitmask().count_ones() as usize];
        Self(halves!(half => {
            let values = S::u32s::from_slice(self.simd(), &queue[starts[half]..][..S::u32s::LEN]);
            values.expand_merge(mask.0[half], self.0[half])
        }))
    }

    /// The entries at these indices of a table of `len` words, which must be followed by padding.
    #[inline(always)]
    pub fn look_up(self, table: &[u32], len: usize) -> Self {
        if len > S::u32s::LEN {
            return Self::load(
                self.simd(),
                &gather(&table[..len], &self.to_array()[..lane_count::<S>()]),
            );
        }
        let entries = S::u32s::from_slice(self.simd(), &table[..S::u32s::LEN]);
        let bytes = self * 0x0404_0404 + 0x0302_0100;
        Self(halves!(half => entries.swizzle_dyn(bytes.0[half].to_bytes())))
    }
}

#[inline(never)]
fn gather(table: &[u32], indices: &[u32]) -> [u32; MAX_LANES] {
    let mut entries = [0; MAX_LANES];
    for (entry, &index) in entries.iter_mut().zip(indices) {
        *entry = table.get(index as usize).copied().unwrap_or(0);
    }
    entries
}

impl<S: Simd> Mask<S> {
    #[inline(always)]
    pub fn splat(simd: S, value: bool) -> Self {
        Self([S::mask32s::splat(simd, value); 2])
    }

    /// Lane i is bit i.
    #[inline(always)]
    pub fn from_bits(simd: S, bits: u64) -> Self {
        Self(halves!(half => S::mask32s::from_bitmask(simd, bits >> (half * S::u32s::LEN))))
    }

    /// The first `count` lanes, or all if there are fewer.
    #[inline(always)]
    pub fn first(simd: S, count: usize) -> Self {
        Self::from_bits(simd, (1 << count.min(lane_count::<S>())) - 1)
    }

    #[inline(always)]
    pub fn bits(self) -> u64 {
        self.0[0].to_bitmask() | self.0[1].to_bitmask() << S::u32s::LEN
    }

    #[inline(always)]
    pub fn any(self) -> bool {
        (self.0[0] | self.0[1]).any_true()
    }

    #[inline(always)]
    pub fn count(self) -> usize {
        self.bits().count_ones() as usize
    }

    /// The numbers of the lanes that are set.
    #[inline(always)]
    pub fn lanes(self) -> SetLanes {
        SetLanes(self.bits())
    }
}

pub struct SetLanes(u64);

impl Iterator for SetLanes {
    type Item = usize;

    #[inline(always)]
    fn next(&mut self) -> Option<usize> {
        let lane = (self.0 != 0).then_some(self.0.trailing_zeros() as usize % MAX_LANES);
        self.0 &= self.0.wrapping_sub(1);
        lane
    }
}
