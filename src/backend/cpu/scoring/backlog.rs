//! Flights that score in many bins wait in a queue and go on together, so they stall no other lane.

use super::segment::{Flights, Segment};
use super::slopes::{Scored, score_slopes};
use super::sums::{Owed, Sums, in_limb};
use crate::backend::cpu::simd::lanes::{MAX_LANES, Mask, Real, Simd, Word, lane_count};
use crate::backend::cpu::simd::math::fade;
use crate::backend::cpu::simd::tables::{Context, property};
use crate::problem::flat::Tally;

const BATCH: usize = 256;
const COLUMNS: usize = 19;

/// The unfinished tracks of one tally.
pub struct Backlog {
    columns: [[u32; BATCH + 3 * MAX_LANES]; COLUMNS],
    len: usize,
}

/// What a track leaves in one bin.
pub struct Piece<S: Simd> {
    /// Among the bins of time and position.
    pub bin: Word<S>,
    /// Where it starts along the flight, and how far it reaches from there.
    pub path: Real<S>,
    pub reach: Real<S>,
    pub quanta: Real<S>,
    pub lanes: Mask<S>,
}

/// A flight's way through a tally's bins.
pub trait Track<S: Simd>: Copy {
    fn blank(context: Context<S>) -> Self;

    fn begin(context: Context<S>, tally: &Tally, segment: &Segment<S>, worth: Real<S>) -> Self;

    /// Replaces each word of the state, given with the number of its column, from 2 up.
    fn each_word(&mut self, tally: &Tally, visit: impl FnMut(usize, Word<S>) -> Word<S>);

    /// The next piece, and the lanes that go on to another.
    fn step(&mut self, context: Context<S>, tally: &Tally, lanes: Mask<S>) -> (Piece<S>, Mask<S>);
}

/// Where a flight's pieces go, and how they are rounded.
#[derive(Clone, Copy)]
pub struct Account<S: Simd> {
    pub first_sum: Word<S>,
    pub rounding: Real<S>,
}

impl<S: Simd> Piece<S> {
    /// The mean path of its light. If a weight falls by x e-folds in it, that is 1/x − 1/(eˣ − 1) of the way.
    #[inline(always)]
    fn centroid(&self, context: Context<S>, tally: &Tally, segment: &Segment<S>) -> Real<S> {
        let mut share = context.real(0.5);
        if tally.limbs > 0 {
            let octaves = self.reach * property!(context, segment.medium, octaves);
            let ([kept, taken], x) = (fade(octaves), octaves * std::f32::consts::LN_2);
            share = x.fma(-1.0 / 12.0, 0.5).with(x.gt(0.1), x.recip() - kept / taken);
        }
        self.reach.fma(share, self.path)
    }
}

impl Backlog {
    pub fn new() -> Box<Self> {
        Box::new(Self { columns: [[0; _]; _], len: 0 })
    }

    /// Scores the track of each flight, which `begin` gives, in part or whole. With no flights, it
    /// finishes those that wait. A tally with slopes needs the flight at hand, so none of its wait.
    #[inline(always)]
    pub fn score<S: Simd, T: Track<S>>(
        &mut self,
        context: Context<S>,
        tally: &Tally,
        flights: Flights<S>,
        begin: impl Fn(usize) -> (T, Account<S>, Mask<S>),
        sums: &mut Sums,
    ) {
        let (mut waiting, mut len, mut owed) = ((0..0).step_by(1), 0, Owed::nothing(context));
        let (mut begun, finishes) = (0, flights.segments.is_empty());
        let least_busy = if tally.slopes.len > 0 { 0 } else { lane_count::<S>() / 2 };
        loop {
            // Each pass over the queue writes what is left behind the place that it reads from.
            let (mut track, account, mut lanes) = if let Some(first) = waiting.next() {
                let (track, account) = self.load(context, tally, first);
                (track, account, Mask::first(context.simd, len - first))
            } else if self.len >= BATCH || (finishes && self.len > 0) {
                len = std::mem::take(&mut self.len);
                waiting = (0..len).step_by(lane_count::<S>());
                continue;
            } else if begun < flights.segments.len() {
                begun += 1;
                begin(begun - 1)
            } else {
                return owed.settle(sums);
            };
            // It steps for as long as most lanes are busy.
            loop {
                let piece;
                (piece, lanes) = track.step(context, tally, lanes);
                let index = account.first_sum + piece.bin * tally.course_stride;
                let (index, quanta) = in_limb(tally.limbs, index, piece.quanta);
                owed.add(index, quanta + account.rounding, piece.lanes, sums);
                if tally.slopes.len > 0 {
                    let flight = flights.get(begun - 1);
                    let place = account.first_sum - flight.0.first_sum(tally)
                        + piece.bin * tally.course_stride;
                    let path = piece.centroid(context, tally, flight.0);
                    score_slopes(
                        context,
                        tally,
                        flight,
                        Scored { place, amount: piece.quanta, path, lanes: piece.lanes },
                        sums,
                    );
                }
                if lanes.count() <= least_busy {
                    break;
                }
            }
            if lanes.any() {
                self.push(tally, (track, account), lanes);
            }
        }
    }

    #[inline(always)]
    fn push<S: Simd>(
        &mut self,
        tally: &Tally,
        (mut track, account): (impl Track<S>, Account<S>),
        lanes: Mask<S>,
    ) {
        let (end, columns) = (self.len.min(BATCH + MAX_LANES), &mut self.columns);
        account.first_sum.pack_into(lanes, &mut columns[0][end..]);
        account.rounding.bits().pack_into(lanes, &mut columns[1][end..]);
        track.each_word(
            tally,
            #[inline(always)]
            |column, word| {
                word.pack_into(lanes, &mut columns[column][end..]);
                word
            },
        );
        self.len += lanes.count();
    }

    #[inline(always)]
    fn load<S: Simd, T: Track<S>>(
        &self,
        context: Context<S>,
        tally: &Tally,
        first: usize,
    ) -> (T, Account<S>) {
        let mut track = T::blank(context);
        track.each_word(
            tally,
            #[inline(always)]
            |column, _| Word::load(context.simd, &self.columns[column][first..]),
        );
        let first_sum = Word::load(context.simd, &self.columns[0][first..]);
        let rounding = Word::load(context.simd, &self.columns[1][first..]).as_real_bits();
        (track, Account { first_sum, rounding })
    }
}
