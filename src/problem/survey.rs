//! Which materials a box of the scene may hold. The answer errs towards yes, so a no is a proof.

use std::ops::Range;

use crate::config::{Config, Fill, MaterialId, Region, Shape, Vector, Volume, narrowest_bin};

/// A question that takes more cuts than this is answered with yes.
const MOST_CUTS: usize = 10_000;
/// The place of r among a cell's coordinates.
pub const RADIUS: usize = 3;

/// A box in x, y, z and r, the distance from a vertical axis.
#[derive(Clone, Copy, Debug)]
pub struct Cell {
    pub low: [f64; 4],
    pub high: [f64; 4],
}

struct Body<'a> {
    region: &'a Region,
    bounds: Cell,
    /// Whether it is all of its bounds.
    is_box: bool,
    /// How far a file's rounding may have moved a grid's faces, along each axis.
    slack: Vector,
}

pub struct Survey<'a> {
    bodies: Vec<Body<'a>>,
}

/// The regions that a question need look at, by their places in the config.
pub type Nearby = Vec<usize>;

impl Cell {
    pub fn new([a, b, c]: Vector, [x, y, z]: Vector) -> Self {
        Self { low: [a, b, c, f64::NEG_INFINITY], high: [x, y, z, f64::INFINITY] }
    }

    pub fn everywhere() -> Self {
        Self::new([f64::NEG_INFINITY; 3], [f64::INFINITY; 3])
    }

    /// `None` if they only touch.
    fn within(&self, other: &Self) -> Option<Self> {
        let low = std::array::from_fn(|axis| self.low[axis].max(other.low[axis]));
        let high = std::array::from_fn(|axis| self.high[axis].min(other.high[axis]));
        (0..4).all(|axis| low[axis] < high[axis]).then_some(Self { low, high })
    }

    /// The boxes that are left of it, without another that it overlaps.
    fn without(mut self, other: &Self) -> Vec<Self> {
        let mut rest = Vec::new();
        for axis in 0..4 {
            let (mut below, mut above) = (self, self);
            (below.high[axis], above.low[axis]) = (other.low[axis], other.high[axis]);
            rest.extend([below, above].into_iter().filter(|it| it.low[axis] < it.high[axis]));
            self.low[axis] = self.low[axis].max(other.low[axis]);
            self.high[axis] = self.high[axis].min(other.high[axis]);
        }
        rest
    }

    pub fn corner(&self, number: usize) -> Vector {
        [0, 1, 2].map(|axis| [self.low, self.high][number >> axis & 1][axis])
    }

    pub fn middle(&self) -> Vector {
        [0, 1, 2].map(|axis| (self.low[axis] + self.high[axis]) / 2.0)
    }

    pub fn distance_to(&self, point: Vector) -> f64 {
        let gap = |i: usize| (self.low[i] - point[i]).max(point[i] - self.high[i]).max(0.0);
        crate::config::length([0, 1, 2].map(gap))
    }
}

impl<'a> Body<'a> {
    fn new(region: &'a Region, origin: Option<[f64; 2]>) -> Self {
        let (low, high) = region.shape.bounds();
        let (mut bounds, mut slack) = (Cell::new(low, high), [0.0; 3]);
        let mut is_box = matches!(region.shape, Shape::Box { .. });
        if let Shape::Cylinder { center: [x, y, _], axis: [0.0, 0.0, _], radius, .. } = region.shape
            && Some([x, y]) == origin
        {
            (bounds, is_box) = (Cell::everywhere(), true);
            (bounds.low[2], bounds.high[2], bounds.high[RADIUS]) = (low[2], high[2], radius);
        }
        if let Fill::Voxels { labels, .. } = &region.fill {
            for (axis, edges) in labels.edges.iter().enumerate() {
                let rounding = 1e-6 * low[axis].abs().max(high[axis].abs());
                slack[axis] = rounding.min(1e-3 * narrowest_bin(edges));
            }
        }
        Self { region, bounds, is_box, slack }
    }

    /// The part of a cell that is in its bounds; `None` if the body is surely not in it.
    fn part_of(&self, cell: &Cell) -> Option<Cell> {
        let part = cell.within(&self.bounds)?;
        let meets = match self.region.shape {
            Shape::Sphere { center, radius } => part.distance_to(center) < radius,
            Shape::Cylinder { .. } if !self.is_box => {
                let half = [0, 1, 2].map(|axis| (part.high[axis] - part.low[axis]) / 2.0);
                let reach = crate::config::length(half);
                !reach.is_finite() || self.region.shape.depth_of(part.middle()) > -reach
            }
            _ => (0..3).all(|axis| {
                let is_sliver = part.high[axis] - part.low[axis] <= self.slack[axis];
                !is_sliver || cell.high[axis] - cell.low[axis] <= 2.0 * self.slack[axis]
            }),
        };
        meets.then_some(part)
    }

    fn holds(&self, part: &Cell, is_wanted: &impl Fn(MaterialId) -> bool) -> bool {
        let Fill::Voxels { labels, palette } = &self.region.fill else {
            return is_wanted(self.region.fill.materials()[0]);
        };
        let ([xs, ys, zs], [_, ny, nz]) = (self.voxels_in(labels, part), labels.shape());
        let mut rows = xs.flat_map(|i| ys.clone().map(move |j| (i * ny + j) * nz));
        rows.any(|row| {
            let row = &labels.values[row..][zs.clone()];
            row.iter().any(|&label| is_wanted(palette[usize::from(label)]))
        })
    }

