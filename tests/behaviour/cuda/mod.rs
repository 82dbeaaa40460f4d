//! The real host code and the PTX of the real NVRTC, run by the stand-in driver of tests/stand_in/.
//! The kernel's registers and spills are tested in src/backend/cuda/.

mod equality;
mod libraries;
mod reuse;
mod sanitizers;

use std::process::Command;
use std::sync::LazyLock;

use crate::lab::{Lab, Outcome, ROOT, have, have_mpi, have_program};
use crate::scenes::{AUTO, FAINT_DETECTOR, PAPER_SLAB, TISSUE, layers};

/// The folder of the stand-in.
static DRIVER: LazyLock<String> = LazyLock::new(|| {
    let folder = format!("{}/stand_in", env!("CARGO_TARGET_TMPDIR"));
    Outcome::of(Command::new(format!("{ROOT}/tests/stand_in/install.sh")).arg(&folder)).succeeds();
    folder
});

/// The folders of the real NVRTCs, from the oldest.
static COMPILERS: LazyLock<Vec<String>> = LazyLock::new(|| {
    let folders = std::env::var("AUREOLE_NVRTC").unwrap_or_default();
    folders.split_terminator(':').map(str::to_owned).collect()
});

/// The capability of an A100, for which NVRTC makes machine code. The stand-in loads that, but cannot run it.
const A100: (&str, &str) = ("STAND_IN_CAPABILITY", "80");

fn have_tools() -> bool {
    have_program("g++") && have("AUREOLE_NVRTC, which scripts/test.sh sets", !COMPILERS.is_empty())
}

/// A path for libraries, with the stand-in and one of the compilers.
fn with_compiler(number: usize) -> String {
    format!("{}:{}", COMPILERS[number % COMPILERS.len()], *DRIVER)
}

fn on_stand_in(mut command: Command, settings: &[(&str, &str)]) -> Outcome {
    command.env("LD_LIBRARY_PATH", with_compiler(1)).env_remove("CUDA_VISIBLE_DEVICES");
    Outcome::of(command.envs(settings.iter().copied()))
}

#[test]
fn a_global_that_the_module_lacks_is_an_error() {
    if !have_tools() {
        return;
    }
    let lab = Lab::with(&layers(&[(1.0, TISSUE)]));
    on_stand_in(
        lab.command("run problem.toml --backend cuda"),
        &[A100, ("STAND_IN_HIDE", "MEDIA")],
    )
    .ends(1, &["loading the kernel failed", "MEDIA was not found"]);
    assert!(!lab.path("problem.nc").exists());
}

