//! The details of the scene that light from the source passes: edges, curves and grazed faces, of
//! solids, of like cells in a grid, and of the tallies' own extents. Each is a window on the beam,
//! as a bin of its width would be.

use std::collections::BTreeMap;

use super::beam::Beam;
use super::core::{Core, Sight, View};
use super::diffuse::extents;
use super::resolution::{HEAD_ON, horizon, longest_memory, refracts, source_blur};
use crate::config::{
    Config, Coordinate, Direction, Fill, Parameter, Position, Shape, Tally, TallyKind, Vector,
    cell_at, dot, nearest_bin, value_at,
};

/// From one distance at which the beam is judged to the next, and the most such distances.
const RATIO: f64 = 3.0;
const STATIONS: i32 = 14;
const MOST_CELLS_SAMPLED: usize = 1024;
/// A beam that meets a face at less than this angle is judged as if it met it at this one.
const LEAST_SLOPE: f64 = 0.02;
/// Two cells of a field are alike if they differ by less than this share.
const ALIKE: f64 = 0.25;
/// Of a detector with more spots, so many are looked at.
const MOST_SPOTS: usize = 16;
/// A gap below this share of the distance is rounding.
const ROUNDING: f64 = 1e-9;

struct Detail {
    witness: String,
    beam: Beam,
    distance: f64,
    width: f64,
    /// It is narrow in both directions across the beam, and may be all that a tally sees. An edge
    /// or a face only divides the beam.
    is_compact: bool,
    /// Only scattered light reaches it.
    is_beside: bool,
    is_on_beam: bool,
}

/// Something with details, inside `outline`.
struct Part<'a> {
    witness: String,
    outline: Shape,
    cells: Option<Cells<'a>>,
    /// Whether it is a region, and not the extent of a tally.
    is_material: bool,
    /// As in `Core`.
    is_on_beam: bool,
}

/// The planes at which a grid's values may change, and whether two points have like values.
struct Cells<'a> {
    planes: [&'a [f64]; 3],
    are_alike: Box<dyn Fn(Vector, Vector) -> bool + 'a>,
}

pub fn cores(config: &Config) -> Vec<Core> {
    let source = &config.source;
    let central = Beam { start: source.position.center(), direction: source.direction.axis() };
    let is_pencil =
        matches!((&source.position, &source.direction), (Position::Point(_), Direction::Pencil(_)));
    let reach = (horizon(config), longest_memory(config));
    // The sharpest detail at each order of distance, on the central ray and off it.
    let mut sharpest = BTreeMap::<(i32, bool, bool, bool), Detail>::new();
    for part in parts(config) {
        let aimed = (!is_pencil || refracts(config)).then(|| aim_at(&central, &part.outline));
        for (is_aimed, beam) in [(false, Some(central)), (true, aimed.flatten())] {
            for mut detail in beam.into_iter().flat_map(|beam| part.details(beam, reach)) {
                if !detail.is_compact {
                    detail.width = detail.width.max(2.0 * source_blur(config, detail.distance));
                }
                // A window as wide as it is far resolves no more than diffuse light does.
                if detail.angle() >= 1.0 {
                    continue;
                }
                let octave = libm::log2(detail.distance).floor() as i32;
                let key = (octave, is_aimed, detail.is_compact, detail.is_on_beam);
                if sharpest.get(&key).is_none_or(|other| detail.angle() < other.angle()) {
                    sharpest.insert(key, detail);
                }
            }
        }
    }
    sharpest.into_values().map(|detail| detail.core(config)).collect()
}

/// Whether the beam runs exactly in a face between two different things, with no width across it.
pub fn runs_along_face(config: &Config) -> bool {
    let (Position::Point(start), Direction::Pencil(direction)) =
        (&config.source.position, &config.source.direction)
    else {
        return false;
    };
    let (beam, reach) =
        (Beam { start: *start, direction: *direction }, (horizon(config), longest_memory(config)));
    let is_in_face = |part: &Part, distance: f64| {
        let (point, slack) = (beam.at(distance), ROUNDING * distance);
        let block = part.cells.as_ref().map(|cells| cells.block_around(point, distance));
        let faces = faces(block.as_ref().unwrap_or(&part.outline), point, beam.direction);
        faces.iter().all(|(gap, _)| *gap <= slack)
            && faces.iter().any(|(gap, cosine)| gap.abs() <= slack && *cosine == 0.0)
    };
    let mut parts = parts(config).into_iter().filter(|part| part.is_material);
    parts.any(|part| part.stations(beam, reach).into_iter().any(|at| is_in_face(&part, at)))
}

