//! A checked config turned into flat f32 tables, the same for every backend.

mod alias;
mod approach;
mod barren;
mod deferral;
mod depth_map;
mod derivatives;
mod endings;
mod fine_turns;
pub mod flat;
mod frame;
mod geometry;
mod grids;
mod index;
mod laws;
mod majorants;
mod media;
mod misses;
mod peaks;
mod phases;
mod sensors;
mod sides;
mod sight;
mod slots;
mod source;
mod survey;
mod tabulated;
mod tallies;

pub use barren::BarrenBins;
pub use derivatives::scale_of;
pub use fine_turns::obstacle as obstacle_to_fine_turns;
pub use frame::material_bounds;
pub use media::{Sampler, Sampling, euler_bound};
pub use misses::misses;
pub use sensors::{grouped, is_layered};
pub use slots::layout;

use std::sync::Arc;

use crate::config::{Config, Volume};
use crate::error::Result;
use crate::physics::Piece;
use crate::tally::Layout;
use flat::{Curve, Grid, Law, Medium, Ruler, Scene, Solid, Span, Tally, Term};
use frame::Frame;

/// How a singular kernel is split and stepped.
#[derive(
    Clone,
    Copy,
    Debug,
    PartialEq,
    bytemuck::Pod,
    bytemuck::Zeroable,
    serde::Serialize,
    serde::Deserialize,
)]
#[repr(C)]
pub struct Settings {
    pub epsilon: f64,
    /// h; in a field, where the diffusion is strongest.
    pub step: f64,
    /// In a field h grows as the diffusion weakens, up to this.
    pub longest_step: f64,
    /// The diffuse component's ε and h, which are those above unless they are coarser.
    #[serde(rename = "stray_epsilon")]
    pub diffuse_epsilon: f64,
    #[serde(rename = "stray_step")]
    pub diffuse_step: f64,
}

#[derive(Clone, Debug, Default)]
pub struct Problem {
    /// The ChaCha8 key is this and then zeros.
    pub seed: [u32; 2],
    pub scene: Scene,
    pub media: Vec<Medium>,
    pub laws: Vec<Law>,
    /// The derivatives' terms, in the order of their parameters.
    pub terms: Vec<Term>,
    pub solids: Vec<Solid>,
    /// The numbers of the solids that have a grid.
    pub voxel_solids: Vec<u32>,
    pub grids: Vec<Grid>,
    pub tallies: Vec<Tally>,
    /// Every table of variable length; an f32 is kept as its bits.
    pub words: Vec<u32>,
    /// The coefficients' fields, which are the config's own and no copies.
    pub fields: Vec<Arc<Volume<f32>>>,
    /// The least mean number of flights between two faces of any field's blocks.
    flights_in_fields: Option<f32>,
    /// While media are added, the deflections that legs draw in each.
    peaks: Vec<(usize, Vec<Piece>)>,
    /// The name of each local estimate, and the words of its thresholds.
    pub thresholds: Vec<(String, Span)>,
    /// The cells of all the grids, and one more as padding.
    pub cells: Vec<u16>,
    pub layout: Layout,
    /// How each of the config's materials is sampled, if it is singular and in use.
    pub sampling: Vec<Option<Sampling>>,
    pub warnings: Vec<String>,
}

/// Refuses a config whose run could not end or could not be resolved in f32, and returns warnings.
pub fn check(config: &Config) -> Result<Vec<String>> {
    sight::check(config)?;
    let mut warnings = endings::check(config)?;
    warnings.extend(Frame::new(config).check_resolution(config)?);
    warnings.extend(misses(config));
    warnings.extend(sides::warnings(config));
    warnings.extend(sight::warnings(config));
    Ok(warnings)
}

impl Problem {
    /// `settings` has an entry for each material, which is `Some` for a singular one in use.
    pub fn new(config: &Config, settings: &[Option<Settings>]) -> Result<Self> {
        let mut problem = Self { layout: layout(config)?, ..Self::default() };
        let frame = Frame::new(config);
        problem.scene.sight.cut = peaks::cut(config) as f32;
        problem.add_media(config, settings, &frame)?;
        problem.add_derivatives(config);
        problem.add_geometry(config, &frame);
        problem.add_source(config, &frame);
        if config.has_local_estimates() {
            problem.add_sight(config, &frame);
        }
        problem.add_tallies(config, &frame);
        problem.words.extend([0; flat::PADDING]);
        problem.cells.push(0);
        problem.place_fields(config)?;

        let run = &config.run;
        let end = run.time.map_or(f64::INFINITY, |time| frame.path(config, time));
        problem.seed = [run.seed as u32, (run.seed >> 32) as u32];
        let scene = &mut problem.scene;
        // What arrives exactly at the end time must count, however it rounds.
        scene.end_time = (end * (1.0 + f64::from(flat::EDGE_SLACK))) as f32;
        (scene.refracts, scene.reenters) = (run.refracts.into(), run.reenters.into());
        scene.max_reflections = run.max_reflections;
        problem.choose_deferral(config);
        let events_per_block = Features(problem.scene.features).events_per_block() as u32;
        problem.scene.max_blocks = run.max_events.div_ceil(events_per_block);
        Ok(problem)
    }

