//! Materials as media: the rates and the samplers' constants.

use std::f64::consts::{LOG2_E, TAU};

use libm::{expm1, log1p, pow};

use super::flat::{self, Medium};
use super::frame::Frame;
use super::{Problem, Settings};
use crate::config::{
    Amplitude, Config, Finite, Kernel, Material, MaterialId, Parameter, Phase, Property, Scheme,
    Singular,
};
use crate::error::Result;
use crate::physics::{
    Collocation, FiniteLaw, SingularLaw, UniformLaw, pareto_span, transport_rate,
};

/// Below this α the paper's bound, which is infinite at 0, gives way to sup Λ.
const LEAST_BOUNDED_ALPHA: f64 = 0.1;
/// The e-folds by which a weight may outrun its window between two checks. Rare, heavy weights
/// would otherwise carry much of a faint signal, and error bars would miss them.
const LEG: f64 = 1.7;
/// Collocation's share of the tolerance.
const COLLOCATION_SHARE: f64 = 0.25;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Sampler {
    Inversion,
    Collocation { nodes: usize },
    Rejection,
    Table,
}

/// How a split material is simulated. Where it varies, the greatest values.
#[derive(Clone, Copy, Debug)]
pub struct Sampling {
    pub settings: Settings,
    pub large_jump_rate: f64,
    pub diffusion: f64,
    pub sampler: Sampler,
    /// In a run with local estimates, the small jumps are stood for by jumps that are even below this χ.
    pub stand_in_width: Option<f64>,
}

/// The paper's Λ̄ = 2π sup λ sup a / (α_min ε^(α_max/2)) over the singular materials, where
/// `epsilon` gives each one's cut-off.
pub fn euler_bound(config: &Config, epsilon: impl Fn(usize) -> f64) -> f64 {
    let (mut lambda, mut a, mut largest_rate) = (0.0_f64, 0.0_f64, 0.0_f64);
    let (mut least_alpha, mut greatest_alpha, mut least_epsilon) = (2.0_f64, 0.0_f64, 2.0_f64);
    for index in config.used_materials() {
        let Kernel::Singular(kernel) = &config.materials[index].kernel else { continue };
        let [least, greatest] = SingularLaw::extremes(kernel);
        lambda = lambda.max(least.lambda);
        a = a.max(kernel.a.supremum_from(0.0));
        (least_alpha, greatest_alpha) =
            (least_alpha.min(least.alpha), greatest_alpha.max(greatest.alpha));
        least_epsilon = least_epsilon.min(epsilon(index));
        let rates = [least, greatest].map(|law| law.envelope_rate(epsilon(index)));
        largest_rate = largest_rate.max(rates[0]).max(rates[1]);
    }
    if least_alpha < LEAST_BOUNDED_ALPHA {
        return largest_rate;
    }
    (TAU * lambda * a / (least_alpha * pow(least_epsilon, greatest_alpha / 2.0))).max(largest_rate)
}

/// Where each material sits among the media: vacuum first, then those in use.
pub fn medium_of(used: &[usize], material: MaterialId) -> u32 {
    material.map_or(flat::VACUUM, |index| 1 + used.partition_point(|&other| other < index) as u32)
}

pub fn diffusion(config: &Config, law: &SingularLaw, epsilon: f64) -> f64 {
    match config.method.scheme {
        _ if !config.method.small_jumps => 0.0,
        Scheme::Hinge => law.matched_diffusion(epsilon),
        Scheme::Euler => law.paper_diffusion(epsilon),
    }
}

/// A rate and its mean free path.
fn rate_and_length(rate: f64) -> (f32, f32) {
    (rate as f32, (1.0 / rate).min(flat::FAR.into()) as f32)
}

/// Sets a hinge's constants from this rate of jumps and this σ².
pub fn set_clocks(medium: &mut Medium, jump_rate: f64, diffusion: f64, step: f64) {
    (medium.jump_rate, medium.jump_length) = rate_and_length(jump_rate);
    if diffusion > 0.0 {
        (medium.cell_rate, medium.cell_length) = rate_and_length(1.0 / step);
        // The mean of 2(1 − U^p) is 2p/(1 + p), and must be 1 − exp(−2σ²h).
        let mean = -expm1(-2.0 * diffusion * step);
        medium.kick = (mean / (2.0 - mean)) as f32;
    }
}

