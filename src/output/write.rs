//! Writing a result as NetCDF-4, after the CF conventions.

use std::path::Path;
use std::time::{Instant, SystemTime};

use netcdf::FileMut;

use super::FORMAT_VERSION;
use super::attributes::{COUNTER_NAMES, ENERGY_NAMES, SETTINGS, checksum};
use super::chunks::unmark_zeros;
use super::record::{Origin, Record, STREAM_VERSION};
use super::write_tally::{MOST_UNAIDED, TallyWriter, label, meanwhile, write_mean_paths};
use crate::tally::{Estimate, Spread};

type Result<T> = netcdf::Result<T>;

pub fn write_record(path: &Path, record: &Record) -> Result<()> {
    let started = Instant::now();
    let tallies = || record.layout.slots.iter().map(|slot| &slot.tally);
    let names = tallies().filter(|tally| !tally.is_slopes()).map(|tally| tally.name.as_str());
    let mut file = create(path, &record.origin, names)?;
    let outlines = || (0..record.layout.slots.len()).map(|it| record.outline(it)).collect();
    let (checksum, outlines): (_, Vec<_>) =
        meanwhile(record.sums.len() > MOST_UNAIDED, || checksum(record, true), outlines);
    write_run(&mut file, record, &checksum)?;
    write_materials(&mut file, record)?;
    write_weighting(&mut file, record)?;
    let mut zero_filled = Vec::new();
    for (tally, (slot, outline)) in record.layout.slots.iter().zip(outlines).enumerate() {
        let bias = record.audit.as_ref().and_then(|audit| audit.biases.get(&slot.tally.name));
        let bias = bias.filter(|bias| bias.rmse.is_finite());
        let writer = TallyWriter::new(&mut file, &outline, Some(slot), bias)?;
        zero_filled.extend(writer.write_scores(record, &record.scores(tally))?);
        if outline.is_slopes()
            && !slot.is_large()
            && (0..slot.tally.derivatives.len()).any(|it| outline.gives_path(it))
        {
            let owner = tallies()
                .position(|tally| tally.name == outline.owner)
                .expect("slopes have an owner");
            let [own, slopes] =
                [owner, tally].map(|it| record.scores(it).estimate(record.energy, None));
            write_mean_paths(
                &mut file,
                [&own, &slopes],
                record.units.as_ref().map_or("1", |it| &it.length),
            )?;
        }
    }
    file.add_attribute(
        "output_seconds",
        record.work.seconds.output + started.elapsed().as_secs_f64(),
    )?;
    file.close()?;
    if zero_filled.is_empty() { Ok(()) } else { unmark_zeros(path, &zero_filled) }
}

/// `truncation` says in words how far the expansion was taken.
pub fn write_spectral(
    path: &Path,
    origin: &Origin,
    estimates: &[Estimate],
    truncation: &str,
) -> Result<()> {
    let mut file = create(path, origin, estimates.iter().map(|estimate| estimate.name.as_str()))?;
    file.add_attribute("backend", "spectral")?;
    file.add_attribute("complete", 1)?;
    file.add_attribute("truncation", truncation)?;
    for estimate in estimates {
        TallyWriter::new(&mut file, estimate, None, None)?.write_whole()?;
    }
    file.close()
}

pub(super) fn create<'a>(
    path: &Path,
    origin: &Origin,
    tallies: impl Iterator<Item = &'a str>,
) -> Result<FileMut> {
    let mut file = netcdf::create(path)?;
    let (version, now) =
        (env!("CARGO_PKG_VERSION"), humantime::format_rfc3339_seconds(SystemTime::now()));
    let problem: Vec<String> =
        origin.identity.iter().map(|(key, value)| format!("{key}\t{value}")).collect();
    let title = if origin.title.is_empty() { "Aureole result" } else { &origin.title };
    file.add_attribute("Conventions", "CF-1.11")?;
    file.add_attribute("title", title)?;
    file.add_attribute("source", format!("Aureole {version}"))?;
    file.add_attribute("history", format!("{now} written by Aureole {version}"))?;
    file.add_attribute("format_version", FORMAT_VERSION as i32)?;
    file.add_attribute("version", version)?;
    file.add_attribute("commit", env!("AUREOLE_COMMIT"))?;
    file.add_attribute("config", origin.config.as_str())?;
    file.add_attribute("problem", problem.join("\n"))?;
    for (name, text) in
        [("input_checksums", &origin.inputs), ("tallies", &tallies.collect::<Vec<_>>().join(" "))]
    {
        if !text.is_empty() {
            file.add_attribute(name, text.as_str())?;
        }
    }
    Ok(file)
}

