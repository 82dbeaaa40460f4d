//! Tiny turns about a beam that does not run along +z. Each answer is that of the same path along +z.

use crate::lab::{Lab, Results, run};
use crate::statistics::assert_agree;

/// The path is 100 km long, and its turns are about 0.1 µrad.
const LENGTH: f64 = 1e5;
const TURN: f64 = 1e-7;
const SPOT: f64 = 0.005;

/// Edges every half `width`, about a centre.
fn about(center: f64, width: f64) -> String {
    format!(
        "{{ edges = {:?} }}",
        (-4..=4).map(|i| center + width * f64::from(i) / 2.0).collect::<Vec<_>>()
    )
}

/// Crosses the path along `axis`, and gives the tallies of its far end these bins.
fn path(axis: [f64; 3], bins: &[(&str, String)], seed: u32) -> Results {
    let [x, y, z] = axis.map(|part| LENGTH * part);
    let heading = if z > 0.0 { '+' } else { '-' };
    let tallies = bins.iter().map(|(name, bins)| {
        format!("tallies.{name} = {{ kind = \"crossing\", plane.z = {z}, heading = \"{heading}\", origin = [{x}, {y}], bins.{bins} }}\n")
    });
    let config = format!(
        r#"method = {{ epsilon = 1e-16, step = 5000 }}
        materials.air = {{ kernel = "turbulence", cn2 = 3e-20, wavelength = 1e-6 }}
        regions = [{{ shape = "slab", z = [{}, {}], material = "air" }}]
        source = {{ position = [0, 0, 0], direction = {axis:?} }}
        tallies.fibre = {{ kind = "detector", center = [{x}, {y}, {z}], radius = 10, axis = {axis:?}, aperture = {TURN} }}
        {}"#,
        z.min(0.0),
        z.max(0.0),
        tallies.collect::<String>()
    );
    run(&config, &format!("--particles 3e5 --seed {seed}"))
}

fn shares(result: &Results, name: &str) -> Vec<(f64, f64)> {
    let particles = result.count("particles") as f64;
    result
        .values(&format!("{name}_count"))
        .iter()
        .map(|count| (count / particles, count.sqrt() / particles))
        .collect()
}

#[test]
fn a_slant_path_and_one_along_minus_z_spread_as_a_vertical_one_does() {
    let rings = |center: f64, sign: f64| {
        let mut edges: Vec<f64> = (0..5).map(|i| center + sign * TURN * f64::from(i)).collect();
        edges.sort_by(f64::total_cmp);
        ("rings", format!("theta.edges = {edges:?}"))
    };
    let across = ("across", format!("y = {}", about(0.0, SPOT)));
    let vertical = path([0.0, 0.0, 1.0], &[across.clone(), rings(0.0, 1.0)], 1);
    let seen = vertical.total("fibre").0;
    assert!((0.1..0.9).contains(&seen), "the fibre sees {seen}");

    let falling = path([0.0, 0.0, -1.0], &[rings(std::f64::consts::PI, -1.0)], 2);
    let reversed: Vec<_> = shares(&falling, "rings").into_iter().rev().collect();
    assert_agree("-z", &reversed, &shares(&vertical, "rings"), 0.0);

    // In the plane of xz, the footprint is longer by 1/cos θ, and y is as fine as it is along +z.
    let (sine, cosine, theta) = (0.6, 0.8, 0.6_f64.asin());
    let along = ("along", format!("x = {}", about(LENGTH * sine, SPOT / cosine)));
    let polar = ("polar", format!("theta = {}", about(theta, TURN)));
    let tiny = (0..=4).map(|i| f64::from(i) * TURN / 2.0 / sine).collect::<Vec<_>>();
    let slant =
        path([sine, 0.0, cosine], &[along, polar, ("half", format!("phi.edges = {tiny:?}"))], 3);
    assert_agree("x", &shares(&slant, "along"), &shares(&vertical, "across"), 0.0);
    assert_agree("theta", &shares(&slant, "polar")[4..], &shares(&slant, "half"), 0.0);
    assert_agree("fibre", &slant.estimates("fibre"), &vertical.estimates("fibre"), 0.0);

    let azimuthal = ("azimuthal", format!("phi = {}", about(0.8_f64.asin(), TURN / sine)));
    let skew = path([0.36, 0.48, cosine], &[azimuthal], 4);
    assert_agree("phi", &shares(&skew, "azimuthal"), &shares(&slant, "polar"), 0.0);
    assert_agree("fibre", &skew.estimates("fibre"), &vertical.estimates("fibre"), 0.0);
}

#[test]
fn turns_that_a_surface_or_a_side_would_blur_are_refused() {
    let lab = Lab::with(include_str!("../cases/kolmogorov.toml"));
    let oblique = "check problem.toml --set materials.air.a=4e-15 --set source.direction=[0.6,0,0.8] --set tallies.angle.bins={theta={from=0.643499,to=0.643503,count=4}}";
    lab.aureole(&format!("{oblique} --set periodic.y=[-1,1]"))
        .ends(2, &["source.direction", "tally angle", "periodic sides"]);
    lab.aureole(&format!("{oblique} --set materials.air.index=1.0003"))
        .ends(2, &["refracting surfaces"]);
}
