//! MCX's sources, as ours.

use std::f64::consts::{FRAC_PI_2, PI};

use toml::Value;

use super::arrays::Folders;
use super::json::{Json, Key};
use super::patterns;
use crate::config::{Vector, length, limits};
use crate::error::Result;
use crate::formats::values::table;

/// The keys that have a row for each source.
const PARTS: [&str; 4] = ["Pos", "Dir", "Param1", "Param2"];
/// Waists from a Gaussian beam's centre, beyond which it has 2e-8 of its light.
const GAUSSIAN_REACH: f64 = 3.0;

pub struct Source {
    /// The config's `position` and `direction`.
    pub position: Value,
    pub direction: Value,
    /// The mean weight that MCX gives its photons.
    pub weight: f64,
    /// The corners of the box round the source, in voxels.
    pub low: Vector,
    pub high: Vector,
    pub axis: Vector,
    /// No ray is further from the axis than this. A focus counts as π/2, which holds for a source
    /// that is flat across its axis.
    pub half_angle: f64,
}

impl Source {
    pub fn is_collimated(&self) -> bool {
        self.half_angle == 0.0
    }

    /// The one of x, y and z that all of its rays run along.
    pub fn collimated_axis(&self) -> Option<usize> {
        (0..3).find(|&axis| self.is_collimated() && self.axis[axis].abs() == 1.0)
    }
}

/// What takes MCX's coordinates to ours.
#[derive(Clone, Copy)]
pub struct Scale<'a> {
    pub origin: f64,
    /// mm in a voxel.
    pub unit: f64,
    pub folders: &'a Folders,
}

impl Scale<'_> {
    /// A vector in voxels, as the config has it in mm.
    fn mm(self, vector: Vector) -> Value {
        vector.map(|x| x * self.unit).to_vec().into()
    }
}

/// One source's numbers, with its start in our voxels and a unit axis.
struct Row<'a> {
    key: &'a Key<'a>,
    name: &'a str,
    start: Vector,
    axis: Vector,
    /// The distance to the focus. NaN shines every way, and −∞ is Lambertian.
    focus: f64,
    first: [f64; 4],
    second: [f64; 4],
    /// MCX launches nothing where the brightness is this or lower.
    least: f64,
}

/// Where a source's rays start.
struct Area {
    /// The config's `position`.
    position: Value,
    center: Vector,
    /// Points that span it.
    corners: Vec<Vector>,
    brightness: f64,
}

pub fn moved(from: Vector, by: Vector, times: f64) -> Vector {
    [0, 1, 2].map(|i| from[i] + times * by[i])
}

fn three([x, y, z, _]: [f64; 4]) -> Vector {
    [x, y, z]
}

/// MCX launches no photon whose weight is `least_weight` or lower.
pub fn read(key: &Key, scale: Scale, least_weight: f64) -> Result<Vec<Source>> {
    refuse_the_unmodelled(key)?;
    let (name, rows) = (key.at("Type").text_or("pencil")?.to_lowercase(), rows(key)?);
    let first_weight = key.at("Weight").given().map(|it| it.number()).transpose()?;
    let source = |number: usize| {
        let [at, way, first, second] = rows[number];
        let size = length(three(way));
        if !(1e-30..1e30).contains(&size) {
            return Err(key.at("Dir").refuse("this is no direction", "give one such as [0, 0, 1]"));
        } else if number > 0 && (size - 1.0).abs() > 5e-3 {
            return Err(key.at("Dir").refuse(
                "MCX scales only the first source's direction to a length of 1",
                "give unit vectors",
            ));
        }
        // `Weight` is the first source's alone, and a weight of 0 stands for 1.
        let weight = first_weight.filter(|_| number == 0).unwrap_or(at[3]);
        let weight = if weight == 0.0 { 1.0 } else { weight };
        if !(least_weight.max(1e-30).next_up()..1e30).contains(&weight) {
            let mend = "give a positive one, above Session.MinEnergy";
            return Err(key.refuse(&format!("its weight is {weight}"), mend));
        }
        let (start, axis) = (three(at).map(|x| x - scale.origin), three(way).map(|x| x / size));
        let least = least_weight / weight;
        Row { key, name: &name, start, axis, focus: way[3], first, second, least }
            .source(weight, scale)
    };
    let (id, count) = (key.at("ID"), rows.len() as i64);
    match id.whole_or(0)? {
        0 => (0..rows.len()).map(source).collect(),
        -1 if count == 1 => Ok(vec![source(0)?]),
        id if (1..=count).contains(&id) => Ok(vec![source(id as usize - 1)?]),
        _ => Err(id.refuse(
            "a run has one field",
            &format!("give 0 for all sources together, or one from 1 to {count}"),
        )),
    }
}

