//! Writing a result as NetCDF-4, after the CF conventions.

use std::collections::BTreeMap;
use std::path::Path;
use std::time::{Instant, SystemTime};

use netcdf::FileMut;

use super::attributes::{COUNTER_NAMES, ENERGY_NAMES, FORMAT_VERSION, SETTINGS, checksum};
use super::background::{MOST_UNAIDED, meanwhile};
use super::draft::{Draft, label};
use super::mean_path;
use super::packing::ChunkFile;
use super::record::{Origin, Record, STREAM_VERSION};
use super::write_tally::{add_estimate, add_scores, write_chunks};
use crate::tally::Estimate;
use crate::tally::precision::Digest;

type Result<T> = netcdf::Result<T>;

/// The digests of the tallies that are too large to read back for a summary, by name.
pub type Digests = BTreeMap<String, Digest>;

pub fn write_record(path: &Path, record: &Record, threads: usize) -> Result<Digests> {
    let started = Instant::now();
    let tallies = || record.layout.slots.iter().map(|slot| &slot.tally);
    let names = tallies()
        .filter(|tally| !tally.is_derivatives() && !tally.is_counts())
        .map(|tally| tally.name.as_str());
    let outlines = || (0..record.layout.slots.len()).map(|it| record.outline(it)).collect();
    let (checksum, outlines): (_, Vec<_>) = meanwhile(
        threads > 1 && record.sums.len() > MOST_UNAIDED,
        || checksum(record, true),
        outlines,
    );
    let mut draft = create(path, &record.origin, names)?;
    write_run(&mut draft.file, record, &checksum)?;
    add_materials(&mut draft, record)?;
    add_weighting(&mut draft, record)?;
    let mut chunked = Vec::new();
    for (slot, outline) in outlines.iter().enumerate() {
        let chunk = add_scores(&mut draft, record, record.scores(slot), outline)?;
        chunked.extend(chunk.map(|chunk| ((record.scores(slot), outline, record.energy), chunk)));
        if outline.is_derivatives() {
            let owner = outlines.iter().position(|it| it.name == outline.owner);
            let slots = [owner.expect("slopes have an owner"), slot];
            mean_path::add(&mut draft, record, slots, slots.map(|it| &outlines[it]))?;
        }
    }
    super::places::add(&mut draft, &record.origin.scene)?;
    let stamp = move |file: &mut FileMut| {
        let seconds = record.work.seconds.output + started.elapsed().as_secs_f64();
        file.add_attribute("output_seconds", seconds).map(drop)
    };
    draft.defer(move |draft| stamp(&mut draft.file));
    draft.finish()?;
    if chunked.is_empty() {
        return Ok(Digests::new());
    }
    let mut file = ChunkFile::open(path)?;
    let digests = chunked.into_iter().map(|(tally @ (_, outline, _), chunk)| {
        Ok((outline.name.clone(), write_chunks(&mut file, tally, &chunk, threads)?))
    });
    let digests: Result<Digests> = digests.collect();
    let digests = file.close().and(digests)?;
    let mut file = netcdf::append(path)?;
    stamp(&mut file).and_then(|()| file.close()).map(|()| digests)
}

/// `truncation` says in words how far the expansion was taken.
pub fn write_spectral(
    path: &Path,
    origin: &Origin,
    estimates: &[Estimate],
    truncation: &str,
) -> Result<()> {
    let mut draft = create(path, origin, estimates.iter().map(|estimate| estimate.name.as_str()))?;
    let file = &mut draft.file;
    file.add_attribute("backend", "spectral")?;
    file.add_attribute("complete", 1)?;
    file.add_attribute("truncation", truncation)?;
    estimates.iter().try_for_each(|estimate| add_estimate(&mut draft, estimate))?;
    draft.finish()
}

pub(super) fn create<'a, 'd>(
    path: &Path,
    origin: &Origin,
    tallies: impl Iterator<Item = &'a str>,
) -> Result<Draft<'d>> {
    let mut draft = Draft::create(path)?;
    let file = &mut draft.file;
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
    for (name, text) in [
        ("input_checksums", &origin.inputs),
        ("placement_warnings", &origin.misses),
        ("tallies", &tallies.collect::<Vec<_>>().join(" ")),
    ] {
        if !text.is_empty() {
            file.add_attribute(name, text.as_str())?;
        }
    }
    Ok(draft)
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
    if record.layout.has_batches() {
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

fn add_materials(draft: &mut Draft, record: &Record) -> Result<()> {
    if record.materials.is_empty() {
        return Ok(());
    }
    let names = record.materials.iter().map(|material| material.name.clone()).collect();
    draft.add_labels("material_name", "material", "name of the material", names)?;
    let length = record.units.as_ref().map_or("1", |units| &units.length);
    for (which, (name, long_name, is_length)) in SETTINGS.into_iter().enumerate() {
        let settings = record.materials.iter().map(|material| material.settings);
        let values = settings.map(|set| {
            set.map_or(f64::NAN, |set| [set.epsilon, set.step, set.longest_step][which])
        });
        let mut variable = draft.add(name, &["material"], values.collect())?;
        variable.set_fill_value(f64::NAN)?;
        label(&mut variable, long_name, if is_length { length } else { "1" })?;
        variable.put_attribute("coordinates", "material_name")?;
        let each = || record.materials.iter().map(|material| material.settings);
        if which < 2 && each().flatten().any(|set| set != set.on_beam()) {
            let diffuse = each().map(|set| {
                set.map_or(f64::NAN, |set| [set.diffuse_epsilon, set.diffuse_step][which])
            });
            variable.put_attribute("stray", diffuse.collect::<Vec<_>>())?;
        }
    }
    Ok(())
}

fn add_weighting(draft: &mut Draft, record: &Record) -> Result<()> {
    let file = &mut draft.file;
    file.add_attribute("variance_reduction", record.weighting.name())?;
    let Some(windows) = &record.weighting.windows else { return Ok(()) };
    for (counter, name) in ENERGY_NAMES {
        file.add_attribute(name, record.count(counter) as i64)?;
    }
    file.add_dimension("window", windows.centres.len())?;
    let mut centres = draft.add("window_centre", &["window"], windows.centres.clone())?;
    label(&mut centres, "weight that a trajectory should have in each cell of the mesh", "1")?;
    centres
        .put_attribute("mesh", serde_json::json!((&windows.mesh, windows.origin)).to_string())?;
    Ok(())
}
