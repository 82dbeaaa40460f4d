//! The default answer in geometries that are no slabs, and the pilot that measures its bias.

use std::f64::consts::TAU;
use std::process::Stdio;

use crate::lab::{Lab, Outcome, ROOT, Results, have_mpi, run, wait_for};
use crate::scenes::{PAPER_SLAB, layers};
use crate::statistics::{assert_agree, assert_near, exact};

const BEAD: &str = include_str!("../cases/bead.toml");
const KOLMOGOROV: &str = include_str!("../cases/kolmogorov.toml");

/// The values are from runs at far finer settings, ± 0.0003.
#[test]
fn a_bead_a_rod_and_a_light_pipe_are_right_by_default() {
    for (config, tally, known) in [
        (BEAD, "taken", 0.2007),
        (include_str!("../cases/rod.toml"), "taken", 0.0566),
        (include_str!("../cases/pipe.toml"), "end", 0.3068),
    ] {
        let lab = Lab::with(config);
        let outcome = lab.aureole("run problem.toml --particles 5e6").succeeds();
        assert!(!outcome.log.contains("warning") && outcome.out.contains("none seen past"));
        let results = lab.results("problem.nc");
        assert_near(config, results.total(tally), known, 0.01 * known);
        let (bias, rmse) = results.bias(tally);
        assert!(bias < 0.01 && 0.0 < rmse && rmse < 0.005, "{bias} ± {rmse}");
        assert_eq!(results.text("bias_verdict"), "met");
    }
}

/// Each bin's share of the light, with its error.
fn shares(config: &str, flags: &str) -> Vec<(f64, f64)> {
    let counts = run(config, &format!("--particles 5e6 {flags}")).values("angle_count");
    counts.iter().map(|count| (count / 5e6, count.sqrt() / 5e6)).collect()
}

/// By small-angle theory. Angles scale as a^(1/α), here down to 0.03 µrad.
#[test]
fn turbulence_is_right_down_to_the_least_angles() {
    let known = exact([0.2341, 0.6180 - 0.2341, 0.8350 - 0.6180, 0.9186 - 0.8350]);
    for scale in [1.0_f64, 0.03 / 7.9] {
        let flags = format!(
            "--set materials.air.a={:e} --set tallies.angle.bins.theta.to={:e}",
            4.4561e-13 * scale.powf(5.0 / 3.0),
            3.1586e-5 * scale
        );
        assert_agree(&flags, &shares(KOLMOGOROV, &flags), &known, 0.01 * 0.3839);
    }
}

