//! One answer, however the work is divided; and a clean end when a rank goes wrong.

use crate::lab::{Lab, Outcome, PROGRAM, have_mpi, run};
use crate::scenes::{PAPER_SLAB, TISSUE, every_feature, layers};

/// Those that this processor has.
fn instruction_sets(lab: &Lab) -> Vec<&'static str> {
    let has = |set: &&str| {
        Outcome::of(lab.command("check problem.toml --particles 1").env("AUREOLE_SIMD", set)).status
            == Some(0)
    };
    ["avx512", "avx2", "neon", "baseline"].into_iter().filter(has).collect()
}

#[test]
fn threads_and_instruction_sets_give_equal_integers_for_every_feature() {
    let lab = Lab::with(crate::scenes::PENCIL);
    let sets = instruction_sets(&lab);
    assert!(sets.contains(&"baseline"));
    for (name, config) in every_feature(&lab).into_iter().rev() {
        lab.write("problem.toml", config);
        let count = if name == "slab" { 1_000_003 } else { 30_003 };
        let (flags, restart) = (format!("--resume --particles {count}"), lab.after_pilots());
        let first = lab.run(&format!("{flags} --threads 1"));
        crate::tallies::assert_every_trajectory_is_accounted_for(name, &first, count);
        for &set in &sets {
            restart();
            Outcome::of(
                lab.command(&format!("run problem.toml {flags} --threads 2"))
                    .env("AUREOLE_SIMD", set),
            )
            .ends(0, &[set]);
            lab.results("problem.nc").assert_same_integers(&first, &format!("{name} with {set}"));
        }
    }
}

/// scripts/aarch64.sh names a program that was built for another processor.
#[test]
#[ignore = "needs a cross-compiled program"]
fn another_architecture_gives_equal_integers_for_every_feature() {
    let (lab, foreign) = (Lab::new(), std::env::var("AUREOLE_FOREIGN").unwrap());
    for (name, config) in every_feature(&lab) {
        lab.write("problem.toml", config);
        let (flags, restart) = ("--resume --particles 2003", lab.after_pilots());
        let native = lab.run(flags);
        for set in ["neon", "baseline"] {
            restart();
            let mut command = lab.shell(&foreign);
            command.args(["run", "problem.toml"]).args(flags.split(' ')).env("AUREOLE_SIMD", set);
            Outcome::of(&mut command).ends(0, &[set]);
            lab.results("problem.nc").assert_same_integers(&native, &format!("{name} with {set}"));
        }
    }
}

#[test]
fn ranks_give_equal_integers() {
    if !have_mpi() {
        return;
    }
    let lab = Lab::new();
    let scenes = every_feature(&lab);
    for (config, particles) in [(PAPER_SLAB, 1_000_003), (&scenes[0].1, 100_003), (PAPER_SLAB, 2)] {
        lab.write("problem.toml", config);
        let alone = lab.run(&format!("--particles {particles}"));
        for (ranks, threads) in [(1, 2), (2, 1), (3, 2)] {
            Outcome::of(&mut lab.mpirun(
                ranks,
                &format!("run problem.toml --particles {particles} --threads {threads}"),
            ))
            .succeeds();
            let results = lab.results("problem.nc");
            assert_eq!((results.count("ranks"), results.count("threads")), (ranks as u64, threads));
            results.assert_same_integers(&alone, &format!("{ranks} ranks"));
        }
    }
}

#[test]
fn neighbouring_seeds_are_independent() {
    let map = |seed: u64| {
        run(PAPER_SLAB, &format!("--particles 1e6 --seed {seed}")).values("transmitted_count")
    };
    for (a, b) in [(0, 1), (1, 2), (1, (1 << 32) + 1)].map(|(a, b)| (map(a), map(b))) {
        // Independent counts differ by the square root of their sum; shared streams would differ less.
        let scores: Vec<f64> = a
            .iter()
            .zip(b)
            .filter(|(a, b)| *a + b > 0.0)
            .map(|(a, b)| (a - b).powi(2) / (a + b))
            .collect();
        let bins = scores.len() as f64;
        assert!((scores.iter().sum::<f64>() - bins).abs() < 4.0 * (2.0 * bins).sqrt());
    }
}

