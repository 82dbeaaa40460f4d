//! The infinite medium: `spectral` against a separate program's tables, and `run` against both.

use std::f64::consts::TAU;

use crate::lab::{Lab, Results, run};
use crate::scenes::{PAPER_SLAB, PENCIL, everywhere, singular};
use crate::statistics::{assert_agree, assert_follows, exact};

const ALPHAS: [f64; 3] = [0.3, 1.0, 1.5];
const CLOUD: &str = r#"source = { position = { shape = "gaussian", center = [0, 0, 0], sigma = 1 }, direction = { shape = "cardioid", axis = [0, 0, 1] } }
"#;

fn table(text: &str) -> Vec<Vec<f64>> {
    text.lines()
        .skip(1)
        .map(|line| line.split(',').map(|cell| cell.parse().unwrap()).collect())
        .collect()
}

fn characteristic(alpha: f64, part: usize) -> Vec<f64> {
    let rows = table(include_str!("../reference/characteristic.csv"));
    rows.iter().filter(|row| row[0] == alpha).map(|row| row[3 + part]).collect()
}

/// With its peak.
fn depth_profile(alpha: f64) -> (Vec<f64>, f64) {
    let column = 2 + ALPHAS.iter().position(|&known| known == alpha).unwrap();
    let profile: Vec<f64> = table(include_str!("../reference/depth_profile.csv"))
        .iter()
        .map(|row| row[column])
        .collect();
    let peak = profile.iter().copied().fold(0.0, f64::max);
    (profile, peak)
}

fn validation_problem(alpha: f64) -> String {
    let tallies = r#"run.time = 238.732
        tallies.u1 = { kind = "snapshot", times = [40, 80, 160], xi = [0.01, 0.02, 0.05, 0.1] }
        tallies.u4 = { kind = "fluence", bins.z = { from = -300, to = 300, count = 256 } }"#;
    format!("{}{CLOUD}{tallies}", everywhere(&singular(alpha)))
}

fn spectral(config: &str) -> Results {
    let lab = Lab::with(config);
    lab.aureole("spectral problem.toml -o exact.nc").succeeds();
    lab.results("exact.nc")
}

#[track_caller]
fn assert_matches_tables(results: &Results, alpha: f64) {
    for (part, name) in ["u1_real", "u1_imag"].into_iter().enumerate() {
        assert_agree(name, &results.estimates(name), &exact(characteristic(alpha, part)), 1e-6);
    }
    let (profile, peak) = depth_profile(alpha);
    assert_agree("u4", &results.estimates("u4"), &exact(profile), 1e-4 * peak);
}

#[test]
fn spectral_matches_the_tables() {
    ALPHAS
        .into_iter()
        .for_each(|alpha| assert_matches_tables(&spectral(&validation_problem(alpha)), alpha));
}

#[test]
fn run_matches_the_tables() {
    for alpha in ALPHAS {
        let flags = "--particles 1.5e6 --set method.epsilon=0.02 --set method.step=4";
        assert_matches_tables(&run(&validation_problem(alpha), flags), alpha);
    }
}

#[test]
fn the_papers_error_in_u4_depends_on_the_scheme_as_it_says() {
    let error = |alpha: f64, flags: &str| {
        let ((profile, peak), results) =
            (depth_profile(alpha), run(&validation_problem(alpha), flags));
        results
            .values("u4")
            .iter()
            .zip(profile)
            .map(|(ours, known)| (ours - known).abs() / peak)
            .fold(0.0, f64::max)
    };
    let euler = "--particles 3e6 --set method.scheme=euler --set method.epsilon=0.1 --set method.step_factor=0.3";
    for alpha in [1.0, 1.5] {
        assert!(error(alpha, euler) < 0.012, "alpha {alpha}");
    }
    assert!(error(1.5, &format!("{euler} --set method.small_jumps=false")) > 0.05);
    assert!(error(1.5, "--particles 6e6 --set method.epsilon=0.05 --set method.step=5") < 0.003);
}

#[test]
fn at_alpha_one_the_directions_are_henyey_and_greensteins() {
    let tally = r#"run.time = 30
        tallies.directions = { kind = "snapshot", times = [30], bins.mu = { from = -1, to = 1, count = 40 } }"#;
    let results = run(
        &format!("{}{PENCIL}{tally}", everywhere(&singular(1))),
        "--particles 1e7 --set method.epsilon=0.002 --set method.step=2",
    );
    let g = (-TAU * 0.002 * 30.0).exp();
    let below = |mu: f64| (1.0 - g * g) / (2.0 * g) / (1.0 + g * g - 2.0 * g * mu).sqrt();
    let shares =
        (0..40).map(|bin| f64::from(bin) / 20.0 - 1.0).map(|mu| below(mu + 0.05) - below(mu));
    assert_follows("directions", &results.values("directions_count"), 10_000_000, shares);
}

