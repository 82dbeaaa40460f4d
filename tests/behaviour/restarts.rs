//! Checkpoints, signals, failures and merging: none may change the answer or harm a file.

use std::collections::BTreeMap;
use std::process::{Child, Command, Stdio};
use std::time::Duration;

use rand::rngs::SmallRng;
use rand::{RngExt, SeedableRng};

use crate::lab::{Lab, Outcome, PROGRAM, Results, have_mpi, wait_for};
use crate::scenes::{PAPER_SLAB, PENCIL, TISSUE, everywhere, layers};

const ENDLESS: &str = "run problem.toml --particles 1e12 --checkpoint-every 0";

/// With a tally large enough that writing takes a while.
fn problem() -> Lab {
    let bins = "{ from = -1, to = 1, count = 32 }";
    Lab::with(&format!(
        "{}tallies.u = {{ kind = \"fluence\", bins = {{ x = {bins}, y = {bins}, z = {bins} }} }}",
        layers(&[(1.0, TISSUE)])
    ))
}

fn start(mut command: Command) -> Child {
    command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap()
}

fn start_and_await_checkpoint(lab: &Lab, command: Command) -> Child {
    let child = start(command);
    wait_for("a checkpoint", || lab.path("problem.nc").exists());
    child
}

fn signal(process: u32, name: &str) {
    Command::new("sh").args(["-c", &format!("kill -s {name} {process}")]).output().unwrap();
}

fn children(process: u32) -> Vec<u32> {
    let tasks = std::fs::read_dir(format!("/proc/{process}/task")).into_iter().flatten().flatten();
    let lists: String = tasks
        .map(|task| std::fs::read_to_string(task.path().join("children")).unwrap_or_default())
        .collect();
    lists.split_whitespace().map(|child| child.parse().unwrap()).collect()
}

#[track_caller]
fn assert_is_start_of_unbroken_run(lab: &Lab) {
    let partial = lab.results("problem.nc");
    assert_eq!(partial.count("complete"), 0);
    lab.aureole(&format!(
        "run problem.toml -o whole.nc --particles {}",
        partial.count("particles")
    ))
    .succeeds();
    partial.assert_same_integers(&lab.results("whole.nc"), "the partial result");
    assert_eq!(partial.values("reflected"), lab.results("whole.nc").values("reflected"));
}

#[test]
fn signals_and_the_time_limit_leave_a_valid_partial_result() {
    for name in ["USR1", "TERM", "INT"] {
        let lab = problem();
        let child = start_and_await_checkpoint(&lab, lab.command(ENDLESS));
        signal(child.id(), name);
        let outcome = Outcome::from(child.wait_with_output().unwrap()).ends(75, &[]);
        assert!(outcome.out.contains("stopped by a signal"));
        assert_is_start_of_unbroken_run(&lab);
    }
    let lab = problem();
    lab.aureole("run problem.toml --particles 1e12 --max-time 200ms").ends(75, &[]);
    assert_is_start_of_unbroken_run(&lab);
}

#[test]
fn resume_starts_afresh_extends_and_leaves_a_finished_run_alone() {
    let lab = problem();
    lab.run("--resume --particles 10007");
    let before = lab.read("problem.nc");
    lab.aureole("run problem.toml --resume --particles 10007").ends(0, &["nothing to do"]);
    assert_eq!(lab.read("problem.nc"), before);
    let extended = lab.run("--resume --particles 50021 --threads 1 --set title=Renamed");
    assert!(!lab.path("problem.nc.1").exists());

    lab.aureole("run problem.toml --particles 50021").ends(0, &["moved it to problem.nc.1"]);
    lab.results("problem.nc").assert_same_integers(&extended, "the extended run");
    lab.results("problem.nc.1").assert_same_integers(&extended, "the backup");
}

