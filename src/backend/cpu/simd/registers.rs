//! What the loop asks of an instruction set, and the portable way to get it.

use fearless_simd::prelude::*;

pub type Row = [u32; 8];

/// A proof that the processor has an instruction set. Every operation is exact or correctly
/// rounded, which is why all sets give the same bits.
pub trait Simd: Copy {
    /// One register of f32, of u32, and of flags.
    type F: Copy;
    type U: Copy;
    type M: Copy;
    const LEN: usize;
    /// The longest table that `permute` reads.
    const PERMUTED: usize;

    /// Runs `work` in a function that is compiled for this set.
    fn vectorize<R>(self, work: impl FnOnce() -> R) -> R;
    /// A register is itself a proof.
    fn of(register: Self::U) -> Self;
    fn of_real(register: Self::F) -> Self;
    fn of_mask(register: Self::M) -> Self;

    fn splat(self, value: u32) -> Self::U;
    fn load(self, values: &[u32]) -> Self::U;
    fn store(a: Self::U, values: &mut [u32]);
    fn to_bits(a: Self::F) -> Self::U;
    fn from_bits(a: Self::U) -> Self::F;
    fn truncate(a: Self::F) -> Self::U;
    fn from_unsigned(a: Self::U) -> Self::F;
    fn from_signed(a: Self::U) -> Self::F;

    fn add_f(a: Self::F, b: Self::F) -> Self::F;
    fn sub_f(a: Self::F, b: Self::F) -> Self::F;
    fn mul_f(a: Self::F, b: Self::F) -> Self::F;
    fn div_f(a: Self::F, b: Self::F) -> Self::F;
    fn min_f(a: Self::F, b: Self::F) -> Self::F;
    fn max_f(a: Self::F, b: Self::F) -> Self::F;
    fn fma(a: Self::F, b: Self::F, c: Self::F) -> Self::F;
    fn neg(a: Self::F) -> Self::F;
    fn abs(a: Self::F) -> Self::F;
    fn sqrt(a: Self::F) -> Self::F;
    fn round(a: Self::F) -> Self::F;
    fn lt_f(a: Self::F, b: Self::F) -> Self::M;
    fn le_f(a: Self::F, b: Self::F) -> Self::M;
    fn eq_f(a: Self::F, b: Self::F) -> Self::M;
    /// `b` where the mask is set, and otherwise `a`.
    fn blend_f(mask: Self::M, a: Self::F, b: Self::F) -> Self::F;

    fn add_u(a: Self::U, b: Self::U) -> Self::U;
    fn sub_u(a: Self::U, b: Self::U) -> Self::U;
    fn mul_u(a: Self::U, b: Self::U) -> Self::U;
    fn min_u(a: Self::U, b: Self::U) -> Self::U;
    fn max_u(a: Self::U, b: Self::U) -> Self::U;
    fn and(a: Self::U, b: Self::U) -> Self::U;
    fn or(a: Self::U, b: Self::U) -> Self::U;
    fn xor(a: Self::U, b: Self::U) -> Self::U;
    fn shl(a: Self::U, bits: u32) -> Self::U;
    fn shr(a: Self::U, bits: u32) -> Self::U;
    #[inline(always)]
    fn rotate(a: Self::U, bits: u32, _: &Shuffles) -> Self::U {
        Self::or(Self::shl(a, bits), Self::shr(a, 32 - bits))
    }
    fn lt_u(a: Self::U, b: Self::U) -> Self::M;
    fn le_u(a: Self::U, b: Self::U) -> Self::M;
    fn eq_u(a: Self::U, b: Self::U) -> Self::M;
    fn blend_u(mask: Self::M, a: Self::U, b: Self::U) -> Self::U;
    /// The lanes of the mask, and then rubbish.
    fn compress(mask: Self::M, a: Self::U) -> Self::U;
    /// `a`, with the first lanes of `b` spread over those of the mask.
    fn expand(mask: Self::M, a: Self::U, b: Self::U) -> Self::U;
    fn permute(table: &[u32], indices: Self::U) -> Self::U;
    /// The entries at these indices, and 0 beyond the table.
    fn gather(table: &[u32], indices: Self::U) -> Self::U;
    /// Each word of the rows at these indices; rubbish beyond the table, which must not be empty.
    fn gather_rows(table: &[u32], indices: Self::U) -> [Self::U; 8];
    /// The entries at these indices. The last is padding, and no index reads beyond it.
    fn gather_halves(table: &[u16], indices: Self::U) -> Self::U;

    fn mask(self, bits: u64) -> Self::M;
    fn mask_bits(a: Self::M) -> u64;
    fn both(a: Self::M, b: Self::M) -> Self::M;
    fn either(a: Self::M, b: Self::M) -> Self::M;
    fn not(a: Self::M) -> Self::M;
}

