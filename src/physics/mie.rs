//! Mie's phase function for homogeneous spheres, of one size or of a gamma distribution of sizes.
//! The notation is Bohren and Huffman's: x = 2π radius/wavelength, and m is the relative index.

use std::f64::consts::{FRAC_PI_2, PI};

use libm::{asinh, cbrt, cos, cosh, exp, expm1, log, log1p, sin, sinh};
use num_complex::Complex64;

use super::quadrature::chi_of;

/// The angles that are summed side by side.
const LANES: usize = 4;
/// The sizes that share one evaluation of π_n and τ_n.
const BATCH: usize = 64;
/// Angles are added until a power law between neighbours errs by less than this share.
const SAMPLING_TOLERANCE: f64 = 1e-3;
/// The terms of the series, over all sizes and angles, that refinement may always spend.
const WORK: usize = 400_000_000;
/// Each round of refinement computes the coefficients anew, which takes as long as this many angles.
const ROUND_COST: usize = 64;
const MOST_ROUNDS: usize = 6;
/// Angles are then dropped while the power laws stay within this share of those values.
const THINNING_TOLERANCE: f64 = 2e-3;
const MOST_ANGLES: usize = 16_000;

/// Increasing angles in radians from 0 to π, and the unpolarised phase function there, in no set
/// normalisation, to be joined by power laws in χ.
///
/// `size` is x at the effective radius, from 1e-3 to 2000. `variance` is the effective variance v
/// of Hansen and Travis's n(x) ∝ x^(1/v − 3) exp(−x/(size·v)), from 0 to below 0.5. `index` is
/// [real, imaginary ≥ 0], and at least 1e-6 from 1, where nothing scatters.
///
/// The mean cosine is right to 1e-4. Values are right to about 0.3%, and to a few per cent in the
/// ripple and the glory of sizes near 2000.
pub fn phase_function(size: f64, variance: f64, index: [f64; 2]) -> (Vec<f64>, Vec<f64>) {
    let index = Complex64::new(index[0], index[1]);
    let spheres = Spheres { sizes: size_rule(size, variance), index };
    let samples = spheres.refined(&starting_angles(size, variance));
    let table = thinned(&samples);
    // The first sample is so near θ = 0 that their values differ by under 1e-4.
    let points = table.iter().map(|sample| (sample.angle, exp(sample.log_value)));
    [(0.0, exp(table[0].log_value))].into_iter().chain(points).unzip()
}

/// Sizes x, each with the number of spheres that it stands for.
///
/// Weighted by area, ∛x is nearly normal, with a deviation of √v/3 of its mean. The rule is the
/// midpoint rule in u, where 1.5 sinh u counts those deviations, so sizes are sparse in the tails.
fn size_rule(size: f64, variance: f64) -> Vec<(f64, f64)> {
    if variance < 1e-16 {
        return vec![(size, 1.0)];
    }
    // Resonances narrower than the spacing leave a noise ∝ v^(1/4) / count, less in large spheres.
    let count = (1e5 * variance.min(0.1).sqrt().sqrt() / cbrt(size + 10.0)) as usize + 32;
    let (first, last) = (asinh(-4.2 / 1.5), asinh(5.0 / 1.5));
    let node = |i: usize| {
        let u = first + (last - first) * (i as f64 + 0.5) / count as f64;
        let log_ratio = 3.0 * log1p(variance.sqrt() / 2.0 * sinh(u));
        let exponent = (log_ratio - expm1(log_ratio)) / variance - 7.0 / 3.0 * log_ratio;
        (size * exp(log_ratio), exp(exponent) * cosh(u))
    };
    (0..count).map(node).collect()
}

/// Positive angles up to π, close enough that no feature hides between two of them.
///
/// One size has a ripple of period π/x. A spread σ in x damps it beyond 2/σ from either pole.
fn starting_angles(size: f64, variance: f64) -> Vec<f64> {
    let mut forward = Vec::new();
    let mut angle = 0.01 / size.max(1.0);
    while angle < FRAC_PI_2 - 0.002 / size.max(1.0) {
        forward.push(angle);
        let damping = size * variance.sqrt() * angle / 2.0;
        let step = (0.8 / size * (damping * damping).max(1.0)).min(0.8 / size + 0.1 * angle);
        angle += step.min(angle / 2.0).min(0.02);
    }
    // χ is stationary at π, so the finest steps need no mirror image.
    let mirrored = forward.iter().rev().filter(|&&angle| angle > 0.1 / size.max(10.0));
    let backward = mirrored.map(|angle| PI - angle);
    forward.iter().copied().chain(backward).chain([PI]).collect()
}

