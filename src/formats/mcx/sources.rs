//! MCX's sources, as ours.

use std::f64::consts::{FRAC_PI_2, TAU};

use libm::{cos, sin};

use super::arrays::{Folders, jdata, raw};
use super::json::Key;
use crate::config::Vector;
use crate::config::length;
use crate::error::Result;

pub struct Source {
    /// `position` and `direction`, as TOML.
    pub keys: String,
    /// The mean weight that MCX gives its photons.
    pub weight: f64,
    /// In voxels: points that span it.
    pub corners: Vec<Vector>,
    /// Whether all of its light takes one way.
    pub is_ray: bool,
}

/// What takes MCX's coordinates to ours.
#[derive(Clone, Copy)]
pub struct Scale<'a> {
    pub origin: f64,
    /// mm in a voxel.
    pub unit: f64,
    pub folders: &'a Folders,
}

fn moved(from: Vector, by: Vector, times: f64) -> Vector {
    [0, 1, 2].map(|i| from[i] + times * by[i])
}

pub fn read(key: &Key, scale: Scale) -> Result<Vec<Source>> {
    let refusals = [
        ("IQUV", "polarisation"),
        ("AngleInverseCDF", "a table of launch angles"),
        ("Frequency", "modulated light (RF)"),
    ];
    for (name, what) in refusals {
        if let Some(key) = key.at(name).given().filter(|it| it.number().ok() != Some(0.0)) {
            return Err(key.unmodelled(what));
        }
    }
    if key.at("SrcNum").number_or(1.0)? != 1.0 {
        return Err(key.at("SrcNum").unmodelled("photon sharing among patterns"));
    }
    key.at("WaveLength");
    let rows = ["Pos", "Dir", "Param1", "Param2"].map(|name| key.at(name).rows());
    let (count, id) = (rows[0].len().max(1), key.at("ID"));
    let chosen = match id.number_or(0.0)? {
        0.0 => 0..count,
        id if id.fract() == 0.0 && (1.0..=count as f64).contains(&id) => {
            id as usize - 1..id as usize
        }
        _ => {
            return Err(id.refuse(
                "a run has one field",
                &format!("give 0 for all sources together, or one from 1 to {count}"),
            ));
        }
    };
    let source = |place: usize| {
        let mut parts = [[0.0; 4]; 4];
        for (part, name) in ["Pos", "Dir", "Param1", "Param2"].into_iter().enumerate() {
            if rows[part].len() > 1 && rows[part].len() != count {
                return Err(key
                    .at(name)
                    .refuse("its rows are not those of Pos", "give one for each source"));
            }
            let row = rows[part].get(place).or(rows[part].first()).cloned().unwrap_or(key.at(name));
            parts[part] = row.numbers(if part < 2 { 3 } else { 0 })?;
            if part == 0 && row.items().len() == 3 {
                parts[0][3] = key.at("Weight").number_or(1.0)?;
            }
        }
        one(key, parts, scale)
    };
    chosen.map(source).collect()
}

fn one(key: &Key, [at, way, first, second]: [[f64; 4]; 4], scale: Scale) -> Result<Source> {
    let three = |[x, y, z, _]: [f64; 4]| [x, y, z];
    let mm = |point: Vector| format!("{:?}", point.map(|x| x * scale.unit));
    let (start, axis) =
        (three(at).map(|x| x - scale.origin), three(way).map(|x| x / length(three(way))));
    if !axis.iter().all(|x| x.is_finite()) {
        return Err(key
            .at("Dir")
            .refuse("this is no direction", "give a vector such as [0, 0, 1]"));
    }
    let (kind, u) = (key.at("Type"), three(first));
    let name = kind.text_or("pencil")?.to_lowercase();
    let (mut position, mut direction, mut weight) = (mm(start), None, at[3]);
    let (mut center, mut corners) = (start, vec![start]);
    match &*name {
        "pencil" => direction = Some(format!("{axis:?}")).filter(|_| way[3].is_finite()),
        "isotropic" => direction = Some("\"isotropic\"".into()),
        "cone" if first[1] <= 0.0 => {
            direction = Some(format!(
                "{{ shape = \"cone\", axis = {axis:?}, half_angle = {:?} }}",
                first[0]
            ))
        }
        "disk" | "ring" | "gaussian" => {
            let center = mm(start);
            let [outer, inner] = [first[0], first[1]].map(|radius| radius * scale.unit);
            position = match &*name {
                "gaussian" if first[1] != 0.0 && way[3].abs() > 1e-5 => {
                    return Err(key.at("Param1").unmodelled("a Gaussian beam's diffraction"));
                }
                "gaussian" => format!(
                    "{{ shape = \"gaussian\", center = {center}, across = {:?} }}",
                    outer / 2.0
                ),
                "ring" if first[2] > 0.0 || first[3] > 0.0 => {
                    return Err(key.at("Param1").unmodelled("a sector of a ring"));
                }
                _ if inner > outer => {
                    return Err(key
                        .at("Param1")
                        .refuse("the inner radius is the larger", "give the outer one first"));
                }
                _ => format!(
                    "{{ shape = \"ring\", center = {center}, radius = [{inner:?}, {outer:?}] }}"
                ),
            };
            let reach = first[0] * if name == "gaussian" { 3.0 } else { 1.0 };
            corners = [-reach, reach]
                .map(|reach| moved(start, axis.map(|k| (1.0 - k * k).max(0.0).sqrt()), reach))
                .into();
        }
        "slit" if second[0] > 0.0 || second[1] > 0.0 => {
            return Err(key.at("Param2").unmodelled("a slit that spreads"));
        }
        "slit" => {
            position = format!(
                "{{ shape = \"line\", from = {}, to = {} }}",
                mm(start),
                mm(moved(start, u, 1.0))
            );
            (center, corners) = (moved(start, u, 0.5), vec![start, moved(start, u, 1.0)]);
        }
        "planar" | "pattern" | "fourier" | "fourierx" | "fourierx2d" => {
            let across = [0, 1, 2]
                .map(|i| axis[(i + 1) % 3] * u[(i + 2) % 3] - axis[(i + 2) % 3] * u[(i + 1) % 3]);
            let v = if name.starts_with("fourierx") {
                across.map(|x| x * first[3] / length(u))
            } else {
                three(second)
            };
            let (pattern, mean) = pattern(
                key,
                &name,
                [first, second],
                [u, v].map(|side| length(side) * scale.unit),
                scale.folders,
            )?;
            position = format!(
                "{{ shape = \"plane\", corner = {}, u = {}, v = {}{pattern} }}",
                mm(start),
                mm(u),
                mm(v)
            );
            corners = [[0.0, 0.0], [1.0, 0.0], [0.0, 1.0], [1.0, 1.0]]
                .map(|[s, t]| moved(moved(start, u, s), v, t))
                .into();
            (center, weight) = (moved(moved(start, u, 0.5), v, 0.5), weight * mean);
        }
        "cone" => return Err(key.at("Param1").unmodelled("a cone that is even in its angle")),
        _ => return Err(kind.unmodelled(&format!("the source type {name:?}"))),
    }
    let direction = direction.unwrap_or_else(|| match way[3] {
        0.0 => format!("{axis:?}"),
        f64::NEG_INFINITY => format!("{{ shape = \"lambertian\", axis = {axis:?} }}"),
        focus if focus.is_nan() => "\"isotropic\"".into(),
        focus => format!(
            "{{ shape = \"focus\", point = {}, diverging = {} }}",
            mm(moved(center, axis, focus)),
            focus < 0.0
        ),
    });
    if ["disk", "ring", "gaussian"].contains(&&*name) && way[3].is_nan() && axis[2].abs() != 1.0 {
        return Err(key.at("Dir").unmodelled("a tilted disk that shines every way"));
    }
    if !(1e-30..1e30).contains(&weight) {
        return Err(key.refuse(&format!("its weight is {weight}"), "give a positive one"));
    }
    let is_ray = name == "pencil" && way[3].is_finite();
    Ok(Source {
        keys: format!("position = {position}\ndirection = {direction}\n"),
        weight,
        corners,
        is_ray,
    })
}

