//! The `[[regions]]` list.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::domain::{EXTENDED, POSITIVE};
use super::encoding::quoted;
use super::model::{
    Coefficient, Field, Fill, Material, MaterialId, Periods, Region, Shape, Units, Vector,
};
use super::node::Node;
use super::spelling::suggest;
use super::{limits, volume};
use crate::error::Result;

/// From 2⁵³ up, f64 cannot tell neighbouring labels apart.
const MOST_LABEL: f64 = (1_u64 << 53) as f64;

pub fn read(
    node: Option<Node>,
    materials: &[Material],
    periods: Periods,
    units: Option<&Units>,
) -> Result<Vec<Region>> {
    let Some(node) = node else { return Ok(Vec::new()) };
    let list = node.list(limits::REGIONS, "each region under [[regions]], with double brackets")?;
    let checked = |node: &Node| {
        let mut region = region(node, materials, units)?;
        check_fields_cover(node, &region, materials, periods)?;
        // A box that reaches both sides joins its copies.
        if let (Shape::Box { low, high }, Fill::Uniform(_)) = (&mut region.shape, &region.fill) {
            for (axis, period) in periods.iter().enumerate() {
                if period.is_some_and(|[first, last]| low[axis] <= first && high[axis] >= last) {
                    (low[axis], high[axis]) = (f64::NEG_INFINITY, f64::INFINITY);
                }
            }
        }
        Ok(region)
    };
    list.iter().map(checked).collect()
}

fn region(node: &Node, materials: &[Material], units: Option<&Units>) -> Result<Region> {
    let shapes: [(&str, &[&str]); 6] = [
        ("everywhere", &["material"]),
        ("slab", &["z", "material"]),
        ("box", &["x", "y", "z", "material"]),
        ("sphere", &["center", "radius", "material"]),
        ("cylinder", &["center", "axis", "radius", "length", "material"]),
        ("voxels", &["file", "variable", "spacing", "origin", "materials"]),
    ];
    let shape = match node.variant("shape", &[], &shapes)? {
        "everywhere" => extents(node, &[])?,
        "slab" => extents(node, &["z"])?,
        "box" => extents(node, &["x", "y", "z"])?,
        "sphere" => Shape::Sphere {
            center: node.point_at("center")?,
            radius: node.number_at("radius", POSITIVE)?,
        },
        "cylinder" => Shape::Cylinder {
            center: node.point_at("center")?,
            axis: node.direction_at("axis")?,
            radius: node.number_at("radius", POSITIVE)?,
            length: node.optional_number("length", POSITIVE)?.unwrap_or(f64::INFINITY),
        },
        _ => return voxels(node, materials, units),
    };
    let material = node.require("material", "add the name of a material")?;
    Ok(Region { shape, fill: Fill::Uniform(material_named(&material, materials)?) })
}

/// A box that is limited along the `given` axes alone.
fn extents(node: &Node, given: &[&str]) -> Result<Shape> {
    let (mut low, mut high): (Vector, Vector) = ([f64::NEG_INFINITY; 3], [f64::INFINITY; 3]);
    for (axis, name) in ["x", "y", "z"].iter().enumerate().filter(|(_, name)| given.contains(name))
    {
        let limits = node.require(name, "add [low, high]; inf and -inf are allowed")?;
        [low[axis], high[axis]] = limits.tuple(EXTENDED)?;
        if low[axis] >= high[axis] {
            return Err(
                limits.refuse("the interval is empty", "write [low, high], with low below high")
            );
        }
    }
    Ok(Shape::Box { low, high })
}

pub fn material_named(node: &Node, materials: &[Material]) -> Result<MaterialId> {
    let name = node.text()?;
    let found = materials.iter().position(|material| material.name == name);
    if found.is_none() && !name.eq_ignore_ascii_case("vacuum") {
        let known: Vec<&str> = materials.iter().map(|material| material.name.as_str()).collect();
        let mend = suggest(name, &known, &format!("define it under [materials.{name}]"));
        return Err(node.refuse(&format!("there is no material {}", quoted(name)), &mend));
    }
    node.note(name);
    Ok(found)
}

fn voxels(node: &Node, materials: &[Material], units: Option<&Units>) -> Result<Region> {
    let example = "a table from labels to names, such as { 0 = \"vacuum\", 1 = \"skin\" }";
    let mapping = node.require("materials", &format!("add {example}"))?;
    let entries = match mapping.value.is_table() {
        true => mapping.entries(limits::MATERIALS)?,
        false => mapping.list(limits::MATERIALS, example)?,
    };
    let mut by_label = BTreeMap::new();
    for entry in &entries {
        let label = entry.name().parse::<i64>();
        let label =
            label.map_err(|_| entry.refuse("this is no label", &format!("write {example}")))?;
        if by_label.insert(label, material_named(entry, materials)?).is_some() {
            return Err(entry.refuse("this label is mapped twice", "keep one of the two"));
        }
    }
    let known: Vec<i64> = by_label.keys().copied().collect();
    let labels =
        volume::read_labels(node, units, |value| match known.binary_search(&(value as i64)) {
            _ if value.fract() != 0.0 => Err("a label must be a whole number".to_owned()),
            _ if value.abs() >= MOST_LABEL => Err("number the labels below 2^53".to_owned()),
            Ok(index) => Ok(index as u16),
            Err(_) => {
                Err(format!("add label {value} to `materials`, as a material's name or \"vacuum\""))
            }
        })?;
    let (low, high) = labels.bounds();
    let fill = Fill::Voxels { labels: Arc::new(labels), palette: by_label.into_values().collect() };
    Ok(Region { shape: Shape::Box { low, high }, fill })
}

/// An albedo's map holds all along an axis on which it has one cell.
fn check_fields_cover(
    node: &Node,
    region: &Region,
    materials: &[Material],
    periods: Periods,
) -> Result<()> {
    let (mut low, mut high) = region.shape.bounds();
    for (axis, period) in periods.iter().enumerate() {
        if let Some([first, last]) = *period {
            (low[axis], high[axis]) = (low[axis].max(first), high[axis].min(last));
        }
    }
    for material in region.fill.materials().iter().flatten().map(|&index| &materials[index]) {
        for Field { volume: field, key, .. } in
            material.coefficients().filter_map(Coefficient::field)
        {
            for (axis, edges) in field.edges.iter().enumerate() {
                let (first, last, slack) = (edges[0], edges[edges.len() - 1], volume::slack(edges));
                let extends = material.surface.is_some() && edges.len() == 2;
                if !extends && (low[axis] < first - slack || high[axis] > last + slack) {
                    let problem = format!(
                        "along {} the region spans [{}, {}], but {key}, from {}, covers [{first}, {last}]",
                        ["x", "y", "z"][axis],
                        low[axis],
                        high[axis],
                        field.origin,
                    );
                    let sides = match periods.get(axis) {
                        Some(None) => ", or add [periodic] sides at the field's ends",
                        Some(Some(_)) => ", or move the periodic sides to the field's ends",
                        None => "",
                    };
                    let mend = format!("use a region inside the field, such as a box{sides}");
                    return Err(node.refuse(&problem, &mend));
                }
            }
        }
    }
    Ok(())
}
