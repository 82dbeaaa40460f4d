//! Labels and tables as other programs save them. src/config/file_tests/ tries every variant.

use crate::lab::Lab;
use crate::scenes::layers;
use crate::statistics::assert_near;

const LABELS: [u8; 10] = [1, 1, 1, 1, 2, 2, 2, 3, 3, 3];
/// Of a beam through one voxel of each: 4 × 0.05 + 3 × 0.2 + 3 × 0.01.
const OPTICAL_DEPTH: f64 = 0.83;

fn column(keys: &str) -> Lab {
    Lab::with(&format!(
        r#"units.length = "mm"
        materials.a = {{ kernel = "none", absorption = 0.05 }}
        materials.b = {{ kernel = "none", absorption = 0.2 }}
        materials.c = {{ kernel = "none", absorption = 0.01 }}
        regions = [{{ shape = "voxels", {keys}, materials = ["vacuum", "a", "b", "c"] }}]
        source = {{ position = [0.1, 0.1, -3], direction = [0, 0, 1] }}
        tallies.absorbed = {{ kind = "absorbed" }}"#
    ))
}

fn assert_absorbs_by_beers_law(lab: &Lab) {
    let absorbed = lab.run("--particles 1e5").total("absorbed");
    assert_near("absorbed", absorbed, 1.0 - (-OPTICAL_DEPTH).exp(), 1e-4);
}

/// With no unit, and with room for extensions that it does not have.
fn nifti(sform_code: i16) -> Vec<u8> {
    let mut file = vec![0; 544];
    let mut put = |at: usize, bytes: &[u8]| file[at..at + bytes.len()].copy_from_slice(bytes);
    put(0, &348_i32.to_le_bytes());
    put(40, [3, 1, 1, 10].map(i16::to_le_bytes).as_flattened());
    put(70, &2_i16.to_le_bytes());
    put(76, [1.0; 4].map(f32::to_le_bytes).as_flattened());
    put(108, &544_f32.to_le_bytes());
    put(254, &sform_code.to_le_bytes());
    [280, 300, 320].into_iter().for_each(|at| put(at, &1_f32.to_le_bytes()));
    put(344, b"n+1");
    [&file[..], &LABELS].concat()
}

#[test]
fn a_nifti_column_absorbs_by_beers_law_and_a_doubtful_place_or_unit_is_warned_of() {
    let lab = column(r#"file = "v.nii""#);
    lab.write("v.nii", nifti(2));
    assert_absorbs_by_beers_law(&lab);
    assert!(!lab.aureole("check problem.toml").succeeds().log.contains("warning"));
    lab.aureole("check problem.toml --set units.length=cm")
        .ends(0, &["warning: v.nii: it gives no unit", "in cm"]);
    lab.write("v.nii", nifti(0));
    lab.aureole("check problem.toml").ends(0, &["warning: v.nii: it has no sform or qform"]);
}

#[test]
fn netcdf_labels_that_were_packed_round_within_half_a_step() {
    let lab = column(r#"file = "v.nc", variable = "v""#);
    let mut file = netcdf::create(lab.path("v.nc")).unwrap();
    for (axis, count) in [("x", 2), ("y", 2), ("z", 10)] {
        file.add_dimension(axis, count).unwrap();
        let centres: Vec<f64> = (0..count).map(|it| it as f64).collect();
        file.add_variable::<f64>(axis, &[axis]).unwrap().put_values(&centres, ..).unwrap();
    }
    let mut variable = file.add_variable::<i16>("v", &["x", "y", "z"]).unwrap();
    variable.put_attribute("scale_factor", 0.007).unwrap();
    let stored = LABELS.map(|label| (f64::from(label) / 0.007).round() as i16);
    variable.put_values(&stored.repeat(4), ..).unwrap();
    file.close().unwrap();
    assert_absorbs_by_beers_law(&lab);
}

#[test]
fn a_table_under_a_wavelength_has_its_mean_cosine_and_a_doubtful_line_is_warned_of() {
    let material = r#"kernel = "table", file = "p.txt", angles = "degrees", scattering = 1"#;
    let (lab, g) = (Lab::with(&layers(&[(1.0, material)])), 0.769);
    let row = |step: i32| {
        let angle = f64::from(step) / 2.0;
        format!("{angle}\t{}\t\n", (1.0 + g * g - 2.0 * g * angle.to_radians().cos()).powf(-1.5))
    };
    for (heading, warnings) in [("Angle(deg)", 0), ("x", 1)] {
        let rows: String = (0..=360).map(row).collect();
        lab.write("p.txt", format!("Phase function: \n\tWL(nm)-->\n{heading}\t600\t\n{rows}"));
        let outcome = lab.aureole("check problem.toml --json").succeeds();
        let report: serde_json::Value = serde_json::from_str(&outcome.out).unwrap();
        assert!((report["materials"]["m0"]["mean_cosine"].as_f64().unwrap() - g).abs() < 1e-4);
        assert_eq!(outcome.log.matches("warning: p.txt:3:").count(), warnings);
    }
}
