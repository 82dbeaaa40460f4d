//! Writing a result as NetCDF-4, after the CF conventions.

use std::path::Path;
use std::time::{Instant, SystemTime};

use netcdf::{FileMut, VariableMut};

use super::FORMAT_VERSION;
use super::attributes::{COUNTER_NAMES, SETTINGS, checksum};
use super::record::{Origin, Record, STREAM_VERSION};
use crate::config::{Heading, TallyKind};
use crate::tally::bias::Bias;
use crate::tally::{Dimension, Estimate, REPLICAS, Score, Slot};

type Result<T> = netcdf::Result<T>;

pub fn write_record(path: &Path, record: &Record) -> Result<()> {
    let started = Instant::now();
    let names = record.layout.slots.iter().map(|slot| slot.tally.name.as_str());
    let mut file = create(path, &record.origin, names)?;
    write_run(&mut file, record)?;
    write_materials(&mut file, record)?;
    for slot in &record.layout.slots {
        let bias = record.audit.as_ref().and_then(|audit| audit.biases.get(&slot.tally.name));
        let bias = bias.filter(|bias| bias.rmse.is_finite());
        let dimensions = write_estimate(&mut file, &record.estimate(slot), bias)?;
        write_sums(&mut file, record, slot, &dimensions)?;
    }
    file.add_attribute(
        "output_seconds",
        record.work.seconds.output + started.elapsed().as_secs_f64(),
    )?;
    file.close()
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
        write_estimate(&mut file, estimate, None)?;
    }
    file.close()
}

fn create<'a>(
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

fn write_run(file: &mut FileMut, record: &Record) -> Result<()> {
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
    file.add_attribute("sums_checksum", checksum(&record.sums))?;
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
        let mut variable = add_values(file, name, &["material"], &values.collect::<Vec<_>>())?;
        label(&mut variable, long_name, if is_length { length } else { "1" })?;
        variable.put_attribute("coordinates", "material_name")?;
    }
    Ok(())
}

fn label(variable: &mut VariableMut, long_name: &str, unit: &str) -> Result<()> {
    variable.put_attribute("long_name", long_name)?;
    variable.put_attribute("units", unit).map(drop)
}

/// NaN marks a missing value.
fn add_values<'f>(
    file: &'f mut FileMut,
    name: &str,
    dimensions: &[&str],
    values: &[f64],
) -> Result<VariableMut<'f>> {
    let mut variable = file.add_variable::<f64>(name, dimensions)?;
    variable.set_fill_value(f64::NAN)?;
    variable.put_values(values, ..)?;
    Ok(variable)
}

