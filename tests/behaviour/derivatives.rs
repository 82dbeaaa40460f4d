//! Derivatives, against differences of answers that no trajectory gave.

use statrs::distribution::{ChiSquared, ContinuousCDF};

use crate::compatibility::{assert_same_numbers, csv_columns, second_release};
use crate::lab::{Lab, Results, run};
use crate::scenes::{AUTO, PENCIL, TISSUE, everywhere, layers};
use crate::statistics::{assert_agree, exact};

/// Flags that ask each tally for derivatives in these parameters of the materials.
fn asking(tallies: &[&str], keys: &[&str]) -> String {
    let keys: Vec<String> = keys.iter().map(|key| format!("\"materials.{key}\"")).collect();
    tallies
        .iter()
        .map(|name| format!(" --set tallies.{name}.derivatives=[{}]", keys.join(",")))
        .collect()
}

const VIEWS: &str = r#"run.time = 2
    method.epsilon = 0.01
    method.step = 0.2
    method.tolerance = 0.05
    tallies.angles = { kind = "snapshot", times = [2], bins.theta.edges = [0, 0.3, 0.8, 1.6, 3.1] }
    tallies.waves = { kind = "snapshot", times = [2], xi = [1] }
    tallies.depths = { kind = "fluence", bins.z.edges = [-1, 0.5, 1, 1.5] }
"#;

