//! The coherence length of a plane wave after turbulence.

use std::f64::consts::TAU;

use super::beam::Beam;
use super::resolution::horizon;
use super::small_angle::Spectra;
use crate::config::{Config, Kernel, value_at};
use crate::problem::material_bounds;

/// The ρ at which E exp(ikρ·θ) is 1/e, along the source's axis to the end of the material or the
/// run. `None` if that way is endless or has no turbulence, or if coherence never falls so far.
pub fn coherence_length(config: &Config) -> Option<f64> {
    let beam =
        Beam { start: config.source.position.center(), direction: config.source.direction.axis() };
    let (low, high) = material_bounds(config);
    let distance = Some(beam.within(low, high).1.min(horizon(config)))
        .filter(|it| (0.0..1e100).contains(it))?;
    let (mut spectra, mut terms) = (Spectra::default(), Vec::new());
    for piece in beam.pieces(config, distance) {
        let material = &config.materials[piece.material];
        for (place, part) in material.kernel.parts().iter().enumerate() {
            let Kernel::Turbulence(turbulence) = part else { continue };
            // Each part of a mixture is a material too.
            let own = *material.parts.get(place).unwrap_or(&piece.material);
            let point = beam.at(piece.distance);
            let kernel = spectra.at(own, part, |both| both.map(|it| value_at(it, point)));
            terms.push((piece.length, TAU / turbulence.wavelength, kernel));
        }
    }
    let fading =
        |rho: f64| terms.iter().map(|(length, k, it)| length * it.fading(k * rho)).sum::<f64>();
    let (mut low, mut high) = (1.0 / terms.first()?.1, 1e11 / terms[0].1);
    for _ in 0..30 {
        let middle = (low * high).sqrt();
        if fading(middle) < 1.0 { low = middle } else { high = middle }
    }
    (fading(high) >= 1.0).then_some(high)
}
