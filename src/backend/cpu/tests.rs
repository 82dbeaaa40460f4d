//! The generator, the elementary functions, the samplers and the geometry, apart from the loop.

use std::f64::consts::TAU;
use std::path::Path;

use rand::rngs::SmallRng;
use rand::{Rng, RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use statrs::distribution::{ChiSquared, ContinuousCDF};

use super::dispatch::baseline;
use super::geometry::navigation;
use super::geometry::shapes::Ray;
use super::particles::Particles;
use super::scattering::collision::Collision;
use super::scattering::{deflection, rotation};
use super::simd::context::Context;
use super::simd::lanes::{MAX_LANES, Real, Row, Simd, Word, lane_count, xyz};
use super::simd::{math, random};
use super::*;
use crate::accuracy;
use crate::config::Config;

const SAMPLES: usize = 1_000_000;

fn tables(text: &str) -> Tables {
    let text = format!(
        "source = {{ position = [0, 0, 0], direction = [0, 0, 1] }}\nrun.time = 100\n{text}"
    );
    let config = Config::parse(Path::new("test.toml"), &text, &[]).unwrap();
    Tables::new(Problem::new(&config, &accuracy::bounded(&config)).unwrap())
}

fn context(tables: &Tables) -> Context<'_, impl Simd> {
    Context::new(baseline(), tables)
}

fn first<S: Simd>(value: Real<S>) -> f64 {
    value.to_array()[0].into()
}

#[test]
fn the_streams_are_those_of_rand_chacha_word_for_word() {
    let (tables, mut random) = (tables(""), SmallRng::seed_from_u64(1));
    let context = context(&tables);
    for _ in 0..200 {
        let (seed, stream, block, purpose): (u64, u64, u32, u32) = random.random();
        let key = Key {
            seed: [seed as u32, (seed >> 32) as u32],
            stream_high: (stream >> 32) as u32,
            purpose,
        };
        let mut words = [context.word(0); 16];
        random::fill(context, key, context.word(stream as u32), context.word(block), &mut words);

        let mut key_bytes = [0; 32];
        key_bytes[..8].copy_from_slice(&seed.to_le_bytes());
        let mut theirs = ChaCha8Rng::from_seed(key_bytes);
        theirs.set_stream(stream);
        theirs.set_word_pos(16 * (u128::from(purpose) << 32 | u128::from(block)));
        assert_eq!(words.map(|word| word.to_array()[0]), [(); 16].map(|()| theirs.next_u32()));
    }
}

