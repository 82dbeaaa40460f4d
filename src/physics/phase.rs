//! The phase functions that are worked out as tables.

use super::{fournier_forand, mie};
use crate::config::{Mie, Particles, Table};

/// Its first power law goes on to 0°.
pub fn fournier_forand(particles: Particles) -> Table {
    let [index, slope] = match particles {
        Particles::BackscatterRatio(ratio) => fournier_forand::from_backscatter_ratio(ratio),
        Particles::Given { index, slope } => [index, slope],
    };
    let (at, values) = fournier_forand::phase_function(index, slope);
    Table { at, values }
}

pub fn mie(spheres: &Mie) -> &Table {
    spheres.table.get_or_init(|| {
        let (at, values) = mie::phase_function(spheres.size, spheres.variance, spheres.index);
        Table { at, values }
    })
}
