//! Where a local estimate can be made: it needs a known way from each event to the instrument.

use super::frame::{Frame, filled_regions};
use crate::config::{
    Config, Direction, Estimator, Fill, Finite, Kernel, Material, MaterialId, Phase, Radiance,
    Receiver, Region, Scheme, Tally, Vector,
};
use crate::error::Result;

const AXES: [&str; 2] = ["x", "y"];

/// The slabs that come first in the regions, after any vacuum that has nothing under it.
fn layers(config: &Config) -> &[Region] {
    let is_slab = |region: &&Region| {
        matches!(region.fill, Fill::Uniform(_))
            && (0..2).all(|axis| region.shape.is_endless_along(axis))
    };
    let void = config.regions.len() - filled_regions(config).len();
    &config.regions[..void + config.regions[void..].iter().take_while(is_slab).count()]
}

fn index_of(config: &Config, material: MaterialId) -> f64 {
    material.map_or(config.run.ambient_index, |it| config.materials[it].index)
}

fn is_opaque(config: &Config, material: MaterialId) -> bool {
    material.is_some_and(|it| config.materials[it].surface.is_some())
}

fn depths(region: &Region) -> [f64; 2] {
    let (low, high) = region.shape.bounds();
    [low[2], high[2]]
}

/// What the layers hold between two depths, in order. Beyond them is vacuum.
fn layers_between(config: &Config, [from, to]: [f64; 2]) -> Vec<MaterialId> {
    let layers = layers(config);
    let mut tops: Vec<f64> = layers.iter().flat_map(depths).collect();
    tops.retain(|&z| from < z && z < to);
    tops.push(from);
    tops.sort_by(f64::total_cmp);
    let just_above = |z: f64| {
        let holds = |layer: &&Region| (depths(layer)[0]..depths(layer)[1]).contains(&z);
        layers.iter().rfind(holds).and_then(|layer| layer.fill.materials()[0])
    };
    tops.into_iter().map(just_above).collect()
}

/// The number of the first region after the layers that has a refracting surface of its own.
fn first_lens(config: &Config) -> Option<usize> {
    let refracts = |region: &Region| {
        let around = layers_between(config, depths(region));
        let mut own = region.fill.materials().iter().filter(|&&it| !is_opaque(config, it));
        own.any(|&own| around.iter().any(|&it| index_of(config, it) != index_of(config, own)))
    };
    (layers(config).len()..config.regions.len())
        .find(|&number| config.run.refracts && refracts(&config.regions[number]))
}

/// Whether every refracting surface is a plane between the leading slabs and the vacuum. With
/// `run.refraction = false` nothing refracts, so this holds, though solids may still change the speed.
pub fn refracts_only_in_layers(config: &Config) -> bool {
    first_lens(config).is_none()
}

/// Refuses the tallies that could not be estimated, or whose light could not be told apart.
pub fn check(config: &Config) -> Result<()> {
    for tally in &config.tallies {
        if tally.is_scattered {
            check_scattered(config, tally)?;
        }
        match &tally.estimator {
            Estimator::Radiance(radiance) => check_radiance(config, tally, radiance)?,
            Estimator::Receiver(receiver) => check_receiver(config, tally, receiver)?,
            _ => {}
        }
    }
    let local = config.tallies.iter().find(|tally| tally.estimator.is_local());
    local.map_or(Ok(()), |tally| check_transport(config, tally))
}

/// A warning for each direction that looks straight along a beam, under a peak that has no top.
pub fn warnings(config: &Config) -> Vec<String> {
    let used: Vec<&Material> =
        config.used_materials().iter().map(|&it| &config.materials[it]).collect();
    let is_endless = |part: &Kernel| {
        matches!(
            part,
            Kernel::Finite(Finite {
                phase: Phase::FournierForand(_) | Phase::Table { extends: true, .. },
                ..
            })
        )
    };
    let Some(peaked) = used.iter().find(|it| it.kernel.parts().iter().any(is_endless)) else {
        return Vec::new();
    };
    let ratios = || used.iter().map(|it| it.index / config.run.ambient_index).chain([1.0]);
    let is_along_a_beam = |way: &Vector| {
        config.sources().any(|source| {
            let Direction::Pencil(beam) = source.direction else { return false };
            let keeps = |ratio: f64| (0..2).all(|i| (ratio * way[i] - beam[i]).abs() < 1e-6);
            way[2] * beam[2] >= 0.0 && ratios().any(keeps)
        })
    };
    let warning = |tally: &Tally| {
        let Estimator::Radiance(radiance) = &tally.estimator else { return None };
        let number = radiance.directions.iter().position(is_along_a_beam)?;
        let problem = format!(
            "direction {number} is the beam's own, where the phase function of {} rises without end, so \
             its radiance means nothing",
            peaked.name
        );
        let mend = "look a little aside, or use a receiver with a field of view";
        Some(config.document.remark(&["tallies", &tally.name], &problem, mend))
    };
    config.tallies.iter().filter_map(warning).collect()
}

fn in_words(tally: &Tally) -> String {
    format!("the {} tally {}", tally.estimator.name(), tally.name)
}

