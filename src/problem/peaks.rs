//! What legs need of each material: its phase functions, the forward peak that they draw from, and
//! the cells in which they add up its rates.

use std::f64::consts::TAU;

use super::Problem;
use super::flat::{self, Medium};
use super::frame::Frame;
use super::majorants::UNBOUNDED;
use super::phases::phase_table;
use super::sensors::{has_receiver, is_layered};
use super::tabulated::{Component, alias_table};
use crate::config::{Coefficient, Config, Estimator, Material, Tally};
use crate::physics::{Piece, Tabulated};

/// The least |cos| of any radiance's direction to the normal of its plane.
fn least_cosine(config: &Config) -> f64 {
    let least = |tally: &Tally| match &tally.estimator {
        Estimator::Radiance(it) => {
            it.directions.iter().map(|way| way[it.axis].abs()).fold(1.0, f64::min)
        }
        _ => 1.0,
    };
    config.tallies.iter().map(least).fold(1.0, f64::min)
}

/// The χ below which a deflection is part of the peak. It changes the variance, and not the mean. A leg
/// must bend less if the scene changes from side to side, or if it is brought onto a receiver through
/// refracting layers. Nor may it often bend through the level, on its way to a low view.
pub fn cut(config: &Config) -> f64 {
    let refracts =
        |&it: &usize| config.run.refracts && config.materials[it].index != config.run.ambient_index;
    match has_receiver(config) {
        _ if !is_layered(config) => 0.04,
        true if config.used_materials().iter().any(refracts) => 0.04,
        true => 0.3,
        false => (least_cosine(config).powi(2) / 2.0).clamp(0.003, 0.12),
    }
}

/// The law of a material at its mean shapes and strengths.
fn typical_law(components: &[Component]) -> Tabulated {
    let pieces =
        components.iter().flat_map(|Component { shape, strength, levels, jumps, .. }| {
            let level = levels.partition_point(|&it| it < shape.mean()).min(levels.len() - 1);
            Tabulated(jumps[level].clone()).times(strength.mean()).0
        });
    Tabulated(pieces.collect())
}

fn rate_between(law: &Tabulated, from: f64, to: f64) -> f64 {
    law.within(from, to).map(|piece| piece.rate()).sum()
}

/// Rough values of χ times the phase function. In the peak, a leg's own turns decide the angle, so
/// there they are the greatest.
fn guesses(law: &Tabulated, cut: f64) -> Vec<f64> {
    let (total, rest) = (TAU * law.rate_above(0.0), law.rate_above(cut));
    let octave = |halvings: i32| {
        let top = cut * 0.5_f64.powi(halvings);
        rate_between(law, top / 2.0, top) / std::f64::consts::LN_2
    };
    let peak = (0..80).map(octave).fold(0.0, f64::max);
    let edge =
        |i: u32| f64::from(f32::from_bits(flat::LEAST_GUESS_BITS + (i << flat::GUESS_SHIFT)));
    let guess = |i: u32| {
        let (from, to) = (edge(i.min(flat::GUESSES - 2)), edge((i + 1).min(flat::GUESSES - 1)));
        // A leg's own turns may bring it nearer the peak.
        let nearer = (from.sqrt() - 0.7 * cut.sqrt()).max(0.5 * from.sqrt()).powi(2);
        let own = rate_between(law, nearer, to) / (to - nearer);
        (to * own.max(0.01 * rest)).max(if from < cut { peak } else { 0.0 }) / total
    };
    (0..flat::GUESSES).map(|i| guess(i).max(1e-30)).collect()
}

/// A leg to a receiver spaces its deflections evenly. Where their rate has the relative variance v, the
/// weight of n of them has the variance exp(nv) − 1. So each keeps only so much that n is about 1/v.
fn retention(law: &Tabulated, components: &[Component], cut: f64) -> f64 {
    let rates = |Component { strength, jumps, .. }: &Component| {
        let each = jumps.iter().map(|it| rate_between(&Tabulated(it.clone()), 0.0, cut));
        let (least, most) = strength.range();
        most * each.clone().fold(0.0, f64::max) - least * each.fold(f64::INFINITY, f64::min)
    };
    let range = components.iter().map(rates).sum::<f64>() / rate_between(law, 0.0, cut);
    1.0 - (range * range / 12.0).min(0.2)
}

