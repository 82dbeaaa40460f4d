//! The points of slabs and solids that may be nearest. Regions cut each other, so such a point is
//! the foot of a perpendicular on one face, on the edge where two meet, or at a corner of three.

use super::surface::{Crowded, Search, across, distance, distance_to_box, moved, unit};
use crate::config::{Fill, Region, Shape, Vector, cross, dot, length};

/// The corners among more faces than this would take too long.
const MOST_FACES: usize = 48;
const MOST_STEPS: usize = 40;

/// A face, carried on beyond its edges.
#[derive(Clone, Copy, PartialEq)]
enum Face {
    Flat {
        normal: Vector,
        height: f64,
    },
    /// A sphere has an axis of 0.
    Round {
        center: Vector,
        axis: Vector,
        radius: f64,
    },
}

/// Each face, with how far outside it a point is to be.
type Conditions = [(Face, f64)];

impl Face {
    fn all_of(shape: &Shape) -> Vec<Self> {
        let flat =
            |normal, height: f64| height.is_finite().then_some(Self::Flat { normal, height });
        match *shape {
            Shape::Box { low, high } => {
                let normal = |axis: usize| [0, 1, 2].map(|i| f64::from(i == axis));
                let pair = |axis| [low, high].map(|it: Vector| flat(normal(axis), it[axis]));
                [2, 0, 1].into_iter().flat_map(pair).flatten().collect()
            }
            Shape::Sphere { center, radius } => {
                vec![Self::Round { center, axis: [0.0; 3], radius }]
            }
            Shape::Cylinder { center, axis, radius, length } => {
                let caps = [-0.5, 0.5].map(|it| flat(axis, dot(center, axis) + it * length));
                caps.into_iter().flatten().chain([Self::Round { center, axis, radius }]).collect()
            }
        }
    }

    /// The face's point that is nearest to another, and its normal there.
    fn foot(self, point: Vector) -> (Vector, Vector) {
        match self {
            // In two moves, so that the foot is exactly on a plane across an axis.
            Self::Flat { normal, height } => {
                (moved(moved(point, normal, -dot(point, normal)), normal, height), normal)
            }
            Self::Round { center, axis, radius } => {
                let core = moved(center, axis, dot(moved(point, center, -1.0), axis));
                let normal = match moved(point, core, -1.0) {
                    offset if length(offset) > 1e-9 * radius => unit(offset),
                    _ if axis == [0.0; 3] => [0.0, 0.0, -1.0],
                    _ => across(axis)[0],
                };
                (moved(core, normal, radius), normal)
            }
        }
    }

    /// Points all round it, from which to look for each place where it meets other faces.
    fn seeds(self, near: Vector) -> Vec<Vector> {
        let Self::Round { radius, .. } = self else { return Vec::new() };
        let (foot, normal) = self.foot(near);
        let (core, [u, v]) = (moved(foot, normal, -radius), across(normal));
        let ends = |way| [radius, -radius].map(|by| moved(core, way, by));
        [normal, u, v].into_iter().flat_map(ends).collect()
    }
}

/// A point near this one that meets the conditions, by Newton's method with the shortest steps.
fn settled(conditions: &Conditions, mut point: Vector, margin: f64) -> Option<Vector> {
    for _ in 0..MOST_STEPS {
        let (mut step, mut basis) = ([0.0; 3], [[0.0; 3]; 3]);
        for (number, &(face, gap)) in conditions.iter().enumerate() {
            let (foot, normal) = face.foot(point);
            let free = basis.iter().fold(normal, |rest, &it| moved(rest, it, -dot(normal, it)));
            let sine = dot(free, free).sqrt();
            if sine < 1e-6 {
                return None;
            }
            basis[number] = free.map(|it| it / sine);
            let left = gap - dot(moved(moved(point, step, 1.0), foot, -1.0), normal);
            step = moved(step, basis[number], left / sine);
        }
        point = moved(point, step, 1.0);
        if dot(step, step).sqrt() < 1e-4 * margin {
            return Some(point);
        }
    }
    None
}

