//! The bound on the bias of one material's settings, and their cost.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use libm::{exp10, floor, log10};

use super::beam_core::{BiasBound, Core};
use super::patterns::{Pattern, patterns};
use super::scene::Scene;
use super::small_angle::{SmallAngle, Spectra};
use crate::config::{Coefficient, Config, Kernel, limits};
use crate::physics::{SingularLaw, Tabulated};
use crate::problem::Settings;

pub const LONGEST_STEP: f64 = 1e12;
const LARGEST_EPSILON: f64 = 0.5;
/// Candidates for ε in each factor of ten.
const PER_DECADE: f64 = 6.0;
/// No choice costs more jumps, or more kicks, than this on one passage through the material.
const MOST_EVENTS: f64 = 1e5;
/// Fitted to timings: the time of a hinge's event, over that of an exact collision in the same loop.
const HINGE_COST: f64 = 1.3;
/// A kick whose mean χ is larger than this is no small jump.
const LARGEST_KICK: f64 = 0.5;
/// A pencil lies wholly on one side of a face until its first kick, about h/2 on, where half of it
/// should. So this share of it is misplaced, for each step in a passage.
const MISPLACED_BY_FACE: f64 = 0.25;
/// A step is sought over so many decades, by so many bisections of their logarithm.
const STEP_RANGE: f64 = 1e-24;
const BISECTIONS: usize = 20;
/// Kicks cost little while there are at most so many for each jump.
const CHEAP_KICKS: f64 = 0.25;
/// Where no ε meets the allowance, a passage still has this many kicks.
const FEWEST_KICKS: f64 = 4.0;

// The places of a material's three laws: the ends of its range of α at its greatest λ, and its means.
const LEAST_ALPHA: usize = 0;
const GREATEST_ALPHA: usize = 1;
const TYPICAL: usize = 2;

/// The largest bias that the bounds allow some settings to have.
pub struct Suspicion {
    pub bias: f64,
    pub material: usize,
    /// The part of the scene that feels it, such as "tally core".
    pub witness: String,
    pub is_from_step: bool,
}

/// By how much to divide ε and h.
#[derive(Clone, Copy)]
pub struct Divisors {
    pub epsilon: f64,
    pub step: f64,
}

pub struct Model<'a> {
    config: &'a Config,
    material: usize,
    laws: [(Rates<'a>, SmallAngle, [Pattern; 2]); 3],
    /// Whether each block of a grid has its own step.
    is_field: bool,
    /// The cores that the material is part of, each with the number of materials that share its bias.
    cores: Vec<(Core, f64)>,
    /// The path of one passage.
    passage: f64,
    /// The bias from the path before the first kick.
    unturned: BiasBound,
    /// The biases found so far, by the bits of ε.
    known: RefCell<BTreeMap<u64, Rc<Biases>>>,
}

/// What gives the cost of the large jumps.
enum Rates<'a> {
    Singular(SingularLaw<'a>),
    Tabulated(Tabulated),
}

impl Rates<'_> {
    fn above(&self, epsilon: f64) -> f64 {
        match self {
            Self::Singular(law) => law.envelope_rate(epsilon),
            Self::Tabulated(law) => law.rate_above(epsilon),
        }
    }
}

/// The biases at one ε: of each law's patterns, and of each core.
struct Biases {
    diffuse: [Vec<BiasBound>; 3],
    cores: Vec<BiasBound>,
}

/// The singular kernel has one majorant along a profile, so there its greatest value counts.
fn mean(coefficient: &Coefficient, kernel: &Kernel) -> f64 {
    match (coefficient, kernel) {
        (Coefficient::Profile { .. }, Kernel::Singular(_)) => coefficient.greatest(),
        _ => coefficient.mean(),
    }
}

/// With these, every collision of a finite kernel is drawn.
fn exact() -> Settings {
    Settings::new(limits::MIN_EPSILON, LONGEST_STEP, LONGEST_STEP)
}

/// Rounds down to two digits, so that what is printed is what is used.
fn rounded(value: f64) -> f64 {
    let power = floor(log10(value)) - 1.0;
    format!("{}e{power}", floor(value / exp10(power) + 1e-9)).parse().unwrap_or(value)
}

