//! `aureole converge`: the three terms of the paper's error bound, measured.
//!
//! Three independent runs: A at the config's settings, B with a finer step, and C with a finer
//! cut-off as well. A − B is the bias from the step, and B − C the bias from the cut-off.

use super::arguments::Simulation;
use super::print;
use crate::accuracy;
use crate::config::{Config, Scheme, limits};
use crate::driver::{Engine, Ranks};
use crate::error::Result;
use crate::output::numbers::{grouped, percent, short, table};
use crate::problem::Settings;
use crate::tally::Estimate;
use crate::tally::comparison::{Difference, compare};

const STEP_RATIO: f64 = 4.0;
const EPSILON_RATIO: f64 = 16.0;

/// Of one tally, as shares of its peak.
struct Errors {
    from_epsilon: Difference,
    from_step: Difference,
    statistical: f64,
}

pub fn converge(ranks: &Ranks, arguments: &Simulation) -> Result<()> {
    ranks.check_joined()?;
    let config = ranks.agree(arguments.load())?;
    let resources = arguments.hardware.resources(ranks);
    let settings = accuracy::choose(&config).settings;
    if settings.iter().all(Option::is_none) || config.tallies.is_empty() {
        let why = if config.tallies.is_empty() {
            "there is no tally"
        } else {
            "no kernel is singular, so the simulation is exact"
        };
        return ranks
            .on_root(|| print(&format!("There is no bias to measure: {why}.\n")))
            .map(drop);
    }
    let mut runs = Vec::new();
    for (place, ratios) in
        [(1.0, 1.0), (1.0, STEP_RATIO), (EPSILON_RATIO, STEP_RATIO)].into_iter().enumerate()
    {
        log::info!("run {} of 3: epsilon/{}, step/{}", place + 1, ratios.0, ratios.1);
        let mut config = config.clone();
        config.run.seed += place as u64;
        let refined: Vec<_> = settings
            .iter()
            .map(|settings| settings.map(|settings| refine(settings, ratios)))
            .collect();
        let record = Engine::new(ranks, &config, &refined, resources, None)?.finish()?;
        runs.push(if ranks.is_root() { record.estimates() } else { Vec::new() });
    }
    ranks.on_root(|| print(&report(&config, &settings, &runs))).map(drop)
}

fn refine(settings: Settings, (epsilon_ratio, step_ratio): (f64, f64)) -> Settings {
    Settings {
        epsilon: (settings.epsilon / epsilon_ratio).max(limits::MIN_EPSILON),
        step: settings.step / step_ratio,
        longest_step: settings.longest_step / step_ratio,
    }
}

/// The whole bias, from the part that refining by `ratio` removed, if it is of first order.
fn extrapolate(difference: Difference, ratio: f64) -> Difference {
    let factor = ratio / (ratio - 1.0);
    match difference {
        Difference::Seen { size, rmse } => {
            Difference::Seen { size: factor * size, rmse: factor * rmse }
        }
        Difference::Hidden { bound } => Difference::Hidden { bound: factor * bound },
    }
}

fn report(config: &Config, settings: &[Option<Settings>], runs: &[Vec<Estimate>]) -> String {
    let measure = |tally: usize| {
        let [a, b, c] = [0, 1, 2].map(|run| &runs[run][tally]);
        Errors {
            from_epsilon: extrapolate(compare(b, c), EPSILON_RATIO),
            from_step: extrapolate(compare(a, b), STEP_RATIO),
            statistical: a.moduli().map(|(_, rmse)| rmse).fold(0.0, f64::max)
                / a.peak().0.max(f64::MIN_POSITIVE),
        }
    };
    let errors: Vec<Errors> = (0..config.tallies.len()).map(measure).collect();
    let words = |difference: Difference| match difference {
        Difference::Seen { size, rmse } => format!("{} ± {}", percent(size), percent(rmse)),
        Difference::Hidden { bound: 0.0 } => "none seen".to_owned(),
        Difference::Hidden { bound } => format!("hidden by noise (< {})", percent(bound)),
    };
    let row = |(tally, errors): (&crate::config::Tally, &Errors)| {
        [
            tally.name.clone(),
            words(errors.from_epsilon),
            words(errors.from_step),
            percent(errors.statistical),
        ]
    };
    let rows: Vec<_> = config.tallies.iter().zip(&errors).map(row).collect();
    format!(
        "The largest errors, as shares of each tally's peak, at {} particles:\n\n{}\n{}",
        grouped(config.run.particles),
        table(["tally", "bias from ε", "bias from h", "statistical"], &rows),
        advise(config, settings, &errors),
    )
}

fn advise(config: &Config, settings: &[Option<Settings>], errors: &[Errors]) -> String {
    let tolerance = config.method.tolerance;
    let seen = |difference| if let Difference::Seen { size, .. } = difference { size } else { 0.0 };
    let hidden =
        |difference| if let Difference::Hidden { bound } = difference { bound } else { 0.0 };
    let worst = |of: &dyn Fn(&Errors) -> f64| errors.iter().map(of).fold(0.0, f64::max);
    let blind = worst(&|errors| hidden(errors.from_epsilon).max(hidden(errors.from_step)));
    let is_too_coarse =
        worst(&|errors| seen(errors.from_epsilon) + seen(errors.from_step)) > tolerance;

    let mut text = match is_too_coarse {
        true => format!(
            "The bias exceeds the tolerance of {}. Try these settings, and converge again:\n",
            percent(tolerance)
        ),
        false => format!(
            "No bias above the tolerance of {} was seen. Keep these settings:\n",
            percent(tolerance)
        ),
    };
    // Each term is cut to a third of the tolerance, as if it were of first order.
    let ratio = |bias: f64| if is_too_coarse { (3.0 * bias / tolerance).max(1.0) } else { 1.0 };
    let ratios = (
        ratio(worst(&|errors| seen(errors.from_epsilon))),
        ratio(worst(&|errors| seen(errors.from_step))),
    );
    let by_tolerance = is_too_coarse.then(|| accuracy::by_tolerance(config));
    for (index, (material, settings)) in config.materials.iter().zip(settings).enumerate() {
        let Some(mut advised) = settings.map(|settings| refine(settings, ratios)) else { continue };
        // A cusp that ε has smoothed away comes back far more slowly than at first order.
        if let Some(modelled) =
            by_tolerance.as_ref().and_then(|all| all[index]).filter(|_| ratios.0 > 1.0)
        {
            advised.epsilon = advised.epsilon.min(modelled.epsilon);
        }
        let name = toml_edit::Key::new(material.name.as_str());
        text += &format!(
            "\n[materials.{name}]\nepsilon = {}\nstep = {}\n",
            short(advised.epsilon, 2),
            short(advised.step, 2)
        );
    }
    if is_too_coarse && config.method.scheme == Scheme::Euler {
        text += "\nThe hinge scheme reaches the same bias with far fewer events.\n";
    }
    if blind > tolerance {
        let needed = short(config.run.particles as f64 * (blind / tolerance).powi(2), 1);
        text += &format!(
            "\nNoise could hide a bias of {}; to test the tolerance, give --particles {needed} or coarser bins.\n",
            percent(blind)
        );
    }
    text
}
