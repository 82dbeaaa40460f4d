//! The surface at which light passes between vacuum and a material, and its point nearest to another.

use std::cell::RefCell;

use super::{solids, voxels};
use crate::config::{
    Fill, Material, Periods, Region, Vector, cross, dot, length, material_at, narrowest_bin,
};

/// A landing keeps this share of the thinnest region from an edge, or this share of a voxel.
const SOLID_MARGIN: f64 = 1e-3;
const VOXEL_MARGIN: f64 = 1e-2;

pub struct Surface<'a> {
    pub regions: &'a [Region],
    materials: &'a [Material],
    pub periods: Periods,
    /// The blocks of each region's voxels that have proved to hold no face.
    plain: RefCell<Vec<voxels::Plain>>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Side {
    Vacuum,
    Material,
    Opaque,
}

/// A point of the surface.
#[derive(Clone, Copy, Debug)]
pub struct Landing {
    pub point: Vector,
    /// The unit normal of its face, into the material.
    pub inward: Vector,
    /// The sides of the voxel whose face it is on.
    pub voxel: Option<Vector>,
}

/// Keeps the nearest of the points that it is offered.
pub struct Search<'a> {
    surface: &'a Surface<'a>,
    suits: &'a dyn Fn(&Landing) -> bool,
    pub from: Vector,
    /// Only a point nearer than this is wanted.
    pub reach: f64,
    /// How far from an edge a point is put, where the nearest would be on it.
    pub margin: f64,
    best: Option<Landing>,
}

/// Too many faces of solids are nearer than any point of the surface that has been found.
pub struct Crowded;

pub fn moved(point: Vector, way: Vector, distance: f64) -> Vector {
    [0, 1, 2].map(|i| point[i] + distance * way[i])
}

pub fn distance(from: Vector, to: Vector) -> f64 {
    let way = moved(to, from, -1.0);
    dot(way, way).sqrt()
}

pub fn distance_to_box(point: Vector, (low, high): (Vector, Vector)) -> f64 {
    distance(point, [0, 1, 2].map(|i| point[i].clamp(low[i], high[i])))
}

/// Adding zero turns −0 into 0.
pub fn unit(vector: Vector) -> Vector {
    vector.map(|it| it / length(vector) + 0.0)
}

/// Two unit vectors at right angles to each other and to a third.
pub fn across(axis: Vector) -> [Vector; 2] {
    let first = unit(cross(axis, if axis[0].abs() < 0.7 { [1., 0., 0.] } else { [0., 1., 0.] }));
    [first, cross(axis, first)]
}

impl<'a> Surface<'a> {
    pub fn new(regions: &'a [Region], materials: &'a [Material], periods: Periods) -> Self {
        Self { regions, materials, periods, plain: vec![Default::default(); regions.len()].into() }
    }

    pub fn side_at(&self, mut point: Vector) -> Side {
        for (x, sides) in point.iter_mut().zip(self.periods) {
            if let Some([low, high]) = sides {
                *x = low + (*x - low).rem_euclid(high - low);
            }
        }
        match material_at(self.regions, point) {
            None => Side::Vacuum,
            Some(it) if self.materials[it].surface.is_some() => Side::Opaque,
            Some(_) => Side::Material,
        }
    }

    pub fn is_within_sides(&self, point: Vector) -> bool {
        let is_within = |(x, sides): (f64, Option<[f64; 2]>)| {
            sides.is_none_or(|[low, high]| (low..=high).contains(&x))
        };
        point.into_iter().zip(self.periods).all(is_within)
    }

    pub fn margin(&self, near: Vector) -> f64 {
        let own = |region: &Region| match &region.fill {
            Fill::Uniform(_) => SOLID_MARGIN * region.shape.extents()[0],
            Fill::Voxels { labels, .. } => {
                let sides = labels.edges.iter().map(|edges| narrowest_bin(edges));
                VOXEL_MARGIN * sides.fold(f64::INFINITY, f64::min)
            }
        };
        let least = self.regions.iter().map(own).fold(f64::INFINITY, f64::min);
        // Half spaces have no size.
        if least.is_finite() { least } else { 1e-6 * length(near).max(1.0) }
    }

    /// The nearest point within `reach` that `suits`. Of several as near, it is always the same one.
    pub fn nearest(
        &self,
        from: Vector,
        reach: f64,
        suits: &dyn Fn(&Landing) -> bool,
    ) -> Result<Option<Landing>, Crowded> {
        let margin = self.margin(from);
        let mut search = Search { surface: self, suits, from, reach, margin, best: None };
        for (region, plain) in self.regions.iter().zip(&mut *self.plain.borrow_mut()) {
            if let Fill::Voxels { labels, palette } = &region.fill {
                voxels::offer_faces(&mut search, labels, palette, plain);
            }
        }
        solids::offer_faces(&mut search, self.regions)?;
        Ok(search.best)
    }
}

impl Search<'_> {
    /// Takes a point of a face, if the surface is there and goes on a little way to all sides.
    /// The normal may have either sign.
    pub fn offer(&mut self, point: Vector, normal: Vector, voxel: Option<Vector>) {
        let far = distance(self.from, point);
        if far >= self.reach || !self.surface.is_within_sides(point) {
            return;
        }
        let sides = |at: Vector| {
            [-0.1, 0.1].map(|by| self.surface.side_at(moved(at, normal, by * self.margin)))
        };
        let here = sides(point);
        let inward = match here {
            [Side::Vacuum, Side::Material] => normal,
            [Side::Material, Side::Vacuum] => normal.map(|it| 0.0 - it),
            _ => return,
        };
        let ([u, v], step) = (across(normal), self.margin / 4.0);
        let corners = [[step, step], [step, -step], [-step, step], [-step, -step]];
        let landing = Landing { point, inward, voxel };
        if corners.iter().all(|&[a, b]| sides(moved(moved(point, u, a), v, b)) == here)
            && (self.suits)(&landing)
        {
            (self.reach, self.best) = (far, Some(landing));
        }
    }
}