    /// The voxels that a part overlaps. One that is thinner than the slack has those on both sides.
    fn voxels_in(&self, labels: &Volume<u16>, part: &Cell) -> [Range<usize>; 3] {
        [0, 1, 2].map(|axis| {
            let [from, to] =
                [part.low[axis] + self.slack[axis], part.high[axis] - self.slack[axis]];
            let faces = &labels.edges[axis];
            let first = faces.partition_point(|&face| face <= from.min(to)).max(1) - 1;
            first..faces.partition_point(|&face| face < from.max(to)).min(faces.len() - 1)
        })
    }
}

impl<'a> Survey<'a> {
    /// Cells that are rings have an `origin`, from which r is measured.
    pub fn new(config: &'a Config, origin: Option<[f64; 2]>) -> Self {
        Self { bodies: config.regions.iter().map(|region| Body::new(region, origin)).collect() }
    }

    pub fn all(&self) -> Nearby {
        (0..self.bodies.len()).collect()
    }

    /// Keeps the `regions` that may reach into a cell.
    pub fn near(&self, cell: &Cell, regions: &Nearby) -> Nearby {
        regions.iter().copied().filter(|&it| self.bodies[it].part_of(cell).is_some()).collect()
    }

    /// A later region hides an earlier one, so each is cut out of the cell in turn, from the last.
    pub fn may_hold(
        &self,
        cell: Cell,
        regions: &Nearby,
        is_wanted: impl Fn(MaterialId) -> bool,
    ) -> bool {
        let mut open = vec![(cell, regions.len())];
        for _ in 0..MOST_CUTS {
            let Some((cell, count)) = open.pop() else { return false };
            let mut bodies = regions[..count].iter().map(|&it| &self.bodies[it]).enumerate().rev();
            let top = bodies.find_map(|(number, body)| Some((number, body, body.part_of(&cell)?)));
            let Some((number, body, part)) = top else {
                match is_wanted(None) {
                    true => return true,
                    false => continue,
                }
            };
            if body.holds(&part, &is_wanted) {
                return true;
            }
            // A round shape is convex, so it covers a cell if it covers the corners.
            let is_inside = |it: Vector| {
                it.iter().all(|x| x.is_finite()) && body.region.shape.depth_of(it) >= 0.0
            };
            let is_covered = || (0..8).all(|corner| is_inside(cell.corner(corner)));
            if body.is_box {
                let rest = cell.without(&body.bounds).into_iter();
                open.extend(rest.map(|rest| (rest, number)));
            } else if !is_covered() {
                open.push((cell, number));
            }
        }
        true
    }
}

#[cfg(test)]
mod tests {
    use rand::rngs::SmallRng;
    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::config::material_at;

    fn region(random: &mut SmallRng) -> String {
        let material = ["a", "b", "vacuum"][random.random_range(0..3)];
        let [x, y, z, i, j, k] = [(); 6].map(|()| random.random_range(-3..3));
        let [a, b, c] = [(); 3].map(|()| random.random_range(1..5));
        let round = format!("center = [{x}, {y}, {z}], radius = {a}");
        let shape = match random.random_range(0..4) {
            0 => format!(r#""slab", z = [{z}, {}]"#, z + c),
            1 => format!(
                r#""box", x = [{x}, {}], y = [{y}, {}], z = [{z}, {}]"#,
                x + a,
                y + b,
                z + c
            ),
            2 => format!(r#""sphere", {round}"#),
            _ => format!(r#""cylinder", {round}, axis = [{i}, {j}, {k}.5], length = {b}"#),
        };
        format!(r#"{{ shape = {shape}, material = "{material}" }}"#)
    }

    /// Among boxes on a lattice the answer is exact, since a point in each unit cell tells all.
    #[test]
    fn no_point_of_a_cell_holds_what_the_survey_rules_out() {
        let (mut random, mut ruled_out) = (SmallRng::seed_from_u64(1), 0);
        for _ in 0..300 {
            let regions: Vec<String> = (0..4).map(|_| region(&mut random)).collect();
            let text = format!(
                "materials = {{ a.kernel = \"none\", b.kernel = \"none\" }}\nregions = [{}]\n\
                 source = {{ position = [0, 0, 0], direction = [0, 0, 1] }}",
                regions.join(", ")
            );
            let config = Config::parse("scene.toml".as_ref(), &text, &[]).unwrap();
            let survey = Survey::new(&config, None);
            for _ in 0..20 {
                let low = [(); 3].map(|()| f64::from(random.random_range(-4..4)));
                let cell = Cell::new(low, low.map(|x| x + 2.0));
                let points = (0..300).map(|_| low.map(|x| x + 2.0 * random.random::<f64>()));
                let held: Vec<_> = points.map(|it| material_at(&config.regions, it)).collect();
                for material in [None, Some(0), Some(1)] {
                    let may = survey.may_hold(cell, &survey.all(), |it| it == material);
                    let is_exact = !text.contains("radius");
                    assert!(
                        may == held.contains(&material) || (may && !is_exact),
                        "{text} {low:?}"
                    );
                    ruled_out += usize::from(!may);
                }
            }
        }
        assert!(ruled_out > 5000, "{ruled_out}");
    }
}
