//! Vectors of trajectories. Each value is two of the processor's registers, so that one's
//! arithmetic fills the other's latency.
//!
//! Everything that touches these types is `#[inline(always)]`: it must be compiled inside the
//! function that enables the instruction set. That is also why `xyz!` stands in for `array::map`.

use std::ops::{Add, BitAnd, BitOr, BitXor, Div, Mul, Neg, Not, Shl, Shr, Sub};

pub use super::registers::{Row, Simd};

pub const REGISTERS: usize = 2;
/// No instruction set has more lanes than this.
pub const MAX_LANES: usize = 16 * REGISTERS;

#[derive(Clone, Copy)]
#[repr(transparent)]
pub struct Real<S: Simd>([S::F; REGISTERS]);

#[derive(Clone, Copy)]
#[repr(transparent)]
pub struct Word<S: Simd>(pub [S::U; REGISTERS]);

/// Two fields stay in mask registers, where the compiler would pack an array into one integer.
#[derive(Clone, Copy)]
pub struct Mask<S: Simd>(S::M, S::M);

pub type Pair<S> = [Real<S>; 2];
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

/// One operation on whole vectors, in a small function of its own. The compiler simplifies that once
/// and then inlines it. Given the layers inside it at every use, it takes twice as long to build.
macro_rules! operation {
    ($simd:expr, $value:expr) => {
        $simd.vectorize(
            #[inline(always)]
            move || $value,
        )
    };
}

pub(in crate::backend::cpu) use {unrolled, xyz};

/// A vector, or a scalar that stands for the same value in every lane.
pub trait Lanes<V, S>: Copy {
    fn lanes(self, simd: S) -> V;
}

#[inline(always)]
pub fn lane_count<S: Simd>() -> usize {
    REGISTERS * S::LEN
}

macro_rules! vector {
    ($type:ident, $scalar:ty, $blend:ident, [$($trait:ident $method:ident $native:ident),*], [$($same:ident $same_native:ident),*], [$($test:ident $test_native:ident),*]) => {
        impl<S: Simd> Lanes<$type<S>, S> for $type<S> {
            #[inline(always)]
            fn lanes(self, _: S) -> Self {
                self
            }
        }

        impl<S: Simd> Lanes<$type<S>, S> for $scalar {
            #[inline(always)]
            fn lanes(self, simd: S) -> $type<S> {
                $type::splat(simd, self)
            }
        }

        $(impl<S: Simd, Other: Lanes<Self, S>> $trait<Other> for $type<S> {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Other) -> Self {
                let other = other.lanes(self.simd());
                operation!(self.simd(), Self(each!(part => S::$native(self.0[part], other.0[part]))))
            }
        })*

        impl<S: Simd> $type<S> {
            #[inline(always)]
            pub fn get(&self, lane: usize) -> $scalar {
                // SAFETY: a register is `LEN` such numbers, and the index is within the registers.
                unsafe { self.0.as_ptr().cast::<$scalar>().add(lane % lane_count::<S>()).read() }
            }

            #[inline(always)]
            pub fn set(&mut self, lane: usize, value: $scalar) {
                // SAFETY: as in `get`; and any bits are a valid register.
                unsafe { self.0.as_mut_ptr().cast::<$scalar>().add(lane % lane_count::<S>()).write(value) }
            }

            /// One value all through each register.
            #[inline(always)]
            pub fn halves(simd: S, values: [$scalar; REGISTERS]) -> Self {
                Self(each!(part => Self::splat(simd, values[part]).0[part]))
            }

            /// A lane of each of `values`, as `halves`.
            #[inline(always)]
            pub fn spread(values: [&Self; REGISTERS], lanes: [usize; REGISTERS]) -> Self {
                Self::halves(values[0].simd(), each!(part => values[part].get(lanes[part])))
            }

            /// Replaces the lanes of `mask` by those of `other`.
            #[inline(always)]
            pub fn with(self, mask: Mask<S>, other: impl Lanes<Self, S>) -> Self {
                let other = other.lanes(self.simd());
                operation!(self.simd(), Self(each!(part => S::$blend(mask.part(part), self.0[part], other.0[part]))))
            }

            $(#[inline(always)]
            pub fn $same(self, other: impl Lanes<Self, S>) -> Self {
                let other = other.lanes(self.simd());
                operation!(self.simd(), Self(each!(part => S::$same_native(self.0[part], other.0[part]))))
            })*

            $(#[inline(always)]
            pub fn $test(self, other: impl Lanes<Self, S>) -> Mask<S> {
                let other = other.lanes(self.simd());
                operation!(self.simd(), Mask(S::$test_native(self.0[0], other.0[0]), S::$test_native(self.0[1], other.0[1])))
            })*
        }
    };
}

