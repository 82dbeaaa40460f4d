//! The `[materials.NAME]` sections.

use super::coefficient::{Role, under};
use super::domain::{EPSILON, INDEX, NOT_NEGATIVE, POSITIVE, SHARE};
use super::model::{
    Coefficient, Finite, Kernel, Material, Method, Phase, Scheme, Step, Surface, Units,
};
use super::node::Node;
use super::spelling::suggest;
use super::{kernels, limits, volume};
use crate::error::Result;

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
        check_grids(node, material)?;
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
        if is_papers && material.is_split && material.absorption.varies() {
            let problem = "the paper's scheme and its step_factor take only a constant absorption";
            return Err(node
                .section("absorption")
                .refuse(problem, "remove method.scheme and method.step_factor"));
        }
    }
    Ok(materials)
}

/// Whether some part is peaked enough to condense. The tolerance may still leave it exact.
fn is_peaked(kernel: &Kernel) -> bool {
    kernel.parts().iter().any(|part| {
        let Kernel::Finite(Finite { phase, g, scattering, .. }) = part else { return false };
        let is_peaked = match phase {
            Phase::HenyeyGreenstein => (PEAKED..1.0).contains(&g.mean()),
            Phase::Gegenbauer { .. } => (PEAKED / 2.0..1.0).contains(&g.mean()),
            Phase::Rayleigh { .. } => false,
            Phase::Table { .. } | Phase::FournierForand(_) | Phase::Mie(_) => true,
        };
        is_peaked && scattering.greatest() > 0.0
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
        if material.surface.is_some() {
            return Err(part.refuse("this material is opaque", "give it a region of its own"));
        }
        if material.absorbs() && node.get("absorption").is_none() {
            let problem = "this part absorbs, but a mixture takes only the scattering of its parts";
            return Err(part.refuse(problem, "give the mixture its own `absorption`"));
        }
        if material.index != 1.0 && node.get("index").is_none() {
            let problem =
                "this part has an index, but a mixture takes only the scattering of its parts";
            return Err(part.refuse(problem, "give the mixture its own `index`"));
        }
        let is_mie = matches!(material.kernel, Kernel::Finite(Finite { phase: Phase::Mie(_), .. }));
        let own_index = materials.iter().find(|it| it.name == node.name()).map(|it| it.index);
        if is_mie && Some(material.index) != own_index {
            let problem = "the spheres' size in wavelengths is from this part's `index`, which is not the mixture's";
            return Err(part.refuse(problem, "give the two the same `index`"));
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

fn check_grids(node: &Node, material: &Material) -> Result<()> {
    let fields: Vec<_> = material.bulk_coefficients().filter_map(Coefficient::field).collect();
    let Some(odd) =
        fields.iter().find(|it| !volume::same_grid(&it.volume.edges, &fields[0].volume.edges))
    else {
        return Ok(());
    };
    let [odd, first] = [odd, &fields[0]].map(|it| format!("{} in {}", it.volume.origin, it.key));
    let problem = format!("the grid of {odd} differs from that of {first}");
    Err(node
        .get("lambda")
        .as_ref()
        .unwrap_or(node)
        .refuse(&problem, "write the fields of a material on one grid"))
}

fn material(node: &Node, units: Option<&Units>) -> Result<Material> {
    if node.name().is_empty() || node.name().contains(char::is_control) {
        return Err(node.refuse("this name cannot be printed", "rename the material"));
    }
    let mut material = Material {
        name: node.name().to_owned(),
        kernel: Kernel::None,
        is_split: false,
        parts: Vec::new(),
        absorption: Coefficient::ZERO,
        index: 1.0,
        surface: None,
        epsilon: None,
        step: None,
    };
    if node.get("surface").or(node.get("albedo")).is_some() {
        material.surface = Some(surface(node, units)?);
        return Ok(material);
    }
    let name = kernels::name(node, &["absorption", "index", "epsilon", "step"])?;
    material.index = node.number_or("index", 1.0, INDEX)?;
    material.kernel = kernels::read(node, name, material.index, units)?;
    material.absorption =
        under(node, ("absorption", Some(0.0)), Role::Strength, NOT_NEGATIVE, units)?;
    material.epsilon = node.optional_number("epsilon", EPSILON)?;
    material.step = node.optional_number("step", POSITIVE)?;
    Ok(material)
}

fn surface(node: &Node, units: Option<&Units>) -> Result<Surface> {
    if let Some(inner) = ["kernel", "absorption", "index"].into_iter().find_map(|key| node.get(key))
    {
        let problem =
            "a material with a `surface` and an `albedo` is opaque, so no light gets into it";
        return Err(inner.refuse(problem, "remove this key, or those two"));
    }
    let name = node.variant("surface", &["albedo"], &[("lambertian", &[]), ("mirror", &[])])?;
    node.section("surface").mark_as_newer();
    let albedo = under(node, ("albedo", None), Role::Albedo, SHARE, units)?;
    Ok(Surface { is_mirror: name == "mirror", albedo })
}
