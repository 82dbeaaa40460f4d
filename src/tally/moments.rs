//! Σx² and Σnx over batches, where a batch of n trajectories gives a bin the sum x.
//!
//! x is rounded to 24 bits, so that x² and nx are exact, and they are added in 106 bits. Sums of
//! whole numbers are then exact too, and the same in any order. kernels/ledger.cu is the twin.

use bytemuck::{Pod, Zeroable};

/// Each is the nearest f64, and then the rest.
#[derive(Clone, Copy, Debug, Default, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct Moments {
    pub squares: [f64; 2],
    pub cross: [f64; 2],
}

/// The bits of an f64's 53 that x does not keep.
pub const DROPPED_BITS: u32 = 29;

/// a + b, and what its rounding lost (Knuth).
fn two_sum(a: f64, b: f64) -> [f64; 2] {
    let sum = a + b;
    let from_b = sum - a;
    [sum, (a - (sum - from_b)) + (b - from_b)]
}

fn plus([nearest, rest]: [f64; 2], [more, more_rest]: [f64; 2]) -> [f64; 2] {
    let [sum, lost] = two_sum(nearest, more);
    two_sum(sum, (rest + more_rest) + lost)
}

impl Moments {
    #[inline]
    pub fn enter(&mut self, x: f64, size: f64) {
        let half = 1 << (DROPPED_BITS - 1);
        let x = f64::from_bits((x.to_bits() + half) >> DROPPED_BITS << DROPPED_BITS);
        self.add(Self { squares: [x * x, 0.0], cross: [size * x, 0.0] });
    }

    #[inline]
    pub fn add(&mut self, more: Self) {
        self.squares = plus(self.squares, more.squares);
        self.cross = plus(self.cross, more.cross);
    }

    /// Σx² and Σnx.
    pub fn nearest(self) -> [f64; 2] {
        [self.squares[0], self.cross[0]]
    }

    /// The four numbers, in the order of the fields.
    pub fn numbers(self) -> [f64; 4] {
        bytemuck::cast(self)
    }

    pub fn numbers_mut(&mut self) -> &mut [f64; 4] {
        bytemuck::cast_mut(self)
    }
}

#[cfg(test)]
mod tests {
    use rand::seq::SliceRandom;
    use rand::{RngExt, SeedableRng};

    use super::Moments;

    #[test]
    fn sums_of_squares_are_exact_in_any_order_and_any_grouping() {
        let mut random = rand_chacha::ChaCha8Rng::seed_from_u64(1);
        for _ in 0..500 {
            let mut xs: Vec<i64> = (0..200)
                .map(|_| random.random_range(-(1 << 23)..1 << 23) << random.random_range(0..26))
                .collect();
            let known: i128 = xs.iter().map(|&x| i128::from(x).pow(2)).sum();
            let found = [1, 7, 64].map(|group| {
                xs.shuffle(&mut random);
                let mut all = Moments::default();
                for group in xs.chunks(group) {
                    let mut own = Moments::default();
                    group.iter().for_each(|&x| own.enter(x as f64, 16_777_213.0));
                    all.add(own);
                }
                all
            });
            assert_eq!(found[0].squares.map(|it| it as i128).iter().sum::<i128>(), known);
            assert!(found[0] == found[1] && found[1] == found[2]);
        }
    }
}
