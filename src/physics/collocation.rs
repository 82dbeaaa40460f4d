//! Stochastic collocation, as in the paper's appendix. V is the large jump of the kernel with
//! constant a, and χ = G(V) has the law of the true one when G = F_χ⁻¹ ∘ F_V. G is interpolated
//! at Gauss-Lobatto-Legendre nodes on [ε, 2].

use std::f64::consts::PI;

use libm::{cos, exp, log, log1p};

use super::quadrature::{deflection_rule, lobatto_nodes};
use super::singular::{SingularLaw, pareto_span};
use crate::config::{Amplitude, MAX_COLLOCATION_NODES};

/// G(V) = V − (V − ε)(gap + (2 − V) Σ c_k T_k(s)), where s takes [ε, 2] to [−1, 1]. The two factors
/// keep the many jumps near ε, and those near 180°, accurate in f32.
#[derive(Clone, Debug)]
pub struct Collocation {
    epsilon: f64,
    /// The gap is 0 unless a(r) ends before 180°.
    pub gap: f64,
    pub chebyshev: Vec<f64>,
}

impl Collocation {
    pub fn with_nodes(law: &SingularLaw, epsilon: f64, nodes: usize) -> Self {
        Self::interpolate(&ExactMap::new(law, epsilon), nodes)
    }

    /// The fewest nodes whose error is within `tolerance`, if any count will do.
    pub fn within(law: &SingularLaw, epsilon: f64, tolerance: f64) -> Option<Self> {
        let exact = ExactMap::new(law, epsilon);
        let mut candidates =
            (2..=MAX_COLLOCATION_NODES).step_by(2).map(|n| Self::interpolate(&exact, n));
        candidates.find(|candidate| candidate.error_against(&exact) <= tolerance)
    }

    pub fn nodes(&self) -> usize {
        self.chebyshev.len() + 2
    }

    pub fn map(&self, v: f64) -> f64 {
        let s = 2.0 * (v - self.epsilon) / (2.0 - self.epsilon) - 1.0;
        let clenshaw = |(next, after): (f64, f64), c: &f64| (c + 2.0 * s * next - after, next);
        let (first, second) = self.chebyshev.iter().rev().fold((0.0, 0.0), clenshaw);
        (v - (v - self.epsilon) * (self.gap + (2.0 - v) * (first - s * second))).clamp(0.0, 2.0)
    }

    /// The worst of the relative errors in the jumps' mean χ and mean χ², and of the errors in
    /// the share of jumps beyond a given χ, relative to that share or to that of backscatter.
    pub fn error(&self, law: &SingularLaw) -> f64 {
        self.error_against(&ExactMap::new(law, self.epsilon))
    }

    fn error_against(&self, exact: &ExactMap) -> f64 {
        let mut moments = [0.0; 2];
        let mut worst: f64 = 0.0;
        let backscatter = exact.share_beyond(1.0_f64.max(self.epsilon)).max(1e-12);
        for (v, weight) in deflection_rule(self.epsilon, 2.0, 40, &[]) {
            let (chi, weight) = (self.map(v), weight * exact.pareto_density(v));
            moments = [moments[0] + weight * chi, moments[1] + weight * chi * chi];
            let wanted = exact.pareto_share_beyond(v);
            worst = worst.max((exact.share_beyond(chi) - wanted).abs() / wanted.max(backscatter));
        }
        let errors =
            moments.iter().zip(exact.moments).map(|(ours, exact)| (ours / exact - 1.0).abs());
        errors.fold(worst, f64::max)
    }

    fn interpolate(exact: &ExactMap, nodes: usize) -> Self {
        let epsilon = exact.epsilon;
        // G(ε) = ε and G(2) gives the gap, so the inner nodes fix the series.
        let gap = (2.0 - exact.map(2.0)) / (2.0 - epsilon);
        let quotient = |&s: &f64| {
            let v = epsilon + (2.0 - epsilon) * (s + 1.0) / 2.0;
            (s, ((v - exact.map(v)) / (v - epsilon) - gap) / (2.0 - v))
        };
        let points: Vec<(f64, f64)> =
            lobatto_nodes(nodes)[1..nodes - 1].iter().map(quotient).collect();
        let lagrange = |s: f64| -> f64 {
            let basis = |own: f64| -> f64 {
                points
                    .iter()
                    .filter(|(at, _)| *at != own)
                    .map(|(at, _)| (s - at) / (own - at))
                    .product()
            };
            points.iter().map(|&(at, value)| value * basis(at)).sum()
        };
        Self { epsilon, gap, chebyshev: chebyshev_fit(points.len(), lagrange) }
    }
}

