//! Reading the integer sums of a result back, to resume or to merge it.

use std::path::Path;

use netcdf::{AttributeValue, File, Variable};

use super::attributes::{MOMENTS, checksum};
use super::open::{damaged, has_trajectories, open, refuse};
use super::read_estimates::dimensions;
use super::read_names::series_names;
use super::read_netcdf::{Attributes, Damage, Read, fill, leading_variable, scatter, variable};
use super::read_run::{origin, run_facts};
use super::record::{Record, STREAM_VERSION};
use super::report::RunFacts;
use super::write_sums::counts_suffix;
use crate::config::limits::MOST_REPLICATED;
use crate::config::{
    Absorptions, Bins, COUNTS_SUFFIX, Coordinate, Estimator, Heading, Tally, Units,
};
use crate::error::Result;
use crate::tally::batches::Batches;
use crate::tally::ledger::Ledger;
use crate::tally::marks::Marks;
use crate::tally::{COUNTERS, Layout, Score, Slot, Spread, zeros};

pub fn read_record(path: &Path) -> Result<Record> {
    let file = open(path)?;
    if !has_trajectories(&file) {
        return Err(refuse(
            path,
            "this is a spectral solution, a fit or a sweep, with no trajectories; give the result of a run",
        ));
    }
    if file.number("stream_version").is_ok_and(|version| version > STREAM_VERSION as f64) {
        return Err(refuse(
            path,
            "a newer Aureole drew these trajectories; upgrade to add to them",
        ));
    }
    record(&file).map_err(|damage| damaged(path, damage))
}

/// The variable that holds a tally's sums, and how they are kept.
fn sums_variable<'f>(file: &'f File, tally: &str) -> Read<(Variable<'f>, Spread)> {
    let Ok(sums) = variable(file, &format!("{tally}_sums")) else {
        return Ok((variable(file, &format!("{tally}_count"))?, Spread::Binomial));
    };
    let has_replicas = sums.dimensions().first().is_some_and(|first| first.name() == "replica");
    Ok((sums, if has_replicas { Spread::Replicas } else { Spread::Batches }))
}

fn from_json<T: serde::de::DeserializeOwned>(variable: &Variable, attribute: &str) -> Read<T> {
    serde_json::from_str(&variable.text(attribute)?)
        .map_err(|_| Damage(format!("attribute `{attribute}` is unsound")))
}

