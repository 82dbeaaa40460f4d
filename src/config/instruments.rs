//! The keys of the tallies that stand for an instrument: a `radiance` and a `receiver`.

use std::f64::consts::FRAC_PI_2;

use super::domain::{Domain, FINITE, POSITIVE};
use super::limits;
use super::model::{Radiance, Receiver};
use super::node::Node;
use crate::error::Result;

/// A direction must cross its plane with at least this cosine to the normal.
const LEAST_COSINE: f64 = 1e-4;
// Room for π/2 rounded up to four decimals.
const HALF_ANGLE: Domain = Domain {
    holds: |x| x > 0.0 && x < FRAC_PI_2 + 1e-5,
    words: "a half-angle in radians, above 0 and at most pi/2 = 1.5708",
};

pub fn radiance(node: &Node, (axis, position): (usize, f64)) -> Result<Radiance> {
    let mend = "add the ways that the light travels, such as [[0, 0, 1]]";
    let (listed, is_list) = one_or_list(node, ["direction", "directions"], mend)?;
    let direction = |node: &Node| {
        let direction = node.unit_vector()?;
        if direction[axis].abs() < LEAST_COSINE {
            let problem = "this direction is parallel to the plane, so no light crosses along it";
            let mend = format!("tilt it by over {LEAST_COSINE} rad, or take another plane");
            return Err(node.refuse(problem, &mend));
        }
        Ok(direction)
    };
    let directions = listed.iter().map(direction).collect::<Result<_>>()?;
    Ok(Radiance { axis, position, directions, is_list })
}

pub fn receiver(node: &Node) -> Result<Receiver> {
    let (listed, is_list) = one_or_list(node, ["center", "centers"], "add a list of points")?;
    let axis = node.require("axis", "add the way that it looks, such as [0, 0, 1]")?;
    Ok(Receiver {
        centers: listed.iter().map(|it| it.tuple(FINITE)).collect::<Result<_>>()?,
        is_list,
        radius: node.number_at("radius", POSITIVE)?,
        axis: axis.unit_vector()?,
        field_of_view: node.number_or("field_of_view", FRAC_PI_2, HALF_ANGLE)?.min(FRAC_PI_2),
    })
}

/// The vector under the first key or those under the second, and whether they came as a list.
fn one_or_list<'a>(
    node: &Node<'a>,
    [one, many]: [&str; 2],
    mend: &str,
) -> Result<(Vec<Node<'a>>, bool)> {
    match (node.get(one), node.get(many)) {
        (Some(_), Some(list)) => {
            Err(list.refuse(&format!("`{one}` is also given"), "keep one of the two"))
        }
        (Some(lone), None) => Ok((vec![lone], false)),
        (None, _) => {
            let list = node.require(many, &format!("{mend}, or one `{one}`"))?;
            let wanted = format!("a list of {many}, each as [x, y, z]");
            let listed = list.list(limits::POINTS, &wanted)?;
            if listed.is_empty() || listed.iter().any(|it| !it.value.is_array()) {
                return Err(list.expected(&wanted));
            }
            Ok((listed, true))
        }
    }
}
