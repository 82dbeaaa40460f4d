//! The thresholds of the legs' roulette. A short pilot sets them in proportion to each group of bins,
//! so that faint gates and dark pixels get as many legs as bright ones, and scales them to a budget.
//! Each rank runs it for itself, and gets the same numbers.

use crate::backend::Backend;
use crate::backend::cpu::{Cpu, InstructionSet};
use crate::config::Config;
use crate::error::Result;
use crate::problem::flat::Span;
use crate::problem::{Problem, Settings, grouped};
use crate::tally::{Counter, Slot};

const SEED: u64 = 5 << 60;
/// The first round's trajectories, and their growth with each round.
const FIRST_COUNT: u64 = 64;
const GROWTH: u64 = 4;
/// Rounds go on until one has spent so many events; and then until the second many, while some
/// group's relative error is over `NOISY`.
const LEAST_EVENTS: f64 = 8e3;
const MOST_EVENTS: f64 = 3e5;
const NOISY: f64 = 0.5;
/// The steps of legs, for each event of the trajectories: in all, and for each sensor.
const BUDGET: f64 = 0.5;
const BUDGET_PER_SENSOR: f64 = 0.2;
/// A group in which nothing has scored is taken to be this much fainter than any in which something has.
const UNSEEN: f64 = 0.1;
/// No group is taken to be fainter than this share of its sensor's brightest, without a `floor`.
const FAINTEST: f64 = 1e-6;

/// The mean score of a trajectory in each of a slot's values, and its relative error.
fn means(slot: &Slot, sums: &[u64], count: u64) -> Vec<(f64, f64)> {
    let mean = |value: usize| {
        let first = |replica| slot.offset + replica * slot.replica_len() + value * slot.words();
        let each = (0..slot.replicas()).map(|replica| slot.read(value, &sums[first(replica)..])[0]);
        let (sum, squares) =
            each.fold((0.0, 0.0), |(sum, squares), it| (sum + it, squares + it * it));
        let variance =
            if sum > 0.0 { squares / (sum * sum) - 1.0 / slot.replicas() as f64 } else { 1.0 };
        (sum * slot.score.quantum() / count as f64, variance.max(0.0).sqrt())
    };
    (0..slot.tally.values() as usize).map(mean).collect()
}

/// Thresholds that give a trajectory about one leg to each sensor. Too low a one costs less than too
/// high a one, so a noisy mean is lowered.
fn balanced(slot: &Slot, means: &[(f64, f64)]) -> Vec<f64> {
    let sensors = slot.tally.estimator.dimension().map_or(1, |(_, points)| points.len());
    let lowered: Vec<f64> = means.iter().map(|(mean, error)| mean / (1.0 + 3.0 * error)).collect();
    let faintest_of =
        |values: &[f64]| values.iter().copied().filter(|&it| it > 0.0).reduce(f64::min);
    let of_sensor = |groups: &[f64]| {
        let unseen = UNSEEN * faintest_of(groups).or(faintest_of(&lowered)).unwrap_or(0.0);
        let floor =
            slot.tally.floor.unwrap_or(FAINTEST) * groups.iter().copied().fold(0.0, f64::max);
        let seen = groups.iter().filter(|&&it| it > 0.0).count().max(1) as f64;
        groups.iter().map(|mean| seen * mean.max(unseen).max(floor)).collect::<Vec<_>>()
    };
    lowered.chunks(lowered.len() / sensors).flat_map(of_sensor).collect()
}

fn set(problem: &mut Problem, name: &str, thresholds: impl Iterator<Item = f64>) {
    let Some(&(_, Span { start, len })) = problem.thresholds.iter().find(|it| it.0 == name) else {
        return;
    };
    for (word, threshold) in
        problem.words[start as usize..][..len as usize].iter_mut().zip(thresholds)
    {
        *word = (threshold as f32).to_bits();
    }
}

/// Gives the trajectories' events, and their sums.
fn run(cpu: &mut Cpu, count: u64) -> Result<(f64, Vec<u64>)> {
    let mut sums = vec![0; cpu.problem_mut().layout.len];
    cpu.run(0..count, &mut sums)?;
    cpu.collect(&mut sums)?;
    Ok((sums[Counter::Events as usize] as f64, sums))
}

pub fn choose_thresholds(
    config: &Config,
    settings: &[Option<Settings>],
    problem: &mut Problem,
) -> Result<()> {
    if problem.thresholds.is_empty() {
        return Ok(());
    }
    let mut pilot = config.clone();
    pilot.tallies =
        config.tallies.iter().filter(|it| it.estimator.is_local()).map(grouped).collect();
    pilot.run.seed = SEED;
    let mut cpu = Cpu::new(Problem::new(&pilot, settings)?, InstructionSet::chosen()?, 1);
    let slots = cpu.problem_mut().layout.slots.clone();
    let sensors =
        pilot.tallies.iter().filter_map(|it| it.estimator.dimension()).map(|it| it.1.len());
    let budget: f64 = std::env::var("BUDGET")
        .map_or(BUDGET + BUDGET_PER_SENSOR * sensors.sum::<usize>() as f64, |it| {
            it.parse().unwrap()
        });

    let mut thresholds = vec![Vec::new(); slots.len()];
    let (mut count, mut scale) = (FIRST_COUNT, 1.0);
    loop {
        let mut run_with = |scale: f64, thresholds: &[Vec<f64>]| {
            for (slot, own) in slots.iter().zip(thresholds) {
                let values = own.iter().copied().chain(std::iter::repeat(0.0));
                set(
                    cpu.problem_mut(),
                    &slot.tally.name,
                    values.map(|it| if scale.is_finite() { it * scale } else { scale }),
                );
            }
            run(&mut cpu, count)
        };
        let (own_events, _) = run_with(f64::INFINITY, &thresholds)?;
        let (events, sums) = run_with(scale, &thresholds)?;
        let means: Vec<_> = slots.iter().map(|slot| means(slot, &sums, count)).collect();
        thresholds = slots.iter().zip(&means).map(|(slot, means)| balanced(slot, means)).collect();
        let is_noisy = means.iter().flatten().any(|it| it.1 > NOISY);
        let is_last = events > if is_noisy { MOST_EVENTS } else { LEAST_EVENTS };
        for _ in 0..if is_last { 2 } else { 1 } {
            let steps = run_with(scale, &thresholds)?.0 - own_events;
            scale *= (steps / (budget * own_events)).clamp(0.1, 10.0);
        }
        log::debug!(
            "legs: {count} trajectories, {own_events} events, {events} with legs, scale {scale:.2e}"
        );
        if is_last {
            break;
        }
        count *= GROWTH;
    }
    for (slot, own) in slots.iter().zip(&thresholds) {
        set(problem, &slot.tally.name, own.iter().map(|it| it * scale));
    }
    Ok(())
}
