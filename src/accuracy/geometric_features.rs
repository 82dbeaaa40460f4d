//! The features of the scene that light from the source passes: edges, curves and grazed faces, of
//! solids, of like cells in a grid, and of the tallies' own extents. Each is a window on the beam,
//! as a bin of its width would be.

use std::collections::BTreeMap;

use super::beam::{HEAD_ON, Ray};
use super::beam_core::{Core, Sight, View};
use super::scene::{Cells, Refraction, Scene};
use crate::config::{Coordinate, Estimator, Face, Shape, Tally, Vector, dot, length, nearest_bin};

/// The ratio from one distance at which the beam is judged to the next, and the most such distances.
const RATIO: f64 = 3.0;
const STATIONS: i32 = 14;
const MOST_CELLS_SAMPLED: usize = 1024;
/// A beam that meets a face at less than this angle is judged as if it met it at this one.
const LEAST_SLOPE: f64 = 0.02;
/// At most so many of a detector's spots are looked at.
const MOST_SPOTS: usize = 16;
/// A gap below this share of the distance is rounding.
const ROUNDING: f64 = 1e-9;

/// A part of the scene, or the extent of a tally.
struct Object<'a> {
    witness: String,
    outline: Shape,
    cells: Option<&'a Cells<'a>>,
    /// Whether only light near the beam's direction can score in it.
    is_on_beam: bool,
}

struct Feature<'a> {
    object: &'a Object<'a>,
    ray: Ray,
    distance: f64,
    width: f64,
    /// It is narrow in both directions across the beam, and may be all that a tally sees. An edge
    /// or a face only divides the beam.
    is_compact: bool,
    /// Whether only scattered light reaches the feature.
    is_beside: bool,
}

pub fn cores(scene: &Scene, tallies: &[Tally]) -> Vec<Core> {
    let (central, may_turn) =
        (scene.beam.ray, !scene.beam.is_one_ray || scene.refraction != Refraction::None);
    let extents = tallies.iter().flat_map(|tally| extents(tally, central));
    let objects: Vec<Object> = parts(scene).chain(extents).collect();
    // The sharpest feature at each order of distance, on the central ray and off it.
    let mut sharpest = BTreeMap::<_, Feature>::new();
    for object in &objects {
        let aimed = aim_at(central, &object.outline).filter(|_| may_turn);
        for (is_aimed, ray) in [(false, Some(central)), (true, aimed)] {
            let features = ray.into_iter().flat_map(|ray| object.features(scene, ray));
            // A window as wide as it is far resolves no more than diffuse light does.
            for feature in features.filter(|it| it.angle() < 1.0) {
                let octave = libm::log2(feature.distance).floor() as i32;
                let key = (octave, is_aimed, feature.is_compact, object.is_on_beam);
                if sharpest.get(&key).is_none_or(|other| feature.angle() < other.angle()) {
                    sharpest.insert(key, feature);
                }
            }
        }
    }
    sharpest.into_values().map(|feature| feature.core(scene)).collect()
}

/// Whether the beam runs exactly in a face between two different things, with no width across it.
pub fn runs_along_face(scene: &Scene) -> bool {
    let ray = scene.beam.ray;
    let is_in_face = |object: &Object, distance: f64| {
        let (point, slack) = (ray.at(distance), ROUNDING * distance);
        let faces = object.shape_at(point, distance).faces(point);
        faces.iter().all(|face| face.gap <= slack)
            && faces.iter().any(|it| it.gap.abs() <= slack && dot(it.normal, ray.direction) == 0.0)
    };
    scene.beam.is_one_ray
        && parts(scene).any(|it| it.stations(scene, ray).into_iter().any(|at| is_in_face(&it, at)))
}

fn parts<'a>(scene: &'a Scene) -> impl Iterator<Item = Object<'a>> {
    scene.parts.iter().map(|part| Object {
        witness: format!("regions.{}", part.region),
        outline: part.outline.clone(),
        cells: part.cells.as_ref(),
        is_on_beam: false,
    })
}

