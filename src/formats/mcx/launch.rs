//! Whether a source needs MCX's launch, which the config calls `relaunch`. Most do not: an ordinary
//! source then gives the same light, in a simpler config. Coordinates here are in voxels.
//!
//! MCX starts a photon in the voxel that holds it, with no refraction, and a face belongs to the voxel
//! above it. From label 0 it looks for the tissue at each voxel's length, at the speed of vacuum.

use std::f64::consts::FRAC_PI_2;
use std::ops::RangeInclusive;
use std::sync::Arc;

use super::sources::{Source, moved};
use crate::config::{Array, Vector};

/// MCX gives up on a ray after so many looks.
const MOST_LOOKS: usize = 1000;

type Voxel = [i64; 3];

pub struct Tissue {
    pub labels: Arc<Array>,
    /// mm in a voxel.
    pub unit: f64,
    /// The refractive index of each label.
    pub indices: Vec<f64>,
    pub refracts: bool,
    pub is_specular: bool,
}

fn voxel_at(point: Vector) -> Voxel {
    point.map(|x| x.floor() as i64)
}

fn lies_on_face(source: &Source, axis: usize) -> bool {
    source.low[axis] == source.high[axis] && source.low[axis].fract() == 0.0
}

/// Whether none of the source's light heads down this axis.
fn rises(source: &Source, axis: usize) -> bool {
    libm::acos(source.axis[axis]) + source.half_angle <= FRAC_PI_2
}

/// The voxel that is one lower along each of these axes.
fn below(voxel: Voxel, axes: &[usize]) -> Voxel {
    [0, 1, 2].map(|i| voxel[i].saturating_sub(axes.contains(&i).into()))
}

/// Each set of axes leads down to one of the other voxels that touch the source's face, edge or corner.
fn ways_down(source: &Source) -> impl Iterator<Item = Vec<usize>> {
    let sets = (1..8).map(|bits| (0..3).filter(|axis| bits >> axis & 1 == 1).collect());
    sets.filter(|set: &Vec<_>| set.iter().all(|&axis| lies_on_face(source, axis)))
}

impl Tissue {
    /// A voxel's label, which is 0 outside the volume.
    fn label(&self, voxel: Voxel) -> usize {
        let Array { shape, values } = &*self.labels;
        let cell = (0..3).try_fold(0, |cell, axis| {
            let index = usize::try_from(voxel[axis]).ok().filter(|&index| index < shape[axis])?;
            Some(cell * shape[axis] + index)
        });
        cell.map_or(0, |cell| values[cell] as usize)
    }

    /// The voxels of the box round a source. Two layers of them stand for all that lies beyond the volume.
    fn voxels_of(&self, source: &Source) -> impl Iterator<Item = Voxel> {
        let [xs, ys, zs]: [RangeInclusive<i64>; 3] = [0, 1, 2].map(|axis| {
            let first = source.low[axis].floor();
            let [first, last] = [first, first.max(source.high[axis].ceil() - 1.0)]
                .map(|index| (index as i64).clamp(-2, self.labels.shape[axis] as i64 + 1));
            first..=last
        });
        let columns = xs.flat_map(move |i| ys.clone().map(move |j| (i, j)));
        columns.flat_map(move |(i, j)| zs.clone().map(move |k| [i, j, k]))
    }

    /// Whether MCX starts every photon of the source in the tissue.
    pub fn holds(&self, source: &Source) -> bool {
        self.voxels_of(source).all(|voxel| self.label(voxel) != 0)
    }

    /// Whether all of the source's light is known to be in the tissue or to enter it.
    pub fn receives(&self, source: &Source) -> bool {
        self.holds(source) || self.ray_enters_where_it_meets(source)
    }

    /// Whether an ordinary source gives the light of MCX's launch, but for the share that misses.
    pub fn launches_alike(&self, source: &Source) -> bool {
        if self.runs_along_an_uneven_edge(source) {
            return false;
        } else if self.holds(source) {
            return self.starts_unbent(source);
        }
        let is_bent =
            self.is_specular && self.indices.iter().any(|&index| index != self.indices[0]);
        !is_bent
            && self.indices[0] == 1.0
            && (self.ray_enters_where_it_meets(source) || self.shines_along_an_axis(source))
    }

