//! MCX's keys mean here what its parser makes of them.

use serde_json::json;

use super::mcx_input::{Input, LIGHT_SPEED, mean_of};
use crate::lab::{Outcome, have_mpi};
use crate::statistics::{assert_agree, assert_near};

fn small() -> Input {
    Input::new(json!({"Session.Photons": 2000}))
}

#[test]
fn a_pattern_runs_fastest_along_its_first_side_in_every_form() {
    let source = json!({"Type": "pattern", "Pos": [0, 0, 0], "Dir": [0, 0, 1], "Param1": [20, 0, 0, 2], "Param2": [0, 20, 0, 2]});
    // The values 0, 1, 0 and 0, deflated.
    let jdata = json!({"_ArrayType_": "single", "_ArraySize_": [2, 2], "_ArrayZipType_": "zlib", "_ArrayZipData_": "eJxjYACBBnsGKAAAB0cAwA=="});
    let [file, list] = [json!("pattern.bin"), json!([0, 1, 0, 0])]
        .map(|data| json!({"Nx": 2, "Ny": 2, "Data": data}));
    let inputs = [jdata, file, list].map(|pattern| {
        let input = Input::new(json!({"Source": source, "Session.Photons": 20_000}));
        input.lab.write("pattern.bin", [0_f32, 1.0, 0.0, 0.0].map(f32::to_le_bytes).concat());
        input.with(json!({"Source.Pattern": pattern}))
    });
    let results = inputs.each_ref().map(Input::run);
    results.iter().for_each(|it| it.assert_same_integers(&results[0], "a pattern"));
    // MCX-CL's centroid, to one decimal.
    assert_near("x", mean_of(&results[0], |[x, ..]| x), 14.3, 0.05);
    assert_near("y", mean_of(&results[0], |[_, y, _]| y), 5.7, 0.05);
}

#[test]
fn other_spellings_of_the_cube_give_its_integers() {
    let cube = small();
    let (expected, grid) = (cube.run(), json!({"Grid": {"Tag": 1, "Size": [20, 20, 20]}}));
    let ball = json!({"Tag": 0, "O": [10, 10, 3], "R": 2});
    // 8000 ones.
    let ones = "AQEB".repeat(2666) + "AQE=";
    let spellings = [
        (json!({"Forward.T0": "0.0e00"}), ""),
        (
            json!({"Shapes": {"_ArrayType_": "uint8", "_ArraySize_": [20, 20, 20], "_ArrayData_": ones}}),
            "",
        ),
        (json!({"Shapes": [{"Grid": grid["Grid"], "Sphere": ball}]}), "only the first shape"),
        (json!({"Shapes": [grid, {}, {"Sphere": ball}]}), "no shape after it"),
        (json!({"Session.DoSpecular": 0.5, "Source.ID": -1, "Source.Weight": 0}), ""),
        (json!({"Session.MinEnergy": 0.001}), "Session.MinEnergy"),
        (json!({"Session.Colour": 1}), "Session.Colour is not a key"),
    ];
    for (changes, warning) in spellings {
        let input = small().with(changes.clone());
        input.run_warning(&[warning]).assert_same_integers(&expected, &changes.to_string());
    }
    let [off, null] =
        [json!(false), json!(null)].map(|it| small().with(json!({"Session.DoMismatch": it})));
    null.run().assert_same_integers(&off.run(), "a null");
}

#[test]
fn a_volume_in_the_input_is_read_by_rows_whatever_order_it_declares() {
    let volume = json!({"_ArrayType_": "uint8", "_ArraySize_": [2, 2, 2], "_ArrayOrder_": "c", "_ArrayData_": [0, 1, 0, 0, 0, 0, 0, 0]});
    let input = small().with(json!({"Shapes": volume, "Source.Pos": [0.5, 0.5, 0]}));
    assert_eq!(mean_of(&input.run_warning(&["_ArrayOrder_"]), |[.., z]| z).0, 1.5);
}

