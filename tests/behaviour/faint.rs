//! Faint signals: weights, splitting and roulette.

use crate::lab::{Lab, Outcome, have_mpi, run};
use crate::scenes::{AUTO, PENCIL, everywhere, layers, write_volume};
use crate::statistics::{assert_agree, assert_near, exact};

const DARK: &str = r#"kernel = "henyey-greenstein", g = 0.9, scattering = 10, absorption = 0.5"#;
const DARK_SINGULAR: &str = r#"kernel = "singular", alpha = 1, a = 0.15915494, absorption = 0.5"#;

/// Transmission is from PythonicDISORT at 128 streams, which 64 confirm to 1e-6 of it.
#[test]
fn slabs_that_transmit_next_to_nothing_match_discrete_ordinates() {
    let slabs = [
        (DARK, 20.0, 1.315_704e-12, 0.0),
        (DARK_SINGULAR, 20.0, 1.177_298e-12, 0.01),
        (DARK, 50.0, 1.308_455e-30, 0.0),
    ];
    for (material, depth, known, tolerance) in slabs {
        let flags = "--particles 1e9 --set tallies.transmitted.precision=0.008";
        let results = run(&(layers(&[(depth, material)]) + AUTO), flags);
        let transmitted = results.estimates("transmitted")[0];
        assert!(transmitted.1 < 0.0081 * transmitted.0, "{transmitted:?}");
        assert_near(material, transmitted, known, tolerance * known);
        assert_eq!(results.text("variance_reduction"), "windows");
        let fates = ["escaped", "absorbed", "remaining", "lost"];
        let energy: u64 = fates.map(|fate| results.count(&format!("energy_{fate}"))).iter().sum();
        let share = energy as f64 / 1_048_576.0 / results.count("particles") as f64;
        assert!((share - 1.0).abs() < 0.005, "{share} of the energy is accounted for");
    }
}

/// In all space the energy in flight is exp(−μt), whatever the scattering.
#[test]
fn late_light_fades_as_absorption_says() {
    let config = everywhere(DARK)
        + PENCIL
        + AUTO
        + r#"run.time = 60
        tallies.left = { kind = "snapshot", times = [1, 20, 40, 60], floor = 1e-20 }
        tallies.heat = { kind = "absorbed", bins.t = { from = 0, to = 60, count = 6 }, floor = 1e-20 }"#;
    let results = run(&config, "--particles 5e4");
    let share = |name: &str, known: &[f64]| -> Vec<(f64, f64)> {
        let pairs = results.estimates(name).into_iter().zip(known);
        pairs.map(|((value, rmse), known)| (value / known, rmse / known)).collect()
    };
    let left = [1.0, 20.0, 40.0, 60.0].map(|time: f64| (-0.5 * time).exp());
    let heat = [0, 1, 2, 3, 4, 5].map(|i| (-5.0 * f64::from(i)).exp() * -(-5.0f64).exp_m1() / 10.0);
    for (name, shares) in [("left", share("left", &left)), ("heat", share("heat", &heat))] {
        assert_agree(name, &shares, &exact(vec![1.0; shares.len()]), 1e-4);
        assert!(shares.iter().all(|share| share.1 < 0.05), "{name}: {shares:?}");
    }
}

