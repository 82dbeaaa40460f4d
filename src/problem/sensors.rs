//! The sensors of radiances and receivers, and the flat surfaces that lie on the way to them.

use super::Problem;
use super::approach::range_of;
use super::flat::{self, Sensor};
use super::frame::{Frame, filled_regions};
use super::sight::refracts_only_in_layers;
use crate::config::{
    Bins, Config, Coordinate, Estimator, Fill, Radiance, Receiver, Tally, Vector, dot, nearest_bin,
};

/// Thresholds are kept for at most so many groups of gates, and of pixels along an axis.
const MOST_GATES: usize = 16;
const MOST_PIXELS: usize = 8;
/// Where the scene changes from side to side, the map may be far out for a slanted leg.
const LEAST_TRANSMISSION: f64 = 0.02;
const LEAST_SLANT_TRANSMISSION: f64 = 0.1;

/// Under a thousandth of light crosses this optical depth with no deflection.
const THICK: f32 = 7.0;

#[derive(Clone, Copy)]
struct Layer {
    ends: [f32; 2],
    index: f32,
    surface: u32,
    /// The least rate at which light that flies straight is lost in it.
    extinction: f32,
}

pub fn is_layered(config: &Config) -> bool {
    filled_regions(config).iter().all(|it| (0..2).all(|axis| config.is_uniform_along(it, axis)))
}

pub fn has_receiver(config: &Config) -> bool {
    config.tallies.iter().any(|it| matches!(it.estimator, Estimator::Receiver(_)))
}

fn shift_of(bins: &Bins) -> u32 {
    let most = if bins.coordinate == Coordinate::T { MOST_GATES } else { MOST_PIXELS };
    (bins.edges.len() - 1).div_ceil(most).next_power_of_two().ilog2()
}

/// A local estimate with a bin for each of its thresholds, and nothing else.
pub fn grouped(tally: &Tally) -> Tally {
    let group = |bins @ Bins { coordinate, edges }: &Bins| {
        let firsts = edges[..edges.len() - 1].iter().step_by(1 << shift_of(bins));
        Bins { coordinate: *coordinate, edges: firsts.chain(edges.last()).copied().collect() }
    };
    let bins = tally.bins.iter().filter(|it| it.coordinate <= Coordinate::R).map(group).collect();
    Tally { bins, derivatives: Vec::new(), ..tally.clone() }
}

/// The reflectance between two layers, for a ray with this n sin θ. A mirror's is taken as 1.
fn reflectance(layers: [Layer; 2], invariant: f64) -> f64 {
    let [a, b] = layers.map(|it| f64::from(it.index));
    let [c, d] = [a, b].map(|n| (1.0 - (invariant / n).powi(2)).max(0.0).sqrt());
    if c == 0.0 || d == 0.0 || layers.iter().any(|it| it.surface != 0) {
        return 1.0;
    }
    (((a * c - b * d) / (a * c + b * d)).powi(2) + ((a * d - b * c) / (a * d + b * c)).powi(2))
        / 2.0
}

impl Problem {
    fn layers(&self) -> Vec<Layer> {
        let planes: &[f32] = bytemuck::cast_slice(self.span(self.scene.planes));
        let layer = |(ends, &medium): (&[f32], &u32)| {
            let flat::Medium { index, surface, law, jump_rate, absorption_rate, .. } =
                self.media[medium as usize];
            let varies = self.laws.get(law as usize).is_some_and(|it| it.grid != flat::NONE);
            let extinction = if surface != 0 {
                flat::FAR
            } else if varies {
                0.0
            } else {
                jump_rate
            } + absorption_rate;
            Layer { ends: [ends[0], ends[1]], index, surface, extinction }
        };
        planes.windows(2).zip(self.span(self.scene.layer_media)).map(layer).collect()
    }

    /// The layers on the two sides of each plane that reflects without scattering.
    fn reflectors(&self) -> Vec<[Layer; 2]> {
        let reflects = |[a, b]: &[Layer; 2]| match [a.surface, b.surface] {
            [0, 0] => self.scene.sight.refracts != 0 && a.index != b.index,
            surfaces => surfaces == [0, flat::MIRROR] || surfaces == [flat::MIRROR, 0],
        };
        self.layers().windows(2).map(|pair| [pair[0], pair[1]]).filter(reflects).collect()
    }

