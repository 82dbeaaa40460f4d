//! MCX's time gates, field and detectors, as tallies.

use toml::{Table, Value};

use super::json::Key;
use super::session::Output;
use super::sources::Scale;
use crate::config::{Array, Vector, length, limits};
use crate::error::Result;
use crate::formats::values::{bins, table};

pub struct Gates {
    start: f64,
    /// The end of the last gate, and of the run.
    pub end: f64,
    count: usize,
}

impl Gates {
    /// MCX rounds the number of gates, in single precision, and runs to the end of the last.
    pub fn read(forward: &Key) -> Result<Self> {
        let (start, end) = (forward.at("T0").number_or(0.0)?, forward.at("T1").number()?);
        let width = forward.at("Dt").number_or(end - start)?;
        let count = (f64::from((end as f32 - start as f32) / width as f32) + 0.5).floor();
        if !(width > 0.0 && (0.0..end).contains(&start) && count <= limits::BINS_PER_AXIS as f64) {
            return Err(forward.refuse(
                "these are no time gates",
                "give 0 <= T0 < T1 and a positive Dt, in seconds",
            ));
        }
        if count == 0.0 {
            forward.at("Dt").warn("MCX would have no gate; here there is one, from T0 to T1");
            return Ok(Self { start, end, count: 1 });
        }
        let last = start + count * width;
        if (last - end).abs() < 1e-5 * end {
            return Ok(Self { start, end, count: count as usize });
        }
        forward.at("Dt").warn(&format!(
            "it does not divide T1 - T0; as in MCX, the run ends with its last gate, at {last:.4e} s"
        ));
        Ok(Self { start, end: last, count: count as usize })
    }

    fn bins(&self) -> Table {
        bins(self.start, self.end, self.count)
    }
}

/// The tally's name, and its keys.
pub fn field(
    output: Output,
    labels: &Array,
    unit: f64,
    gates: &Gates,
    names: &[String],
) -> (String, Value) {
    let in_each_voxel = Some(vec!["t", "x", "y", "z"]);
    let (name, kind, integrated) = match output {
        Output::Flux => ("flux", "fluence", None),
        Output::Fluence => ("fluence", "fluence", Some(vec!["t"])),
        Output::Energy => ("energy", "absorbed", in_each_voxel),
        Output::Length => ("length", "fluence", in_each_voxel),
    };
    let [x, y, z] = [0, 1, 2].map(|i| bins(0.0, unit * labels.shape[i] as f64, labels.shape[i]));
    let bins = table! { t = gates.bins(), x = x, y = y, z = z };
    let keys = table! { kind = kind, materials = names, bins = bins, integrated = integrated };
    (name.to_owned(), keys.into())
}

/// MCX gives a photon to the first detector that holds it, and drops it if that one's radius is negative.
pub fn detectors(key: &Key, scale: Scale, gates: &Gates) -> Result<Option<Table>> {
    let (mut centers, mut radii, mut masks) = (Vec::<Vector>::new(), Vec::new(), Vec::new());
    let listed = key.items();
    if listed.is_empty() {
        return Ok(None);
    } else if listed.len() > limits::POINTS {
        return Err(key.refuse("there are too many", &format!("give up to {}", limits::POINTS)));
    }
    for (number, detector) in listed.iter().enumerate() {
        let ([x, y, z, fourth], given) = (detector.at("Pos").numbers(3)?, detector.at("R"));
        let radius = if fourth == 0.0 { given.number()? } else { given.number_or(fourth)? };
        centers.push([x, y, z].map(|it| (it - scale.origin) * scale.unit));
        radii.push(radius.abs() * scale.unit);
        masks.extend((radius < 0.0).then_some(number));
    }
    let overlap = |i: usize, j: usize| {
        length([0, 1, 2].map(|axis| centers[i][axis] - centers[j][axis])) < radii[i] + radii[j]
    };
    let is_exclusive = !masks.is_empty() || (0..radii.len()).any(|i| (0..i).any(|j| overlap(i, j)));
    Ok(Some(table! {
        kind = "detector",
        centers = centers,
        radius = radii,
        bins = table! { t = gates.bins() },
        integrated = ["t"],
        exclusive = is_exclusive.then_some(true),
        masks = is_exclusive.then_some(masks),
    }))
}
