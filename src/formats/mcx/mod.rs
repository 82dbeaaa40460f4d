//! MCX's JSON input. Lengths are in mm and times in seconds, as in its own output.

mod arrays;
mod draft;
pub(super) mod json;
mod launch;
mod normalisation;
mod patterns;
mod session;
mod sources;
mod tallies;
mod volume;

use std::path::Path;
use std::sync::Arc;

use super::translation::Translation;
use super::values::{merged, table, tissue};
use crate::config::Array;
use crate::error::Result;
use arrays::Folders;
use draft::Draft;
use json::{Json, Key};
use launch::Tissue;
use session::Session;
use sources::{Scale, Source};
use tallies::Gates;

pub fn translate(path: &Path) -> Result<Translation> {
    let mut draft = describe(path, &Json::read(path)?)?;
    normalisation::normalise(path, &mut draft)?;
    Ok(draft.translation())
}

pub(super) fn describe(path: &Path, json: &Json) -> Result<Draft> {
    let root = Key::root(path, json);
    let (domain, optode) = (root.at("Domain"), root.at("Optode"));
    if domain.value.is_none() {
        return Err(domain.refuse(
            "this key is missing",
            "give MCX's whole input, and not a file of shapes alone",
        ));
    }
    let session = Session::read(&root.at("Session"))?;
    refuse_the_unmodelled(&domain)?;
    let (folders, unit) = (Folders::of(path, session.root_path), voxel_side(&domain)?);
    let origin = if domain.at("OriginType").whole_or(0)? == 0 { 1.0 } else { 0.0 };
    let scale = Scale { origin, unit, folders: &folders };
    let sources = sources::read(&optode.at("Source"), scale, session.least_weight)?;
    let (media, labels) = (media(&domain.at("Media"))?, volume::read(&root, &folders, origin)?);
    refuse_two_dimensions(&domain, &labels, &media)?;
    let gates = Gates::read(&root.at("Forward"))?;

    let names: Vec<String> = (1..media.len()).map(|label| format!("medium{label}")).collect();
    let materials =
        names.iter().zip(&media[1..]).map(|(name, it)| (name.clone(), tissue(*it).into()));
    let file = format!("{}_labels.npy", path.file_stem().unwrap_or_default().to_string_lossy());
    let scene = table! {
        title = session.title,
        units = table! { length = "mm", time = "s" },
        run = table! {
            particles = session.photons,
            seed = session.seed.unwrap_or(1),
            time = gates.end,
            ambient_index = media[0][3],
            refraction = session.refracts,
            reentry = false,
        },
        materials = toml::Table::from_iter(materials),
        regions = [table! {
            shape = "voxels",
            file = file,
            spacing = unit,
            origin = [0, 0, 0],
            materials = [&["vacuum".to_owned()], &names[..]].concat(),
        }],
    };
    let detectors = optode.at("Detector");
    let mut tallies = table! { absorbed = table! { kind = "absorbed" } };
    tallies.extend(session.output.map(|it| tallies::field(it, &labels, unit, &gates, &names)));
    let tallies =
        merged(&tallies, table! { detectors = tallies::detectors(&detectors, scale, &gates)? });
    warn_of_unread_keys(&root);

    let tissue = Tissue {
        labels: Arc::new(labels),
        unit,
        indices: media.iter().map(|medium| medium[3]).collect(),
        refracts: session.refracts,
        is_specular: session.is_specular,
    };
    if sources.iter().any(|source| tissue.is_entered_by_an_edge(source)) {
        return Err(optode.at("Source").at("Pos").refuse(
            "it is on an edge of the tissue, and MCX loses light that enters exactly there",
            "move it by 0.01 of a voxel along each axis",
        ));
    }
    warn_of_light_that_mcx_does_not_detect(&detectors, &tissue, &sources);
    Ok(Draft {
        scene,
        tallies,
        relaunches: !sources.iter().all(|source| tissue.launches_alike(source)),
        sources,
        share: 1.0,
        tissue,
        labels_file: file,
        takes_clock: session.seed.is_none(),
    })
}

