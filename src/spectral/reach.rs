//! What the spectral solution can and cannot do.

use crate::config::{
    Config, Coordinate, Direction, Estimator, Fill, Material, Region, Shape, Tally,
};
use crate::error::{Error, Result};

pub fn out_of_reach(config: &Config, key: &[&str], why: &str, mend: &str) -> Error {
    let problem = format!("this is outside the reach of `spectral`, which {why}");
    config.document.refuse(key, &problem, &format!("{mend}, or use `aureole run`"))
}

/// The material that fills all space.
pub fn check(config: &Config) -> Result<&Material> {
    let material = match config.regions.last() {
        Some(Region { shape: Shape::Box { low, high }, fill: Fill::Uniform(Some(index)) })
            if low.iter().chain(high).all(|limit| limit.is_infinite()) =>
        {
            &config.materials[*index]
        }
        _ => {
            let mend = "give one region, with shape = \"everywhere\"";
            return Err(out_of_reach(
                config,
                &["regions"],
                "needs one material in all space",
                mend,
            ));
        }
    };
    if config.is_periodic() {
        return Err(out_of_reach(config, &["periodic"], "has no sides", "remove them"));
    }
    if material.varies() || material.surface.is_some() {
        let key = ["materials", &material.name];
        return Err(out_of_reach(
            config,
            &key,
            "needs a uniform medium",
            "replace its profiles and fields by numbers",
        ));
    }
    let diverges = matches!(config.source.direction, Direction::Gaussian { .. });
    if !config.source.is_elementary() || diverges || !config.other_sources.is_empty() {
        let why = "needs one source, at time 0, that is no line, ring, plane, sheet or field, and whose direction is not Lambertian, Gaussian or focused";
        return Err(out_of_reach(config, &["source"], why, "simplify it"));
    }
    config.tallies.iter().try_for_each(|tally| check_tally(config, material, tally))?;
    Ok(material)
}

fn check_tally(config: &Config, material: &Material, tally: &Tally) -> Result<()> {
    let refuse = |why, mend| Err(out_of_reach(config, &["tallies", &tally.name], why, mend));
    let has = |wanted| tally.edges(wanted).is_some();
    let is_endless = config.run.time.is_none() && !has(Coordinate::T) && !material.absorbs();
    match &tally.estimator {
        Estimator::Crossing { .. } | Estimator::Detector(_) => {
            refuse("has no crossings", "tally a snapshot, fluence or absorption")
        }
        Estimator::Radiance(_) | Estimator::Receiver(_) => {
            refuse("has no radiance and no receivers", "tally a fluence in bins of angle")
        }
        _ if tally.is_scattered => {
            refuse("does not tell scattered light apart", "remove `scattered`")
        }
        _ if has(Coordinate::X) || has(Coordinate::Y) || has(Coordinate::R) => {
            refuse("integrates over x and y", "bin in z, t and the angles alone")
        }
        _ if has(Coordinate::Phi) && config.source.direction.axis()[2].abs() != 1.0 => refuse(
            "resolves phi only for a source that is symmetric about z",
            "drop the bins of phi",
        ),
        Estimator::Snapshot { .. } if !tally.xi.is_empty() && has(Coordinate::Z) => {
            refuse("transforms over all z", "keep xi or the bins of z")
        }
        Estimator::Fluence | Estimator::Absorbed if is_endless => {
            refuse("needs absorption for a stationary solution", "set run.time")
        }
        _ => Ok(()),
    }
}