#[test]
fn run_and_spectral_agree_for_every_kernel_source_and_tally() {
    let tallies = r#"
        units = { length = "mm", time = "ps" }
        run.time = 40
        tallies.angles = { kind = "snapshot", times = [10, 40], bins.theta = { from = 0, to = 3.15, count = 7 } }
        tallies.waves = { kind = "snapshot", times = [30], xi = [-0.4, 0.2], bins.mu = { from = -1, to = 1, count = 2 } }
        tallies.gated = { kind = "fluence", bins.z = { from = -1, to = 9, count = 5 }, bins.t = { edges = [5, 20, 50] } }
        tallies.heat = { kind = "absorbed", bins.z = { from = 0, to = 6, count = 3 } }"#;
    let cases = [
        (r#"kernel = "henyey-greenstein", g = 0.8, scattering = 0.3, index = 1.4"#, "[1, 0, 2]"),
        (
            r#"kernel = "gegenbauer", g = -0.7, alpha = 2.4, scattering = 0.5"#,
            r#"{ shape = "cone", axis = [0, 1, 1], half_angle = 0.6 }"#,
        ),
        (
            r#"kernel = "singular", alpha = 1.2, a = { shape = "gaussian", peak = 0.03, width = 0.6 }, epsilon = 0.002, step = 0.3"#,
            "[0, 0, 1]",
        ),
        (
            r#"kernel = "singular", alpha = 0.6, a = { r = [0, 1, 1.05], values = [0.02, 0.06, 0] }, epsilon = 0.002, step = 1"#,
            r#""isotropic""#,
        ),
    ];
    for (kernel, direction) in cases {
        let source = format!(
            r#"source = {{ position = {{ shape = "gaussian", center = [0, 0, 3], sigma = 0.8 }}, direction = {direction}, energy = 2 }}"#
        );
        let config =
            format!("{}{source}{tallies}", everywhere(&format!("{kernel}, absorption = 0.05")));
        let (exact, simulated) = (spectral(&config), run(&config, "--particles 1e6"));
        for name in ["angles", "waves_real", "waves_imag", "gated", "heat"] {
            assert_agree(
                &format!("{kernel}: {name}"),
                &simulated.estimates(name),
                &exact.estimates(name),
                1e-6,
            );
            assert_eq!(simulated.unit(name), exact.unit(name));
        }
    }
}

#[test]
fn the_stationary_fluence_agrees_too() {
    let tally = r#"tallies.u = { kind = "fluence", bins.z = { from = -30, to = 50, count = 16 } }"#;
    let config =
        format!("{}{CLOUD}{tally}", everywhere(&format!("{}, absorption = 0.05", singular(1.5))));
    let simulated = run(&config, "--particles 2e6 --set method.tolerance=0.0005");
    assert_agree("fluence", &simulated.estimates("u"), &spectral(&config).estimates("u"), 0.0);
}

#[test]
fn spectral_says_what_is_out_of_its_reach() {
    let infinite = format!("{}{PENCIL}run.time = 9\n", everywhere(&singular(0.1)));
    let cases = [
        (PAPER_SLAB.to_owned(), "one material in all space"),
        (
            format!(
                r#"{infinite}tallies.t = {{ kind = "crossing", plane = {{ z = 1 }}, heading = "+" }}"#
            ),
            "no crossings",
        ),
        (
            format!(
                r#"{infinite}tallies.t = {{ kind = "fluence", bins.r = {{ edges = [0, 1] }} }}"#
            ),
            "integrates over x and y",
        ),
        (
            format!(
                r#"{infinite}tallies.t = {{ kind = "snapshot", times = [1], bins.theta = {{ edges = [0, 0.01] }} }}"#
            ),
            "does not settle",
        ),
    ];
    for (config, why) in cases {
        let lab = Lab::with(&config);
        lab.aureole("spectral problem.toml -o exact.nc")
            .ends(2, &["outside the reach", why, "aureole run"]);
        assert!(!lab.path("exact.nc").exists());
    }
}
