//! Speed, as ratios measured in one run: `cargo bench -- [WORD] [--mcml PATH]`.
//! WORD keeps the rows whose names hold it. The two sides of a ratio take turns, and the median
//! of the rounds is shown, since a shared machine's speed wanders.

#[path = "../tests/plain/mod.rs"]
mod plain;

use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::Instant;
use std::{env, fs};

use rand::rngs::SmallRng;
use rand::{RngExt, SeedableRng};

const PROGRAM: &str = env!("CARGO_BIN_EXE_aureole");
const ROUNDS: usize = 5;
const ALPHAS: [f64; 3] = [0.3, 1.0, 1.5];
const FIXED: &str = "--set method.epsilon=0.01 --set method.step=5";

struct Run(netcdf::File);

impl Run {
    fn number(&self, name: &str) -> f64 {
        self.0.attribute(name).unwrap().value().unwrap().try_into().unwrap()
    }

    fn value(&self, name: &str) -> f64 {
        self.0.variable(name).unwrap().get_values::<f64, _>(..).unwrap()[0]
    }

    fn rate(&self) -> f64 {
        self.number("particles") / self.number("transport_seconds")
    }

    fn event_nanoseconds(&self) -> f64 {
        1e9 * self.number("transport_seconds") / self.number("events")
    }
}

/// `launcher` is the words that come before the program.
fn start(launcher: &str, name: &str, config: &str, flags: &str) -> Child {
    fs::write(format!("{name}.toml"), config).unwrap();
    let _ = fs::remove_file(format!("{name}.nc"));
    let mut command = Command::new("env");
    command.args(launcher.split_whitespace()).args([
        PROGRAM,
        "run",
        &format!("{name}.toml"),
        "--backend",
        "cpu",
    ]);
    command
        .args(flags.split_whitespace())
        .stdout(Stdio::null())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap()
}

fn finish(name: &str, child: Child) -> Run {
    let output = child.wait_with_output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    Run(netcdf::open(format!("{name}.nc")).unwrap())
}

fn launch(launcher: &str, config: &str, flags: &str) -> Run {
    finish("bench", start(launcher, "bench", config, flags))
}

fn on_one_core(config: &str, flags: &str) -> Run {
    launch("", config, &format!("--threads 1 {flags}"))
}

/// With the paper's four tallies, and not the totals.
fn four_tallies(config: &str) -> &str {
    &config[..config.find("[tallies.transmitted_total]").unwrap()]
}

fn slab() -> &'static str {
    four_tallies(include_str!("../configs/slab.toml"))
}

fn plain_rate(slab: plain::Slab) -> f64 {
    let (started, mut particles) = (Instant::now(), 0);
    while started.elapsed().as_secs_f64() < 0.4 {
        assert!(std::hint::black_box(slab.run(2000, particles)).events > 0);
        particles += 2000;
    }
    particles as f64 / started.elapsed().as_secs_f64()
}

/// The pair of the round with the median ratio.
fn median(mut round: impl FnMut() -> (f64, f64)) -> (f64, f64) {
    let mut pairs: Vec<(f64, f64)> = (0..ROUNDS).map(|_| round()).collect();
    pairs.sort_by(|a, b| (a.0 / a.1).total_cmp(&(b.0 / b.1)));
    pairs[ROUNDS / 2]
}

fn over_alphas(mut round: impl FnMut(f64) -> (f64, f64)) -> (f64, String) {
    let pairs = ALPHAS.map(|alpha| median(|| round(alpha)));
    let words = pairs.map(|(ours, theirs)| format!("{:.1} / {:.3}", ours / 1e6, theirs / 1e6));
    (
        pairs.iter().map(|(ours, theirs)| ours / theirs).product::<f64>().cbrt(),
        format!("{} M/s", words.join(", ")),
    )
}

fn in_millions((ours, theirs): (f64, f64)) -> (f64, String) {
    (ours / theirs, format!("{:.2} / {:.3} M/s", ours / 1e6, theirs / 1e6))
}

fn fixed_settings(launcher: &str) -> (f64, String) {
    over_alphas(|alpha| {
        let ours = launch(
            launcher,
            slab(),
            &format!("--threads 1 --particles 5e6 {FIXED} --set materials.tissue.alpha={alpha}"),
        );
        (
            ours.rate(),
            plain_rate(plain::Slab { alpha, epsilon: 0.01, step: 0.3 / plain::bound(alpha, 0.01) }),
        )
    })
}

fn default_tolerance() -> (f64, String) {
    over_alphas(|alpha| {
        let flags = format!("--set materials.tissue.alpha={alpha}");
        let euler =
            on_one_core(slab(), &format!("{flags} --particles 1 --set method.scheme=euler"));
        let theirs = plain_rate(plain::Slab {
            alpha,
            epsilon: euler.value("epsilon"),
            step: euler.value("step"),
        });
        (on_one_core(slab(), &format!("{flags} --particles 5e6")).rate(), theirs)
    })
}

