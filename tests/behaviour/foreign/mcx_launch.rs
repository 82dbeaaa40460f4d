//! Where MCX starts its photons, and what it divides its results by.

use rand::rngs::SmallRng;
use rand::{RngExt, SeedableRng};
use serde_json::{Value, json};

use super::mcx_input::{Input, LIGHT_SPEED, mean_of};
use crate::statistics::{assert_agree, assert_near};

/// MCX-CL's error in an absorbed share, at the 1e5 photons of the values here.
const THEIR_ERROR: f64 = 0.001;

/// Tissue that absorbs all light where it enters, in a cube of 40 by 20 by 20.
fn black(index: f64) -> Value {
    json!({
        "Domain.Media": [[0, 0, 1, 1], [1e4, 0, 1, index]],
        "Shapes": [{"Grid": {"Tag": 1, "Size": [40, 20, 20]}}],
    })
}

fn share_on_the_left(input: &Input) -> (f64, f64) {
    let results = input.run();
    assert_near("all of it", results.estimates("absorbed")[0], 1.0, 1e-4);
    mean_of(&results, |[x, ..]| f64::from(x < 20.0))
}

fn fresnel(incident: f64, index: f64) -> f64 {
    let refracted = (1.0 - (1.0 - incident * incident) / (index * index)).sqrt();
    let amplitude = |a: f64, b: f64| ((a - b) / (a + b)).powi(2);
    (amplitude(incident, index * refracted) + amplitude(index * incident, refracted)) / 2.0
}

#[test]
fn the_cube_absorbs_what_it_does_in_mcx_cl() {
    let cases = [
        (json!({}), 0.597),
        (json!({"Source.Type": "isotropic", "Source.Pos": [10, 10, 0]}), 0.457),
        (json!({"Session.DoSpecular": true, "Source.Pos": [10.5, 10.5, -1]}), 0.597),
        (
            json!({"Session.DoSpecular": true, "Session.DoMismatch": false, "Source.Pos": [10.5, 10.5, -1]}),
            0.4448,
        ),
        (json!({"Domain.Step": [0.5, 0.5, 0.5]}), 0.4933),
    ];
    for (changes, theirs) in cases {
        let (value, error) = Input::new(changes.clone()).absorbed();
        assert_near(&changes.to_string(), (value, error.hypot(THEIR_ERROR)), theirs, 0.0);
    }
}

#[test]
fn a_source_on_a_face_does_not_refract_there() {
    let whole_face = json!({
        "Session.DoSpecular": true,
        "Source": {"Type": "planar", "Pos": [0, 0, 0], "Dir": [0.6, 0, 0.8], "Param1": [20, 0, 0, 0], "Param2": [0, 20, 0, 0]},
    });
    let inner_face = json!({
        "Source": {"Pos": [10.5, 10.5, 5], "Dir": [0.866, 0, 0.5]},
        "Domain.Media": [[0, 0, 1, 1], [0, 0, 1, 1], [0.05, 1, 0.01, 1.37]],
        "Shapes": [{"Grid": {"Tag": 1, "Size": [20, 20, 20]}}, {"ZLayers": [[6, 20, 2]]}],
    });
    // MCX-CL's mean depths, whose errors are at most ours. The second is with label 2 kept through
    // a reflection, as MCX keeps it; MCX-CL turns it into 3, and gives 7.26.
    for (changes, theirs) in [(whole_face, 2.30), (inner_face, 7.28)] {
        let depth = mean_of(&Input::new(changes).run(), |[.., z]| z);
        assert_agree("depth", &[depth], &[(theirs, depth.1)], 0.0);
    }
}

#[test]
fn a_face_belongs_to_the_voxel_above_it() {
    let on = |z: f64| {
        let source =
            json!({"Source": {"Type": "isotropic", "Pos": [10.5, 10.5, z], "Dir": [0, 0, 1]}});
        let dark = json!({"Domain.Media": [[0, 0, 1, 1], [10, 0, 1, 1]]});
        Input::new(dark).with(source).absorbed()
    };
    assert_near("half leaves the lower face", on(0.0), 0.5, 0.0);
    assert_near("above the upper face it is launched again", on(20.0), 1.0, 1e-3);
}

