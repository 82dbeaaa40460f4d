//! Periodic sides. A flight stops at them only at the depths where something changes from side to side.
//! Elsewhere it flies on, and its end is folded back, so light that is almost level costs no more.

use super::frame::{Frame, filled_regions, material_bounds};
use super::{Problem, flat};
use crate::config::{Config, Estimator, Fill, Region, Tally};

/// The least and the greatest z at which flights must stop at the sides across an axis.
pub fn zone(config: &Config, frame: &Frame, axis: usize) -> Option<[f32; 2]> {
    config.periods[axis]?;
    // An albedo is read where a ray arrives, however it got there.
    let is_ground = |region: &Region| match region.fill {
        Fill::Uniform(Some(it)) => {
            config.materials[it].surface.is_some() && region.shape.is_endless_along(axis)
        }
        _ => false,
    };
    let uneven = filled_regions(config)
        .iter()
        .filter(|it| !config.is_uniform_along(it, axis) && !is_ground(it));
    let regions = uneven.map(|region| frame.bounds(region)).map(|(low, high)| [low[2], high[2]]);
    let tallies = config.tallies.iter().filter_map(|tally| followed_depths(config, tally, axis));
    let tallies = tallies.map(|ends| ends.map(|z| frame.coordinate(2, z) as f32));
    regions
        .chain(tallies)
        .filter(|it| it[0] < it[1])
        .reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])])
}

/// The depths at which a tally looks along whole flights, and tells their places along the axis apart.
fn followed_depths(config: &Config, tally: &Tally, axis: usize) -> Option<[f64; 2]> {
    let is_followed = match tally.estimator {
        Estimator::Crossing { axis: own, .. } => own == axis,
        Estimator::Fluence | Estimator::Absorbed => tally.lateral_extent(axis).is_some(),
        Estimator::Snapshot { .. }
        | Estimator::Detector(_)
        | Estimator::Radiance(_)
        | Estimator::Receiver(_) => false,
    };
    let ((low, high), (least, most)) = (tally.extent(), material_bounds(config));
    let sees_vacuum = tally.scores_in(None) && tally.estimator != Estimator::Absorbed;
    is_followed.then(|| {
        if sees_vacuum { [low[2], high[2]] } else { [low[2].max(least[2]), high[2].min(most[2])] }
    })
}

/// A warning for each region that a side cuts, and for each tally that has bins beyond one.
pub fn warnings(config: &Config) -> Vec<String> {
    let mut warnings = Vec::new();
    for (axis, name) in ["x", "y"].into_iter().enumerate() {
        let Some([first, last]) = config.periods[axis] else { continue };
        let slack = 1e-6 * (last - first);
        let passes = |[low, high]: [f64; 2]| [low < first - slack, high > last + slack];
        for (number, region) in config.regions.iter().enumerate() {
            let (low, high) = region.shape.bounds();
            let ends = [low[axis], high[axis]];
            let is_cut =
                passes(ends).iter().zip(ends).any(|(passes, end)| *passes && end.is_finite());
            if is_cut && (low[axis] > first + slack || high[axis] < last - slack) {
                let problem =
                    format!("a periodic side of {name} cuts it, and what lies beyond is left out");
                let mend = "if it should come in at the other side, add a copy there";
                warnings.push(config.document.remark(
                    &["regions", &number.to_string()],
                    &problem,
                    mend,
                ));
            }
        }
        for tally in &config.tallies {
            if tally.lateral_extent(axis).is_some_and(|ends| passes(ends).contains(&true)) {
                let problem = format!(
                    "{name} is folded into [{first}, {last}], so no light is in the bins beyond"
                );
                warnings.push(config.document.remark(
                    &["tallies", &tally.name, "bins"],
                    &problem,
                    "end them at the sides",
                ));
            }
        }
    }
    warnings
}

impl Problem {
    /// The ends of the `zones` are among the `planes` between the layers.
    pub(super) fn add_sides(
        &mut self,
        config: &Config,
        frame: &Frame,
        zones: [Option<[f32; 2]>; 2],
        planes: &[f32],
    ) {
        for (axis, zone) in zones.into_iter().enumerate() {
            let Some(ends) = config.periods[axis] else { continue };
            let [low, high] = ends.map(|end| frame.coordinate(axis, end) as f32);
            let [first, end] = zone
                .map_or([0; 2], |it| it.map(|z| planes.partition_point(|&plane| plane < z) as u32));
            let layers = flat::Span { start: first, len: end - first };
            self.scene.sides[axis] = flat::Sides {
                low,
                high,
                width: high - low,
                inverse_width: 1.0 / (high - low),
                layers,
            };
            if let Some([floor, ceiling]) = zone {
                self.scene.solids_floor = self.scene.solids_floor.min(floor);
                self.scene.solids_ceiling = self.scene.solids_ceiling.max(ceiling);
            }
            self.need(flat::PERIODIC | flat::LAYERS | flat::FACES, true);
        }
    }
}
