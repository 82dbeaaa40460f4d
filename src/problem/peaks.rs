//! What legs need of each material: its phase functions, the forward peak that they draw from, and
//! the cells in which they add up its rates.

use std::f64::consts::TAU;

use super::Problem;
use super::flat::{self, Medium};
use super::frame::Frame;
use super::majorants::UNBOUNDED;
use super::phases::phase_table;
use super::tabulated::{Component, alias_table};
use crate::config::{Coefficient, Config, Estimator, Material, Tally};
use crate::physics::{Piece, Tabulated};

/// The χ below which a deflection is part of the peak. It changes the variance, and not the mean. A leg
/// through refracting layers is brought onto a receiver by iteration, so it must bend less.
pub fn cut(config: &Config) -> f64 {
    if let Ok(it) = std::env::var("CUT") {
        return it.parse().unwrap();
    }
    let is_receiver = |it: &Tally| matches!(it.estimator, Estimator::Receiver(_));
    let is_dense = |&it: &usize| config.materials[it].index != config.run.ambient_index;
    match (config.tallies.iter().any(is_receiver), config.used_materials().iter().any(is_dense)) {
        (false, _) => 0.12,
        (true, true) if config.run.refracts => 0.05,
        (true, _) => 0.3,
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
        let k: f64 = std::env::var("SM").map_or(0.7, |it| it.parse().unwrap());
        let nearer = (from.sqrt() - k * cut.sqrt()).max(0.5 * from.sqrt()).powi(2);
        let own = rate_between(law, nearer, to) / (to - nearer);
        (to * own.max(0.01 * rest)).max(if from < cut { peak } else { 0.0 }) / total
    };
    (0..flat::GUESSES).map(|i| guess(i).max(1e-30)).collect()
}

/// The places along each axis between which every rate of a material is linear, or nearly so.
fn knots(material: &Material, components: &[Component], frame: &Frame) -> [Vec<f64>; 3] {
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
        let places = table.at.iter().copied().chain(crossings);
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
        material: &Material,
        components: &[Component],
        frame: &Frame,
        medium: &mut Medium,
    ) {
        let (cut, first) = (f64::from(self.scene.sight.cut), medium.law as usize);
        let is_profile = |it: &Coefficient| matches!(it, Coefficient::Profile { .. });
        let has_profile = material.bulk_coefficients().any(is_profile);
        self.scene.sight.has_profiles |= u32::from(has_profile);
        let leg_grid = match has_profile {
            true => self.add_faces(&knots(material, components, frame), Vec::new(), frame),
            false => self.laws[first].grid,
        };
        for (number, component) in (first..).zip(components) {
            let in_peak = |pieces: &Vec<Piece>| rate_between(&Tabulated(pieces.clone()), 0.0, cut);
            let rates: Vec<f64> = component.jumps.iter().map(in_peak).collect();
            let greatest = rates.iter().copied().fold(0.0, f64::max);
            medium.peak_rate += (greatest * component.strength.greatest()) as f32;
            let phases: Vec<u32> = component.jumps.iter().map(|it| self.add_phase(it)).collect();
            let (peak_rates, phases) = (self.add_numbers(rates), self.add_words(phases));
            let law = &mut self.laws[number];
            *law =
                flat::Law { peak_rates, phases, leg_grid, has_profile: has_profile.into(), ..*law };
        }
        let law = typical_law(components);
        medium.guesses = self.add_numbers(guesses(&law, cut)).start;
        let peak: Vec<Piece> = law.within(0.0, cut).collect();
        if peak.is_empty() {
            return;
        }
        if components.len() > 1 || components[0].levels.len() > 1 {
            (medium.peak_phase, self.scene.sight.has_uneven_peaks) = (self.add_phase(&peak), 1);
        }
        self.peaks.push((self.media.len(), peak));
    }

    fn add_phase(&mut self, pieces: &[Piece]) -> u32 {
        self.add_words(phase_table(pieces, self.words.len())).start
    }

    /// Gives the peaks alias tables of one size. Media with the same peak share one, so that a leg
    /// may be deflected in any of them.
    pub(super) fn add_peaks(&mut self) {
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
        }
    }
}
