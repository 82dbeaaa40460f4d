//! All that a result file holds, from which a run resumes and with which runs merge.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::numbers::first_few;
use super::sketch::Scene;
use crate::config::{Absorptions, Config, DERIVATIVES_SUFFIX, Tally, Units, Windows};
use crate::error::{Error, Result};
use crate::problem::Settings;
use crate::tally::batches::Batches;
use crate::tally::bias::Audit;
use crate::tally::ledger::{Ledger, has_room};
use crate::tally::marks::{Marks, unmark};
use crate::tally::precision::Digest;
use crate::tally::{
    COUNTERS, Counter, Estimate, Layout, Sample, Score, Scores, Slot, Spread, TILE, zeros,
};

/// Raised when a release uses a trajectory's random words differently.
pub const STREAM_VERSION: i64 = 5;

/// The problem that a file answers.
#[derive(Clone, Debug, Default)]
pub struct Origin {
    pub title: String,
    pub config: String,
    pub identity: BTreeMap<String, String>,
    /// A line for each NetCDF variable read, with its checksum.
    pub inputs: String,
    /// A line of warning for each instrument or source that is placed where it can do nothing.
    pub misses: String,
    pub scene: Scene,
}

#[derive(Clone, Debug)]
pub struct Record {
    pub origin: Origin,
    pub units: Option<Units>,
    pub energy: f64,
    pub materials: Vec<MaterialSettings>,
    /// `None` where no bias was measured.
    pub audit: Option<Audit>,
    pub weighting: Weighting,
    pub layout: Layout,
    pub sums: Vec<u64>,
    /// One for each slot, empty unless it has batches.
    pub ledgers: Vec<Ledger>,
    pub batches: Batches,
    pub streams: Vec<Streams>,
    pub requested: u64,
    pub ending: Ending,
    pub work: Work,
}

#[derive(Clone, Debug, PartialEq)]
pub struct MaterialSettings {
    pub name: String,
    pub settings: Option<Settings>,
}

/// What `method.variance_reduction` asked for, and what its pilot chose.
#[derive(Clone, Debug, Default)]
pub struct Weighting {
    pub is_auto: bool,
    pub windows: Option<Arc<Windows>>,
}

impl Weighting {
    pub fn name(&self) -> &'static str {
        match &self.windows {
            None if self.is_auto => "whole trajectories",
            None => "none",
            Some(windows) if windows.splits() => "windows",
            Some(_) => "weights",
        }
    }
}

/// Trajectories 0 to `count` of one seed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub struct Streams {
    pub seed: u64,
    pub count: u64,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    Particles,
    Precision,
    /// Every target is reached but that of a tally in which nothing scores.
    NothingScored,
    Checkpoint,
    Signal,
    TimeLimit,
}

/// Who did the work, in the latest sitting, and how long all sittings took.
#[derive(Clone, Debug, Default, serde::Serialize)]
pub struct Work {
    pub backend: String,
    pub ranks: u64,
    pub threads: u64,
    pub seconds: Timings,
}

#[derive(Clone, Copy, Debug, Default, serde::Serialize)]
pub struct Timings {
    pub setup: f64,
    pub transport: f64,
    pub reduction: f64,
    pub output: f64,
}

impl Origin {
    pub fn of(config: &Config) -> Self {
        let inputs = config.inputs();
        let lines =
            inputs.iter().map(|input| format!("{} sha256:{}", input.origin, input.checksum));
        Self {
            title: config.title.clone(),
            config: config.document.text.clone(),
            identity: config.document.identity.clone(),
            inputs: lines.collect::<Vec<_>>().join("\n"),
            misses: crate::problem::misses(config).join("\n"),
            scene: Scene::of(config),
        }
    }

    /// The first few keys at which two problems differ, if they do. `names` say whose each is.
    pub fn difference(&self, other: &Self, names: [&str; 2]) -> Option<String> {
        let keys: BTreeSet<&String> = self.identity.keys().chain(other.identity.keys()).collect();
        let differing: Vec<_> = keys
            .into_iter()
            .filter(|&key| self.identity.get(key) != other.identity.get(key))
            .collect();
        let describe = |key: &&String| {
            let [ours, theirs] = [self, other]
                .map(|origin| origin.identity.get(*key).map_or("unset", String::as_str));
            format!("{key} is {ours} in {} and {theirs} in {}", names[0], names[1])
        };
        (!differing.is_empty()).then(|| first_few(differing.iter().map(describe).collect()))
    }
}

impl Record {
    pub fn sample(&self) -> Sample {
        Sample::new(self.streams.iter().map(|streams| streams.count), self.batches)
    }

    pub fn particles(&self) -> u64 {
        self.streams.iter().map(|streams| streams.count).sum()
    }

    pub fn count(&self, counter: Counter) -> u64 {
        self.sums[counter as usize]
    }