    /// On a GPU the fields follow the words.
    fn place_fields(&mut self, config: &Config) -> Result<()> {
        let mut starts = vec![self.words.len()];
        self.fields.iter().for_each(|it| starts.push(starts[starts.len() - 1] + it.values.len()));
        if starts[self.fields.len()] > u32::MAX as usize {
            let problem = "their fields have over 2^32 cells in all";
            return Err(config.document.refuse(&["materials"], problem, "coarsen or crop them"));
        }
        let mut grids_of_fields = Vec::new();
        for Law { shape, strength, absorption, grid, .. } in &mut self.laws {
            for coefficient in
                [shape, strength, absorption].into_iter().filter(|it| it.field != flat::NONE)
            {
                coefficient.first_word = starts[coefficient.field as usize] as u32;
                grids_of_fields.push(*grid);
            }
        }
        self.laws
            .iter_mut()
            .for_each(|law| law.has_field = grids_of_fields.contains(&law.grid).into());
        Ok(())
    }

    fn need(&mut self, features: u32, is_needed: bool) {
        self.scene.features |= if is_needed { features } else { 0 };
    }

    fn add_words(&mut self, words: impl IntoIterator<Item = u32>) -> Span {
        let start = self.words.len();
        self.words.extend(words);
        Span { start: start as u32, len: (self.words.len() - start) as u32 }
    }

    fn add_numbers(&mut self, numbers: impl IntoIterator<Item = f64>) -> Span {
        self.add_words(numbers.into_iter().map(|number| (number as f32).to_bits()))
    }

    fn add_curve(
        &mut self,
        at: impl IntoIterator<Item = f64>,
        values: impl IntoIterator<Item = f64>,
    ) -> Curve {
        Curve { at: self.add_numbers(at), values: self.add_numbers(values) }
    }

    /// An edge may move by a rounding, unless it `is_fixed`.
    fn add_ruler(&mut self, edges: &[f64], is_fixed: impl Fn(f64) -> bool) -> Ruler {
        /// Beyond this many bins, f32 keeps too little of the fraction of x·scale + offset.
        const MOST_EVEN_BINS: usize = 1 << 14;
        let bins = edges.len() - 1;
        let scale = bins as f64 / (edges[bins] - edges[0]);
        let on_lattice =
            |(i, edge): (usize, &f64)| ((edge - edges[0]) * scale - i as f64).abs() < 1e-6;
        let is_even = bins <= MOST_EVEN_BINS && edges.iter().enumerate().all(on_lattice);
        // Rounded up, so that a value on an edge lands in the bin above it.
        let exact = -edges[0] * scale;
        let nearest = exact as f32;
        let offset = if f64::from(nearest) < exact - 1e-9 { nearest.next_up() } else { nearest };
        // Edges are counted from the one nearest the origin, where f32 is finest.
        let anchor = exact.round().clamp(0.0, bins as f64) as f32;
        let (start, width) = (edges[anchor as usize] as f32, (1.0 / scale) as f32);
        let ruled = |i: usize| f64::from((i as f32 - anchor).mul_add(width, start));
        let is_ruled = is_even
            && (1..bins).all(|i| !is_fixed(edges[i]) || ruled(i) == f64::from(edges[i] as f32));
        let edges =
            self.add_numbers((0..=bins).map(|i| if is_ruled { ruled(i) } else { edges[i] }));
        let (scale, width) =
            (if is_even { scale as f32 } else { 0.0 }, if is_ruled { width } else { 0.0 });
        Ruler { edges, scale, offset, anchor, start, width }
    }
}

/// The most events that a block of random words serves, as it does where crossings are deferred.
pub const MOST_EVENTS: usize = 7;

/// A set of the feature bits in `flat`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Features(pub u32);

/// How the events of a block are run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Strategy {
    /// Each event looks for the next surface.
    Ordinary,
    /// Henyey-Greenstein jumps. A flight that would meet a surface waits for the block's last event.
    DeferredJumps,
    /// Jumps and kicks in one uniform medium, whose flights wait in the same way.
    DeferredHinges,
}

impl Features {
    #[inline(always)]
    pub fn strategy(self) -> Strategy {
        match (self.has(flat::DEFERRED), self.has(flat::KICKS)) {
            (false, _) => Strategy::Ordinary,
            (true, false) => Strategy::DeferredJumps,
            (true, true) => Strategy::DeferredHinges,
        }
    }

    #[inline(always)]
    pub fn has(self, feature: u32) -> bool {
        self.0 & feature != 0
    }

    /// A flight, a deflection and an azimuth; then a test of the jump, and one at a surface.
    /// Where flights wait, the azimuth is mixed from the first two, and one word after all the
    /// events is for the block's only surface.
    #[inline(always)]
    pub fn words_per_event(self) -> usize {
        if self.has(flat::DEFERRED) {
            return 2;
        }
        3 + usize::from(self.has(flat::THINNING)) + usize::from(self.has(flat::REFRACTION))
    }

    #[inline(always)]
    pub fn events_per_block(self) -> usize {
        (16 / self.words_per_event()).min(MOST_EVENTS)
    }
}

impl Settings {
    /// One ε and one h for all light.
    pub fn new(epsilon: f64, step: f64, longest_step: f64) -> Self {
        Self { epsilon, step, longest_step, diffuse_epsilon: epsilon, diffuse_step: step }
    }

    pub fn on_beam(self) -> Self {
        Self::new(self.epsilon, self.step, self.longest_step)
    }

    /// Whether a kernel that need not be split is left whole.
    pub fn is_exact(&self, kernel: &crate::config::Kernel) -> bool {
        self.epsilon <= crate::config::limits::MIN_EPSILON && !kernel.must_be_split()
    }
}
