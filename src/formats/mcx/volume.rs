//! MCX's volume of labels: from a file, an array, or shapes that fill the voxels whose centres they hold.

use super::arrays::{Folders, jdata_as_stored, jnifti, raw, shape};
use super::json::{Json, Key};
use crate::config::Array;
use crate::config::dot;
use crate::error::Result;

/// Tests of a voxel against a shape, in all; some seconds' work.
const MOST_WORK: f64 = 4e9;

/// `origin` is what MCX takes from most shapes' coordinates.
pub fn read(root: &Key, folders: &Folders, origin: f64) -> Result<Array> {
    let domain = root.at("Domain");
    let (file, shapes, format) =
        (domain.at("VolumeFile"), root.at("Shapes"), domain.at("MediaFormat"));
    let type_name = format.text_or("byte")?.to_lowercase();
    if !["byte", "short", "integer"].contains(&&*type_name) {
        let what = if type_name == "svmc" {
            "split voxels (svmc)".into()
        } else {
            format!("the media format {type_name:?}")
        };
        return Err(format.unmodelled(&what));
    }
    let (name, size) = (file.text_or("")?, domain.at("Dim"));
    let (path, ending) = (
        if name.is_empty() { name.into() } else { folders.find(&file, name)? },
        name.to_lowercase(),
    );
    let array = if name.is_empty() {
        from_json(&shapes, &size, origin)?
    } else if shapes.value.is_some() {
        return Err(file.refuse("`Shapes` is also given", "keep one of the two"));
    } else if ending.ends_with(".json") || ending.ends_with(".jnii") {
        let json = Json::read(&path)?;
        let other = Key::root(&path, &json);
        match other.at("NIFTIData").given() {
            Some(data) => jnifti(&data)?,
            None => from_json(&other.at("Shapes"), &size, origin)?,
        }
    } else if ending.ends_with(".nii") || ending.ends_with(".nii.gz") {
        Array::from_nifti(&path)
            .map_err(|why| file.refuse(&format!("{}: {why}", path.display()), "check the file"))?
            .0
    } else {
        raw(&file, &path, shape(&size)?, &type_name)?
    };
    match array.shape.len() {
        3 => Ok(array),
        _ => Err(size.refuse(
            &format!("the volume's shape is {:?}", array.shape),
            "give it three dimensions",
        )),
    }
}

fn from_json(shapes: &Key, size: &Key, origin: f64) -> Result<Array> {
    if shapes.at("_ArraySize_").value.is_some() {
        return jdata_as_stored(shapes);
    }
    let commands = commands(shapes);
    if commands.is_empty() {
        return Err(shapes.refuse("there is no volume", "give Domain.VolumeFile, or Shapes"));
    }
    let mut canvas = Canvas { array: None, size, origin: [origin; 3], work: 0.0 };
    commands.iter().try_for_each(|(name, key)| canvas.draw(name, key))?;
    canvas.array.ok_or_else(|| shapes.refuse("nothing is drawn", "add a Grid"))
}

/// Of a list, MCX draws the first shape in each item, and stops at an empty one.
fn commands<'a>(shapes: &Key<'a>) -> Vec<(&'a str, Key<'a>)> {
    if !matches!(shapes.value, Some(Json::List(_))) {
        return shapes.entries();
    }
    let (items, mut commands) = (shapes.items(), Vec::new());
    for (number, item) in items.iter().enumerate() {
        let mut entries = item.entries().into_iter();
        let Some(first) = entries.next() else {
            if number + 1 < items.len() {
                item.warn("it is empty, so as in MCX, no shape after it is drawn");
            }
            break;
        };
        commands.push(first);
        for (_, key) in entries.filter(|(name, _)| *name != "Name") {
            key.warn("as in MCX, only the first shape in each pair of braces is drawn");
        }
    }
    commands
}

struct Canvas<'a> {
    array: Option<Array>,
    size: &'a Key<'a>,
    origin: [f64; 3],
    work: f64,
}

fn filled(size: &Key, tag: f64) -> Result<Array> {
    size.numbers::<3>(3)?;
    let shape = shape(size)?;
    Ok(Array { values: vec![tag as f32; shape.iter().product()], shape })
}

fn less(a: [f64; 3], b: [f64; 3]) -> [f64; 3] {
    [a[0] - b[0], a[1] - b[1], a[2] - b[2]]
}

