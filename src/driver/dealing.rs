//! Dealing a round's trajectories to the ranks in whole batches. A rank then closes its batches by
//! itself, and a large tally's sums need not travel.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

use super::pace::{GROWTH, Pace, ROUND_SECONDS, measured_rates};
use crate::tally::batches::{cut_at_batches, ends_batch};

/// A round may last this long, or this long for each rank if that is more. A batch that needs
/// longer is split among the ranks, which then have work for long enough to make up for its pooling.
const LONGEST_SECONDS: f64 = 8.0;
const LONGEST_SECONDS_PER_RANK: f64 = 0.25;
/// A round grows until the ranks are busy for this share of it.
const WELL_BALANCED: f64 = 0.97;
/// The lengths of round that are tried, for each batch that every rank gains.
const TRIALS: usize = 8;

struct Deal {
    /// The rank of each piece.
    owners: Vec<usize>,
    time: f64,
    busy_share: f64,
}

/// Takes the next round from the start of `wanted`, and returns `rank`'s pieces and the round's end.
/// It is `None` if the next batch is too slow for one rank. `is_begun` says that rank 0 holds the
/// first batch's start. Every rank computes the same deal from the same paces.
pub fn deal(
    paces: &[Pace],
    rank: usize,
    wanted: Range<u64>,
    is_begun: bool,
) -> Option<(Vec<Range<u64>>, u64)> {
    let longest = match paces.len() {
        1 => ROUND_SECONDS,
        ranks => LONGEST_SECONDS.max(LONGEST_SECONDS_PER_RANK * ranks as f64),
    };
    // Until a speed is known, the unit of time is that of one trajectory.
    let (rates, [shortest, longest]) = match measured_rates(paces) {
        Some(rates) => (rates, [ROUND_SECONDS, longest]),
        None => (paces.iter().map(Pace::width).collect(), [GROWTH; 2]),
    };
    let (slowest, all) =
        (rates.iter().copied().fold(f64::INFINITY, f64::min), rates.iter().sum::<f64>());
    let mut upcoming =
        cut_at_batches(wanted.clone()).take_while(|it| size(it) <= slowest * longest).peekable();
    let (mut pieces, mut best) = (Vec::new(), None::<Deal>);
    while let Some(piece) = upcoming.next() {
        let is_long_enough = size(&(wanted.start..piece.end)) >= all * shortest;
        pieces.push(piece);
        let is_tried =
            [rates.len(), rates.len().div_ceil(TRIALS)].iter().any(|it| pieces.len() % it == 0);
        if !(is_long_enough && is_tried) && upcoming.peek().is_some() {
            continue;
        }
        let next = assign(&pieces, &rates, is_begun);
        let is_too_long = next.time > longest;
        if best.as_ref().is_none_or(|best| !is_too_long && next.busy_share > best.busy_share) {
            best = Some(next);
        }
        if is_too_long || best.as_ref().is_some_and(|best| best.busy_share >= WELL_BALANCED) {
            break;
        }
    }
    let owners = best?.owners;
    let end = pieces[owners.len() - 1].end;
    Some((pieces.into_iter().zip(owners).filter(|it| it.1 == rank).map(|it| it.0).collect(), end))
}

fn size(piece: &Range<u64>) -> f64 {
    (piece.end - piece.start) as f64
}

/// Gives each piece, from the largest, to the rank that would end it first. A batch that is begun
/// before the round or left open after it goes to rank 0, where open sums are kept.
fn assign(pieces: &[Range<u64>], rates: &[f64], is_begun: bool) -> Deal {
    let is_whole = |number: &usize| ends_batch(&pieces[*number]) && !(is_begun && *number == 0);
    let (mut whole, partial): (Vec<usize>, Vec<usize>) = (0..pieces.len()).partition(is_whole);
    whole.sort_by_key(|&number| Reverse(pieces[number].end - pieces[number].start));
    let (mut owners, mut loads) = (vec![0; pieces.len()], vec![0.0; rates.len()]);
    loads[0] = partial.iter().map(|&number| size(&pieces[number])).sum();
    let largest = whole.first().map_or(0.0, |&number| size(&pieces[number]));
    // Positive numbers are in the order of their bits.
    let turn = |rank: usize, load: f64| Reverse((((load + largest) / rates[rank]).to_bits(), rank));
    let mut queue: BinaryHeap<_> =
        loads.iter().enumerate().map(|(rank, &load)| turn(rank, load)).collect();
    for number in whole {
        let Reverse((_, rank)) = queue.pop().expect("there is a rank");
        (owners[number], loads[rank]) = (rank, loads[rank] + size(&pieces[number]));
        queue.push(turn(rank, loads[rank]));
    }
    let time = loads.iter().zip(rates).map(|(load, rate)| load / rate).fold(0.0, f64::max);
    Deal { owners, time, busy_share: loads.iter().sum::<f64>() / rates.iter().sum::<f64>() / time }
}
