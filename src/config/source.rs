//! The `[source]` section, or the `[[sources]]` list.

use std::f64::consts::PI;

use super::domain::{DURATION, Domain, FINITE, NOT_NEGATIVE, POSITIVE};
use super::model::{Direction, Position, Pulse, Relaunch, Source, Vector, length};
use super::node::Node;
use super::{limits, pattern};
use crate::error::Result;

const HALF_ANGLE: Domain = Domain {
    holds: |x| (0.0..=PI + 1e-4).contains(&x),
    words: "an angle in radians, from 0 to pi",
};
const ENERGY: Domain =
    Domain { holds: |x| (1e-100..=1e100).contains(&x), words: "a number from 1e-100 to 1e100" };
/// MCX draws a ray at most so many times.
const LAUNCH_ATTEMPTS: u32 = 1000;

/// Reads one source or more. `index_at` gives the refractive index at a point.
pub fn read_all(root: &Node, index_at: impl Fn(Vector) -> f64) -> Result<Vec<Source>> {
    let Some(list) = root.get("sources") else {
        return Ok(vec![read(root.require("source", "add a [source] section")?, &index_at)?]);
    };
    if root.get("source").is_some() {
        return Err(list.refuse("[source] is also given", "make it one of the [[sources]]"));
    }
    let wanted = "each source under [[sources]], with double brackets";
    let nodes = list.list(limits::POINTS, wanted)?;
    if nodes.is_empty() {
        return Err(list.expected(wanted));
    }
    let sources: Vec<Source> =
        nodes.iter().map(|node| read(node.clone(), &index_at)).collect::<Result<_>>()?;
    match sources.iter().position(|source| source.relaunch != sources[0].relaunch) {
        Some(odd) => Err(nodes[odd]
            .section("relaunch")
            .refuse("it is not that of the first source", "give all of them the same, or none")),
        None => Ok(sources),
    }
}

fn read(node: Node, index_at: &impl Fn(Vector) -> f64) -> Result<Source> {
    let node = node.table(&["position", "direction", "energy", "time", "specular", "relaunch"])?;
    let mut position = position(node.require("position", "add a point, such as [0, 0, 0]")?)?;
    let direction = direction(
        node.require("direction", "add one, such as [0, 0, 1]")?,
        position.center(),
        index_at,
    )?;
    if let Position::Gaussian { sigma, across: Some(across), .. } = &mut position {
        *sigma = direction.axis().map(|k| *across * (1.0 - k * k).max(0.0).sqrt());
    }
    Ok(Source {
        position,
        direction,
        time: node.newer_or("time", Pulse::At(0.0), pulse)?,
        energy: node.number_or("energy", 1.0, ENERGY)?,
        specular: node.newer_or("specular", true, |node| node.flag())?,
        relaunch: node.newer_or("relaunch", None, |node| {
            let step = node.table(&["step"])?.number_at("step", POSITIVE)?;
            Ok(Some(Relaunch { step, attempts: LAUNCH_ATTEMPTS }))
        })?,
    })
}

fn pulse(node: Node) -> Result<Pulse> {
    if !node.value.is_table() {
        return node.number(FINITE).map(Pulse::At);
    }
    if node.get("from").is_none() && node.get("to").is_none() {
        node.variant("shape", &[], &[("gaussian", &["center", "sigma"])])?;
        return Ok(Pulse::Gaussian {
            center: node.number_at("center", FINITE)?,
            sigma: node.number_at("sigma", DURATION)?,
        });
    }
    let node = node.table(&["from", "to"])?;
    let (from, to) = (node.number_at("from", FINITE)?, node.number_at("to", FINITE)?);
    if from > to {
        Err(node.refuse("the interval is reversed", "make `to` the later"))
    } else {
        Ok(Pulse::Even { from, to })
    }
}

