//! Vectors of trajectories. Each value is two of the processor's registers, so that one's
//! arithmetic fills the other's latency. Only correctly rounded operations are offered, which is
//! why every instruction set gives the same bits.
//!
//! Everything that touches these types is `#[inline(always)]`: it must be compiled inside the
//! function that enables the instruction set. That is also why `xyz!` stands in for `array::map`.

use std::ops::{Add, BitAnd, BitOr, BitXor, Div, Mul, Neg, Not, Shl, Shr, Sub};

pub use fearless_simd::Simd;
use fearless_simd::prelude::*;

pub const REGISTERS: usize = 2;
/// No instruction set has more lanes than this.
pub const MAX_LANES: usize = 16 * REGISTERS;

#[derive(Clone, Copy)]
pub struct Real<S: Simd>([S::f32s; REGISTERS]);

#[derive(Clone, Copy)]
pub struct Word<S: Simd>(pub [S::u32s; REGISTERS]);

/// Aligned so that the compiler keeps its parts in mask registers, and not packed in an integer.
#[derive(Clone, Copy)]
#[repr(align(32))]
pub struct Mask<S: Simd>([S::mask32s; REGISTERS]);

pub type Triple<S> = [Real<S>; 3];

/// An array of the expression at each of the listed indices.
macro_rules! unrolled {
    ([$($index:literal),*] $name:ident => $value:expr) => {
        [$({ let $name: usize = $index; $value }),*]
    };
}

macro_rules! xyz {
    ($axis:ident => $value:expr) => { $crate::backend::cpu::simd::lanes::unrolled!([0, 1, 2] $axis => $value) };
}

macro_rules! each {
    ($part:ident => $value:expr) => { unrolled!([0, 1] $part => $value) };
}

pub(in crate::backend::cpu) use {unrolled, xyz};

/// A vector, or a scalar that stands for the same value in every lane.
pub trait Lanes<V, S>: Copy {
    fn lanes(self, simd: S) -> V;
}

#[inline(always)]
pub fn lane_count<S: Simd>() -> usize {
    REGISTERS * S::u32s::LEN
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
                $type([S::$native::splat(simd, self); REGISTERS])
            }
        }

        $(impl<S: Simd, Other: Lanes<Self, S>> $trait<Other> for $type<S> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Other) -> Self {
                let other = other.lanes(self.simd());
                Self(each!(part => $trait::$method(self.0[part], other.0[part])))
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

            #[inline(always)]
            pub fn to_array(self) -> [$scalar; MAX_LANES] {
                let (mut values, len) = ([<$scalar>::default(); MAX_LANES], S::$native::LEN);
                each!(part => self.0[part].store_slice(&mut values[part * len..][..len]));
                values
            }

            /// This, with `other` in the lanes of `mask`.
            #[inline(always)]
            pub fn with(self, mask: Mask<S>, other: impl Lanes<Self, S>) -> Self {
                let other = other.lanes(self.simd());
                Self(each!(part => mask.0[part].select(other.0[part], self.0[part])))
            }

            vector!(@same min max);
            vector!(@compare lt simd_lt, le simd_le, eq simd_eq);
        }
    };
    (@same $($method:ident)*) => {$(
        #[inline(always)]
        pub fn $method(self, other: impl Lanes<Self, S>) -> Self {
            let other = other.lanes(self.simd());
            Self(each!(part => self.0[part].$method(other.0[part])))
        }
    )*};
    (@compare $($method:ident $native:ident),*) => {$(
        #[inline(always)]
        pub fn $method(self, other: impl Lanes<Self, S>) -> Mask<S> {
            let other = other.lanes(self.simd());
            Mask(each!(part => self.0[part].$native(other.0[part])))
        }
    )*};
}

vector!(Real, f32s, f32, [Add add, Sub sub, Mul mul, Div div]);
vector!(Word, u32s, u32, [Add add, Sub sub, Mul mul, BitAnd bitand, BitOr bitor, BitXor bitxor]);

macro_rules! operators {
    ($($type:ident: $trait:ident $method:ident($this:ident $(, $other:ident: $kind:ty)?) $part:ident => $value:expr;)*) => {$(
        impl<S: Simd> $trait$(<$kind>)? for $type<S> {
            type Output = Self;

            #[inline(always)]
            fn $method($this $(, $other: $kind)?) -> Self {
                Self(each!($part => $value))
            }
        }
    )*};
}

operators! {
    Real: Neg neg(self) part => -self.0[part];
    Word: Not not(self) part => !self.0[part];
    Word: Shl shl(self, bits: u32) part => self.0[part] << bits;
    Word: Shr shr(self, bits: u32) part => self.0[part] >> bits;
    Mask: Not not(self) part => !self.0[part];
    Mask: BitAnd bitand(self, other: Self) part => self.0[part] & other.0[part];
    Mask: BitOr bitor(self, other: Self) part => self.0[part] | other.0[part];
}

