//! The bias and the cost of one material's settings.

use libm::{exp10, floor, log10};

use super::bulk::{Feel, feels};
use super::core::{Bias, Core};
use super::small_angle::SmallAngle;
use crate::config::{Config, Kernel, Parameter, limits};
use crate::physics::SingularLaw;
use crate::problem::Settings;

pub const LONGEST_STEP: f64 = 1e12;
const LARGEST_EPSILON: f64 = 0.5;
/// Candidates for ε in each factor of ten.
const PER_DECADE: f64 = 6.0;
/// No choice costs more large jumps than this in a length t_c.
const MOST_JUMPS: f64 = 1e5;
/// A kick whose mean χ is larger than this is no small jump.
const LARGEST_KICK: f64 = 0.5;

pub struct Model<'a> {
    config: &'a Config,
    material: usize,
    /// At the least and the greatest α, and then at the mean α and λ of a field.
    laws: [(SingularLaw<'a>, SmallAngle); 3],
    is_field: bool,
    /// For each tally: what it feels of each law, and the cores that the material is part of, each
    /// with the number of materials that share its tolerance.
    feels: Vec<[Vec<Feel>; 3]>,
    cores: Vec<Vec<(Core, f64)>>,
}

fn mean(parameter: &Parameter) -> f64 {
    match parameter {
        Parameter::Field(field) => {
            field.values.iter().map(|&value| f64::from(value)).sum::<f64>()
                / field.values.len() as f64
        }
        _ => parameter.range().1,
    }
}

/// Down to two digits, so that what is printed is what is used.
fn rounded(value: f64) -> f64 {
    let power = floor(log10(value)) - 1.0;
    format!("{}e{power}", floor(value / exp10(power) + 1e-9)).parse().unwrap_or(value)
}

/// The longest step at which every bias is within its allowance; 0 if none is.
fn longest_step(biases: &[(Bias, f64)], at_most: f64) -> f64 {
    let is_allowed = |step: f64| biases.iter().all(|(bias, allowance)| bias.at(step) <= *allowance);
    let (mut low, mut high) = (at_most * 1e-24, at_most);
    if is_allowed(high) {
        return high;
    }
    if !is_allowed(low) {
        return 0.0;
    }
    for _ in 0..20 {
        let middle = (low * high).sqrt();
        if is_allowed(middle) { low = middle } else { high = middle }
    }
    low
}

impl<'a> Model<'a> {
    /// `None` for a material that is not singular. `cores` are those of each tally.
    pub fn new(config: &'a Config, material: usize, cores: &[Vec<Core>]) -> Option<Self> {
        let Kernel::Singular(kernel) = &config.materials[material].kernel else { return None };
        let [least, greatest] = SingularLaw::extremes(kernel);
        let typical =
            SingularLaw { alpha: mean(&kernel.alpha), lambda: mean(&kernel.lambda), a: &kernel.a };
        let laws = [least, greatest, typical].map(|law| (law, SmallAngle::of(&law)));
        let felt = |tally| {
            laws.map(|(law, kernel)| feels(config, tally, 0.5 / kernel.diffusion(2.0), law.alpha))
        };
        let shared = |core: &Core| {
            let materials: std::collections::BTreeSet<usize> = core.materials().collect();
            materials.contains(&material).then(|| (core.clone(), materials.len() as f64))
        };
        Some(Self {
            config,
            material,
            laws,
            is_field: [&kernel.alpha, &kernel.lambda]
                .iter()
                .any(|parameter| matches!(parameter, Parameter::Field(_))),
            feels: config.tallies.iter().map(felt).collect(),
            cores: cores.iter().map(|cores| cores.iter().filter_map(shared).collect()).collect(),
        })
    }

    fn bulk_biases(&self, tally: usize, law: usize, epsilon: f64) -> impl Iterator<Item = Bias> {
        let (SingularLaw { alpha, lambda, .. }, kernel) = &self.laws[law];
        let feels = self.feels[tally][law].iter().filter(move |_| *lambda > 0.0);
        feels.map(move |feel| feel.bias(self.config, kernel, *alpha, epsilon))
    }

    fn core_biases(&self, tally: usize, epsilon: f64) -> impl Iterator<Item = (Bias, f64)> {
        let cores = self.cores[tally].iter();
        cores.map(move |(core, sharers)| {
            (core.bias(&self.config.method, self.material, epsilon), *sharers)
        })
    }

    /// The largest modelled bias, as a share of a tally's peak, and that tally's name.
    pub fn worst_bias(&self, settings: Settings) -> (f64, Option<&'a str>) {
        let of_tally = |tally: usize| {
            let bulk = (0..2)
                .flat_map(|law| self.bulk_biases(tally, law, settings.epsilon))
                .map(|bias| bias.at(settings.step));
            let cores = self
                .core_biases(tally, settings.epsilon)
                .map(|(bias, _)| bias.at(settings.longest_step));
            (bulk.chain(cores).fold(0.0, f64::max), Some(self.config.tallies[tally].name.as_str()))
        };
        (0..self.feels.len())
            .map(of_tally)
            .max_by(|a, b| a.0.total_cmp(&b.0))
            .unwrap_or((0.0, None))
    }

    /// The longest steps that the tolerance allows at this ε: where the diffusion is strongest,
    /// where it is typical, and anywhere. They are 0 if ε alone exceeds the tolerance.
    fn steps(&self, epsilon: f64) -> [f64; 3] {
        let (tallies, tolerance) = (0..self.feels.len(), self.config.method.tolerance);
        let in_bulk = |law: usize, at_most: f64| {
            let biases = tallies.clone().flat_map(|tally| self.bulk_biases(tally, law, epsilon));
            let smooth = LARGEST_KICK / (2.0 * self.laws[law].1.diffusion(epsilon));
            longest_step(
                &biases.map(|bias| (bias, tolerance)).collect::<Vec<_>>(),
                at_most.min(smooth),
            )
        };
        if in_bulk(0, LONGEST_STEP).min(in_bulk(1, LONGEST_STEP)) == 0.0 {
            return [0.0; 3];
        }
        let cores = tallies.clone().flat_map(|tally| self.core_biases(tally, epsilon));
        let anywhere = longest_step(
            &cores.map(|(bias, sharers)| (bias, tolerance / sharers)).collect::<Vec<_>>(),
            LONGEST_STEP,
        );
        let strongest = in_bulk(0, anywhere).min(in_bulk(1, anywhere));
        if self.is_field {
            [strongest, in_bulk(2, anywhere).max(strongest), anywhere]
        } else {
            [strongest; 3]
        }
    }

    /// The fewest events per unit length, keeping whichever of ε and h is given.
    pub fn cheapest(&self, epsilon: Option<f64>, step: Option<f64>) -> Settings {
        let epsilon = epsilon.unwrap_or_else(|| self.cheapest_epsilon(step));
        if let Some(step) = step {
            return Settings { epsilon, step, longest_step: step };
        }
        // Where the given ε spends the whole tolerance, the step is the one that a fit ε would get.
        let steps = Some(self.steps(epsilon)).filter(|steps| steps[0] > 0.0).unwrap_or_else(|| {
            let fit = self.cheapest_epsilon(None);
            let kernel = &self.laws[1].1;
            self.steps(fit)
                .map(|step| step * (kernel.diffusion(fit) / kernel.diffusion(epsilon)).min(1.0))
        });
        let least = 0.5 / self.laws[1].1.diffusion(2.0) / MOST_JUMPS;
        let [step, _, longest_step] = steps.map(|step| rounded(step.max(least).min(LONGEST_STEP)));
        Settings { epsilon, step, longest_step }
    }

    fn cheapest_epsilon(&self, step: Option<f64>) -> f64 {
        let (law, kernel) = &self.laws[2];
        let (mut best, mut last) = (None::<(f64, f64)>, LARGEST_EPSILON);
        let candidates =
            (0..).map(|place| rounded(LARGEST_EPSILON * exp10(-f64::from(place) / PER_DECADE)));
        for epsilon in candidates.take_while(|&epsilon| epsilon >= limits::MIN_EPSILON) {
            let jump_rate = law.envelope_rate(epsilon);
            if best.is_some_and(|(cost, _)| jump_rate >= cost)
                || jump_rate > MOST_JUMPS * 2.0 * kernel.diffusion(2.0)
            {
                break;
            }
            let [strongest, typical, _] = self.steps(epsilon);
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
            || if step.is_some() { self.cheapest_epsilon(None) } else { last },
            |(_, epsilon)| epsilon,
        )
    }
}