fn time_per_event(config: &str) -> (f64, String) {
    let flags = "--particles 2e6 --set method.scheme=hinge";
    let config = four_tallies(config).replace("step_factor = 0.3", "step = 5");
    let plain = || on_one_core(slab(), &format!("--particles 4e6 {FIXED}")).event_nanoseconds();
    let (ours, plain) = median(|| (on_one_core(&config, flags).event_nanoseconds(), plain()));
    (ours / plain, format!("{ours:.1} / {plain:.1} ns"))
}

/// MCML weights its photons, which lowers its variance. The mean square of a weight is the total
/// in a slab whose albedo is squared, so a second run of ours gives that variance.
fn against_mcml(mcml: &Path, [depth, g, scattering, absorption]: [f64; 4]) -> (f64, String) {
    let config = |scattering: f64, absorption: f64| {
        format!(
            r#"run.particles = 2e6
            materials.m = {{ kernel = "henyey-greenstein", g = {g}, scattering = {scattering}, absorption = {absorption} }}
            regions = [{{ shape = "slab", z = [0, {depth}], material = "m" }}]
            source = {{ position = [0, 0, 0], direction = [0, 0, 1] }}
            tallies.r = {{ kind = "crossing", plane = {{ z = 0 }}, heading = "-" }}
            tallies.t = {{ kind = "crossing", plane = {{ z = {depth} }}, heading = "+" }}"#
        )
    };
    let (extinction, photons) = (scattering + absorption, 200_000);
    let totals = |scattering: f64| {
        let run = on_one_core(&config(scattering, extinction - scattering), "");
        [run.value("r"), run.value("t")]
    };
    let (means, squares) = (totals(scattering), totals(scattering * scattering / extinction));
    let worth = [0, 1]
        .map(|i| (squares[i] - means[i] * means[i]) / (means[i] * (1.0 - means[i])))
        .into_iter()
        .fold(1.0, f64::min);
    let input = format!(
        "1.0\n1\nout.mco A\n{photons}\n{depth} 100\n1 1 1\n1\n1.0\n1.0 {absorption} {scattering} {g} {depth}\n1.0\n"
    );
    fs::write("slab.mci", input).unwrap();
    let (ours, theirs) = median(|| {
        let started = Instant::now();
        assert!(
            Command::new(mcml)
                .arg("slab.mci")
                .stdin(Stdio::null())
                .output()
                .unwrap()
                .status
                .success()
        );
        let theirs = f64::from(photons) / started.elapsed().as_secs_f64();
        (on_one_core(&config(scattering, absorption), "").rate(), theirs)
    });
    let (ratio, words) = in_millions((ours, theirs));
    (ratio * worth, format!("{words}; a trajectory is worth {worth:.2} of its photons"))
}

/// Writes a NumPy cube of cells, each within 30% of `mean`, and gives the field that names it.
fn uneven_field(name: &str, side: usize, mean: f32) -> String {
    let header =
        format!("{{'descr': '<f4', 'fortran_order': False, 'shape': ({side}, {side}, {side})}}");
    let mut random = SmallRng::seed_from_u64(mean.to_bits().into());
    let values =
        (0..side.pow(3)).flat_map(|_| (mean * random.random_range(0.7..1.3)).to_le_bytes());
    let start =
        b"\x93NUMPY\x01\x00\x76\x00".iter().copied().chain(format!("{header:117}\n").into_bytes());
    fs::write(format!("{name}.npy"), start.chain(values).collect::<Vec<u8>>()).unwrap();
    format!("{{ file = \"{name}.npy\", spacing = 1 }}")
}

/// A cube of tissue with this side, with the fluence in each unit cell of its first hundred.
fn cube(side: usize, absorption: &str, scattering: &str, g: f32) -> String {
    let bins =
        ["x", "y", "z"].map(|axis| format!("bins.{axis} = {{ from = 0, to = 100, count = 100 }}"));
    format!(
        r#"run.time = 1500
        materials.m = {{ kernel = "henyey-greenstein", g = {g}, absorption = {absorption}, scattering = {scattering}, index = 1.37 }}
        regions = [{{ shape = "box", x = [0, {side}], y = [0, {side}], z = [0, {side}], material = "m" }}]
        source = {{ position = [49.5, 49.5, 0], direction = [0, 0, 1] }}
        tallies.u = {{ kind = "fluence", {} }}"#,
        bins.join(", ")
    )
}

fn time_in_fields([absorption, scattering, g]: [f32; 3], particles: &str) -> (f64, String) {
    let even = cube(100, &absorption.to_string(), &scattering.to_string(), g);
    let uneven =
        cube(100, &uneven_field("a", 100, absorption), &uneven_field("s", 100, scattering), g);
    let rate = |config: &str| on_one_core(config, &format!("--particles {particles}")).rate();
    in_millions(median(|| (rate(&even), rate(&uneven))))
}

fn seconds_to_set_up() -> (f64, String) {
    let config = cube(256, "0.005", &uneven_field("s", 256, 1.0), 0.0);
    let config = &config[..config.find("tallies").unwrap()];
    let (seconds, _) = median(|| {
        let started = Instant::now();
        on_one_core(config, "--particles 1");
        (started.elapsed().as_secs_f64(), 1.0)
    });
    (seconds, "seconds, for a whole run of one particle".into())
}

