//! Tables, mixtures, turbulence and condensed kernels, as the transport loop draws from them.

use super::flat::{self, Law, Medium};
use super::frame::Frame;
use super::laws::blank_law;
use super::majorants::{Cells, absorption_room, scattering_room};
use super::media::{Sampler, Sampling, set_clocks};
use super::{Problem, Settings};
use crate::config::{Coefficient, Config, Kernel, Material, limits};
use crate::physics::{FiniteLaw, Inverse, Piece, Tabulated};

/// Rates are linear in the shape between levels at most this far apart, and this share of the
/// way to the pole of σ², or to |g| = 1. They then err by under 0.2%.
const LEVEL_SPACING: f64 = 0.01;
const POLE_SPACING: f64 = 0.08;
/// Single precision tells no nearer levels apart.
const LEAST_SPACING: f64 = 1.2e-7;

/// Pieces are cut at these χ, so that none is over a thousand times wider than its distance from
/// 0° or 180°, down to 0.05 mrad. A jump rounds by about 1e-7 of its piece's width.
const CUTS: [f64; 7] = [0.0, 1e-6, 1e-3, 1.0, 2.0 - 1e-3, 2.0 - 1e-6, 2.0];

fn large_jumps(law: &Tabulated, epsilon: f64) -> Vec<Piece> {
    let bands = CUTS.windows(2).flat_map(|band| law.within(band[0].max(epsilon), band[1]));
    bands.flat_map(Piece::divided).collect()
}

/// Jumps that stand for the small ones come at random, so they must be this much more frequent than
/// a hinge's kicks.
const STAND_INS_PER_STEP: f64 = 4.0;

/// A law times a strength, at one or several levels of its shape.
pub struct Component<'a> {
    pub shape: &'a Coefficient,
    pub strength: &'a Coefficient,
    /// The factor by which the majorant allows for its jumps.
    room: f64,
    pub levels: Vec<f64>,
    /// Each level's large jumps, and their rate and σ².
    pub jumps: Vec<Vec<Piece>>,
    clocks: Vec<[f64; 2]>,
}

/// Whether a part of a kernel is a component of its own. It is if it varies, or has a derivative.
pub fn stands_apart(config: &Config, material: &Material, part: usize) -> bool {
    material.kernel.parts()[part].varies()
        || super::derivatives::is_told_apart(config, material, part)
}

/// The parts that stand apart, and then all the others as one.
fn components<'a>(config: &Config, material: &'a Material, epsilon: f64) -> Vec<Component<'a>> {
    static ONE: Coefficient = Coefficient::Constant(1.0);
    let component =
        |[shape, strength]: [_; 2], room, levels: Vec<f64>, laws: Vec<Tabulated>| Component {
            shape,
            strength,
            room,
            levels,
            jumps: laws.iter().map(|law| large_jumps(law, epsilon)).collect(),
            clocks: laws
                .iter()
                .map(|law| [law.rate_above(epsilon), law.diffusion(epsilon)])
                .collect(),
        };
    let (mut all, mut uniform) = (Vec::new(), Tabulated::default());
    for (at, part) in material.kernel.parts().iter().enumerate() {
        let room = scattering_room(config, material, at);
        let Some(coefficients) = part.shape_and_strength().filter(|_| part.varies()) else {
            let law = Tabulated::of(part, |coefficients| coefficients.map(|it| it.range().0));
            match stands_apart(config, material, at) {
                true => all.push(component([&ONE; 2], room, vec![0.0], vec![law])),
                false => uniform.0.extend(law.0),
            }
            continue;
        };
        let (least, greatest) = coefficients[0].range();
        let to_pole = |level: f64| match part {
            Kernel::Turbulence(_) => 4.0 - level,
            Kernel::Finite(_) => 1.0 - level.abs(),
            _ => 2.0 - level,
        };
        let next = |&level: &f64| {
            let spacing = (POLE_SPACING * to_pole(level)).clamp(LEAST_SPACING, LEVEL_SPACING);
            (level < greatest).then(|| (level + spacing).min(greatest))
        };
        let levels: Vec<f64> = std::iter::successors(Some(least), next).collect();
        let laws = levels.iter().map(|&level| Tabulated::of_part(part, level)).collect();
        all.push(component(coefficients, room, levels, laws));
    }
    // An absorption that varies needs a law, even where nothing scatters.
    if !uniform.0.is_empty() || (all.is_empty() && material.varies()) {
        all.push(component([&ONE; 2], 1.0, vec![0.0], vec![uniform]));
    }
    all
}