#[test]
fn resume_refuses_another_problem_and_names_the_difference() {
    let lab = problem();
    lab.run("--particles 1000");
    let before = lab.read("problem.nc");
    lab.aureole("run problem.toml --resume --set materials.m0.g=0.8")
        .ends(2, &["materials.m0.g is 0.9 in the file and 0.8 in the config"]);
    lab.aureole("run problem.toml --resume --seed 2").ends(2, &["run.seed is 1 in the file and 2"]);
    assert_eq!(lab.read("problem.nc"), before);
    lab.run(
        "--resume --particles 2000 --set materials.m0.index=1 --set materials.m0.scattering=10.0",
    );
}

/// AUREOLE_KILLS sets how many runs are killed.
#[test]
fn runs_killed_at_random_moments_resume_on_other_ranks_to_the_same_result() {
    if !have_mpi() {
        return;
    }
    let flags = "run problem.toml --resume --particles 1.5e6 --checkpoint-every 0";
    let unbroken = problem().run("--particles 1.5e6");
    let mut random = SmallRng::seed_from_u64(1);
    for trial in 0..std::env::var("AUREOLE_KILLS").map_or(4, |count| count.parse().unwrap()) {
        let (lab, ranks) = (problem(), 1 + trial % 3);
        let mut child = start_and_await_checkpoint(
            &lab,
            if ranks == 1 { lab.command(flags) } else { lab.mpirun(ranks, flags) },
        );
        let victims = children(child.id());
        std::thread::sleep(Duration::from_millis(random.random_range(0..400)));
        if trial % 2 == 1 {
            wait_for("a write", || {
                lab.path("problem.nc.draft").exists() || child.try_wait().unwrap().is_some()
            });
        }
        victims.iter().for_each(|&victim| signal(victim, "KILL"));
        if ranks == 1 {
            child.kill().unwrap();
        }
        child.wait_with_output().unwrap();
        lab.aureole("show problem.nc").succeeds();
        let (saved, was_writing) =
            (lab.results("problem.nc").count("particles"), lab.path("problem.nc.draft").exists());
        println!(
            "{ranks} ranks killed with {saved} particles saved; during a write: {was_writing}"
        );
        Outcome::of(&mut lab.mpirun(1 + (trial + 1) % 3, flags)).succeeds();
        lab.results("problem.nc").assert_same_integers(&unbroken, &format!("trial {trial}"));
    }
}

#[test]
fn one_rank_killed_ends_the_job_and_leaves_the_checkpoint() {
    if !have_mpi() {
        return;
    }
    let lab = problem();
    let child = start_and_await_checkpoint(&lab, lab.mpirun(2, ENDLESS));
    signal(*children(child.id()).last().unwrap(), "KILL");
    Outcome::from(child.wait_with_output().unwrap()).ends(137, &["signal 9"]);
    assert_is_start_of_unbroken_run(&lab);
}

#[test]
fn a_failed_write_gives_its_cause_and_leaves_the_checkpoint() {
    let lab = problem();
    lab.run("--particles 1000");
    let before = lab.read("problem.nc");
    for blocks in [1, 40, 4000] {
        let script =
            format!("ulimit -f {blocks}; exec \"$0\" run problem.toml --resume --particles 2000");
        Outcome::of(lab.shell("sh").args(["-c", &script, PROGRAM]))
            .ends(1, &["cannot write problem.nc", "File too large", "intact"]);
        assert_eq!(lab.read("problem.nc"), before);
        assert!(!lab.path("problem.nc.draft").exists());
    }
}

