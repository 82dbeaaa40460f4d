//! A problem set up on every rank, and advanced round by round. Between rounds, the trajectories
//! that have started are exactly 0 to some count, whoever ran them. Pooling waits for them to end.

use std::ops::Range;
use std::time::{Duration, Instant};

use bytemuck::{Pod, Zeroable};

use super::dealing::deal;
use super::machine;
use super::pace::{self, Pace};
use super::pooling::{pool_ledgers, pool_tiles};
use super::progress::Progress;
use super::ranks::{Among, Ranks};
use super::signals::{Request, Signals};
use super::thresholds::choose_thresholds;
use crate::backend::{self, Backend, Choice, Seat};
use crate::config::Config;
use crate::error::Result;
use crate::output::numbers::counted;
use crate::output::{Ending, MaterialSettings, Origin, Record, Streams, Weighting, Work};
use crate::problem::{self, BarrenBins, Problem, Sampling, Settings};
use crate::tally::batches::{Batches, batch_end, ends_batch};
use crate::tally::ledger::Ledger;
use crate::tally::{Slot, addresses, back_meanwhile, zeros};

/// The hardware that a rank is to use.
#[derive(Clone, Copy, Debug)]
pub struct Resources {
    pub backend: Choice,
    pub threads: usize,
}

impl Resources {
    /// Every rank must call it. With no `threads` given, a rank takes its share of its cores.
    pub fn new(ranks: &Ranks, backend: Choice, threads: Option<usize>) -> Self {
        let share = machine::share_of_cores(ranks);
        if let Some(threads) = threads.filter(|&threads| threads > share) {
            log::warn!(
                "--threads {threads} is more than the {} that this rank has to itself",
                counted(share as u64, "core", "cores")
            );
        }
        let threads = threads.unwrap_or(share);
        if threads > 1 && !ranks.allows_threads() {
            log::warn!(
                "this MPI library grants no threads (MPI_THREAD_SINGLE), so each rank runs one; \
                 start a rank for each core"
            );
            return Self { backend, threads: 1 };
        }
        Self { backend, threads }
    }
}

/// All that a run needs beside its problem.
#[derive(Clone, Copy)]
pub struct Rig<'a> {
    pub ranks: &'a Ranks,
    pub resources: Resources,
    /// `None` leaves the signals to end the program.
    pub signals: Option<&'a Signals>,
}

/// What a rank tells the others after a round.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Status {
    pace: Pace,
    has_failed: u32,
    request: Request,
}

/// Where the sums of the open batch are.
#[derive(Clone, Copy, PartialEq)]
enum OpenSums {
    /// All with the backend of the rank that runs the batch.
    InBackend,
    /// Some in rank 0's record, and the rest with its backend.
    Pooled,
    /// On several ranks.
    Scattered,
}

pub struct Engine<'a> {
    ranks: &'a Ranks,
    signals: Option<&'a Signals>,
    backend: Box<dyn Backend>,
    paces: Vec<Pace>,
    open_sums: OpenSums,
    /// The bins that can hold no light. Only rank 0 has them.
    barren: Vec<BarrenBins>,
    /// Whole on rank 0 after `pool`; elsewhere it holds this rank's latest scores.
    pub record: Record,
    /// Which of the record's streams are being run.
    current: usize,
    pub sampling: Vec<Option<Sampling>>,
    pub warnings: Vec<String>,
}

