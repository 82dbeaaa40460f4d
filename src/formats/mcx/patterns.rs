//! The brightness across MCX's plane sources: waves, or an image.

use std::f64::consts::{FRAC_PI_2, TAU};

use libm::{cos, sin};
use toml::{Table, Value};

use super::arrays::{Folders, jdata_as_stored, listed, raw};
use super::json::{Json, Key};
use crate::config::{Array, count_cells};
use crate::error::Result;
use crate::formats::values::table;

/// The most that MCX may drop, as a share of the waves' peak weight. The troughs below it hold 4e-4 of
/// their light.
const MOST_DROPPED: f64 = 0.01;

pub struct Pattern {
    /// The plane's `pattern`, if it has one.
    pub keys: Option<Table>,
    /// The mean brightness of the parts from which MCX launches.
    pub mean: f64,
}

/// `sides` are in mm. MCX launches nothing where the brightness is `least` or lower.
pub fn read(
    source: &Key,
    name: &str,
    [first, second]: [[f64; 4]; 2],
    sides: [f64; 2],
    least: f64,
    folders: &Folders,
) -> Result<Pattern> {
    // The mean of exp(2πi·cycles·s) over s is this sinc, at the phase of s = ½.
    let sinc = |cycles: f64| {
        if cycles == 0.0 { 1.0 } else { sin(TAU / 2.0 * cycles) / (TAU / 2.0 * cycles) }
    };
    let waves = |cycles: [f64; 2], phase: Value, depth: f64, middle: f64| {
        if !sides.iter().all(|side| (1e-30..1e30).contains(side)) {
            let mend = "give each a length in Param1 and Param2";
            return Err(source.refuse("its waves need a plane with two sides", mend));
        } else if least > MOST_DROPPED.max((1.0 - depth) / 2.0) {
            return Err(source.refuse(
                "MCX would launch nothing from the troughs that are below Session.MinEnergy",
                "lower that key",
            ));
        }
        let frequency = [0, 1].map(|i| cycles[i] / sides[i]);
        let keys = Some(table! { frequency = frequency, phase = phase, modulation = depth });
        Ok(Pattern { keys, mean: (1.0 + depth * sinc(cycles[0]) * sinc(cycles[1]) * middle) / 2.0 })
    };
    let stripes = |cycles: [f64; 2], turns: f64, depth: f64| {
        let middle = cos(TAU * (turns + (cycles[0] + cycles[1]) / 2.0));
        waves(cycles, (TAU * turns).into(), depth, middle)
    };
    let [a, b, c, d] = second;
    match name {
        "fourier" => stripes(
            [first[3].floor(), d.floor()],
            first[3] - first[3].floor(),
            1.0 - (d - d.floor()),
        ),
        "fourierx" => stripes([a, b], c, 1.0 - d),
        "fourierx2d" => {
            let phases = [c, d].map(|turns| TAU * turns - FRAC_PI_2);
            let middle = sin(TAU * (c + a / 2.0)) * sin(TAU * (d + b / 2.0));
            waves([a, b], phases.to_vec().into(), 1.0, middle)
        }
        "pattern" => image(&source.at("Pattern"), [first[3], d], least, folders),
        _ => Ok(Pattern { keys: None, mean: 1.0 }),
    }
}

/// Whatever form holds the values, and whatever shape it gives them, MCX takes them in the order in
/// which they are stored, with the index along Param1 varying fastest.
fn image(given: &Key, size: [f64; 2], least: f64, folders: &Folders) -> Result<Pattern> {
    let shape = size.map(|count| if count.fract() == 0.0 { count as usize } else { 0 }).to_vec();
    let cells = count_cells(&shape)
        .map_err(|why| given.refuse(&why, "end Param1 and Param2 with its size"))?;
    let (data, _) = (given.at("Data"), ["Nx", "Ny", "Nz"].map(|name| given.at(name)));
    let stored = match data.value {
        None => {
            let array = jdata_as_stored(given)?;
            if matches!(array.shape[..], [sources, _, depth] if sources > 1 && depth > 1) {
                return Err(given.unmodelled("photon sharing among patterns"));
            }
            array.values
        }
        Some(Json::Text(file)) => {
            raw(&data, &folders.find(&data, file)?, vec![cells], "single")?.values
        }
        Some(_) => listed(&data, cells)?,
    };
    if stored.len() != cells {
        let problem = format!("it has {} values, and the source's size is {shape:?}", stored.len());
        return Err(given.refuse(&problem, "make them agree"));
    }
    let mut values = Array::from_columns(shape.clone(), &stored).values;
    if values.iter().any(|value| !(0.0..f32::INFINITY).contains(value)) {
        return Err(given.unmodelled("a brightness that is negative or not finite"));
    }
    values.iter_mut().filter(|value| f64::from(**value) <= least).for_each(|value| *value = 0.0);
    let lit = values.iter().filter(|&&value| value > 0.0).count();
    if lit == 0 {
        return Err(given.refuse("it is all dark", "give a brightness above Session.MinEnergy"));
    }
    // The shortest decimal of each f32 is the number that the user wrote.
    let decimals: Vec<f64> = values.iter().filter_map(|it| it.to_string().parse().ok()).collect();
    Ok(Pattern {
        keys: Some(table! { values = Vec::from_iter(decimals.chunks(shape[1])) }),
        mean: values.iter().map(|&value| f64::from(value)).sum::<f64>() / lit as f64,
    })
}
