//! Absorption that is applied after the run. Light that has been in materials for all of a time t has
//! covered paths with Σ nᵢℓᵢ = ct. So taking λnᵢ/c from each absorption multiplies it by exactly
//! exp(λt). The run then has more late light, and serves for any λ.

use super::layer::slab_of;
use crate::config::{Coefficient, Config, Estimator, Material, Position, Pulse, Shape, Tally};

/// The convex shape that the materials fill, with no vacuum inside, if it is plain to see.
fn body(config: &Config) -> Option<Shape> {
    if config.regions.iter().any(|region| region.fill.materials().contains(&None)) {
        return None;
    }
    if let ([only], false) = (&config.regions[..], config.is_periodic()) {
        return Some(only.shape.clone());
    }
    let mut slabs: Vec<[f64; 2]> = config.regions.iter().map(slab_of).collect::<Option<_>>()?;
    slabs.sort_by(|a, b| a[0].total_cmp(&b[0]));
    let join = |[top, bottom]: [f64; 2], next: &[f64; 2]| {
        (next[0] <= bottom).then_some([top, bottom.max(next[1])])
    };
    let [top, bottom] = slabs.iter().try_fold(*slabs.first()?, join)?;
    let far = f64::INFINITY;
    Some(Shape::Box { low: [-far, -far, top], high: [far, far, bottom] })
}

/// Whether all the light in these tallies left at one instant, and has been in materials ever since.
pub fn is_exact<'a>(config: &Config, mut tallies: impl Iterator<Item = &'a Tally>) -> bool {
    let Some(body) = body(config) else { return false };
    let (low, high) = body.bounds();
    let is_slab = matches!(body, Shape::Box { .. })
        && low[..2].iter().chain(&high[..2]).all(|limit| limit.is_infinite());
    let starts_inside = config.sources().all(|source| {
        let is_level = source.direction.axis()[..2] == [0.0; 2];
        let is_thin = match source.position {
            Position::Point(_) => true,
            Position::Disk { .. } => is_slab && is_level,
            Position::Gaussian { sigma, .. } => is_slab && sigma[2] == 0.0,
            Position::Sheet { .. } => is_slab,
            _ => false,
        };
        is_thin
            && body.depth_of(source.position.center()) >= 0.0
            && matches!(source.time, Pulse::At(_))
            && source.time == config.source.time
            && source.relaunch.is_none()
    });
    let is_plain = |it: &Material| it.surface.is_none() && !it.absorption.varies();
    starts_inside
        && config.used_materials().iter().all(|&index| is_plain(&config.materials[index]))
        && tallies.all(|tally| match tally.estimator {
            Estimator::Detector(_) => true,
            Estimator::Crossing { axis: 2, position, .. } => {
                is_slab && (low[2]..=high[2]).contains(&position)
            }
            _ => false,
        })
}

/// The least rate in time at which any material in use absorbs.
pub fn least_rate(config: &Config) -> f64 {
    let used = config.used_materials().into_iter().map(|index| &config.materials[index]);
    let rates = used.map(|it| it.absorption.greatest() * config.light_speed() / it.index);
    rates.fold(f64::INFINITY, f64::min)
}

/// Takes a rate in time from the absorption of each material in use.
pub fn take(config: &mut Config, rate: f64) {
    let light_speed = config.light_speed();
    for index in config.used_materials() {
        let Material { absorption, index, .. } = &mut config.materials[index];
        let left = absorption.greatest() - rate * *index / light_speed;
        *absorption = Coefficient::Constant(left.max(0.0));
    }
}
