//! `aureole fit`, on data that `spectral`, MCML and closed forms made.

use std::f64::consts::PI;

use rand::SeedableRng;
use rand_distr::{Distribution, Poisson, StandardNormal};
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

/// A table of a function at so many points, the first at `from`.
fn table(
    heading: &str,
    [from, step]: [f64; 2],
    count: usize,
    mut of: impl FnMut(f64) -> f64,
) -> String {
    let times = (0..count).map(|place| from + step * place as f64);
    format!("{heading}\n") + &times.map(|t| format!("{t},{}\n", of(t))).collect::<String>()
}

fn integral([from, to]: [f64; 2], of: impl Fn(f64) -> f64) -> f64 {
    let step = (to - from) / 200.0;
    (0..200).map(|place| step * of(from + step * (f64::from(place) + 0.5))).sum()
}

/// A response of area 1 that rises fast and has a long tail, with a mean of 3 widths.
fn lopsided(t: f64, width: f64) -> f64 {
    (t.max(0.0) / width).powi(2) * (-t.max(0.0) / width).exp() / (2.0 * width)
}

fn histogram(plane: f64, [from, to]: [f64; 2], count: usize) -> String {
    format!(
        r#"tallies.u = {{ kind = "crossing", plane.z = {plane}, heading = "+", bins.t = {{ from = {from}, to = {to}, count = {count} }} }}
        "#
    )
}

const CLEAR: &str = r#"kernel = "none", absorption = 0.5"#;

#[test]
fn a_pulse_through_an_absorber_gives_the_response_its_shift_and_its_background() {
    // All the light arrives at t = 2.01, which is before the first bin.
    let lab = Lab::with(&(layers(&[(2.01, CLEAR)]) + &histogram(2.01, [3.0, 13.0], 100)));
    let seen = |t: f64| (-0.3f64 * 2.01).exp() * lopsided(t - 2.01 - 0.4, 1.0) + 0.01;
    let mean = |t: f64| integral([t - 0.05, t + 0.05], seen) / 0.1;
    lab.write("data.csv", table("t,value", [3.05, 0.1], 100, mean));
    let flags = "--data u=data.csv --relative-error 3% --vary materials.m0.absorption --shift u --background u --response u=pulse.csv";
    // The response is sampled more finely than the bins, and then more coarsely.
    for (step, count) in [(0.037, 600), (0.25, 90)] {
        lab.write(
            "pulse.csv",
            table("time,counts", [-1.0, step], count, |t| 5e3 * lopsided(t, 1.0)),
        );
        let fit = fit(&lab, flags);
        assert_near("absorption", found(&fit, "materials.m0.absorption"), 0.3, 0.0);
        assert_near("the shift", found(&fit, "shift.u"), 0.4, 0.0);
        assert_near("the background", found(&fit, "background.u"), 0.01, 0.0);
        assert!(found(&fit, "shift.u").1 < 0.02 && fit["chi2"].as_f64().unwrap() < 5.0, "{fit}");
    }
    let values = lab.results("problem_fit.nc").values("fit_value");
    assert!(values.len() == 3 && (values[1] - 0.4).abs() < 0.02, "{values:?}");
    assert!(lab.aureole("show problem_fit.nc").succeeds().out.contains("background.u"));
}

#[test]
fn sparse_counts_give_the_answer_and_the_error_of_poissons_likelihood() {
    let lab = Lab::with(&format!(
        "{}{}",
        layers(&[(2.01, CLEAR)]).replace("direction =", "energy = 400, direction ="),
        histogram(2.01, [0.0, 30.0], 300)
    ));
    lab.write("pulse.csv", table("t,value", [0.0, 0.02], 1500, |t| lopsided(t, 1.0)));
    let (mut random, mut counts) = (rand_chacha::ChaCha8Rng::seed_from_u64(1), Vec::new());
    let shape = |t: f64| integral([t - 0.05, t + 0.05], |t| lopsided(t - 2.01, 1.0));
    let mut count = |t: f64| {
        counts.push((shape(t), Poisson::new(200.0 * shape(t) + 0.3).unwrap().sample(&mut random)));
        counts[counts.len() - 1].1
    };
    lab.write("data.csv", table("t,counts", [0.05, 0.1], 300, &mut count));
    assert!(counts.iter().filter(|it| it.1 == 0.0).count() > 150);
    let fit = fit(
        &lab,
        "--data u=data.csv --counts u --background u --response u=pulse.csv --vary materials.m0.absorption",
    );

    // The greatest likelihood by expectation and maximisation, and Fisher's information there.
    let sum = |of: &dyn Fn(f64, f64) -> f64| counts.iter().map(|it| of(it.0, it.1)).sum::<f64>();
    let (light, dark) = (0..500).fold((100.0, 1.0), |(a, b), _| {
        (sum(&|s, n| n * a * s / (a * s + b)), sum(&|s, n| n * b / (a * s + b)) / 300.0)
    });
    let [dd, dl, ll] = [0, 1, 2].map(|power| sum(&|s, _| s.powi(power) / (light * s + dark)));
    let [light_error, dark_error] = [dd, ll].map(|it| (it / (dd * ll - dl * dl)).sqrt());
    let known = [
        ("materials.m0.absorption", (400.0 / light).ln() / 2.01, light_error / light / 2.01),
        ("background.u", dark, dark_error),
    ];
    for (key, best, least) in known {
        let (value, error) = found(&fit, key);
        assert!((value - best).abs() < 0.2 * least, "{key}: {value}, but {best} is likeliest");
        assert!((error / least - 1.0).abs() < 0.05, "{key}: an error of {error}, against {least}");
    }
    assert_eq!(fit["findings"], Value::Array(vec![]));
}