fn refuse_the_unmodelled(key: &Key) -> Result<()> {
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
    if key.at("SrcNum").whole_or(1)? != 1 {
        return Err(key.at("SrcNum").unmodelled("photon sharing among patterns"));
    }
    // The wavelength matters only to polarised light.
    key.at("WaveLength");
    Ok(())
}

/// The four numbers of each of `PARTS`, for each source.
fn rows(key: &Key) -> Result<Vec<[[f64; 4]; 4]>> {
    let count = key.at("Pos").rows().len().max(1);
    if count > limits::POINTS {
        let mend = format!("give up to {}", limits::POINTS);
        return Err(key.at("Pos").refuse("there are too many sources", &mend));
    }
    let mut all = vec![[[0.0; 4]; 4]; count];
    for (part, key) in PARTS.map(|name| key.at(name)).into_iter().enumerate() {
        let (rows, least) = (key.rows(), if part < 2 { 3 } else { 0 });
        if !matches!(key.value, None | Some(Json::List(_))) {
            return Err(key.refuse("MCX reads it only as a list", "put it in [brackets]"));
        }
        let Some(first) = rows.first() else {
            key.numbers::<4>(least)?;
            continue;
        };
        // MCX does not repeat one row for the other sources.
        if rows.len() != count && (rows.len() > 1 || first.numbers(least)? != [0.0; 4]) {
            return Err(key.refuse("its rows are not those of Pos", "give one for each source"));
        }
        for (source, row) in all.iter_mut().zip(&rows) {
            source[part] = row.numbers(least)?;
            let is_focus = |place: usize| (part, place) == (1, 3);
            if (0..4).any(|place| !is_focus(place) && !source[part][place].is_finite()) {
                return Err(row.refuse("it has a number that is not finite", "check it"));
            }
        }
    }
    Ok(all)
}