/// How much faster diffuse light fades than the weight of a trajectory that flies straight.
fn outrunning_rate(material: &Material) -> f64 {
    let (absorption, scattering) =
        (material.absorption.greatest(), transport_rate(&material.kernel));
    let extinction = absorption + scattering;
    (3.0 * absorption * extinction).sqrt().min(extinction) - absorption
}

/// Sets the diffuse component's constants, which with no `settings` are the beam's.
fn set_diffuse(config: &Config, kernel: &Kernel, settings: Option<Settings>, medium: &mut Medium) {
    let mut diffuse = *medium;
    if let (Some(settings), Some(UniformLaw::Singular(law))) = (settings, UniformLaw::of(kernel)) {
        let epsilon = settings.diffuse_epsilon;
        set_clocks(
            &mut diffuse,
            law.large_jump_rate(epsilon),
            diffusion(config, &law, epsilon),
            settings.diffuse_step,
        );
        diffuse.span = pareto_span(law.b(), epsilon, 2.0) as f32;
    }
    *medium = Medium {
        diffuse_jump_rate: diffuse.jump_rate,
        diffuse_jump_length: diffuse.jump_length,
        diffuse_cell_rate: diffuse.cell_rate,
        diffuse_cell_length: diffuse.cell_length,
        diffuse_kick: diffuse.kick,
        diffuse_span: diffuse.span,
        diffuse_credit: if diffuse.kick > 0.0 { medium.kick / diffuse.kick } else { 1.0 },
        ..*medium
    };
}

fn inert_medium(absorption: f64, index: f64) -> Medium {
    let (absorption_rate, absorption_length) = rate_and_length(absorption);
    Medium {
        jump_length: flat::FAR,
        cell_length: flat::FAR,
        leg_length: flat::FAR,
        diffuse_jump_length: flat::FAR,
        diffuse_cell_length: flat::FAR,
        absorption_rate,
        absorption_length,
        octaves: (absorption * LOG2_E) as f32,
        index: index as f32,
        one_less_g: 1.0,
        one_plus_g: 1.0,
        acceptance: 1.0,
        law: flat::NONE,
        albedo: flat::NONE,
        peak: flat::NONE,
        peak_phase: flat::NONE,
        ..Medium::default()
    }
}

