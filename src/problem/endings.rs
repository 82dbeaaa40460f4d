//! How trajectories end: a stationary problem must let them, and an end time must suit the tallies.

use super::frame::material_bounds;
use crate::config::{Bins, Config, Coordinate, Estimator, MaterialId, Shape, Tally, limits};
use crate::error::Result;
use crate::physics::transport_rate;

/// What becomes of a trajectory that wanders far away.
#[derive(Clone, Copy, PartialEq)]
enum Fate {
    Escapes,
    Absorbed,
    Wanders,
}

pub fn check(config: &Config) -> Result<Vec<String>> {
    if let Some(end) = config.run.time {
        return check_end_time(config, end);
    }
    let far_corners = (0..8).map(|corner| fate(config, far_material(config, corner)));
    let fates: Vec<Fate> = far_corners.collect();
    // A random walk in three dimensions need never return to anything smaller than a sheet.
    let absorbing_sheet = config.regions.iter().any(|region| {
        let (low, high) = region.shape.bounds();
        let unbounded = (0..3).filter(|&axis| (high[axis] - low[axis]).is_infinite()).count();
        let absorbs = region.fill.materials().iter().any(|&id| fate(config, id) == Fate::Absorbed);
        absorbs && unbounded >= 2 && matches!(region.shape, Shape::Box { .. })
    });
    let mend = "set run.time, give the material some absorption, or bound it with a slab";
    if !absorbing_sheet && fates.iter().all(|&fate| fate == Fate::Wanders) {
        let problem =
            "the problem is stationary, yet trajectories can neither escape nor be absorbed";
        return Err(config.document.refuse(&["run", "time"], problem, mend));
    }
    if fates.iter().any(|&fate| fate != Fate::Absorbed) {
        check_fluence_is_finite(config)?;
    }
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

fn fate(config: &Config, material: MaterialId) -> Fate {
    match material.map(|index| &config.materials[index]) {
        Some(material) if material.absorption > 0.0 => Fate::Absorbed,
        Some(material) if transport_rate(&material.kernel) > 0.0 => Fate::Wanders,
        _ => Fate::Escapes,
    }
}

/// The material infinitely far towards one of the eight corners of space.
fn far_material(config: &Config, corner: usize) -> MaterialId {
    let holds = |shape: &Shape| {
        let Shape::Box { low, high } = shape else { return false };
        (0..3).all(|axis| [low, high][corner >> axis & 1][axis].is_infinite())
    };
    config
        .regions
        .iter()
        .rfind(|region| holds(&region.shape))
        .and_then(|region| region.fill.materials()[0])
}

fn check_fluence_is_finite(config: &Config) -> Result<()> {
    let is_bounded = |bins: &Bins| bins.coordinate <= Coordinate::R;
    let sees_escapes = |tally: &Tally| {
        let far = (0..8).map(|corner| far_material(config, corner));
        let mut endless = far.filter(|&material| fate(config, material) != Fate::Absorbed);
        endless.any(|material| tally.scores_in(material.map(|index| &config.materials[index])))
    };
    let endless = config.tallies.iter().find(|tally| {
        tally.estimator == Estimator::Fluence
            && !tally.bins.iter().any(is_bounded)
            && sees_escapes(tally)
    });
    let Some(tally) = endless else { return Ok(()) };
    let (low, high) = material_bounds(config);
    let (from, to) = if (high[2] - low[2]).is_finite() { (low[2], high[2]) } else { (0.0, 1.0) };
    Err(config.document.refuse(
        &["tallies", &tally.name],
        "the path of a trajectory that escapes is infinite, and so is this fluence",
        &format!("set run.time, or add bins.z = {{ from = {from}, to = {to}, count = 1 }}"),
    ))
}