#[test]
fn diffusion_theory_through_a_response_gives_absorption_and_scattering() {
    let guess = r#"kernel = "henyey-greenstein", g = 0.75, scattering = 3, absorption = 0.01"#;
    let lab = Lab::with(&(layers(&[(20.0, guess)]) + &histogram(20.0, [150.0, 750.0], 20)));
    // The modes of a slab with μs′ = 1 and c = 1, which vanish 0.71 outside it. The beam is a source at 1.
    let (absorption, width) = (0.003, 20.0 + 2.0 * 0.7104);
    let mode = |t: f64, n: f64| {
        let k = n * PI / width;
        let flux = -k / 3.0 * (k * width).cos();
        2.0 / width * (k * 1.7104).sin() * flux * (-(k * k / 3.0 + absorption) * t).exp()
    };
    let light = |t: f64| if t < 20.0 { 0.0 } else { (1..30).map(|n| mode(t, n.into())).sum() };
    let seen = |t: f64| integral([0.0, 200.0], |delay| light(t - delay) * lopsided(delay, 15.0));
    let mean = |t: f64| [-10.0, 0.0, 10.0].iter().map(|by| seen(t + by)).sum::<f64>() / 3.0;
    lab.write("data.csv", table("t,value", [165.0, 30.0], 20, mean));
    lab.write("pulse.csv", table("t,value", [0.0, 4.0], 60, |t| lopsided(t, 15.0)));
    let fit = fit(
        &lab,
        "--data u=data.csv --relative-error 8% --response u=pulse.csv --vary materials.m0.absorption --vary materials.m0.scattering",
    );
    let found = ["absorption", "scattering"].map(|it| found(&fit, &format!("materials.m0.{it}")));
    assert_near("absorption", found[0], absorption, 0.0);
    assert_near("scattering", found[1], 4.0, 0.0);
    assert!(found[0].1 < 3e-4 && found[1].1 < 0.2 && fit["converged"] == true, "{fit}");
}

#[test]
fn the_copies_of_detectors_and_a_later_absorption_agree_with_a_plain_run() {
    let material = r#"kernel = "henyey-greenstein", g = 0, scattering = 1, absorption = 0.06"#;
    let probes = r#"tallies.u = { kind = "detector", centers = [[4, 2, 0], [1, -3, 0]], radius = 1, bins.t = { from = 5, to = 35, count = 6 } }"#;
    let scene = layers(&[(2.0, &format!("{material}, index = 1.3")), (30.0, material)]);
    let lab = Lab::with(&(scene.replace("position = [0, 0, 0]", "position = [1, 2, 0]") + probes));
    lab.run("--particles 1e6 --set materials.m1.absorption=0.04 --set materials.m0.scattering=1.3");
    lab.write("data.csv", lab.aureole("show problem.nc --csv u").succeeds().out);
    let fit = fit(
        &lab,
        "--data u=data.csv --vary materials.m1.absorption --vary materials.m0.scattering",
    );
    assert_near("absorption", found(&fit, "materials.m1.absorption"), 0.04, 0.0);
    assert_near("scattering", found(&fit, "materials.m0.scattering"), 1.3, 0.0);
    assert!(found(&fit, "materials.m1.absorption").1 < 0.007 && !says(&fit, "not fit"), "{fit}");
    // Without the copies, a tenth of the data's variance would take ten times their particles.
    assert!(fit["particles"].as_u64().unwrap() < 4_000_000, "{fit}");
}