fn extents<'a>(tally: &Tally, central: Ray) -> impl Iterator<Item = Object<'a>> {
    let is_on_beam = tally.floor.is_none()
        && matches!(tally.estimator, Estimator::Crossing { axis, heading, .. }
            if heading.sign() * central.direction[axis] > HEAD_ON);
    let witness = format!("tally {}", tally.name);
    let object =
        move |outline| Object { witness: witness.clone(), outline, cells: None, is_on_beam };
    outlines(tally, central).into_iter().map(object)
}

/// The box that a tally's plane and bins lie in, and the cylinders that hold its rings.
fn outlines(tally: &Tally, central: Ray) -> Vec<Shape> {
    if let Estimator::Detector(detector) = &tally.estimator {
        let some = detector.spots.iter().step_by(detector.spots.len().div_ceil(MOST_SPOTS));
        return some.map(|&(center, radius)| Shape::Sphere { center, radius }).collect();
    }
    if let Estimator::Receiver(receiver) = &tally.estimator {
        let some = receiver.centers.iter().step_by(receiver.centers.len().div_ceil(MOST_SPOTS));
        // A disc that looks the beam's way is judged by its view, in `resolution`.
        let some = some.filter(|_| dot(receiver.axis, central.direction) < 0.0);
        return some.map(|&center| Shape::Sphere { center, radius: receiver.radius }).collect();
    }
    let (mut low, mut high) = tally.extent();
    if let Some((axis, position)) = tally.estimator.plane() {
        (low[axis], high[axis]) = (position, position);
    }
    let ([x, y], length) = (tally.origin, high[2] - low[2]);
    let center = [x, y, if length.is_finite() { low[2] + length / 2.0 } else { 0.0 }];
    let rims = tally.edges(Coordinate::R).map(|edges| edges[edges.len() - 1]);
    let cylinder = |radius| Shape::Cylinder { center, axis: [0.0, 0.0, 1.0], radius, length };
    rims.map(cylinder).into_iter().chain([Shape::Box { low, high }]).collect()
}

/// The ray from the source to the middle of a shape, for light that spreads or is bent.
fn aim_at(central: Ray, shape: &Shape) -> Option<Ray> {
    let (low, high) = shape.bounds();
    let offset = [0, 1, 2].map(|axis| match (low[axis] + high[axis]) / 2.0 {
        middle if middle.is_finite() => middle - central.start[axis],
        _ => 0.0,
    });
    let length = length(offset);
    (length > 0.0).then(|| Ray { direction: offset.map(|x| x / length), ..central })
}

