//! Radiances and receivers against answers from elsewhere: other codes, papers and closed forms.

use std::f64::consts::{PI, TAU};

use super::probes::direction;
use crate::lab::{Results, run};
use crate::scenes::PENCIL;
use crate::statistics::{assert_agree, bound, exact};

/// Each estimate is its `known` value, give or take the share `slack` of that. The median of their
/// relative errors is at most `noise`.
#[track_caller]
pub fn assert_known(what: &str, ours: &[(f64, f64)], known: &[f64], [slack, noise]: [f64; 2]) {
    assert_eq!(ours.len(), known.len(), "{what}");
    let ratios: Vec<(f64, f64)> =
        ours.iter().zip(known).map(|(it, known)| (it.0 / known, it.1 / known.abs())).collect();
    for (ratio, error) in &ratios {
        let allowed = bound(known.len()) * error + slack;
        assert!((ratio - 1.0).abs() <= allowed, "{what}, over the known values: {ratios:.4?}");
    }
    let sharp = ratios.iter().filter(|it| it.1 <= noise).count();
    assert!(2 * sharp >= known.len(), "{what} is too noisy to tell: {ratios:.4?}");
}

pub fn radiance(name: &str, z: f64, directions: &[[f64; 3]], more: &str) -> String {
    format!(
        "tallies.{name} = {{ kind = \"radiance\", plane.z = {z}, directions = {directions:?}{more} }}\n"
    )
}

/// A sheet at z = 0 that travels at this angle from +z, in degrees, with unit irradiance across it.
pub fn sun(zenith: f64) -> String {
    let along = direction(zenith.to_radians(), 0.0);
    format!(
        "source = {{ position = {{ shape = \"sheet\", z = 0 }}, direction = {along:?}, energy = {} }}\n",
        along[2]
    )
}

/// The scene of radiance.csv.
pub fn haze_over_a_ground() -> String {
    r#"source = { position = { shape = "sheet", z = 0 }, direction = [0.766044443, 0, 0.64278761] }
    materials.air = { kernel = "rayleigh", scattering = 0.3, absorption = 0.05 }
    materials.haze = { kernel = "henyey-greenstein", g = 0.8, scattering = 2, absorption = 0.1 }
    materials.soil = { surface = "lambertian", albedo = 0.3 }
    regions = [
        { shape = "slab", z = [0, 1], material = "air" },
        { shape = "slab", z = [1, 2], material = "haze" },
        { shape = "slab", z = [2, inf], material = "soil" },
    ]
    "#
    .into()
}

/// The directions in radiance.csv at this depth, and their radiances.
pub fn ordinates(z: f64) -> (Vec<[f64; 3]>, Vec<f64>) {
    let numbers = |line: &str| line.split(',').map(|it| it.parse().unwrap()).collect::<Vec<f64>>();
    let rows = include_str!("../../reference/radiance.csv").lines().skip(1).map(numbers);
    rows.filter(|row| row[0] == z).map(|row| ([row[1], row[2], row[3]], row[4])).unzip()
}

#[test]
fn layers_over_a_ground_have_the_radiances_of_discrete_ordinates() {
    let planes = [("top", 0.0), ("middle", 1.5), ("bottom", 2.0)];
    let tallies = planes.map(|(name, z)| radiance(name, z, &ordinates(z).0, ""));
    let results = run(&(haze_over_a_ground() + &tallies.concat()), "--particles 3e5");
    for (name, z) in planes {
        assert_known(name, &results.estimates(name), &ordinates(z).1, [1e-4, 0.006]);
    }
}