/// A limit on the size of files stands for a full disk: at once, or part of the way through.
#[test]
fn every_command_that_cannot_write_fails_and_leaves_the_folder_as_it_was() {
    let axis = "{ from = -1, to = 1, count = 8 }";
    let lab = Lab::with(&format!(
        "{}{PENCIL}run.time = 1\ntallies.u = {{ kind = \"absorbed\", bins.z = {axis} }}",
        everywhere(TISSUE)
    ));
    lab.run(&format!(
        "--particles 1000 --set tallies.v.kind=fluence{}",
        ["x", "y", "z"]
            .map(|it| format!(" --set tallies.v.bins.{it}={}", axis.replace(' ', "")))
            .concat()
    ));
    lab.write("data.csv", "z,value,error\n0.125,0.1,0.05\n0.375,0.1,0.05");
    lab.write("in.mci", "1.0\n1\nout.mco A\n10\n0.1 0.1\n2 2 1\n1\n1\n1 1 0 0 1\n1\n");
    let commands = [
        ("run problem.toml --particles 10", "nc"),
        ("fit problem.toml --data u=data.csv --vary materials.m.absorption --particles 100", "nc"),
        ("merge problem.nc", "nc"),
        (
            "spectral problem.toml --set source.position={shape=\\\"gaussian\\\",center=[0,0,0],sigma=0.3} --set materials.m.g=0",
            "nc",
        ),
        ("plot problem.nc --tally u", "svg"),
        ("plot problem.nc --tally u", "png"),
        ("show problem.nc --nifti v", "nii"),
        ("show problem.nc --nifti v", "nii.gz"),
        ("convert in.mci", "toml"),
    ];
    let folder = || {
        let names = std::fs::read_dir(lab.path("")).unwrap().map(|it| it.unwrap().path());
        names.map(|path| (path.clone(), std::fs::read(path).ok())).collect::<BTreeMap<_, _>>()
    };
    for (command, ending) in commands {
        lab.write(&format!("old.{ending}"), "an older file");
        let before = folder();
        for (blocks, name) in [(0, "new"), (1, "old")] {
            let script = format!("ulimit -f {blocks}; exec \"$0\" {command} -o {name}.{ending}");
            let cause = format!("cannot write {name}.{ending}: File too large");
            Outcome::of(lab.shell("sh").args(["-c", &script, PROGRAM])).ends(1, &[&cause]);
            assert!(folder() == before, "{script} left {:?}", folder().keys());
        }
    }
    std::os::unix::fs::symlink("/dev/full", lab.path("full.svg")).unwrap();
    lab.aureole("plot problem.nc --tally u -o full.svg").ends(1, &["No space left"]);
    lab.aureole("plot problem.nc --tally u -o nowhere/out.svg").ends(2, &["cannot write here"]);
}

/// Each change from defining to writing makes NetCDF walk every variable. HDF5 puts a variable's
/// header in the file when it is defined, so values that lie together were written after them all.
#[test]
fn a_file_is_defined_whole_before_its_values_are_written() {
    let tally = |number: u32| {
        let edge = 1000 + number;
        format!("tallies.t{number} = {{ kind = \"fluence\", bins.z.edges = [0, {edge}] }}\n")
    };
    let lab = Lab::with(&(layers(&[(1.0, TISSUE)]) + &(0..20).map(tally).collect::<String>()));
    lab.run("--particles 100");
    let file = lab.read("problem.nc");
    let place = |part: &[u8]| file.windows(part.len()).position(|it| it == part).unwrap();
    assert!(place(b"integer sums of t19") < place(&1010_f64.to_le_bytes()));
}

#[test]
fn a_reader_breaks_no_checkpoint_and_a_second_job_is_refused() {
    let lab = problem();
    let child = start_and_await_checkpoint(&lab, lab.command(ENDLESS));
    let held = lab.results("problem.nc");
    wait_for("another checkpoint", || {
        lab.results("problem.nc").count("particles") > held.count("particles")
    });
    lab.aureole("run problem.toml --particles 10").ends(2, &["another job is writing"]);
    signal(child.id(), "USR1");
    Outcome::from(child.wait_with_output().unwrap()).ends(75, &[]);
    assert!(held.total("u").0 > 0.0 && held.values("u").iter().any(|&value| value > 0.0));
    assert!(!lab.path("problem.nc.1").exists());
}