impl Problem {
    pub(super) fn add_media(
        &mut self,
        config: &Config,
        settings: &[Option<Settings>],
        frame: &Frame,
    ) -> Result<()> {
        let settings_of =
            |index: usize| settings[index].expect("a singular material in use has settings");
        let bound = (config.method.scheme == Scheme::Euler)
            .then(|| euler_bound(config, |index| settings_of(index).epsilon));
        self.sampling = vec![None; config.materials.len()];
        self.media.push(inert_medium(0.0, config.run.ambient_index));
        self.need(flat::REFRACTION, config.run.ambient_index != 1.0);
        let mut has_finite_kernel = false;
        let is_whole = |index: usize| {
            settings[index].is_none_or(|it| it.is_exact(&config.materials[index].kernel))
        };
        let whole_law = |index: usize| {
            FiniteLaw::of(&config.materials[index].kernel).filter(|_| is_whole(index))
        };
        let is_plain = |index: usize| match config.materials[index].kernel {
            Kernel::Finite(Finite { phase: Phase::HenyeyGreenstein, .. }) => is_whole(index),
            _ => whole_law(index).is_some_and(|it| it.alpha == 1.0 || it.scattering == 0.0),
        };
        // A power law is drawn from its end at 180°, so a peak there takes a table instead.
        // Local estimates read every kernel from its table.
        let is_local = config.has_local_estimates();
        let needs_power_law = is_local || !config.used_materials().into_iter().all(is_plain);
        let needs_no_table = |law: &FiniteLaw| {
            (law.g >= 0.0 && !is_local) || !needs_power_law || law.scattering == 0.0
        };
        for index in config.used_materials() {
            let material = &config.materials[index];
            let mut medium =
                inert_medium(material.absorption.constant().unwrap_or(0.0), material.index);
            if config.method.windows.as_ref().is_some_and(|windows| windows.splits()) {
                (medium.leg_rate, medium.leg_length) =
                    rate_and_length(outrunning_rate(material) / LEG);
            }
            let split = settings[index].filter(|it| !it.is_exact(&material.kernel));
            if let Some(surface) = &material.surface {
                self.add_surface(surface, frame, &mut medium);
            } else if material.varies() && !needs_power_law {
                self.add_plain_law((config, material), frame, &mut medium);
            } else if let Some(kernel) = whole_singular(config, material) {
                let part =
                    SingularPart { config, material, kernel, settings: settings_of(index), bound };
                self.sampling[index] = Some(self.add_singular(&part, frame, &mut medium));
            } else if let Some(law) =
                whole_law(index).filter(|law| needs_no_table(law) && !material.varies())
            {
                if law.scattering > 0.0 {
                    set_finite(config, material, &law, &mut medium)?;
                    self.need(flat::POWER_LAW, law.alpha != 1.0);
                    has_finite_kernel = true;
                }
            } else {
                self.sampling[index] =
                    self.add_tabulated((config, material), split, frame, &mut medium);
            }
            if let (Some(settings), None) = (settings[index], self.sampling[index]) {
                let large_jump_rate = medium.jump_rate.into();
                let sampler = if medium.law == flat::NONE || !needs_power_law {
                    Sampler::Inversion
                } else {
                    Sampler::Table
                };
                self.sampling[index] = Some(Sampling {
                    settings,
                    large_jump_rate,
                    diffusion: 0.0,
                    sampler,
                    stand_in_width: None,
                });
            }
            medium.is_singular = material.kernel.must_be_split().into();
            self.need(
                flat::ABSORPTION,
                (material.absorbs() || material.surface.is_some())
                    && config.method.windows.is_none(),
            );
            self.need(flat::REFRACTION, medium.index != 1.0);
            let diffuse =
                settings[index].filter(|it| *it != it.on_beam() && config.method.windows.is_none());
            set_diffuse(config, &material.kernel, diffuse, &mut medium);
            self.need(flat::DIFFUSE, diffuse.is_some());
            self.media.push(medium);
        }
        self.add_peaks(config);
        self.need(flat::SHIFTED, has_finite_kernel && self.scene.features & flat::POWER_LAW != 0);
        Ok(())
    }

    fn add_singular(
        &mut self,
        part: &SingularPart,
        frame: &Frame,
        medium: &mut Medium,
    ) -> Sampling {
        let SingularPart { config, kernel, settings, bound, .. } = *part;
        let Settings { epsilon, step, .. } = settings;
        let laws = SingularLaw::extremes(kernel);
        // Λ and σ² are log-convex in α, so each is greatest at an end of its range.
        let greatest = |of: &dyn Fn(&SingularLaw) -> f64| of(&laws[0]).max(of(&laws[1]));
        let varies = UniformLaw::of(&part.material.kernel).is_none();

        let collocation = if varies { None } else { self.choose_collocation(part, &laws[0]) };
        let sampler = match (&collocation, &kernel.a) {
            (Some(collocation), _) => Sampler::Collocation { nodes: collocation.nodes() },
            (None, Amplitude::Constant(_)) => Sampler::Inversion,
            (None, _) => Sampler::Rejection,
        };
        let large_jump_rate = greatest(&|law| law.large_jump_rate(epsilon));
        let proposals = match sampler {
            Sampler::Rejection => greatest(&|law| law.envelope_rate(epsilon)),
            _ => large_jump_rate,
        };
        let jump_rate = bound.unwrap_or(proposals);
        medium.acceptance = if jump_rate > 0.0 { (proposals / jump_rate) as f32 } else { 0.0 };
        medium.span = pareto_span(laws[0].b(), epsilon, 2.0) as f32;
        medium.power = (-1.0 / laws[0].b()) as f32;

        let diffusion = greatest(&|law| diffusion(config, law, epsilon));
        set_clocks(medium, jump_rate, diffusion, step);
        if bound.is_some() {
            medium.kick = (2.0 * diffusion * step) as f32;
        }
        if let Some(collocation) = &collocation {
            (medium.collocation_epsilon, medium.collocation_scale) =
                (epsilon as f32, (2.0 / (2.0 - epsilon)) as f32);
            medium.collocation_gap = collocation.gap as f32;
            for (slot, &coefficient) in medium.collocation.iter_mut().zip(&collocation.chebyshev) {
                *slot = coefficient as f32;
            }
            self.scene.collocation_terms =
                self.scene.collocation_terms.max(collocation.chebyshev.len() as u32);
        }
        if varies || sampler == Sampler::Rejection {
            medium.law = self.add_law(part, varies, frame);
        }
        self.need(flat::POWER_LAW, true);
        self.need(flat::KICKS, diffusion > 0.0);
        self.need(flat::EULER | flat::THINNING, bound.is_some());
        self.need(flat::COLLOCATION, collocation.is_some());
        self.need(flat::REJECTION | flat::THINNING, sampler == Sampler::Rejection);
        self.need(flat::VARYING | flat::THINNING, varies);
        Sampling { settings, large_jump_rate, diffusion, sampler, stand_in_width: None }
    }

