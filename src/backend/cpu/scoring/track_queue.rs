//! Flights that are walked through many bins wait in a queue and go on together, so they stall no other lane.

use super::bin_offset::BinOffset;
use super::derivatives::{Scored, add_to_derivatives};
use super::segment::{Derivative, Flights};
use super::sums::{Owed, Sums, in_limb};
use super::walks::Walk;
use crate::backend::cpu::simd::context::Context;
use crate::backend::cpu::simd::lanes::{MAX_LANES, Mask, Simd, Word, lane_count};
use crate::problem::flat::Tally;

const BATCH: usize = 256;
const TRACK_COLUMNS: usize = 19;
const COLUMNS: usize = TRACK_COLUMNS + 1 + 2 * crate::config::limits::DERIVATIVES;

/// The unfinished tracks of one tally.
pub struct TrackQueue {
    columns: [[u32; BATCH + 3 * MAX_LANES]; COLUMNS],
    len: usize,
}

/// What a tally with derivatives also keeps of the track in hand.
struct Derivatived<S: Simd> {
    /// As `BinOffset::derivative_shift` gives it.
    shift: Word<S>,
    derivatives: Vec<Derivative<S>>,
}

impl<S: Simd> Derivatived<S> {
    /// As `Walk::each_word`.
    #[inline(always)]
    fn each_word(&mut self, mut visit: impl FnMut(usize, Word<S>) -> Word<S>) {
        self.shift = visit(TRACK_COLUMNS, self.shift);
        for (place, derivative) in self.derivatives.iter_mut().enumerate() {
            derivative.start =
                visit(TRACK_COLUMNS + 1 + 2 * place, derivative.start.bits()).as_real_bits();
            derivative.rate =
                visit(TRACK_COLUMNS + 2 + 2 * place, derivative.rate.bits()).as_real_bits();
        }
    }
}

impl TrackQueue {
    pub fn new() -> Box<Self> {
        Box::new(Self { columns: [[0; _]; _], len: 0 })
    }

    /// Walks the `wanted` lanes of each flight, in part or whole. With no flights, it finishes those
    /// that wait.
    #[inline(always)]
    pub fn score<S: Simd, const N: usize, const RADIAL: bool>(
        &mut self,
        context: Context<S>,
        tally: &Tally,
        (flights, wanted): (Flights<S>, &[Mask<S>]),
        sums: &mut Sums,
    ) {
        let (mut waiting, mut len, mut owed) = ((0..0).step_by(1), 0, Owed::nothing(context));
        let (mut begun, finishes, zero) = (0, flights.segments.is_empty(), context.real(0.0));
        let mut derivatived = None;
        if tally.derivatives.len > 0 {
            let derivatives =
                vec![Derivative { start: zero, rate: zero }; flights.derivative_count];
            derivatived = Some(Derivatived { shift: context.word(0), derivatives });
        }
        loop {
            // Each pass over the queue writes what is left behind the place that it reads from.
            let (mut track, bin_offset, mut lanes) = if let Some(first) = waiting.next() {
                let (track, bin_offset) = self.load(context, tally, first, &mut derivatived);
                (track, bin_offset, Mask::first(context.simd, len - first))
            } else if self.len >= BATCH || (finishes && self.len > 0) {
                len = std::mem::take(&mut self.len);
                waiting = (0..len).step_by(lane_count::<S>());
                continue;
            } else if begun < flights.segments.len() {
                let ((segment, derivatives), lanes) = (flights.get(begun), wanted[begun]);
                begun += 1;
                if !lanes.any() {
                    continue;
                }
                if let Some(derivatived) = &mut derivatived {
                    derivatived.shift = BinOffset::derivative_shift(tally, segment);
                    derivatived.derivatives.copy_from_slice(derivatives);
                }
                let (bin_offset, worth, lanes) =
                    BinOffset::open::<true>(context, tally, segment, lanes);
                (Walk::<S, N, RADIAL>::begin(context, tally, segment, worth), bin_offset, lanes)
            } else {
                return owed.settle(sums);
            };
            // It steps for as long as most lanes are busy, or at the finish any.
            while lanes.count() > if finishes { 0 } else { lane_count::<S>() / 2 } {
                let piece;
                (piece, lanes) = track.step(context, tally, lanes);
                let first_limb = bin_offset.first_sum + piece.bin * tally.course_stride;
                let (index, quanta) = in_limb(tally.limbs, first_limb, piece.quanta);
                let scores = sums.without_long(index, quanta + bin_offset.rounding, piece.lanes);
                owed.add(scores, sums);
                sums.make_room();
                if let Some(Derivatived { shift, derivatives }) = &derivatived {
                    let (place, path) = (first_limb + *shift, piece.centroid(context, tally));
                    let scored = Scored { place, amount: piece.quanta, path, lanes: piece.lanes };
                    context.out_of_line(
                        #[inline(always)]
                        || {
                            add_to_derivatives(
                                context,
                                tally,
                                (&derivatives[..], bin_offset.rounding),
                                scored,
                                sums,
                            )
                        },
                    );
                }
            }
            if lanes.any() {
                self.push(tally, (track, bin_offset, &mut derivatived), lanes);
            }
        }
    }

    #[inline(always)]
    fn push<S: Simd, const N: usize, const RADIAL: bool>(
        &mut self,
        tally: &Tally,
        (mut track, bin_offset, derivatived): (
            Walk<S, N, RADIAL>,
            BinOffset<S>,
            &mut Option<Derivatived<S>>,
        ),
        lanes: Mask<S>,
    ) {
        let (end, columns) = (self.len.min(BATCH + MAX_LANES), &mut self.columns);
        bin_offset.first_sum.pack_into(lanes, &mut columns[0][end..]);
        bin_offset.rounding.bits().pack_into(lanes, &mut columns[1][end..]);
        track.each_word(
            tally,
            #[inline(always)]
            |column, word| {
                word.pack_into(lanes, &mut columns[column][end..]);
                word
            },
        );
        if let Some(derivatived) = derivatived {
            derivatived.each_word(
                #[inline(always)]
                |column, word| {
                    word.pack_into(lanes, &mut columns[column][end..]);
                    word
                },
            );
        }
        self.len += lanes.count();
    }

    #[inline(always)]
    fn load<S: Simd, const N: usize, const RADIAL: bool>(
        &self,
        context: Context<S>,
        tally: &Tally,
        first: usize,
        derivatived: &mut Option<Derivatived<S>>,
    ) -> (Walk<S, N, RADIAL>, BinOffset<S>) {
        let mut track = Walk::blank(context);
        track.each_word(
            tally,
            #[inline(always)]
            |column, _| Word::load(context.simd, &self.columns[column][first..]),
        );
        if let Some(derivatived) = derivatived {
            derivatived.each_word(
                #[inline(always)]
                |column, _| Word::load(context.simd, &self.columns[column][first..]),
            );
        }
        let first_sum = Word::load(context.simd, &self.columns[0][first..]);
        let rounding = Word::load(context.simd, &self.columns[1][first..]).as_real_bits();
        (track, BinOffset { first_sum, rounding })
    }
}
