//! No bias: local estimates against counts in wide bins, in scenes whose numbers are drawn at random.

use std::f64::consts::FRAC_PI_2;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::probes::{Probe, Trial};
use crate::lab::Lab;
use crate::scenes::{AUTO, write_volume};

const BEAM: &str = r#"source = { position = { shape = "disk", center = [0, 0, -0.5], radius = 0.3 }, direction = [0.1, 0.05, 1] }"#;
const SUN: &str =
    r#"source = { position = { shape = "sheet", z = -0.5 }, direction = [0.3, -0.2, 1] }"#;
const SIDES: &str = "periodic = { x = [-1, 1], y = [-1, 1] }";
const LAYER: &str = r#"{ shape = "slab", z = [0, 1], material = "m" }"#;
const BLOCK: &str = r#"{ shape = "box", x = [-1, 1], y = [-1, 1], z = [0, 1], material = "m" }"#;
const FLOOR: &str = r#"{ shape = "slab", z = [1, 2], material = "floor" }"#;
/// Ranges of θ, for light that goes on and light that comes back.
pub const ON: [f64; 2] = [0.35, 0.7];
pub const BACK: [f64; 2] = [2.1, 2.9];
/// A fault of this size in a scene's local estimates must show as four standard errors.
const POWER: f64 = 0.025;
/// The same where trajectories are slow, so that fewer are run.
const SLOW_POWER: f64 = 0.045;

/// A config that grows line by line. Its material `m` lies between z = 0 and 1.
pub struct Scene {
    lab: Lab,
    seed: u64,
    random: ChaCha8Rng,
    config: String,
}

impl Scene {
    pub fn new(seed: u64) -> Self {
        Self {
            lab: Lab::new(),
            seed,
            random: ChaCha8Rng::seed_from_u64(seed),
            config: String::new(),
        }
    }

    /// In these lines, `<a b>` is a number from a to b, `<a b profile>` a profile of such numbers,
    /// and `<a b field>` a field of them. `<a b cells>` are the keys of a volume of whole numbers.
    pub fn with(mut self, lines: &str) -> Self {
        for (place, part) in lines.split(['<', '>']).enumerate() {
            let text = if place % 2 == 0 { part.into() } else { self.draw(part) };
            self.config += &text;
        }
        self.config.push('\n');
        self
    }

