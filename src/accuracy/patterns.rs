//! The bias in light that has left the beam.
//!
//! Both approximations keep the mean of χ, so they err only in finer patterns of direction. A
//! pattern of wavenumber q lasts for a path 1/ψ(q), and its bias is the error in its fading there.

use super::beam_core::BiasBound;
use super::scene::{Part, Scene};
use super::small_angle::SmallAngle;
use crate::config::{Config, Method, Scheme, narrowest_bin};

/// √(l(l+1)) at l = 2, the first harmonic that is not exact.
const BROADEST: f64 = 2.449_489_742_783_178;

/// The e-folds in which a signal gathers the bias of one whole pattern.
const FADINGS_PER_PATTERN: f64 = 4.0;

/// The search for the grazing pattern goes by this ratio, up to this wavenumber.
const SEARCH_RATIO: f64 = 1.1;
const FINEST: f64 = 1e9;
/// A solid is a rod if it is this many times longer than wide.
const ROD_ASPECT: f64 = 4.0;

/// Fitted: rings of light from condensed slabs felt at most 0.22 of a pattern's bias.
const FELT_IF_CONDENSED: f64 = 0.4;

/// A pattern, and the share of the light that holds it.
#[derive(Clone, Copy, Debug)]
pub struct Pattern {
    wavenumber: f64,
    share: f64,
}

/// The broadest pattern, and that of the rays which graze the material's thinnest part: those
/// within 1/q of a layer d thick stay in it for a path d·q, and so q·ψ(q) = 1/d.
pub fn patterns(
    config: &Config,
    scene: &Scene,
    material: usize,
    kernel: &SmallAngle,
) -> [Pattern; 2] {
    let parts = scene.parts_of(material).map(thickness_of);
    let (thickness, is_rod) =
        parts.min_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or((f64::INFINITY, false));
    let guides = is_rod && config.materials[material].index > 1.0;
    let mut wavenumber = BROADEST;
    while wavenumber < FINEST && wavenumber * kernel.fading(wavenumber) * thickness < 1.0 {
        wavenumber *= SEARCH_RATIO;
    }
    // Total reflection keeps light grazing, where otherwise few rays are.
    let share = if guides { 1.0 } else { BROADEST / wavenumber };
    // Faint light errs again in each length over which it fades.
    let is_relative =
        config.tallies.iter().any(|tally| tally.floor.is_some() || tally.bins.is_empty());
    let floors = config
        .tallies
        .iter()
        .filter(|tally| !tally.bins.is_empty())
        .filter_map(|tally| tally.floor);
    let weight = config.method.windows.as_ref().filter(|_| is_relative).map(|it| it.least_weight());
    let depth = -libm::log(weight.unwrap_or(floors.fold(1.0, f64::min)));
    let lengths = (depth / FADINGS_PER_PATTERN).max(1.0);
    let felt =
        if config.materials[material].kernel.must_be_split() { 1.0 } else { FELT_IF_CONDENSED };
    [
        Pattern { wavenumber: BROADEST, share: felt * lengths },
        Pattern { wavenumber, share: felt * share },
    ]
}

/// The thickness of a part or of its finest cell, and whether it is a rod, which can guide light.
fn thickness_of(part: &Part) -> (f64, bool) {
    let [least, middle, most] = part.outline.extents();
    match &part.cells {
        Some(cells) => {
            (cells.planes.map(narrowest_bin).into_iter().fold(f64::INFINITY, f64::min), false)
        }
        None => (least, most > ROD_ASPECT * middle),
    }
}

impl Pattern {
    pub fn bias(self, method: &Method, kernel: &SmallAngle, alpha: f64, epsilon: f64) -> BiasBound {
        let (q, weight) = (self.wavenumber, self.share / kernel.fading(self.wavenumber));
        let (dropped, excess) = kernel.small_jumps(q, epsilon);
        if !method.small_jumps {
            return BiasBound { from_epsilon: weight * dropped, from_step: [0.0; 3] };
        }
        // A cell fades the pattern by rate·h, and a cell that a surface cuts errs by about that.
        let rate = kernel.diffusion(epsilon) * q * q;
        let partial_cell = self.share * rate * rate / 8.0;
        match method.scheme {
            Scheme::Hinge => BiasBound {
                from_epsilon: weight * excess,
                from_step: [weight * rate * rate / 8.0, partial_cell, 0.0],
            },
            // The paper's σ² is too large by a share (1 − b)ε/2, and its kick is half a cell late.
            Scheme::Euler => BiasBound {
                from_epsilon: weight * (excess + rate * (1.0 - alpha / 2.0) * epsilon / 2.0),
                from_step: [weight * rate * rate / 2.0, partial_cell, 0.0],
            },
        }
    }
}
