//! MCX's normalisation. Every source launches as many photons into the tissue as any other, and
//! results are divided by the sum of their weights there.

use std::path::Path;
use std::sync::Arc;

use super::draft::Draft;
use crate::backend::Choice;
use crate::config::{Config, Estimator, Kernel, Position, Relaunch, Source, Tally};
use crate::driver::{Engine, Ranks, Resources, Rig};
use crate::error::Result;

/// So many rays find a share of the light to 2e-4 or better.
const RAYS: u64 = 6_250_000;
/// Below this share, relaunching is both quicker and more exact.
const LEAST_ORDINARY_SHARE: f64 = 0.1;
/// Relaunched rays that show whether any is given up on; and those that then find how many are.
const TRIAL_RAYS: [u64; 2] = [1 << 12, 1 << 17];
/// If none of so many enters, under 1e-5 of a source's light meets the tissue.
const FEW_RAYS: u64 = 1 << 10;
/// The least share of relaunched rays that must enter. About 5e-5 of a source's light then meets the
/// tissue.
const LEAST_SHARE: f64 = 0.05;

pub fn normalise(path: &Path, draft: &mut Draft) -> Result<()> {
    if !draft.relaunches {
        if draft.sources.iter().all(|source| draft.tissue.receives(source)) {
            return Ok(());
        }
        match absorbed(&black(path, draft)?, RAYS)? {
            0.9999.. => return Ok(()),
            share @ LEAST_ORDINARY_SHARE.. if draft.sources.len() == 1 => {
                draft.share = share;
                return Ok(());
            }
            _ => draft.relaunches = true,
        }
    }
    if draft.sources.iter().all(|source| draft.tissue.holds(source)) {
        return Ok(());
    }
    if draft.sources.len() > 1 {
        drop_sources_that_miss(path, draft)?;
    }
    if draft.sources.len() > 1 {
        weigh_patterns(&black(path, draft)?, draft)?;
    }
    let black = black(path, draft)?;
    for rays in TRIAL_RAYS {
        match absorbed(&black, rays)? {
            0.9999.. if draft.share == 1.0 => return Ok(()),
            share @ LEAST_SHARE.. => draft.share = share,
            _ => {
                let problem = "next to none of the light enters the tissue";
                return Err(black.document.refuse(&["sources"], problem, "check Optode.Source"));
            }
        }
    }
    let error = ((1.0 - draft.share) / draft.share / TRIAL_RAYS[1] as f64).sqrt();
    log::warn!(
        "{}: Optode.Source: {:.2}% of the photons miss the tissue at every attempt; results are per \
         unit of the rest, which adds {:.2}% to their errors",
        path.display(),
        100.0 * (1.0 - draft.share),
        100.0 * error
    );
    Ok(())
}

/// MCX's results are those of the other sources. To launch such a one would take every attempt.
fn drop_sources_that_miss(path: &Path, draft: &mut Draft) -> Result<()> {
    let black = black(path, draft)?;
    if absorbed(&black, TRIAL_RAYS[0])? > 0.9999 {
        return Ok(());
    }
    let enters = |source: &Source| Ok(absorbed(&alone(&black, source.clone()), FEW_RAYS)? > 0.0);
    let entering = black.sources().map(enters).collect::<Result<Vec<bool>>>()?;
    if entering.contains(&true) {
        for (number, _) in (1..).zip(&entering).filter(|(_, enters)| !**enters) {
            let file = path.display();
            log::warn!("{file}: Optode.Source: source {number} misses the tissue, and is left out");
        }
        let mut entering = entering.into_iter();
        draft.sources.retain(|_| entering.next() == Some(true));
    }
    Ok(())
}

fn alone(black: &Config, source: Source) -> Config {
    let source = Source { energy: 1.0, ..source };
    Config { source, other_sources: Vec::new(), energy: 1.0, ..black.clone() }
}

/// A pattern's mean weight counts only where its rays meet the tissue. That is the mean over all of
/// its lit cells, times the share of its light that enters, over that share for even brightness.
fn weigh_patterns(black: &Config, draft: &mut Draft) -> Result<()> {
    let rays = (RAYS / draft.sources.len() as u64).max(TRIAL_RAYS[1]);
    for (source, own) in black.sources().zip(&mut draft.sources) {
        let once = source.relaunch.map(|it| Relaunch { attempts: 1, ..it });
        let patterned = Source { relaunch: once, specular: false, ..source.clone() };
        let mut even = patterned.clone();
        let Position::Plane { pattern: Some(pattern), .. } = &mut even.position else { continue };
        if draft.tissue.holds(own) {
            continue;
        }
        Arc::make_mut(pattern).values.iter_mut().for_each(|it| *it = f64::from(*it > 0.0));
        let shares =
            [absorbed(&alone(black, patterned), rays)?, absorbed(&alone(black, even), rays)?];
        if shares.iter().all(|&share| share > 0.0) {
            own.weight *= shares[0] / shares[1];
        }
    }
    Ok(())
}

/// The problem with tissue that absorbs at once whatever is in it.
fn black(path: &Path, draft: &Draft) -> Result<Config> {
    let mut black = draft.translation().load(path, &[])?;
    let side = black.regions[0].shape.bounds().1.into_iter().fold(0.0, f64::max);
    // A relaunched ray may start 1e-5 of a voxel from its way out.
    let absorption = 1e9 / if draft.relaunches { draft.tissue.unit } else { side };
    for material in &mut black.materials {
        (material.kernel, material.absorption) =
            (Kernel::None, crate::config::Coefficient::Constant(absorption));
    }
    (black.tallies, black.run.refracts, black.run.time) =
        (vec![Tally::new("entered", Estimator::Absorbed)], false, None);
    Ok(black)
}

fn absorbed(black: &Config, rays: u64) -> Result<f64> {
    let ranks = Ranks::alone();
    let rig =
        Rig { ranks: &ranks, resources: Resources::new(&ranks, Choice::Cpu, None), signals: None };
    let mut engine = Engine::new(rig, black, &vec![None; black.materials.len()], None)?;
    Ok(engine.run_to(rays)?.estimates()[0].real.values[0])
}