impl<'a> Engine<'a> {
    /// `past` is the record to go on from; only rank 0's needs to hold sums.
    pub fn new(
        Rig { ranks, resources, signals }: Rig<'a>,
        config: &Config,
        settings: &[Option<Settings>],
        mut past: Option<Record>,
    ) -> Result<Self> {
        let (rank_on_node, _) = ranks.rank_and_size(Among::ThisNode);
        let seat = Seat { threads: resources.threads, rank_on_node };
        let set_up = || {
            let layout = problem::layout(config)?;
            if past.is_none() {
                machine::check_memory(ranks, config, &layout, resources)?;
            }
            let mut problem = Problem::new(config, settings)?;
            choose_thresholds(config, settings, &mut problem)?;
            let described = (problem.sampling.clone(), problem.warnings.clone());
            Ok((backend::open(resources.backend, problem, seat)?, layout, described))
        };
        let (backend, layout, (sampling, warnings)) = ranks.agree(set_up())?;

        let mut names: Vec<&str> = ranks
            .gather(Among::All, u8::from(backend.name() == "cuda"))
            .iter()
            .map(|&is| ["cpu", "cuda"][usize::from(is)])
            .collect();
        names.sort_unstable();
        names.dedup();
        let ledger = |slot: &Slot| {
            let mut kept =
                past.iter_mut().flat_map(|past| past.layout.slots.iter().zip(&mut past.ledgers));
            match kept.find(|(twin, _)| twin.offset == slot.offset) {
                Some((_, ledger)) => std::mem::take(ledger),
                None => Ledger::new(slot),
            }
        };
        let ledgers = layout.slots.iter().map(ledger).collect();
        let barren = if ranks.is_root() { BarrenBins::all(config, &layout) } else { Vec::new() };
        let (sums, batches, streams, seconds) = match past {
            Some(past) => (past.sums, past.batches, past.streams, past.work.seconds),
            None => (
                zeros(layout.len),
                Batches::default(),
                vec![Streams { seed: config.run.seed, count: 0 }],
                Default::default(),
            ),
        };
        let (streams, batches) =
            (ranks.broadcast(0, streams), ranks.broadcast(0, vec![batches])[0]);
        let named = config.materials.iter().zip(settings);
        let record = Record {
            origin: Origin::of(config),
            units: config.units.clone(),
            energy: config.energy,
            materials: named
                .map(|(material, &settings)| MaterialSettings {
                    name: material.name.clone(),
                    settings,
                })
                .collect(),
            layout,
            sums,
            ledgers,
            batches,
            streams,
            requested: config.run.particles,
            audit: None,
            weighting: Weighting {
                is_auto: config.method.reduces_variance,
                windows: config.method.windows.clone(),
            },
            ending: Ending::Checkpoint,
            work: Work {
                backend: names.join("+"),
                ranks: ranks.size() as u64,
                threads: resources.threads as u64,
                seconds,
            },
        };
        let current =
            record.streams.iter().position(|streams| streams.seed == config.run.seed).unwrap_or(0);
        let paces = ranks.gather(Among::All, Pace::new(backend.width()));
        let open_sums = if batches.open > 0 { OpenSums::Pooled } else { OpenSums::InBackend };
        Ok(Self {
            ranks,
            signals,
            backend,
            paces,
            open_sums,
            barren,
            record,
            current,
            sampling,
            warnings,
        })
    }

    pub fn describe(&self) -> String {
        self.backend.describe()
    }

    /// The versions of the backend's libraries, if it has any.
    pub fn versions(&self) -> Option<String> {
        self.backend.versions()
    }

    /// Runs one round, short of `goal` particles in all if need be. Then `ask` is called, and the
    /// union of all ranks' answers is returned.
    pub(super) fn round(&mut self, goal: u64, ask: impl FnOnce() -> Request) -> Result<Request> {
        let (started, (rank, _)) = (Instant::now(), self.ranks.rank_and_size(Among::All));
        let first = self.record.streams[self.current].count;
        let (pieces, end) = self.share_out(rank, first..first + goal - self.record.particles());
        let closing_before = self.record.work.seconds.reduction;
        let outcome =
            pieces.iter().try_fold(Duration::ZERO, |_, piece| self.run_piece(piece, first));

        let (mut pace, count) = (self.paces[rank], pieces.iter().map(|it| it.end - it.start).sum());
        if let (Ok(tail), 1..) = (&outcome, count) {
            pace.observe(count, started.elapsed(), *tail);
        }
        let statuses = self.ranks.gather(
            Among::All,
            Status { pace, has_failed: outcome.is_err().into(), request: ask() },
        );
        if statuses.iter().any(|status| status.has_failed != 0) {
            self.ranks.agree(outcome)?;
        }
        self.paces = statuses.iter().map(|status| status.pace).collect();
        self.record.streams[self.current].count = end;
        if self.has_batches() {
            self.count_batches(first..end)?;
        }
        let seconds = &mut self.record.work.seconds;
        seconds.transport += started.elapsed().as_secs_f64() - (seconds.reduction - closing_before);
        Ok(statuses.iter().fold(Request::default(), |union, status| union.and(status.request)))
    }

