//! Voxels and fields from NetCDF.

mod saved;

use netcdf::Options;

use crate::lab::{Lab, Outcome, PROGRAM, have_program};
use crate::scenes::{PENCIL, faces, write_volume};
use crate::statistics::assert_near;

const WIDE: (f64, f64, usize) = (-1e4, 1e4, 5);

#[test]
fn voxels_of_three_refracting_layers_match_mcml() {
    let lab = Lab::new();
    write_volume(
        &lab,
        "skin.nc",
        [(-20.0, 20.0, 64), (-20.0, 20.0, 33), (0.0, 0.4, 20)],
        |[x, _, z]| {
            // Two labels for the bottom layer put faces across x in the way.
            [10.0, 20.0, 30.0, if x < 0.3 { 30.0 } else { 31.0 }][(z / 0.1) as usize]
        },
    );
    let tissue = include_str!("../../../configs/tissue.toml");
    let (before, after) = (
        &tissue[..tissue.find("[[regions]]").unwrap()],
        &tissue[tissue.find("[source]").unwrap()..],
    );
    let twin = "[materials.twin]\nkernel = \"henyey-greenstein\"\ng = 0.7\nscattering = 10\nabsorption = 2\nindex = 1.37\n";
    let voxels = r#"shape = "voxels"
        file = "skin.nc"
        variable = "v"
        materials = { 10 = "top", 20 = "middle", 30 = "bottom", 31 = "twin" }"#;
    lab.write("problem.toml", format!("{before}{twin}[[regions]]\n{voxels}\n{after}"));
    let results = lab.run("--particles 5e6");
    assert_near("reflected", results.total("reflected"), 0.2619, 0.0005);
    assert_near("transmitted", results.total("transmitted"), 0.0965, 0.0005);
    assert!(results.text("input_checksums").starts_with("skin.nc:v sha256:"));
}

fn field_config(keys: &str, half_width: f64) -> String {
    format!(
        r#"{PENCIL}{}materials.m = {{ kernel = "singular", a = 0.002, {keys} }}
        regions = [{{ shape = "box", x = [-{half_width}, {half_width}], y = [-{half_width}, {half_width}], z = [0, 40], material = "m" }}]"#,
        faces(40.0)
    )
}

