//! The `[tallies.NAME]` sections.

use std::f64::consts::TAU;

use super::domain::{Domain, FINITE, NOT_NEGATIVE, POSITIVE};
use super::model::{
    Absorptions, Bins, Config, Coordinate, Detector, Estimator, Heading, Material, Method,
    Parameter, Run, Tally,
};
use super::node::Node;
use super::regions::material_named;
use super::{instruments, limits, names};
use crate::error::Result;

const PRECISION: Domain =
    Domain { holds: |x| x > 0.0 && x < 1.0, words: "a relative error above 0 and below 1" };
const FLOOR: Domain =
    Domain { holds: |x| (1e-30..=1.0).contains(&x), words: "a share of the peak from 1e-30 to 1" };
const COSINE: Domain = Domain { holds: |x| x.abs() <= 1.0, words: "a cosine from -1 to 1" };
// Room for a last bin that overhangs, but not for degrees.
const POLAR: Domain =
    Domain { holds: |x| (0.0..=4.0).contains(&x), words: "an angle in radians, from 0 to pi" };
const AZIMUTH: Domain = Domain {
    holds: |x| (0.0..=TAU + 1.0).contains(&x),
    words: "an angle in radians, from 0 to 2 pi",
};

/// Paths beat counts in a bin whose optical depth for absorption is below this.
const THIN_BIN: f64 = 0.1;
/// Paths take far more memory than counts, so they are chosen for at most so many sums in all.
const MOST_PATH_SUMS: f64 = (1 << 29) as f64;

pub fn read(node: Node, run: &Run, method: &Method, materials: &[Material]) -> Result<Vec<Tally>> {
    let entries = node.entries(limits::TALLIES)?;
    let tallies =
        entries.iter().map(|node| tally(node, run, materials)).collect::<Result<Vec<_>>>()?;
    names::check(&entries, &tallies, method)?;
    Ok(tallies)
}

fn tally(node: &Node, run: &Run, materials: &[Material]) -> Result<Tally> {
    let kinds: [(&str, &[&str]); 7] = [
        ("crossing", &["plane", "heading"]),
        ("snapshot", &["times", "xi"]),
        ("fluence", &["materials"]),
        ("absorbed", &["materials", "estimator"]),
        (
            "detector",
            &["center", "centers", "radius", "axis", "aperture", "exclusive", "masks", "snap"],
        ),
        ("radiance", &["plane", "direction", "directions"]),
        ("receiver", &["center", "centers", "radius", "axis", "field_of_view"]),
    ];
    let estimator = match node.variant(
        "kind",
        &["bins", "origin", "precision", "floor", "integrated", "derivatives", "scattered"],
        &kinds,
    )? {
        "crossing" => crossing(node)?,
        "snapshot" => snapshot(node, run)?,
        "fluence" => Estimator::Fluence,
        "detector" => Estimator::Detector(detector(node, run)?),
        "radiance" => Estimator::Radiance(instruments::radiance(node, plane(node)?)?),
        "receiver" => Estimator::Receiver(instruments::receiver(node)?),
        _ => Estimator::Absorbed,
    };
    if estimator.is_local() {
        node.section("kind").mark_as_newer();
    }
    let xi = node.get("xi").map_or(Ok(Vec::new()), wavenumbers)?;
    let axes = node.section("bins").table(&Coordinate::ALL.map(Coordinate::name))?;
    let mut all_bins = Vec::new();
    for coordinate in Coordinate::ALL {
        let Some(axis) = axes.get(coordinate.name()) else { continue };
        if let Some((problem, mend)) = conflict(&estimator, coordinate, &all_bins) {
            return Err(axis.refuse(problem, mend));
        }
        all_bins.push(Bins { coordinate, edges: edges(axis, coordinate)? });
    }
    let binned: Vec<_> =
        all_bins.iter().map(|bins| (bins.coordinate.name(), bins.coordinate)).collect();
    let listed = node
        .get("integrated")
        .map_or(Ok(Vec::new()), |it| it.list(binned.len(), "a list of its binned axes"))?;
    let mut integrated =
        listed.iter().map(|axis| axis.word(&binned)).collect::<Result<Vec<_>>>()?;
    integrated.sort();
    integrated.dedup();
    Ok(Tally {
        integrated,
        name: names::stored_name(node.name()),
        is_scattered: is_scattered(node, &estimator)?,
        estimator,
        absorptions: node.newer_or("estimator", Absorptions::Undecided, |node| {
            let (path, count) = (Absorptions::ByPathAndCounted, Absorptions::Counted);
            node.word(&[("auto", Absorptions::Undecided), ("path", path), ("count", count)])
        })?,
        sheet: None,
        xi,
        bins: all_bins,
        origin: node.get("origin").map_or(Ok([0.0; 2]), |origin| origin.tuple(FINITE))?,
        precision: node.optional_number("precision", PRECISION)?,
        floor: node.optional_number("floor", FLOOR)?,
        materials: node.get("materials").map_or(Ok(Vec::new()), |list| names(&list, materials))?,
        derivatives: node
            .get("derivatives")
            .map_or(Ok(Vec::new()), |list| parameters(&list, materials))?,
        derivative_scales: Vec::new(),
    })
}

