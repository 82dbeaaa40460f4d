//! Flights that are walked through many bins wait in a queue and go on together, so they stall no other lane.

use super::bin_offset::BinOffset;
use super::derivatives::{Scored, score_derivatives};
use super::filters::Bin;
use super::segment::{Derivative, Tracks};
use super::sums::{Owed, Sums, in_limb};
use super::walks::Walk;
use crate::backend::cpu::simd::context::Context;
use crate::backend::cpu::simd::fields::Visitor;
use crate::backend::cpu::simd::lanes::{Mask, Simd, lane_count};
use crate::backend::cpu::simd::queue::{BATCH, Queue};
use crate::problem::flat::Tally;

/// The unfinished walks of one tally.
pub struct TrackQueue(Queue);

/// The walks in hand, and where they score.
struct Walkers<S: Simd> {
    walk: Walk<S>,
    offset: BinOffset<S>,
    /// The walks' derivatives; empty unless the tally has any.
    derivatives: Vec<Derivative<S>>,
}

impl<S: Simd> Walkers<S> {
    #[inline(always)]
    fn each_word(&mut self, tally: &Tally, visit: &mut impl Visitor<S>) {
        visit(&mut self.offset.first_sum);
        visit(self.offset.dither.as_word());
        self.walk.each_word(tally, visit);
        if !self.derivatives.is_empty() {
            visit(&mut self.offset.to_derivative);
        }
        for Derivative { start, rate } in &mut self.derivatives {
            visit(start.as_word());
            visit(rate.as_word());
        }
    }
}

impl TrackQueue {
    pub fn new() -> Self {
        Self(Queue::new())
    }

    /// Walks the lanes of each track that are in its bin, in part or whole. With no tracks, it finishes
    /// those that wait.
    #[inline(always)]
    pub fn score<S: Simd>(
        &mut self,
        context: Context<S>,
        tally: &Tally,
        tracks: Tracks<S>,
        bins: &[Bin<S>],
        sums: &mut Sums,
    ) {
        let (queue, word) = (&mut self.0, context.word(0));
        let (mut waiting, mut len, mut owed) = ((0..0).step_by(1), 0, Owed::nothing(context));
        let (mut begun, finishes) = (0, tracks.segments.is_empty());
        let mut walkers = Walkers {
            walk: Walk::blank(context),
            offset: BinOffset { first_sum: word, to_derivative: word, dither: context.real(0.0) },
            derivatives: if tally.derivatives.len > 0 {
                Derivative::zeros(context)
            } else {
                Vec::new()
            },
        };
        loop {
            // Each pass over the queue writes what is left behind the place that it reads from.
            let mut lanes = if let Some(first) = waiting.next() {
                walkers.each_word(tally, &mut queue.read(first));
                Mask::first(context.simd, len - first)
            } else if queue.len >= BATCH / 2 || (finishes && queue.len > 0) {
                len = std::mem::take(&mut queue.len);
                waiting = (0..len).step_by(lane_count::<S>());
                continue;
            } else if begun < tracks.segments.len() {
                let (track, bin) = (tracks.get(begun), bins[begun]);
                begun += 1;
                if !bin.lanes.any() {
                    continue;
                }
                if tally.derivatives.len > 0 {
                    walkers.derivatives.copy_from_slice(track.derivatives);
                }
                let (offset, worth, lanes) =
                    BinOffset::open::<true>(context, tally, track.segment, bin);
                walkers.offset = offset;
                walkers.walk.begin(context, tally, track.segment, worth);
                lanes
            } else {
                return owed.flush(sums);
            };
            // The walks go on for as long as most lanes are busy, or at the finish any.
            while lanes.count() > if finishes { 0 } else { lane_count::<S>() / 2 } {
                let (BinOffset { first_sum, to_derivative, dither }, piece) =
                    (walkers.offset, walkers.walk.step(context, tally, &mut lanes));
                let first_limb = first_sum + piece.bin.index * tally.course_stride;
                let (index, quanta) = in_limb(tally.limbs, first_limb, piece.quanta);
                owed.add(sums.without_long(index, quanta + dither, piece.bin.lanes), sums);
                sums.make_room();
                if tally.derivatives.len > 0 {
                    let (sum, path) = (first_limb + to_derivative, piece.centroid(context, tally));
                    let scored =
                        Scored { sum, amount: piece.quanta, path, dither, lanes: piece.bin.lanes };
                    score_derivatives(context, tally, &walkers.derivatives[..], scored, sums);
                }
            }
            if lanes.any() {
                walkers.each_word(tally, &mut queue.push(lanes));
            }
        }
    }
}
