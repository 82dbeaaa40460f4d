//! `aureole fit`, on data that `spectral` and MCML made.

use rand::SeedableRng;
use rand_distr::{Distribution, StandardNormal};
use serde_json::Value;

use crate::lab::{Lab, Outcome, have_mpi};
use crate::scenes::{PENCIL, TISSUE, everywhere, layers, singular};
use crate::statistics::assert_near;

const ANGLES: &str = r#"run.time = 40
    tallies.angles = { kind = "snapshot", times = [40], bins.theta = { from = 0, to = 2, count = 10 } }"#;
const BOTH: &str = "--data angles=data.csv --vary materials.m.alpha --vary materials.m.a";

/// A first guess of α = 1, and data with this noise from the true α, times a factor.
fn with_angles(alpha: f64, noise: f64, factor: f64) -> Lab {
    let lab = Lab::with(&format!("{}{PENCIL}{ANGLES}", everywhere(&singular(1))));
    lab.aureole(&format!("spectral problem.toml -o truth.nc --set materials.m.alpha={alpha}"))
        .succeeds();
    let (truth, mut random) = (lab.results("truth.nc"), rand_chacha::ChaCha8Rng::seed_from_u64(1));
    let row = |(theta, value): (f64, f64)| {
        let (value, normal): (_, f64) = (factor * value, StandardNormal.sample(&mut random));
        format!("{theta},{},{}\n", value * (1.0 + noise * normal), value * noise)
    };
    let rows: String =
        truth.values("angles_theta").into_iter().zip(truth.values("angles")).map(row).collect();
    lab.write("data.csv", format!("theta,value,error\n{rows}"));
    lab
}

fn fit(lab: &Lab, flags: &str) -> Value {
    serde_json::from_str(&lab.aureole(&format!("fit problem.toml --json {flags}")).succeeds().out)
        .unwrap()
}

fn found(fit: &Value, key: &str) -> (f64, f64) {
    ["value", "rmse"].map(|part| fit["parameters"][key][part].as_f64().unwrap()).into()
}

fn says(fit: &Value, words: &str) -> bool {
    fit["findings"].to_string().contains(words)
}

#[test]
fn angles_give_alpha_and_a() {
    for alpha in [0.5, 1.6] {
        let lab = with_angles(alpha, 0.02, 1.0);
        let fit = fit(&lab, BOTH);
        assert_eq!(
            (&fit["converged"], &fit["dof"], &fit["findings"]),
            (&true.into(), &8.into(), &Value::Array(vec![])),
            "{fit}"
        );
        assert_near("alpha", found(&fit, "materials.m.alpha"), alpha, 0.0);
        assert_near("a", found(&fit, "materials.m.a"), 0.002, 0.0);
        let (error, noise) = (
            found(&fit, "materials.m.alpha").1,
            &fit["parameters"]["materials.m.alpha"]["monte_carlo_rmse"],
        );
        assert!(noise.as_f64().unwrap() < error / 3.0, "{fit}");

        // Fisher's information, from derivatives of the logarithm in α and in ln a.
        let truth = lab.results("truth.nc").values("angles");
        let [u, v] = [(alpha + 1e-3, 0.002), (alpha, 0.002_002)].map(|(alpha, a)| -> Vec<f64> {
            let flags = format!("--set materials.m.alpha={alpha} --set materials.m.a={a}");
            lab.aureole(&format!("spectral problem.toml -o near.nc {flags}")).succeeds();
            lab.results("near.nc")
                .values("angles")
                .iter()
                .zip(&truth)
                .map(|(a, b)| 1e3 * (a / b).ln())
                .collect()
        });
        let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
        let least = 0.02 / (dot(&u, &u) - dot(&u, &v).powi(2) / dot(&v, &v)).sqrt();
        assert!((0.8..1.3).contains(&(error / least)), "{error} against {least}");
    }
}

#[test]
fn a_profile_from_mcml_gives_absorption_and_scattering() {
    let guess =
        r#"kernel = "henyey-greenstein", g = 0.8, scattering = 20, absorption = 1, index = 1.4"#;
    let rings = r#"tallies.rings = { kind = "crossing", plane.z = 0, heading = "-", bins.r = { from = 0, to = 1, count = 20 } }"#;
    let lab = Lab::with(&(layers(&[(2.0, guess)]) + rings));
    lab.write("data.csv", include_str!("../reference/mcml_rings.csv"));
    let fit = fit(
        &lab,
        "--data rings=data.csv --relative-error 2% --vary materials.m0.absorption --vary materials.m0.scattering",
    );
    let [absorption, scattering] =
        ["absorption", "scattering"].map(|it| found(&fit, &format!("materials.m0.{it}")));
    assert_near("absorption", absorption, 0.3, 0.0);
    assert_near("scattering", scattering, 50.0, 0.0);
    assert!(absorption.1 < 0.01 && scattering.1 < 2.0 && fit["converged"] == true, "{fit}");
    assert!(
        lab.aureole("show problem_fit.nc --config")
            .succeeds()
            .out
            .contains(&scattering.0.to_string())
    );
    lab.aureole("plot problem_fit.nc --log -o fit.svg").succeeds();
    let picture = String::from_utf8(lab.read("fit.svg")).unwrap();
    assert!(["rings_residual", ">data<", ">model<"].iter().all(|words| picture.contains(words)));
}