/// The key of a plane's pattern, if it has one, and its mean weight.
fn pattern(
    key: &Key,
    name: &str,
    [first, second]: [[f64; 4]; 2],
    sides: [f64; 2],
    folders: &Folders,
) -> Result<(String, f64)> {
    // The mean of exp(2πi·cycles·s) over s is this sinc, at the phase of s = ½.
    let sinc = |cycles: f64| {
        if cycles == 0.0 { 1.0 } else { sin(TAU / 2.0 * cycles) / (TAU / 2.0 * cycles) }
    };
    let waves = |cycles: [f64; 2], phase: String, depth: f64, middle: f64| {
        let frequency = [0, 1].map(|i| cycles[i] / sides[i]);
        let keys = format!(
            ", pattern = {{ frequency = {frequency:?}, phase = {phase}, modulation = {depth:?} }}"
        );
        (keys, (1.0 + depth * sinc(cycles[0]) * sinc(cycles[1]) * middle) / 2.0)
    };
    let stripes = |cycles: [f64; 2], turns: f64, depth: f64| {
        waves(
            cycles,
            format!("{:?}", TAU * turns),
            depth,
            cos(TAU * (turns + (cycles[0] + cycles[1]) / 2.0)),
        )
    };
    let [a, b, c, d] = second;
    Ok(match name {
        "fourier" => stripes(
            [first[3].floor(), d.floor()],
            first[3] - first[3].floor(),
            1.0 - (d - d.floor()),
        ),
        "fourierx" => stripes([a, b], c, 1.0 - d),
        "fourierx2d" => {
            let phases = [c, d].map(|turns| TAU * turns - FRAC_PI_2);
            waves(
                [a, b],
                format!("{phases:?}"),
                1.0,
                sin(TAU * (c + a / 2.0)) * sin(TAU * (d + b / 2.0)),
            )
        }
        "pattern" => {
            let (given, shape) = (key.at("Pattern"), vec![first[3] as usize, d as usize]);
            crate::config::count_cells(&shape)
                .map_err(|why| given.refuse(&why, "end Param1 and Param2 with its size"))?;
            let (data, _) = (given.at("Data"), ["Nx", "Ny", "Nz"].map(|name| given.at(name)));
            let array = match data.text_or("") {
                Ok("") => jdata(&given)?,
                Ok(file) => raw(&data, &folders.find(&data, file)?, shape.clone(), "single")?,
                Err(_) => {
                    return Err(data.refuse(
                        "a pattern is read from JData or from a file",
                        "save it as one of those",
                    ));
                }
            };
            if array.shape != shape {
                return Err(given.refuse(
                    &format!("its shape is {:?}, and the source's {shape:?}", array.shape),
                    "make them agree",
                ));
            }
            let rows: Vec<&[f32]> = array.values.chunks(shape[1]).collect();
            let mean = array.values.iter().map(|&it| f64::from(it)).sum::<f64>()
                / array.values.len() as f64;
            (format!(", pattern = {{ values = {rows:?} }}"), mean)
        }
        _ => (String::new(), 1.0),
    })
}
