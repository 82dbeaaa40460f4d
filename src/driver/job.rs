//! A whole run: resuming, checkpoints, precision targets, and stopping on request.

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use super::engine::{Engine, Resources, Rig};
use super::machine::check_memory;
use super::pilot::{self, Chosen};
use super::progress::Progress;
use super::ranks::Ranks;
use super::signals::{Request, Signals};
use super::watchdog::Watchdog;
use crate::accuracy::MaterialSettings;
use crate::config::{Absorptions, Config, Windows};
use crate::error::{Error, Result};
use crate::output::numbers::{counted, grouped, short};
use crate::output::{Digests, Ending, Origin, Record, Target, read_record, summary, write_record};
use crate::problem::{self, Settings};
use crate::tally::bias::{self, Audit};
use crate::tally::precision::{Verdict, next_check};
use crate::tally::{Counter, Score};

pub struct Job {
    pub output: PathBuf,
    pub resume: bool,
    pub checkpoint_every: Duration,

    pub resources: Resources,
    pub signals: Signals,
    pub started: Instant,
}

/// Leaves a result at `job.output`, and says how it ended. Only rank 0 gets the digests.
pub fn run(ranks: &Ranks, config: &Config, job: &Job) -> Result<(Ending, Digests)> {
    let inputs = config.inputs();
    let inputs: Vec<&Path> =
        inputs.iter().map(|input| input.path).chain([&*config.document.path]).collect();
    let target = ranks.on_root(|| Target::claim(&job.output, &inputs))?;
    let watchdog =
        Watchdog::start(&job.signals, ranks.speaks(), target.as_ref().map(Target::lock_file));
    let resumable = target.as_ref().filter(|target| job.resume && target.exists());
    let past = ranks.agree(resumable.map(|target| read_past(&target.name, config)).transpose())?;

    let is_fresh = ranks.share(|| past.is_none());
    if is_fresh {
        let layout = problem::layout(config);
        ranks.agree(layout.and_then(|it| check_memory(ranks, config, &it, job.resources)))?;
    }
    let rig = Rig { ranks, resources: job.resources, signals: Some(&job.signals) };
    let config = &match ranks.share(|| past.as_ref().map(Begun::of)) {
        Some(begun) => begun.apply(config),
        None => pilot::weigh(rig, config.clone())?,
    };
    let (settings, audit) = settle(rig, config, past.as_ref())?;

    let finished = past.as_ref().and_then(|past| already_finished(config, past));
    if let Some(ending) = share_ending(ranks, finished) {
        log::info!("{} is finished; there is nothing to do", job.output.display());
        return Ok((ending, Digests::new()));
    }
    let mut engine = Engine::new(rig, config, &settings, past)?;
    engine.record.audit = audit;
    drop(watchdog);
    ranks.agree(target.as_ref().filter(|_| is_fresh).map_or(Ok(()), Target::back_up))?;
    announce(ranks, config, &engine);
    engine.take_memory(config.run.particles - engine.record.particles());
    engine.record.work.seconds.setup += job.started.elapsed().as_secs_f64();

    let write = |record: &mut Record| {
        let started = Instant::now();
        let replace = |target: &Target| {
            target.replace(|path| write_record(path, record, job.resources.threads))
        };
        let digests = ranks.agree(target.as_ref().map(replace).transpose())?;
        record.work.seconds.output += started.elapsed().as_secs_f64();
        Ok::<_, Error>(digests.unwrap_or_default())
    };
    let mut progress = Progress::new(engine.record.particles(), config.run.particles);
    loop {
        let ending = advance(ranks, config, job, &mut engine, &mut progress)?;
        engine.record.ending = ending;
        let digests = write(&mut engine.record)?;
        if ending.is_complete() && sharpen(rig, config, &settings, &mut engine.record) {
            write(&mut engine.record)?;
        }
        if ending != Ending::Checkpoint {
            return Ok((ending, digests));
        }
        log::debug!("checkpoint at {} particles", grouped(engine.record.particles()));
    }
}