#[test]
fn weights_in_solids_and_voxels_agree_with_whole_trajectories() {
    let lab = Lab::with(&format!(
        r#"{PENCIL}materials = {{ a = {{ {DARK}, index = 1.4 }}, b = {{ kernel = "henyey-greenstein", g = 0, scattering = 1, absorption = 1 }} }}
        regions = [
            {{ shape = "voxels", file = "v.nc", variable = "v", materials = ["a", "b"] }},
            {{ shape = "sphere", center = [1, 0, 3], radius = 1, material = "b" }},
        ]
        tallies.heat = {{ kind = "absorbed", floor = 1e-5, bins.x = {{ from = -3, to = 3, count = 3 }}, bins.z = {{ from = 0, to = 5, count = 5 }} }}
        tallies.out = {{ kind = "crossing", plane = {{ z = 5 }}, heading = "+", floor = 0.1 }}"#
    ));
    write_volume(&lab, "v.nc", [(-3.0, 3.0, 6), (-3.0, 3.0, 6), (0.0, 5.0, 5)], |[x, y, z]| {
        f32::from(x + y > z)
    });
    let whole = lab.run("--particles 1e7");
    let split = lab.run("--particles 5e5 --seed 2 --set method.variance_reduction=auto");
    assert_eq!(split.text("variance_reduction"), "windows");
    for name in ["heat", "out"] {
        assert_agree(name, &split.estimates(name), &whole.estimates(name), 0.0);
    }
}

#[test]
fn families_resume_merge_and_spread_over_ranks_exactly() {
    let lab = Lab::with(&(layers(&[(6.0, DARK)]) + AUTO));
    let fresh = lab.run("--particles 30000");
    assert_eq!(fresh.text("variance_reduction"), "windows");
    lab.aureole("run problem.toml --particles 10001 -o part.nc").succeeds();
    lab.aureole("run problem.toml --particles 30000 -o part.nc --resume").succeeds();
    fresh.assert_same_integers(&lab.results("part.nc"), "a resumed run");

    lab.aureole("run problem.toml --particles 30000 --seed 2 -o other.nc").succeeds();
    lab.aureole("merge part.nc other.nc -o both.nc").succeeds();
    let value = |file: &str| lab.results(file).values("transmitted")[0];
    let mean = (value("part.nc") + value("other.nc")) / 2.0;
    assert!((value("both.nc") / mean - 1.0).abs() < 1e-12);
    if have_mpi() {
        let command = "run problem.toml --particles 30000 --threads 1 -o ranks.nc";
        Outcome::of(&mut lab.mpirun(2, command)).succeeds();
        fresh.assert_same_integers(&lab.results("ranks.nc"), "two ranks");
    }
}

#[test]
fn a_bin_that_rests_on_a_few_families_is_marked_and_reaches_no_precision() {
    let lab = Lab::with(&(layers(&[(12.0, DARK)]) + AUTO));
    let flags = "--particles 1000 --set tallies.transmitted.precision=0.9";
    let summary = lab.aureole(&format!("run problem.toml {flags}")).succeeds().out;
    assert_eq!(lab.results("problem.nc").values("transmitted_unreliable"), [1.0]);
    assert!(summary.contains("1 unreliable") && summary.contains("not reached"), "{summary}");
    assert!(summary.contains("of the energy") && summary.contains("splitting"), "{summary}");
}

#[test]
fn the_switch_is_named_when_a_tally_is_dark_and_idle_when_all_are_bright() {
    let hint = |depth| {
        let lab = Lab::with(&layers(&[(depth, DARK)]));
        lab.aureole("run problem.toml --particles 1e5")
            .succeeds()
            .out
            .contains("variance_reduction")
    };
    assert!(hint(20.0) && !hint(1.0));

    let bright = layers(&[(1.0, &DARK.replace("0.5", "0"))]);
    let auto = run(&format!("{bright}{AUTO}"), "--particles 1e5");
    auto.assert_same_integers(&run(&bright, "--particles 1e5"), "whole trajectories");
}

/// Single precision ends near e⁻⁸⁷, and a weight must not stay there.
#[test]
fn a_weight_too_small_to_hold_becomes_nothing() {
    for depth in [60.0_f64, 88.0, 100.0, 300.0] {
        let config = layers(&[(1.0, &format!(r#"kernel = "none", absorption = {depth}"#))]);
        let results = run(&config, "--particles 1e5 --set method.variance_reduction=auto");
        let (known, (value, rmse)) = ((-depth).exp(), results.total("transmitted"));
        if value > 0.0 || depth < 80.0 {
            assert_near("transmitted", (value, rmse), known, 1e-4 * known);
        }
    }
}