/// The length of the series, by Wiscombe's rule.
fn term_count(x: f64) -> usize {
    (x + 4.05 * cbrt(x) + 2.0) as usize
}

/// a/b, with one real division where the operator has two.
fn divided(a: Complex64, b: Complex64) -> Complex64 {
    a * b.conj() * b.norm_sqr().recip()
}

/// ψ_(n−1)(z) / ψ_n(z) for n from 1 to `count`. The recurrence is stable downwards, and forgets its
/// start before it reaches n = |z|.
fn bessel_ratios(z: Complex64, count: usize) -> Vec<Complex64> {
    let (modulus, inverse) = (z.norm_sqr().sqrt(), z.inv());
    let start = count.max((modulus + 8.0 * cbrt(modulus)) as usize) + 8;
    let mut ratios = vec![Complex64::ZERO; count];
    let (mut above, mut psi) = (Complex64::ZERO, Complex64::ONE);
    for n in (1..=start).rev() {
        let below = inverse * (2 * n + 1) as f64 * psi - above;
        if n <= count {
            ratios[n - 1] = divided(below, psi);
        }
        (above, psi) = (psi, below);
        if psi.l1_norm() > 1e100 {
            (above, psi) = (above * 1e-100, psi * 1e-100);
        }
    }
    ratios
}

/// [a_n + b_n, a_n − b_n] · (2n + 1)/(n(n + 1)), from n = 1.
fn coefficients(x: f64, index: Complex64) -> Vec<[Complex64; 2]> {
    let (count, inverse, per_x) = (term_count(x), index.inv(), 1.0 / x);
    let (inside, outside) = (bessel_ratios(index * x, count), bessel_ratios(x.into(), count));
    // ξ_n = ψ_n − iζ_n. The recurrence for ζ_n is stable upwards.
    let (mut zeta_below, mut zeta) = (-sin(x), cos(x));
    let term = |i: usize| {
        let (n, ratio) = ((i + 1) as f64, outside[i].re);
        (zeta_below, zeta) = (zeta, (2.0 * n - 1.0) * per_x * zeta - zeta_below);
        // The Wronskian ψ_(n−1) ζ_n − ψ_n ζ_(n−1) is 1.
        let psi = 1.0 / (ratio * zeta - zeta_below);
        let log_derivative = inside[i] - inverse * (n * per_x);
        let [a, b] = [inverse, index].map(|factor| {
            let matched = log_derivative * factor + n * per_x;
            let regular = (matched - ratio) * psi;
            let irregular = matched * zeta - zeta_below;
            divided(regular, regular + Complex64::new(irregular.im, -irregular.re))
        });
        [a + b, a - b].map(|sum| sum * ((2.0 * n + 1.0) / (n * (n + 1.0))))
    };
    (0..count).map(term).collect()
}

/// [π_n + τ_n, π_n − τ_n] at each cosine, for n from 1 to `count`.
fn angular_functions(cosines: [f64; LANES], count: usize) -> Vec<[[f64; LANES]; 2]> {
    let (mut below, mut pi) = ([0.0; LANES], [1.0; LANES]);
    let term = |n: usize| {
        let (n, mut functions) = (n as f64, [[0.0; LANES]; 2]);
        for lane in 0..LANES {
            let product = cosines[lane] * pi[lane];
            let difference = product - below[lane];
            let tau = n * difference - below[lane];
            (functions[0][lane], functions[1][lane]) = (pi[lane] + tau, pi[lane] - tau);
            (below[lane], pi[lane]) = (pi[lane], product + (n + 1.0) / n * difference);
        }
        functions
    };
    (1..count + 1).map(term).collect()
}