/// Runs until there is a reason to write the file, and pools the sums.
fn advance(
    ranks: &Ranks,
    config: &Config,
    job: &Job,
    engine: &mut Engine,
    progress: &mut Progress,
) -> Result<Ending> {
    let (since, most) = (Instant::now(), config.run.particles);
    let has_targets = config.tallies.iter().any(|tally| tally.precision.is_some());
    loop {
        let before = engine.record.particles();
        let goal = if has_targets { next_check(before).min(most) } else { most };
        let request = engine.round(goal, || {
            let is_due = since.elapsed() >= job.checkpoint_every;
            job.signals.stop_for_run().and(Request::CHECKPOINT.when(is_due))
        })?;
        let done = engine.record.particles();
        progress.show(done);
        if done < goal && request == Request::default() {
            continue;
        }
        engine.pool()?;
        let is_checked = ranks.is_root() && has_targets && done == goal;
        let precise = share_ending(
            ranks,
            is_checked.then(|| precise_ending(config, &engine.record)).flatten(),
        );
        let reasons = [
            (done == most, Ending::Particles),
            (request.has(Request::SIGNALLED), Ending::Signal),
            (request.has(Request::OUT_OF_TIME), Ending::TimeLimit),
            (request.has(Request::CHECKPOINT), Ending::Checkpoint),
        ];
        if let Some(ending) =
            precise.or(reasons.iter().find(|(holds, _)| *holds).map(|&(_, ending)| ending))
        {
            return Ok(ending);
        }
    }
}

/// How the run ends if the config's precision targets need no more particles.
fn precise_ending(config: &Config, record: &Record) -> Option<Ending> {
    let verdicts = config.tallies.iter().filter_map(|tally| {
        let wanted = tally.precision?;
        let number = record.layout.slots.iter().position(|slot| slot.tally.name == tally.name)?;
        Some(record.digest(number).judge(wanted, record.particles(), config.run.particles))
    });
    match verdicts.max()? {
        Verdict::Reached => Some(Ending::Precision),
        Verdict::OutOfReach if record.particles() < config.run.particles => {
            Some(Ending::NothingScored)
        }
        _ => None,
    }
}

fn already_finished(config: &Config, past: &Record) -> Option<Ending> {
    let done = past.particles();
    let is_at_check = done == next_check(done - 1);
    let precise = is_at_check.then(|| precise_ending(config, past)).flatten();
    precise.or((done >= config.run.particles).then_some(Ending::Particles))
}

/// Rank 0's, on every rank.
fn share_ending(ranks: &Ranks, ending: Option<Ending>) -> Option<Ending> {
    let codes = ranks.broadcast(0, ending.map(|ending| ending as u8).into_iter().collect());
    codes.first().map(|&code| Ending::ALL[usize::from(code)])
}

/// The settings that the file was begun with, or else the chosen ones, on every rank; and on rank 0
/// what is known of their bias.
fn settle(
    rig: Rig,
    config: &Config,
    past: Option<&Record>,
) -> Result<(MaterialSettings, Option<Audit>)> {
    let settings_of =
        |past: &Record| past.materials.iter().map(|material| material.settings).collect();
    let audit = past.and_then(|past| past.audit.clone());
    let (stored, is_audited): (Option<MaterialSettings>, _) =
        rig.ranks.share(|| (past.map(settings_of), audit.is_some()));
    if let (Some(settings), true) = (&stored, is_audited) {
        return Ok((settings.clone(), audit));
    }
    let Chosen { settings, audit, warning } = pilot::choose(rig, config, stored)?;
    warning.inspect(|warning| log::warn!("{warning}"));
    Ok((rig.ranks.share(|| settings), audit))
}

