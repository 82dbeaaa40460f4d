//! A problem's tables, laid out for the lanes.

use super::lanes::{MAX_LANES, Simd};
use super::listed::Listed;
use super::specialisation::{LISTED_SHAPES, MANY_MEDIA};
use crate::problem::Problem;
use crate::problem::flat::{self, Medium};

const MEDIUM_WORDS: usize = size_of::<Medium>() / 4;

/// A problem, with its media transposed so that one property of all of them is one register.
pub struct Tables {
    pub problem: Problem,
    pub(super) columns: Vec<u32>,
    /// The start of each of those, at places that the compiler knows.
    pub(super) short_columns: [[u32; MAX_LANES]; MEDIUM_WORDS],
    /// The medium of a problem without LAYERS.
    pub(super) lone_medium: [u32; MEDIUM_WORDS],
    pub listed: Listed,
}

impl Tables {
    pub fn new(problem: Problem) -> Self {
        let rows: &[[u32; MEDIUM_WORDS]] =
            bytemuck::cast_slice::<Medium, u32>(&problem.media).as_chunks().0;
        let transposed = (0..MEDIUM_WORDS).flat_map(|word| rows.iter().map(move |row| row[word]));
        let columns: Vec<u32> = transposed.chain([0; flat::PADDING]).collect();
        let short_columns = std::array::from_fn(|word| {
            std::array::from_fn(|medium| columns[word * rows.len() + medium])
        });
        Self {
            lone_medium: rows[rows.len() - 1],
            listed: Listed::new(&problem),
            columns,
            short_columns,
            problem,
        }
    }

    /// The problem's, and the CPU's own.
    pub fn features<S: Simd>(&self) -> u64 {
        let Problem { scene, media, .. } = &self.problem;
        let many_media = if media.len() > S::PERMUTED { MANY_MEDIA } else { 0 };
        let shapes = if scene.solid_traits & !flat::ROUND != 0 { LISTED_SHAPES } else { 0 };
        u64::from(scene.features) | many_media | shapes
    }
}