#[test]
fn truncated_foreign_and_altered_files_get_a_clear_error() {
    let lab = problem();
    lab.run("--particles 1000");
    let whole = lab.read("problem.nc");
    lab.write("cut.nc", &whole[..whole.len() / 2]);
    lab.write("text.nc", "hello");
    lab.write("empty.nc", "");
    netcdf::create(lab.path("other.nc")).unwrap().add_attribute("title", "weather").unwrap();
    for file in ["cut.nc", "text.nc", "empty.nc", "other.nc"] {
        let before = lab.read(file);
        for command in [
            "run problem.toml --resume -o",
            "show",
            "plot -o out.svg",
            "merge -o out.nc problem.nc",
        ] {
            lab.aureole(&format!("{command} {file}")).ends(2, &[file, "no Aureole result"]);
        }
        assert_eq!(lab.read(file), before);
    }
    netcdf::append(lab.path("problem.nc"))
        .unwrap()
        .variable_mut("u_sums")
        .unwrap()
        .put_value(7_i64, [0, 0, 0, 0])
        .unwrap();
    lab.aureole("run problem.toml --resume").ends(2, &["checksum"]);
}

#[test]
fn merge_pools_seeds_and_refuses_overlaps_and_other_problems() {
    let lab = problem();
    for (name, flags) in [
        ("a", "--seed 1 --particles 30001"),
        ("b", "--seed 2 --particles 7"),
        ("c", "--seed 3 --particles 10 --set materials.m0.g=0"),
    ] {
        lab.aureole(&format!("run problem.toml -o {name}.nc {flags}")).succeeds();
    }
    lab.aureole("merge a.nc b.nc -o ab.nc").succeeds();
    assert_pools(&lab.results("ab.nc"), [&lab.results("a.nc"), &lab.results("b.nc")]);
    assert_eq!(lab.results("ab.nc").attribute("seed"), vec![1_i64, 2].into());
    let pooled = lab.results("ab.nc");
    assert_eq!(pooled.values("reflected")[0], pooled.values("reflected_count")[0] / 30_008.0);
    lab.aureole("merge ab.nc b.nc -o out.nc").ends(2, &["overlap", "seed 2"]);
    lab.aureole("merge a.nc c.nc -o out.nc").ends(2, &["another problem", "materials.m0.g"]);
    assert!(!lab.path("out.nc").exists());
}

#[track_caller]
pub fn assert_pools(pooled: &Results, parts: [&Results; 2]) {
    let [a, b] = parts.map(Results::integers);
    for (name, sums) in pooled.integers() {
        assert!(
            sums.iter().enumerate().all(|(i, sum)| *sum == a[&name][i] + b[&name][i]),
            "{name}"
        );
    }
}

#[test]
fn counts_are_exact_past_two_to_the_thirty_two() {
    const BEFORE: i64 = (1 << 32) - 500;
    let lab = Lab::with(&layers(&[(1.0, r#"kernel = "none""#)]));
    lab.run("--particles 1");
    // The file of a run that has come this far, since every particle is transmitted in one event.
    let sums = [BEFORE, 0, 0, 0, 0, BEFORE, 0, 0, BEFORE];
    let checksum = sums.iter().fold(0_u64, |hash, &sum| {
        (hash.rotate_left(5) ^ sum as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15)
    });
    let mut file = netcdf::append(lab.path("problem.nc")).unwrap();
    for name in ["particles", "particles_escaped", "seed_particles", "events"] {
        file.add_attribute(name, BEFORE).unwrap();
    }
    file.add_attribute("sums_checksum", format!("{checksum:016x}")).unwrap();
    file.variable_mut("transmitted_count").unwrap().put_values(&[BEFORE], ..).unwrap();
    file.close().unwrap();
    let results = lab.run(&format!("--resume --particles {}", BEFORE + 1001));
    assert_eq!(results.integers()["transmitted_count"], [BEFORE + 1001]);
    assert_eq!(results.estimates("transmitted"), [(1.0, 0.0)]);
}

#[test]
fn an_unwritable_output_is_found_before_the_run() {
    let lab = Lab::with(PAPER_SLAB);
    for (output, why) in [
        ("nowhere/out.nc", "cannot write here"),
        (".", "not a plain file"),
        ("problem.toml", "one of the inputs"),
    ] {
        lab.aureole(&format!("run problem.toml --particles 1e14 -o {output}"))
            .ends(2, &[output, why]);
    }
}
