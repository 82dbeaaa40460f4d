//! AVX-512 as Skylake has it. `fearless_simd` asks for Ice Lake's extensions, which we do not need.

use std::arch::x86_64::*;

use super::lanes::unrolled;
use super::registers::{Simd, operations};

#[derive(Clone, Copy, Debug)]
pub struct Avx512(());

/// Only a token makes one, so it too proves the instruction set.
#[derive(Clone, Copy)]
pub struct Flags(__mmask16);

impl Avx512 {
    pub fn detect() -> Option<Self> {
        let has = is_x86_feature_detected!("avx512f")
            && is_x86_feature_detected!("avx512dq")
            && is_x86_feature_detected!("avx512bw")
            && is_x86_feature_detected!("avx512vl")
            && is_x86_feature_detected!("bmi1")
            && is_x86_feature_detected!("bmi2")
            && is_x86_feature_detected!("popcnt");
        has.then_some(Self(()))
    }
}

/// Calls intrinsics of the features that `detect` tests.
macro_rules! checked {
    ($call:expr) => {
        // SAFETY: only `detect` makes the first token, and registers come only from a token.
        unsafe { $call }
    };
}

macro_rules! intrinsics {
    ($($name:ident($($argument:ident: $kind:ident),*) -> $result:ident = $value:expr;)*) => {
        operations! { $($name($($argument: Self::$kind),*) -> Self::$result = checked!($value);)* }
    };
}

impl Simd for Avx512 {
    type F = __m512;
    type U = __m512i;
    type M = Flags;
    const LEN: usize = 16;
    const PERMUTED: usize = 32;

    #[inline(always)]
    fn vectorize<R>(self, work: impl FnOnce() -> R) -> R {
        #[inline]
        #[target_feature(enable = "fma,avx512f,avx512dq,avx512bw,avx512vl,bmi1,bmi2,popcnt")]
        fn enabled<R>(work: impl FnOnce() -> R) -> R {
            work()
        }
        checked!(enabled(work))
    }

    #[inline(always)]
    fn splat(self, value: u32) -> Self::U {
        checked!(_mm512_set1_epi32(value as i32))
    }

    #[inline(always)]
    fn load(self, values: &[u32]) -> Self::U {
        checked!(_mm512_loadu_epi32(values[..16].as_ptr().cast()))
    }

    #[inline(always)]
    fn mask(self, bits: u64) -> Self::M {
        Flags(bits as u16)
    }

    #[inline(always)]
    fn gather(table: &[u32], indices: Self::U) -> Self::U {
        let len = Self(()).splat(table.len().min(i32::MAX as usize) as u32);
        let (zero, inside) = (Self(()).splat(0), Self::lt_u(indices, len).0);
        // SAFETY: as in `checked`; and it reads only at the indices that are inside the table.
        unsafe { _mm512_mask_i32gather_epi32::<4>(zero, inside, indices, table.as_ptr().cast()) }
    }

    #[inline(always)]
    fn gather_rows(table: &[u32], indices: Self::U) -> [Self::U; 8] {
        unrolled!([0, 1, 2, 3, 4, 5, 6, 7] word => Self::gather(&table[word..], indices))
    }

    #[inline(always)]
    fn gather_halves(table: &[u16], indices: Self::U) -> Self::U {
        let last = table.len().checked_sub(2).expect("the table is padded").min(i32::MAX as usize);
        let held = Self::min_u(indices, Self(()).splat(last as u32));
        // SAFETY: as in `checked`; and each read is of two entries, both inside the table.
        let pairs = unsafe { _mm512_i32gather_epi32::<2>(held, table.as_ptr().cast()) };
        Self::and(pairs, Self(()).splat(0xffff))
    }