impl<S: Simd> Real<S> {
    vector!(@compare gt simd_gt, ge simd_ge);

    /// self·factor + term, rounded once.
    #[inline(always)]
    pub fn fma(self, factor: impl Lanes<Self, S>, term: impl Lanes<Self, S>) -> Self {
        let (factor, term) = (factor.lanes(self.simd()), term.lanes(self.simd()));
        if const { cfg!(target_arch = "x86_64") && S::u32s::LEN == 4 } {
            return self.emulated_fma(factor, term);
        }
        Self(each!(part => self.0[part].mul_add_precise(factor.0[part], term.0[part])))
    }

    /// Without the instruction, it takes too many others to repeat at every use.
    #[inline(never)]
    fn emulated_fma(self, factor: Self, term: Self) -> Self {
        Self(each!(part => self.0[part].mul_add_precise(factor.0[part], term.0[part])))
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
        Self(each!(part => self.0[part].sqrt()))
    }

    #[inline(always)]
    pub fn abs(self) -> Self {
        Self(each!(part => self.0[part].abs()))
    }

    /// To the nearest whole number, and to the even one at a tie.
    #[inline(always)]
    pub fn round(self) -> Self {
        Self(each!(part => self.0[part].round_ties_even()))
    }

    #[inline(always)]
    pub fn bits(self) -> Word<S> {
        Word(each!(part => self.0[part].to_bits()))
    }

    /// Towards zero, in two's complement. The value must fit in an i32.
    #[inline(always)]
    pub fn truncate(self) -> Word<S> {
        Word(each!(part => self.0[part].to_int::<S::i32s>().bitcast()))
    }
}

impl<S: Simd> Word<S> {
    /// From the start of `values`.
    #[inline(always)]
    pub fn load(simd: S, values: &[u32]) -> Self {
        Self(
            each!(part => S::u32s::from_slice(simd, &values[part * S::u32s::LEN..][..S::u32s::LEN])),
        )
    }

    #[inline(always)]
    pub fn as_real_bits(self) -> Real<S> {
        Real(each!(part => S::f32s::from_bits(self.0[part])))
    }

    #[inline(always)]
    pub fn to_real(self) -> Real<S> {
        Real(each!(part => S::f32s::float_from(self.0[part])))
    }

    /// Reads the words in two's complement.
    #[inline(always)]
    pub fn signed_to_real(self) -> Real<S> {
        Real(each!(part => S::f32s::float_from(self.0[part].bitcast::<S::i32s>())))
    }

    /// Writes the lanes of `mask` side by side at the start of `queue`, and rubbish after them.
    #[inline(always)]
    pub fn pack_into(self, mask: Mask<S>, queue: &mut [u32]) {
        let starts = mask.starts();
        each!(part => self.0[part].compress(mask.0[part]).store_slice(&mut queue[starts[part]..][..S::u32s::LEN]));
    }

    /// This, with the first values of `queue` in the lanes of `mask`.
    #[inline(always)]
    pub fn unpack_from(self, mask: Mask<S>, queue: &[u32]) -> Self {
        let starts = mask.starts();
        Self(each!(part => {
            let values = S::u32s::from_slice(self.simd(), &queue[starts[part]..][..S::u32s::LEN]);
            values.expand_merge(mask.0[part], self.0[part])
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
        Self(each!(part => entries.swizzle_dyn(bytes.0[part].to_bytes())))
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
        Self([S::mask32s::splat(simd, value); REGISTERS])
    }

    /// Lane i is bit i.
    #[inline(always)]
    pub fn from_bits(simd: S, bits: u64) -> Self {
        Self(each!(part => S::mask32s::from_bitmask(simd, bits >> (part * S::u32s::LEN))))
    }

    /// The first `count` lanes, or all if there are fewer.
    #[inline(always)]
    pub fn first(simd: S, count: usize) -> Self {
        Self::from_bits(simd, ((1_u128 << count.min(lane_count::<S>())) - 1) as u64)
    }

    #[inline(always)]
    pub fn bits(self) -> u64 {
        each!(part => self.0[part].to_bitmask() << (part * S::u32s::LEN))
            .iter()
            .fold(0, |all, bits| all | bits)
    }

    #[inline(always)]
    pub fn any(self) -> bool {
        self.bits() != 0
    }

    /// How many lanes are set before each register.
    #[inline(always)]
    fn starts(self) -> [usize; REGISTERS] {
        let bits = self.bits();
        each!(part => (bits & ((1 << (part * S::u32s::LEN)) - 1)).count_ones() as usize)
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