    fn has_batches(&self) -> bool {
        self.record.layout.has_batches()
    }

    /// This rank's pieces of the next round, none of which crosses the end of a batch; and the round's end.
    fn share_out(&mut self, rank: usize, mut wanted: Range<u64>) -> (Vec<Range<u64>>, u64) {
        if self.has_batches() {
            if self.open_sums != OpenSums::Scattered
                && let Some(dealt) =
                    deal(&self.paces, rank, wanted.clone(), self.record.batches.open > 0)
            {
                return dealt;
            }
            wanted.end = wanted.end.min(batch_end(wanted.start));
            if self.ranks.size() > 1 {
                self.open_sums = OpenSums::Scattered;
            }
        }
        let (ours, end) = pace::split(&self.paces, rank, wanted);
        (vec![ours], end)
    }

    /// Runs a piece of the round that starts at `first`, and closes its batch if no other rank has
    /// a part of that. Returns the time for which the hardware was partly idle.
    fn run_piece(&mut self, piece: &Range<u64>, first: u64) -> Result<Duration> {
        let tail = self.backend.run(piece.clone(), &mut self.record.sums)?;
        if !self.has_batches() || self.open_sums == OpenSums::Scattered || !ends_batch(piece) {
            return Ok(tail);
        }
        let before = if piece.start == first { self.record.batches.open } else { 0 };
        let (size, started) = (before + piece.end - piece.start, Instant::now());
        let is_pooled = before > 0 && self.open_sums == OpenSums::Pooled;
        if is_pooled || !self.backend.close_batch(size)? {
            self.backend.collect_tiles(&mut self.record.sums)?;
            self.record.enter_batch(size, self.record.work.threads as usize)?;
            self.record.work.seconds.reduction += started.elapsed().as_secs_f64();
        }
        Ok(tail)
    }

    /// Counts a round's trajectories in their batches. A scattered batch that they end is closed on rank 0.
    fn count_batches(&mut self, round: Range<u64>) -> Result<()> {
        if batch_end(round.start) <= round.end {
            if self.open_sums == OpenSums::Scattered {
                let (started, record) = (Instant::now(), &mut self.record);
                pool_tiles(self.ranks, &mut *self.backend, record)?;
                let size = record.batches.open + round.end - round.start;
                self.ranks.on_root(|| record.enter_batch(size, record.work.threads as usize))?;
                record.work.seconds.reduction += started.elapsed().as_secs_f64();
            }
            self.open_sums = OpenSums::InBackend;
        }
        self.record.batches.count(round);
        Ok(())
    }

    /// Brings every score so far into rank 0's record.
    pub(super) fn pool(&mut self) -> Result<()> {
        let started = Instant::now();
        self.ranks.agree(self.backend.finish())?;
        self.record.work.seconds.transport += started.elapsed().as_secs_f64();
        let started = Instant::now();
        self.ranks.agree(self.backend.collect(&mut self.record.sums))?;
        self.ranks.pool(&mut self.record.sums[..self.record.layout.tiled.start]);
        pool_tiles(self.ranks, &mut *self.backend, &mut self.record)?;
        pool_ledgers(self.ranks, &mut *self.backend, &mut self.record)?;
        let Record { layout, sums, ledgers, batches, .. } = &mut self.record;
        self.barren.iter().for_each(|bins| bins.clear(layout, sums, ledgers));
        self.open_sums = if batches.open > 0 { OpenSums::Pooled } else { OpenSums::InBackend };
        self.ranks.on_root(|| self.record.check_capacity())?;
        self.record.work.seconds.reduction += started.elapsed().as_secs_f64();
        Ok(())
    }

