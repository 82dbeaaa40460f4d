//! The semi-analytic solution in a uniform infinite medium, after section 4.1 of the paper.
//!
//! The transform along z of the energy density has Legendre moments in μ that obey a tridiagonal
//! system. Bins of z come from a Fourier series over a period that holds the whole solution.

mod moments;
mod reach;
mod source;
mod tallies;

#[cfg(test)]
mod tests;

use crate::config::Config;
use crate::error::Result;
use crate::tally::Estimate;

pub struct Solution {
    pub estimates: Vec<Estimate>,
    /// How far the expansions went, in words.
    pub truncation: String,
}

pub fn solve(config: &Config) -> Result<Solution> {
    let material = reach::check(config)?;
    if !config.parameters().is_empty() {
        log::warn!("a spectral solution has no derivatives; take the difference of two");
    }
    let mut solver = tallies::Solver::new(config, material);
    let estimates =
        config.tallies.iter().map(|tally| solver.estimate(tally)).collect::<Result<_>>()?;
    Ok(Solution { estimates, truncation: solver.describe_truncation() })
}