/// On the face x = 0, at a corner of the blocks of voxels that Aureole steps through.
#[test]
fn light_from_a_corner_of_voxels_leaves_by_the_face_that_it_is_on() {
    let at = |along: f64| {
        let shapes = json!([{"Grid": {"Tag": 1, "Size": [16, 16, 16]}}, {"ZLayers": [[9, 16, 2]]}]);
        let source = json!({"Type": "isotropic", "Pos": [0, along, along], "Dir": [0, 0, 1]});
        let media = json!([[0, 0, 1, 1], [5, 0, 1, 1.5], [6, 0, 1, 1.5]]);
        Input::new(json!({"Shapes": shapes, "Source": source, "Domain.Media": media})).absorbed()
    };
    assert_agree("absorbed", &[at(8.0)], &[at(8.5)], 0.0);
}

#[test]
fn a_pencil_along_an_edge_of_voxels_is_in_the_one_above() {
    let hollow = json!({"Box": {"Tag": 0, "O": [0, 8, 0], "Size": [8, 12, 20]}});
    let shapes = json!([{"Grid": {"Tag": 1, "Size": [20, 20, 20]}}, hollow]);
    let x_of = |at: f64| {
        let changes =
            json!({"Shapes": shapes, "Source.Pos": [at, at, 4], "Session.Photons": 40_000});
        mean_of(&Input::new(changes).run(), |[x, ..]| x)
    };
    assert_agree("its centroid", &[x_of(8.0)], &[x_of(8.001)], 0.0);
}

/// The reader leaves `relaunch` out only where it would change nothing.
#[test]
fn random_sources_give_the_same_light_with_relaunch_forced_on() {
    let mut random = SmallRng::seed_from_u64(1);
    let (mut as_read, mut forced) = (Vec::new(), Vec::new());
    while as_read.len() < 3 * 12 {
        let mut pick = |choices: &[f64]| choices[random.random_range(0..choices.len())];
        let position = [(); 3].map(|()| pick(&[0.0, 2.0, 4.0, 4.0, 4.3, 5.6, -0.7]));
        let direction =
            [pick(&[0.0, 0.0, 0.6, -0.6]), pick(&[0.0, 0.0, 0.3]), pick(&[1.0, 1.0, -1.0])];
        let kind = ["pencil", "pencil", "cone", "disk"][pick(&[0.0, 1.0, 2.0, 3.0]) as usize];
        let input = Input::new(json!({
            "Session": {"Photons": 20_000, "OutputType": "e", "DoMismatch": pick(&[0.0, 1.0, 1.0])},
            "Source": {"Type": kind, "Pos": position, "Dir": direction, "Param1": [0.7]},
            "Domain.Media": [[0, 0, 1, 1], [0.3, 1, 0.5, 1.4], [0.2, 1, 0, pick(&[1.4, 1.1])]],
            "Shapes": [
                {"Grid": {"Tag": 1, "Size": [8, 8, 8]}}, {"ZLayers": [[5, 8, 2]]},
                {"Box": {"Tag": 0, "O": [0, 4, 0], "Size": [4, 4, 2]}},
            ],
        }));
        let text = input.lab.aureole("convert in.json").out;
        if !text.contains("energy = 1.0\n") || text.contains("relaunch") {
            continue;
        }
        let forcing = "--seed 2 --set sources.0.relaunch.step=1";
        for (all, flags) in [(&mut as_read, ""), (&mut forced, forcing)] {
            input.lab.aureole(&format!("run in.json --threads 1 {flags}")).succeeds();
            let results = input.lab.results("in.nc");
            all.extend([0, 2].map(|axis| mean_of(&results, |point| point[axis])));
            all.push(results.estimates("absorbed")[0]);
        }
    }
    assert_agree("centroids and totals", &as_read, &forced, 0.0);
}

#[test]
fn specular_loss_is_divided_out_and_the_rest_is_bent_even_with_no_mismatch() {
    let sine = 70_f64.to_radians().sin();
    for mismatch in [true, false] {
        let results = Input::new(json!({
            "Session.DoSpecular": true,
            "Session.DoMismatch": mismatch,
            "Domain.Media": [[0, 0, 1, 1], [1, 0, 1, 1.5]],
            "Source": {"Pos": [1.5, 10.5, -1], "Dir": [sine, 0, (1.0 - sine * sine).sqrt()]},
        }))
        .run();
        assert_near("absorbed", results.estimates("absorbed")[0], 1.0, 1e-4);
        let beyond_one_voxel = (-1.0 / (1.0 - (sine / 1.5).powi(2)).sqrt()).exp();
        assert_near("bent", mean_of(&results, |[.., z]| f64::from(z > 1.0)), beyond_one_voxel, 0.0);
    }
}