/// The places along each axis between which every rate of a material is linear, or nearly so. A leg takes
/// one rate for the deflections in each cell, so a slope is cut finer where this `peak_rate` is high.
fn knots(
    material: &Material,
    components: &[Component],
    peak_rate: f64,
    frame: &Frame,
) -> [Vec<f64>; 3] {
    let field = material.bulk_coefficients().find_map(Coefficient::field);
    let mut knots = [0, 1, 2].map(|axis| match field {
        Some(field) => frame.faces(axis, &field.volume.edges[axis]),
        None => vec![-UNBOUNDED, UNBOUNDED],
    });
    let strengths = components.iter().map(|it| it.strength).chain([&material.absorption]);
    let shapes = components.iter().map(|it| (it.shape, &it.levels[..]));
    for (coefficient, levels) in strengths.map(|it| (it, &[][..])).chain(shapes) {
        let Coefficient::Profile { axis, table, .. } = coefficient else { continue };
        let steps = table.at.windows(2).zip(table.values.windows(2));
        let crossings = steps.flat_map(|(at, values)| {
            let shares = levels.iter().map(|level| (level - values[0]) / (values[1] - values[0]));
            shares.filter(|it| (0.0..1.0).contains(it)).map(|it| at[0] + it * (at[1] - at[0]))
        });
        let greatest = table.values.iter().fold(f64::MIN_POSITIVE, |most, it| it.abs().max(most));
        let parts = table.at.windows(2).zip(table.values.windows(2)).flat_map(|(at, values)| {
            let slope = (values[1] - values[0]).abs() / greatest;
            let count = (2.0 * slope * (peak_rate * (at[1] - at[0])).sqrt()).ceil().min(64.0);
            (1..count as usize).map(move |part| at[0] + (at[1] - at[0]) * part as f64 / count)
        });
        let places = table.at.iter().copied().chain(crossings).chain(parts);
        knots[*axis].extend(places.map(|at| at - frame.origin[*axis]));
        knots[*axis].sort_by(f64::total_cmp);
        knots[*axis].dedup_by(|a, b| *a as f32 == *b as f32);
    }
    knots
}

impl Problem {
    /// For the medium that is about to be added, whose laws are the last.
    pub(super) fn add_phases(
        &mut self,
        (config, material): (&Config, &Material),
        components: &[Component],
        frame: &Frame,
        medium: &mut Medium,
    ) {
        let (cut, first) = (f64::from(self.scene.sight.cut), medium.law as usize);
        let is_profile = |it: &Coefficient| matches!(it, Coefficient::Profile { .. });
        let has_profile = material.bulk_coefficients().any(is_profile);
        self.scene.sight.has_profiles |= u32::from(has_profile);
        for (number, component) in (first..).zip(components) {
            let in_peak = |pieces: &Vec<Piece>| rate_between(&Tabulated(pieces.clone()), 0.0, cut);
            let rates: Vec<f64> = component.jumps.iter().map(in_peak).collect();
            let greatest = rates.iter().copied().fold(0.0, f64::max);
            medium.peak_rate += (greatest * component.strength.greatest()) as f32;
            let phases: Vec<u32> = component.jumps.iter().map(|it| self.add_phase(it)).collect();
            let (peak_rates, phases) = (self.add_numbers(rates), self.add_words(phases));
            let law = &mut self.laws[number];
            *law = flat::Law { peak_rates, phases, has_profile: has_profile.into(), ..*law };
        }
        self.laws[first].leg_grid = match has_profile {
            true => {
                let knots = knots(material, components, medium.peak_rate.into(), frame);
                self.add_faces(&knots, Vec::new(), frame)
            }
            false => self.laws[first].grid,
        };
        let law = typical_law(components);
        medium.guesses = self.add_numbers(guesses(&law, cut)).start;
        let peak: Vec<Piece> = law.within(0.0, cut).collect();
        if peak.is_empty() {
            return;
        }
        medium.retention =
            if has_receiver(config) { retention(&law, components, cut) as f32 } else { 1.0 };
        if components.len() > 1 || components[0].levels.len() > 1 {
            (medium.peak_phase, self.scene.sight.has_uneven_peaks) = (self.add_phase(&peak), 1);
        }
        self.peaks.push((self.media.len(), peak));
    }

    fn add_phase(&mut self, pieces: &[Piece]) -> u32 {
        self.add_words(phase_table(pieces, self.words.len())).start
    }

    /// Gives the peaks alias tables of one size. Media with the same peak share one, so that a leg
    /// may be deflected in any of them. With a receiver, they must have the same rate too.
    pub(super) fn add_peaks(&mut self, config: &Config) {
        let peaks = std::mem::take(&mut self.peaks);
        let Some(longest) = peaks.iter().map(|(_, pieces)| pieces.len().max(4)).max() else {
            return;
        };
        let (bits, mut known) =
            (longest.next_power_of_two().ilog2(), std::collections::HashMap::new());
        self.scene.sight.peak_bits = bits;
        for (medium, pieces) in peaks {
            let table = known.entry(alias_table(&pieces, bits));
            self.media[medium].peak =
                *table.or_insert_with_key(|it| self.add_words(it.iter().flatten().copied()).start);
            let key =
                |it: &Medium| (it.peak, if has_receiver(config) { it.peak_rate } else { 0.0 });
            let twin = self.media.iter().position(|it| key(it) == key(&self.media[medium]));
            self.media[medium].stretch = twin.unwrap_or(medium) as u32;
        }
    }
}