/// [S1, S2] at each angle. Summing S1 ± S2 = Σ (2n + 1)/(n(n + 1)) (a_n ± b_n)(π_n ± τ_n) halves the
/// work, as pairing θ with π − θ would, and leaves the angles free.
fn amplitudes(
    coefficients: &[[Complex64; 2]],
    angular: &[[[f64; LANES]; 2]],
) -> [[Complex64; 2]; LANES] {
    let [real, imaginary] = sums(coefficients, angular);
    std::array::from_fn(|lane| {
        let [sum, difference] = [0, 1].map(|k| Complex64::new(real[k][lane], imaginary[k][lane]));
        [(sum + difference) / 2.0, (sum - difference) / 2.0]
    })
}

/// The real and the imaginary parts of S1 ± S2. Out of line, the loop vectorises over the angles.
#[inline(never)]
fn sums(coefficients: &[[Complex64; 2]], angular: &[[[f64; LANES]; 2]]) -> [[[f64; LANES]; 2]; 2] {
    let (mut real, mut imaginary) = ([[0.0; LANES]; 2], [[0.0; LANES]; 2]);
    for (coefficient, function) in coefficients.iter().zip(angular) {
        for k in 0..2 {
            for lane in 0..LANES {
                real[k][lane] += coefficient[k].re * function[k][lane];
                imaginary[k][lane] += coefficient[k].im * function[k][lane];
            }
        }
    }
    [real, imaginary]
}

/// A point of the phase function, in the coordinates that make a power law a line.
#[derive(Clone, Copy)]
struct Sample {
    angle: f64,
    log_chi: f64,
    log_value: f64,
}

impl Sample {
    fn slope_to(&self, other: &Self) -> f64 {
        (other.log_value - self.log_value) / (other.log_chi - self.log_chi)
    }
}

struct Spheres {
    /// Increasing sizes, each with its number of spheres.
    sizes: Vec<(f64, f64)>,
    index: Complex64,
}

impl Spheres {
    /// Σ number·(|S1|² + |S2|²) at each angle.
    fn sample(&self, angles: &[f64]) -> Vec<Sample> {
        let mut values = vec![0.0; angles.len()];
        for batch in self.sizes.chunks(BATCH) {
            let series: Vec<_> = batch.iter().map(|&(x, _)| coefficients(x, self.index)).collect();
            let longest = series.iter().map(Vec::len).max().unwrap_or(0);
            for (angles, values) in angles.chunks(LANES).zip(values.chunks_mut(LANES)) {
                let cosines = std::array::from_fn(|lane| cos(angles[lane % angles.len()]));
                let angular = angular_functions(cosines, longest);
                for (series, &(_, number)) in series.iter().zip(batch) {
                    for (value, [s1, s2]) in values.iter_mut().zip(amplitudes(series, &angular)) {
                        *value += number * (s1.norm_sqr() + s2.norm_sqr());
                    }
                }
            }
        }
        let sample =
            |(&angle, value)| Sample { angle, log_chi: log(chi_of(angle)), log_value: log(value) };
        angles.iter().zip(values).map(sample).collect()
    }

    /// Samples at `angles`, and between them where a power law errs most. The noise of the size rule
    /// can pass for detail without end, so the number of angles has a budget.
    fn refined(&self, angles: &[f64]) -> Vec<Sample> {
        let terms: usize = self.sizes.iter().map(|&(x, _)| term_count(x)).sum();
        let mut budget = (WORK / terms).clamp(3 * angles.len() / 2, 400_000);
        let mut samples = self.sample(angles);
        for _ in 0..MOST_ROUNDS {
            let added = subdivisions(&samples, 2 * budget / 3);
            if added.is_empty() || budget < ROUND_COST {
                break;
            }
            budget = budget.saturating_sub(added.len() + ROUND_COST);
            samples.extend(self.sample(&added));
            samples.sort_by(|a, b| a.angle.total_cmp(&b.angle));
        }
        samples
    }
}

/// At most `most` angles that cut the intervals into up to four parts, where they err too much.
fn subdivisions(samples: &[Sample], most: usize) -> Vec<f64> {
    let errors: Vec<f64> = (0..samples.len() - 1)
        .map(|i| chord_errors(samples, i))
        .map(|[first, last]| first.abs().max(last.abs()))
        .collect();
    let mut tolerance = SAMPLING_TOLERANCE;
    loop {
        let mut angles = Vec::new();
        for (ends, error) in samples.windows(2).zip(&errors) {
            let parts = ((error / tolerance).sqrt().ceil() as u32).min(4);
            let step = (ends[1].angle - ends[0].angle) / f64::from(parts);
            angles.extend((1..parts).map(|part| ends[0].angle + step * f64::from(part)));
        }
        if angles.len() <= most {
            return angles;
        }
        tolerance *= 1.2;
    }
}

