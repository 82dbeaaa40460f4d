//! The `[materials.NAME]` sections.

use std::sync::Arc;

use super::domain::{Domain, EPSILON, FINITE, INDEX, NOT_NEGATIVE, POSITIVE};
use super::model::{
    Amplitude, Coefficient, Kernel, Material, Method, Scheme, Singular, Step, Turbulence, Units,
};
use super::node::Node;
use super::spelling::suggest;
use super::{limits, phase, volume};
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
const CHORD: Domain = Domain { holds: |x| (0.0..=2.0).contains(&x), words: "a chord from 0 to 2" };
const STRENGTH: Domain =
    Domain { holds: |x| (1e-30..=1e12).contains(&x), words: "a positive number, at most 1e12" };

const EXPONENT: Domain =
    Domain { holds: |x| x > 3.0 && (x as f32) < 4.0, words: "a number above 3 and below 4" };
const CN2: Domain = Domain {
    holds: |x| x == 0.0 || (1e-36..=1.0).contains(&x),
    words: "0, or a number from 1e-36 to 1",
};
const MOST_PARTS: usize = 16;
/// Below this mean cosine, the hinge scheme's costlier events outweigh the collisions that it saves.
const PEAKED: f64 = 0.7;

pub fn read(node: Node, method: &Method, units: Option<&Units>) -> Result<Vec<Material>> {
    let mut entries = node.entries(limits::MATERIALS)?;
    entries.sort_by(|a, b| a.name().cmp(b.name()));
    let mut materials =
        entries.iter().map(|node| material(node, units)).collect::<Result<Vec<_>>>()?;
    for (index, node) in entries.iter().enumerate() {
        if let Kernel::Mixture(_) = materials[index].kernel {
            let parts = parts(node, &materials)?;
            let kernels = parts.iter().map(|&part| materials[part].kernel.clone()).collect();
            (materials[index].kernel, materials[index].parts) = (Kernel::Mixture(kernels), parts);
        }
        let material = &mut materials[index];
        check_grids(node, &material.kernel)?;
        material.is_split =
            material.kernel.must_be_split() || (method.condenses && is_peaked(&material.kernel));
        let is_papers =
            method.scheme == Scheme::Euler || matches!(method.step, Some(Step::Factor(_)));
        if is_papers && material.is_split && !matches!(material.kernel, Kernel::Singular(_)) {
            let problem = "the paper's scheme and its step_factor split only the singular kernel";
            return Err(node
                .section("kernel")
                .refuse(problem, "remove method.scheme and method.step_factor"));
        }
    }
    Ok(materials)
}

/// Whether some part is peaked enough to condense. The tolerance may still leave it exact.
fn is_peaked(kernel: &Kernel) -> bool {
    kernel.parts().iter().any(|part| match *part {
        Kernel::HenyeyGreenstein { g, scattering } => {
            scattering > 0.0 && (PEAKED..1.0).contains(&g)
        }
        Kernel::Gegenbauer { g, scattering, .. } => {
            scattering > 0.0 && (PEAKED / 2.0..1.0).contains(&g)
        }
        Kernel::Table { scattering, .. } => scattering > 0.0,
        _ => false,
    })
}

fn parts(node: &Node, materials: &[Material]) -> Result<Vec<usize>> {
    let list = node.require("parts", "add the names of the materials whose scattering is added")?;
    let names: Vec<&str> = materials.iter().map(|material| &*material.name).collect();
    let part = |part: &Node| {
        let name = part.text()?;
        let Some((index, material)) = materials.iter().enumerate().find(|it| it.1.name == name)
        else {
            let mend = suggest(name, &names, "define it under [materials]");
            return Err(part.refuse("there is no such material", &mend));
        };
        if let Kernel::Mixture(_) = material.kernel {
            return Err(part.refuse("this is a mixture itself", "list its parts here"));
        }
        if material.absorption > 0.0 && node.get("absorption").is_none() {
            let problem = "this part absorbs, but a mixture takes only the scattering of its parts";
            return Err(part.refuse(problem, "give the mixture its own `absorption`"));
        }
        if material.index != 1.0 && node.get("index").is_none() {
            let problem =
                "this part has an index, but a mixture takes only the scattering of its parts";
            return Err(part.refuse(problem, "give the mixture its own `index`"));
        }
        Ok(index)
    };
    let parts = list.list(MOST_PARTS, "a list of materials")?;
    if parts.is_empty() {
        return Err(
            list.refuse("the list is empty", "name the materials whose scattering is added")
        );
    }
    parts.iter().map(part).collect()
}

