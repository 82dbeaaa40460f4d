//! The order in which points are taken. The first few have a flight in each lane. The rest of a long
//! flight has a register to itself, with a point in each lane, so that it stalls no other.
//!
//! These loops make only rare calls, since a call puts every register on the stack.

use super::filters::Bin;
use super::points::{Lattice, Line, Parts, Points, Rings};
use super::segment::Tracks;
use super::sums::{Owed, ROOM, Sums};
use crate::backend::cpu::simd::context::Context;
use crate::backend::cpu::simd::lanes::{MAX_LANES, Real, Simd, Word};
use crate::problem::MOST_EVENTS;
use crate::problem::flat::{self, Tally};

/// The most points that are taken with a flight in each lane.
const MOST_ABREAST: usize = ROOM / MAX_LANES / MOST_EVENTS;
/// How many blocks go by between choices of that number.
const REVIEW: u32 = 64;

/// What the sampling of one tally keeps from block to block.
pub struct PointSampler {
    lines: [Line; 4],
    rings: Option<Rings>,
    owed: [[u32; MAX_LANES]; 2],
    /// The flights with points left: each one's place in its block times `MAX_LANES`, plus its lane.
    long: [u32; (MOST_EVENTS + 1) * MAX_LANES],
    /// How many points are taken with a flight in each lane. The number changes no score, and is
    /// seldom changed, so that its branches are predicted.
    abreast: usize,
    blocks: u32,
}

/// One value for each flight of a block.
type Each<T> = [Option<T>; MOST_EVENTS];

impl PointSampler {
    pub fn new(tally: &Tally) -> Box<Self> {
        Box::new(Self {
            lines: Line::all(tally),
            rings: Rings::of(tally),
            owed: [[0; _]; _],
            long: [0; _],
            abreast: 1,
            blocks: 0,
        })
    }

    /// Scores those of each flight's lanes that suit sampling, and leaves the rest to be walked.
    /// With no tracks, it flushes the scores that it holds.
    #[inline(always)]
    pub fn score<S: Simd>(
        &mut self,
        context: Context<S>,
        tally: &Tally,
        tracks: Tracks<S>,
        bins: &mut [Bin<S>],
        sums: &mut Sums,
    ) {
        if tracks.segments.is_empty() {
            return Owed::load(context.simd, &std::mem::take(&mut self.owed)).flush(sums);
        }
        macro_rules! sample {
            ($count:literal, $radial:literal, $rich:literal) => {
                out_of_line!(context, move || self
                    .sample::<S, $count, $radial, $rich>(context, tally, tracks, bins, sums))
            };
        }
        let is_radial = self.rings.is_some();
        let is_plain = tally.limbs == 0
            && tally.derivatives.len == 0
            && tally.axis_count == tally.course_count;
        match (is_radial, is_plain && tally.course_count + u32::from(is_radial) <= 3) {
            (false, true) => sample!(3, false, false),
            (true, true) => sample!(3, true, false),
            (false, false) => sample!(4, false, true),
            (true, false) => sample!(4, true, true),
        }
    }

    #[inline(always)]
    fn sample<S: Simd, const N: usize, const RADIAL: bool, const RICH: bool>(
        &mut self,
        context: Context<S>,
        tally: &Tally,
        tracks: Tracks<S>,
        left: &mut [Bin<S>],
        sums: &mut Sums,
    ) {
        let rings = self.rings.unwrap_or_default();
        let lattice = Lattice::<N, RADIAL, RICH> { tally, lines: &self.lines, rings: &rings };
        // Written out, since `[None; _]` would fill all their bytes.
        let mut parts = [None, None, None, None, None, None, None];
        let mut all = [None, None, None, None, None, None, None];
        for ((parts, segment), left) in parts.iter_mut().zip(tracks.segments).zip(left) {
            *parts = Some(lattice.cut(context, segment, left));
        }
        // A lone flight is an escape, which is unlike the rest.
        self.blocks = (self.blocks + u32::from(tracks.segments.len() > 1)) % REVIEW;
        if self.blocks == 1 {
            self.abreast = best_abreast(&parts);
        }

        let (mut owed, mut count) = (Owed::load(context.simd, &self.owed), 0);
        for (track, segment) in tracks.segments.iter().enumerate() {
            let Some(parts) = &parts[track] else { break };
            let points = lattice.points(segment, parts);
            let flight = (parts, &points, if RICH { tracks.get(track).derivatives } else { &[] });
            owed.add(lattice.point(context, flight, None, sums), sums);
            let mut number = context.real(1.0);
            for _ in 1..self.abreast {
                let scores = lattice.point(context, flight, Some(number), sums);
                sums.queue(scores);
                number = number + 1.0;
            }
            let lanes = number.lt(parts.count);
            if lanes.any() {
                let names = Word::numbers(context.simd) + (track * MAX_LANES) as u32;
                names.pack_into(lanes, &mut self.long[count.min(MOST_EVENTS * MAX_LANES)..]);
                (all[track], count) = (Some(points), count + lanes.count());
            }
        }
        owed.store(&mut self.owed);
        sums.make_room();
        finish(context, lattice, (tracks, &parts, &all), (&self.long[..count], self.abreast), sums);
    }
}

/// One more point of all lanes costs about as much as finishing one and a half flights.
#[inline(always)]
fn best_abreast<S: Simd>(parts: &Each<Parts<S>>) -> usize {
    let mut best = (usize::MAX, 1);
    for abreast in 1..=MOST_ABREAST {
        let mut cost = 0;
        for parts in parts.iter().flatten() {
            cost += 3 * abreast + 2 * parts.count.gt(abreast as f32).count();
        }
        best = best.min((cost, abreast));
    }
    best.1
}

/// Takes the points of the `long` flights after those `taken`, two flights at a time.
#[inline(always)]
fn finish<S: Simd, const N: usize, const RADIAL: bool, const RICH: bool>(
    context: Context<S>,
    lattice: Lattice<N, RADIAL, RICH>,
    (tracks, parts, points): (Tracks<S>, &Each<Parts<S>>, &Each<Points<S, N>>),
    (long, taken): (&[u32], usize),
    sums: &mut Sums,
) {
    let first =
        ((Word::numbers(context.simd) & (S::LEN as u32 - 1)) + taken as u32).signed_to_real();
    for pair in long.chunks(2) {
        let names = [pair[0] as usize, pair[pair.len() - 1] as usize];
        let (pair_tracks, own) = (names.map(|it| it / MAX_LANES), names.map(|it| it % MAX_LANES));
        let [(Some(a), Some(of_a)), (Some(b), Some(of_b))] =
            pair_tracks.map(|track| (&parts[track], &points[track]))
        else {
            unreachable!("a long flight has points")
        };
        let (parts, points) = (Parts::spread([a, b], own), Points::spread([of_a, of_b], own));
        let derivatives =
            (pair_tracks.map(|track| if RICH { tracks.get(track).derivatives } else { &[] }), own);
        let skipped = if pair.len() == 2 { 0.0 } else { flat::MOST_POINTS };
        let mut numbers = first + Real::halves(context.simd, [0.0, skipped]);
        loop {
            let scores =
                lattice.point(context, (&parts, &points, derivatives), Some(numbers), sums);
            sums.queue(scores);
            numbers = numbers + S::LEN as f32;
            if !numbers.lt(parts.count).any() {
                break;
            }
        }
        sums.make_room();
    }
}
