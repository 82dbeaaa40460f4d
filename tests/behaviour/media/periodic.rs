//! Periodic sides, and the sun as a sheet.

use super::{current, even, field, sun};
use crate::lab::{Lab, run};
use crate::scenes::{PENCIL, TISSUE, faces, layers, write_volume};
use crate::statistics::{assert_agree, assert_near, exact};

/// Copies along x, one after another, of solids that touch the sides.
fn beads(copies: usize) -> String {
    let copy = |number: usize| {
        let x = 2.0 * number as f64;
        format!(
            r#"{{ shape = "sphere", center = [{}, 0.5, 1], radius = 0.5, material = "glass" }},
            {{ shape = "box", x = [{x}, {}], y = [0, 0.6], z = [1.5, 2.5], material = "glass" }},"#,
            x + 1.5,
            x + 0.4
        )
    };
    let length = 2.0 * copies as f64;
    let bins = even("x", 0.0, length, 5 * copies);
    format!(
        r#"{}periodic = {{ x = [0, {length}], y = [0, 1] }}
        materials.glass = {{ kernel = "henyey-greenstein", g = 0.3, scattering = 3, absorption = 0.3, index = 1.5 }}
        materials.haze = {{ kernel = "henyey-greenstein", g = 0.6, scattering = 0.5 }}
        regions = [{{ shape = "slab", z = [0, 4], material = "haze" }}, {}]
        tallies.u = {{ kind = "fluence", {bins}, {} }}
        tallies.dose = {{ kind = "absorbed", {bins} }}
        tallies.later = {{ kind = "snapshot", times = [9], {bins} }}
        {}{}"#,
        sun(55.0),
        (0..copies).map(copy).collect::<String>(),
        even("z", 2.0, 5.0, 1),
        current("up", -7.0, '-', &format!(", {bins}")),
        current("down", 3.0, '+', &format!(", {bins}")),
    )
}

/// Five copies are enough solids for the index.
#[test]
fn one_period_is_as_good_as_five() {
    let [one, five] =
        [1, 5].map(|copies| run(&beads(copies), &format!("--particles 1.5e6 --seed {copies}")));
    for name in ["u", "dose", "later", "up", "down"] {
        assert_agree(name, &five.estimates(name), &one.estimates(name).repeat(5), 0.0);
    }
    assert_eq!(five.count("particles_lost"), 0);
}

#[test]
fn a_periodic_slab_folds_an_endless_one_and_keeps_its_times() {
    let tallies = |from: f64, count: usize| {
        let (x, t) = (even("x", from, -from, count), even("t", 0.0, 12.0, 4));
        format!("tallies.u = {{ kind = \"fluence\", materials = [\"m0\"], {x} }}\n")
            + &current("rays", 0.0, '-', &format!(", {x}"))
            + &current("gates", 2.0, '+', &format!(", {t}"))
    };
    let slab =
        layers(&[(2.0, &format!("{TISSUE}, index = 1.4"))]).replace("[0, 0, 1]", "[1, 0, 1]");
    let endless = run(&(slab.clone() + &tallies(-40.5, 324)), "--particles 2e6");
    let periodic =
        run(&(slab + &tallies(-0.5, 4) + "periodic.x = [-0.5, 0.5]"), "--particles 2e6 --seed 2");
    for name in ["u", "rays"] {
        let all = endless.estimates(name);
        let folded = |bin: usize| {
            all[bin..].iter().step_by(4).fold((0.0, 0.0), |sum, it| (sum.0 + it.0, sum.1 + it.1))
        };
        assert_agree(name, &periodic.estimates(name), &[0, 1, 2, 3].map(folded), 0.0);
    }
    assert_agree("gates", &periodic.estimates("gates"), &endless.estimates("gates"), 0.0);
}

/// The means over each half are the consensus of I3RC's participants (Cahalan and others, 2005), who
/// differ by about 1e-3.
#[test]
fn a_step_cloud_reflects_what_i3rc_found_as_a_field_and_as_voxels() {
    let lab = Lab::new();
    let cells = [(0.0, 0.5, 2), (0.0, 1.0, 2), (0.0, 0.25, 2)];
    write_volume(&lab, "s.nc", cells, |[x, ..]| if x < 0.25 { 8.0 } else { 72.0 });
    let cloud = |name: &str, scattering: &str| {
        format!(
            "materials.{name} = {{ kernel = \"henyey-greenstein\", g = 0.85, scattering = {scattering} }}\n"
        )
    };
    let as_field = cloud("m", &field("s"))
        + r#"regions = [{ shape = "slab", z = [0, 0.25], material = "m" }]"#;
    let as_voxels = cloud("a", "8")
        + &cloud("b", "72")
        + r#"regions = [{ shape = "voxels", file = "s.nc", variable = "v", materials = { 8 = "a", 72 = "b" } }]"#;
    for scene in [as_field, as_voxels] {
        let halves = current("up", 0.0, '-', &format!(", {}", even("x", 0.0, 0.5, 2)));
        lab.write(
            "problem.toml",
            format!("{}{halves}periodic = {{ x = [0, 0.5], y = [0, 1] }}\n{scene}", sun(60.0)),
        );
        let result = lab.run("--particles 6e6");
        assert_agree("reflection", &result.estimates("up"), &exact([0.3905, 0.7704]), 1e-3);
    }
}

#[test]
fn under_a_sheet_every_bin_of_a_uniform_scene_is_a_mean_per_unit_area() {
    let bins = format!(", {}, bins.y = {{ edges = [-1, 0, 5] }}", even("x", 3.0, 9.0, 3));
    let rings = format!(", {}", even("r", 0.0, 2.0, 2));
    let black =
        layers(&[(1.0, r#"kernel = "none", absorption = 0.5"#)]).replace(PENCIL, &sun(60.0));
    let config = black
        + &current("map", 1.0, '+', &bins)
        + &current("rings", 1.0, '+', &rings)
        + "units.length = \"m\"\n";
    let result = run(&config, "--particles 4e6 --set source.energy=3");
    let through = 3.0 * (-1.0_f64).exp();
    assert_near("total", result.total("transmitted"), through, 0.0);
    assert_agree("map", &result.estimates("map"), &exact([through; 6]), 0.0);
    assert_agree("rings", &result.estimates("rings"), &exact([through; 2]), 0.0);
    assert_eq!(result.unit("map"), "1");
}

#[test]
fn light_that_is_almost_level_ends() {
    let scene = |source: &str| {
        format!(
            r#"{source}periodic = {{ x = [0, 1], y = [0, 1] }}
            materials.m = {{ {TISSUE} }}
            regions = [{{ shape = "sphere", center = [0.5, 0.5, 10], radius = 0.2, material = "m" }}]
            {}"#,
            faces(20.0)
        )
    };
    // The sun flies sixty thousand periods to the sphere's depth, in one event.
    let low = run(&scene(&sun(89.99).replace(", 0, ", ", 0.37, ")), "--particles 20000");
    assert!(low.total("reflected").0 > 0.3 && low.count("particles_lost") == 0);
    assert!(low.count("events") < 1000 * 20000);
    let lab = Lab::with(&scene("source = { position = [0, 0, 10], direction = [1, 0, 0] }\n"));
    lab.aureole("run problem.toml --particles 100").ends(0, &["run.max_reflections"]);
    assert_eq!(lab.results("problem.nc").count("particles_trapped"), 100);
}
