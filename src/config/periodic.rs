//! The `[periodic]` section, and what periodic sides and a sheet ask of the rest of a config.

use super::domain::FINITE;
use super::model::{Config, Coordinate, Estimator, Periods, Position, Tally};
use super::node::Node;
use crate::error::Result;

const AXES: [&str; 2] = ["x", "y"];
/// A bin may pass a side by this share of the period, which is rounding.
const SLACK: f64 = 1e-6;

pub fn read(node: Node) -> Result<Periods> {
    let node = node.table(&AXES)?;
    node.mark_as_newer();
    let period = |sides: Node| match sides.tuple(FINITE)? {
        [low, high] if high - low >= 1e-12 => Ok([low, high]),
        _ => Err(sides.refuse("the interval is empty", "write [low, high], with low below high")),
    };
    let [x, y] = AXES.map(|axis| node.get(axis).map(period).transpose());
    match [x?, y?] {
        [None, None] => Err(node.refuse("no side is given", "add x = [low, high], y, or both")),
        periods => Ok(periods),
    }
}

/// Checks the sources and the tallies against the sides, and spreads any sheet between them.
pub fn settle(config: &mut Config) -> Result<()> {
    if config.source.is_sheet() {
        for axis in 0..2 {
            if config.periods[axis].is_none() {
                config.periods[axis] = period_under_sheet(config, axis)?;
            }
        }
        let sides = config.periods.map(Option::unwrap_or_default);
        for source in [&mut config.source].into_iter().chain(&mut config.other_sources) {
            if let Position::Sheet { low, high } = &mut source.position {
                [[low[0], high[0]], [low[1], high[1]]] = sides;
            }
        }
        let widths = sides.map(|[low, high]| if high > low { high - low } else { 1.0 });
        config.tallies.iter_mut().for_each(|tally| tally.sheet = Some(widths));
    }
    if config.is_periodic() && config.source.relaunch.is_some() {
        let problem = "`relaunch` does not follow a ray through periodic sides";
        return Err(config.document.refuse(&["periodic"], problem, "remove one of the two"));
    }
    config.tallies.iter().try_for_each(|tally| check_tally(config, tally))
}

/// A uniform scene repeats with any period, so it takes one that holds all the bins and the
/// receivers, if there are any.
fn period_under_sheet(config: &Config, axis: usize) -> Result<Option<[f64; 2]>> {
    let mend = format!("add {} = [low, high] under [periodic]", AXES[axis]);
    if let Some(odd) = config.regions.iter().position(|it| !config.is_uniform_along(it, axis)) {
        let problem = format!(
            "the source is a sheet, but this region changes along {}, and the scene is not periodic",
            AXES[axis]
        );
        return Err(config.document.refuse(&["regions", &odd.to_string()], &problem, &mend));
    }
    let is_placed = |tally: &&Tally| match tally.estimator {
        Estimator::Crossing { axis: own, .. } => own == axis,
        Estimator::Detector(_) => true,
        _ => false,
    };
    if let Some(tally) = config.tallies.iter().find(is_placed) {
        let problem = "under an endless sheet, its light is nothing per unit area";
        return Err(config.document.refuse(&["tallies", &tally.name], problem, &mend));
    }
    let extents = config.tallies.iter().filter_map(|tally| tally.lateral_extent(axis));
    let receivers = config.tallies.iter().filter_map(|tally| match &tally.estimator {
        Estimator::Receiver(receiver) => Some(receiver),
        _ => None,
    });
    let centers = receivers.clone().flat_map(|it| &it.centers).map(|center| [center[axis]; 2]);
    // A receiver that no period suits is refused later, and must have a period for that.
    let least = receivers.map(|it| it.least_period().unwrap_or(it.radius)).fold(0.0, f64::max);
    let widened = |[low, high]: [f64; 2]| {
        let more = (least - (high - low)).max(0.0) / 2.0;
        [low - more, high + more]
    };
    Ok(extents.chain(centers).reduce(|a, b| [a[0].min(b[0]), a[1].max(b[1])]).map(widened))
}

fn check_tally(config: &Config, tally: &Tally) -> Result<()> {
    for (axis, name) in AXES.into_iter().enumerate() {
        let Some([low, high]) = config.periods[axis] else { continue };
        let slack = SLACK * (high - low);
        let is_outside = |[from, to]: [f64; 2]| from < low - slack || to > high + slack;
        let refuse = |key: &[&str], what: &str| {
            let problem = format!(
                "{what} beyond the periodic sides, and {name} is folded into [{low}, {high}]"
            );
            Err(config.document.refuse(
                &[&["tallies", &tally.name], key].concat(),
                &problem,
                "keep within them",
            ))
        };
        // A mean over a bin that a side cuts would be too low.
        let is_cut = |bin: &[f64]| {
            is_outside([bin[0], bin[1]]) && bin[0] < high - slack && bin[1] > low + slack
        };
        let edges =
            tally.edges([Coordinate::X, Coordinate::Y][axis]).filter(|_| tally.sheet.is_some());
        if edges.is_some_and(|edges| edges.windows(2).any(is_cut)) {
            return refuse(&["bins", name], "a bin reaches");
        }
        if tally
            .sheet
            .and(tally.edges(Coordinate::R))
            .and(tally.lateral_extent(axis))
            .is_some_and(is_outside)
        {
            return refuse(&["bins", "r"], "a ring reaches");
        }
        let is_across =
            matches!(tally.estimator, Estimator::Crossing { axis: own, .. } if own == axis);
        if matches!(tally.estimator, Estimator::Crossing { position, .. } if is_across && is_outside([position; 2]))
        {
            return refuse(&["plane"], "this plane lies");
        }
        let walks = tally.estimator == Estimator::Fluence && tally.lateral_extent(axis).is_some();
        if !config.run.reenters && (walks || is_across) && tally.scores_in(None) {
            let problem = "with run.reentry = false, light that has left is not followed through periodic sides";
            let mend = "remove that key, or give a fluence its `materials`";
            return Err(config.document.refuse(&["tallies", &tally.name], problem, mend));
        }
    }
    Ok(())
}
