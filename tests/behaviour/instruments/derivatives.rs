//! Derivatives of radiances and receivers, and a fit that uses them.

use std::f64::consts::{FRAC_PI_2, TAU};

use serde_json::Value;
use statrs::function::gamma::gamma;

use super::answers::{Lidar, assert_known, haze_over_a_ground, ordinates, radiance};
use super::counts::{BACK, ON, Scene};
use super::probes::Probe;
use crate::lab::{Lab, run};
use crate::scenes::PENCIL;
use crate::statistics::assert_near;

#[test]
fn a_lidar_above_water_has_the_derivatives_of_the_lidar_equation() {
    let lidar =
        |[absorption, scattering, g]: [f64; 3]| Lidar { index: 1.34, g, scattering, absorption };
    let point = [0.1, 0.2, 0.5];
    let keys =
        ["absorption", "scattering", "g"].map(|it| format!("\"materials.m.{it}\"")).join(",");
    let results = run(
        &lidar(point).config(),
        &format!("--particles 1e6 --set tallies.echo.derivatives=[{keys}]"),
    );
    let slopes = |parameter: usize| {
        let [low, high] = [-1e-4, 1e-4].map(|step| {
            let mut moved = point;
            moved[parameter] += step;
            lidar(moved).gates()
        });
        low.into_iter().zip(high).map(|(low, high)| (high - low) / 2e-4)
    };
    let known: Vec<f64> = (0..3).flat_map(slopes).collect();
    assert_known("echo", &results.estimates("echo_derivative"), &known, [0.002, 0.006]);
}

/// By small-angle theory the centre of an aureole is Γ(2/α)/(2πα) c^(−2/α). Here c is the thickness
/// times 2πa Γ(1 − α/2)/(2^α α Γ(1 + α/2)).
#[test]
fn an_aureole_has_the_derivatives_of_small_angle_theory() {
    let centre = |alpha: f64, a: f64| {
        let c =
            TAU * a * gamma(1.0 - alpha / 2.0) / (alpha.exp2() * alpha * gamma(1.0 + alpha / 2.0));
        gamma(2.0 / alpha) / (TAU * alpha) * c.powf(-2.0 / alpha)
    };
    let slab = r#"materials.m = { kernel = "singular", alpha = 1.2, a = 1e-4 }
        regions = [{ shape = "slab", z = [0, 1], material = "m" }]
        method = { epsilon = 2e-7, step = 0.25, tolerance = 0.5 }
        "#;
    let keys = r#", derivatives = ["materials.m.alpha", "materials.m.a"]"#;
    let tally = radiance("sky", 1.0, &[[0.0, 0.0, 1.0]], keys);
    let results = run(&format!("{PENCIL}{slab}{tally}"), "--particles 1e6");
    let known = [
        (centre(1.2001, 1e-4) - centre(1.1999, 1e-4)) / 2e-4,
        -2.0 / 1.2 * centre(1.2, 1e-4) / 1e-4,
    ];
    assert_known("sky", &results.estimates("sky"), &[centre(1.2, 1e-4)], [0.005, 0.015]);
    assert_known("sky", &results.estimates("sky_derivative"), &known, [0.01, 0.035]);
}

#[test]
fn derivatives_in_a_field_and_in_the_parts_of_a_mixture_are_those_of_counts() {
    let keys = r#"derivatives = ["materials.drops.scattering.factor", "materials.air.scattering", "materials.drops.g", "materials.m.absorption"]"#;
    let probes = [
        Probe::radiance(0.0, BACK),
        Probe::radiance(1.0, ON.map(|it| it + 0.3)),
        Probe::disc([0.8, 0.5, 1.2], 1.0, 0.4, FRAC_PI_2),
    ]
    .map(|it| it.with(keys));
    let scene = Scene::new(20)
        .with(r#"source = { position = { shape = "disk", center = [0, 0, -0.5], radius = 0.3 }, direction = [0, 0, 1] }
            materials.drops = { kernel = "henyey-greenstein", g = 0.85, scattering = <0.5 3 field> }
            materials.air = { kernel = "rayleigh", scattering = 0.2 }
            materials.m = { kernel = "mixture", parts = ["drops", "air"], absorption = 0.1 }"#)
        .regions(&[r#"{ shape = "box", x = [-1, 1], y = [-1, 1], z = [0, 1], material = "m" }"#]);
    scene.trial(&probes, [2e5, 5e6]).assert_derivatives_agree(4, 0.03);
}

#[test]
fn a_fit_to_the_radiances_of_discrete_ordinates_finds_their_haze() {
    let (directions, known) = ordinates(1.5);
    let lab = Lab::with(&(haze_over_a_ground() + &radiance("sky", 1.5, &directions, "")));
    let row = |(number, value)| format!("{number},{value}\n");
    lab.write(
        "data.csv",
        "direction,value\n".to_owned() + &known.iter().enumerate().map(row).collect::<String>(),
    );
    let command = "fit problem.toml --json --data sky=data.csv --relative-error 2% \
        --set materials.haze.g=0.6 --set materials.haze.scattering=1.2 \
        --vary materials.haze.g=0:0.95 --vary materials.haze.scattering";
    let fit: Value = serde_json::from_str(&lab.aureole(command).succeeds().out).unwrap();
    assert_eq!(fit["converged"], true, "{fit}");
    for (key, truth) in [("materials.haze.g", 0.8), ("materials.haze.scattering", 2.0)] {
        let [value, rmse] =
            ["value", "rmse"].map(|it| fit["parameters"][key][it].as_f64().unwrap());
        // The data are exact, and the simulation makes an eleventh of the variance.
        assert_near(key, (value, rmse / 11_f64.sqrt()), truth, 0.0);
        assert!(rmse < 0.05 * truth, "{fit}");
    }
}