fn check_scattered(config: &Config, tally: &Tally) -> Result<()> {
    let mut split = config.split_materials().into_iter().map(|index| &config.materials[index]);
    let Some(condensed) = split.find(|it| !it.kernel.must_be_split()) else { return Ok(()) };
    let problem = format!(
        "the material {} is condensed, so its small deflections are not drawn one by one",
        condensed.name
    );
    let key = ["tallies", &tally.name, "scattered"];
    Err(config.document.refuse(&key, &problem, "remove this key, or method.condense"))
}

/// What every local estimate asks of the transport.
fn check_transport(config: &Config, tally: &Tally) -> Result<()> {
    let refuse = |key: &[&str], why: &str, mend: &str| {
        let problem = format!("{} cannot be estimated {why}", in_words(tally));
        Err(config.document.refuse(key, &problem, mend))
    };
    if config.method.scheme == Scheme::Euler {
        return refuse(&["method", "scheme"], "in the scheme \"euler\"", "remove this key");
    }
    if !config.run.reenters {
        return refuse(&["run", "reentry"], "with run.reentry = false", "remove this key");
    }
    for material in config.used_materials().into_iter().map(|index| &config.materials[index]) {
        let parts = material.parts.iter().map(|&part| &config.materials[part]);
        let reverses = |it: &&Material| {
            matches!(&it.kernel, Kernel::Finite(Finite { g, scattering, .. })
                if g.range().0 == -1.0 && scattering.greatest() > 0.0)
        };
        if let Some(reversing) = parts.chain([material]).find(reverses) {
            let why = "where g = -1, which sends all light straight back";
            return refuse(&["materials", &reversing.name, "g"], why, "raise it, as to -0.999");
        }
    }
    if Frame::new(config).has_fine_turns {
        let why = "while tallies resolve such tiny turns or narrow bins about an oblique beam";
        let mend = "turn the scene so that the beam runs along z, or widen the finest bins";
        return refuse(&["source", "direction"], why, mend);
    }
    Ok(())
}

fn check_radiance(config: &Config, tally: &Tally, radiance: &Radiance) -> Result<()> {
    let holds_mirror = |region: &Region| {
        let materials = region.fill.materials().iter().flatten();
        materials.filter_map(|&it| config.materials[it].surface.as_ref()).any(|it| it.is_mirror)
    };
    let mirror = (layers(config).len()..config.regions.len())
        .find(|&number| holds_mirror(&config.regions[number]));
    let obstacles = [
        (first_lens(config), "refracting surface", "give it the index of the slab around it"),
        (mirror, "mirror", "make it a slab, listed before any solid"),
    ];
    for (region, what, mend) in obstacles {
        let Some(number) = region else { continue };
        let problem = format!(
            "{} cannot be estimated by way of this {what}, which is no face of the slabs that \
             come first in the regions",
            in_words(tally)
        );
        let mend = format!("{mend}, or count arrivals with a crossing or a receiver");
        return Err(config.document.refuse(&["regions", &number.to_string()], &problem, &mend));
    }
    if radiance.axis == 2 {
        return Ok(());
    }
    let stack = layers_between(config, [f64::NEG_INFINITY, f64::INFINITY]);
    let mut indices =
        stack.into_iter().filter(|&it| !is_opaque(config, it)).map(|it| index_of(config, it));
    let first = indices.next();
    let scene = if config.periods[radiance.axis].is_some() || config.source.is_sheet() {
        "that repeats across the plane"
    } else if config.run.refracts && indices.any(|index| Some(index) != first) {
        "with refraction"
    } else if config.regions.iter().any(holds_mirror) {
        "with mirrors"
    } else {
        return Ok(());
    };
    let problem = format!(
        "a radiance at a plane of {} cannot be estimated in a scene {scene}",
        AXES[radiance.axis]
    );
    let mend = "take a plane of z, or use a receiver";
    Err(config.document.refuse(&["tallies", &tally.name, "plane"], &problem, mend))
}

fn check_receiver(config: &Config, tally: &Tally, receiver: &Receiver) -> Result<()> {
    for (axis, sides) in config.periods.iter().enumerate() {
        let &Some([low, high]) = sides else { continue };
        let refuse = |key: &str, problem: &str, mend: &str| {
            Err(config.document.refuse(&["tallies", &tally.name, key], problem, mend))
        };
        let name = AXES[axis];
        if let Some(center) = receiver.centers.iter().find(|it| !(low..=high).contains(&it[axis])) {
            let problem = format!(
                "{name} = {} lies beyond the periodic sides, and {name} is folded into [{low}, {high}]",
                center[axis]
            );
            let key = if receiver.is_list { "centers" } else { "center" };
            return refuse(key, &problem, "keep within them");
        }
        let Some(least) = receiver.least_period() else {
            let problem = format!(
                "between periodic sides, a receiver that is tilted from z must see nothing over \
                 {} rad from it",
                Receiver::MOST_SLANT
            );
            return refuse("field_of_view", &problem, "narrow it, or let `axis` run along z");
        };
        if high - low < least * (1.0 - 1e-6) {
            let problem = format!(
                "this disc needs a period of at least {least:.4e}, and that along {name} is {}",
                high - low
            );
            return refuse("radius", &problem, "make the disc smaller, or the period longer");
        }
    }
    Ok(())
}