fn is_scattered(node: &Node, estimator: &Estimator) -> Result<bool> {
    let is_radiance = matches!(estimator, Estimator::Radiance(_));
    let flag = node.newer_or("scattered", is_radiance, |node| node.flag())?;
    if is_radiance && !flag {
        let problem = "a radiance always leaves out unscattered light";
        let mend = "remove this key, and see that light with a crossing or a receiver";
        return Err(node.section("scattered").refuse(problem, mend));
    }
    Ok(flag && !is_radiance)
}

fn parameters(list: &Node, materials: &[Material]) -> Result<Vec<Parameter>> {
    let mut parameters = Vec::new();
    for node in
        list.list(limits::DERIVATIVES, "a list of keys, such as [\"materials.skin.absorption\"]")?
    {
        let parameter = Parameter::parse(node.text()?, materials);
        let parameter = parameter.map_err(|(problem, mend)| node.refuse(&problem, &mend))?;
        if parameters.contains(&parameter) {
            return Err(node.refuse("this key is listed twice", "keep one"));
        }
        node.note(parameter.key());
        parameters.push(parameter);
    }
    Ok(parameters)
}

/// Decides the estimator of each tally that has none given. A map of absorption goes by path if,
/// in some material, few of the flights through a bin end there.
pub fn choose_absorptions(config: &mut Config) {
    let (used, mut room) = (config.used_materials(), MOST_PATH_SUMS);
    for tally in config.tallies.iter_mut().filter(|it| it.absorptions == Absorptions::Undecided) {
        let is_position = |bins: &&Bins| (Coordinate::X..=Coordinate::R).contains(&bins.coordinate);
        let axes = tally.bins.iter().filter(is_position).filter(|bins| bins.edges.len() > 2);
        let width = |Bins { edges, .. }: &Bins| {
            (edges[edges.len() - 1] - edges[0]) / (edges.len() - 1) as f64
        };
        let narrowest = axes.map(width).fold(f64::INFINITY, f64::min);
        let materials = used.iter().map(|&index| &config.materials[index]);
        let scoring =
            materials.filter(|it| it.absorption.greatest() > 0.0 && tally.scores_in(Some(it)));
        let least = scoring.map(|it| it.absorption.range().0).fold(f64::INFINITY, f64::min);
        let sums = tally.values()
            * if tally.values() > limits::MOST_REPLICATED as f64 { 6.0 } else { 32.0 };
        let is_by_path =
            tally.estimator == Estimator::Absorbed && least * narrowest < THIN_BIN && sums <= room;
        room -= if is_by_path { sums } else { 0.0 };
        tally.absorptions =
            if is_by_path { Absorptions::ByPathAndCounted } else { Absorptions::Counted };
    }
}

