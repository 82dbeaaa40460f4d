//! Lambertian surfaces and mirrors.

use super::{current, even, sun};
use crate::lab::{Lab, run};
use crate::scenes::{AUTO, PENCIL, TISSUE, layers};
use crate::statistics::{assert_agree, assert_follows, assert_near, exact};

/// Inside a Lambertian sphere every bounce lights the wall evenly, and the mean chord is 4R/3.
#[test]
fn an_integrating_sphere_holds_the_path_that_theory_gives() {
    let config = format!(
        r#"{PENCIL}materials.wall = {{ surface = "lambertian", albedo = 0.8 }}
        regions = [{{ shape = "everywhere", material = "wall" }}, {{ shape = "sphere", center = [0, 0, 0], radius = 3, material = "vacuum" }}]
        tallies.path = {{ kind = "fluence" }}
        tallies.dose = {{ kind = "absorbed", {} }}"#,
        even("z", -3.0, 2.0, 5)
    );
    let result = run(&config, "--particles 4e6");
    assert_near("path", result.total("path"), 3.0 + 4.0 * 4.0, 0.0);
    assert_agree("dose", &result.estimates("dose"), &exact([0.8 / 6.0; 5]), 1e-5);
    assert_eq!(result.count("particles_absorbed"), 4_000_000);
}

#[test]
fn a_mirror_shows_a_slab_its_own_image() {
    let glossy = format!("{TISSUE}, index = 1.4");
    let whole = run(&layers(&[(2.0, &glossy)]), "--particles 6e6");
    let half = run(
        &layers(&[(1.0, &glossy), (1.0, r#"surface = "mirror", albedo = 1"#)]),
        "--particles 6e6 --seed 2",
    );
    let (back, through) = (whole.total("reflected"), whole.total("transmitted"));
    assert_agree(
        "image",
        &[half.total("reflected")],
        &[(back.0 + through.0, back.1.hypot(through.1))],
        0.0,
    );
    assert_eq!(half.total("transmitted").0, 0.0);
}

#[test]
fn a_slanted_mirror_and_a_matte_cap_turn_a_beam_as_they_should() {
    let cap = |surface: &str, axis: &str| {
        format!(
            r#"{PENCIL}materials.m = {{ surface = "{surface}", albedo = 0.7 }}
            regions = [{{ shape = "cylinder", center = [0, 0, 5], axis = {axis}, radius = 9, length = 1, material = "m" }}]
            tallies.ways = {{ kind = "snapshot", times = [50], {} }}"#,
            even("mu", -1.0, 0.0, 10)
        )
    };
    let counts = |config: String| run(&config, "--particles 1e6").values("ways_count");
    let lambert = (0..10).map(|bin| 0.7 * f64::from(19 - 2 * bin) / 100.0);
    assert_follows("Lambert", &counts(cap("lambertian", "[0, 0, 1]")), 1_000_000, lambert);
    // The cosine of twice the tilt is 0.28.
    let mirrored = (0..10).map(|bin| if bin == 7 { 0.7 } else { 0.0 });
    assert_follows("mirror", &counts(cap("mirror", "[3, 0, 4]")), 1_000_000, mirrored);
}

#[test]
fn a_map_of_albedo_reflects_and_the_rest_is_absorbed_inside_the_ground() {
    let albedos = [0.1_f64, 0.9, 0.0, 1.0, 0.5, 0.25];
    let mut npy = format!(
        "\u{93}NUMPY\x01\0\x76\0{:117}\n",
        "{'descr': '<f8', 'fortran_order': False, 'shape': (3, 2), }"
    )
    .chars()
    .map(|it| it as u8)
    .collect::<Vec<_>>();
    npy.extend(albedos.iter().flat_map(|it| it.to_le_bytes()));
    let pixels = format!(", {}, {}", even("x", 0.0, 3.0, 3), even("y", 0.0, 4.0, 2));
    let scene = format!(
        r#"{}periodic = {{ x = [0, 3], y = [0, 4] }}
        materials.air = {{ kernel = "none", absorption = 0.01 }}
        materials.ground = {{ surface = "lambertian", albedo = {{ file = "albedo.npy", spacing = [1, 2] }} }}
        regions = [{{ shape = "slab", z = [0, 7], material = "air" }}, {{ shape = "slab", z = [7, 8], material = "ground" }}]
        tallies.ground = {{ kind = "absorbed", materials = ["ground"]{pixels} }}
        tallies.depths = {{ kind = "absorbed", bins.z = {{ edges = [0, 6, 7, 8] }} }}
        {}{}"#,
        sun(60.0),
        current("arriving", 7.0, '+', &pixels),
        current("leaving", 7.0, '-', &pixels)
    );
    let (lab, arriving) = (Lab::with(&scene), (-0.14_f64).exp());
    lab.write("albedo.npy", npy);
    let weights = format!(
        "{AUTO}tallies.faint = {{ kind = \"absorbed\", materials = [\"air\"], floor = 0.1, {} }}",
        even("t", 0.0, 14.0, 2)
    );
    for method in ["", &weights] {
        lab.write("problem.toml", scene.clone() + method);
        let result = lab.run("--particles 3e6");
        assert_agree("arriving", &result.estimates("arriving"), &exact([arriving; 6]), 0.0);
        assert_agree(
            "leaving",
            &result.estimates("leaving"),
            &exact(albedos.map(|it| it * arriving)),
            0.0,
        );
        assert_agree(
            "ground",
            &result.estimates("ground"),
            &exact(albedos.map(|it| (1.0 - it) * arriving)),
            0.0,
        );
        assert_near("depths", result.estimates("depths")[2], (1.0 - 2.75 / 6.0) * arriving, 0.0);
    }
}

#[test]
fn a_source_on_an_opaque_face_shines_and_one_inside_is_absorbed() {
    let config = format!(
        r#"materials.m = {{ surface = "mirror", albedo = 0.5 }}
        regions = [{{ shape = "slab", z = [0, 2], material = "m" }}]
        sources = [{{ position = [0, 0, 0], direction = [0, 0, -1] }}, {{ position = [0, 0, 0], direction = [0, 0, 1], energy = 2 }},
            {{ position = [0, 0, 1], direction = "isotropic", energy = 4 }}]
        tallies.dose = {{ kind = "absorbed" }}
        {}"#,
        current("up", -1.0, '-', "")
    );
    let result = run(&config, "--particles 1e6");
    assert_near("up", result.total("up"), 2.0, 0.0);
    assert_near("dose", result.total("dose"), 5.0, 0.0);
}