fn write_run(file: &mut FileMut, record: &Record, checksum: &str) -> Result<()> {
    file.add_attribute("particles", record.particles() as i64)?;
    file.add_attribute("particles_requested", record.requested as i64)?;
    for (counter, name) in COUNTER_NAMES {
        file.add_attribute(name, record.count(counter) as i64)?;
    }
    let (seeds, counts): (Vec<i64>, Vec<i64>) =
        record.streams.iter().map(|streams| (streams.seed as i64, streams.count as i64)).unzip();
    file.add_attribute("seed", seeds)?;
    file.add_attribute("seed_particles", counts)?;
    file.add_attribute("stream_version", STREAM_VERSION as i32)?;
    file.add_attribute("sums_checksum", checksum)?;
    if record.layout.slots.iter().any(|slot| slot.spread == Spread::Batches) {
        file.add_attribute("batch_squares", record.batches.squares)?;
        file.add_attribute("batch_open", record.batches.open as i64)?;
    }
    file.add_attribute("complete", i32::from(record.ending.is_complete()))?;
    file.add_attribute("stopped_by", record.ending.name())?;
    file.add_attribute("energy", record.energy)?;
    if let Some(audit) = &record.audit {
        file.add_attribute("tolerance", audit.tolerance)?;
        file.add_attribute("bias_verdict", audit.verdict.name())?;
        file.add_attribute("bias_budget", audit.budget)?;
    }
    if let Some(units) = &record.units {
        file.add_attribute("length_unit", units.length.as_str())?;
        file.add_attribute("light_speed", units.light_speed)?;
        if let Some(time) = &units.time {
            file.add_attribute("time_unit", time.as_str())?;
        }
    }
    let work = &record.work;
    file.add_attribute("backend", work.backend.as_str())?;
    file.add_attribute("ranks", work.ranks as i32)?;
    file.add_attribute("threads", work.threads as i32)?;
    file.add_attribute("setup_seconds", work.seconds.setup)?;
    file.add_attribute("transport_seconds", work.seconds.transport)?;
    file.add_attribute("reduction_seconds", work.seconds.reduction)?;
    Ok(())
}

fn write_materials(file: &mut FileMut, record: &Record) -> Result<()> {
    if record.materials.is_empty() {
        return Ok(());
    }
    file.add_dimension("material", record.materials.len())?;
    let mut names = file.add_string_variable("material_name", &["material"])?;
    names.put_attribute("long_name", "name of the material")?;
    for (index, material) in record.materials.iter().enumerate() {
        names.put_string(&material.name, index)?;
    }
    let length = record.units.as_ref().map_or("1", |units| &units.length);
    for (which, (name, long_name, is_length)) in SETTINGS.into_iter().enumerate() {
        let settings = record.materials.iter().map(|material| material.settings);
        let values = settings.map(|set| {
            set.map_or(f64::NAN, |set| [set.epsilon, set.step, set.longest_step][which])
        });
        let mut variable = file.add_variable::<f64>(name, &["material"])?;
        variable.set_fill_value(f64::NAN)?;
        variable.put_values(&values.collect::<Vec<_>>(), ..)?;
        label(&mut variable, long_name, if is_length { length } else { "1" })?;
        variable.put_attribute("coordinates", "material_name")?;
        let each = || record.materials.iter().map(|material| material.settings);
        if which < 2 && each().flatten().any(|set| set != set.on_beam()) {
            let strays = each()
                .map(|set| set.map_or(f64::NAN, |set| [set.stray_epsilon, set.stray_step][which]));
            variable.put_attribute("stray", strays.collect::<Vec<_>>())?;
        }
    }
    Ok(())
}

fn write_weighting(file: &mut FileMut, record: &Record) -> Result<()> {
    file.add_attribute("variance_reduction", record.weighting.name())?;
    let Some(windows) = &record.weighting.windows else { return Ok(()) };
    for (counter, name) in ENERGY_NAMES {
        file.add_attribute(name, record.count(counter) as i64)?;
    }
    file.add_dimension("window", windows.centres.len())?;
    let mut centres = file.add_variable::<f32>("window_centre", &["window"])?;
    label(&mut centres, "weight that a trajectory should have in each cell of the mesh", "1")?;
    centres
        .put_attribute("mesh", serde_json::json!((&windows.mesh, windows.origin)).to_string())?;
    centres.put_values(&windows.centres, ..)
}