/// The coefficients of the Chebyshev series of `terms` terms that interpolates `f` on [−1, 1].
pub fn chebyshev_fit(terms: usize, f: impl Fn(f64) -> f64) -> Vec<f64> {
    let angles = (0..terms).map(|j| PI * (j as f64 + 0.5) / terms as f64);
    let samples: Vec<(f64, f64)> = angles.map(|angle| (angle, f(cos(angle)))).collect();
    let coefficient = |k: usize| {
        let sum: f64 = samples.iter().map(|(angle, value)| value * cos(k as f64 * angle)).sum();
        sum * if k == 0 { 1.0 } else { 2.0 } / terms as f64
    };
    (0..terms).map(coefficient).collect()
}

/// G itself, from a table of the rate of jumps beyond each of many χ.
struct ExactMap<'a> {
    law: SingularLaw<'a>,
    epsilon: f64,
    /// Increasing χ from ε to 2, each with the rate of larger jumps.
    tail: Vec<(f64, f64)>,
    moments: [f64; 2],
}

impl<'a> ExactMap<'a> {
    fn new(law: &SingularLaw<'a>, epsilon: f64) -> Self {
        const STEPS: usize = 128;
        let law = SingularLaw { lambda: 1.0, ..*law };
        let mut cuts: Vec<f64> = (1..STEPS)
            .map(|i| epsilon * exp(log(2.0 / epsilon) * i as f64 / STEPS as f64))
            .collect();
        if let Amplitude::Table(table) = law.a {
            cuts.extend(
                table.at.iter().map(|r| r * r / 2.0).filter(|&chi| epsilon < chi && chi < 2.0),
            );
        }
        cuts.push(epsilon);
        cuts.sort_by(|a, b| b.total_cmp(a));
        let mut tail = vec![(2.0, 0.0)];
        for cut in cuts {
            let (above, rate) = tail[tail.len() - 1];
            tail.push((cut, rate + Self::rate_between(&law, cut, above)));
        }
        tail.reverse();
        let moment = |power| {
            law.rates(epsilon, 2.0, 1).map(|(chi, rate)| rate * chi.powi(power)).sum::<f64>()
        };
        let moments = [1, 2].map(|power| moment(power) / tail[0].1);
        Self { law, epsilon, tail, moments }
    }

    fn rate_between(law: &SingularLaw, from: f64, to: f64) -> f64 {
        super::quadrature::gauss(from, to).map(|(chi, weight)| weight * law.density(chi)).sum()
    }

    fn share_beyond(&self, chi: f64) -> f64 {
        let chi = chi.clamp(self.epsilon, 2.0);
        let (above, rate) = self.tail[self.tail.partition_point(|&(cut, _)| cut < chi)];
        (rate + Self::rate_between(&self.law, chi, above)) / self.tail[0].1
    }

    fn pareto_share_beyond(&self, v: f64) -> f64 {
        pareto_span(self.law.b(), v, 2.0) / pareto_span(self.law.b(), self.epsilon, 2.0)
    }

    fn pareto_density(&self, v: f64) -> f64 {
        let b = self.law.b();
        b * exp(b * log1p((2.0 - v) / v)) / (v * pareto_span(b, self.epsilon, 2.0))
    }

    fn map(&self, v: f64) -> f64 {
        let wanted = self.pareto_share_beyond(v);
        let (mut low, mut high) = (self.epsilon, 2.0);
        for _ in 0..48 {
            let middle = f64::sqrt(low * high);
            if self.share_beyond(middle) > wanted { low = middle } else { high = middle }
        }
        high
    }
}
