//! Derivatives by likelihood ratios. A trajectory carries, for each parameter θ, the derivative in θ of the
//! logarithm of its own probability, and scores that times whatever it scores in a tally.
//!
//! A flight adds −(∂μ_a + ∂Λ)·length, a jump ∂ ln ν(χ), and a kick −(1 + ln U)·∂ ln p. Where a rate
//! varies under a fixed majorant, the flight's part comes instead from each fictitious jump, as
//! −∂(the real rates)/(the fictitious rate).

use libm::{atanh, exp2, expm1, log, log1p, log2};

use super::flat::{self, Term};
use super::frame::material_bounds;
use super::media::{Sampler, Sampling, medium_of, whole_singular};
use super::tabulated::stands_apart;
use super::{Problem, Settings};
use crate::config::{Config, Kernel, Material, Parameter, Property};
use crate::physics::{FiniteLaw, Piece, SingularLaw, Tabulated, transport_rate};

/// The step of the differences that give the laws' own derivatives, as a share of a parameter's scale.
const NUDGE: f64 = 1e-4;

/// A change in the parameter that matters. Derivatives are summed in this unit, so that one fixed point
/// serves them all.
pub fn scale_of(config: &Config, parameter: &Parameter) -> f64 {
    let value = parameter.value(config);
    match parameter.property {
        Property::Alpha => 1.0,
        Property::G => 1.0 - value.abs(),
        Property::Absorption if !parameter.is_factor => {
            // One over a typical path. Its rounding is random, so a factor of a hundred does no harm.
            let (low, high) = material_bounds(config);
            let thinnest = (0..3).map(|axis| high[axis] - low[axis]).fold(f64::INFINITY, f64::min);
            let horizon = config.run.time.map_or(f64::INFINITY, |time| time * config.light_speed());
            let materials = config.used_materials().into_iter().map(|it| &config.materials[it]);
            let rate =
                materials.map(|it| it.absorption.mean().max(transport_rate(&it.kernel) / 100.0));
            let rate = rate.fold(1.0 / thinnest.min(horizon), f64::max);
            if rate.is_normal() { exp2(log2(rate).round()) } else { 1.0 }
        }
        _ => value,
    }
}

/// Whether some derivative is in this part of a material's kernel.
pub fn is_told_apart(config: &Config, material: &Material, part: usize) -> bool {
    let name = material.parts.get(part).map_or(&material.name, |&it| &config.materials[it].name);
    config.parameters().iter().any(|it| it.property.deflects() && it.material == *name)
}

/// The derivative at 0 of `of`, from its values on one side.
fn derivative<const N: usize>(nudge: f64, of: impl Fn(f64) -> [f64; N]) -> [f64; N] {
    let [here, near, far] = [0.0, nudge, 2.0 * nudge].map(of);
    std::array::from_fn(|i| (4.0 * (near[i] - here[i]) - (far[i] - here[i])) / (2.0 * nudge))
}

/// ln ∫ ((1 − g)² + 2gχ)^(−1−b) dχ, with no cancellation at g = 0 or b = 0.
fn log_norm(FiniteLaw { g, alpha, .. }: FiniteLaw) -> f64 {
    let y = 2.0 * alpha * atanh(g);
    let ratio = |top: f64, bottom: f64| if bottom == 0.0 { 1.0 } else { top / bottom };
    log(2.0 * ratio(atanh(g), g) * ratio(-expm1(-y), y)) - alpha * log1p(-g)
}

/// Λ, as the sampler proposes jumps, and σ².
fn clocks(kernel: &Kernel, sampling: Option<Sampling>, epsilon: f64) -> [f64; 2] {
    let (sampler, width) =
        (sampling.map(|it| it.sampler), sampling.and_then(|it| it.stand_in_width));
    let (Kernel::Singular(singular), false) = (kernel, sampler == Some(Sampler::Table)) else {
        let law = &Tabulated::extremes(kernel)[0];
        let stand_in = width.map_or(0.0, |it| Piece::even(it, law.diffusion(epsilon)).rate());
        return [law.rate_above(epsilon) + stand_in, law.diffusion(epsilon)];
    };
    let [law, _] = SingularLaw::extremes(singular);
    let rate = match sampler {
        Some(Sampler::Rejection) => law.envelope_rate(epsilon),
        _ => law.large_jump_rate(epsilon),
    };
    [rate, law.matched_diffusion(epsilon)]
}

/// The kernel with the parameter of one part moved.
fn nudged(kernel: &Kernel, part: usize, parameter: &Parameter, by: f64) -> Kernel {
    let mut kernel = kernel.clone();
    let own = match &mut kernel {
        Kernel::Mixture(parts) => &mut parts[part],
        whole => whole,
    };
    *parameter.property.within(own).expect("the part has this parameter").0 += by;
    kernel
}

