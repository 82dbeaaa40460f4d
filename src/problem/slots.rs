//! The sums that each tally needs: their fixed-point scales, and how their errors are found.

use libm::{exp2, floor, log2};

use super::frame::{Frame, material_bounds};
use super::tallies::{Sees, sees};
use super::{flat, scale_of};
use crate::config::{Absorptions, Config, Coordinate, Estimator, Tally, Windows, limits};
use crate::error::Result;
use crate::tally::{LIMB, Layout, REPLICAS, Score, Slot, Spread};

/// The sums that a config needs. They do not depend on the number of particles.
pub fn layout(config: &Config) -> Result<Layout> {
    let frame = Frame::new(config);
    let mut sums = 0.0;
    let mut tallies = Vec::new();
    let scales = |tally: &Tally| {
        tally.derivatives.iter().map(|parameter| scale_of(config, parameter)).collect()
    };
    let with_derivatives = config.tallies.iter().filter(|tally| !tally.derivatives.is_empty());
    let derivatives = with_derivatives.map(|owner| (owner.derivative_tally(scales(owner)), owner));
    let keeps_counts = |it: &&Tally| {
        it.absorptions == Absorptions::ByPathAndCounted && config.method.windows.is_none()
    };
    let counts =
        config.tallies.iter().filter(keeps_counts).map(|owner| (owner.counts_tally(), owner));
    let own = config.tallies.iter().map(|tally| (tally.clone(), tally));
    for (tally, owner) in own.chain(derivatives).chain(counts) {
        let is_large = |tally: &Tally| tally.values() > limits::MOST_REPLICATED as f64;
        let (score, can_repeat) =
            scoring(config, if tally.is_counts() { &tally } else { owner }, &frame);
        let windows = config.method.windows.as_deref();
        let (mut score, limbs) = match owner.estimator.is_local() {
            true => local(&owner.estimator, windows, is_large(owner)),
            false => windows.map_or((score, 0), |it| weighted(score, it, is_large(owner))),
        };
        if tally.is_derivatives() {
            score = of_derivatives(score);
        }
        let (spread, words) = match can_repeat || score != Score::Count {
            false => (Spread::Binomial, 1),
            true if is_large(&tally) => (Spread::Batches, 2 + 2 * limbs.max(1)),
            true => (Spread::Replicas, REPLICAS * limbs.max(1)),
        };
        sums += tally.values() * (words * score.parts()) as f64;
        if sums > limits::SUMS as f64 {
            let problem = format!(
                "the tallies up to this one need {:.3e} GB of memory, and a run is limited to {} GB",
                sums * 8e-9,
                limits::SUMS * 8 / 1_000_000_000
            );
            return Err(config.document.refuse(
                &["tallies", &owner.name, "bins"],
                &problem,
                "use fewer bins",
            ));
        }
        tallies.push(Slot { tally, score, spread, limbs, offset: 0 });
    }
    Ok(Layout::new(tallies))
}

/// The score with weights, and the limbs that give the least weight twelve bits. A large tally has
/// at most two; what is fainter than they resolve is still rounded without bias.
fn weighted(score: Score, windows: &Windows, is_large: bool) -> (Score, usize) {
    let limb = f64::from(LIMB);
    let limbs = limbs_for(windows);
    let score = match score {
        Score::Count => Score::Weight { quantum: 1.0 / limb },
        Score::Length { quantum } => Score::Length { quantum: quantum / 64.0 },
        Score::Fourier { z_origin, .. } => Score::Fourier { quantum: 1.0 / limb, z_origin },
        weighted => weighted,
    };
    (score, if is_large { limbs.min(2) } else { limbs })
}

fn limbs_for(windows: &Windows) -> usize {
    (log2(4096.0 / windows.least_weight()) / log2(f64::from(LIMB))).ceil() as usize
}

/// The score and the limbs of a local estimate, whose scores span many orders even with no weights.
/// A radiance is per steradian, so a score in a forward peak is far above one.
fn local(estimator: &Estimator, windows: Option<&Windows>, is_large: bool) -> (Score, usize) {
    let limbs = 2 + windows.map_or(1, limbs_for);
    let (quantum, limbs) = match estimator {
        Estimator::Radiance(_) if is_large => (exp2(-10.0), 2),
        Estimator::Radiance(_) => (64.0, limbs),
        _ => (1.0 / f64::from(LIMB), if is_large { 2 } else { limbs.min(5) }),
    };
    (Score::Weight { quantum }, limbs)
}

