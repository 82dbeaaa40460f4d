//! The kernels under GCC's sanitizers, which must catch what is planted and find nothing else.

use std::process::Command;

use super::{have_tools, on_stand_in};
use crate::lab::{Lab, Outcome, PROGRAM};
use crate::scenes::{AUTO, FAINT_DETECTOR, LARGE, TISSUE, layers};

const RUN: &str = "run problem.toml --resume --backend cuda --particles";

/// Runs problem.toml with the kernels built for these checks, whose runtime is `library`.
fn sanitized(
    lab: &Lab,
    [checks, library]: [&str; 2],
    particles: u32,
    settings: &[(&str, &str)],
) -> Outcome {
    let path = Outcome::of(Command::new("g++").arg(format!("-print-file-name={library}"))).out;
    // The runtimes need their own places in the address space, which its randomisation can take.
    let mut command = lab.shell("setarch");
    command.args(["-R", "env", &format!("LD_PRELOAD={}", path.trim()), PROGRAM]);
    command.args(RUN.split(' ')).arg(particles.to_string()).envs([
        ("STAND_IN_FLAGS", &*format!("-Og -fsanitize={checks} -fno-sanitize-recover=all")),
        ("ASAN_OPTIONS", "detect_leaks=0:exitcode=66"),
        // The program itself is not built for this sanitizer, which would miss its locks.
        ("TSAN_OPTIONS", "halt_on_error=1:exitcode=66:ignore_interceptors_accesses=1"),
    ]);
    on_stand_in(command, settings)
}

const THREADS: [&str; 2] = ["thread", "libtsan.so"];
const MEMORY: [&str; 2] = ["address,undefined", "libasan.so"];

/// It has stacks of splits, sums in shared memory, and a ledger.
fn assert_clean(sanitizer: [&str; 2], particles: u32, settings: &[(&str, &str)]) {
    let tissue = layers(&[(3.0, &TISSUE.replace("0.1", "1, index = 1.4"))]);
    let lab = Lab::with(&format!("{tissue}{AUTO}{FAINT_DETECTOR}\n{LARGE}"));
    let restart = lab.after_pilots();
    let cpu = lab.run(&format!("--resume --particles {particles}"));
    assert_eq!(cpu.text("variance_reduction"), "windows");
    restart();
    sanitized(&lab, sanitizer, particles, settings).succeeds();
    lab.results("problem.nc").assert_same_integers(&cpu, sanitizer[0]);
}

#[test]
fn the_kernels_have_no_race_and_a_planted_one_is_caught() {
    if !have_tools() {
        return;
    }
    assert_clean(THREADS, 1600, &[]);
    let not_atomic = r"s/atom.shared.add.u32\s*\(%r[0-9]*\), \(\[.*\]\), \(.*\);/ld.shared.u32 \1, \2; add.u32 \1, \1, \3; st.shared.u32 \2, \1;/";
    sanitized(
        &Lab::with(&layers(&[(1.0, TISSUE)])),
        THREADS,
        2000,
        &[("STAND_IN_EDIT", not_atomic)],
    )
    .ends(66, &["data race"]);
}

#[test]
fn the_kernels_stay_in_their_memory_and_a_planted_overrun_is_caught() {
    if !have_tools() {
        return;
    }
    assert_clean(MEMORY, 1600, &[]);
    let wider = r"s/mov.u32\s*\(%r[0-9]*\), %nctaid.x;/& add.u32 \1, \1, \1;/";
    let thick = layers(&[(20.0, &TISSUE.replace("0.1", "0.01"))]);
    sanitized(&Lab::with(&thick), MEMORY, 2000, &[("STAND_IN_EDIT", wider)])
        .ends(66, &["heap-buffer-overflow"]);
}

#[test]
fn a_grid_as_large_as_an_a100s_stays_in_its_memory() {
    if !have_tools() {
        return;
    }
    let lab = Lab::with(&layers(&[(1.0, TISSUE)]));
    let grid = [("STAND_IN_MULTIPROCESSORS", "108"), ("STAND_IN_RESIDENT", "4")];
    sanitized(&lab, MEMORY, 100_000, &grid).succeeds();
    lab.results("problem.nc").assert_same_integers(&lab.run("--particles 100000"), "432 blocks");
}