/// The orders of bytes that rotate words to the left by one byte, and by two.
#[repr(align(32))]
pub struct Shuffles([[u32; 8]; 2]);

impl Shuffles {
    /// If the compiler knew them, it would merge them across other work, and need nearly twice as many.
    #[inline(always)]
    pub fn hidden() -> &'static Self {
        const fn order(first: u32) -> [u32; 8] {
            let [a, b, c, d] =
                [first, first + 0x0404_0404, first + 0x0808_0808, first + 0x0c0c_0c0c];
            [a, b, c, d, a, b, c, d]
        }
        static SHUFFLES: Shuffles = Shuffles([order(0x0201_0003), order(0x0100_0302)]);
        std::hint::black_box(&SHUFFLES)
    }
}

/// Methods of `Simd` that are one expression each.
macro_rules! operations {
    ($($name:ident($($argument:ident: $kind:ty),*) -> $result:ty = $value:expr;)*) => {$(
        #[inline(always)]
        fn $name($($argument: $kind),*) -> $result {
            $value
        }
    )*};
}
#[cfg(target_arch = "x86_64")]
pub(super) use operations;

/// Any set that `fearless_simd` knows.
#[derive(Clone, Copy, Debug)]
pub struct Portable<S>(pub S);

/// What `fearless_simd` does in several instructions where a set has one.
pub trait LookUp: fearless_simd::Simd {
    #[inline(always)]
    fn permute(table: Self::u32s, indices: Self::u32s) -> Self::u32s {
        table.swizzle_dyn((indices * 0x0404_0404 + 0x0302_0100).to_bytes())
    }

    #[inline(always)]
    fn rotate_bytes(a: Self::u32s, bits: u32, _order: Self::u32s) -> Self::u32s {
        a << bits | a >> (32 - bits)
    }

    #[inline(never)]
    fn gather(table: &[u32], indices: Self::u32s) -> Self::u32s {
        let entry = |lane| table.get(indices[lane] as usize).copied().unwrap_or(0);
        Self::u32s::from_fn(indices.token(), entry)
    }

    #[inline(never)]
    fn gather_rows(table: &[u32], indices: Self::u32s) -> [Self::u32s; 8] {
        std::array::from_fn(|word| Self::gather(&table[word..], indices))
    }
}

#[cfg(target_arch = "x86_64")]
impl LookUp for fearless_simd::Sse2 {}
#[cfg(target_arch = "aarch64")]
impl LookUp for fearless_simd::Neon {}
#[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
impl LookUp for fearless_simd::Fallback {}

/// For each mask of eight lanes, the numbers of those that are set, in four bits each. It is an
/// eighth of the size of the table in `fearless_simd`, which crowds the first cache.
static SET_LANES: [u32; 256] = {
    let (mut table, mut mask) = ([0; 256], 255_usize);
    while mask > 0 {
        let (mut rest, mut shift) = (mask, 0);
        while rest > 0 {
            table[mask] |= rest.trailing_zeros() << shift;
            (rest, shift) = (rest & (rest - 1), shift + 4);
        }
        mask -= 1;
    }
    table
};

impl<S: LookUp> Simd for Portable<S> {
    type F = S::f32s;
    type U = S::u32s;
    type M = S::mask32s;
    const LEN: usize = S::u32s::LEN;
    const PERMUTED: usize = S::u32s::LEN;

    #[inline(always)]
    fn vectorize<R>(self, work: impl FnOnce() -> R) -> R {
        self.0.vectorize(work)
    }

    #[inline(always)]
    fn splat(self, value: u32) -> Self::U {
        S::u32s::splat(self.0, value)
    }

    #[inline(always)]
    fn load(self, values: &[u32]) -> Self::U {
        S::u32s::from_slice(self.0, &values[..Self::LEN])
    }

    #[inline(always)]
    fn mask(self, bits: u64) -> Self::M {
        S::mask32s::from_bitmask(self.0, bits)
    }

    #[inline(always)]
    fn fma(a: Self::F, b: Self::F, c: Self::F) -> Self::F {
        /// Without the instruction, it takes too many others to repeat at every use.
        #[inline(never)]
        fn emulated<S: fearless_simd::Simd>(a: S::f32s, b: S::f32s, c: S::f32s) -> S::f32s {
            a.mul_add_precise(b, c)
        }
        if const { cfg!(target_arch = "x86_64") && Self::LEN == 4 } {
            return emulated::<S>(a, b, c);
        }
        a.mul_add_precise(b, c)
    }

    #[inline(always)]
    fn rotate(a: Self::U, bits: u32, Shuffles(orders): &Shuffles) -> Self::U {
        match bits {
            8 | 16 => S::rotate_bytes(a, bits, Self::of(a).load(&orders[bits as usize / 16])),
            _ => a << bits | a >> (32 - bits),
        }
    }