impl Problem {
    pub(super) fn add_derivatives(&mut self, config: &Config) {
        let (used, parameters) = (config.used_materials(), config.parameters());
        for (number, parameter) in (0..).zip(&parameters) {
            for (index, part) in parameter.holders(config) {
                let medium = medium_of(&used, Some(index));
                let blank = Term {
                    derivative: number,
                    medium,
                    component: flat::NONE,
                    law: flat::NONE,
                    ..Term::default()
                };
                self.terms.push(match parameter.property {
                    Property::Absorption if parameter.is_factor => {
                        let law = self.media[medium as usize].law;
                        Term { law, absorbs: 1, per_jump: [1.0; 2], ..blank }
                    }
                    Property::Absorption => {
                        Term { per_length: scale_of(config, parameter) as f32, ..blank }
                    }
                    _ => self.scattering_term(config, parameter, (index, part), blank),
                });
            }
        }
        self.scene.derivative_count = parameters.len() as u32;
        self.need(flat::DERIVATIVES, !parameters.is_empty());
        // An endless flight through a clear material must be known from one through vacuum.
        let is_clear = self.media[1..].iter().any(|medium| medium.jump_rate == 0.0);
        self.need(flat::LAYERS, is_clear && !parameters.is_empty());
    }

    fn scattering_term(
        &self,
        config: &Config,
        parameter: &Parameter,
        (index, part): (usize, usize),
        mut term: Term,
    ) -> Term {
        let (material, scale, value) =
            (&config.materials[index], scale_of(config, parameter), parameter.value(config));
        let (kernel, sampling) = (&material.kernel, self.sampling[index]);
        // Away from the nearer end of the range.
        let nudge = NUDGE
            * scale
            * if value > 0.5 && !parameter.property.is_strength() { -1.0 } else { 1.0 };
        let settings = sampling.map(|it| it.settings).filter(|it| !it.is_exact(kernel));
        let epsilons = settings.map_or([0.0; 2], |it: Settings| [it.epsilon, it.diffuse_epsilon]);
        // Where rates vary under a fixed majorant, the term is relative to the part's own.
        let is_local = material.varies() && whole_singular(config, material).is_none();
        let (whole, own) = if is_local { (&kernel.parts()[part], 0) } else { (kernel, part) };
        for (side, epsilon) in epsilons.into_iter().enumerate() {
            let at = |by: f64| clocks(&nudged(whole, own, parameter, by), sampling, epsilon);
            let (derivatives, here) = (derivative(nudge, at), at(0.0));
            [term.per_jump[side], term.per_kick[side]] = [0, 1].map(|i| {
                if here[i] > 0.0 { (scale * derivatives[i] / here[i]) as f32 } else { 0.0 }
            });
        }
        if let Some(width) = sampling.and_then(|it| it.stand_in_width) {
            term.epsilon = width as f32;
        }
        let before =
            (0..part).filter(|&other| stands_apart(config, material, other)).count() as u32;
        if !material.parts.is_empty() {
            term.component = before;
        }
        if is_local {
            term.law = self.media[term.medium as usize].law + before;
        }
        let unit_law = |by: f64| match nudged(&kernel.parts()[part], 0, parameter, by) {
            Kernel::Finite(it) if !parameter.property.is_strength() => {
                FiniteLaw::at(&it, it.g.constant()?)
            }
            _ => None,
        };
        let Some(law) = unit_law(0.0) else {
            return match parameter.property {
                // ν ∝ (2χ)^(−1−α/2)
                Property::Alpha => {
                    Term { logarithm: -0.5 * std::f32::consts::LN_2, bottom: [0.0, 2.0], ..term }
                }
                _ => Term { constant: 1.0, ..term },
            };
        };
        let FiniteLaw { g, alpha, .. } = law;
        // At a fixed μs′, the scattering coefficient moves too.
        let log_factor = |by: f64| unit_law(by).map_or(0.0, |it| log(it.scattering) - log_norm(it));
        term.constant = (scale * derivative(nudge, |by| [log_factor(by)])[0]) as f32;
        term.bottom = [1.0 - g, 1.0 + g].map(|it| (it * it / 2.0) as f32);
        match parameter.property {
            Property::G => {
                term.top = [1.0 - g, -1.0 - g].map(|it| (scale * (1.0 + alpha / 2.0) * it) as f32)
            }
            _ => term.logarithm = -0.5 * std::f32::consts::LN_2,
        }
        term
    }
}