impl Canvas<'_> {
    /// Tags the voxels whose centres are from `low` to `high`, and that `holds` takes.
    fn fill(
        &mut self,
        key: &Key,
        tag: f64,
        [low, high]: [[f64; 3]; 2],
        holds: impl Fn([f64; 3]) -> bool,
    ) -> Result<()> {
        let Array { shape, values } = match &mut self.array {
            Some(array) => array,
            empty => empty.insert(filled(self.size, 0.0)?),
        };
        let [xs, ys, zs] = [0, 1, 2].map(|i| {
            (low[i] - 0.5).ceil() as usize..((high[i] + 0.5).floor() as usize).min(shape[i])
        });
        self.work += xs.len() as f64 * ys.len() as f64 * zs.len() as f64;
        if self.work > MOST_WORK {
            return Err(key.refuse(
                "there are too many shapes for so many voxels",
                "give the volume as a file",
            ));
        }
        for (i, j) in xs.flat_map(|i| ys.clone().map(move |j| (i, j))) {
            for k in zs.clone().filter(|&k| holds([i, j, k].map(|index| index as f64 + 0.5))) {
                values[(i * shape[1] + j) * shape[2] + k] = tag as f32;
            }
        }
        Ok(())
    }

    /// The voxels from `first` to before `end` along an axis, from 0.
    fn band(&mut self, key: &Key, tag: f64, axis: usize, [first, end]: [f64; 2]) -> Result<()> {
        let [mut low, mut high] = [[0.0; 3], [f64::INFINITY; 3]];
        (low[axis], high[axis]) = (first.min(end).trunc(), first.max(end).trunc());
        self.fill(key, tag, [low, high], |_| true)
    }

    fn draw(&mut self, name: &str, key: &Key) -> Result<()> {
        let (origin, all) = (self.origin, [[0.0; 3], [f64::INFINITY; 3]]);
        let (tag, point) =
            (key.at("Tag").whole_or(0)? as f64, |name: &str| key.at(name).numbers::<3>(3));
        let axis = usize::from(name.starts_with('Y')) + 2 * usize::from(name.starts_with('Z'));
        match name {
            "Name" => {}
            "Origin" => self.origin = key.numbers(3)?,
            "Grid" => self.array = Some(filled(&key.at("Size"), tag)?),
            // MCX takes no origin from a sphere's centre.
            "Sphere" => {
                let (center, radius) = (point("O")?, key.at("R").number()?.abs());
                let bounds = [-radius, radius].map(|reach| center.map(|x| x + reach));
                self.fill(key, tag, bounds, |it| {
                    dot(less(it, center), less(it, center)) <= radius * radius
                })?;
            }
            "Box" => {
                let (low, size) = (less(point("O")?, origin), point("Size")?);
                self.fill(key, tag, [low, [0, 1, 2].map(|i| low[i] + size[i])], |_| true)?;
            }
            // A subgrid counts from 1, and holds one more voxel than its size.
            "Subgrid" => {
                let (low, size) = (
                    less(point("O")?.map(|x| x.trunc() - 1.0), origin).map(f64::trunc),
                    point("Size")?,
                );
                self.fill(
                    key,
                    tag,
                    [low, [0, 1, 2].map(|i| low[i] + size[i].trunc() + 1.0)],
                    |_| true,
                )?;
            }
            "Cylinder" => {
                let (start, radius) = (less(point("C0")?, origin), key.at("R").number()?);
                let along = less(less(point("C1")?, origin), start);
                if dot(along, along) == 0.0 {
                    return Err(key.refuse("its two ends are one point", "move C1"));
                }
                self.fill(key, tag, all, |it| {
                    let (offset, length) = (less(it, start), dot(along, along));
                    let height = dot(offset, along);
                    (0.0..=length).contains(&height)
                        && dot(offset, offset) - height * height / length <= radius * radius
                })?;
            }
            "UpperSpace" => {
                let [a, b, c, d] = key.at("Coef").numbers(4)?;
                key.at("Equ");
                self.fill(key, tag, all, |it| dot([a, b, c], it) > d)?;
            }
            "XSlabs" | "YSlabs" | "ZSlabs" => {
                for bound in key.at("Bound").rows() {
                    let [from, to] = bound.numbers(2)?;
                    self.band(key, tag, axis, [(from - 0.5).max(0.0), to])?;
                }
            }
            "XLayers" | "YLayers" | "ZLayers" => {
                for layer in key.rows() {
                    let [first, last, tag] = layer.numbers(3)?;
                    self.band(key, tag.trunc(), axis, [first.trunc().max(1.0) - 1.0, last])?;
                }
            }
            _ => return Err(key.unmodelled("this shape")),
        }
        Ok(())
    }
}
