//! `--json` prints one document, which says what the text and the file do.

use serde_json::Value;

use crate::lab::Lab;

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