#[test]
fn precision_stops_at_one_count_on_any_number_of_ranks() {
    let lab = Lab::with(&layers(&[(2.0, TISSUE)]));
    let flags = "--particles 1e9 --set tallies.reflected.precision=0.002";
    let alone = lab.run(flags);
    if have_mpi() {
        Outcome::of(&mut lab.mpirun(3, &format!("run problem.toml {flags}"))).succeeds();
        lab.results("problem.nc").assert_same_integers(&alone, "three ranks");
    }
}

#[test]
fn an_error_under_mpirun_is_printed_once() {
    if !have_mpi() {
        return;
    }
    let lab = Lab::with(PAPER_SLAB);
    for flags in ["--set materials.tissue.alpha=2", "-o nowhere/out.nc", "--particles many"] {
        let outcome =
            Outcome::of(&mut lab.mpirun(3, &format!("run problem.toml {flags}"))).ends(2, &[]);
        assert_eq!(outcome.log.matches("error: ").count(), 1, "{}", outcome.log);
    }
}

#[test]
fn ranks_share_a_node_and_a_pinned_rank_is_warned_of() {
    let cores = std::thread::available_parallelism().unwrap().get() as u64;
    if !have_mpi() || !crate::lab::have("two cores", cores > 1) {
        return;
    }
    let lab = Lab::with(PAPER_SLAB);
    let mut unbound = lab.mpirun(2, "run problem.toml --particles 1e4");
    Outcome::of(unbound.env("OMPI_MCA_hwloc_base_binding_policy", "none")).succeeds();
    assert_eq!(lab.results("problem.nc").count("threads"), cores / 2);
    let mut pinned = lab.mpirun(1, "run problem.toml --particles 1e4");
    pinned.envs([
        ("OMPI_MCA_hwloc_base_binding_policy", "hwthread"),
        ("OMPI_MCA_hwloc_base_use_hwthreads_as_cpus", "1"),
    ]);
    Outcome::of(&mut pinned).ends(0, &["pinned", "--bind-to none"]);
}

#[test]
fn unrelated_copies_are_refused() {
    let lab = Lab::with(PAPER_SLAB);
    let copy = || {
        let mut command = lab.shell(PROGRAM);
        command
            .args(["run", "problem.toml", "--particles", "100"])
            .envs([("SLURM_STEP_NUM_TASKS", "4"), ("SLURM_PROCID", "0")]);
        command
    };
    Outcome::of(&mut copy()).ends(2, &["4 tasks", "unrelated copies", "AUREOLE_MPI=off"]);
    assert!(!lab.path("problem.nc").exists());
    Outcome::of(copy().env("AUREOLE_MPI", "off")).succeeds();
}

/// Two ranks whose MPI_Init_thread ends with these C statements.
fn with_odd_start(lab: &Lab, statements: &str, flags: &str) -> Outcome {
    lab.write(
        "start.c",
        format!(
            "#include <mpi.h>\n#include <signal.h>\n#include <unistd.h>\n\
             int MPI_Init_thread(int* count, char*** words, int wanted, int* granted) {{\n\
             int status = PMPI_Init_thread(count, words, wanted, granted); {statements} return status; }}"
        ),
    );
    Outcome::of(lab.shell("mpicc").args(["-shared", "-fPIC", "start.c", "-o", "start.so"]))
        .succeeds();
    let mut command = lab.mpirun(2, &format!("run problem.toml {flags}"));
    Outcome::of(command.env(
        "OMPI_MCA_mca_base_env_list",
        format!("LD_PRELOAD={}", lab.path("start.so").display()),
    ))
}

#[test]
fn a_signal_while_mpi_starts_ends_the_job_for_a_requeue() {
    if !have_mpi() {
        return;
    }
    for (config, signal) in [(PAPER_SLAB, "SIGUSR1"), (&layers(&[(1.0, TISSUE)]), "SIGTERM")] {
        with_odd_start(
            &Lab::with(config),
            &format!("kill(getpid(), {signal});"),
            "--particles 1e12",
        )
        .ends(75, &[]);
    }
}

#[test]
fn an_mpi_library_that_grants_no_threads_gets_none() {
    if !have_mpi() {
        return;
    }
    let lab = Lab::with(&layers(&[(1.0, TISSUE)]));
    with_odd_start(&lab, "*granted = MPI_THREAD_SINGLE;", "--particles 1e4 --threads 2")
        .ends(0, &["grants no threads"]);
    assert_eq!(lab.results("problem.nc").count("threads"), 1);
}
