//! Kernels, absorptions and albedos that the transport loop must evaluate point by point.

use std::f64::consts::{LOG2_E, PI};

use std::sync::Arc;

use libm::{exp2, log2};

use super::Problem;
use super::flat::{self, Law, Medium};
use super::frame::Frame;
use super::majorants::{Cells, absorption_room, scattering_room};
use super::media::{SingularPart, diffusion, set_clocks};
use crate::config::{Amplitude, Coefficient, Config, Kernel, Material, Surface};
use crate::physics::{SingularLaw, chebyshev_fit};

/// More than single precision errs by in a rate, even over 1 − g.
const ROUNDING: f64 = 1e-3;

/// A law in which every coefficient is 0, and that has no grid.
pub fn blank_law() -> Law {
    let zero = flat::Coefficient { field: flat::NONE, ..Default::default() };
    Law {
        shape: zero,
        strength: zero,
        absorption: zero,
        grid: flat::NONE,
        leg_grid: flat::NONE,
        ..Law::default()
    }
}

impl Problem {
    pub(super) fn add_law(&mut self, part: &SingularPart, varies: bool, frame: &Frame) -> u32 {
        let (kernel, epsilon) = (part.kernel, part.settings.epsilon);
        let supremum = kernel.a.supremum_from((2.0 * epsilon).sqrt());
        let mut law = Law {
            varies: varies.into(),
            shape: self.add_coefficient(&kernel.alpha, frame),
            strength: self.add_coefficient(&kernel.lambda, frame),
            octaves: log2(2.0 / epsilon) as f32,
            envelope: (PI * supremum) as f32,
            epsilon: epsilon as f32,
            ..blank_law()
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
        if kernel.alpha.field().or(kernel.lambda.field()).is_some() {
            let (shares, rates) = cell_shares(part);
            law.grid = self.add_majorants(&Cells::of(part.material), shares, rates, frame);
        }
        self.laws.push(law);
        self.laws.len() as u32 - 1
    }

    /// Henyey and Greenstein's law, or none, in a material that varies. It needs no table.
    pub(super) fn add_plain_law(
        &mut self,
        (config, material): (&Config, &Material),
        frame: &Frame,
        medium: &mut Medium,
    ) {
        let (g, scattering, is_reduced) = match &material.kernel {
            Kernel::Finite(it) => (&it.g, &it.scattering, it.is_reduced),
            _ => (&Coefficient::ZERO, &Coefficient::ZERO, false),
        };
        let rooms = [scattering_room(config, material, 0), absorption_room(config, material)];
        let cells = Cells::of(material);
        let most_in = |cell: usize| {
            let most = |coefficient| cells.range(coefficient, cell).1;
            let scattering =
                if is_reduced { most(scattering) / (1.0 - most(g)) } else { most(scattering) };
            rooms[0] * scattering + rooms[1] * most(&material.absorption)
        };
        let rate = (0..cells.count()).map(most_in).fold(0.0, f64::max);
        set_clocks(medium, rate, 0.0, 1.0);
        (medium.one_less_g, medium.one_plus_g) = ((1.0 - g.mean()) as f32, (1.0 + g.mean()) as f32);
        let shares = |cell: usize| [(most_in(cell) / rate).max(0.0) as f32, 0.0];
        let mut law = Law {
            varies: g.varies().into(),
            shape: self.add_coefficient(g, frame),
            strength: self.add_coefficient(scattering, frame),
            is_reduced: (is_reduced && g.varies()).into(),
            absorption: self.add_absorption(material, frame),
            least_rate: ((1.0 - ROUNDING) * scattering.range().0
                / if is_reduced { 1.0 - g.range().0 } else { 1.0 }) as f32,
            most_absorption: ((1.0 + ROUNDING) * material.absorption.greatest()) as f32,
            grid: self.add_majorants(&cells, shares, [rate as f32, 0.0], frame),
            ..blank_law()
        };
        if let Some(g) = g.constant().filter(|_| is_reduced) {
            law.strength.factor = (f64::from(law.strength.factor) / (1.0 - g)) as f32;
        }
        medium.law = self.laws.len() as u32;
        self.laws.push(law);
    }

    pub(super) fn add_surface(&mut self, surface: &Surface, frame: &Frame, medium: &mut Medium) {
        let mut law = Law { strength: self.add_coefficient(&surface.albedo, frame), ..blank_law() };
        if let Some(field) = surface.albedo.field() {
            law.grid = self.add_grid(&field.volume.edges, Vec::new(), frame);
        }
        medium.surface = if surface.is_mirror { flat::MIRROR } else { flat::MATTE };
        medium.albedo = self.laws.len() as u32;
        self.laws.push(law);
        self.need(flat::OPAQUE | flat::LAYERS, true);
    }

    /// The absorption that takes some of a medium's jumps: none, unless it varies.
    pub(super) fn add_absorption(
        &mut self,
        material: &Material,
        frame: &Frame,
    ) -> flat::Coefficient {
        let varies = material.absorption.varies();
        self.add_coefficient(if varies { &material.absorption } else { &Coefficient::ZERO }, frame)
    }

    pub(super) fn add_coefficient(
        &mut self,
        coefficient: &Coefficient,
        frame: &Frame,
    ) -> flat::Coefficient {
        let mut flat = blank_law().shape;
        match coefficient {
            Coefficient::Constant(value) => flat.factor = *value as f32,
            Coefficient::Profile { axis, table, factor } => {
                let at = table.at.iter().map(|at| at - frame.origin[*axis]);
                flat.curve = self.add_curve(at, table.values.iter().copied());
                (flat.axis, flat.factor) = (*axis as u32, *factor as f32);
            }
            Coefficient::Field(field) => {
                let known = self.fields.iter().position(|it| Arc::ptr_eq(it, &field.volume));
                flat.field = known.unwrap_or(self.fields.len()) as u32;
                self.fields.extend(known.is_none().then(|| Arc::clone(&field.volume)));
                flat.factor = field.factor as f32;
            }
        }
        flat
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
        let ends = kernel.alpha.field().map_or([0, STEPS], |alpha| {
            let rank = (pole_distance(alpha.in_cell(cell)) - start) / range * STEPS as f64;
            let below = (rank as usize).min(STEPS - 1);
            [below, below + 1]
        });
        let lambda = kernel.lambda.field().map_or(lambda, |field| field.in_cell(cell));
        let share =
            |clock: usize| lambda * table[ends[0]][clock].max(table[ends[1]][clock]) / top[clock];
        // The paper's scheme has one bound and one step everywhere.
        [0, 1].map(|clock| if is_euler { 1.0 } else { share(clock).max(floors[clock]) as f32 })
    };
    let cell_rate = if part.config.method.small_jumps { 1.0 / settings.step } else { 0.0 };
    (shares, [top[0] as f32, cell_rate as f32])
}
