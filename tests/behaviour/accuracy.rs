//! The tolerance, `converge` and precision targets. scripts/study.sh has the full sweep.

use crate::lab::{Lab, run};
use crate::scenes::{PAPER_SLAB, PENCIL, TISSUE, everywhere, layers, singular};
use crate::statistics::{assert_agree, assert_near};

fn core_of_the_beam() -> String {
    let slab =
        PAPER_SLAB[..PAPER_SLAB.find("[tallies").unwrap()].replace("alpha = 1.0", "alpha = 0.3");
    format!(
        "{slab}[tallies.core]\nkind = \"crossing\"\nplane = {{ z = 40 }}\nheading = \"+\"\nbins.r.edges = [0, 0.3125]\n"
    )
}

/// 0.0183 is from small-angle theory, and from a separate program at ε = 1e-8.
#[test]
fn the_cusp_of_the_beam_is_right_by_default() {
    let (core, rmse) = run(&core_of_the_beam(), "--particles 2e7").total("core");
    assert!((core / 0.0183 - 1.0).abs() < 0.02 && rmse < 0.002 * core, "{core} ± {rmse}");
}

#[test]
fn the_papers_settings_are_warned_of_and_converge_mends_them() {
    let lab = Lab::with(&core_of_the_beam());
    let flags = "--particles 2e6 --set method.epsilon=0.01 --set method.step=5";
    lab.aureole(&format!("run problem.toml {flags}"))
        .ends(0, &["too coarse", "tally core", "method.epsilon"]);
    assert_eq!(lab.results("problem.nc").values("epsilon"), [0.01]);

    let report = lab.aureole(&format!("converge problem.toml {flags}")).succeeds().out;
    let row = report.lines().find(|line| line.starts_with("core")).unwrap();
    let from_epsilon: f64 =
        row.split_whitespace().nth(1).unwrap().trim_end_matches('%').parse().unwrap();
    assert!(from_epsilon > 50.0 && report.contains("exceeds the tolerance"), "{report}");
    let advice =
        |key: &str| report.lines().find_map(|line| line.strip_prefix(key)).unwrap().to_owned();
    let mended = format!(
        "--particles 5e6 --set method.epsilon={} --set method.step={}",
        advice("epsilon = "),
        advice("step = ")
    );
    assert_near("the advised settings", lab.run(&mended).total("core"), 0.0183, 0.0002);

    let report = lab.aureole("converge problem.toml --particles 1e4").succeeds().out;
    assert!(report.contains("hidden by noise") && report.contains("Noise could hide"), "{report}");
}

#[test]
fn totals_are_within_the_tolerance() {
    for (alpha, reflected) in [(0.0, 0.17604), (1.5, 0.20994), (1.9, 0.58561)] {
        // The pilot for a tighter tolerance is long.
        for tolerance in [0.01].into_iter().chain((alpha == 1.5).then_some(0.002)) {
            let results = run(
                &layers(&[(40.0, &singular(alpha))]),
                &format!("--particles 4e6 --set method.tolerance={tolerance}"),
            );
            assert_near(
                &format!("alpha {alpha} at {tolerance}"),
                results.total("reflected"),
                reflected,
                tolerance * reflected,
            );
        }
    }
}

#[test]
fn angles_are_within_the_tolerance_in_both_schemes() {
    for (alpha, time, widest) in [(0.7, 20.0, 1.0), (1.0, 2.0, 0.16), (1.9, 3.0, 1.6)] {
        let tally = format!(
            r#"tallies.t = {{ kind = "snapshot", times = [{time}], bins.theta = {{ from = 0, to = {widest}, count = 8 }} }}"#
        );
        let lab = Lab::with(&format!(
            "{}{PENCIL}run.time = {time}\n{tally}",
            everywhere(&singular(alpha))
        ));
        lab.aureole("spectral problem.toml -o exact.nc").succeeds();
        let exact = lab.results("exact.nc").estimates("t");
        let peak = exact.iter().map(|(value, _)| *value).fold(0.0, f64::max);
        let tighter = (alpha == 1.0).then_some(("hinge", 0.002));
        for (scheme, tolerance) in [("hinge", 0.01), ("euler", 0.01)].into_iter().chain(tighter) {
            let results = lab.run(&format!(
                "--particles 4e6 --set method.scheme={scheme} --set method.tolerance={tolerance}"
            ));
            assert_agree(
                &format!("alpha {alpha}, {scheme} at {tolerance}"),
                &results.estimates("t"),
                &exact,
                tolerance * peak,
            );
        }
    }
}