#[test]
fn it_says_when_a_parameter_is_at_a_bound_and_when_the_model_does_not_fit() {
    let lab = with_angles(0.5, 0.05, 1.0);
    let bound = fit(&lab, &BOTH.replace("alpha", "alpha=0.6:1.5"));
    assert!(
        found(&bound, "materials.m.alpha").0 == 0.6 && says(&bound, "alpha is at its lower bound"),
        "{bound}"
    );
    let lab = with_angles(0.5, 0.05, 3e7);
    assert!(says(&fit(&lab, "--data angles=data.csv --vary materials.m.alpha"), "does not fit"));
    let scaled = fit(&lab, &format!("{BOTH} --scale angles"));
    assert_near("the scale", found(&scaled, "scale.angles"), 3e7, 0.0);
    assert!(!says(&scaled, "does not fit"), "{scaled}");
}

#[test]
fn totals_cannot_tell_alpha_from_a() {
    let lab = Lab::with(&layers(&[(40.0, &singular(1))]));
    lab.write("r.csv", "value,error\n0.2,0.004");
    lab.write("t.csv", "value,error\n0.8,0.016");
    let fit = fit(
        &lab,
        "--data reflected=r.csv --data transmitted=t.csv --vary materials.m0.alpha --vary materials.m0.a",
    );
    assert!(says(&fit, "cannot tell materials.m0.alpha and materials.m0.a apart"), "{fit}");
    assert!(
        found(&fit, "materials.m0.alpha").1 > 2.0 && fit["chi2"].as_f64().unwrap() < 1.0,
        "{fit}"
    );
}

#[test]
fn a_fit_is_the_same_after_stops_and_on_ranks() {
    let lab = Lab::with(&layers(&[(2.0, TISSUE)]));
    lab.write("r.csv", "value,error\n0.3,0.006");
    let flags = "--data reflected=r.csv --vary materials.m0.scattering";
    let whole = fit(&lab, flags);
    for _ in 0..3 {
        let stopped = lab
            .aureole(&format!("fit problem.toml {flags} -o part.nc --resume --max-time 0"))
            .ends(75, &[]);
        assert!(stopped.out.contains("--resume goes on"));
    }
    assert_eq!(
        fit(&lab, &format!("{flags} -o part.nc --resume --threads 1"))["parameters"],
        whole["parameters"]
    );
    lab.aureole(&format!("fit problem.toml {flags}=1:20 -o part.nc --resume"))
        .ends(2, &["cannot resume"]);
    if have_mpi() {
        let out = Outcome::of(
            &mut lab.mpirun(2, &format!("fit problem.toml {flags} --json -o ranks.nc")),
        )
        .succeeds()
        .out;
        assert_eq!(serde_json::from_str::<Value>(&out).unwrap()["parameters"], whole["parameters"]);
    }
}

#[test]
fn bad_flags_and_data_are_refused_before_any_work() {
    let lab = Lab::with(&layers(&[(2.0, TISSUE)]));
    lab.write("r.csv", "value,error\n0.3,0.006");
    lab.write("bare.csv", "value\n0.3");
    let cases = [
        ("reflected=bare.csv --vary materials.m0.g", "bare.csv:2: this point has no error"),
        ("reflectd=r.csv --vary materials.m0.g", "did you mean `reflected`"),
        ("r.csv --vary materials.m0.g", "TALLY=FILE"),
        ("reflected=r.csv --vary materials.m0.g=0:0.5", "first guess, 0.9, is outside"),
        ("reflected=r.csv --vary materials.m0.g=1:0", "LOW below HIGH"),
        ("reflected=r.csv --vary materials.m0.g --vary materials.m0.g", "named twice"),
        ("reflected=r.csv --vary materials.m0.g --scale transmitted", "has no data"),
        ("reflected=r.csv --vary materials.m0.g -o r.csv", "one of the inputs"),
    ];
    for (flags, words) in cases {
        lab.aureole(&format!("fit problem.toml --data {flags}")).ends(2, &[words]);
    }
}

#[test]
fn rows_with_no_value_are_counted_in_plain_words() {
    let lab = with_angles(1.0, 0.02, 1.0);
    for (gaps, ending) in [(1, "left out\n"), (2, "; so is 1 more\n"), (3, "; so are 2 more\n")] {
        let rows: String = ["0.3,,\n", "0.5,,\n", "0.7,,\n"][..gaps].concat();
        lab.write("data.csv", format!("theta,value,error\n0.1,1,1\n{rows}"));
        // The data are read before the key is refused.
        lab.aureole("fit problem.toml --data angles=data.csv --vary none").ends(2, &[ending]);
    }
}
