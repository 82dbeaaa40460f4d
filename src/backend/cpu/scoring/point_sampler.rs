//! The order in which points are taken. The first few have a flight in each lane. The rest of a long
//! flight has a register to itself, with a point in each lane, so that it stalls no other.
//!
//! These loops make only rare calls, since a call puts every register on the stack.

use super::points::{Lattice, Line, Parts, Points, Rings};
use super::segment::Flights;
use super::sums::{Owed, ROOM, Sums};
use crate::backend::cpu::simd::context::Context;
use crate::backend::cpu::simd::lanes::{MAX_LANES, Mask, Real, Simd, Word};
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
    /// It changes no score. It is steady, so that its branches are predicted.
    abreast: usize,
    blocks: u32,
}

/// For the flights of a block.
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
    /// With no flights, it settles what it owes.
    #[inline(always)]
    pub fn score<S: Simd>(
        &mut self,
        context: Context<S>,
        tally: &Tally,
        (flights, lanes): (Flights<S>, &mut [Mask<S>]),
        sums: &mut Sums,
    ) {
        if flights.segments.is_empty() {
            return Owed::load(context.simd, &std::mem::take(&mut self.owed)).settle(sums);
        }
        let is_radial = self.rings.is_some();
        let is_wide = tally.course_count + u32::from(is_radial) > 3;
        let is_rich =
            tally.limbs > 0 || tally.derivatives.len > 0 || tally.axis_count > tally.course_count;
        macro_rules! specialised {
            ($($case:pat => $count:literal $radial:literal $rich:literal,)*) => {
                match (is_wide, is_radial, is_rich) {$(
                    $case => context.out_of_line(
                        #[inline(always)]
                        move || self.sample::<S, $count, $radial, $rich>(context, tally, (flights, lanes), sums),
                    ),
                )*}
            };
        }
        specialised! {
            (false, false, false) => 3 false false,
            (true, false, false) => 4 false false,
            (false, true, false) => 3 true false,
            (true, true, false) => 4 true false,
            (_, false, true) => 4 false true,
            (_, true, true) => 4 true true,
        }
    }

    #[inline(always)]
    fn sample<S: Simd, const N: usize, const RADIAL: bool, const RICH: bool>(
        &mut self,
        context: Context<S>,
        tally: &Tally,
        (flights, left): (Flights<S>, &mut [Mask<S>]),
        sums: &mut Sums,
    ) {
        let rings = self.rings.unwrap_or_default();
        let lattice = Lattice::<N, RADIAL, RICH> { tally, lines: &self.lines, rings: &rings };
        // Written out, since `[None; _]` would fill all their bytes.
        let mut parts = [None, None, None, None, None, None, None];
        let mut all = [None, None, None, None, None, None, None];
        for ((parts, segment), left) in parts.iter_mut().zip(flights.segments).zip(left) {
            *parts = Some(lattice.cut(context, segment, left));
        }
        // A lone flight is an escape, which is unlike the rest.
        self.blocks = (self.blocks + u32::from(flights.segments.len() > 1)) % REVIEW;
        if self.blocks == 1 {
            self.abreast = best_abreast(&parts);
        }

        let (mut owed, mut count) = (Owed::load(context.simd, &self.owed), 0);
        for (place, segment) in flights.segments.iter().enumerate() {
            let Some(parts) = &parts[place] else { break };
            let points = lattice.points(segment, parts);
            let flight = (parts, &points, if RICH { flights.get(place).1 } else { &[] });
            owed.add(lattice.point(context, flight, None, sums), sums);
            let mut number = context.real(1.0);
            for _ in 1..self.abreast {
                let scores = lattice.point(context, flight, Some(number), sums);
                sums.queue(scores);
                number = number + 1.0;
            }
            let lanes = number.lt(parts.count);
            if lanes.any() {
                let names = Word::numbers(context.simd) + (place * MAX_LANES) as u32;
                names.pack_into(lanes, &mut self.long[count.min(MOST_EVENTS * MAX_LANES)..]);
                (all[place], count) = (Some(points), count + lanes.count());
            }
        }
        owed.store(&mut self.owed);
        sums.make_room();
        finish(
            context,
            lattice,
            (flights, &parts, &all),
            (&self.long[..count], self.abreast),
            sums,
        );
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
    (flights, parts, points): (Flights<S>, &Each<Parts<S>>, &Each<Points<S, N>>),
    (long, taken): (&[u32], usize),
    sums: &mut Sums,
) {
    let first =
        ((Word::numbers(context.simd) & (S::LEN as u32 - 1)) + taken as u32).signed_to_real();
    for pair in long.chunks(2) {
        let names = [pair[0] as usize, pair[pair.len() - 1] as usize];
        let (places, own) = (names.map(|it| it / MAX_LANES), names.map(|it| it % MAX_LANES));
        let [(Some(a), Some(of_a)), (Some(b), Some(of_b))] =
            places.map(|place| (&parts[place], &points[place]))
        else {
            unreachable!("a long flight has points")
        };
        let (parts, points) = (Parts::spread([a, b], own), Points::spread([of_a, of_b], own));
        let derivatives = (places.map(|place| if RICH { flights.get(place).1 } else { &[] }), own);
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
