//! The batches of trajectories whose spread gives a large tally's errors.
//!
//! Each batch is a sixteenth of all before it, so some thirty always matter. They stop growing at a
//! size that one GPU runs in a second or two, so that a rank can run and close a whole one by itself.

use std::ops::Range;

const LEAST_BATCH: u64 = 512;
const GROWTH: u64 = 16;
const MOST_BATCH: u64 = 1 << 24;

/// The count at which the batch that holds trajectory `done` of a seed ends.
pub fn batch_end(done: u64) -> u64 {
    let mut end = 0;
    while end <= done && end / GROWTH < MOST_BATCH {
        end += (end / GROWTH).max(LEAST_BATCH);
    }
    end + (done + 1).saturating_sub(end).next_multiple_of(MOST_BATCH)
}

/// These trajectories, cut wherever a batch ends.
pub fn cut_at_batches(Range { mut start, end }: Range<u64>) -> impl Iterator<Item = Range<u64>> {
    std::iter::from_fn(move || {
        let piece = start..batch_end(start).min(end);
        start = piece.end;
        (!piece.is_empty()).then_some(piece)
    })
}

/// Whether a piece from `cut_at_batches` is the last of its batch.
pub fn ends_batch(piece: &Range<u64>) -> bool {
    !piece.is_empty() && batch_end(piece.start) == piece.end
}

/// The sizes of a run's batches.
#[derive(Clone, Copy, Debug, Default, PartialEq, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub struct Batches {
    /// Σn² over the closed ones.
    pub squares: f64,
    /// The trajectories in the open one.
    pub open: u64,
}

impl Batches {
    pub fn all_squares(self) -> f64 {
        self.squares + (self.open as f64).powi(2)
    }

    /// Ends a batch that has been entered in the ledgers.
    pub fn close(&mut self) {
        *self = Self { squares: self.all_squares(), open: 0 };
    }

    /// Counts these trajectories, and closes each batch that ends among them.
    pub fn count(&mut self, trajectories: Range<u64>) {
        for piece in cut_at_batches(trajectories) {
            self.open += piece.end - piece.start;
            if ends_batch(&piece) {
                self.close();
            }
        }
    }
}