/// How far the line from sample `i` to the next lies above the curve at its middle: width²/8 times
/// the curvature, as found at either end.
fn chord_errors(samples: &[Sample], i: usize) -> [f64; 2] {
    let width = samples[i + 1].log_chi - samples[i].log_chi;
    [i, i + 1].map(|end| {
        let end = end.clamp(1, samples.len() - 2);
        let (before, at, after) = (&samples[end - 1], &samples[end], &samples[end + 1]);
        let bend = at.slope_to(after) - before.slope_to(at);
        width * width / 4.0 * bend / (after.log_chi - before.log_chi)
    })
}

/// Fewer than `MOST_ANGLES` samples that stand for all. If the ripple needs more, the tolerance
/// grows as sin θ, which spares the forward peak and the glory.
fn thinned(samples: &[Sample]) -> Vec<Sample> {
    let mut slack = 1.0;
    loop {
        let kept = corners(samples, |angle| THINNING_TOLERANCE * (slack * sin(angle)).max(1.0));
        if kept.len() < MOST_ANGLES {
            return balanced(samples, &kept);
        }
        slack *= 1.2;
    }
}

/// The indices of the corners of a broken line that passes within `tolerance(angle)` of each sample.
fn corners(samples: &[Sample], tolerance: impl Fn(f64) -> f64) -> Vec<usize> {
    let mut kept = vec![0];
    let mut corner = &samples[0];
    // The slopes from the last corner that satisfy every sample since.
    let (mut least, mut greatest) = (f64::NEG_INFINITY, f64::INFINITY);
    for (i, sample) in samples.iter().enumerate().skip(1) {
        if !(least..=greatest).contains(&corner.slope_to(sample)) {
            kept.push(i - 1);
            (corner, least, greatest) = (&samples[i - 1], f64::NEG_INFINITY, f64::INFINITY);
        }
        let slope = corner.slope_to(sample);
        let margin = tolerance(sample.angle) / (sample.log_chi - corner.log_chi);
        (least, greatest) = (least.max(slope - margin), greatest.min(slope + margin));
    }
    kept.push(samples.len() - 1);
    kept
}

/// The `kept` samples, each scaled so that the broken line holds as much light around it as all the
/// samples do. Chords lie to one side of a curve, and would otherwise bias the mean cosine.
fn balanced(samples: &[Sample], kept: &[usize]) -> Vec<Sample> {
    let mut table: Vec<Sample> = kept.iter().map(|&i| samples[i]).collect();
    for _ in 0..2 {
        // ∫ hat·value dχ for the hat function of each corner: of the samples, and of the line.
        let mut light = vec![[0.0; 2]; kept.len()];
        for (j, ends) in kept.windows(2).enumerate() {
            let (from, to) = (table[j], table[j + 1]);
            for i in ends[0]..ends[1] {
                let (pair, [first, last]) = (&samples[i..i + 2], chord_errors(samples, i));
                let log_chi = (pair[0].log_chi + pair[1].log_chi) / 2.0;
                let along = (log_chi - from.log_chi) / (to.log_chi - from.log_chi);
                // The mean gap between a parabola and its chord is 2/3 of the greatest.
                let sampled = (pair[0].log_value + pair[1].log_value) / 2.0 - (first + last) / 3.0;
                let joined = from.log_value + along * (to.log_value - from.log_value);
                for (k, log_value) in [sampled, joined].into_iter().enumerate() {
                    let amount = exp(log_value + log_chi) * (pair[1].log_chi - pair[0].log_chi);
                    light[j][k] += (1.0 - along) * amount;
                    light[j + 1][k] += along * amount;
                }
            }
        }
        for (corner, [sampled, joined]) in table.iter_mut().zip(light) {
            corner.log_value += log(sampled / joined);
        }
    }
    table
}

#[cfg(test)]
mod tests {
    use libm::pow;

    use super::*;

