//! The files that users of earlier releases keep. No fixture is ever rewritten.

use crate::lab::{Lab, ROOT, Results, have};
use crate::restarts::assert_pools;
use crate::statistics::{assert_agree, assert_near};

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
        } else if ["fluence", "fourier", "format_1"].iter().any(|it| name.contains(it)) {
            // Later stream versions sample the same trajectories' tracks, and round their turns anew.
            assert_eq!(resumed.count("events"), lab.run("--particles 9001").count("events"));
        } else {
            resumed.assert_same_integers(&lab.run("--particles 9001"), &name);
        }
    }
}

/// A lab with a result of release 0.2 in problem.nc, and that result.
pub fn second_release(name: &str) -> (Lab, Results) {
    let (lab, path) = (Lab::new(), fixture(&format!("release_0.2/{name}.nc")));
    std::fs::copy(&path, lab.path("problem.nc")).unwrap();
    (lab, Results::open(path.as_ref()))
}

/// The columns of `show problem.nc --csv NAME` with these headings; an empty cell is NaN.
pub fn csv_columns<const N: usize>(lab: &Lab, name: &str, headings: [&str; N]) -> [Vec<f64>; N] {
    let text = lab.aureole(&format!("show problem.nc --csv {name}")).succeeds().out;
    let mut table = csv::Reader::from_reader(text.as_bytes());
    let header = table.headers().unwrap().clone();
    let places = headings.map(|heading| header.iter().position(|it| it == heading).unwrap());
    let mut columns = headings.map(|_| Vec::new());
    for row in table.records().map(Result::unwrap) {
        for (column, cell) in columns.iter_mut().zip(places.map(|place| &row[place])) {
            column.push(if cell.is_empty() { f64::NAN } else { cell.parse().unwrap() });
        }
    }
    columns
}

#[track_caller]
pub fn assert_same_numbers(what: &str, ours: &[f64], theirs: &[f64]) {
    let is_same = |(a, b): (&f64, &f64)| a == b || (a.is_nan() && b.is_nan());
    assert!(ours.len() == theirs.len() && ours.iter().zip(theirs).all(is_same), "{what} differs");
}

/// The table and the picture of each of these variables.
fn assert_opens(lab: &Lab, old: &Results, names: &[&str]) {
    for name in names {
        let [values, errors] = csv_columns(lab, name, ["value", "rmse"]);
        assert_same_numbers(name, &values, &old.values(name));
        if old.has(&format!("{name}_rmse")) {
            assert_same_numbers(name, &errors, &old.values(&format!("{name}_rmse")));
        }
    }
    lab.aureole(&format!("plot problem.nc -o old.svg --tally {}", names[0])).succeeds();
    assert!(String::from_utf8(lab.read("old.svg")).unwrap().contains(&format!(">{}", names[0])));
}

