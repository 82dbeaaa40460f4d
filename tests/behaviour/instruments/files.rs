//! Radiances and receivers in result files.

use std::f64::consts::PI;

use super::SLAB;
use crate::lab::Lab;

#[test]
fn directions_are_normalised_and_have_their_angles() {
    let results = Lab::with(SLAB).run("--particles 100");
    for (name, expected) in [
        ("x", [0.0, 0.6, 0.0]),
        ("y", [0.0, 0.0, -0.8]),
        ("z", [1.0, 0.8, 0.6]),
        ("theta", [0.0, 0.8_f64.acos(), 0.6_f64.acos()]),
        ("phi", [0.0, 0.0, 1.5 * PI]),
    ] {
        let found = results.values(&format!("sky_direction_{name}"));
        assert_eq!(found.len(), 3);
        assert!(
            found.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-12),
            "{name}: {found:?}"
        );
    }
    assert_eq!(results.unit("sky"), "sr-1");
    assert!(results.has("sky_unreliable") && results.has("eye_unreliable"));
    assert!(!results.has("eye_receiver"));
}

/// With weights, the radiance and the crossing have different numbers of limbs.
#[test]
fn a_result_resumes_and_merges_whole() {
    let crossing =
        r#"tallies.out = { kind = "crossing", plane.z = 2, heading = "+", scattered = true }"#;
    for weights in ["none", "auto"] {
        let lab =
            Lab::with(&format!("method.variance_reduction = \"{weights}\"\n{SLAB}{crossing}"));
        for command in [
            "run problem.toml --particles 2000 -o whole.nc",
            "run problem.toml --particles 700 -o part.nc",
            "run problem.toml --particles 2000 -o part.nc --resume",
            "merge part.nc -o copy.nc",
        ] {
            lab.aureole(command).succeeds();
        }
        let whole = lab.results("whole.nc");
        assert!(whole.values("sky").iter().all(|&value| value > 0.0));
        lab.results("copy.nc").assert_same_integers(&whole, weights);
        let shown = lab.aureole("show copy.nc --json").succeeds().out;
        assert!(shown.contains("heading +, of scattered light"), "{shown}");
    }
}

#[test]
fn a_radiance_is_drawn_against_its_angle() {
    for (directions, label) in [
        ("[[1,0,1],[0,0,1],[-1,0,1]]", "in the plane φ = 0"),
        ("[[1,0,1],[0,1,1],[-1,0,1]]", "φ (rad), at θ = 0.785"),
    ] {
        let lab = Lab::with(SLAB);
        lab.run(&format!("--particles 100 --set tallies.sky.directions={directions}"));
        lab.aureole("plot problem.nc --tally sky -o sky.svg").succeeds();
        assert!(String::from_utf8_lossy(&lab.read("sky.svg")).contains(label), "{directions}");
    }
}
