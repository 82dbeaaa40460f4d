//! Names and encodings that the writer and the reader of result files share.

use super::record::Record;
use crate::tally::{Counter, Scores};

/// The format's version. It is raised when a reader of the version before could misread a file.
pub const FORMAT_VERSION: i64 = 2;

/// The counters that a file keeps. A run with overflows writes no file.
pub const COUNTER_NAMES: [(Counter, &str); 6] = [
    (Counter::Escaped, "particles_escaped"),
    (Counter::Absorbed, "particles_absorbed"),
    (Counter::Remaining, "particles_remaining"),
    (Counter::Lost, "particles_lost"),
    (Counter::Trapped, "particles_trapped"),
    (Counter::Events, "events"),
];

/// The counters of energy, which a file keeps only for a run with weights.
pub const ENERGY_NAMES: [(Counter, &str); 4] = [
    (Counter::EscapedEnergy, "energy_escaped"),
    (Counter::AbsorbedEnergy, "energy_absorbed"),
    (Counter::RemainingEnergy, "energy_remaining"),
    (Counter::LostEnergy, "energy_lost"),
];

/// The variables over the materials, with their long names and whether each is a length.
pub const SETTINGS: [(&str, &str, bool); 3] = [
    ("epsilon", "cut-off in 1 - cos(theta) between small and large jumps", false),
    ("step", "step of the small jumps", true),
    ("longest_step", "longest step in the weak parts of a field", true),
];

/// A position-dependent checksum of the sums, which shows a damaged file. From format 2 it passes
/// over the zeros of large tallies.
pub fn checksum(record: &Record, skips_zeros: bool) -> String {
    let mix =
        |hash: u64, word: u64| (hash.rotate_left(5) ^ word).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    let mut scores: Vec<_> = (0..record.ledgers.len()).map(|tally| record.scores(tally)).collect();
    scores.sort_by_key(|scores| (scores.sums.len(), &scores.slot.tally.name));
    let mut hash = record.sums[..=Counter::Overflows as usize].iter().copied().fold(0, mix);
    for Scores { slot, sums, ledger, .. } in scores {
        if !(skips_zeros && slot.is_large()) {
            hash = sums.iter().copied().fold(hash, mix);
            continue;
        }
        let moments = [&ledger.squares, &ledger.cross].map(|all| bytemuck::cast_slice(all));
        for words in [sums, &ledger.sums].into_iter().chain(moments) {
            let used = (0..)
                .zip(words.chunks(64))
                .filter(|(_, tile)| tile.iter().fold(0, |a, b| a | b) != 0);
            hash = used
                .fold(hash, |hash, (place, tile)| tile.iter().copied().fold(mix(hash, place), mix));
        }
    }
    format!("{hash:016x}")
}
