//! How trajectories end: a stationary problem must let them, and an end time must suit the tallies.

use super::frame::material_bounds;
use crate::config::{
    Bins, Config, Coordinate, Estimator, Material, MaterialId, Shape, Tally, limits, value_at,
};
use crate::error::Result;
use crate::physics::transport_rate;

/// What becomes of a trajectory that wanders far away.
#[derive(Clone, Copy, PartialEq)]
enum Fate {
    Escapes,
    Absorbed,
    Wanders,
    /// It cannot get there, and all of it is reflected.
    Returns,
}

pub fn check(config: &Config) -> Result<Vec<String>> {
    if let Some(end) = config.run.time {
        return check_end_time(config, end);
    }
    let fates: Vec<Fate> = (0..8).map(|corner| fate(config, corner)).collect();
    // A random walk in three dimensions need never return to anything smaller than a sheet.
    let absorbing_sheet = config.regions.iter().any(|region| {
        let (low, high) = region.shape.bounds();
        let unbounded = (0..3)
            .filter(|&axis| (high[axis] - low[axis]).is_infinite() || repeats(config, axis))
            .count();
        let absorbs =
            region.fill.materials().iter().flatten().any(|&it| config.materials[it].absorbs());
        absorbs
            && unbounded >= 2
            && (matches!(region.shape, Shape::Box { .. }) || config.is_periodic())
    });
    let mend = "set run.time, give the material some absorption, or bound it with a slab";
    let absorbs = config.used_materials().iter().any(|&it| config.materials[it].absorbs());
    let is_enclosed = !absorbs && fates.iter().all(|&fate| fate == Fate::Returns);
    let is_endless = fates.contains(&Fate::Wanders)
        && fates.iter().all(|it| matches!(it, Fate::Wanders | Fate::Returns));
    if is_enclosed || (is_endless && !absorbing_sheet) {
        let problem =
            "the problem is stationary, yet trajectories can neither escape nor be absorbed";
        return Err(config.document.refuse(&["run", "time"], problem, mend));
    }
    check_tallies_are_finite(config)?;
    let problem = "in a half space that does not absorb, the mean path is infinite: the run will be \
                   slow, and run.max_events will end some trajectories";
    let wanders = fates.contains(&Fate::Wanders);
    Ok(wanders
        .then(|| config.document.remark(&["run", "time"], problem, mend))
        .into_iter()
        .collect())
}

fn check_end_time(config: &Config, end: f64) -> Result<Vec<String>> {
    if end * config.light_speed() < 1.0 / limits::MAGNITUDE {
        let problem = "light covers less than 1e-12 units of length in this time";
        return Err(config.document.refuse(
            &["run", "time"],
            problem,
            "lengthen it, or check [units]",
        ));
    }
    let warn = |tally: &Tally| {
        let edges = tally.edges(Coordinate::T)?;
        let problem =
            format!("these bins go on after the run ends, at {end}, and hold nothing from then on");
        let key = ["tallies", &tally.name, "bins", "t"];
        (edges[edges.len() - 1] > end * (1.0 + 1e-4))
            .then(|| config.document.remark(&key, &problem, "raise run.time, or end them there"))
    };
    Ok(config.tallies.iter().filter_map(warn).collect())
}

fn repeats(config: &Config, axis: usize) -> bool {
    config.periods.get(axis).is_some_and(Option::is_some)
}

/// The fate of light far towards one of the eight corners of space.
fn fate(config: &Config, corner: usize) -> Fate {
    let far = [0, 1, 2].map(|axis| [-1.0, 1.0][corner >> axis & 1] * 2.0 * limits::MAGNITUDE);
    let scatters = |material: &Material| {
        let mut strengths = material.kernel.parts().iter().filter_map(|it| it.shape_and_strength());
        strengths.any(|[_, it]| value_at(it, far) > 0.0) && transport_rate(&material.kernel) > 0.0
    };
    match far_material(config, corner).map(|index| &config.materials[index]) {
        Some(material) if material.surface.is_some() && material.absorbs() => Fate::Absorbed,
        Some(material) if material.surface.is_some() => Fate::Returns,
        Some(material) if value_at(&material.absorption, far) > 0.0 => Fate::Absorbed,
        Some(material) if scatters(material) => Fate::Wanders,
        _ => Fate::Escapes,
    }
}

/// The material infinitely far towards one of the eight corners of space.
fn far_material(config: &Config, corner: usize) -> MaterialId {
    let holds = |shape: &Shape| {
        let Shape::Box { low, high } = shape else { return false };
        (0..3).all(|axis| {
            [low, high][corner >> axis & 1][axis].is_infinite() || repeats(config, axis)
        })
    };
    config
        .regions
        .iter()
        .rfind(|region| holds(&region.shape))
        .and_then(|region| region.fill.materials()[0])
}

/// Bins along a periodic axis do not bound a path, since it comes back to them.
fn check_tallies_are_finite(config: &Config) -> Result<()> {
    let is_bounded = |bins: &Bins| match bins.coordinate {
        Coordinate::X => !repeats(config, 0),
        Coordinate::Y => !repeats(config, 1),
        Coordinate::R => !(repeats(config, 0) && repeats(config, 1)),
        other => other < Coordinate::R,
    };
    let sees_escapes = |tally: &Tally| {
        let endless =
            (0..8).filter(|&corner| matches!(fate(config, corner), Fate::Escapes | Fate::Wanders));
        let mut far = endless.map(|corner| far_material(config, corner));
        far.any(|material| tally.scores_in(material.map(|index| &config.materials[index])))
    };
    let endless = config.tallies.iter().find(|tally| {
        let adds_up = match tally.estimator {
            Estimator::Crossing { axis, .. } => repeats(config, axis),
            ref other => *other == Estimator::Fluence,
        };
        adds_up && !tally.bins.iter().any(is_bounded) && sees_escapes(tally)
    });
    let Some(tally) = endless else { return Ok(()) };
    let (low, high) = material_bounds(config);
    let (from, to) = if (high[2] - low[2]).is_finite() { (low[2], high[2]) } else { (0.0, 1.0) };
    Err(config.document.refuse(
        &["tallies", &tally.name],
        &format!(
            "the path of a trajectory that escapes is infinite, and so is this {}",
            tally.estimator.name()
        ),
        &format!("set run.time, or add bins.z = {{ from = {from}, to = {to}, count = 1 }}"),
    ))
}
