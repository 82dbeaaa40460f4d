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

/// The variables of a ledger's moments, in the order of `Moments::numbers`, with their long names.
pub const MOMENTS: [(&str, &str); 4] = [
    ("_squares", "squared sums"),
    ("_squares_rest", "what rounding leaves of the squared sums"),
    ("_cross", "sums times sizes"),
    ("_cross_rest", "what rounding leaves of the sums times sizes"),
];

/// A position-dependent checksum of the sums, which shows a damaged file. From format 2 it passes
/// over the zeros of large tallies.
pub fn checksum(record: &Record, skips_zeros: bool) -> String {
    let mut scores: Vec<_> = (0..record.ledgers.len()).map(|tally| record.scores(tally)).collect();
    scores.sort_by_key(|scores| (scores.sums.len(), &scores.slot.tally.name));
    let mut hash = record.sums[..=Counter::Overflows as usize].iter().copied().fold(0, mix);
    for scores @ Scores { slot, sums, ledger, .. } in scores {
        if !(skips_zeros && slot.is_large()) {
            hash = sums.iter().copied().fold(hash, mix);
            continue;
        }
        let (words, parts, values) =
            (slot.words(), slot.score.parts(), slot.tally.values() as usize);
        let (closed, len) = (ledger.runs(0..values), sums.len());
        hash = mix_sparse(hash, len, scores.marked(), |&sum| sum);
        hash =
            mix_sparse(hash, len, closed.clone().map(|it| (it.value * words, it.sums)), |&sum| sum);
        for which in 0..2 {
            let moments = closed.clone().map(|it| (it.value * parts, it.moments));
            hash = mix_sparse(hash, values * parts, moments, |it| it.nearest()[which].to_bits());
        }
    }
    format!("{hash:016x}")
}

fn mix(hash: u64, word: u64) -> u64 {
    (hash.rotate_left(5) ^ word).wrapping_mul(0x9e37_79b9_7f4a_7c15)
}

/// Mixes in the number and the words of each run of 64 that is not all zero, in an array of `len`.
/// The `pieces` that may not be zero come in order, each with its first index.
fn mix_sparse<'a, T: 'a>(
    mut hash: u64,
    len: usize,
    pieces: impl Iterator<Item = (usize, &'a [T])>,
    word: impl Fn(&T) -> u64,
) -> u64 {
    const RUN: usize = 64;
    let (mut number, mut run) = (0, [0; RUN]);
    let mut end_run = |number: usize, run: &mut [u64; RUN]| {
        if run.iter().fold(0, |any, word| any | word) != 0 {
            let words = &run[..RUN.min(len - number * RUN)];
            hash = words.iter().copied().fold(mix(hash, number as u64), mix);
            run.fill(0);
        }
    };
    for (mut first, mut piece) in pieces {
        while !piece.is_empty() {
            if first / RUN != number {
                end_run(std::mem::replace(&mut number, first / RUN), &mut run);
            }
            let (own, rest) = piece.split_at(piece.len().min(RUN - first % RUN));
            run[first % RUN..].iter_mut().zip(own).for_each(|(to, it)| *to = word(it));
            (first, piece) = (first + own.len(), rest);
        }
    }
    end_run(number, &mut run);
    hash
}
