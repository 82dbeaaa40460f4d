//! Reading how a result was made: its config, its counts, its settings and its bias.

use netcdf::File;

use super::attributes::{COUNTER_NAMES, ENERGY_NAMES, SETTINGS};
use super::read_names::series_names;
use super::read_netcdf::{Attributes, Damage, Read, leading_variable, values, variable};
use super::record::{Ending, MaterialSettings, Origin, Streams, Timings, Weighting, Work};
use super::report::RunFacts;
use crate::config::{Bins, Windows};
use crate::problem::Settings;
use crate::tally::COUNTERS;
use crate::tally::bias::{Audit, Bias, Verdict};

pub(super) fn origin(file: &File) -> Read<Origin> {
    let problem = file.text("problem")?;
    let pairs = problem.lines().filter_map(|line| line.split_once('\t'));
    Ok(Origin {
        title: file.text("title")?,
        config: file.text("config")?,
        identity: pairs.map(|(key, value)| (key.to_owned(), value.to_owned())).collect(),
        inputs: file.text("input_checksums").unwrap_or_default(),
        misses: file.text("placement_warnings").unwrap_or_default(),
        scene: super::places::read(file),
    })
}

pub(super) fn run_facts(file: &File) -> Read<RunFacts> {
    let mut counters = [0; COUNTERS];
    let weighting = weighting(file)?;
    let energies = ENERGY_NAMES.into_iter().filter(|_| weighting.windows.is_some());
    for (counter, name) in COUNTER_NAMES.into_iter().chain(energies) {
        counters[counter as usize] = file.count(name)?;
    }
    let streams = file.counts("seed")?.into_iter().zip(file.counts("seed_particles")?);
    let streams: Vec<Streams> = streams.map(|(seed, count)| Streams { seed, count }).collect();
    let ended: u128 = counters[..4].iter().map(|&count| u128::from(count)).sum();
    if ended == 0 || ended != streams.iter().map(|streams| u128::from(streams.count)).sum() {
        return Err(Damage("its counts of particles do not add up".into()));
    }
    let stopped_by = file.text("stopped_by")?;
    let ending = Ending::ALL.into_iter().find(|ending| ending.name() == stopped_by);
    let seconds = |part: &str| file.number(&format!("{part}_seconds"));
    Ok(RunFacts {
        counters,
        streams,
        requested: file.count("particles_requested")?,
        ending: ending.ok_or_else(|| Damage("attribute `stopped_by` is unknown".into()))?,
        materials: materials(file)?,
        audit: audit(file)?,
        weighting,
        work: Work {
            backend: file.text("backend")?,
            ranks: file.count("ranks")?,
            threads: file.count("threads")?,
            seconds: Timings {
                setup: seconds("setup")?,
                transport: seconds("transport")?,
                reduction: seconds("reduction")?,
                output: seconds("output")?,
            },
        },
    })
}

fn weighting(file: &File) -> Read<Weighting> {
    let name = file.text("variance_reduction").unwrap_or("none".into());
    if !["weights", "windows"].contains(&&*name) {
        return Ok(Weighting { is_auto: name != "none", windows: None });
    }
    let (stored, unsound) =
        (variable(file, "window_centre")?, || Damage("its windows are unsound".into()));
    let (mesh, origin): (Vec<Bins>, _) =
        serde_json::from_str(&stored.text("mesh")?).map_err(|_| unsound())?;
    let centres = stored.get_values::<f32, _>(..)?;
    let cells: f64 = mesh.iter().map(|bins| bins.edges.len().saturating_sub(1) as f64).product();
    let is_sound = mesh.len() <= 4
        && mesh.iter().all(|bins| bins.edges.is_sorted_by(|a, b| a < b))
        && cells == centres.len() as f64
        && centres.iter().all(|centre| (1e-35..=1.0).contains(centre));
    let windows = is_sound.then_some(Windows { mesh, origin, centres }).ok_or_else(unsound)?;
    Ok(Weighting { is_auto: true, windows: Some(windows.into()) })
}

fn audit(file: &File) -> Read<Option<Audit>> {
    let Ok(word) = file.text("bias_verdict") else { return Ok(None) };
    let verdict = Verdict::ALL.into_iter().find(|verdict| verdict.name() == word);
    let bias = |name: String| {
        let values = leading_variable(file, &name).ok()?;
        let [size, rmse, bins] =
            ["bias", "bias_rmse", "bias_bins"].map(|it| values.number(it).ok());
        Some((name, Bias { size: size?, rmse: rmse?, bins: bins? }))
    };
    Ok(Some(Audit {
        tolerance: file.number("tolerance")?,
        verdict: verdict.ok_or_else(|| Damage("attribute `bias_verdict` is unknown".into()))?,
        budget: file.number("bias_budget")?,
        biases: series_names(file).into_iter().map(|(name, _)| name).filter_map(bias).collect(),
    }))
}

fn materials(file: &File) -> Read<Vec<MaterialSettings>> {
    let Some(names) = file.variable("material_name") else { return Ok(Vec::new()) };
    let [epsilon, step, longest_step] = SETTINGS.map(|(name, ..)| values(file, name, names.len()));
    let (epsilon, step, longest_step) = (epsilon?, step?, longest_step?);
    let diffuse = |name: &str, on_beam: &[f64]| -> Read<Vec<f64>> {
        let diffuse = variable(file, name)?.numbers("stray").unwrap_or(on_beam.to_vec());
        let unfit = || Damage(format!("attribute `stray` of `{name}` does not fit the materials"));
        Some(diffuse).filter(|diffuse| diffuse.len() == on_beam.len()).ok_or_else(unfit)
    };
    let (diffuse_epsilon, diffuse_step) = (diffuse("epsilon", &epsilon)?, diffuse("step", &step)?);
    let material = |i: usize| {
        let settings = Settings {
            diffuse_epsilon: diffuse_epsilon[i],
            diffuse_step: diffuse_step[i],
            ..Settings::new(epsilon[i], step[i], longest_step[i])
        };
        Ok(MaterialSettings {
            name: names.get_string(i)?,
            settings: (!epsilon[i].is_nan()).then_some(settings),
        })
    };
    (0..names.len()).map(material).collect()
}
