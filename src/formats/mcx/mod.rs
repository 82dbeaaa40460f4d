//! MCX's JSON input. Lengths are in mm and times in seconds, as in its own output.

mod arrays;
pub(super) mod json;
mod sources;
mod volume;

use std::path::Path;
use std::sync::Arc;

use super::{Translation, bins, quoted, tissue};
use crate::backend::Choice;
use crate::config::{Array, Kernel, Tally, TallyKind, Vector};
use crate::driver::{Engine, Ranks, Resources, Rig};
use crate::error::Result;
use arrays::Folders;
use json::{Json, Key};
use sources::{Scale, Source};

/// Keys that steer MCX's own hardware, files or roulette, and not the light.
const IDLE_IN_SESSION: [&str; 12] = [
    "DoAutoThread",
    "DoSaveVolume",
    "DoPartialPath",
    "DoSaveExit",
    "DoSaveSeed",
    "DoDCS",
    "DebugFlag",
    "SaveDataMask",
    "OutputFormat",
    "MaxDetPhoton",
    "MinEnergy",
    "ThreadNum",
];
/// They find the share of the light that enters to 2e-4 or better.
const RAYS: u64 = 6_250_000;

pub fn translate(path: &Path) -> Result<Translation> {
    let (mut translation, may_miss) = describe(path, &Json::read(path)?)?;
    if may_miss {
        let share = share_that_enters(path, &translation)?;
        translation.text = scaled_energies(&translation.text, share);
    }
    Ok(translation)
}

/// Also whether some of the light may miss the tissue.
pub(super) fn describe(path: &Path, json: &Json) -> Result<(Translation, bool)> {
    let root = Key::root(path, json);
    let (session, domain, forward, optode) =
        (root.at("Session"), root.at("Domain"), root.at("Forward"), root.at("Optode"));
    if domain.value.is_none() {
        return Err(domain.refuse(
            "this key is missing",
            "give MCX's whole input, and not a file of shapes alone",
        ));
    }
    refuse_the_unmodelled(&session, &domain)?;
    let folders = Folders::of(path, session.at("RootPath").text_or("")?);
    let (unit, from_zero) =
        (domain.at("LengthUnit").number_or(1.0)?, domain.at("OriginType").number_or(0.0)? != 0.0);
    if !(1e-9..1e9).contains(&unit) {
        return Err(domain.at("LengthUnit").refuse("this is no size", "give a voxel's side in mm"));
    }
    let scale = Scale { origin: if from_zero { 0.0 } else { 1.0 }, unit, folders: &folders };
    let sources = sources::read(&optode.at("Source"), scale)?;
    let (media, labels) =
        (media(&domain.at("Media"))?, volume::read(&root, &folders, scale.origin)?);
    let (gates, end) = gates(&forward)?;

    let refracts = session.at("DoMismatch").number_or(1.0)? != 0.0;
    let (photons, seed) =
        (session.at("Photons").number_or(1e6)?, session.at("RNGSeed").number_or(1.0)?);
    let mut text = format!(
        "title = {}\n\n[units]\nlength = \"mm\"\ntime = \"s\"\n\n[run]\nparticles = {photons:?}\nseed = {}\ntime = {end:?}\n\
         ambient_index = {:?}\nrefraction = {refracts}\nreentry = false\n\n",
        quoted(session.at("ID").text_or("")?),
        seed.max(1.0) as u32,
        media[0][3],
    );
    let names: Vec<String> = (1..media.len()).map(|label| format!("medium{label}")).collect();
    text.extend(names.iter().zip(&media[1..]).map(|(name, medium)| tissue(name, *medium)));
    let file = format!("{}_labels.npy", path.file_stem().unwrap_or_default().to_string_lossy());
    text += &format!(
        "[[regions]]\nshape = \"voxels\"\nfile = {}\nspacing = {unit:?}\norigin = [0, 0, 0]\nmaterials = {:?}\n\n",
        quoted(&file),
        [&["vacuum".to_owned()], &names[..]].concat()
    );

    let is_inside =
        |source: &Source| source.corners.iter().all(|&corner| is_in_tissue(&labels, corner));
    let (specular, total) =
        (session.at("DoSpecular"), sources.iter().map(|it| it.weight).sum::<f64>());
    for source in &sources {
        // MCX reflects at the entry only what has come through its void.
        let reflects = specular.number_or(0.0)? != 0.0 && !is_inside(source);
        if reflects && !refracts {
            return Err(specular.unmodelled("specular loss without DoMismatch"));
        }
        text += &format!(
            "[[sources]]\n{}specular = {reflects}\nenergy = {:?}\n\n",
            source.keys,
            source.weight / total
        );
    }
    text += &field(&session.at("OutputType"), &labels, unit, &gates, &names)?;
    text += &detectors(&optode.at("Detector"), scale, &gates)?;

    root.entries()
        .iter()
        .filter(|(name, _)| {
            !["session", "domain", "forward", "optode", "shapes"].contains(&&*name.to_lowercase())
                && !name.contains("Help")
        })
        .for_each(|(name, _)| {
            log::warn!(
                "{}: {name:?} is not a key that is known, and has no effect",
                path.display()
            );
        });
    for key in root.unread() {
        log::warn!(
            "{}: {key} is not a key that is known, or is repeated, and has no effect",
            path.display()
        );
    }
    let may_miss = !sources.iter().all(|source| {
        source.corners.len() == 1
            && is_inside(source)
            && (source.is_ray || source.corners[0].iter().all(|x| x.fract() != 0.0))
    });
    Ok((Translation { text, labels: Some((file, Arc::new(labels))), mcml: None }, may_miss))
}