fn parts(config: &Config) -> Vec<Part<'_>> {
    let mut parts = Vec::new();
    for (index, region) in config.regions.iter().enumerate() {
        let part = |cells| Part {
            witness: format!("regions.{index}"),
            outline: region.shape.clone(),
            cells,
            is_material: true,
            is_on_beam: false,
        };
        parts.push(part(None));
        if let Fill::Voxels { labels, palette } = &region.fill {
            let material = move |point| palette[usize::from(cell_at(labels, point))];
            parts.push(part(Some(Cells {
                planes: labels.edges.each_ref().map(Vec::as_slice),
                are_alike: Box::new(move |a, b| material(a) == material(b)),
            })));
        }
        let held: std::collections::BTreeSet<_> =
            region.fill.materials().iter().flatten().collect();
        for &material in held {
            let varying = config.materials[material].kernel.parameters().filter_map(cells_of);
            parts.extend(varying.map(|cells| part(Some(cells))));
        }
    }
    for tally in &config.tallies {
        let is_on_beam = tally.floor.is_none()
            && matches!(tally.kind, TallyKind::Crossing { axis, heading, .. }
                if heading.sign() * config.source.direction.axis()[axis] > HEAD_ON);
        let part = |outline| Part {
            witness: format!("tally {}", tally.name),
            outline,
            cells: None,
            is_material: false,
            is_on_beam,
        };
        parts.extend(outlines(tally).into_iter().map(part));
    }
    parts
}

fn cells_of(parameter: &Parameter) -> Option<Cells<'_>> {
    let planes = match parameter {
        Parameter::Constant(_) => return None,
        Parameter::Profile { axis, table } => {
            [0, 1, 2].map(|other| if other == *axis { table.at.as_slice() } else { &[] })
        }
        Parameter::Field(field) => field.edges.each_ref().map(Vec::as_slice),
    };
    let are_alike = move |a, b| {
        let (a, b) = (value_at(parameter, a), value_at(parameter, b));
        (a - b).abs() <= ALIKE * a.max(b)
    };
    Some(Cells { planes, are_alike: Box::new(are_alike) })
}

/// The box that a tally's plane and bins lie in, and the cylinders that hold its rings.
fn outlines(tally: &Tally) -> Vec<Shape> {
    if let TallyKind::Detector(detector) = &tally.kind {
        let some = detector.spots.iter().step_by(detector.spots.len().div_ceil(MOST_SPOTS));
        return some.map(|&(center, radius)| Shape::Sphere { center, radius }).collect();
    }
    let (mut low, mut high) = tally.extent();
    if let TallyKind::Crossing { axis, position, .. } = tally.kind {
        (low[axis], high[axis]) = (position, position);
    }
    let [x, y] = tally.origin;
    let length = high[2] - low[2];
    let center = [x, y, if length.is_finite() { low[2] + length / 2.0 } else { 0.0 }];
    let rims = tally.edges(Coordinate::R).map(|edges| edges[edges.len() - 1]);
    let cylinder = |radius| Shape::Cylinder { center, axis: [0.0, 0.0, 1.0], radius, length };
    rims.map(cylinder).into_iter().chain([Shape::Box { low, high }]).collect()
}

/// The ray from the source to the middle of a shape, for light that spreads or is bent.
fn aim_at(central: &Beam, shape: &Shape) -> Option<Beam> {
    let (low, high) = shape.bounds();
    let offset = [0, 1, 2].map(|axis| match (low[axis] + high[axis]) / 2.0 {
        middle if middle.is_finite() => middle - central.start[axis],
        _ => 0.0,
    });
    let length = dot(offset, offset).sqrt();
    (length > 0.0).then(|| Beam { direction: offset.map(|x| x / length), ..*central })
}

impl Part<'_> {
    /// The distances at which to look at the beam. `memory` is the path after which none is left.
    fn stations(&self, beam: Beam, (horizon, memory): (f64, f64)) -> Vec<f64> {
        let (low, high) = self.outline.bounds();
        let (enters, leaves) = beam.within(low, high);
        // How far along the ray the shape's box begins and ends, whether or not the ray meets it.
        let along = |sign: f64| -> f64 {
            let term = |axis: usize| {
                let corner = if sign * beam.direction[axis] > 0.0 { high } else { low };
                let offset = corner[axis] - beam.start[axis];
                if beam.direction[axis] == 0.0 { 0.0 } else { offset * beam.direction[axis] }
            };
            (0..3).map(term).sum()
        };
        let (near, far) =
            if enters <= leaves { (enters, leaves) } else { (along(-1.0).max(0.0), along(1.0)) };
        let far = far.min(near + memory).min(horizon);
        let mut distances: Vec<f64> = (0..STATIONS).map(|k| far / RATIO.powi(k)).collect();
        distances.extend([near, (near + far) / 2.0]);
        if let Some(cells) = &self.cells {
            let count = cells.planes.iter().map(|planes| planes.len()).sum::<usize>();
            let count = count.min(MOST_CELLS_SAMPLED) as f64;
            distances.extend((0..count as u32).map(|k| near + (far - near) * f64::from(k) / count));
        }
        distances.retain(|&distance| distance > 0.0 && (near..=far).contains(&distance));
        distances
    }

    fn details(&self, beam: Beam, reach: (f64, f64)) -> Vec<Detail> {
        let details = |distance: f64| {
            let point = beam.at(distance);
            let block = self.cells.as_ref().map(|cells| cells.block_around(point, distance));
            let (gap, _) = clearance(&self.outline, point, beam.direction, distance);
            let shape = block.as_ref().unwrap_or(&self.outline);
            let (_, to_face) = clearance(shape, point, beam.direction, distance);
            [(extents(shape)[1] / 2.0, true), (to_face, false)].map(|(width, is_compact)| Detail {
                witness: self.witness.clone(),
                is_on_beam: self.is_on_beam,
                beam,
                distance,
                width: width.max(gap),
                is_compact,
                is_beside: gap > width / 2.0,
            })
        };
        self.stations(beam, reach).into_iter().flat_map(details).collect()
    }
}

