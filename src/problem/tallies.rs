//! Tallies as the transport loop scores them, with their fixed-point scales and their replicas.

use std::f64::consts::TAU;

use libm::{exp2, floor, log2};

use super::approach::range_of;
use super::frame::{Frame, is_backward, material_bounds};
use super::{Problem, flat, scale_of};
use crate::config::{
    Bins, Config, Coordinate, DERIVATIVES_SUFFIX, Detector, Estimator, Heading, Property, Tally,
    Windows, limits,
};
use crate::error::Result;
use crate::tally::{LIMB, Layout, REPLICAS, Score, Slot, Spread};

/// Some four million events, which take a lane about a second.
const FAMILY_BLOCKS: u32 = 1 << 20;

/// Which part of a trajectory a tally must look at.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Sees {
    EveryFlight,
    Escape,
    Absorption,
    Exit,
}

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
    for (tally, owner) in
        config.tallies.iter().map(|tally| (tally.clone(), tally)).chain(derivatives)
    {
        let is_large = |tally: &Tally| tally.values() > limits::MOST_REPLICATED as f64;
        let (score, can_repeat) = scoring(config, owner, &frame);
        let (mut score, limbs) = config
            .method
            .windows
            .as_ref()
            .map_or((score, 0), |it| weighted(score, it, is_large(owner)));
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
    let limbs = (log2(4096.0 / windows.least_weight()) / log2(limb)).ceil() as usize;
    let score = match score {
        Score::Count => Score::Weight { quantum: 1.0 / limb },
        Score::Length { quantum } => Score::Length { quantum: quantum / 64.0 },
        Score::Fourier { z_origin, .. } => Score::Fourier { quantum: 1.0 / limb, z_origin },
        weighted => weighted,
    };
    (score, if is_large { limbs.min(2) } else { limbs })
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
        &Estimator::Crossing { axis, position, .. } => {
            let plane = frame.coordinate(axis, position) as f32;
            // Outside the material a path is straight on each side of its visit to it.
            let is_outside = plane < frame.low[axis] || plane > frame.high[axis];
            let is_once = is_outside || sees(tally, frame) == Sees::Escape;
            (Score::Count, !is_once)
        }
        Estimator::Detector(_) => (Score::Count, true),
        _ => (Score::Count, false),
    }
}

fn sees(tally: &Tally, frame: &Frame) -> Sees {
    match tally.estimator {
        Estimator::Absorbed => Sees::Absorption,
        Estimator::Detector(_) => Sees::Exit,
        Estimator::Crossing { axis, position, heading } => {
            let (low, high) = (frame.low[axis], frame.high[axis]);
            let plane = frame.coordinate(axis, position) as f32;
            let is_way_out =
                if heading == Heading::Positive { plane >= high } else { plane <= low };
            if is_way_out { Sees::Escape } else { Sees::EveryFlight }
        }
        _ => Sees::EveryFlight,
    }
}

/// A power of two about a millionth of the track that a trajectory leaves in a bin. Tracks are
/// rounded at random, so the choice adds no bias; it trades a little noise against overflow.
fn track_quantum(config: &Config, tally: &Tally) -> f64 {
    let absorptions =
        config.used_materials().into_iter().map(|index| config.materials[index].absorption);
    let free_paths: Vec<f64> =
        absorptions.filter(|&rate| rate > 0.0).map(|rate| 1.0 / rate).collect();
    let mut longest = config.run.time.map_or(f64::INFINITY, |time| time * config.light_speed());
    for bins in tally.bins.iter().filter(|bins| bins.coordinate <= Coordinate::R) {
        let widest = bins.edges.windows(2).map(|pair| pair[1] - pair[0]).fold(0.0, f64::max);
        let speed = if bins.coordinate == Coordinate::T { config.light_speed() } else { 1.0 };
        longest = longest.min(widest * speed);
    }
    if longest.is_infinite() {
        // Only a tally of some materials can have no such length: then theirs is that of the scene.
        let (low, high) = material_bounds(config);
        let sizes = (0..3).map(|axis| high[axis] - low[axis]).filter(|size| size.is_finite());
        let sizes = sizes.filter(|_| !tally.materials.is_empty());
        longest = free_paths.iter().copied().chain(sizes).fold(1e-12, f64::max);
    }
    let typical = free_paths.into_iter().fold(longest, f64::min);
    exp2(floor(log2((typical * exp2(-20.0)).max(longest * exp2(-28.0)))))
}

/// Points cost less than edges where the bins are even, and like in width along two axes or more.
/// A point is binned with `EDGE_SLACK`, so the bins must be near enough for that not to show.
fn points_per_length(courses: &[flat::Axis]) -> f32 {
    let rulers = || courses.iter().map(|axis| axis.ruler);
    let is_fit = |ruler: flat::Ruler| {
        let farthest = ruler.offset.abs().max((ruler.edges.len as f32 - ruler.offset).abs());
        ruler.scale > 0.0 && farthest * flat::EDGE_SLACK < 1e-3
    };
    let (finest, all) =
        rulers().fold((0.0_f32, 0.0), |(most, sum), it| (most.max(it.scale), sum + it.scale));
    if rulers().all(is_fit) && all >= 1.25 * finest { finest } else { 0.0 }
}

