//! Volumes as NetCDF and the CF conventions define them.

use netcdf::{AttributeValue, FileMut};

use crate::lab::{Lab, Outcome};

const CENTRES: [f64; 4] = [-1.5, -0.5, 0.5, 1.5];

/// Voxels of which label 1 absorbs, lit along z.
fn lab(variable: &str) -> Lab {
    Lab::with(&format!(
        r#"materials.ink = {{ kernel = "none", absorption = 1 }}
        regions = [{{ shape = "voxels", file = "v.nc", variable = "{variable}", materials = ["vacuum", "ink"] }}]
        source = {{ position = [0.1, 0.1, -9], direction = [0, 0, 1] }}"#
    ))
}

fn add_axes(file: &mut FileMut, group: &str, centres: &[f64]) {
    for axis in ["x", "y", "z"] {
        file.add_dimension(&format!("{group}{axis}"), centres.len()).unwrap();
        let mut coordinate = file.add_variable::<f64>(&format!("{group}{axis}"), &[axis]).unwrap();
        coordinate.put_values(centres, ..).unwrap();
    }
}

fn add_cells(file: &mut FileMut, name: &str, stored: i16, attributes: &[(&str, AttributeValue)]) {
    let mut cells = file.add_variable::<i16>(name, &["x", "y", "z"]).unwrap();
    for (name, value) in attributes {
        cells.put_attribute(name, value.clone()).unwrap();
    }
    cells.put_values(&[stored; 64], ..).unwrap();
}

fn run_with(lab: &Lab, write: impl FnOnce(&mut FileMut)) -> Outcome {
    write(&mut netcdf::create(lab.path("v.nc")).unwrap());
    lab.aureole("run problem.toml --particles 10")
}

/// Of the faces and the decoded values.
#[track_caller]
fn checksum(variable: &str, write: impl FnOnce(&mut FileMut)) -> String {
    let lab = lab(variable);
    run_with(&lab, write).succeeds();
    lab.results("problem.nc").text("input_checksums").split(' ').next_back().unwrap().to_owned()
}

fn plain(file: &mut FileMut) {
    add_axes(file, "", &CENTRES);
    add_cells(file, "v", 1, &[]);
}

#[test]
fn a_variable_in_a_group_takes_the_nearest_coordinates() {
    let expected = checksum("v", plain);
    for root in [&[][..], &[0.0, 5.0, 10.0, 15.0], &[0.0, 1.0]] {
        let nested = |file: &mut FileMut| {
            if !root.is_empty() {
                add_axes(file, "", root);
            }
            file.add_group("head/scan").unwrap();
            add_axes(file, "head/", &CENTRES);
            add_cells(file, "head/scan/v", 1, &[]);
        };
        assert_eq!(checksum("/head/scan/v", nested), expected);
    }
    run_with(&lab("none/v"), plain).ends(2, &["no variable `none/v`"]);
}

#[test]
fn packed_coordinates_and_labels_are_what_was_packed() {
    let expected = checksum("v", plain);
    let packed_axes = |file: &mut FileMut| {
        for axis in ["x", "y", "z"] {
            file.add_dimension(axis, 4).unwrap();
            let mut coordinate = file.add_variable::<i16>(axis, &[axis]).unwrap();
            coordinate.put_attribute("add_offset", -1.5).unwrap();
            coordinate.put_values(&[0, 1, 2, 3], ..).unwrap();
        }
        add_cells(file, "v", 10, &[("scale_factor", 0.1_f32.into())]);
    };
    assert_eq!(checksum("v", packed_axes), expected);
}

#[test]
fn values_that_are_marked_as_no_data_are_refused() {
    for (attribute, phrase) in [
        (("valid_range", vec![0_i16, 100].into()), "outside its valid range"),
        (("valid_max", 100_i16.into()), "outside its valid range"),
        (("valid_min", 10_000_i16.into()), "outside its valid range"),
        (("missing_value", vec![-1_i16, 9999].into()), "missing value"),
        (("scale_factor", "0.1".into()), "write it as one number"),
    ] {
        let marked = |file: &mut FileMut| {
            add_axes(file, "", &CENTRES);
            add_cells(file, "v", 9999, &[attribute]);
        };
        run_with(&lab("v"), marked).ends(2, &["v.nc", phrase]);
    }
}

#[test]
fn a_packed_lambda_below_zero_is_refused_unless_it_is_the_rounding_of_zero() {
    let lab = Lab::with(
        r#"materials.m = { kernel = "singular", alpha = 1, a = 0.1, lambda = { file = "v.nc", variable = "v" } }
        regions = [{ shape = "sphere", center = [0, 0, 0], radius = 1, material = "m" }]
        source = { position = [0, 0, 0], direction = [0, 0, 1] }"#,
    );
    let packed = |stored: i16, scale: f64, offset: f64| {
        run_with(&lab, |file| {
            add_axes(file, "", &CENTRES);
            add_cells(
                file,
                "v",
                stored,
                &[("scale_factor", scale.into()), ("add_offset", offset.into())],
            );
        })
    };
    packed(0, 1.0, -0.25).ends(2, &["`v` is -0.25", "from 0"]);
    packed(-30_000, 1e-4, 2.99997).succeeds();
}

#[test]
fn coordinates_in_different_units_need_units_in_the_config() {
    let lab = lab("v");
    let with_units = |units: [&str; 3]| {
        run_with(&lab, |file| {
            plain(file);
            for (axis, unit) in ["x", "y", "z"].into_iter().zip(units) {
                file.variable_mut(axis).unwrap().put_attribute("units", unit).unwrap();
            }
        })
    };
    with_units(["km", "kilometres", "km"]).succeeds();
    with_units(["degrees_east", "degrees_north", "km"]).ends(2, &["degrees_east", "metric"]);
    with_units(["m", "m", "km"]).ends(2, &["both \"m\" and \"km\"", "[units]"]);
    lab.aureole("check problem.toml --set units.length=km").succeeds();
}

#[test]
fn bounds_that_are_missing_or_overlap_are_refused() {
    let lab = lab("v");
    let with_bounds = |bounds: Option<[f64; 8]>| {
        run_with(&lab, |file| {
            plain(file);
            file.variable_mut("z").unwrap().put_attribute("bounds", "faces").unwrap();
            file.add_dimension("pair", 2).unwrap();
            bounds.inspect(|bounds| {
                file.add_variable::<f64>("faces", &["z", "pair"])
                    .unwrap()
                    .put_values(bounds, ..)
                    .unwrap()
            });
        })
    };
    with_bounds(Some([-2.0, -1.0, -1.0, 0.0, 0.0, 1.0, 1.0, 2.0])).succeeds();
    with_bounds(Some([-2.0, 0.0, -1.0, -1.0, 0.0, 1.0, 1.0, 2.0])).ends(2, &["overlaps"]);
    with_bounds(None).ends(2, &["`faces`, which is missing"]);
}