#[test]
fn fields_of_alpha_and_lambda_match_discrete_ordinates() {
    let lab = Lab::new();
    write_volume(&lab, "ramp.nc", [WIDE, WIDE, (0.0, 40.0, 80)], |[.., z]| {
        (0.5 + 1.3 * z / 40.0) as f32
    });
    lab.write("problem.toml", field_config(r#"alpha = { file = "ramp.nc", variable = "v" }"#, 1e4));
    assert_near(
        "ramp",
        lab.run("--particles 4e6 --set method.epsilon=0.01 --set method.step=1.5")
            .total("reflected"),
        0.18947,
        0.0005,
    );

    // Only the integral of λ over depth matters to a slab's totals, and here it is 40.
    write_volume(&lab, "bands.nc", [WIDE, WIDE, (0.0, 40.0, 16)], |[.., z]| {
        [3.49, 0.0, 0.01, 0.5][(z / 2.5) as usize % 4]
    });
    lab.write(
        "problem.toml",
        field_config(r#"alpha = 1.5, lambda = { file = "bands.nc", variable = "v" }"#, 1e4),
    );
    assert_near(
        "bands",
        lab.run("--particles 4.2e6 --set method.epsilon=0.01 --set method.step=0.8")
            .total("reflected"),
        0.20994,
        0.0005,
    );
}

#[test]
fn one_dense_voxel_adds_few_events() {
    let lab = Lab::with(&field_config(
        r#"alpha = 1.5, lambda = { file = "lambda.nc", variable = "v" }"#,
        20.0,
    ));
    let events = |density: f32| {
        let is_dense = |point: [f64; 3]| point.iter().all(|x| (15.0..15.625).contains(x));
        let extents = [(-20.0, 20.0, 64), (-20.0, 20.0, 64), (0.0, 40.0, 64)];
        write_volume(
            &lab,
            "lambda.nc",
            extents,
            |point| if is_dense(point) { density } else { 1.0 },
        );
        lab.run("--particles 1e5 --set method.epsilon=0.01").count("events")
    };
    assert!(events(1e4) < 2 * events(1.0));
}

/// How a writer lays out the same 3 × 2 × 4 values.
struct Layout {
    format: Options,
    order: [usize; 3],
    descending: Option<usize>,
    names: [&'static str; 3],
    is_packed: bool,
    in_metres: bool,
}

const PLAIN: Layout = Layout {
    format: Options::NETCDF4,
    order: [0, 1, 2],
    descending: None,
    names: ["x", "y", "z"],
    is_packed: false,
    in_metres: false,
};

fn write_layout(lab: &Lab, layout: &Layout, value: impl Fn([usize; 3]) -> f64) {
    let centres: [&[f32]; 3] = [&[-20.0, 0.0, 20.0], &[-15.0, 15.0], &[2.5, 7.5, 17.5, 32.5]];
    let mut file =
        netcdf::create_with(lab.path("field.nc"), Options::from_bits_retain(layout.format.bits()))
            .unwrap();
    let place = |axis: usize, index: usize| {
        if layout.descending == Some(axis) { centres[axis].len() - 1 - index } else { index }
    };
    for (axis, name) in layout.names.into_iter().enumerate() {
        file.add_dimension(name, centres[axis].len()).unwrap();
        let mut coordinate = file.add_variable::<f32>(name, &[name]).unwrap();
        coordinate.put_attribute("axis", ["X", "Y", "Z"][axis]).unwrap();
        coordinate.put_attribute("units", if layout.in_metres { "metres" } else { "km" }).unwrap();
    }
    let dimensions = layout.order.map(|axis| layout.names[axis]);
    if layout.is_packed {
        let mut variable = file.add_variable::<i16>("v", &dimensions).unwrap();
        variable.put_attribute("_FillValue", -99_i16).unwrap();
        variable.put_attribute("scale_factor", 0.0625).unwrap();
        variable.put_attribute("add_offset", 1.0).unwrap();
    } else {
        file.add_variable::<f64>("v", &dimensions).unwrap();
    }
    let _ = file.enddef();
    for (axis, name) in layout.names.into_iter().enumerate() {
        let scale = if layout.in_metres { 1000.0 } else { 1.0 };
        let values: Vec<f32> = (0..centres[axis].len())
            .map(|index| scale * centres[axis][place(axis, index)])
            .collect();
        file.variable_mut(name).unwrap().put_values(&values, ..).unwrap();
    }
    for cell in (0..24).map(|index| [index / 8, index / 4 % 2, index % 4]) {
        let stored = if layout.is_packed { (value(cell) - 1.0) * 16.0 } else { value(cell) };
        file.variable_mut("v")
            .unwrap()
            .put_value(stored, layout.order.map(|axis| place(axis, cell[axis])))
            .unwrap();
    }
}

fn alpha([i, j, k]: [usize; 3]) -> f64 {
    (8 * i + 4 * j + k) as f64 / 16.0
}

fn field_lab() -> Lab {
    Lab::with(
        &(field_config(r#"alpha = { file = "field.nc", variable = "v" }"#, 30.0)
            + "\nunits.length = \"km\""),
    )
}

#[test]
fn every_layout_of_a_file_gives_one_result_and_one_checksum() {
    let lab = field_lab();
    write_layout(&lab, &PLAIN, alpha);
    let expected = lab.run("--particles 2e4 --set method.tolerance=0.1");
    let layouts = [
        Layout { order: [2, 1, 0], ..PLAIN },
        Layout {
            order: [1, 2, 0],
            descending: Some(2),
            names: ["east", "north", "height"],
            ..PLAIN
        },
        Layout { format: Options::empty(), descending: Some(0), is_packed: true, ..PLAIN },
        Layout { format: Options::_64BIT_OFFSET, in_metres: true, ..PLAIN },
    ];
    for (index, layout) in layouts.iter().enumerate() {
        write_layout(&lab, layout, alpha);
        let results = lab.run("--particles 2e4 --set method.tolerance=0.1");
        results.assert_same_integers(&expected, &format!("layout {index}"));
        assert_eq!(results.text("input_checksums"), expected.text("input_checksums"));
    }
    write_layout(&lab, &PLAIN, |cell| alpha(cell) / 2.0);
    lab.aureole("run problem.toml --resume --set method.tolerance=0.1")
        .ends(2, &["materials.m.alpha.file is sha256:"]);
}

#[test]
fn bad_cells_are_refused_with_their_place() {
    let lab = field_lab();
    let packed = Layout { is_packed: true, order: [2, 0, 1], ..PLAIN };
    for (layout, bad, what) in [
        (&PLAIN, f64::NAN, "NaN"),
        (&PLAIN, 2.0, "below 2"),
        (&packed, 1.0 - 99.0 / 16.0, "fill value"),
    ] {
        write_layout(&lab, layout, |cell| if cell == [2, 0, 1] { bad } else { 1.0 });
        lab.aureole("check problem.toml")
            .ends(2, &["problem.toml:", "field.nc", what, "x = 20, y = -15, z = 7.5"]);
    }
    write_layout(&lab, &Layout { format: Options::empty(), ..PLAIN }, alpha);
    lab.aureole("check problem.toml --set regions.0.z=[0,41]")
        .ends(2, &["along z", "covers [0, 40]"]);
    lab.aureole("check problem.toml --set materials.m.alpha.variable=w")
        .ends(2, &["no variable `w`"]);
    let whole = lab.read("field.nc");
    lab.write("field.nc", &whole[..whole.len() - 8]);
    lab.aureole("check problem.toml").ends(2, &["truncated"]);

    write_layout(&lab, &PLAIN, |cell| if cell == [0, 1, 3] { 7.0 } else { 0.0 });
    let voxels = r#"regions = [{ shape = "voxels", file = "field.nc", variable = "v", materials = { 0 = "vacuum" } }]"#;
    lab.write("problem.toml", format!("{PENCIL}{voxels}"));
    lab.aureole("check problem.toml").ends(2, &["add label 7", "x = -20, y = 15, z = 32.5"]);
}

#[test]
fn a_large_volume_fits_in_the_memory_that_check_predicts_on_any_threads() {
    if !have_program("/usr/bin/time") {
        return;
    }
    let bins = "{ from = 0, to = 32, count = 128 }";
    let lab = Lab::with(&format!(
        r#"materials.a = {{ kernel = "henyey-greenstein", g = 0.9, scattering = 2, absorption = 0.02 }}
        materials.b = {{ kernel = "henyey-greenstein", g = 0.5, scattering = 1, absorption = 0.1 }}
        regions = [{{ shape = "voxels", file = "head.nc", variable = "v", materials = ["a", "b"] }}]
        source = {{ position = [16, 16, 0], direction = [0, 0, 1] }}
        tallies.u = {{ kind = "fluence", bins = {{ x = {bins}, y = {bins}, z = {bins} }} }}"#
    ));
    write_volume(&lab, "head.nc", [(0.0, 32.0, 256); 3], |point| {
        f32::from(point.iter().map(|x| (x - 16.0).powi(2)).sum::<f64>() < 100.0)
    });
    let peak_megabytes = |threads: &str| {
        let arguments = [
            "-f",
            "%M",
            PROGRAM,
            "run",
            "problem.toml",
            "--particles",
            "1e5",
            "--threads",
            threads,
        ];
        let log = Outcome::of(lab.shell("/usr/bin/time").args(arguments)).succeeds().log;
        std::fs::remove_file(lab.path("problem.nc")).unwrap();
        log.lines().last().unwrap().parse::<f64>().unwrap() * 1.024e-3
    };
    let (two, eight) = (peak_megabytes("2"), peak_megabytes("8"));
    let report = lab.aureole("check problem.toml --threads 2").succeeds().out;
    let predicted: f64 =
        report.split("memory").nth(1).unwrap().split_whitespace().next().unwrap().parse().unwrap();
    // A thread compresses chunks of its own, but a copy of the sums would take 17 MB.
    assert!(
        two < 300.0 && eight < two + 6.0 * 5.0,
        "{two} MB on two threads, and {eight} MB on eight"
    );
    assert!((predicted / two - 1.0).abs() < 0.2, "{predicted} MB was predicted, and {two} MB used");
}
