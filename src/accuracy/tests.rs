use std::f64::consts::TAU;

use super::small_angle::{SmallAngle, Spectra};
use super::spectrum::Spectrum;
use crate::config::{Amplitude, Kernel, Parameter, Singular};
use crate::physics::{SingularLaw, Tabulated};

fn singular(law: &SingularLaw) -> Kernel {
    let [alpha, lambda] = [law.alpha, law.lambda].map(Parameter::Constant);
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