#[test]
fn every_parameter_agrees_with_differences_of_spectral_solutions() {
    let singular = r#"kernel = "singular", alpha = 1.2, a = 0.02, lambda = 1.5, absorption = 0.3"#;
    let damped = r#"kernel = "singular", alpha = 0.6, a = { shape = "gaussian", peak = 0.1, width = 0.9 }, lambda = 1"#;
    let broad = r#"kernel = "gegenbauer", g = -0.4, alpha = 2.5, scattering = 1"#;
    let even = r#"kernel = "henyey-greenstein", g = 0, scattering = 1"#;
    let peaked = r#"kernel = "henyey-greenstein", g = 0.97, scattering = 10"#;
    let parts = format!("materials.p = {{ {broad} }}\nmaterials.q = {{ {damped} }}\n");
    let cases: [(String, &[(&str, f64)]); 6] = [
        (
            everywhere(singular),
            &[("m.alpha", 1.2), ("m.a", 0.02), ("m.lambda", 1.5), ("m.absorption", 0.3)],
        ),
        (everywhere(damped), &[("m.alpha", 0.6), ("m.lambda", 1.0)]),
        (everywhere(broad), &[("m.g", -0.4), ("m.alpha", 2.5), ("m.scattering", 1.0)]),
        (everywhere(even), &[("m.g", 0.0)]),
        (everywhere(peaked) + "method.condense = true\n", &[("m.g", 0.97), ("m.scattering", 10.0)]),
        (
            everywhere(r#"kernel = "mixture", parts = ["q", "p"]"#) + &parts,
            &[("p.g", -0.4), ("q.alpha", 0.6), ("p.scattering", 1.0)],
        ),
    ];
    let cloud = r#"source = { position = { shape = "gaussian", center = [0, 0, 0], sigma = 0.3 }, direction = [0, 0, 1] }"#;
    for (medium, parameters) in cases {
        let (lab, keys) =
            (Lab::with(&format!("{medium}{VIEWS}{cloud}")), parameters.iter().map(|it| it.0));
        let flags = asking(&["angles", "waves", "depths"], &keys.collect::<Vec<_>>());
        let ours = lab.run(&format!("--particles 6e6{flags}"));
        for (place, (key, value)) in parameters.iter().enumerate() {
            let nudge = 0.001 * if *value == 0.0 { 1.0 } else { *value };
            let [below, above] =
                [("below", value - nudge), ("above", value + nudge)].map(|(name, at)| {
                    lab.aureole(&format!(
                        "spectral problem.toml -o {name}{place}.nc --set materials.{key}={at}"
                    ))
                    .succeeds();
                    lab.results(&format!("{name}{place}.nc"))
                });
            for (tally, part) in
                [("angles", ""), ("waves", "_real"), ("waves", "_imag"), ("depths", "")]
            {
                let [low, high] = [&below, &above].map(|it| it.values(&format!("{tally}{part}")));
                let known =
                    exact(low.iter().zip(high).map(|(low, high)| (high - low) / (2.0 * nudge)));
                let derivatives = &ours.estimates(&format!("{tally}_derivative{part}"))
                    [place * known.len()..][..known.len()];
                let peak = known.iter().map(|it| it.0.abs()).fold(0.0, f64::max);
                assert_agree(
                    &format!("{key} in {tally}{part} of {medium}"),
                    derivatives,
                    &known,
                    0.003 * peak,
                );
                assert!(
                    tally != "angles" || derivatives.iter().all(|it| it.1 < 0.05 * peak),
                    "{key}: {derivatives:?}"
                );
            }
        }
    }
}

#[test]
fn chosen_settings_serve_a_weak_derivative() {
    let material = r#"kernel = "singular", alpha = 1.2, a = 0.03"#;
    let tally = r#"run.time = 2
        tallies.u = { kind = "snapshot", times = [2], bins.theta.edges = [0, 0.3, 0.8, 1.6, 3.1] }"#;
    let lab = Lab::with(&format!("{}{PENCIL}{tally}", everywhere(material)));
    let [low, high] = [1.199, 1.201].map(|alpha| {
        lab.aureole(&format!("spectral problem.toml -o near.nc --set materials.m.alpha={alpha}"))
            .succeeds();
        lab.results("near.nc").values("u")
    });
    let known = exact(low.iter().zip(&high).map(|(low, high)| (high - low) / 0.002));
    let ours = lab.run(&format!("--particles 4e6{}", asking(&["u"], &["m.alpha"])));
    let peak = high.into_iter().fold(0.0, f64::max);
    assert_agree("slopes", &ours.estimates("u_derivative"), &known, 0.01 * peak);
}

/// Central differences of PythonicDISORT at 256 streams, for reflection and transmission.
#[test]
fn slabs_agree_with_differences_of_discrete_ordinates_with_and_without_weights() {
    let cloud = r#"kernel = "henyey-greenstein", g = 0.8, scattering = 5, absorption = 0.1"#;
    let singular = r#"kernel = "singular", alpha = 1.3, a = 0.002, absorption = 0.01"#;
    let slabs = [
        (
            2.0,
            cloud,
            ["m0.absorption", "m0.scattering", "m0.g"],
            [[-1.10535, 0.04409, -1.12707], [-1.27271, -0.05008, 1.242]],
        ),
        (
            40.0,
            singular,
            ["m0.absorption", "m0.alpha", "m0.a"],
            [[-5.09654, 0.03937, 46.36484], [-24.86241, -0.14319, -93.31638]],
        ),
    ];
    let heat = r#"tallies.heat = { kind = "absorbed", floor = 1e-3, bins.r.edges = [0, 3, 6, 10, 1e4] }
        method.epsilon = 0.02
        method.step = 3
        method.tolerance = 0.05
    "#;
    for (depth, material, keys, [reflected, transmitted]) in slabs {
        for method in ["", AUTO] {
            let flags =
                format!("--particles 1e6{}", asking(&["reflected", "transmitted", "heat"], &keys));
            let results = run(&(layers(&[(depth, material)]) + heat + method), &flags);
            let absorbed = [0, 1, 2].map(|i| -reflected[i] - transmitted[i]);
            for (name, known) in
                [("reflected", reflected), ("transmitted", transmitted), ("heat", absorbed)]
            {
                let each = results.totals(&format!("{name}_derivative")).into_iter().zip(known);
                let shares: Vec<_> =
                    each.map(|((ours, rmse), known)| (ours / known, rmse / known.abs())).collect();
                assert_agree(
                    &format!("{name} of {material} {method}"),
                    &shares,
                    &exact([1.0; 3]),
                    0.003,
                );
                assert!(shares[0].1 < 0.01, "{name}: {shares:?}");
            }
        }
    }
}

/// The share within each angle is ∫ J₁(x) exp(−1.457 k² Cn² L (x/kθ)^(5/3)) dx.
#[test]
fn turbulence_agrees_with_small_angle_theory() {
    let air = r#"kernel = "turbulence", wavelength = 1e-6, cn2 = 1e-14"#;
    let tally = r#"tallies.angle = { kind = "crossing", plane.z = 1000, heading = "+", integrated = ["theta"], bins.theta.edges = [0, 5e-6, 1e-5, 2e-5] }"#;
    let results = run(
        &(layers(&[(1000.0, air)]) + tally),
        &format!("--particles 2e6{}", asking(&["angle"], &["m0.cn2"])),
    );
    let known =
        exact([-0.135_407, 0.135_407 - 0.339_545, 0.339_545 - 0.275_075].map(|it| it * 1e14));
    assert_agree("cn2", &results.estimates("angle_derivative"), &known, 0.002e14);
}

/// Whatever scatters in it, diffuse light has a mean path of twice a slab's thickness.
#[test]
fn the_mean_path_is_known_at_zero_absorption() {
    let diffuse = r#"source = { position = [0, 0, 0], direction = { shape = "lambertian", axis = [0, 0, 1] } }
        tallies.heat.kind = "absorbed"
        tallies.out = { kind = "detector", center = [0, 0, 0], radius = 1e4 }
        tallies.path = { kind = "fluence", materials = ["m0"] }
    "#;
    let clear = TISSUE.replace("0.1", "0");
    let lab = Lab::with(
        &layers(&[(1.0, &clear), (0.5, &clear.replace("0.9", "0.2"))]).replace(PENCIL, diffuse),
    );
    let flags = asking(&["heat", "out"], &["m0.absorption", "m1.absorption"]);
    // Lit from one side the paths differ, but the slab's mirror image makes up for that.
    let lit = |side: &str| {
        lab.run(&format!("--particles 1e6{flags} {side}")).estimates("heat_derivative")
    };
    let (back, front) = (
        lit("--seed 2 --set source.position=[0,0,1.5] --set source.direction.axis=[0,0,-1]"),
        lit(""),
    );
    let mean: Vec<_> =
        front.iter().zip(back).map(|(a, b)| ((a.0 + b.0) / 2.0, a.1.hypot(b.1) / 2.0)).collect();
    assert_agree("absorbed", &mean, &exact([2.0, 1.0]), 0.0);
    let results = lab.results("problem.nc");
    for path in [results.values("out_mean_path")[0], results.values("path")[0]] {
        assert!((path / front[0].0 - 1.0).abs() < 1e-4, "{path} against {front:?}");
    }
    let summary = lab.aureole("show problem.nc").succeeds().out;
    assert!(
        summary.contains("mean path") && summary.contains(&format!("{:.2}", front[0].0)[..3]),
        "{summary}"
    );
}

#[test]
fn derivatives_change_no_value_and_resume_merge_show_and_plot() {
    // With two derivatives, this has over 2²⁰ values.
    let large = r#"tallies.large = { kind = "snapshot", times = [1], bins = { x = { from = -9, to = 9, count = 730 }, y = { from = -9, to = 9, count = 730 } } }"#;
    let lab = Lab::with(&(layers(&[(2.0, TISSUE)]) + large));
    let flags = asking(&["reflected", "large"], &["m0.g", "m0.absorption"])
        + " --set tallies.reflected.bins.r.edges=[0,1,2]";
    let made = |name: &str, more: &str| -> Results {
        lab.aureole(&format!("run problem.toml -o {name} {more}{flags}")).succeeds();
        lab.results(name)
    };
    let whole = made("whole.nc", "--particles 3000");
    assert_eq!(whole.values("large"), lab.run("--particles 3000").values("large"));
    drop(made("part.nc", "--particles 1001 --threads 1"));
    let resumed = made("part.nc", "--particles 3000 --resume");
    resumed.assert_same_integers(&whole, "a resumed run");
    assert_eq!(resumed.values("large_derivative_rmse"), whole.values("large_derivative_rmse"));

    let other = made("other.nc", "--particles 3000 --seed 2");
    lab.aureole("merge whole.nc other.nc -o both.nc").succeeds();
    let [a, b, both] =
        [whole, other, lab.results("both.nc")].map(|it| it.values("reflected_derivative")[3]);
    assert!(both < 0.0 && ((a + b) / 2.0 / both - 1.0).abs() < 1e-12);
    let table = lab.aureole("show both.nc --csv reflected_derivative").succeeds().out;
    assert!(
        table
            .lines()
            .nth(4)
            .unwrap()
            .starts_with(&format!("\"materials.m0.absorption\",1.5,1.0,2.0,{both}")),
        "{table}"
    );
    lab.aureole("plot both.nc --tally reflected_derivative -o slopes.svg").succeeds();
    assert!(String::from_utf8(lab.read("slopes.svg")).unwrap().contains("materials.m0.g"));
}

#[test]
fn a_derivative_that_cannot_be_taken_is_refused_with_its_mend() {
    let ramp =
        r#"kernel = "singular", a = 0.1, alpha = { along = "z", at = [1, 2], values = [1, 1.5] }"#;
    let lab = Lab::with(
        &(layers(&[(1.0, TISSUE), (1.0, ramp)]) + &format!("materials.idle = {{ {TISSUE} }}")),
    );
    let cases = [
        ("m0.index", "", "use one of absorption, scattering, g"),
        ("m1.alpha", "", "use one of absorption, a, lambda"),
        ("n0.g", "", "no material"),
        ("m0", "", "no parameter of a material"),
        ("idle.g", "", "no region"),
        ("m0.scattering", "--set materials.m0.scattering=0", "start inside"),
        ("m1.a", "--set method.scheme=euler", "remove method.scheme"),
    ];
    for (key, flags, words) in cases {
        let command = format!("check problem.toml {flags}{}", asking(&["reflected"], &[key]));
        lab.aureole(&command).ends(2, &["tallies.reflected.derivatives", words]);
    }
}

/// For each of the bins and then for the total: the scatter of the mean path over seeds, squared,
/// over the mean square of its errors.
fn scatter_over_errors(runs: &[(Results, serde_json::Value)], tally: &str) -> Vec<f64> {
    let paths = |(results, summary): &(Results, serde_json::Value)| {
        let total = &summary["tallies"][tally]["derivatives"]["materials.m0.absorption"];
        let total = ["mean_path", "mean_path_rmse"].map(|it| total[it].as_f64().unwrap());
        [results.estimates(&format!("{tally}_mean_path")), vec![total.into()]].concat()
    };
    let (all, count): (Vec<_>, _) = (runs.iter().map(paths).collect(), runs.len() as f64);
    let ratio = |bin: usize| {
        let mean = all.iter().map(|it| it[bin].0).sum::<f64>() / count;
        let scatter = all.iter().map(|it| (it[bin].0 - mean).powi(2)).sum::<f64>() / (count - 1.0);
        scatter / (all.iter().map(|it| it[bin].1.powi(2)).sum::<f64>() / count)
    };
    (0..all[0].len()).map(ratio).collect()
}

#[test]
fn errors_of_mean_paths_match_the_scatter_over_seeds_or_bound_it() {
    const SEEDS: usize = 48;
    let inside = r#"tallies.inside = { kind = "crossing", plane.z = 0.5, heading = "+", bins.r.edges = [0, 0.3, 9] }
        tallies.glow = { kind = "fluence", materials = ["m0"], bins.z.edges = [0, 0.5, 1] }"#;
    let lab = Lab::with(&(layers(&[(1.0, TISSUE)]) + inside));
    let flags = asking(&["inside", "glow", "reflected", "transmitted"], &["m0.absorption"]);
    let run = |seed: usize| {
        let command =
            format!("run problem.toml --json --particles 4000 --seed {seed} -o {seed}.nc{flags}");
        let summary = serde_json::from_str(&lab.aureole(&command).succeeds().out).unwrap();
        (lab.results(&format!("{seed}.nc")), summary)
    };
    let runs: Vec<(_, serde_json::Value)> = (1..=SEEDS).map(run).collect();
    let freedom = SEEDS as f64 - 1.0;
    let [low, high] =
        [1e-5, 1.0 - 1e-5].map(|it| ChiSquared::new(freedom).unwrap().inverse_cdf(it) / freedom);
    for (tally, is_bound) in
        [("inside", false), ("glow", false), ("reflected", true), ("transmitted", true)]
    {
        let derivative = &runs[0].1["tallies"][tally]["derivatives"]["materials.m0.absorption"];
        assert_eq!(derivative["mean_path_rmse_is_bound"], is_bound);
        let ratios = scatter_over_errors(&runs, tally);
        let is_right = |&ratio: &f64| ratio < high && (is_bound || ratio > low);
        assert!(ratios.iter().all(is_right), "{tally}: {ratios:?} against {low} to {high}");
    }
}

#[test]
fn mean_paths_are_tables_and_pictures_with_errors_for_tallies_of_any_size() {
    let (lab, _) = second_release("derivatives");
    let [_, bound] = csv_columns(&lab, "u_mean_path", ["value", "rmse"]);
    lab.aureole("merge problem.nc -o problem.nc").succeeds();
    let results = lab.results("problem.nc");
    for name in ["t_mean_path", "u_mean_path"] {
        let [values, errors] = csv_columns(&lab, name, ["value", "rmse"]);
        assert_same_numbers(name, &values, &results.values(name));
        assert_same_numbers(name, &errors, &results.values(&format!("{name}_rmse")));
        assert!(errors[0] > 0.0 && (name != "u_mean_path" || errors[0] < bound[0]));
    }
    lab.aureole("plot problem.nc --tally t_mean_path -o out.svg").succeeds();
    let picture = String::from_utf8(lab.read("out.svg")).unwrap();
    assert!(picture.contains(">mean path (mm)<") && !picture.contains("materials.m.g"));

    // With no scattering, light that reaches a depth has come straight.
    let bins =
        "bins.r = { from = 0, to = 9, count = 1024 }, bins.z = { from = 0, to = 1, count = 1025 }";
    let clear = layers(&[(1.0, r#"kernel = "none", absorption = 0.1"#)]);
    let lab = Lab::with(&format!("{clear}tallies.u = {{ kind = \"fluence\", {bins} }}"));
    lab.run(&format!("--particles 5000{}", asking(&["u"], &["m0.absorption"])));
    let [z, paths, errors] = csv_columns(&lab, "u_mean_path", ["z", "value", "rmse"]);
    let known: Vec<usize> = (0..z.len()).filter(|&bin| !paths[bin].is_nan()).collect();
    assert!(known.len() > 1000);
    assert!(known.iter().all(|&bin| (paths[bin] - z[bin]).abs() < 1e-3 && errors[bin] > 0.0));
    lab.aureole("show problem.nc --csv reflected_mean_path").ends(2, &["needs `derivatives`"]);
}
