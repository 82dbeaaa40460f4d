//! The faces of voxels that may be nearest. The volume is halved, the nearer half first, and a
//! block that is further than the best point so far is never opened.

use std::collections::HashSet;
use std::ops::Range;

use super::surface::{Search, distance_to_box};
use crate::config::{MaterialId, Volume};

/// A block of up to so many voxels a side is read whole.
const LEAF: usize = 8;

type Block = [Range<usize>; 3];
pub type Plain = HashSet<Block>;

struct Voxels<'a> {
    labels: &'a Volume<u16>,
    palette: &'a [MaterialId],
}

pub fn offer_faces(
    search: &mut Search,
    labels: &Volume<u16>,
    palette: &[MaterialId],
    plain: &mut Plain,
) {
    Voxels { labels, palette }.open(labels.shape().map(|count| 0..count), search, plain);
}

impl Voxels<'_> {
    fn distance(&self, block: &Block, search: &Search) -> f64 {
        let low = [0, 1, 2].map(|i| self.labels.edges[i][block[i].start]);
        let high = [0, 1, 2].map(|i| self.labels.edges[i][block[i].end]);
        distance_to_box(search.from, (low, high))
    }

    /// Returns whether the block may hold a face.
    fn open(&self, block: Block, search: &mut Search, plain: &mut Plain) -> bool {
        if plain.contains(&block) {
            return false;
        }
        if self.distance(&block, search) >= search.reach {
            return true;
        }
        let axis = (0..3).max_by_key(|&axis| block[axis].len()).expect("there are axes");
        let has_faces = if block[axis].len() <= LEAF {
            self.read(&block, search)
        } else {
            let middle = block[axis].start + block[axis].len() / 2;
            let mut halves = [block.clone(), block.clone()];
            (halves[0][axis].end, halves[1][axis].start) = (middle, middle);
            if search.from[axis] > self.labels.edges[axis][middle] {
                halves.reverse();
            }
            halves.map(|half| self.open(half, search, plain)).contains(&true)
        };
        if !has_faces {
            plain.insert(block);
        }
        has_faces
    }

    /// Offers each voxel's low faces that part vacuum from a material, and the volume's outer faces,
    /// beyond which another region may lie. Returns whether there were any.
    fn read(&self, [xs, ys, zs]: &Block, search: &mut Search) -> bool {
        let shape @ [_, ny, nz] = self.labels.shape();
        let is_vacuum = |at: usize| self.palette[usize::from(self.labels.values[at])].is_none();
        let mut has_faces = false;
        for (i, j) in xs.clone().flat_map(|i| ys.clone().map(move |j| (i, j))) {
            for k in zs.clone() {
                let (cell, at) = ([i, j, k], (i * ny + j) * nz + k);
                for (axis, stride) in [ny * nz, nz, 1].into_iter().enumerate() {
                    let has_low = cell[axis] == 0 || is_vacuum(at - stride) != is_vacuum(at);
                    for (end, is_face) in [(0, has_low), (1, cell[axis] + 1 == shape[axis])] {
                        if is_face {
                            self.offer(cell, axis, end, search);
                            has_faces = true;
                        }
                    }
                }
            }
        }
        has_faces
    }

    /// The face's nearest point; and, as that may be on the edge of a step, the nearest within a margin.
    fn offer(&self, cell: [usize; 3], axis: usize, end: usize, search: &mut Search) {
        let ends = [0, 1, 2].map(|i| &self.labels.edges[i][cell[i]..][..2]);
        for margin in [0.0, search.margin] {
            let within = |i: usize| search.from[i].clamp(ends[i][0] + margin, ends[i][1] - margin);
            let point = [0, 1, 2].map(|i| if i == axis { ends[i][end] } else { within(i) });
            let normal = [0, 1, 2].map(|i| f64::from(i == axis));
            search.offer(point, normal, Some(ends.map(|it| it[1] - it[0])));
        }
    }
}
