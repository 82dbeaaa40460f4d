//! The real host code and the real kernel source, run through the stand-in driver of
//! tests/stand_in/. The kernel's registers and spills are tested in src/backend/cuda/.

mod libraries;

use std::process::Command;
use std::sync::LazyLock;

use crate::lab::{Lab, Outcome, ROOT, have, have_mpi, have_program};
use crate::scenes::{PAPER_SLAB, TISSUE, every_feature, layers};

static LIBRARIES: LazyLock<String> = LazyLock::new(|| {
    let folder = format!("{}/stand_in", env!("CARGO_TARGET_TMPDIR"));
    std::fs::create_dir_all(&folder).unwrap();
    let (headers, driver) =
        (format!("-DHEADERS=\"{ROOT}/tests/stand_in\""), format!("{folder}/libcuda.so.1"));
    let flags = [
        "-std=c++17",
        "-Wall",
        "-Werror",
        "-shared",
        "-fPIC",
        &headers,
        &format!("{ROOT}/tests/stand_in/driver.cpp"),
        "-o",
        &driver,
    ];
    Outcome::of(Command::new("g++").args(flags)).succeeds();
    std::fs::copy(driver, format!("{folder}/libnvrtc.so.12")).unwrap();
    folder
});

fn on_stand_in(mut command: Command, settings: &[(&str, &str)]) -> Outcome {
    Outcome::of(command.env("LD_LIBRARY_PATH", &*LIBRARIES).envs(settings.iter().copied()))
}

/// The features of the one kernel in the cache, which the stand-in's NVRTC leaves as source.
fn take_features(lab: &Lab) -> u32 {
    let kernel = std::fs::read_dir(lab.path("cache")).unwrap().next().unwrap().unwrap().path();
    let source = String::from_utf8_lossy(&std::fs::read(kernel).unwrap()).into_owned();
    std::fs::remove_dir_all(lab.path("cache")).unwrap();
    source.split_once("u32 FEATURES = ").unwrap().1.split_once(';').unwrap().0.parse().unwrap()
}

/// Each real NVRTC compiles problem.toml, and the stand-in finds every global in its CUBIN.
fn assert_real_compilers_load(lab: &Lab, flags: &str) {
    let folders = std::env::var("AUREOLE_NVRTC").unwrap_or_default();
    if !have("AUREOLE_NVRTC, which scripts/test.sh sets", !folders.is_empty()) {
        return;
    }
    for folder in folders.split(':') {
        let path = format!("{folder}:{}", *LIBRARIES);
        let settings = [("LD_LIBRARY_PATH", &*path), ("STAND_IN_VERSION", "13000")];
        let run = lab.command(&format!("run problem.toml -v --backend cuda {flags}"));
        let used = format!("compiler is {}/", std::fs::canonicalize(folder).unwrap().display());
        let phrases = [&used, "compiled the kernel", "a kernel launch failed"];
        let log = on_stand_in(run, &settings).ends(1, &phrases).log;
        assert!(!log.contains("): warning") && !log.contains("ptxas warning"), "{log}");
    }
}

#[test]
fn the_kernel_gives_the_cpus_integers_for_every_feature_and_each_real_nvrtc_compiles_them() {
    if !have_program("g++") {
        return;
    }
    let (lab, mut problems) = (Lab::new(), Vec::new());
    for (name, config) in every_feature(&lab) {
        lab.write("problem.toml", &config);
        let restart = lab.after_pilots();
        let cpu = lab.run("--resume --backend cpu --particles 30003");
        restart();
        on_stand_in(lab.command("run problem.toml --resume --backend cuda --particles 30003"), &[])
            .ends(0, &["GPU 0 of 1"]);
        assert_eq!(lab.results("problem.nc").text("backend"), "cuda");
        lab.results("problem.nc").assert_same_integers(&cpu, name);
        problems.push((take_features(&lab), config));
    }
    // A real compiler is slow, so it takes only enough of them to have every feature once.
    let mut left = problems.iter().fold(0, |all, (features, _)| all | features);
    while left != 0 {
        let (features, config) =
            problems.iter().max_by_key(|it| (it.0 & left).count_ones()).unwrap();
        lab.write("problem.toml", config);
        let _ = lab.after_pilots();
        assert_real_compilers_load(&lab, "--resume --particles 30003");
        left &= !features;
    }
}

#[test]
fn a_global_that_the_module_lacks_is_an_error() {
    if !have_program("g++") {
        return;
    }
    let lab = Lab::with(&layers(&[(1.0, TISSUE)]));
    on_stand_in(lab.command("run problem.toml --backend cuda"), &[("STAND_IN_HIDE", "MEDIA")])
        .ends(1, &["loading the kernel failed", "MEDIA was not found"]);
    assert!(!lab.path("problem.nc").exists());
}

#[test]
fn two_ranks_take_two_gpus_and_resume_a_cpu_run() {
    if !have_program("g++") || !have_mpi() {
        return;
    }
    for scheme in ["hinge", "euler"] {
        let (lab, flags) =
            (Lab::with(PAPER_SLAB), format!("--set method.scheme={scheme} --resume --particles"));
        lab.run(&format!("{flags} 777"));
        let outcome = on_stand_in(
            lab.mpirun(2, &format!("run problem.toml {flags} 100003")),
            &[("STAND_IN_DEVICES", "2")],
        );
        assert!(
            !outcome
                .ends(0, &["rank 0 has GPU 0 of 2", "rank 1 has GPU 1 of 2"])
                .log
                .contains("share a GPU")
        );
        lab.results("problem.nc")
            .assert_same_integers(&Lab::with(PAPER_SLAB).run(&format!("{flags} 100003")), scheme);
    }
    let lab = Lab::with(PAPER_SLAB);
    on_stand_in(lab.mpirun(2, "run problem.toml --particles 10"), &[])
        .ends(0, &["2 ranks share a GPU"]);
}

