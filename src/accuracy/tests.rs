use std::f64::consts::TAU;

use super::small_angle::SmallAngle;
use crate::config::Amplitude;
use crate::physics::SingularLaw;

#[test]
fn small_angle_rates_approach_the_exact_eigenvalues() {
    for alpha in [0.0, 0.5, 1.0, 1.9] {
        let law = SingularLaw { alpha, lambda: 1.0, a: &Amplitude::Constant(0.002) };
        let (kernel, eigenvalues) = (SmallAngle::of(&law), law.eigenvalues(400));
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
        SmallAngle::of(&SingularLaw { alpha: 1.0, lambda: 1.0, a: &Amplitude::Constant(0.002) });
    // K ∫ (qr)⁴/64 r⁻² dr up to r = 0.1.
    assert!(
        (kernel.small_jumps(0.5, 0.005).1 / (TAU * 0.002 * 0.5f64.powi(4) * 1e-3 / 192.0) - 1.0)
            .abs()
            < 1e-3
    );
    let (fading, excess) = kernel.small_jumps(500.0, 0.005);
    assert!(((fading + excess) / (kernel.diffusion(0.005) * 500.0 * 500.0) - 1.0).abs() < 1e-9);
}
