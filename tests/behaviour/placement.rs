//! Bins, detectors and sources that lie where there is no light for them.

use crate::lab::{Lab, run};
use crate::statistics::assert_near;

const TISSUE: &str = r#"materials.t = { kernel = "henyey-greenstein", g = 0.9, scattering = 10, absorption = 0.01, index = 1.37 }
    materials.u = { kernel = "henyey-greenstein", g = 0.9, scattering = 10, absorption = 0.01, index = 1.37 }
    source = { position = [0, 0, 10], direction = [0, 0, -1] }
"#;
const BOX: &str = r#"{ shape = "box", x = [-10, 10], y = [-10, 10], z = [0, 10], material = "t" }"#;
const DEPTHS: &str = "bins.z = { from = -1, to = 12, count = 13 }";

fn scene(regions: &str, tally: &str) -> String {
    format!("{TISSUE}regions = [{regions}]\ntallies.phi = {{ {tally} }}\n")
}

/// The bins that are lit must be exactly those for which `is_inside` holds.
#[track_caller]
fn assert_lit(config: &str, flags: &str, is_inside: impl Fn(usize) -> bool) {
    let values = run(config, flags).values("phi");
    let wrong: Vec<_> =
        values.iter().enumerate().filter(|(bin, it)| (**it > 0.0) != is_inside(*bin)).collect();
    assert!(wrong.is_empty(), "{config}{wrong:?}");
}

