//! Singular kernels that the transport loop must evaluate point by point.

use std::f64::consts::{LOG2_E, PI};

use libm::{exp2, log2};

use super::Problem;
use super::flat::{self, Law};
use super::frame::Frame;
use super::grids::{Pyramid, cell_indices};
use super::media::{SingularPart, diffusion};
use crate::config::{Amplitude, Coefficient, Volume};
use crate::physics::{SingularLaw, chebyshev_fit};

const CLASSES: u32 = 1 << flat::CLASS_BITS;
/// Fictitious events that a block may cost a trajectory; crossing into it costs one.
const WASTE_PER_BLOCK: f32 = 1.0;

/// The last class whose factor, 2^(−class/2), is at least `share`.
fn class_of(share: f64) -> u32 {
    ((-2.0 * log2(share)) as u32).min(CLASSES - 1)
}

impl Problem {
    pub(super) fn add_law(&mut self, part: &SingularPart, varies: bool, frame: &Frame) -> u32 {
        let (kernel, epsilon) = (part.kernel, part.settings.epsilon);
        let supremum = kernel.a.supremum_from((2.0 * epsilon).sqrt());
        let mut law = Law {
            varies: varies.into(),
            alpha: self.add_coefficient(&kernel.alpha, frame),
            lambda: self.add_coefficient(&kernel.lambda, frame),
            grid: flat::NONE,
            octaves: log2(2.0 / epsilon) as f32,
            strength: (PI * supremum) as f32,
            epsilon: epsilon as f32,
            ..Law::default()
        };
        match &kernel.a {
            Amplitude::Constant(_) => {}
            // r² = 2χ
            Amplitude::Gaussian { width, .. } => law.decay = (-LOG2_E / (width * width)) as f32,
            Amplitude::Table(table) => {
                let shares = table.values.iter().map(|a| a / supremum.max(f64::MIN_POSITIVE));
                law.amplitude =
                    self.add_curve(table.at.iter().copied(), shares.map(|share| share.min(1e30)));
            }
        }
        if varies && part.config.method.small_jumps {
            fit_diffusion(part, &mut law);
        }
        let fields = [&kernel.alpha, &kernel.lambda].map(field_of);
        if let Some(field) = fields[0].or(fields[1]) {
            let (shares, rates) = cell_shares(part);
            let cells = self.majorants(&field.edges, shares, rates);
            law.grid = self.add_grid(&field.edges, cells, frame);
        }
        self.laws.push(law);
        self.laws.len() as u32 - 1
    }

    pub(super) fn add_coefficient(
        &mut self,
        coefficient: &Coefficient,
        frame: &Frame,
    ) -> flat::Coefficient {
        let mut flat = flat::Coefficient { field: flat::NONE, ..Default::default() };
        match coefficient {
            Coefficient::Constant(value) => flat.curve = self.add_curve([0.0], [*value]),
            Coefficient::Profile { axis, table } => {
                let at = table.at.iter().map(|at| at - frame.origin[*axis]);
                (flat.axis, flat.curve) =
                    (*axis as u32, self.add_curve(at, table.values.iter().copied()));
            }
            Coefficient::Field(field) => {
                flat.field = self.add_words(field.values.iter().map(|value| value.to_bits())).start;
            }
        }
        flat
    }

    /// The cells of a grid that gives each block its own majorant and its own step. `shares` bounds
    /// a cell's rates of jumps and of kicks, as shares of the material's `rates`.
    pub(super) fn majorants(
        &mut self,
        edges: &[Vec<f64>; 3],
        shares: impl Fn(usize) -> [f32; 2],
        rates: [f32; 2],
    ) -> Vec<u16> {
        self.need(flat::FIELDS | flat::LAYERS | flat::FACES, true);
        let leaf = |cell: usize| {
            let [jumps, cells] = shares(cell);
            Demand { most: [jumps, cells], mean: jumps * rates[0] + cells * rates[1] }
        };
        let pyramid =
            Pyramid::new(edges.each_ref().map(|edges| edges.len() - 1), leaf, Demand::merge);
        pyramid.blocks(|level, corner, demand: &Demand| {
            let [jumps, cells] = demand.most.map(|share| class_of(share.into()));
            let waste = demand.most[0] * rates[0] + demand.most[1] * rates[1] - demand.mean;
            let width = |axis: usize| {
                let range = cell_indices(corner[axis], level, edges[axis].len() - 1);
                let width = (edges[axis][range.end] - edges[axis][range.start]) as f32;
                // No flight is as long as an axis that the grid does not divide.
                if width > flat::ENDLESS && edges[axis].len() == 2 { 0.0 } else { width }
            };
            let is_even = waste * width(0).max(width(1)).max(width(2)) <= WASTE_PER_BLOCK;
            (level == 0 || is_even).then_some((jumps << flat::CLASS_BITS | cells) as u16)
        })
    }
}