/// What needs the rest of the config.
pub fn check_derivatives(config: &Config) -> Result<()> {
    for tally in config.tallies.iter().filter(|tally| !tally.derivatives.is_empty()) {
        let refuse = |problem: &str, mend: &str| {
            config.document.refuse(&["tallies", &tally.name, "derivatives"], problem, mend)
        };
        if config.parameters().len() > limits::DERIVATIVES {
            let problem =
                format!("the tallies have slopes in over {} parameters", limits::DERIVATIVES);
            return Err(refuse(&problem, "share them among several runs"));
        }
        for parameter in &tally.derivatives {
            parameter.check(config).map_err(|(problem, mend)| {
                refuse(&format!("{}: {problem}", parameter.key()), &mend)
            })?;
        }
    }
    Ok(())
}

fn names(list: &Node, materials: &[Material]) -> Result<Vec<String>> {
    let wanted = "a list of materials' names, such as [\"skin\"]";
    let name = |node: &Node| {
        Ok(material_named(node, materials)?
            .map_or("vacuum".into(), |index| materials[index].name.clone()))
    };
    let names: Vec<String> =
        list.list(limits::MATERIALS, wanted)?.iter().map(name).collect::<Result<_>>()?;
    if names.is_empty() { Err(list.expected(wanted)) } else { Ok(names) }
}

/// Why this tally cannot be binned along `coordinate`, and the mend.
fn conflict(
    estimator: &Estimator,
    coordinate: Coordinate,
    earlier: &[Bins],
) -> Option<(&'static str, &'static str)> {
    let has = |other| earlier.iter().any(|bins| bins.coordinate == other);
    match (estimator, coordinate) {
        (Estimator::Snapshot { .. }, Coordinate::T) => {
            Some(("a snapshot has no time bins", "list its instants in `times`"))
        }
        _ if estimator
            .plane()
            .is_some_and(|(axis, _)| coordinate.cartesian_axis() == Some(axis)) =>
        {
            Some(("this coordinate is constant on the plane", "remove these bins"))
        }
        (Estimator::Radiance(_), Coordinate::Theta | Coordinate::Mu | Coordinate::Phi) => {
            Some(("a radiance has no bins of angle", "list the angles in `directions`"))
        }
        (Estimator::Receiver(_), _)
            if ![Coordinate::T, Coordinate::Theta].contains(&coordinate) =>
        {
            Some(("a receiver has bins of t and of theta only", "remove these, or use a radiance"))
        }
        (_, Coordinate::R) if has(Coordinate::X) || has(Coordinate::Y) => {
            Some(("r is not independent of x and y", "bin in r, or in x and y"))
        }
        (_, Coordinate::Mu) if has(Coordinate::Theta) => {
            Some(("mu is the cosine of theta", "bin in one of the two"))
        }
        _ => None,
    }
}

fn plane(node: &Node) -> Result<(usize, f64)> {
    let example = "one axis and its position, such as { z = 40 }";
    let plane = node.require("plane", &format!("add {example}"))?.table(&["x", "y", "z"])?;
    let given = ["x", "y", "z"].map(|name| plane.get(name));
    let mut given =
        given.iter().enumerate().filter_map(|(axis, node)| Some((axis, node.as_ref()?)));
    let (Some((axis, position)), None) = (given.next(), given.next()) else {
        return Err(plane.refuse("this is not one plane", &format!("write {example}")));
    };
    Ok((axis, position.number(FINITE)?))
}

fn crossing(node: &Node) -> Result<Estimator> {
    let (axis, position) = plane(node)?;
    let heading = node.require("heading", "add \"+\" or \"-\", the way that crossings go")?;
    Ok(Estimator::Crossing {
        axis,
        position,
        heading: heading.word(&[("+", Heading::Positive), ("-", Heading::Negative)])?,
    })
}

