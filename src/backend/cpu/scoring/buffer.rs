//! A thread's scores, and the flights that it has yet to score. It gives each tally its estimator.

use std::ops::Range;

use super::absorption::score_varying_absorption;
use super::arrivals::score_arrivals;
use super::estimators::{score_crossing, score_snapshot};
use super::fluence::Fluence;
use super::segment::Tracks;
use super::store::{Own, Store};
use super::sums::Sums;
use crate::backend::cpu::simd::context::Context;
use crate::backend::cpu::simd::lanes::Simd;
use crate::problem::Problem;
use crate::problem::flat::{self, Tally};

pub struct TallyBuffer<'a> {
    pub sums: Sums<'a>,
    /// An entry for each tally, which is `Some` for a fluence.
    fluences: Vec<Option<Fluence>>,
}

#[inline(always)]
fn share_plane(a: &Tally, b: &Tally) -> bool {
    let plane = |tally: &Tally| (tally.kind, tally.plane_axis, tally.plane, tally.heading);
    a.kind == flat::CROSSING && plane(a) == plane(b)
}

impl<'a> TallyBuffer<'a> {
    pub fn new(problem: &'a Problem, own: Own<'a>, store: &'a Store<'a>) -> Self {
        let fluence = |tally: &Tally| (tally.kind == flat::FLUENCE).then(|| Fluence::new(tally));
        Self {
            sums: Sums::new(own, store),
            fluences: problem.tallies.iter().map(fluence).collect(),
        }
    }

    /// Scores in the tallies with these `numbers`. With no tracks, the fluences flush what they hold.
    #[inline(always)]
    pub fn score<S: Simd>(&mut self, context: Context<S>, tracks: Tracks<S>, numbers: Range<u32>) {
        out_of_line!(context, {
            let (tallies, sums) = (
                &context.problem().tallies[numbers.start as usize..numbers.end as usize],
                &mut self.sums,
            );
            let mut next = numbers.start as usize;
            for group in tallies.chunk_by(share_plane) {
                let (tally, fluence) = (&group[0], &mut self.fluences[next]);
                next += group.len();
                if let Some(fluence) = fluence {
                    fluence.score(context, tally, tracks, sums);
                    continue;
                }
                for number in 0..tracks.segments.len() {
                    let track = tracks.get(number);
                    match tally.kind {
                        flat::CROSSING => score_crossing(context, group, track, sums),
                        flat::ARRIVALS => {
                            out_of_line!(context, score_arrivals(context, tally, track, sums))
                        }
                        flat::VARYING_ABSORBED => out_of_line!(
                            context,
                            score_varying_absorption(context, tally, track, sums)
                        ),
                        _ => out_of_line!(context, score_snapshot(context, tally, track, sums)),
                    }
                }
            }
        });
    }
}
