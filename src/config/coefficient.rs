//! A number of a material that may vary in space: a constant, a profile or a field.

use super::domain::{Domain, FINITE, NOT_NEGATIVE};
use super::model::{Coefficient, Field, Units};
use super::node::Node;
use super::volume;
use crate::error::Result;

const KEYS: [&str; 8] =
    ["along", "at", "values", "file", "variable", "spacing", "origin", "factor"];

/// What a coefficient is to its material.
#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    /// Rates are in proportion to it, so it may have a `factor`.
    Strength,
    Shape,
    /// Its field may have x and y alone.
    Albedo,
}

pub fn read(node: Node, role: Role, domain: Domain, units: Option<&Units>) -> Result<Coefficient> {
    if !node.value.is_table() {
        return node.number(domain).map(Coefficient::Constant);
    }
    let keys = if role == Role::Strength { &KEYS } else { &KEYS[..7] };
    let node = node.table(keys)?;
    let factor = node.newer_or("factor", 1.0, |node| node.number(NOT_NEGATIVE))?;
    let coefficient = if node.get("file").is_some() || node.get("variable").is_some() {
        let (node, check) = (node.clone().table(&keys[3..])?, |value| domain.single(value));
        let volume = match role {
            Role::Albedo => volume::read_map(&node, units, check)?,
            _ => volume::read(&node, units, check)?,
        };
        Coefficient::Field(Field::new(volume, factor, node.key()))
    } else {
        let axis = node.require("along", "add \"x\", \"y\" or \"z\"")?.axis()?;
        Coefficient::Profile { axis, table: node.function("at", FINITE, domain)?, factor }
    };
    if factor != 1.0 && !(domain.holds)(coefficient.greatest()) {
        let problem = format!("it makes the greatest value {:e}", coefficient.greatest());
        return Err(node
            .section("factor")
            .refuse(&problem, &format!("that must be {}", domain.words)));
    }
    Ok(coefficient)
}

/// The coefficient under `name`, which is required unless it has a default.
pub fn under(
    node: &Node,
    (name, default): (&str, Option<f64>),
    role: Role,
    domain: Domain,
    units: Option<&Units>,
) -> Result<Coefficient> {
    match (node.get(name), default) {
        (None, Some(default)) => node.number_or(name, default, domain).map(Coefficient::Constant),
        _ => read(node.require(name, &format!("add {}", domain.words))?, role, domain, units),
    }
}
