//! Surfaces, at their most awkward.

use std::f64::consts::PI;

use crate::lab::{Lab, Results, run};
use crate::scenes::{PENCIL, TISSUE, everywhere, faces, layers, singular, write_volume};
use crate::statistics::{assert_agree, assert_near, exact};

const DYE: &str = r#"materials.m = { kernel = "none", absorption = 0.25 }
"#;

fn pencil(position: [f64; 3], direction: [f64; 3]) -> String {
    format!("source = {{ position = {position:?}, direction = {direction:?} }}\n")
}

#[track_caller]
fn assert_path_in_dye(region: &str, position: [f64; 3], direction: [f64; 3], path: f64) {
    let config = format!(
        "{DYE}{}regions = [{{ {region}, material = \"m\" }}]\nrun.time = 20\ntallies.heat.kind = \"absorbed\"",
        pencil(position, direction)
    );
    let results = run(&config, "--particles 2e5");
    assert_eq!(results.count("particles_lost"), 0);
    let what = format!("{region} from {position:?} along {direction:?}");
    assert_near(&what, results.total("heat"), 1.0 - (-0.25 * path).exp(), 2e-4);
}

#[test]
fn rays_through_corners_along_faces_and_tangent_to_spheres() {
    let cube = r#"shape = "box", x = [0, 1], y = [0, 1], z = [0, 1]"#;
    assert_path_in_dye(cube, [-1.0; 3], [1.0; 3], 3f64.sqrt());
    assert_path_in_dye(cube, [-1.0, 1.0, 0.5], [1.0, -1.0, 0.0], 0.0);
    assert_path_in_dye(cube, [0.0, 2.0, 2.0], [1.0, -1.0, -1.0], 0.0);
    // A region holds its lower faces, and not its upper ones.
    assert_path_in_dye(cube, [0.0, 0.0, -1.0], [0.0, 0.0, 1.0], 1.0);
    assert_path_in_dye(cube, [1.0, 0.5, -1.0], [0.0, 0.0, 1.0], 0.0);
    let ball = r#"shape = "sphere", center = [0, 0, 0], radius = 2"#;
    assert_path_in_dye(ball, [2.0, 0.0, -5.0], [0.0, 0.0, 1.0], 0.0);
    assert_path_in_dye(ball, [2.0, 0.0, 0.0], [0.0, 1.0, 0.0], 0.0);
    assert_path_in_dye(ball, [1.2, 0.0, -5.0], [0.0, 0.0, 1.0], 3.2);
    assert_path_in_dye(ball, [0.0, 0.0, -2.0], [0.0, 0.0, 1.0], 4.0);
    let rod = r#"shape = "cylinder", center = [0, 0, 0], axis = [1, 1, 0], radius = 1, length = 4"#;
    assert_path_in_dye(rod, [-5.0, -5.0, 0.0], [1.0, 1.0, 0.0], 4.0);
    assert_path_in_dye(rod, [-5.0, 0.0, 0.0], [1.0, 0.0, 0.0], 8f64.sqrt());
    assert_path_in_dye(
        r#"shape = "cylinder", center = [0, 0, 0], axis = [0, 0, 1], radius = 1"#,
        [0.5, 0.0, 0.0],
        [0.0, 0.0, 1.0],
        20.0,
    );
}

