use std::collections::BTreeSet;
use std::f64::consts::TAU;

use super::beam_core::{Core, Sight, View};
use super::scene::{Refraction, Scene, unknown_keys};
use super::small_angle::{SmallAngle, Spectra};
use super::spectrum::Spectrum;
use super::{geometric_features, resolution};
use crate::config::{Amplitude, Coefficient, Config, Kernel, Singular};
use crate::physics::{SingularLaw, Tabulated};

fn singular(law: &SingularLaw) -> Kernel {
    let [alpha, lambda] = [law.alpha, law.lambda].map(Coefficient::Constant);
    Kernel::Singular(Singular { alpha, lambda, a: law.a.clone() })
}

fn small_angle(law: &SingularLaw) -> SmallAngle {
    Spectra::default().at(0, &singular(law), |both| both.map(|it| it.range().0))
}

#[test]
fn a_tabulated_spectrum_matches_the_series_of_a_power_law() {
    let law = SingularLaw { alpha: 5.0 / 3.0, lambda: 1.0, a: &Amplitude::Constant(0.002) };
    let (series, table) =
        (small_angle(&law), Spectrum::of(&Tabulated::of_part(&singular(&law), law.alpha)));
    for (q, epsilon) in [(0.3, 0.5), (70.0, 0.5), (3e6, 5e-13), (3e6, 5e-16), (2e8, 0.05)] {
        let (ours, known) = (table.small_jumps(q, epsilon), series.small_jumps(q, epsilon));
        assert!(
            (ours[0] / known.0 - 1.0).abs() < 0.005 && (ours[1] / known.1 - 1.0).abs() < 0.03,
            "{q}: {ours:?}, {known:?}"
        );
    }
}

#[test]
fn small_angle_rates_approach_the_exact_eigenvalues() {
    for alpha in [0.0, 0.5, 1.0, 1.9] {
        let law = SingularLaw { alpha, lambda: 1.0, a: &Amplitude::Constant(0.002) };
        let (kernel, eigenvalues) = (small_angle(&law), law.eigenvalues(400));
        for l in [40, 400] {
            assert!(
                (kernel.fading(l as f64 + 0.5) / -eigenvalues[l] - 1.0).abs() < 0.02,
                "alpha {alpha}, l {l}"
            );
        }
        assert!((kernel.diffusion(0.01) / law.matched_diffusion(0.01) - 1.0).abs() < 1e-9);
    }
}

#[test]
fn the_excess_of_the_diffusion_starts_as_the_fourth_power() {
    let kernel =
        small_angle(&SingularLaw { alpha: 1.0, lambda: 1.0, a: &Amplitude::Constant(0.002) });
    // K ∫ (qr)⁴/64 r⁻² dr up to r = 0.1.
    assert!(
        (kernel.small_jumps(0.5, 0.005).1 / (TAU * 0.002 * 0.5f64.powi(4) * 1e-3 / 192.0) - 1.0)
            .abs()
            < 1e-3
    );
    let (fading, excess) = kernel.small_jumps(500.0, 0.005);
    assert!(((fading + excess) / (kernel.diffusion(0.005) * 500.0 * 500.0) - 1.0).abs() < 1e-9);
}

/// A singular material `m` under a pencil along z, unless `rest` has a source.
fn config(rest: &str) -> Config {
    let pencil = "source = { position = [0, 0, 0], direction = [0, 0, 1] }\n";
    let material = r#"materials.m = { kernel = "singular", alpha = 1, a = 0.002 }"#;
    let text = format!("{}{material}\n{rest}", if rest.contains("source") { "" } else { pencil });
    Config::parse("test.toml".as_ref(), &text, &[]).unwrap()
}

const SLAB: &str = "regions = [{ shape = \"slab\", z = [0, 8], material = \"m\" }]\n";

#[test]
fn the_pieces_of_a_ray_add_up_to_its_path_in_the_material() {
    let config = config(
        r#"regions = [
            { shape = "slab", z = [1, 1.001], material = "m" },
            { shape = "sphere", center = [0, 3, 10], radius = 5, material = "m" },
        ]"#,
    );
    let scene = Scene::from_first_source(&config);
    let path =
        |distance| scene.pieces(scene.beam.ray, distance).iter().map(|it| it.length).sum::<f64>();
    assert!((path(3.0) - 0.001).abs() < 1e-12);
    // The chord is 8, and each of its ends is found to half a piece of the 10 in the sphere's box.
    assert!((path(20.0) - 8.001).abs() <= 10.0 / 24.0);
}

