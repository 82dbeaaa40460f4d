//! The `[source]` section, or the `[[sources]]` list.

use std::f64::consts::PI;

use super::domain::{BRIGHTNESS, Domain, FINITE, NOT_NEGATIVE, POSITIVE};
use super::model::{Direction, Position, Pulse, Relaunch, Source, Units, Vector, length};
use super::node::Node;
use super::snap::{self, Snapper};
use super::{limits, pattern, pulse, volume};
use crate::error::Result;

const HALF_ANGLE: Domain = Domain {
    holds: |x| (0.0..=PI + 1e-4).contains(&x),
    words: "an angle in radians, from 0 to pi",
};
const DIVERGENCE: Domain =
    Domain { holds: |x| (0.0..=1.0).contains(&x), words: "an angle in radians, from 0 to 1" };
const ENERGY: Domain =
    Domain { holds: |x| (1e-100..=1e100).contains(&x), words: "a number from 1e-100 to 1e100" };
/// MCX draws a ray at most so many times.
const LAUNCH_ATTEMPTS: u32 = 1000;

/// Reads one source or more. `index_at` gives the refractive index at a point.
pub fn read_all(
    root: &Node,
    units: Option<&Units>,
    snapper: &Snapper,
    index_at: impl Fn(Vector) -> f64,
) -> Result<Vec<Source>> {
    let Some(list) = root.get("sources") else {
        return Ok(vec![read(
            root.require("source", "add a [source] section")?,
            units,
            snapper,
            &index_at,
        )?]);
    };
    if root.get("source").is_some() {
        return Err(list.refuse("[source] is also given", "make it one of the [[sources]]"));
    }
    let wanted = "each source under [[sources]], with double brackets";
    let nodes = list.list(limits::POINTS, wanted)?;
    if nodes.is_empty() {
        return Err(list.expected(wanted));
    }
    let sources: Vec<Source> = nodes
        .iter()
        .map(|node| read(node.clone(), units, snapper, &index_at))
        .collect::<Result<_>>()?;
    if let Some(odd) = sources.iter().position(|it| it.is_sheet() != sources[0].is_sheet()) {
        let problem = "a sheet's energy is per unit area, and cannot be added to another source's";
        return Err(nodes[odd]
            .section("position")
            .refuse(problem, "give each kind a run of its own"));
    }
    match sources.iter().position(|source| source.relaunch != sources[0].relaunch) {
        Some(odd) => Err(nodes[odd]
            .section("relaunch")
            .refuse("it is not that of the first source", "give all of them the same, or none")),
        None => Ok(sources),
    }
}

fn read(
    node: Node,
    units: Option<&Units>,
    snapper: &Snapper,
    index_at: &impl Fn(Vector) -> f64,
) -> Result<Source> {
    let node =
        node.table(&["position", "direction", "energy", "time", "specular", "relaunch", "snap"])?;
    let mut position =
        position(node.require("position", "add a point, such as [0, 0, 0]")?, units)?;
    let direction = if snap::is_asked(&node)? {
        snapper.source(&node, &mut position, |center, inward, outside| {
            match node.get("direction") {
                Some(node) => direction(node, center, Some(inward), &|_| index_at(outside)),
                None => Ok(Direction::Pencil(inward)),
            }
        })?
    } else {
        let given = node.require("direction", "add one, such as [0, 0, 1]")?;
        direction(given, position.center(), None, index_at)?
    };
    if let (Position::Sheet { .. }, Direction::Pencil([_, _, 0.0])) = (&position, &direction) {
        let problem = "this light runs along the sheet, so none of it passes through";
        return Err(node.section("direction").refuse(problem, "give it a part along z"));
    }
    if let Position::Gaussian { sigma, across: Some(across), .. } = &mut position {
        *sigma = direction.axis().map(|k| *across * (1.0 - k * k).max(0.0).sqrt());
    }
    Ok(Source {
        position,
        direction,
        time: node.newer_or("time", Pulse::At(0.0), pulse::read)?,
        energy: node.number_or("energy", 1.0, ENERGY)?,
        specular: node.newer_or("specular", true, |node| node.flag())?,
        relaunch: node.newer_or("relaunch", None, |node| {
            let step = node.table(&["step"])?.number_at("step", POSITIVE)?;
            Ok(Some(Relaunch { step, attempts: LAUNCH_ATTEMPTS }))
        })?,
    })
}

