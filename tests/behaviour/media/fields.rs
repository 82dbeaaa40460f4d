//! Profiles and fields of absorption, scattering and g.

use super::{current, even, field, sun};
use crate::lab::{Lab, Results, run};
use crate::scenes::{AUTO, PENCIL, faces, layers, write_volume};
use crate::statistics::{assert_agree, assert_near, exact};

const GROUND: &str = include_str!("../../reference/ground.csv");
/// Of the discrete-ordinates solution.
const REFERENCE_SLACK: f64 = 2e-5;

fn ramp(from: f64, to: f64) -> String {
    format!(r#"{{ along = "z", at = [0, 2], values = [{from}, {to}] }}"#)
}

#[test]
fn profiles_over_a_ground_match_discrete_ordinates_by_every_sampler() {
    let rows: Vec<Vec<f64>> = GROUND
        .lines()
        .skip(1)
        .map(|row| row.split(',').map(|it| it.parse().unwrap()).collect())
        .collect();
    let planes = rows.iter().enumerate().map(|(number, row)| {
        current(&format!("down{number}"), row[0], '+', "")
            + &current(&format!("up{number}"), row[0], '-', "")
    });
    let scene = format!(
        r#"{}{}materials.ground = {{ surface = "lambertian", albedo = 0.4 }}
        regions = [{{ shape = "slab", z = [0, 2], material = "haze" }}, {{ shape = "slab", z = [2, inf], material = "ground" }}]
        materials.haze = {{ scattering = {}, absorption = {}, g = {}, "#,
        sun(50.0),
        planes.collect::<String>(),
        ramp(0.5, 3.0),
        ramp(0.3, 0.02),
        ramp(0.2, 0.8),
    );
    // Gegenbauer's law at α = 1 is the same one, drawn from tables.
    for kernel in [r#"kernel = "henyey-greenstein" }"#, r#"kernel = "gegenbauer", alpha = 1 }"#] {
        let result = run(&format!("{scene}{kernel}"), "--particles 8e6");
        for (way, column) in [("down", 1), ("up", 2)] {
            let ours: Vec<_> =
                (0..rows.len()).map(|it| result.total(&format!("{way}{it}"))).collect();
            assert_agree(
                kernel,
                &ours,
                &exact(rows.iter().map(|row| row[column])),
                REFERENCE_SLACK,
            );
        }
    }
}

/// The absorption, the scattering and g of three tissues, of which the last is clear.
const TISSUES: [[f32; 3]; 3] = [[0.3, 8.0, 0.9], [0.02, 2.0, -0.25], [0.0, 0.0, 0.5]];
const CUBE: [(f64, f64, usize); 3] = [(-2.0, 2.0, 8), (-2.0, 2.0, 5), (0.0, 3.0, 12)];

fn tissue_at([x, y, z]: [f64; 3]) -> usize {
    (x + 1.3 * y + 2.0 * z + 9.0) as usize % 3
}

fn phantom_tallies(derivatives: &str) -> String {
    let [x, z] = [even("x", -2.0, 2.0, 4), even("z", 0.0, 3.0, 4)];
    format!(
        r#"{PENCIL}{}tallies.u = {{ kind = "fluence", {x}, {z}, derivatives = [{derivatives}] }}
        tallies.dose = {{ kind = "absorbed", {x}, {z}, derivatives = [{derivatives}] }}
        "#,
        faces(3.0)
    )
}

/// The phantom as voxels of three materials, and as one material of three fields. `fields` takes
/// the absorption's, the scattering's and g's to the materials, of which `m` is used.
fn phantoms(
    method: &str,
    has_derivatives: bool,
    fields: impl Fn([String; 3]) -> String,
) -> [Results; 2] {
    let lab = Lab::new();
    write_volume(&lab, "labels.nc", CUBE, |point| tissue_at(point) as f32);
    for (which, name) in ["a", "s", "g"].into_iter().enumerate() {
        write_volume(&lab, &format!("{name}.nc"), CUBE, |point| TISSUES[tissue_at(point)][which]);
    }
    write_volume(&lab, "reduced.nc", CUBE, |point| {
        TISSUES[tissue_at(point)][1] * (1.0 - TISSUES[tissue_at(point)][2])
    });
    let materials = TISSUES.iter().enumerate().map(|(number, [absorption, scattering, g])| {
        format!("materials.t{number} = {{ kernel = \"henyey-greenstein\", absorption = {absorption}, scattering = {scattering}, g = {g}, index = 1.3 }}\n")
    });
    let keys = |keys: &str| {
        let keys =
            keys.split(' ').filter(|_| has_derivatives).map(|key| format!("\"materials.{key}\""));
        phantom_tallies(&keys.collect::<Vec<_>>().join(", "))
    };
    let labelled = keys("t0.absorption t1.absorption t0.scattering t1.scattering")
        + &materials.collect::<String>()
        + r#"regions = [{ shape = "voxels", file = "labels.nc", variable = "v", materials = ["t0", "t1", "t2"] }]"#;
    let continuous = keys("m.absorption m.scattering.factor")
        + method
        + &fields(["a", "s", "g"].map(field))
        + "\nregions = [{ shape = \"box\", x = [-2, 2], y = [-2, 2], z = [0, 3], material = \"m\" }]";
    [("labelled", labelled, 1), ("continuous", continuous, 2)].map(|(name, config, seed)| {
        lab.write("problem.toml", config);
        lab.aureole(&format!("run problem.toml --particles 2e6 --seed {seed} -o {name}.nc"))
            .succeeds();
        lab.results(&format!("{name}.nc"))
    })
}

fn plain([absorption, scattering, g]: [String; 3]) -> String {
    format!(
        "materials.m = {{ kernel = \"henyey-greenstein\", absorption = {absorption}, scattering = {scattering}, g = {g}, index = 1.3 }}"
    )
}

fn tabulated(fields: [String; 3]) -> String {
    plain(fields).replace("\"henyey-greenstein\"", "\"gegenbauer\", alpha = 1")
}

#[test]
fn fields_give_what_voxels_of_the_same_materials_do() {
    let reduced = |[a, _, g]: [String; 3]| {
        plain([a, field("reduced"), g]).replace("scattering", "reduced_scattering")
    };
    let halves = |[a, s, g]: [String; 3]| {
        let half = format!(
            "kernel = \"henyey-greenstein\", g = {g}, scattering = {}",
            s.replace(" }", ", factor = 0.5 }")
        );
        format!(
            "materials = {{ p = {{ {half} }}, q = {{ {half} }}, m = {{ kernel = \"mixture\", parts = [\"p\", \"q\"], absorption = {a}, index = 1.3 }} }}"
        )
    };
    let weights = format!(
        "{AUTO}tallies.deep = {{ kind = \"crossing\", plane.z = 2.9, heading = \"-\", floor = 1e-6, {} }}\n",
        even("t", 0.0, 100.0, 10)
    );
    type Materials<'a> = &'a dyn Fn([String; 3]) -> String;
    let cases: [(&str, Materials); 4] =
        [("", &plain), ("", &reduced), ("", &halves), (&weights, &plain)];
    for (method, fields) in cases {
        let [labelled, continuous] = phantoms(method, false, fields);
        assert_eq!(continuous.text("variance_reduction") == "windows", !method.is_empty());
        for name in ["reflected", "transmitted", "u", "dose"] {
            assert_agree(name, &continuous.estimates(name), &labelled.estimates(name), 0.0);
        }
    }
}

/// A factor on a field moves each material's coefficient in proportion. Those share their trajectories,
/// so their errors add at most.
#[test]
fn a_derivative_in_a_factor_is_the_sum_of_those_in_the_materials() {
    for fields in [plain, tabulated] {
        let [labelled, continuous] = phantoms("", true, fields);
        for name in ["u_derivative", "dose_derivative"] {
            let (parts, mut sums) = (labelled.estimates(name), Vec::new());
            for (which, pair) in parts.chunks(32).enumerate() {
                let [a, b] = [0, 1].map(|tissue| f64::from(TISSUES[tissue][which]));
                let each = pair[..16].iter().zip(&pair[16..]);
                sums.extend(each.map(|(p, q)| (a * p.0 + b * q.0, a * p.1 + b * q.1)));
            }
            assert_agree(name, &continuous.estimates(name), &sums, 0.0);
        }
    }
}

/// Only the optical depth matters to a slab's totals, so a profile is as good as its mean.
#[test]
fn a_condensed_profile_and_its_derivative_are_those_of_an_even_slab() {
    let slab = |scattering: &str, absorption: &str| {
        let material = format!(
            "kernel = \"henyey-greenstein\", g = 0.97, scattering = {scattering}, absorption = {absorption}"
        );
        layers(&[(2.0, &material)]).replace(
            "heading = \"-\"",
            "heading = \"-\", derivatives = [\"materials.m0.scattering\", \"materials.m0.g\"]",
        )
    };
    let even = run(&slab("20", "0.2"), "--particles 4e6");
    let method = "method = { condense = true, epsilon = 0.01, step = 0.1 }\n";
    let varying =
        run(&(slab(&ramp(0.0, 40.0), &ramp(0.0, 0.4)) + method), "--particles 2e6 --seed 2");
    assert!(varying.count("events") < even.count("events"));
    for name in ["reflected", "transmitted"] {
        assert_agree(name, &varying.estimates(name), &even.estimates(name), 5e-4);
    }
    let mut derivatives = even.estimates("reflected_derivative");
    derivatives[0] = (20.0 * derivatives[0].0, 20.0 * derivatives[0].1);
    assert_agree("derivatives", &varying.estimates("reflected_derivative"), &derivatives, 0.0);
}

#[test]
fn a_singular_kernel_takes_an_absorption_that_varies() {
    let slab = |absorption: &str| {
        let material =
            format!("kernel = \"singular\", alpha = 1.2, a = 0.03, absorption = {absorption}");
        run(
            &(layers(&[(2.0, &material)]) + "method = { epsilon = 0.003, step = 0.2 }"),
            "--particles 2e6",
        )
    };
    let (even, varying) = (slab("0.3"), slab(&ramp(0.3, 0.3)));
    for name in ["reflected", "transmitted"] {
        assert_agree(name, &varying.estimates(name), &even.estimates(name), 0.0);
    }
}

#[test]
fn light_escapes_through_a_profile_that_ends_at_zero() {
    let air = r#"materials.air = { kernel = "none", absorption = { along = "z", at = [1, 2, 4], values = [0, 0.5, 0] } }
        regions = [{ shape = "everywhere", material = "air" }]
        "#;
    let result =
        run(&format!("{PENCIL}{air}{}", current("through", 9.0, '+', "")), "--particles 6e6");
    assert_near("Beer's law", result.total("through"), (-0.75_f64).exp(), 0.0);
    assert!(result.count("events") < 10 * result.count("particles"));
}

#[test]
fn one_dense_cell_in_an_empty_field_slows_only_the_light_near_it() {
    let lab = Lab::new();
    write_volume(
        &lab,
        "s.nc",
        [(0.0, 64.0, 64); 3],
        |point| if point == [20.5; 3] { 1e3 } else { 0.0 },
    );
    let cloud = format!(
        r#"{}periodic = {{ x = [0, 64], y = [0, 64] }}
        materials.m = {{ kernel = "henyey-greenstein", g = 0, scattering = {} }}
        regions = [{{ shape = "slab", z = [0, 64], material = "m" }}]
        {}"#,
        sun(0.0),
        field("s"),
        faces(64.0)
    );
    lab.write("problem.toml", cloud);
    let result = lab.run("--particles 1e6");
    assert!(result.count("events") < 8 * result.count("particles"), "{}", result.count("events"));
    assert!(result.total("reflected").0 > 0.5 / 4096.0);
}