vector!(
    Real, f32, blend_f,
    [Add add add_f, Sub sub sub_f, Mul mul mul_f, Div div div_f],
    [min min_f, max max_f],
    [lt lt_f, le le_f, eq eq_f]
);
vector!(
    Word, u32, blend_u,
    [Add add add_u, Sub sub sub_u, Mul mul mul_u, BitAnd bitand and, BitOr bitor or, BitXor bitxor xor],
    [min min_u, max max_u],
    [lt lt_u, le le_u, eq eq_u]
);

macro_rules! operators {
    ($($type:ident: $trait:ident $method:ident($this:ident $(, $other:ident: $kind:ty)?) $part:ident => $value:expr;)*) => {$(
        impl<S: Simd> $trait$(<$kind>)? for $type<S> {
            type Output = Self;

            #[inline(always)]
            fn $method($this $(, $other: $kind)?) -> Self {
                operation!($this.simd(), Self(each!($part => $value)))
            }
        }
    )*};
}

operators! {
    Real: Neg neg(self) part => S::neg(self.0[part]);
    Word: Not not(self) part => S::xor(self.0[part], self.simd().splat(!0));
    Word: Shl shl(self, bits: u32) part => S::shl(self.0[part], bits);
    Word: Shr shr(self, bits: u32) part => S::shr(self.0[part], bits);
}