/// A narrow view takes the radiance times its area and its solid angle.
#[test]
fn a_tilted_telescope_sees_the_radiance_of_discrete_ordinates() {
    let (radius, view) = (0.01, 0.15_f64);
    for (z, row) in [(0.0, 3), (1.5, 8)] {
        let (directions, known) = ordinates(z);
        let telescope = format!(
            r#"tallies.eye = {{ kind = "receiver", center = [0, 0, {z}], axis = {:?}, radius = {radius}, field_of_view = {view} }}"#,
            directions[row].map(|it| -it)
        );
        let results = run(&(haze_over_a_ground() + &telescope), "--particles 3e5");
        let known = known[row] * (PI * radius * view.sin()).powi(2);
        // The radiance curves across the view.
        assert_known("eye", &results.estimates("eye"), &[known], [0.005, 0.02]);
    }
}

/// IPRT's case A5 (Emde and others, 2015), by MYSTIC. Polarisation moves these values by up to 0.3%.
#[test]
fn a_water_cloud_has_the_published_radiances_from_the_glory_to_the_aureole() {
    let cloud = r#"materials.cloud = { kernel = "mie", wavelength = 0.8, radius = 10, variance = 0.1, particle_index = [1.325, 1.25e-7], scattering = 4.999895, absorption = 0.000105 }
        regions = [{ shape = "slab", z = [0, 1], material = "cloud" }]
        "#;
    let along = |theta: f64| direction(theta.to_radians(), 0.0);
    let tallies = radiance("up", 0.0, &[along(180.0), along(230.0)], "")
        + &radiance("down", 1.0, &[along(50.0), along(47.0)], "");
    let results = run(&(sun(50.0) + cloud + &tallies), "--particles 5e5");
    assert_known("up", &results.estimates("up"), &[0.04637, 0.1111], [0.003, 0.008]);
    assert_known("down", &results.estimates("down"), &[3.014, 0.8208], [0.003, 0.008]);
}

/// Problem 1 of Mobley and others (1993), with an albedo of scattering of 0.9. The slack is the spread
/// among the paper's codes.
#[test]
fn rayleigh_water_has_the_published_upward_radiance() {
    let sea = r#"materials.sea = { kernel = "rayleigh", depolarisation = 0.089918, scattering = 0.9, absorption = 0.1, index = 1.34 }
        regions = [{ shape = "slab", z = [0, inf], material = "sea" }]
        "#;
    let published = [("shallow", 1.0, 0.0485, 0.015), ("deep", 5.0, 0.00559, 0.052)];
    let tallies = published.map(|(name, z, ..)| radiance(name, z, &[[0.0, 0.0, -1.0]], ""));
    let results = run(&(sun(60.0) + sea + &tallies.concat()), "--particles 1e5");
    for (name, _, known, spread) in published {
        assert_known(name, &results.estimates(name), &[known], [spread, spread / 2.0]);
    }
}

/// A lidar whose view is so narrow that it sees only light that was scattered once.
pub struct Lidar {
    pub index: f64,
    pub g: f64,
    pub scattering: f64,
    pub absorption: f64,
}

impl Lidar {
    const HEIGHT: f64 = 5.0;
    const RADIUS: f64 = 1e-4;
    /// The depths at which its gates open and close.
    const DEPTHS: [f64; 4] = [0.01, 0.5, 1.0, 2.0];

    pub fn config(&self) -> String {
        let Self { index, g, scattering, absorption } = self;
        let gates = Self::DEPTHS.map(|z| 2.0 * (Self::HEIGHT + index * z));
        format!(
            r#"source = {{ position = [0, 0, -{0}], direction = [0, 0, 1] }}
            materials.m = {{ kernel = "henyey-greenstein", g = {g}, scattering = {scattering}, absorption = {absorption}, index = {index} }}
            regions = [{{ shape = "slab", z = [0, inf], material = "m" }}]
            tallies.echo = {{ kind = "receiver", center = [0, 0, -{0}], axis = [0, 0, 1], radius = {1}, field_of_view = 5e-5, bins.t.edges = {gates:?}, integrated = ["t"] }}
            "#,
            Self::HEIGHT,
            Self::RADIUS
        )
    }

