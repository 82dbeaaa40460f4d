//! `snap = true`: sources and detectors move to the nearest face of the material.

mod entry;
mod solids;
mod surface;
mod voxels;

#[cfg(test)]
mod tests;

use std::cell::RefCell;

use surface::{Crowded, Landing, Surface, moved};

use super::model::{
    Direction, Estimator, Material, Periods, Position, Region, Snapped, Tally, Vector, dot,
};
use super::node::Node;
use crate::error::Result;

/// A Gaussian spot is kept outside the material to so many σ.
const GAUSSIAN_REACH: f64 = 3.0;

pub struct Snapper<'a> {
    surface: Surface<'a>,
    snapped: RefCell<Vec<Snapped>>,
}

pub fn is_asked(node: &Node) -> Result<bool> {
    node.newer_or("snap", false, |node| node.flag())
}

impl<'a> Snapper<'a> {
    pub fn new(regions: &'a [Region], materials: &'a [Material], periods: Periods) -> Self {
        Self { surface: Surface::new(regions, materials, periods), snapped: RefCell::default() }
    }

    fn nearest(&self, node: &Node, from: Vector) -> Result<Landing> {
        let (problem, mend) = match self.surface.nearest(from, f64::INFINITY, &|_| true) {
            _ if !self.surface.is_within_sides(from) => {
                (format!("{from:?} lies beyond the periodic sides"), "give a place within them")
            }
            Ok(Some(landing)) => return Ok(landing),
            Ok(None) => (
                "no face was found between vacuum and a material that light can enter".into(),
                "give the material an outside, or remove this key",
            ),
            Err(Crowded) => (
                format!("too many solids lie between {from:?} and the surface"),
                "give a place nearer to it",
            ),
        };
        Err(node.section("snap").refuse(&problem, mend))
    }

    /// Moves a source, and gives its direction. `direction` reads that for a source with this centre,
    /// this default axis, and the index of this point.
    pub fn source(
        &self,
        node: &Node,
        position: &mut Position,
        direction: impl Fn(Vector, Vector, Vector) -> Result<Direction>,
    ) -> Result<Direction> {
        let refuse = |key, problem: &str, mend| Err(node.section(key).refuse(problem, mend));
        let (center, radius) = match position {
            Position::Point(center) => (center, 0.0),
            Position::Disk { center, radius, .. } => (center, *radius),
            Position::Gaussian { center, across: Some(it), .. } => (center, GAUSSIAN_REACH * *it),
            _ => {
                let mend = "give a point, a disk, a ring, or a gaussian with `across`";
                return refuse("snap", "a source of this shape cannot be laid on a face", mend);
            }
        };
        let nearest = self.nearest(node, *center)?;
        let normal = self.surface.normal(&nearest);
        let outside = moved(nearest.point, nearest.inward, -0.1 * self.surface.margin(*center));
        let mut aimed = direction(nearest.point, normal, outside)?;
        let mut point = nearest.point;
        if aimed == Direction::Isotropic && radius > 0.0 {
            let problem = "an isotropic spot lies across z, and not along the surface";
            return refuse("direction", problem, "write { shape = \"lambertian\" }");
        }
        if aimed != Direction::Isotropic {
            // Where no face suits, as on a sheet one voxel thick, the nearest one's own normal serves.
            let (landing, normal) = match self.surface.entrance(nearest, normal, aimed.axis()) {
                Some(landing) => (landing, normal),
                None => (nearest, nearest.inward),
            };
            let axis = direction(landing.point, normal, outside)?.axis();
            if dot(axis, landing.inward) <= 0.0 {
                let [point, inward] = [landing.point, normal].map(rounded);
                let problem = format!(
                    "it does not enter the material at {point:?}, where the way in is {inward:?}"
                );
                return refuse("direction", &problem, "turn it, or leave it out to aim inwards");
            }
            point = landing.point;
            if radius > 0.0 {
                let Some(clear) = self.surface.clear_of(point, axis, radius) else {
                    let problem = "the spot does not fit outside the material here";
                    return refuse("snap", problem, "make it smaller, or aim it more squarely");
                };
                point = clear;
            }
            aimed = direction(point, normal, outside)?;
        }
        let from = std::mem::replace(center, point);
        let inward = if aimed == Direction::Isotropic { normal } else { aimed.axis() };
        self.snapped.borrow_mut().push(Snapped {
            key: node.key(),
            tally: None,
            from,
            to: point,
            inward,
        });
        Ok(aimed)
    }

    /// Moves the detectors, and gives all that has been moved.
    pub fn finish(self, section: &Node, tallies: &mut [Tally]) -> Result<Vec<Snapped>> {
        let (nodes, mut snapped) = (section.entries(usize::MAX)?, self.snapped.take());
        let mut names = match snapped.is_empty() {
            true => Vec::new(),
            false => ["source", "source_position", "source_direction"].map(String::from).to_vec(),
        };
        for (node, tally) in nodes.iter().zip(&mut *tallies) {
            let Estimator::Detector(detector) = &mut tally.estimator else { continue };
            if !is_asked(node)? {
                continue;
            }
            for (number, (center, _)) in detector.spots.iter_mut().enumerate() {
                let landing = self.nearest(node, *center)?;
                let own =
                    if detector.is_list { format!("centers.{number}") } else { "center".into() };
                snapped.push(Snapped {
                    key: format!("{}.{own}", node.key()),
                    tally: Some(tally.name.clone()),
                    from: std::mem::replace(center, landing.point),
                    to: landing.point,
                    inward: self.surface.normal(&landing),
                });
            }
            names.extend(["position", "inward"].map(|it| format!("{}_{it}", tally.name)));
        }
        names.extend((!snapped.is_empty()).then(|| "xyz".into()));
        match nodes.iter().zip(tallies).find(|(_, tally)| names.contains(&tally.name)) {
            Some((node, _)) => Err(node.refuse(
                "with `snap`, the result needs this name for its places",
                "rename the tally",
            )),
            None => Ok(snapped),
        }
    }
}

fn rounded(vector: Vector) -> Vector {
    vector.map(|it| format!("{it:.4e}").parse().unwrap_or(it))
}
