//! Fine gates of time after a long flight through clear space.

use crate::lab::{Lab, run};
use crate::scenes::LIDAR;
use crate::statistics::{assert_agree, assert_follows};

#[test]
fn a_far_source_gives_the_echo_of_a_near_one() {
    let near = LIDAR.replace("-500000", "0").replace("500000", "0").replace("500001", "1");
    let far_by = |range: f64| {
        LIDAR.replace("500000", &range.to_string()).replace("500001", &(range + 1.0).to_string())
    };
    let in_air = |config: &str| {
        config.replace("regions = [", "materials.air = { kernel = \"none\", index = 1.25 }\nregions = [{ shape = \"everywhere\", material = \"air\" }, ")
    };
    let oblique = |config: &str| config.replace("[0, 0, 1]", "[3, 0, 4]");
    for (far, near) in [
        (LIDAR.to_owned(), near.clone()),
        (far_by(9e11), near.clone()),
        (in_air(&LIDAR.replace("-500000", "-400000")), in_air(&near)),
        (oblique(&LIDAR.replace("-500000", "-400000")), oblique(&near)),
    ] {
        let lab = Lab::with(&far);
        assert!(
            !lab.aureole("run problem.toml --particles 5e6").succeeds().log.contains("warning")
        );
        let expected = run(&near, "--particles 5e6 --seed 2").estimates("echo");
        assert_agree(&far, &lab.results("problem.nc").estimates("echo"), &expected, 0.0);
    }
}

/// A ray at χ = 1 − cos θ is late by R·χ/(1 − χ), and χ is uniform in a cone.
#[test]
fn a_cone_is_delayed_by_its_angle_on_the_way_out_and_on_the_way_back() {
    const RANGE: f64 = 4e6;
    let widest = 2.0 * 5e-4_f64.sin().powi(2);
    let within = |delay: f64| (delay / (RANGE + delay) / widest).min(1.0);
    for (film, plane) in [(RANGE - 1e3, RANGE), (0.0, RANGE)] {
        let config = format!(
            r#"materials.m = {{ kernel = "none", absorption = 1e-12 }}
            regions = [{{ shape = "slab", z = [{film}, {}], material = "m" }}]
            source = {{ position = [0, 0, 0], direction = {{ shape = "cone", axis = [0, 0, 1], half_angle = 1e-3 }} }}
            tallies.t = {{ kind = "crossing", plane = {{ z = {plane} }}, heading = "+", bins.t = {{ from = {RANGE}, to = {}, count = 7 }} }}"#,
            film + 1.0,
            RANGE + 1.75
        );
        let shares =
            (0..7).map(|bin| within(0.25 * f64::from(bin + 1)) - within(0.25 * f64::from(bin)));
        assert_follows(&config, &run(&config, "").values("t_count"), 1_000_000, shares);
    }
}

#[test]
fn a_tally_on_the_way_still_sees_the_beam() {
    let monitor = r#"tallies.sent = { kind = "crossing", plane = { z = -10 }, heading = "+" }"#;
    assert_eq!(run(&format!("{LIDAR}{monitor}"), "--particles 100").total("sent").0, 1.0);
}
