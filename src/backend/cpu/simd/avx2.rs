//! What AVX2 does better than the portable way.

use std::arch::x86_64::*;

use fearless_simd::Avx2;
use fearless_simd::prelude::*;

use super::lanes::unrolled;
use super::registers::LookUp;

impl LookUp for Avx2 {
    #[inline(always)]
    fn permute(table: Self::u32s, indices: Self::u32s) -> Self::u32s {
        // SAFETY: the registers' token proves that the processor has AVX2.
        unsafe { _mm256_permutevar8x32_epi32(table.into(), indices.into()) }
            .simd_into(table.token())
    }

    #[inline(always)]
    fn rotate_bytes(a: Self::u32s, _: u32, order: Self::u32s) -> Self::u32s {
        // SAFETY: as above.
        unsafe { _mm256_shuffle_epi8(a.into(), order.into()) }.simd_into(a.token())
    }

    #[inline(always)]
    fn gather(table: &[u32], indices: Self::u32s) -> Self::u32s {
        let (simd, len) = (indices.token(), table.len().min(i32::MAX as usize) as u32);
        let (zero, inside) = (Self::u32s::splat(simd, 0).into(), indices.simd_lt(len).into());
        let start = table.as_ptr().cast();
        // SAFETY: as above; and it reads only at the indices that are inside the table.
        unsafe { _mm256_mask_i32gather_epi32::<4>(zero, start, indices.into(), inside) }
            .simd_into(simd)
    }

    /// Loads the rows and transposes them, which takes far fewer steps than eight gathers.
    #[inline(always)]
    fn gather_rows(table: &[u32], indices: Self::u32s) -> [Self::u32s; 8] {
        let last = table.len().checked_sub(8).expect("the table has a row");
        let (simd, held) = (indices.token(), indices.min(last as u32));
        let rows = unrolled!([0, 1, 2, 3, 4, 5, 6, 7] lane => {
            table.as_ptr().wrapping_add(held[lane] as usize).cast::<__m128i>()
        });
        // SAFETY: as above; and no index is past the start of the last row, whose two halves are read.
        let halves = unsafe {
            unrolled!([0, 1] half => {
                let [a, b, c, d] = unrolled!([0, 1, 2, 3] lane => {
                    _mm256_loadu2_m128i(rows[lane + 4].add(half), rows[lane].add(half))
                });
                let (e, f) = (_mm256_unpacklo_epi32(a, b), _mm256_unpacklo_epi32(c, d));
                let (g, h) = (_mm256_unpackhi_epi32(a, b), _mm256_unpackhi_epi32(c, d));
                [
                    _mm256_unpacklo_epi64(e, f),
                    _mm256_unpackhi_epi64(e, f),
                    _mm256_unpacklo_epi64(g, h),
                    _mm256_unpackhi_epi64(g, h),
                ]
            })
        };
        unrolled!([0, 1, 2, 3, 4, 5, 6, 7] word => halves[word / 4][word % 4].simd_into(simd))
    }
}
