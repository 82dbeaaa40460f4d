//! Legendre polynomials, and quadrature for integrands that are singular at χ = 0.

use std::f64::consts::PI;
use std::sync::LazyLock;

/// P_0(x), P_1(x) and so on.
pub fn legendre(x: f64) -> impl Iterator<Item = f64> {
    legendre_deficits(1.0 - x).map(|deficit| 1.0 - deficit)
}

/// 1 − P_l(1 − χ) for l = 0, 1 and so on, with no cancellation at small χ.
pub fn legendre_deficits(chi: f64) -> impl Iterator<Item = f64> {
    let (mut deficit, mut rise) = (0.0, 0.0);
    (0u32..).map(move |l| {
        let (l, current) = (f64::from(l), deficit);
        rise = (l * rise + (2.0 * l + 1.0) * chi * (1.0 - deficit)) / (l + 1.0);
        deficit += rise;
        current
    })
}

/// P_n(x) and its derivative, for |x| < 1.
fn legendre_with_slope(n: usize, x: f64) -> (f64, f64) {
    let (below, value) = legendre(x).take(n + 1).fold((0.0, 0.0), |(_, last), next| (last, next));
    (value, n as f64 * (below - x * value) / (1.0 - x * x))
}

/// Sixteen Gauss-Legendre nodes on [−1, 1], with their weights.
static GAUSS: LazyLock<[(f64, f64); 16]> = LazyLock::new(|| {
    std::array::from_fn(|i| {
        let mut x = -libm::cos(PI * (i as f64 + 0.75) / 16.5);
        for _ in 0..8 {
            let (value, slope) = legendre_with_slope(16, x);
            x -= value / slope;
        }
        (x, 2.0 / ((1.0 - x * x) * legendre_with_slope(16, x).1.powi(2)))
    })
});

/// Gauss-Legendre nodes and weights on [from, to].
pub fn gauss(from: f64, to: f64) -> impl Iterator<Item = (f64, f64)> {
    let (middle, half) = ((from + to) / 2.0, (to - from) / 2.0);
    GAUSS.iter().map(move |&(x, weight)| (middle + half * x, half * weight))
}

/// The Gauss-Lobatto-Legendre nodes on [−1, 1]: the ends, and the roots of P′_(count−1).
pub fn lobatto_nodes(count: usize) -> Vec<f64> {
    let n = count - 1;
    let root = |i: usize| {
        let mut x = -libm::cos(PI * (i as f64 + 0.25) / (n as f64 + 0.5));
        for _ in 0..12 {
            let (value, slope) = legendre_with_slope(n, x);
            x -= slope * (1.0 - x * x) / (2.0 * x * slope - (n * (n + 1)) as f64 * value);
        }
        x
    };
    [-1.0].into_iter().chain((1..n).map(root)).chain([1.0]).collect()
}

pub fn angle_of(chi: f64) -> f64 {
    2.0 * libm::asin((chi / 2.0).sqrt().min(1.0))
}

pub fn chi_of(angle: f64) -> f64 {
    2.0 * libm::sin(angle / 2.0).powi(2)
}

/// Nodes χ and weights for ∫ dχ from `from` > 0 to `to`. The panels double in angle, to follow a
/// power law, are narrow enough to follow P_degree, and end at each of the increasing `kinks`.
pub fn deflection_rule(from: f64, to: f64, degree: usize, kinks: &[f64]) -> Vec<(f64, f64)> {
    let widest = (8.0 / degree as f64).min(0.4);
    let inner = kinks.iter().copied().filter(|&kink| from < kink && kink < to);
    let mut rule = Vec::new();
    let mut start = angle_of(from);
    for stop in inner.chain([to]).map(angle_of) {
        while start < stop {
            let end = (start + start.min(widest)).min(stop);
            rule.extend(
                gauss(start, end).map(|(angle, weight)| (chi_of(angle), weight * libm::sin(angle))),
            );
            start = end;
        }
    }
    rule
}

/// −Σ weight·(1 − P_l(1 − χ)) for l from 0 to `degree`, where the weights are rates.
pub fn eigenvalues_from(rates: impl IntoIterator<Item = (f64, f64)>, degree: usize) -> Vec<f64> {
    let mut eigenvalues = vec![0.0; degree + 1];
    for (chi, rate) in rates {
        for (eigenvalue, deficit) in eigenvalues.iter_mut().zip(legendre_deficits(chi)) {
            *eigenvalue -= rate * deficit;
        }
    }
    eigenvalues
}
