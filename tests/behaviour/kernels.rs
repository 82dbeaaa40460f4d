//! Tables, mixtures, turbulence and condensing. Slabs are from PythonicDISORT at 128 streams.

use std::f64::consts::PI;

use serde_json::Value;

use crate::lab::{Lab, run};
use crate::scenes::{AUTO, PENCIL, everywhere, layers};
use crate::statistics::{assert_agree, assert_near, exact};

const FINE: &str = "--set method.epsilon=0.005 --set method.step=0.1";
const PEAKED: &str =
    r#"kernel = "henyey-greenstein", g = 0.99, scattering = 100, absorption = 0.1"#;
const FROM_FILE: &str =
    r#"kernel = "table", file = "p.csv", angles = "degrees", scattering = 5, absorption = 0.1"#;

fn henyey_greenstein(g: f64, angle: f64) -> f64 {
    (1.0 - g * g) * (1.0 + g * g - 2.0 * g * angle.cos()).powf(-1.5)
}

/// Degrees, and four parts of g = 0.9 to one of g = −0.4.
fn two_terms(count: u32) -> Vec<(f64, f64)> {
    let angles = (0..=count).map(|i| PI * (f64::from(i) / f64::from(count)).powi(2));
    angles
        .map(|it| {
            (
                it.to_degrees().min(180.0),
                4.0 * henyey_greenstein(0.9, it) + henyey_greenstein(-0.4, it),
            )
        })
        .collect()
}

fn check(lab: &Lab) -> Value {
    serde_json::from_str(&lab.aureole("check problem.toml --json --particles 100").succeeds().out)
        .unwrap()
}

#[track_caller]
fn assert_faces(lab: &Lab, flags: &str, known: [f64; 2], slack: f64) {
    let results = lab.run(&format!("--particles 6.3e6 {flags}"));
    for (name, known) in ["reflected", "transmitted"].into_iter().zip(known) {
        assert_near(name, results.estimates(name)[0], known, slack);
    }
}

#[test]
fn slabs_of_a_table_and_of_mixtures_match_discrete_ordinates() {
    let lab = Lab::with(&layers(&[(1.0, FROM_FILE)]));
    lab.write(
        "p.csv",
        two_terms(3000)
            .iter()
            .map(|(angle, value)| format!("{angle},{value}\n"))
            .collect::<String>(),
    );
    assert_faces(&lab, "", [0.413_520, 0.430_821], 1e-5);
    assert_faces(&lab, &format!("--set method.condense=true {FINE}"), [0.413_520, 0.430_821], 5e-4);

    let mixture = r#"kernel = "mixture", parts = ["a", "b"], absorption = 0.1"#;
    let part = |name, g, rate| {
        format!(
            "materials.{name} = {{ kernel = \"henyey-greenstein\", g = {g}, scattering = {rate} }}\n"
        )
    };
    lab.write("problem.toml", layers(&[(1.0, mixture)]) + &part("a", 0.9, 4) + &part("b", -0.4, 1));
    assert_faces(&lab, "", [0.413_520, 0.430_821], 1e-5);

    // λ varies, but is 1 wherever light goes.
    let singular = r#"materials.a = { kernel = "singular", alpha = 1, a = 0.07957747, lambda = { along = "x", at = [-1e6, 1e6], values = [0, 2] } }"#;
    lab.write("problem.toml", layers(&[(2.0, mixture)]) + &part("b", 0.7, 2) + singular);
    assert_faces(&lab, FINE, [0.375_996, 0.299_320], 5e-4);
}

