//! Writing a tally's integer sums, from which a run is resumed or merged.

use std::ops::Range;

use netcdf::{Result, VariableMut};

use super::chunks::Extents;
use super::record::Record;
use super::tally_writer::{Extra, TallyWriter};
use crate::config::{Estimator, Heading};
use crate::tally::{Score, Scores, Slot, Spread};

impl TallyWriter<'_, '_> {
    fn extra(slot: &Slot) -> Extra {
        Extra {
            has_replicas: slot.spread == Spread::Replicas,
            has_parts: slot.score.parts() == 2,
            limbs: slot.limbs,
        }
    }

    pub fn define_sums(
        &mut self,
        record: &Record,
        Scores { slot, ledger, .. }: &Scores,
    ) -> Result<()> {
        let (name, extra) = (&slot.tally.name, Self::extra(slot));
        if slot.score == Score::Count {
            let about = format!("number of scores in {name}");
            let mut counts = self.define_zeroed::<i64>("_count", Extra::default(), &about, "1")?;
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
            let about = format!("1 where the error of {name} rests on a few families");
            self.define_zeroed::<u8>("_unreliable", Extra::default(), &about, "1")?;
        }
        if slot.spread == Spread::Batches {
            self.define_zeroed::<i64>(
                "_open",
                extra,
                &format!("part of {name}_sums from the open batch"),
                "1",
            )?;
            let moments = [("_squares", "squared sums"), ("_cross", "sums times sizes")];
            for ((suffix, what), total) in moments.into_iter().zip(ledger.total) {
                let about = format!("{what} of the closed batches of {name}");
                self.define_zeroed::<f64>(suffix, Extra { limbs: 0, ..extra }, &about, "1")?
                    .put_attribute("over_all_bins", total)?;
            }
        }
        Ok(())
    }

    pub fn put_sums(
        &mut self,
        scores: &Scores,
        extents: &Extents,
        rows: &[Range<usize>],
    ) -> Result<()> {
        let Scores { slot, sums, ledger, .. } = scores;
        let (extra, parts, len) = (Self::extra(slot), slot.words(), slot.replica_len());
        fn gather<T: Copy>(all: &[T], len: usize, rows: &[Range<usize>], parts: usize) -> Vec<T> {
            let of_copy = |copy: &[T]| {
                rows.iter()
                    .flat_map(|row| &copy[parts * row.start..parts * row.end])
                    .copied()
                    .collect::<Vec<T>>()
            };
            all.chunks_exact(len).flat_map(of_copy).collect()
        }
        if self.chunk.is_none() && slot.score != Score::Count {
            return self.put("_sums", extra, extents, bytemuck::cast_slice::<u64, i64>(sums));
        }
        let mut whole = gather(bytemuck::cast_slice::<u64, i64>(sums), len, rows, parts);
        if slot.spread == Spread::Batches {
            if whole.iter().any(|&sum| sum != 0) {
                self.put("_open", extra, extents, &whole)?;
            }
            for (suffix, all) in [("_squares", &ledger.squares), ("_cross", &ledger.cross)] {
                self.put(
                    suffix,
                    Extra { limbs: 0, ..extra },
                    extents,
                    &gather(all, all.len(), rows, slot.score.parts()),
                )?;
            }
            let closed = gather(&ledger.sums, len, rows, parts);
            whole
                .iter_mut()
                .zip(closed)
                .for_each(|(sum, closed)| *sum = sum.wrapping_add(closed as i64));
        }
        if slot.score == Score::Count {
            let bins = whole.len() / slot.replicas();
            let counts: Vec<i64> =
                (0..bins).map(|bin| whole[bin..].iter().step_by(bins).sum()).collect();
            self.put("_count", Extra::default(), extents, &counts)?;
        }
        if slot.spread == Spread::Binomial {
            Ok(())
        } else {
            self.put("_sums", extra, extents, &whole)
        }
    }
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
    if !slot.tally.materials.is_empty() {
        variable.put_attribute("materials", slot.tally.materials.join("\n"))?;
    }
    variable.put_attribute("r_origin", slot.tally.origin.to_vec())?;
    variable.put_attribute("kind", slot.tally.estimator.name()).map(drop)
}