#[test]
fn two_ranks_take_two_gpus_and_resume_a_cpu_run() {
    if !have_tools() || !have_mpi() {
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
    let lab = Lab::with(&layers(&[(1.0, TISSUE)]));
    on_stand_in(lab.mpirun(2, "run problem.toml --particles 10"), &[])
        .ends(0, &["2 ranks share a GPU"]);
}

#[test]
fn a_failure_on_one_gpu_ends_the_job_with_one_message_and_no_damage() {
    if !have_tools() || !have_mpi() {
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
    if !have_tools() {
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
fn validate_passes_here_with_a_report_and_fails_on_a_gpu_that_rounds_differently() {
    let lab = Lab::new();
    let report = lab.aureole("validate").succeeds().out;
    for phrase in
        ["checks pass", "device  ", "Quadro RTX 6000", "24.54", "equal to the plain CPU's in"]
    {
        assert!(report.contains(phrase), "{report}");
    }
    if have_tools() {
        let outcome = on_stand_in(
            lab.command("validate --backend cuda --particles 1e4"),
            &[("STAND_IN_FLAGS", "-ffp-contract=fast -fexpensive-optimizations")],
        );
        let report = outcome.ends(1, &["FAILED"]).out;
        assert!(
            report.contains("differ") && report.contains("CUDA 13.0, and NVRTC 12."),
            "{report}"
        );
    }
}

#[test]
fn a_gpu_older_than_the_compiler_is_refused() {
    if !have_tools() {
        return;
    }
    let run = Lab::with(&layers(&[(1.0, TISSUE)]));
    let settings = [("LD_LIBRARY_PATH", &*with_compiler(2)), ("STAND_IN_CAPABILITY", "60")];
    on_stand_in(run.command("run problem.toml --backend cuda"), &settings)
        .ends(1, &["sm_60", "older version"]);
}

#[test]
fn an_instruction_that_the_stand_in_does_not_know_is_an_error() {
    if !have_tools() {
        return;
    }
    let lab = Lab::with(&layers(&[(1.0, TISSUE)]));
    on_stand_in(
        lab.command("run problem.toml --backend cuda"),
        &[("STAND_IN_EDIT", "s/mul.rn.f32/mul.f32/")],
    )
    .ends(1, &["does not know this PTX: mul.f32", "loading the kernel failed"]);
}

#[test]
fn a_lack_of_memory_on_the_gpu_counts_the_stacks_of_splits() {
    if !have_tools() {
        return;
    }
    let lab = Lab::with(
        &(layers(&[(3.0, &TISSUE.replace("0.1", "1, index = 1.4"))]) + AUTO + FAINT_DETECTOR),
    );
    let _ = lab.after_pilots();
    let settings = [A100, ("STAND_IN_MULTIPROCESSORS", "108"), ("STAND_IN_MEGABYTES", "20")];
    let log = on_stand_in(lab.command("run problem.toml --resume --backend cuda"), &settings)
        .ends(1, &["out of memory", "use fewer bins"])
        .log;
    let stacks = log.split(" for the trajectories and their splits").next().unwrap();
    assert!(stacks.rsplit(' ').next().unwrap().parse::<u32>().unwrap() > 20, "{log}");
}

#[test]
fn only_rank_0_is_charged_with_the_ledgers_of_a_job_on_gpus() {
    if !have_mpi() {
        return;
    }
    let bins = ["x", "y", "z"].map(|it| format!("bins.{it} = {{ from = 0, to = 1, count = 800 }}"));
    let lab = Lab::with(&format!(
        "{}tallies.u = {{ kind = \"fluence\", {} }}",
        layers(&[(1.0, TISSUE)]),
        bins.join(", ")
    ));
    // The sums take 4.1 GB on each rank, and the ledger 20.7 GB. A GPU's libraries are allowed 0.5 GB.
    let needed = |backend: &str, mend: &str| {
        let outcome =
            Outcome::of(&mut lab.mpirun(16, &format!("run problem.toml --backend {backend}")));
        let log = outcome.ends(2, &["for the 16 ranks on this node", mend]).log;
        log.split_once("needs ").unwrap().1.split(' ').next().unwrap().parse::<f64>().unwrap()
    };
    if have("less than 90 GB of free memory", !has_gigabytes(90)) {
        assert!((needed("cuda", "--mem-per-cpu") / 94.8 - 1.0).abs() < 0.03);
        assert!((needed("cpu", "one rank with many threads") / 398.0 - 1.0).abs() < 0.03);
    }
}

fn has_gigabytes(count: u64) -> bool {
    let text = std::fs::read_to_string("/proc/meminfo").unwrap();
    let line = text.lines().find(|line| line.starts_with("MemAvailable")).unwrap();
    line.split_whitespace().nth(1).unwrap().parse::<u64>().unwrap() > count * 1_000_000
}

#[test]
fn a_broken_driver_is_warned_of_whichever_gpu_the_task_holds() {
    if !have_tools() {
        return;
    }
    let lab = Lab::with(&layers(&[(1.0, TISSUE)]));
    let run = || lab.command("run problem.toml --particles 10");
    on_stand_in(run(), &[("STAND_IN_INIT", "803")]).ends(0, &["HAS A GPU", "cannot start"]);
    let failing =
        [("LD_LIBRARY_PATH", &*format!("{0}/false:{0}", *DRIVER)), ("STAND_IN_NVRTC", "7")];
    on_stand_in(run(), &failing).ends(0, &["HAS A GPU", "libnvrtc-builtins"]);
    let granted =
        [("STAND_IN_DEVICES", "0"), ("SLURM_STEP_GPUS", "3"), ("CUDA_VISIBLE_DEVICES", "0")];
    on_stand_in(run(), &granted).ends(0, &["HAS A GPU"]);
    assert!(!on_stand_in(run(), &granted[..1]).succeeds().log.contains("HAS A GPU"));
}