fn along(bins: &Bins) -> u32 {
    match bins.coordinate {
        _ if is_backward(bins) => flat::ALONG_BACK_THETA,
        Coordinate::T => flat::ALONG_T,
        Coordinate::X => flat::ALONG_X,
        Coordinate::Y => flat::ALONG_Y,
        Coordinate::Z => flat::ALONG_Z,
        Coordinate::R => flat::ALONG_R,
        Coordinate::Theta => flat::ALONG_THETA,
        Coordinate::Mu => flat::ALONG_MU,
        Coordinate::Phi => flat::ALONG_PHI,
    }
}

/// What a material absorbs is its coefficient times the fluence in it, so a derivative in that coefficient
/// has this fluence as one more term. Each is a tally of its own, which scores in the derivative's sums.
fn absorbed_tracks(config: &Config, derivatives: &Slot) -> Vec<Slot> {
    let tally = &derivatives.tally;
    let each = tally.derivatives.iter().zip(&tally.derivative_scales).enumerate();
    let each = each.filter(|(_, (parameter, _))| {
        let is_seen = tally.scores_in(Some(&config.materials[parameter.index(config)]));
        tally.estimator == Estimator::Absorbed
            && parameter.property == Property::Absorption
            && is_seen
    });
    let track = |(number, (parameter, scale)): (usize, (&crate::config::Parameter, &f64))| Slot {
        tally: Tally {
            estimator: Estimator::Fluence,
            materials: vec![parameter.material.clone()],
            ..tally.clone()
        },
        score: Score::Length { quantum: derivatives.score.quantum() / scale },
        offset: derivatives.first_of_derivative(number),
        ..*derivatives
    };
    each.map(track).collect()
}

impl Problem {
    pub(super) fn add_tallies(&mut self, config: &Config, frame: &Frame) {
        // With weights, absorption is scored all along a path.
        let sees_of = |slot: &Slot| match sees(&slot.tally, frame) {
            Sees::Absorption if slot.limbs > 0 => Sees::EveryFlight,
            sees => sees,
        };
        let (own, derivatives) = self.layout.slots.split_at(config.tallies.len());
        let tracks = derivatives.iter().flat_map(|slot| absorbed_tracks(config, slot));
        let mut slots: Vec<(Sees, Slot)> =
            own.iter().cloned().chain(tracks).map(|slot| (sees_of(&slot), slot)).collect();
        // Tallies on one plane are put side by side, so that a crossing is found once for them all.
        slots.sort_by_key(|(sees, slot)| match slot.tally.estimator {
            Estimator::Crossing { axis, position, heading } => {
                (*sees, Some((axis, position.to_bits(), heading as u8)))
            }
            _ => (*sees, None),
        });
        self.tallies = slots.iter().map(|(_, slot)| self.flatten(config, slot, frame)).collect();
        let up_to = |last: Sees| slots.partition_point(|(sees, _)| *sees <= last) as u32;
        self.scene.path_tally_count = up_to(Sees::EveryFlight);
        self.scene.flight_tally_count = up_to(Sees::Escape);
        self.scene.tally_count = up_to(Sees::Absorption);
        self.need(flat::PATH_TALLIES, self.scene.path_tally_count > 0);
        let on_paths = &self.tallies[..self.scene.path_tally_count as usize];
        self.need(flat::INNER_PLANES, on_paths.iter().any(|tally| tally.kind == flat::CROSSING));
        if let Some(windows) = &config.method.windows {
            let tally = Tally {
                bins: windows.mesh.clone(),
                origin: windows.origin,
                ..Tally::new("", Estimator::Absorbed)
            };
            let slot =
                Slot { tally, score: Score::Count, spread: Spread::Binomial, limbs: 0, offset: 0 };
            self.scene.mesh = self.flatten(config, &slot, frame);
            self.scene.windows =
                self.add_words(windows.centres.iter().map(|centre| centre.to_bits()));
            self.scene.splitting_blocks = if windows.splits() { FAMILY_BLOCKS } else { 0 };
            self.need(flat::WEIGHTS | flat::LAYERS, true);
        }
    }