fn check_grids(node: &Node, kernel: &Kernel) -> Result<()> {
    let fields = kernel.coefficients().filter_map(|coefficient| match coefficient {
        Coefficient::Field(field) => Some(field),
        _ => None,
    });
    let fields: Vec<_> = fields.collect();
    let Some(odd) = fields.iter().find(|it| !volume::same_grid(&it.edges, &fields[0].edges)) else {
        return Ok(());
    };
    let problem = format!("the grid of {} differs from that of {}", odd.origin, fields[0].origin);
    Err(node
        .get("lambda")
        .as_ref()
        .unwrap_or(node)
        .refuse(&problem, "write the fields of a material on one grid"))
}

fn turbulence(node: &Node, units: Option<&Units>) -> Result<Turbulence> {
    let cn2 = coefficient(
        node.require("cn2", "add the structure constant, such as cn2 = 1e-14")?,
        CN2,
        units,
    )?;
    let exponent = match node.get("exponent") {
        Some(exponent) => coefficient(exponent, EXPONENT, units)?,
        None => Coefficient::Constant(node.number_or("exponent", 11.0 / 3.0, EXPONENT)?),
    };
    let wavelength = node.number_at("wavelength", POSITIVE)?;
    let (outer_scale, inner_scale) = (
        node.optional_number("outer_scale", POSITIVE)?,
        node.optional_number("inner_scale", POSITIVE)?,
    );
    let scales = [
        ("wavelength", Some(wavelength)),
        ("inner_scale", inner_scale),
        ("outer_scale", outer_scale),
    ];
    let given: Vec<(&str, f64)> =
        scales.into_iter().filter_map(|(key, it)| Some((key, it?))).collect();
    if let Some(pair) = given.windows(2).find(|pair| pair[0].1 >= pair[1].1) {
        let problem = format!("it is no longer than {}", pair[0].0);
        return Err(node
            .section(pair[1].0)
            .refuse(&problem, "give all lengths in one unit, that of the scene"));
    }
    Ok(Turbulence { cn2, exponent, wavelength, outer_scale, inner_scale })
}

fn material(node: &Node, units: Option<&Units>) -> Result<Material> {
    if node.name().is_empty() || node.name().contains(char::is_control) {
        return Err(node.refuse("this name cannot be printed", "rename the material"));
    }
    let kernels: [(&str, &[&str]); 7] = [
        ("singular", &["alpha", "a", "lambda"]),
        ("henyey-greenstein", &["g", "scattering"]),
        ("gegenbauer", &["g", "alpha", "scattering"]),
        ("table", &["scattering", "theta", "values", "file", "angles"]),
        ("turbulence", &["cn2", "wavelength", "exponent", "outer_scale", "inner_scale"]),
        ("mixture", &["parts"]),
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
            "table" => Kernel::Table {
                phase: phase::read(node)?.into(),
                scattering: node.number_at("scattering", NOT_NEGATIVE)?,
            },
            "turbulence" => Kernel::Turbulence(turbulence(node, units)?),
            // A mixture's parts are filled in once every material is read.
            "mixture" => Kernel::Mixture(Vec::new()),
            _ => Kernel::None,
        };
    Ok(Material {
        name: node.name().to_owned(),
        kernel,
        is_split: false,
        parts: Vec::new(),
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
    let alpha = coefficient(node.require("alpha", &format!("add {}", ALPHA.words))?, ALPHA, units)?;
    let lambda = match node.get("lambda") {
        Some(lambda) => coefficient(lambda, NOT_NEGATIVE, units)?,
        None => Coefficient::Constant(node.number_or("lambda", 1.0, NOT_NEGATIVE)?),
    };
    let a = amplitude(node.require("a", "add the kernel's strength, such as a = 0.002")?)?;
    Ok(Singular { alpha, lambda, a })
}

fn coefficient(node: Node, domain: Domain, units: Option<&Units>) -> Result<Coefficient> {
    if !node.value.is_table() {
        return node.number(domain).map(Coefficient::Constant);
    }
    let node = node.table(&["along", "at", "values", "file", "variable", "spacing", "origin"])?;
    if node.get("file").is_some() || node.get("variable").is_some() {
        let node = node.table(&["file", "variable", "spacing", "origin"])?;
        let check = |value: f64| {
            let refusal = || format!("it must be {}", domain.words);
            (domain.holds)(value).then_some(value as f32).ok_or_else(refusal)
        };
        return Ok(Coefficient::Field(Arc::new(volume::read(&node, units, check)?)));
    }
    let axis = node.require("along", "add \"x\", \"y\" or \"z\"")?.axis()?;
    Ok(Coefficient::Profile { axis, table: node.function("at", FINITE, domain)? })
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