fn two_processes(flags: &str) -> f64 {
    let children = [0, 1]
        .map(|core| start(&format!("taskset -c {core}"), &format!("core{core}"), slab(), flags));
    children
        .into_iter()
        .zip(["core0", "core1"])
        .map(|(child, name)| finish(name, child).rate())
        .sum()
}

fn two_threads(beside: impl Fn(&str) -> f64) -> (f64, String) {
    let flags = format!("--particles 1e7 {FIXED}");
    in_millions(median(|| {
        (launch("", slab(), &format!("--threads 2 --particles 2e7 {FIXED}")).rate(), beside(&flags))
    }))
}

/// Two busy loops share the second rank's core. The ideal is two lone processes under that load.
fn uneven_ranks() -> (f64, String) {
    let mut loops = [(); 2].map(|()| {
        Command::new("taskset")
            .args(["-c", "1", "sh", "-c", "while :; do :; done"])
            .spawn()
            .unwrap()
    });
    let mpirun =
        "OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1 mpirun -n 2 --bind-to core";
    let pair = median(|| {
        let together =
            launch(mpirun, slab(), &format!("--threads 1 --particles 5e7 {FIXED}")).rate();
        let children = [(0, "3e7"), (1, "1e7")].map(|(core, particles)| {
            start(
                &format!("taskset -c {core}"),
                &format!("core{core}"),
                slab(),
                &format!("--particles {particles} {FIXED}"),
            )
        });
        (
            children
                .into_iter()
                .zip(["core0", "core1"])
                .map(|(child, name)| finish(name, child).rate())
                .sum(),
            together,
        )
    });
    for busy in &mut loops {
        busy.kill().and_then(|()| busy.wait()).unwrap();
    }
    in_millions(pair)
}

fn main() {
    let arguments: Vec<String> =
        env::args().skip(1).filter(|argument| argument != "--bench").collect();
    let path = |flag: &str| {
        Some(
            std::path::absolute(&arguments[1 + arguments.iter().position(|word| word == flag)?])
                .unwrap(),
        )
    };
    let (mcml, word) = (path("--mcml"), arguments.first().filter(|word| !word.starts_with("--")));
    let folder = tempfile::tempdir().unwrap();
    env::set_current_dir(&folder).unwrap();

    let processor = fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    let model = processor
        .lines()
        .find_map(|line| line.strip_prefix("model name"))
        .unwrap_or("")
        .trim_start_matches(['\t', ':', ' ']);
    let has = |flag: &str| processor.contains(flag);
    let cores = std::thread::available_parallelism().unwrap().get();
    println!(
        "{model}, {cores} cores, AVX-512: {}\n\n| case | ratio | measured |\n| --- | --- | --- |",
        has("avx512dq")
    );
    let row = |name: &str, measure: Option<&dyn Fn() -> (f64, String)>| match measure {
        _ if word.is_some_and(|word| !name.contains(word)) => {}
        None => println!("| {name} | skipped | |"),
        Some(measure) => {
            let (ratio, words) = measure();
            println!("| {name} | {ratio:.2} | {words} |");
        }
    };
    row("slab at fixed settings, over plain Euler", Some(&|| fixed_settings("")));
    row("slab at the default tolerance, over plain Euler", Some(&default_tolerance));
    row(
        "slab at fixed settings with AVX2, over plain Euler",
        has("avx2").then_some(&|| fixed_settings("AUREOLE_SIMD=avx2")),
    );
    for (name, slab) in
        [("hg_tissue", [2.0, 0.9, 10.0, 0.1]), ("hg_peaked", [45.0, 0.99, 1.0, 0.001])]
    {
        let measure = || against_mcml(mcml.as_ref().unwrap(), slab);
        row(&format!("{name} at equal error, over MCML"), mcml.is_some().then_some(&measure));
    }
    row(
        "time per event in the ball, over the slab",
        Some(&|| time_per_event(include_str!("../configs/paper/ball.toml"))),
    );
    row(
        "time per event in three layers, over the slab",
        Some(&|| time_per_event(include_str!("../configs/paper/turbulence.toml"))),
    );
    row(
        "time in fields at g = 0.01, over an even cube",
        Some(&|| time_in_fields([0.005, 1.0, 0.01], "2e6")),
    );
    row(
        "time in fields at g = 0.9, over an even cube",
        Some(&|| time_in_fields([0.01, 10.0, 0.9], "4e5")),
    );
    row("setting up fields of 256 cells a side", Some(&seconds_to_set_up));
    row(
        "two threads, over one",
        (cores > 1).then_some(&|| two_threads(|flags| on_one_core(slab(), flags).rate())),
    );
    row("two threads, over two processes", (cores > 1).then_some(&|| two_threads(two_processes)));
    row(
        "time with uneven ranks, over the ideal",
        (cores > 1 && cfg!(feature = "mpi")).then_some(&uneven_ranks),
    );
}