impl Object<'_> {
    /// The distances at which to look at the beam.
    fn stations(&self, scene: &Scene, ray: Ray) -> Vec<f64> {
        let (low, high) = self.outline.bounds();
        let (enters, leaves) = ray.within((low, high));
        // How far along the ray the shape's box begins and ends, whether or not the ray meets it.
        let along = |sign: f64| -> f64 {
            let term = |axis: usize| {
                let corner = if sign * ray.direction[axis] > 0.0 { high } else { low };
                let offset = corner[axis] - ray.start[axis];
                if ray.direction[axis] == 0.0 { 0.0 } else { offset * ray.direction[axis] }
            };
            (0..3).map(term).sum()
        };
        let (near, far) =
            if enters <= leaves { (enters, leaves) } else { (along(-1.0).max(0.0), along(1.0)) };
        let far = far.min(near + scene.memory).min(scene.horizon);
        let planes = self.cells.map_or(0, |cells| cells.planes.iter().map(|it| it.len()).sum());
        let count = planes.min(MOST_CELLS_SAMPLED) as u32;
        let even = (0..count).map(|k| near + (far - near) * f64::from(k) / f64::from(count));
        let all = (0..STATIONS)
            .map(|k| far / RATIO.powi(k))
            .chain([near, (near + far) / 2.0])
            .chain(even);
        all.filter(|&distance| distance > 0.0 && (near..=far).contains(&distance)).collect()
    }

    /// The object's outline; in a grid, the box of the cells like the one at `point`, as far as
    /// `reach`.
    fn shape_at(&self, point: Vector, reach: f64) -> Shape {
        let Some(cells) = self.cells else { return self.outline.clone() };
        let (mut low, mut high) = ([f64::NEG_INFINITY; 3], [f64::INFINITY; 3]);
        for (axis, planes) in cells.planes.into_iter().enumerate().filter(|(_, at)| at.len() > 1) {
            let differs = |cell: &usize| {
                let mut other = point;
                other[axis] = (planes[*cell] + planes[cell + 1]) / 2.0;
                !(cells.are_alike)(point, other)
            };
            let [first, own, last] =
                [-reach, 0.0, reach].map(|offset| nearest_bin(planes, point[axis] + offset));
            low[axis] = (first..own).rfind(differs).map_or(low[axis], |cell| planes[cell + 1]);
            high[axis] = (own + 1..=last).find(differs).map_or(high[axis], |cell| planes[cell]);
        }
        Shape::Box { low, high }
    }

    /// Two features at each station: the shape as a whole, and its nearest edge or face.
    fn features(&self, scene: &Scene, ray: Ray) -> impl Iterator<Item = Feature<'_>> {
        self.stations(scene, ray).into_iter().flat_map(move |distance| {
            let point = ray.at(distance);
            let shape = self.shape_at(point, distance);
            let gap = length(self.outline.faces(point).map(|face| face.gap.max(0.0)));
            let to_face = clearance(shape.faces(point), ray.direction, distance);
            let blur = 2.0 * scene.beam.blur(distance);
            [(shape.extents()[1] / 2.0, true), (to_face, false)].map(|(width, is_compact)| {
                Feature {
                    object: self,
                    ray,
                    distance,
                    width: width.max(gap).max(if is_compact { 0.0 } else { blur }),
                    is_compact,
                    is_beside: gap > width / 2.0,
                }
            })
        })
    }
}

/// How far sideways a ray that has come `distance` must be moved to fare differently: to pass an
/// edge, or to turn from a face that it grazes.
fn clearance(faces: [Face; 3], direction: Vector, distance: f64) -> f64 {
    let grazing = faces.map(|Face { gap, normal }| {
        let cosine = dot(normal, direction);
        let is_crossed = gap.abs() <= 2.0 * cosine.abs() * distance && cosine != 0.0;
        let width = if is_crossed { cosine.abs().max(LEAST_SLOPE) * distance } else { gap.abs() };
        width / (1.0 - cosine * cosine).max(0.0).sqrt()
    });
    let mut gaps = faces.map(|face| face.gap.abs());
    gaps.sort_by(f64::total_cmp);
    // A face through the beam's centre splits it evenly, and so does not count.
    let widths = grazing.into_iter().chain([gaps[1]]).filter(|&width| width > ROUNDING * distance);
    widths.fold(f64::INFINITY, f64::min)
}

impl Feature<'_> {
    fn angle(&self) -> f64 {
        self.width / self.distance
    }

    fn core(self, scene: &Scene) -> Core {
        let dimensions = if self.is_compact { 2 } else { 1 };
        let view = View { sight: Sight::Width, dimensions, window: self.width / 2.0 };
        let pieces = scene.pieces(self.ray, self.distance);
        let mut core = Core::new(self.object.witness.clone(), &pieces, self.distance, view);
        core.is_on_beam = self.object.is_on_beam && !self.is_beside;
        match (self.is_beside, self.is_compact) {
            (true, _) => core.weighed_by_scattered_light(),
            (false, true) => core,
            (false, false) => core.weighed_by_whole_beam(),
        }
    }
}
