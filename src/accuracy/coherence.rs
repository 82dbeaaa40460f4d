//! The coherence length of a plane wave after turbulence.

use std::f64::consts::TAU;

use super::scene::Scene;
use super::small_angle::Spectra;
use crate::config::{Config, Kernel, value_at};
/// The range of kρ that is searched, and the bisections of its logarithm.
const WIDEST: f64 = 1e11;
const BISECTIONS: usize = 30;

/// The ρ at which E exp(ikρ·θ) is 1/e, along the source's axis to the end of the material or the
/// run. `None` if that way is endless or has no turbulence, or if coherence never falls so far.
pub fn coherence_length(config: &Config) -> Option<f64> {
    let scene = Scene::from_first_source(config);
    let ray = scene.beam.ray;
    let distance = Some(ray.within(scene.bounds).1.min(scene.horizon))
        .filter(|it| (0.0..1e100).contains(it))?;
    let (mut spectra, mut terms) = (Spectra::default(), Vec::new());
    for piece in scene.pieces(ray, distance) {
        let material = &config.materials[piece.material];
        for (number, part) in material.kernel.parts().iter().enumerate() {
            let Kernel::Turbulence(turbulence) = part else { continue };
            // Each part of a mixture is a material too.
            let own = *material.parts.get(number).unwrap_or(&piece.material);
            let point = ray.at(piece.distance);
            let kernel = spectra.at(own, part, |both| both.map(|it| value_at(it, point)));
            terms.push((piece.length, TAU / turbulence.wavelength, kernel));
        }
    }
    let fading =
        |rho: f64| terms.iter().map(|(length, k, it)| length * it.fading(k * rho)).sum::<f64>();
    let (mut low, mut high) = (1.0 / terms.first()?.1, WIDEST / terms[0].1);
    for _ in 0..BISECTIONS {
        let middle = (low * high).sqrt();
        if fading(middle) < 1.0 { low = middle } else { high = middle }
    }
    (fading(high) >= 1.0).then_some(high)
}
