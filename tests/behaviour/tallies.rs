//! What the tallies mean: balance, normalisation and units.

use crate::lab::{Lab, Results, run};
use crate::scenes::{PENCIL, TISSUE, every_feature, everywhere, layers, singular};
use crate::statistics::{assert_agree, assert_near, exact};

/// For a scene of `every_feature`.
pub fn assert_every_trajectory_is_accounted_for(name: &str, results: &Results, particles: u64) {
    let fates = ["escaped", "absorbed", "remaining", "lost"]
        .map(|fate| results.count(&format!("particles_{fate}")));
    assert_eq!(fates.iter().sum::<u64>(), particles, "{name}");
    if results.has("heat_count") {
        assert_eq!(results.values("heat_count").iter().sum::<f64>(), fates[1] as f64, "{name}");
        assert!(
            results
                .estimates("grid")
                .iter()
                .all(|(value, rmse)| value.is_finite() && rmse.is_finite()),
            "{name}"
        );
    }
}

#[test]
fn a_hundred_million_particles_sum_to_exactly_the_energy() {
    let config = layers(&[(1.0, r#"kernel = "none", absorption = 1e9"#)])
        + "tallies.heat.kind = \"absorbed\"";
    let results = run(&config, "--particles 1e8 --set source.energy=0.3");
    assert_eq!(results.estimates("heat"), [(0.3, 0.0)]);
    assert_eq!(results.values("heat_count"), [1e8]);
    assert!(results.values("reflected_relative_error")[0].is_nan());
}

#[test]
fn energy_scales_every_tally_once() {
    let lab = Lab::new();
    lab.write("problem.toml", &every_feature(&lab)[0].1);
    let unit = lab.run("--particles 2e4");
    for energy in [0.5, 1000.0] {
        let scaled = lab.run(&format!("--particles 2e4 --set source.energy={energy}"));
        for name in ["inner", "out", "cloud", "waves_real", "waves_imag", "rings", "grid", "heat"] {
            for (ours, theirs) in scaled.estimates(name).iter().zip(unit.estimates(name)) {
                assert!((ours.0 - energy * theirs.0).abs() <= 1e-12 * ours.0.abs(), "{name}");
                assert!((ours.1 - energy * theirs.1).abs() <= 1e-12 * ours.1, "{name}");
            }
        }
    }
}

#[test]
fn fluence_is_continuous_as_absorption_vanishes() {
    let config = layers(&[(40.0, &singular(1))])
        + r#"tallies.u = { kind = "fluence", bins.z = { from = 0, to = 40, count = 4 } }"#;
    let fluence = |absorption: f64| {
        let flags = format!(
            "--particles 3e5 --set method.epsilon=0.01 --set method.step=5 --set materials.m0.absorption={absorption:e}"
        );
        run(&config, &flags).total("u").0
    };
    // The paths are the same until absorption cuts them, so the loss is about μ_a·E[L²]/(2E[L]).
    let clear = fluence(0.0);
    assert!((fluence(1e-12) / clear - 1.0).abs() < 1e-6);
    assert!((fluence(1e-8) / clear - 1.0).abs() < 1e-4);
    assert!((0.002..0.008).contains(&(1.0 - fluence(1e-4) / clear)));
}

#[test]
fn absorption_is_its_coefficient_times_the_fluence_in_every_bin() {
    let bins = "bins.r = { edges = [0, 0.1, 0.5, 2] }, bins.z = { from = 0, to = 2, count = 4 }, bins.t = { edges = [0, 1, 3, 30] }, origin = [0.05, 0]";
    let config = layers(&[(2.0, &format!("{TISSUE}, index = 1.4"))])
        + &format!(
            "tallies.heat = {{ kind = \"absorbed\", {bins} }}\ntallies.u = {{ kind = \"fluence\", {bins} }}"
        );
    let results = run(&config, "--particles 2e6");
    let heat: Vec<_> =
        results.estimates("u").iter().map(|(value, rmse)| (0.1 * value, 0.1 * rmse)).collect();
    assert_agree("heat", &results.estimates("heat"), &heat, 1e-6);
}

/// One edge is moved by a hair, which makes the bins uneven, and those are walked exactly.
#[test]
fn sampled_tracks_agree_with_walked_ones_and_keep_their_total() {
    let even = "bins.z = { from = 0, to = 2, count = 4 }";
    let uneven = "bins.z.edges = [0, 0.5, 1.00001, 1.5, 2]";
    let tally = |name: &str, bins: &str, inner: f64| {
        let radial = format!("bins.r = {{ from = {inner}, to = 6, count = 12 }}");
        let gates = "bins.t = { from = 0, to = 6, count = 2 }";
        format!("tallies.{name} = {{ kind = \"fluence\", {bins}, {radial}, {gates} }}\n")
    };
    let cloud = r#"kernel = "henyey-greenstein", g = 0.5, scattering = 1, absorption = 0.3"#;
    let discs = tally("sampled", even, 0.0) + &tally("walked", uneven, 0.0);
    let rings = tally("sampled_ring", even, 1.2) + &tally("walked_ring", uneven, 1.2);
    let results = run(&(layers(&[(2.0, cloud)]) + &discs + &rings), "--particles 2e6");
    let [sampled, walked] = ["sampled_ring", "walked_ring"].map(|name| results.estimates(name));
    assert_agree("bins round a hole", &sampled, &walked, 1e-7);
    assert_ne!(results.values("sampled")[0], results.values("walked")[0]);
    assert_agree("bins", &results.estimates("sampled"), &results.estimates("walked"), 1e-7);
    let (sampled, walked) = (results.total("sampled"), results.total("walked"));
    assert!((sampled.0 - walked.0).abs() < walked.1, "{sampled:?} {walked:?}");
}

/// Nothing is turned, so the beam runs along the first edge of x and the last of y. Its flights take
/// from one point to more than are ever sampled.
#[test]
fn a_sampled_beam_along_the_outer_edges_fades_by_beers_law() {
    let straight = r#"kernel = "henyey-greenstein", g = 1, scattering = 1, absorption = 0.5"#;
    let grid = r#"tallies.u = { kind = "fluence", bins = { x = { from = 0, to = 1, count = 2 }, y = { from = -1, to = 0, count = 2 }, z = { from = 0, to = 4, count = 100 } } }"#;
    let results = run(&(layers(&[(4.0, straight)]) + grid), "--particles 2e6");
    let passed = |edge: usize| (-0.5 * 0.04 * edge as f64).exp();
    let known = (0..400).map(|bin| match bin / 100 {
        1 => (passed(bin - 100) - passed(bin - 99)) / 0.5 / (0.5 * 0.5 * 0.04),
        _ => 0.0,
    });
    assert_agree("beam", &results.estimates("u"), &exact(known), 0.0);
}

#[test]
fn the_fluence_of_a_lamp_in_vacuum_is_exact_in_rings_and_boxes() {
    let config = r#"source = { position = [0, 0, 0], direction = "isotropic" }
        run.time = 100
        tallies.rings = { kind = "fluence", bins.r = { from = 1, to = 3, count = 4 }, bins.z = { edges = [-1000, 1000] }, bins.mu = { edges = [-0.5, 0.5] } }
        tallies.shells = { kind = "fluence", bins.t = { from = 0, to = 200, count = 4 } }"#;
    let results = run(config, "--particles 1e6");
    // A ray crosses a ring of width w in w/sin θ, whose mean over the band is asin(½)·w.
    let rings = (0..4)
        .map(|ring| 1.25 + 0.5 * f64::from(ring))
        .map(|r| 0.5f64.asin() / (std::f64::consts::TAU * r * 2000.0));
    assert_agree("rings", &results.estimates("rings"), &exact(rings), 0.0);
    assert_agree("shells", &results.estimates("shells"), &exact([1.0, 1.0, 0.0, 0.0]), 1e-5);
}

#[test]
fn planes_across_every_axis_count_alike() {
    let plane = |axis: &str, sign: &str| {
        format!("{{ kind = \"crossing\", plane = {{ {axis} = {sign}2 }}, heading = \"{sign}\" }}")
    };
    let names: Vec<(String, String)> = ["x", "y", "z"]
        .iter()
        .flat_map(|axis| {
            [(format!("{axis}p"), plane(axis, "+")), (format!("{axis}m"), plane(axis, "-"))]
        })
        .collect();
    let tallies: String =
        names.iter().map(|(name, tally)| format!("tallies.{name} = {tally}\n")).collect();
    let lamp = "source = { position = [0, 0, 0], direction = \"isotropic\" }\n";
    let results = run(
        &format!("{}{lamp}{tallies}", everywhere(r#"kernel = "none", absorption = 0.5"#)),
        "--particles 4e6",
    );
    for (name, _) in names {
        // Half of the exponential integral E₂(1).
        assert_near(&name, results.total(&name), 0.148_495_507 / 2.0, 0.0);
    }
}

#[test]
fn units_set_the_speed_of_light_and_label_the_result() {
    let config = layers(&[(30.0, r#"kernel = "none", index = 1.5"#)])
        + r#"units = { length = "mm", time = "ps" }
        tallies.arrival = { kind = "crossing", plane = { z = 30 }, heading = "+", bins.t = { edges = [150.09, 150.12] }, bins.r = { edges = [0, 1] } }
        tallies.u = { kind = "fluence", bins.z = { edges = [0, 30] }, bins.x = { edges = [-1, 1] }, bins.y = { edges = [-1, 1] } }"#;
    let results = run(&config, "");
    assert_near("45 mm of light is 150.104 ps", results.total("arrival"), 0.96 * 0.96, 0.0);
    assert_eq!(
        [results.unit("arrival"), results.unit("arrival_t"), results.unit("u")],
        ["mm-2 ps-1", "ps", "mm-2"]
    );
}

#[test]
fn an_infinite_fluence_is_an_error_and_not_a_number() {
    let config =
        format!(r#"{PENCIL}tallies.u = {{ kind = "fluence", bins.x = {{ edges = [-1, 1] }} }}"#);
    Lab::with(&config).aureole("run problem.toml").ends(1, &["infinite", "run.time"]);
}

#[test]
fn show_prints_the_summary_the_table_and_the_config() {
    let lab = Lab::with(
        &(layers(&[(2.0, TISSUE)])
            + r#"tallies.heat = { kind = "absorbed", bins.z = { from = 0, to = 2, count = 4 } }"#),
    );
    let summary =
        lab.aureole("run problem.toml --particles 1e5 --set materials.m0.g=0.5").succeeds().out;
    assert_eq!(lab.aureole("show problem.nc").succeeds().out, summary);
    let (table, results) =
        (lab.aureole("show problem.nc --csv heat").succeeds().out, lab.results("problem.nc"));
    let (value, rmse) = results.estimates("heat")[1];
    assert_eq!(table.lines().next(), Some("z,z_from,z_to,value,rmse,relative_error"));
    assert!(table.lines().nth(2).unwrap().starts_with(&format!("0.75,0.5,1.0,{value},{rmse},")));
    lab.aureole("show problem.nc --csv heet").ends(2, &["did you mean `heat`"]);

    lab.write("problem.toml", lab.aureole("show problem.nc --config").succeeds().out);
    lab.run("").assert_same_integers(&results, "the stored config");
}
