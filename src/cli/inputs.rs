//! From the file that a command names to its configs, whatever its format; and `aureole convert`.

use std::path::{Path, PathBuf};
use std::time::{SystemTime, UNIX_EPOCH};

use npyz::WriterBuilder;

use super::arguments::{Input, Simulation};
use super::terminal::print;
use crate::config::{Array, Config, Override};
use crate::driver::Ranks;
use crate::error::{Error, Result};
use crate::formats::{Mcml, Run, Translation, translate};
use crate::output::{Target, read_report};
use crate::{accuracy, problem};

type Numbered = (Option<usize>, Run);

/// One run of an input.
pub struct Loaded {
    pub config: Config,
    /// The run's number from 1, if the input has several.
    pub number: Option<usize>,
    pub mcml: Option<Mcml>,
    /// Whether the input asks for a seed from the clock, and the command line gives none.
    takes_clock: bool,
}

/// Nanoseconds since 1970, folded below 2⁵³ so that any reader of JSON keeps every digit.
fn clock_seed() -> u64 {
    let now = SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default();
    (now.as_nanos() % (1 << 53)) as u64
}

fn seed_override(seed: u64) -> Override {
    Override::new(&["run", "seed"], seed as i64)
}

impl Loaded {
    /// Takes the seed from the clock if the input asks for that, and the same on every rank. A result
    /// that is `resumed` goes on with its own seed.
    pub fn settle_seed(&mut self, ranks: &Ranks, resumed: Option<&Path>) {
        if !self.takes_clock {
            return;
        }
        let own = || {
            Some(read_report(resumed.filter(|it| it.exists())?).ok()?.run?.streams.first()?.seed)
        };
        let seed = ranks.share(|| own().unwrap_or_else(clock_seed));
        log::info!("the input leaves the seed to the clock; --seed {seed} repeats this run");
        self.config.document.text = self.config.document.text_with(&[seed_override(seed)]);
        self.config.run.seed = seed;
    }
}

/// `result.nc` becomes `result_2.nc`.
pub fn numbered(path: &Path, number: Option<usize>) -> PathBuf {
    let Some(number) = number else { return path.to_owned() };
    let mut name = path.file_stem().unwrap_or_default().to_owned();
    name.push(format!("_{number}"));
    name.extend(path.extension().into_iter().flat_map(|ending| [".".as_ref(), ending]));
    path.with_file_name(name)
}

impl Input {
    /// The runs that `--run` leaves, with their numbers; `None` for a config of our own.
    fn translations(&self) -> Result<Option<Vec<Numbered>>> {
        let all = translate(&self.config)?;
        let count = all.as_ref().map_or(1, Vec::len);
        if let Some(run) = self.run.filter(|run| !(1..=count).contains(run)) {
            return Err(Error::Input(format!(
                "{}: there is no run {run}; give --run from 1 to {count}",
                self.config.display()
            )));
        }
        let wanted = |it: &(usize, Run)| self.run.is_none_or(|run| run == it.0);
        Ok(all.map(|all| {
            (1..)
                .zip(all)
                .filter(wanted)
                .map(|(number, it)| ((count > 1).then_some(number), it))
                .collect()
        }))
    }

    fn load(&self, overrides: &[Override]) -> Result<Vec<Loaded>> {
        let Some(translations) = self.translations()? else {
            return Ok(vec![Loaded {
                config: Config::load(&self.config, overrides)?,
                number: None,
                mcml: None,
                takes_clock: false,
            }]);
        };
        let load = |(number, (it, mcml)): Numbered| {
            let config = it.load(&self.config, overrides)?;
            let takes_clock =
                it.takes_clock && !overrides.iter().any(|it| it.key() == ["run", "seed"]);
            Ok(Loaded { config, number, mcml, takes_clock })
        };
        translations.into_iter().map(load).collect()
    }

    /// Loads the only config, with no checks of how a run would go.
    pub fn load_one(&self) -> Result<Config> {
        self.only(self.load(&self.set)?).map(|it| it.config)
    }

    fn only<T>(&self, mut runs: Vec<T>) -> Result<T> {
        match runs.len() {
            1 => Ok(runs.remove(0)),
            count => Err(Error::Input(format!(
                "{}: it has {count} runs; pick one with --run",
                self.config.display()
            ))),
        }
    }
}

impl Simulation {
    /// The configs with the command line's changes, checked for all that would spoil a run.
    pub fn load_all(&self) -> Result<Vec<Loaded>> {
        let flags = [("particles", self.particles), ("seed", self.seed)];
        let flags =
            flags.into_iter().filter_map(|(key, value)| Some(Override::new(&["run", key], value?)));
        let mut runs =
            self.input.load(&self.input.set.iter().cloned().chain(flags).collect::<Vec<_>>())?;
        for Loaded { config, .. } in &mut runs {
            config.method.has_fine_turns = accuracy::needs_fine_turns(config)?;
            problem::check(config)?.iter().for_each(|warning| log::warn!("{warning}"));
        }
        Ok(runs)
    }

    pub fn load(&self) -> Result<Config> {
        self.input.only(self.load_all()?).map(|it| it.config)
    }
}

/// Keeps any file of that name, under a number.
pub fn write_file(
    path: &Path,
    inputs: &[&Path],
    write: impl FnOnce(&Path) -> std::io::Result<()>,
) -> Result<()> {
    let target = Target::claim(path, inputs)?;
    target.back_up()?;
    target.replace(|draft| write(draft).map_err(|error| error.to_string().into()))
}

fn write_labels(path: &Path, labels: &Array) -> std::io::Result<()> {
    let (shape, file) =
        (labels.shape.iter().map(|&count| count as u64), std::fs::File::create(path)?);
    let options = npyz::WriteOptions::new().default_dtype().shape(&shape.collect::<Vec<_>>());
    let mut writer = options.writer(std::io::BufWriter::new(file)).begin_nd()?;
    writer.extend(labels.values.iter().map(|&label| label as u16))?;
    writer.finish()
}

pub fn convert(input: &Input, output: Option<&Path>) -> Result<()> {
    let not_foreign = || {
        Error::Input(format!(
            "{}: give an MCML input (.mci) or an MCX input (.json)",
            input.config.display()
        ))
    };
    let runs = input.translations()?.ok_or_else(not_foreign)?;
    let text_of = |translation: &Translation| -> Result<String> {
        let seed = translation.takes_clock.then(|| seed_override(clock_seed()));
        let overrides: Vec<Override> = seed.into_iter().chain(input.set.iter().cloned()).collect();
        Ok(translation.load(&input.config, &overrides)?.document.text)
    };
    let Some(output) = output else {
        let (_, (translation, _)) = input.only(runs)?;
        if let Some((name, _)) = &translation.labels {
            log::warn!("this config needs {name}, which is written only with -o");
        }
        return print(&text_of(&translation)?);
    };
    for (number, (translation, _)) in runs {
        let path = numbered(output, number.filter(|_| input.run.is_none()));
        let text = text_of(&translation)?;
        if let Some((name, labels)) = &translation.labels {
            write_file(&path.with_file_name(name), &[&input.config], |draft| {
                write_labels(draft, labels)
            })?;
        }
        write_file(&path, &[&input.config], |draft| std::fs::write(draft, text))?;
        log::info!("the config is in {}", path.display());
    }
    Ok(())
}
