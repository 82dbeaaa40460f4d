//! `aureole check`.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use serde::Serialize;

use super::arguments::Simulation;
use super::files::print_documents;
use super::terminal::{document, print};
use crate::config::{Config, Finite, Kernel, Material, Phase, Scheme, Snapped, Vector, length};
use crate::driver::{Engine, Ranks, check_memory, pilot, predict_memory};
use crate::error::Result;
use crate::output::numbers::{duration, grouped, memory, printable, short, table};
use crate::output::{Record, json, summary};
use crate::physics::{FiniteLaw, Tabulated, UniformLaw, mean_cosine, transport_rate};
use crate::problem::{self, Sampler, Sampling, Settings};
use crate::tally::precision::Digest;
use crate::tally::{Counter, Estimate, REPLICAS, Slot, Spread};

const TRIAL: Duration = Duration::from_millis(150);
const FIRST_TRIAL: u64 = 64;

#[derive(Serialize)]
struct Forecast<'a> {
    title: &'a str,
    scheme: &'static str,
    tolerance: f64,
    bias_verdict: Option<&'static str>,
    variance_reduction: &'static str,
    memory_bytes: u64,
    particles: u64,
    seconds: f64,
    events_per_particle: f64,
    hardware: String,
    coherence_length: Option<f64>,
    materials: BTreeMap<&'a str, Rates>,
    #[serde(skip_serializing_if = "<[_]>::is_empty")]
    snapped: &'a [Snapped],
    /// The tallies are those of a trial of so many particles.
    trial_particles: u64,
    tallies: BTreeMap<&'a str, json::Tally<'a>>,
}

/// A material's rates, in the unit of length. t_c is the path after which a direction is forgotten.
#[derive(Serialize)]
struct Rates {
    jump_rate: f64,
    diffusion: Option<f64>,
    t_c: f64,
    mean_cosine: Option<f64>,
    #[serde(flatten)]
    settings: Option<Settings>,
    sampler: Option<String>,
}

pub fn check(arguments: &Simulation) -> Result<()> {
    let each =
        arguments.load_all()?.into_iter().map(|run| check_one(arguments, run.config).transpose());
    print_documents(each.flatten().collect::<Result<_>>()?)
}

/// Prints the forecast, or else returns it as JSON.
fn check_one(arguments: &Simulation, config: Config) -> Result<Option<serde_json::Value>> {
    let ranks = Ranks::alone();
    let rig = arguments.hardware.rig(&ranks);
    check_memory(&ranks, &config, &problem::layout(&config)?, rig.resources)?;
    let config = pilot::weigh(rig, config)?;
    let chosen = pilot::choose(rig, &config, None)?;
    let mut engine = Engine::new(rig, &config, &chosen.settings, None)?;
    engine.record.audit = chosen.audit;
    chosen.warning.iter().chain(&engine.warnings).for_each(|warning| log::warn!("{warning}"));

    let rate = trial(&mut engine, config.run.particles)?;
    let (record, used) = (&engine.record, config.used_materials());
    let is_felt = |index: &usize| {
        used.iter().any(|it| it == index || config.materials[*it].parts.contains(index))
    };
    for unused in (0..config.materials.len()).filter(|index| !is_felt(index)) {
        log::info!("no region holds material {}", config.materials[unused].name);
    }
    let (tried, audit) = (record.particles(), record.audit.as_ref());
    let estimates: Vec<_> =
        (0..config.tallies.len()).map(|it| (record.outline(it), record.digest(it))).collect();
    let materials = used.iter().map(|&index| (&config.materials[index], engine.sampling[index]));
    let materials = materials.filter(|(material, _)| material.surface.is_none());
    let forecast = Forecast {
        title: &config.title,
        scheme: if config.method.scheme == Scheme::Hinge { "hinge" } else { "euler" },
        tolerance: config.method.tolerance,
        bias_verdict: audit.map(|audit| audit.verdict.name()),
        variance_reduction: record.weighting.name(),
        memory_bytes: predict_memory(&config, &record.layout, rig.resources)[0],
        particles: config.run.particles,
        seconds: config.run.particles as f64 / rate,
        events_per_particle: record.count(Counter::Events) as f64 / tried as f64,
        hardware: engine.describe(),
        coherence_length: crate::accuracy::coherence_length(&config),
        materials: materials.map(|(it, sampling)| (&*it.name, Rates::of(it, sampling))).collect(),
        snapped: &config.snapped,
        trial_particles: tried,
        tallies: estimates
            .iter()
            .map(|(it, digest)| (&*it.name, json::Tally::of(it, digest, tried, audit)))
            .collect(),
    };
    match arguments.json {
        true => Ok(Some(document(&forecast))),
        false => print(&(forecast.text(&config) + &tallies(record, &estimates))).map(|()| None),
    }
}

/// Runs for a moment, and returns the best rate seen.
fn trial(engine: &mut Engine, most: u64) -> Result<f64> {
    let (started, mut tried, mut rate) = (Instant::now(), 0, 0.0_f64);
    while tried < most && started.elapsed() < TRIAL {
        let (count, before) = ((2 * tried).max(FIRST_TRIAL).min(most), engine.record.work.seconds);
        let seconds = engine.run_to(count)?.work.seconds.transport - before.transport;
        (tried, rate) = (count, rate.max((count - tried) as f64 / seconds));
    }
    Ok(rate)
}