#[test]
fn several_sources_share_the_light_by_the_weights_that_enter() {
    let (down, none) = ([0, 0, 1], [0, 0, 0, 0]);
    let weighted =
        json!({"Pos": [[10.5, 10.5, 0, 7], [30.5, 10.5, 0]], "Dir": [down, down], "Weight": 3});
    // Three quarters of the second plane miss the tissue.
    let planes = json!({
        "Type": "planar", "Pos": [[5, 5, -1], [35, 5, -1]], "Dir": [down, down],
        "Param1": [[5, 0, 0, 2], [20, 0, 0, 2]], "Param2": [[0, 5, 0, 1], [0, 5, 0, 1]],
    });
    // So the first has a mean weight of 2.5, and the second of 4.
    let mut patterns = planes.clone();
    (patterns["Type"], patterns["Pattern"]) = (json!("pattern"), json!({"Data": [4, 1]}));
    let slanted = json!({"Pos": [[10.5, 10.5, -1], [22, 10.5, -1]], "Dir": [down, [0.96, 0, 0.28]], "Param1": none});
    let passes = [1.0, 0.28].map(|cosine| 1.0 - fresnel(cosine, 1.5));
    let cases = [
        (weighted, false, 0.75),
        (planes, false, 0.5),
        (patterns, false, 2.5 / 6.5),
        (slanted, true, passes[0] / (passes[0] + passes[1])),
    ];
    for (source, specular, share) in cases {
        let input =
            Input::new(black(1.5)).with(json!({"Source": source, "Session.DoSpecular": specular}));
        assert_near(&source.to_string(), share_on_the_left(&input), share, 0.0);
    }
}

#[test]
fn light_from_label_0_passes_a_corner_that_lies_between_two_whole_steps() {
    // This ray is in the voxel from x = 3 to 4 only between 2.5 and 2.75 voxels from its start.
    let voxel = json!({"Box": {"Tag": 1, "O": [3, 0, 2], "Size": [1, 20, 1]}});
    let shapes =
        json!([{"Grid": {"Tag": 0, "Size": [40, 20, 20]}}, voxel, {"ZLayers": [[11, 20, 1]]}]);
    for (x, depth) in [(2.35, 10.5), (2.0, 2.5)] {
        let source = json!({"Pos": [x, 10.5, 0], "Dir": [0.6, 0, 0.8]});
        let input = Input::new(black(1.0)).with(json!({"Shapes": shapes, "Source": source}));
        assert_eq!(mean_of(&input.run(), |[.., z]| z).0, depth);
    }
}

#[test]
fn the_background_is_crossed_at_the_speed_of_vacuum() {
    let end = 45.0 / LIGHT_SPEED;
    let input = Input::new(json!({
        "Forward": {"T1": end, "Dt": end},
        "Domain.Media": [[0, 0, 1, 1.33], [0.05, 0, 1, 1.33]],
        "Source.Pos": [5, 5, -30],
    }));
    assert_near("absorbed", input.absorbed(), 1.0 - (-0.05 * 15.0 / 1.33_f64).exp(), 0.0);
}

#[test]
fn a_pencil_has_no_focus() {
    let input = Input::new(json!({
        "Domain.Media": [[0, 0, 1, 1], [0.05, 0, 1, 1]],
        "Source.Dir": [0, 0, 1, "_NaN_"],
    }));
    assert_near("absorbed", input.absorbed(), 1.0 - (-1.0_f64).exp(), 0.0);
}

#[test]
fn a_source_that_never_meets_the_tissue_is_refused_or_among_others_left_out() {
    let away = Input::new(json!({"Source": {"Pos": [10, 10, -1], "Dir": [0, 0.6, -0.8]}}));
    away.outcome().ends(2, &["in.json", "none of the light", "Optode.Source"]);
    let both = json!({"Pos": [[10, 10, -1], [10, 10, -1]], "Dir": [[0, 0.6, -0.8], [0, 0, 1]]});
    let results =
        Input::new(black(1.0)).with(json!({"Source": both})).run_warning(&["source 1 misses"]);
    assert_near("absorbed", results.estimates("absorbed")[0], 1.0, 1e-4);
}