#[test]
fn fluence_stays_in_its_materials() {
    let fluence = |bins: &str| format!(r#"kind = "fluence", materials = ["t"], {bins}"#);
    let (flags, weighted) =
        ("--particles 1e5", "--particles 1e5 --set method.variance_reduction=auto");
    assert_lit(&scene(BOX, &fluence(DEPTHS)), flags, |z| (1..11).contains(&z));
    assert_lit(&scene(BOX, &format!(r#"kind = "absorbed", {DEPTHS}"#)), weighted, |z| {
        (1..11).contains(&z)
    });

    // Two later layers hide the middle of the box, and meet inside a bin.
    let layer = |z: &str| {
        format!(r#", {{ shape = "box", x = [-10, 10], y = [-10, 10], z = {z}, material = "u" }}"#)
    };
    let layered = [BOX, &layer("[7, 7.5]"), &layer("[7.5, 8]")].concat();
    assert_lit(&scene(&layered, &fluence(DEPTHS)), flags, |z| (1..11).contains(&z) && z != 8);

    let rod = r#"{ shape = "cylinder", center = [0, 0, 9], axis = [0, 0, 1], radius = 3, length = 2, material = "t" }"#;
    let rings =
        "bins.z = { from = 7, to = 11, count = 4 }, bins.r = { from = 0, to = 5, count = 5 }";
    let is_in_rod = |bin: usize| (1..3).contains(&(bin / 5)) && bin % 5 < 3;
    assert_lit(&scene(rod, &fluence(rings)), "--particles 1e6", is_in_rod);
}

/// Over a million bins, which are sampled at points and summed in batches.
#[test]
fn a_large_map_is_dark_in_the_air_and_keeps_its_total() {
    let axis = |name: &str| format!("bins.{name} = {{ from = -12, to = 12, count = 120 }}");
    let map =
        format!(r#"kind = "fluence", materials = ["t"], {}"#, ["x", "y", "z"].map(axis).join(", "));
    let config = scene(BOX, &map) + r#"tallies.whole = { kind = "fluence", materials = ["t"] }"#;
    let results = run(&config, "--particles 1e5");
    let is_air = |bin: usize| {
        let is_across = |place: usize| (10..110).contains(&place);
        !(is_across(bin / 14_400) && is_across(bin / 120 % 120) && (60..110).contains(&(bin % 120)))
    };
    let lit =
        results.values("phi").into_iter().enumerate().filter(|&(bin, it)| it != 0.0 && is_air(bin));
    assert_eq!(lit.count(), 0);
    let (whole, _) = results.total("whole");
    assert_near("the total", (results.total("phi").0, 0.0), whole, 1e-6 * whole);
}

#[test]
fn a_detector_that_touches_no_surface_is_named() {
    let centers =
        "[[5, 0, -6], [5, 0, 5], [500, 0, 0], [5, 0, 11.9], [11.5, 11.5, 5], [5, 0, 1.9]]";
    let lab =
        Lab::with(&scene(BOX, &format!(r#"kind = "detector", centers = {centers}, radius = 2"#)));
    for command in ["check", "run"] {
        let outcome = lab.aureole(&format!("{command} problem.toml --particles 10")).succeeds();
        let warned: Vec<&str> =
            outcome.log.lines().filter(|it| it.contains("touches no surface")).collect();
        let wanted =
            [(0, "in vacuum"), (1, "inside the material"), (2, "in vacuum"), (4, "in vacuum")];
        assert_eq!(warned.len(), wanted.len(), "{}", outcome.log);
        for (line, (place, lies)) in warned.iter().zip(wanted) {
            assert!(
                line.contains(&format!("tallies.phi.centers.{place}")) && line.contains(lies),
                "{line}"
            );
        }
        assert!(!outcome.out.contains("variance_reduction"), "{}", outcome.out);
    }
    let shown = lab.aureole("show problem.nc").ends(0, &["touches no surface"]);
    assert!(!shown.out.contains("variance_reduction"), "{}", shown.out);

    // A face between two materials is no surface for a detector.
    let halves = format!(r#"{BOX}, {{ shape = "slab", z = [5, 10], material = "u" }}"#);
    Lab::with(&scene(&halves, r#"kind = "detector", center = [0, 0, 5], radius = 1"#))
        .aureole("check problem.toml")
        .ends(0, &["tallies.phi.center:", "inside the material"]);
}

#[test]
fn a_source_that_misses_the_scene_is_named() {
    let ball = r#"{ shape = "sphere", center = [0, 0, 0], radius = 5, material = "t" }"#;
    let cone = |angle: f64| format!(r#"{{shape="cone",axis=[0,0,1],half_angle={angle}}}"#);
    let disk = |radius: f64| format!(r#"{{shape="disk",center=[12,0,20],radius={radius}}}"#);
    for (regions, position, direction, misses) in [
        (BOX, "[0,0,10]", "[0,0,1]", true),
        (BOX, "[0,0,10]", &*cone(1.5), true),
        (BOX, "[0,0,10]", &cone(1.7), false),
        (BOX, "[0,0,20]", "[1,0,-0.9]", true),
        (BOX, "[0,0,20]", "[1,0,-1.1]", false),
        (BOX, "[-10,0,20]", "[0,0,-1]", false),
        (BOX, &*disk(1.9), "[0,0,-1]", true),
        (BOX, &disk(2.1), "[0,0,-1]", false),
        (BOX, "[500,0,0]", "isotropic", false),
        (ball, "[4,4,20]", "[0,0,-1]", true),
        (ball, "[3.5,3.5,20]", "[0,0,-1]", false),
    ] {
        let lab = Lab::with(&scene(regions, r#"kind = "absorbed""#));
        let flags = format!(
            "--particles 10 --set source.position={position} --set source.direction={direction}"
        );
        let outcome = lab.aureole(&format!("run problem.toml {flags}")).succeeds();
        assert_eq!(outcome.log.contains("meets any material"), misses, "{flags}: {}", outcome.log);
        assert!(!misses || !outcome.out.contains("variance_reduction"), "{}", outcome.out);
    }
    let pair = "sources = [{ position = [0, 0, 9], direction = [0, 0, 1] }, { position = [0, 0, 11], direction = [0, 0, 1] }]";
    let config = scene(BOX, r#"kind = "absorbed""#)
        .replace("source = { position = [0, 0, 10], direction = [0, 0, -1] }", pair);
    let log = Lab::with(&config).aureole("check problem.toml").ends(0, &["sources.1"]).log;
    assert!(!log.contains("sources.0"), "{log}");
}