    fn add_detector(
        &mut self,
        config: &Config,
        detector: &Detector,
        frame: &Frame,
        flat: &mut flat::Tally,
    ) {
        let spot = |(index, &(center, radius)): (u32, &(_, f64))| flat::Spot {
            center: frame.point(center),
            radius_squared: (radius * radius) as f32,
            index,
            hidden_below: u32::from(detector.is_exclusive) * index
                + u32::from(detector.masks.contains(&(index as usize))),
        };
        let mut spots: Vec<flat::Spot> = (0..).zip(&detector.spots).map(spot).collect();
        let spread = |axis: usize| {
            let along = spots.iter().map(|spot| spot.center[axis]);
            along.clone().fold(f32::MIN, f32::max) - along.fold(f32::MAX, f32::min)
        };
        let axis = (0..3).max_by(|&a, &b| spread(a).total_cmp(&spread(b))).unwrap_or(0);
        spots.sort_by(|a, b| a.center[axis].total_cmp(&b.center[axis]));
        (flat.kind, flat.plane_axis) = (flat::DETECTOR, axis as u32);
        flat.spots = self.add_words(bytemuck::cast_slice(&spots).iter().copied());
        flat.reach = 1.01 * detector.spots.iter().map(|spot| spot.1).fold(0.0, f64::max) as f32;
        flat.facing = detector.axis.unwrap_or_default().map(|part| part as f32);
        let sine = detector.aperture.map(|aperture| aperture / config.run.ambient_index);
        flat.aperture_squared =
            sine.filter(|&it| it < 1.0).map_or(flat::FAR, |it| (it * it) as f32);
        self.need(flat::DETECTORS | flat::LAYERS, true);
    }

    fn flatten(&mut self, config: &Config, slot: &Slot, frame: &Frame) -> flat::Tally {
        let tally = &slot.tally;
        let mut flat = flat::Tally {
            offset: slot.offset as u32,
            replica_stride: if slot.replicas() > 1 { slot.replica_len() as u32 } else { 0 },
            limbs: slot.limbs as u32,
            axis_count: tally.bins.len() as u32,
            origin: [0, 1].map(|axis| (tally.origin[axis] - frame.origin[axis]) as f32),
            ..Default::default()
        };
        let name = format!("{}{DERIVATIVES_SUFFIX}", tally.name);
        if let Some(derivatives) =
            self.layout.slots.iter().find(|it| it.tally.is_derivatives() && it.tally.name == name)
        {
            let parameters = config.parameters();
            let pair = |(number, parameter)| {
                [
                    parameters.iter().take_while(|it| **it != parameter).count(),
                    derivatives.first_of_derivative(number),
                ]
            };
            let pairs: Vec<usize> = tally.derivatives.iter().enumerate().flat_map(pair).collect();
            flat.derivative_replica_stride =
                if derivatives.replicas() > 1 { derivatives.replica_len() as u32 } else { 0 };
            flat.derivatives = self.add_words(pairs.into_iter().map(|word| word as u32));
        }
        let (courses, angles): (Vec<_>, Vec<_>) =
            tally.bins.iter().partition(|bins| bins.coordinate <= Coordinate::R);
        flat.course_count = courses.len() as u32;
        let angle_bins: u32 = angles.iter().map(|bins| bins.edges.len() as u32 - 1).product();
        flat.course_stride = angle_bins * slot.words() as u32;
        if !tally.materials.is_empty() {
            let used =
                config.used_materials().into_iter().map(|index| Some(&config.materials[index]));
            flat.media =
                self.add_words([None].into_iter().chain(used).map(|it| tally.scores_in(it).into()));
            self.need(flat::LAYERS, true);
        }
        for (axis, bins) in flat.axes.iter_mut().zip(&tally.bins) {
            let edges = frame.edges(config, tally, bins);
            let last = edges[edges.len() - 1];
            *axis = flat::Axis {
                coordinate: along(bins),
                ruler: self.add_ruler(&edges, |_| false),
                upper: (last + last.abs() * f64::from(flat::EDGE_SLACK)) as f32,
            };
        }
        match &tally.estimator {
            &Estimator::Crossing { axis, position, heading } => {
                (flat.kind, flat.plane_axis) = (flat::CROSSING, axis as u32);
                flat.plane = frame.coordinate(axis, position) as f32;
                flat.heading = heading.sign() as f32;
                let (range, index) = range_of(config, tally, frame.origin).unwrap_or_default();
                (flat.range, flat.range_index) = (range as f32, index as f32);
            }
            Estimator::Snapshot { times } => {
                flat.kind = flat::SNAPSHOT;
                let paths = times.iter().map(|&time| frame.path(config, time));
                flat.times = self.add_numbers(paths.chain([f64::INFINITY]));
            }
            Estimator::Detector(detector) => self.add_detector(config, detector, frame, &mut flat),
            Estimator::Fluence => flat.kind = flat::FLUENCE,
            Estimator::Absorbed if slot.limbs > 0 => (flat.kind, flat.absorbs) = (flat::FLUENCE, 1),
            Estimator::Absorbed => flat.kind = flat::ABSORBED,
        }
        if flat.kind == flat::FLUENCE {
            flat.points_per_length = points_per_length(&flat.axes[..courses.len()]);
        }
        flat.frequencies = self.add_numbers(tally.xi.iter().map(|xi| xi / TAU));
        if let Score::Length { quantum } | Score::Weight { quantum } = slot.score {
            flat.quanta_per_length = (1.0 / quantum) as f32;
        }
        flat
    }
}
