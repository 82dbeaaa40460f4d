//! Grids of cells, merged into aligned cubes so that a flight crosses a uniform part in one event.

use std::ops::Range;

use super::Problem;
use super::flat::{self, Grid};
use super::frame::Frame;
use crate::config::Volume;
use crate::tally::zeros;

/// The cells that the block with this index and level spans, along an axis of `count` cells.
pub fn cell_indices(index: usize, level: usize, count: usize) -> Range<usize> {
    index << level..((index + 1) << level).min(count)
}

/// A summary of every aligned cube of 2^level cells a side. The cells' own are not stored.
pub struct Pyramid<T, Leaf> {
    shape: [usize; 3],
    leaf: Leaf,
    levels: Vec<Vec<T>>,
}

impl<T: Copy, Leaf: Fn([usize; 3]) -> T> Pyramid<T, Leaf> {
    /// `merge` takes a cube's level, its place among those of that level, and its parts' summaries.
    pub fn new(
        shape: [usize; 3],
        leaf: Leaf,
        merge: impl Fn(usize, [usize; 3], &[T]) -> T,
    ) -> Self {
        let mut pyramid = Self { shape, leaf, levels: Vec::new() };
        while pyramid.shape_at(pyramid.levels.len()) != [1; 3] {
            let shape = pyramid.shape_at(pyramid.levels.len());
            let merge = |block, parts: &[T]| merge(pyramid.levels.len() + 1, block, parts);
            let level = match pyramid.levels.last() {
                None => halved(shape, &pyramid.leaf, merge),
                Some(below) => halved(shape, |block| below[flatten(shape, block)], merge),
            };
            pyramid.levels.push(level);
        }
        pyramid
    }

    /// Each cell's value and level. `accept` gives the value of a block that may stand whole, and
    /// must give one at level 0.
    pub fn blocks(&self, accept: impl Fn(usize, [usize; 3], &T) -> Option<u16>) -> Vec<u16> {
        let mut cells = zeros(self.shape.iter().product());
        let mut pending = vec![(self.levels.len(), [0; 3])];
        while let Some((level, block)) = pending.pop() {
            let Some(value) = accept(level, block, &self.summary(level, block)) else {
                pending.extend(self.children(level, block).map(|child| (level - 1, child)));
                continue;
            };
            let [x, y, z] =
                [0, 1, 2].map(|axis| cell_indices(block[axis], level, self.shape[axis]));
            for i in x {
                for row in y.clone().map(|j| flatten(self.shape, [i, j, 0])) {
                    cells[row..][z.clone()].fill((level as u16) << flat::LEVEL_SHIFT | value);
                }
            }
        }
        cells
    }

    /// The summary of all the cells.
    pub fn top(&self) -> T {
        self.summary(self.levels.len(), [0; 3])
    }

    fn shape_at(&self, level: usize) -> [usize; 3] {
        self.shape.map(|count| count.div_ceil(1 << level))
    }

    fn children(&self, level: usize, block: [usize; 3]) -> impl Iterator<Item = [usize; 3]> {
        let shape = self.shape_at(level - 1);
        indices([0, 1, 2].map(|axis| cell_indices(block[axis], 1, shape[axis])))
    }

    fn summary(&self, level: usize, block: [usize; 3]) -> T {
        match level {
            0 => (self.leaf)(block),
            _ => self.levels[level - 1][flatten(self.shape_at(level), block)],
        }
    }
}

/// The summaries of the cubes of two a side, in an array of this shape.
fn halved<T: Copy>(
    shape: [usize; 3],
    at: impl Fn([usize; 3]) -> T,
    merge: impl Fn([usize; 3], &[T]) -> T,
) -> Vec<T> {
    let summarise = |block: [usize; 3]| {
        let [x, y, z] = [0, 1, 2].map(|axis| cell_indices(block[axis], 1, shape[axis]));
        let (mut parts, mut count) = ([at([x.start, y.start, z.start]); 8], 0);
        for i in x {
            for j in y.clone() {
                for k in z.clone() {
                    (parts[count], count) = (at([i, j, k]), count + 1);
                }
            }
        }
        merge(block, &parts[..count])
    };
    indices(shape.map(|count| 0..count.div_ceil(2))).map(summarise).collect()
}

pub fn flatten(shape: [usize; 3], [i, j, k]: [usize; 3]) -> usize {
    (i * shape[1] + j) * shape[2] + k
}

pub fn indices([x, y, z]: [Range<usize>; 3]) -> impl Iterator<Item = [usize; 3]> {
    x.flat_map(move |i| y.clone().map(move |j| (i, j)))
        .flat_map(move |(i, j)| z.clone().map(move |k| [i, j, k]))
}

impl Problem {
    /// A grid whose values are the `media` that its labels stand for.
    pub(super) fn add_voxels(&mut self, labels: &Volume<u16>, media: &[u32], frame: &Frame) -> u32 {
        let shape = labels.shape();
        let leaf = |cell| Some(media[usize::from(labels.values[flatten(shape, cell)])] as u16);
        let common = |_, _, parts: &[Option<u16>]| {
            parts[0].filter(|_| parts.iter().all(|part| *part == parts[0]))
        };
        let cells = Pyramid::new(shape, leaf, common).blocks(|_, _, medium| *medium);
        self.add_grid(&labels.edges, cells, frame)
    }

    pub(super) fn add_grid(
        &mut self,
        edges: &[Vec<f64>; 3],
        cells: Vec<u16>,
        frame: &Frame,
    ) -> u32 {
        self.add_faces(&[0, 1, 2].map(|axis| frame.faces(axis, &edges[axis])), cells, frame)
    }

    /// `faces` are in the frame.
    pub(super) fn add_faces(
        &mut self,
        faces: &[Vec<f64>; 3],
        cells: Vec<u16>,
        frame: &Frame,
    ) -> u32 {
        let rulers =
            [0, 1, 2].map(|axis| self.add_ruler(&faces[axis], |face| frame.is_named(axis, face)));
        self.grids.push(Grid { rulers, first_cell: self.cells.len() as u32 });
        if self.cells.is_empty() {
            self.cells = cells
        } else {
            self.cells.extend(cells)
        }
        self.grids.len() as u32 - 1
    }
}