fn scoring(file: &File, (name, owner): &(String, String)) -> Read<Slot> {
    let ((sums, spread), leading) = (sums_variable(file, name)?, leading_variable(file, name)?);
    let dimensions = dimensions(file, &leading, owner)?;
    let sampled = |axis: &str| {
        let found =
            dimensions.iter().find(|dimension| dimension.name == axis && dimension.edges.is_none());
        found.map(|dimension| dimension.points.clone()).unwrap_or_default()
    };
    let (estimator, score) = match sums.text("kind")?.as_str() {
        "crossing" => {
            let axis = sums.text("plane_axis")?;
            let axis = ["x", "y", "z"].into_iter().position(|name| axis == name);
            let axis = axis.ok_or_else(|| Damage("attribute `plane_axis` is unknown".into()))?;
            let heading =
                if sums.text("heading")? == "+" { Heading::Positive } else { Heading::Negative };
            (
                Estimator::Crossing { axis, position: sums.number("plane_position")?, heading },
                Score::Count,
            )
        }
        "snapshot" => {
            let score = match sampled("xi").is_empty() {
                true => Score::Count,
                false => Score::Fourier {
                    quantum: sums.number("quantum")?,
                    z_origin: sums.number("z_origin")?,
                },
            };
            (Estimator::Snapshot { times: sampled("t") }, score)
        }
        "fluence" => (Estimator::Fluence, Score::Length { quantum: sums.number("quantum")? }),
        "absorbed" => (Estimator::Absorbed, Score::Count),
        "detector" => (Estimator::Detector(from_json(&sums, "detector")?), Score::Count),
        "radiance" => (Estimator::Radiance(from_json(&sums, "radiance")?), Score::Count),
        "receiver" => (Estimator::Receiver(from_json(&sums, "receiver")?), Score::Count),
        other => {
            return Err(Damage(format!("tally kind {} is unknown", crate::config::quoted(other))));
        }
    };
    let bins = dimensions.iter().filter_map(|dimension| {
        let coordinate =
            Coordinate::ALL.into_iter().find(|coordinate| coordinate.name() == dimension.name)?;
        Some(Bins { coordinate, edges: dimension.edges.clone()? })
    });
    let (derivatives, derivative_scales): (Vec<_>, Vec<f64>) = match name == owner {
        true => Default::default(),
        false => from_json(&sums, "slopes")?,
    };
    let limbs = sums.count("limbs").unwrap_or(0).min(8) as usize;
    let has_counts = file.variable(&format!("{owner}{COUNTS_SUFFIX}")).is_some();
    let is_by_path = estimator == Estimator::Absorbed
        && has_counts
        && file.variable(&format!("{owner}_sums")).is_some();
    let pair = |pair| match pair {
        AttributeValue::Doubles(pair) => <[f64; 2]>::try_from(pair).ok(),
        _ => None,
    };
    let tally = Tally {
        absorptions: if is_by_path { Absorptions::ByPathAndCounted } else { Absorptions::Counted },
        sheet: sums.typed("sheet", pair).ok(),
        is_scattered: sums.number("scattered").is_ok(),
        derivatives,
        derivative_scales,
        name: name.to_owned(),
        estimator,
        xi: sampled("xi"),
        bins: bins.collect(),
        integrated: Coordinate::ALL
            .into_iter()
            .filter(|it| dimensions.iter().any(|own| own.is_integrated && own.name == it.name()))
            .collect(),
        origin: sums.typed("r_origin", pair)?,
        precision: leading.number("precision_target").ok(),
        floor: leading.number("floor").ok(),
        materials: sums
            .text("materials")
            .map_or(Vec::new(), |names| names.lines().map(str::to_owned).collect()),
    };
    let score = if (limbs > 0 || is_by_path || tally.is_derivatives()) && score == Score::Count {
        Score::Weight { quantum: sums.number("quantum")? }
    } else {
        score
    };
    let slot = Slot { tally, score, spread, limbs, offset: 0 };
    let is_large = slot.tally.values() > MOST_REPLICATED as f64;
    let has_scales = slot.tally.derivative_scales.len() == slot.tally.derivatives.len();
    if slot.range().len() != sums.len() || !has_scales || (spread == Spread::Batches && !is_large) {
        return Err(Damage(format!("variable `{}` has the wrong size", sums.name())));
    }
    Ok(slot)
}

/// Fills in the slot's own sums, and gives its ledger.
fn read_slot(file: &File, slot: &Slot, sums: &mut [u64]) -> Read<Ledger> {
    let (named, mut ledger) =
        (|suffix: &str| format!("{}{suffix}", slot.tally.name), Ledger::new(slot));
    if slot.spread != Spread::Batches {
        let own = if slot.spread == Spread::Binomial { counts_suffix(slot) } else { "_sums" };
        return fill::<i64>(file, &named(own), bytemuck::cast_slice_mut(sums)).map(|()| ledger);
    }
    let (words, parts, len) = (slot.words(), slot.score.parts(), sums.len());
    let mut add_to_closed = |at: usize, more: i64| {
        let closed = &mut ledger.entry_mut(at / words).0[at % words];
        *closed = closed.wrapping_add_signed(more);
    };
    scatter(file, &named("_sums"), len, &mut add_to_closed)?;
    scatter(file, &named("_open"), len, |at, open: i64| {
        sums[at] = open as u64;
        add_to_closed(at, open.wrapping_neg());
    })?;
    for (which, (suffix, _)) in MOMENTS.into_iter().enumerate() {
        let name = named(suffix);
        // Release 0.2 kept no rests.
        if suffix.ends_with("_rest") && file.variable(&name).is_none() {
            continue;
        }
        scatter(file, &name, len / words * parts, |at, number| {
            ledger.entry_mut(at / parts).1[at % parts].numbers_mut()[which] = number;
        })?;
        ledger.total.numbers_mut()[which] = variable(file, &name)?.number("over_all_bins")?;
    }
    Ok(ledger)
}