impl Row<'_> {
    fn source(&self, weight: f64, scale: Scale) -> Result<Source> {
        let area = match self.name {
            "pencil" | "isotropic" | "cone" => self.point(scale),
            "disk" | "ring" => self.ring(scale)?,
            "gaussian" => self.gaussian(scale)?,
            "slit" => self.slit(scale)?,
            "planar" | "pattern" | "fourier" | "fourierx" | "fourierx2d" => self.plane(scale)?,
            name => {
                return Err(self.key.at("Type").unmodelled(&format!("the source type {name:?}")));
            }
        };
        let (direction, half_angle) = self.direction(area.center, scale)?;
        let bound = |pick: fn(f64, f64) -> f64| {
            [0, 1, 2].map(|i| area.corners.iter().fold(area.corners[0][i], |x, it| pick(x, it[i])))
        };
        Ok(Source {
            low: bound(f64::min),
            high: bound(f64::max),
            position: area.position,
            direction,
            weight: weight * area.brightness,
            axis: self.axis,
            half_angle,
        })
    }

    /// The config's `direction`, and its half angle. Only a source with an area has a focus.
    fn direction(&self, center: Vector, scale: Scale) -> Result<(Value, f64)> {
        let axis = self.axis;
        let cone =
            |angle: f64| (table! { shape = "cone", axis = axis, half_angle = angle }.into(), angle);
        let is_tilted_disk =
            matches!(self.name, "disk" | "ring" | "gaussian") && axis[2].abs() != 1.0;
        Ok(match (self.name, self.focus) {
            ("cone", _) if self.first[1] > 0.0 => {
                return Err(self.key.at("Param1").unmodelled("a cone that is even in its angle"));
            }
            ("cone", _) => cone(self.first[0]),
            ("isotropic", _) => ("isotropic".into(), PI),
            ("pencil", _) | (_, 0.0) => (axis.to_vec().into(), 0.0),
            // A disk lies across a cone's axis, but across z if it is isotropic.
            (_, focus) if focus.is_nan() && is_tilted_disk => cone(PI),
            (_, focus) if focus.is_nan() => ("isotropic".into(), PI),
            (_, f64::NEG_INFINITY) => {
                (table! { shape = "lambertian", axis = axis }.into(), FRAC_PI_2)
            }
            (_, f64::INFINITY) => {
                let mend = "give 0 for parallel rays";
                return Err(self.key.at("Dir").refuse("MCX has no focus at infinity", mend));
            }
            (_, focus) => {
                let (point, diverges) = (scale.mm(moved(center, axis, focus)), focus < 0.0);
                (table! { shape = "focus", point = point, diverging = diverges }.into(), FRAC_PI_2)
            }
        })
    }

    fn point(&self, scale: Scale) -> Area {
        self.round(scale.mm(self.start), 0.0)
    }

    /// An area across the axis, which reaches `radius` from the start.
    fn round(&self, position: Value, radius: f64) -> Area {
        let sines = self.axis.map(|k| (1.0 - k * k).max(0.0).sqrt());
        let corners = [-radius, radius].map(|reach| moved(self.start, sines, reach)).into();
        Area { position, center: self.start, corners, brightness: 1.0 }
    }

    fn ring(&self, scale: Scale) -> Result<Area> {
        let ([outer, inner, ..], key) = (self.first.map(f64::abs), self.key.at("Param1"));
        if self.first[2] > 0.0 || self.first[3] > 0.0 {
            if self.name == "ring" {
                return Err(key.unmodelled("a sector of a ring"));
            }
            key.warn("as in MCX the disk is whole, though MCX-CL takes these angles for a sector");
        }
        if inner > outer {
            return Err(key.refuse("the inner radius is the larger", "give the outer one first"));
        } else if outer == 0.0 {
            return Ok(self.point(scale));
        }
        let (center, radii) = (scale.mm(self.start), [inner, outer].map(|it| it * scale.unit));
        Ok(self.round(table! { shape = "ring", center = center, radius = radii }.into(), outer))
    }

    /// With a wavelength λ and a focus f, MCX widens the waist w by √(1 + (fλ/πw²)²).
    fn gaussian(&self, scale: Scale) -> Result<Area> {
        let [mut waist, wavelength, ..] = self.first.map(f64::abs);
        if waist == 0.0 {
            return Ok(self.point(scale));
        } else if wavelength >= 1e-5 {
            waist = libm::hypot(waist, self.focus * wavelength / (PI * waist));
        }
        if !waist.is_finite() {
            let problem = "a wavelength needs a finite focus";
            return Err(self.key.at("Param1").refuse(problem, "make its second number 0"));
        }
        let (center, sigma) = (scale.mm(self.start), waist * scale.unit / 2.0);
        let position = table! { shape = "gaussian", center = center, across = sigma }.into();
        Ok(self.round(position, GAUSSIAN_REACH * waist))
    }

    fn slit(&self, scale: Scale) -> Result<Area> {
        if self.second[0] > 0.0 || self.second[1] > 0.0 {
            return Err(self.key.at("Param2").unmodelled("a slit that spreads"));
        }
        let [center, end] = [0.5, 1.0].map(|share| moved(self.start, three(self.first), share));
        let [from, to] = [self.start, end].map(|point| scale.mm(point));
        let position = table! { shape = "line", from = from, to = to }.into();
        Ok(Area { position, center, corners: vec![self.start, end], brightness: 1.0 })
    }

    fn plane(&self, scale: Scale) -> Result<Area> {
        let (axis, u) = (self.axis, three(self.first));
        let across = [0, 1, 2]
            .map(|i| axis[(i + 1) % 3] * u[(i + 2) % 3] - axis[(i + 2) % 3] * u[(i + 1) % 3]);
        let v = match self.name.starts_with("fourierx") {
            true => across.map(|x| x * self.first[3] / length(u)),
            false => three(self.second),
        };
        let (numbers, sides) =
            ([self.first, self.second], [u, v].map(|it| length(it) * scale.unit));
        let pattern =
            patterns::read(self.key, self.name, numbers, sides, self.least, scale.folders)?;
        let at = |[s, t]: [f64; 2]| moved(moved(self.start, u, s), v, t);
        let [corner, u, v] = [self.start, u, v].map(|vector| scale.mm(vector));
        Ok(Area {
            position:
                table! { shape = "plane", corner = corner, u = u, v = v, pattern = pattern.keys }
                    .into(),
            center: at([0.5; 2]),
            corners: [[0.0, 0.0], [1.0, 0.0], [0.0, 1.0], [1.0, 1.0]].map(at).into(),
            brightness: pattern.mean,
        })
    }
}
