//! Tallies as the transport loop scores them.

use std::f64::consts::TAU;

use super::approach::range_of;
use super::fine_turns::{beam_angle, rest_of, rests_of};
use super::frame::{Frame, is_backward};
use super::{Problem, flat};
use crate::config::{
    Bins, Config, Coordinate, DERIVATIVES_SUFFIX, Detector, Estimator, Heading, Material, Property,
    Tally, dot, narrowest_bin,
};
use crate::tally::{Score, Slot};

/// A flight reads an absorption that varies once in so many bins. More points cost more than they gain.
const BINS_PER_POINT: f32 = 3.0;
/// Some four million events, which take a lane about a second.
const FAMILY_BLOCKS: u32 = 1 << 20;

/// Which part of a trajectory a tally must look at.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Sees {
    /// Every flight but an escape. Without weights, no escape is in a material that absorbs.
    Absorbing,
    EveryFlight,
    Escape,
    Absorption,
    Exit,
    Deflection,
}

pub fn sees(config: &Config, tally: &Tally, frame: &Frame) -> Sees {
    match tally.estimator {
        Estimator::Absorbed => Sees::Absorption,
        Estimator::Detector(_) => Sees::Exit,
        Estimator::Crossing { axis, .. }
            if config.periods.get(axis).is_some_and(Option::is_some) =>
        {
            Sees::EveryFlight
        }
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

/// Which absorption a kind of tally scores, by path or where a trajectory ends.
fn kind_for(material: &Material) -> Option<u32> {
    match material.absorption.constant() {
        _ if material.surface.is_some() => Some(flat::ABSORBED),
        Some(0.0) => None,
        Some(_) => Some(flat::FLUENCE),
        None => Some(flat::VARYING_ABSORBED),
    }
}

/// The kinds of flat tally that score in a slot, and what each sees. Absorption by path has one for
/// each kind of material that absorbs.
fn kinds(config: &Config, slot: &Slot, frame: &Frame) -> Vec<(Sees, u32)> {
    let kind = match slot.tally.estimator {
        Estimator::Absorbed if slot.score != Score::Count => {
            let used = config.used_materials().into_iter().map(|index| &config.materials[index]);
            let kinds: std::collections::BTreeSet<u32> =
                used.filter(|it| slot.tally.scores_in(Some(it))).filter_map(kind_for).collect();
            let by_path = if slot.limbs == 0 { Sees::Absorbing } else { Sees::EveryFlight };
            let sees = |kind| if kind == flat::ABSORBED { Sees::Absorption } else { by_path };
            return kinds.into_iter().map(|kind| (sees(kind), kind)).collect();
        }
        Estimator::Absorbed => flat::ABSORBED,
        Estimator::Crossing { .. } => flat::CROSSING,
        Estimator::Snapshot { .. } => flat::SNAPSHOT,
        Estimator::Fluence => flat::FLUENCE,
        Estimator::Detector(_) => flat::DETECTOR,
        Estimator::Radiance(_) => return vec![(Sees::Deflection, flat::RADIANCE)],
        Estimator::Receiver(_) => {
            return vec![(Sees::EveryFlight, flat::ARRIVALS), (Sees::Deflection, flat::RECEIVER)];
        }
    };
    vec![(sees(config, &slot.tally, frame), kind)]
}

/// The coordinate of a crossing's plane. One on the periodic side that light leaves by lies at the
/// other, where that light comes in.
fn plane_of(
    config: &Config,
    frame: &Frame,
    (axis, position, heading): (usize, f64, Heading),
) -> f32 {
    let in_frame = |x: f64| frame.coordinate(axis, x) as f32;
    match (config.periods.get(axis).copied().flatten().map(|it| it.map(in_frame)), heading) {
        (Some([low, high]), Heading::Positive) if in_frame(position) >= high => low,
        (Some([low, high]), Heading::Negative) if in_frame(position) <= low => high,
        _ => in_frame(position),
    }
}

/// A length that single precision resolves among the bins of absorption, and that is far below any.
fn skin(config: &Config, frame: &Frame) -> f32 {
    let tallies = config.tallies.iter().filter(|it| it.estimator == Estimator::Absorbed);
    let axes = tallies.flat_map(|tally| tally.bins.iter().map(move |bins| (tally, bins)));
    let each = axes.filter(|it| (Coordinate::X..=Coordinate::R).contains(&it.1.coordinate)).map(
        |(tally, bins)| {
            let farthest = frame
                .edges(config, tally, bins)
                .into_iter()
                .fold(0.0, |most, it| it.abs().max(most));
            (f64::from(flat::SKIN) * farthest).min(1e-3 * narrowest_bin(&bins.edges))
        },
    );
    each.fold(0.0, f64::max) as f32
}

fn along(config: &Config, frame: &Frame, tally: &Tally, bins: &Bins) -> u32 {
    let is_fine = frame.has_fine_turns && beam_angle(config, bins).is_some();
    match bins.coordinate {
        Coordinate::Theta if tally.estimator.is_local() => flat::ALONG_THETA,
        Coordinate::Theta if is_fine => flat::ALONG_FINE_THETA,
        Coordinate::Phi if is_fine => flat::ALONG_FINE_PHI,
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
/// has this fluence as one more term; and one in a factor has what is absorbed. Each is a tally of its own, which scores in the derivative's sums.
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
            estimator: if parameter.is_factor { Estimator::Absorbed } else { Estimator::Fluence },
            materials: vec![parameter.material.clone()],
            ..tally.clone()
        },
        score: Score::Length {
            quantum: derivatives.score.quantum() / if parameter.is_factor { 1.0 } else { *scale },
        },
        offset: derivatives.first_of_derivative(number),
        ..*derivatives
    };
    each.map(track).collect()
}

impl Problem {
    pub(super) fn add_tallies(&mut self, config: &Config, frame: &Frame) {
        let each = self.layout.slots.iter().flat_map(|slot| match slot.tally.is_derivatives() {
            true => absorbed_tracks(config, slot),
            false => vec![slot.clone()],
        });
        let with_kinds = |slot: Slot| {
            kinds(config, &slot, frame)
                .into_iter()
                .map(move |(sees, kind)| (sees, kind, slot.clone()))
        };
        let mut slots: Vec<(Sees, u32, Slot)> = each.flat_map(with_kinds).collect();
        // Tallies on one plane are put side by side, so that a crossing is found once for them all.
        slots.sort_by_key(|(sees, _, slot)| match slot.tally.estimator {
            Estimator::Crossing { axis, position, heading } => {
                (*sees, Some((axis, position.to_bits(), heading as u8)))
            }
            _ => (*sees, None),
        });
        self.tallies =
            slots.iter().map(|(_, kind, slot)| self.flatten(config, slot, *kind, frame)).collect();
        if self.scene.features & flat::OPAQUE != 0 {
            self.scene.skin = skin(config, frame);
        }
        let up_to = |last: Sees| slots.partition_point(|(sees, ..)| *sees <= last) as u32;
        self.scene.absorbing_tally_count = up_to(Sees::Absorbing);
        self.scene.path_tally_count = up_to(Sees::EveryFlight);
        self.scene.flight_tally_count = up_to(Sees::Escape);
        self.scene.tally_count = up_to(Sees::Absorption);
        self.scene.first_local_tally = up_to(Sees::Exit);
        self.need(flat::PATH_TALLIES, self.scene.path_tally_count > 0);
        let on_paths = &self.tallies[..self.scene.path_tally_count as usize];
        let has_plane =
            |tally: &flat::Tally| [flat::CROSSING, flat::ARRIVALS].contains(&tally.kind);
        self.need(flat::INNER_PLANES, on_paths.iter().any(has_plane));
        self.need(flat::SCATTERED, config.tallies.iter().any(|tally| tally.is_scattered));
        if let Some(windows) = &config.method.windows {
            let tally = Tally {
                bins: windows.mesh.clone(),
                origin: windows.origin,
                ..Tally::new("", Estimator::Absorbed)
            };
            let slot = Slot::of_counts(tally);
            self.scene.mesh = self.flatten(config, &slot, flat::ABSORBED, frame);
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
        flat.plane_axis = axis as u32;
        flat.spots = self.add_words(bytemuck::cast_slice(&spots).iter().copied());
        flat.reach = 1.01 * detector.spots.iter().map(|spot| spot.1).fold(0.0, f64::max) as f32;
        // An aperture is the same either way along its axis, and fine turns need the beam's way.
        let axis = detector.axis.unwrap_or_default();
        let is_against = frame.has_fine_turns && dot(axis, config.source.direction.axis()) < 0.0;
        let axis = axis.map(|part| if is_against { -part } else { part });
        (flat.facing, flat.facing_rest) = (axis.map(|part| part as f32), rests_of(axis));
        let sine = detector.aperture.map(|aperture| aperture / config.run.ambient_index);
        flat.aperture_squared =
            sine.filter(|&it| it < 1.0).map_or(flat::FAR, |it| (it * it) as f32);
        self.need(flat::DETECTORS | flat::LAYERS, true);
    }

    fn flatten(&mut self, config: &Config, slot: &Slot, kind: u32, frame: &Frame) -> flat::Tally {
        let (tally, center) = (&slot.tally, frame.center_of(&slot.tally));
        let absorbs = tally.estimator == Estimator::Absorbed && slot.score != Score::Count;
        let mut flat = flat::Tally {
            kind,
            absorbs: absorbs.into(),
            is_scattered: tally.is_scattered.into(),
            center: [0, 1, 2].map(|axis| (center[axis] - frame.origin[axis]) as f32),
            center_rest: [0, 1, 2].map(|axis| rest_of(center[axis] - frame.origin[axis])),
            offset: slot.offset as u32,
            replica_stride: if slot.replicas() > 1 { slot.replica_len() as u32 } else { 0 },
            limbs: slot.limbs as u32,
            axis_count: tally.bins.len() as u32,
            origin: [0, 1].map(|axis| (tally.origin[axis] - center[axis]) as f32),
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
        let is_of_faces = absorbs && kind == flat::ABSORBED;
        if !tally.materials.is_empty() || is_of_faces {
            let scores = |material: Option<&Material>| {
                tally.scores_in(material)
                    && (!is_of_faces || material.is_some_and(|it| it.surface.is_some()))
            };
            let used =
                config.used_materials().into_iter().map(|index| Some(&config.materials[index]));
            flat.media = self.add_words([None].into_iter().chain(used).map(|it| scores(it).into()));
            self.need(flat::LAYERS, true);
        }
        for (axis, bins) in flat.axes.iter_mut().zip(&tally.bins) {
            let edges = frame.edges(config, tally, bins);
            let last = edges[edges.len() - 1];
            *axis = flat::Axis {
                coordinate: along(config, frame, tally, bins),
                ruler: self.add_ruler(&edges, |_| false),
                upper: (last + last.abs() * f64::from(flat::EDGE_SLACK)) as f32,
            };
        }
        match &tally.estimator {
            &Estimator::Crossing { axis, position, heading } => {
                flat.plane_axis = axis as u32;
                flat.plane = plane_of(config, frame, (axis, position, heading));
                flat.heading = heading.sign() as f32;
                let (range, index) = range_of(config, tally, frame.origin).unwrap_or_default();
                (flat.range, flat.range_index) = (range as f32, index as f32);
            }
            Estimator::Snapshot { times } => {
                let paths = times.iter().map(|&time| frame.path(config, time));
                flat.times = self.add_numbers(paths.chain([f64::INFINITY]));
            }
            Estimator::Detector(detector) => self.add_detector(config, detector, frame, &mut flat),
            Estimator::Fluence | Estimator::Absorbed => {}
            Estimator::Radiance(_) | Estimator::Receiver(_) => {
                self.add_sensors(config, tally, frame, &mut flat)
            }
        }
        if kind == flat::VARYING_ABSORBED {
            let bins_per_length = |bins: &&Bins| {
                let edges = frame.edges(config, tally, bins);
                (edges.len() - 1) as f64 / (edges[edges.len() - 1] - edges[0])
            };
            flat.points_per_length =
                courses.iter().map(bins_per_length).fold(0.0, f64::max) as f32 / BINS_PER_POINT;
        } else if kind == flat::FLUENCE {
            flat.points_per_length = points_per_length(&flat.axes[..courses.len()]);
        }
        flat.frequencies = self.add_numbers(tally.xi.iter().map(|xi| xi / TAU));
        if let Score::Length { quantum } | Score::Weight { quantum } = slot.score {
            flat.quanta_per_length = (1.0 / quantum) as f32;
        }
        flat
    }
}