/// Format 1 kept replicas for tallies of any size. Those of a large one become closed batches.
fn migrate(mut old: Record) -> Record {
    let is_outdated = |slot: &Slot| {
        slot.spread == Spread::Replicas && slot.tally.values() > MOST_REPLICATED as f64
    };
    if !old.layout.slots.iter().any(is_outdated) {
        return old;
    }
    let spread = |slot: &Slot| if is_outdated(slot) { Spread::Batches } else { slot.spread };
    let layout = Layout::new(
        old.layout.slots.iter().map(|it| Slot { spread: spread(it), ..it.clone() }).collect(),
    );
    let (mut sums, sizes) = (vec![0; layout.len], old.sample().replicas);
    sums[..COUNTERS].copy_from_slice(&old.sums[..COUNTERS]);
    let ledgers: Vec<Ledger> = layout.slots.iter().map(Ledger::new).collect();
    old.ledgers = ledgers;
    for ((from, to), ledger) in old.layout.slots.iter().zip(&layout.slots).zip(&mut old.ledgers) {
        if !is_outdated(from) {
            sums[to.range()].copy_from_slice(&old.sums[from.range()]);
            continue;
        }
        for (replica, size) in old.sums[from.range()].chunks_exact_mut(to.replica_len()).zip(sizes)
        {
            ledger.enter(to, size, replica, Marks::default(), 1);
        }
    }
    let squares = sizes.iter().map(|&size| (size as f64).powi(2)).sum();
    let mut new = Record { layout, sums, batches: Batches { squares, open: 0 }, ..old };
    new.mark_tiles();
    new
}

fn record(file: &File) -> Read<Record> {
    let RunFacts { counters, streams, requested, ending, materials, audit, weighting, work } =
        run_facts(file)?;
    let mut slots =
        series_names(file).iter().map(|name| scoring(file, name)).collect::<Read<Vec<_>>>()?;
    let by_path =
        slots.iter().map(|it| &it.tally).filter(|it| it.is_by_path() && !it.is_derivatives());
    let counts = by_path.map(|tally| Slot::of_counts(tally.counts_tally())).collect::<Vec<_>>();
    slots.extend(counts);
    let layout = Layout::new(slots);
    let mut sums = zeros(layout.len);
    sums[..COUNTERS].copy_from_slice(&counters);
    let ledgers = layout.slots.iter().map(|slot| read_slot(file, slot, &mut sums[slot.range()]));
    let ledgers = ledgers.collect::<Read<_>>()?;
    let batches = match layout.has_batches() {
        true => Batches { squares: file.number("batch_squares")?, open: file.count("batch_open")? },
        false => Batches::default(),
    };
    let units = |length| {
        Ok::<_, Damage>(Units {
            length,
            time: file.text("time_unit").ok(),
            light_speed: file.number("light_speed")?,
        })
    };
    let units = file.text("length_unit").ok().map(units).transpose()?;
    let mut record = Record {
        origin: origin(file)?,
        units,
        energy: file.number("energy")?,
        materials,
        audit,
        weighting,
        layout,
        sums,
        ledgers,
        batches,
        streams,
        requested,
        ending,
        work,
    };
    record.mark_tiles();
    if checksum(&record, file.number("format_version")? > 1.0) != file.text("sums_checksum")? {
        return Err(Damage("its sums do not match their checksum".into()));
    }
    Ok(migrate(record))
}