    pub fn scores(&self, tally: usize) -> Scores<'_> {
        let (slot, ledger) = (&self.layout.slots[tally], &self.ledgers[tally]);
        let marks = Marks::of(&self.layout, slot, &self.sums[self.layout.marks()]);
        Scores { slot, sample: self.sample(), sums: &self.sums[slot.range()], marks, ledger }
    }

    pub fn outline(&self, tally: usize) -> Estimate {
        self.scores(tally).outline(self.energy, self.units.as_ref())
    }

    /// Takes no memory, however large the tally is.
    pub fn digest(&self, tally: usize) -> Digest {
        let (scores, outline) =
            (self.scores(tally), Estimate::blank(&self.layout.slots[tally].tally, None));
        let count = scores.slot.tally.values() as usize;
        let values = scores.scored(0..count, &outline, self.energy).map(|(_, value)| value);
        Digest::of(values, outline.floor, count > 1)
    }

    pub fn estimates(&self) -> Vec<Estimate> {
        let estimate = |tally| self.scores(tally).estimate(self.energy, self.units.as_ref());
        let reported = self.layout.slots.iter().take_while(|slot| !slot.tally.is_counts());
        (0..reported.count()).map(estimate).collect()
    }

    /// The record with its counts of absorption in place of its paths, as earlier releases made it.
    /// A tally that has derivatives stays as it is.
    pub fn counted(mut self) -> Self {
        let slots = &self.layout.slots;
        let is_replaced = |slot: &Slot| {
            slot.tally.absorptions == Absorptions::ByPathAndCounted
                && slots
                    .iter()
                    .all(|it| it.tally.name != format!("{}{DERIVATIVES_SUFFIX}", slot.tally.name))
                && !slot.tally.is_derivatives()
        };
        let counts_of = |slot: &Slot| {
            slots.iter().position(|it| it.tally.name == slot.tally.counts_tally().name)
        };
        let replacements: Vec<_> =
            slots.iter().map(|it| counts_of(it).filter(|_| is_replaced(it))).collect();
        let kept = (0..slots.len()).filter(|it| !replacements.contains(&Some(*it)));
        let (sources, new): (Vec<usize>, Vec<Slot>) = kept
            .map(|it| match replacements[it] {
                Some(counts) => (
                    counts,
                    Slot::of_counts(Tally {
                        absorptions: Absorptions::Counted,
                        ..slots[it].tally.clone()
                    }),
                ),
                None => (it, slots[it].clone()),
            })
            .unzip();
        let layout = Layout::new(new);
        let mut sums = zeros(layout.len);
        sums[..COUNTERS].copy_from_slice(&self.sums[..COUNTERS]);
        for (to, &from) in layout.slots.iter().zip(&sources) {
            sums[to.range()].copy_from_slice(&self.sums[slots[from].range()]);
        }
        let ledgers = sources.iter().map(|&it| std::mem::take(&mut self.ledgers[it])).collect();
        let mut counted = Self { layout, sums, ledgers, ..self };
        counted.mark_tiles();
        counted
    }

    /// Moves the open sums to the ledgers, as a batch of `size` trajectories.
    pub fn enter_batch(&mut self, size: u64, threads: usize) -> Result<()> {
        let Self { layout, sums, ledgers, .. } = self;
        let (sums, marks) = sums.split_at_mut(layout.marks().start);
        let batched =
            layout.slots.iter().zip(ledgers).filter(|(slot, _)| slot.spread == Spread::Batches);
        for (slot, ledger) in batched {
            let own = Marks::of(layout, slot, marks);
            if !ledger.enter(slot, size, &mut sums[slot.range()], own, threads) {
                return Err(too_full(slot));
            }
            unmark(layout, slot, marks);
        }
        Ok(())
    }

    /// Marks the tiles that hold something, in sums that were not scored here.
    pub fn mark_tiles(&mut self) {
        for first in self.layout.tiled.clone().step_by(TILE) {
            let is_used = self.sums[first..first + TILE].iter().fold(0, |any, sum| any | sum) != 0;
            if let Some((word, bit)) = self.layout.mark_of(first).filter(|_| is_used) {
                self.sums[word] |= bit;
            }
        }
    }

    /// Fails while the sums are still right, before any can wrap round.
    pub fn check_capacity(&self) -> Result<()> {
        if self.count(Counter::Overflows) > 0 {
            return Err(Error::Failure(
                "a flight stays for ever in one bin of a fluence or of a slope, which is then infinite; \
                 set run.time, or bin the tally along the way that trajectories escape. A radiance \
                 straight along a beam can be infinite too"
                    .into(),
            ));
        }
        let is_full = |slot: &&Slot| {
            slot.score != Score::Count
                && !slot.is_large()
                && !self.sums[slot.range()].iter().all(|&sum| has_room(sum))
        };
        self.layout.slots.iter().find(is_full).map_or(Ok(()), |slot| Err(too_full(slot)))
    }
}

pub fn too_full(slot: &Slot) -> Error {
    Error::Failure(format!("the sums of tally {} are full; give it narrower bins", slot.tally.name))
}

impl Ending {
    pub const ALL: [Self; 6] = [
        Self::Particles,
        Self::Precision,
        Self::NothingScored,
        Self::Checkpoint,
        Self::Signal,
        Self::TimeLimit,
    ];

    pub fn is_complete(self) -> bool {
        matches!(self, Self::Particles | Self::Precision | Self::NothingScored)
    }

    pub fn name(self) -> &'static str {
        ["particles", "precision", "nothing_scored", "checkpoint", "signal", "time_limit"]
            [self as usize]
    }
}

impl std::ops::AddAssign for Timings {
    fn add_assign(&mut self, other: Self) {
        self.setup += other.setup;
        self.transport += other.transport;
        self.reduction += other.reduction;
        self.output += other.output;
    }
}
