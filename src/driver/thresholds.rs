//! The thresholds of the legs' roulette. A short pilot sets them in proportion to each group of bins,
//! so that faint gates and dark pixels get as many legs as bright ones, and scales them to a budget.
//! Each rank runs it for itself, and gets the same numbers.

use crate::backend::Backend;
use crate::backend::cpu::{Cpu, InstructionSet};
use crate::config::{Config, Coordinate};
use crate::error::Result;
use crate::problem::flat::Span;
use crate::problem::{Problem, Settings, grouped, is_layered};
use crate::tally::{Counter, Slot};

const SEED: u64 = 5 << 60;
/// The first round's trajectories, and their growth with each round.
const FIRST_COUNT: u64 = 64;
const GROWTH: u64 = 4;
/// Before anything is known, a trajectory sends at most so many legs to each sensor.
const FIRST_LEGS: f64 = 8.0;
/// No leg is less likely than this, unless such legs would take over this share of the budget.
const LEAST_CHANCE: f64 = 1.0 / 256.0;
const BLIND_BUDGET: f64 = 0.2;
/// Rounds go on until one has spent so many events; and then until the second many, while some
/// gate's relative error is over `NOISY`.
const LEAST_EVENTS: f64 = 1.5e4;
const MOST_EVENTS: f64 = 2e5;
const NOISY: f64 = 0.5;
/// The steps of legs, for each event of the trajectories: in all, in all where the scene changes
/// from side to side, and for each sensor.
const BUDGET: f64 = 0.55;
const UNEVEN_BUDGET: f64 = 1.5;
const BUDGET_PER_SENSOR: f64 = 0.2;
/// A gate in which nothing has scored is taken to be this much fainter than any in which something has.
const UNSEEN: f64 = 0.1;
/// No gate is taken to be fainter than this share of its sensor's brightest, without a `floor`.
const FAINTEST: f64 = 1e-6;
/// A group of pixels is taken to have had so many more scores, so that noise starves none of the rest.
const PRIOR_SCORES: f64 = 4.0;

/// The mean score of a trajectory.
#[derive(Clone, Copy, Default)]
struct Mean {
    value: f64,
    variance: f64,
}

impl Mean {
    fn sum<'a>(parts: impl IntoIterator<Item = &'a Self>) -> Self {
        let add = |sum: Self, it: &Self| Self {
            value: sum.value + it.value,
            variance: sum.variance + it.variance,
        };
        parts.into_iter().fold(Self::default(), add)
    }

    fn relative_error(self) -> f64 {
        if self.value > 0.0 { self.variance.sqrt() / self.value } else { 1.0 }
    }
}

/// The means of one sensor, with a row of pixels for each gate.
type Table = Vec<Vec<Mean>>;

fn tables(slot: &Slot, sums: &[u64], count: u64) -> Vec<Table> {
    let (scale, tally) = (slot.score.quantum() / count as f64, &slot.tally);
    let mean = |value: usize| {
        let first = |replica| slot.offset + replica * slot.replica_len() + value * slot.words();
        let each = (0..slot.replicas()).map(|it| scale * slot.read(value, &sums[first(it)..])[0]);
        let (value, squares) =
            each.fold((0.0, 0.0), |(sum, squares), it| (sum + it, squares + it * it));
        Mean { value, variance: (squares - value * value / slot.replicas() as f64).max(0.0) }
    };
    let means: Vec<Mean> = (0..tally.values() as usize).map(mean).collect();
    let gates = tally.edges(Coordinate::T).map_or(1, |edges| edges.len() - 1);
    let pixels = means.len() / tally.estimator.looks().len() / gates;
    means
        .chunks(gates * pixels)
        .map(|own| own.chunks(pixels).map(<[Mean]>::to_vec).collect())
        .collect()
}

/// Each group of pixels, over their mean.
fn brightness(table: &Table) -> Vec<f64> {
    let all = Mean::sum(table.iter().flatten());
    let prior = if all.variance > 0.0 { PRIOR_SCORES * all.variance / all.value } else { 1.0 };
    let own = |pixel: usize| Mean::sum(table.iter().map(|row| &row[pixel])).value + prior;
    let mean = all.value / table[0].len() as f64 + prior;
    (0..table[0].len()).map(|pixel| own(pixel) / mean).collect()
}

