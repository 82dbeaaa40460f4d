//! The command line.

use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, Parser, Subcommand};

use crate::backend::Choice;
use crate::config::{Override, parse_count};

const AFTER_HELP: &str = "\
Start with:  aureole example slab > slab.toml && aureole run slab.toml

Exit status: 0 done; 1 failure; 2 bad input; 75 stopped early, and --resume goes on.";

/// Monte Carlo radiative transfer with singular, space-dependent scattering kernels
#[derive(Parser)]
#[command(name = "aureole", version, after_help = AFTER_HELP)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
    /// Print only results, warnings and errors
    #[arg(short, long, global = true, conflicts_with = "verbose")]
    pub quiet: bool,
    /// Log more, and from every rank
    #[arg(short, long, global = true, action = clap::ArgAction::Count)]
    pub verbose: u8,
}

#[derive(Subcommand)]
pub enum Command {
    /// Simulate, alone or under mpirun or srun, and print a summary with error bars
    Run(Run),
    /// For the Python package's sweeps: several runs in one process, which keeps its GPU and its kernels
    #[command(hide = true)]
    RunEach {
        /// JSON: for each run, a list of the words that would follow `aureole run`
        list: PathBuf,
    },
    /// Validate a config, and print its rates, its settings, its memory and a time estimate
    Check(Simulation),
    /// Find the parameters of materials that best explain measurements
    Fit(Fit),
    /// Write an MCML or an MCX input as a config
    Convert {
        #[command(flatten)]
        input: Input,
        /// The config, with any volume beside it [default: print it]
        #[arg(short, long, value_name = "CONFIG")]
        output: Option<PathBuf>,
    },
    /// List the built-in configs, or print one
    Example { name: Option<String> },
    /// Print the summary of a result, one of its tallies, or its config
    Show(Show),
    /// Draw maps and curves with error bands; several files overlay
    Plot(Plot),
    /// Solve a uniform infinite medium semi-analytically, in the layout of `run`
    Spectral {
        #[command(flatten)]
        input: Input,
        /// The result [default: the config's name with _spectral.nc, in this folder]
        #[arg(short, long, value_name = "FILE")]
        output: Option<PathBuf>,
    },
    /// Measure the bias from epsilon and from the step, for each tally
    Converge(Simulation),
    /// Pool runs of one problem that have different seeds
    Merge {
        #[arg(required = true, value_name = "FILE")]
        files: Vec<PathBuf>,
        #[arg(short, long, value_name = "FILE")]
        output: PathBuf,
    },
    /// Check this machine's backend against known answers
    Validate {
        #[command(flatten)]
        hardware: Hardware,
        /// Trajectories for each problem [default: about a million]
        #[arg(long, value_name = "N", value_parser = parse_count)]
        particles: Option<i64>,
    },
    /// Print a completion script for a shell
    Completions { shell: clap_complete::Shell },
}

#[derive(Args)]
pub struct Input {
    /// A TOML file (`aureole example` lists some), an MCML .mci, or an MCX .json
    pub config: PathBuf,
    /// Change any key, as in materials.tissue.alpha=1.5; repeatable
    #[arg(long, value_name = "KEY=VALUE")]
    pub set: Vec<Override>,
    /// Of the runs in an MCML input, only this one, from 1
    #[arg(long, value_name = "N")]
    pub run: Option<usize>,
}

#[derive(Args)]
pub struct Hardware {
    #[arg(long, value_enum, default_value = "auto", ignore_case = true)]
    pub backend: Choice,
    /// CPU threads in each rank [default: its share of the cores that it may use]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=4096))]
    pub threads: Option<u16>,
}

#[derive(Args)]
pub struct Simulation {
    #[command(flatten)]
    pub input: Input,
    /// Trajectories to run, such as 1e9; with a precision target, the most that may run
    #[arg(long, value_name = "N", value_parser = parse_count)]
    pub particles: Option<i64>,
    /// Runs with different seeds are independent
    #[arg(long, value_name = "N", value_parser = parse_count)]
    pub seed: Option<i64>,
    #[command(flatten)]
    pub hardware: Hardware,
    /// Print one JSON document in place of the text
    #[arg(long)]
    pub json: bool,
}

#[derive(Args)]
pub struct Run {
    #[command(flatten)]
    pub simulation: Simulation,
    /// The result [default: the config's name with .nc, in this folder]
    #[arg(short, long, value_name = "FILE")]
    pub output: Option<PathBuf>,
    /// Go on from the result if there is one; more --particles extend it
    #[arg(long)]
    pub resume: bool,
    /// Rewrite the result this often, such as 30s or 10m
    #[arg(long, value_name = "TIME", default_value = "10m", value_parser = parse_duration)]
    pub checkpoint_every: Duration,
    /// Stop after this long, such as 2h, with a result that resumes
    #[arg(long, value_name = "TIME", value_parser = parse_duration)]
    pub max_time: Option<Duration>,
}

