//! Where things are, in a result file: the sketch of the scene, and the places that `snap` chose.

use netcdf::{File, Result};

use super::draft::{Draft, label};
use super::read_netcdf::{Attributes, variable};
use super::sketch::{Optode, Optodes, Scene};
use crate::config::Vector;

const SKETCH: &str = "scene_sketch";
const BYTES: &str = "scene_sketch_byte";
const ABOUT: &str = "regions, sources and detectors for pictures, as deflated JSON";

/// Call it once the tallies are defined, since it shares their dimensions.
pub fn add(draft: &mut Draft, scene: &Scene) -> Result<()> {
    let Some(sketch) = scene.sketch() else { return Ok(()) };
    let is_spatial = |name: &String| ["_x", "_y", "_z", "_r"].iter().any(|it| name.ends_with(it));
    let has_maps = draft.file.dimensions().map(|it| it.name()).filter(is_spatial).count() > 1;

    let unit = &sketch.length_unit;
    let names = [("position", "centre of the source"), ("direction", "axis of the source's light")];
    add_optodes(draft, "source", Some("source"), &sketch.sources, names, unit)?;
    for view in &sketch.tallies {
        let list = view.is_list.then(|| format!("{}_detector", view.name));
        let names =
            [("position", "centre of the detector"), ("inward", "normal into the material")];
        add_optodes(draft, &view.name, list.as_deref(), &view.optodes, names, unit)?;
    }
    // A merged file takes its places from the sketch. A tally has first claim to a name.
    let is_wanted = has_maps || draft.file.dimension("xyz").is_some();
    if is_wanted && [SKETCH, BYTES].iter().all(|it| draft.file.variable(it).is_none()) {
        let bytes = sketch.pack(has_maps);
        draft.file.add_dimension(BYTES, bytes.len())?;
        label(&mut draft.add(SKETCH, &[BYTES], bytes)?, ABOUT, "1")?;
    }
    Ok(())
}

fn add_optodes(
    draft: &mut Draft,
    owner: &str,
    list: Option<&str>,
    Optodes { each, is_snapped }: &Optodes,
    [position, axis]: [(&str, &str); 2],
    unit: &str,
) -> Result<()> {
    if !is_snapped {
        return Ok(());
    }
    list.map(|name| draft.share_dimension(name, each.len())).transpose()?;
    draft.share_dimension("xyz", 3)?;
    let dimensions: Vec<&str> = list.into_iter().chain(["xyz"]).collect();
    let mut add = |(name, about), unit, vector: fn(&Optode) -> Vector| {
        let values: Vec<f64> = each.iter().flat_map(vector).collect();
        label(&mut draft.add(&format!("{owner}_{name}"), &dimensions, values)?, about, unit)
    };
    add(position, unit, |it| it.center)?;
    add(axis, "1", |it| it.axis)
}

pub(super) fn read(file: &File) -> Scene {
    let stored = variable(file, SKETCH).ok();
    let stored = stored.filter(|it| it.text("long_name").is_ok_and(|about| about == ABOUT));
    let bytes = stored.and_then(|it| it.get_values::<u8, _>(..).ok());
    bytes.map_or(Scene::Unknown, |bytes| Scene::Packed(bytes.into()))
}