#[test]
fn a_beam_has_the_standard_deviations_of_its_source() {
    let beam = |source: &str| {
        Scene::from_first_source(&config(&format!("{SLAB}source = {{ {source} }}"))).beam
    };
    let disk = beam(
        r#"position = { shape = "disk", center = [0, 0, 0], radius = 3 }, direction = [0, 0, 1]"#,
    );
    assert_eq!((disk.size, disk.has_sharp_edges, disk.is_one_ray), ([1.5, 1.5, 0.0], true, false));
    let cone = beam(
        r#"position = [0, 0, 0], direction = { shape = "cone", axis = [0, 0, 1], half_angle = 0.02 }"#,
    );
    assert!((cone.blur(100.0) - 1.0).abs() < 1e-12);
}

#[test]
fn a_tally_resolves_what_it_has_bins_of() {
    let sights = |bins: &str| {
        let plane = r#"kind = "crossing", plane.z = 8, heading = "+""#;
        let config = config(&format!("{SLAB}tallies.t = {{ {plane}{bins} }}"));
        let cores = resolution::cores(
            &Scene::from_first_source(&config),
            &config.tallies[0],
            Refraction::None,
        );
        cores.iter().map(Core::sight).collect::<Vec<_>>()
    };
    assert_eq!(sights(""), []);
    assert_eq!(sights(", bins.r.edges = [0, 1]"), [Sight::Width]);
    assert_eq!(
        sights(", bins.theta.edges = [0, 1], bins.t.edges = [8, 9]"),
        [Sight::Spread, Sight::Delay]
    );
}

/// With no scattering, a Gaussian window of width w in two dimensions has ⟨q²⟩ = 2/w². Dropping jumps
/// that act as a diffusion σ² over a path L then misses σ²L⟨q²⟩ of the peak.
#[test]
fn a_wide_window_feels_dropped_small_jumps_as_a_missing_diffusion() {
    let config = config(&format!("{SLAB}method.small_jumps = false"));
    let (scene, epsilon, window) = (Scene::from_first_source(&config), 1e-8, 0.5);
    let pieces = scene.pieces(scene.beam.ray, 0.001);
    let view = View { sight: Sight::Spread, dimensions: 2, window };
    let bias = Core::new(String::new(), &pieces, 0.001, view).bias(&config.method, 0, epsilon);
    let expected = pieces[0].kernel.diffusion(epsilon) * 0.001 * 2.0 / (window * window);
    assert!((bias.from_epsilon / expected - 1.0).abs() < 0.01, "{}, {expected}", bias.from_epsilon);
}

#[test]
fn a_small_solid_in_the_beam_is_a_feature_and_a_plain_slab_is_not() {
    let witnesses = |regions: &str| {
        let config = config(regions);
        let cores = geometric_features::cores(&Scene::from_first_source(&config), &[]);
        cores.into_iter().map(|core| core.witness).collect::<BTreeSet<_>>()
    };
    assert!(witnesses(SLAB).is_empty());
    let ball = r#"{ shape = "sphere", center = [0, 0, 6], radius = 0.1, material = "vacuum" }]"#;
    assert_eq!(
        witnesses(&SLAB.replace("}]", &format!("}}, {ball}"))),
        ["regions.1".to_owned()].into()
    );
}

#[test]
fn only_a_pencil_in_a_face_runs_along_it() {
    let runs_along = |x: f64| {
        let config = config(&format!(
            r#"regions = [{{ shape = "box", x = [{x}, 5], y = [-5, 5], z = [0, 8], material = "m" }}]"#
        ));
        geometric_features::runs_along_face(&Scene::from_first_source(&config))
    };
    assert_eq!([0.0, -0.1, 0.1].map(runs_along), [true, false, false]);
}

#[test]
fn a_newer_key_is_unknown_to_the_bounds_unless_it_is_listed_or_has_its_default() {
    let unknown = |keys: &str| {
        let detector = r#"kind = "detector", centers = [[0, 0, 8]], radius = 1"#;
        unknown_keys(&config(&format!(
            "{SLAB}run.reentry = false\ntallies.d = {{ {detector}, {keys} }}"
        )))
    };
    assert_eq!(unknown("exclusive = true"), ["tallies.d.exclusive"]);
    assert!(unknown("exclusive = false").is_empty());
}
