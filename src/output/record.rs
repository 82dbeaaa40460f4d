//! All that a result file holds, from which a run resumes and with which runs merge.

use std::collections::{BTreeMap, BTreeSet};

use crate::config::{Config, Units};
use crate::error::{Error, Result};
use crate::problem::Settings;
use crate::tally::bias::Audit;
use crate::tally::{Counter, Estimate, Layout, Sample, Score, Slot};

/// Raised when a release uses a trajectory's random words differently.
pub const STREAM_VERSION: i64 = 1;

/// The problem that a file answers.
#[derive(Clone, Debug)]
pub struct Origin {
    pub title: String,
    pub config: String,
    pub identity: BTreeMap<String, String>,
    /// A line for each NetCDF variable read, with its checksum.
    pub inputs: String,
}

#[derive(Clone, Debug)]
pub struct Record {
    pub origin: Origin,
    pub units: Option<Units>,
    pub energy: f64,
    pub materials: Vec<MaterialSettings>,
    /// `None` where no bias was measured.
    pub audit: Option<Audit>,
    pub layout: Layout,
    pub sums: Vec<u64>,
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
        }
    }

    /// The first few keys at which two problems differ, if they do. `names` say whose each is.
    pub fn difference(&self, other: &Self, names: [&str; 2]) -> Option<String> {
        const SHOWN: usize = 4;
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
        let mut lines: Vec<String> = differing.iter().take(SHOWN).map(describe).collect();
        lines.extend(
            (differing.len() > SHOWN).then(|| format!("and {} more", differing.len() - SHOWN)),
        );
        (!lines.is_empty()).then(|| lines.join(", "))
    }
}

impl Record {
    pub fn sample(&self) -> Sample {
        Sample::new(self.streams.iter().map(|streams| streams.count))
    }

    pub fn particles(&self) -> u64 {
        self.sample().particles()
    }

    pub fn count(&self, counter: Counter) -> u64 {
        self.sums[counter as usize]
    }

    pub fn estimate(&self, slot: &Slot) -> Estimate {
        self.sample().estimate(slot, &self.sums, self.energy, self.units.as_ref())
    }

    pub fn estimates(&self) -> Vec<Estimate> {
        self.layout.slots.iter().map(|slot| self.estimate(slot)).collect()
    }

    /// Fails while the sums are still right, before any can wrap round.
    pub fn check_capacity(&self) -> Result<()> {
        if self.count(Counter::Overflows) > 0 {
            return Err(Error::Failure(
                "a flight stays for ever in one bin of a fluence tally, whose value is then infinite; \
                 set run.time, or bin the tally along the way that trajectories escape"
                    .into(),
            ));
        }
        let is_full = |slot: &&Slot| {
            let can_be_full = slot.score != Score::Count;
            can_be_full
                && self.sums[slot.range()].iter().any(|&sum| (sum as i64).unsigned_abs() >= 1 << 62)
        };
        self.layout.slots.iter().find(is_full).map_or(Ok(()), |slot| {
            let name = &slot.tally.name;
            Err(Error::Failure(format!(
                "the 64-bit sums of tally {name} are full; give it narrower bins"
            )))
        })
    }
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