/// A density on a grid, such as a tally of an earlier result.
fn field(node: &Node, units: Option<&Units>) -> Result<Position> {
    let volume = volume::read(node, units, |value| BRIGHTNESS.single(value))?;
    let (mut whole, mut moments) = (0.0, [[0.0; 2]; 3]);
    for ((i, j, k), &value) in ndarray::indices(volume.shape()).into_iter().zip(&volume.values) {
        let ends = [0, 1, 2].map(|axis| &volume.edges[axis][[i, j, k][axis]..][..2]);
        let energy = ends.iter().fold(f64::from(value), |energy, it| energy * (it[1] - it[0]));
        whole += energy;
        for (axis, it) in ends.iter().enumerate() {
            let [low, high] = [0, 1].map(|end| it[end] - volume.edges[axis][0]);
            moments[axis][0] += energy * (low + high) / 2.0;
            moments[axis][1] += energy * (low * low + low * high + high * high) / 3.0;
        }
    }
    if whole == 0.0 {
        return Err(node
            .section("file")
            .refuse("every value is 0", "give some cell a positive value"));
    }
    let center = [0, 1, 2].map(|axis| volume.edges[axis][0] + moments[axis][0] / whole);
    let sigma =
        moments.map(|[first, second]| (second / whole - (first / whole).powi(2)).max(0.0).sqrt());
    Ok(Position::Field { volume: volume.into(), center, sigma })
}

fn position(node: Node, units: Option<&Units>) -> Result<Position> {
    if !node.value.is_table() {
        return node.tuple(FINITE).map(Position::Point);
    }
    let shapes: [(&str, &[&str]); 8] = [
        ("gaussian", &["center", "sigma", "across"]),
        ("line", &["from", "to"]),
        ("ring", &["center", "radius"]),
        ("plane", &["corner", "u", "v", "pattern"]),
        ("disk", &["center", "radius"]),
        ("box", &["x", "y", "z"]),
        ("sheet", &["z"]),
        ("field", &["file", "variable", "spacing", "origin"]),
    ];
    Ok(match node.variant("shape", &[], &shapes)? {
        "sheet" => {
            node.mark_as_newer();
            // The sides are filled in once the tallies are read.
            let point = [0.0, 0.0, node.number_at("z", FINITE)?];
            Position::Sheet { low: point, high: point }
        }
        "field" => {
            node.mark_as_newer();
            field(&node, units)?
        }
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

/// `inward` is the axis of a shape that is given none.
fn direction(
    node: Node,
    center: Vector,
    inward: Option<Vector>,
    index_at: &impl Fn(Vector) -> f64,
) -> Result<Direction> {
    if node.value.is_str() {
        return node.word(&[("isotropic", ())]).map(|()| Direction::Isotropic);
    }
    if !node.value.is_table() {
        return node.unit_vector().map(Direction::Pencil);
    }
    let shapes: [(&str, &[&str]); 6] = [
        ("gaussian", &["axis", "sigma"]),
        ("lambertian", &["axis"]),
        ("fibre", &["axis", "aperture"]),
        ("focus", &["point", "diverging"]),
        ("cone", &["axis", "half_angle"]),
        ("cardioid", &["axis"]),
    ];
    let inward = inward.filter(|_| node.get("axis").is_none());
    let axis = || inward.map_or_else(|| node.direction_at("axis"), Ok);
    Ok(match node.variant("shape", &[], &shapes)? {
        "cone" => {
            Direction::Cone { axis: axis()?, half_angle: node.number_at("half_angle", HALF_ANGLE)? }
        }
        "gaussian" => {
            Direction::Gaussian { axis: axis()?, sigma: node.number_at("sigma", DIVERGENCE)? }
        }
        "lambertian" => Direction::Lambertian { axis: axis()?, sine: 1.0 },
        "fibre" => {
            // A source on a surface is on the side that it comes from.
            let (axis, nudge) = (axis()?, 1e-12 * length(center).max(1e-12));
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
        _ => Direction::Cardioid { axis: axis()? },
    })
}
