//! The lines between unlike parts of a plane, by marching squares.

use crate::config::MaterialId;

/// The plane is looked at in so many points along each side; and a line is found between two of them
/// by halving.
const SAMPLES: usize = 400;
const HALVINGS: usize = 8;

pub type Segment = [[f64; 2]; 2];

/// `window` has the range of each axis. Its own edges are no lines.
pub fn outlines(window: [[f64; 2]; 2], material: impl Fn([f64; 2]) -> MaterialId) -> Vec<Segment> {
    let place = |at: [f64; 2]| {
        let share = at.map(|it| (it + 0.5) / SAMPLES as f64);
        [0, 1].map(|axis| window[axis][0] + share[axis] * (window[axis][1] - window[axis][0]))
    };
    let column = |i| (0..SAMPLES).map(|j| material(place([i as f64, j as f64]))).collect();
    let sampled: Vec<Vec<MaterialId>> = (0..SAMPLES).map(column).collect();
    let crossing = |[i, j]: [usize; 2], axis: usize| {
        (sampled[i][j] != sampled[i + 1 - axis][j + axis]).then(|| {
            let (mut at, mut step) = ([i as f64, j as f64], 0.5);
            at[axis] += step;
            for _ in 0..HALVINGS {
                step /= 2.0;
                at[axis] += if material(place(at)) == sampled[i][j] { step } else { -step };
            }
            at
        })
    };
    let mut segments = Vec::new();
    for (i, j) in ndarray::indices([SAMPLES - 1; 2]) {
        let sides = [([i, j], 0), ([i, j], 1), ([i, j + 1], 0), ([i + 1, j], 1)];
        let ends: Vec<_> = sides.into_iter().filter_map(|(at, axis)| crossing(at, axis)).collect();
        if let [from, to] = ends[..] {
            segments.push([from, to]);
        } else {
            let middle =
                [0, 1].map(|k| ends.iter().map(|it| it[k]).sum::<f64>() / ends.len() as f64);
            segments.extend(ends.into_iter().map(|end| [end, middle]));
        }
    }
    joined(segments).into_iter().map(|segment| segment.map(place)).collect()
}

/// Makes one of the segments that continue each other along an axis.
fn joined(mut segments: Vec<Segment>) -> Vec<Segment> {
    for (along, fixed) in [(0, 1), (1, 0)] {
        let key = |it: &Segment| (it[0][fixed] != it[1][fixed], it[0][fixed], it[0][along]);
        segments.sort_by(|a, b| key(a).partial_cmp(&key(b)).expect("they are numbers"));
        segments.dedup_by(|next, last| {
            let goes_on = last[1] == next[0]
                && last[0][fixed] == last[1][fixed]
                && next[0][fixed] == next[1][fixed];
            if goes_on {
                last[1] = next[1];
            }
            goes_on
        });
    }
    segments
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_disc_over_a_half_plane_has_its_circle_and_two_straight_lines() {
        let material = |[x, y]: [f64; 2]| match libm::hypot(x, y) < 1.0 {
            true => Some(1),
            false => (y > 0.0).then_some(0),
        };
        let found = outlines([[-3.0, 3.0], [-2.0, 2.0]], material);
        let length = |[from, to]: &Segment| libm::hypot(to[0] - from[0], to[1] - from[1]);
        let whole: f64 = found.iter().map(length).sum();
        assert!((whole - std::f64::consts::TAU - 4.0).abs() < 0.04, "{whole}");
        assert_eq!(found.iter().filter(|it| length(it) > 1.9).count(), 2);
        for &[x, y] in found.iter().flatten() {
            assert!(y.abs() < 0.01 || (libm::hypot(x, y) - 1.0).abs() < 1e-4, "{x} {y}");
        }
    }
}