    /// The lidar equation: ∫ T² μs p(π) exp(−2μt z) A/(nH + z)² dz over each gate.
    pub fn gates(&self) -> Vec<f64> {
        let &Self { index, g, scattering, absorption } = self;
        let transmission = 1.0 - ((index - 1.0) / (index + 1.0)).powi(2);
        let backscatter = scattering * (1.0 - g) / (1.0 + g).powi(2) / (4.0 * PI);
        let echo = |z: f64| {
            let solid_angle = PI * (Self::RADIUS / (index * Self::HEIGHT + z)).powi(2);
            transmission.powi(2)
                * backscatter
                * (-2.0 * (scattering + absorption) * z).exp()
                * solid_angle
        };
        let gate = |ends: &[f64]| {
            let width = (ends[1] - ends[0]) / 1000.0;
            (0..1000).map(|it| echo(ends[0] + (f64::from(it) + 0.5) * width) * width).sum()
        };
        Self::DEPTHS.windows(2).map(gate).collect()
    }
}

/// Light that was scattered twice adds about μs times the width of the view, which is under 0.1%.
#[test]
fn single_scattering_follows_the_lidar_equation_in_air_and_above_water() {
    for index in [1.0, 1.34] {
        let lidar = Lidar { index, g: 0.5, scattering: 0.5, absorption: 0.1 };
        let results = run(&lidar.config(), "--particles 1e6");
        assert_known("echo", &results.estimates("echo"), &lidar.gates(), [0.001, 0.004]);
    }
}

/// A cloud 300 thick at this range, with six gates across it.
pub fn cloud_lidar(range: f64, view: f64) -> String {
    let (top, open, shut) = (range + 300.0, 2.0 * range, 2.0 * range + 600.0);
    format!(
        r#"{PENCIL}run.time = {shut}
        materials.peak = {{ kernel = "henyey-greenstein", g = 0.99, scattering = 0.01 }}
        materials.rest = {{ kernel = "henyey-greenstein", g = 0.7, scattering = 0.01 }}
        materials.cloud = {{ kernel = "mixture", parts = ["peak", "rest"] }}
        regions = [{{ shape = "slab", z = [{range}, {top}], material = "cloud" }}]
        tallies.echo = {{ kind = "receiver", center = [0, 0, 0], axis = [0, 0, 1], radius = 0.1, field_of_view = {view}, bins.t = {{ from = {open}, to = {shut}, count = 6 }}, integrated = ["t"] }}
        "#
    )
}

/// Its gates over its area from the ground and from orbit, by a separate scalar program. Their errors
/// rise from 0.03% to 0.6%.
pub const FROM_THE_GROUND: [f64; 6] =
    [3.1957e-9, 1.1339e-9, 3.4632e-10, 1.0172e-10, 3.043e-11, 1.0195e-11];
const FROM_ORBIT: [f64; 6] =
    [9.6683e-15, 8.2440e-15, 4.9659e-15, 2.6776e-15, 1.4131e-15, 7.7715e-16];

pub fn over_area(results: &Results) -> Vec<(f64, f64)> {
    let area = PI * 0.01;
    results.estimates("echo").iter().map(|it| (it.0 / area, it.1 / area)).collect()
}

#[test]
fn a_cloud_lidar_has_the_gates_of_another_program() {
    for (range, view, known) in [(1e3, 0.005, FROM_THE_GROUND), (7e5, 6.5e-5, FROM_ORBIT)] {
        let gates = over_area(&run(&cloud_lidar(range, view), "--particles 1e6"));
        assert_known("early gates", &gates[..2], &known[..2], [0.001, 0.006]);
        assert_known("late gates", &gates[2..], &known[2..], [0.006, 0.03]);
    }
}