#[test]
fn a_thickness_carries_the_layers_below_it() {
    let lab = Lab::with(&layers(&[(1.0, CLEAR), (2.0, r#"kernel = "none", absorption = 0.1"#)]));
    // Beer's law, exp(−0.5 d − 0.1 · 2), so that 1% in the light is 0.02 in the thickness.
    lab.write("data.csv", format!("value\n{}", (-0.5 * 2.5 - 0.2f64).exp()));
    let flags = "--data transmitted=data.csv --relative-error 1% --vary regions.0.thickness";
    let whole = fit(&lab, flags);
    let (thickness, error) = found(&whole, "regions.0.thickness");
    let noise = whole["parameters"]["regions.0.thickness"]["monte_carlo_rmse"].as_f64().unwrap();
    assert_near("the thickness", (thickness, noise), 2.5, 0.0);
    assert!((error / noise.hypot(0.02) - 1.0).abs() < 0.08, "{whole}");

    lab.write("found.toml", lab.aureole("show problem_fit.nc --config").succeeds().out);
    lab.aureole("run found.toml --particles 1e6").succeeds();
    let known = (-0.5 * thickness - 0.2).exp();
    assert_near("its config", lab.results("found.nc").total("transmitted"), known, 0.0);

    // A stop follows each sample, so the last is among the runs for the difference.
    for _ in 0..36 {
        lab.aureole(&format!("fit problem.toml {flags} -o part.nc --resume --max-time 0"))
            .ends(75, &[]);
    }
    assert_eq!(
        fit(&lab, &format!("{flags} -o part.nc --resume"))["parameters"],
        whole["parameters"]
    );
}

#[test]
fn a_transform_is_fitted_by_its_parts_or_by_amplitude_and_phase() {
    let material = r#"kernel = "henyey-greenstein", g = 0.5, scattering = 0.05"#;
    let waves = r#"run.time = 40
        tallies.w = { kind = "snapshot", times = [40], xi = [0.05, 0.1, 0.2] }"#;
    let lab = Lab::with(&format!("{}{PENCIL}{waves}", everywhere(material)));
    lab.aureole("spectral problem.toml -o truth.nc --set materials.m.scattering=0.08").succeeds();
    let [xi, real, imag] =
        ["w_xi", "w_real", "w_imag"].map(|it| lab.results("truth.nc").values(it));
    let rows = |form: &dyn Fn(f64, f64) -> [f64; 2]| {
        let row =
            |i: usize| format!("{},{:?}\n", xi[i], form(real[i], imag[i])).replace(['[', ']'], "");
        (0..3).map(row).collect::<String>()
    };
    lab.write("parts.csv", "xi,real,imag\n".to_owned() + &rows(&|a, b| [a, b]));
    // The phases are a whole turn late, and the amplitudes in another unit.
    let polar = rows(&|a, b| [7.0 * a.hypot(b), b.atan2(a) - 2.0 * PI]);
    lab.write("polar.csv", format!("xi,amplitude,phase\n{polar}"));
    let flags = "--relative-error 3% --vary materials.m.scattering";
    for (data, stored) in
        [("parts.csv", "w_imag_data"), ("polar.csv --scale w", "w_phase_residual")]
    {
        let fit = fit(&lab, &format!("--data w={data} {flags}"));
        let (value, error) = found(&fit, "materials.m.scattering");
        assert_near(data, (value, error / 3.0), 0.08, 0.0);
        assert!(error < 0.004 && fit["chi2"].as_f64().unwrap() < 3.0, "{fit}");
        assert!(lab.results("problem_fit.nc").has(stored));
    }
    lab.write("degrees.csv", "xi,phase (deg)\n0.1,30");
    lab.aureole(&format!("fit problem.toml --data w=degrees.csv {flags}")).ends(2, &["in radians"]);
    lab.aureole(&format!("fit problem.toml --data w=parts.csv --background w {flags}"))
        .ends(2, &["--background w: a transform"]);
}

#[test]
fn bad_instruments_and_layers_are_refused_before_any_work() {
    let lab = Lab::with(&(layers(&[(2.0, TISSUE)]) + &histogram(2.0, [0.0, 4.0], 2)));
    lab.write("r.csv", "value,error\n0.3,0.006");
    lab.write("u.csv", "t,value,error\n1,-1,1\n3,5,1");
    lab.write("pulse.csv", "t,value\n-1,1\n0,1");
    lab.write("late.csv", "t,value\n1000,1\n1001,1");
    let cases = [
        ("--shift reflected", "no time histogram"),
        ("--background transmitted", "has no data"),
        ("--counts transmitted", "has no data"),
        ("--counts u", "u.csv:2: the count -1 is negative"),
        ("--shift u --shift u", "named twice"),
        ("--response pulse.csv", "TALLY=FILE"),
        ("--response u=none.csv", "none.csv"),
        ("--response u=late.csv", "on the data's clock"),
        ("--response u=pulse.csv --response u=pulse.csv", "has a response already"),
        ("--response u=pulse.csv --set run.time=4", "needs light until 5"),
        ("--response u=pulse.csv -o pulse.csv", "one of the inputs"),
        ("--vary regions.1.thickness", "a list of 1"),
        ("--vary regions.0.z", "regions.0.thickness"),
        ("--vary regions.0.thickness=3:4", "first guess, 2, is outside"),
        ("--vary regions.0.thickness --set regions.0.z.1=inf", "two finite faces"),
        ("--vary regions.0.thickness --set source.position.2=2", "a source lies on a face"),
    ];
    for (flags, words) in cases {
        let data = "--data reflected=r.csv --data u=u.csv --vary materials.m0.g";
        lab.aureole(&format!("fit problem.toml {data} {flags}")).ends(2, &[words]);
    }
}
