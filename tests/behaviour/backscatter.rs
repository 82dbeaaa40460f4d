//! Light that goes almost straight back, as a lidar sees it.

use std::f64::consts::PI;

use crate::lab::run;
use crate::scenes::{PENCIL, layers};
use crate::statistics::{assert_follows, assert_near};

/// The share of a Gegenbauer law with g < 0 that is within this angle of 180°.
fn gegenbauer_within(angle: f64, g: f64, alpha: f64) -> f64 {
    let tail =
        |angle: f64| ((1.0 + g).powi(2) - 4.0 * g * (angle / 2.0).sin().powi(2)).powf(-alpha / 2.0);
    (tail(0.0) - tail(angle)) / (tail(0.0) - tail(PI))
}

/// Of light that turns straight back once in a layer of this optical depth, and comes out.
fn once(depth: f64) -> f64 {
    -(-2.0 * depth).exp_m1() / 2.0
}

/// Ten rings of 0.1 mrad. Light that turns back three times is spread wider, and adds under 0.1%.
#[test]
fn the_echo_of_a_far_layer_is_flat_at_its_middle() {
    let config = format!(
        r#"{PENCIL}
        materials.m = {{ kernel = "henyey-greenstein", g = -0.99, scattering = 0.1 }}
        regions = [{{ shape = "slab", z = [1000, 1001], material = "m" }}]
        tallies.echo = {{ kind = "crossing", plane = {{ z = 0 }}, heading = "-", bins.r = {{ from = 0, to = 1, count = 10 }} }}"#
    );
    let results = run(&config, "--particles 3e7");
    let within =
        |ring: usize| once(0.1) * gegenbauer_within(0.1 * ring as f64 / 1000.5, -0.99, 1.0);
    let shares = (0..10).map(|ring| within(ring + 1) - within(ring));
    assert_follows("rings", &results.values("echo_count"), 30_000_000, shares);
    assert_near("the first ring", results.estimates("echo")[0], 1.44e-4, 0.0);
}

/// Bins of 20 µrad, where 2 − χ in single precision has steps of 500.
#[test]
fn every_sampler_and_the_bins_of_theta_resolve_microradians_at_180_degrees() {
    const WIDTH: f64 = 2e-5;
    let edges: Vec<String> =
        (0..=10).rev().map(|i| (PI - WIDTH * f64::from(i)).to_string()).collect();
    let tally = format!(
        r#"tallies.back = {{ kind = "crossing", plane = {{ z = 0 }}, heading = "-", bins.theta.edges = [{}] }}"#,
        edges.join(", ")
    );
    let peak = r#"kernel = "henyey-greenstein", g = -0.9997, scattering = 0.02"#;
    let steep = r#"kernel = "gegenbauer", g = -0.9997, alpha = 2.5, scattering = 0.02"#;
    let haze = r#"kernel = "gegenbauer", g = 0.5, alpha = 2, scattering = 1e-9"#;
    let spike = format!(
        r#"kernel = "table", scattering = 0.02, theta = [0, {}, {}, {PI}], values = [0, 0, 1, 1]"#,
        PI - 1.000_001e-3,
        PI - 1e-3
    );
    let plain = |angle| gegenbauer_within(angle, -0.9997, 1.0);
    let check = |stack: &[(f64, &str)], within: &dyn Fn(f64) -> f64| {
        let config = layers(stack) + &tally;
        let ring = |i: u32| within(WIDTH * f64::from(i + 1)) - within(WIDTH * f64::from(i));
        let shares = (0..10).rev().map(|i| once(0.02) * ring(i));
        let counts = run(&config, "--particles 1e7").values("back_count");
        assert_follows(&config, &counts, 10_000_000, shares);
    };
    check(&[(1.0, peak)], &plain);
    check(&[(1.0, peak), (1.0, haze)], &plain);
    check(&[(1.0, steep)], &|angle| gegenbauer_within(angle, -0.9997, 2.5));
    check(&[(1.0, &spike)], &|angle| (angle / 1e-3).powi(2));
}

/// An even cone fills an aperture by the ratio of their solid angles.
#[test]
fn an_aperture_of_a_tenth_of_a_milliradian_takes_its_share() {
    for (axis, depth) in [("[0, 0, 1]", 1), ("[0, 0, -1]", 0)] {
        let config = format!(
            r#"materials.m.kernel = "none"
            regions = [{{ shape = "slab", z = [0, 1], material = "m" }}]
            source = {{ position = [0, 0, 0.5], direction = {{ shape = "cone", axis = {axis}, half_angle = 2e-4 }} }}
            tallies.u = {{ kind = "detector", center = [0, 0, {depth}], radius = 1, aperture = 1e-4 }}"#
        );
        assert_near(axis, run(&config, "--particles 5e6").total("u"), 0.25, 0.0);
    }
}

/// One scattering with the share p(g) of its light in a cone: the derivative of that share is known.
#[test]
fn the_derivative_in_g_is_right_inside_a_backward_peak() {
    let config = layers(&[(
        1.0,
        r#"kernel = "henyey-greenstein", g = -0.9997, scattering = 0.02"#,
    )]) + &format!(
        r#"tallies.back = {{ kind = "crossing", plane = {{ z = 0 }}, heading = "-", bins.theta.edges = [{}, {PI}], derivatives = ["materials.m0.g"] }}"#,
        PI - 3e-4
    );
    let share = |g: f64| once(0.02) * gegenbauer_within(3e-4, g, 1.0);
    let known = (share(-0.9997 + 1e-7) - share(-0.9997 - 1e-7)) / 2e-7;
    let derivative = run(&config, "--particles 1e7").estimates("back_derivative")[0];
    assert_near("the slope", (derivative.0 * 3e-4, derivative.1 * 3e-4), known, 0.0);
}