    /// Warns of light that a receiver only counts. A small one may be hit so seldom that its error bar
    /// does not show what is missing.
    fn warn_of_counting(&mut self, config: &Config, tally: &Tally) {
        let depths: Vec<f32> = self.reflectors().iter().map(|[above, _]| above.ends[1]).collect();
        let is_seen_through = |pair: &[f32]| {
            let between = self
                .layers()
                .into_iter()
                .filter(|it| it.ends[0] >= pair[0] && it.ends[1] <= pair[1]);
            between.map(|it| it.extinction * (it.ends[1] - it.ends[0])).sum::<f32>() < THICK
        };
        let is_mirror = |medium: &u32| self.media[*medium as usize].surface == flat::MIRROR;
        let voxels = config.regions.iter().filter(|it| matches!(it.fill, Fill::Voxels { .. }));
        let mut in_voxels = voxels.flat_map(|it| it.fill.materials()).flatten();
        let has_odd_mirror = self.solids.iter().any(|it| is_mirror(&it.medium))
            || in_voxels
                .any(|&it| config.materials[it].surface.as_ref().is_some_and(|it| it.is_mirror));
        let what = match () {
            _ if !refracts_only_in_layers(config) => "refracted or reflected",
            _ if has_odd_mirror => "reflected by a mirror that is not a layer",
            _ if depths.windows(2).any(is_seen_through) => "reflected twice",
            _ => return,
        };
        let problem = format!(
            "light that is {what} after its last deflection is only counted, and if few trajectories hit \
             the disc its error bar can miss that light"
        );
        let mend = "compare it, per unit area, with a disc that is wide enough to be hit often";
        self.warnings.push(config.document.remark(&["tallies", &tally.name], &problem, mend));
    }

    pub(super) fn add_sight(&mut self, config: &Config, frame: &Frame) {
        self.need(flat::LOCAL | flat::LAYERS, true);
        let mut clear = self.layers();
        clear.retain(|layer| layer.surface == 0);
        let bends = config.run.refracts && clear.iter().any(|it| it.index != clear[0].index);
        self.scene.sight.refracts = (bends && refracts_only_in_layers(config)).into();
        if self.scene.sight.refracts != 0 {
            let zones = clear.chunk_by(|a, b| a.index == b.index);
            let words =
                |zone: &[Layer]| [zone[0].ends[0], zone[zone.len() - 1].ends[1], zone[0].index];
            self.scene.sight.zones = self.add_words(zones.flat_map(words).map(f32::to_bits));
        }
        let depths = self.reflectors().into_iter().map(|[above, _]| above.ends[1].to_bits());
        self.scene.sight.reflectors = self.add_words(depths);
        self.scene.sight.least_index =
            self.media.iter().map(|it| it.index).fold(flat::FAR, f32::min);
        // In layers a radiance's legs end where the straight line does. Other legs may end far from it.
        let sight = &mut self.scene.sight;
        [sight.reach_spread, sight.widest_spread, sight.blind_share] = match is_layered(config) {
            true if has_receiver(config) => [0.1, flat::FAR, 0.06],
            true => [0.05, 0.3, 0.06],
            false => [0.2, flat::FAR, 0.15],
        };
        self.add_depth_map(config, frame);
    }

    /// A sensor that looks along `normal` from a plane through a point.
    fn sensor(&self, frame: &Frame, (point, normal): (Vector, Vector), bin: u32) -> Sensor {
        let point = [0, 1, 2].map(|axis| frame.coordinate(axis, point[axis]));
        let faces = self.span(self.scene.sight.map.rulers[2].edges);
        let faces: Vec<f64> = faces.iter().map(|&it| f32::from_bits(it).into()).collect();
        // A plane on a surface lies just past it, unless what is there is opaque.
        let mut beside = self.layers();
        beside
            .retain(|it| it.surface == 0 && (it.ends[0]..=it.ends[1]).contains(&(point[2] as f32)));
        let layer = if normal[2] < 0.0 { beside.last() } else { beside.first() };
        Sensor {
            via: f32::INFINITY,
            index: layer.map_or(1.0, |it| it.index),
            target: point.map(|it| it as f32),
            normal: normal.map(|it| it as f32),
            offset: -dot(point, normal) as f32,
            z: point[2] as f32,
            layer: nearest_bin(&faces, point[2]) as u32,
            bin,
            ..Sensor::default()
        }
    }

