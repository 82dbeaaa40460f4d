//! `--json` prints one document, which says what the text and the file do.

use serde_json::Value;

use crate::lab::Lab;
use crate::scenes::{TISSUE, layers};

fn json(lab: &Lab, command: &str) -> Value {
    serde_json::from_str(&lab.aureole(&format!("{command} --json")).succeeds().out).unwrap()
}

#[test]
fn run_show_check_and_converge_print_one_document() {
    let lab = Lab::with(include_str!("../cases/kolmogorov.toml"));
    let run = json(&lab, "run problem.toml --particles 1e4 --set title=a\"b\\c");
    let (results, tally) = (lab.results("problem.nc"), &run["tallies"]["angle"]);
    assert_eq!((&run["title"], &run["particles"]), (&"a\"b\\c".into(), &10_000.into()));
    assert_eq!(tally["total"], results.total("angle").0);
    assert!((tally["bias_rmse"].as_f64().unwrap() / results.bias("angle").1 - 1.0).abs() < 1e-12);
    assert_eq!(json(&lab, "show problem.nc"), run);

    let check = json(&lab, "check problem.toml");
    assert_eq!(check["materials"]["air"]["step"], results.values("step")[0]);
    let coarse = "problem.toml --particles 1e5 --set method.epsilon=1e-6";
    assert!(json(&lab, &format!("check {coarse}"))["warnings"][0].to_string().contains("coarse"));
    let converge = json(&lab, &format!("converge {coarse}"));
    assert!(converge["tallies"]["angle"]["from_epsilon"]["bias"].as_f64() > Some(0.1));
    assert_eq!(converge["advised"]["air"]["step"], check["materials"]["air"]["step"]);
}

#[test]
fn an_empty_tally_and_a_lost_trajectory_are_among_the_warnings() {
    let lab = Lab::with(&layers(&[(1.0, r#"kernel = "none""#)]));
    let warnings = |command: &str| json(&lab, command)["warnings"].to_string();
    for command in ["run problem.toml --particles 10", "show problem.nc"] {
        assert!(warnings(command).contains("nothing scored in tally reflected, so its"));
    }
    lab.write("problem.toml", layers(&[(100.0, TISSUE)]));
    let lost = warnings(
        "run problem.toml --particles 1 --set run.max_events=1 --set materials.m0.absorption=0",
    );
    assert!(lost.contains("1 trajectory (100%) was lost"), "{lost}");
    assert!(lost.contains("nothing scored in tallies reflected, transmitted, so their"), "{lost}");
}
