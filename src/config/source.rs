//! The `[source]` section.

use std::f64::consts::PI;

use super::model::{Direction, Position, Source};
use super::node::{Domain, FINITE, NOT_NEGATIVE, Node, POSITIVE};
use crate::error::Result;

const HALF_ANGLE: Domain = Domain {
    holds: |x| (0.0..=PI + 1e-4).contains(&x),
    words: "an angle in radians, from 0 to pi",
};
const ENERGY: Domain =
    Domain { holds: |x| (1e-100..=1e100).contains(&x), words: "a number from 1e-100 to 1e100" };

pub fn read(node: Node) -> Result<Source> {
    let node = node.table(&["position", "direction", "energy"])?;
    Ok(Source {
        position: position(node.require("position", "add a point, such as [0, 0, 0]")?)?,
        direction: direction(node.require("direction", "add one, such as [0, 0, 1]")?)?,
        energy: node.number_or("energy", 1.0, ENERGY)?,
    })
}

fn position(node: Node) -> Result<Position> {
    if !node.value.is_table() {
        return node.tuple(FINITE).map(Position::Point);
    }
    let shapes: [(&str, &[&str]); 3] = [
        ("gaussian", &["center", "sigma"]),
        ("disk", &["center", "radius"]),
        ("box", &["x", "y", "z"]),
    ];
    Ok(match node.variant("shape", &[], &shapes)? {
        "gaussian" => {
            let sigma = node.require("sigma", "add one standard deviation, or three")?;
            let sigma = match sigma.value.is_array() {
                true => sigma.tuple(NOT_NEGATIVE)?,
                false => [sigma.number(NOT_NEGATIVE)?; 3],
            };
            Position::Gaussian { center: node.point_at("center")?, sigma }
        }
        "disk" => Position::Disk {
            center: node.point_at("center")?,
            radius: node.number_at("radius", POSITIVE)?,
        },
        _ => {
            let (mut low, mut high) = ([0.0; 3], [0.0; 3]);
            for (axis, name) in ["x", "y", "z"].iter().enumerate() {
                let limits = node.require(name, "add [low, high]; the two may be equal")?;
                [low[axis], high[axis]] = limits.tuple(FINITE)?;
                if low[axis] > high[axis] {
                    return Err(limits.refuse("the interval is reversed", "write [low, high]"));
                }
            }
            Position::Box { low, high }
        }
    })
}

fn direction(node: Node) -> Result<Direction> {
    if node.value.is_str() {
        return node.word(&[("isotropic", ())]).map(|()| Direction::Isotropic);
    }
    if !node.value.is_table() {
        return node.unit_vector().map(Direction::Pencil);
    }
    let shapes: [(&str, &[&str]); 2] = [("cone", &["axis", "half_angle"]), ("cardioid", &["axis"])];
    Ok(match node.variant("shape", &[], &shapes)? {
        "cone" => Direction::Cone {
            axis: node.direction_at("axis")?,
            half_angle: node.number_at("half_angle", HALF_ANGLE)?,
        },
        _ => Direction::Cardioid { axis: node.direction_at("axis")? },
    })
}