fn refuse_the_unmodelled(domain: &Key) -> Result<()> {
    let refusals = [
        ("MieScatter", "polarisation (MieScatter)"),
        ("InverseCDF", "a phase function given by its inverse"),
        ("VoxelSize", "voxels that are not cubes"),
    ];
    for (name, what) in refusals {
        if let Some(key) = domain.at(name).given() {
            return Err(key.unmodelled(what));
        }
    }
    // These keys steer only MCX's use of its memory.
    ["CacheBoxP0", "CacheBoxP1"].iter().for_each(|name| drop(domain.at(name)));
    Ok(())
}

/// With one voxel along an axis, MCX scatters within the plane across it.
fn refuse_two_dimensions(domain: &Key, labels: &Array, media: &[[f64; 4]]) -> Result<()> {
    let scatters =
        |&label: &f32| label != 0.0 && media.get(label as usize).is_some_and(|it| it[1] > 0.0);
    if labels.shape.contains(&1) && labels.values.iter().any(scatters) {
        return Err(domain.at("Dim").refuse(
            &format!(
                "for a volume of {:?} voxels MCX scatters in two dimensions, which Aureole does not model",
                labels.shape
            ),
            "give every axis two voxels or more, or run this input in MCX",
        ));
    }
    Ok(())
}

/// A voxel's side in mm. `Step` gives it where `LengthUnit` is 1.
fn voxel_side(domain: &Key) -> Result<f64> {
    let (mut key, steps) = (domain.at("LengthUnit"), domain.at("Step"));
    let mut side = key.number_or(1.0)?;
    if steps.value.is_some() {
        let [x, y, z] = steps.numbers(3)?;
        if x != y || y != z {
            return Err(steps.unmodelled("voxels that are not cubes"));
        } else if side == 1.0 {
            (key, side) = (steps, x);
        } else if x != 1.0 && x != side {
            steps.warn("as in MCX, LengthUnit gives a voxel's side, and this has no effect");
        }
    }
    match (1e-9..1e9).contains(&side) {
        true => Ok(side),
        false => Err(key.refuse("this is no size", "give a voxel's side in mm")),
    }
}

/// μa, μs, g and n, from the background's.
fn media(key: &Key) -> Result<Vec<[f64; 4]>> {
    let medium = |row: &Key| match row.value {
        Some(Json::Object(_)) => Ok([
            row.at("mua").number()?,
            row.at("mus").number()?,
            row.at("g").number()?,
            row.at("n").number()?,
        ]),
        _ => row.numbers(4),
    };
    let media = key.items().iter().map(medium).collect::<Result<Vec<_>>>()?;
    if media.len() < 2 {
        Err(key.refuse("there is no tissue", "list the background, and then each label's medium"))
    } else {
        Ok(media)
    }
}

/// MCX forgets that a voxel has a detector at a point source's launch, and at a reflection.
fn warn_of_light_that_mcx_does_not_detect(detectors: &Key, tissue: &Tissue, sources: &[Source]) {
    if detectors.items().is_empty() {
        return;
    }
    if tissue.refracts && tissue.labels.values.contains(&0.0) {
        detectors.warn(
            "where the surface is stepped, MCX's detectors see less than these: they miss a photon \
             that is reflected in a voxel and leaves by another of its faces",
        );
    }
    if sources.iter().any(|source| tissue.has_at_its_surface(source)) {
        detectors.warn(
            "over the source, MCX's detectors see less than these: they miss a photon that leaves \
             the voxel of its launch unscattered",
        );
    }
}

fn warn_of_unread_keys(root: &Key) {
    let file = root.file.display();
    for key in root.unread().iter().filter(|key| key.contains('.') || !key.contains("Help")) {
        log::warn!("{file}: {key} is not a key that is known, or is repeated, and has no effect");
    }
}
