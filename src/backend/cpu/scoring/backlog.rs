//! Flights that score in many bins wait in a queue and go on together, so they stall no other lane.

use super::segment::{Flights, Segment, Slope};
use super::slopes::{Scored, add_to_slopes, replica_of};
use super::sums::{Owed, Sums, in_limb};
use crate::backend::cpu::simd::lanes::{MAX_LANES, Mask, Real, Simd, Word, lane_count};
use crate::backend::cpu::simd::math::fade;
use crate::backend::cpu::simd::tables::Context;
use crate::problem::flat::Tally;

const BATCH: usize = 256;
const TRACK_COLUMNS: usize = 19;
const COLUMNS: usize = TRACK_COLUMNS + 1 + 2 * crate::config::limits::SLOPES;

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
    /// By which a weight falls over that.
    pub octaves: Real<S>,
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

/// What a tally with slopes also keeps of the track in hand.
struct Sloped<S: Simd> {
    /// From a sum of the tally to the same one of a slope, but for that slope's offset.
    shift: Word<S>,
    slopes: Vec<Slope<S>>,
}

impl<S: Simd> Piece<S> {
    /// The mean path of its light. If a weight falls by x e-folds in it, that is 1/x − 1/(eˣ − 1) of the way.
    #[inline(always)]
    fn centroid(&self, context: Context<S>, tally: &Tally) -> Real<S> {
        let mut share = context.real(0.5);
        if tally.limbs > 0 {
            let ([kept, taken], x) = (fade(self.octaves), self.octaves * std::f32::consts::LN_2);
            share = x.fma(-1.0 / 12.0, 0.5).with(x.gt(0.1), x.recip() - kept / taken);
        }
        self.reach.fma(share, self.path)
    }
}

impl<S: Simd> Sloped<S> {
    /// As `Track::each_word`.
    #[inline(always)]
    fn each_word(&mut self, mut visit: impl FnMut(usize, Word<S>) -> Word<S>) {
        self.shift = visit(TRACK_COLUMNS, self.shift);
        for (place, slope) in self.slopes.iter_mut().enumerate() {
            slope.start = visit(TRACK_COLUMNS + 1 + 2 * place, slope.start.bits()).as_real_bits();
            slope.rate = visit(TRACK_COLUMNS + 2 + 2 * place, slope.rate.bits()).as_real_bits();
        }
    }
}

impl Backlog {
    pub fn new() -> Box<Self> {
        Box::new(Self { columns: [[0; _]; _], len: 0 })
    }

    /// Scores the track of each flight, which `begin` gives, in part or whole. With no flights, it
    /// finishes those that wait.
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
        let (mut begun, finishes, zero) = (0, flights.segments.is_empty(), context.real(0.0));
        let mut sloped = None;
        if tally.slopes.len > 0 {
            let slopes = vec![Slope { start: zero, rate: zero }; flights.slope_count];
            sloped = Some(Sloped { shift: context.word(0), slopes });
        }
        loop {
            // Each pass over the queue writes what is left behind the place that it reads from.
            let (mut track, account, mut lanes) = if let Some(first) = waiting.next() {
                let (track, account) = self.load(context, tally, first, &mut sloped);
                (track, account, Mask::first(context.simd, len - first))
            } else if self.len >= BATCH || (finishes && self.len > 0) {
                len = std::mem::take(&mut self.len);
                waiting = (0..len).step_by(lane_count::<S>());
                continue;
            } else if begun < flights.segments.len() {
                if let Some(sloped) = &mut sloped {
                    let (segment, slopes) = flights.get(begun);
                    sloped.shift = replica_of(tally, segment) - segment.first_sum(tally);
                    sloped.slopes.copy_from_slice(slopes);
                }
                begun += 1;
                begin(begun - 1)
            } else {
                return owed.settle(sums);
            };
            // It steps for as long as most lanes are busy.
            loop {
                let piece;
                (piece, lanes) = track.step(context, tally, lanes);
                let first_limb = account.first_sum + piece.bin * tally.course_stride;
                let (index, quanta) = in_limb(tally.limbs, first_limb, piece.quanta);
                owed.add(index, quanta + account.rounding, piece.lanes, sums);
                if let Some(Sloped { shift, slopes }) = &sloped {
                    let (place, path) = (first_limb + *shift, piece.centroid(context, tally));
                    let scored = Scored { place, amount: piece.quanta, path, lanes: piece.lanes };
                    add_to_slopes(context, tally, (slopes, account.rounding), scored, sums);
                }
                if 2 * lanes.count() <= lane_count::<S>() {
                    break;
                }
            }
            if lanes.any() {
                self.push(tally, (track, account, &mut sloped), lanes);
            }
        }
    }

    #[inline(always)]
    fn push<S: Simd>(
        &mut self,
        tally: &Tally,
        (mut track, account, sloped): (impl Track<S>, Account<S>, &mut Option<Sloped<S>>),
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
        if let Some(sloped) = sloped {
            sloped.each_word(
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
    fn load<S: Simd, T: Track<S>>(
        &self,
        context: Context<S>,
        tally: &Tally,
        first: usize,
        sloped: &mut Option<Sloped<S>>,
    ) -> (T, Account<S>) {
        let mut track = T::blank(context);
        track.each_word(
            tally,
            #[inline(always)]
            |column, _| Word::load(context.simd, &self.columns[column][first..]),
        );
        if let Some(sloped) = sloped {
            sloped.each_word(
                #[inline(always)]
                |column, _| Word::load(context.simd, &self.columns[column][first..]),
            );
        }
        let first_sum = Word::load(context.simd, &self.columns[0][first..]);
        let rounding = Word::load(context.simd, &self.columns[1][first..]).as_real_bits();
        (track, Account { first_sum, rounding })
    }
}