    /// Whether light goes from label 0 into the tissue through the very edge that its source is on.
    /// MCX takes such a photon out again through a voxel beside that edge.
    pub fn is_entered_by_an_edge(&self, source: &Source) -> bool {
        let own = voxel_at(source.low);
        let is_tissue = |axes: &[usize]| self.label(below(own, axes)) != 0;
        source.low == source.high
            && !is_tissue(&[])
            && ways_down(source).any(|set| {
                is_tissue(&set)
                    && set.iter().any(|&axis| !is_tissue(&[axis]))
                    && !set.iter().any(|&axis| rises(source, axis))
            })
    }

    /// Whether a point source that spreads is in a voxel of the tissue's surface.
    pub fn has_at_its_surface(&self, source: &Source) -> bool {
        let own = voxel_at(source.low);
        let is_open = |(axis, by): (usize, i64)| {
            self.label([0, 1, 2].map(|i| own[i] + if i == axis { by } else { 0 })) == 0
        };
        source.low == source.high
            && !source.is_collimated()
            && self.holds(source)
            && (0..3).flat_map(|axis| [(axis, -1), (axis, 1)]).any(is_open)
    }

    /// Light that scatters on an edge crosses two faces at once. An ordinary source's takes them as one,
    /// which is right only if the four voxels there are alike to it.
    fn runs_along_an_uneven_edge(&self, source: &Source) -> bool {
        let Some(axis) = source.collimated_axis() else { return false };
        let across = [(axis + 1) % 3, (axis + 2) % 3];
        let optics = |layer: usize, corner: usize| {
            let mut voxel = voxel_at(source.low);
            voxel[axis] = layer as i64;
            for (bit, other) in across.into_iter().enumerate() {
                voxel[other] = voxel[other].saturating_sub((corner >> bit & 1) as i64);
            }
            let label = self.label(voxel);
            (label != 0).then(|| self.indices.get(label).filter(|_| self.refracts))
        };
        let is_uneven = |layer| (1..4).any(|corner| optics(layer, corner) != optics(layer, 0));
        across.iter().all(|&it| lies_on_face(source, it))
            && (0..self.labels.shape[axis]).any(is_uneven)
    }

    /// An ordinary source on a face arrives at it from behind. That changes nothing if the index is
    /// the same on both sides, or if all of the light comes in from label 0.
    fn starts_unbent(&self, source: &Source) -> bool {
        ways_down(source).all(|set| {
            let comes_in = set.iter().any(|&axis| rises(source, axis));
            self.voxels_of(source).all(|own| {
                let index = |label: usize| self.indices.get(label);
                match self.label(below(own, &set)) {
                    0 => comes_in,
                    other => !self.refracts || index(other) == index(self.label(own)),
                }
            })
        })
    }

    /// Such light cuts no corner of a voxel. On a face, it must have no tissue behind it.
    fn shines_along_an_axis(&self, source: &Source) -> bool {
        source.collimated_axis().is_some_and(|axis| {
            let has_tissue_behind = |mut voxel: Voxel| {
                voxel[axis] -= i64::from(source.axis[axis] > 0.0);
                self.label(voxel) != 0
            };
            !lies_on_face(source, axis) || !self.voxels_of(source).any(has_tissue_behind)
        })
    }

    /// Whether MCX finds the first tissue on the way of a pencil from label 0, with no corner passed.
    fn ray_enters_where_it_meets(&self, source: &Source) -> bool {
        let (start, way) = (source.low, source.axis);
        let is_tissue = |distance: f64| self.label(voxel_at(moved(start, way, distance))) != 0;
        if !source.is_collimated() || source.low != source.high || is_tissue(-1e-9) {
            return false;
        }
        // The ray is in one voxel between each two faces that it crosses.
        let meets_tissue_after = |look: f64| {
            let (from, to) = (moved(start, way, look), moved(start, way, look + 1.0));
            let crossed = (0..3).filter(|&i| from[i].floor() != to[i].floor());
            let faces = crossed.map(|i| (from[i].floor().max(to[i].floor()) - start[i]) / way[i]);
            let mut ends: Vec<f64> = faces.chain([look, look + 1.0]).collect();
            ends.sort_by(f64::total_cmp);
            ends.windows(2).any(|pair| is_tissue((pair[0] + pair[1]) / 2.0))
        };
        let last_look = (0..MOST_LOOKS).map(|it| it as f64).find(|&it| meets_tissue_after(it));
        last_look.is_some_and(|look| is_tissue(look + 1.0))
    }
}