macro_rules! functions {
    ($($(#[$doc:meta])* $from:ident.$name:ident() -> $to:ident = $native:ident;)*) => {$(
        impl<S: Simd> $from<S> {
            $(#[$doc])*
            #[inline(always)]
            pub fn $name(self) -> $to<S> {
                operation!(self.simd(), $to(each!(part => S::$native(self.0[part]))))
            }
        }
    )*};
}

functions! {
    Real.sqrt() -> Real = sqrt;
    Real.abs() -> Real = abs;
    /// Rounds to the nearest whole number, and to the even one at a tie.
    Real.round() -> Real = round;
    /// Rounds towards zero, in two's complement. The value must fit in an i32.
    Real.truncate() -> Word = truncate;
    Real.bits() -> Word = to_bits;
    Word.as_real_bits() -> Real = from_bits;
    Word.to_real() -> Real = from_unsigned;
    /// Reads the words in two's complement.
    Word.signed_to_real() -> Real = from_signed;
}

impl<S: Simd> Real<S> {
    /// The same bits as words, in place.
    #[inline(always)]
    pub fn as_word(&mut self) -> &mut Word<S> {
        const {
            assert!(
                size_of::<Self>() == size_of::<Word<S>>()
                    && align_of::<Self>() == align_of::<Word<S>>()
            )
        };
        // SAFETY: both are registers of one size, for which any bits are valid.
        unsafe { &mut *std::ptr::from_mut(self).cast() }
    }

    #[inline(always)]
    pub fn splat(simd: S, value: f32) -> Self {
        operation!(simd, Self([S::from_bits(simd.splat(value.to_bits())); REGISTERS]))
    }

    #[inline(always)]
    pub fn simd(self) -> S {
        S::of_real(self.0[0])
    }

    #[inline(always)]
    pub fn to_array(self) -> [f32; MAX_LANES] {
        bytemuck::cast(self.bits().to_array())
    }

    #[inline(always)]
    pub fn gt(self, other: impl Lanes<Self, S>) -> Mask<S> {
        other.lanes(self.simd()).lt(self)
    }

    #[inline(always)]
    pub fn ge(self, other: impl Lanes<Self, S>) -> Mask<S> {
        other.lanes(self.simd()).le(self)
    }

    /// self·factor + term, rounded once.
    #[inline(always)]
    pub fn fma(self, factor: impl Lanes<Self, S>, term: impl Lanes<Self, S>) -> Self {
        let (factor, term) = (factor.lanes(self.simd()), term.lanes(self.simd()));
        operation!(
            self.simd(),
            Self(each!(part => S::fma(self.0[part], factor.0[part], term.0[part])))
        )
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
}

impl<S: Simd> Word<S> {
    #[inline(always)]
    pub fn splat(simd: S, value: u32) -> Self {
        operation!(simd, Self([simd.splat(value); REGISTERS]))
    }

    #[inline(always)]
    pub fn simd(self) -> S {
        S::of(self.0[0])
    }

    /// Loads the first of `values`.
    #[inline(always)]
    pub fn load(simd: S, values: &[u32]) -> Self {
        let values = &values[..lane_count::<S>()];
        operation!(simd, Self(each!(part => simd.load(&values[part * S::LEN..]))))
    }

    #[inline(always)]
    pub fn to_array(self) -> [u32; MAX_LANES] {
        let mut values = [0; MAX_LANES];
        self.store(&mut values);
        values
    }

    #[inline(always)]
    pub fn store(self, values: &mut [u32]) {
        each!(part => S::store(self.0[part], &mut values[part * S::LEN..]));
    }

    /// Each lane's own.
    #[inline(always)]
    pub fn numbers(simd: S) -> Self {
        Self::load(simd, &std::array::from_fn::<_, MAX_LANES, _>(|lane| lane as u32))
    }

    /// Writes the lanes of `mask` side by side at the start of `queue`, and rubbish after them.
    #[inline(always)]
    pub fn pack_into(self, mask: Mask<S>, queue: &mut [u32]) {
        let queue = &mut queue[..lane_count::<S>()];
        operation!(self.simd(), {
            let starts = mask.starts();
            each!(part => S::store(S::compress(mask.part(part), self.0[part]), &mut queue[starts[part]..]));
        });
    }

    /// Replaces the lanes of `mask` by the first values of `queue`.
    #[inline(always)]
    pub fn unpack_from(self, mask: Mask<S>, queue: &[u32]) -> Self {
        let (simd, queue) = (self.simd(), &queue[..lane_count::<S>()]);
        operation!(simd, {
            let starts = mask.starts();
            Self(
                each!(part => S::expand(mask.part(part), self.0[part], simd.load(&queue[starts[part]..]))),
            )
        })
    }

    /// The entries at these indices of a table of `len` words, which must be followed by padding.
    #[inline(always)]
    pub fn look_up(self, table: &[u32], len: usize) -> Self {
        if len > S::PERMUTED {
            return Self(each!(part => S::gather(&table[..len], self.0[part])));
        }
        self.permute(table)
    }

    /// The entries at these indices of a table that has no padding; 0 beyond it.
    #[inline(always)]
    pub fn gather_words(self, table: &[u32]) -> Self {
        Self(each!(part => S::gather(table, self.0[part])))
    }

    /// The entries at these indices of a long table, whose last is padding; rubbish beyond it.
    #[inline(always)]
    pub fn gather(self, table: &[u16]) -> Self {
        Self(each!(part => S::gather_halves(table, self.0[part])))
    }

    /// Each word of the rows at these indices; rubbish beyond the table.
    #[inline(always)]
    pub fn rows(self, table: &[Row]) -> [Self; 8] {
        (self << 3).words_from(table.as_flattened())
    }

    /// The eight words from each of these indices on; rubbish within eight of the table's end.
    #[inline(always)]
    pub fn words_from(self, table: &[u32]) -> [Self; 8] {
        let rows = each!(part => S::gather_rows(table, self.0[part]));
        unrolled!([0, 1, 2, 3, 4, 5, 6, 7] word => Self(each!(part => rows[part][word])))
    }

    /// The entries at these indices of a table that is known to be short.
    #[inline(always)]
    pub fn permute(self, table: &[u32]) -> Self {
        operation!(self.simd(), Self(each!(part => S::permute(table, self.0[part]))))
    }
}

impl<S: Simd> Not for Mask<S> {
    type Output = Self;

    #[inline(always)]
    fn not(self) -> Self {
        operation!(self.simd(), Self(S::not(self.0), S::not(self.1)))
    }
}

impl<S: Simd> BitAnd for Mask<S> {
    type Output = Self;

    #[inline(always)]
    fn bitand(self, other: Self) -> Self {
        operation!(self.simd(), Self(S::both(self.0, other.0), S::both(self.1, other.1)))
    }
}

impl<S: Simd> BitOr for Mask<S> {
    type Output = Self;

    #[inline(always)]
    fn bitor(self, other: Self) -> Self {
        operation!(self.simd(), Self(S::either(self.0, other.0), S::either(self.1, other.1)))
    }
}

impl<S: Simd> Mask<S> {
    #[inline(always)]
    fn simd(self) -> S {
        S::of_mask(self.0)
    }

    #[inline(always)]
    fn part(self, part: usize) -> S::M {
        if part == 0 { self.0 } else { self.1 }
    }

    #[inline(always)]
    pub fn splat(simd: S, value: bool) -> Self {
        Self::from_bits(simd, if value { !0 } else { 0 })
    }

    /// Lane i is bit i.
    #[inline(always)]
    pub fn from_bits(simd: S, bits: u64) -> Self {
        operation!(simd, Self(simd.mask(bits), simd.mask(bits >> S::LEN)))
    }

    /// The first `count` lanes, or all if there are fewer.
    #[inline(always)]
    pub fn first(simd: S, count: usize) -> Self {
        Self::from_bits(simd, ((1_u128 << count.min(lane_count::<S>())) - 1) as u64)
    }

    #[inline(always)]
    pub fn bits(self) -> u64 {
        operation!(self.simd(), S::mask_bits(self.0) | S::mask_bits(self.1) << S::LEN)
    }

    #[inline(always)]
    pub fn any(self) -> bool {
        operation!(self.simd(), S::mask_bits(S::either(self.0, self.1)) != 0)
    }

    /// How many lanes are set before each register.
    #[inline(always)]
    fn starts(self) -> [usize; REGISTERS] {
        [0, S::mask_bits(self.0).count_ones() as usize]
    }

    #[inline(always)]
    pub fn count(self) -> usize {
        operation!(self.simd(), self.starts()[1] + S::mask_bits(self.1).count_ones() as usize)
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
