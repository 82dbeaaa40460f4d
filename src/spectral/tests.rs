use num_complex::Complex64;

use super::moments::System;
use super::source::sinc;

#[test]
fn free_flight_from_an_isotropic_source_is_a_sinc() {
    let system = System { eigenvalues: &[0.0; 120], absorption: 0.0, xi: 0.7 };
    let mut moments = vec![Complex64::ZERO; 120];
    moments[0] = Complex64::ONE;
    system.advance(&mut moments, 80.0, 1e-10);
    assert!((moments[0] - sinc(56.0)).norm() < 1e-9);
}
