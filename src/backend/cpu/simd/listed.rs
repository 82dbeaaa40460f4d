//! The solid at each entry of the index's lists, in rows that a lane reads at once.

use super::lanes::Row;
use crate::problem::Problem;
use crate::problem::flat::{self, Solid, Span};

/// A table that no solid needs is empty.
#[derive(Default)]
pub struct Listed {
    /// A solid's number, the list's next entry or 0, and its medium, centre, squared radius and look
    /// ahead.
    pub spheres: Vec<Row>,
    /// A cylinder's axis and half length.
    pub axes: Vec<Row>,
    /// A box's low and high corner.
    pub boxes: Vec<Row>,
}

fn row(words: &[u32], numbers: &[&[f32]]) -> Row {
    let numbers = numbers.iter().copied().flatten().map(|number| number.to_bits());
    let mut all = words.iter().copied().chain(numbers);
    std::array::from_fn(|_| all.next().unwrap_or(0))
}

impl Listed {
    pub fn new(Problem { scene, words, solids, .. }: &Problem) -> Self {
        let (Span { start, len }, mut listed) = (scene.lists, Self::default());
        let (lists, none) =
            (&words[start as usize..][..len as usize], bytemuck::Zeroable::zeroed());
        for (after, &number) in (1..).zip(lists) {
            let solid: &Solid = solids.get(number as usize).unwrap_or(&none);
            let ends = number == flat::NONE || lists[after as usize] == flat::NONE;
            let names = [number, if ends { 0 } else { after }, solid.medium];
            let sizes = [solid.radius_squared, solid.look_ahead];
            listed.spheres.push(row(&names, &[&solid.center, &sizes]));
            if scene.solid_traits & flat::AXIAL != 0 {
                listed.axes.push(row(&[], &[&solid.axis, &[solid.half_length]]));
            }
            if scene.solid_traits & flat::BOXED != 0 {
                listed.boxes.push(row(&[], &[&solid.low, &solid.high]));
            }
        }
        listed
    }
}
