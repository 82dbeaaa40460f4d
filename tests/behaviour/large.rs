//! Tallies of over 2²⁰ bins, which have batches in place of replicas; many solids; and `materials`.

use rand::rngs::SmallRng;
use rand::{RngExt, SeedableRng};

use crate::lab::{Lab, Outcome, ROOT, Results, have_mpi, run};
use crate::restarts::assert_pools;
use crate::scenes::{LARGE, PENCIL, TISSUE, layers};
use crate::statistics::{assert_agree, assert_near};

fn large() -> String {
    layers(&[(2.0, TISSUE)]) + LARGE
}

#[track_caller]
fn assert_same(ours: &Results, theirs: &Results, what: &str) {
    ours.assert_same_integers(theirs, what);
    assert!(ours.estimates("large") == theirs.estimates("large"), "{what}: the errors differ");
    assert_eq!(ours.total("large"), theirs.total("large"));
}

#[test]
fn values_and_errors_are_the_same_on_any_threads_and_ranks_and_after_restarts() {
    let lab = Lab::with(&large());
    let whole = lab.run("--particles 30011 --threads 1");
    // Its nine variables would take 76 MB if they were not compressed.
    assert!(lab.read("problem.nc").len() < 76_000_000 / 3);
    assert_same(&lab.run("--particles 30011 --threads 3"), &whole, "three threads");
    lab.run("--particles 700");
    lab.run("--resume --particles 1024");
    assert_same(&lab.run("--resume --particles 30011"), &whole, "extended");
    if have_mpi() {
        lab.run("--particles 9001");
        Outcome::of(&mut lab.mpirun(3, "run problem.toml --resume --particles 30011")).succeeds();
        assert_same(&lab.results("problem.nc"), &whole, "three ranks");
    }
    lab.aureole("run problem.toml --seed 2 --particles 20000 -o other.nc").succeeds();
    lab.aureole("merge problem.nc other.nc -o both.nc").succeeds();
    let (both, other) = (lab.results("both.nc"), lab.results("other.nc"));
    let sums = |results: &Results| results.integers().remove("large_sums").unwrap();
    assert!(sums(&both).into_iter().eq(sums(&whole).iter().zip(sums(&other)).map(|(a, b)| a + b)));
    assert!(both.total("large").1 < whole.total("large").1);
    lab.aureole("run problem.toml -o both.nc --resume --particles 60000").succeeds();
    lab.aureole("plot both.nc --tally large --log -o large.png").succeeds();
}

#[test]
fn a_runs_summary_is_that_of_its_file() {
    let lab = Lab::with(&large());
    let ran = lab.aureole("run problem.toml --particles 30011 --json").succeeds().out;
    let shown = lab.aureole("show problem.nc --json").succeeds().out;
    assert!(ran.contains("\"large\"") && ran == shown, "{ran}{shown}");
}

/// In a clear absorber the fluence of a broad beam is known in every bin.
#[test]
fn error_bars_from_batches_cover_the_truth() {
    let config = r#"materials.ink = { kernel = "none", absorption = 1 }
        regions = [{ shape = "slab", z = [0, 1], material = "ink" }]
        source = { position = { shape = "box", x = [0, 1], y = [0, 1], z = [0, 0] }, direction = [0, 0, 1] }
        tallies.u = { kind = "fluence", bins = { x = { from = 0, to = 16, count = 1024 }, y = { from = 0, to = 16, count = 1025 }, z.edges = [0, 1] } }"#;
    let results = run(config, "--particles 1.5e6");
    let truth = 1.0 - (-1.0_f64).exp();
    assert_near("the total", results.total("u"), truth, 0.0);
    let bins = results.estimates("u");
    let lit = bins.chunks(1025).take(64).flat_map(|row| &row[..64]);
    let covered = lit.filter(|(value, rmse)| (value - truth).abs() <= 2.04 * rmse).count();
    assert!((0.935..0.965).contains(&(covered as f64 / 4096.0)), "{covered} of 4096");
    assert_eq!(bins[bins.len() - 1], (0.0, 0.0));
}