#[test]
fn a_source_on_a_face_heading_in_out_and_along_it() {
    let slab = r#"shape = "slab", z = [0, 3]"#;
    for (z, direction, path) in
        [(0.0, 1.0, 3.0), (0.0, -1.0, 0.0), (3.0, -1.0, 3.0), (3.0, 1.0, 0.0)]
    {
        assert_path_in_dye(slab, [0.0, 0.0, z], [0.0, 0.0, direction], path);
    }
    assert_path_in_dye(slab, [0.0; 3], [1.0, 0.0, 0.0], 20.0);
    assert_path_in_dye(slab, [0.0, 0.0, 3.0], [1.0, 0.0, 0.0], 0.0);

    // It arrives from behind, so glass reflects it: 2R/(1 + R) in all, or from within 1 − R at once.
    let glass = layers(&[(1.0, r#"kernel = "none", index = 1.5"#)]);
    assert_near("in", run(&glass, "--particles 2e6").total("reflected"), 0.08 / 1.04, 0.0);
    let out = run(&glass.replace("[0, 0, 1]", "[0, 0, -1]"), "--particles 2e6");
    assert_near("out", out.total("reflected"), 1.0 / 1.04, 0.0);
}

#[test]
fn regions_of_the_surrounding_material_change_nothing() {
    let material =
        format!("{}, index = 1.3, absorption = 0.01, epsilon = 0.02, step = 3", singular(1.5));
    let plain = layers(&[(20.0, &material)])
        + r#"tallies.rings = { kind = "crossing", plane = { z = 8 }, heading = "+", bins.r = { from = 0, to = 12, count = 8 } }"#;
    let inclusions = r#"{ shape = "sphere", center = [0, 0, 4], radius = 4, material = "m0" },
        { shape = "cylinder", center = [0, 1, 9], axis = [1, 0, 1], radius = 3, length = 9, material = "m0" },
        { shape = "box", x = [0, 5], y = [-3, 0], z = [8, 20], material = "m0" },]"#;
    let (without, with) = (
        run(&plain, "--particles 3e6"),
        run(&plain.replace(",]", &format!(",{inclusions}")), "--particles 3e6 --seed 2"),
    );
    assert!(with.count("events") > without.count("events") * 101 / 100);
    for name in ["reflected", "transmitted", "rings"] {
        assert_agree(name, &with.estimates(name), &without.estimates(name), 0.0);
    }
}

/// However it scatters, a body in uniform light holds a mean path of 4n²V/S for each ray that
/// meets it. For a ball, by symmetry, a beam as wide as it is such light.
#[test]
fn a_refracting_ball_holds_the_invariant_mean_path() {
    let config = r#"materials.m = { kernel = "henyey-greenstein", g = 0.5, scattering = 3, index = 1.5, absorption = 1e-3 }
        regions = [{ shape = "sphere", center = [0, 0, 0], radius = 1, material = "m" }]
        source = { position = { shape = "disk", center = [0, 0, -2], radius = 1 }, direction = [0, 0, 1] }
        tallies.heat.kind = "absorbed""#;
    let (absorbed, rmse) = run(config, "--particles 1e7").total("heat");
    // Absorption shortens the paths by a share μ_a·E[L²]/(2E[L]), which is about 0.3%.
    assert_near("mean path", (absorbed / 1e-3, rmse / 1e-3), 2.25 * 4.0 / 3.0, 0.012);
}

/// In a thick box most flights wait for their surfaces, and as many voxels it has many more of those.
/// By symmetry, a Lambertian source all over one face of a cube is uniform light.
#[test]
fn a_refracting_cube_holds_the_invariant_mean_path_while_flights_wait() {
    let cloud = r#"kernel = "henyey-greenstein", g = 0.3, scattering = 20, index = 1.4"#;
    let lit = format!(
        r#"materials = {{ a = {{ {cloud} }}, b = {{ {cloud} }} }}
        source = {{ position = {{ shape = "box", x = [0, 2], y = [0, 2], z = [0, 0] }}, direction = {{ shape = "lambertian", axis = [0, 0, 1] }} }}
        tallies.u = {{ kind = "fluence", materials = ["a", "b"], bins = {{ x = {{ from = 0, to = 2, count = 4 }}, z = {{ from = 0, to = 2, count = 4 }} }} }}
        "#
    );
    let regions = [
        r#"shape = "box", x = [0, 2], y = [0, 2], z = [0, 2], material = "a""#,
        r#"shape = "voxels", file = "labels.nc", variable = "v", materials = ["a", "b"]"#,
    ];
    for region in regions {
        let lab = Lab::with(&format!("{lit}regions = [{{ {region} }}]"));
        write_volume(&lab, "labels.nc", [(0.0, 2.0, 4); 3], |[x, y, z]| f32::from(x + y > z));
        let waiting = lab.run("--particles 3e6");
        assert_near("mean path", waiting.total("u"), 1.96 * 4.0 / 3.0, 0.0);
        let prompt = lab.run("--particles 3e6 --set run.max_events=1e5");
        assert_ne!(waiting.count("events"), prompt.count("events"));
        assert_agree("bins", &waiting.estimates("u"), &prompt.estimates("u"), 0.0);
        let flights = waiting.count("events") as f64 / prompt.count("events") as f64;
        assert!((flights - 1.0).abs() < 0.01, "waiting is counted as flying: {flights}");
    }
}

/// Between parallel faces at Brewster's angle only the s wave reflects, with R = cos²(2θ)/2 in all.
/// Some trajectories end at a face, some at the end time and some by absorption. With `materials`
/// the slab is a layer among others, where no hinge waits.
#[test]
fn hinges_that_wait_agree_with_those_that_do_not() {
    let material = format!("{}, absorption = 0.01", singular(1.2));
    let lab = Lab::with(&format!(
        r#"{}run.time = 70
        method = {{ epsilon = 0.01, step = 4 }}
        tallies.u = {{ kind = "fluence", bins = {{ t = {{ from = 0, to = 70, count = 5 }}, z = {{ from = 0, to = 40, count = 5 }} }} }}
        tallies.taken = {{ kind = "absorbed", bins.r = {{ from = 0, to = 30, count = 6 }} }}
        tallies.last = {{ kind = "snapshot", times = [70], bins.mu = {{ from = -1, to = 1, count = 4 }} }}"#,
        layers(&[(40.0, &material)]),
    ));
    let waiting = lab.run("--particles 7e6");
    let prompt = lab.run(r#"--particles 7e6 --seed 2 --set tallies.u.materials=["m0"]"#);
    for tally in ["u", "taken", "last", "reflected", "transmitted"] {
        assert_agree(tally, &waiting.estimates(tally), &prompt.estimates(tally), 0.0);
    }
    let flights = waiting.count("events") as f64 / prompt.count("events") as f64;
    assert!((flights - 1.0).abs() < 0.002, "waiting is counted as flying: {flights}");
}

#[test]
fn flat_and_round_faces_refract_by_snell_and_fresnel() {
    let brewster = 1.5f64.atan();
    let reflectance = (2.0 * brewster).cos().powi(2) / 2.0;
    let (sin, cos) = brewster.sin_cos();
    let start = pencil([-sin, 0.0, -cos], [sin, 0.0, cos]);
    let shapes = [
        r#"shape = "slab", z = [0, inf]"#,
        r#"shape = "box", x = [-1, 9], y = [-1, 1], z = [0, 9]"#,
        r#"shape = "sphere", center = [0, 0, 9], radius = 9"#,
        r#"shape = "cylinder", center = [0, 0, 9], axis = [1, 1, 0], radius = 9"#,
        r#"shape = "cylinder", center = [0, 0, 4], axis = [0, 1e-7, 1], radius = 9, length = 8"#,
    ];
    for shape in shapes {
        let (inside, outside) = (PI / 2.0 - brewster, PI - brewster);
        let config = format!(
            r#"{start}materials.m = {{ kernel = "none", index = 1.5 }}
            regions = [{{ {shape}, material = "m" }}]
            run.time = 2
            tallies.rays = {{ kind = "snapshot", times = [2], bins.theta.edges = [{}, {}, {}, {}] }}"#,
            inside - 1e-4,
            inside + 1e-4,
            outside - 1e-4,
            outside + 1e-4
        );
        let counts = run(&config, "--particles 1e6").values("rays_count");
        assert_eq!(counts[0] + counts[2], 1e6, "{shape}");
        assert_near(shape, (counts[2] / 1e6, (reflectance / 1e6).sqrt()), reflectance, 0.0);
    }
}

#[test]
fn a_regions_edge_on_a_bins_edge_leaks_nothing() {
    let config = layers(&[
        (0.3, r#"kernel = "none""#),
        (0.4, r#"kernel = "none", absorption = 5"#),
        (0.3, r#"kernel = "none""#),
    ]) + r#"tallies.heat = { kind = "absorbed", bins.z = { from = 0, to = 1, count = 10 } }
        tallies.path = { kind = "fluence", bins.z = { from = 0, to = 1, count = 10 } }"#;
    let results = run(&config, "--particles 2e6");
    let left = |bin: i32| (-0.5 * f64::from((bin - 3).clamp(0, 4))).exp();
    assert_agree(
        "heat",
        &results.estimates("heat"),
        &exact((0..10).map(|bin| 10.0 * (left(bin) - left(bin + 1)))),
        0.0,
    );
    let fluence = (0..10).map(|bin| {
        if (3..7).contains(&bin) { 2.0 * (left(bin) - left(bin + 1)) } else { left(bin) }
    });
    assert_agree("path", &results.estimates("path"), &exact(fluence), 0.0);
}

#[test]
fn what_arrives_exactly_at_the_end_time_or_on_an_edge_counts() {
    for depth in [0.1, 0.7, 40.0, 333.3] {
        let clear = r#"kernel = "henyey-greenstein", g = 0.9999999, scattering = 0"#;
        let config = layers(&[(depth / 3.0, clear), (depth - depth / 3.0, clear)])
            + &format!(
                r#"run.time = {depth}
                tallies.first = {{ kind = "crossing", plane = {{ z = {depth} }}, heading = "+", bins.t = {{ edges = [0, {depth}, 1000] }} }}
                tallies.last = {{ kind = "crossing", plane = {{ z = {depth} }}, heading = "+", bins.t = {{ from = 0, to = {depth}, count = 7 }} }}
                tallies.there = {{ kind = "snapshot", times = [{depth}], bins.z = {{ from = 0, to = {}, count = 2 }} }}"#,
                2.0 * depth
            );
        let results = run(&config, "--particles 100");
        assert_eq!(results.values("first_count"), [0.0, 100.0]);
        assert_eq!(results.values("last_count")[6], 100.0);
        assert_eq!(results.values("there_count"), [0.0, 100.0]);
        assert_eq!(results.count("particles_escaped"), 100);
    }
}

/// With g this near 1 the direction hardly changes, so the depth reached measures its length.
#[test]
fn directions_stay_unit_vectors_through_a_million_deflections() {
    let config = everywhere(r#"kernel = "gegenbauer", g = 0.999999, alpha = 4, scattering = 1"#)
        + &pencil([0.0; 3], [3.0, 0.0, 4.0])
        + r#"run.time = 1e6
        tallies.aim = { kind = "snapshot", times = [1e6], bins.mu = { edges = [0.795, 0.805] }, bins.z = { edges = [797e3, 803e3] }, bins.x = { edges = [597e3, 603e3] } }"#;
    let results = run(&config, "--particles 32");
    assert!(results.count("events") > 31_000_000);
    assert_eq!(results.values("aim_count"), [32.0]);
}

fn moved_and_scaled(scale: f64, shift: f64, seed: u64) -> Results {
    let at = |x: f64| shift + scale * x;
    let config = format!(
        r#"materials.m = {{ kernel = "singular", alpha = 1.2, a = {}, absorption = {}, index = 1.2 }}
        materials.ball = {{ kernel = "henyey-greenstein", g = 0.5, scattering = {}, index = 1.5 }}
        regions = [{{ shape = "slab", z = [{shift}, {far}], material = "m" }}, {{ shape = "sphere", center = [{shift}, {}, {}], radius = {scale}, material = "ball" }}]
        source = {{ position = [{shift}, {shift}, {shift}], direction = [0, 0, 1] }}
        tallies.rings = {{ kind = "crossing", plane = {{ z = {far} }}, heading = "+", origin = [{shift}, {shift}], bins.r = {{ from = 0, to = {}, count = 6 }} }}
        tallies.path = {{ kind = "fluence", bins.z = {{ from = {shift}, to = {far}, count = 4 }} }}"#,
        0.02 / scale,
        0.05 / scale,
        1.0 / scale,
        at(0.5),
        at(2.0),
        6.0 * scale,
        far = at(4.0),
    );
    run(&config, &format!("--particles 1e6 --seed {seed}"))
}

#[test]
fn a_scene_can_be_scaled_or_moved_by_a_million() {
    let plain = moved_and_scaled(1.0, 0.0, 1);
    for (scale, shift) in [(1e-6, 0.0), (1e6, 0.0), (1.0, 1e6)] {
        let other = moved_and_scaled(scale, shift, 2);
        assert_eq!(other.count("particles_lost"), 0);
        let rings: Vec<_> = other
            .estimates("rings")
            .iter()
            .map(|(value, rmse)| (value * scale * scale, rmse * scale * scale))
            .collect();
        assert_agree("rings", &rings, &plain.estimates("rings"), 0.0);
        assert_agree("path", &other.estimates("path"), &plain.estimates("path"), 0.0);
    }
}

#[test]
fn later_regions_win() {
    let regions =
        |order: [&str; 2]| format!("{DYE}{PENCIL}{}regions = [{}]", faces(4.0), order.join(","));
    let dye = r#"{ shape = "slab", z = [0, 4], material = "m" }"#;
    let hole = r#"{ shape = "sphere", center = [0, 0, 2], radius = 1, material = "vacuum" }"#;
    assert_near(
        "hole on top",
        run(&regions([dye, hole]), "").total("transmitted"),
        (-0.5f64).exp(),
        0.0,
    );
    assert_near(
        "hole below",
        run(&regions([hole, dye]), "").total("transmitted"),
        (-1f64).exp(),
        0.0,
    );
}

#[test]
fn trapped_and_capped_trajectories_are_counted_and_reported() {
    let lamp = layers(&[(1.0, r#"kernel = "none", index = 1.5"#)])
        .replace(PENCIL, "source = { position = [0, 0, 0.5], direction = \"isotropic\" }\n");
    let lab = Lab::with(&lamp);
    lab.aureole("run problem.toml --particles 1e5 --set run.max_reflections=100")
        .ends(0, &["trapped by total reflection", "run.max_reflections"]);
    let results = lab.results("problem.nc");
    let trapped = results.count("particles_trapped") as f64 / 1e5;
    assert_near(
        "beyond the critical angle",
        (trapped, (trapped * (1.0 - trapped) / 1e5).sqrt()),
        5f64.sqrt() / 3.0,
        0.0,
    );
    assert_eq!(results.count("particles_lost") + results.count("particles_escaped"), 100_000);

    let lab = Lab::with(&layers(&[(2.0, TISSUE)]));
    lab.aureole("run problem.toml --particles 1e4 --set run.max_events=10")
        .ends(0, &["were lost", "run.max_events"]);
    assert!(lab.results("problem.nc").count("particles_lost") > 5000);
}

/// From a point at d from the centre, a ray at θ to that offset meets a sphere at sin i = (d/R) sin θ.
#[test]
fn an_aperture_is_about_the_normal_of_a_round_surface_that_does_not_refract() {
    let config = r#"materials.m.kernel = "none"
        regions = [{ shape = "sphere", center = [0, 0, 0], radius = 2, material = "m" }]
        source = { position = [0, 0, 1], direction = "isotropic" }
        tallies.u = { kind = "detector", center = [0, 0, 0], radius = 3, aperture = 0.3 }"#;
    let share = 1.0 - (1.0 - 0.6_f64.powi(2)).sqrt();
    assert_near("within the aperture", run(config, "--particles 4e6").total("u"), share, 0.0);
}