#[test]
fn the_rising_edge_of_a_pulse_is_within_the_tolerance() {
    let tally = r#"run.time = 3.6
        tallies.t = { kind = "crossing", plane = { z = 3 }, heading = "+", bins.t = { from = 3, to = 3.6, count = 40 } }"#;
    let config = layers(&[(3.0, &singular(1.9))]) + tally;
    let fine =
        run(&config, "--particles 1e7 --seed 2 --set method.epsilon=0.002 --set method.step=0.04")
            .estimates("t");
    let peak = fine.iter().map(|(value, _)| *value).fold(0.0, f64::max);
    assert_agree("arrivals", &run(&config, "--particles 1e7").estimates("t"), &fine, 0.01 * peak);
}

#[test]
fn light_far_from_the_beam_takes_coarser_settings_within_the_tolerance() {
    let tallies = r#"tallies.core = { kind = "crossing", plane = { z = 40 }, heading = "+", bins.r.edges = [0, 0.5, 2, 8, 30] }
        tallies.back = { kind = "crossing", plane = { z = 0 }, heading = "-", bins.r = { from = 0, to = 90, count = 6 } }
        tallies.late = { kind = "crossing", plane = { z = 0 }, heading = "-", bins.t = { from = 0, to = 300, count = 6 } }"#;
    let lab = Lab::with(&(layers(&[(40.0, &singular(1))]) + tallies));
    let summary = lab.aureole("run problem.toml --particles 8e6 -o own.nc").succeeds().out;
    assert!(summary.contains("far from the beam"), "{summary}");
    let fine = lab.run("--particles 8e6 --seed 2 --set method.epsilon=0.0005 --set method.step=3");
    for name in ["core", "back", "late", "reflected"] {
        let peak = fine.values(name).into_iter().fold(0.0, f64::max);
        assert_agree(
            name,
            &lab.results("own.nc").estimates(name),
            &fine.estimates(name),
            0.005 * peak,
        );
    }
}

#[test]
fn the_choice_follows_the_tallies_and_nothing_else() {
    let settings = |config: &str, flags: &str| {
        let results = run(config, flags);
        (results.values("epsilon")[0], results.values("step")[0])
    };
    let fine = settings(&core_of_the_beam(), "--particles 10");
    assert_eq!(fine, settings(&core_of_the_beam(), "--particles 1e5 --seed 9 --threads 1"));
    assert!(
        settings(&core_of_the_beam().replace("bins.r.edges = [0, 0.3125]", ""), "--particles 10").0
            > 100.0 * fine.0
    );
}

#[test]
fn a_precision_target_stops_the_run_when_the_bins_that_matter_reach_it() {
    // Half of these bins are beyond the light cone.
    let tally = r#"tallies.early = { kind = "crossing", plane = { z = 2 }, heading = "+", bins.t = { from = 0, to = 4, count = 8 }, precision = 0.01 }"#;
    let lab = Lab::with(&(layers(&[(2.0, TISSUE)]) + tally));
    assert!(
        lab.aureole("run problem.toml --particles 1e10")
            .succeeds()
            .out
            .contains("reach every precision target")
    );
    let results = lab.results("problem.nc");
    let worst = results.values("early_relative_error").into_iter().fold(0.0, f64::max);
    assert!((0.0088..=0.01).contains(&worst), "{worst}");
    assert_eq!((results.text("stopped_by").as_str(), results.count("complete")), ("precision", 1));

    assert!(
        lab.aureole("run problem.toml --particles 5e4")
            .succeeds()
            .out
            .contains("for 1%, not reached")
    );
    assert!(lab.aureole("check problem.toml").succeeds().out.contains("for 1%"));
    lab.run("--resume --particles 1e10").assert_same_integers(&results, "resumed to the target");
}

#[test]
fn a_detector_that_nothing_reaches_neither_ends_the_run_at_once_nor_holds_it() {
    let tally = r#"tallies.dark = { kind = "crossing", plane = { z = 3 }, heading = "-", precision = 0.01 }"#;
    let lab = Lab::with(&(layers(&[(2.0, TISSUE)]) + tally));
    assert!(
        lab.aureole("run problem.toml --particles 1e9").succeeds().out.contains("nothing scored")
    );
    let results = lab.results("problem.nc");
    assert!((1_000_000..1_300_000).contains(&results.count("particles")));
    assert_eq!(results.text("stopped_by"), "nothing_scored");
}
