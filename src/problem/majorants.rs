//! Bounds on the rates of a material that varies. Its cells are gathered in blocks, each with its own.

use super::derivatives::is_told_apart;
use super::frame::Frame;
use super::grids::{Pyramid, cell_indices, flatten};
use super::{Problem, flat};
use crate::config::{Coefficient, Config, Material, Parameter, Property, limits};

/// The outer faces of the cells along a profile, beyond any flight.
pub const UNBOUNDED: f64 = 1e18;
/// The time that it takes to cross into a block, in fictitious jumps.
const CROSSING_COST: f32 = 3.0;
/// With weights, each jump takes at most 1 over this of a weight, so that it falls smoothly.
const WEIGHT_ROOM: f64 = 4.0;

/// The factor by which a majorant allows for a part's jumps. A derivative in their rate is scored
/// at fictitious jumps, so it needs as many of those.
pub fn scattering_room(config: &Config, material: &Material, part: usize) -> f64 {
    if material.varies() && is_told_apart(config, material, part) { 2.0 } else { 1.0 }
}

/// The same for the absorption, which takes no jumps unless it varies.
pub fn absorption_room(config: &Config, material: &Material) -> f64 {
    let is_own =
        |it: &&Parameter| it.property == Property::Absorption && it.material == material.name;
    match (material.absorption.varies(), &config.method.windows) {
        (false, _) => 0.0,
        (true, Some(_)) => WEIGHT_ROOM,
        (true, None) if config.parameters().iter().any(is_own) => 2.0,
        (true, None) => 1.0,
    }
}

/// The cells of a material: those of its fields, or else the intervals of its profiles along one axis.
pub struct Cells {
    edges: [Vec<f64>; 3],
    shape: [usize; 3],
    are_of_field: bool,
}

impl Cells {
    pub fn of(material: &Material) -> Self {
        let field = material.bulk_coefficients().find_map(Coefficient::field);
        let edges = field.map_or_else(|| intervals(material), |it| it.volume.edges.clone());
        Self {
            shape: edges.each_ref().map(|it| it.len() - 1),
            edges,
            are_of_field: field.is_some(),
        }
    }

    pub fn count(&self) -> usize {
        self.shape.iter().product()
    }

    /// The least and the greatest value in a cell.
    #[inline]
    pub fn range(&self, coefficient: &Coefficient, cell: usize) -> (f64, f64) {
        match coefficient {
            Coefficient::Constant(value) => (*value, *value),
            Coefficient::Field(field) => (field.in_cell(cell), field.in_cell(cell)),
            Coefficient::Profile { axis, table, factor } => {
                let at =
                    cell / self.shape[axis + 1..].iter().product::<usize>() % self.shape[*axis];
                let (least, most) =
                    table.range_between(self.edges[*axis][at], self.edges[*axis][at + 1]);
                (factor * least, factor * most)
            }
        }
    }

    /// The widths of each level's blocks along an axis. A block that has no end is infinite, and
    /// one that has no face is `None`.
    fn widths(&self, axis: usize) -> Vec<Vec<Option<f32>>> {
        let (edges, count) = (&self.edges[axis], self.shape[axis]);
        let width = |level: usize, block: usize| {
            let range = cell_indices(block, level, count);
            let width = (edges[range.end] - edges[range.start]) as f32;
            let is_endless = width > flat::ENDLESS && count > 1;
            if is_endless { Some(f32::INFINITY) } else { (range.len() < count).then_some(width) }
        };
        let levels = 0..=limits::CELLS_PER_AXIS.ilog2() as usize + 1;
        levels
            .map(|level| (0..count.div_ceil(1 << level)).map(|it| width(level, it)).collect())
            .collect()
    }
}

fn intervals(material: &Material) -> [Vec<f64>; 3] {
    let mut edges = [0; 3].map(|_| vec![-UNBOUNDED, UNBOUNDED]);
    let mut along = None;
    for coefficient in material.bulk_coefficients() {
        let Coefficient::Profile { axis, table, .. } = coefficient else { continue };
        if along.get_or_insert(*axis) == axis {
            let some = table.at.iter().step_by(table.at.len().div_ceil(limits::POINTS / 32));
            edges[*axis].extend(some.chain(table.at.last()));
            edges[*axis].sort_by(f64::total_cmp);
            edges[*axis].dedup_by(|a, b| (*a - *b).abs() <= 1e-4 * b.abs());
        }
    }
    edges
}

