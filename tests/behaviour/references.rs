//! Totals against other programs' answers; tests/reference/README.md gives their origin.

use crate::lab::{Results, run};
use crate::plain;
use crate::scenes::{PAPER_SLAB, TISSUE, layers, singular};
use crate::statistics::{assert_agree, assert_near};

const FLUXES: &str = include_str!("../reference/slab_fluxes.csv");
const SETTINGS_SLACK: f64 = 0.0005;
const REFERENCE_SLACK: f64 = 3e-5;

fn slab(case: &str) -> String {
    let gaussian = |alpha: f64| {
        format!(
            r#"kernel = "singular", alpha = {alpha}, a = {{ shape = "gaussian", peak = 0.002, width = 0.8 }}"#
        )
    };
    let hg = |g, scattering, absorption| {
        format!(
            r#"kernel = "henyey-greenstein", g = {g}, scattering = {scattering}, absorption = {absorption}"#
        )
    };
    match case {
        "oblique" => {
            layers(&[(40.0, &singular(1))]).replace("[0, 0, 1]", "[1.7320508075688772, 0, 1]")
        }
        "absorbing" => layers(&[(40.0, &format!("{}, absorption = 0.01", singular(1.5)))]),
        "turbulence" => layers(&[
            (7.0, &gaussian(5.0 / 3.0)),
            (6.0, &gaussian(4.0 / 3.0)),
            (32.0, &gaussian(1.9)),
        ]),
        "ramp" => {
            layers(&[(40.0, &singular(r#"{ along = "z", at = [0, 40], values = [0.5, 1.8] }"#))])
        }
        "hg_thin" => layers(&[(0.02, &hg(0.75, 90, 10.0))]),
        "hg_peaked" => layers(&[(45.0, &hg(0.99, 1, 0.001))]),
        "hg_tissue" => layers(&[(2.0, TISSUE)]),
        _ => layers(&[(40.0, &singular(case.strip_prefix("alpha_").unwrap()))]),
    }
}

/// Runs enough particles for a standard error of 0.0002.
#[track_caller]
fn assert_totals(what: &str, config: &str, flags: &str, known: [f64; 2], slack: f64) -> Results {
    let particles =
        known.map(|share| (share * (1.0 - share) / 4e-8) as u64).into_iter().max().unwrap();
    let results = run(config, &format!("--particles {particles} {flags}"));
    assert_near(&format!("{what} reflected"), results.total("reflected"), known[0], slack);
    assert_near(&format!("{what} transmitted"), results.total("transmitted"), known[1], slack);
    results
}

fn known(case: &str) -> [f64; 2] {
    let row: Vec<&str> = FLUXES
        .lines()
        .find(|line| line.starts_with(&format!("{case},")))
        .unwrap()
        .split(',')
        .collect();
    [row[1].parse().unwrap(), row[2].parse().unwrap()]
}

#[track_caller]
fn assert_row(case: &str, scheme: &str, epsilon: f64, step: f64) {
    let flags = format!(
        "--set method.scheme={scheme} --set method.epsilon={epsilon} --set method.step={step}"
    );
    assert_totals(case, &slab(case), &flags, known(case), SETTINGS_SLACK);
}

#[test]
fn hinge_matches_discrete_ordinates() {
    for case in ["alpha_0", "alpha_0.3", "alpha_1", "alpha_1.5", "oblique", "absorbing"] {
        assert_row(case, "hinge", 0.005, 2.0);
    }
    assert_row("alpha_1.9", "hinge", 0.02, 0.4);
}

#[test]
fn euler_matches_discrete_ordinates() {
    for case in ["alpha_0", "alpha_0.3", "alpha_1", "oblique"] {
        assert_row(case, "euler", 0.005, 2.0);
    }
    assert_row("alpha_1.5", "euler", 0.005, 0.4);
}

#[test]
#[ignore = "takes 1e10 events; run scripts/test.sh --ignored near_pure"]
fn euler_matches_discrete_ordinates_near_pure_diffusion() {
    assert_row("alpha_1.9", "euler", 0.02, 0.05);
}

#[test]
fn varying_media_match_discrete_ordinates() {
    assert_row("turbulence", "hinge", 0.02, 0.5);
    assert_row("ramp", "hinge", 0.01, 1.5);
}

#[test]
fn henyey_greenstein_matches_discrete_ordinates() {
    for case in ["hg_thin", "hg_peaked", "hg_tissue"] {
        assert_totals(case, &slab(case), "", known(case), REFERENCE_SLACK);
    }
}

/// The first two are by adding-doubling (iadpython); the third is the sample output of Wang and
/// Jacques' MCML.
#[test]
fn refracting_slabs_match_adding_doubling_and_mcml() {
    assert_totals(
        "tissue",
        &slab("hg_tissue"),
        "--set materials.m0.index=1.4",
        [0.2761, 0.2564],
        0.0002,
    );
    let isotropic =
        r#"kernel = "henyey-greenstein", g = 0, scattering = 0.9, absorption = 0.1, index = 1.5"#;
    let half_space = layers(&[(1000.0, isotropic)]).replace("[0, 1000]", "[0, inf]");
    assert_totals("half space", &half_space, "", [0.2599, 0.0], 0.0002);
    assert_totals(
        "three layers",
        include_str!("../../configs/tissue.toml"),
        "",
        [0.2619, 0.0965],
        0.0005,
    );
}

/// The totals are those of a separate, converged hinge program, ± 0.0002.
#[test]
fn the_papers_slab_is_within_one_percent_by_default() {
    for (alpha, reflected, transmitted) in
        [(0.3, 0.1522, 0.8421), (1.0, 0.1420, 0.8529), (1.5, 0.1963, 0.7973)]
    {
        let results =
            run(PAPER_SLAB, &format!("--particles 5e6 --set materials.tissue.alpha={alpha}"));
        for (tally, known) in [("reflected_total", reflected), ("transmitted_total", transmitted)] {
            let (value, _) = results.total(tally);
            assert!((value / known - 1.0).abs() < 0.01, "alpha {alpha}, {tally}: {value}");
        }
    }
}

#[test]
fn eulers_bias_is_of_first_order_in_the_step() {
    let bias = |step: f64| {
        let flags = format!(
            "--particles 3e6 --set method.scheme=euler --set method.epsilon=0.1 --set method.step={step}"
        );
        let (reflected, rmse) = run(&slab("alpha_1.9"), &flags).total("reflected");
        (known("alpha_1.9")[0] - reflected, rmse)
    };
    let ((coarse, coarse_rmse), (fine, fine_rmse)) = (bias(1.2), bias(0.6));
    let ratio_rmse = coarse / fine * (coarse_rmse / coarse).hypot(fine_rmse / fine);
    // Orders ½ and 2 would give 1.41 and 4. Fictitious jumps cut a tenth of the longer steps short.
    assert!(ratio_rmse < 0.1);
    assert_near("ratio of biases", (coarse / fine, ratio_rmse), 2.0, 0.1);
}

#[test]
fn layers_with_very_unequal_steps_agree_with_the_whole_slab() {
    let [short, long] =
        [0.25, 10.0].map(|step| format!("{}, step = {step}, epsilon = 0.02", singular(1.5)));
    let stack: Vec<(f64, &str)> =
        (0..10).map(|layer| if layer % 2 == 0 { (2.0, &*short) } else { (6.0, &*long) }).collect();
    assert_totals("unequal steps", &layers(&stack), "", known("alpha_1.5"), SETTINGS_SLACK);
}

#[test]
fn euler_is_the_papers_algorithm() {
    let (alpha, epsilon, particles) = (1.5, 0.1, 2_000_000);
    let theirs =
        plain::Slab { alpha, epsilon, step: 0.3 / plain::bound(alpha, epsilon) }.run(particles, 1);
    let rings = "[tallies.rings]\nkind = \"crossing\"\nplane = { z = 40 }\nheading = \"+\"\nbins.r = { from = 0, to = 10, count = 32 }";
    let ours = run(
        &format!("{PAPER_SLAB}{rings}"),
        &format!(
            "--particles {particles} --set materials.tissue.alpha={alpha} --set method.scheme=euler --set method.epsilon={epsilon} \
             --set method.step_factor=0.3 --set tallies.transmitted_time.bins.t.count=25"
        ),
    );
    let poisson = |count: f64| (count, count.sqrt());
    for (name, counts) in [
        ("rings", &theirs.rings[..]),
        ("transmitted_time", &theirs.arrivals),
        ("reflected_total", &[theirs.reflected]),
    ] {
        let ours: Vec<_> = ours.values(&format!("{name}_count")).into_iter().map(poisson).collect();
        assert_agree(
            name,
            &ours,
            &counts.iter().map(|&count| poisson(count as f64)).collect::<Vec<_>>(),
            0.0,
        );
    }
    assert!(theirs.events > particles);
}

/// With reversals alone, a slab of optical depth τ transmits 1/(1 + τ).
#[test]
fn a_g_of_one_is_no_deflection_and_of_minus_one_is_reversal() {
    let slab = |keys: &str| format!(r#"kernel = "henyey-greenstein", {keys}"#);
    for clear in ["g = 1, scattering = 5", "g = 0.99999999, scattering = 0"] {
        let results = run(&layers(&[(1.0, &slab(clear))]), "--particles 100");
        assert_eq!(results.total("transmitted").0, 1.0);
    }
    let reversing = slab("g = -1, scattering = 3");
    let general = r#"kernel = "gegenbauer", g = -1, alpha = 2, scattering = 1"#;
    let power_law = r#"kernel = "gegenbauer", g = 0.5, alpha = 2, scattering = 1e-9"#;
    for (stack, depth) in
        [(vec![(1.0, &*reversing)], 3.0), (vec![(1.0, general), (1.0, power_law)], 1.0)]
    {
        let results = run(&layers(&stack), "--particles 6e6");
        assert_near("transmitted", results.total("transmitted"), 1.0 / (1.0 + depth), 0.0);
    }
}
