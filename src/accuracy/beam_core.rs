//! The bias in the core of the beam, by small-angle theory.
//!
//! A bin on the beam holds ∫ W(q) exp(−Σ ψ(q·arm) ds) q^(d−1) dq, where W is the bin's window and
//! the arm turns a deflection into what the tally measures. Each approximation changes the
//! exponent, and the bias is the mean of that change under the integrand.

use std::f64::consts::PI;

use libm::{exp, expm1, pow};

use super::scene::Piece;
use crate::config::{Method, Scheme};

const WAVENUMBERS: usize = 64;
/// The ratio from one wavenumber to the next.
const RATIO: f64 = 1.25;
/// The integrand has died away after so many e-folds, as the window's alone has at this q times its width.
const DEAD: f64 = 18.0;
const WINDOW_REACH: f64 = 6.0;
/// Scattering shows in a window once it takes out this share of the light.
const NOTICEABLE: f64 = 0.01;

/// Something beside the beam is taken to see at least this share of its light.
const LEAST_SCATTERED: f64 = 1e-12;
/// Two pieces touch if their middles are nearer than this share of their lengths: a half, and rounding.
const TOUCHING: f64 = 0.51;

/// A pulse's rising edge is made of the straightest paths, and errs more than an angle does: so
/// many times, from ε, from h and from h². These and the fading are fitted to arrival times, since
/// so few trajectories make the edge that a pilot cannot resolve it.
const EDGE_GAINS: [f64; 3] = [4.5, 4.0, 25.0];
const EDGE_FADING: f64 = 8.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Sight {
    Width,
    /// The spread of directions, as bins of angle from the z axis see it.
    Spread,
    /// The spread of directions, as a cone about the beam sees it.
    Aperture,
    Delay,
}

#[derive(Clone, Copy, Debug)]
pub struct View {
    pub sight: Sight,
    /// How many axes across the beam are resolved; 0 for an edge, whose peak is its plateau.
    pub dimensions: i32,
    pub window: f64,
}

#[derive(Clone, Debug)]
pub struct Core {
    /// What looks at the beam, in words.
    pub witness: String,
    /// Whether only light near the beam's direction can make it.
    pub is_on_beam: bool,
    view: View,
    distance: f64,
    pieces: Vec<Piece>,
    /// Wavenumbers, each with its share of the peak.
    spectrum: Vec<(f64, f64)>,
    brightness: f64,
    /// How well bins of delay resolve the pulse's rising edge, from 0 to 1.
    edge_resolution: f64,
}

/// The bias from a step h, as a share of the peak, is linear·h + square·h² + cube·h³.
#[derive(Clone, Copy, Default)]
pub struct BiasBound {
    pub from_epsilon: f64,
    pub from_step: [f64; 3],
}

impl BiasBound {
    pub fn at(&self, step: f64) -> f64 {
        self.from_epsilon
            + step * (self.from_step[0] + step * (self.from_step[1] + step * self.from_step[2]))
    }
}

impl Core {
    pub fn new(witness: String, pieces: &[Piece], distance: f64, view: View) -> Self {
        let mut core = Self {
            witness,
            is_on_beam: false,
            view,
            distance,
            pieces: pieces.to_vec(),
            spectrum: Vec::new(),
            brightness: 0.0,
            edge_resolution: 0.0,
        };
        let exponent = |q: f64| core.fading(q) + (q * view.window).powi(2) / 2.0;
        // Start where the integrand has died away, and work down.
        let mut top = WINDOW_REACH / view.window;
        while exponent(top / RATIO) > DEAD {
            top /= RATIO;
        }
        let weigh = |q: f64| (q, libm::log(RATIO) * q.powi(view.dimensions) * exp(-exponent(q)));
        let spectrum: Vec<(f64, f64)> =
            (0..WAVENUMBERS).map(|k| weigh(top * pow(RATIO, -(k as f64)))).collect();
        core.brightness = match view {
            // A step in time falls away again, so its peak is about half its plateau.
            View { dimensions: 0, sight: Sight::Delay, .. } => PI / 2.0,
            View { dimensions: 0, .. } => PI,
            _ => spectrum.iter().map(|(_, weight)| weight).sum(),
        };

        if view.sight == Sight::Delay {
            // The window's share of the fading: 1 if bins hold the whole pulse, and 0 if they are fine.
            let moment = |power: i32| {
                spectrum
                    .iter()
                    .map(|(q, weight)| weight * q.powi(power - view.dimensions))
                    .sum::<f64>()
            };
            core.edge_resolution =
                exp(-EDGE_FADING * view.window.powi(2) * moment(4) / moment(2) / 2.0);
        }
        core.spectrum =
            spectrum.into_iter().map(|(q, weight)| (q, weight / core.brightness)).collect();
        core
    }