    /// A direction has a second sensor if light can be reflected into it.
    fn directions(&self, radiance: &Radiance, frame: &Frame, is_layered: bool) -> Vec<Sensor> {
        let &Radiance { axis, position, .. } = radiance;
        let along = |value: f64| [0, 1, 2].map(|it| if it == axis { value } else { 0.0 });
        let (reflectors, mut sensors) = (self.reflectors(), Vec::new());
        for (bin, direction) in (0..).zip(&radiance.directions) {
            let own = self.sensor(frame, (along(position), along(-direction[axis].signum())), bin);
            let sine = libm::hypot(direction[0], direction[1]);
            let each = reflectors.iter().map(|&it| reflectance(it, f64::from(own.index) * sine));
            let least_transmission = match (axis, is_layered) {
                (2, true) => 0.0,
                (2, false) => LEAST_TRANSMISSION + LEAST_SLANT_TRANSMISSION * sine,
                _ => 1.0,
            };
            let sensor = Sensor {
                target: direction.map(|it| it as f32),
                reflectance: each.fold(0.0, f64::max) as f32,
                least_transmission: least_transmission as f32,
                ..own
            };
            sensors.push(sensor);
            sensors.extend((!reflectors.is_empty()).then_some(Sensor { is_mirrored: 1, ..sensor }));
        }
        sensors
    }

    /// A disc has one more sensor for each plane that can reflect light to it.
    fn discs(&self, receiver: &Receiver, frame: &Frame, is_layered: bool) -> Vec<Sensor> {
        let least_transmission = if is_layered { 0.0 } else { LEAST_SLANT_TRANSMISSION as f32 };
        let disc = |(bin, &center)| Sensor {
            least_transmission,
            ..self.sensor(frame, (center, receiver.axis), bin)
        };
        let reflectors = self.reflectors();
        let routes = |direct: Sensor| {
            let via = move |&layers: &[Layer; 2]| Sensor {
                is_mirrored: 1,
                via: layers[0].ends[1],
                reflectance: reflectance(layers, 0.0) as f32,
                totality: layers[0].index.min(layers[1].index).powi(2).recip(),
                ..direct
            };
            [direct].into_iter().chain(reflectors.iter().map(via))
        };
        (0..).zip(&receiver.centers).map(disc).flat_map(routes).collect()
    }

    pub(super) fn add_sensors(
        &mut self,
        config: &Config,
        tally: &Tally,
        frame: &Frame,
        flat: &mut flat::Tally,
    ) {
        let is_layered = is_layered(config);
        let sensors = match &tally.estimator {
            Estimator::Radiance(radiance) => self.directions(radiance, frame, is_layered),
            Estimator::Receiver(receiver) => {
                flat.reach = receiver.radius as f32;
                flat.aperture_squared = libm::sin(receiver.field_of_view).powi(2) as f32;
                flat.facing = receiver.axis.map(|it| it as f32);
                let mut discs = self.discs(receiver, frame, is_layered);
                if flat.kind == flat::ARRIVALS {
                    discs.retain(|it| it.is_mirrored == 0);
                    self.warn_of_counting(config, tally);
                }
                discs
            }
            _ => unreachable!("only local estimates have sensors"),
        };
        flat.sensors = self.add_words(bytemuck::cast_slice(&sensors).iter().copied());
        let (range, index) = range_of(config, tally, frame.origin).unwrap_or_default();
        (flat.range, flat.range_index) = (range as f32, index as f32);
        let end =
            config.run.time.map_or(f64::INFINITY, |it| frame.path(config, it) - range * index);
        flat.latest = (end + end.abs() * f64::from(flat::EDGE_SLACK)) as f32;
        if let Some(gates) = flat.axes[..flat.axis_count as usize].first()
            && gates.coordinate == flat::ALONG_T
        {
            flat.latest = flat.latest.min(gates.upper);
        }
        if flat.kind != flat::ARRIVALS {
            for (shift, bins) in flat.shifts.iter_mut().zip(&tally.bins) {
                *shift = shift_of(bins);
            }
            flat.thresholds = self.add_words(vec![0; grouped(tally).values() as usize + 1]);
            self.thresholds.push((tally.name.clone(), flat.thresholds));
        }
    }
}