/// The longest step at which every bias is within its allowance; 0 if none is.
fn longest_step(biases: impl Iterator<Item = (BiasBound, f64)> + Clone, at_most: f64) -> f64 {
    let is_allowed = |step: f64| biases.clone().all(|(bias, allowance)| bias.at(step) <= allowance);
    let (mut low, mut high) = (at_most * STEP_RANGE, at_most);
    if is_allowed(high) {
        return high;
    }
    if !is_allowed(low) {
        return 0.0;
    }
    for _ in 0..BISECTIONS {
        let middle = (low * high).sqrt();
        if is_allowed(middle) { low = middle } else { high = middle }
    }
    low
}

/// The path after which light has left the material, lost its direction, or ended.
fn passage(config: &Config, scene: &Scene, material: usize, t_c: f64) -> f64 {
    let longest = |extents: [f64; 3]| extents.into_iter().rfind(|extent| extent.is_finite());
    let sizes =
        scene.parts_of(material).map(|it| longest(it.outline.extents()).unwrap_or(f64::INFINITY));
    let free_path = 1.0 / config.materials[material].absorption.range().0;
    sizes
        .fold(0.0, f64::max)
        .min(t_c)
        .min(free_path)
        .min(config.run.time.map_or(f64::INFINITY, |end| end * scene.light_speed))
}

impl<'a> Model<'a> {
    pub fn new(
        config: &'a Config,
        scene: &Scene,
        material: usize,
        cores: &[Core],
        runs_along_face: bool,
    ) -> Self {
        let (kernel, mut spectra) = (&config.materials[material].kernel, Spectra::default());
        let laws = [LEAST_ALPHA, GREATEST_ALPHA, TYPICAL].map(|law| {
            let values = |[shape, strength]: [&Coefficient; 2]| match law {
                LEAST_ALPHA => [shape.range().0, strength.greatest()],
                GREATEST_ALPHA => [shape.greatest(), strength.greatest()],
                _ => [mean(shape, kernel), mean(strength, kernel)],
            };
            let rates = match kernel {
                Kernel::Singular(it) => {
                    let [alpha, lambda] = values([&it.alpha, &it.lambda]);
                    Rates::Singular(SingularLaw { alpha, lambda, a: &it.a })
                }
                _ => Rates::Tabulated(Tabulated::of(kernel, values)),
            };
            let small_angle = spectra.at(material, kernel, values);
            let patterns = patterns(config, scene, material, &small_angle);
            (rates, small_angle, patterns)
        });
        let shared = |core: &Core| {
            let materials: BTreeSet<usize> = core.materials().collect();
            materials.contains(&material).then(|| (core.clone(), materials.len() as f64))
        };
        // A greater α turns light faster, and a greater g more slowly.
        let fastest =
            if matches!(kernel, Kernel::Finite(_)) { LEAST_ALPHA } else { GREATEST_ALPHA };
        let passage = passage(config, scene, material, 0.5 / laws[fastest].1.diffusion(2.0));
        // The edge of a bin only needs a pencil's first kick to come at all.
        let per_passage =
            match (scene.beam.half_angle == 0.0 && config.method.small_jumps, runs_along_face) {
                (false, _) => 0.0,
                (true, true) => MISPLACED_BY_FACE,
                (true, false) => config.method.tolerance,
            };
        Self {
            config,
            material,
            passage,
            unturned: BiasBound { from_epsilon: 0.0, from_step: [per_passage / passage, 0.0, 0.0] },
            laws,
            is_field: match kernel {
                Kernel::Singular(_) => {
                    kernel.coefficients().any(|it| matches!(it, Coefficient::Field(_)))
                }
                _ => kernel.varies(),
            },
            cores: cores.iter().filter_map(shared).collect(),
            known: RefCell::default(),
        }
    }