impl Cells<'_> {
    /// The box of the cells like the one at `point`, along each axis and as far as `reach`.
    fn block_around(&self, point: Vector, reach: f64) -> Shape {
        let (mut low, mut high) = ([f64::NEG_INFINITY; 3], [f64::INFINITY; 3]);
        for (axis, planes) in self.planes.into_iter().enumerate().filter(|(_, at)| at.len() > 1) {
            let differs = |cell: &usize| {
                let mut other = point;
                other[axis] = (planes[*cell] + planes[cell + 1]) / 2.0;
                !(self.are_alike)(point, other)
            };
            let [first, own, last] =
                [-reach, 0.0, reach].map(|offset| nearest_bin(planes, point[axis] + offset));
            low[axis] = (first..own).rfind(differs).map_or(low[axis], |cell| planes[cell + 1]);
            high[axis] = (own + 1..=last).find(differs).map_or(high[axis], |cell| planes[cell]);
        }
        Shape::Box { low, high }
    }
}

/// For each pair of a shape's faces: how far outside the nearer one a point is, and a ray's cosine.
fn faces(shape: &Shape, point: Vector, direction: Vector) -> Vec<(f64, f64)> {
    let round = |offset: Vector, radius: f64| {
        let length = dot(offset, offset).sqrt();
        (length - radius, if length > 0.0 { dot(offset, direction) / length } else { 0.0 })
    };
    let from = |center: Vector| [0, 1, 2].map(|axis| point[axis] - center[axis]);
    match *shape {
        Shape::Box { low, high } => {
            let face = |i: usize| ((low[i] - point[i]).max(point[i] - high[i]), direction[i]);
            (0..3).map(face).collect()
        }
        Shape::Sphere { center, radius } => vec![round(from(center), radius)],
        Shape::Cylinder { center, axis, radius, length } => {
            let (offset, height) = (from(center), dot(from(center), axis));
            let side = round([0, 1, 2].map(|i| offset[i] - height * axis[i]), radius);
            vec![side, (height.abs() - length / 2.0, dot(direction, axis))]
        }
    }
}

/// How far a point is outside a shape, and how far sideways a ray that has come `distance` to it
/// must stray to fare differently: to pass an edge, or to turn from a face that it grazes.
fn clearance(shape: &Shape, point: Vector, direction: Vector, distance: f64) -> (f64, f64) {
    let faces = faces(shape, point, direction);
    let grazing = faces.iter().map(|&(gap, cosine)| {
        let is_crossed = gap.abs() <= 2.0 * cosine.abs() * distance && cosine != 0.0;
        let width = if is_crossed { cosine.abs().max(LEAST_SLOPE) * distance } else { gap.abs() };
        width / (1.0 - cosine * cosine).max(0.0).sqrt()
    });
    let mut gaps: Vec<f64> = faces.iter().map(|(gap, _)| gap.abs()).collect();
    gaps.sort_by(f64::total_cmp);
    let outside = faces.iter().map(|(gap, _)| gap.max(0.0).powi(2)).sum::<f64>().sqrt();
    // A face through the beam's centre splits it evenly, and so does not count.
    let widths = grazing.chain(gaps.get(1).copied()).filter(|&width| width > ROUNDING * distance);
    (outside, widths.fold(f64::INFINITY, f64::min))
}

impl Detail {
    fn angle(&self) -> f64 {
        self.width / self.distance
    }

    fn core(self, config: &Config) -> Core {
        let dimensions = if self.is_compact { 2 } else { 1 };
        let view = View { sight: Sight::Width, dimensions, window: self.width / 2.0 };
        let pieces = self.beam.pieces(config, self.distance);
        let mut core = Core::new(self.witness, &pieces, self.distance, view);
        core.is_on_beam = self.is_on_beam && !self.is_beside;
        match (self.is_beside, self.is_compact) {
            (true, _) => core.weighed_by_scattered_light(),
            (false, true) => core,
            (false, false) => core.weighed_by_whole_beam(),
        }
    }
}