    #[inline(always)]
    fn compress(mask: Self::M, a: Self::U) -> Self::U {
        let (simd, numbers) = (Self::of(a), SET_LANES[mask.to_bitmask() as usize % 256]);
        S::permute(a, (simd.splat(numbers) >> simd.load(&[0, 4, 8, 12, 16, 20, 24, 28])) & 7)
    }

    /// AVX2's own gather is slower than this on most processors, but this is too long to repeat
    /// wherever a table is read.
    #[inline(always)]
    fn gather_halves(table: &[u16], indices: Self::U) -> Self::U {
        let last = table.len().checked_sub(1).expect("the table is padded");
        S::u32s::from_fn(
            indices.token(),
            #[inline(always)]
            |lane| table[(indices[lane] as usize).min(last)].into(),
        )
    }

    operations! {
        of(a: Self::U) -> Self = Self(a.token());
        of_real(a: Self::F) -> Self = Self(a.token());
        of_mask(a: Self::M) -> Self = Self(a.token());
        store(a: Self::U, values: &mut [u32]) -> () = a.store_slice(&mut values[..Self::LEN]);
        to_bits(a: Self::F) -> Self::U = a.bitcast();
        from_bits(a: Self::U) -> Self::F = a.bitcast();
        truncate(a: Self::F) -> Self::U = a.to_int::<S::i32s>().bitcast();
        from_unsigned(a: Self::U) -> Self::F = S::f32s::float_from(a);
        from_signed(a: Self::U) -> Self::F = S::f32s::float_from(a.bitcast::<S::i32s>());
        add_f(a: Self::F, b: Self::F) -> Self::F = a + b;
        sub_f(a: Self::F, b: Self::F) -> Self::F = a - b;
        mul_f(a: Self::F, b: Self::F) -> Self::F = a * b;
        div_f(a: Self::F, b: Self::F) -> Self::F = a / b;
        min_f(a: Self::F, b: Self::F) -> Self::F = a.min(b);
        max_f(a: Self::F, b: Self::F) -> Self::F = a.max(b);
        neg(a: Self::F) -> Self::F = -a;
        abs(a: Self::F) -> Self::F = a.abs();
        sqrt(a: Self::F) -> Self::F = a.sqrt();
        round(a: Self::F) -> Self::F = a.round_ties_even();
        lt_f(a: Self::F, b: Self::F) -> Self::M = a.simd_lt(b);
        le_f(a: Self::F, b: Self::F) -> Self::M = a.simd_le(b);
        eq_f(a: Self::F, b: Self::F) -> Self::M = a.simd_eq(b);
        blend_f(mask: Self::M, a: Self::F, b: Self::F) -> Self::F = mask.select(b, a);
        add_u(a: Self::U, b: Self::U) -> Self::U = a + b;
        sub_u(a: Self::U, b: Self::U) -> Self::U = a - b;
        mul_u(a: Self::U, b: Self::U) -> Self::U = a * b;
        min_u(a: Self::U, b: Self::U) -> Self::U = a.min(b);
        max_u(a: Self::U, b: Self::U) -> Self::U = a.max(b);
        and(a: Self::U, b: Self::U) -> Self::U = a & b;
        or(a: Self::U, b: Self::U) -> Self::U = a | b;
        xor(a: Self::U, b: Self::U) -> Self::U = a ^ b;
        shl(a: Self::U, bits: u32) -> Self::U = a << bits;
        shr(a: Self::U, bits: u32) -> Self::U = a >> bits;
        lt_u(a: Self::U, b: Self::U) -> Self::M = a.simd_lt(b);
        le_u(a: Self::U, b: Self::U) -> Self::M = a.simd_le(b);
        eq_u(a: Self::U, b: Self::U) -> Self::M = a.simd_eq(b);
        blend_u(mask: Self::M, a: Self::U, b: Self::U) -> Self::U = mask.select(b, a);
        expand(mask: Self::M, a: Self::U, b: Self::U) -> Self::U = b.expand_merge(mask, a);
        permute(table: &[u32], indices: Self::U) -> Self::U = S::permute(Self::of(indices).load(table), indices);
        gather(table: &[u32], indices: Self::U) -> Self::U = S::gather(table, indices);
        gather_rows(table: &[u32], indices: Self::U) -> [Self::U; 8] = S::gather_rows(table, indices);
        mask_bits(a: Self::M) -> u64 = a.to_bitmask();
        both(a: Self::M, b: Self::M) -> Self::M = a & b;
        either(a: Self::M, b: Self::M) -> Self::M = a | b;
        not(a: Self::M) -> Self::M = !a;
    }
}