#[derive(Args)]
#[command(mut_arg("particles", |it| it.help("The most trajectories in one evaluation [default: 1e9]")))]
pub struct Fit {
    #[command(flatten)]
    pub simulation: Simulation,
    /// A table with a column for each axis of the tally, `value` and `error`; repeatable
    #[arg(long, required = true, value_name = "TALLY=FILE")]
    pub data: Vec<String>,
    /// A parameter to find, as in materials.tissue.alpha=0:1.9 or regions.0.thickness; repeatable
    #[arg(long, required = true, value_name = "KEY[=LOW:HIGH]")]
    pub vary: Vec<String>,
    /// Also find a factor between this tally and its data; repeatable
    #[arg(long, value_name = "TALLY")]
    pub scale: Vec<String>,
    /// The instrument's response, as times and values, to convolve this histogram with; repeatable
    #[arg(long, value_name = "TALLY=FILE")]
    pub response: Vec<String>,
    /// Also find how much later this histogram's data are than the model; repeatable
    #[arg(long, value_name = "TALLY")]
    pub shift: Vec<String>,
    /// Also find a steady level in this tally's data; repeatable
    #[arg(long, value_name = "TALLY")]
    pub background: Vec<String>,
    /// This tally's data are raw counts, with Poisson's errors; repeatable
    #[arg(long, value_name = "TALLY")]
    pub counts: Vec<String>,
    /// The error of data that have none, such as 0.01 or 1%
    #[arg(long, value_name = "SHARE", value_parser = parse_share)]
    pub relative_error: Option<f64>,
    /// The result [default: the config's name with _fit.nc, in this folder]
    #[arg(short, long, value_name = "FILE")]
    pub output: Option<PathBuf>,
    /// Go on from the result if there is one
    #[arg(long)]
    pub resume: bool,
    /// Stop after this long, such as 2h, with a result that resumes
    #[arg(long, value_name = "TIME", value_parser = parse_duration)]
    pub max_time: Option<Duration>,
}

#[derive(Args)]
pub struct Show {
    pub file: PathBuf,
    /// Print this tally as CSV, or any other variable, such as TALLY_mean_path
    #[arg(long, value_name = "NAME", conflicts_with = "config")]
    pub csv: Option<String>,
    /// Write this tally over x, y and z as NIfTI, to the file that -o names
    #[arg(long, value_name = "TALLY", requires = "output", conflicts_with_all = ["csv", "config", "json"])]
    pub nifti: Option<String>,
    /// A name ending in .nii or .nii.gz
    #[arg(short, long, value_name = "FILE", requires = "nifti")]
    pub output: Option<PathBuf>,
    /// Print the config that made the result
    #[arg(long)]
    pub config: bool,
    /// Print the summary as JSON
    #[arg(long, conflicts_with_all = ["csv", "config"])]
    pub json: bool,
}

#[derive(Args)]
pub struct Plot {
    /// Results of runs, fits or sweeps; or a CSV table, whose first column is the horizontal axis
    #[arg(required = true, value_name = "FILE")]
    pub files: Vec<PathBuf>,
    /// The picture: a name ending in .svg or .png
    #[arg(short, long, value_name = "FILE")]
    pub output: PathBuf,
    /// Draw this tally; repeatable [default: all that have bins]
    #[arg(long, value_name = "NAME")]
    pub tally: Vec<String>,
    /// Cut at the bin that holds a value, as in y=0, or at a swept key's value; y=0,1 overlays two cuts; repeatable
    #[arg(long, value_name = "AXIS=VALUE", allow_hyphen_values = true)]
    pub slice: Vec<String>,
    /// Name a file in the legend; one for each file [default: what differs between them]
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true)]
    pub label: Vec<String>,
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true)]
    pub title: Option<String>,
    /// A logarithmic scale for the values [default: for maps of fluence, Jacobians and tables of channels]
    #[arg(long)]
    pub log: bool,
    /// A logarithmic horizontal axis, for curves [default: for delays]
    #[arg(long)]
    pub log_x: bool,
    /// No logarithmic scale unasked
    #[arg(long, conflicts_with = "log")]
    pub linear: bool,
    /// On maps, z grows downwards
    #[arg(long)]
    pub depth_down: bool,
    /// Maps without the outlines of materials and the marks of sources and detectors
    #[arg(long)]
    pub bare: bool,
    /// How a complex tally is drawn [default: cartesian]
    #[arg(long, value_enum, ignore_case = true)]
    pub parts: Option<crate::plot::Parts>,
    /// Panels in a row
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u8).range(1..=8))]
    pub columns: Option<u8>,
}

/// Reads a duration as `humantime` does, or in seconds, or as Slurm's H:MM:SS.
fn parse_duration(text: &str) -> Result<Duration, String> {
    let fields: Option<Vec<f64>> = text.split(':').map(|field| field.parse().ok()).collect();
    let seconds = match fields.as_deref() {
        Some(&[seconds]) => Some(seconds),
        Some(&[hours, minutes, seconds]) => Some(3600.0 * hours + 60.0 * minutes + seconds),
        _ => humantime::parse_duration(text).ok().map(|duration| duration.as_secs_f64()),
    };
    let duration = seconds.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    duration.ok_or_else(|| "write a time such as 90s, 10m, 1h30m or 1:30:00".to_owned())
}

fn parse_share(text: &str) -> Result<f64, String> {
    let (number, whole) = text.strip_suffix('%').map_or((text, 1.0), |number| (number, 100.0));
    let share = number.trim().parse::<f64>().ok().map(|number| number / whole);
    share
        .filter(|share| *share > 0.0 && *share < 1.0)
        .ok_or_else(|| "write a share between 0 and 1, such as 0.01 or 1%".to_owned())
}