/// The first release wrote the fixture, which was then copied with compression.
#[test]
fn a_large_tally_of_the_first_release_shows_resumes_and_merges() {
    let lab = Lab::new();
    std::fs::copy(format!("{ROOT}/tests/fixtures/release_0.1/large.nc"), lab.path("problem.nc"))
        .unwrap();
    lab.write("problem.toml", lab.aureole("show problem.nc --config").succeeds().out);
    let old = lab.results("problem.nc");
    lab.aureole("merge problem.nc -o alone.nc").succeeds();
    assert!(lab.results("alone.nc").values("u") == old.values("u"));
    assert!((lab.results("alone.nc").total("u").1 / old.total("u").1 - 1.0).abs() < 1e-6);
    let resumed = lab.run("--resume --particles 3000");
    // The same trajectories, whose tracks that release walked and this one samples.
    let fresh = lab.run("--particles 3000");
    assert_eq!(resumed.count("events"), fresh.count("events"));
    assert!((resumed.total("u").0 - fresh.total("u").0).abs() < 0.1 * fresh.total("u").1);
}

/// Beads of the slab's own stuff change nothing, and those of ink stop what their shadows do.
#[test]
fn a_thousand_solids_are_all_met() {
    let mut random = SmallRng::seed_from_u64(1);
    let mut solid = |[x, y]: [f64; 2], material: &str| {
        let (z, size) = (random.random_range(0.2..1.8), 0.04);
        let [xs, ys, zs] = [x, y, z].map(|at| [at - size, at + size]);
        let shape = match random.random_range(0..3) {
            0 => format!(r#""sphere", center = [{x}, {y}, {z}], radius = {size}"#),
            1 => format!(r#""box", x = {xs:?}, y = {ys:?}, z = {zs:?}"#),
            _ => format!(
                r#""cylinder", center = [{x}, {y}, {z}], radius = {size}, axis = [0, 1e-6, 1], length = 0.3"#
            ),
        };
        format!("{{ shape = {shape}, material = \"{material}\" }},\n")
    };
    let places =
        (0..1000).map(|i| [f64::from(i % 40) / 10.0 - 1.95, f64::from(i / 40) / 10.0 - 1.2]);
    let solids: String = places.map(|place| solid(place, "bead")).collect();
    let with_solids = |slab: &str, bead: &str| {
        layers(&[(2.0, slab)]).replace("},]", &format!("}},\n{solids}]"))
            + &format!("materials.bead = {{ {bead} }}")
    };
    let results = run(&with_solids(TISSUE, TISSUE), "--particles 2e6");
    let plain = run(&layers(&[(2.0, TISSUE)]), "--particles 2e6 --seed 2");
    assert_agree("reflected", &results.estimates("reflected"), &plain.estimates("reflected"), 0.0);

    let broad = r#"source = { position = { shape = "box", x = [-2, 2], y = [-1.25, 1.25], z = [0, 0] }, direction = [0, 0, 1] }"#;
    let inky = with_solids(r#"kernel = "none""#, r#"kernel = "none", absorption = 1e7"#);
    let boxes = solids.matches("box").count() as f64;
    let shadow = 0.0016 * (4.0 * boxes + std::f64::consts::PI * (1000.0 - boxes)) / 10.0;
    let results = run(&inky.replace(PENCIL.trim(), broad), "--particles 6e6");
    assert_near("transmitted", results.total("transmitted"), 1.0 - shadow, 0.0);
}

#[test]
fn materials_restrict_fluence_and_absorption() {
    let (weak, strong) =
        (r#"kernel = "none", absorption = 0.5"#, r#"kernel = "none", absorption = 2"#);
    let tallies = r#"tallies.heat = { kind = "absorbed", materials = ["m1"] }
        tallies.path = { kind = "fluence", materials = ["m0", "m2"] }
        tallies.gap = { kind = "fluence", materials = ["Vacuum"], bins.z.edges = [0, 5] }"#;
    let lab = Lab::with(&(layers(&[(1.0, weak), (1.0, strong), (1.0, weak)]) + tallies));
    let (results, through) = (lab.run("--particles 5e6"), |depth: f64| (-depth).exp());
    assert_near("heat", results.total("heat"), through(0.5) - through(2.5), 0.0);
    assert_near(
        "path",
        results.total("path"),
        2.0 * (1.0 - through(0.5)) * (1.0 + through(2.5)),
        0.0,
    );
    assert_near("gap", results.total("gap"), 2.0 * through(3.0), 0.0);
    lab.aureole("run problem.toml --particles 5 --seed 2 -o other.nc").succeeds();
    lab.aureole("merge problem.nc other.nc -o both.nc").succeeds();
    assert_pools(&lab.results("both.nc"), [&results, &lab.results("other.nc")]);
    lab.aureole("check problem.toml --set tallies.heat.materials=[\"m3\"]")
        .ends(2, &["no material"]);
    lab.aureole("check problem.toml --set tallies.path.materials=[\"vacuum\"]")
        .ends(2, &["infinite"]);
}
