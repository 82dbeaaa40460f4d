//! A GPU is opened once, its kernels are kept, and the pilots run on it.

use std::process::Command;

use super::{A100, have_tools, on_stand_in};
use crate::lab::Lab;
use crate::scenes::{TISSUE, layers, singular};

/// How many contexts and modules the command makes, with its log.
fn opened(lab: &Lab, command: Command) -> ([usize; 2], String) {
    let log = on_stand_in(command, &[("STAND_IN_LOG", "calls.log")]).succeeds().log;
    let calls = String::from_utf8(lab.read("calls.log")).unwrap();
    std::fs::remove_file(lab.path("calls.log")).unwrap();
    (["context", "module"].map(|it| calls.matches(it).count()), log)
}

#[test]
fn a_sweep_keeps_its_context_and_its_kernel() {
    if !have_tools() {
        return;
    }
    let lab = Lab::with(&layers(&[(1.0, TISSUE)]));
    let flags = ["", "--seed 2 --set materials.m0.g=0.5", "--set materials.m0.absorption=0.3"];
    let words = |(number, flags)| {
        format!("problem.toml --particles 1000 --backend cuda -o {number}.nc {flags}")
    };
    let runs: Vec<String> = flags.iter().enumerate().map(words).collect();
    let runs: Vec<Vec<&str>> = runs.iter().map(|it| it.split_whitespace().collect()).collect();
    lab.write("runs.json", format!("{runs:?}"));
    assert_eq!(opened(&lab, lab.command("run-each runs.json")).0, [1, 1]);
    for (number, flags) in flags.iter().enumerate() {
        let cpu = lab.run(&format!("--particles 1000 {flags}"));
        lab.results(&format!("{number}.nc")).assert_same_integers(&cpu, flags);
    }
}

/// A pilot's trial and its reference take turns with one kernel.
#[test]
fn pilots_run_on_the_gpu_and_choose_as_on_the_cpu() {
    if !have_tools() {
        return;
    }
    let lab = Lab::with(&(layers(&[(10.0, &singular(1.0))]) + "method.tolerance = 0.1\n"));
    let cpu = lab.run("--particles 1000");
    let ([contexts, modules], log) =
        opened(&lab, lab.command("run problem.toml -v --particles 1000 --backend cuda"));
    let engines = log.matches("the kernel has features").count();
    assert!(contexts == 1 && engines >= 3 && modules < engines, "{modules} modules: {log}");
    let gpu = lab.results("problem.nc");
    gpu.assert_same_integers(&cpu, "after pilots");
    assert_eq!(gpu.bias("transmitted"), cpu.bias("transmitted"));
}

/// The timed GPU makes the run long enough to be measured again, and then has no memory for that.
#[test]
fn a_failure_in_the_last_measurement_of_the_bias_keeps_the_result() {
    if !have_tools() {
        return;
    }
    let lab = Lab::with(&layers(&[(10.0, &singular(1.0))]));
    lab.run("--particles 1");
    let settings = [
        A100,
        ("STAND_IN_TIMED", "0.01 100 7 1 0"),
        ("STAND_IN_MULTIPROCESSORS", "4000"),
        ("STAND_IN_FAIL", "alloc"),
        ("STAND_IN_AFTER", "5"),
    ];
    on_stand_in(lab.command("run problem.toml --resume --backend cuda --particles 3e8"), &settings)
        .ends(0, &["the result is whole", "out of memory"]);
    assert_eq!(lab.results("problem.nc").count("particles"), 300_000_000);
}

#[test]
fn kernels_come_from_the_cache_unless_it_is_damaged() {
    if !have_tools() {
        return;
    }
    let lab = Lab::with(&layers(&[(1.0, TISSUE)]));
    let load = |flags: &str, phrase: &str| {
        let command = lab.command(&format!("run problem.toml -v --backend cuda {flags}"));
        on_stand_in(command, &[A100]).ends(1, &[phrase, "a kernel launch failed"]);
    };
    load("", "compiled the kernel");
    load("--seed 2 --set materials.m0.g=0.5 --set materials.m0.absorption=0.3", "from the cache");
    // Here paths are too short for flights to wait, which is a second kernel.
    load("--set materials.m0.absorption=3", "compiled the kernel");
    for kernel in std::fs::read_dir(lab.path("cache")).unwrap().map(|entry| entry.unwrap().path()) {
        std::fs::write(&kernel, &std::fs::read(&kernel).unwrap()[..99]).unwrap();
    }
    load("", "compiled the kernel");
}
