//! One tally's variables in a result file.

use std::ops::Range;

use netcdf::{NcTypeDescriptor, VariableMut};

use super::chunks::{Extents, chunk_shape, chunks, rows};
use super::draft::{Draft, label};
use super::record::Record;
use crate::config::{Heading, TallyKind};
use crate::tally::bias::Bias;
use crate::tally::{Dimension, Estimate, REPLICAS, Score, Scores, Slot, Spread, Value};

type Result<T> = netcdf::Result<T>;

/// Replicas of more sums than this are compressed, as every large tally is.
const MOST_PLAIN_SUMS: usize = 1 << 23;

/// The values of more sums than this are worked out by another thread, while the sums are written.
pub const MOST_UNAIDED: usize = 1 << 20;

struct TallyWriter<'a, 'd> {
    draft: &'a mut Draft<'d>,
    outline: &'a Estimate,
    /// `None` writes each variable whole, and uncompressed.
    chunk: Option<Vec<usize>>,
}

/// The dimensions that a variable has before and after the tally's own.
#[derive(Clone, Copy, Default)]
struct Extra {
    has_replicas: bool,
    has_parts: bool,
    /// The dimension is left out below 2.
    limbs: usize,
}

/// Both results. If it `is_long`, `work` gets a thread of its own, where there is one to be had.
pub fn meanwhile<A: Send, B>(
    is_long: bool,
    work: impl Fn() -> A + Sync,
    here: impl FnOnce() -> B,
) -> (A, B) {
    std::thread::scope(|scope| {
        let thread = is_long.then(|| std::thread::Builder::new().spawn_scoped(scope, &work).ok());
        let ours = here();
        let joined = thread.flatten().map(|it| it.join().expect("the work does not panic"));
        (joined.unwrap_or_else(&work), ours)
    })
}

/// The values of one of the record's slots, and the sums behind them.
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

/// An estimate that has its values, and no sums.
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

/// To 16 bits, which is more than an error has, and leaves the rest to compress.
fn shortened(error: f64) -> f64 {
    if error.is_finite() {
        f64::from_bits((error.to_bits() + (1 << 35)) >> 36 << 36)
    } else {
        error
    }
}

impl Extra {
    fn around<T: Clone>(self, own: &[T], replica: T, [part, limb]: [T; 2]) -> Vec<T> {
        let (replica, part) =
            (self.has_replicas.then_some(replica), self.has_parts.then_some(part));
        replica
            .into_iter()
            .chain(own.iter().cloned())
            .chain(part)
            .chain((self.limbs > 1).then_some(limb))
            .collect()
    }
}

impl<'a, 'd> TallyWriter<'a, 'd> {
    fn new(draft: &'a mut Draft<'d>, outline: &'a Estimate, slot: Option<&Slot>) -> Self {
        let is_chunked =
            slot.is_some_and(|slot| slot.is_large() || slot.range().len() > MOST_PLAIN_SUMS);
        Self { draft, outline, chunk: is_chunked.then(|| chunk_shape(&outline.shape())) }
    }

    /// The coordinates, the values and their errors.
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

    fn define<T: NcTypeDescriptor>(
        &mut self,
        suffix: &str,
        extra: Extra,
        about: &str,
        unit: &str,
    ) -> Result<VariableMut<'_>> {
        for (is_needed, name, len) in
            [(extra.has_replicas, "replica", REPLICAS), (extra.has_parts, "part", 2)]
        {
            is_needed.then(|| self.draft.share_dimension(name, len)).transpose()?;
        }
        let limb = if extra.limbs == 2 { "limb_pair" } else { "limb" };
        (extra.limbs > 1).then(|| self.draft.share_dimension(limb, extra.limbs)).transpose()?;
        let own = self.outline.stored_dimensions();
        let own: Vec<&str> = own.iter().map(String::as_str).collect();
        let name = format!("{}{suffix}", self.outline.name);
        let mut variable = self
            .draft
            .file
            .add_variable::<T>(&name, &extra.around(&own, "replica", ["part", limb]))?;
        if let Some(chunk) = &self.chunk {
            variable.set_chunking(&extra.around(chunk, REPLICAS, [2, extra.limbs]))?;
            variable.set_compression(1, true)?;
        }
        label(&mut variable, about, unit)?;
        Ok(variable)
    }

    /// A variable that is zero where nothing scored.
    fn define_zeroed<T: NcTypeDescriptor + Default>(
        &mut self,
        suffix: &str,
        extra: Extra,
        about: &str,
        unit: &str,
    ) -> Result<VariableMut<'_>> {
        let is_chunked = self.chunk.is_some();
        self.draft.zero_filled.extend(is_chunked.then(|| format!("{}{suffix}", self.outline.name)));
        let mut variable = self.define::<T>(suffix, extra, about, unit)?;
        is_chunked.then(|| variable.set_fill_value(T::default())).transpose()?;
        Ok(variable)
    }

    fn define_real(&mut self, suffix: &str, about: &str, unit: &str) -> Result<VariableMut<'_>> {
        let is_whole = self.chunk.is_none();
        let mut variable = self.define_zeroed::<f64>(suffix, Extra::default(), about, unit)?;
        is_whole.then(|| variable.set_fill_value(f64::NAN)).transpose()?;
        Ok(variable)
    }

    fn put<T: NcTypeDescriptor>(
        &mut self,
        suffix: &str,
        extra: Extra,
        extents: &Extents,
        values: &[T],
    ) -> Result<()> {
        let name = format!("{}{suffix}", self.outline.name);
        self.draft.defined(&name).put_values(
            values,
            extra.around(extents, 0..REPLICAS, [0..2, 0..extra.limbs]).as_slice(),
        )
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

    fn extra(slot: &Slot) -> Extra {
        Extra {
            has_replicas: slot.spread == Spread::Replicas,
            has_parts: slot.score.parts() == 2,
            limbs: slot.limbs,
        }
    }

    fn define_sums(&mut self, record: &Record, Scores { slot, ledger, .. }: &Scores) -> Result<()> {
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

    fn put_sums(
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
        TallyKind::Detector(ref detector) => {
            variable.put_attribute("detector", serde_json::json!(detector).to_string())?;
            "detector"
        }
    };
    if let Score::Fourier { z_origin, .. } = slot.score {
        variable.put_attribute("z_origin", z_origin)?;
    }
    if slot.tally.is_slopes() {
        let slopes = serde_json::json!((&slot.tally.derivatives, &slot.tally.slope_scales));
        variable.put_attribute("slopes", slopes.to_string())?;
    }
    if !slot.tally.materials.is_empty() {
        variable.put_attribute("materials", slot.tally.materials.join("\n"))?;
    }
    variable.put_attribute("r_origin", slot.tally.origin.to_vec())?;
    variable.put_attribute("kind", kind).map(drop)
}
