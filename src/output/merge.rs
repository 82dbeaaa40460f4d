//! Pooling runs of one problem that have different seeds.

use std::path::{Path, PathBuf};

use super::read_sums::read_record;
use super::record::{Record, too_full};
use crate::error::{Error, Result};
use crate::problem::Settings;

/// Holds two files in memory at a time, however many there are.
pub fn merge(paths: &[PathBuf]) -> Result<Record> {
    let (first, rest) =
        paths.split_first().ok_or_else(|| Error::Input("give the files to merge".into()))?;
    let mut pooled = read_record(first)?;
    let mut owners: Vec<&Path> = vec![first; pooled.streams.len()];
    // Earlier releases gave light far from the beam no settings of its own.
    let on_beam = |record: &Record| -> Vec<_> {
        record
            .materials
            .iter()
            .map(|it| (it.name.clone(), it.settings.map(Settings::on_beam)))
            .collect()
    };
    for path in rest {
        let mut record = read_record(path)?;
        let refuse = |why: String| Error::Input(format!("{}: {why}", path.display()));
        let names = [&*path.to_string_lossy(), &*first.to_string_lossy()];
        if let Some(difference) = record.origin.difference(&pooled.origin, names) {
            return Err(refuse(format!(
                "it answers another problem: {difference}; merge runs of one config"
            )));
        }
        if record.layout.slots.len() != pooled.layout.slots.len() {
            log::warn!(
                "{}: an earlier release counted absorption, so the merged maps are counts too",
                path.display()
            );
            (pooled, record) = (pooled.counted(), record.counted());
        }
        if on_beam(&record) != on_beam(&pooled) || !record.layout.holds_same_sums(&pooled.layout) {
            let why = format!(
                "its epsilon, step or fixed-point scales differ from those of {}",
                names[1]
            );
            return Err(refuse(format!("{why}; merge runs made by one release")));
        }
        for streams in &record.streams {
            if let Some(place) = pooled.streams.iter().position(|other| other.seed == streams.seed)
            {
                let (seed, owner) = (streams.seed, owners[place].display());
                let why =
                    format!("its streams overlap those of {owner}, since both use seed {seed}");
                return Err(refuse(format!("{why}; give each run its own --seed")));
            }
            pooled.streams.push(*streams);
            owners.push(path);
        }
        for run in [&mut pooled, &mut record] {
            run.enter_batch(run.batches.open, 1)?;
            run.batches.close();
        }
        let marks = record.layout.marks();
        pooled.sums[marks.clone()]
            .iter_mut()
            .zip(&record.sums[marks])
            .for_each(|(own, more)| *own |= more);
        let more = record.sums[..record.layout.tiled.end].iter();
        for (sum, more) in pooled.sums.iter_mut().zip(more).filter(|(_, more)| **more != 0) {
            *sum = sum.wrapping_add(*more);
        }
        for (slot, ledger) in pooled.layout.slots.iter().zip(&mut pooled.ledgers) {
            let mut theirs = record.layout.slots.iter().zip(&mut record.ledgers);
            if theirs.any(|(twin, more)| {
                twin.offset == slot.offset && !ledger.absorb(std::mem::take(more))
            }) {
                return Err(too_full(slot));
            }
        }
        pooled.batches.squares += record.batches.squares;
        pooled.check_capacity()?;
        // The settings are the same, so the sharper measurement of their bias holds for both.
        pooled.audit = pooled
            .audit
            .into_iter()
            .chain(record.audit)
            .reduce(|ours, theirs| if theirs.budget > ours.budget { theirs } else { ours });
        pooled.requested += record.requested;
        pooled.work.seconds += record.work.seconds;
        if record.work.backend != pooled.work.backend {
            pooled.work.backend = "cpu+cuda".into();
        }
        if !record.ending.is_complete() {
            pooled.ending = record.ending;
        }
    }
    Ok(pooled)
}
