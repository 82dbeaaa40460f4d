//! MCX's `Session`: its switches, its seed and its type of output.

use super::json::{Json, Key};
use crate::error::Result;

/// Keys that steer MCX's own hardware, its files, or its records of single photons.
const IDLE: [&str; 9] = [
    "DoAutoThread",
    "DoPartialPath",
    "DoSaveExit",
    "DoSaveSeed",
    "DoDCS",
    "SaveDataMask",
    "OutputFormat",
    "MaxDetPhoton",
    "ThreadNum",
];
/// The seed that asks MCX to replay a file's photons.
const REPLAY: i64 = -999;

#[derive(Clone, Copy, PartialEq)]
pub enum Output {
    Flux,
    Fluence,
    Energy,
    Length,
}

pub struct Session<'a> {
    pub title: &'a str,
    pub root_path: &'a str,
    pub photons: f64,
    /// `None` takes the clock.
    pub seed: Option<i64>,
    pub refracts: bool,
    pub is_specular: bool,
    /// `None` saves no field.
    pub output: Option<Output>,
    /// MCX launches no photon of this weight or less.
    pub least_weight: f64,
}

impl<'a> Session<'a> {
    pub fn read(session: &Key<'a>) -> Result<Self> {
        refuse_the_unmodelled(session)?;
        IDLE.iter().for_each(|name| drop(session.at(name)));
        if session.at("DoSaveRef").whole_or(0)? != 0 {
            session
                .at("DoSaveRef")
                .warn("no reflectance is written; convert the input, and add a `crossing` tally");
        }
        let least_weight = session.at("MinEnergy").number_or(0.0)?;
        if least_weight > 0.0 {
            session.at("MinEnergy").warn(
                "no roulette is played here; MCX's can move its own results by about this share of the light",
            );
        }
        let output = output(&session.at("OutputType"))?;
        Ok(Self {
            title: session.at("ID").text_or("")?,
            root_path: session.at("RootPath").text_or("")?,
            photons: session.at("Photons").number_or(1e6)?,
            seed: Some(session.at("RNGSeed").whole_or(1)?).filter(|&seed| seed > 0),
            refracts: session.at("DoMismatch").whole_or(1)? != 0,
            is_specular: session.at("DoSpecular").whole_or(0)? > 0,
            output: (session.at("DoSaveVolume").whole_or(1)? != 0).then_some(output),
            least_weight,
        })
    }
}

fn refuse_the_unmodelled(session: &Key) -> Result<()> {
    let [boundaries, seed, normalises, debug] =
        ["BCFlags", "RNGSeed", "DoNormalize", "DebugFlag"].map(|name| session.at(name));
    if boundaries.text_or("")?.contains(|c| c != '_' && c != '0') {
        return Err(boundaries.unmodelled("a boundary condition for each face"));
    }
    if matches!(seed.value, Some(Json::Text(text)) if text.parse::<f64>().is_err())
        || seed.whole_or(1)? == REPLAY
    {
        return Err(seed.unmodelled("the replay of photons"));
    }
    if normalises.whole_or(1)? == 0 {
        return Err(normalises.refuse("results are always normalised", "set it to true"));
    }
    // The flags R, M, P and T are also the bits of a number.
    let has_flag = |letter: char, bit: i64| match debug.value {
        Some(Json::Text(flags)) => Ok(flags.to_uppercase().contains(letter)),
        _ => debug.whole_or(0).map(|bits| bits & bit != 0),
    };
    if has_flag('R', 1)? {
        return Err(debug.unmodelled("MCX's test of its random numbers"));
    }
    if has_flag('M', 2)? || has_flag('T', 8)? {
        debug.warn("no trajectories are written");
    }
    Ok(())
}

/// MCX reads only the first letter.
fn output(key: &Key) -> Result<Output> {
    let word = key.text_or("x")?.to_lowercase();
    let (output, name) = match word.chars().next() {
        Some('x') => (Output::Flux, "flux"),
        Some('f') => (Output::Fluence, "fluence"),
        Some('e') => (Output::Energy, "energy"),
        Some('l') => (Output::Length, "length"),
        _ => {
            return Err(key.unmodelled(&format!(
                "the output {word:?}, which is unknown, or needs replay or an adjoint"
            )));
        }
    };
    if word.len() > 1 && word != name {
        key.warn(&format!(
            "MCX reads only the first letter of {word:?}, so the field is its {name}; \"x\" is its flux"
        ));
    }
    if output == Output::Length {
        key.warn(
            "this is the path in mm, weighted along its way; MCX counts it in voxels, with the weight \
             at which it enters each, and so gives more by about half of mua times a voxel's side",
        );
    }
    Ok(output)
}
