//! The commands.

mod arguments;
mod check;
mod converge;
mod files;
mod fit;
mod inputs;
mod report;
mod run;
mod terminal;
mod validate;

use std::io::{self, Write};
use std::process::ExitCode;
use std::time::Instant;

use clap::{CommandFactory, Parser};

use crate::driver::{Ranks, Resources, Rig, Signals};
use crate::error::Result;
use arguments::{Arguments, Command, Hardware};
use terminal::print;

pub fn main() -> ExitCode {
    let started = Instant::now();
    Signals::hold();
    set_library_defaults();
    // A write past the limit on file size must fail with a message, and not kill any command.
    let _ = signal_hook::flag::register(signal_hook::consts::SIGXFSZ, std::sync::Arc::default());
    let status = exit_status(&Ranks::join(), started);
    if status == 1 {
        // After a failed write HDF5 can crash in its exit handler, which would hide the status.
        signal_hook::low_level::exit(1);
    }
    status.into()
}

fn exit_status(ranks: &Ranks, started: Instant) -> u8 {
    let status = match Arguments::try_parse() {
        Ok(arguments) => {
            terminal::start_logging(log_level(ranks, &arguments));
            if !matches!(
                arguments.command,
                Command::Run(_) | Command::RunEach { .. } | Command::Fit(_)
            ) {
                Signals::release();
            }
            execute(ranks, arguments.command, started).unwrap_or_else(|error| {
                if ranks.speaks() {
                    let _ = writeln!(io::stderr(), "error: {error}");
                }
                error.exit_status()
            })
        }
        Err(error) => {
            let _ = ranks.speaks().then(|| error.print());
            error.exit_code() as u8
        }
    };
    // The launcher ends the job when the first copy fails; let the one that speaks be first.
    if status != 0 && ranks.is_root() && !ranks.speaks() {
        std::thread::sleep(std::time::Duration::from_secs(1));
    }
    status
}

fn set_library_defaults() {
    let defaults = [
        // hwloc loads any OpenCL driver that it finds, and some take over SIGUSR1.
        ("HWLOC_COMPONENTS", "-opencl,-gl"),
        // Results are never changed in place, and some cluster file systems have no locks.
        ("HDF5_USE_FILE_LOCKING", "FALSE"),
    ];
    for (name, value) in defaults.into_iter().filter(|(name, _)| std::env::var_os(name).is_none()) {
        // SAFETY: this is the first thing that the program does, so there is no other thread.
        unsafe { std::env::set_var(name, value) };
    }
}

fn log_level(ranks: &Ranks, arguments: &Arguments) -> log::LevelFilter {
    match arguments {
        Arguments { verbose: 1.., .. } => log::LevelFilter::Debug,
        _ if !ranks.speaks() => log::LevelFilter::Off,
        Arguments { quiet: true, .. } => log::LevelFilter::Warn,
        _ => log::LevelFilter::Info,
    }
}

fn execute(ranks: &Ranks, command: Command, started: Instant) -> Result<u8> {
    let alone = |work: &dyn Fn() -> Result<()>| ranks.on_root(work).map(|_| 0);
    match &command {
        Command::Run(arguments) => run::run(ranks, arguments, started),
        Command::RunEach { list } => run::run_each(ranks, list),
        Command::Fit(arguments) => fit::fit(ranks, arguments, started),
        Command::Check(simulation) => alone(&|| check::check(simulation)),
        Command::Convert { input, output } => alone(&|| inputs::convert(input, output.as_deref())),
        Command::Example { name } => alone(&|| files::example(name.as_deref())),
        Command::Show(arguments) => alone(&|| files::show(arguments)),
        Command::Merge { files, output } => alone(&|| files::merge(files, output)),
        Command::Completions { shell } => alone(&|| {
            let mut script = Vec::new();
            clap_complete::generate(*shell, &mut Arguments::command(), "aureole", &mut script);
            print(&String::from_utf8_lossy(&script))
        }),
        Command::Plot(arguments) => alone(&|| files::plot(arguments)),
        Command::Spectral { input, output } => alone(&|| files::spectral(input, output.as_deref())),
        Command::Converge(simulation) => converge::converge(ranks, simulation).map(|()| 0),
        Command::Validate { hardware, particles } => {
            validate::validate(ranks, hardware, *particles).map(|()| 0)
        }
    }
}

impl Hardware {
    fn rig<'a>(&self, ranks: &'a Ranks) -> Rig<'a> {
        let resources = Resources::new(ranks, self.backend, self.threads.map(usize::from));
        Rig { ranks, resources, signals: None }
    }
}