    fn fading(&self, q: f64) -> f64 {
        let each = |piece: &Piece| piece.length * piece.kernel.fading(q * self.arm(piece.distance));
        self.pieces.iter().map(each).sum()
    }

    /// The light that scattering takes out of the window, over that left in it.
    fn scattered_share(&self) -> f64 {
        self.spectrum.iter().map(|&(q, weight)| weight * expm1(self.fading(q))).sum()
    }

    /// Scales the bias for something beside the beam, which sees only the light that leaves the window.
    pub fn weighed_by_scattered_light(mut self) -> Self {
        self.weigh(1.0 / self.scattered_share().clamp(LEAST_SCATTERED, 1.0));
        self
    }

    /// Scales the bias for something that only divides the beam.
    pub fn weighed_by_whole_beam(mut self) -> Self {
        self.weigh(self.peak().min(1.0));
        self
    }

    fn weigh(&mut self, factor: f64) {
        self.spectrum.iter_mut().for_each(|(_, weight)| *weight *= factor);
    }

    pub fn sight(&self) -> Sight {
        self.view.sight
    }

    /// The least turn that shows in the window; `None` if scattering hardly does.
    pub fn finest_turn(&self) -> Option<f64> {
        let (arm, whole) = (self.arm(self.pieces.first()?.distance), self.moment(0));
        (self.scattered_share() > NOTICEABLE * whole).then(|| (whole / self.moment(2)).sqrt() / arm)
    }

    fn moment(&self, power: i32) -> f64 {
        self.spectrum.iter().map(|(q, weight)| weight * q.powi(power)).sum()
    }

    pub fn weigh_by_brightness(cores: &mut [Self]) {
        let peaks = || cores.iter().filter(|core| core.view.dimensions > 0);
        let brightest = peaks().map(Self::peak).fold(0.0, f64::max);
        for core in cores.iter_mut().filter(|core| core.view.dimensions > 0) {
            core.weigh(core.peak() / brightest);
        }
    }

    /// About the share of the beam that its central bin holds.
    fn peak(&self) -> f64 {
        self.brightness * self.view.window.powi(self.view.dimensions)
    }

    fn arm(&self, distance: f64) -> f64 {
        if self.view.sight == Sight::Width { self.distance - distance } else { 1.0 }
    }

    pub fn materials(&self) -> impl Iterator<Item = usize> {
        self.pieces.iter().map(|piece| piece.material)
    }

    /// What one material adds to the bias.
    pub fn bias(&self, method: &Method, material: usize, epsilon: f64) -> BiasBound {
        let mut bias = BiasBound::default();
        let (second, fourth) = (self.moment(2), self.moment(4));
        let touch = |a: &Piece, b: &Piece| {
            a.material == b.material && b.distance - a.distance < TOUCHING * (a.length + b.length)
        };
        for run in self.pieces.chunk_by(touch).filter(|run| run[0].material == material) {
            for piece in run {
                let (arm, diffusion) = (self.arm(piece.distance), piece.kernel.diffusion(epsilon));
                let error = |&(q, weight): &(f64, f64)| {
                    let (dropped, excess) = piece.kernel.small_jumps(q * arm, epsilon);
                    weight * if method.small_jumps { excess } else { dropped }
                };
                bias.from_epsilon += piece.length * self.spectrum.iter().map(error).sum::<f64>();
                // Within a cell the arm changes: Euler kicks half a cell late, a hinge at random.
                let lever = if self.view.sight == Sight::Width { diffusion * arm } else { 0.0 };
                bias.from_step[0] += second * lever * piece.length;
                bias.from_step[2] += fourth * lever * lever * piece.length / 6.0;
            }
            // A cell that the run holds only part of has its kick inside, or not.
            let (first, last) = (&run[0], &run[run.len() - 1]);
            let ends = [
                (first, first.distance - first.length / 2.0),
                (last, last.distance + last.length / 2.0),
            ];
            for (piece, end) in ends.into_iter().filter(|&(piece, end)| end > 1e-9 * piece.length) {
                let kick = piece.kernel.diffusion(epsilon) * self.arm(end).powi(2);
                bias.from_step[0] += second * kick / 2.0;
                bias.from_step[1] += fourth * kick * kick / 8.0;
            }
        }
        let gain = |most: f64| 1.0 + (most - 1.0) * self.edge_resolution;
        bias.from_epsilon *= gain(EDGE_GAINS[0]);
        bias.from_step[0] *= gain(EDGE_GAINS[1]);
        bias.from_step[1] *= gain(EDGE_GAINS[2]);
        match method.scheme {
            _ if !method.small_jumps => bias.from_step = [0.0; 3],
            Scheme::Hinge => bias.from_step[0] = 0.0,
            Scheme::Euler => {}
        }
        bias
    }
}
