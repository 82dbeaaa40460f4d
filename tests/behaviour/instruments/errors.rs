//! The error bars of local estimates: their coverage, their marks, and the targets that rest on them.

use statrs::distribution::{Binomial, DiscreteCDF};

use super::SLAB;
use super::answers::{FROM_THE_GROUND, assert_known, cloud_lidar, over_area, radiance, sun};
use super::probes::direction;
use crate::lab::{Lab, run};

/// The seeds' mean stands for the truth, which narrows their spread about it by under 1%.
#[test]
fn error_bars_cover_the_truth_on_a_mie_peak() {
    const SEEDS: u64 = 60;
    let cloud = r#"materials.cloud = { kernel = "mie", wavelength = 0.8, radius = 8, particle_index = 1.33, scattering = 3 }
        regions = [{ shape = "slab", z = [0, 1], material = "cloud" }]
        "#;
    let along = |theta: f64| direction(theta.to_radians(), 0.0);
    let tallies = radiance("up", 0.0, &[along(180.0), along(230.0)], "")
        + &radiance("down", 1.0, &[along(50.0), along(47.0)], "");
    let lab = Lab::with(&(sun(50.0) + cloud + &tallies));
    let of_seed = |seed| {
        lab.aureole(&format!("run problem.toml --particles 1e4 --seed {seed} -o {seed}.nc"))
            .succeeds();
        let results = lab.results(&format!("{seed}.nc"));
        [results.estimates("up"), results.estimates("down")].concat()
    };
    let runs: Vec<Vec<(f64, f64)>> = (1..=SEEDS).map(of_seed).collect();
    let mut all_scores = Vec::new();
    for bin in 0..4 {
        let mean = runs.iter().map(|it| it[bin].0).sum::<f64>() / SEEDS as f64;
        let scores: Vec<f64> = runs.iter().map(|it| (it[bin].0 - mean) / it[bin].1).collect();
        let misses = scores.iter().filter(|it| it.abs() > 2.04).count() as u64;
        let most = Binomial::new(0.05, SEEDS).unwrap().inverse_cdf(1.0 - 1e-4);
        assert!(misses <= most, "direction {bin}: {misses} of the 95% intervals miss");
        all_scores.extend(scores);
    }
    // Student's t has an rms of 1.03. That of 240 scores is within 0.05 of it, as a standard deviation.
    let rms = (all_scores.iter().map(|it| it * it).sum::<f64>() / all_scores.len() as f64).sqrt();
    assert!((rms - 1.03).abs() < 0.2, "the values scatter by {rms} of their errors");
}

#[test]
fn faint_gates_reach_their_precision() {
    let target = "--set method.variance_reduction=\"auto\" --particles 1e9 \
        --set tallies.echo.precision=0.05 --set tallies.echo.floor=1e-3";
    let results = run(&cloud_lidar(1e3, 0.005), target);
    assert_eq!(results.text("stopped_by"), "precision");
    assert_eq!(results.values("echo_unreliable"), [0.0; 6]);
    assert!(results.values("echo_relative_error").iter().all(|&it| it <= 0.05));
    assert_known("echo", &over_area(&results), &FROM_THE_GROUND, [0.006, 0.05]);
}

#[test]
fn bins_that_rest_on_a_few_scores_are_marked() {
    for (particles, mark) in [(20, 1.0), (200_000, 0.0)] {
        let results =
            run(SLAB, &format!("--particles {particles} --set tallies.eye.scattered=true"));
        assert_eq!(results.values("sky_unreliable"), [mark; 3], "{particles}");
        assert_eq!(results.values("eye_unreliable"), [mark], "{particles}");
    }
}

/// Legs wait in queues, whose order must not matter.
#[test]
fn integers_do_not_depend_on_how_a_run_is_divided() {
    let more = r#"--set materials.m.index=1.3 --set tallies.eye.bins.t.edges=[0,3,5,20]
        --set tallies.sky.derivatives=["materials.m.g"]"#;
    let lab = Lab::with(SLAB);
    for flags in [
        "--particles 20000 --threads 1 -o whole.nc",
        "--particles 777 --threads 3 -o parts.nc",
        "--particles 20000 --threads 2 -o parts.nc --resume",
        "--particles 9000 --seed 2 -o other.nc",
    ] {
        lab.aureole(&format!("run problem.toml {more} {flags}")).succeeds();
    }
    lab.results("parts.nc").assert_same_integers(&lab.results("whole.nc"), "resumed");

    lab.aureole("merge whole.nc other.nc -o both.nc").succeeds();
    for name in ["sky_sums", "eye_sums", "sky_derivative_sums"] {
        let [whole, other, both] =
            ["whole.nc", "other.nc", "both.nc"].map(|it| lab.results(it).integers()[name].clone());
        let added: Vec<i64> = whole.iter().zip(other).map(|(a, b)| a + b).collect();
        assert_eq!(both, added, "{name}");
    }
}