    /// Runs until there are `goal` particles, with no files, and gives the record that estimates
    /// come from. All that runs a problem for a count calls this. A signal, or the end of the
    /// time allowed, is an error.
    pub fn run_to(&mut self, goal: u64) -> Result<&Record> {
        let mut progress = Progress::new(self.record.particles(), goal);
        self.run_showing(goal, Signals::stop_for_set_up, |done| progress.show(done))
    }

    /// Drops all that has been scored, and runs `count` trajectories from the `first`. Those before
    /// it count as having scored nothing. `show` is told how many have run. The time limit is left
    /// to the caller.
    pub fn run_afresh(
        &mut self,
        first: u64,
        count: u64,
        mut show: impl FnMut(u64),
    ) -> Result<&Record> {
        let record = &mut self.record;
        (record.sums, record.batches) = (zeros(record.layout.len), Batches::default());
        record.ledgers = record.layout.slots.iter().map(Ledger::new).collect();
        self.open_sums = OpenSums::InBackend;
        record.streams[self.current].count = first;
        self.run_showing(first + count, Signals::signal, |done| show(done - first))
    }

    fn run_showing(
        &mut self,
        goal: u64,
        stop: fn(&Signals) -> Request,
        mut show: impl FnMut(u64),
    ) -> Result<&Record> {
        let signals = self.signals;
        while self.record.particles() < goal {
            if let Some(error) = self.round(goal, || signals.map(stop).unwrap_or_default())?.error()
            {
                return Err(error);
            }
            show(self.record.particles());
        }
        self.pool()?;
        Ok(&self.record)
    }

    /// Takes memory ahead of a run of so many more particles, since what is only promised can fail
    /// hours later. A large tally is left to take what it needs, unless a GPU is to fill much of it:
    /// the host then has time now, and would keep every GPU waiting at the end.
    pub(super) fn take_memory(&mut self, particles: u64) {
        let Record { layout, sums, ledgers, .. } = &mut self.record;
        for page in sums[..layout.tiled.start].chunks_mut(512) {
            page[0] = std::hint::black_box(page[0]);
        }
        let is_filled = !layout.tiled.is_empty() && particles >= layout.tiled.len() as u64;
        if is_filled && self.ranks.is_root() && self.backend.device_id().is_some() {
            back_meanwhile(
                ledgers.iter_mut().flat_map(Ledger::reserve).chain([addresses(sums)]).collect(),
            );
        }
    }

    pub fn report_devices(&self) {
        report_devices(self.ranks, &*self.backend);
    }
}

/// Logs the GPU of each rank, and warns if any is shared.
fn report_devices(ranks: &Ranks, backend: &dyn Backend) {
    const MOST_LISTED: usize = 16;
    let mut line = [b' '; 128];
    line.iter_mut().zip(backend.describe().bytes()).for_each(|(entry, byte)| *entry = byte);
    let (lines, has_gpu) = (
        ranks.gather(Among::All, line),
        ranks.gather(Among::All, u8::from(backend.device_id().is_some())),
    );
    for (rank, line) in lines.iter().enumerate().filter(|_| ranks.is_root() && ranks.size() > 1) {
        let level = if has_gpu.contains(&1) && rank < MOST_LISTED {
            log::Level::Info
        } else {
            log::Level::Debug
        };
        log::log!(level, "rank {rank} has {}", String::from_utf8_lossy(line).trim_end());
    }
    let ours = backend.device_id();
    let neighbours = ranks.gather(Among::ThisNode, ours.unwrap_or_default());
    let shares = ours.is_some_and(|id| neighbours.iter().filter(|&&other| other == id).count() > 1);
    let sharing = ranks
        .gather(Among::All, u8::from(shares))
        .into_iter()
        .filter(|&shares| shares != 0)
        .count();
    if sharing > 0 {
        log::warn!(
            "{sharing} ranks share a GPU with another, which gains nothing; start one rank for each GPU"
        );
    }
}
