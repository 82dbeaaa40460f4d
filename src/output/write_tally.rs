//! Writing a tally's coordinates, values and errors to a result file.

use std::ops::Range;
use std::sync::Mutex;

use netcdf::Result;

use super::background::{MOST_UNAIDED, meanwhile};
use super::chunks::{Extents, chunks, rows};
use super::draft::{Draft, label};
use super::packing::ChunkFile;
use super::record::Record;
use super::tally_writer::{Extra, Packer, Put, TallyWriter};
use super::write_sums::put_sums;
use crate::config::DEFAULT_FLOOR;
use crate::tally::bias::Bias;
use crate::tally::precision::Digest;
use crate::tally::{Dimension, Estimate, Scores, Value};
use crate::threads::in_threads;

/// Adds the values of one of the record's slots, and the sums behind them. If they are in chunks,
/// it only defines them, and gives the chunks' shape for `write_chunks`.
pub fn add_scores<'d>(
    draft: &mut Draft<'d>,
    record: &'d Record,
    scores: Scores<'d>,
    outline: &'d Estimate,
) -> Result<Option<Vec<usize>>> {
    let bias = record.audit.as_ref().and_then(|audit| audit.biases.get(&outline.name));
    let mut writer = TallyWriter::new(draft, outline, Some(scores.slot));
    let has_values = !scores.slot.tally.is_counts();
    if has_values {
        writer.define_values(bias.filter(|bias| bias.rmse.is_finite()))?;
    }
    writer.define_sums(record, &scores)?;
    if writer.chunk.is_some() {
        return Ok(writer.chunk);
    }
    draft.defer(move |draft| {
        let (writer, all) =
            (&mut TallyWriter::new(draft, outline, None), 0..scores.slot.tally.values() as usize);
        let rows = std::slice::from_ref(&all);
        if !has_values {
            return put_sums(writer, &scores, rows);
        }
        let estimate = || means(&scores, outline, record.energy, rows, |error| error);
        let (means, written) = meanwhile(scores.sums.len() > MOST_UNAIDED, estimate, || {
            put_sums(writer, &scores, rows)
        });
        written.and_then(|()| {
            put_values(writer, outline, &means, scores.slot.has_marks(), |error| error)
        })
    });
    Ok(None)
}

/// Writes each chunk in which something scored, and gives the digest of the values as they are stored.
pub fn write_chunks(
    file: &mut ChunkFile,
    (scores, outline, energy): (Scores, &Estimate, f64),
    chunk: &[usize],
    threads: usize,
) -> Result<Digest> {
    let shape = outline.shape();
    let means_in = |rows: &[Range<usize>]| means(&scores, outline, energy, rows, shortened);
    let (writing, peaks) = (Mutex::new((file, Ok(()))), Mutex::new(Vec::<(f64, Extents)>::new()));
    in_threads(threads, chunks(&shape, chunk), |extents| {
        let rows = rows(&shape, &extents);
        if rows.iter().all(|row| scores.is_empty(row.clone())) {
            return;
        }
        let mut packer =
            Packer { tally: &outline.name, chunk, extents: &extents, packed: Vec::new() };
        let (mut packed, mut means) = (put_sums(&mut packer, &scores, &rows), Vec::new());
        if !scores.slot.tally.is_counts() {
            means = means_in(&rows);
            packed = packed.and_then(|()| {
                put_values(&mut packer, outline, &means, scores.slot.has_marks(), shortened)
            });
        }
        let peak = means.iter().map(|it| Value::modulus(it.parts).0).fold(0.0, f64::max);
        let (file, outcome) = &mut *writing.lock().expect("no thread panics");
        if outcome.is_ok() {
            *outcome = packed.and_then(|()| packer.packed.iter().try_for_each(|it| file.write(it)));
        }
        peaks.lock().expect("no thread panics").push((peak, extents));
    });
    writing.into_inner().expect("no thread panics").1?;

    // Only the chunks that reach the floor have a say.
    let mut peaks = peaks.into_inner().expect("no thread panics");
    let least =
        outline.floor.unwrap_or(DEFAULT_FLOOR) * peaks.iter().map(|it| it.0).fold(0.0, f64::max);
    peaks.retain(|it| it.0 >= least && !scores.slot.tally.is_counts());
    peaks.sort_by_key(|it| it.1.iter().map(|range| range.start).collect::<Vec<_>>());
    let bright = peaks.iter().flat_map(|it| means_in(&rows(&shape, &it.1)));
    Ok(Digest::of(bright, outline.floor, true))
}

/// The values in a box whose runs are `rows`, with their errors after `round`.
fn means(
    scores: &Scores,
    outline: &Estimate,
    energy: f64,
    rows: &[Range<usize>],
    round: fn(f64) -> f64,
) -> Vec<Value> {
    let mut means = vec![Value::default(); rows.len() * rows[0].len()];
    for (row, means) in rows.iter().zip(means.chunks_exact_mut(rows[0].len())) {
        scores.scored(row.clone(), outline, energy).for_each(|(value, mean)| {
            means[value - row.start] = mean;
            means[value - row.start].parts.iter_mut().for_each(|it| it.1 = round(it.1));
        });
    }
    means
}