#[test]
fn the_output_is_that_of_its_first_letter() {
    let of =
        |word: &str| small().with(json!({"Session.OutputType": word, "Domain.LengthUnit": 0.5}));
    let (letter, word, length) = (of("f"), of("flux"), of("l"));
    let fluence = letter.run().values("fluence");
    assert_eq!(word.run_warning(&["first letter"]).values("fluence"), fluence);
    let paths = length.run_warning(&["path in mm"]).values("length");
    assert!((paths.iter().sum::<f64>() / fluence.iter().sum::<f64>() - 0.125).abs() < 1e-9);
}

#[test]
fn the_run_ends_with_the_last_of_a_rounded_number_of_gates() {
    let gate = 4.0 / LIGHT_SPEED;
    let left_after = |gates: usize| (-0.05 * 4.0 * gates as f64).exp();
    for (span, count) in [(2.6, 3), (2.4, 2), (0.7, 1)] {
        let results = Input::new(json!({
            "Forward": {"T0": gate, "T1": (1.0 + span) * gate, "Dt": gate},
            "Domain.Media": [[0, 0, 1, 1], [0.05, 0, 1, 1]],
        }))
        .run_warning(&["does not divide"]);
        assert_eq!(results.values("energy_t").len(), count);
        assert_near(
            "in the gates",
            results.total("energy"),
            left_after(1) - left_after(1 + count),
            0.0,
        );
    }
}

#[test]
fn with_no_volume_to_save_a_thousand_gates_need_no_field() {
    let input = small().with(json!({
        "Session.DoSaveVolume": 0,
        "Forward.Dt": 5e-12,
        "Shapes": [{"Grid": {"Tag": 1, "Size": [200, 200, 100]}}],
        "Optode.Detector": [{"Pos": [12, 10, 0], "R": 2}],
    }));
    let results = input.run();
    assert!(!results.has("energy") && results.total("detectors").0 > 0.0);
}

#[test]
fn a_photon_goes_to_the_first_detector_that_holds_it_and_a_negative_radius_drops_it() {
    let seen = |radii: &[f64]| {
        let detectors: Vec<_> = radii.iter().map(|r| json!({"Pos": [10, 10, 0], "R": r})).collect();
        let shares = small().with(json!({"Optode.Detector": detectors})).run().values("detectors");
        shares.into_iter().map(|share| (2000.0 * share).round()).collect::<Vec<_>>()
    };
    let (inner, outer) = (seen(&[2.0])[0], seen(&[4.0])[0]);
    assert!(0.0 < inner && inner < outer);
    assert_eq!(seen(&[-2.0, 4.0]), [0.0, outer - inner]);
    assert_eq!(seen(&[2.0, 4.0]), [inner, outer - inner]);
    assert_eq!(seen(&[4.0, -2.0, 2.0]), [outer, 0.0, 0.0]);
}

#[test]
fn light_that_mcxs_detectors_would_miss_is_warned_of() {
    let ball =
        json!([{"Grid": {"Size": [20, 20, 20]}}, {"Sphere": {"Tag": 1, "O": [10, 10, 8], "R": 9}}]);
    let warnings = |changes| {
        let input = small().with(json!({"Optode.Detector": [{"Pos": [10, 10, 0], "R": 2}]}));
        let log = input.with(changes).lab.aureole("convert in.json").succeeds().log;
        ["stepped", "over the source"].map(|phrase| log.contains(phrase))
    };
    assert_eq!(warnings(json!({})), [false, false]);
    assert_eq!(warnings(json!({"Shapes": ball})), [true, false]);
    assert_eq!(warnings(json!({"Source.Type": "isotropic"})), [false, true]);
}

