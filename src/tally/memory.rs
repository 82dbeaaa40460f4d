//! Arrays of zeros, which the system backs with memory only where they are written.

use std::ops::Range;

/// An array up to this size may take whole huge pages, which spare most misses of the TLB.
const MOST_IN_HUGE_PAGES: usize = 300 << 20;
const HUGE_PAGE: usize = 2 << 20;

/// The addresses of all the room that an array has.
pub fn addresses(array: &Vec<u64>) -> Range<usize> {
    array.as_ptr().addr()..array.as_ptr().addr() + 8 * array.capacity()
}

/// Has another thread ask the system to back these addresses, so that a later write need not wait.
pub fn back_meanwhile(ranges: Vec<Range<usize>>) {
    #[cfg(target_os = "linux")]
    let _ = std::thread::Builder::new().spawn(move || {
        // SAFETY: the call takes only a number.
        let page = unsafe { libc::sysconf(libc::_SC_PAGESIZE) } as usize;
        for Range { start, end } in ranges {
            for start in (start.next_multiple_of(page)..end).step_by(HUGE_PAGE) {
                let (address, len) =
                    (std::ptr::without_provenance_mut(start), HUGE_PAGE.min(end - start));
                // SAFETY: this advice changes no contents, and fails harmlessly on memory that has gone.
                unsafe { libc::madvise(address, len, libc::MADV_POPULATE_WRITE) };
            }
        }
    });
}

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