#[test]
fn condensing_keeps_the_answer_with_far_fewer_events_and_is_named_where_it_would_pay() {
    let lab = Lab::with(&layers(&[(3.0, PEAKED)]));
    assert!(
        lab.aureole("run problem.toml --particles 1e4").succeeds().out.contains("method.condense")
    );
    let whole = lab.results("problem.nc").count("events") as f64 / 1e4;
    for flags in ["", "--set method.variance_reduction=auto"] {
        assert_faces(
            &lab,
            &format!("--set method.condense=true {flags}"),
            [0.383_892, 0.180_238],
            0.0018,
        );
        assert!(lab.results("problem.nc").count("events") as f64 / 6.3e6 < whole / 15.0);
    }
    let report = lab.aureole("converge problem.toml --set method.condense=true --particles 1e5");
    assert!(report.succeeds().out.contains("transmitted"));

    let milder = layers(&[(3.0, &PEAKED.replace("0.99", "0.95"))]);
    let boxed = milder.replace(r#""slab""#, r#""box", x = [-9, 9], y = [-9, 9]"#);
    for (config, pays) in [(milder, true), (boxed, false)] {
        let summary = Lab::with(&config).aureole("run problem.toml --particles 1e3").succeeds().out;
        assert_eq!(summary.contains("method.condense"), pays, "{summary}");
    }

    let broad = Lab::with(&layers(&[(0.03, &PEAKED.replace("0.99", "0.2"))]));
    assert!(!broad.aureole("run problem.toml -o whole.nc").succeeds().out.contains("condense"));
    broad
        .run("--set method.condense=true")
        .assert_same_integers(&broad.results("whole.nc"), "g = 0.2");
}

/// The shares within ½, 1 and 3 times an angle are Hankel transforms of exp(−Lψ), made with SciPy.
#[test]
fn turbulence_matches_small_angle_theory_with_and_without_its_scales() {
    const SCALES: &str = ", outer_scale = 10, inner_scale = 0.005";
    let ramp =
        r#"{ along = "z", at = [0, 10, 20, 1000], values = [1.599784e-13, 2e-14, 2e-19, 0] }"#;
    let cases = [
        ("1e-17", "", 2e-7, [0.18619, 0.53349, 0.95628]),
        ("1e-17", SCALES, 2e-7, [0.68947, 0.83364, 0.96552]),
        ("1e-15", SCALES, 3e-6, [0.26969, 0.63896, 0.95675]),
        ("1e-13", "", 5e-5, [0.18464, 0.53048, 0.95583]),
        ("1e-13", SCALES, 5e-5, [0.22885, 0.61308, 0.98499]),
        // Its integral is that of 1e-15 all the way.
        (ramp, "", 3e-6, [0.16892, 0.49874, 0.95072]),
    ];
    for (cn2, scales, angle, [inner, middle, outer]) in cases {
        let air = format!(r#"kernel = "turbulence", wavelength = 1e-6, cn2 = {cn2}{scales}"#);
        let edges = [0.0, angle / 2.0, angle, 3.0 * angle];
        let config = layers(&[(1000.0, &air)])
            + &format!(
                r#"tallies.angle = {{ kind = "crossing", plane.z = 1000, heading = "+", bins.theta.edges = {edges:?} }}"#
            );
        let counts = run(&config, "--particles 2e6").values("angle_count");
        let shares: Vec<_> = counts.iter().map(|count| (count / 2e6, count.sqrt() / 2e6)).collect();
        assert_agree(&air, &shares, &exact([inner, middle - inner, outer - middle]), 0.01 * inner);
    }
}

#[test]
fn check_gives_the_coherence_length_of_a_plane_wave() {
    let air = r#"kernel = "turbulence", wavelength = 1e-6, cn2 = 1e-15"#;
    let known = (1.457 * (2e6 * PI).powi(2) * 1e-15 * 1000.0).powf(-0.6);
    let ours = check(&Lab::with(&layers(&[(1000.0, air)])))["coherence_length"].as_f64().unwrap();
    assert!((ours / known - 1.0).abs() < 0.005, "{ours} against {known}");
}

#[test]
fn spectral_takes_a_mixture_and_agrees_with_a_run() {
    let config = everywhere(r#"kernel = "mixture", parts = ["a", "b"], absorption = 0.2"#)
        + r#"materials.a = { kernel = "table", scattering = 1, theta = [0, 0.3, 2], values = [30, 8, 1] }
        materials.b = { kernel = "singular", alpha = 1.2, a = { shape = "gaussian", peak = 0.02, width = 0.5 } }
        tallies.waves = { kind = "snapshot", times = [1, 4], xi = [0.3, 1] }
        run.time = 4
        "#
        + PENCIL;
    let lab = Lab::with(&config);
    lab.aureole("spectral problem.toml -o exact.nc").succeeds();
    for method in ["", AUTO] {
        lab.write("problem.toml", format!("{config}{method}"));
        let ours = lab.run(&format!("--particles 4e6 {FINE}"));
        for part in ["waves_real", "waves_imag"] {
            assert_agree(
                part,
                &ours.estimates(part),
                &lab.results("exact.nc").estimates(part),
                2e-4,
            );
        }
    }
}

#[test]
fn a_table_reads_the_same_however_it_was_saved() {
    let lab = Lab::with(&layers(&[(1.0, FROM_FILE)]));
    let rows = two_terms(400);
    let cosine = |head: &str, row: &dyn Fn(f64, f64) -> String| {
        lab.write(
            "p.csv",
            head.to_owned() + &rows.iter().map(|it| row(it.0, it.1)).collect::<String>(),
        );
        check(&lab)["materials"]["m0"]["mean_cosine"].as_f64().unwrap()
    };
    let plain = cosine("", &|a, v| format!("{a},{v}\n"));
    assert!((plain - 0.64).abs() < 1e-4, "{plain}");
    let comma = |x: f64| x.to_string().replace('.', ",");
    let others = [
        cosine("\u{feff}Sea water, 1972\r\nangle;p\r\n°;1/sr\r\n", &|a, v| {
            format!("{};{}\r\n", comma(a), comma(v))
        }),
        cosine("# theta  p\r", &|a, v| format!("  {a:e}   {v:E}\r")),
        cosine("p\tangle (deg)\n", &|a, v| format!("{v}\t{a}\n\n")),
        cosine("\"angle\",\"p\"\n", &|a, v| format!("\"{}\",\"{}\",\n", comma(a), comma(v))),
        cosine(",angle,p\n", &|a, v| format!("7, {a}, {v}\n")),
    ];
    assert_eq!(others, [plain; 5]);
    lab.write("p.csv", rows.iter().rev().map(|(a, v)| format!("{a} {v}\n")).collect::<String>());
    assert_eq!(check(&lab)["materials"]["m0"]["mean_cosine"], plain);
}

#[test]
fn a_bad_table_or_mixture_is_refused_with_its_place() {
    let lab = Lab::with(&layers(&[(1.0, FROM_FILE)]));
    let tables: [(&str, &[&str]); 8] = [
        ("a,p\n0,1\n90,-1\n180,1\n", &["p.csv:3", "negative"]),
        ("0,1\n90,2\n90,3\n180,1\n", &["p.csv:3", "repeated from line 2"]),
        ("0,1\n90,n/a\n180,1\n", &["p.csv:2", "not a row of numbers"]),
        ("#N/A,1\n90,1\n180,1\n", &["p.csv:1", "not a row of numbers"]),
        ("0,5,1,5\n180,0,1,0\n", &["p.csv:1", "4 columns"]),
        ("0,1\n270,1\n", &["p.csv:2", "180 degrees"]),
        ("0,9\n3.14,1\n", &["materials.m0.file", "unit of its angles"]),
        ("theta (rad),p\n0,9\n3.14,1\n", &["materials.m0.angles", "heading"]),
    ];
    for (table, phrases) in tables {
        lab.write("p.csv", table);
        lab.aureole("check problem.toml").ends(2, phrases);
    }
    let materials = [
        (r#"kernel = "mixture", parts = ["m0"]"#, "a mixture itself"),
        (r#"kernel = "mixture", parts = ["m2"]"#, "no such material"),
        (r#"kernel = "mixture", parts = ["m1"]"#, "its own `absorption`"),
        (
            r#"kernel = "turbulence", cn2 = 1e-14, wavelength = 1550, inner_scale = 0.005"#,
            "one unit",
        ),
        (r#"kernel = "turbulence", cn2 = 1e-14, wavelength = 1e-6, exponent = 4"#, "below 4"),
    ];
    for (material, phrase) in materials {
        lab.write("problem.toml", layers(&[(1.0, material), (1.0, PEAKED)]));
        lab.aureole("check problem.toml").ends(2, &["materials.m0", phrase]);
    }
}
