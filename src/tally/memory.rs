//! Arrays of zeros, which the system backs with memory only where they are written.

/// An array up to this size may take whole huge pages, which spare most misses of the TLB.
const MOST_IN_HUGE_PAGES: usize = 300 << 20;
const HUGE_PAGE: usize = 2 << 20;

pub fn zeros<T: Default + Clone>(len: usize) -> Vec<T> {
    let mut zeros = vec![T::default(); len];
    let bytes = size_of_val(zeros.as_slice());
    let skipped = zeros.as_ptr().cast::<u8>().align_offset(HUGE_PAGE);
    #[cfg(target_os = "linux")]
    if (4 * HUGE_PAGE..=MOST_IN_HUGE_PAGES).contains(&bytes) {
        // SAFETY: the range is inside the array, and the advice changes none of its contents.
        unsafe {
            libc::madvise(
                zeros.as_mut_ptr().byte_add(skipped).cast(),
                bytes - skipped,
                libc::MADV_HUGEPAGE,
            )
        };
    }
    zeros
}
