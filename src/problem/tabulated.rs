//! Tables, mixtures, turbulence and condensed kernels, as the transport loop draws from them.

use super::flat::{self, Law, Medium};
use super::frame::Frame;
use super::media::{Sampler, Sampling, set_clocks};
use super::{Problem, Settings};
use crate::config::{Coefficient, Config, Kernel, Material, Table, Volume, limits};
use crate::physics::{FiniteLaw, Inverse, Piece, Tabulated};

/// Rates are linear in the exponent between levels at most this far apart, and this share of the
/// way to the pole of σ². They then err by under 0.2%.
const LEVEL_SPACING: f64 = 0.01;
const POLE_SPACING: f64 = 0.08;
/// The outer faces of a grid of majorants along a profile, beyond any flight.
const UNBOUNDED: f64 = 1e18;

/// Pieces are cut at these χ, so that none is over a thousand times wider than its distance from
/// 0° or 180°, down to 0.05 mrad. A jump rounds by about 1e-7 of its piece's width.
const CUTS: [f64; 7] = [0.0, 1e-6, 1e-3, 1.0, 2.0 - 1e-3, 2.0 - 1e-6, 2.0];

fn large_jumps(law: &Tabulated, epsilon: f64) -> Vec<Piece> {
    let bands = CUTS.windows(2).flat_map(|band| law.within(band[0].max(epsilon), band[1]));
    bands.flat_map(Piece::divided).collect()
}

/// A law times a strength, at one or several levels of its exponent.
struct Component<'a> {
    exponent: &'a Coefficient,
    strength: &'a Coefficient,
    levels: Vec<f64>,
    /// Each level's large jumps, and their rate and σ².
    jumps: Vec<Vec<Piece>>,
    clocks: Vec<[f64; 2]>,
}

/// The parts that vary or that stand apart, and all the others as one.
fn components(
    kernel: &Kernel,
    epsilon: f64,
    stands_apart: impl Fn(usize) -> bool,
) -> Vec<Component<'_>> {
    static ONE: Coefficient = Coefficient::Constant(1.0);
    let component =
        |[exponent, strength]: [_; 2], levels: Vec<f64>, laws: Vec<Tabulated>| Component {
            exponent,
            strength,
            levels,
            jumps: laws.iter().map(|law| large_jumps(law, epsilon)).collect(),
            clocks: laws
                .iter()
                .map(|law| [law.rate_above(epsilon), law.diffusion(epsilon)])
                .collect(),
        };
    let (mut all, mut uniform) = (Vec::new(), Tabulated::default());
    for (at, part) in kernel.parts().iter().enumerate() {
        let Some(coefficients) = part.exponent_and_strength().filter(|_| part.varies()) else {
            let law = Tabulated::of(part, |coefficients| coefficients.map(|it| it.range().0));
            match stands_apart(at) {
                true => all.push(component([&ONE; 2], vec![0.0], vec![law])),
                false => uniform.0.extend(law.0),
            }
            continue;
        };
        let (least, greatest) = coefficients[0].range();
        let pole = if matches!(part, Kernel::Turbulence(_)) { 4.0 } else { 2.0 };
        let next = |&level: &f64| {
            (level < greatest)
                .then(|| (level + LEVEL_SPACING.min(POLE_SPACING * (pole - level))).min(greatest))
        };
        let levels: Vec<f64> = std::iter::successors(Some(least), next).collect();
        let laws = levels.iter().map(|&level| Tabulated::of_part(part, level)).collect();
        all.push(component(coefficients, levels, laws));
    }
    all.extend((!uniform.0.is_empty()).then(|| component([&ONE; 2], vec![0.0], vec![uniform])));
    all
}

impl Component<'_> {
    /// Bounds on Λ and σ², where each parameter lies in the range that `range` gives.
    fn most(&self, range: impl Fn(&Coefficient) -> (f64, f64)) -> [f64; 2] {
        let (least, greatest) = range(self.exponent);
        let first = self.levels.partition_point(|&level| level <= least).max(1) - 1;
        let last =
            self.levels.partition_point(|&level| level < greatest).min(self.levels.len() - 1);
        let most = |clock: usize| {
            self.clocks[first..=last.max(first)].iter().map(|it| it[clock]).fold(0.0, f64::max)
        };
        [0, 1].map(|clock| range(self.strength).1 * most(clock))
    }
}