/// Slides a point along the edge of two faces for as long as that brings it nearer.
fn slid(edge: &Conditions, mut point: Vector, Search { from, margin, .. }: &Search) -> Vector {
    for _ in 0..MOST_STEPS {
        let tangent = unit(cross(edge[0].0.foot(point).1, edge[1].0.foot(point).1));
        let ahead = dot(moved(*from, point, -1.0), tangent);
        let steps = [16.0, 4.0, 1.0, 0.5, 0.25, 0.06, 0.01, 1e-3];
        let tried = steps.map(|it| settled(edge, moved(point, tangent, it * ahead), *margin));
        let nearer = |a: &Vector, b: &Vector| distance(*from, *a).total_cmp(&distance(*from, *b));
        match tried.into_iter().flatten().min_by(nearer) {
            Some(next) if distance(*from, next) < distance(*from, point) - 1e-6 * margin => {
                point = next;
            }
            _ => break,
        }
    }
    point
}

/// Offers the points that are on one of two or three faces, and a margin to either side of the others.
fn offer_meeting(search: &mut Search, faces: &[Face]) {
    let (from, margin) = (search.from, search.margin);
    let seeds = faces.iter().flat_map(|face| face.seeds(from)).chain([from]);
    let exact: Vec<_> = faces.iter().map(|&face| (face, 0.0)).collect();
    let mut meetings: Vec<Vector> = Vec::new();
    for point in seeds.filter_map(|seed| settled(&exact, seed, margin)) {
        let point = if faces.len() == 2 { slid(&exact, point, search) } else { point };
        if meetings.iter().all(|&known| distance(known, point) > margin) {
            meetings.push(point);
        }
    }
    for meeting in meetings {
        for (own, face) in faces.iter().enumerate() {
            for signs in (0..1_usize << faces.len()).filter(|signs| signs >> own & 1 == 0) {
                let gap =
                    |it: usize| if it == own { 0.0 } else { [margin, -margin][signs >> it & 1] };
                let beside: Vec<_> = (0..faces.len()).map(|it| (faces[it], gap(it))).collect();
                if let Some((point, normal)) =
                    settled(&beside, meeting, margin).map(|it| face.foot(it))
                {
                    search.offer(point, normal, None);
                }
            }
        }
    }
}

pub fn offer_faces(search: &mut Search, regions: &[Region]) -> Result<(), Crowded> {
    // Each face, after the least distance that a point of it can have, and before its region's box.
    let mut faces = Vec::new();
    for region in regions.iter().filter(|region| matches!(region.fill, Fill::Uniform(_))) {
        let bounds = region.shape.bounds();
        for face in Face::all_of(&region.shape) {
            let (foot, normal) = face.foot(search.from);
            search.offer(foot, normal, None);
            let least = distance(search.from, foot).max(distance_to_box(search.from, bounds));
            faces.push((least, face, bounds));
        }
    }
    faces.sort_by(|a, b| a.0.total_cmp(&b.0));
    let may_meet = |a: usize, b: usize| {
        let [(_, one, (low, high)), (_, other, (least, most))] = [faces[a], faces[b]];
        let are_parallel = matches!((one, other),
            (Face::Flat { normal: a, .. }, Face::Flat { normal: b, .. }) if a == b);
        !are_parallel && (0..3).all(|i| low[i] <= most[i] && least[i] <= high[i])
    };
    for (last, &(least, face, _)) in faces.iter().enumerate() {
        if least >= search.reach {
            break;
        }
        let met: Vec<usize> = (0..last).filter(|&it| may_meet(it, last)).collect();
        if met.len() > MOST_FACES {
            return Err(Crowded);
        }
        for (place, &second) in met.iter().enumerate() {
            offer_meeting(search, &[faces[second].1, face]);
            for &first in met[..place].iter().filter(|&&it| may_meet(it, second)) {
                offer_meeting(search, &[faces[first].1, faces[second].1, face]);
            }
        }
    }
    Ok(())
}
