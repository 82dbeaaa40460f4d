//! A material's `kernel`, and the keys that go with it.

use std::f64::consts::TAU;
use std::sync::OnceLock;

use super::coefficient::{self, Role, under};
use super::domain::{Domain, NOT_NEGATIVE, POSITIVE, SHARE};
use super::model::{
    Amplitude, Coefficient, Finite, Kernel, Mie, Particles, Phase, Singular, Turbulence, Units,
};
use super::node::Node;
use super::phase;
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
const BACKSCATTER_RATIO: Domain =
    Domain { holds: |x| (1e-4..=0.45).contains(&x), words: "a number from 0.0001 to 0.45" };
const JUNGE_INDEX: Domain =
    Domain { holds: |x| (1.001..=2.0).contains(&x), words: "a relative index from 1.001 to 2" };
const JUNGE_SLOPE: Domain =
    Domain { holds: |x| (3.01..=4.99).contains(&x), words: "a number from 3.01 to 4.99" };
const VARIANCE: Domain =
    Domain { holds: |x| (0.0..0.5).contains(&x), words: "a number of at least 0 and below 0.5" };
const SPHERE_INDEX: Domain = Domain {
    holds: |x| (0.0..=10.0).contains(&x),
    words: "a number from 0 to 10; an imaginary part is positive for absorption",
};
/// The range of 2π·radius/wavelength.
const SIZES: std::ops::RangeInclusive<f64> = 1e-3..=2000.0;

const KERNELS: [(&str, &[&str]); 10] = [
    ("singular", &["alpha", "a", "lambda"]),
    ("henyey-greenstein", &["g", "scattering", "reduced_scattering"]),
    ("gegenbauer", &["g", "alpha", "scattering", "reduced_scattering"]),
    ("rayleigh", &["depolarisation", "scattering", "reduced_scattering"]),
    (
        "fournier-forand",
        &["backscatter_ratio", "particle_index", "slope", "scattering", "reduced_scattering"],
    ),
    (
        "mie",
        &["wavelength", "radius", "variance", "particle_index", "scattering", "reduced_scattering"],
    ),
    ("table", &["scattering", "reduced_scattering", "theta", "values", "file", "angles", "extend"]),
    ("turbulence", &["cn2", "wavelength", "exponent", "outer_scale", "inner_scale"]),
    ("mixture", &["parts"]),
    ("none", &[]),
];

/// Checks that the material has no keys but its kernel's and the `common` ones, and names the kernel.
pub fn name(node: &Node, common: &[&str]) -> Result<&'static str> {
    node.variant("kernel", common, &KERNELS)
}

/// `index` is the material's refractive index. A mixture's parts are left to be filled in.
pub fn read(node: &Node, name: &str, index: f64, units: Option<&Units>) -> Result<Kernel> {
    let phase = match name {
        "singular" => return singular(node, units).map(Kernel::Singular),
        "turbulence" => return turbulence(node, units).map(Kernel::Turbulence),
        "mixture" => return Ok(Kernel::Mixture(Vec::new())),
        "henyey-greenstein" => Phase::HenyeyGreenstein,
        "gegenbauer" => Phase::Gegenbauer { alpha: node.number_at("alpha", GEGENBAUER_ALPHA)? },
        "rayleigh" => {
            Phase::Rayleigh { depolarisation: node.number_or("depolarisation", 0.0, SHARE)? }
        }
        "fournier-forand" => Phase::FournierForand(particles(node)?),
        "mie" => Phase::Mie(mie(node, index)?.into()),
        "table" => phase::read(node)?,
        _ => return Ok(Kernel::None),
    };
    finite(node, phase, units).map(Kernel::Finite)
}

fn finite(node: &Node, phase: Phase, units: Option<&Units>) -> Result<Finite> {
    let is_reduced = node.get("reduced_scattering").is_some();
    if is_reduced && node.get("scattering").is_some() {
        let reduced = node.section("reduced_scattering");
        return Err(reduced.refuse("`scattering` is also given", "keep one of the two"));
    }
    let key = if is_reduced { "reduced_scattering" } else { "scattering" };
    let scattering = under(node, (key, None), Role::Strength, NOT_NEGATIVE, units)?;
    let mut g = Coefficient::ZERO;
    if matches!(phase, Phase::HenyeyGreenstein | Phase::Gegenbauer { .. }) {
        let is_any = scattering.greatest() == 0.0 || node.section("g").value.get("file").is_some();
        g = under(
            node,
            ("g", None),
            Role::Shape,
            if is_any { ANY_ANISOTROPY } else { ANISOTROPY },
            units,
        )?;
    }
    if is_reduced && g.greatest() == 1.0 {
        let problem = "where g is 1, no scattering gives a `reduced_scattering`";
        return Err(node.section("g").refuse(problem, "lower it, or give `scattering`"));
    }
    Ok(Finite { phase, g, scattering, is_reduced })
}

fn particles(node: &Node) -> Result<Particles> {
    let given = node.get("particle_index").or(node.get("slope"));
    match (node.get("backscatter_ratio"), given) {
        (Some(_), Some(other)) => Err(other.refuse(
            "`backscatter_ratio` is also given",
            "keep that, or `particle_index` and `slope`",
        )),
        (None, Some(_)) => Ok(Particles::Given {
            index: node.number_at("particle_index", JUNGE_INDEX)?,
            slope: node.number_at("slope", JUNGE_SLOPE)?,
        }),
        _ => {
            let mend = "add it, such as 0.018; or `particle_index` and `slope`";
            node.require("backscatter_ratio", mend)?
                .number(BACKSCATTER_RATIO)
                .map(Particles::BackscatterRatio)
        }
    }
}

fn mie(node: &Node, index_around: f64) -> Result<Mie> {
    let size = TAU * index_around * node.number_at("radius", POSITIVE)?
        / node.number_at("wavelength", POSITIVE)?;
    if !SIZES.contains(&size) {
        let problem = format!(
            "2 pi times it is {size:.3e} wavelengths, and not from {} to {}",
            SIZES.start(),
            SIZES.end()
        );
        return Err(node.section("radius").refuse(&problem, "give it in the unit of `wavelength`"));
    }
    let given = node.require("particle_index", "add the spheres' index over that around them")?;
    let index = if given.value.is_array() {
        given.tuple(SPHERE_INDEX)?
    } else {
        [given.number(SPHERE_INDEX)?, 0.0]
    };
    if index[0] < 0.1 || libm::hypot(index[0] - 1.0, index[1]) < 1e-6 {
        return Err(
            given.expected("the spheres' index over that around them: at least 0.1, and not 1")
        );
    }
    Ok(Mie {
        size,
        variance: node.number_or("variance", 0.0, VARIANCE)?,
        index,
        table: OnceLock::new(),
    })
}

fn turbulence(node: &Node, units: Option<&Units>) -> Result<Turbulence> {
    let cn2 = node.require("cn2", "add the structure constant, such as cn2 = 1e-14")?;
    let cn2 = coefficient::read(cn2, Role::Strength, CN2, units)?;
    let exponent = under(node, ("exponent", Some(11.0 / 3.0)), Role::Shape, EXPONENT, units)?;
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

fn singular(node: &Node, units: Option<&Units>) -> Result<Singular> {
    let alpha = under(node, ("alpha", None), Role::Shape, ALPHA, units)?;
    let lambda = under(node, ("lambda", Some(1.0)), Role::Strength, NOT_NEGATIVE, units)?;
    let a = amplitude(node.require("a", "add the kernel's strength, such as a = 0.002")?)?;
    Ok(Singular { alpha, lambda, a })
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