#[test]
fn runs_of_the_second_release_show_plot_merge_and_resume() {
    let kinds: [(&str, &[&str], &str); 3] = [
        ("weighted", &["t"], "(3.86 ± 0.58)e-7"),
        ("derivatives", &["t", "u", "t_derivative", "u_derivative", "t_mean_path"], "-8.35 ± 0.34"),
        ("batched", &["u"], "2.988 ± "),
    ];
    for (kind, names, figure) in kinds {
        let ((lab, old), tally) = (second_release(kind), names[0]);
        lab.write("problem.toml", lab.aureole("show problem.nc --config").succeeds().out);
        let summary = lab.aureole("show problem.nc").succeeds().out;
        assert!(summary.contains(figure), "{summary}");
        assert_opens(&lab, &old, names);

        // The sums alone give back the values and their errors.
        lab.aureole("merge problem.nc -o alone.nc").succeeds();
        let alone = lab.results("alone.nc");
        assert_same_numbers(kind, &alone.values(tally), &old.values(tally));
        assert_near(
            kind,
            (alone.total(tally).1, 0.0),
            old.total(tally).1,
            1e-9 * old.total(tally).1,
        );

        // A later pilot may choose other windows, so the release made the second run with weights.
        if kind == "weighted" {
            std::fs::copy(fixture("release_0.2/weighted_2.nc"), lab.path("other.nc")).unwrap();
        } else {
            lab.aureole("run problem.toml -o other.nc --seed 2 --particles 999").succeeds();
        }
        lab.aureole("merge problem.nc other.nc -o both.nc").succeeds();
        let [both, other] = ["both.nc", "other.nc"].map(|name| lab.results(name));
        let sums = |results: &Results| {
            let name = format!(
                "{tally}_{}",
                if kind == "derivatives" { "derivative_sums" } else { "sums" }
            );
            results.integers().remove(&name).unwrap()
        };
        assert!(
            sums(&both).into_iter().eq(sums(&old).iter().zip(sums(&other)).map(|(a, b)| a + b))
        );

        let resumed = lab.run("--resume --particles 9001");
        assert_eq!(resumed.count("particles"), 9001);
        assert_agree(kind, &[resumed.total(tally)], &[old.total(tally)], 0.0);
        assert!(resumed.count("events") > 2 * old.count("events"));
    }
}

#[test]
fn a_fit_of_the_second_release_shows_plots_and_resumes() {
    let (lab, old) = second_release("fit");
    assert!(lab.aureole("show problem.nc").succeeds().out.contains("0.3035 ± 0.0050"));
    assert_opens(&lab, &old, &["t", "t_data", "t_residual", "fit_covariance"]);
    let found = csv_columns(&lab, "fit_value", ["value", "rmse"]);
    assert_eq!(found, [old.values("fit_value"), old.values("fit_rmse")]);
    lab.aureole("merge problem.nc -o out.nc").ends(2, &["a fit"]);
    for name in ["fit.toml", "fit.csv"] {
        std::fs::copy(fixture(&format!("release_0.2/{name}")), lab.path(name)).unwrap();
    }
    let again =
        "fit fit.toml --data t=fit.csv --vary materials.m.absorption -o problem.nc --resume";
    assert!(lab.aureole(again).succeeds().out.contains("0.3035 ± 0.0050"));
}

#[test]
fn a_sweep_of_the_second_release_shows_and_plots() {
    let (lab, old) = second_release("sweep");
    assert_opens(&lab, &old, &["t", "t_total", "u", "t_derivative", "u_mean_path", "particles"]);
    let [absorption, r] = csv_columns(&lab, "t", ["materials.m.absorption", "r"]);
    assert_eq!((absorption[5], absorption[6], r[5], r[6]), (0.4, 0.1, 2.5, 0.5));

    // The run in derivatives.nc is one of the sweep's.
    let summary = lab.aureole("show problem.nc").succeeds().out;
    let rows: Vec<String> =
        summary.lines().map(|row| row.split_whitespace().collect::<Vec<_>>().join(" ")).collect();
    for row in [
        "t 3 r 0.2 [0, 2] 0.2333 ± 0.0077 0.0479 ± 0.0021",
        "u materials.m.absorption 0.2 [0, 2] -8.35 ± 0.34 2.79 ±",
    ] {
        assert!(rows.iter().any(|it| it.starts_with(row)), "{summary}");
    }
    let json = lab.aureole("show problem.nc --json").succeeds().out;
    let last = &serde_json::from_str::<serde_json::Value>(&json).unwrap()["runs"][5];
    assert_eq!(
        last["set"],
        serde_json::json!({"materials.m.absorption": 0.2, "regions.0.z": "[0, 2]"})
    );
    assert_eq!(last["tallies"]["t"]["total"], old.values("t_total")[5]);
    lab.aureole("show problem.nc --config").ends(2, &["problem.nc.runs"]);
    lab.aureole("merge problem.nc -o out.nc").ends(2, &["a sweep"]);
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