/// Behind a thin slab with α = 1, directions follow Cauchy's law w/(2π (w² + θ²)^(3/2)), where w is 2πa
/// times the thickness.
/// The pilot chooses ε and h, and must hold each direction to the tolerance.
#[test]
fn a_singular_kernel_has_the_aureole_of_small_angle_theory() {
    let width = TAU * 1e-4;
    let angles = [0.0, 1.0, 3.0, 30.0].map(|it| it * width);
    let slab = r#"materials.m = { kernel = "singular", alpha = 1, a = 1e-4 }
        regions = [{ shape = "slab", z = [0, 1], material = "m" }]
        "#;
    let tally = radiance("sky", 1.0, &angles.map(|it| direction(it, 0.7)), ", floor = 1e-5");
    let known = angles.map(|theta| width / (TAU * width.hypot(theta).powi(3)));
    let results = run(&format!("{PENCIL}{slab}{tally}"), "--particles 5e5");
    assert_known("sky", &results.estimates("sky"), &known, [0.01, 0.02]);
    assert_ne!(results.text("bias_verdict"), "exceeded");
}

/// Beer's law gives what `scattered` leaves out.
#[test]
fn scattered_light_is_all_but_the_beam() {
    let mut config = format!(
        r#"{PENCIL}materials.m = {{ kernel = "henyey-greenstein", g = 0.9, scattering = 0.7, absorption = 0.3 }}
        regions = [{{ shape = "slab", z = [0, 1], material = "m" }}]
        "#
    );
    let beam = (-1.0_f64).exp();
    let kinds = [
        (r#""receiver", center = [0, 0, 1.5], axis = [0, 0, -1], radius = 0.05"#, beam),
        (r#""receiver", center = [0, 0, 0.5], axis = [0, 1, -2], radius = 0.05"#, beam.sqrt()),
        (r#""crossing", plane.z = 1, heading = "+""#, beam),
        (r#""detector", center = [0, 0, 1], radius = 0.1"#, beam),
        (r#""snapshot", times = [0.5]"#, beam.sqrt()),
        (r#""fluence", materials = ["m"]"#, 1.0 - beam),
        (r#""absorbed""#, 0.3 * (1.0 - beam)),
    ];
    for (number, (kind, _)) in kinds.iter().enumerate() {
        config += &format!("tallies.all{number} = {{ kind = {kind} }}\n");
        config += &format!("tallies.part{number} = {{ kind = {kind}, scattered = true }}\n");
    }
    let results = run(&config, "--particles 5e5");
    for (number, (kind, known)) in kinds.iter().enumerate() {
        let [all, part] = ["all", "part"].map(|it| results.estimates(&format!("{it}{number}"))[0]);
        assert_known(kind, &[(all.0 - part.0, all.1 + part.1)], &[*known], [0.0, 0.007]);
    }
}

/// A beam falls on a floor of albedo A. A matte one sends A/π to each steradian across the floor's
/// normal, and the share A R²/(R² + H²) to a disc above the spot. A mirror scatters nothing.
#[test]
fn a_matte_floor_scatters_and_a_mirror_does_not() {
    let config = r#"source = { position = [0, 0, -1], direction = [0, 0, 1] }
        materials.floor = { surface = "lambertian", albedo = 0.6 }
        regions = [{ shape = "slab", z = [0, 1], material = "floor" }]
        tallies.sky = { kind = "radiance", plane.z = -1, direction = [3, 0, -4] }
        tallies.all = { kind = "receiver", center = [0, 0, -2], axis = [0, 0, 1], radius = 1 }
        tallies.diffuse = { kind = "receiver", center = [0, 0, -2], axis = [0, 0, 1], radius = 1, scattered = true }
        tallies.up = { kind = "crossing", plane.z = -1, heading = "-", scattered = true }"#;
    let names = ["sky", "all", "diffuse", "up"];
    let seen = |flags: &str| {
        let results = run(config, &format!("--particles 2e5 {flags}"));
        names.map(|it| results.estimates(it)[0])
    };
    assert_known("matte", &seen(""), &[0.6 / PI, 0.12, 0.12, 0.6], [1e-5, 0.005]);
    let mirrored = seen("--set materials.floor.surface=\"mirror\"");
    assert_agree("mirror", &mirrored, &exact([0.0, 0.6, 0.0, 0.0]), 0.0);
}