/// Replaces the kicks by jumps with the same σ², whose law a leg can draw from and connect at. Gives
/// their width; `None` if there are no kicks.
fn stand_in_for_kicks(components: &mut [Component], settings: Settings) -> Option<f64> {
    let diffusion: f64 = components.iter().map(|it| it.most(Coefficient::range)[1]).sum();
    let width = settings.epsilon.min(4.0 * diffusion * settings.step / STAND_INS_PER_STEP);
    for Component { jumps, clocks, .. } in components.iter_mut().filter(|_| width > 0.0) {
        for (pieces, clocks) in jumps.iter_mut().zip(clocks).filter(|it| it.1[1] > 0.0) {
            let stand_in = Piece::even(width, clocks[1]);
            *clocks = [clocks[0] + stand_in.rate(), 0.0];
            pieces.push(stand_in);
        }
    }
    (width > 0.0).then_some(width)
}

impl Component<'_> {
    /// Bounds on Λ and σ², where each parameter lies in the range that `range` gives.
    fn most(&self, range: impl Fn(&Coefficient) -> (f64, f64)) -> [f64; 2] {
        let (least, greatest) = range(self.shape);
        let first = self.levels.partition_point(|&level| level <= least).max(1) - 1;
        let last =
            self.levels.partition_point(|&level| level < greatest).min(self.levels.len() - 1);
        let most = |clock: usize| {
            self.clocks[first..=last.max(first)].iter().map(|it| it[clock]).fold(0.0, f64::max)
        };
        let strength = range(self.strength).1;
        [strength * most(0), strength * most(1)]
    }
}

/// An alias table of 2^bits buckets: each has a threshold, an alias, and a piece's inverse.
pub fn alias_table(pieces: &[Piece], bits: u32) -> Vec<[u32; flat::BUCKET_WORDS as usize]> {
    let buckets = super::alias::buckets(&pieces.iter().map(Piece::rate).collect::<Vec<_>>(), bits);
    let bucket = |i: usize| {
        let numbers = pieces.get(i).map_or([0.0; 4], |piece| {
            let Inverse { anchor, scale, span, power } = piece.inverse();
            // The sign tells the loop which end it is measured from, so 180° itself is −0.
            let anchor = if piece.high > 1.0 { -(2.0 - anchor) } else { anchor };
            [anchor as f32, scale as f32, (span as f32).max((-1.0f32).next_up()), power as f32]
        });
        let [anchor, scale, span, power] = numbers.map(f32::to_bits);
        let threshold = (buckets[i].0.min(1.0) * f64::from(1u32 << (32 - bits))).round() as u32;
        [threshold, buckets[i].1, anchor, scale, span, power]
    };
    (0..buckets.len()).map(bucket).collect()
}