    operations! {
        of(_register: Self::U) -> Self = Self(());
        of_real(_register: Self::F) -> Self = Self(());
        of_mask(_register: Self::M) -> Self = Self(());
        store(a: Self::U, values: &mut [u32]) -> () =
            checked!(_mm512_storeu_epi32(values[..16].as_mut_ptr().cast(), a));
        shl(a: Self::U, bits: u32) -> Self::U = checked!(_mm512_sllv_epi32(a, Self(()).splat(bits)));
        shr(a: Self::U, bits: u32) -> Self::U = checked!(_mm512_srlv_epi32(a, Self(()).splat(bits)));
        permute(table: &[u32], indices: Self::U) -> Self::U =
            checked!(_mm512_permutex2var_epi32(Self(()).load(table), indices, Self(()).load(&table[16..])));
        mask_bits(a: Self::M) -> u64 = a.0.into();
        both(a: Self::M, b: Self::M) -> Self::M = Flags(a.0 & b.0);
        either(a: Self::M, b: Self::M) -> Self::M = Flags(a.0 | b.0);
        not(a: Self::M) -> Self::M = Flags(!a.0);
    }

    intrinsics! {
        to_bits(a: F) -> U = _mm512_castps_si512(a);
        from_bits(a: U) -> F = _mm512_castsi512_ps(a);
        truncate(a: F) -> U = _mm512_cvttps_epi32(a);
        from_unsigned(a: U) -> F = _mm512_cvtepu32_ps(a);
        from_signed(a: U) -> F = _mm512_cvtepi32_ps(a);
        add_f(a: F, b: F) -> F = _mm512_add_ps(a, b);
        sub_f(a: F, b: F) -> F = _mm512_sub_ps(a, b);
        mul_f(a: F, b: F) -> F = _mm512_mul_ps(a, b);
        div_f(a: F, b: F) -> F = _mm512_div_ps(a, b);
        min_f(a: F, b: F) -> F = _mm512_min_ps(a, b);
        max_f(a: F, b: F) -> F = _mm512_max_ps(a, b);
        fma(a: F, b: F, c: F) -> F = _mm512_fmadd_ps(a, b, c);
        neg(a: F) -> F = _mm512_xor_ps(a, _mm512_set1_ps(-0.0));
        abs(a: F) -> F = _mm512_abs_ps(a);
        sqrt(a: F) -> F = _mm512_sqrt_ps(a);
        round(a: F) -> F = _mm512_roundscale_ps::<{ _MM_FROUND_TO_NEAREST_INT | _MM_FROUND_NO_EXC }>(a);
        lt_f(a: F, b: F) -> M = Flags(_mm512_cmp_ps_mask::<_CMP_LT_OQ>(a, b));
        le_f(a: F, b: F) -> M = Flags(_mm512_cmp_ps_mask::<_CMP_LE_OQ>(a, b));
        eq_f(a: F, b: F) -> M = Flags(_mm512_cmp_ps_mask::<_CMP_EQ_OQ>(a, b));
        blend_f(mask: M, a: F, b: F) -> F = _mm512_mask_blend_ps(mask.0, a, b);
        add_u(a: U, b: U) -> U = _mm512_add_epi32(a, b);
        sub_u(a: U, b: U) -> U = _mm512_sub_epi32(a, b);
        mul_u(a: U, b: U) -> U = _mm512_mullo_epi32(a, b);
        min_u(a: U, b: U) -> U = _mm512_min_epu32(a, b);
        max_u(a: U, b: U) -> U = _mm512_max_epu32(a, b);
        and(a: U, b: U) -> U = _mm512_and_si512(a, b);
        or(a: U, b: U) -> U = _mm512_or_si512(a, b);
        xor(a: U, b: U) -> U = _mm512_xor_si512(a, b);
        lt_u(a: U, b: U) -> M = Flags(_mm512_cmplt_epu32_mask(a, b));
        le_u(a: U, b: U) -> M = Flags(_mm512_cmple_epu32_mask(a, b));
        eq_u(a: U, b: U) -> M = Flags(_mm512_cmpeq_epu32_mask(a, b));
        blend_u(mask: M, a: U, b: U) -> U = _mm512_mask_blend_epi32(mask.0, a, b);
        compress(mask: M, a: U) -> U = _mm512_mask_compress_epi32(a, mask.0, a);
        expand(mask: M, a: U, b: U) -> U = _mm512_mask_expand_epi32(a, mask.0, b);
    }
}