/// An alias table of 2^bits buckets: each has a threshold, an alias, and a piece's inverse.
fn alias_table(pieces: &[Piece], bits: u32) -> Vec<[u32; flat::BUCKET_WORDS as usize]> {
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

fn range_between(table: &Table, from: f64, to: f64) -> (f64, f64) {
    let inner = &table.values
        [table.at.partition_point(|&at| at < from)..table.at.partition_point(|&at| at <= to)];
    let values = inner.iter().copied().chain([from, to].map(|end| table.value_at(end)));
    values.fold((f64::INFINITY, 0.0), |(least, most), value| (least.min(value), most.max(value)))
}

/// The cells that each get their own majorant: those of a field, or else the intervals of the
/// profiles along one axis.
fn cells_of(kernel: &Kernel) -> (Option<&Volume<f32>>, [Vec<f64>; 3]) {
    let mut edges = [0; 3].map(|_| vec![-UNBOUNDED, UNBOUNDED]);
    let mut along = None;
    for coefficient in kernel.coefficients() {
        match coefficient {
            Coefficient::Field(field) => return (Some(field), field.edges.clone()),
            Coefficient::Profile { axis, table } if along.get_or_insert(*axis) == axis => {
                edges[*axis]
                    .extend(table.at.iter().step_by(table.at.len().div_ceil(limits::POINTS / 8)));
                edges[*axis].sort_by(f64::total_cmp);
                edges[*axis].dedup_by(|a, b| (*a - *b).abs() <= 1e-4 * b.abs());
            }
            _ => {}
        }
    }
    (None, edges)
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
        let mut components = components(kernel, epsilon, |part| {
            super::derivatives::is_told_apart(config, material, part)
        });
        if !config.method.small_jumps {
            components.iter_mut().flat_map(|it| &mut it.clocks).for_each(|clocks| clocks[1] = 0.0);
        }
        let (field, edges) = cells_of(kernel);
        let shape = edges.each_ref().map(|edges| edges.len() - 1);
        let most_in = |cell: usize| {
            let at = [cell / shape[2] / shape[1], cell / shape[2] % shape[1], cell % shape[2]];
            let range = |coefficient: &Coefficient| match coefficient {
                Coefficient::Constant(value) => (*value, *value),
                Coefficient::Profile { axis, table } => {
                    range_between(table, edges[*axis][at[*axis]], edges[*axis][at[*axis] + 1])
                }
                Coefficient::Field(field) => (field.values[cell].into(), field.values[cell].into()),
            };
            components
                .iter()
                .map(|it| it.most(range))
                .fold([0.0; 2], |a, b| [a[0] + b[0], a[1] + b[1]])
        };
        let [rate, diffusion] = (0..shape.iter().product())
            .map(most_in)
            .fold([0.0_f64; 2], |a, b| [a[0].max(b[0]), a[1].max(b[1])]);
        let [step, longest_step] = settings.map_or([1.0; 2], |it| [it.step, it.longest_step]);
        set_clocks(medium, rate, diffusion, step);
        self.need(flat::POWER_LAW, true);
        self.need(flat::KICKS, diffusion > 0.0);

        let sampler = if let Some(law) =
            FiniteLaw::of(kernel).filter(|law| law.g > 0.0 && epsilon > 0.0)
        {
            // One shifted power law that ends at χ = 2 needs no table.
            let span =
                crate::physics::pareto_span(law.b(), epsilon + law.shift(), 2.0 + law.shift());
            (medium.span, medium.power, medium.shift) =
                (span as f32, (-1.0 / law.b()) as f32, law.shift() as f32);
            self.need(flat::SHIFTED, true);
            Sampler::Inversion
        } else {
            let grid = if kernel.varies() {
                let shares = |cell: usize| {
                    let [jumps, kicks] = most_in(cell);
                    [(jumps / rate).max(0.0), (kicks / diffusion).max(step / longest_step)]
                        .map(|it| it as f32)
                };
                let faces = [0, 1, 2].map(|axis| match field {
                    Some(_) => frame.faces(axis, &edges[axis]),
                    None => edges[axis].iter().map(|edge| edge - frame.origin[axis]).collect(),
                });
                let cells = self.majorants(&edges, shares, [medium.jump_rate, medium.cell_rate]);
                self.add_faces(&faces, cells, frame)
            } else {
                flat::NONE
            };
            self.add_components(&components, grid, frame, medium);
            Sampler::Table
        };
        settings.map(|settings| Sampling { settings, large_jump_rate: rate, diffusion, sampler })
    }

    fn add_components(
        &mut self,
        components: &[Component],
        grid: u32,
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
                alpha: self.add_coefficient(component.exponent, frame),
                lambda: self.add_coefficient(component.strength, frame),
                grid,
                levels: self.add_curve(component.levels.iter().copied(), ats),
                rates: self.add_numbers(component.clocks.iter().map(|it| it[0])),
                variances: self.add_numbers(component.clocks.iter().map(|it| 2.0 * it[1])),
                buckets: self.add_words(buckets).start,
                bucket_bits,
                ..Law::default()
            };
            self.laws.push(law);
        }
        self.need(flat::TABULATED | flat::THINNING, true);
    }
}