    fn biases(&self, epsilon: f64) -> Rc<Biases> {
        let method = &self.config.method;
        let find = || Biases {
            diffuse: self.laws.each_ref().map(|(law, kernel, patterns)| {
                let felt = patterns.iter().filter(|_| kernel.diffusion(2.0) > 0.0);
                let alpha = if let Rates::Singular(law) = law { law.alpha } else { 0.0 };
                let felt = felt.map(|pattern| pattern.bias(method, kernel, alpha, epsilon));
                felt.chain([self.unturned]).collect()
            }),
            cores: self
                .cores
                .iter()
                .map(|(core, _)| core.bias(method, self.material, epsilon))
                .collect(),
        };
        Rc::clone(self.known.borrow_mut().entry(epsilon.to_bits()).or_insert_with(|| find().into()))
    }

    fn kernel(&self) -> &Kernel {
        &self.config.materials[self.material].kernel
    }

    pub fn suspicion(&self, settings: Settings) -> Suspicion {
        if settings.is_exact(self.kernel()) {
            return Suspicion {
                bias: 0.0,
                material: self.material,
                witness: String::new(),
                is_from_step: false,
            };
        }
        let biases = self.biases(settings.epsilon);
        let diffuse = biases.diffuse[..TYPICAL].iter().flatten();
        let diffuse = diffuse.map(|bias| (*bias, settings.step, "diffuse light"));
        let cores = biases.cores.iter().zip(&self.cores);
        let cores = cores.map(|(bias, (core, _))| (*bias, settings.longest_step, &*core.witness));
        let (bias, step, witness) = diffuse
            .chain(cores)
            .max_by(|a, b| a.0.at(a.1).total_cmp(&b.0.at(b.1)))
            .unwrap_or_default();
        Suspicion {
            bias: bias.at(step),
            material: self.material,
            witness: witness.to_owned(),
            is_from_step: bias.from_epsilon < bias.at(step) / 2.0,
        }
    }

    /// The longest steps that the allowance permits at this ε: where the diffusion is strongest,
    /// where it is typical, and anywhere. They are 0 if ε alone exceeds it.
    fn steps(&self, allowance: f64, epsilon: f64) -> [f64; 3] {
        let biases = self.biases(epsilon);
        let in_bulk = |law: usize, at_most: f64| {
            let smooth = LARGEST_KICK / (2.0 * self.laws[law].1.diffusion(epsilon));
            let allowed = biases.diffuse[law].iter().map(|bias| (*bias, allowance));
            longest_step(allowed, at_most.min(smooth))
        };
        let cores = biases.cores.iter().zip(&self.cores);
        let allowed = cores.map(|(bias, (_, sharers))| (*bias, allowance / sharers));
        let anywhere = longest_step(allowed, LONGEST_STEP);
        let mut strongest = in_bulk(LEAST_ALPHA, anywhere).min(in_bulk(GREATEST_ALPHA, anywhere));
        if self.is_field && !matches!(self.kernel(), Kernel::Singular(_)) {
            // Strengths may span decades, so no kick may be larger than a typical one.
            let [least, greatest, typical] =
                self.laws.each_ref().map(|law| law.1.diffusion(epsilon));
            strongest = strongest.min(anywhere * (typical / least.max(greatest)).min(1.0));
        }
        if self.is_field && strongest > 0.0 {
            [strongest, in_bulk(TYPICAL, anywhere).max(strongest), anywhere]
        } else {
            [strongest; 3]
        }
    }

    /// The events in one passage through the material.
    pub fn events(&self, settings: Settings) -> f64 {
        (self.laws[TYPICAL].0.above(settings.epsilon) + 1.0 / settings.step)
            * self.passage.min(LONGEST_STEP)
    }

    /// The least time per unit length, keeping whichever of ε and h is given.
    pub fn cheapest(&self, allowance: f64, epsilon: Option<f64>, step: Option<f64>) -> Settings {
        let split = self.cheapest_split(allowance, epsilon, step);
        let is_fit = || step.is_some() || self.steps(allowance, split.epsilon)[0] > 0.0;
        let is_forced = self.kernel().must_be_split() || epsilon.is_some();
        if is_forced || (is_fit() && self.saves_time(split)) { split } else { exact() }
    }

    /// Whether the split is quicker than drawing every collision.
    fn saves_time(&self, split: Settings) -> bool {
        let rates = &self.laws[TYPICAL].0;
        HINGE_COST * (rates.above(split.epsilon) + 1.0 / split.step) < rates.above(0.0)
    }