impl Forecast<'_> {
    fn text(&self, config: &Config) -> String {
        let mut text =
            format!("{} is valid: {}\n", config.document.path.display(), printable(self.title));
        text += &format!(
            "method  {}, tolerance {}, variance reduction: {}\n",
            self.scheme, self.tolerance, self.variance_reduction
        );
        text += &format!("memory  {} on rank 0, if every bin scores\n", memory(self.memory_bytes));
        text += &format!(
            "time    about {} for {} particles of {} events, on {}\n",
            duration(self.seconds),
            grouped(self.particles),
            short(self.events_per_particle, 3),
            self.hardware,
        );
        if let Some(length) = self.coherence_length {
            let unit =
                config.units.as_ref().map_or(String::new(), |units| format!(" {}", units.length));
            text += &format!(
                "beam    coherence length {}{unit}, for a plane wave along the source's axis\n",
                short(length, 3)
            );
        }
        let rows: Vec<_> = self.materials.iter().map(|(name, rates)| rates.row(name)).collect();
        if !rows.is_empty() {
            let header = ["material", "Λ", "σ²", "t_c", "mean cosine", "ε", "h", "large jumps"];
            text += &format!("\n{}", table(header, &rows));
        }
        let varies = |index: &usize| config.materials[*index].varies();
        if config.used_materials().iter().any(varies) {
            text += "Where a kernel varies, Λ, σ² and t_c are those of the strongest scattering.\n";
        }
        text + &places(self.snapped)
    }
}

fn places(snapped: &[Snapped]) -> String {
    if snapped.is_empty() {
        return String::new();
    }
    let vector = |it: Vector, digits| format!("[{}]", it.map(|x| short(x, digits)).join(", "));
    let row = |Snapped { key, from, to, inward, .. }: &Snapped| {
        let moved = length([0, 1, 2].map(|i| to[i] - from[i]));
        [key.clone(), vector(*to, 6), short(moved, 3), vector(*inward, 4)]
    };
    let rows: Vec<_> = snapped.iter().map(row).collect();
    format!("\n{}", table(["snapped", "to", "moved by", "direction in"], &rows))
}

fn tallies(record: &Record, estimates: &[(Estimate, Digest)]) -> String {
    let row = |(slot, (estimate, digest)): (&Slot, &(Estimate, Digest))| {
        let errors = match slot.spread {
            Spread::Binomial => "binomial".into(),
            Spread::Replicas => format!("{REPLICAS} replicas"),
            Spread::Batches => "batches".into(),
        };
        let bias = summary::bias(record.audit.as_ref(), &estimate.name);
        let need = summary::need(estimate, digest, record.particles());
        [estimate.name.clone(), summary::bins(estimate), errors, bias, need]
    };
    let mut rows: Vec<_> = record.layout.slots.iter().zip(estimates).map(row).collect();
    let derivatives = record.layout.slots[estimates.len()..]
        .iter()
        .filter(|it| it.tally.is_derivatives() && record.audit.is_some());
    rows.extend(derivatives.map(|Slot { tally, .. }| {
        let bias = summary::bias(record.audit.as_ref(), &tally.name);
        [tally.name.clone(), "-".into(), "-".into(), bias, "-".into()]
    }));
    if rows.is_empty() {
        return String::new();
    }
    format!(
        "\n{}* in the worst bin above 1% of the peak or its floor, from a trial of {} particles\n",
        table(["tally", "bins", "errors", "bias", "particles needed*"], &rows),
        grouped(record.particles())
    )
}

impl Rates {
    fn of(material: &Material, sampling: Option<Sampling>) -> Self {
        let strongest = || {
            Tabulated::extremes(&material.kernel)
                .iter()
                .map(|it| it.rate_above(0.0))
                .fold(0.0, f64::max)
        };
        let finite = UniformLaw::of(&material.kernel).map_or_else(strongest, |law| law.rate());
        let is_plain = matches!(
            material.kernel,
            Kernel::Finite(Finite { phase: Phase::HenyeyGreenstein, .. })
        );
        let whole = if is_plain || FiniteLaw::of(&material.kernel).is_some() {
            Sampler::Inversion
        } else {
            Sampler::Table
        };
        let sampler = match sampling.map_or(whole, |sampling| sampling.sampler) {
            Sampler::Inversion => "inversion".into(),
            Sampler::Collocation { nodes } => format!("collocation, {nodes} nodes"),
            Sampler::Rejection => "rejection".into(),
            Sampler::Table => "table".into(),
        };
        Self {
            jump_rate: sampling.map_or(finite, |sampling| sampling.large_jump_rate),
            diffusion: sampling.map(|sampling| sampling.diffusion),
            t_c: 1.0 / transport_rate(&material.kernel),
            mean_cosine: mean_cosine(&material.kernel),
            settings: sampling.map(|sampling| sampling.settings),
            sampler: (!matches!(material.kernel, Kernel::None)).then_some(sampler),
        }
    }

    fn row(&self, name: &str) -> [String; 8] {
        let cell = |value: Option<f64>, digits| value.map_or("-".into(), |x| short(x, digits));
        [
            name.to_owned(),
            short(self.jump_rate, 5),
            cell(self.diffusion, 5),
            short(self.t_c, 5),
            cell(self.mean_cosine, 6),
            cell(self.settings.map(|settings| settings.epsilon), 3),
            cell(self.settings.map(|settings| settings.step), 3),
            self.sampler.clone().unwrap_or("-".into()),
        ]
    }
}
