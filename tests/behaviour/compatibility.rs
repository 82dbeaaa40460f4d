//! The files that users of earlier releases keep. No fixture is ever rewritten.

use crate::lab::{Lab, ROOT, Results, have};
use crate::restarts::assert_pools;

fn fixture(name: &str) -> String {
    format!("{ROOT}/tests/fixtures/{name}")
}

#[test]
fn results_of_the_first_release_show_plot_merge_and_resume() {
    let kinds = ["counted", "fluence", "fourier", "merged", "unfinished"];
    for name in
        kinds.map(|kind| format!("release_0.1/{kind}.nc")).into_iter().chain(["format_1.nc".into()])
    {
        let (lab, old) = (Lab::new(), Results::open(fixture(&name).as_ref()));
        lab.write("problem.nc", std::fs::read(fixture(&name)).unwrap());
        lab.write("problem.toml", lab.aureole("show problem.nc --config").succeeds().out);
        let summary = lab.aureole("show problem.nc").succeeds().out;
        assert!(old.text("tallies").split(' ').all(|tally| summary.contains(tally)), "{summary}");
        lab.aureole("plot problem.nc -o old.svg").succeeds();

        lab.aureole("run problem.toml -o other.nc --seed 2 --particles 999").succeeds();
        lab.aureole("merge problem.nc other.nc -o both.nc").succeeds();
        assert_pools(&lab.results("both.nc"), [&old, &lab.results("other.nc")]);

        // This also pins the use of the random words: if it changes, STREAM_VERSION must be raised.
        let resumed = lab.run("--resume --particles 9001");
        if name.contains("merged") {
            assert_eq!(resumed.attribute("seed_particles"), vec![9001 - 1003_i64, 1003].into());
        } else if name.contains("fluence") {
            // Stream version 2 samples the tracks of the same trajectories.
            assert_eq!(resumed.count("events"), lab.run("--particles 9001").count("events"));
        } else {
            resumed.assert_same_integers(&lab.run("--particles 9001"), &name);
        }
    }
}

/// Each line of variables.txt has a config's name, and the variables that its result had.
#[test]
fn configs_of_the_first_release_run_and_give_the_same_variables() {
    let listed = std::fs::read_to_string(fixture("release_0.1/configs/variables.txt")).unwrap();
    let made = std::env::var("AUREOLE_EXAMPLES");
    for (name, variables) in listed.lines().filter_map(|line| line.split_once(' ')) {
        let config =
            std::fs::read_to_string(fixture(&format!("release_0.1/configs/{name}"))).unwrap();
        if config.contains("file = ") && !have("AUREOLE_EXAMPLES", made.is_ok()) {
            continue;
        }
        let folder = made.clone().unwrap_or_default();
        let results = Lab::with(&config.replace("file = \"", &format!("file = \"{folder}/")))
            .run("--particles 100 --set method.tolerance=0.1");
        for variable in variables.split(' ') {
            assert!(results.has(variable), "{name} has lost {variable}");
        }
    }
}
