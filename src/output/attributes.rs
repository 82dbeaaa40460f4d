//! Names and encodings that the writer and the reader of result files share.

use crate::tally::{COUNTERS, Counter};

/// The counters that a file keeps. A run with overflows writes no file.
pub const COUNTER_NAMES: [(Counter, &str); COUNTERS - 1] = [
    (Counter::Escaped, "particles_escaped"),
    (Counter::Absorbed, "particles_absorbed"),
    (Counter::Remaining, "particles_remaining"),
    (Counter::Lost, "particles_lost"),
    (Counter::Trapped, "particles_trapped"),
    (Counter::Events, "events"),
];

/// The variables over the materials, with their long names and whether each is a length.
pub const SETTINGS: [(&str, &str, bool); 3] = [
    ("epsilon", "cut-off in 1 - cos(theta) between small and large jumps", false),
    ("step", "step of the small jumps", true),
    ("longest_step", "longest step in the weak parts of a field", true),
];

/// A position-dependent checksum of the sums, which shows a damaged file.
pub fn checksum(sums: &[u64]) -> String {
    let mix =
        |hash: u64, &sum: &u64| (hash.rotate_left(5) ^ sum).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    format!("{:016x}", sums.iter().fold(0, mix))
}