fn of_derivatives(score: Score) -> Score {
    let gain = f64::from(flat::DERIVATIVE_GAIN);
    match score {
        Score::Count => Score::Weight { quantum: 1.0 / f64::from(flat::FOURIER_ONE) / gain },
        Score::Weight { quantum } => Score::Weight { quantum: quantum / gain },
        Score::Length { quantum } => Score::Length { quantum: quantum / gain },
        Score::Fourier { quantum, z_origin } => {
            Score::Fourier { quantum: quantum / gain, z_origin }
        }
    }
}

/// A tally's score, and whether a trajectory can score twice in a bin, or by other than one.
fn scoring(config: &Config, tally: &Tally, frame: &Frame) -> (Score, bool) {
    match &tally.estimator {
        _ if !tally.xi.is_empty() => {
            let quantum = 1.0 / f64::from(flat::FOURIER_ONE);
            (Score::Fourier { quantum, z_origin: frame.origin[2] }, true)
        }
        Estimator::Fluence => (Score::Length { quantum: track_quantum(config, tally) }, true),
        Estimator::Absorbed if tally.is_by_path() => {
            (Score::Weight { quantum: 1.0 / f64::from(LIMB) }, true)
        }
        &Estimator::Crossing { axis, .. }
            if config.periods.get(axis).is_some_and(Option::is_some) =>
        {
            (Score::Count, true)
        }
        &Estimator::Crossing { axis, position, .. } => {
            let plane = frame.coordinate(axis, position) as f32;
            // Outside the material a path is straight on each side of its visit to it.
            let is_outside = plane < frame.low[axis] || plane > frame.high[axis];
            let is_once = is_outside || sees(config, tally, frame) == Sees::Escape;
            (Score::Count, !is_once)
        }
        Estimator::Detector(_) | Estimator::Radiance(_) | Estimator::Receiver(_) => {
            (Score::Count, true)
        }
        _ => (Score::Count, false),
    }
}

/// A power of two about a millionth of the track that a trajectory leaves in a bin. Tracks are
/// rounded at random, so the choice adds no bias; it trades a little noise against overflow.
fn track_quantum(config: &Config, tally: &Tally) -> f64 {
    let absorptions =
        config.used_materials().into_iter().map(|index| config.materials[index].absorption.mean());
    let free_paths: Vec<f64> =
        absorptions.filter(|&rate| rate > 0.0).map(|rate| 1.0 / rate).collect();
    let mut longest = config.run.time.map_or(f64::INFINITY, |time| time * config.light_speed());
    for bins in tally.bins.iter().filter(|bins| bins.coordinate <= Coordinate::R) {
        let widest = bins.edges.windows(2).map(|pair| pair[1] - pair[0]).fold(0.0, f64::max);
        let speed = if bins.coordinate == Coordinate::T { config.light_speed() } else { 1.0 };
        // A path comes back to a bin along a periodic axis, so that does not bound it.
        let repeats = config.is_periodic()
            && bins.coordinate != Coordinate::T
            && bins.coordinate != Coordinate::Z;
        longest = if repeats { longest } else { longest.min(widest * speed) };
    }
    if longest.is_infinite() {
        // Only a tally of some materials can have no such length: then theirs is that of the scene.
        let (low, high) = material_bounds(config);
        let sizes = (0..3).map(|axis| high[axis] - low[axis]).filter(|size| size.is_finite());
        let sizes = sizes.filter(|_| !tally.materials.is_empty());
        longest = free_paths.iter().copied().chain(sizes).fold(0.0, f64::max);
    }
    if longest == 0.0 {
        // Opaque walls may hold light in a hollow.
        let sizes = config.regions.iter().flat_map(|region| region.shape.extents());
        longest = sizes.filter(|size| size.is_finite()).fold(1e-12, f64::max);
    }
    let typical = free_paths.into_iter().fold(longest, f64::min);
    exp2(floor(log2((typical * exp2(-20.0)).max(longest * exp2(-28.0)))))
}