#[test]
fn a_failure_on_one_gpu_ends_the_job_with_one_message_and_no_damage() {
    if !have_program("g++") || !have_mpi() {
        return;
    }
    let lab = Lab::with(PAPER_SLAB);
    lab.run("--particles 1000");
    let before = lab.read("problem.nc");
    for (call, message) in [("alloc", "out of memory"), ("launch", "unspecified launch failure")] {
        let settings = [
            ("STAND_IN_DEVICES", "2"),
            ("STAND_IN_FAIL", call),
            ("STAND_IN_FAIL_ON", "1"),
            ("STAND_IN_AFTER", "2"),
        ];
        let outcome =
            on_stand_in(lab.mpirun(2, "run problem.toml --resume --backend cuda"), &settings);
        assert_eq!(outcome.ends(1, &["rank 1: GPU 1", message]).log.matches("error: ").count(), 1);
        assert_eq!(lab.read("problem.nc"), before);
    }
}

#[test]
fn without_a_usable_gpu_cuda_fails_clearly_and_auto_says_why() {
    if !have_program("g++") {
        return;
    }
    let lab = Lab::with(PAPER_SLAB);
    let run = |backend: &str| {
        lab.command(&format!("run problem.toml --particles 10 --backend {backend}"))
    };
    Outcome::of(&mut run("cuda")).ends(1, &["--backend cuda cannot run", "NVIDIA driver"]);
    assert!(!lab.path("problem.nc").exists());
    Outcome::of(&mut run("auto")).ends(0, &["using the CPU, since"]);
    on_stand_in(run("cuda"), &[("STAND_IN_DEVICES", "0")]).ends(1, &["sees no GPU"]);
    on_stand_in(run("auto"), &[("STAND_IN_VERSION", "11080")])
        .ends(0, &["warning: THIS MACHINE HAS A GPU", "update the driver"]);
    if have_mpi() {
        let outcome = Outcome::of(&mut lab.mpirun(2, "run problem.toml --backend cuda"))
            .ends(1, &["cannot run"]);
        assert_eq!(outcome.log.matches("error: ").count(), 1);
    }
}

#[test]
fn validate_passes_here_and_fails_on_a_gpu_that_rounds_differently() {
    let lab = Lab::new();
    assert!(lab.aureole("validate").succeeds().out.contains("checks pass"));
    if have_program("g++") {
        let outcome = on_stand_in(
            lab.command("validate --backend cuda --particles 1e4"),
            &[("STAND_IN_FLAGS", "-ffp-contract=fast -O2")],
        );
        assert!(outcome.ends(1, &["FAILED"]).out.contains("differ"));
    }
}

#[test]
fn a_gpu_newer_than_the_compiler_runs_with_the_same_integers() {
    if !have_program("g++") {
        return;
    }
    let lab = Lab::with(&layers(&[(1.0, TISSUE)]));
    let cpu = lab.run("--particles 1000");
    let run = || lab.command("run problem.toml --particles 1000 --backend cuda");
    on_stand_in(run(), &[("STAND_IN_MAJOR", "14")]).ends(0, &["sm_140"]);
    lab.results("problem.nc").assert_same_integers(&cpu, "PTX");
    on_stand_in(run(), &[("STAND_IN_MAJOR", "6")]).ends(1, &["sm_60", "older version"]);
}

#[test]
fn a_broken_driver_is_warned_of_whichever_gpu_the_task_holds() {
    if !have_program("g++") {
        return;
    }
    let lab = Lab::with(&layers(&[(1.0, TISSUE)]));
    let run = || lab.command("run problem.toml --particles 10");
    on_stand_in(run(), &[("STAND_IN_INIT", "803")]).ends(0, &["HAS A GPU", "cannot start"]);
    on_stand_in(run(), &[("STAND_IN_NVRTC", "7")]).ends(0, &["HAS A GPU", "libnvrtc-builtins"]);
    let granted =
        [("STAND_IN_DEVICES", "0"), ("SLURM_STEP_GPUS", "3"), ("CUDA_VISIBLE_DEVICES", "0")];
    on_stand_in(run(), &granted).ends(0, &["HAS A GPU"]);
    assert!(!on_stand_in(run(), &granted[..1]).succeeds().log.contains("HAS A GPU"));
}

#[test]
fn a_sweep_of_materials_and_seeds_reuses_kernels_and_a_damaged_cache_is_ignored() {
    if !have_program("g++") {
        return;
    }
    let lab = Lab::with(&layers(&[(1.0, TISSUE)]));
    let run = |flags: &str, phrase: &str| {
        let command = format!("run problem.toml -v --particles 1000 {flags}");
        let cpu = lab.run(&command[17..]);
        on_stand_in(lab.command(&format!("{command} --backend cuda")), &[]).ends(0, &[phrase]);
        lab.results("problem.nc").assert_same_integers(&cpu, flags);
    };
    run("", "compiled the kernel");
    run("--seed 2 --set materials.m0.g=0.5 --set materials.m0.absorption=0.3", "from the cache");
    // Here paths are too short for flights to wait, which is a second kernel.
    run("--set materials.m0.absorption=3", "compiled the kernel");
    run("--seed 2 --set materials.m0.g=0.5 --set materials.m0.absorption=5", "from the cache");
    for kernel in std::fs::read_dir(lab.path("cache")).unwrap().map(|entry| entry.unwrap().path()) {
        std::fs::write(&kernel, &std::fs::read(&kernel).unwrap()[..99]).unwrap();
    }
    run("", "compiled the kernel");
}
