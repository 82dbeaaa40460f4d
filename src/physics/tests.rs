use std::f64::consts::{PI, TAU};

use super::quadrature::lobatto_nodes;
use super::*;
use crate::config::{Amplitude, Table};

const CONSTANT: Amplitude = Amplitude::Constant(0.002);
const GAUSSIAN: Amplitude = Amplitude::Gaussian { peak: 0.002, width: 0.8 };

fn law(alpha: f64, a: &Amplitude) -> SingularLaw<'_> {
    SingularLaw { alpha, lambda: 1.0, a }
}

#[track_caller]
fn assert_close(value: f64, known: f64, share: f64) {
    assert!((value / known - 1.0).abs() < share, "{value} should be {known}");
}

#[test]
fn eigenvalues_are_the_known_ones() {
    for (alpha, t_c) in [(0.3, 83.276), (1.0, 79.577), (1.5, 56.270), (1.9, 14.850)] {
        assert_close(-1.0 / law(alpha, &CONSTANT).eigenvalues(1)[1], t_c, 4e-5);
    }
    assert_close(law(1.0, &CONSTANT).eigenvalues(300)[300], -TAU * 0.002 * 300.0, 1e-12);
    assert_close(
        law(0.0, &CONSTANT).eigenvalues(3)[3],
        -TAU * 0.002 * (1.0 + 1.0 / 2.0 + 1.0 / 3.0),
        1e-10,
    );
}

#[test]
fn quadrature_agrees_with_the_closed_forms() {
    let flat = Amplitude::Table(Table { at: vec![0.0, 0.7], values: vec![0.002; 2] });
    for alpha in [0.0, 1e-6, 0.7, 1.5, 1.999] {
        let (closed, summed) = (law(alpha, &CONSTANT), law(alpha, &flat));
        for (a, b) in closed.eigenvalues(200).into_iter().zip(summed.eigenvalues(200)).skip(1) {
            assert_close(b, a, 1e-9);
        }
        assert_close(summed.large_jump_rate(1e-5), closed.large_jump_rate(1e-5), 1e-10);
        assert_close(summed.matched_diffusion(0.1), closed.matched_diffusion(0.1), 1e-10);
    }
    assert_close(law(0.0, &CONSTANT).large_jump_rate(0.01), PI * 0.002 * 200f64.ln(), 1e-10);
}

#[test]
fn the_matched_diffusion_makes_the_first_eigenvalue_exact() {
    let law = law(5.0 / 3.0, &GAUSSIAN);
    for epsilon in [1e-6, 0.01, 1.5] {
        let jumps: f64 = law.rates(epsilon, 2.0, 1).map(|(chi, rate)| chi * rate).sum();
        assert_close(2.0 * law.matched_diffusion(epsilon) + jumps, -law.eigenvalues(1)[1], 1e-10);
    }
}

#[test]
fn gegenbauers_moments_tend_to_henyey_and_greensteins() {
    for g in [-0.9, 0.3, 0.999] {
        let eigenvalues = FiniteLaw { g, alpha: 1.0 + 1e-9, scattering: 2.0 }.eigenvalues(20);
        for l in [1, 2, 20] {
            assert_close(eigenvalues[l as usize], 2.0 * (g.powi(l) - 1.0), 1e-6);
        }
    }
}

#[test]
fn lobatto_nodes_are_the_tabulated_ones() {
    let inner = (3.0_f64 / 7.0).sqrt();
    assert!(
        lobatto_nodes(5)
            .iter()
            .zip([-1.0, -inner, 0.0, inner, 1.0])
            .all(|(a, b)| (a - b).abs() < 1e-14)
    );
}

/// The errors in the mean are from a separate calculation of the paper's example.
#[test]
fn collocation_converges_as_it_is_known_to() {
    let law = law(5.0 / 3.0, &GAUSSIAN);
    let mean = |rates: Vec<(f64, f64)>| {
        rates.iter().map(|(chi, rate)| chi * rate).sum::<f64>()
            / rates.iter().map(|(_, rate)| rate).sum::<f64>()
    };
    let error = |nodes: usize| {
        let map = Collocation::with_nodes(&law, 0.01, nodes);
        let mapped = SingularLaw { a: &CONSTANT, ..law }
            .rates(0.01, 2.0, 50)
            .map(|(v, rate)| (map.map(v), rate))
            .collect();
        (mean(mapped) / mean(law.rates(0.01, 2.0, 1).collect()) - 1.0).abs()
    };
    assert_close(error(5), 0.2, 0.2);
    assert_close(error(10), 0.01, 0.5);
    assert!(error(20) < 0.0005);
    let step = Amplitude::Table(Table { at: vec![1.0, 1.01], values: vec![1.0, 0.0] });
    assert!(Collocation::within(&SingularLaw { a: &step, ..law }, 0.01, 1e-3).is_none());
}