/// The last class whose factor, 2^(−class/2), is at least `share`. That is from the exponent of its square.
fn class_of(share: f32) -> u32 {
    if share <= 0.0 {
        return flat::EMPTY_CLASS;
    }
    let exponent = ((f64::from(share).powi(2).to_bits() - 1) >> 52) as u32;
    1022_u32.saturating_sub(exponent).min(flat::EMPTY_CLASS - 1)
}

/// What a cube of cells costs, if it is cut into blocks in the best way.
#[derive(Clone, Copy)]
struct Cost {
    /// The least class of its rates of jumps, and of kicks.
    classes: [u8; 2],
    /// Whether the best way is to leave it whole.
    is_whole: bool,
    /// The events, and the faces that are crossed, in a unit of length; each times its share of the volume.
    events: f32,
    crossings: f32,
}

impl Problem {
    /// A grid that gives each block its own majorant and its own step. `shares` bounds a cell's rates
    /// of jumps and of kicks, as shares of the material's `rates`.
    pub(super) fn add_majorants(
        &mut self,
        cells: &Cells,
        shares: impl Fn(usize) -> [f32; 2],
        rates: [f32; 2],
        frame: &Frame,
    ) -> u32 {
        self.need(flat::FIELDS | flat::LAYERS | flat::FACES, true);
        let widths = [0, 1, 2].map(|axis| cells.widths(axis));
        let inverse_extents = widths.each_ref().map(|widths| {
            widths[0].iter().flatten().filter(|it| it.is_finite()).sum::<f32>().recip()
        });
        let factors: [f32; 64] = std::array::from_fn(|class| libm::exp2f(class as f32 / -2.0));
        // Light that goes every way crosses 1/2w faces of one axis in a unit of length.
        let whole = |level: usize, block: [usize; 3], classes: [u8; 2]| {
            let (mut volume, mut faces) = (1.0, 0.0);
            for axis in 0..3 {
                match widths[axis][level][block[axis]] {
                    Some(f32::INFINITY) => return None,
                    Some(it) => {
                        (volume, faces) = (volume * it * inverse_extents[axis], faces + 0.5 / it)
                    }
                    None => {}
                }
            }
            let [jumps, kicks] = [0, 1].map(|it| rates[it] * factors[usize::from(classes[it])]);
            Some(Cost {
                classes,
                is_whole: true,
                events: volume * (jumps + kicks),
                crossings: volume * faces,
            })
        };
        let leaf = |cell: [usize; 3]| {
            let [jumps, kicks] = shares(flatten(cells.shape, cell)).map(class_of);
            let classes = [jumps, kicks.min(flat::EMPTY_CLASS - 1)].map(|it| it as u8);
            whole(0, cell, classes).unwrap_or(Cost {
                classes,
                is_whole: true,
                events: 0.0,
                crossings: 0.0,
            })
        };
        let merge = |level: usize, block: [usize; 3], parts: &[Cost]| {
            let divided =
                parts[1..].iter().fold(Cost { is_whole: false, ..parts[0] }, |sum, part| Cost {
                    classes: [0, 1].map(|it| sum.classes[it].min(part.classes[it])),
                    events: sum.events + part.events,
                    crossings: sum.crossings + part.crossings,
                    ..sum
                });
            let time = |cost: &Cost| cost.events + CROSSING_COST * cost.crossings;
            whole(level, block, divided.classes)
                .filter(|it| time(it) <= time(&divided))
                .unwrap_or(divided)
        };
        let pyramid = Pyramid::new(cells.shape, leaf, merge);
        let flights = pyramid.top().events / pyramid.top().crossings;
        self.flights_in_fields = Some(flights.min(self.flights_in_fields.unwrap_or(f32::INFINITY)));
        let blocks = pyramid.blocks(|_, _, &Cost { classes: [jumps, kicks], is_whole, .. }| {
            is_whole.then_some(u16::from(jumps) << flat::CLASS_BITS | u16::from(kicks))
        });
        drop(pyramid);
        let faces = [0, 1, 2].map(|axis| match cells.are_of_field {
            true => frame.faces(axis, &cells.edges[axis]),
            false => cells.edges[axis].iter().map(|edge| edge - frame.origin[axis]).collect(),
        });
        self.add_faces(&faces, blocks, frame)
    }
}