fn field_of(coefficient: &Coefficient) -> Option<&Volume<f32>> {
    match coefficient {
        Coefficient::Field(field) => Some(field),
        _ => None,
    }
}

fn fit_diffusion(part: &SingularPart, law: &mut Law) {
    let (least, greatest) = part.kernel.alpha.range();
    let (middle, half) = ((least + greatest) / 2.0, (greatest - least) / 2.0);
    let series = chebyshev_fit(flat::DIFFUSION_TERMS, |s| {
        let local = SingularLaw { alpha: middle + half * s, lambda: 1.0, a: &part.kernel.a };
        log2(2.0 * diffusion(part.config, &local, part.settings.epsilon) * (2.0 - local.alpha))
    });
    law.diffusion = std::array::from_fn(|k| series[k] as f32);
    if half > 1e-6 {
        (law.diffusion_scale, law.diffusion_offset) =
            ((1.0 / half) as f32, (-middle / half) as f32);
    }
}

/// What a block of cells asks of the two clocks.
#[derive(Clone, Copy)]
struct Demand {
    /// The greatest rates of jumps and of kicks, as shares of the material's.
    most: [f32; 2],
    /// Events per unit length that are really needed.
    mean: f32,
}

impl Demand {
    fn merge(parts: &[Self]) -> Self {
        let most =
            [0, 1].map(|clock| parts.iter().map(|part| part.most[clock]).fold(0.0, f32::max));
        Self { most, mean: parts.iter().map(|part| part.mean).sum::<f32>() / parts.len() as f32 }
    }
}

/// For each cell, upper bounds on its rates of jumps and of kicks as shares of the material's;
/// and the material's rates.
fn cell_shares(part: &SingularPart) -> (impl Fn(usize) -> [f32; 2], [f32; 2]) {
    const STEPS: usize = 256;
    let (kernel, settings) = (part.kernel, part.settings);
    let ((least, greatest), lambda) = (kernel.alpha.range(), kernel.lambda.range().1);
    // Even in log(2 − α), which follows the pole of σ².
    let pole_distance = |alpha: f64| -log2(2.0 - alpha);
    let (start, range) = (pole_distance(least), pole_distance(greatest) - pole_distance(least));
    let rates_at = |step: usize| {
        let alpha = (2.0 - exp2(-start - range * step as f64 / STEPS as f64)).max(0.0);
        let law = SingularLaw { alpha, lambda: 1.0, a: &kernel.a };
        [law.envelope_rate(settings.epsilon), diffusion(part.config, &law, settings.epsilon)]
    };
    let table: Vec<[f64; 2]> = (0..=STEPS).map(rates_at).collect();
    let top = [0, 1]
        .map(|clock| (lambda * table[0][clock].max(table[STEPS][clock])).max(f64::MIN_POSITIVE));
    let floors = [0.0, settings.step / settings.longest_step];
    let is_euler = part.bound.is_some();
    let shares = move |cell: usize| {
        let ends = field_of(&kernel.alpha).map_or([0, STEPS], |alpha| {
            let rank = (pole_distance(alpha.values[cell].into()) - start) / range * STEPS as f64;
            let below = (rank as usize).min(STEPS - 1);
            [below, below + 1]
        });
        let lambda = field_of(&kernel.lambda).map_or(lambda, |field| field.values[cell].into());
        let share =
            |clock: usize| lambda * table[ends[0]][clock].max(table[ends[1]][clock]) / top[clock];
        // The paper's scheme has one bound and one step everywhere.
        [0, 1].map(|clock| if is_euler { 1.0 } else { share(clock).max(floors[clock]) as f32 })
    };
    let cell_rate = if part.config.method.small_jumps { 1.0 / settings.step } else { 0.0 };
    (shares, [top[0] as f32, cell_rate as f32])
}
