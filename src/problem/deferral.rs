//! Whether flights wait for the last event of their block to meet a surface. That pays where
//! surfaces are rare, and it changes no trajectory's law. With the hinge scheme, a detector or a tally
//! of some materials turns it off.

use super::Problem;
use super::flat::{self, Medium, Solid};
use crate::config::Config;

/// The least mean number of flights between surfaces, which cost more in a solid than in layers.
const FLIGHTS_IN_LAYERS: f32 = 16.0;
const FLIGHTS_IN_A_SOLID: f32 = 4.0;
/// Most light that enters a region deeper than so many transport lengths soon leaves it again.
const DEPTH: f32 = 30.0;
/// A lower `run.max_events` is meant exactly, and the events spent waiting would count against it.
const LEAST_MAX_EVENTS: u32 = 1_000_000;
/// So many of a grid's cells are looked at.
const SAMPLE: usize = 100_000;

/// A medium, the mean chord 4V/S of a region of it, and a weight in proportion to its surface.
type Region = (u32, f32, f32);

impl Problem {
    pub(super) fn choose_deferral(&mut self, config: &Config) {
        let features = self.scene.features;
        let unsupported = flat::WEIGHTS | flat::ROUNDS | flat::FINE_TURNS | flat::SCATTERED;
        if features & unsupported != 0 {
            return;
        }
        if features & flat::FIELDS != 0 {
            let Some(law) = self.lattice_law() else { return };
            self.scene.lattice_law = law;
        }
        if features & flat::POWER_LAW != 0 {
            // Hinges can wait only in one uniform medium, where it always pays and uses up no event.
            let uneven = flat::LAYERS | flat::THINNING | flat::VARYING | flat::TABULATED;
            let unusual = flat::EULER | flat::COLLOCATION | flat::REFRACTION;
            return self
                .need(flat::DEFERRED, features & (uneven | unusual | flat::KICKS) == flat::KICKS);
        }
        if config.run.max_events < LEAST_MAX_EVENTS {
            return;
        }
        let (planes, media) = (self.span(self.scene.planes), self.span(self.scene.layer_media));
        let thickness = |pair: &[u32]| f32::from_bits(pair[1]) - f32::from_bits(pair[0]);
        let layers = media.iter().zip(planes.windows(2));
        let layers: Vec<Region> =
            layers.map(|(&it, pair)| (it, 2.0 * thickness(pair), 1.0)).collect();
        let pays = match &self.solids[..] {
            [] => self.flights(&layers) >= FLIGHTS_IN_LAYERS,
            // A quick flight looks only at the faces round it, so no solid may lie in its way.
            [solid] if media == [flat::VACUUM] => {
                self.flights(&self.blocks(solid)) >= FLIGHTS_IN_A_SOLID
            }
            _ => false,
        };
        self.need(flat::DEFERRED, pays);
    }

    /// The law of the one material that varies, if flights can wait in it.
    fn lattice_law(&self) -> Option<u32> {
        let mut laws = self.media.iter().map(|medium| medium.law).filter(|&law| law != flat::NONE);
        let (Some(number), None) = (laws.next(), laws.next()) else { return None };
        let law = &self.laws[number as usize];
        let has_profile =
            [law.shape, law.strength, law.absorption].iter().any(|it| it.curve.at.len > 0);
        let is_even =
            self.grids.get(law.grid as usize)?.rulers.iter().all(|ruler| ruler.scale > 0.0);
        (is_even && !has_profile && self.flights_in_fields? >= FLIGHTS_IN_A_SOLID).then_some(number)
    }

    pub(super) fn span(&self, span: flat::Span) -> &[u32] {
        &self.words[span.start as usize..][..span.len as usize]
    }

    /// A box is one block.
    fn blocks(&self, solid: &Solid) -> Vec<Region> {
        let grid = self.grids.get(solid.grid as usize);
        let count = |axis: usize| grid.map_or(1, |grid| grid.rulers[axis].edges.len - 1) as f32;
        let chord = |level: u32| {
            let across = |axis: usize| (count(axis) / (1 << level) as f32).max(1.0);
            2.0 / (0..3).map(|it| across(it) / (solid.high[it] - solid.low[it])).sum::<f32>()
        };
        let Some(grid) = grid else { return vec![(solid.medium, chord(0), 1.0)] };
        let cells = &self.cells[grid.first_cell as usize..];
        let block = |&cell: &u16| {
            let (level, cell) = (u32::from(cell) >> flat::LEVEL_SHIFT, u32::from(cell));
            (cell - (level << flat::LEVEL_SHIFT), chord(level), 1.0 / chord(level))
        };
        cells.iter().step_by((cells.len() / SAMPLE) | 1).map(block).collect()
    }

    /// The mean number for each visit to a region that is not vacuum.
    fn flights(&self, regions: &[Region]) -> f32 {
        let (mut flights, mut visits) = (0.0, 0.0);
        for &(medium, chord, weight) in regions.iter().filter(|it| it.0 != flat::VACUUM) {
            let Medium { jump_rate, jump_length, one_less_g, absorption_length, index, .. } =
                self.media[medium as usize];
            let depth = DEPTH * jump_length / one_less_g;
            let path = chord.min(depth).min(absorption_length).min(self.scene.end_time / index);
            (flights, visits) = (flights + weight * jump_rate * path, visits + weight);
        }
        flights / visits
    }
}