/// Thresholds that give a trajectory about one leg to each sensor. Too low a one costs less than too
/// high a one, so a noisy gate's is lowered.
fn balanced(tables: &[Table], floor: Option<f64>) -> Vec<f64> {
    let lowered = |row: &Vec<Mean>| Mean::sum(row).value / (1.0 + Mean::sum(row).relative_error());
    let gates: Vec<Vec<f64>> = tables.iter().map(|it| it.iter().map(lowered).collect()).collect();
    let faintest_of =
        |values: &[f64]| values.iter().copied().filter(|&it| it > 0.0).reduce(f64::min);
    let (faintest, mut thresholds) = (faintest_of(&gates.concat()), Vec::new());
    for (table, gates) in tables.iter().zip(&gates) {
        let unseen = UNSEEN * faintest_of(gates).or(faintest).unwrap_or(0.0);
        let least = floor.unwrap_or(FAINTEST) * gates.iter().copied().fold(0.0, f64::max);
        let (seen, pixels) =
            (gates.iter().filter(|&&it| it > 0.0).count().max(1), brightness(table));
        for gate in gates {
            thresholds
                .extend(pixels.iter().map(|it| it * seen as f64 * gate.max(unseen).max(least)));
        }
    }
    thresholds
}

/// How the legs of every local estimate play roulette.
struct Roulette {
    /// Each tally's thresholds, which are infinite if it has none; and a factor of them all.
    thresholds: Vec<Vec<f64>>,
    scale: f64,
    least_chance: f64,
}

impl Roulette {
    fn even(chance: f64) -> Self {
        Self { thresholds: Vec::new(), scale: 1.0, least_chance: chance }
    }

    fn set(&self, slots: &[Slot], problem: &mut Problem) {
        for (name, Span { start, len }) in &problem.thresholds {
            let own = slots.iter().zip(&self.thresholds).find(|(slot, _)| slot.tally.name == *name);
            let threshold = |group: usize| own.map_or(f64::INFINITY, |it| it.1[group] * self.scale);
            let numbers = (0..*len as usize - 1).map(threshold).chain([self.least_chance]);
            for (word, number) in problem.words[*start as usize..].iter_mut().zip(numbers) {
                *word = (number as f32).to_bits();
            }
        }
    }

    /// Gives the events of so many trajectories and their legs, and the means of each slot.
    fn run(&self, cpu: &mut Cpu, slots: &[Slot], count: u64) -> Result<(f64, Vec<Vec<Table>>)> {
        self.set(slots, cpu.problem_mut());
        let mut sums = vec![0; cpu.problem_mut().layout.len];
        cpu.run(0..count, &mut sums)?;
        cpu.collect(&mut sums)?;
        let means = slots.iter().map(|slot| tables(slot, &sums, count)).collect();
        Ok((sums[Counter::Events as usize] as f64, means))
    }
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
    let sensors = pilot.tallies.iter().map(|it| it.estimator.looks().len());
    let shared = if is_layered(config) { BUDGET } else { UNEVEN_BUDGET };
    let budget = shared + BUDGET_PER_SENSOR * sensors.sum::<usize>() as f64;

    let own_events = Roulette::even(0.0).run(&mut cpu, &slots, FIRST_COUNT)?.0;
    let chance = (FIRST_LEGS * FIRST_COUNT as f64 / own_events).min(1.0);
    let (events, mut means) = Roulette::even(chance).run(&mut cpu, &slots, FIRST_COUNT)?;
    let affordable = chance * BLIND_BUDGET * budget * own_events / (events - own_events).max(1.0);
    let (mut roulette, mut count) = (Roulette::even(affordable.min(LEAST_CHANCE)), FIRST_COUNT);
    loop {
        roulette.thresholds =
            slots.iter().zip(&means).map(|(slot, it)| balanced(it, slot.tally.floor)).collect();
        let own_events = Roulette::even(0.0).run(&mut cpu, &slots, count)?.0;
        let is_noisy =
            means.iter().flatten().flatten().any(|row| Mean::sum(row).relative_error() > NOISY);
        let is_last =
            own_events * (1.0 + budget) > if is_noisy { MOST_EVENTS } else { LEAST_EVENTS };
        for _ in 0..if is_last { 2 } else { 1 } {
            let events;
            (events, means) = roulette.run(&mut cpu, &slots, count)?;
            roulette.scale *= ((events - own_events) / (budget * own_events)).clamp(0.1, 10.0);
        }
        if is_last {
            break;
        }
        count *= GROWTH;
    }
    log::debug!(
        "the legs' thresholds are from {count} trajectories, and {:.1e} times the means",
        roulette.scale
    );
    roulette.set(&slots, problem);
    Ok(())
}