impl Problem {
    /// With no `settings` every collision is drawn.
    pub(super) fn add_tabulated(
        &mut self,
        (config, material): (&Config, &Material),
        settings: Option<Settings>,
        frame: &Frame,
        medium: &mut Medium,
    ) -> Option<Sampling> {
        let kernel = &material.kernel;
        let epsilon = settings.map_or(0.0, |it| it.epsilon);
        let mut components = components(config, material, epsilon);
        if !config.method.small_jumps {
            components.iter_mut().flat_map(|it| &mut it.clocks).for_each(|clocks| clocks[1] = 0.0);
        }
        let is_local = config.has_local_estimates();
        let stand_in_width =
            settings.filter(|_| is_local).and_then(|it| stand_in_for_kicks(&mut components, it));
        if let Some(settings) = settings.filter(|_| is_local && !kernel.must_be_split()) {
            let rate_of = |all: &[Component]| {
                all.iter().map(|it| it.most(Coefficient::range)[0]).sum::<f64>()
            };
            let large_jump_rate = rate_of(&self::components(config, material, 0.0));
            if large_jump_rate <= rate_of(&components) {
                // Drawing every collision is then exact, and no slower.
                self.add_tabulated((config, material), None, frame, medium);
                let settings =
                    Settings::new(limits::MIN_EPSILON, settings.step, settings.longest_step);
                let sampler = Sampler::Table;
                return Some(Sampling {
                    settings,
                    large_jump_rate,
                    diffusion: 0.0,
                    sampler,
                    stand_in_width: None,
                });
            }
        }
        let (cells, room) = (Cells::of(material), absorption_room(config, material));
        // The majorant, σ², and the rate of the real jumps.
        let most_in = |cell: usize| {
            let range = |coefficient: &Coefficient| cells.range(coefficient, cell);
            let add = |[bound, diffusion, rate]: [f64; 3], component: &Component| {
                let most = component.most(range);
                [bound + component.room * most[0], diffusion + most[1], rate + most[0]]
            };
            components.iter().fold([room * range(&material.absorption).1, 0.0, 0.0], add)
        };
        let greater = |a: [f64; 3], b: [f64; 3]| [0, 1, 2].map(|i| a[i].max(b[i]));
        let [bound, diffusion, rate] = (0..cells.count()).map(most_in).fold([0.0; 3], greater);
        let [step, longest_step] = settings.map_or([1.0; 2], |it| [it.step, it.longest_step]);
        set_clocks(medium, bound, diffusion, step);
        self.need(flat::POWER_LAW, true);
        self.need(flat::KICKS, diffusion > 0.0);

        let sampler = if let Some(law) = FiniteLaw::of(kernel)
            .filter(|law| law.g > 0.0 && epsilon > 0.0 && !material.varies() && !is_local)
        {
            // One shifted power law that ends at χ = 2 needs no table.
            let span =
                crate::physics::pareto_span(law.b(), epsilon + law.shift(), 2.0 + law.shift());
            (medium.span, medium.power, medium.shift) =
                (span as f32, (-1.0 / law.b()) as f32, law.shift() as f32);
            self.need(flat::SHIFTED, true);
            Sampler::Inversion
        } else {
            let mut shared =
                Law { absorption: self.add_absorption(material, frame), ..blank_law() };
            if material.varies() {
                let shares = |cell: usize| {
                    let [jumps, kicks, _] = most_in(cell);
                    [(jumps / bound).max(0.0), (kicks / diffusion).max(step / longest_step)]
                        .map(|it| it as f32)
                };
                shared.grid =
                    self.add_majorants(&cells, shares, [medium.jump_rate, medium.cell_rate], frame);
            }
            self.add_components(&components, shared, frame, medium);
            if is_local && !components.is_empty() {
                self.add_phases((config, material), &components, frame, medium);
            }
            Sampler::Table
        };
        settings.map(|settings| Sampling {
            settings,
            large_jump_rate: rate,
            diffusion,
            sampler,
            stand_in_width,
        })
    }

    fn add_components(
        &mut self,
        components: &[Component],
        shared: Law,
        frame: &Frame,
        medium: &mut Medium,
    ) {
        if !components.is_empty() {
            medium.law = self.laws.len() as u32;
        }
        for component in components {
            let longest = component.jumps.iter().map(Vec::len).fold(4, usize::max);
            let bucket_bits = longest.next_power_of_two().ilog2();
            let buckets = component
                .jumps
                .iter()
                .flat_map(|pieces| alias_table(pieces, bucket_bits))
                .flatten();
            let ats = (0..component.levels.len()).map(|level| level as f64);
            let law = Law {
                components: components.len() as u32,
                shape: self.add_coefficient(component.shape, frame),
                strength: self.add_coefficient(component.strength, frame),
                levels: self.add_curve(component.levels.iter().copied(), ats),
                rates: self.add_numbers(component.clocks.iter().map(|it| it[0])),
                variances: self.add_numbers(component.clocks.iter().map(|it| 2.0 * it[1])),
                buckets: self.add_words(buckets).start,
                bucket_bits,
                ..shared
            };
            self.laws.push(law);
        }
        self.need(flat::TABULATED | flat::THINNING, true);
    }
}