    /// The divisor of h that costs little once ε has been divided. A step far longer than a profile's
    /// detail errs alike at h and h/4, so a measurement lays that bias on ε, and h must follow ε down.
    pub fn cheap_step_divisor(&self, own: Settings, epsilon_divisor: f64) -> f64 {
        let epsilon = (own.epsilon / epsilon_divisor).max(limits::MIN_EPSILON);
        CHEAP_KICKS * own.step * self.laws[TYPICAL].0.above(epsilon)
    }

    /// Divides ε and h, unless the finer settings would cost too much.
    pub fn refined(&self, own: Settings, divisors: Divisors) -> Settings {
        if own.is_exact(self.kernel()) {
            return own;
        }
        let divide = |value: f64, by: f64| if by > 1.0 { rounded(value / by) } else { value };
        let epsilon = |value: f64| divide(value, divisors.epsilon).max(limits::MIN_EPSILON);
        let finer = Settings {
            epsilon: epsilon(own.epsilon),
            diffuse_epsilon: epsilon(own.diffuse_epsilon),
            step: divide(own.step, divisors.step),
            longest_step: divide(own.longest_step, divisors.step),
            diffuse_step: divide(own.diffuse_step, divisors.step),
        };
        let given = self.config.materials[self.material].epsilon.or(self.config.method.epsilon);
        if !self.kernel().must_be_split() && given.is_none() && !self.saves_time(finer) {
            return exact();
        }
        if self.events(finer) > 2.0 * MOST_EVENTS { own } else { finer }
    }

    fn cheapest_split(&self, allowance: f64, epsilon: Option<f64>, step: Option<f64>) -> Settings {
        let epsilon = epsilon.unwrap_or_else(|| self.cheapest_epsilon(allowance, step));
        if let Some(step) = step {
            return Settings::new(epsilon, step, step);
        }
        // Where ε alone spends the allowance, the kicks are no larger than a fit ε would make them.
        let steps = Some(self.steps(allowance, epsilon)).filter(|steps| steps[0] > 0.0);
        let steps = steps.unwrap_or_else(|| {
            let (fit, kernel) =
                (self.cheapest_epsilon(allowance, None), &self.laws[GREATEST_ALPHA].1);
            let ratio = (kernel.diffusion(fit) / kernel.diffusion(epsilon)).min(1.0);
            self.steps(allowance, fit).map(|step| step * ratio)
        });
        // If no ε is fit, a kick for each jump is all that helps.
        let least = match steps[0] > 0.0 {
            true => self.passage / MOST_EVENTS,
            false => {
                (1.0 / self.laws[GREATEST_ALPHA].0.above(epsilon)).min(self.passage / FEWEST_KICKS)
            }
        };
        let [step, _, longest_step] = steps.map(|step| rounded(step.max(least).min(LONGEST_STEP)));
        Settings::new(epsilon, step, longest_step)
    }

    fn cheapest_epsilon(&self, allowance: f64, step: Option<f64>) -> f64 {
        let (mut best, mut last) = (None::<(f64, f64)>, LARGEST_EPSILON);
        let candidates =
            (0..).map(|number| rounded(LARGEST_EPSILON * exp10(-f64::from(number) / PER_DECADE)));
        for epsilon in candidates.take_while(|&epsilon| epsilon >= limits::MIN_EPSILON) {
            let jump_rate = self.laws[TYPICAL].0.above(epsilon);
            if best.is_some_and(|(cost, _)| jump_rate >= cost)
                || jump_rate * self.passage > MOST_EVENTS
            {
                break;
            }
            let [strongest, typical, _] = self.steps(allowance, epsilon);
            let kick_rate =
                if self.config.method.small_jumps { 1.0 / step.unwrap_or(typical) } else { 0.0 };
            if strongest > 0.0
                && step.is_none_or(|step| step <= strongest)
                && best.is_none_or(|(cost, _)| jump_rate + kick_rate < cost)
            {
                best = Some((jump_rate + kick_rate, epsilon));
            }
            last = epsilon;
        }
        // No ε can make up for a given step that is too long.
        best.map_or_else(
            || if step.is_some() { self.cheapest_epsilon(allowance, None) } else { last },
            |(_, epsilon)| epsilon,
        )
    }
}