fn put_values(
    out: &mut impl Put,
    outline: &Estimate,
    means: &[Value],
    has_marks: bool,
    round: fn(f64) -> f64,
) -> Result<()> {
    let plain = Extra::default();
    for (part, (suffix, _)) in outline.parts().into_iter().enumerate() {
        let values: Vec<f64> = means.iter().map(|it| it.parts[part].0).collect();
        let errors: Vec<f64> = means.iter().map(|it| it.parts[part].1).collect();
        out.put(suffix, plain, &values, 0.0)?;
        out.put(&format!("{suffix}_rmse"), plain, &errors, 0.0)?;
    }
    let relative = |mean: &Value| match Value::modulus(mean.parts) {
        (value, rmse) if value > 0.0 => round(rmse / value),
        _ => f64::NAN,
    };
    out.put("_relative_error", plain, &means.iter().map(relative).collect::<Vec<_>>(), f64::NAN)?;
    if has_marks {
        let marks: Vec<u8> = means.iter().map(|mean| mean.is_unreliable.into()).collect();
        out.put("_unreliable", plain, &marks, 0)?;
    }
    Ok(())
}

/// Adds an estimate that has values and no sums.
pub fn add_estimate<'d>(draft: &mut Draft<'d>, estimate: &'d Estimate) -> Result<()> {
    TallyWriter::new(draft, estimate, None).define_values(None)?;
    draft.defer(move |draft| {
        let means: Vec<_> = estimate.values().collect();
        put_values(&mut TallyWriter::new(draft, estimate, None), estimate, &means, false, |error| {
            error
        })
    });
    Ok(())
}

fn add_dimension(draft: &mut Draft, name: &str, dimension: &Dimension) -> Result<()> {
    if draft.file.dimension(name).is_some() {
        return Ok(());
    }
    if !dimension.labels.is_empty() {
        return draft.add_labels(name, name, "key of the parameter", dimension.labels.clone());
    }
    draft.file.add_dimension(name, dimension.points.len())?;
    for own in &dimension.coordinates {
        let mut variable =
            draft.add(&format!("{name}_{}", own.name), &[name], own.values.clone())?;
        label(&mut variable, &format!("{} of the {}", own.name, dimension.name), &own.unit)?;
    }
    let mut centres = draft.add(name, &[name], dimension.points.clone())?;
    label(&mut centres, dimension.name, &dimension.unit)?;
    let Some(edges) = &dimension.edges else { return Ok(()) };
    if dimension.is_integrated {
        centres.put_attribute("integrated", 1)?;
    }
    dimension.period.map(|period| centres.put_attribute("period", period)).transpose()?;
    let bounds_name = format!("{name}_bounds");
    centres.put_attribute("bounds", bounds_name.as_str())?;
    let bounds: Vec<f64> = edges.windows(2).flatten().copied().collect();
    draft.share_dimension("bounds", 2)?;
    draft.add(&bounds_name, &[name, "bounds"], bounds).map(drop)
}

/// Rounds an error to 16 bits of mantissa. That is finer than it is known, and the zeros compress.
fn shortened(error: f64) -> f64 {
    if error.is_finite() {
        f64::from_bits((error.to_bits() + (1 << 35)) >> 36 << 36)
    } else {
        error
    }
}

impl TallyWriter<'_, '_> {
    /// Defines the coordinates, the values and their errors.
    fn define_values(&mut self, bias: Option<&Bias>) -> Result<()> {
        let outline @ Estimate { name: tally, description, unit, .. } = self.outline;
        let mut coordinates = Vec::new();
        for (name, dimension) in outline.stored_dimensions().iter().zip(&outline.dimensions) {
            add_dimension(self.draft, name, dimension)?;
            coordinates
                .extend(dimension.coordinates.iter().map(|it| format!("{name}_{}", it.name)));
        }
        for (suffix, _) in outline.parts() {
            let name = format!("{tally}{suffix}");
            let mut values = self.define_real(suffix, description, unit)?;
            values.put_attribute("ancillary_variables", format!("{name}_rmse"))?;
            if !coordinates.is_empty() {
                values.put_attribute("coordinates", coordinates.join(" "))?;
            }
            let (total, total_rmse) = outline.total.unzip();
            let facts = [
                ("total", total),
                ("total_rmse", total_rmse),
                ("bias", bias.map(|bias| bias.size)),
                ("bias_rmse", bias.map(|bias| bias.rmse)),
                ("bias_bins", bias.map(|bias| bias.bins)),
                ("precision_target", outline.precision),
                ("floor", outline.floor),
            ];
            for (name, fact) in facts {
                fact.map(|fact| values.put_attribute(name, fact)).transpose()?;
            }
            if !outline.totals.is_empty() {
                let (totals, errors): (Vec<f64>, Vec<f64>) = outline.totals.iter().copied().unzip();
                values.put_attribute("totals", totals)?;
                values.put_attribute("totals_rmse", errors)?;
            }
            self.define_real(
                &format!("{suffix}_rmse"),
                &format!("standard error of {name}"),
                unit,
            )?;
        }
        let about = format!("relative standard error of {tally}");
        self.define::<f64>("_relative_error", Extra::default(), &about, "1")?
            .set_fill_value(f64::NAN)
    }
}
