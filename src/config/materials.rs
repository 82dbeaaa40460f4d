//! The `[materials.NAME]` sections.

use std::sync::Arc;

use super::model::{Amplitude, Kernel, Material, Parameter, Singular, Units};
use super::node::{Domain, FINITE, NOT_NEGATIVE, Node, POSITIVE};
use super::run::EPSILON;
use super::{limits, volume};
use crate::error::Result;

// An α that rounds to 2 in f32 has no finite diffusion in the transport loop.
const ALPHA: Domain =
    Domain { holds: |x| x >= 0.0 && (x as f32) < 2.0, words: "a number of at least 0 and below 2" };
const GEGENBAUER_ALPHA: Domain =
    Domain { holds: |x| x > -1.0 && x <= 10.0, words: "a number above -1 and at most 10" };
const ANISOTROPY: Domain = Domain {
    holds: |x| x.abs() <= 0.9999999 || x.abs() == 1.0,
    words: "a number from -0.9999999 to 0.9999999, or 1 or -1",
};
const ANY_ANISOTROPY: Domain = Domain { holds: |x| x.abs() <= 1.0, words: "a number from -1 to 1" };
const INDEX: Domain =
    Domain { holds: |x| (0.01..=100.0).contains(&x), words: "a refractive index from 0.01 to 100" };
const CHORD: Domain = Domain { holds: |x| (0.0..=2.0).contains(&x), words: "a chord from 0 to 2" };
const STRENGTH: Domain =
    Domain { holds: |x| (1e-30..=1e12).contains(&x), words: "a positive number, at most 1e12" };

pub fn read(node: Node, units: Option<&Units>) -> Result<Vec<Material>> {
    let mut entries = node.entries(limits::MATERIALS)?;
    entries.sort_by(|a, b| a.name().cmp(b.name()));
    entries.iter().map(|node| material(node, units)).collect()
}

fn material(node: &Node, units: Option<&Units>) -> Result<Material> {
    if node.name().is_empty() || node.name().contains(char::is_control) {
        return Err(node.refuse("this name cannot be printed", "rename the material"));
    }
    let kernels: [(&str, &[&str]); 4] = [
        ("singular", &["alpha", "a", "lambda"]),
        ("henyey-greenstein", &["g", "scattering"]),
        ("gegenbauer", &["g", "alpha", "scattering"]),
        ("none", &[]),
    ];
    let kernel =
        match node.variant("kernel", &["absorption", "index", "epsilon", "step"], &kernels)? {
            "singular" => Kernel::Singular(singular(node, units)?),
            "henyey-greenstein" => {
                let (g, scattering) = finite(node)?;
                Kernel::HenyeyGreenstein { g, scattering }
            }
            "gegenbauer" => {
                let (g, scattering) = finite(node)?;
                Kernel::Gegenbauer {
                    g,
                    alpha: node.number_at("alpha", GEGENBAUER_ALPHA)?,
                    scattering,
                }
            }
            _ => Kernel::None,
        };
    Ok(Material {
        name: node.name().to_owned(),
        kernel,
        absorption: node.number_or("absorption", 0.0, NOT_NEGATIVE)?,
        index: node.number_or("index", 1.0, INDEX)?,
        epsilon: node.optional_number("epsilon", EPSILON)?,
        step: node.optional_number("step", POSITIVE)?,
    })
}

/// g and the scattering coefficient.
fn finite(node: &Node) -> Result<(f64, f64)> {
    let scattering = node.number_at("scattering", NOT_NEGATIVE)?;
    let domain = if scattering == 0.0 { ANY_ANISOTROPY } else { ANISOTROPY };
    Ok((node.number_at("g", domain)?, scattering))
}

fn singular(node: &Node, units: Option<&Units>) -> Result<Singular> {
    let alpha = parameter(node.require("alpha", &format!("add {}", ALPHA.words))?, ALPHA, units)?;
    let lambda = match node.get("lambda") {
        Some(lambda) => parameter(lambda, NOT_NEGATIVE, units)?,
        None => Parameter::Constant(node.number_or("lambda", 1.0, NOT_NEGATIVE)?),
    };
    if let (Parameter::Field(alpha), Parameter::Field(lambda)) = (&alpha, &lambda)
        && !volume::same_grid(&alpha.edges, &lambda.edges)
    {
        let mend = "write the two fields of a material on one grid";
        return Err(node.section("lambda").refuse("its grid differs from that of alpha", mend));
    }
    let a = amplitude(node.require("a", "add the kernel's strength, such as a = 0.002")?)?;
    Ok(Singular { alpha, lambda, a })
}

fn parameter(node: Node, domain: Domain, units: Option<&Units>) -> Result<Parameter> {
    if !node.value.is_table() {
        return node.number(domain).map(Parameter::Constant);
    }
    let node = node.table(&["along", "at", "values", "file", "variable"])?;
    if node.get("file").is_some() || node.get("variable").is_some() {
        let node = node.table(&["file", "variable"])?;
        let check = |value: f64| {
            let refusal = || format!("it must be {}", domain.words);
            (domain.holds)(value).then_some(value as f32).ok_or_else(refusal)
        };
        return Ok(Parameter::Field(Arc::new(volume::read(&node, units, check)?)));
    }
    let axis = node.require("along", "add \"x\", \"y\" or \"z\"")?.axis()?;
    Ok(Parameter::Profile { axis, table: node.function("at", FINITE, domain)? })
}

fn amplitude(node: Node) -> Result<Amplitude> {
    if !node.value.is_table() {
        return node.number(STRENGTH).map(Amplitude::Constant);
    }
    if node.get("r").is_none() && node.get("values").is_none() {
        node.variant("shape", &[], &[("gaussian", &["peak", "width"])])?;
        let (peak, width) = (node.number_at("peak", STRENGTH)?, node.number_at("width", POSITIVE)?);
        return Ok(Amplitude::Gaussian { peak, width });
    }
    let node = node.table(&["r", "values"])?;
    let table = node.function("r", CHORD, NOT_NEGATIVE)?;
    if table.values[0] == 0.0 {
        let mend = "start with a positive value: a singular kernel has a(0) > 0";
        return Err(node.section("values").refuse("the first value is 0", mend));
    }
    Ok(Amplitude::Table(table))
}