fn position(node: Node) -> Result<Position> {
    if !node.value.is_table() {
        return node.tuple(FINITE).map(Position::Point);
    }
    let shapes: [(&str, &[&str]); 6] = [
        ("gaussian", &["center", "sigma", "across"]),
        ("line", &["from", "to"]),
        ("ring", &["center", "radius"]),
        ("plane", &["corner", "u", "v", "pattern"]),
        ("disk", &["center", "radius"]),
        ("box", &["x", "y", "z"]),
    ];
    Ok(match node.variant("shape", &[], &shapes)? {
        "gaussian" if node.get("across").is_some() => {
            let node = node.table(&["shape", "center", "across"])?;
            let across = Some(node.number_at("across", POSITIVE)?);
            Position::Gaussian { center: node.point_at("center")?, sigma: [0.0; 3], across }
        }
        "line" => {
            let (corner, to) = (node.point_at("from")?, node.point_at("to")?);
            Position::Plane {
                corner,
                u: [0, 1, 2].map(|i| to[i] - corner[i]),
                v: [0.0; 3],
                pattern: None,
            }
        }
        "ring" => {
            let radii = node.require("radius", "add [inner, outer]")?;
            let [hole, radius] = radii.tuple(NOT_NEGATIVE)?;
            if hole > radius || radius == 0.0 {
                return Err(
                    radii.expected("[inner, outer], where the outer is positive and no smaller")
                );
            }
            Position::Disk { center: node.point_at("center")?, radius, hole }
        }
        "plane" => {
            let (u, v) = (node.point_at("u")?, node.point_at("v")?);
            let pattern = node
                .get("pattern")
                .map(|node| pattern::read(node, [u, v].map(length)))
                .transpose()?;
            Position::Plane {
                corner: node.point_at("corner")?,
                u,
                v,
                pattern: pattern.map(Into::into),
            }
        }
        "gaussian" => {
            let sigma = node.require("sigma", "add one standard deviation, or three")?;
            let sigma = match sigma.value.is_array() {
                true => sigma.tuple(NOT_NEGATIVE)?,
                false => [sigma.number(NOT_NEGATIVE)?; 3],
            };
            Position::Gaussian { center: node.point_at("center")?, sigma, across: None }
        }
        "disk" => Position::Disk {
            center: node.point_at("center")?,
            radius: node.number_at("radius", POSITIVE)?,
            hole: 0.0,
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

fn direction(node: Node, center: Vector, index_at: &impl Fn(Vector) -> f64) -> Result<Direction> {
    if node.value.is_str() {
        return node.word(&[("isotropic", ())]).map(|()| Direction::Isotropic);
    }
    if !node.value.is_table() {
        return node.unit_vector().map(Direction::Pencil);
    }
    let shapes: [(&str, &[&str]); 5] = [
        ("lambertian", &["axis"]),
        ("fibre", &["axis", "aperture"]),
        ("focus", &["point", "diverging"]),
        ("cone", &["axis", "half_angle"]),
        ("cardioid", &["axis"]),
    ];
    Ok(match node.variant("shape", &[], &shapes)? {
        "cone" => Direction::Cone {
            axis: node.direction_at("axis")?,
            half_angle: node.number_at("half_angle", HALF_ANGLE)?,
        },
        "lambertian" => Direction::Lambertian { axis: node.direction_at("axis")?, sine: 1.0 },
        "fibre" => {
            // A source on a surface is on the side that it comes from.
            let (axis, nudge) = (node.direction_at("axis")?, 1e-12 * length(center).max(1e-12));
            let index = index_at([0, 1, 2].map(|i| center[i] - nudge * axis[i]));
            let sine = node.number_at("aperture", POSITIVE)? / index;
            if sine > 1.0 {
                let problem = format!("it is above the index where the source is, {index}");
                return Err(node.section("aperture").refuse(&problem, "give n sin(theta)"));
            }
            Direction::Lambertian { axis, sine }
        }
        "focus" => {
            let (point, diverges) =
                (node.point_at("point")?, node.or("diverging", false, |node| node.flag())?);
            let way = [0, 1, 2]
                .map(|i| if diverges { center[i] - point[i] } else { point[i] - center[i] });
            if length(way) < 1e-12 {
                return Err(node
                    .section("point")
                    .refuse("this is the source's own centre", "move it along the beam"));
            }
            Direction::Focus { axis: way.map(|x| x / length(way)), point, diverges }
        }
        _ => Direction::Cardioid { axis: node.direction_at("axis")? },
    })
}
