//! Asking for a cache line before it is needed.

#[inline(always)]
pub fn prefetch<T>(_place: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 processor has SSE, and a prefetch of any address changes nothing.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(_place.cast());
    }
}

/// Fetches a line, and takes it from any other core that has it.
#[inline(always)]
pub fn prefetch_to_write<T>(_place: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: it changes nothing, and the processors that lack it take it for no operation.
    unsafe {
        std::arch::asm!("prefetchw [{}]", in(reg) _place, options(nostack, preserves_flags, readonly));
    }
}
