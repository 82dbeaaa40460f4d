//! Each source against its density, seen by a snapshot at the start.

use std::f64::consts::{PI, TAU};

use statrs::distribution::{ContinuousCDF, Normal};

use crate::lab::{Lab, run};
use crate::scenes::{TISSUE, layers};
use crate::statistics::assert_follows;

const PARTICLES: u64 = 2_000_000;
const BINS: usize = 24;

#[track_caller]
fn assert_distributed(
    position: &str,
    direction: &str,
    axis: &str,
    [from, to]: [f64; 2],
    below: impl Fn(f64) -> f64,
) {
    let config = format!(
        "source = {{ position = {position}, direction = {direction} }}
        tallies.start = {{ kind = \"snapshot\", times = [0], bins.{axis} = {{ from = {from}, to = {to}, count = {BINS} }} }}"
    );
    let edge = |bin: usize| from + (to - from) * bin as f64 / BINS as f64;
    let counts = run(&config, &format!("--particles {PARTICLES}")).values("start_count");
    let what = format!("{position}, {direction}, along {axis}");
    assert_follows(
        &what,
        &counts,
        PARTICLES,
        (0..BINS).map(|bin| below(edge(bin + 1)) - below(edge(bin))),
    );
}

#[test]
fn positions_follow_their_densities() {
    let gaussian = r#"{ shape = "gaussian", center = [1, 2, 3], sigma = [0.5, 1, 2] }"#;
    for (axis, mean, sigma) in [("x", 1.0, 0.5), ("y", 2.0, 1.0), ("z", 3.0, 2.0)] {
        let normal = Normal::new(mean, sigma).unwrap();
        assert_distributed(
            gaussian,
            "[0, 0, 1]",
            axis,
            [mean - 4.5 * sigma, mean + 4.5 * sigma],
            |x| normal.cdf(x),
        );
    }
    let cuboid = r#"{ shape = "box", x = [0, 1], y = [-2, 2], z = [5, 8] }"#;
    for (axis, low, high) in [("x", 0.0, 1.0), ("y", -2.0, 2.0), ("z", 5.0, 8.0)] {
        assert_distributed(cuboid, "[0, 0, 1]", axis, [low, high], |x| (x - low) / (high - low));
    }
    let disk = r#"{ shape = "disk", center = [0, 0, 0], radius = 2 }"#;
    assert_distributed(disk, "[0, 0, -1]", "r", [0.0, 2.0], |r| r * r / 4.0);
    // Across a beam at 30° to z, the disk's depths follow a semicircle of radius 1.
    let semicircle =
        |z: f64| 0.5 + (z * (1.0 - z * z).max(0.0).sqrt() + z.clamp(-1.0, 1.0).asin()) / PI;
    assert_distributed(disk, "[0.6, 0.8, 1.7320508075688772]", "z", [-1.0, 1.0], semicircle);
}

#[test]
fn directions_follow_their_densities() {
    let origin = "[0, 0, 0]";
    assert_distributed(origin, r#""isotropic""#, "mu", [-1.0, 1.0], |mu| mu / 2.0);
    assert_distributed(origin, r#""isotropic""#, "phi", [0.0, TAU], |phi| phi / TAU);
    assert_distributed(
        origin,
        r#"{ shape = "cardioid", axis = [0, 0, -2] }"#,
        "mu",
        [-1.0, 1.0],
        |mu| -(1.0 - mu).powi(2) / 4.0,
    );
    assert_distributed(
        origin,
        r#"{ shape = "cardioid", axis = [0, 1, 0] }"#,
        "phi",
        [0.0, TAU],
        |phi| (phi - PI / 4.0 * phi.cos()) / TAU,
    );
    let cone = r#"{ shape = "cone", axis = [0, 0, 1], half_angle = 2 }"#;
    assert_distributed(origin, cone, "theta", [0.0, 2.0], |theta| {
        -theta.cos() / (1.0 - 2f64.cos())
    });
}

#[test]
fn a_cone_of_a_tenth_of_a_milliradian_keeps_its_profile() {
    let config = r#"
        source = { position = [0, 0, 0], direction = { shape = "cone", axis = [0, 0, 1], half_angle = 1e-4 } }
        tallies.spot = { kind = "crossing", plane = { z = 1000 }, heading = "+", bins.r = { from = 0, to = 0.1, count = 20 } }
        tallies.angles = { kind = "crossing", plane = { z = 1000 }, heading = "+", bins.theta = { from = 0, to = 1e-4, count = 20 } }"#;
    let results = run(config, &format!("--particles {PARTICLES}"));
    for name in ["spot_count", "angles_count"] {
        assert_follows(
            name,
            &results.values(name),
            PARTICLES,
            (0..20).map(|ring| f64::from(2 * ring + 1) / 400.0),
        );
    }
}

#[test]
fn lines_rings_patterns_fibres_and_foci_follow_their_densities() {
    let (point, up) = ("[0, 0, 0]", "[0, 0, 1]");
    assert_distributed(
        r#"{ shape = "line", from = [1, 0, 0], to = [3, 5, 0] }"#,
        up,
        "x",
        [1.0, 3.0],
        |x| (x - 1.0) / 2.0,
    );
    let ring = r#"{ shape = "ring", center = [0, 0, 0], radius = [1, 2] }"#;
    assert_distributed(ring, up, "r", [1.0, 2.0], |r| (r * r - 1.0) / 3.0);
    let focus = r#"{ shape = "focus", point = [0, 0, 2] }"#;
    assert_distributed(ring, focus, "theta", [0.5f64.atan(), PI / 4.0], |it| {
        4.0 * it.tan().powi(2) / 3.0
    });
    let plane = |pattern| {
        format!(
            r#"{{ shape = "plane", corner = [0, 0, 0], u = [2, 0, 0], v = [0, 3, 0], pattern = {pattern} }}"#
        )
    };
    let stripes = plane("{ frequency = [0, 1], phase = 1, modulation = 0.8 }");
    assert_distributed(&stripes, up, "y", [0.0, 3.0], |y| {
        (y + 0.8 * (TAU * y + 1.0).sin() / TAU) / 3.0
    });
    let image = plane("{ values = [[1, 0, 0], [1, 1, 1]] }");
    assert_distributed(&image, up, "x", [0.0, 2.0], |x| x.max(3.0 * x - 2.0) / 4.0);
    assert_distributed(&image, up, "y", [0.0, 3.0], |y| (y + y.min(1.0)) / 4.0);
    assert_distributed(
        point,
        r#"{ shape = "lambertian", axis = [0, 0, 1] }"#,
        "mu",
        [0.0, 1.0],
        |mu| mu * mu,
    );
    let fibre = r#"{ shape = "fibre", axis = [0, 0, 1], aperture = 0.22 }"#;
    assert_distributed(point, fibre, "theta", [0.0, 0.22f64.asin()], |it| {
        (it.sin() / 0.22).powi(2)
    });
}

#[test]
fn sources_are_drawn_by_their_energy_each_with_its_own_pulse() {
    let config = r#"sources = [
            { position = [0, 0, 0], direction = [0, 0, 1], energy = 2, time = { shape = "gaussian", center = 3, sigma = 0.5 } },
            { position = [0, 0, -1], direction = [0, 0, 1], energy = 5, time = { from = 0, to = 4 } },
            { position = [0, 0, 0], direction = [0, 0, 1], time = 4.1 },
        ]
        tallies.t = { kind = "crossing", plane.z = 1, heading = "+", bins.t = { from = 0, to = 8, count = 32 } }"#;
    let normal = Normal::new(4.0, 0.5).unwrap();
    let below = |t: f64| {
        (2.0 * normal.cdf(t) + 5.0 * ((t - 2.0) / 4.0).clamp(0.0, 1.0) + f64::from(t > 5.1)) / 8.0
    };
    let results = run(config, "--particles 2e6");
    let shares = (0..32).map(|bin| below(f64::from(bin + 1) / 4.0) - below(f64::from(bin) / 4.0));
    assert_follows("arrivals", &results.values("t_count"), PARTICLES, shares);
    assert!((results.total("t").0 - 8.0).abs() < 1e-4);
}

#[test]
fn a_gaussian_divergence_has_rayleighs_law_of_angles() {
    for sigma in [1e-6, 0.3_f64] {
        let direction = format!(r#"{{ shape = "gaussian", axis = [0, 0, 1], sigma = {sigma} }}"#);
        let below = |angle: f64| 1.0 - (-(angle / sigma).powi(2) / 2.0).exp();
        assert_distributed("[0, 0, 0]", &direction, "theta", [0.0, 4.5 * sigma], below);
    }
}

#[test]
fn a_pulse_has_the_shape_of_its_table_or_its_file() {
    let lab = Lab::new();
    lab.write("pulse.csv", "power;time (ps)\n0;1\n4,0;2\n4;3\n1;6\n");
    let below = |t: f64| match t {
        ..1.0 => 0.0,
        ..2.0 => 2.0 * (t - 1.0).powi(2),
        ..3.0 => 4.0 * t - 6.0,
        _ => 6.0 + 4.0 * (t.min(6.0) - 3.0) - (t.min(6.0) - 3.0).powi(2) / 2.0,
    };
    for time in ["{ at = [1, 2, 3, 6], values = [0, 4, 4, 1] }", "{ file = \"pulse.csv\" }"] {
        let config = format!(
            r#"source = {{ position = [0, 0, 0], direction = [0, 0, 1], time = {time} }}
            tallies.t = {{ kind = "crossing", plane.z = 0, heading = "+", bins.t = {{ from = 0, to = 7, count = 28 }} }}"#
        );
        lab.write("problem.toml", config);
        let shares =
            (0..28).map(|bin| f64::from(bin) / 4.0).map(|t| (below(t + 0.25) - below(t)) / 13.5);
        assert_follows(time, &lab.run("--particles 2e6").values("t_count"), PARTICLES, shares);
    }
}

/// The second run's light starts where the first's was absorbed.
#[test]
fn a_tally_of_one_run_is_the_source_of_the_next() {
    let bins = |z: &str| {
        format!(
            "bins = {{ x.edges = [-2, -0.1, 0.4], y.edges = [-1, 0, 0.2, 3], z.edges = [{z}] }}"
        )
    };
    let tally = format!("tallies.dose = {{ kind = \"absorbed\", {} }}", bins("0, 0.5, 2"));
    let lab = Lab::with(&(layers(&[(2.0, TISSUE)]) + &tally));
    lab.aureole("run problem.toml -o first.nc --particles 1e5").succeeds();
    let glow = r#"source = { position = { shape = "field", file = "first.nc", variable = "dose" }, direction = "isotropic" }"#;
    lab.write(
        "problem.toml",
        format!(
            "{glow}\ntallies.start = {{ kind = \"snapshot\", times = [0], {} }}",
            bins("0, 0.5, 1, 2")
        ),
    );
    let (first, mut shares) = (lab.results("first.nc"), Vec::new());
    for (column, dose) in first.values("dose").chunks(2).enumerate() {
        let area = [1.9, 0.5][column / 3] * [1.0, 0.2, 2.8][column % 3] / first.total("dose").0;
        shares.extend([0.5 * dose[0], 0.5 * dose[1], dose[1]].map(|it| it * area));
    }
    assert_follows("glow", &lab.run("--particles 2e6").values("start_count"), PARTICLES, shares);
}
