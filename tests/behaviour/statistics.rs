//! Bounds from standard errors, corrected for the number of bins.

use statrs::distribution::{ChiSquared, ContinuousCDF, StudentsT};

/// The chance that a correct program fails one comparison.
const FALSE_ALARM: f64 = 1e-4;

/// In standard errors. Student's t allows for errors that come from 32 replicas.
pub fn bound(bins: usize) -> f64 {
    StudentsT::new(0.0, 1.0, 31.0).unwrap().inverse_cdf(1.0 - FALSE_ALARM / 2.0 / bins as f64)
}

/// Within four standard errors and the `slack` of the reference.
#[track_caller]
pub fn assert_near(what: &str, (value, rmse): (f64, f64), known: f64, slack: f64) {
    assert!(
        (value - known).abs() <= 4.0 * rmse + slack,
        "{what}: {value} ± {rmse}, but it should be {known}"
    );
}

#[track_caller]
pub fn assert_agree(what: &str, ours: &[(f64, f64)], theirs: &[(f64, f64)], slack: f64) {
    assert_eq!(ours.len(), theirs.len(), "{what}");
    assert!(ours.iter().any(|(value, _)| *value != 0.0), "{what} is empty");
    for (bin, (a, b)) in ours.iter().zip(theirs).enumerate() {
        let allowed = bound(ours.len()) * a.1.hypot(b.1) + slack;
        assert!((a.0 - b.0).abs() <= allowed, "{what}, bin {bin}: {a:?} against {b:?}");
    }
}

pub fn exact(values: impl IntoIterator<Item = f64>) -> Vec<(f64, f64)> {
    values.into_iter().map(|value| (value, 0.0)).collect()
}

/// Pearson's test of `counts` against the probability of each bin; the rest form one more bin.
#[track_caller]
pub fn assert_follows(
    what: &str,
    counts: &[f64],
    particles: u64,
    probabilities: impl IntoIterator<Item = f64>,
) {
    let particles = particles as f64;
    let mut pairs: Vec<(f64, f64)> =
        counts.iter().copied().zip(probabilities.into_iter().map(|p| p * particles)).collect();
    assert_eq!(pairs.len(), counts.len(), "{what}");
    pairs.retain(|(_, expected)| *expected >= 10.0);
    let rest =
        pairs.iter().fold((particles, particles), |rest, pair| (rest.0 - pair.0, rest.1 - pair.1));
    let statistic: f64 = pairs
        .iter()
        .chain([&rest])
        .map(|(seen, expected)| (seen - expected).powi(2) / expected.max(1.0))
        .sum();
    let limit = ChiSquared::new(pairs.len() as f64).unwrap().inverse_cdf(1.0 - FALSE_ALARM);
    assert!(statistic < limit, "{what}: chi-squared is {statistic}, and the limit {limit}");
}