#[test]
fn a_seed_of_minus_one_takes_the_clock_and_the_result_repeats_and_resumes() {
    let input = small().with(json!({"Session.RNGSeed": -1}));
    let run = |flags: &str, name: &str| {
        input.lab.aureole(&format!("run in.json -o {name} {flags}")).succeeds();
        input.lab.results(name)
    };
    let seed_of = |name: &str| {
        let text = input.lab.aureole(&format!("show {name} --config")).succeeds().out;
        text.lines().find_map(|line| line.strip_prefix("seed = ")).unwrap().to_owned()
    };
    let (first, second) = (run("", "a.nc").integers(), run("", "b.nc").integers());
    assert_ne!(first, second);
    let repeated = run(&format!("--seed {} --particles 3000", seed_of("a.nc")), "c.nc");
    run("--resume --particles 3000", "a.nc").assert_same_integers(&repeated, "resumed");
    if have_mpi() {
        Outcome::of(&mut input.lab.mpirun(2, "run in.json --threads 1 -o ranks.nc")).succeeds();
        let alone = run(&format!("--seed {}", seed_of("ranks.nc")), "d.nc");
        input.lab.results("ranks.nc").assert_same_integers(&alone, "two ranks");
    }
}

#[test]
fn what_mcx_would_misread_or_aureole_lacks_is_refused_by_name() {
    let two = json!([[5, 5, 0], [9, 9, 0]]);
    let cases = [
        (json!({"Shapes": [{"Grid": {"Tag": 1, "Size": [1, 40, 40]}}]}), "two dimensions"),
        (json!({"Domain.Step": [1, 1, 2]}), "Domain.Step"),
        (json!({"Source.Type": "isotropic", "Source.Pos": [20, 9, 20]}), "on an edge"),
        (json!({"Forward.T0": "1e-9"}), "Forward.T0: MCX would read this string as 0"),
        (json!({"Source.Type": "disk", "Source.Param1": 3}), "Source.Param1"),
        (json!({"Source.Pos": two}), "Source.Dir: its rows"),
        (json!({"Source.Pos": two, "Source.Dir": [[0, 0, 1], [0, 1, 1]]}), "unit vectors"),
        (json!({"Session.DebugFlag": "R"}), "Session.DebugFlag"),
        (json!({"Session.MinEnergy": 1}), "Session.MinEnergy"),
    ];
    for (changes, phrase) in cases {
        Input::new(changes).outcome().ends(2, &["in.json", phrase]);
    }
}

#[test]
fn a_gaussian_beam_widens_as_in_mcx() {
    let input = Input::new(json!({
        "Source": {"Type": "gaussian", "Pos": [10, 10, 0], "Dir": [0, 0, 1, 8], "Param1": [2, 1.5]},
        "Domain.Media": [[0, 0, 1, 1], [1e4, 0, 1, 1]],
    }));
    // σ² is w²/4 times 1 + (fλ/πw²)², and voxels add 1/12 to it.
    let variance = 1.0 + (12.0 / (4.0 * std::f64::consts::PI)).powi(2) + 1.0 / 12.0;
    let spread = mean_of(&input.run(), |[x, ..]| (x - 10.0).powi(2));
    assert_agree("its variance", &[spread], &[(variance, 0.0)], 0.0);
}

#[test]
fn a_gated_field_goes_out_as_nifti_with_the_length_of_its_gates() {
    let input = small().with(json!({
        "Session.OutputType": "x",
        "Forward": {"T0": 1e-11, "T1": 2.1e-10, "Dt": 1e-10},
        "Shapes": [{"Grid": {"Tag": 1, "Size": [13, 12, 3]}}],
    }));
    let flux = input.run().values("flux");
    input.lab.aureole("show in.nc --nifti flux -o flux.nii").succeeds();
    let file = input.lab.read("flux.nii");
    let float = |at: usize| f32::from_le_bytes(file[at..at + 4].try_into().unwrap());
    assert_eq!(file[40..50], [4, 0, 13, 0, 12, 0, 3, 0, 2, 0]);
    // pixdim[4], toffset, and the codes of millimetres and seconds.
    assert_eq!((float(92), float(136), file[123]), (1e-10, 1e-11, 2 + 8));
    for (cell, value) in flux.into_iter().enumerate() {
        let (t, x, y, z) = (cell / 468, cell / 36 % 13, cell / 3 % 12, cell % 3);
        assert_eq!(float(352 + 4 * (((t * 3 + z) * 12 + y) * 13 + x)), value as f32);
    }
}