    fn draw(&mut self, wish: &str) -> String {
        let words: Vec<&str> = wish.split(' ').collect();
        let [low, high] = [0, 1].map(|it| words[it].parse::<f64>().unwrap());
        let values: Vec<f64> = (0..48).map(|_| self.random.random_range(low..high)).collect();
        let file = format!("volume{}.nc", self.config.len());
        let volume = |map: fn(f64) -> f64| {
            write_volume(
                &self.lab,
                &file,
                [(-1.0, 1.0, 4), (-1.0, 1.0, 4), (0.0, 1.0, 3)],
                |[x, y, z]| {
                    let [i, j, k] = [2.0 * x + 2.0, 2.0 * y + 2.0, 3.0 * z].map(|it| it as usize);
                    map(values[(4 * i + j) * 3 + k]) as f32
                },
            );
            format!(r#"file = "{file}", variable = "v""#)
        };
        match words.get(2) {
            None => format!("{:.4}", values[0]),
            Some(&"profile") => {
                let values = [low, high, values[0]];
                format!(
                    r#"{{ along = "z", at = [0, {:.3}, 1], values = {values:.4?} }}"#,
                    self.random.random_range(0.3..0.7)
                )
            }
            // A negative value is an empty cell.
            Some(&"field") => format!("{{ {} }}", volume(|it| it.max(0.0))),
            Some(&"cells") => volume(f64::floor),
            Some(other) => panic!("{other}"),
        }
    }

    pub fn regions(self, regions: &[&str]) -> Self {
        self.with(&format!("regions = [{}]", regions.join(", ")))
    }

    /// A Henyey-Greenstein material with a forward peak, and perhaps more keys.
    fn haze(self, name: &str, more: &str) -> Self {
        self.with(&format!(
            r#"materials.{name} = {{ kernel = "henyey-greenstein", g = <0.8 0.93>, scattering = <2 4>, absorption = <0 0.2>{more} }}"#
        ))
    }

    fn floor(self, surface: &str) -> Self {
        self.with(&format!(r#"materials.floor = {{ surface = "{surface}", albedo = <0.6 0.9> }}"#))
    }

    pub fn trial<'a>(&self, probes: &'a [Probe], particles: [f64; 2]) -> Trial<'a> {
        Trial::new((&self.lab, &self.config, self.seed), probes, particles)
    }

    #[track_caller]
    fn assert_unbiased(&self, probes: &[Probe], particles: f64) {
        self.trial(probes, [particles, 25.0 * particles]).assert_values_agree(POWER);
    }
}

/// Radiances and receivers before, in and behind a slab. Unscattered light would hide a fault.
fn all_round() -> [Probe; 6] {
    [
        Probe::radiance(0.0, BACK),
        Probe::radiance(0.6, ON),
        Probe::radiance(1.0, ON),
        Probe::disc([0.5, 0.3, 0.7], 1.0, 0.2, FRAC_PI_2),
        Probe::disc([0.6, 0.4, 1.5], 1.0, 0.25, 0.6),
        Probe::pinholes([0.1, 0.0, -1.0], -1.0, 0.5),
    ]
}

/// The same over a floor, on which two of them lie.
fn over_a_floor() -> [Probe; 6] {
    [
        Probe::radiance(0.0, BACK),
        Probe::radiance(1.0, ON),
        Probe::radiance(1.0, BACK),
        Probe::disc([0.6, 0.4, 1.0], 1.0, 0.25, FRAC_PI_2),
        Probe::disc([0.5, 0.3, 0.5], -1.0, 0.25, 1.0),
        Probe::pinholes([0.1, 0.0, -1.0], -1.0, 0.5),
    ]
}

fn slab_of(seed: u64, material: &str) -> Scene {
    Scene::new(seed).with(BEAM).with(&format!("materials.m = {{ {material} }}")).regions(&[LAYER])
}

#[test]
fn a_table_with_a_gap_and_an_endless_peak() {
    let table = r#"kernel = "table", theta = [0.01, 0.1, 0.2, 0.25, 0.4, 1, 3.1416], values = [900, 40, 0, 0, <4 8>, 1, <0.1 0.5>], extend = true, scattering = <3 5>"#;
    slab_of(1, table).assert_unbiased(&all_round(), 1e5);
}

#[test]
fn spheres() {
    let mie = r#"kernel = "mie", wavelength = 0.8, radius = <2 4>, variance = 0.1, particle_index = 1.33, scattering = <2 4>"#;
    // The glory is too fine for the pinholes' quadrature.
    slab_of(2, mie).assert_unbiased(&all_round()[..5], 1e5);
}

#[test]
fn profiles_of_g_and_of_both_coefficients() {
    let haze = r#"kernel = "henyey-greenstein", g = <0.6 0.97 profile>, scattering = <0 6 profile>, absorption = <0 0.4 profile>"#;
    slab_of(3, haze).trial(&all_round(), [1e5, 1e6]).assert_values_agree(SLOW_POWER);
}

#[test]
fn a_mixture_whose_proportions_vary() {
    slab_of(4, r#"kernel = "mixture", parts = ["drops", "air", "dust"], absorption = 0.1"#)
        .with(r#"materials.drops = { kernel = "henyey-greenstein", g = 0.98, scattering = <0 8 profile> }
            materials.air = { kernel = "rayleigh", scattering = <0.1 0.5 profile> }
            materials.dust = { kernel = "gegenbauer", g = 0.7, alpha = 2, scattering = 1 }"#)
        .assert_unbiased(&all_round(), 1e5);
}

/// Both runs are given the same ε and h, and the wide tolerance keeps their pilots short.
#[track_caller]
fn assert_unbiased_when_split(scene: Scene) {
    let scene = scene.with("method.epsilon = 0.01\nmethod.step = 0.25\nmethod.tolerance = 0.5");
    scene.trial(&all_round()[..5], [1.2e5, 1e6]).assert_values_agree(SLOW_POWER);
}

#[test]
fn a_singular_kernel() {
    let singular = r#"kernel = "singular", alpha = <0.8 1.4>, a = 0.05, absorption = 0.1"#;
    assert_unbiased_when_split(slab_of(5, singular));
}

#[test]
fn a_profile_of_alpha() {
    let singular = r#"kernel = "singular", alpha = <0.5 1.3 profile>, a = 0.05"#;
    assert_unbiased_when_split(slab_of(6, singular));
}

#[test]
fn turbulence_mixed_with_haze() {
    let parts = r#"materials.eddies = { kernel = "turbulence", wavelength = 1e-3, cn2 = <0.0003 0.001 profile> }
        materials.haze = { kernel = "henyey-greenstein", g = 0.8, scattering = 2 }"#;
    let mixture = r#"kernel = "mixture", parts = ["eddies", "haze"]"#;
    assert_unbiased_when_split(slab_of(7, mixture).with(parts));
}

#[test]
fn a_condensed_kernel() {
    let haze = r#"kernel = "henyey-greenstein", g = 0.995, scattering = <60 90>"#;
    assert_unbiased_when_split(slab_of(8, haze).with("method.condense = true"));
}

/// A leg's weight has a factor for each deflection. If legs drew these at a wrong rate, nearly all
/// runs would be far too low.
#[test]
fn a_hundred_deflections_at_a_rate_that_varies() {
    let layers = [LAYER, r#"{ shape = "slab", z = [0.5, 1], material = "n" }"#];
    let probes = [Probe::radiance(1.0, [0.2, 0.4]), Probe::disc([0.2, 0.1, 1.5], 1.0, 0.1, 1.0)];
    for (seed, [first, second]) in [(22, ["30", "170"]), (23, ["<20 180 profile>"; 2])] {
        let material = |name, rate| {
            format!(
                r#"materials.{name} = {{ kernel = "henyey-greenstein", g = 0.999, scattering = {rate} }}"#
            )
        };
        let scene =
            Scene::new(seed).with(BEAM).with(&material("m", first)).with(&material("n", second));
        scene.regions(&layers).trial(&probes, [1e5, 2e5]).assert_values_agree(0.08);
    }
}

#[test]
fn solids_and_a_matte_ball_with_planes_of_x() {
    let solids = [
        BLOCK,
        r#"{ shape = "cylinder", center = [0.1, 0, 0.3], axis = [1, 2, 0.2], radius = <0.2 0.3>, length = 1, material = "n" }"#,
        r#"{ shape = "sphere", center = [-0.1, -0.1, 0.8], radius = <0.25 0.3>, material = "floor" }"#,
    ];
    let sides = [
        Probe::radiance_at(0, 1.0, [0.9, 1.7], [0.1, 0.7]),
        Probe::radiance_at(0, -0.2, [0.9, 1.7], [2.8, 3.4]),
    ];
    let probes: Vec<Probe> = all_round().into_iter().chain(sides).collect();
    let scene = Scene::new(9).with(BEAM).haze("m", "").haze("n", "").floor("lambertian");
    scene.regions(&solids).assert_unbiased(&probes, 1e5);
}

#[test]
fn voxels() {
    let voxels = r#"{ shape = "voxels", <0 4 cells>, materials = ["vacuum", "m", "n", "m"] }"#;
    let scene = Scene::new(10).with(BEAM).haze("m", "").haze("n", "");
    scene.regions(&[voxels]).assert_unbiased(&all_round(), 1e5);
}

#[test]
fn fields_between_periodic_sides() {
    let cloud = r#"kernel = "henyey-greenstein", g = <0.6 0.95 field>, scattering = <-2 8 field>, absorption = <-0.2 0.4 field>"#;
    slab_of(11, cloud).with(SIDES).assert_unbiased(&all_round(), 1e5);
}

#[test]
fn pixels_of_a_broken_cloud_over_a_ground_in_the_sun() {
    let pixels = "bins.x.edges = [-1, 0.2, 1], bins.y.edges = [-1, 0, 1]";
    let probes = [
        Probe::radiance(0.0, BACK).with(pixels),
        Probe::radiance(1.0, [0.6, 1.0]).with(pixels),
        Probe::disc([0.7, -0.7, -0.2], -1.0, 0.25, FRAC_PI_2),
        Probe::disc([0.0, 0.3, 1.0], 1.0, 0.25, 1.2).with("scattered = true"),
    ];
    let cloud =
        r#"materials.m = { kernel = "henyey-greenstein", g = 0.85, scattering = <-4 10 field> }"#;
    let scene = Scene::new(12).with(SUN).with(SIDES).with(cloud).floor("lambertian");
    scene.regions(&[LAYER, FLOOR]).trial(&probes, [8e4, 1e6]).assert_values_agree(SLOW_POWER);
}

#[test]
fn a_matte_floor_under_water() {
    let scene = Scene::new(13).with(BEAM).haze("m", ", index = <1.2 1.4>").floor("lambertian");
    scene.regions(&[LAYER, FLOOR]).assert_unbiased(&over_a_floor(), 6e4);
}

#[test]
fn a_patchy_floor_below_a_gap() {
    let gap = r#"{ shape = "slab", z = [0.4, 0.9], material = "vacuum" }"#;
    let floor = r#"{ shape = "box", x = [-1, 1], y = [-1, 1], z = [0.9, 1], material = "floor" }"#;
    let probes = [
        Probe::radiance(0.0, BACK),
        Probe::radiance(0.6, BACK),
        Probe::disc([0.5, 0.3, 0.2], -1.0, 0.25, FRAC_PI_2),
        Probe::pinholes([0.1, 0.0, -1.0], -1.0, 0.5),
    ];
    let scene = Scene::new(21).with(BEAM).haze("m", "");
    let scene =
        scene.with(r#"materials.floor = { surface = "lambertian", albedo = <0.3 1 field> }"#);
    scene.regions(&[LAYER, gap, floor]).assert_unbiased(&probes, 1e5);
}

#[test]
fn a_mirror_floor() {
    let scene = Scene::new(14).with(BEAM).haze("m", "").floor("mirror");
    scene.regions(&[LAYER, FLOOR]).assert_unbiased(&over_a_floor(), 1e5);
}

/// In thin haze, much of the light is reflected after its last deflection. No count would find it.
#[test]
fn pinholes_see_light_by_way_of_a_mirror_and_of_total_reflection() {
    let haze = r#"kernel = "henyey-greenstein", g = 0.5, scattering = 0.5"#;
    let mirror =
        Scene::new(24).with(BEAM).with(&format!("materials.m = {{ {haze} }}")).floor("mirror");
    let probes = [Probe::pinholes([0.8, 0.3, -0.7], -1.0, 0.3)];
    mirror.regions(&[LAYER, FLOOR]).trial(&probes, [2e5, 3e6]).assert_values_agree(0.03);

    let water = Scene::new(25)
        .with(BEAM)
        .with(&format!("materials.m = {{ {haze}, absorption = 0.1, index = 1.34 }}"));
    let probes = [Probe::pinholes([1.2, 0.0, 0.1], 1.0, 0.4)];
    let deep = r#"{ shape = "slab", z = [0, inf], material = "m" }"#;
    water.regions(&[deep]).trial(&probes, [2e5, 2e6]).assert_values_agree(0.15);
}

/// The last two probes see light that is trapped by total reflection.
#[test]
fn layers_that_refract() {
    let layers = [
        r#"{ shape = "slab", z = [0, 0.3], material = "k" }"#,
        r#"{ shape = "slab", z = [0.3, 0.8], material = "m" }"#,
        r#"{ shape = "slab", z = [0.8, 1], material = "n" }"#,
    ];
    let trapped = [Probe::radiance(0.6, [1.1, 1.4]), Probe::radiance(0.6, [1.75, 2.05])];
    let mut probes: Vec<Probe> = all_round().into_iter().chain(trapped).collect();
    probes[1] = Probe::radiance(0.6, [0.35, 0.6]);
    probes[5] = Probe::disc([0.1, 0.0, -1.0], -1.0, 0.6, FRAC_PI_2).with("scattered = true");
    let scene = Scene::new(15).with(BEAM).haze("k", "").haze("m", ", index = 1.4");
    scene.haze("n", ", index = <1.1 1.2>").regions(&layers).assert_unbiased(&probes, 1e5);
}

#[test]
fn tilted_receivers_above_in_and_below_water_in_the_sun() {
    let probes = [
        Probe::tilted(-0.3, 2.4, 0.4),
        Probe::tilted(-0.1, 2.9, 0.5).with("scattered = true"),
        Probe::tilted(0.5, 0.5, 0.3),
        Probe::tilted(0.5, 2.3, 0.4),
        Probe::tilted(1.4, 0.7, 0.3),
    ];
    let scene = Scene::new(16).with(SUN).haze("m", ", index = 1.34");
    scene.regions(&[LAYER]).trial(&probes, [3.5e5, 3e6]).assert_values_agree(POWER);
}

#[test]
fn receivers_behind_a_lens_and_in_a_glass_box() {
    let glass = [
        LAYER,
        r#"{ shape = "sphere", center = [0.4, 0.3, 1.3], radius = 0.25, material = "glass" }"#,
        r#"{ shape = "box", x = [-0.7, -0.1], y = [-0.3, 0.3], z = [0.7, 1.4], material = "glass" }"#,
    ];
    let probes = [
        Probe::disc([0.5, 0.35, 1.7], 1.0, 0.25, FRAC_PI_2),
        Probe::disc([-0.4, 0.0, 1.2], 1.0, 0.2, FRAC_PI_2),
        Probe::disc([-0.4, 0.0, 1.6], 1.0, 0.3, 1.0),
        Probe::disc([0.0, 0.0, -0.2], -1.0, 0.6, FRAC_PI_2),
    ];
    let scene = Scene::new(17).with(BEAM).haze("m", ", index = 1.1");
    let scene = scene.with(r#"materials.glass = { kernel = "none", index = <1.4 1.6> }"#);
    let probes = probes.map(|it| it.with("scattered = true"));
    scene.regions(&glass).trial(&probes, [6e5, 2e6]).assert_values_agree(POWER);
}

#[test]
fn gates_where_the_index_changes_only_the_speed() {
    let probes = [
        Probe::radiance(0.0, BACK).with("bins.t.edges = [0, 2, 4, 8]"),
        Probe::radiance(1.0, ON).with("bins.t.edges = [0, 2.05, 2.3, 8]"),
        Probe::disc([0.6, 0.4, 1.5], 1.0, 0.25, 0.9).with("bins.t.edges = [0, 2.55, 2.7, 8]"),
    ];
    let scene = Scene::new(18).with(BEAM).with("run = { refraction = false, time = 6 }");
    scene.haze("m", ", index = 1.4").regions(&[LAYER]).assert_unbiased(&probes, 1.5e5);
}

#[test]
fn weights_and_windows_in_a_dark_slab() {
    let dark = r#"kernel = "henyey-greenstein", g = <0.8 0.9>, scattering = 4, absorption = 3"#;
    let (scene, probes) = (slab_of(19, dark).with(AUTO), all_round());
    let trial = scene.trial(&probes, [1e5, 2e6]);
    let chosen = trial.local.text("variance_reduction");
    assert!(chosen == "weights" || chosen == "windows", "{chosen}");
    trial.assert_values_agree(POWER);
}