/// At α = 1 the angle is Cauchy's, with scale s = 2πaL: a share s/√(s² + θ²) lies beyond θ.
#[test]
fn tiny_turns_are_right_with_every_sampler() {
    const SCALE: f64 = 3e-8;
    let a = SCALE / TAU / 1000.0;
    let beyond = |edge: usize| 1.0 / (1.0 + (edge * edge) as f64).sqrt();
    let known = exact((0..4).map(|bin| beyond(bin) - beyond(bin + 1)));
    let tally = format!(
        r#"tallies.angle = {{ kind = "crossing", plane = {{ z = 1000 }}, heading = "+", bins.theta = {{ from = 0, to = {:e}, count = 4 }} }}"#,
        4.0 * SCALE
    );
    let plain = format!(r#"kernel = "singular", alpha = 1, a = {a:e}"#);
    let shaped = format!(
        r#"kernel = "singular", alpha = 1, a = {{ shape = "gaussian", peak = {a:e}, width = 0.5 }}"#
    );
    let ramp = format!(r#"{plain}, lambda = {{ along = "z", at = [0, 1000], values = [0, 2] }}"#);
    let haze = r#"kernel = "gegenbauer", g = 0.5, alpha = 2, scattering = 1e-9"#;
    for (stack, flags) in [
        (vec![(1000.0, &*shaped)], ""),
        (vec![(1000.0, &ramp)], ""),
        (vec![(1000.0, &plain), (1.0, haze)], ""),
        (vec![(1000.0, &plain)], "--set method.scheme=euler"),
    ] {
        let config = layers(&stack) + &tally;
        assert_agree(&config, &shares(&config, flags), &known, 0.01 * known[0].0);
    }
}

#[test]
fn coarse_settings_are_kept_and_their_bias_is_measured() {
    let lab = Lab::with(BEAD);
    let flags = "--particles 1e5 --set method.epsilon=0.3 --set method.step=26";
    let outcome = lab.aureole(&format!("run problem.toml {flags}"));
    let outcome = outcome.ends(0, &["too coarse", "tally taken is biased by", "method."]);
    assert!(outcome.out.contains("TOO LARGE"));
    let results = lab.results("problem.nc");
    let (taken, _) = results.total("taken");
    assert!(results.values("step").contains(&26.0) && taken > 0.7);
    assert_near("the bias", results.bias("taken"), 1.0 - 0.2007 / taken, 0.02);
    assert_eq!(results.text("bias_verdict"), "exceeded");

    let fine = "--particles 10 --set method.epsilon=1e-4 --set method.step=0.3";
    assert!(!lab.aureole(&format!("run problem.toml {fine}")).succeeds().log.contains("coarse"));
}

/// Without the small jumps, α near 2 would need an ε far below any floor.
#[test]
fn a_tolerance_out_of_reach_is_said_in_the_summary_and_the_result() {
    let lab = Lab::with(&layers(&[(0.3, &crate::scenes::singular(1.95))]));
    lab.write(
        "problem.toml",
        [lab.read("problem.toml"), b"method = { small_jumps = false, tolerance = 0.1 }".into()]
            .concat(),
    );
    lab.aureole("run problem.toml --particles 10").ends(0, &["method.tolerance", "out of reach"]);
    assert!(lab.aureole("show problem.nc").succeeds().out.contains("is not reached"));
    assert_eq!(lab.results("problem.nc").text("bias_verdict"), "exceeded");
}

#[test]
fn a_bias_that_noise_hides_is_called_unresolved() {
    let dim = layers(&[(0.01, &crate::scenes::singular(1.0))]);
    let lab = Lab::with(&dim);
    let summary = lab.aureole("run problem.toml --particles 1000").succeeds().out;
    let row = summary.lines().find(|line| line.starts_with("reflected")).unwrap();
    assert!(row.contains("not resolved") && summary.contains("noise could hide"), "{summary}");
    assert_eq!(lab.results("problem.nc").text("bias_verdict"), "unresolved");
}

#[test]
fn the_pilot_gives_one_choice_on_any_ranks_and_an_extended_run_equals_a_fresh_one() {
    let lab = Lab::with(KOLMOGOROV);
    let fresh = lab.run("--particles 20011 --threads 1");
    lab.run("--particles 7");
    lab.run("--resume --particles 20011").assert_same_integers(&fresh, "extended");
    assert_eq!(lab.results("problem.nc").bias("angle"), fresh.bias("angle"));
    if have_mpi() {
        Outcome::of(&mut lab.mpirun(3, "run problem.toml --seed 5 --particles 9 -o other.nc"))
            .succeeds();
        assert_eq!(lab.results("other.nc").bias("angle"), fresh.bias("angle"));
        lab.aureole("merge problem.nc other.nc -o both.nc").succeeds();
        assert_eq!(lab.results("both.nc").bias("angle"), fresh.bias("angle"));
    }
}

#[test]
fn a_long_run_measures_more_sharply_and_keeps_its_settings() {
    let lab = Lab::with(PAPER_SLAB);
    let short = lab.run("--set method.tolerance=0.2 --particles 1e3");
    let long = lab.run("--set method.tolerance=0.2 --particles 3e7 --resume");
    assert_eq!(short.values("step"), long.values("step"));
    assert!(long.bias("reflected_total").1 < 0.6 * short.bias("reflected_total").1);
}

#[test]
fn a_result_of_the_first_release_keeps_its_coarse_settings_with_a_warning() {
    let lab = Lab::with(BEAD);
    let old = std::fs::read(format!("{ROOT}/tests/fixtures/release_0.1/bead.nc")).unwrap();
    lab.write("problem.nc", old);
    let step = lab.results("problem.nc").values("step")[1];
    lab.aureole("run problem.toml --resume --particles 2000").ends(0, &["too coarse", "afresh"]);
    let resumed = lab.results("problem.nc");
    assert_eq!((resumed.values("step")[1], resumed.count("particles")), (step, 2000));
    assert_eq!(resumed.text("bias_verdict"), "exceeded");
}

/// Any kick takes the pencil off the face, to either side, so half of it meets the ink.
#[test]
fn a_pencil_along_a_face_is_halved_by_it() {
    let config = BEAD.replace("alpha = 1.3, a = 0.002", "alpha = 0, a = 1e-7").replace(
        r#"shape = "sphere", center = [0, 0, 3], radius = 0.1"#,
        r#"shape = "box", x = [0, 1], y = [-1, 1], z = [3, 3.001]"#,
    );
    let config = config.replace("absorption = 30", "absorption = 3e4");
    assert_near("taken", run(&config, "--particles 4e6").total("taken"), 0.5, 0.005);
}

#[test]
fn a_ray_that_leaves_a_cylinder_nearly_along_its_axis_is_not_held() {
    let rod = r#"materials.m = { kernel = "none", absorption = 0.01 }
        regions = [{ shape = "cylinder", center = [0, 0, 10], axis = [0, 0, 1], radius = 0.03, length = 20, material = "m" }]
        source = { position = { shape = "disk", center = [0.01, 0, 1], radius = 0.02 }, direction = { shape = "cone", axis = [0, 0, 1], half_angle = 0.003 } }
        run.max_events = 100"#;
    assert_eq!(run(rod, "--particles 4e6").count("particles_lost"), 0);
}

const PINHOLE: &str = r#"materials.m = { kernel = "singular", alpha = 1.3, a = 2e-4 }
    regions = [{ shape = "slab", z = [0, 4], material = "m" }]
    source = { position = [0, 0, 0], direction = [0, 0, 1] }
    tallies.u = { kind = "detector", center = [0, 0, 4], radius = 5, aperture = 0.01 }
"#;

/// 0.12620 ± 0.00006 is from ε = 1e-7 and h = 0.5.
#[test]
fn a_narrow_aperture_is_right_by_default_and_cheap() {
    let results = run(PINHOLE, "--particles 4e6");
    assert_near("behind the aperture", results.total("u"), 0.1262, 0.01 * 0.1262);
    assert_eq!(results.text("bias_verdict"), "met");
    assert!(results.count("events") < 50 * results.count("particles"));
}

/// The bounds follow the beam in a straight line, and do not know that a mirror of total
/// reflection sends it through the diffuser to the aperture.
#[test]
fn a_bias_that_the_bounds_miss_is_laid_on_epsilon_and_the_step_is_kept() {
    let config = r#"materials.m = { kernel = "singular", alpha = 1.3, a = 2e-4, index = 1.5 }
        materials.glass = { kernel = "none", index = 1.5 }
        regions = [
            { shape = "box", x = [-1, 99], y = [-99, 99], z = [0, 1], material = "glass" },
            { shape = "box", x = [-1, 99], y = [-99, 99], z = [-4, 0], material = "m" },
        ]
        source = { position = [0, 0, 0.5], direction = [0, 0, 1] }
        tallies.u = { kind = "detector", center = [0, 0, -4], radius = 0.9, aperture = 0.015 }"#;
    let lab = Lab::with(config);
    let log = lab.aureole("run problem.toml -v --particles 2e7").succeeds().log;
    assert!(log.contains("and 0.0000 from the step"), "{log}");
    let chosen = lab.results("problem.nc");
    let fine =
        run(config, "--particles 2e7 --set method.epsilon=1e-7 --set method.step=0.5").total("u");
    assert_agree("u", &[chosen.total("u")], &[fine], 0.01 * fine.0);
    assert!(chosen.count("events") < 20 * chosen.count("particles"));
}

#[test]
fn a_derivatives_bias_is_measured_and_reported() {
    let config =
        PINHOLE.replace("aperture = 0.01", r#"aperture = 0.03, derivatives = ["materials.m.a"]"#);
    let (lab, derivative) = (Lab::with(&config), |it: &Results| it.estimates("u_derivative")[0].0);
    let summary = lab.aureole("run problem.toml --particles 2e6").succeeds().out;
    let fine = lab.results("problem.nc");
    let (bias, rmse) = fine.bias("u_derivative");
    assert!(bias < 0.01 + 2.0 * rmse && rmse > 0.0, "{bias} ± {rmse}");
    let header = summary.lines().find(|line| line.contains("slope of its total")).unwrap();
    assert!(header.ends_with("bias"), "{summary}");

    // These settings leave the value within the tolerance, and not its derivative.
    let coarse = "--particles 2e6 --set method.epsilon=0.0003 --set method.step=2";
    let outcome = lab.aureole(&format!("run problem.toml -o coarse.nc {coarse}"));
    outcome.ends(0, &["too coarse", "u_derivative"]);
    let coarse_results = lab.results("coarse.nc");
    let [ours, truth] = [&coarse_results, &fine].map(|it| derivative(it).abs());
    // The reference has a bias of its own, which hides part of this one.
    let (seen, error) =
        (coarse_results.bias("u_derivative").0, (ours - truth).abs() / ours.max(truth));
    assert!(error > 0.03 && seen > 0.5 * error && seen < 1.5 * error, "{seen} against {error}");
    let report = lab.aureole(&format!("converge problem.toml {coarse}")).succeeds().out;
    assert!(
        report.lines().any(|line| line.starts_with("u_derivative") && line.contains('±')),
        "{report}"
    );
}

#[test]
fn a_run_that_splits_nothing_has_no_pilot_and_no_bias() {
    let thin = layers(&[(0.01, r#"kernel = "henyey-greenstein", g = 0.75, scattering = 1"#)]);
    let lab = Lab::with(&thin);
    for flags in ["--particles 100", "--particles 200 --resume"] {
        let outcome =
            lab.aureole(&format!("run problem.toml --set method.condense=true {flags}")).succeeds();
        assert!(outcome.out.contains("exact, since"), "{}", outcome.out);
        assert!(!outcome.out.lines().any(|line| line.starts_with("bias")), "{}", outcome.out);
        assert!(!outcome.out.contains("% ±"), "{}", outcome.out);
    }
}

/// The pilot for this tolerance takes over 1e9 events, so only the limit or the signal ends it early.
#[test]
fn the_time_limit_and_a_signal_stop_a_pilot_and_leave_no_file() {
    let lab = Lab::with(BEAD);
    let command = "run problem.toml --set method.tolerance=0.001 --threads 1";
    lab.aureole(&format!("{command} --max-time 0")).ends(75, &["--max-time before the run began"]);
    let child = lab.command(command).stderr(Stdio::piped()).spawn().unwrap();
    wait_for("the lock", || lab.path("problem.nc.lock").exists());
    Outcome::of(lab.shell("kill").args(["-USR1", &child.id().to_string()])).succeeds();
    Outcome::from(child.wait_with_output().unwrap()).ends(75, &["a signal before the run began"]);
    assert!(!lab.path("problem.nc").exists() && !lab.path("problem.nc.lock").exists());
}

/// Reading a pipe that nobody writes to never ends, as if it were a very large file.
#[test]
fn the_time_limit_stops_a_set_up_that_cannot_look_at_the_clock() {
    let lab = Lab::new();
    Outcome::of(lab.shell("mkfifo").arg("problem.toml")).succeeds();
    lab.aureole("run problem.toml --max-time 0").ends(75, &["--max-time before the run began"]);
}

#[test]
fn given_settings_are_measured_if_theory_does_not_cover_the_problem_and_the_run_says_so() {
    let given = "[method]\nepsilon = 0.001\nstep = 0.5";
    let detector = "\n[tallies.d]\nkind = \"detector\"\ncenters = [[0, 0, 40]]\nradius = 50\n";
    let lab = Lab::with(&(format!("{PAPER_SLAB}\n{given}{detector}")));
    for (flag, is_measured) in [("false", false), ("true", true)] {
        let run = format!("run problem.toml --particles 1e4 --set tallies.d.exclusive={flag}");
        let log = lab.aureole(&run).succeeds().log;
        assert_eq!(log.contains("theory does not cover tallies.d.exclusive"), is_measured, "{log}");
        assert_eq!(log.contains("measuring the bias"), is_measured, "{log}");
    }
}
