//! Writing a tally's integer sums, from which a run is resumed or merged.

use std::ops::Range;

use netcdf::{Result, VariableMut};

use super::attributes::MOMENTS;
use super::record::Record;
use super::tally_writer::{Extra, Put, TallyWriter};
use crate::config::{COUNTS_SUFFIX, Estimator, Heading};
use crate::tally::{Score, Scores, Slot, Spread};

fn extra(slot: &Slot) -> Extra {
    Extra {
        has_replicas: slot.spread == Spread::Replicas,
        has_parts: slot.score.parts() == 2,
        limbs: slot.limbs,
    }
}

/// The counts beside a tally have this suffix in their own name already.
pub fn counts_suffix(slot: &Slot) -> &'static str {
    if slot.tally.is_counts() { "" } else { COUNTS_SUFFIX }
}

impl TallyWriter<'_, '_> {
    pub fn define_sums(
        &mut self,
        record: &Record,
        Scores { slot, ledger, .. }: &Scores,
    ) -> Result<()> {
        let (name, extra) = (&slot.tally.name, extra(slot));
        if slot.score == Score::Count {
            let about = format!(
                "number of scores in {}",
                if slot.tally.is_counts() { &self.outline.owner } else { name }
            );
            let mut counts =
                self.define_zeroed::<i64>(counts_suffix(slot), Extra::default(), &about, "1")?;
            if slot.spread == Spread::Binomial {
                return describe_scoring(&mut counts, slot);
            }
        }
        let mut sums =
            self.define_zeroed::<i64>("_sums", extra, &format!("integer sums of {name}"), "1")?;
        sums.put_attribute("quantum", slot.score.quantum())?;
        sums.put_attribute(
            "degrees_of_freedom",
            record.sample().degrees_of_freedom(slot.spread) as i32,
        )?;
        describe_scoring(&mut sums, slot)?;
        if slot.limbs > 0 {
            sums.put_attribute("limbs", slot.limbs as i32)?;
        }
        if slot.has_marks() {
            let about = format!(
                "1 where the error of {name} rests on a few {}",
                if slot.tally.estimator.is_local() { "scores" } else { "families" }
            );
            self.define_zeroed::<u8>("_unreliable", Extra::default(), &about, "1")?;
        }
        if slot.spread == Spread::Batches {
            self.define_zeroed::<i64>(
                "_open",
                extra,
                &format!("part of {name}_sums from the open batch"),
                "1",
            )?;
            for ((suffix, what), total) in MOMENTS.into_iter().zip(ledger.total.numbers()) {
                let about = format!("{what} of the closed batches of {name}");
                self.define_zeroed::<f64>(suffix, Extra { limbs: 0, ..extra }, &about, "1")?
                    .put_attribute("over_all_bins", total)?;
            }
        }
        Ok(())
    }
}

/// Puts the sums of the values in a box, whose runs are `rows`.
pub fn put_sums(out: &mut impl Put, scores: &Scores, rows: &[Range<usize>]) -> Result<()> {
    let Scores { slot, sums, ledger, .. } = scores;
    let (extra, words, parts) = (extra(slot), slot.words(), slot.score.parts());
    let (sums, row_len) = (bytemuck::cast_slice::<u64, i64>(sums), rows[0].len());
    let len = words * rows.len() * row_len;
    if len == slot.replica_len() && slot.spread == Spread::Replicas && slot.score != Score::Count {
        return out.put("_sums", extra, sums, 0);
    }
    let mut whole = vec![0; slot.replicas() * len];
    for (copy, from) in whole.chunks_exact_mut(len).zip(sums.chunks_exact(slot.replica_len())) {
        for (to, row) in copy.chunks_exact_mut(words * row_len).zip(rows) {
            let row = words * row.start..words * row.end;
            if scores.marks.tiles(row.clone()).next().is_some() {
                to.copy_from_slice(&from[row]);
            }
        }
    }
    if slot.spread == Spread::Batches {
        out.put("_open", extra, &whole, 0)?;
        let mut columns = MOMENTS.map(|_| vec![0.0; parts * rows.len() * row_len]);
        for (start, row) in (0..).step_by(row_len).zip(rows) {
            ledger.runs(row.clone()).for_each(|entry| {
                let at = start + entry.value - row.start;
                for (sum, &closed) in whole[words * at..].iter_mut().zip(entry.sums) {
                    *sum = sum.wrapping_add(closed as i64);
                }
                for (part, moments) in (parts * at..).zip(entry.moments) {
                    columns.iter_mut().zip(moments.numbers()).for_each(|(to, it)| to[part] = it);
                }
            });
        }
        for ((suffix, _), column) in MOMENTS.into_iter().zip(columns) {
            out.put(suffix, Extra { limbs: 0, ..extra }, &column, 0.0)?;
        }
    }
    if slot.score == Score::Count {
        let counts: Vec<i64> = (0..len).map(|bin| whole[bin..].iter().step_by(len).sum()).collect();
        out.put(counts_suffix(slot), Extra::default(), &counts, 0)?;
    }
    if slot.spread == Spread::Binomial { Ok(()) } else { out.put("_sums", extra, &whole, 0) }
}

/// Writes what a reader needs, beside the coordinates, to rebuild the tally.
fn describe_scoring(variable: &mut VariableMut, slot: &Slot) -> Result<()> {
    match &slot.tally.estimator {
        &Estimator::Crossing { axis, position, heading } => {
            variable.put_attribute("plane_axis", ["x", "y", "z"][axis])?;
            variable.put_attribute("plane_position", position)?;
            variable
                .put_attribute("heading", if heading == Heading::Positive { "+" } else { "-" })?;
        }
        Estimator::Detector(detector) => {
            variable.put_attribute("detector", serde_json::json!(detector).to_string())?;
        }
        Estimator::Radiance(radiance) => {
            variable.put_attribute("radiance", serde_json::json!(radiance).to_string())?;
        }
        Estimator::Receiver(receiver) => {
            variable.put_attribute("receiver", serde_json::json!(receiver).to_string())?;
        }
        Estimator::Snapshot { .. } | Estimator::Fluence | Estimator::Absorbed => {}
    }
    if let Score::Fourier { z_origin, .. } = slot.score {
        variable.put_attribute("z_origin", z_origin)?;
    }
    if slot.tally.is_derivatives() {
        let derivatives =
            serde_json::json!((&slot.tally.derivatives, &slot.tally.derivative_scales));
        variable.put_attribute("slopes", derivatives.to_string())?;
    }
    if slot.tally.is_scattered {
        variable.put_attribute("scattered", 1)?;
    }
    if !slot.tally.materials.is_empty() {
        variable.put_attribute("materials", slot.tally.materials.join("\n"))?;
    }
    slot.tally
        .sheet
        .map(|periods| variable.put_attribute("sheet", periods.to_vec()))
        .transpose()?;
    variable.put_attribute("r_origin", slot.tally.origin.to_vec())?;
    variable.put_attribute("kind", slot.tally.estimator.name()).map(drop)
}