/// How a file was begun, which its run must keep to.
#[derive(serde::Serialize, serde::Deserialize)]
struct Begun {
    windows: Option<Windows>,
    /// The tallies that it counts. Earlier releases counted all absorption.
    counted: Vec<String>,
}

impl Begun {
    fn of(past: &Record) -> Self {
        let counted = past.layout.slots.iter().filter(|slot| slot.score == Score::Count);
        let counted = counted.map(|slot| slot.tally.name.clone()).collect();
        Self { windows: past.weighting.windows.as_deref().cloned(), counted }
    }

    fn apply(self, config: &Config) -> Config {
        let mut config = config.clone();
        config.method.windows = self.windows.map(Into::into);
        for tally in config.tallies.iter_mut().filter(|it| self.counted.contains(&it.name)) {
            tally.absorptions = Absorptions::Counted;
        }
        config
    }
}

/// Gives a long run a sharper figure for its bias, and says whether it did. A failure or a request
/// to stop only leaves the old one.
fn sharpen(rig: Rig, config: &Config, settings: &MaterialSettings, record: &mut Record) -> bool {
    let past = record.audit.as_ref().map(|audit| pilot::Spent {
        events: record.count(Counter::Events) as f64,
        particles: record.particles() as f64,
        budget: audit.budget,
        was_exceeded: audit.verdict == bias::Verdict::Exceeded,
    });
    let Some(spent) = rig.ranks.share(|| past) else { return false };
    match pilot::sharpen(rig, config, settings.clone(), spent) {
        Ok(Some(Chosen { audit, warning, .. })) => {
            warning.filter(|_| !spent.was_exceeded).inspect(|warning| log::warn!("{warning}"));
            record.audit = audit;
            true
        }
        Ok(None) | Err(Error::Stopped(_)) => false,
        Err(error) => {
            log::warn!(
                "the result is whole, but its bias could not be measured more sharply: {error}"
            );
            false
        }
    }
}

fn read_past(path: &Path, config: &Config) -> Result<Record> {
    let past = read_record(path)?;
    let refuse = |why: String| {
        let mend = "restore the config (`aureole show --config` prints the file's), or run without --resume";
        Error::Input(format!("{}: cannot resume: {why}; {mend}", path.display()))
    };
    if let Some(difference) =
        past.origin.difference(&Origin::of(config), ["the file", "the config"])
    {
        return Err(refuse(difference));
    }
    if past.streams.iter().all(|streams| streams.seed != config.run.seed) {
        return Err(refuse(format!(
            "run.seed is {} in the file and {} in the config",
            past.streams[0].seed, config.run.seed
        )));
    }
    let has_settings = |index: &usize| {
        let is_split = config.materials[*index].is_split;
        past.materials.get(*index).is_some_and(|material| material.settings.is_some() == is_split)
    };
    if !past.layout.holds_same_sums(&problem::layout(&Begun::of(&past).apply(config))?)
        || !config.used_materials().iter().all(has_settings)
    {
        return Err(refuse("its sums are not laid out as this config's are".into()));
    }
    Ok(past)
}

fn announce(ranks: &Ranks, config: &Config, engine: &Engine) {
    engine.report_devices();
    engine.warnings.iter().for_each(|warning| log::warn!("{warning}"));
    for material in &engine.record.materials {
        if let Some(Settings { epsilon, step, .. }) = material.settings {
            log::info!("{}: epsilon {}, step {}", material.name, short(epsilon, 3), short(step, 3));
        }
    }
    if config.method.reduces_variance {
        log::info!("using {}", summary::weighting(&engine.record.weighting));
    }
    let (done, size) = (engine.record.particles(), ranks.size());
    let resuming =
        if done > 0 { format!("resuming at {} of ", grouped(done)) } else { String::new() };
    let company = if size > 1 { format!("{size} ranks; rank 0 has ") } else { String::new() };
    log::info!(
        "{resuming}{} on {company}{}",
        counted(config.run.particles, "particle", "particles"),
        engine.describe()
    );
}
