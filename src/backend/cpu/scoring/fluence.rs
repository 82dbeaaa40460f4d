//! Track length: each flight is either sampled at points or walked from edge to edge.

use super::backlog::{Account, Backlog, Track};
use super::bins::{coordinate, rank, refine, within};
use super::points::{Points, is_sampled};
use super::segment::{Flights, Segment};
use super::sums::Sums;
use super::walks::Walk;
use crate::backend::cpu::simd::lanes::{Mask, Simd};
use crate::backend::cpu::simd::tables::{Context, property};
use crate::problem::flat::{self, Tally};

/// The flights of one tally that wait: the sampled, and the walked.
pub type Backlogs = [Box<Backlog>; 2];

/// With no flights, it finishes the tracks that wait.
#[inline(always)]
pub fn score_fluence<S: Simd>(
    context: Context<S>,
    tally: &Tally,
    flights: Flights<S>,
    [sampled, walked]: &mut Backlogs,
    sums: &mut Sums,
) {
    let (mut shares, mut walks) = ([[context.mask(false); 5]; 2], flights.segments.is_empty());
    for (place, segment) in flights.segments.iter().enumerate() {
        let mut lanes = within(context, tally, segment.medium, segment.lanes);
        if tally.points_per_length > 0.0 {
            shares[0][place] = lanes & is_sampled(context, tally, segment);
            lanes = lanes & !shares[0][place];
        }
        (shares[1][place], walks) = (lanes, walks | lanes.any());
    }
    if tally.points_per_length > 0.0 {
        follow::<S, Points<S>>(context, tally, (flights, &shares[0]), sampled, sums);
    }
    if !walks {
        return;
    }
    let (courses, flights) = (tally.course_count as usize, (flights, &shares[1][..]));
    let is_radial = courses > 0 && tally.axes[courses - 1].coordinate == flat::ALONG_R;
    macro_rules! specialised {
        ($($count:literal $radial:literal),*) => {
            match (courses, is_radial) {
                $(($count, $radial) => follow::<S, Walk<S, $count, $radial>>(context, tally, flights, walked, sums),)*
                _ => unreachable!("r is not binned with x or y"),
            }
        };
    }
    specialised!(0 false, 1 false, 2 false, 3 false, 4 false, 1 true, 2 true, 3 true);
}

/// Scores the given lanes of each segment.
#[inline(always)]
fn follow<S: Simd, T: Track<S>>(
    context: Context<S>,
    tally: &Tally,
    (flights, lanes): (Flights<S>, &[Mask<S>]),
    backlog: &mut Backlog,
    sums: &mut Sums,
) {
    context.out_of_line(
        #[inline(always)]
        || {
            backlog.score(
                context,
                tally,
                flights,
                #[inline(always)]
                |place| begin::<S, T>(context, tally, &flights.segments[place], lanes[place]),
                sums,
            );
        },
    );
}

#[inline(always)]
fn begin<S: Simd, T: Track<S>>(
    context: Context<S>,
    tally: &Tally,
    segment: &Segment<S>,
    mut lanes: Mask<S>,
) -> (T, Account<S>, Mask<S>) {
    // The angles come last, and are constant along a flight.
    let mut first_sum = segment.first_sum(tally);
    if tally.axis_count > tally.course_count {
        let mut angle = context.word(0);
        for axis in &tally.axes[tally.course_count as usize..tally.axis_count as usize] {
            let value = coordinate(context, tally, axis, &segment.ray, segment.time);
            (angle, lanes) = refine(axis, rank(context, axis, value), (angle, lanes));
        }
        first_sum = first_sum + angle * tally.limbs.max(1);
    }
    let mut worth = context.real(tally.quanta_per_length);
    if tally.limbs > 0 {
        worth = segment.weight * worth;
        if tally.absorbs != 0 {
            worth = worth * property!(context, segment.medium, absorption_rate);
            lanes = lanes & worth.gt(0.0);
        }
    }
    let account = Account { first_sum, rounding: segment.dither() };
    (T::begin(context, tally, segment, worth), account, lanes)
}