fn shared_dimension(file: &mut FileMut, name: &'static str, len: usize) -> Result<&'static str> {
    if file.dimension(name).is_none() {
        file.add_dimension(name, len)?;
    }
    Ok(name)
}

fn write_dimension(file: &mut FileMut, name: &str, dimension: &Dimension) -> Result<()> {
    file.add_dimension(name, dimension.points.len())?;
    let mut centres = file.add_variable::<f64>(name, &[name])?;
    centres.put_values(&dimension.points, ..)?;
    label(&mut centres, dimension.name, &dimension.unit)?;
    let Some(edges) = &dimension.edges else { return Ok(()) };
    let bounds_name = format!("{name}_bounds");
    centres.put_attribute("bounds", bounds_name.as_str())?;
    let bounds: Vec<f64> = edges.windows(2).flatten().copied().collect();
    let pair = shared_dimension(file, "bounds", 2)?;
    file.add_variable::<f64>(&bounds_name, &[name, pair])?.put_values(&bounds, ..)
}

/// Returns the names of the dimensions.
fn write_estimate(
    file: &mut FileMut,
    estimate: &Estimate,
    bias: Option<&Bias>,
) -> Result<Vec<String>> {
    let Estimate { name: tally, description, unit, .. } = estimate;
    let owned: Vec<String> =
        estimate.dimensions.iter().map(|dimension| format!("{tally}_{}", dimension.name)).collect();
    for (name, dimension) in owned.iter().zip(&estimate.dimensions) {
        write_dimension(file, name, dimension)?;
    }
    let dimensions: Vec<&str> = owned.iter().map(String::as_str).collect();
    for (suffix, series) in estimate.parts() {
        let name = format!("{tally}{suffix}");
        let mut values = add_values(file, &name, &dimensions, &series.values)?;
        label(&mut values, description, unit)?;
        values.put_attribute("ancillary_variables", format!("{name}_rmse"))?;
        if let Some((total, rmse)) = estimate.total {
            values.put_attribute("total", total)?;
            values.put_attribute("total_rmse", rmse)?;
        }
        if let Some(bias) = bias {
            values.put_attribute("bias", bias.size)?;
            values.put_attribute("bias_rmse", bias.rmse)?;
            values.put_attribute("bias_bins", bias.bins)?;
        }
        if let Some(precision) = estimate.precision {
            values.put_attribute("precision_target", precision)?;
        }
        let mut errors = add_values(file, &format!("{name}_rmse"), &dimensions, &series.rmse)?;
        label(&mut errors, &format!("standard error of {name}"), unit)?;
    }
    let relative: Vec<f64> = estimate
        .moduli()
        .map(|(value, rmse)| if value > 0.0 { rmse / value } else { f64::NAN })
        .collect();
    let mut variable =
        add_values(file, &format!("{tally}_relative_error"), &dimensions, &relative)?;
    label(&mut variable, &format!("relative standard error of {tally}"), "1")?;
    Ok(owned)
}

fn write_sums(
    file: &mut FileMut,
    record: &Record,
    slot: &Slot,
    dimensions: &[String],
) -> Result<()> {
    let (tally, sums) = (&slot.tally, bytemuck::cast_slice::<u64, i64>(&record.sums[slot.range()]));
    let mut dimensions: Vec<&str> = dimensions.iter().map(String::as_str).collect();
    if slot.score == Score::Count {
        let len = slot.replica_len();
        let counts: Vec<i64> = (0..len).map(|bin| sums[bin..].iter().step_by(len).sum()).collect();
        let mut variable =
            file.add_variable::<i64>(&format!("{}_count", tally.name), &dimensions)?;
        variable.put_values(&counts, ..)?;
        label(&mut variable, &format!("number of scores in {}", tally.name), "1")?;
        if slot.replicas == 1 {
            return describe_scoring(&mut variable, slot);
        }
    }
    dimensions.insert(0, shared_dimension(file, "replica", REPLICAS)?);
    if slot.score.parts() == 2 {
        dimensions.push(shared_dimension(file, "part", 2)?);
    }
    let mut variable = file.add_variable::<i64>(&format!("{}_sums", tally.name), &dimensions)?;
    variable.put_values(sums, ..)?;
    label(&mut variable, &format!("integer sums of {}, by replica", tally.name), "1")?;
    variable.put_attribute("quantum", slot.score.quantum())?;
    variable.put_attribute("degrees_of_freedom", record.sample().degrees_of_freedom() as i32)?;
    describe_scoring(&mut variable, slot)
}

/// What a reader needs, beside the coordinates, to rebuild the tally.
fn describe_scoring(variable: &mut VariableMut, slot: &Slot) -> Result<()> {
    let kind = match slot.tally.kind {
        TallyKind::Crossing { axis, position, heading } => {
            variable.put_attribute("plane_axis", ["x", "y", "z"][axis])?;
            variable.put_attribute("plane_position", position)?;
            variable
                .put_attribute("heading", if heading == Heading::Positive { "+" } else { "-" })?;
            "crossing"
        }
        TallyKind::Snapshot { .. } => "snapshot",
        TallyKind::Fluence => "fluence",
        TallyKind::Absorbed => "absorbed",
    };
    if let Score::Fourier { z_origin, .. } = slot.score {
        variable.put_attribute("z_origin", z_origin)?;
    }
    variable.put_attribute("r_origin", slot.tally.origin.to_vec())?;
    variable.put_attribute("kind", kind).map(drop)
}