fn detector(node: &Node, run: &Run) -> Result<Detector> {
    let (list, wanted) = (node.get("centers"), "a list of points");
    let centers = match &list {
        Some(list) if node.get("center").is_some() => {
            return Err(list.refuse("`center` is also given", "keep one of the two"));
        }
        Some(list) => list
            .list(limits::POINTS, wanted)?
            .iter()
            .map(|it| it.tuple(FINITE))
            .collect::<Result<_>>()?,
        None => vec![node.point_at("center")?],
    };
    if centers.is_empty() {
        return Err(node.section("centers").expected(wanted));
    }
    let radius = node.require("radius", "add how far from a centre light is seen")?;
    let radii = match radius.value.is_array() {
        true => radius.numbers(limits::POINTS, POSITIVE)?,
        false => vec![radius.number(POSITIVE)?; centers.len()],
    };
    if radii.len() != centers.len() {
        return Err(radius.expected("one radius, or one for each centre"));
    }
    let aperture = node.optional_number("aperture", POSITIVE)?;
    if aperture.is_some_and(|aperture| aperture > run.ambient_index) {
        return Err(node
            .section("aperture")
            .refuse("it is above the index outside the material", "give n sin(theta)"));
    }
    if let (Some(axis), None) = (node.get("axis"), aperture) {
        return Err(axis.refuse("with no `aperture` it has no effect", "add one, or remove this"));
    }
    let axis = node.get("axis").map(|axis| axis.unit_vector()).transpose()?;
    let is_exclusive = node.newer_or("exclusive", false, |node| node.flag())?;
    let masks = node.newer_or("masks", Vec::new(), |list| {
        if !is_exclusive {
            return Err(
                list.refuse("a mask hides only exclusive detectors", "add exclusive = true")
            );
        }
        let numbers = list.list(limits::POINTS, "a list of the centres' numbers, from 0")?;
        numbers.iter().map(|it| Ok(it.count(0..=centers.len() as u64 - 1)? as usize)).collect()
    })?;
    Ok(Detector {
        is_exclusive,
        masks,
        spots: centers.into_iter().zip(radii).collect(),
        is_list: list.is_some(),
        axis,
        aperture,
    })
}

fn snapshot(node: &Node, run: &Run) -> Result<Estimator> {
    let listed = node.require("times", "add a list of instants, such as [10, 20]")?;
    let times = listed.increasing(limits::POINTS, NOT_NEGATIVE)?;
    let last = times[times.len() - 1];
    if let Some(end) = run.time.filter(|&end| last > end) {
        let problem = format!("{last} is after the run ends, at {end}");
        return Err(listed.refuse(&problem, "raise run.time, or drop that instant"));
    }
    Ok(Estimator::Snapshot { times })
}

fn wavenumbers(xi: Node) -> Result<Vec<f64>> {
    if !xi.value.is_table() {
        return xi.increasing(limits::POINTS, FINITE);
    }
    let xi = xi.table(&["from", "to", "count"])?;
    let count = xi.require("count", "add the number of points")?;
    spaced(&xi, count.count(2..=limits::POINTS as u64)? - 1, FINITE)
}

fn edges(node: Node, coordinate: Coordinate) -> Result<Vec<f64>> {
    let domain = match coordinate {
        Coordinate::R => NOT_NEGATIVE,
        Coordinate::Theta => POLAR,
        Coordinate::Phi => AZIMUTH,
        Coordinate::Mu => COSINE,
        _ => FINITE,
    };
    let node = node.table(&["from", "to", "count", "edges"])?;
    let Some(listed) = node.get("edges") else {
        let count = node.require("count", "add the number of bins")?;
        return spaced(&node, count.count(1..=limits::BINS_PER_AXIS)?, domain);
    };
    if node.value.as_table().is_some_and(|table| table.len() > 1) {
        return Err(
            node.refuse("bins are given twice", "keep `edges`, or `from`, `to` and `count`")
        );
    }
    let edges = listed.increasing(limits::BINS_PER_AXIS as usize + 1, domain)?;
    if edges.len() < 2 {
        return Err(listed.expected("at least two edges"));
    }
    Ok(edges)
}

/// The ends of `intervals` equal parts of the range from `from` to `to`.
fn spaced(node: &Node, intervals: u64, domain: Domain) -> Result<Vec<f64>> {
    let (from, to) = (node.number_at("from", domain)?, node.number_at("to", domain)?);
    let n = intervals as f64;
    let inner = (1..intervals).map(|i| (from * (n - i as f64) + to * i as f64) / n);
    let points: Vec<f64> = [from].into_iter().chain(inner).chain([to]).collect();
    if !points.is_sorted_by(|a, b| a < b) {
        return Err(node.refuse("the range is empty", "make `to` greater than `from`"));
    }
    Ok(points)
}
