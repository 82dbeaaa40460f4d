//! `aureole check`.

use std::time::{Duration, Instant};

use super::arguments::Simulation;
use super::print;
use crate::config::{Config, Kernel, Material, Scheme};
use crate::driver::{Engine, Ranks, check_memory, pilot, predict_memory};
use crate::error::Result;
use crate::output::numbers::{duration, grouped, memory, printable, short, table};
use crate::output::summary;
use crate::physics::{FiniteLaw, UniformLaw, transport_rate};
use crate::problem::{self, Sampler, Sampling};
use crate::tally::Counter;

const TRIAL: Duration = Duration::from_millis(150);

pub fn check(arguments: &Simulation) -> Result<()> {
    let (config, ranks) = (arguments.load()?, Ranks::alone());
    let rig = arguments.hardware.rig(&ranks);
    let resources = rig.resources;
    check_memory(&ranks, &config, &problem::layout(&config)?, resources.threads)?;
    let chosen = pilot::choose(rig, &config, None)?;
    let mut engine = Engine::new(rig, &config, &chosen.settings, None)?;
    engine.record.audit = chosen.audit;
    chosen.warning.iter().chain(&engine.warnings).for_each(|warning| log::warn!("{warning}"));

    let (started, goal) = (Instant::now(), config.run.particles);
    let mut rate = 0.0_f64;
    while engine.record.particles() < goal && started.elapsed() < TRIAL {
        let (before, round_started) = (engine.record.particles(), Instant::now());
        engine.round(goal, || 0)?;
        rate = rate.max(
            (engine.record.particles() - before) as f64 / round_started.elapsed().as_secs_f64(),
        );
    }
    engine.pool()?;
    let (record, tried) = (&engine.record, engine.record.particles());

    let scheme = if config.method.scheme == Scheme::Hinge { "hinge" } else { "euler" };
    let mut text =
        format!("{} is valid: {}\n", config.document.path.display(), printable(&config.title));
    text += &format!("method  {scheme}, tolerance {}\n", config.method.tolerance);
    text += &format!(
        "memory  {} for each rank\n",
        memory(predict_memory(&config, &record.layout, resources.threads))
    );
    text += &format!(
        "time    about {} for {} particles of {} events, on {}\n",
        duration(goal as f64 / rate),
        grouped(goal),
        short(record.count(Counter::Events) as f64 / tried as f64, 3),
        engine.describe(),
    );
    text += &materials(&config, &engine.sampling);
    let tally_row = |slot| {
        let estimate = record.estimate(slot);
        let errors = if slot.replicas == 1 {
            "binomial".into()
        } else {
            format!("{} replicas", slot.replicas)
        };
        let bias = summary::bias(record.audit.as_ref(), &estimate.name);
        let need = summary::need(&estimate, tried);
        [estimate.name.clone(), summary::bins(&estimate), errors, bias, need]
    };
    let rows: Vec<_> = record.layout.slots.iter().map(tally_row).collect();
    if !rows.is_empty() {
        text += &format!(
            "\n{}",
            table(["tally", "bins", "errors", "bias", "particles needed*"], &rows)
        );
        text += &format!(
            "* in the worst bin above 1% of the peak, from a trial of {} particles\n",
            grouped(tried)
        );
    }
    print(&text)
}

fn materials(config: &Config, sampling: &[Option<Sampling>]) -> String {
    let used = config.used_materials();
    for (_, unused) in
        config.materials.iter().enumerate().filter(|(index, _)| !used.contains(index))
    {
        log::info!("no region holds material {}", unused.name);
    }
    let rows: Vec<_> =
        used.iter().map(|&index| material_row(&config.materials[index], sampling[index])).collect();
    let varies =
        used.iter().any(|&index| UniformLaw::of(&config.materials[index].kernel).is_none());
    let note = if varies {
        "Where α or λ vary, Λ, σ² and t_c are those of the strongest scattering.\n"
    } else {
        ""
    };
    let header = ["material", "Λ", "σ²", "t_c", "ε", "h", "large jumps"];
    if rows.is_empty() { String::new() } else { format!("\n{}{note}", table(header, &rows)) }
}

/// t_c is a length here, as are the others: the path after which a direction is forgotten.
fn material_row(material: &Material, sampling: Option<Sampling>) -> [String; 7] {
    let (name, t_c, none) =
        (material.name.clone(), short(1.0 / transport_rate(&material.kernel), 5), || {
            "-".to_owned()
        });
    let Some(Sampling { settings, large_jump_rate, diffusion, sampler }) = sampling else {
        let rate = FiniteLaw::of(&material.kernel).map_or(0.0, |law| law.scattering);
        let sampler =
            if matches!(material.kernel, Kernel::None) { none() } else { "inversion".into() };
        return [name, short(rate, 5), none(), t_c, none(), none(), sampler];
    };
    let sampler = match sampler {
        Sampler::Inversion => "inversion".into(),
        Sampler::Collocation { nodes } => format!("collocation, {nodes} nodes"),
        Sampler::Rejection => "rejection".into(),
    };
    [
        name,
        short(large_jump_rate, 5),
        short(diffusion, 5),
        t_c,
        short(settings.epsilon, 3),
        short(settings.step, 3),
        sampler,
    ]
}