#[test]
fn the_fast_paths_take_the_problems_in_which_surfaces_are_rare() {
    use crate::problem::{Features, Strategy};
    let tissue = r#"kernel = "henyey-greenstein", g = 0.9, scattering = 10, index = 1.4"#;
    let singular = r#"kernel = "singular", alpha = 1, a = 0.002, epsilon = 0.01, step = 1"#;
    let (thick, thin) = (r#""slab", z = [0, 5]"#, r#""slab", z = [0, 0.1]"#);
    let cube = r#""box", x = [-2, 2], y = [-2, 2], z = [0, 4]"#;
    let ball = r#""sphere", center = [0, 0, 5], radius = 5"#;
    for (material, shape, strategy) in [
        (tissue, thick, Strategy::DeferredJumps),
        (tissue, cube, Strategy::DeferredJumps),
        (tissue, thin, Strategy::Ordinary),
        (tissue, ball, Strategy::Ordinary),
        (singular, thin, Strategy::DeferredHinges),
        (singular, cube, Strategy::Ordinary),
        (&format!("{singular}, index = 1.4"), thick, Strategy::Ordinary),
    ] {
        let scene = format!(
            "materials.m = {{ {material} }}\nregions = [{{ shape = {shape}, material = \"m\" }}]"
        );
        assert_eq!(Features(tables(&scene).problem.scene.features).strategy(), strategy, "{scene}");
    }
}

fn check_look_ups<S: Simd>(simd: S) {
    let mut random = SmallRng::seed_from_u64(9);
    for len in [5, 33, 1000] {
        let rows: Vec<Row> = (0..len).map(|_| random.random()).collect();
        let (words, lanes) = (rows.as_flattened(), 0..lane_count::<S>());
        let mut indices: [u32; MAX_LANES] = std::array::from_fn(|_| random.random_range(0..len));
        (indices[0], indices[1], indices[2]) = (len - 1, 8 * len, u32::MAX);
        let (entries, columns) = simd.vectorize(|| {
            let indices = Word::load(simd, &indices);
            (indices.look_up(words, words.len()), indices.rows(&rows))
        });
        for (lane, index) in lanes.zip(indices.map(|index| index as usize)) {
            assert_eq!(entries.get(lane), words.get(index).copied().unwrap_or(0));
            assert!(rows.get(index).is_none_or(|row| *row == columns.map(|it| it.get(lane))));
        }
    }
}

#[test]
fn every_instruction_set_reads_long_tables_and_rows_and_nothing_beyond_them() {
    for set in InstructionSet::available() {
        match set {
            #[cfg(target_arch = "x86_64")]
            InstructionSet::Avx512(simd) => check_look_ups(simd),
            #[cfg(target_arch = "x86_64")]
            InstructionSet::Avx2(simd) => check_look_ups(super::simd::registers::Portable(simd)),
            _ => check_look_ups(baseline()),
        }
    }
}

/// A wave exp(2πi(aU + bV + cW)) has a mean only if aU + bV + cW is a whole number for all words.
#[test]
fn two_words_and_their_mix_share_no_coarse_pattern() {
    let tables = tables("");
    let context = context(&tables);
    let mix = |first, second| random::mix(context.word(first), context.word(second)).to_array()[0];
    // The mix is linear, so c fixes a and b.
    let waves = (1..1 << 17).map(|c| [mix(c, 0), mix(0, c), c].map(|it| f64::from(it as i32)));
    let least = waves.map(|[a, b, c]| a.hypot(b).hypot(c)).fold(f64::INFINITY, f64::min);
    assert!(least > 5e4, "a pattern repeats only {least} times");
}

#[test]
fn trajectories_past_two_to_the_thirty_two_are_new_ones() {
    let slab =
        Config::parse(Path::new("slab"), crate::config::examples::EXAMPLES[0].1, &[]).unwrap();
    let problem = Problem::new(&slab, &accuracy::bounded(&slab)).unwrap();
    let sums_of = |ranges: &[(u64, u64)]| {
        let (mut cpu, mut sums) = (
            Cpu::new(problem.clone(), InstructionSet::available()[0], 2),
            vec![0; problem.layout.len],
        );
        for &(start, end) in ranges {
            cpu.run(start..end, &mut sums).unwrap();
        }
        cpu.collect(&mut sums).unwrap();
        sums
    };
    let edge = 1 << 32;
    assert_eq!(
        sums_of(&[(edge - 700, edge + 900)]),
        sums_of(&[(edge - 700, edge), (edge, edge + 1), (edge + 1, edge + 900)])
    );
    assert_ne!(sums_of(&[(edge, edge + 900)]), sums_of(&[(0, 900)]));
}

#[test]
fn elementary_functions_are_good_to_a_millionth() {
    let (tables, mut random) = (tables(""), SmallRng::seed_from_u64(2));
    let context = context(&tables);
    let is_close = |ours: f64, exact: f64| (ours - exact).abs() <= 1e-6 * exact.abs();
    for _ in 0..50_000 {
        let word = random.random::<u32>() >> random.random_range(0..32);
        for word in [word, !word] {
            assert!(
                is_close(
                    first(random::exponential(context.word(word))),
                    -((f64::from(word) + 0.5) / 2f64.powi(32)).ln()
                ),
                "{word}"
            );
        }
        let x = random.random_range(-1.0..1.0_f32) * 2f32.powi(random.random_range(-30..7));
        let power = math::exp2(context.real(x));
        assert!(is_close(first(power.value()), f64::from(x).exp2()), "{x}");
        assert!(is_close(first(power.less_one()), (f64::from(x) * 2f64.ln()).exp_m1()), "{x}");
        let turns = random.random_range(-0.5..=0.5_f32);
        let ([cos, sin], angle) = (math::cos_sin(context.real(turns)), TAU * f64::from(turns));
        assert!(
            (first(cos) - angle.cos()).abs() < 1e-6 && (first(sin) - angle.sin()).abs() < 1e-6,
            "{turns}"
        );
        assert!(
            is_close(
                first(math::atan2(context.real(x), context.real(turns))),
                f64::from(x).atan2(turns.into())
            ),
            "{x} {turns}"
        );
    }
}

#[test]
fn a_rotation_turns_by_chi_and_a_million_leave_a_unit_vector() {
    let (tables, mut random) = (tables(""), SmallRng::seed_from_u64(3));
    let context = context(&tables);
    let mut direction = [0.0, 0.0, -1.0].map(|part| context.real(part));
    for turn in 1..=1_000_000 {
        let chi = 2.0 * random.random::<f32>().powi(8);
        let turned = rotation::rotate(
            direction,
            rotation::Deflection::forward(context.real(chi)),
            math::cos_sin(random::turns(context.word(random.random()))),
        );
        assert!((first(math::dot(direction, turned)) - f64::from(1.0 - chi)).abs() < 2e-5);
        direction = if turn % 5 == 0 { rotation::renormalise(turned) } else { turned };
    }
    assert!((first(math::dot(direction, direction)) - 1.0).abs() < 3e-7);
}

/// χ of the deflections at z = 0.5, without the fictitious ones.
fn sample<S: Simd>(context: Context<S>, are_kicks: bool) -> Vec<f64> {
    let (mut particles, mut random) = (Particles::idle(context), SmallRng::seed_from_u64(4));
    (particles.ray.position[2], particles.jumps) = (context.real(0.5), context.mask(!are_kicks));
    (particles.place.medium, particles.kicks, particles.kick_clock) =
        (context.word(1), context.mask(are_kicks), context.real(0.0));
    let mut samples = Vec::new();
    while samples.len() < SAMPLES {
        let words =
            [(); 2].map(|()| Word::load(context.simd, &random.random::<[u32; MAX_LANES]>()));
        let turn = (&mut deflection::Turn::none(context), &mut Collision::none(context));
        let size = deflection::deflection(context, &particles, particles.jumps, words, turn);
        for lane in 0..lane_count::<S>() {
            let [chi, complement] = [size.chi, size.complement].map(|it| f64::from(it.get(lane)));
            if chi > 0.0 || !context.has(crate::problem::flat::THINNING) {
                assert!((chi + complement - 2.0).abs() < 1e-5, "{chi} and {complement}");
                samples.push(if chi < 1.0 { chi } else { 2.0 - complement });
            }
        }
    }
    samples
}

/// Near 180° a law is all but flat, so 1 + cos θ grows as the probability does, from the word that
/// gives 180° itself. In steps of 6e-8, as 2 − χ has, these would all be 0.
#[test]
fn closed_forms_follow_their_words_to_the_last_bit_near_180_degrees() {
    let singular = "kernel = \"singular\", alpha = 1";
    let gaussian = "a = { shape = \"gaussian\", peak = 1, width = 1.5 }";
    let bell = |chi: f64| (-chi / 2.25).exp() * chi.powf(-1.5);
    let finite = |g: f64, alpha: f64| {
        move |chi: f64| ((1.0 - g).powi(2) + 2.0 * g * chi).powf(-1.0 - alpha / 2.0)
    };
    type Density<'a> = &'a dyn Fn(f64) -> f64;
    let cases: [(String, f64, Density); 6] = [
        ("kernel = \"henyey-greenstein\", g = 0, scattering = 1".into(), 0.0, &finite(0.0, 1.0)),
        ("kernel = \"henyey-greenstein\", g = 0.8, scattering = 1".into(), 0.0, &finite(0.8, 1.0)),
        (
            "kernel = \"henyey-greenstein\", g = -0.8, scattering = 1".into(),
            0.0,
            &finite(-0.8, 1.0),
        ),
        (
            "kernel = \"gegenbauer\", g = 0.5, alpha = 2, scattering = 1".into(),
            0.0,
            &finite(0.5, 2.0),
        ),
        (format!("{singular}, a = 1"), 0.1, &|chi| chi.powf(-1.5)),
        (format!("{singular}, {gaussian}"), 0.1, &bell),
    ];
    for (material, least, density) in cases {
        let tables = tables(&format!(
            "method = {{ epsilon = 0.1, step = 1 }}\nmaterials.m = {{ {material} }}\nregions = [{{ shape = \"everywhere\", material = \"m\" }}]"
        ));
        let (context, width) = (context(&tables), (2.0 - least) / 1e5);
        let whole: f64 = (0..100_000).map(|i| density(least + width * (f64::from(i) + 0.5))).sum();
        let mut particles = Particles::idle(context);
        (particles.place.medium, particles.jumps) = (context.word(1), context.mask(true));
        for word in [0, 1, 2, 7, 1000] {
            let words = [context.word(word); 2];
            let turn = (&mut deflection::Turn::none(context), &mut Collision::none(context));
            let size = deflection::deflection(context, &particles, particles.jumps, words, turn);
            let share = first(size.complement) * density(2.0) / (whole * width);
            let wanted = (f64::from(word) + 0.5) / 2f64.powi(32);
            assert!((share / wanted - 1.0).abs() < 0.0025, "{material}: {share} for {wanted}");
        }
    }
}

/// Pearson's test on bins that are even in log χ from `least` to 2, after one from `floor`.
#[track_caller]
fn assert_density(
    method: &str,
    material: &str,
    are_kicks: bool,
    [floor, least]: [f64; 2],
    density: impl Fn(f64) -> f64,
) {
    const BINS: i32 = 60;
    let tables = tables(&format!(
        "method = {{ {method} }}\nmaterials.m = {{ {material} }}\nregions = [{{ shape = \"everywhere\", material = \"m\" }}]"
    ));
    let edges: Vec<f64> = [floor]
        .into_iter()
        .chain((0..=BINS).map(|bin| least * (2.0 / least).powf(f64::from(bin) / f64::from(BINS))))
        .collect();
    let mass = |bin: &[f64]| {
        (0..400)
            .map(|i| density(bin[0] + (bin[1] - bin[0]) * (f64::from(i) + 0.5) / 400.0))
            .sum::<f64>()
            * (bin[1] - bin[0])
    };
    let masses: Vec<f64> = edges.windows(2).map(mass).collect();
    let (samples, mut counts) = (sample(context(&tables), are_kicks), vec![0.0; masses.len()]);
    for chi in &samples {
        counts[edges[1..masses.len()].partition_point(|edge| edge <= chi)] += 1.0;
    }
    let scale = samples.len() as f64 / masses.iter().sum::<f64>();
    let (mut statistic, mut bins, mut pooled) = (0.0, 0.0, (0.0, 0.0));
    for (count, mass) in counts.iter().zip(masses) {
        pooled = (pooled.0 + count, pooled.1 + scale * mass);
        if pooled.1 >= 20.0 {
            (statistic, bins, pooled) =
                (statistic + (pooled.0 - pooled.1).powi(2) / pooled.1, bins + 1.0, (0.0, 0.0));
        }
    }
    assert!(bins > 10.0 && pooled.0 < 50.0, "{material}");
    assert!(
        statistic < ChiSquared::new(bins - 1.0).unwrap().inverse_cdf(1.0 - 1e-4),
        "{material}: {statistic} on {bins} bins"
    );
}

#[test]
fn large_jumps_follow_their_density_by_inversion_collocation_and_rejection() {
    let jumps = |epsilon: f64, keys: &str, alpha: f64, a: &dyn Fn(f64) -> f64| {
        let (method, material) =
            (format!("epsilon = {epsilon:e}, step = 1"), format!("kernel = \"singular\", {keys}"));
        assert_density(&method, &material, false, [epsilon; 2], |chi| {
            a((2.0 * chi).sqrt()) * chi.powf(-1.0 - alpha / 2.0)
        });
    };
    for (alpha, epsilon) in [(0.0, 1e-9), (1e-5, 0.01), (0.3, 1e-6), (1.0, 0.1), (1.999, 1e-3)] {
        jumps(epsilon, &format!("alpha = {alpha:e}, a = 1"), alpha, &|_| 1.0);
    }
    let (gaussian, bell) =
        ("a = { shape = \"gaussian\", peak = 1, width = 0.8 }", |r: f64| (-r * r / 1.28).exp());
    jumps(0.01, &format!("alpha = 1.6, {gaussian}"), 1.6, &bell);
    jumps(
        0.01,
        &format!("alpha = {{ along = \"z\", at = [0, 2], values = [0.2, 1.8] }}, {gaussian}"),
        0.6,
        &bell,
    );
    jumps(0.01, "alpha = 0.8, a = { r = [0.5, 0.6, 1.5], values = [1, 3, 0] }", 0.8, &|r| {
        (1.0 + 20.0 * (r - 0.5).max(0.0)).min((1.5 - r) / 0.3).max(0.0)
    });
}

#[test]
fn finite_kernels_follow_their_density_at_any_g() {
    let cases = [
        (0.0, 1.0),
        (1e-4, 1.0),
        (-0.7, 1.0),
        (0.9, 1.0),
        (0.999_999, 1.0),
        (0.0, 3.0),
        (-0.6, 2.5),
        (0.95, 0.0),
        (0.9, -0.5),
        (0.999_999, 0.5),
        (0.999_999, 1.9),
    ];
    for (g, alpha) in cases {
        let kernel = if alpha == 1.0 {
            "\"henyey-greenstein\"".into()
        } else {
            format!("\"gegenbauer\", alpha = {alpha}")
        };
        let least = (1.0 - f64::max(g, 0.0)).powi(2) / 30.0;
        let density = |chi: f64| ((1.0 - g).powi(2) + 2.0 * g * chi).powf(-1.0 - alpha / 2.0);
        assert_density(
            "",
            &format!("kernel = {kernel}, g = {g:e}, scattering = 1"),
            false,
            [0.0, least],
            density,
        );
    }
}

#[test]
fn tables_mixtures_turbulence_and_condensed_kernels_follow_their_density() {
    let chi_of = |angle: f64| 1.0 - angle.cos();
    let [a, b, c, d] = [1e-3, 0.1, 1.0, 2.0].map(chi_of);
    let power = |chi: f64, from: (f64, f64), to: (f64, f64)| {
        from.1 * (chi / from.0).powf((to.1 / from.1).ln() / (to.0 / from.0).ln())
    };
    let stated = |chi: f64| match chi {
        _ if chi < a => 1e8,
        _ if chi < b => power(chi, (a, 1e8), (b, 300.0)),
        _ if chi < c => power(chi, (b, 300.0), (c, 2.0)),
        _ if chi < d => 2.0 * (d - chi) / (d - c),
        _ => (chi - d) / (2.0 - d),
    };
    let table = "kernel = \"table\", scattering = 1, theta = [1e-3, 0.1, 1, 2, 3.1416], values = [1e8, 300, 2, 0, 1]";
    assert_density("", table, false, [0.0, 1e-8], stated);

    let two = |g: f64, chi: f64| (1.0 - g * g) * ((1.0 - g).powi(2) + 2.0 * g * chi).powf(-1.5);
    let part = |name, g, rate| {
        format!(
            "materials.{name} = {{ kernel = \"henyey-greenstein\", g = {g}, scattering = {rate}"
        )
    };
    let mixture = format!(
        "kernel = \"mixture\", parts = [\"x\", \"y\"] }}\n{} }}\n{}",
        part("x", 0.999, 3),
        part("y", -0.5, 1)
    );
    assert_density("", &mixture, false, [0.0, 1e-8], |chi| 3.0 * two(0.999, chi) + two(-0.5, chi));

    let condensed = "condense = true, epsilon = 0.01, step = 1";
    let peaked = "kernel = \"henyey-greenstein\", g = 0.95, scattering = 1";
    assert_density(condensed, peaked, false, [0.01; 2], |chi| two(0.95, chi));

    // κ² is 2k²χ, and the exponent is 3.5 half way up its profile.
    let exponent = "{ along = \"z\", at = [0, 1], values = [3.495, 3.505] }";
    let air = format!(
        "kernel = \"turbulence\", cn2 = 1e-14, wavelength = 1e-6, outer_scale = 0.1, inner_scale = 1e-3, exponent = {exponent}"
    );
    assert_density("epsilon = 1e-12, step = 1", &air, false, [1e-12; 2], |chi| {
        let squared = 2.0 * (TAU / 1e-6).powi(2) * chi;
        (-squared / 5920.0_f64.powi(2)).exp() * (squared + 100.0 * TAU * TAU).powf(-1.75)
    });
}

#[test]
fn named_kernels_extended_tables_and_a_g_that_varies_follow_their_density() {
    let rayleigh = "kernel = \"rayleigh\", scattering = 1, depolarisation = 0.2";
    assert_density("", rayleigh, false, [0.0, 0.01], |chi| 1.0 + (1.0 - chi).powi(2) * 0.8 / 1.2);
    // Spheres far smaller than the wavelength scatter by Rayleigh's law.
    let small =
        "kernel = \"mie\", scattering = 1, radius = 1, wavelength = 1000, particle_index = 1.5";
    assert_density("", small, false, [0.0, 0.01], |chi| 1.0 + (1.0 - chi).powi(2));

    // Below the least χ of the bins, the midpoint rule would miss the pole, so both laws are cut there.
    let cut = "condense = true, epsilon = 1e-9, step = 1";
    let extended = "kernel = \"table\", scattering = 1, theta = [0.1, 3.1416], values = [1, 0.0499792], extend = true";
    assert_density(cut, extended, false, [1e-9; 2], |chi| chi.powf(-0.5));
    let sea = "kernel = \"fournier-forand\", scattering = 1, particle_index = 1.1, slope = 3.6";
    assert_density(cut, sea, false, [1e-9; 2], |chi| {
        let (nu, most) = (-0.3_f64, 4.0 / (3.0 * 0.01));
        let (half, delta) = (chi / 2.0, most * chi / 2.0);
        let (rest, power) = (1.0 - delta, delta.powf(nu));
        let peak = nu * rest - (1.0 - power) + (delta * (1.0 - power) - nu * rest) / half;
        let lobe = (1.0 - most.powf(nu)) / (4.0 * (most - 1.0) * most.powf(nu));
        peak / (rest * rest * power) + lobe * (3.0 * (1.0 - chi).powi(2) - 1.0)
    });

    let g = "g = { along = \"z\", at = [0, 1], values = [0.81, 0.997] }, scattering = 1";
    for kernel in ["\"henyey-greenstein\"", "\"gegenbauer\", alpha = 1"] {
        let density = |chi: f64| (0.0965_f64.powi(2) + 1.807 * chi).powf(-1.5);
        assert_density("", &format!("kernel = {kernel}, {g}"), false, [0.0, 1e-5], density);
    }
}

#[test]
fn kicks_follow_their_density() {
    // At α = 1, ε = 0.02 and a = 1, the matched σ² is 0.1π and the paper's is π/√99.
    let material = "kernel = \"singular\", alpha = 1, a = 1";
    let varying =
        "kernel = \"singular\", alpha = { along = \"z\", at = [0, 2], values = [0.7, 1.9] }, a = 1";
    for step in [1e-6, 0.3] {
        let mean = 1.0 - (-0.1 * TAU * step).exp();
        let density = |chi: f64| (1.0 - chi / 2.0).max(0.0).powf(2.0 / mean - 2.0);
        for material in [material, varying] {
            assert_density(
                &format!("epsilon = 0.02, step = {step:e}"),
                material,
                true,
                [0.0, mean / 100.0],
                density,
            );
        }
        // tan²θ is exponential, with mean 2v/(1 − v)².
        let variance = TAU / 99f64.sqrt() * step;
        let density = |chi: f64| match 1.0 - chi {
            ..=0.0 => 0.0,
            cos => {
                (-(1.0 / (cos * cos) - 1.0) * (1.0 - variance).powi(2) / (2.0 * variance)).exp()
                    / cos.powi(3)
            }
        };
        assert_density(
            &format!("scheme = \"euler\", epsilon = 0.02, step = {step:e}"),
            material,
            true,
            [0.0, variance / 100.0],
            density,
        );
    }
}

#[test]
fn between_surfaces_a_ray_is_in_the_region_that_holds_it() {
    let mut random = SmallRng::seed_from_u64(5);
    let mut checked = 0;
    for scene in 0..200 {
        // Whole numbers make faces coincide and solids touch.
        let mut whole = |low: i32, high: i32| f64::from(random.random_range(low..=high));
        let mut solids: Vec<Box<dyn Fn([f64; 3]) -> bool>> = Vec::new();
        let mut text = String::new();
        // Half of the scenes have enough solids for an index.
        for index in 0..[5, 14][scene % 2] {
            let (center, size) = ([whole(-2, 2), whole(-2, 2), whole(-2, 2)], whole(1, 2));
            let (axis, kind) = ([whole(-1, 1), whole(0, 1), 1.0], whole(0, 3) as u8);
            let [x, y, z] = center.map(|middle| [middle - size, middle + size]);
            let shape = [
                format!("\"slab\"\nz = {z:?}"),
                format!("\"box\"\nx = {x:?}\ny = {y:?}\nz = {z:?}"),
                format!("\"sphere\"\ncenter = {center:?}\nradius = {size}"),
                format!(
                    "\"cylinder\"\ncenter = {center:?}\nradius = {size}\naxis = {axis:?}\nlength = 4"
                ),
            ];
            text += &format!(
                "[materials.m{index:02}]\nkernel = \"none\"\n[[regions]]\nmaterial = \"m{index:02}\"\nshape = {}\n",
                shape[usize::from(kind)]
            );
            solids.push(Box::new(move |point| {
                let offset = [0, 1, 2].map(|i| point[i] - center[i]);
                let dot = |a: [f64; 3], b: [f64; 3]| a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
                let height = dot(offset, axis) / dot(axis, axis).sqrt();
                match kind {
                    0 => offset[2].abs() < size,
                    1 => offset.iter().all(|part| part.abs() < size),
                    2 => dot(offset, offset) < size * size,
                    _ => height.abs() < 2.0 && dot(offset, offset) - height * height < size * size,
                }
            }));
        }
        let tables = tables(&format!(
            "{text}[[regions]]\nshape = \"sphere\"\ncenter = [0, 0, 0]\nradius = 1e-6\nmaterial = \"vacuum\""
        ));
        let (context, all) = (context(&tables), context(&tables).mask(true));
        for _ in 0..20 {
            let (start, aim): ([f32; 3], [f32; 3]) = (
                [(); 3].map(|()| random.random_range(-5.0..5.0)),
                [(); 3].map(|()| random.random_range(-1.0..1.0)),
            );
            let norm = aim.iter().map(|part| part * part).sum::<f32>().sqrt();
            let mut ray = Ray {
                position: xyz!(i => context.real(start[i])),
                direction: xyz!(i => context.real(aim[i] / norm)),
            };
            for crossing in 0.. {
                assert!(crossing < 200, "{text}");
                let place = navigation::locate(context, &ray, all);
                let surface = navigation::next_surface(context, &ray, &place);
                let length = first(surface.distance);
                for share in [0.1, 0.5, 0.9].into_iter().filter(|_| length > 0.01) {
                    let point = xyz!(i => first(ray.position[i]) + share * length.min(20.0) * first(ray.direction[i]));
                    let expected =
                        solids.iter().rposition(|holds| holds(point)).map_or(0, |index| index + 1);
                    assert_eq!(
                        place.medium.to_array()[0] as usize,
                        expected,
                        "{point:?} in {text}"
                    );
                    checked += 1;
                }
                if length > 1e4 {
                    break;
                }
                ray.position = xyz!(i => surface.distance.fma(ray.direction[i], ray.position[i]));
                navigation::arrive(context, &mut ray.position, &surface, all);
            }
        }
    }
    assert!(checked > 10_000);
}
