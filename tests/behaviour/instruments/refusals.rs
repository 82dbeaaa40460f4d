//! What radiances and receivers refuse or warn of, each with its place.

use super::SLAB;
use crate::lab::Lab;

const LAYER: &str = r#"{shape="slab",z=[0,2],material="m"}"#;
const SIDES: &str = "periodic={x=[-1,1],y=[-1,1]}";

/// Changes that spoil a good config, and what the message must say.
const MISTAKES: &[(&[&str], &[&str])] = &[
    (&["tallies.sky.directions=[[0,0,1],[1,0,1e-5]]"], &["sky.directions.1", "parallel"]),
    (&["tallies.sky.directions=[[0,0,0]]"], &["sky.directions.0", "zero vector"]),
    (&["tallies.sky.directions=[0,0,1]"], &["sky.directions", "a list of directions"]),
    (&["tallies.sky.directions=[]"], &["sky.directions", "a list of directions"]),
    (&["tallies.sky.direction=[0,0,1]"], &["sky.directions", "`direction` is also given"]),
    (&["tallies.sky.scattered=false"], &["sky.scattered", "always leaves out"]),
    (&["tallies.sky.xi=[1]"], &["sky.xi: unknown key"]),
    (&["tallies.sky.bins.z={edges=[0,1]}"], &["sky.bins.z", "constant on the plane"]),
    (&["tallies.sky.bins.mu={edges=[0,1]}"], &["sky.bins.mu", "no bins of angle"]),
    (&["tallies.eye.bins.x={edges=[0,1]}"], &["eye.bins.x", "of t and of theta only"]),
    (&["tallies.eye.field_of_view=30"], &["eye.field_of_view", "radians"]),
    (&["tallies.eye.field_of_view=0"], &["eye.field_of_view", "above 0"]),
    (&["tallies.sky_direction_phi={kind=\"absorbed\"}"], &["`sky_direction_phi`", "rename"]),
    (&["method.scheme=\"euler\""], &["method.scheme", "radiance tally sky", "euler"]),
    (&["run.reentry=false"], &["run.reentry", "radiance tally sky"]),
    (&["materials.m.g=-1"], &["materials.m.g", "straight back"]),
    (&["tallies.eye.scattered=true", "method.condense=true"], &["eye.scattered", "condensed"]),
    (&[SIDES, "tallies.eye.radius=0.3"], &["eye.radius", "period of at least"]),
    (&[SIDES, "tallies.eye.center=[2,0,-1]"], &["eye.center", "beyond the periodic sides"]),
    (&[SIDES, "tallies.eye.axis=[1,0,1]"], &["eye.field_of_view", "tilted"]),
    (
        &[SIDES, "tallies.sky={kind=\"radiance\",plane={x=0},direction=[1,0,0]}"],
        &["sky.plane", "repeats"],
    ),
    (
        &["materials.m.index=1.3", "tallies.sky={kind=\"radiance\",plane={x=1},direction=[1,0,0]}"],
        &["sky.plane", "refraction"],
    ),
    (
        &[
            "source.direction=[1,0,1]",
            "tallies.fine={kind=\"crossing\",plane={z=2},heading=\"+\",bins={theta={from=0.78539,to=0.78541,count=4}}}",
        ],
        &["source.direction", "radiance tally sky", "oblique beam"],
    ),
];

fn check(changes: &[&str]) -> String {
    changes.iter().fold("check problem.toml".into(), |line, change| line + " --set " + change)
}

fn with_ball(material: &str) -> String {
    format!(
        r#"regions=[{LAYER},{{shape="sphere",center=[0,0,1],radius=0.5,material="{material}"}}]"#
    )
}

#[test]
fn each_mistake_is_refused_with_its_place() {
    let lab = Lab::with(SLAB);
    lab.aureole(&check(&[SIDES, "tallies.eye.field_of_view=1.5708"])).succeeds();
    for (changes, phrases) in MISTAKES {
        lab.aureole(&check(changes)).ends(2, phrases);
    }
}

#[test]
fn a_radiance_refuses_lenses_and_curved_mirrors_and_a_receiver_takes_them() {
    let (lab, no_radiance) = (Lab::with(SLAB), "tallies.sky={kind=\"absorbed\"}");
    for (material, obstacle) in [("glass", "refracting surface"), ("silver", "this mirror")] {
        let ball = with_ball(material);
        lab.aureole(&check(&[&ball])).ends(2, &["regions.1", "radiance tally sky", obstacle]);
        lab.aureole(&check(&[&ball, no_radiance])).succeeds();
    }
    for matched in ["materials.m.index=1.5", "run.refraction=false"] {
        lab.aureole(&check(&[&with_ball("glass"), matched])).succeeds();
    }
    // The ball has the slab's index, but stands out of it.
    let proud = ["materials.m.index=1.5", "regions.1.radius=1.5"];
    lab.aureole(&check(&[&with_ball("glass"), proud[0], proud[1]])).ends(2, &["regions.1"]);
}

#[test]
fn an_instrument_that_looks_the_wrong_way_earns_a_warning() {
    let lab = Lab::with(SLAB);
    assert!(!lab.aureole(&check(&[])).succeeds().log.contains("tallies."));
    lab.aureole(&check(&["tallies.eye.axis=[0,0,-1]", "tallies.eye.center=[0,0,-2]"]))
        .ends(0, &["eye.center", "nothing in its view"]);
    lab.aureole(&check(&["tallies.sky.directions=[[0,0,1],[0,0,-1]]"]))
        .ends(0, &["sky.directions", "1 of its 2 directions"]);
}

#[test]
fn spectral_refuses_them_by_name() {
    let everywhere = r#"source = { position = [0, 0, 0], direction = [0, 0, 1] }
        materials.m = { kernel = "henyey-greenstein", g = 0.5, scattering = 1, absorption = 1 }
        regions = [{ shape = "everywhere", material = "m" }]
        tallies.u = "#;
    for (tally, phrase) in [
        (r#"{ kind = "radiance", plane.z = 1, direction = [0, 0, 1] }"#, "no radiance"),
        (
            r#"{ kind = "receiver", center = [0, 0, 1], axis = [0, 0, -1], radius = 1 }"#,
            "receivers",
        ),
        (r#"{ kind = "fluence", scattered = true }"#, "`scattered`"),
    ] {
        let lab = Lab::with(&format!("{everywhere}{tally}"));
        lab.aureole("spectral problem.toml").ends(2, &["tallies.u", phrase]);
    }
}

#[test]
fn a_radiance_along_the_beam_under_an_endless_peak_earns_a_warning() {
    let water = r#"materials.m={kernel="fournier-forand",backscatter_ratio=0.02,scattering=1}"#;
    for (direction, warns) in [("[0,0,1]", true), ("[0.001,0,1]", false)] {
        let view =
            format!(r#"tallies.sky={{kind="radiance",plane={{z=2}},direction={direction}}}"#);
        let log = Lab::with(SLAB).aureole(&check(&[water, &view])).succeeds().log;
        assert_eq!(log.contains("rises without end"), warns, "{log}");
    }
}
