//! Writing a tally's coordinates, values and errors to a result file.

use netcdf::Result;

use super::background::{MOST_UNAIDED, meanwhile};
use super::chunks::{Extents, chunks, rows};
use super::draft::{Draft, label};
use super::record::Record;
use super::tally_writer::{Extra, TallyWriter};
use crate::tally::bias::Bias;
use crate::tally::{Dimension, Estimate, Scores, Value};

/// Adds the values of one of the record's slots, and the sums behind them.
pub fn add_scores<'d>(
    draft: &mut Draft<'d>,
    record: &'d Record,
    scores: Scores<'d>,
    outline: &'d Estimate,
) -> Result<()> {
    let bias = record.audit.as_ref().and_then(|audit| audit.biases.get(&outline.name));
    let mut writer = TallyWriter::new(draft, outline, Some(scores.slot));
    writer.define_values(bias.filter(|bias| bias.rmse.is_finite()))?;
    writer.define_sums(record, &scores)?;
    draft.defer(move |draft| {
        TallyWriter::new(draft, outline, Some(scores.slot)).put_scores(record, &scores)
    });
    Ok(())
}

/// Adds an estimate that has values and no sums.
pub fn add_estimate<'d>(draft: &mut Draft<'d>, estimate: &'d Estimate) -> Result<()> {
    TallyWriter::new(draft, estimate, None).define_values(None)?;
    draft.defer(move |draft| {
        let means: Vec<_> = estimate.values().collect();
        let whole = estimate.shape().into_iter().map(|len| 0..len).collect();
        TallyWriter::new(draft, estimate, None).put_values(&whole, &means)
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
    let mut centres = draft.add(name, &[name], dimension.points.clone())?;
    label(&mut centres, dimension.name, &dimension.unit)?;
    let Some(edges) = &dimension.edges else { return Ok(()) };
    if dimension.is_integrated {
        centres.put_attribute("integrated", 1)?;
    }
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
        for (name, dimension) in outline.stored_dimensions().iter().zip(&outline.dimensions) {
            add_dimension(self.draft, name, dimension)?;
        }
        for (suffix, _) in outline.parts() {
            let name = format!("{tally}{suffix}");
            let mut values = self.define_real(suffix, description, unit)?;
            values.put_attribute("ancillary_variables", format!("{name}_rmse"))?;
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

    fn put_values(&mut self, extents: &Extents, means: &[Value]) -> Result<()> {
        let round = if self.chunk.is_some() { shortened } else { |error| error };
        let column = |of: &dyn Fn(&Value) -> f64| means.iter().map(of).collect::<Vec<f64>>();
        for (part, (suffix, _)) in self.outline.parts().into_iter().enumerate() {
            self.put(suffix, Extra::default(), extents, &column(&|mean| mean.parts[part].0))?;
            self.put(
                &format!("{suffix}_rmse"),
                Extra::default(),
                extents,
                &column(&|mean| round(mean.parts[part].1)),
            )?;
        }
        let relative = column(&|mean| match Value::modulus(mean.parts) {
            (value, rmse) if value > 0.0 => round(rmse / value),
            _ => f64::NAN,
        });
        self.put("_relative_error", Extra::default(), extents, &relative)
    }

    fn put_scores(&mut self, record: &Record, scores: &Scores) -> Result<()> {
        let shape = self.outline.shape();
        for extents in chunks(&shape, &self.chunk.clone().unwrap_or(shape.clone())) {
            let rows = rows(&shape, &extents);
            if self.chunk.is_some() && rows.iter().all(|row| scores.is_empty(row.clone())) {
                continue;
            }
            let (outline, energy) = (self.outline, record.energy);
            let estimate = || {
                let mut means = vec![Value::default(); rows.len() * rows[0].len()];
                for (row, means) in rows.iter().zip(means.chunks_exact_mut(rows[0].len())) {
                    for (value, mean) in scores.scored(row.clone(), outline, energy) {
                        means[value - row.start] = mean;
                    }
                }
                means
            };
            let is_long = self.chunk.is_none() && scores.sums.len() > MOST_UNAIDED;
            let (means, written) =
                meanwhile(is_long, estimate, || self.put_sums(scores, &extents, &rows));
            written?;
            self.put_values(&extents, &means)?;
            if scores.slot.has_marks() {
                let marks: Vec<u8> = means.iter().map(|mean| mean.is_unreliable.into()).collect();
                self.put("_unreliable", Extra::default(), &extents, &marks)?;
            }
        }
        Ok(())
    }
}