    fn value_at((angles, values): &(Vec<f64>, Vec<f64>), angle: f64) -> f64 {
        let i = angles.partition_point(|&other| other < angle);
        let [low, chi, high] = [angles[i - 1], angle, angles[i]].map(chi_of);
        values[i - 1] * pow(values[i] / values[i - 1], log(chi / low) / log(high / low))
    }

    fn mean_cosine((angles, values): &(Vec<f64>, Vec<f64>)) -> f64 {
        let moment = |order: f64| -> f64 {
            let piece = |i: usize| {
                let (low, high) = (chi_of(angles[i - 1]), chi_of(angles[i]));
                let rise = order + 1.0 + log(values[i] / values[i - 1]) / log(high / low);
                (values[i] * pow(high, order + 1.0) - values[i - 1] * pow(low, order + 1.0)) / rise
            };
            (1..angles.len()).map(piece).sum()
        };
        1.0 - moment(1.0) / moment(0.0)
    }

    #[test]
    fn tables_agree_with_miepython() {
        // From Scott Prahl's miepython 3.3.0, summed over 6000 even steps in x for the distribution:
        // the mean cosine, and the values at 30°, 90°, 140° and 180° over that at 0°.
        let cases = [
            (0.001, 0.0, [1.5, 0.0], 0.000000, [8.7500e-01, 5.0000e-01, 7.9341e-01, 1.0000e+00]),
            (PI, 0.0, [0.75, 0.0], 0.786918, [5.1225e-01, 1.0290e-02, 1.0339e-03, 1.0954e-03]),
            (100.0, 0.0, [1.33, 0.0], 0.868315, [2.0973e-04, 2.8059e-06, 4.4058e-05, 2.0293e-04]),
            (40.0, 0.0, [1.5, 1.0], 0.849993, [3.4224e-04, 9.9091e-05, 9.0437e-05, 9.0225e-05]),
            (20.0, 0.0, [10.0, 10.0], 0.557348, [2.5803e-03, 1.7186e-03, 1.8007e-03, 1.7971e-03]),
            (
                500.0,
                0.0,
                [1.33, 0.0001],
                0.894550,
                [1.4230e-05, 1.4137e-07, 2.4443e-06, 2.5967e-06],
            ),
            (10.0, 0.1, [1.5, 0.01], 0.731654, [2.3145e-02, 2.4676e-03, 1.5568e-03, 1.0988e-02]),
        ];
        for (size, variance, index, cosine, ratios) in cases {
            let table = phase_function(size, variance, index);
            let found = mean_cosine(&table);
            assert!((found - cosine).abs() < 1e-4, "size {size}: mean cosine {found}");
            for (share, ratio) in [1.0 / 6.0, 0.5, 7.0 / 9.0, 1.0].into_iter().zip(ratios) {
                let error = value_at(&table, share * PI) / table.1[0] / ratio - 1.0;
                assert!(error.abs() < 4e-3, "size {size}: {error} at {share} π");
            }
        }
    }

    #[test]
    fn a_ripple_too_fine_for_the_table_keeps_its_mean_cosine() {
        let table = phase_function(1000.0, 0.0, [1.33, 0.0]);
        let (angles, values) = &table;
        assert!(angles.len() <= MOST_ANGLES && angles.is_sorted_by(|a, b| a < b));
        assert_eq!((angles[0], angles[angles.len() - 1]), (0.0, PI));
        assert!(values.iter().all(|&value| value > 0.0 && value.is_finite()));
        // From miepython 3.3.0.
        assert!((mean_cosine(&table) - 0.883093).abs() < 1e-4);
    }

    #[test]
    fn sizes_have_the_effective_radius_and_variance() {
        for variance in [1e-15, 1e-6, 0.01, 0.1, 0.499] {
            let rule = size_rule(7.0, variance);
            let by_area = |f: fn(f64) -> f64| -> f64 {
                rule.iter().map(|&(x, number)| number * x * x * f(x / 7.0 - 1.0)).sum()
            };
            let area = by_area(|_| 1.0);
            assert!((by_area(|excess| excess) / area).abs() < 1e-4, "{variance}");
            let found = by_area(|excess| excess * excess) / area;
            assert!((found / variance - 1.0).abs() < 1e-3, "{found} for {variance}");
        }
    }
}