    /// `None` where a is constant, or where no count of nodes meets the tolerance.
    fn choose_collocation(
        &mut self,
        part: &SingularPart,
        law: &SingularLaw,
    ) -> Option<Collocation> {
        let (method, epsilon) = (&part.config.method, part.settings.epsilon);
        // A derivative in α needs the exact law of the jumps.
        let is_alpha = |parameter: &&Parameter| {
            parameter.property == Property::Alpha && parameter.material == part.material.name
        };
        if part.config.parameters().iter().any(is_alpha)
            || matches!(law.a, Amplitude::Constant(_))
            || law.large_jump_rate(epsilon) == 0.0
        {
            return None;
        }
        let Some(nodes) = method.collocation_nodes else {
            return Collocation::within(law, epsilon, COLLOCATION_SHARE * method.tolerance);
        };
        let collocation = Collocation::with_nodes(law, epsilon, nodes);
        let error = collocation.error(law);
        if error > method.tolerance {
            let name = &part.material.name;
            let problem =
                format!("{nodes} nodes miss the large jumps of {name} by {:.1}%", 100.0 * error);
            let mend = "remove this key, and the tolerance will choose";
            self.warnings.push(part.config.document.remark(
                &["method", "collocation_nodes"],
                &problem,
                mend,
            ));
        }
        Some(collocation)
    }
}

/// The singular kernel that a material is sampled from with no table. Beside an absorption that varies,
/// or for local estimates, it is tabulated.
pub fn whole_singular<'a>(config: &Config, material: &'a Material) -> Option<&'a Singular> {
    match &material.kernel {
        Kernel::Singular(kernel)
            if !material.absorption.varies() && !config.has_local_estimates() =>
        {
            Some(kernel)
        }
        _ => None,
    }
}

/// A singular material with all that decides how it is simulated.
#[derive(Clone, Copy)]
pub struct SingularPart<'a> {
    pub config: &'a Config,
    pub material: &'a Material,
    pub kernel: &'a Singular,
    pub settings: Settings,
    /// Λ̄, in the Euler scheme.
    pub bound: Option<f64>,
}

fn set_finite(
    config: &Config,
    material: &Material,
    law: &FiniteLaw,
    medium: &mut Medium,
) -> Result<()> {
    let span = expm1(law.b() * log1p(2.0 / law.shift()));
    if span > 1e30 {
        let key = ["materials", &material.name, "g"];
        let problem = "with this alpha the kernel is too peaked for single precision";
        return Err(config.document.refuse(&key, problem, "lower |g| or alpha"));
    }
    (medium.jump_rate, medium.jump_length) = rate_and_length(law.scattering);
    (medium.span, medium.power) = (span as f32, (-1.0 / law.b()) as f32);
    medium.shift = law.shift() as f32;
    (medium.one_less_g, medium.one_plus_g) = ((1.0 - law.g) as f32, (1.0 + law.g) as f32);
    Ok(())
}