fn refuse_the_unmodelled(session: &Key, domain: &Key) -> Result<()> {
    let is_idle = |key: &Key| key.items().iter().all(|it| it.number().ok() == Some(1.0));
    let refusals = [
        ("MieScatter", "polarisation (MieScatter)"),
        ("InverseCDF", "a phase function given by its inverse"),
        ("VoxelSize", "voxels that are not cubes"),
    ];
    if let Some((name, what)) =
        refusals.into_iter().find(|(name, _)| domain.at(name).value.is_some())
    {
        return Err(domain.at(name).unmodelled(what));
    }
    if !is_idle(&domain.at("Step")) {
        return Err(domain.at("Step").unmodelled("a Step other than 1"));
    }
    let (boundaries, seed) = (session.at("BCFlags"), session.at("RNGSeed"));
    if boundaries.text_or("")?.contains(|c| c != '_' && c != '0') {
        return Err(boundaries.unmodelled("a boundary condition for each face"));
    }
    if seed.text_or("").is_ok_and(|file| !file.is_empty()) || seed.number().ok() == Some(-999.0) {
        return Err(seed.unmodelled("the replay of photons"));
    }
    if session.at("DoNormalize").number_or(1.0)? == 0.0 {
        return Err(session
            .at("DoNormalize")
            .refuse("results are always normalised", "set it to true"));
    }
    if session.at("DoSaveRef").number_or(0.0)? != 0.0 {
        log::warn!("DoSaveRef writes nothing here; convert the input, and add a `crossing` tally");
    }
    IDLE_IN_SESSION.iter().for_each(|name| drop(session.at(name)));
    ["CacheBoxP0", "CacheBoxP1"].iter().for_each(|name| drop(domain.at(name)));
    Ok(())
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

/// The start, the end and the count of the gates; and the end of the run.
struct Gates(f64, f64, usize);

fn gates(forward: &Key) -> Result<(Gates, f64)> {
    let (start, end) = (forward.at("T0").number_or(0.0)?, forward.at("T1").number()?);
    let width = forward.at("Dt").number_or(end - start)?.min(end - start);
    let count = ((end - start) / width).round();
    if !(width > 0.0 && start >= 0.0 && count <= 1e5) {
        return Err(forward
            .refuse("these are no time gates", "give 0 <= T0 < T1 and a positive Dt, in seconds"));
    }
    let last =
        if (start + count * width - end).abs() < 1e-5 * end { end } else { start + count * width };
    Ok((Gates(start, last, count as usize), end))
}

fn is_in_tissue(labels: &Array, point: Vector) -> bool {
    let cell = (0..3).try_fold(0, |cell, axis| {
        (0.0..labels.shape[axis] as f64)
            .contains(&point[axis])
            .then(|| cell * labels.shape[axis] + point[axis] as usize)
    });
    cell.is_some_and(|cell| labels.values[cell] != 0.0)
}

fn field(
    output: &Key,
    labels: &Array,
    unit: f64,
    &Gates(start, end, count): &Gates,
    names: &[String],
) -> Result<String> {
    let (name, kind, integrated) = match &*output.text_or("x")?.to_lowercase() {
        "x" | "flux" => ("flux", "fluence", ""),
        "f" | "fluence" => ("fluence", "fluence", "integrated = [\"t\"]\n"),
        "e" | "energy" => ("energy", "absorbed", "integrated = [\"t\", \"x\", \"y\", \"z\"]\n"),
        other => {
            return Err(output
                .unmodelled(&format!("the output {other:?}, which needs replay or an adjoint")));
        }
    };
    let axes = ["x", "y", "z"].iter().zip(&labels.shape);
    let grid: String = axes
        .map(|(axis, &count)| format!("bins.{axis} = {}\n", bins(0.0, unit * count as f64, count)))
        .collect();
    Ok(format!(
        "[tallies.absorbed]\nkind = \"absorbed\"\n\n[tallies.{name}]\nkind = \"{kind}\"\nmaterials = {names:?}\nbins.t = {}\n{grid}{integrated}\n",
        bins(start, end, count)
    ))
}

fn detectors(key: &Key, scale: Scale, &Gates(start, end, count): &Gates) -> Result<String> {
    let (mut centers, mut radii) = (Vec::new(), Vec::new());
    for detector in key.items() {
        let [x, y, z, radius] = detector.at("Pos").numbers(3)?;
        centers.push([x, y, z].map(|it| (it - scale.origin) * scale.unit));
        radii.push(
            scale.unit
                * if radius > 0.0 {
                    detector.at("R").number_or(radius)?
                } else {
                    detector.at("R").number()?
                },
        );
    }
    let keys = format!(
        "centers = {centers:?}\nradius = {radii:?}\nbins.t = {}\nintegrated = [\"t\"]\n",
        bins(start, end, count)
    );
    Ok(if centers.is_empty() {
        String::new()
    } else {
        format!("[tallies.detectors]\nkind = \"detector\"\n{keys}")
    })
}

/// MCX launches again each photon that misses the tissue, and so divides by the light that meets it.
fn share_that_enters(path: &Path, translation: &Translation) -> Result<f64> {
    let mut black = translation.config(path, &[])?;
    let side = black.regions[0].shape.bounds().1.into_iter().fold(0.0, f64::max);
    for material in &mut black.materials {
        (material.kernel, material.absorption) = (Kernel::None, 1e9 / side);
    }
    (black.tallies, black.run.refracts, black.run.time) =
        (vec![Tally::new("entered", TallyKind::Absorbed)], false, None);
    let ranks = Ranks::alone();
    let rig =
        Rig { ranks: &ranks, resources: Resources::new(&ranks, Choice::Cpu, None), signals: None };
    let mut engine = Engine::new(rig, &black, &vec![None; black.materials.len()], None)?;
    match engine.run_to(RAYS)?.estimates()[0].real.values[0] {
        share @ 1e-4.. => Ok(share),
        _ => Err(black.document.refuse(
            &["sources"],
            "next to none of the light meets the tissue",
            "check Optode.Source",
        )),
    }
}

fn scaled_energies(text: &str, share: f64) -> String {
    let line =
        |line: &str| match line.strip_prefix("energy = ").and_then(|it| it.parse::<f64>().ok()) {
            Some(energy) if share < 0.9999 => format!(
                "energy = {:?}    # over the {share:.4} that meets the tissue\n",
                energy / share
            ),
            _ => format!("{line}\n"),
        };
    text.lines().map(line).collect()
}
