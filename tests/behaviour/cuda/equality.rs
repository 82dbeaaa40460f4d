//! What NVIDIA's compiler makes of the kernels gives the CPU's integers.

use super::{A100, COMPILERS, have_tools, on_stand_in, with_compiler};
use crate::lab::{Lab, Outcome, Results, have_mpi};
use crate::scenes::{AUTO, LARGE, TISSUE, every_feature, layers};

/// Each real NVRTC makes machine code of problem.toml, in which the stand-in finds every global.
fn assert_each_compiler_loads(lab: &Lab) {
    for (number, folder) in COMPILERS.iter().enumerate() {
        let run = lab.command("run problem.toml -v --backend cuda --resume --particles 30003");
        let used = format!("compiler is {}/", std::fs::canonicalize(folder).unwrap().display());
        let phrases = [&used, "compiled the kernel", "a kernel launch failed"];
        let log = on_stand_in(run, &[A100, ("LD_LIBRARY_PATH", &with_compiler(number))])
            .ends(1, &phrases)
            .log;
        assert!(!log.contains("): warning") && !log.contains("ptxas warning"), "{log}");
    }
}

fn features(outcome: &Outcome) -> u32 {
    let rest = outcome.log.split_once("the kernel has features 0x").unwrap().1;
    u32::from_str_radix(rest.lines().next().unwrap(), 16).unwrap()
}

/// The compilers take the problems in turn.
#[test]
fn the_compilers_ptx_gives_the_cpus_integers_for_every_feature() {
    if !have_tools() {
        return;
    }
    let (lab, mut problems) = (Lab::new(), Vec::new());
    for (number, (name, config)) in every_feature(&lab).into_iter().enumerate() {
        lab.write("problem.toml", &config);
        let restart = lab.after_pilots();
        let cpu = lab.run("--resume --backend cpu --particles 30003");
        restart();
        let run = lab.command("run problem.toml -v --resume --backend cuda --particles 30003");
        let outcome = on_stand_in(run, &[("LD_LIBRARY_PATH", &with_compiler(number))])
            .ends(0, &["GPU 0 of 1"]);
        assert_eq!(lab.results("problem.nc").text("backend"), "cuda");
        lab.results("problem.nc").assert_same_integers(&cpu, name);
        problems.push((features(&outcome), config));
    }
    // Machine code is slow to make, so there is only enough of it to have every feature once.
    let mut left = problems.iter().fold(0, |all, (features, _)| all | features);
    while left != 0 {
        let (features, config) =
            problems.iter().max_by_key(|it| (it.0 & left).count_ones()).unwrap();
        lab.write("problem.toml", config);
        let _ = lab.after_pilots();
        assert_each_compiler_loads(&lab);
        left &= !features;
    }
}

#[track_caller]
fn assert_same_ledgers(ours: &Results, theirs: &Results, tallies: &[&str], what: &str) {
    ours.assert_same_integers(theirs, what);
    for name in tallies.iter().flat_map(|it| ["squares", "cross"].map(|end| format!("{it}_{end}")))
    {
        let values = ours.values(&name);
        assert!(
            values.iter().any(|&it| it != 0.0) && values == theirs.values(&name),
            "{what}: {name}"
        );
    }
    assert_eq!(ours.total(tallies[0]), theirs.total(tallies[0]), "{what}");
}

/// The ledgers are those of a weighted fluence, of its signed derivative, of a transform, and of
/// absorption by path.
#[test]
fn batches_that_are_closed_on_gpus_give_the_cpus_errors() {
    if !have_tools() || !have_mpi() {
        return;
    }
    let waves = r#"
        tallies.waves = { kind = "snapshot", times = [0.4], xi = [0.5, 3], bins.x = { from = -1, to = 1, count = 730 }, bins.y = { from = -1, to = 1, count = 730 } }
        tallies.heat = { kind = "absorbed", estimator = "path", bins.x = { from = -9, to = 9, count = 1025 }, bins.y = { from = -9, to = 9, count = 1025 } }"#;
    let config = layers(&[(0.5, &TISSUE.replace("0.1", "4"))])
        .replace("position = [0, 0, 0]", "position = [0, 0, 0.1]");
    let lab = Lab::with(&format!("{config}{AUTO}{LARGE}{waves}"));
    let flags = r#"--resume --set tallies.large.derivatives=["materials.m0.g"] --particles"#;
    assert_eq!(lab.run(&format!("{flags} 700")).text("variance_reduction"), "weights");
    let (start, tallies) = (lab.read("problem.nc"), ["large", "large_derivative", "waves", "heat"]);
    let cpu = lab.run(&format!("{flags} 9001"));
    let command = format!("run problem.toml --backend cuda {flags} 9001");
    let cases = [
        ("three GPUs", lab.mpirun(3, &command), ("STAND_IN_DEVICES", "3"), "rank 2 has GPU 2"),
        (
            "no room for ledgers",
            lab.command(&command),
            ("STAND_IN_MEGABYTES", "200"),
            "the host closes",
        ),
    ];
    for (what, command, setting, phrase) in cases {
        std::fs::remove_file(lab.path("problem.nc")).unwrap();
        lab.write("problem.nc", &start);
        on_stand_in(command, &[setting]).ends(0, &[phrase]);
        assert_same_ledgers(&lab.results("problem.nc"), &cpu, &tallies, what);
    }
}

/// The run starts just short of trajectory 2³², where a trajectory's number gains a high word.
#[test]
fn stragglers_keep_their_own_streams_in_a_later_round() {
    if !have_tools() {
        return;
    }
    let lab = Lab::with(&layers(&[(20.0, &TISSUE.replace("0.1", "0.01"))]));
    let timed = [A100, ("STAND_IN_TIMED", "0.01 1 1 1 0"), ("STAND_IN_MULTIPROCESSORS", "4000")];
    on_stand_in(lab.command("run problem.toml --backend cuda --particles 4294966000"), &timed)
        .succeeds();
    let start = lab.read("problem.nc");
    let cpu = lab.run("--resume --particles 4294969000");
    std::fs::remove_file(lab.path("problem.nc")).unwrap();
    lab.write("problem.nc", start);
    on_stand_in(
        lab.command("run problem.toml --backend cuda --resume --particles 4294969000"),
        &[],
    )
    .succeeds();
    lab.results("problem.nc").assert_same_integers(&cpu, "past 2³²");
}
